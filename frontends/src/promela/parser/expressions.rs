//! Expressions, with the operators of LTL.

use std::sync::Arc;

use stampede_engine::guarded::Operator;

use super::symbols::{Kind, Member, Symbol};
use super::{Language, Parser};
use crate::error::{quoted, suggestion};
use crate::promela::source::{ProctypeId, Type, VariableId};
use crate::promela::term::{Aspect, Builtin, GAUGES, Modality, Query, Reference, Remote, Term};
use crate::promela::tokens::{self, Mistake, Token};
use crate::property::nearest;

#[derive(Clone, Copy)]
enum Infix {
    Implies,
    Or,
    And,
    Temporal(Modality),
    Plain(Operator),
}

/// The precedence of `|`, the weakest of the operators on numbers, and of `+`.
const NUMERIC: u8 = 5;
pub(super) const ADDITIVE: u8 = 11;

/// A variable, or some fields of one, as far as it is selected.
pub(super) struct Selection {
    pub(super) kind: Kind,
    /// If it is an array that lacks its index.
    pub(super) length: Option<u32>,
    pub(super) reference: Reference,
    pub(super) name: Token,
}

impl Selection {
    pub(super) fn simple(self) -> Result<Reference, Mistake> {
        let name = quoted(&self.name.text);
        match (self.kind, self.length) {
            (Kind::Simple(_), None) => Ok(self.reference),
            (_, Some(_)) => Err(self.name.mistake(format!("the array {name} needs an index"))),
            _ => Err(self.name.mistake(format!("the structure {name} needs a field"))),
        }
    }

    pub(super) fn channel(self) -> Result<Reference, Mistake> {
        match self.kind {
            Kind::Simple(Type::Chan) => self.simple(),
            _ => Err(self.name.mistake(format!("{} is no channel", quoted(&self.name.text)))),
        }
    }
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Term, Mistake> {
        let term = self.above(0)?;
        if !(self.language == Language::C && self.accept("?")) {
            return Ok(term);
        }
        self.alternatives(term)
    }

    fn alternatives(&mut self, condition: Term) -> Result<Term, Mistake> {
        let then = self.nested(Self::expression)?;
        self.expect(":")?;
        Ok(Term::Choice([condition, then, self.nested(Self::expression)?].into()))
    }

    fn infix(&self) -> Option<(u8, Infix)> {
        use Operator::*;
        let (is_ltl, plain) = (self.language == Language::Ltl, |rank, it| (rank, Infix::Plain(it)));
        Some(match &*self.peek().text {
            "->" | "implies" if is_ltl => (1, Infix::Implies),
            "<->" | "equivalent" if is_ltl => (1, Infix::Temporal(Modality::Equivalent)),
            "||" | "\\/" => (2, Infix::Or),
            "&&" | "/\\" => (3, Infix::And),
            "U" | "until" | "stronguntil" if is_ltl => (4, Infix::Temporal(Modality::Until)),
            "W" | "weakuntil" if is_ltl => (4, Infix::Temporal(Modality::WeakUntil)),
            "V" | "release" if is_ltl => (4, Infix::Temporal(Modality::Release)),
            "|" => plain(NUMERIC, Or),
            "^" => plain(6, Xor),
            "&" => plain(7, And),
            "==" => plain(8, Equal),
            "=" if self.language == Language::Atom => plain(8, Equal),
            "!=" => plain(8, Unequal),
            "<" => plain(9, Less),
            "<=" => plain(9, AtMost),
            ">" => plain(9, Greater),
            ">=" => plain(9, AtLeast),
            "<<" => plain(10, ShiftLeft),
            ">>" => plain(10, ShiftRight),
            "+" => plain(ADDITIVE, Add),
            "-" if self.goes_on_with("-") => plain(ADDITIVE, Subtract),
            "*" => plain(12, Multiply),
            "/" => plain(12, Divide),
            "%" => plain(12, Remainder),
            _ => return None,
        })
    }

    /// With the operators of at least this precedence.
    pub(super) fn above(&mut self, least: u8) -> Result<Term, Mistake> {
        let first = self.prefixed()?;
        self.continued(first, least)
    }

