//! Expressions, with Boppo's precedences: `=` binds more loosely than `&` and `|`.

use ahash::AHashMap;
use stampede_engine::program::{Expr, Scope, Variable};

use super::outline::Variables;
use super::tokens::{Kind, Token, Tokens};
use super::{Mistake, hint};
use crate::error::quoted;

/// Of expressions and of statements, which are both parsed by recursion.
pub(super) const DEEPEST: usize = 500;

/// The associative operators, tightest first.
const CHAINS: [&[&str]; 3] = [&["&", "&&"], &["|", "||"], &["^"]];

pub(super) fn too_deep(token: Token<'_>) -> Mistake {
    token.mistake(format!("this is nested more than {DEEPEST} deep, which is the limit"))
}

pub(super) fn constant(token: Token<'_>) -> Option<bool> {
    let is = |words: [&str; 3]| {
        words
            .iter()
            .any(|it| it.eq_ignore_ascii_case(token.text) && (it.len() > 1 || *it == token.text))
    };
    is(["1", "T", "true"]).then_some(true).or(is(["0", "F", "false"]).then_some(false))
}

pub(super) fn not(expr: Expr) -> Expr {
    match expr {
        Expr::Not(inner) => *inner,
        _ => Expr::Not(Box::new(expr)),
    }
}

/// What the names in an expression may mean.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) shared: &'a Variables<'a>,
    pub(super) locals: &'a Variables<'a>,
    pub(super) allows_passive: bool,
    /// In a constraint, the index of each target.
    pub(super) targets: Option<&'a AHashMap<Variable, u32>>,
}

impl Context<'_> {
    pub(super) fn find(&self, name: &str) -> Option<Variable> {
        let within = |scope, variables: &Variables<'_>, name| {
            variables.indexes.get(name).map(|&index| Variable { scope, index })
        };
        let own = within(Scope::Local, self.locals, name)
            .or_else(|| within(Scope::Shared, self.shared, name));
        own.or_else(|| within(Scope::Passive, self.locals, name.strip_suffix('$')?))
    }

    pub(super) fn variable(&self, name: Token<'_>) -> Result<Variable, Mistake> {
        match self.find(name.text) {
            Some(Variable { scope: Scope::Passive, .. }) if !self.allows_passive => Err(name.mistake(format!(
                "{} is another thread's variable; it can only be assigned, read for such an assignment, or constrained",
                quoted(name.text)
            ))),
            Some(variable) => Ok(variable),
            None => {
                let hint = hint(name.text, self.locals.names.iter().chain(&self.shared.names).copied());
                Err(name.mistake(format!("the variable {} is not declared{hint}", quoted(name.text))))
            }
        }
    }

    pub(super) fn expression(&self, tokens: &mut Tokens<'_>) -> Result<Expr, Mistake> {
        self.comparison(tokens, Nesting { depth: 0, is_primed: false })
    }

    fn comparison(&self, tokens: &mut Tokens<'_>, nesting: Nesting) -> Result<Expr, Mistake> {
        let (left, operator) = (self.chains(tokens, nesting)?, tokens.peek());
        if !["=", "==", "!=", "=>"].into_iter().any(|it| tokens.accept(it)) {
            return Ok(left);
        }
        let right = self.comparison(tokens, nesting.deeper(operator)?)?;
        Ok(match operator.text {
            "=>" => Expr::Or(vec![not(left), right]),
            "!=" => Expr::Xor(vec![left, right]),
            _ => Expr::Xor(vec![not(left), right]),
        })
    }

    /// Keeps one open list for each operator, so a long chain needs no recursion.
    fn chains(&self, tokens: &mut Tokens<'_>, nesting: Nesting) -> Result<Expr, Mistake> {
        let mut open: [Vec<Expr>; 3] = Default::default();
        loop {
            let mut operand = self.unary(tokens, nesting)?;
            let level =
                CHAINS.iter().position(|spellings| spellings.iter().any(|it| tokens.accept(it)));
            for (parts, join) in
                open.iter_mut().zip([Expr::And, Expr::Or, Expr::Xor]).take(level.unwrap_or(3))
            {
                if !parts.is_empty() {
                    parts.push(operand);
                    operand = join(std::mem::take(parts));
                }
            }
            let Some(level) = level else { return Ok(operand) };
            open[level].push(operand);
        }
    }

    fn unary(&self, tokens: &mut Tokens<'_>, mut nesting: Nesting) -> Result<Expr, Mistake> {
        let mut is_negated = false;
        loop {
            if tokens.accept("!") || tokens.accept("~") {
                is_negated = !is_negated;
            } else if self.accept_prime(tokens)? {
                nesting.is_primed = true;
            } else {
                return self
                    .primary(tokens, nesting)
                    .map(|it| if is_negated { not(it) } else { it });
            }
        }
    }

    fn accept_prime(&self, tokens: &mut Tokens<'_>) -> Result<bool, Mistake> {
        match tokens.accept("'") {
            true if self.targets.is_none() => {
                Err(tokens.previous().mistake("a new value can only be read after `constrain`"))
            }
            is_there => Ok(is_there),
        }
    }

    fn primary(&self, tokens: &mut Tokens<'_>, nesting: Nesting) -> Result<Expr, Mistake> {
        let token = tokens.peek();
        if tokens.accept("*") {
            Ok(Expr::Arbitrary)
        } else if tokens.accept("(") {
            let inner = self.comparison(tokens, nesting.deeper(token)?)?;
            tokens.expect(")").map(|()| inner)
        } else if tokens.accept("schoose") {
            tokens.expect("[")?;
            let positive = self.comparison(tokens, nesting.deeper(token)?)?;
            tokens.expect(",")?;
            let negative = self.comparison(tokens, nesting.deeper(token)?)?;
            tokens
                .expect("]")
                .map(|()| Expr::Or(vec![positive, Expr::And(vec![not(negative), Expr::Arbitrary])]))
        } else if let Some(value) = constant(token).filter(|_| self.find(token.text).is_none()) {
            tokens.take();
            Ok(Expr::Constant(value))
        } else if token.kind == Kind::Name && tokens.ahead(1).is("(") {
            Err(token.mistake("a call is a statement of its own, as in `x := f();`"))
        } else {
            let variable = self.variable(tokens.name("an expression")?)?;
            let is_primed = self.accept_prime(tokens)? || nesting.is_primed;
            // A variable that is not assigned keeps its value.
            let new = self.targets.and_then(|it| it.get(&variable)).filter(|_| is_primed);
            Ok(Expr::Read(new.map_or(variable, |&index| Variable { scope: Scope::New, index })))
        }
    }
}

#[derive(Clone, Copy)]
struct Nesting {
    depth: usize,
    is_primed: bool,
}

impl Nesting {
    fn deeper(self, token: Token<'_>) -> Result<Self, Mistake> {
        if self.depth == DEEPEST {
            Err(too_deep(token))
        } else {
            Ok(Self { depth: self.depth + 1, ..self })
        }
    }
}
