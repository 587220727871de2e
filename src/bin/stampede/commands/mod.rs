//! One module for each command.

pub mod certificate;
pub mod check;
pub mod completions;
pub mod convert;
pub mod cover;
pub mod estimate;
pub mod explore;
pub mod info;
pub mod mcc;
pub mod monitor;
pub mod refines;
pub mod replay;

use stampede::NetFile;
use stampede_frontends::counters::Counters;

/// The width of the labels in a text report.
const LABELS: usize = 22;

/// The model as a counter system, if its net is only a skeleton of it.
pub fn beyond_nets(model: &NetFile) -> Option<&Counters> {
    model.counters().filter(|counters| !counters.is_net())
}
