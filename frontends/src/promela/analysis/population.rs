//! Which types of process may get which pid. A state has a slot for each pid.
//!
//! A new process gets the number of those that are alive, and only the youngest can end.

use std::collections::BTreeSet;

use crate::promela::flow::{Flow, Transition};
use crate::promela::source::{MOST_PROCESSES, ProctypeId, Source};
use crate::promela::term::Action;

#[derive(Clone, Debug)]
pub(in crate::promela) struct Population {
    /// By pid.
    pub(in crate::promela) tenants: Vec<BTreeSet<ProctypeId>>,
    /// No run needs more slots.
    pub(in crate::promela) is_enough: bool,
    /// By type, whether it can end.
    pub(in crate::promela) is_mortal: Vec<bool>,
    /// The processes below this pid are there for ever.
    pub(in crate::promela) lasting: usize,
}

/// Bounds on the number of processes, and on what it can fall to.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Census {
    least: usize,
    most: usize,
    floor: usize,
}

/// What the action starts.
pub(in crate::promela) fn spawned(source: &Source, action: &Action) -> Vec<ProctypeId> {
    let mut all = Vec::new();
    source.simple_actions(action, &mut |it| {
        if let Action::Run(spawn) = it {
            all.push(spawn.proctype);
        }
    });
    all
}

fn is_mortal(source: &Source, flow: &Flow) -> bool {
    let is_never = |it: &Transition| matches!(&source[it.statement].action, Action::Condition(it) if it.constant() == Some(0));
    flow.start == Flow::END || flow.transitions().any(|it| it.target == Flow::END && !is_never(it))
}

impl Population {
    /// With at most so many `slots`, or else one for each `run` in the text.
    pub(in crate::promela) fn of(source: &Source, slots: Option<usize>) -> Self {
        let runs_of = |it: ProctypeId| {
            source[it]
                .flow
                .transitions()
                .flat_map(|it| spawned(source, &source[it.statement].action))
        };
        let spawners =
            Vec::from_iter(source.proctype_ids().filter(|&it| runs_of(it).next().is_some()));
        let children = BTreeSet::from_iter(spawners.iter().flat_map(|&it| runs_of(it)));
        let runs =
            source.statements.iter().filter(|it| matches!(it.action, Action::Run(_))).count();
        let slots =
            slots.unwrap_or(source.active.len() + runs).clamp(source.active.len(), MOST_PROCESSES);
        let is_mortal =
            Vec::from_iter(source.proctypes.iter().map(|it| is_mortal(source, &it.flow)));
        let lasting = source.active.iter().rposition(|it| !is_mortal[it.0]).map_or(0, |it| it + 1);
        let mut tenants = Vec::from_iter(source.active.iter().map(|&it| BTreeSet::from([it])));
        tenants.resize(slots, BTreeSet::new());
        let mut this = Self { tenants, is_enough: true, is_mortal, lasting };
        let parents = Vec::from_iter(
            (0..source.active.len()).filter(|&it| spawners.contains(&source.active[it])),
        );
        let runs_in_steps =
            |it: &Action| matches!(it, Action::Steps(_)) && !spawned(source, it).is_empty();
        match parents[..] {
            [] => {}
            [pid]
                if !spawners.iter().any(|it| children.contains(it))
                    && !source.actions_of(source.active[pid]).any(runs_in_steps) =>
            {
                this.follow_only_parent(source, pid)
            }
            [first, ..] => {
                this.tenants[lasting.max(first + 1)..]
                    .iter_mut()
                    .for_each(|it| it.extend(&children));
                this.is_enough = false;
            }
        }
        this.tenants.retain(|it| !it.is_empty());
        this.is_enough |= this.tenants.len() == MOST_PROCESSES;
        this
    }

    fn follow_only_parent(&mut self, source: &Source, pid: usize) {
        let (parent, floor) = (&source[source.active[pid]], self.lasting.max(pid + 1));
        let flow = &parent.flow;
        let goes_on = |it: &Transition| {
            let never_blocks =
                |it: &Action| it.is_always_executable() || matches!(it, Action::Else);
            let mut next = flow.locations[it.target].transitions.iter();
            let is_free = parent.provided.is_none() && !source.has_priorities;
            it.is_atomic
                && is_free
                && !matches!(source[it.statement].action, Action::Send(_))
                && next.any(|it| never_blocks(&source[it.statement].action))
        };
        let mut known = vec![None::<Census>; flow.locations.len()];
        let mut waiting =
            vec![(flow.start, Census { least: floor, most: source.active.len(), floor })];
        while let Some((at, new)) = waiting.pop() {
            let old = known[at].unwrap_or(new);
            let census = Census {
                least: old.least.min(new.least),
                most: old.most.max(new.most),
                floor: old.floor.min(new.floor),
            };
            if known[at].replace(census) == Some(census) {
                continue;
            }
            for transition in &flow.locations[at].transitions {
                let Census { mut least, mut most, mut floor } = census;
                if let Action::Run(spawn) = &source[transition.statement].action {
                    self.is_enough &= most < self.tenants.len();
                    most = self.tenants.len().min(most + 1);
                    if least >= most {
                        continue;
                    }
                    self.tenants[least..most]
                        .iter_mut()
                        .for_each(|it| _ = it.insert(spawn.proctype));
                    least += 1;
                    floor = if self.is_mortal[spawn.proctype.0] { floor } else { least };
                }
                waiting.push((
                    transition.target,
                    Census { least: if goes_on(transition) { least } else { floor }, most, floor },
                ));
            }
        }
    }

    /// The ids of channels that all slots may need.
    pub(in crate::promela) fn channel_count(&self, source: &Source) -> u64 {
        let copies = |owner: Option<ProctypeId>| {
            owner.map_or(1, |owner| self.tenants.iter().filter(|it| it.contains(&owner)).count())
        };
        let variables = source.channels.iter().map(|it| &source[it.variable]);
        variables.map(|it| copies(it.owner) as u64 * u64::from(it.elements())).sum()
    }
}
