//! Why a search has no result.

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
    /// The system refused to start a worker.
    #[error("cannot start a worker thread: {0}")]
    Threads(#[source] std::io::Error),
}
