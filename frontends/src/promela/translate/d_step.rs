//! A `d_step`: one rule that takes the first executable option each time.

use stampede_engine::guarded::{Expr, Place, Root};

use super::actions::Asserting;
use super::code::{block, cases, equal, number, store, when};
use super::{Scope, Translator};
use crate::promela::faults::Hazard;
use crate::promela::flow::{Flow, Transition};
use crate::promela::term::{Action, Receive};

/// Choices are nested so deep, and then go on through a jump.
const DEEPEST_CHOICE: usize = 24;

/// A `d_step`, and where it goes on.
pub(super) type Rest<'a> = (&'a Flow, usize);

struct Walk<'a> {
    scope: Scope,
    flow: &'a Flow,
    asserting: Asserting,
    /// By location, whether it is jumped to. The code of any other follows that of its only source.
    is_target: Vec<bool>,
}

/// The location that is jumped to, or the end.
fn jump_place() -> Place {
    Place::new(Root::Frame, 0, u32::BITS)
}

impl<'a> Translator<'a> {
    /// A receive, or a `d_step` that starts with one.
    pub(super) fn leading_receive(
        &self,
        action: &'a Action,
    ) -> Option<(&'a Receive, Option<Rest<'a>>)> {
        match action {
            Action::Receive(receive) => Some((receive, None)),
            Action::Steps(flow) if let [only] = flow.locations[flow.start].transitions[..] => {
                Some((
                    self.leading_receive(&self.source[only.statement].action)?.0,
                    Some((flow, only.target)),
                ))
            }
            _ => None,
        }
    }

    /// With `is_executable`, that is known of the location that it starts `from`.
    pub(super) fn steps(
        &mut self,
        scope: Scope,
        flow: &Flow,
        from: usize,
        is_executable: bool,
        asserting: Asserting,
    ) -> Expr {
        let (sources, order) = (flow.sources(), flow.in_order(|it| it != Flow::END));
        let (mut is_target, mut depths) = (vec![false; sources.len()], vec![0; sources.len()]);
        for &at in &order {
            let depth = sources[at].first().map_or(0, |&it| {
                depths[it] + usize::from(flow.locations[it].transitions.len() > 1)
            });
            is_target[at] =
                sources[at].len() + usize::from(at == flow.start) > 1 || depth > DEEPEST_CHOICE;
            depths[at] = if is_target[at] { 0 } else { depth };
        }
        let walk = &Walk { scope, flow, asserting, is_target };
        let entry = self.onward(walk, from, is_executable);
        let arrive = || store(number(Flow::END), jump_place());
        let targets = order.into_iter().filter(|&it| walk.is_target[it]);
        let targets = Vec::from_iter(targets.map(|it| {
            when(
                equal(Expr::Load(jump_place()), number(it)),
                block([arrive(), self.code_at(walk, it, false)]),
            )
        }));
        match flow.loop_heads(|_| true).is_empty() {
            _ if targets.is_empty() => entry,
            true => block([arrive(), entry, block(targets)]),
            false => block([
                arrive(),
                entry,
                Expr::While(
                    [Expr::Load(jump_place()), block(targets)].into(),
                    self.site(scope, Hazard::Loop),
                ),
            ]),
        }
    }

    fn onward(&mut self, walk: &Walk<'_>, to: usize, is_executable: bool) -> Expr {
        if walk.is_target[to] {
            store(number(to), jump_place())
        } else {
            self.code_at(walk, to, is_executable)
        }
    }

    fn code_at(&mut self, walk: &Walk<'_>, mut at: usize, mut is_executable: bool) -> Expr {
        let mut statements = Vec::new();
        while let [first, others @ ..] = &walk.flow.locations[at].transitions[..] {
            let scope = Scope { spot: Some(self.source[first.statement].spot), ..walk.scope };
            if !others.is_empty() {
                let options = walk.flow.locations[at].transitions.iter().map(|it| {
                    [
                        self.is_executable(scope, it.statement),
                        block([self.inner_effect(walk, it), self.onward(walk, it.target, false)]),
                    ]
                });
                statements.push(cases(Vec::from_iter(options), self.fail(scope, Hazard::Blocked)));
                break;
            } else if !std::mem::take(&mut is_executable) {
                statements.push(
                    self.is_executable(scope, first.statement)
                        .choose(Expr::NOTHING, self.fail(scope, Hazard::Blocked)),
                );
            }
            statements.push(self.inner_effect(walk, first));
            at = first.target;
            if walk.is_target[at] {
                statements.push(store(number(at), jump_place()));
                break;
            }
        }
        block(statements)
    }

    fn inner_effect(&mut self, walk: &Walk<'_>, transition: &Transition) -> Expr {
        let own = &self.source[transition.statement];
        let scope = Scope { spot: Some(own.spot), ..walk.scope };
        let meets = own.action.channel().map_or(number(0), |it| self.is_rendezvous(scope, it));
        meets.choose(
            self.fail(scope, Hazard::Rendezvous),
            self.effect(scope, transition.statement, walk.asserting, None),
        )
    }
}
