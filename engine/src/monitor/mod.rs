//! Judges a run step by step.

mod signal;

pub use self::signal::{Signal, Value};
