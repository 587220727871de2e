//! `for` and `select`, written out as SPIN does.

use stampede_engine::guarded::Operator;

use super::Parser;
use super::expressions::Selection;
use super::symbols::Kind;
use crate::promela::graph::{Part, Shape};
use crate::promela::source::{Initial, Type, Variable, VariableId};
use crate::promela::term::{Action, Gauge, Pattern, Receive, Reference, Send, Term};
use crate::promela::tokens::{self, Mistake, Spot};

/// A `select` between two numbers that are at most so far apart is one step.
const WIDEST_CHOICE: i64 = 32;

/// A term with its text.
type Spelt<T> = (T, String);

struct Count {
    spot: Spot,
    counter: Spelt<Reference>,
    first: Spelt<Term>,
    last: Spelt<Term>,
}

impl Parser<'_> {
    fn spelt<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Mistake>,
    ) -> Result<Spelt<T>, Mistake> {
        let start = self.taken.len();
        read(self).map(|it| (it, tokens::joined(&self.taken[start..])))
    }

    fn range(&mut self, (counter, name): Spelt<Selection>) -> Result<Count, Mistake> {
        self.expect(":")?;
        let (spot, first) = (counter.name.spot, self.spelt(Self::expression)?);
        self.expect("..")?;
        Ok(Count {
            spot,
            counter: (counter.simple()?, name),
            first,
            last: self.spelt(Self::expression)?,
        })
    }

    fn made(&mut self, spot: Spot, text: String, action: Action) -> Part {
        Shape::Simple(self.statement_at(spot, text, action)).into()
    }

    /// Without `has_else` it may end after any turn.
    fn counted(
        &mut self,
        count: Count,
        test: Operator,
        body: Vec<Part>,
        has_else: bool,
    ) -> Vec<Part> {
        let Count { spot, counter: (counter, name), first, last } = count;
        let (value, sign) =
            (Term::Variable(counter.clone()), if test == Operator::Less { "<" } else { "<=" });
        let start = self.made(
            spot,
            format!("{name} = {}", first.1),
            Action::Assign(counter.clone(), first.0),
        );
        let goes_on = Action::Condition(Term::binary(test, value.clone(), last.0));
        let goes_on = self.made(spot, format!("{name} {sign} {}", last.1), goes_on);
        let next = Action::Assign(counter, Term::binary(Operator::Add, value, Term::Number(1)));
        let next = self.made(spot, format!("{name}++"), next);
        let otherwise = has_else.then(|| self.made(spot, "else".to_owned(), Action::Else));
        let [exit, end] =
            ["break", "od"].map(|it| self.statement_at(spot, it.to_owned(), Action::SKIP));
        let options = vec![
            [goes_on].into_iter().chain(body).chain([next]).collect(),
            otherwise.into_iter().chain([Shape::Break(exit).into()]).collect(),
        ];
        vec![start, Shape::Do(options, end).into()]
    }

    pub(super) fn select_value(&mut self) -> Result<Vec<Part>, Mistake> {
        self.take();
        let count = self.between(["(", ")"], |this| {
            this.spelt(Self::selection).and_then(|it| this.range(it))
        })?;
        let Count { spot, counter: (counter, name), first, last } = &count;
        let is_plain = name.chars().all(|it| it.is_ascii_alphanumeric()) && self.inlines_open == 0;
        match (first.1.parse::<i64>(), last.1.parse::<i64>()) {
            (Ok(first), Ok(last)) if first > last => Err((*spot, "this range is empty".to_owned())),
            (Ok(first @ 0..), Ok(last)) if is_plain && last - first <= WIDEST_CHOICE => {
                let assignment = |it| Action::Assign(counter.clone(), Term::Number(it));
                let options = (first..=last)
                    .map(|it| vec![self.made(*spot, format!("{name} = {it}"), assignment(it))]);
                let options = options.collect();
                Ok(vec![
                    Shape::If(options, self.statement_at(*spot, "fi".to_owned(), Action::SKIP))
                        .into(),
                ])
            }
            _ => Ok(self.counted(count, Operator::Less, Vec::new(), false)),
        }
    }

    /// Each message is received and sent again.
    fn over_messages(
        &mut self,
        (each, name): Spelt<Selection>,
        (all, text): Spelt<Selection>,
    ) -> Result<(Count, Vec<Part>), Mistake> {
        let (spot, channel, parts) = (each.name.spot, all.channel()?, each.parts()?);
        let (variable, counter) =
            (VariableId(self.source.variables.len()), format!("turn of {name}"));
        let (ty, owner, initial) = (Type::Unsigned(16), self.owner, Initial::Zero);
        self.source.variables.push(Variable {
            name: counter.clone(),
            ty,
            lengths: Vec::new(),
            owner,
            initial,
            spot,
        });
        let patterns = parts.iter().cloned().map(Pattern::Into).collect();
        let receive =
            Receive { channel: channel.clone(), patterns, is_random: false, removes: true };
        let values = parts.into_iter().map(Term::Variable).collect();
        let send = Send { channel: channel.clone(), values, is_sorted: false };
        let turn = [("?", Action::Receive(receive)), ("!", Action::Send(send))];
        let turn =
            turn.map(|(sign, action)| self.made(spot, format!("{text}{sign}{name}"), action));
        let counter = (Reference { variable, indexes: Vec::new() }, counter);
        let last = (Term::Gauge(Gauge::Len, channel), format!("len({text})"));
        Ok((Count { spot, counter, first: number(0), last }, turn.into()))
    }

    pub(super) fn for_loop(&mut self) -> Result<Vec<Part>, Mistake> {
        self.take();
        let (count, mut body) = self.between(["(", ")"], |this| {
            let each = this.spelt(Self::selection)?;
            if !this.accept("in") {
                return Ok((this.range(each)?, Vec::new()));
            }
            let all = this.spelt(Self::selection)?;
            match (&all.0.kind, all.0.length) {
                (_, Some(length)) => {
                    let (spot, counter) = (each.0.name.spot, (each.0.simple()?, each.1));
                    Ok((
                        Count { spot, counter, first: number(0), last: number(length - 1) },
                        Vec::new(),
                    ))
                }
                (Kind::Simple(Type::Chan), _) => this.over_messages(each, all),
                _ => Err(all.0.name.mistake("after `in` comes an array or a channel")),
            }
        })?;
        let test = if body.is_empty() { Operator::AtMost } else { Operator::Less };
        self.accept(";");
        body.append(&mut self.block()?);
        Ok(self.counted(count, test, body, true))
    }
}

fn number(value: u32) -> Spelt<Term> {
    (Term::Number(value.into()), value.to_string())
}
