//! `stampede replay`

mod follow;

use std::fmt;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use stampede_frontends::counters::Counters;
use stampede_frontends::trace;

use self::follow::Follower;
use crate::Status;
use crate::args::ModelArgs;
use crate::derivation::Derivation;
use crate::failure::Failure;
use crate::output::{Style, printable};
use crate::run::{Evidence, Run};

#[derive(Debug, Args)]
pub struct ReplayArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A trace that `check --trace` or `cover --trace` saved
    trace: PathBuf,
}

#[derive(Serialize)]
struct Report<'a> {
    verdict: &'static str,
    reason: Option<String>,
    /// Counted from 1. There is none if it is the start or the end that is wrong.
    failed_step: Option<usize>,
    formula: Option<&'a str>,
    /// The steps up to the one that fails.
    #[serde(flatten)]
    evidence: Evidence<'a>,
    warnings: Vec<String>,
}

pub fn run(args: &ReplayArgs, style: Style) -> Result<Status, Failure> {
    let ((model, warnings), trace) = (args.model.read()?, trace::read_file(&args.trace)?);
    let mut follower = Follower::new(&model, &trace);
    let rejection = follower.follow().err();
    let failed_step = rejection.as_ref().and_then(|it| it.step);
    let good = failed_step.map_or(usize::MAX, |step| step - 1);
    follower.steps.truncate(good);
    follower.inferences.truncate(good);
    let evidence = match model.counters() {
        Some(Counters { branching: Some(system), .. }) => {
            Evidence::Derivation(Derivation::new(&model, system, &follower.inferences))
        }
        _ => Evidence::Run(Run {
            model: &model,
            steps: &follower.steps,
            witness: follower.witness.as_ref(),
        }),
    };
    let (verdict, status) = if rejection.is_some() {
        ("rejected", Status::Violated)
    } else {
        ("accepted", Status::Answered)
    };
    let (reason, formula) = (rejection.map(|it| it.reason), trace.formula.as_deref());
    style.print(&Report { verdict, reason, failed_step, formula, evidence, warnings })?;
    Ok(status)
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.evidence.write(out, usize::MAX)?;
        let noun = if let Evidence::Run(_) = self.evidence { "run" } else { "derivation" };
        let line = match (&self.reason, self.failed_step, self.formula) {
            (Some(reason), Some(step), _) => format!("rejected at step {step}: {reason}"),
            (Some(reason), None, _) => format!("rejected: {reason}"),
            (None, _, Some(formula)) => format!("accepted: a real {noun}, which decides {formula}"),
            (None, _, None) => format!("accepted: a real {noun}"),
        };
        writeln!(out, "{}", printable(&line))
    }
}
