//! The saved run of a Murphi model.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use crate::ReadError;
use crate::error::Fault;
use crate::network::Variant;
use crate::trace::read_json;

/// The value of `format` in such a file.
pub const FORMAT: &str = "stampede-murphi-trace";
/// The version that is written. Every version up to it is read.
pub const VERSION: u32 = 1;

/// A run, by the names of its start state and of its rules' instances.
#[derive(Debug, Deserialize)]
pub struct SavedRun {
    /// The property that the run decides.
    pub formula: Option<String>,
    /// The start state.
    pub start: String,
    /// The last may fail.
    pub steps: Vec<String>,
    /// For each step, what it changes and the values afterwards.
    pub changes: Option<Vec<BTreeMap<String, serde_json::Value>>>,
    /// For a lasso, the index of the first step of its loop.
    pub loop_from: Option<usize>,
    /// The rules or instances that its loop must treat with weak fairness.
    #[serde(default)]
    pub weak_fair: Vec<String>,
    /// And with strong fairness.
    #[serde(default)]
    pub strong_fair: Vec<String>,
    /// For a network, which of its models the run is of.
    pub network: Option<Variant>,
}

/// Reads a file of any version so far.
pub fn read_file(path: &Path) -> Result<SavedRun, ReadError> {
    let read = || {
        let run: SavedRun = read_json(path, FORMAT, VERSION)?;
        match run.changes.as_ref().is_some_and(|it| it.len() != run.steps.len()) {
            true => Err(Fault::of_file("the trace has not as many \"changes\" as \"steps\"")),
            false => Ok(run),
        }
    };
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}
