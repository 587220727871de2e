//! `stampede check`

mod entry;
pub(super) mod murphi;
mod program;
pub(super) mod promela;
mod report;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use clap::Args;
use stampede::{Answer, NetFile, SearchError, Stop, Verdict};
use stampede_engine::keeping::{Estimate, Keeping};
use stampede_engine::program::{Bounds, Cutoff};
use stampede_engine::system::System;
use stampede_engine::temporal::Fairness;
use stampede_frontends::counters::Counters;
use stampede_frontends::murphi::NO_DEADLOCK;
use stampede_frontends::process::ERROR;
use stampede_frontends::property::{self, Kind, Names, Query};

pub(super) use self::entry::{verdict_key, verdict_name};
pub(super) use self::program::Request;
pub(super) use self::report::Report;
use crate::args::{ModelArgs, SearchArgs};
use crate::cluster::{self, ClusterArgs};
use crate::failure::Failure;
use crate::fairness::{self, FairnessArgs, NamedFairness};
use crate::keeping::{self, KeepingArgs};
use crate::output::{self, Style};
use crate::program::{ASSERTIONS, only_for_programs};
use crate::supervisor::{Job, Outcome, Supervisor};
use crate::{Status, actions, guarded, trace_file};

/// Whether a premise ever holds is looked into for as long as the check took, but at least this.
const VACUITY_TIME: Duration = Duration::from_secs(1);
const NOT_FOR_TEMPORAL: &str =
    "is not used for temporal properties, whose search stays in the memory of one process";
const NOT_FINITE: &str = "a cluster is for finite models, and this one has any number of tokens or threads; --initial or --threads N sets one";

#[derive(Debug, Args)]
pub struct CheckArgs {
    #[command(flatten)]
    asked: AskedArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    keeping: KeepingArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
}

#[derive(Debug, Args)]
struct AskedArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A property, as in 'always (a + b <= 1)'; may be repeated [default: the model's own]
    #[arg(short, long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    property: Vec<String>,
    /// A file of properties: one a line, a LoLA task, the contest's XML, or a .tapn with queries
    #[arg(long, value_name = "FILE")]
    properties: Vec<PathBuf>,
    /// Go on until each trace is a shortest one
    #[arg(long, conflicts_with = "cached")]
    shortest: bool,
    /// End at the first violation, and leave the other properties unknown; also for Promela
    #[arg(long, help_heading = "Murphi")]
    first_violation: bool,
    /// Draw the first trace as a message sequence chart, in SVG
    #[arg(long, value_name = "FILE", help_heading = "Promela")]
    chart: Option<PathBuf>,
    /// Save the first trace, for `replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Also find the fewest threads that reach every thread state
    #[arg(long, help_heading = "Boolean programs")]
    cutoff: bool,
    #[command(flatten)]
    fairness: FairnessArgs,
}

/// One property, and what is known of it so far.
struct Row {
    query: Query,
    answer: Answer,
    vacuities: Vec<String>,
}

/// Shared with the job, so that its answers outlive it if it is abandoned.
#[derive(Default)]
pub(super) struct Findings {
    /// Of the states, if a limit stopped their search.
    estimate: Option<Estimate>,
    model: Option<Arc<NetFile>>,
    rows: Vec<Row>,
    program_rows: Vec<program::Row>,
    murphi: murphi::Found,
    promela: Vec<promela::Row>,
    bounds: Bounds,
    cutoff: Option<Cutoff>,
    /// Why the check broke off. The answers that came before still stand.
    error: Option<String>,
    wants_shortest: bool,
    fairness: Fairness,
}

impl Findings {
    /// The formulas of the properties, if all of them hold.
    pub(super) fn all_that_hold(&self) -> Option<Vec<String>> {
        let rows = self.rows.iter().map(|it| (&it.query.formula, it.answer.verdict()));
        let rows = rows.chain(self.program_rows.iter().map(|it| (&it.formula, it.verdict())));
        let rows =
            rows.chain(self.murphi.rows.iter().map(|it| (&it.question.formula, it.ruling.verdict)));
        let rows = rows.chain(self.promela.iter().map(|it| (&it.ask.formula, it.ruling.verdict)));
        rows.map(|(formula, verdict)| (verdict == Verdict::Holds).then(|| formula.clone()))
            .collect()
    }

    fn named_fairness(&self) -> Option<NamedFairness<'_>> {
        let model = self.model.as_ref()?;
        Some(match model.murphi().is_some() || model.promela().is_some() {
            true => self.murphi.fairness.named(),
            false => NamedFairness::of(&self.fairness, model.net()),
        })
    }
}

