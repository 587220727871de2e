//! `stampede check`

mod report;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use clap::Args;
use stampede::{Answer, NetFile, Property, Stop, Verdict};
use stampede_frontends::counters::Counters;
use stampede_frontends::property::{self, Names, Query};

use self::report::Report;
use crate::args::{ModelArgs, SearchArgs};
use crate::failure::Failure;
use crate::output::{self, Style};
use crate::run::Run;
use crate::supervisor::{Job, Outcome, Supervisor};
use crate::{Status, trace_file};

/// Whether a premise ever holds is looked into for as long as the check took, but at least this.
const VACUITY_TIME: Duration = Duration::from_secs(1);

#[derive(Debug, Args)]
pub struct CheckArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A property, as in 'always (a + b <= 1)'; may be repeated [default: never deadlock]
    #[arg(short, long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    property: Vec<String>,
    /// A file of properties: one a line, a LoLA task, the contest's XML, or a .tapn with queries
    #[arg(long, value_name = "FILE")]
    properties: Vec<PathBuf>,
    /// Go on until each trace is a shortest one
    #[arg(long)]
    shortest: bool,
    /// Save the first trace, for `replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    search: SearchArgs,
}

/// One property, and what is known of it so far.
struct Row {
    query: Query,
    answer: Answer,
    is_vacuous: bool,
}

/// Shared with the job, so that its answers outlive it if it is abandoned.
#[derive(Default)]
struct Findings {
    model: Option<Arc<NetFile>>,
    rows: Vec<Row>,
    /// Why the check broke off. The answers that came before still stand.
    error: Option<String>,
    wants_shortest: bool,
}

fn lock(findings: &Mutex<Findings>) -> MutexGuard<'_, Findings> {
    findings.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn run(args: CheckArgs, style: Style) -> Result<Status, Failure> {
    let CheckArgs { model, property: mut texts, properties: files, shortest, trace, search } = args;
    let is_default = texts.is_empty() && files.is_empty();
    if is_default {
        texts.push("never deadlock".to_owned());
    }
    let (supervisor, findings) =
        (Supervisor::start(search)?, Arc::new(Mutex::new(Findings::default())));
    let (shared, asked) = (Arc::clone(&findings), texts.clone());
    let outcome = supervisor.run(model, move |job| {
        let names = Names::in_file(&job.model);
        let mut queries: Vec<_> = asked
            .iter()
            .map(|it| property::parse_query(&names, it, "-p"))
            .collect::<Result<_, _>>()?;
        if let Some(Counters { system, target, .. }) =
            job.model.counters().filter(|it| is_default && !it.target.is_empty())
        {
            let text = format!(
                "target: never ({})",
                property::zones_text(job.model.net(), system, target)
            );
            queries.insert(0, property::parse_query(&names, &text, "target")?);
        }
        for file in &files {
            queries.extend(property::read_queries(&names, file)?);
        }
        drop(names);
        check(job, queries, shortest, &shared)
    })?;
    let stopped = match outcome {
        Outcome::Returned(stopped) => stopped,
        Outcome::Abandoned(stop, _) => Some(stop),
    };
    let findings = lock(&findings);
    let report = Report::new(&findings, &texts, stopped, &supervisor);
    // A verdict is worth showing even if its trace cannot be saved. In JSON the error stands alone.
    let saved = trace.map_or(Ok(()), |path| save_first_trace(&findings, &path, style));
    if saved.is_ok() || style == Style::Text {
        style.print(&report)?;
    }
    if let (Some(error), Style::Text) = (&findings.error, style) {
        output::note(&format!("error: {error}"));
    }
    saved.map(|()| report.status())
}

fn check(
    job: &Job<'_>,
    queries: Vec<Query>,
    shortest: bool,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let checked =
        queries.iter().enumerate().filter_map(|(row, query)| Some((row, query.property.clone()?)));
    let (rows, properties): (Vec<_>, Vec<_>) = checked.unzip();
    let row = |query| Row { query, answer: Answer::default(), is_vacuous: false };
    *lock(findings) = Findings {
        model: Some(Arc::clone(&job.model)),
        rows: queries.into_iter().map(row).collect(),
        error: None,
        wants_shortest: shortest,
    };
    let record = |index: usize, answer: &Answer| {
        lock(findings).rows[rows[index]].answer = answer.clone();
        ControlFlow::Continue(())
    };
    let (search, net, system) =
        (job.search().shortest(shortest), job.model.net(), job.system("check")?);
    let check = match system {
        Some(system) => search.check_system(system, net, &properties),
        None => search.check_each(net, &properties, record),
    };
    let check = match check {
        Ok(check) => check,
        Err(error) => {
            lock(findings).error = Some(job.failed(error).to_string());
            return Ok(None);
        }
    };
    check.answers().iter().enumerate().for_each(|(index, answer)| _ = record(index, answer));

    let premise = |(index, row): (usize, &Row)| {
        let (_, premise) =
            row.query.premise.as_ref().filter(|_| row.answer.verdict() == Verdict::Holds)?;
        Some((index, Property::reachable(premise.clone())))
    };
    let (rows, premises): (Vec<_>, Vec<_>) =
        lock(findings).rows.iter().enumerate().filter_map(premise).unzip();
    if !premises.is_empty() {
        // Only a warning depends on it, so it may fail.
        let search =
            job.search_within(VACUITY_TIME.max(check.elapsed())).reductions(true).traces(false);
        let reached = system.map_or_else(
            || search.check(net, &premises),
            |it| search.check_system(it, net, &premises),
        );
        for (row, answer) in rows.into_iter().zip(reached.iter().flat_map(|it| it.answers())) {
            lock(findings).rows[row].is_vacuous = answer.verdict() == Verdict::Violated;
        }
    }
    Ok(check.stopped())
}

fn save_first_trace(findings: &Findings, path: &Path, style: Style) -> Result<(), Failure> {
    let first = findings.rows.iter().find_map(|Row { query, answer, .. }| {
        Some((&*query.name, &*query.formula, Run::of(findings.model.as_ref()?, answer.trace()?)))
    });
    trace_file::save(path, first, style)
}
