//! Fires transitions on plain markings. Every trace passes through here before it is shown.

use super::{Net, PlaceId, TransitionId};

/// Why a transition cannot fire in a marking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the variants explain their fields")]
pub enum FiringError {
    /// The place has fewer tokens than are `needed`.
    #[non_exhaustive]
    TooFew { place: PlaceId, needed: u64 },
    /// The place has more than are `allowed` by an inhibitor arc, a capacity or the limit on tokens.
    #[non_exhaustive]
    TooMany { place: PlaceId, allowed: u64 },
}

/// Steps that are no run of the net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the step at index {index} cannot fire")]
pub struct ReplayError {
    index: usize,
    cause: FiringError,
}

impl ReplayError {
    /// The index of the first step that cannot fire.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Why it cannot.
    pub fn cause(&self) -> FiringError {
        self.cause
    }
}

impl Net {
    /// The tokens that each place starts with, by its index.
    pub fn initial_marking(&self) -> Vec<u64> {
        self.places.iter().map(|place| place.initial).collect()
    }

    /// The places that a transition has an arc with, by rising index. It changes no others.
    pub fn places_of(&self, transition: TransitionId) -> impl Iterator<Item = PlaceId> {
        self.transitions[transition.index()].touches.iter().map(|touch| touch.place)
    }

    /// Fires a transition, or leaves the marking as it is and says why not.
    pub fn fire(&self, marking: &mut [u64], transition: TransitionId) -> Result<(), FiringError> {
        let transition = &self.transitions[transition.index()];
        for touch in &transition.touches {
            let (place, tokens) = (touch.place, marking[touch.place.index()]);
            if tokens < touch.min {
                return Err(FiringError::TooFew { place, needed: touch.min });
            } else if tokens > touch.max {
                return Err(FiringError::TooMany { place, allowed: touch.max });
            } else if let Some(excess @ 1..) = touch.after(tokens).checked_sub(Self::MAX_TOKENS) {
                return Err(FiringError::TooMany { place, allowed: tokens - excess });
            }
        }
        transition.fire(marking);
        Ok(())
    }

    /// The marking that these steps lead to from the initial one.
    pub fn replay(&self, steps: &[TransitionId]) -> Result<Vec<u64>, ReplayError> {
        let mut marking = self.initial_marking();
        for (index, &step) in steps.iter().enumerate() {
            self.fire(&mut marking, step).map_err(|cause| ReplayError { index, cause })?;
        }
        Ok(marking)
    }
}
