//! Why a search has no result.

use std::path::{Path, PathBuf};

use stampede_storage::OutOfMemory;

use crate::Stop;

/// Why a search has no result, not even a partial one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SearchError {
    /// A reachable firing would exceed [`Net::MAX_TOKENS`](crate::Net::MAX_TOKENS).
    #[error(
        "firing {transition:?} would put more than 2^63 - 1 tokens in place {place:?}, which is the limit"
    )]
    #[non_exhaustive]
    TokenLimit {
        /// The name of the place.
        place: String,
        /// The name of the transition.
        transition: String,
    },
    /// A checkpoint or the folder for spilling cannot be used.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The processes of a cluster cannot be joined or do not agree, or one of the others has failed.
    #[error("{cause}")]
    #[non_exhaustive]
    Cluster {
        /// What is wrong, and with which process.
        cause: String,
    },
    /// The system refused to start a worker.
    #[error("cannot start a worker thread: {0}")]
    Threads(#[source] std::io::Error),
}

impl SearchError {
    pub(crate) fn cluster(cause: impl ToString) -> Self {
        Self::Cluster { cause: cause.to_string() }
    }

    pub(crate) fn file(path: &Path, cause: impl ToString) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// Why a search cannot go on.
#[derive(Debug)]
pub(crate) enum Halt {
    Stopped(Stop),
    Failed(SearchError),
}

impl Halt {
    /// Tells a limit from an error.
    pub(crate) fn split<T>(outcome: Result<T, Self>) -> Result<Result<T, Stop>, SearchError> {
        match outcome {
            Ok(value) => Ok(Ok(value)),
            Err(Self::Stopped(stop)) => Ok(Err(stop)),
            Err(Self::Failed(error)) => Err(error),
        }
    }
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<OutOfMemory> for Halt {
    fn from(_: OutOfMemory) -> Self {
        Self::Stopped(Stop::Memory)
    }
}

impl From<SearchError> for Halt {
    fn from(error: SearchError) -> Self {
        Self::Failed(error)
    }
}
