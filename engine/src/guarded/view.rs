//! A program as any other [`Model`], for the temporal searches and for certificates.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Claim;
use super::claim::Judge;
use super::machine::{Backend, Machine};
use super::{Inquiry, Renaming};
use crate::certificate::subject::{Gap, Specimen};
use crate::cover::Doubt;
use crate::search::Watch;
use crate::system::{Configuration, Move, Witness};
use crate::temporal::Observed;
use crate::{Model, ModelTrace, PlaceId, Step, Successors};

pub(super) struct View<'a> {
    pub(super) judge: Judge<'a>,
    /// Each with its number, in their order.
    pub(super) starts: Vec<(u32, Vec<u64>)>,
    /// Whether a start fails.
    has_bad_start: bool,
    /// Whether a state of all zeros has been met. Until then, that is only the root of a graph.
    has_blank: AtomicBool,
    claims: &'a [Claim],
}

fn is_blank(state: &[u64]) -> bool {
    state.iter().all(|&it| it == 0)
}

impl<'a> View<'a> {
    pub(super) fn new(
        inquiry: &'a Inquiry,
        renaming: &Renaming,
        watch: Option<&Watch<'_>>,
    ) -> Self {
        let watch = watch.filter(|_| inquiry.backend == Backend::Compiler);
        let machine = Machine::new(inquiry, renaming, watch);
        let (starts, has_bad_start): (Vec<(u32, Vec<u64>)>, _) = machine.with_bench(|bench| {
            machine.start(bench);
            (bench.successors().map(|it| (it.step, it.state.to_vec())).collect(), bench.has_fault())
        });
        let has_blank = starts.iter().any(|it| is_blank(&it.1)).into();
        Self { judge: Judge::new(inquiry, machine), starts, has_bad_start, has_blank, claims: &[] }
    }

    pub(super) fn machine(&self) -> &Machine<'a> {
        &self.judge.machine
    }
}

/// The plain state space, with claims that must hold of each state.
pub(crate) fn with_specimen<T>(
    inquiry: &Inquiry,
    claims: &[Claim],
    watch: &Watch<'_>,
    job: impl FnOnce(&dyn Specimen) -> T,
) -> T {
    assert!(claims.iter().all(Claim::is_invariance), "a certificate is about all states");
    job(&View { claims, ..View::new(inquiry, &Renaming::default(), Some(watch)) })
}

impl Model for View<'_> {
    fn identity(&self) -> Option<Vec<u64>> {
        Some(self.machine().program.identity().iter().copied().map(u64::from).collect())
    }

    fn state_words(&self) -> usize {
        self.machine().program.state_words()
    }

    fn state_bits(&self) -> u32 {
        self.machine().program.state_bits.max(1)
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        self.starts.iter().for_each(|it| add(&it.1));
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        self.machine().with_bench(|bench| {
            self.machine().expand(bench, state);
            for it in bench.successors() {
                if is_blank(it.state) {
                    self.has_blank.store(true, Relaxed);
                }
                successors.push(Step::new(it.step), it.state);
            }
        });
    }
}

impl Observed for View<'_> {
    fn tokens(&self, state: &[u64], place: PlaceId) -> u64 {
        if is_blank(state) && !self.has_blank.load(Relaxed) {
            return 0;
        }
        self.machine().with_bench(|bench| self.judge.probe(bench, place.index(), state))
    }

    fn is_cut(&self) -> bool {
        self.machine().is_cut.load(Relaxed)
    }

    fn actors(&self) -> Option<u32> {
        self.machine().program.staging.as_ref().map(super::Staging::stride)
    }

    fn witness(&self, trace: &ModelTrace) -> Option<Witness> {
        let start =
            Configuration { values: trace.states().first()?.clone(), ..Configuration::default() };
        let step = |it: &Step| Move { rule: it.number() as usize, shares: Vec::new() };
        Some(Witness { start, moves: trace.steps().iter().map(step).collect() })
    }
}

impl Specimen for View<'_> {
    fn violation(&self, state: &[u64]) -> Option<usize> {
        self.machine().with_bench(|bench| {
            let mut outcome = None;
            self.claims.iter().position(|claim| {
                let mut expanded = || {
                    *outcome.get_or_insert_with(|| {
                        (self.machine().expand(bench, state).is_stuck, bench.has_fault())
                    })
                };
                let is_in_steps = match claim {
                    Claim::NoDeadlock => expanded().0,
                    Claim::NoFault(_) => expanded().1,
                    _ => false,
                };
                is_in_steps || self.judge.sees(bench, claim, state)
            })
        })
    }

    fn gap(&self) -> Option<Gap> {
        let claims_none = self.claims.iter().any(|it| matches!(it, Claim::NoFault(_)));
        let bad_start = (self.has_bad_start && claims_none).then_some(Gap::Start);
        bad_start.or(self.is_cut().then_some(Gap::Doubt(Doubt::TooManyChoices)))
    }
}
