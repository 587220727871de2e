//! Judges a run step by step.
//!
//! | step | modules |
//! | --- | --- |
//! | from signals to a letter | `signal`, `properties`, `letters`, `theory` |
//! | from letters to a verdict | `table`, `outlook`, `judge`, `watcher`, on `temporal::symbolic` |
//! | beside a component that is only partly specified | `game` |

#[cfg(feature = "monitor")]
pub mod game;
#[cfg(feature = "monitor")]
mod judge;
#[cfg(feature = "monitor")]
mod letters;
#[cfg(feature = "monitor")]
mod outlook;
#[cfg(feature = "monitor")]
mod properties;
mod signal;
#[cfg(feature = "monitor")]
mod table;
#[cfg(feature = "monitor")]
mod theory;
#[cfg(feature = "monitor")]
mod watcher;

pub use self::signal::{Signal, Value};
#[cfg(feature = "monitor")]
pub use self::{
    judge::{Doubt, Judgement, Obligation, Verdict},
    properties::{Probe, Properties},
    watcher::{Monitor, MonitorError},
};
