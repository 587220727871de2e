//! Looks for many targets in one run of the search.

use std::ops::ControlFlow;
use std::sync::Arc;

use stampede_storage::{Link, Trail};

use crate::TransitionId;
use crate::net_search::Analysis;
use crate::packed::{Block, LANES, Layout, Probe};
use crate::property::{Atom, Circuit, Goal, NodeId, Target, Terms};
use crate::search::Visitor;
use crate::structure::Structure;
use crate::tuning::Tuning;

/// Who wants the results of a hunt. It is called from the workers, but not for each state.
pub(super) trait Client: Sync {
    fn is_open(&self, question: usize) -> bool;
    /// `None` if the trail has lost the steps.
    fn reached(&self, question: usize, steps: Option<Vec<TransitionId>>);
    fn saw_sum(&self, question: usize, value: i128);

    /// Like [`Analysis::findings`].
    fn findings(&self) -> Vec<u64> {
        Vec::new()
    }

    fn take_in(&self, _findings: &[u64]) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    /// Every step, level by level.
    Full,
    /// Only stubborn sets for the first target.
    Stubborn,
    /// The same, with the states nearest to it first.
    BestFirst,
}

pub(super) struct Hunt<'a, C> {
    pub(super) client: &'a C,
    pub(super) structure: &'a Structure<'a>,
    pub(super) tuning: &'a Tuning,
    pub(super) order: Order,
    pub(super) targets: Vec<(usize, Target)>,
    /// The sums whose greatest values are wanted.
    pub(super) sums: Vec<(usize, Terms)>,
}

impl<C: Client> Analysis for Hunt<'_, C> {
    type Visitor<'l>
        = Hunter<'l, C>
    where
        Self: 'l;

    const NEEDS_TRAIL: bool = true;

    fn visitors<'l>(&'l self, layout: &'l Layout, workers: usize) -> Vec<Hunter<'l, C>> {
        let (mut circuit, mut goals, mut deadlocks) = (Circuit::default(), Vec::new(), Vec::new());
        for (question, target) in self.targets.iter().filter(|it| self.client.is_open(it.0)) {
            match target {
                Target::Marking(goal) => goals.push((*question, circuit.add(goal))),
                Target::Deadlock => deadlocks.push(*question),
            }
        }
        let sum = |(question, terms): &(usize, Terms)| {
            (*question, circuit.add_private(Atom { terms: terms.clone(), least: 0 }), i128::MIN)
        };
        let sums: Vec<_> = self.sums.iter().map(sum).collect();
        let probe = Arc::new(Probe::new(&circuit, layout, self.tuning));
        let hunter = |_| Hunter {
            client: self.client,
            structure: self.structure,
            layout,
            block: probe.block(),
            probe: Arc::clone(&probe),
            goals: goals.clone(),
            deadlocks: deadlocks.clone(),
            sums: sums.clone(),
            guide: (self.order == Order::BestFirst)
                .then(|| self.targets[0].1.goal(self.structure.net)),
        };
        (0..workers).map(hunter).collect()
    }

    fn findings(&self) -> Vec<u64> {
        self.client.findings()
    }

    fn take_in(&self, findings: &[u64]) {
        self.client.take_in(findings);
    }

    fn stubborn_for(&self) -> Option<&Target> {
        (self.order != Order::Full).then(|| &self.targets[0].1)
    }
}

pub(super) struct Hunter<'a, C> {
    client: &'a C,
    structure: &'a Structure<'a>,
    layout: &'a Layout,
    probe: Arc<Probe>,
    block: Block,
    goals: Vec<(usize, NodeId)>,
    deadlocks: Vec<usize>,
    /// Each with the greatest value that this worker has seen.
    sums: Vec<(usize, NodeId, i128)>,
    guide: Option<Goal>,
}

impl<C: Client> Hunter<'_, C> {
    fn report(&self, question: usize, record: &[u64], trail: Option<&Trail>) {
        let link = Link(record[self.layout.state_words]);
        self.client.reached(question, trail.and_then(|trail| self.structure.path_to(link, trail)));
    }

    fn drop_answered(&mut self) -> ControlFlow<()> {
        self.goals.retain(|goal| self.client.is_open(goal.0));
        self.sums.retain(|sum| self.client.is_open(sum.0));
        self.deadlocks.retain(|&question| self.client.is_open(question));
        let is_done = self.goals.is_empty() && self.sums.is_empty() && self.deadlocks.is_empty();
        if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl<C: Client> Visitor for Hunter<'_, C> {
    fn visit(&mut self, records: &[u64], trail: Option<&Trail>) -> ControlFlow<()> {
        let words = self.layout.state_words + 1;
        let is_idle = self.goals.is_empty() && self.sums.is_empty();
        for records in records.chunks(LANES * words).filter(|_| !is_idle) {
            self.probe.load(&mut self.block, records);
            for index in (0..self.goals.len()).rev() {
                let (question, node) = self.goals[index];
                let lanes = self.probe.mask(node, &mut self.block);
                if lanes != 0 {
                    self.report(
                        question,
                        &records[lanes.trailing_zeros() as usize * words..],
                        trail,
                    );
                    self.goals.swap_remove(index);
                }
            }
            for (question, atom, greatest) in &mut self.sums {
                let value = self.probe.greatest(*atom, &self.block);
                if value > *greatest {
                    *greatest = value;
                    self.client.saw_sum(*question, value);
                }
            }
        }
        self.drop_answered()
    }

    fn visit_deadlock(&mut self, record: &[u64], trail: Option<&Trail>) -> ControlFlow<()> {
        while let Some(question) = self.deadlocks.pop() {
            self.report(question, record, trail);
        }
        self.drop_answered()
    }

    fn is_guided(&self) -> bool {
        self.guide.is_some()
    }

    fn rank(&mut self, record: &[u64]) -> u64 {
        self.guide
            .as_ref()
            .map_or(0, |goal| goal.distance(&|place| self.layout.tokens(record, place)).into())
    }
}
