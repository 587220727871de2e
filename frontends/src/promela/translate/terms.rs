//! The code of expressions, and of assignments to variables.

use stampede_engine::guarded::{Expr, Operator};

use super::code::{
    all, any, apply, block, cases, cut, element, equal, load, load_at, number, plus, store,
};
use super::{Scope, Translator};
use crate::promela::analysis::values::{INT, is_within, unwrapped};
use crate::promela::faults::Hazard;
use crate::promela::flow::Mark;
use crate::promela::layout::Instance;
use crate::promela::source::VariableId;
use crate::promela::term::{Aspect, Builtin, Reference, Remote, Term};

/// An element of a variable.
#[derive(Clone)]
pub(super) struct Element {
    pub(super) variable: VariableId,
    pub(super) owner: Option<Instance>,
    pub(super) index: Expr,
}

impl Translator<'_> {
    pub(super) fn value(&mut self, scope: Scope, term: &Term) -> Expr {
        if !self.charge(1) {
            return Expr::NOTHING;
        }
        stacker::maybe_grow(1 << 16, 1 << 20, || match term {
            &Term::Number(value) => number(value),
            Term::Variable(reference) => {
                let element = self.element(scope, reference, scope.process);
                self.read(element)
            }
            Term::Not(part) => !self.value(scope, part),
            Term::Binary(operator, parts) => self.binary(scope, *operator, parts),
            Term::All(parts) => all(parts.iter().map(|it| self.value(scope, it))),
            Term::Any(parts) => any(parts.iter().map(|it| self.value(scope, it))),
            Term::Choice(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|it| self.value(scope, it));
                condition.choose(then, otherwise)
            }
            Term::Gauge(gauge, channel) => self.gauge(scope, *gauge, channel),
            Term::Poll(poll) => self.poll(scope, poll),
            Term::Builtin(Builtin::Pid) => number(scope.process.map_or(0, |it| it.pid)),
            Term::Builtin(Builtin::Processes) => plus(self.processes(), self.variant.counts_claim),
            Term::Builtin(Builtin::Last) => load(self.layout.last),
            Term::Builtin(Builtin::Timeout) => number(scope.is_timeout),
            Term::Builtin(Builtin::NonProgress) => !self.is_any_at(Mark::Progress),
            Term::Query(query, pid) => self.query(scope, *query, pid),
            Term::Remote(remote) => self.remote(scope, remote),
            Term::Temporal(..) => unreachable!("a formula is taken apart first"),
        })
    }

    fn binary(&mut self, scope: Scope, operator: Operator, parts: &[Term; 2]) -> Expr {
        let [left, mut right] = parts.each_ref().map(|it| self.value(scope, it));
        let ranges = parts.each_ref().map(|it| self.values.range(it));
        let whole = match operator {
            Operator::Divide | Operator::Remainder => {
                Expr::binary(operator, left, right, self.site(scope, Hazard::Division))
            }
            _ => {
                if matches!(operator, Operator::ShiftLeft | Operator::ShiftRight)
                    && !is_within(ranges[1], [0, 31])
                {
                    right = cut(right, [0, 31]);
                }
                apply(operator, left, right)
            }
        };
        if is_within(unwrapped(operator, ranges[0], ranges[1]), INT) {
            whole
        } else {
            cut(whole, INT)
        }
    }

    /// If the variable is local, it is that of `process`.
    pub(super) fn element(
        &mut self,
        scope: Scope,
        reference: &Reference,
        process: Option<Instance>,
    ) -> Element {
        let (variable, mut index) = (reference.variable, number(0));
        for (term, &length) in reference.indexes.iter().zip(&self.source[variable].lengths) {
            let own = match self.value(scope, term) {
                Expr::Number(at) if (0..length.into()).contains(&at) => number(at),
                own => own.within(
                    0,
                    i64::from(length) - 1,
                    self.site(scope, Hazard::Index(variable, length)),
                ),
            };
            index = apply(Operator::Add, apply(Operator::Multiply, index, number(length)), own);
        }
        Element { variable, owner: self.source[variable].owner.and(process), index }
    }

    pub(super) fn read(&self, Element { variable, owner, index }: Element) -> Expr {
        if let Some(channel) = self.values.fixed_channel(self.source, variable) {
            return plus(index, self.layout.first_id(channel, owner));
        }
        let first = self.layout.cell(variable, owner).value;
        load_at(element(first, index, self.source[variable].elements()), first.is_signed)
    }

    pub(super) fn write(&self, Element { variable, owner, index }: Element, value: Expr) -> Expr {
        store(
            value,
            element(
                self.layout.cell(variable, owner).value,
                index,
                self.source[variable].elements(),
            ),
        )
    }

    /// With its history.
    pub(super) fn clear(&self, variable: VariableId, owner: Instance) -> Expr {
        let (cell, count) =
            (self.layout.cell(variable, Some(owner)), self.source[variable].elements());
        let parts = [cell.value, cell.history].into_iter().filter(|it| it.bits > 0);
        block(parts.map(|it| Expr::Zero(it.place().part(0, it.bits * count))))
    }

    fn remote(&mut self, scope: Scope, Remote { proctype, pid, aspect }: &Remote) -> Expr {
        let (mut statements, layout, mut found) = (Vec::new(), self.layout, Vec::new());
        let pid =
            pid.as_ref().map(|it| self.value(scope, it)).map(|it| self.hold(it, &mut statements));
        for instance in layout.instances().filter(|it| it.proctype == *proctype) {
            let is_meant = pid.iter().map(|it| equal(it.clone(), number(instance.pid)));
            let is_meant = all(is_meant.chain([self.is_present(instance)]));
            let value = match aspect {
                _ if is_meant.constant() == Some(0) => continue,
                Aspect::Label(label) => {
                    self.is_at(instance, self.source[*proctype].flow.labels[label])
                }
                Aspect::Variable(reference) => {
                    let element = self.element(scope, reference, Some(instance));
                    self.read(element)
                }
            };
            found.push([is_meant, value]);
        }
        block(statements.into_iter().chain([cases(found, number(0))]))
    }
}
