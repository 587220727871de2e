//! Finds a process that may go before all others.

use stampede_engine::guarded::Expr;

use super::code::{all, any, block, cases, equal, number};
use super::queues::Operation;
use super::schedule::Phase;
use super::{Helper, Scope, Translator};
use crate::promela::analysis::independence::{Independence, Role};
use crate::promela::analysis::population::spawned;
use crate::promela::layout::Instance;
use crate::promela::source::{ChannelId, ProctypeId};
use crate::promela::term::Reference;

/// With more, finding out who else uses a channel costs more than it is likely to save.
const MOST_RIVALS: usize = 64;

impl<'a> Translator<'a> {
    /// The stage that a step starts with.
    pub(super) fn opening(&mut self) -> Expr {
        let otherwise = number(
            self.stage(if self.variant.claim.is_some() { Phase::Claim } else { Phase::Everyone }).0,
        );
        let Some(independence) = self.independence else { return otherwise };
        let (mut local, mut exclusive) = (Vec::new(), Vec::new());
        for process in self.layout.instances() {
            let (safe, stage) = (
                &independence.safe[process.proctype.0],
                number(self.stage(Phase::Ample(process.pid)).0),
            );
            let safe = safe.iter().enumerate().filter_map(|it| Some((it.0, it.1.as_ref()?)));
            local.push([
                self.is_at(process, safe.clone().filter(|it| it.1.is_empty()).map(|it| it.0)),
                stage.clone(),
            ]);
            for (at, needs) in safe
                .filter(|it| !it.1.is_empty() && self.layout.instances().nth(MOST_RIVALS).is_none())
            {
                let is_there = self.is_at(process, [at]);
                let needs = needs
                    .iter()
                    .map(|&(role, channel)| self.is_alone(independence, process, role, channel));
                exclusive.push([all([is_there].into_iter().chain(needs)), stage.clone()]);
            }
        }
        cases(local.into_iter().chain(exclusive), otherwise)
    }

    /// Whether nothing that others do changes how the process can use the channel.
    fn is_alone(
        &mut self,
        independence: &Independence<'a>,
        process: Instance,
        role: Role,
        channel: &Reference,
    ) -> Expr {
        let mut statements = Vec::new();
        let handle = &self.handle(
            Scope { process: Some(process), ..Scope::default() },
            channel,
            &mut statements,
        );
        let is_free = self.operate(
            handle,
            if role == Role::Sender { Operation::HasRoom } else { Operation::Extent },
            Vec::new(),
        );
        let (candidates, pid) = (handle.candidates(), process.pid);
        let is_rivalled = self.call(
            Helper::Rivalled(role, pid, candidates.to_vec()),
            vec![self.id_of(handle)],
            |this, id| {
                let others = this.layout.instances().filter(|it| it.pid != pid);
                let rivals = Vec::from_iter(
                    others.map(|it| this.is_rival(independence, it, role, candidates, &id[0])),
                );
                any(rivals.into_iter().chain([
                    this.may_get_rival(independence, role, candidates),
                    this.may_vanish(pid, candidates, &id[0]),
                ]))
            },
        );
        block(statements.into_iter().chain([all([is_free, !is_rivalled])]))
    }

    fn rival_uses(
        &self,
        independence: &Independence<'a>,
        proctype: ProctypeId,
        role: Role,
        candidates: &[ChannelId],
    ) -> Vec<&'a Reference> {
        let uses = independence.uses[proctype.0]
            .iter()
            .filter(|it| it.0 == role || it.0 == Role::Observer);
        let mut uses = Vec::from_iter(
            uses.map(|it| it.1)
                .filter(|it| self.values.channels(it).any(|it| candidates.contains(&it))),
        );
        uses.sort_by_key(|it| it.variable);
        uses.dedup_by(|a, b| a.variable == b.variable && a.indexes.is_empty());
        uses
    }

    fn is_rival(
        &mut self,
        independence: &Independence<'a>,
        other: Instance,
        role: Role,
        candidates: &[ChannelId],
        id: &Expr,
    ) -> Expr {
        let (uses, is_present) = (
            self.rival_uses(independence, other.proctype, role, candidates),
            self.is_present(other),
        );
        let may_be_it = any(uses.into_iter().map(|channel| {
            let element = self.element(
                Scope { process: Some(other), ..Scope::default() },
                channel,
                Some(other),
            );
            if independence.is_constant(channel) {
                equal(self.read(element), id.clone())
            } else {
                number(1)
            }
        }));
        if may_be_it.constant() == Some(0) { may_be_it } else { all([is_present, may_be_it]) }
    }

    /// Whether one may yet be started.
    fn may_get_rival(
        &self,
        independence: &Independence<'a>,
        role: Role,
        candidates: &[ChannelId],
    ) -> Expr {
        let source = self.source;
        let mut children = source.statements.iter().flat_map(|it| spawned(source, &it.action));
        let is_possible =
            children.any(|it| !self.rival_uses(independence, it, role, candidates).is_empty());
        any(self.layout.instances().filter(|_| is_possible).map(|parent| {
            let leads = source[parent.proctype]
                .flow
                .leading_to(|it| !spawned(source, &source[it.statement].action).is_empty());
            self.is_at(parent, (0..leads.len()).filter(|&it| leads[it]))
        }))
    }

    /// Whether the channel's owner may end before the process with this pid.
    fn may_vanish(&self, pid: usize, candidates: &[ChannelId], id: &Expr) -> Expr {
        let is_frail =
            |it: Instance| it.pid > pid && self.model.population.is_mortal[it.proctype.0];
        any(candidates
            .iter()
            .flat_map(|&it| self.owners(it, id))
            .filter(|it| it.0.is_some_and(is_frail))
            .map(|it| it.1))
    }
}
