//! Sends, receives and `run`, whose arguments may be whole structures.

use super::Parser;
use super::expressions::{ADDITIVE, Selection};
use super::symbols::{Kind, Symbol};
use crate::promela::term::{Pattern, Receive, Reference, Send, Spawn, Term};
use crate::promela::tokens::Mistake;

const MOST_ARGUMENTS: u64 = 1 << 10;

fn gather(kind: &Kind, length: Option<u32>, reference: &Reference, all: &mut Vec<Reference>) {
    for at in 0..length.unwrap_or(1) {
        let mut element = reference.clone();
        element.indexes.extend(length.map(|_| Term::Number(at.into())));
        let Kind::Structure(structure) = kind else {
            all.push(element);
            continue;
        };
        for member in &structure.members {
            gather(&member.kind, member.length, &element, all);
            element.variable.0 += member.kind.fields();
        }
    }
}

impl Selection {
    /// Itself, or the simple parts of a structure in their order.
    pub(super) fn parts(self) -> Result<Vec<Reference>, Mistake> {
        let mut all = Vec::new();
        match (&self.kind, self.length) {
            (Kind::Structure(it), None) if it.elements > MOST_ARGUMENTS => {
                return Err(self.name.mistake(format!(
                    "a structure that is passed has at most {MOST_ARGUMENTS} elements"
                )));
            }
            (Kind::Structure(_), None) => gather(&self.kind, None, &self.reference, &mut all),
            _ => all.push(self.simple()?),
        }
        Ok(all)
    }
}

impl Parser<'_> {
    pub(super) fn is_at_variable(&self) -> bool {
        matches!(self.symbol(&self.peek().text), Some(Symbol::Variable(..)))
    }

    fn argument(&mut self) -> Result<Vec<Term>, Mistake> {
        if !self.is_at_variable() {
            return Ok(vec![self.expression()?]);
        }
        let selection = self.selection()?;
        if let Kind::Structure(_) = selection.kind {
            return Ok(selection.parts()?.into_iter().map(Term::Variable).collect());
        }
        let first = self.value_of(selection)?;
        Ok(vec![self.continued(first, 0)?])
    }

    /// `a, b, c` or `a(b, c)`.
    fn fields<T>(
        &mut self,
        field: fn(&mut Self) -> Result<Vec<T>, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let mut all = Vec::from_iter(self.list(field)?.into_iter().flatten());
        if self.goes_on_with("(") {
            all.append(&mut self.between(["(", ")"], |it| it.fields(field))?);
        }
        Ok(all)
    }

    pub(super) fn send(&mut self, channel: Reference) -> Result<Send, Mistake> {
        let is_sorted = self.take().is("!!");
        Ok(Send { channel, values: self.fields(Self::argument)?, is_sorted })
    }

    fn pattern(&mut self) -> Result<Vec<Pattern>, Mistake> {
        if self.accept("_") {
            return Ok(vec![Pattern::Ignore]);
        } else if self.accept("eval") {
            return Ok(vec![Pattern::Equal(self.number_in(["(", ")"])?)]);
        } else if self.is_at_variable() {
            return Ok(self.selection()?.parts()?.into_iter().map(Pattern::Into).collect());
        } else if self.peek().is("(") {
            return self.between(["(", ")"], |it| it.fields(Self::pattern));
        }
        let (first, term) = (self.peek().clone(), self.above(ADDITIVE)?);
        let cause = "a field of a receive is a variable, a constant, `eval(…)` or `_`";
        term.constant()
            .map(|it| vec![Pattern::Equal(Term::Number(it))])
            .ok_or_else(|| first.mistake(cause))
    }

    /// Or a poll.
    pub(super) fn receive(&mut self, channel: Reference) -> Result<Receive, Mistake> {
        let is_random = self.take().is("??");
        let brackets = [["[", "]"], ["<", ">"]].into_iter().find(|it| self.peek().is(it[0]));
        let patterns = match brackets {
            Some(brackets) => self.between(brackets, |it| it.fields(Self::pattern))?,
            None => self.fields(Self::pattern)?,
        };
        Ok(Receive { channel, patterns, is_random, removes: brackets.is_none() })
    }

    pub(super) fn priority(&mut self) -> Result<Option<i64>, Mistake> {
        let priority =
            self.accept("priority").then(|| self.constant("a priority", 1, 255)).transpose()?;
        self.source.has_priorities |= priority.is_some();
        Ok(priority)
    }

    /// Whether `run` comes next, perhaps in brackets.
    pub(super) fn is_at_run(&self) -> bool {
        self.input.iter().rev().find(|it| !it.is("(")).is_some_and(|it| it.is("run"))
    }

    pub(super) fn spawn(&mut self, result: Option<Reference>) -> Result<Spawn, Mistake> {
        if !self.accept("run") {
            return self.between(["(", ")"], |it| it.spawn(result));
        }
        let name = self.name("the name of a proctype")?;
        let Some(&Symbol::Proctype(proctype)) = self.symbols.globals.get(&name.text) else {
            return Err(self.undeclared(&name));
        };
        let arguments = self.between(["(", ")"], |this| {
            if this.peek().is(")") { Ok(Vec::new()) } else { this.list(Self::argument) }
        })?;
        Ok(Spawn { proctype, arguments: arguments.concat(), priority: self.priority()?, result })
    }
}