pub(super) fn lock(findings: &Mutex<Findings>) -> MutexGuard<'_, Findings> {
    findings.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn run(args: CheckArgs, style: Style) -> Result<Status, Failure> {
    let CheckArgs { asked, search, keeping, cluster } = args;
    let flags = cluster::flags([
        ("--shortest", asked.shortest),
        ("--first-violation", asked.first_violation),
        ("--properties", !asked.properties.is_empty()),
        ("with fairness", !asked.fairness.is_empty()),
    ]);
    let member = cluster
        .member("check", asked.property.iter().map(|it| format!("-p '{it}'")).chain(flags))?;
    let supervisor = Supervisor::start(search)?.with_member(member).with_keeping(keeping.keeping());
    supervisor.conclude(answer(asked, &supervisor, style), style)
}

fn answer(asked: AskedArgs, supervisor: &Supervisor, style: Style) -> Result<Status, Failure> {
    let AskedArgs {
        model,
        property: mut texts,
        properties: files,
        shortest,
        first_violation,
        chart,
        trace,
        cutoff,
        fairness,
    } = asked;
    let [trace, chart] = [trace, chart].map(|it| it.filter(|_| !supervisor.follows()));
    let is_default = texts.is_empty() && files.is_empty();
    let findings = Arc::new(Mutex::new(Findings::default()));
    let (shared, asked, options) = (Arc::clone(&findings), texts.clone(), model.program.clone());
    let unread = if model.seems_a_program() { ASSERTIONS } else { NO_DEADLOCK };
    let wants_chart = chart.is_some();
    let outcome = supervisor.run(model.without_net(), move |job| {
        let manner = murphi::Manner {
            fairness: fairness.clone(),
            ends_at_violation: first_violation,
            wants_shortest: shortest,
        };
        if let Some(own) = job.model.promela().filter(|_| !cutoff) {
            return promela::check(
                job,
                crate::promela::asks(own, &asked, &files)?,
                manner,
                &shared,
            );
        } else if wants_chart {
            return Err(job.refused("--chart is only for Promela"));
        } else if let Some(own) = job.model.murphi().filter(|_| !cutoff) {
            return murphi::check(
                job,
                own,
                &guarded::questions(own, &asked, &files)?,
                manner,
                &shared,
            );
        } else if cutoff && job.model.program().is_none() {
            return Err(job.refused(only_for_programs("--cutoff")));
        } else if first_violation {
            return Err(job.refused("--first-violation is only for Murphi and Promela"));
        }
        let (job, queries) = match job.model.process() {
            Some(_) => actions::net_for(job, |job| queries(job, &asked, &files))?,
            None => (job.clone(), queries(job, &asked, &files)?),
        };
        let job = &job;
        let is_net = job.model.program().is_none() && job.system("check")?.is_none();
        let temporal = queries.iter().filter(|it| it.kind == Kind::Temporal).count();
        let alone = Keeping { cluster: None, ..job.keeping().clone() };
        if let Some(option) = keeping::option_given(&alone, false).filter(|_| !is_net) {
            return Err(
                job.refused(format!("`check` takes {option} only for a net, Murphi or Promela"))
            );
        }
        let is_endless = job.system("check")?.is_some_and(System::is_parametric)
            || job
                .model
                .program()
                .is_some_and(|it| options.bounds().most_threads(&it.program).is_none());
        if is_endless && job.keeping().cluster.is_some() {
            return Err(job.refused(NOT_FINITE));
        }
        warn_of_keeping(job, temporal, queries.len())?;
        decide(job, Request { queries, options, shortest, cutoff, fairness }, &shared)
    })?;
    if is_default {
        texts.push(unread.to_owned());
    }
    let stopped = match outcome {
        Outcome::Returned(stopped) => stopped,
        Outcome::Abandoned(stop, _) => Some(stop),
    };
    let findings = lock(&findings);
    let report = Report::new(&findings, &texts, stopped, supervisor);
    // A verdict is worth showing even if its trace cannot be saved. In JSON the error stands alone.
    let saved = trace.map_or(Ok(()), |path| {
        trace_file::save(&path, report.first_trace(), findings.named_fairness(), style)
    });
    let first = report.first_trace().map(|it| (it.0, it.2));
    let saved =
        saved.and(chart.map_or(Ok(()), |path| crate::promela::save_chart(&path, first, style)));
    if saved.is_ok() || style == Style::Text {
        style.print(&report)?;
    }
    if let (Some(error), Style::Text) = (&findings.error, style) {
        output::note(&format!("error: {error}"));
    }
    saved.map(|()| report.status())
}

/// Of so many properties in `all`, some may be `temporal`.
fn warn_of_keeping(job: &Job<'_>, temporal: usize, all: usize) -> Result<(), Failure> {
    match keeping::option_given(job.keeping(), false) {
        Some(option) if temporal == all && all > 0 => {
            return Err(job.refused(format!("{option} {NOT_FOR_TEMPORAL}")));
        }
        Some(option) if temporal > 0 => {
            output::note(&format!("warning: {option} {NOT_FOR_TEMPORAL}"))
        }
        _ => {}
    }
    Ok(())
}

