//! What a process tells the others with each turn.

use std::ops::BitOr;

use crate::search::Tally;

/// Each holds for the cluster if it does for any process.
#[derive(Clone, Copy, Default)]
pub(super) struct Signs(u64);

impl Signs {
    pub(super) const NONE: Self = Self(0);
    /// It had states of this level when the turn began.
    pub(super) const HAD_STATES: Self = Self(1);
    pub(super) const SOME_LEFT: Self = Self(2);
    /// More than the next turn will take.
    pub(super) const MUCH_LEFT: Self = Self(4);
    pub(super) const SATISFIED: Self = Self(8);
    /// These three end the run with the level.
    pub(super) const OVERFLOW: Self = Self(16);
    pub(super) const SUSPEND: Self = Self(32);
    pub(super) const PAUSE: Self = Self(64);

    pub(super) fn if_so(self, is_so: bool) -> Self {
        if is_so { self } else { Self::NONE }
    }

    pub(super) fn has(self, sign: Self) -> bool {
        self.0 & sign.0 != 0
    }
}

impl BitOr for Signs {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Default)]
pub(super) struct Vote {
    pub(super) tally: Tally,
    pub(super) signs: Signs,
}

impl Vote {
    pub(super) fn to_words(&self) -> [u64; 5] {
        let Tally { states, expanded, transitions, deadlocks } = self.tally;
        [states, expanded, transitions, deadlocks, self.signs.0]
    }

    pub(super) fn sum(ballots: &[Vec<u64>]) -> Self {
        ballots.iter().fold(Self::default(), |sum, ballot| {
            let &[states, expanded, transitions, deadlocks, signs] =
                ballot.first_chunk().expect("all run the same version");
            Self {
                tally: sum.tally + Tally { states, expanded, transitions, deadlocks },
                signs: sum.signs | Signs(signs),
            }
        })
    }
}
