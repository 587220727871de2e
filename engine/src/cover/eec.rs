//! Expand, enlarge and check: at each level, an over-approximation that may exclude the goal, and
//! then an under-approximation that may cover it. In a monotone system one of them does in the end.

use stampede_storage::Keep;

use super::Doubt;
use super::forward::Policy;
use super::race::{Lap, lap};
use super::sweep::{Ending, Strategy, Sweep};
use crate::search::Watch;
use crate::system::Interval;
use crate::{SearchError, Technique};

pub(crate) struct Eec {
    policy: Policy,
    pub(super) sweep: Option<Sweep>,
    /// Those of the sweeps that are over.
    earlier_states: u64,
}

impl Default for Eec {
    fn default() -> Self {
        Self { policy: Policy::Enlarge(1), sweep: None, earlier_states: 0 }
    }
}

impl Eec {
    /// One that first only tells no token from any number.
    pub(crate) fn from_zero() -> Self {
        Self { policy: Policy::Enlarge(0), ..Self::default() }
    }

    /// Up to where it counts by now.
    pub(crate) fn level(&self) -> u32 {
        if let Policy::Enlarge(level) | Policy::Expand(level) = self.policy { level } else { 0 }
    }

    pub(crate) fn states(&self) -> u64 {
        self.earlier_states + self.sweep.as_ref().map_or(0, Sweep::states)
    }

    /// `approximation` wraps the model.
    pub(crate) fn run<S: Strategy>(
        &mut self,
        approximation: impl Fn(Policy) -> S,
        watch: &Watch<'_>,
    ) -> Result<Lap<S::Proof>, SearchError> {
        loop {
            let sweep = match Sweep::resume_or_start(&mut self.sweep, Keep::Greatest, 0, watch) {
                Ok(sweep) => sweep,
                Err(stop) => return Ok(Some(Err(Doubt::Stopped(stop)))),
            };
            self.policy = match (sweep.run(&approximation(self.policy), watch)?, self.policy) {
                (Ending::Spurious, Policy::Enlarge(0)) => Policy::Enlarge(1),
                (Ending::Spurious, Policy::Enlarge(level)) => Policy::Expand(level),
                (Ending::Exhausted, Policy::Expand(level)) if level < Interval::LARGEST => {
                    Policy::Enlarge(level + 1 + level / 2)
                }
                (Ending::Exhausted, Policy::Expand(_)) => return Ok(Some(Err(Doubt::Spurious))),
                (ending, _) => return Ok(lap(ending, Technique::Eec)),
            };
            (self.earlier_states, self.sweep) = (self.states(), None);
            if watch.is_slice_over() {
                return Ok(None);
            }
        }
    }
}
