//! Reads a saved trace.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::error::{Fault, Line, shortened};
use crate::text::Text;
use crate::{ReadError, boolean, murphi, promela};

/// The value of `format` in every trace file.
pub const FORMAT: &str = "stampede-trace";
/// The version that is written. Every version up to it is read.
pub const VERSION: u32 = 1;

#[derive(Deserialize)]
struct Heading {
    format: Option<String>,
    version: Option<u32>,
}

/// A run, by the names of its transitions.
#[derive(Debug, Deserialize)]
pub struct SavedTrace {
    /// The property that the run violates or, for `EF`, satisfies.
    pub formula: Option<String>,
    /// The transitions, in order.
    pub steps: Vec<String>,
    /// Where the steps are the actions of a process: the transitions of its net that took them.
    #[serde(default)]
    pub transitions: Vec<String>,
    /// For each step, the places that it changes and their tokens afterwards.
    pub changes: Option<Vec<BTreeMap<String, u64>>>,
    /// The places that are marked at the start, where the model leaves a choice.
    pub initial: Option<BTreeMap<String, u64>>,
    /// For each step of a system with broadcasts, how many threads take each of the moves that leave
    /// them a choice.
    pub shares: Option<Vec<Vec<u64>>>,
    /// For a lasso, the index of the first step of its loop. After the last step, a dead marking repeats.
    pub loop_from: Option<usize>,
    /// The transitions that its loop must treat with weak fairness.
    #[serde(default)]
    pub weak_fair: Vec<String>,
    /// And with strong fairness.
    #[serde(default)]
    pub strong_fair: Vec<String>,
    /// For each step of a derivation, the indexes of the earlier steps that it combines.
    pub premises: Option<Vec<Vec<usize>>>,
}

/// Reads a trace file of any version so far.
pub fn read_file(path: &Path) -> Result<SavedTrace, ReadError> {
    let read = || {
        let trace: SavedTrace = read_json(path, FORMAT, VERSION)?;
        let lengths = [
            ("changes", trace.changes.as_ref().map(Vec::len)),
            ("shares", trace.shares.as_ref().map(Vec::len)),
            ("premises", trace.premises.as_ref().map(Vec::len)),
        ];
        if let Some((key, _)) =
            lengths.iter().find(|it| it.1.is_some_and(|len| len != trace.steps.len()))
        {
            return Err(Fault::of_file(format!("the trace has not as many {key:?} as \"steps\"")));
        }
        Ok(trace)
    };
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

/// Reads a file that has this `format`, and a `version` up to the latest.
pub(crate) fn read_json<T: DeserializeOwned>(
    path: &Path,
    wanted: &str,
    latest: u32,
) -> Result<T, Fault> {
    let text = Text::named(path)?.whole()?;
    let text = text.trim_end();
    let malformed = |error: serde_json::Error| {
        Line(error.line().max(1) as u64)
            .fault(format!("this is not a trace file: {}", shortened(&error.to_string())))
    };
    let cause = match serde_json::from_str(text).map_err(malformed)? {
        Heading { format: Some(format), version: Some(version) } if format == wanted => {
            match version {
                1.. if version <= latest => return serde_json::from_str(text).map_err(malformed),
                _ => format!("the trace has version {version}; this program reads up to {latest}"),
            }
        }
        Heading { format: Some(format), .. }
            if format != wanted
                && [
                    FORMAT,
                    boolean::trace::FORMAT,
                    murphi::trace::FORMAT,
                    promela::trace::FORMAT,
                ]
                .contains(&&*format) =>
        {
            "this is the trace of another kind of model".to_owned()
        }
        _ => format!("this is not a trace file: it lacks \"format\": {wanted:?} or a \"version\""),
    };
    Err(Line(1).fault(cause))
}
