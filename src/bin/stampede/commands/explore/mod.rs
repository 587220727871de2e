//! `stampede explore`

mod graph;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use bytesize::ByteSize;
use clap::Args;
use serde::Serialize;
use stampede::{Exploration, NetFile, Stop};
use stampede_engine::cover::Doubt;
use stampede_engine::program::Bounds;
use stampede_engine::system::Exact;

use self::graph::GraphFile;
use super::LABELS;
use crate::args::{ModelArgs, SearchArgs};
use crate::failure::Failure;
use crate::output::{self, Style, grouped};
use crate::run::NamedPump;
use crate::supervisor::{Job, Outcome, Supervisor, stop_key};
use crate::{Status, program};

const ENDLESS_START: &str =
    "there is no end to the initial markings; `stampede cover` decides such a model";

#[derive(Debug, Args)]
pub struct ExploreArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// Keep only a hash of each state: less memory, but a state can be missed
    #[arg(long)]
    fingerprints: bool,
    /// Write the reachability graph of a small net, as .dot, .svg or .aut
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Default, Serialize)]
struct Report<'a> {
    complete: bool,
    stopped: Option<&'static str>,
    exact: bool,
    states: u64,
    transitions: u64,
    deadlocks: u64,
    max_tokens_in_place: Option<u64>,
    max_tokens_in_marking: Option<u128>,
    seconds: f64,
    workers: usize,
    depth: u64,
    memory_bytes: u64,
    miss_probability: Option<f64>,
    pump: Option<NamedPump<'a>>,
    warnings: Vec<String>,
    /// Why the result is partial, in words.
    #[serde(skip)]
    reason: Option<String>,
}

struct Counted {
    model: Arc<NetFile>,
    found: Exploration,
    graph: Option<String>,
    /// Why a program may have more states.
    doubt: Option<Doubt>,
}

/// `None` if there is no end to the initial markings.
fn count(
    job: &Job<'_>,
    fingerprints: bool,
    graph: Option<GraphFile>,
    bounds: Bounds,
) -> Result<Option<Counted>, Failure> {
    let (search, system) = (job.search().fingerprints(fingerprints), job.system("explore")?);
    if graph.is_some() && (system.is_some() || job.model.program().is_some()) {
        return Err(job.refused("only the graph of a net is written, and this model is a program, or has transfers or no fixed start"));
    }
    // The graph comes first, so that a huge one is refused before it is counted.
    let graph = graph.map(|graph| graph.text(job)).transpose()?.flatten();
    let found = match (job.model.program(), system.map(Exact::new)) {
        (Some(own), _) => search.explore_program(&own.program, bounds),
        (_, None) => search.explore(job.model.net()).map(|found| (found, None)),
        (_, Some(None)) => return Ok(None),
        (_, Some(Some(exact))) => search.explore(&exact).map(|found| {
            let doubt = (found.is_complete() && exact.is_cut()).then_some(Doubt::TooManyChoices);
            (found, doubt)
        }),
    };
    match found.map_err(|error| job.failed(error))? {
        (_, Some(Doubt::TooManyChoices)) => Err(job.refused(match system {
            Some(_) => "a counter leaves 32 bits, or there are over 65,536 ways to start or to take one step",
            None => program::TOO_MANY_CHOICES,
        })),
        (found, doubt) => Ok(Some(Counted { model: job.model.clone(), found, graph, doubt })),
    }
}

pub fn run(args: ExploreArgs, style: Style) -> Result<Status, Failure> {
    let ExploreArgs { model, fingerprints, graph, search } = args;
    let (graph, supervisor) = (graph.map(GraphFile::new).transpose()?, Supervisor::start(search)?);
    let (wanted, bounds) = (graph.clone(), model.program.bounds());
    let outcome = supervisor.run(model, move |job| count(job, fingerprints, wanted, bounds))?;
    let mut is_written = true;
    match (&graph, &outcome) {
        (Some(graph), Outcome::Returned(Some(Counted { found, graph: Some(text), .. })))
            if found.is_complete() =>
        {
            output::write_file(&graph.path, text)?;
        }
        (Some(graph), _) => {
            is_written = false;
            output::note(&format!(
                "note: the run ended early, so {} is not written",
                graph.path.display()
            ));
        }
        (None, _) => {}
    }
    let (counts, stopped) = match &outcome {
        Outcome::Returned(Some(Counted { model, found, doubt, .. })) => {
            let reason = doubt.map(|doubt| program::reason(doubt, bounds, &supervisor));
            let stop = doubt
                .map(|doubt| if let Doubt::Stopped(stop) = doubt { stop } else { Stop::Unbounded });
            (Report { reason, ..Report::of(model, found) }, stop.or(found.stopped()))
        }
        Outcome::Returned(None) => (
            Report { reason: Some(ENDLESS_START.to_owned()), ..Report::default() },
            Some(Stop::Unbounded),
        ),
        Outcome::Abandoned(stop, last) => {
            let (states, transitions, deadlocks) =
                (last.states(), last.transitions(), last.deadlocks());
            let (depth, memory_bytes) = (last.depth(), last.memory());
            (
                Report { states, transitions, deadlocks, depth, memory_bytes, ..Report::default() },
                Some(*stop),
            )
        }
    };
    style.print(&Report {
        complete: stopped.is_none(),
        stopped: stopped.map(stop_key),
        exact: !fingerprints,
        seconds: supervisor.seconds(),
        workers: supervisor.workers,
        warnings: supervisor.warnings(),
        reason: counts.reason.clone().or(stopped.map(|stop| supervisor.reason(stop))),
        ..counts
    })?;
    Ok(if stopped.is_none() && is_written { Status::Answered } else { Status::NoVerdict })
}

impl<'a> Report<'a> {
    fn of(model: &'a NetFile, found: &'a Exploration) -> Self {
        Self {
            states: found.states(),
            transitions: found.transitions(),
            deadlocks: found.deadlocks(),
            max_tokens_in_place: found.max_tokens_in_place(),
            max_tokens_in_marking: found.max_tokens_in_marking(),
            depth: found.depth(),
            memory_bytes: found.peak_memory(),
            miss_probability: Some(found.miss_probability()),
            pump: found.pump().map(|pump| NamedPump(model, pump)),
            ..Self::default()
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(reason) = &self.reason {
            writeln!(out, "Partial result: {reason}.")?;
        }
        self.pump.iter().try_for_each(|pump| write!(out, "{pump}"))?;
        let at_least = if self.complete { "" } else { "at least " };
        for (label, count) in [
            ("states", Some(self.states.into())),
            ("transitions", Some(self.transitions.into())),
            ("deadlocks", Some(self.deadlocks.into())),
            ("depth", Some(self.depth.into())),
            ("max tokens in place", self.max_tokens_in_place.map(u128::from)),
            ("max tokens in marking", self.max_tokens_in_marking),
        ] {
            count.iter().try_for_each(|&count| {
                writeln!(out, "{label:LABELS$} {at_least}{}", grouped(count))
            })?;
        }
        if let Some(chance) = self.miss_probability.filter(|_| !self.exact) {
            writeln!(
                out,
                "{:LABELS$} at most {chance:.1e} (not exact: only fingerprints were kept)",
                "chance of a miss"
            )?;
        }
        let rate = grouped((self.states as f64 / self.seconds) as u64);
        let workers =
            if self.workers == 1 { "1 worker".into() } else { format!("{} workers", self.workers) };
        writeln!(out, "{:LABELS$} {:.3} s on {workers}, {rate} states/s", "time", self.seconds)?;
        writeln!(out, "{:LABELS$} {}", "memory", ByteSize(self.memory_bytes))
    }
}
