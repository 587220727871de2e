//! The outermost level of a model: rules, start states and properties, in rulesets, choices and aliases.

use stampede_engine::guarded::{
    Claim, Condition, Expr, Fold, Level, Loop, Order, Probe, Site, Sorts, TooLarge,
};

use super::{DEEPEST, Extent, Parsed, Parser, after};
use crate::cursor::{Kind, Token};
use crate::murphi::accesses::{self, Selector};
use crate::murphi::steps::{Parameter, RuleInfo};
use crate::murphi::types::TypeId;

/// Each instance of a liveness property takes a pass over the graph.
const MOST_GOALS: u64 = 4096;
/// The nodes of code that are made by copying other code.
const MOST_COPIED: usize = 1 << 22;

/// That of a rule which states none, as in CMurphi.
const USUAL_PRIORITY: i64 = 100;

/// What the rules at hand stand in.
#[derive(Default)]
struct Surroundings {
    levels: Vec<Level>,
    parameters: Vec<Parameter>,
    /// Those that a parameter picks a member of.
    sorts: Sorts,
}

impl<'a> Parser<'a> {
    pub(in crate::murphi) fn model(mut self) -> Parsed<()> {
        let mut outermost = Surroundings::default();
        while self.skip_semicolons() || self.tokens.peek().kind != Kind::End {
            if self.tokens.accept("function") || self.tokens.accept("procedure") {
                self.function()?;
            } else if ["const", "type", "var"].iter().any(|it| self.tokens.peek().is(it)) {
                self.declarations()?;
                self.routine = Default::default();
            } else if self.tokens.peek().kind != Kind::End {
                self.item(&mut outermost, "a declaration, a rule or a property")?;
            }
        }
        Ok(())
    }

    /// A few lines can stand for much code, so there is a limit on all copies together.
    pub(super) fn copied(&mut self, extent: Extent, code: &Expr, copies: usize) -> Parsed<()> {
        self.model.copied += copies * code.size();
        let cause = "written out, the model has over 4,194,304 more operations than its text, which is the limit";
        if self.model.copied > MOST_COPIED { Err(extent.mistake(cause)) } else { Ok(()) }
    }

    fn item(&mut self, around: &mut Surroundings, wanted: &str) -> Parsed<()> {
        let (first, lengths) =
            (self.tokens.peek(), (around.levels.len(), around.parameters.len(), around.sorts));
        let own =
            ["assume", "cover", "liveness", "choose"].into_iter().find(|it| self.is_at_word(it));
        let word = own.unwrap_or(if first.kind == Kind::Symbol { first.text } else { "" });
        let read = match word {
            "rule" | "startstate" => Self::rule,
            "ruleset" | "choose" | "alias" => Self::group,
            "invariant" | "assert" | "assume" | "cover" | "liveness" => Self::own_property,
            _ => return Err(self.tokens.unexpected(wanted)),
        };
        let outer = self.routine.clone();
        self.tokens.take();
        self.scoped(|this| read(this, word, first, around))?;
        around.levels.truncate(lengths.0);
        around.parameters.truncate(lengths.1);
        (self.routine, around.sorts) = (outer, lengths.2);
        Ok(())
    }

    fn group(&mut self, word: &str, _: Token<'a>, around: &mut Surroundings) -> Parsed<()> {
        match word {
            "alias" => around.levels.extend(self.aliases()?.into_iter().map(Level::Do)),
            _ => loop {
                if around.parameters.len() == DEEPEST {
                    return Err(self.tokens.peek().mistake(format!(
                        "a rule has more than {DEEPEST} parameters, which is the limit"
                    )));
                }
                if word == "choose" { self.choose(around) } else { self.ruleset(around) }?;
                if !self.skip_semicolons() || self.tokens.peek().is("do") {
                    break self.expect_do()?;
                }
            },
        }
        // Only whether anything is written matters from here on, and each rule gets a copy.
        let has_effects = self.has_effects_since([0, 0]);
        (self.routine.observers, self.routine.accesses) = (has_effects.into(), Vec::new());
        while self.skip_semicolons()
            || !(self.is_at_end_of_statements() || self.is_at_word("endchoose"))
        {
            if !(self.is_at_end_of_statements() || self.is_at_word("endchoose")) {
                self.item(around, "a rule, a property or `end`")?;
            }
        }
        self.expect_end(word)
    }

    fn ruleset(&mut self, around: &mut Surroundings) -> Parsed<()> {
        let own = self.quantifier()?;
        let extent = self.since(own.name);
        let [Some(first), Some(step), Some(count)] =
            [own.first, own.step, own.count].map(|it| it.constant())
        else {
            return Err(extent.mistake("the bounds of a ruleset must be constants"));
        };
        let count =
            u32::try_from(count).map_err(|_| extent.mistake(TooLarge::Steps.to_string()))?;
        around.levels.push(Level::Choose(own.register, count));
        around.parameters.push(Parameter {
            name: own.name.text.to_owned(),
            ty: own.ty,
            first,
            step,
            count,
        });
        around.sorts |= self.model.types.sorts(own.ty);
        Ok(())
    }

    fn choose(&mut self, around: &mut Surroundings) -> Parsed<()> {
        let mut setup = Vec::new();
        let choice = self.choice_of_slot(false, Selector::Chosen, &mut setup)?;
        let (name, count) = (choice.name.text.to_owned(), choice.multiset.slots);
        around.levels.extend(setup.into_iter().map(Level::Do));
        around
            .levels
            .extend([Level::Choose(choice.register, count), Level::Require(choice.is_taken())]);
        around.parameters.push(Parameter { name, ty: TypeId::INTEGER, first: 0, step: 1, count });
        around.sorts = Sorts::ALL;
        Ok(())
    }

