//! Which local variables will be written before they are read again. Those are set to 0.

use crate::promela::flow::Transition;
use crate::promela::source::{ProctypeId, Source, VariableId};
use crate::promela::term::{Action, Term};

/// The locations of a process type times its variables. Beyond that all count as live.
const LARGEST_TABLE: usize = 1 << 24;

pub(in crate::promela) struct Liveness {
    locals: Vec<VariableId>,
    /// For each of them, by location.
    is_live: Vec<Vec<bool>>,
}

fn reads(source: &Source, action: &Action, variable: VariableId) -> bool {
    let (mut does, is_it) =
        (false, |it: &Term| it.reference().is_some_and(|it| it.variable == variable));
    source.simple_actions(action, &mut |it| {
        does |= it.has(is_it) || it.channel().is_some_and(|it| it.variable == variable)
    });
    does
}

fn writes(action: &Action, variable: VariableId) -> bool {
    action.targets().iter().any(|it| it.variable == variable)
}

impl Liveness {
    /// `is_shared` says which variables others read.
    pub(in crate::promela) fn of(
        source: &Source,
        proctype: ProctypeId,
        is_shared: &[bool],
    ) -> Self {
        let (flow, provided) = (&source[proctype].flow, &source[proctype].provided);
        let is_watched = |own: VariableId| {
            is_shared[own.0]
                || provided
                    .iter()
                    .any(|it| it.has(|it| it.reference().is_some_and(|it| it.variable == own)))
        };
        let mut locals =
            Vec::from_iter(source.variables_of(Some(proctype)).filter(|&it| !is_watched(it)));
        locals.truncate(
            LARGEST_TABLE / (flow.transitions().count() + source[proctype].statements.len() + 1),
        );
        let sources = flow.sources();
        let is_live = |&variable: &VariableId| {
            let outgoing = |at: usize| {
                flow.locations[at]
                    .transitions
                    .iter()
                    .map(|it| (it.target, &source[it.statement].action))
            };
            let is_read = |&at: &usize| outgoing(at).any(|it| reads(source, it.1, variable));
            let (mut is_live, mut waiting) =
                (vec![false; sources.len()], Vec::from_iter((0..sources.len()).filter(is_read)));
            while let Some(at) = waiting.pop() {
                let keeps = |action| source[variable].elements() > 1 || !writes(action, variable);
                if !std::mem::replace(&mut is_live[at], true) {
                    waiting.extend(
                        sources[at]
                            .iter()
                            .filter(|&&from| outgoing(from).any(|it| it.0 == at && keeps(it.1))),
                    );
                }
            }
            is_live
        };
        Self { is_live: locals.iter().map(is_live).collect(), locals }
    }

    pub(in crate::promela) fn dead_at(&self, location: usize) -> impl Iterator<Item = VariableId> {
        self.locals.iter().zip(&self.is_live).filter(move |it| !it.1[location]).map(|it| *it.0)
    }

    /// Those that may have a value after the transition, but are dead there.
    pub(in crate::promela) fn dying(
        &self,
        source: &Source,
        from: usize,
        transition: Transition,
    ) -> Vec<VariableId> {
        let is_written = |variable| {
            let mut is = false;
            source.simple_actions(&source[transition.statement].action, &mut |it| {
                is |= writes(it, variable)
            });
            is
        };
        let all = self.locals.iter().zip(&self.is_live);
        all.filter(|it| !it.1[transition.target] && (it.1[from] || is_written(*it.0)))
            .map(|it| *it.0)
            .collect()
    }
}
