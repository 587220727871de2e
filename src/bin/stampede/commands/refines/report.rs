//! The result of `refines`, as text and as JSON.

use std::fmt;

use serde::Serialize;
use stampede::Verdict;

use super::explanation::{Explanation, Run};
use crate::commands::check::{verdict_key, verdict_name};
use crate::output::{counted, printable};

#[derive(Serialize)]
pub struct Report<'a> {
    #[serde(serialize_with = "verdict_key")]
    pub verdict: Verdict,
    pub stopped: Option<&'static str>,
    /// Why the verdict is unknown, or why a violation is not explained.
    pub reason: Option<String>,
    pub implementation: String,
    pub specification: String,
    pub trace: Option<Run<'a>>,
    pub strategy: Option<&'a Explanation>,
    pub pairs: u64,
    pub seconds: f64,
    pub warnings: Vec<String>,
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let claim = format!("{} refines {}", self.implementation, self.specification);
        writeln!(out, "{:9} {}", verdict_name(self.verdict), printable(&claim))?;
        match (self.strategy, &self.reason) {
            (Some(strategy), _) => write!(out, "{strategy}")?,
            (_, Some(reason)) if self.verdict == Verdict::Violated => {
                writeln!(out, "  there is no explanation: {reason}")?;
            }
            (_, Some(reason)) => writeln!(out, "  {reason}")?,
            (None, None) => {}
        }
        writeln!(out, "\n{} of states, in {:.3} s.", counted(self.pairs, "pair"), self.seconds)
    }
}
