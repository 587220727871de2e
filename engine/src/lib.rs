//! The model forms, the one parallel search, and the analyses. Never parses, prints or exits.
//!
//! This is an internal part of Stampede. Only what `stampede-mc` re-exports is stable.

mod explore;
mod info;
pub mod machine;
mod model;
mod net;
mod options;
mod packed;
mod search;
mod structure;
#[cfg(all(test, not(loom)))]
mod tests;
pub mod tuning;

pub use explore::{Exploration, Pump, SearchError};
pub use info::NetInfo;
pub use model::{Model, Step, Successors};
pub use net::{Net, NetBuilder, NetError, PlaceId, TransitionId};
pub use options::{Cancel, Search};
pub use search::{Progress, Stop};
