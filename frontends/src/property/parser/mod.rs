//! Parses properties by precedence climbing, over the tables of operators in `syntax`.

mod declarations;
#[cfg(feature = "monitor")]
pub(super) mod module;
mod name;
mod operators;
mod sequences;

use self::declarations::Declarations;
use super::lexer::{self, Kind, Token};
use super::names::Names;
use super::syntax::{self, Expr, Mistake, Node, Operator, Span, Tier};
use crate::error::quoted;

/// Enough for the highest tree with all its brackets, so that every echo reads back.
pub(super) const DEEPEST: usize = 3 * syntax::HIGHEST + 4;

pub(super) struct Statement {
    pub(super) label: Option<String>,
    pub(super) expr: Expr,
    pub(super) warning: Option<String>,
}

pub(super) struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    at: usize,
    names: &'a Names<'a>,
    depth: usize,
    /// Whether the innermost bracket is a brace, in which `&&` and `|` may join sequences.
    is_in_braces: bool,
    declarations: Declarations<'a>,
    /// About the statement at hand.
    warning: Option<String>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str, names: &'a Names<'a>) -> Result<Self, Mistake> {
        Ok(Self {
            text,
            tokens: lexer::tokens(text)?,
            at: 0,
            names,
            depth: 0,
            is_in_braces: false,
            declarations: Declarations::default(),
            warning: None,
        })
    }

    /// `[label:] [assert] property`, ended by `;` or by the end of a line on which it is whole.
    pub(super) fn statement(&mut self) -> Result<Option<Statement>, Mistake> {
        while self.eat(";") || self.declaration()? {}
        if self.peek(0).kind == Kind::End {
            return Ok(None);
        }
        let label = (self.peek(1).text == ":").then(|| self.name()).transpose()?;
        self.at += usize::from(label.is_some());
        self.at += usize::from(self.is_keyword("assert") && self.starts_operand(1));
        if ["assume", "cover", "restrict", "vunit", "forall"]
            .iter()
            .any(|it| self.is_keyword(it) && !self.is_at_place())
        {
            let Token { text, span, .. } = self.peek(0);
            return Err((
                span.clone(),
                format!(
                    "{text} is not read; of PSL's directives only assert is, with no unit round it"
                ),
            ));
        }
        let expr = self.whole()?;
        Ok(Some(Statement {
            label,
            expr: self.with_default_clock(expr),
            warning: self.warning.take(),
        }))
    }

    fn whole(&mut self) -> Result<Expr, Mistake> {
        let expr = self.expression(Tier::Invariance)?;
        if self.is_keyword("report") && self.peek(1).kind == Kind::Quoted {
            self.at += 2;
        }
        if self.peek(0).kind != Kind::End && !self.peek(0).starts_line && self.peek(0).text != ";" {
            return Err(self.unexpected("an operator or the end of the property"));
        }
        Ok(expr)
    }

    /// Conditions with commas between them, up to the end of a line on which they are whole.
    pub(super) fn conjunction(&mut self) -> Result<Option<Expr>, Mistake> {
        let (start, mut parts) = (self.peek(0).span.start, Vec::new());
        while (parts.is_empty() && self.peek(0).kind != Kind::End) || self.eat(",") {
            parts.push(self.expression(Tier::Invariance)?);
        }
        if self.peek(0).kind != Kind::End && !self.peek(0).starts_line {
            return Err(self.unexpected("an operator, a comma or the end of the target"));
        }
        Ok((!parts.is_empty())
            .then(|| Expr { node: Node::Apply(Operator::And, parts), span: self.span_from(start) }))
    }

    fn peek(&self, ahead: usize) -> &Token<'a> {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let is_there = self.peek(0).text == symbol;
        self.at += usize::from(is_there);
        is_there
    }

    fn span_from(&self, start: usize) -> Span {
        start..self.tokens[self.at - 1].span.end
    }

    fn unexpected(&self, expected: &str) -> Mistake {
        let token = self.peek(0);
        let cause = match (token.kind, token.text) {
            (Kind::End, _) => format!("expected {expected}, but the text ends"),
            (_, "[") => format!(
                "expected {expected}, not \"[\"; a name with brackets goes in double quotes"
            ),
            (_, text) => format!("expected {expected}, not {}", quoted(text)),
        };
        // A word that is no place, just before, is likely a misspelt operator.
        let before =
            self.at.checked_sub(1).map(|at| &self.tokens[at]).filter(|it| it.kind == Kind::Word);
        let suspect = before.filter(|it| !self.names.is_place(it.text)).into_iter().chain([token]);
        let hint = suspect.filter(|it| it.kind == Kind::Word).find_map(|word| {
            let nearest = super::names::nearest(word.text, syntax::keywords())?;
            (nearest != word.text
                && strsim::damerau_levenshtein(nearest, word.text) <= 2
                && word.text.len() > 2)
                .then(|| format!("; did you mean {nearest} for {}?", word.text))
        });
        (token.span.clone(), cause + &hint.unwrap_or_default())
    }

    fn descend(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        if self.depth > DEEPEST {
            Err((self.peek(0).span.clone(), syntax::too_deep()))
        } else {
            Ok(())
        }
    }

    /// Takes the operators of `loosest` and tighter tiers.
    fn expression(&mut self, loosest: Tier) -> Result<Expr, Mistake> {
        let (start, depth) = (self.peek(0).span.start, self.depth);
        self.descend()?;
        let (mut left, mut chain) = (self.operand()?, None);
        loop {
            if let Some((operator, right)) = self.suffix(&left, loosest)? {
                self.descend()?;
                let node = Node::Apply(operator, [left].into_iter().chain(right).collect());
                (left, chain) = (Expr { node, span: self.span_from(start) }, None);
                continue;
            }
            let is_junction = |it| {
                self.is_in_braces
                    && matches!(it, Operator::And | Operator::Or)
                    && (left.is_sequence() || self.starts_sequence(1))
            };
            let Some((mut operator, tier)) =
                self.infix().filter(|it| it.1 >= loosest && !is_junction(it.0))
            else {
                break;
            };
            self.at += 1;
            // Logical and temporal operators group to the right, the others to the left.
            let mut right = self.expression(match tier {
                Tier::Termination | Tier::Clock => Tier::Or,
                Tier::Or => Tier::Xor,
                Tier::Xor => Tier::And,
                Tier::And => Tier::Not,
                Tier::Comparison => Tier::Sum,
                Tier::Sum => Tier::Product,
                Tier::Product => Tier::Sign,
                tier => tier,
            })?;
            if operator == Operator::Minus {
                operator = Operator::Plus;
                right = Expr {
                    span: right.span.clone(),
                    node: Node::Apply(Operator::Minus, vec![right]),
                };
            }
            let span = self.span_from(start);
            match &mut left.node {
                Node::Apply(Operator::And | Operator::Or | Operator::Plus, operands)
                    if chain == Some(operator) =>
                {
                    operands.push(right);
                    left.span = span;
                }
                _ => {
                    self.descend()?;
                    left = Expr { node: Node::Apply(operator, vec![left, right]), span };
                }
            }
            chain = Some(operator);
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr, Mistake> {
        let Token { kind, text, span, .. } = self.peek(0).clone();
        let is_call = |it: &(&str, Operator)| {
            self.is_keyword(it.0)
                && self.peek(1).text == "("
                && !(it.1.is_temporal() && self.names.is_family(text))
        };
        let function = syntax::FUNCTIONS.into_iter().find(is_call);
        let edge = [("posedge", Operator::Rose), ("negedge", Operator::Fell)]
            .into_iter()
            .find(|it| self.is_keyword(it.0) && !self.is_at_place());
        let node = if let Some(node) = self.instance()? {
            node
        } else if let Some(node) = self.counted_next()? {
            node
        } else if let Some((operator, tier)) = self.prefix().or(edge.map(|it| (it.1, Tier::Sign))) {
            self.at += 1;
            // CTL writes its until in square brackets.
            let is_bracketed = matches!(operator, Operator::Temporal("A" | "E")) && self.eat("[");
            let operand = if is_bracketed { self.closed_by("]")? } else { self.expression(tier)? };
            if !is_bracketed {
                self.note_long_reach(text, &operand);
            }
            match operator {
                Operator::Temporal(quantifier @ ("A" | "E")) => operand.quantified(quantifier),
                _ => Node::Apply(operator, vec![operand]),
            }
        } else if let Some(operators) = self.letters() {
            self.at += 1;
            operators.iter().try_for_each(|_| self.descend())?;
            let body = self.expression(Tier::Occurrence)?;
            self.note_long_reach(text, &body);
            let apply = |inner, operator| Expr {
                node: Node::Apply(operator, vec![inner]),
                span: self.span_from(span.start),
            };
            operators.into_iter().rfold(body, apply).node
        } else if let Some((_, function)) = function {
            self.at += 2;
            Node::Apply(function, self.arguments(function)?)
        } else if self.repetition_at(0).is_some() {
            Node::Apply(
                self.repetition()?,
                vec![Expr { node: Node::Truth(true), span: span.clone() }],
            )
        } else if self.eat("{") {
            self.braced()?
        } else if self.eat("(") {
            self.closed_by(")")?.node
        } else if self.eat("[") {
            self.closed_by("]")?.node
        } else if let Some((_, constant)) =
            syntax::CONSTANTS.into_iter().find(|it| self.is_keyword(it.0))
        {
            self.at += 1;
            constant
        } else if kind == Kind::Number {
            self.at += 1;
            Node::Number(lexer::number(text).map_err(|cause| (span.clone(), cause))?)
        } else if let Some(number) = self.bit_string() {
            self.at += 1;
            Node::Number(number)
        } else if self.infix().is_some() && !self.names.is_place(text) {
            return Err(self.unexpected("a name, a number or a bracket"));
        } else {
            Node::Name(self.name()?)
        };
        Ok(Expr { node, span: self.span_from(span.start) })
    }

    /// Textbooks end the operand of a letter such as `F` sooner than PSL does, as in `F(a) && G(b)`.
    fn note_long_reach(&mut self, operator: &str, operand: &Expr) {
        use Operator::{And, Iff, Implies, Or, Temporal, Xor};
        let is_letter =
            !operator.starts_with(|it: char| it.is_ascii_lowercase() || "!~-".contains(it));
        if let Node::Apply(And | Or | Xor | Implies | Iff | Temporal(_), parts) = &operand.node
            && let [first, later @ ..] = &parts[..]
            && (is_letter
                && operator.len() <= 4
                && !later.is_empty()
                && first.span.start == operand.span.start)
            && (self.text[first.span.start..].starts_with('(')
                || later.iter().any(Expr::is_temporal))
        {
            self.warning.get_or_insert_with(|| format!("{operator} takes in all of {operand}, as in PSL; brackets round {operator} and its operand end it sooner"));
        }
    }

    /// An expression in brackets of its own.
    fn enclosed(&mut self) -> Result<Expr, Mistake> {
        let was_in_braces = std::mem::take(&mut self.is_in_braces);
        self.expression(Tier::Invariance).inspect(|_| self.is_in_braces = was_in_braces)
    }

    fn expect(&mut self, symbol: &str) -> Result<(), Mistake> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(&quoted(symbol))) }
    }

    fn closed_by(&mut self, bracket: &str) -> Result<Expr, Mistake> {
        let inner = self.enclosed()?;
        if self.eat(bracket) {
            Ok(inner)
        } else {
            Err(self.unexpected(&format!("an operator or {bracket:?}")))
        }
    }

    fn arguments(&mut self, function: Operator) -> Result<Vec<Expr>, Mistake> {
        let mut arguments = Vec::new();
        if function == Operator::Live && self.eat(")") {
            return Ok(arguments);
        }
        loop {
            arguments.push(match (function, self.peek(0).span.clone()) {
                (Operator::Fireable | Operator::Live, span) => Expr {
                    node: self.instance()?.map_or_else(|| self.name().map(Node::Name), Ok)?,
                    span,
                },
                _ => self.enclosed()?,
            });
            if self.eat(")") {
                return Ok(arguments);
            } else if !self.eat(",") {
                return Err(self.unexpected("\",\" or \")\""));
            }
        }
    }
}
