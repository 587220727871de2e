//! What SPIN and Rumur have in common: a model becomes C, which is compiled and then timed.

use std::fmt;
use std::num::NonZero;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use regex_lite::Regex;

use crate::measure::{self, Run};
use crate::plain::PlainNet;
use crate::product::Counts;
use crate::{rumur, spin};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Peer {
    Spin,
    Rumur,
}

impl fmt::Display for Peer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Spin => "SPIN",
            Self::Rumur => "Rumur",
        })
    }
}

impl Peer {
    pub fn missing_tool(self) -> Option<&'static str> {
        let own = match self {
            Self::Spin => ("spin", "-V"),
            Self::Rumur => ("rumur", "--version"),
        };
        let is_missing =
            |&(tool, flag): &(&str, &str)| Command::new(tool).arg(flag).output().is_err();
        [own, ("cc", "--version")].into_iter().find(is_missing).map(|(tool, _)| tool)
    }

    /// Builds the peer's verifier in `folder`, untimed. Fails if it counts differently.
    pub fn measure(
        self,
        net: &PlainNet,
        expected: Counts,
        folder: &Path,
        repeat: NonZero<usize>,
    ) -> Result<Run> {
        let mut verifier = match self {
            Self::Spin => spin::build(net, expected.states, folder)?,
            Self::Rumur => rumur::build(net, expected.states, folder)?,
        };
        let timed_run = |_| {
            let (run, output) = measure::run(&mut verifier)?;
            self.check(&output, expected).with_context(|| format!("{self} printed:\n{output}"))?;
            Ok(run)
        };
        (0..repeat.get()).map(timed_run).collect::<Result<_>>().map(Run::median)
    }

    fn check(self, output: &str, expected: Counts) -> Result<()> {
        let number = |pattern: &str| -> Result<f64> {
            let found = Regex::new(pattern)?.captures(output);
            Ok(found.with_context(|| format!("no match for {pattern}"))?[1].parse()?)
        };
        let (states, edges) = (expected.states, expected.transitions);
        let comparisons = match self {
            // SPIN counts reaching the initial state as a transition, and prints 8 digits.
            Self::Spin => [(r"(\S+) states, stored", states), (r"(\S+) transitions \(", edges + 1)]
                .map(|(pattern, count)| (pattern, format!("{:.7e}", count as f64))),
            Self::Rumur => {
                [(r"(\d+) states, \d+ rules", states), (r"states, (\d+) rules fired", edges)]
                    .map(|(pattern, count)| (pattern, count.to_string()))
            }
        };
        for (pattern, count) in comparisons {
            ensure!(
                number(pattern)? == count.parse::<f64>()?,
                "the counts differ from Stampede's {expected:?}"
            );
        }
        Ok(())
    }
}

/// Runs a build step in `folder`. The words are split at spaces.
pub fn step(folder: &Path, words: &str) -> Result<()> {
    let mut words = words.split_whitespace();
    let mut command = Command::new(words.next().context("a step has a program")?);
    measure::run(command.args(words).current_dir(folder)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUNTS: Counts = Counts { states: 160, transitions: 616, max_tokens_in_place: 1 };

    #[test]
    fn a_different_count_is_noticed() {
        let spin = |states, edges| {
            format!("  {states} states, stored\n  {edges} transitions (= stored+matched)")
        };
        assert!(Peer::Spin.check(&spin(160, 617), COUNTS).is_ok());
        assert!(Peer::Spin.check(&spin(161, 617), COUNTS).is_err());
        assert!(Peer::Spin.check(&spin(160, 616), COUNTS).is_err());
        assert!(Peer::Rumur.check("\t160 states, 616 rules fired in 0s.", COUNTS).is_ok());
        assert!(Peer::Rumur.check("\t160 states, 615 rules fired in 0s.", COUNTS).is_err());
        assert!(Peer::Rumur.check("out of memory", COUNTS).is_err());
    }
}
