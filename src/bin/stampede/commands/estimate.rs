//! `stampede estimate`

use std::fmt;

use clap::Args;
use serde::Serialize;
use stampede::Stop;
use stampede_engine::keeping::Keeping;

use super::{LABELS, explore};
use crate::Status;
use crate::args::{ModelArgs, SearchArgs, parse_count};
use crate::estimate::EstimateReport;
use crate::failure::Failure;
use crate::output::{Style, grouped};
use crate::supervisor::{Outcome, Supervisor, stop_key};

#[derive(Debug, Args)]
pub struct EstimateArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// The states to visit, such as 250000 or 1e6. If there are no more, the answer is exact
    #[arg(long, value_name = "STATES", value_parser = parse_count)]
    budget: u64,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Serialize)]
struct Report {
    visited: u64,
    #[serde(flatten)]
    estimate: EstimateReport,
    /// All states were counted.
    exact: bool,
    /// What ended the run before its budget was used up.
    stopped: Option<&'static str>,
    reason: Option<String>,
    seconds: f64,
    workers: usize,
    warnings: Vec<String>,
}

pub fn run(args: EstimateArgs, style: Style) -> Result<Status, Failure> {
    let EstimateArgs { model, budget, search } = args;
    let keeping = Keeping { budget: Some(budget), ..Keeping::default() };
    let (supervisor, bounds) =
        (Supervisor::start(search)?.with_keeping(keeping), model.program.bounds());
    let outcome =
        supervisor.run(model.without_net(), move |job| explore::count(job, false, None, bounds))?;
    let shortfall = explore::shortfall(&outcome, bounds, &supervisor);
    let stop = shortfall.as_ref().map(|it| it.0);
    let (found, estimate) = match &outcome {
        Outcome::Returned(Some(counted)) => (counted.found.states(), counted.found.estimate()),
        Outcome::Returned(None) => (0, None),
        Outcome::Abandoned(_, last) => (last.states(), None),
    };
    // The sample has visited the rest of the budget.
    let visited = if stop == Some(Stop::Budget) { budget } else { found.min(budget) };
    let estimate = estimate.filter(|_| stop != Some(Stop::Unbounded));
    let (stopped, reason) = shortfall.filter(|it| it.0 != Stop::Budget).unzip();
    style.print(&Report {
        visited,
        estimate: estimate.map(|it| EstimateReport::new(it, Some(visited))).unwrap_or_default(),
        exact: stop.is_none(),
        stopped: stopped.map(stop_key),
        reason,
        seconds: supervisor.seconds(),
        workers: supervisor.workers,
        warnings: explore::warnings(&outcome, &supervisor),
    })?;
    Ok(if stopped.is_none() { Status::Answered } else { Status::NoVerdict })
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reason.iter().try_for_each(|reason| writeln!(out, "Partial result: {reason}."))?;
        writeln!(out, "{:LABELS$} {}", "visited", grouped(self.visited))?;
        self.estimate.write(out, "size", LABELS)?;
        writeln!(out, "{:LABELS$} {:.3} s", "time", self.seconds)
    }
}
