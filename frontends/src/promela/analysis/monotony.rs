//! Refuses what would let more messages in an unbounded channel take a run away.

use super::independence::is_observed;
use super::values::Values;
use crate::promela::source::{Capacity, Initial, Source, StatementId};
use crate::promela::term::{Action, Builtin, GAUGES, Gauge, Query, Term};
use crate::promela::tokens::Mistake;

const PLACE: &str = "it must be able to wait, so not beside `else`, in an escape, or after the start of `atomic` or `d_step`";

pub(in crate::promela) struct Monotony<'a>(
    pub(in crate::promela) &'a Source,
    pub(in crate::promela) &'a Values,
);

impl Monotony<'_> {
    /// Of the term itself, where it may not wait.
    fn flaw(&self, term: &Term) -> Option<String> {
        let Self(source, values) = self;
        let word = match term {
            Term::Builtin(Builtin::Timeout) => {
                return Some(
                    "`timeout` is not monotone, and the model has an unbounded channel".to_owned(),
                );
            }
            Term::Query(Query::Enabled, _) => {
                return Some(
                    "`enabled` is not monotone, and the model has an unbounded channel".to_owned(),
                );
            }
            Term::Gauge(Gauge::Full | Gauge::Nfull, _) => return None,
            Term::Gauge(gauge, _) => GAUGES.iter().find(|it| it.1 == *gauge)?.0,
            Term::Poll(_) => "?[…]",
            _ => return None,
        };
        let name = source
            .name_of(term.reference().filter(|it| values.may_be(source, it, Capacity::Unbounded))?);
        Some(match term {
            Term::Gauge(Gauge::Len | Gauge::Empty, _) => {
                format!("`{word}` is not monotone, and {name} may be an unbounded channel")
            }
            _ => format!(
                "`{word}` is not monotone here, as {name} may be an unbounded channel: it stands alone or with `&&`, and {PLACE}"
            ),
        })
    }

    pub(in crate::promela) fn flaw_in(&self, term: &Term) -> Option<String> {
        let mut flaw = None;
        term.walk(&mut |it| flaw = flaw.take().or_else(|| self.flaw(it)));
        flaw
    }

    fn flaw_in_guard(&self, term: &Term) -> Option<String> {
        match term {
            Term::All(parts) => parts.iter().find_map(|it| self.flaw_in_guard(it)),
            Term::Gauge(Gauge::Nempty, _) | Term::Poll(_) => {
                let mut flaw = None;
                term.walk(&mut |it| {
                    flaw = flaw.take().or_else(|| self.flaw(it).filter(|_| !std::ptr::eq(it, term)))
                });
                flaw
            }
            _ => self.flaw_in(term),
        }
    }

    fn check_action(&self, statement: StatementId, may_wait: bool) -> Result<(), Mistake> {
        let Self(source, values) = self;
        let (action, mut flaw) = (&source[statement].action, None);
        match action {
            Action::Steps(flow) => {
                let is_reentered = flow.transitions().any(|it| it.target == flow.start);
                for (at, location) in flow.locations.iter().enumerate() {
                    let is_first =
                        at == flow.start && location.transitions.len() == 1 && !is_reentered;
                    location
                        .transitions
                        .iter()
                        .try_for_each(|it| self.check_action(it.statement, may_wait && is_first))?;
                }
            }
            Action::Condition(term) if may_wait => flaw = self.flaw_in_guard(term),
            Action::Receive(it)
                if !may_wait && values.may_be(source, &it.channel, Capacity::Unbounded) =>
            {
                let name = source.name_of(&it.channel);
                flaw = Some(format!(
                    "this receive is not monotone, as {name} may be an unbounded channel: {PLACE}"
                ));
            }
            _ => action.walk(&mut |it| flaw = flaw.take().or_else(|| self.flaw(it))),
        }
        flaw.map_or(Ok(()), |it| Err((source[statement].spot, it)))
    }

    pub(in crate::promela) fn check(&self) -> Result<(), Mistake> {
        let source = self.0;
        let Some(first) = source.channels.iter().find(|it| it.capacity == Capacity::Unbounded)
        else {
            return Ok(());
        };
        if source.has_priorities {
            return Err((
                source[first.variable].spot,
                "priorities are not monotone, and this channel is unbounded".to_owned(),
            ));
        }
        for variable in &source.variables {
            if let Initial::Value(term) = &variable.initial {
                self.flaw_in(term).map_or(Ok(()), |it| Err((variable.spot, it)))?;
            }
        }
        for proctype in source.proctypes.iter().filter(|it| !it.is_claim) {
            proctype
                .provided
                .as_ref()
                .and_then(|it| self.flaw_in(it))
                .map_or(Ok(()), |it| Err((proctype.spot, it)))?;
            for (location, is_interior) in
                proctype.flow.locations.iter().zip(proctype.flow.interior())
            {
                for (at, transition) in location.transitions.iter().enumerate() {
                    self.check_action(
                        transition.statement,
                        !is_observed(source, location, at, is_interior),
                    )?;
                }
            }
        }
        Ok(())
    }
}
