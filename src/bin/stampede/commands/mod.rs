//! One module for each command.

pub mod check;
pub mod completions;
pub mod convert;
pub mod explore;
pub mod info;
pub mod mcc;
pub mod replay;

/// The width of the labels in a text report.
const LABELS: usize = 22;
