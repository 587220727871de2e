//! The stages: which rules may start a step, and which go on with one.

use stampede_engine::guarded::{GroupId, Otherwise, Stage, StageId, Staging};

use super::Translator;
use super::rules::Edge;
use crate::promela::flow::{Flow, Transition};
use crate::promela::layout::Instance;
use crate::promela::source::{Capacity, ChannelId};
use crate::promela::term::{Action, Builtin, Query, Reference, Term};

#[derive(Clone, Copy)]
pub(super) enum Phase {
    Everyone,
    /// Nothing else is enabled.
    Timeout,
    /// It reads the state before each step.
    Claim,
    /// A receiver is sought, for any channel or one of this declaration.
    Offer(Option<ChannelId>),
    /// The process with this pid keeps the control while it can.
    Atomic(usize),
    /// Its next statement is merged into the step.
    Merged(usize),
    /// It goes before all others.
    Ample(usize),
}

impl<'a> Translator<'a> {
    pub(super) fn stage(&self, phase: Phase) -> StageId {
        let processes = self.layout.processes;
        StageId(match phase {
            Phase::Everyone => 1,
            Phase::Timeout => 2,
            Phase::Claim => 3,
            Phase::Offer(None) => 4,
            Phase::Atomic(pid) => 5 + pid,
            Phase::Merged(pid) => 5 + processes + pid,
            Phase::Ample(pid) => 5 + 2 * processes + pid,
            Phase::Offer(Some(channel)) => {
                5 + 3 * processes + self.meeting_channels().take_while(|&it| it != channel).count()
            }
        } as u32)
    }

    fn meeting_channels(&self) -> impl Iterator<Item = ChannelId> + use<'a> {
        let source = self.source;
        (0..source.channels.len())
            .map(ChannelId)
            .filter(move |&it| source[it].capacity == Capacity::Rendezvous)
    }

    pub(super) fn offer_stage(&self, channel: &Reference) -> StageId {
        self.stage(Phase::Offer(self.values.fixed_channel(self.source, channel.variable)))
    }

    pub(super) fn stage_after(
        &self,
        process: Instance,
        Transition { target, is_atomic, .. }: Transition,
    ) -> StageId {
        let is_merged = self
            .independence
            .and_then(|it| it.safe[process.proctype.0][target].as_ref())
            .is_some_and(Vec::is_empty);
        match self.source[process.proctype].is_claim {
            true if target == Flow::END => StageId::NONE,
            true => self.stage(if is_atomic { Phase::Claim } else { Phase::Everyone }),
            false if is_atomic => self.stage(Phase::Atomic(process.pid)),
            false if is_merged => self.stage(Phase::Merged(process.pid)),
            false => StageId::NONE,
        }
    }

    /// `None` if it has no rule.
    fn add_group(&mut self, pid: usize, add: impl Fn(&mut Self, Edge<'a>)) -> Option<GroupId> {
        let (slot, before) = (&self.layout.slots[pid], self.origins.len());
        let group = self
            .program
            .begin_group(slot.control.place(), (pid < self.layout.processes).then_some(pid as u32));
        for &process in &slot.tenants {
            for (from, location) in self.source[process.proctype].flow.locations.iter().enumerate()
            {
                for at in 0..location.transitions.len() {
                    self.failure.is_none().then(|| {
                        add(self, Edge { process, from, location, at, is_timeout: false })
                    });
                }
            }
        }
        (self.origins.len() > before).then_some(group)
    }

    fn needs_timeout(&self, edge: Edge<'_>) -> bool {
        let is_it = |it: &Term| {
            matches!(it, Term::Builtin(Builtin::Timeout) | Term::Query(Query::Enabled, _))
        };
        let mut does = self.source[edge.process.proctype].provided.iter().any(|it| it.has(is_it));
        self.source.simple_actions(&self.source[edge.transition().statement].action, &mut |it| {
            does |= it.has(is_it)
        });
        does
    }

    fn may_receive(&self, pid: usize, channel: ChannelId) -> bool {
        let mut actions = self.layout.slots[pid]
            .tenants
            .iter()
            .flat_map(|it| self.source.actions_of(it.proctype));
        actions.any(|it| matches!(it, Action::Receive(it) if self.values.channels(&it.channel).any(|it| it == channel)))
    }

    pub(super) fn add_stages(&mut self) {
        let pids = 0..self.layout.processes;
        let own = Vec::from_iter(pids.clone().map(|it| self.add_group(it, Self::add_own_rules)));
        let answers = Vec::from_iter(pids.clone().map(|it| self.add_group(it, Self::add_answers)));
        let timeouts = Vec::from_iter(pids.clone().map(|pid| {
            self.add_group(pid, |this, edge| {
                _ = this
                    .needs_timeout(edge)
                    .then(|| this.add_own_rules(Edge { is_timeout: true, ..edge }))
            })
        }));
        let claim = self.variant.claim.and_then(|_| self.add_group(pids.end, Self::add_own_rules));
        // A claim goes on reading the last state of a run that has ended.
        let at_last =
            if self.variant.claim.is_some() { Otherwise::Stay } else { Otherwise::Vanish };
        let if_blocked = if timeouts.iter().any(Option::is_some) {
            Otherwise::Try(self.stage(Phase::Timeout))
        } else {
            at_last
        };
        let stage = |groups: &[Option<GroupId>], otherwise, is_optional| Stage {
            groups: groups.iter().flatten().copied().collect(),
            otherwise,
            is_optional,
        };
        let mut stages = vec![
            stage(&own, if_blocked, false),
            stage(&timeouts, at_last, false),
            stage(&[claim], Otherwise::Vanish, false),
            stage(&answers, Otherwise::Vanish, false),
        ];
        for (otherwise, is_optional) in [
            (Otherwise::Stay, false),
            (Otherwise::Stay, true),
            (Otherwise::Try(self.stage(Phase::Everyone)), true),
        ] {
            stages.extend(own.iter().map(|&it| stage(&[it], otherwise, is_optional)));
        }
        for channel in self.meeting_channels() {
            let groups = Vec::from_iter(
                pids.clone().filter(|&it| self.may_receive(it, channel)).map(|it| answers[it]),
            );
            stages.push(stage(&groups, Otherwise::Vanish, false));
        }
        let (opening, resting) =
            (self.add_condition(Self::opening), self.add_condition(|it| it.are_all_at_ends()));
        let actors = pids.map(|it| self.model.actor_name(it)).collect();
        if self.failure.is_none() {
            self.program.set_staging(Staging { stages, opening, resting, actors });
        }
    }
}
