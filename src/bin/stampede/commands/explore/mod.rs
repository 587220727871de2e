//! `stampede explore`

mod graph;
mod report;

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use stampede::{Exploration, NetFile, Progress, Stop};
use stampede_engine::cover::Doubt;
use stampede_engine::guarded::{Inquiry, Remarks};
use stampede_engine::program::Bounds;
use stampede_engine::system::Exact;
use stampede_frontends::promela::{Promela, Purpose};

use self::graph::GraphFile;
use self::report::Report;
use crate::args::{ModelArgs, SearchArgs};
use crate::cluster::{self, ClusterArgs};
use crate::failure::Failure;
use crate::guarded::{self, SearchReport};
use crate::keeping::{self, KeepingArgs};
use crate::output::{self, Style};
use crate::supervisor::{Job, Outcome, Supervisor, stop_key};
use crate::{Status, program, promela};

const ENDLESS_START: &str =
    "there is no end to the initial markings; `stampede cover` decides such a model";

#[derive(Debug, Args)]
pub struct ExploreArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// Keep only a hash of each state: less memory, but a state can be missed
    #[arg(long, conflicts_with_all = ["cached", "spill", "checkpoint", "resume"])]
    fingerprints: bool,
    /// Write the reachability graph of a small net, as .dot, .svg or .aut
    #[arg(long, value_name = "FILE", conflicts_with = "cluster")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    keeping: KeepingArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub(super) struct Counted {
    model: Arc<NetFile>,
    pub(super) found: Exploration,
    graph: Option<String>,
    /// Why a program may have more states.
    doubt: Option<Doubt>,
    remarks: Option<Remarks>,
    search: Option<SearchReport>,
}

/// Why the count is partial, if it is, and the same in words.
pub(super) fn shortfall(
    outcome: &Outcome<Option<Counted>>,
    bounds: Bounds,
    supervisor: &Supervisor,
) -> Option<(Stop, String)> {
    let limit = |stop| (stop, supervisor.reason(stop));
    match outcome {
        Outcome::Returned(Some(Counted {
            remarks: Some(Remarks { lacks_room: Some(_), .. }),
            ..
        })) => Some((Stop::Unbounded, promela::TOO_MANY_MESSAGES.to_owned())),
        Outcome::Returned(Some(Counted {
            remarks: Some(Remarks { is_cut: true, .. }), ..
        })) => Some((Stop::Unbounded, guarded::CUT.to_owned())),
        Outcome::Returned(Some(Counted { doubt: Some(doubt), .. })) => {
            let stop = if let Doubt::Stopped(stop) = doubt { *stop } else { Stop::Unbounded };
            Some((stop, program::reason(*doubt, bounds, supervisor)))
        }
        Outcome::Returned(Some(Counted { found, .. })) => found.stopped().map(limit),
        Outcome::Returned(None) => Some((Stop::Unbounded, ENDLESS_START.to_owned())),
        Outcome::Abandoned(stop, _) => Some(limit(*stop)),
    }
}

/// Those of the model, and those of the search, which are shown now.
pub(super) fn warnings(outcome: &Outcome<Option<Counted>>, supervisor: &Supervisor) -> Vec<String> {
    let mut warnings = supervisor.warnings();
    if let Outcome::Returned(Some(Counted {
        remarks: Some(Remarks { has_faulted: true, is_cut: false, .. }),
        ..
    })) = outcome
    {
        output::note(&format!("warning: {}", guarded::FAILS));
        warnings.push(guarded::FAILS.to_owned());
    }
    warnings
}