pub(super) fn queries(
    job: &Job<'_>,
    texts: &[String],
    files: &[PathBuf],
) -> Result<Vec<Query>, Failure> {
    let own =
        if texts.is_empty() && files.is_empty() { own_properties(&job.model) } else { Vec::new() };
    let names = Names::in_file(&job.model);
    let queries = own.iter().chain(texts).map(|it| property::parse_query(&names, it, "-p"));
    let mut queries: Vec<_> = queries.collect::<Result<_, _>>()?;
    for file in files {
        queries.extend(property::read_queries(&names, file)?);
    }
    Ok(queries)
}

/// Returns what stopped it, if anything did.
pub(super) fn decide(
    job: &Job<'_>,
    request: Request,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    match job.model.program() {
        Some(_) if !request.fairness.is_empty() => {
            Err(job.refused("fairness is for the transitions of nets and counter systems"))
        }
        Some(own) => program::check(job, own, request, findings),
        None => check(job, request, findings),
    }
}

/// What is checked if nothing is asked. A program's assertions have no text.
fn own_properties(model: &NetFile) -> Vec<String> {
    let target = model.counters().filter(|it| !it.target.is_empty()).map(
        |Counters { system, target, .. }| {
            format!("target: never ({})", property::zones_text(model.net(), system, target))
        },
    );
    let error = model.process().filter(|it| it.network.may_err()).map(|_| format!("never {ERROR}"));
    let deadlock = model.program().is_none().then(|| NO_DEADLOCK.to_owned());
    [target, error, deadlock].into_iter().flatten().collect()
}

fn check(
    job: &Job<'_>,
    Request { queries, shortest, fairness, .. }: Request,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let fairness = fairness.resolve(&job.model).map_err(|reason| job.refused(reason))?;
    let checked =
        queries.iter().enumerate().filter_map(|(row, query)| Some((row, query.property.clone()?)));
    let (rows, properties): (Vec<_>, Vec<_>) = checked.unzip();
    let row = |query| Row { query, answer: Answer::default(), vacuities: Vec::new() };
    *lock(findings) = Findings {
        model: Some(Arc::clone(&job.model)),
        rows: queries.into_iter().map(row).collect(),
        wants_shortest: shortest,
        fairness: fairness.clone(),
        ..Findings::default()
    };
    let record = |index: usize, answer: &Answer| {
        lock(findings).rows[rows[index]].answer = answer.clone();
        ControlFlow::Continue(())
    };
    let (search, net, system) = (
        fairness::apply(&fairness, job.search()).shortest(shortest).keeping(job.keeping().clone()),
        job.model.net(),
        job.system("check")?,
    );
    // A listed graph has no concurrency to reduce, and searching it is quicker than trying to.
    let is_listed = job
        .model
        .process()
        .is_some_and(|it| it.network.components().len() == 1 || it.network.has_priorities());
    let search = if is_listed { search.reductions(false) } else { search };
    let check = match system {
        Some(system) => search.check_system(system, net, &properties),
        None => search.check_each(net, &properties, record),
    };
    let check = match check {
        Ok(check) => check,
        Err(error @ (SearchError::File { .. } | SearchError::Cluster { .. }))
            if lock(findings).rows.iter().all(|it| it.answer.verdict() == Verdict::Unknown) =>
        {
            return Err(job.failed(error));
        }
        Err(error) => {
            lock(findings).error = Some(job.failed(error).to_string());
            return Ok(None);
        }
    };
    lock(findings).estimate = check.estimate();
    check.answers().iter().enumerate().for_each(|(index, answer)| _ = record(index, answer));

    let (mut warnings, mut premises) = (Vec::new(), Vec::new());
    for (index, row) in lock(findings).rows.iter().enumerate() {
        for (warning, premise) in
            row.query.vacuities.iter().filter(|_| row.answer.verdict() == Verdict::Holds)
        {
            warnings.push((index, warning.clone()));
            premises.push(premise.clone());
        }
    }
    if !premises.is_empty() && !job.keeping().follows() {
        // Only a warning depends on it, so it may fail.
        let search = job.search_within(VACUITY_TIME.max(check.elapsed()));
        let search = fairness::apply(&fairness, search).reductions(true).traces(false);
        let reached = system.map_or_else(
            || search.check(net, &premises),
            |it| search.check_system(it, net, &premises),
        );
        for ((row, warning), answer) in
            warnings.into_iter().zip(reached.iter().flat_map(|it| it.answers()))
        {
            lock(findings).rows[row]
                .vacuities
                .extend((answer.verdict() == Verdict::Holds).then_some(warning));
        }
    }
    Ok(check.stopped())
}
