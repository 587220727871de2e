//! When a statement can be executed, and what it does.

use stampede_engine::guarded::{Expr, Register};

use super::code::{any, block, number, when};
use super::messages::Supply;
use super::{Scope, Translator};
use crate::promela::faults::Hazard;
use crate::promela::flow::{Flow, Transition};
use crate::promela::source::{Capacity, StatementId};
use crate::promela::term::Action;

/// What a false assertion does. As in SPIN it is reported, and the run goes on: these are two rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Asserting {
    Passes,
    Fails,
}

impl Translator<'_> {
    /// An `else` counts, since either it or one before it is.
    pub(super) fn is_any_executable(&mut self, scope: Scope, transitions: &[Transition]) -> Expr {
        any(transitions.iter().map(|it| self.is_executable(scope, it.statement)))
    }

    pub(super) fn is_executable(&mut self, scope: Scope, statement: StatementId) -> Expr {
        let own = &self.source[statement];
        let scope = Scope { spot: Some(own.spot), ..scope };
        match &own.action {
            Action::Condition(term) => self.value(scope, term),
            Action::Send(send)
                if self.values.may_be(self.source, &send.channel, Capacity::Rendezvous) =>
            {
                self.is_rendezvous(scope, &send.channel)
                    .choose(self.finds_partner(scope, send), self.has_room(scope, &send.channel))
            }
            Action::Send(send) => self.has_room(scope, &send.channel),
            Action::Receive(receive) => self.can_receive(scope, receive),
            Action::Steps(flow) => {
                self.is_any_executable(scope, &flow.locations[flow.start].transitions)
            }
            Action::Die => self.is_youngest(scope.process.map_or(0, |it| it.pid)),
            _ => number(1),
        }
    }

    /// Of a statement that is executable, without a partner. `choice` picks among the sources of a history.
    pub(super) fn effect(
        &mut self,
        scope: Scope,
        statement: StatementId,
        asserting: Asserting,
        choice: Option<Register>,
    ) -> Expr {
        let own = &self.source[statement];
        let scope = Scope { spot: Some(own.spot), ..scope };
        match &own.action {
            Action::Condition(_) | Action::Else => Expr::NOTHING,
            Action::Assign(target, term) | Action::Declare(target, term) => {
                let target = self.element(scope, target, scope.process);
                self.assign(scope, target, term, choice, matches!(own.action, Action::Declare(..)))
            }
            Action::Assert(term) => {
                match scope.process.filter(|it| self.source[it.proctype].is_claim) {
                    Some(claim) => when(
                        !self.value(scope, term),
                        block([self.go_to(claim, Flow::END), Expr::Return(number(0).into())]),
                    ),
                    None if asserting == Asserting::Passes => Expr::NOTHING,
                    None => when(
                        !self.value(scope, term),
                        self.fail(scope, Hazard::Assertion(statement)),
                    ),
                }
            }
            Action::Evaluate(terms) => block(terms.iter().map(|it| self.value(scope, it))),
            Action::Send(send) => self.send(scope, send, choice, false),
            Action::Receive(receive) => self.receive(scope, receive, Supply::Queue),
            Action::Run(spawn) => self.run(scope, spawn),
            Action::SetPriority(both) => self.set_priority(scope, both),
            Action::Steps(flow) => self.steps(scope, flow, flow.start, true, asserting),
            Action::Die => self.die(scope.process.map_or(0, |it| it.pid)),
        }
    }
}
