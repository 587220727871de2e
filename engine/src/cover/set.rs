//! The minimal coverability set, by Karp-Miller without a goal.

use stampede_storage::{Keep, Vector};

use super::Doubt;
use super::forward::Policy;
use super::problem::Problem;
use super::race::lap;
use super::racers::Workshop;
use super::steps::OMEGA;
use super::sweep::{Ending, Sweep};
use crate::search::Watch;
use crate::system::{Control, Counter, Interval, System};
use crate::{Search, SearchError, Technique};

/// A marking in which counters may be ω, and all below it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ideal {
    /// Its control state.
    pub control: Control,
    /// The counters that are not 0, by rising index. `None` is ω.
    pub values: Vec<(Counter, Option<u32>)>,
}

/// The greatest vectors that were found. Each is covered by reachable markings.
pub struct CoverabilitySet {
    /// In order.
    pub ideals: Vec<Ideal>,
    /// Why there may be others.
    pub doubt: Option<Doubt>,
}

impl Search {
    /// The fewest ideals that hold all reachable markings, and only what is below one.
    ///
    /// # Panics
    /// Unless the system [is plain](System::is_plain): no other's set can be computed.
    #[doc(hidden)]
    pub fn coverability_set(&self, system: &System) -> Result<CoverabilitySet, SearchError> {
        coverability_set(system, &Watch::start(self))
    }
}

pub(crate) fn coverability_set(
    system: &System,
    watch: &Watch<'_>,
) -> Result<CoverabilitySet, SearchError> {
    assert!(system.is_plain(), "acceleration is exact only where rules add constants");
    let workshop = Workshop::new(Problem::new(system, &[], false));
    let mut sweep = match Sweep::new(Keep::Greatest, 0, watch) {
        Ok(sweep) => sweep,
        Err(stop) => {
            return Ok(CoverabilitySet { ideals: Vec::new(), doubt: Some(Doubt::Stopped(stop)) });
        }
    };
    let doubt = match sweep.run(&workshop.forward(Policy::Accelerate, &[]), watch)? {
        Ending::Suspended => Some(Doubt::Stopped(crate::Stop::Time)),
        ending => lap(ending, Technique::KarpMiller).and_then(Result::err),
    };
    // From below this, no step leaves 32 bits, which would pass for ω.
    let (mut vector, is_large) =
        (Vector::default(), |value| value > Interval::LARGEST && value != OMEGA);
    let has_large = sweep.set.elements_after(None).any(|element| {
        sweep.set.read(element, &mut vector);
        vector.entries.iter().any(|entry| is_large(entry.value()))
    });
    if has_large {
        return Ok(CoverabilitySet { ideals: Vec::new(), doubt: Some(Doubt::TooManyTokens) });
    }
    let ideal = |vector: Vector| {
        let values = vector
            .entries
            .iter()
            .map(|it| (Counter(it.counter()), Some(it.value()).filter(|&it| it != OMEGA)));
        Ideal { control: Control(vector.control), values: values.collect() }
    };
    // Sifting takes about as long as the search, so after an early end only some are kept.
    let most = if doubt.is_some() { 10_000 } else { usize::MAX };
    let mut ideals: Vec<_> = sweep.extremes(most).map(ideal).collect();
    ideals.sort_unstable();
    Ok(CoverabilitySet { ideals, doubt })
}
