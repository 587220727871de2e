//! Where a search keeps its states, if a table in memory is not enough.

use std::path::PathBuf;
use std::time::Duration;

pub use crate::estimate::{Basis, Estimate};
pub use crate::ground::CacheReport;
use crate::{Cluster, Search, SearchError, Stop};

/// Which state a full cache forgets. It is never one on a stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// The one that would take the least work to search from again.
    #[default]
    Cost,
    /// Any.
    Random,
    /// The one that was met again least often.
    Hits,
    /// The oldest.
    Age,
    /// One whose depth is a multiple of as small a power of 2 as can be.
    Stratified,
    /// The deepest.
    Depth,
}

/// The size of a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the unit")]
pub enum CacheSize {
    States(u64),
    Bytes(u64),
}

/// The options. A cache goes with none of the others, and none goes with fingerprints.
#[derive(Clone, Debug, Default)]
pub struct Keeping {
    /// Search depth first, and forget states.
    pub cache: Option<(CacheSize, Policy)>,
    /// Go on in this folder once the memory is used up.
    pub spill: Option<PathBuf>,
    /// Save the search of a net to this file at the start, after each such time, and at an early end.
    pub checkpoint: Option<(PathBuf, Duration)>,
    /// Go on from this checkpoint.
    pub resume: Option<PathBuf>,
    /// Visit only so many states, some of them as a sample for an [`Estimate`].
    pub budget: Option<u64>,
    /// Keep only this process's share of the states. It goes with checkpoints and fingerprints alone.
    pub cluster: Option<Cluster>,
}

impl Keeping {
    /// Whether another process does what only one of a cluster need do.
    pub fn follows(&self) -> bool {
        self.cluster.as_ref().is_some_and(|it| it.index() > 0)
    }

    /// Whether a cluster has stopped so that nothing more should be begun, not even by one process.
    pub fn breaks_off_at(&self, stopped: Option<Stop>) -> bool {
        self.cluster.is_some() && matches!(stopped, Some(Stop::Interrupted | Stop::Memory))
    }

    /// Between two searches: the greatest of each number on any process, or what has come between.
    pub fn greatest_of_all<const N: usize>(
        &self,
        own: [i64; N],
    ) -> Result<Result<[i64; N], Stop>, SearchError> {
        self.cluster.as_ref().map_or(Ok(Ok(own)), |it| it.greatest(own))
    }

    /// For a further search, which the other options are not about.
    pub fn only_cluster(&self) -> Self {
        Self { cluster: self.cluster.clone(), ..Self::default() }
    }
}

impl Search {
    /// For [`Search::explore`], and for the full search of [`Search::check`].
    #[doc(hidden)]
    pub fn keeping(mut self, keeping: Keeping) -> Self {
        self.keeping = keeping;
        self
    }
}
