//! The model forms, the one parallel search, and the analyses. Never parses, prints or exits.
//!
//! This is an internal part of Stampede. Only what `stampede-mc` re-exports is stable.

pub mod certificate;
pub mod certify;
mod check;
mod cluster;
pub mod cover;
mod equation;
mod error;
mod estimate;
mod explore;
mod ground;
pub mod guarded;
mod info;
pub mod keeping;
mod lists;
pub mod lts;
pub mod machine;
mod model;
pub mod monitor;
mod net;
mod net_search;
mod options;
mod pace;
mod packed;
mod pool;
pub mod profile;
pub mod program;
mod property;
mod reduce;
mod refine;
mod search;
mod structure;
mod stubborn;
mod sums;
pub mod system;
pub mod temporal;
#[cfg(all(test, not(loom)))]
mod tests;
pub mod tuning;
mod walk;

pub use check::{Answer, Check, InvariantCheck, ModelTrace, Technique, Trace, Verdict};
pub use cluster::{Cluster, ClusterBuilder};
pub use error::SearchError;
pub use explore::Exploration;
pub use info::NetInfo;
pub use model::{Model, Step, Successors};
pub use net::{
    ArcKind, FiringError, Net, NetBuilder, NetError, PlaceId, ReplayError, TransitionId,
};
pub use net_search::pump::Pump;
pub use options::{Cancel, Search};
pub use property::{Predicate, Property, Sum};
pub use refine::{Challenge, Labelled, Refinement, Strategy};
pub use search::{Progress, Stop};