/// `None` if there is no end to the initial markings.
pub(super) fn count(
    job: &Job<'_>,
    fingerprints: bool,
    graph: Option<GraphFile>,
    bounds: Bounds,
) -> Result<Option<Counted>, Failure> {
    let (search, system) = (
        job.search().fingerprints(fingerprints).keeping(job.keeping().clone()),
        job.system("explore")?,
    );
    if graph.is_some() && (job.model.murphi().is_some() || job.model.promela().is_some()) {
        return Err(job.refused("--graph is only for a net or a process"));
    } else if let Some(own) = job.model.promela() {
        return count_promela(job, own.clone(), fingerprints).map(Some);
    } else if let Some(own) = job.model.murphi() {
        let inquiry = Inquiry { backend: job.backend(), ..Inquiry::new(own.program().clone()) };
        let (found, remarks) = search.explore_guarded(&inquiry).map_err(|it| job.failed(it))?;
        return Ok(Some(Counted {
            model: job.model.clone(),
            found,
            graph: None,
            doubt: None,
            remarks: Some(remarks),
            search: Some(SearchReport::of(own, remarks)),
        }));
    }
    let for_nets = keeping::option_given(job.keeping(), true).or(graph.as_ref().map(|_| "--graph"));
    if let Some(option) = for_nets.filter(|_| system.is_some() || job.model.program().is_some()) {
        return Err(job.refused(format!("{option} is only for a net, and this model is a program, or has transfers or no fixed start")));
    }
    if let (Some(option), Some(_)) =
        (keeping::option_given(job.keeping(), true), job.model.process())
    {
        return Err(job.refused(format!("`explore` takes {option} only for a net")));
    }
    // The graph comes first, so that a huge one is refused before it is counted.
    let graph = graph.map(|graph| graph.text(job)).transpose()?.flatten();
    let found = match (job.model.program(), system.map(Exact::new)) {
        (Some(own), _) => search.explore_program(&own.program, bounds),
        _ if let Some(process) = job.model.process() => {
            search.explore(&process.network).map(|found| (found, None))
        }
        (_, None) => search.explore(job.model.net()).map(|found| (found, None)),
        (_, Some(None)) => return Ok(None),
        (_, Some(Some(exact))) => search.explore(&exact).and_then(|found| {
            let doubt = match job.keeping().greatest_of_all([exact.is_cut().into()])? {
                Ok([is_cut]) => (is_cut != 0).then_some(Doubt::TooManyChoices),
                Err(stop) => Some(Doubt::Stopped(stop)),
            };
            let doubt = doubt.filter(|_| found.is_complete());
            Ok((found, doubt))
        }),
    };
    match found.map_err(|error| job.failed(error))? {
        (_, Some(Doubt::TooManyChoices)) => Err(job.refused(match system {
            Some(_) => "a counter leaves 32 bits, or there are over 65,536 ways to start or to take one step",
            None => program::TOO_MANY_CHOICES,
        })),
        (found, doubt) => Ok(Some(Counted { model: job.model.clone(), found, graph, doubt, remarks: None, search: None })),
    }
}

fn count_promela(
    job: &Job<'_>,
    mut model: Promela,
    fingerprints: bool,
) -> Result<Counted, Failure> {
    loop {
        let mut translation =
            model.translate(&[], if job.reduces() { Purpose::Reduced } else { Purpose::Plain })?;
        translation.inquiry.backend = job.backend();
        let search = job.search().fingerprints(fingerprints).keeping(job.keeping().clone());
        let (found, remarks) = match search.explore_guarded(&translation.inquiry) {
            Err(error) if promela::grow_to_checkpoint(&mut model, &error) => continue,
            outcome => outcome.map_err(|it| job.failed(it))?,
        };
        if !promela::grow(&mut model, &translation, remarks.lacks_room) {
            let search = Some(SearchReport::of_promela(&translation, Some(remarks)));
            return Ok(Counted {
                model: job.model.clone(),
                found,
                graph: None,
                doubt: None,
                remarks: Some(remarks),
                search,
            });
        }
    }
}

pub fn run(args: ExploreArgs, style: Style) -> Result<Status, Failure> {
    let ExploreArgs { model, fingerprints, graph, search, keeping, cluster } = args;
    let member = cluster.member("explore", cluster::flags([("--fingerprints", fingerprints)]))?;
    let graph = graph.map(GraphFile::new).transpose()?;
    let supervisor = Supervisor::start(search)?.with_member(member).with_keeping(keeping.keeping());
    supervisor.conclude(explore(model, fingerprints, graph, &supervisor, style), style)
}

fn explore(
    model: ModelArgs,
    fingerprints: bool,
    graph: Option<GraphFile>,
    supervisor: &Supervisor,
    style: Style,
) -> Result<Status, Failure> {
    let (wanted, bounds) = (graph.clone(), model.program.bounds());
    let outcome =
        supervisor.run(model.without_net(), move |job| count(job, fingerprints, wanted, bounds))?;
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
    let counts = match &outcome {
        Outcome::Returned(Some(Counted { model, found, search, .. })) => {
            Report { search: search.clone(), ..Report::of(model, found) }
        }
        Outcome::Returned(None) => Report::of_progress(&Progress::default(), false),
        Outcome::Abandoned(_, last) => Report::of_progress(last, supervisor.has_cache()),
    };
    let (stopped, reason) = shortfall(&outcome, bounds, supervisor).unzip();
    style.print(&Report {
        complete: stopped.is_none(),
        stopped: stopped.map(stop_key),
        exact: !fingerprints,
        seconds: supervisor.seconds(),
        workers: supervisor.workers,
        cluster: supervisor.cluster_report(),
        warnings: warnings(&outcome, supervisor),
        reason,
        ..counts
    })?;
    Ok(if stopped.is_none() && is_written { Status::Answered } else { Status::NoVerdict })
}