    pub(super) fn continued(&mut self, mut left: Term, least: u8) -> Result<Term, Mistake> {
        let outer = self.depth;
        while let Some((rank, infix)) = self.infix().filter(|it| it.0 >= least) {
            let sign = self.take();
            let right = self.nested(|it| it.above(rank + 1))?;
            left = match (infix, left) {
                (Infix::Or, Term::Any(mut parts)) | (Infix::And, Term::All(mut parts)) => {
                    parts.push(right);
                    left = if matches!(infix, Infix::Or) {
                        Term::Any(parts)
                    } else {
                        Term::All(parts)
                    };
                    continue;
                }
                (Infix::Implies, left) if self.accept(":") => {
                    let parts = [left, right, self.nested(Self::expression)?];
                    self.expect_numbers(&sign, &parts).map(|()| Term::Choice(parts.into()))?
                }
                (Infix::Implies, left) => Term::Any(vec![!left, right]),
                (Infix::Or, left) => Term::Any(vec![left, right]),
                (Infix::And, left) => Term::All(vec![left, right]),
                (Infix::Temporal(modality), left) => Term::Temporal(modality, vec![left, right]),
                (Infix::Plain(operator), left) => {
                    let parts = [left, right];
                    self.expect_numbers(&sign, &parts)?;
                    let [left, right] = parts;
                    Term::binary(operator, left, right)
                }
            };
            self.deepen()?;
        }
        self.depth = outer;
        Ok(left)
    }

    fn expect_numbers(&self, sign: &Token, parts: &[Term]) -> Result<(), Mistake> {
        match self.language == Language::Ltl && parts.iter().any(Term::is_temporal) {
            true => {
                Err(sign.mistake(format!("`{}` takes numbers, and no temporal formula", sign.text)))
            }
            false => Ok(()),
        }
    }

    /// In brackets, where even a formula has a number.
    pub(super) fn number_in(&mut self, brackets: [&str; 2]) -> Result<Term, Mistake> {
        let (open, term) = (self.peek().clone(), self.between(brackets, Self::expression)?);
        self.expect_numbers(&open, std::slice::from_ref(&term)).map(|()| term)
    }

    fn prefixed(&mut self) -> Result<Term, Mistake> {
        if self.peek().is("!!") || self.peek().is("--") {
            self.split_sign();
        }
        let modality = match &*self.peek().text {
            _ if self.language != Language::Ltl => None,
            "[]" | "always" => Some(Modality::Always),
            "<>" | "eventually" => Some(Modality::Eventually),
            "X" | "next" => Some(Modality::Next),
            _ => None,
        };
        if let Some(modality) = modality {
            self.take();
            return Ok(Term::Temporal(modality, vec![self.nested(|it| it.above(NUMERIC))?]));
        } else if !matches!(&*self.peek().text, "!" | "-" | "~") {
            return self.primary();
        }
        let (sign, operand) = (self.take(), self.nested(Self::prefixed)?);
        if sign.is("!") {
            return Ok(!operand);
        }
        self.expect_numbers(&sign, std::slice::from_ref(&operand))?;
        Ok(Term::binary(
            Operator::Subtract,
            Term::Number(if sign.is("~") { -1 } else { 0 }),
            operand,
        ))
    }

    fn primary(&mut self) -> Result<Term, Mistake> {
        let word = self.peek().clone();
        let gauge = GAUGES.iter().find(|it| word.is(it.0));
        let mut query = |query| {
            self.take();
            self.source.has_priorities |= query == Query::Priority;
            self.number_in(["(", ")"]).map(|pid| Term::Query(query, pid.into()))
        };
        let term = match &*word.text {
            "enabled" => return query(Query::Enabled),
            "pc_value" => return query(Query::PcValue),
            "get_priority" => return query(Query::Priority),
            _ if word.kind == tokens::Kind::Number => Term::Number(word.value()?),
            "true" | "skip" => Term::Number(1),
            "false" => Term::Number(0),
            "_pid" | "_priority" | "timeout"
                if self.owner.is_none_or(|it| self.source[it].is_claim) =>
            {
                return Err(word.mistake(format!("only a process has `{}`", word.text)));
            }
            "_pid" => Term::Builtin(Builtin::Pid),
            "_nr_pr" => Term::Builtin(Builtin::Processes),
            "_last" => Term::Builtin(Builtin::Last),
            "timeout" => Term::Builtin(Builtin::Timeout),
            "np_" => Term::Builtin(Builtin::NonProgress),
            "_priority" => {
                self.source.has_priorities = true;
                Term::Query(Query::Priority, Term::Builtin(Builtin::Pid).into())
            }
            "run" => return Err(word.mistake("`run` stands alone, or after `=`")),
            "(" => {
                return self.between(["(", ")"], |this| {
                    let term = this.expression()?;
                    if this.accept("->") { this.alternatives(term) } else { Ok(term) }
                });
            }
            _ if let Some(&(_, gauge)) = gauge => {
                self.take();
                return Ok(Term::Gauge(
                    gauge,
                    self.between(["(", ")"], Self::selection)?.channel()?,
                ));
            }
            _ if !self.is_at_name() => return Err(self.unexpected("an expression")),
            name => match self.symbol(name) {
                Some(&Symbol::Constant(value)) => Term::Number(value),
                Some(&Symbol::Proctype(proctype)) => return self.remote(proctype),
                _ => return self.selection().and_then(|it| self.value_of(it)),
            },
        };
        self.take();
        Ok(term)
    }

