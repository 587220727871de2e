//! How many processes a state needs room for, where the text does not tell.
//!
//! A few runs give a first guess. A search that needs more starts again with more.

use stampede_engine::guarded::{Cause, Stepper};

use super::analysis::population::Population;
use super::analysis::values::Values;
use super::{Promela, Purpose};

const RUNS: u64 = 4;
const STEPS_OF_A_RUN: usize = 600;
/// Beyond so many slots, the runs would take longer than a second start of the search.
const LARGEST_GUESS: usize = 48;

impl Promela {
    fn with_processes(&self, count: usize) -> Self {
        let population = Population::of(&self.source, Some(count));
        Self { values: Values::of(&self.source, &population), population, ..self.clone() }
    }

    /// The same with room for about twice as many processes that are not active. `None` if it has room for all.
    pub fn roomier(&self) -> Option<Self> {
        let count = self.processes();
        let more = (!self.population.is_enough)
            .then(|| self.with_processes(2 * count - self.source.active.len() + 1));
        more.filter(|it| it.processes() > count)
    }

    /// The runs are the same on every machine, since checkpoints and certificates depend on the answer.
    fn overflows(&self) -> bool {
        let Ok(translation) = self.translate(&[], Purpose::Plain) else { return false };
        let stepper = &mut Stepper::new(&translation.inquiry);
        (0..RUNS).any(|run| {
            let (mut firings, mut seed) = (stepper.starts(), run);
            for _ in 0..STEPS_OF_A_RUN {
                let mut faults = firings.iter().filter_map(|it| it.outcome.as_ref().err());
                if let Some(limit) = faults.find(|it| it.is_limit()) {
                    return limit.cause == Cause::Room && translation.lacks_slots(limit.site);
                }
                seed = seed
                    .wrapping_mul(6_364_136_223_846_793_005)
                    .wrapping_add(1_442_695_040_888_963_407);
                // The first run prefers the oldest process, so that none ends before it must.
                let pick = if run == 0 { 0 } else { (seed >> 33) as usize % firings.len().max(1) };
                let Some(Ok(state)) = firings.get(pick).map(|it| &it.outcome) else { break };
                firings = stepper.firings(state);
            }
            false
        })
    }

    pub(super) fn sized(mut self) -> Self {
        while !self.population.is_enough && self.processes() < LARGEST_GUESS && self.overflows() {
            let count = self.processes();
            self = self.with_processes(count + 1 + count / 12);
            if self.processes() == count {
                break;
            }
        }
        self
    }
}
