//! One module for each input language: text in, a model form of the engine out. Never searches.
//!
//! This is an internal part of Stampede. Only what `stampede-mc` re-exports is stable.

mod error;
pub mod pnml;
pub mod property;
mod text;
pub mod trace;
mod xml;

pub use error::ReadError;