    fn head(&mut self, first: Token<'a>, around: &Surroundings) -> Parsed<Vec<Level>> {
        for level in &around.levels {
            let code =
                if let Level::Require(it) | Level::Do(it) = level { it } else { &Expr::NOTHING };
            self.copied(self.since(first), code, 1)?;
        }
        Ok(around.levels.clone())
    }

    /// A number that does not start the guard.
    fn priority(&mut self) -> Parsed<i64> {
        let (number, next) = (self.tokens.peek(), self.tokens.ahead(1));
        let goes_on = next.kind == Kind::Symbol
            && !next.text.starts_with(|it: char| it.is_alphabetic() || it == '(')
            && !next.is("!");
        if number.kind != Kind::Number || goes_on {
            return Ok(USUAL_PRIORITY);
        }
        self.tokens.take();
        self.literal(number)
    }

    /// Each `==>` comes after the `rule` that it belongs to, and before its `begin`.
    fn has_guard(&self) -> bool {
        let rest = &self.tokens.all()[self.tokens.position..];
        rest.iter()
            .find(|it| it.is("==>") || it.is("rule") || it.is("begin"))
            .is_some_and(|it| it.is("==>"))
    }

    fn rule(&mut self, word: &str, first: Token<'a>, around: &mut Surroundings) -> Parsed<()> {
        let priority = if word == "rule" { self.priority()? } else { USUAL_PRIORITY };
        let (label, mut head) = (self.accept_text(), self.head(first, around)?);
        if word == "rule" && self.has_guard() {
            match self.condition()? {
                Expr::All(parts) => head.extend(parts.into_iter().map(Level::Require)),
                guard => head.push(Level::Require(guard)),
            }
            self.tokens.expect("==>")?;
        }
        let body = Expr::Block(self.body()?);
        self.expect_end(word)?;
        let (code, model) = (self.code(body), &mut *self.model);
        let list = if word == "rule" { &mut model.rules } else { &mut model.starts };
        let name = list.unique_name(word, label);
        let steps = match word {
            "rule" => model.program.add_rule(name.clone(), priority, head, code),
            _ => model.program.add_start(head, code),
        };
        let steps = steps.map_err(|it| first.mistake(it.to_string()))?;
        let accesses =
            accesses::distinct(&self.routine.accesses).filter(|_| self.routine.observers == 0);
        list.push(RuleInfo { name, parameters: around.parameters.clone(), steps, accesses });
        Ok(())
    }

    fn add_condition(&mut self, body: Expr, first: Token<'a>) -> Parsed<Condition> {
        let code = self.code(body);
        self.model.program.add_condition(code).map_err(|it| first.mistake(it.to_string()))
    }

    fn own_property(
        &mut self,
        word: &str,
        first: Token<'a>,
        around: &mut Surroundings,
    ) -> Parsed<()> {
        let ((label, condition), head) = (self.labelled_condition()?, self.head(first, around)?);
        if self.has_effects_since([0, 0]) || word == "liveness" {
            self.routine.breaks |= around.sorts;
        }
        let (word, claim) = match word {
            "liveness" => (word, self.liveness(&head, condition, first)?),
            "cover" => {
                let condition = self.add_condition(for_some(head, condition), first)?;
                self.model.watched.push(condition);
                (word, Claim::Reached(condition))
            }
            _ => {
                let condition = self.add_condition(!for_some(head, !condition), first)?;
                if word == "assume" {
                    self.model.program.assume(condition);
                    return Ok(());
                }
                ("invariant", Claim::Invariant(condition))
            }
        };
        self.model.add_claim(word, label, claim);
        Ok(())
    }

    fn liveness(&mut self, head: &[Level], condition: Expr, first: Token<'a>) -> Parsed<Claim> {
        let counts = head.iter().filter_map(|it| {
            if let Level::Choose(_, count) = it { Some(u64::from(*count)) } else { None }
        });
        let count = counts.fold(1, u64::saturating_mul);
        if count > MOST_GOALS {
            return Err(first.mistake(format!(
                "this has more than {MOST_GOALS} instances, which is the limit"
            )));
        }
        let start = self.model.probes.len();
        for mut instance in 0..count {
            let body =
                head.iter().rev().fold(condition.clone(), |inner, level| match level.clone() {
                    Level::Choose(register, values) => {
                        let value = Expr::Number((instance % u64::from(values)) as i64);
                        instance /= u64::from(values);
                        after(vec![Expr::Let(register, value.into())], inner)
                    }
                    Level::Require(is_there) => is_there.choose(inner, Expr::Number(1)),
                    Level::Do(statement) => prefixed(statement, inner),
                });
            self.copied(self.since(first), &body, 1)?;
            let condition = self.add_condition(body, first)?;
            self.model.watched.push(condition);
            self.model.probes.push(Probe::Truth(condition));
        }
        Ok(Claim::Recurrent(start..self.model.probes.len()))
    }
}

/// In one flat block, however many aliases there are.
fn prefixed(statement: Expr, inner: Expr) -> Expr {
    let mut statements = if let Expr::Block(own) = inner { own } else { vec![inner] };
    statements.insert(0, statement);
    Expr::Block(statements)
}

/// True if the condition is in some instance. All are evaluated, so their order does not matter.
fn for_some(head: Vec<Level>, condition: Expr) -> Expr {
    head.into_iter().rev().fold(condition, |body, level| match level {
        Level::Choose(register, count) => {
            let (count, site) = (Expr::Number(count.into()), Site::default());
            Expr::Loop(
                Loop { fold: Fold::Count, register, count, body, order: Order::Irrelevant, site }
                    .into(),
            )
        }
        Level::Require(is_there) => Expr::All(vec![is_there, body]),
        Level::Do(statement) => prefixed(statement, body),
    })
}