    pub(super) fn is_at_poll(&self) -> bool {
        (self.peek().is("?") || self.peek().is("??")) && self.ahead(1).is("[")
    }

    pub(super) fn value_of(&mut self, selection: Selection) -> Result<Term, Mistake> {
        match self.is_at_poll() {
            true => self.receive(selection.channel()?).map(Term::Poll),
            false => selection.simple().map(Term::Variable),
        }
    }

    fn remote(&mut self, proctype: ProctypeId) -> Result<Term, Mistake> {
        self.take();
        let pid = self.peek().is("[").then(|| self.number_in(["[", "]"])).transpose()?;
        let aspect = if self.accept("@") {
            let label = self.name("a label")?;
            self.symbols.labels.push((proctype, label.clone()));
            Aspect::Label(label.text.to_string())
        } else if self.accept(":") {
            let (name, member, first) = self.local_of(proctype)?;
            Aspect::Variable(self.select(name, &member, first)?.simple()?)
        } else {
            return Err(self.unexpected("`@` and a label, or `:` and a variable"));
        };
        Ok(Term::Remote(Remote { proctype, pid, aspect }.into()))
    }

    pub(super) fn local_of(
        &mut self,
        proctype: ProctypeId,
    ) -> Result<(Token, Arc<Member>, VariableId), Mistake> {
        let name = self.name("a variable")?;
        match self.symbols.locals.get(&(proctype, name.text.clone())) {
            Some(Symbol::Variable(member, first)) => Ok((name, member.clone(), *first)),
            _ => {
                let owner = &self.source[proctype].name;
                Err(name
                    .mistake(format!("{owner} has declared no variable {}", quoted(&name.text))))
            }
        }
    }

    pub(super) fn variable(&mut self) -> Result<(Token, Arc<Member>, VariableId), Mistake> {
        let name = self.name("a variable")?;
        match self.symbol(&name.text) {
            Some(Symbol::Variable(member, first)) => Ok((name, member.clone(), *first)),
            Some(_) => Err(name.mistake(format!("{} is no variable", quoted(&name.text)))),
            None => Err(self.undeclared(&name)),
        }
    }

    pub(super) fn selection(&mut self) -> Result<Selection, Mistake> {
        let (name, member, first) = self.variable()?;
        self.select(name, &member, first)
    }

    pub(super) fn select(
        &mut self,
        mut name: Token,
        mut member: &Member,
        variable: VariableId,
    ) -> Result<Selection, Mistake> {
        let mut reference = Reference { variable, indexes: Vec::new() };
        loop {
            let mut length = member.length;
            if self.peek().is("[") {
                let index = self.number_in(["[", "]"])?;
                match length.take() {
                    Some(_) => reference.indexes.push(index),
                    // SPIN takes a simple variable as an array of one.
                    None if index.constant() == Some(0) => {}
                    None => return Err(name.mistake(format!("{} is no array", quoted(&name.text)))),
                }
            }
            let (Kind::Structure(structure), None, true) =
                (&member.kind, length, self.peek().is("."))
            else {
                return Ok(Selection { kind: member.kind.clone(), length, reference, name });
            };
            self.take();
            let (field, members) = (self.name("a field")?, &structure.members);
            let at = members.iter().position(|it| it.name.text == field.text).ok_or_else(|| {
                let hint =
                    suggestion(nearest(&field.text, members.iter().map(|it| &*it.name.text)));
                field.mistake(format!(
                    "{} has no field {}{hint}",
                    quoted(&name.text),
                    quoted(&field.text)
                ))
            })?;
            reference.variable.0 += members[..at].iter().map(|it| it.kind.fields()).sum::<usize>();
            (name, member) = (field, &members[at]);
        }
    }
}
