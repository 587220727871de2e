//! `stampede refines`

mod explanation;
mod hiding;
mod report;
mod side;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use clap::Args;
use stampede::{Stop, Verdict};

use self::explanation::Explanation;
use self::hiding::HidingArgs;
use self::report::Report;
use self::side::{Naming, Side};
use crate::Status;
use crate::args::{Format, ModelArgs, SearchArgs, parse_constant};
use crate::failure::Failure;
use crate::output::{self, Style};
use crate::supervisor::{Job, Outcome, Supervisor, stop_key};

const CUT: &str =
    "a counter leaves 32 bits, or there are over 65,536 ways to start or to take one step";

#[derive(Debug, Args)]
#[command(mut_arg("path", |it| it.value_name("IMPLEMENTATION").help("The implementation's file, or - for standard input")))]
pub struct RefinesArgs {
    #[command(flatten)]
    implementation: ModelArgs,
    #[command(flatten)]
    specification: SpecificationArgs,
    #[command(flatten)]
    hiding: HidingArgs,
    /// Name the steps of nets by their ids, even where they have labels
    #[arg(long, help_heading = "Actions")]
    ids: bool,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "The specification")]
struct SpecificationArgs {
    /// The specification's file, which may be the same
    #[arg(index = 2, help_heading = None)]
    specification: PathBuf,
    /// Like --format
    #[arg(
        long,
        value_enum,
        value_name = "FORMAT",
        ignore_case = true,
        hide_possible_values = true
    )]
    spec_format: Option<Format>,
    /// Like --net and --process
    #[arg(long, visible_alias = "spec-net", value_name = "ID")]
    spec_process: Option<String>,
    /// Like --constant [default: the implementation's, if the file is the same]
    #[arg(long, value_name = "NAME=NUMBER", value_parser = parse_constant)]
    spec_constant: Vec<(String, i64)>,
    /// Like --initial
    #[arg(long, value_name = "STATE")]
    spec_initial: Option<String>,
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

impl SpecificationArgs {
    fn beside(self, implementation: &ModelArgs) -> Result<ModelArgs, Failure> {
        let is_same = is_same_file(&self.specification, &implementation.path);
        if is_same && implementation.is_standard_input() {
            let reason = "only one side can be read from standard input".to_owned();
            return Err(Failure::Refused { file: implementation.name(), reason });
        }
        let shared = implementation.constant.iter().filter(|_| is_same).cloned();
        Ok(ModelArgs {
            path: self.specification,
            format: self.spec_format.or(implementation.format.filter(|_| is_same)),
            net: self.spec_process,
            constant: shared
                .chain(self.spec_constant.iter().map(|(name, value)| format!("{name}={value}")))
                .collect(),
            initial: self.spec_initial,
            skips_net: true,
            ..ModelArgs::default()
        })
    }
}

#[derive(Default)]
struct Findings {
    verdict: Verdict,
    stopped: Option<Stop>,
    /// Why the verdict is unknown, if no limit of the run says it.
    obstacle: Option<&'static str>,
    explanation: Option<Explanation>,
    pairs: u64,
}

struct Request {
    implementation: ModelArgs,
    specification: ModelArgs,
    hiding: HidingArgs,
    naming: Naming,
    /// They outlive the job if it is abandoned.
    warnings: OnceLock<Vec<String>>,
}

pub fn run(args: RefinesArgs, style: Style) -> Result<Status, Failure> {
    let RefinesArgs { implementation, specification, hiding, ids, search } = args;
    let request = Arc::new(Request {
        specification: specification.beside(&implementation)?,
        implementation: implementation.without_net(),
        hiding,
        naming: if ids { Naming::Ids } else { Naming::Labels },
        warnings: OnceLock::new(),
    });
    let (supervisor, shared) = (Supervisor::start(search)?, Arc::clone(&request));
    let found =
        match supervisor.run(request.implementation.clone(), move |job| decide(job, &shared))? {
            Outcome::Returned(found) => found,
            Outcome::Abandoned(stop, last) => {
                Findings { stopped: Some(stop), pairs: last.states(), ..Findings::default() }
            }
        };
    let mut warnings = supervisor.warnings();
    warnings.extend_from_slice(request.warnings.get().map_or(&[], Vec::as_slice));
    let limit = found.stopped.map(|stop| supervisor.reason(stop));
    style.print(&Report {
        verdict: found.verdict,
        stopped: found.stopped.map(stop_key),
        reason: found.obstacle.map(str::to_owned).or(limit),
        implementation: title(&request.implementation),
        specification: title(&request.specification),
        trace: found.explanation.as_ref().and_then(Explanation::run),
        strategy: found.explanation.as_ref(),
        pairs: found.pairs,
        seconds: supervisor.seconds(),
        warnings,
    })?;
    Ok(match found.verdict {
        Verdict::Holds => Status::Answered,
        Verdict::Violated => Status::Violated,
        _ => Status::NoVerdict,
    })
}

fn title(model: &ModelArgs) -> String {
    model.net.as_ref().map_or_else(|| model.name(), |part| format!("{part} in {}", model.name()))
}

fn decide(job: &Job<'_>, request: &Request) -> Result<Findings, Failure> {
    let Request { implementation, specification, hiding, naming, .. } = request;
    let (file, mut warnings) = specification.read()?;
    let mut sides = [
        Side::new(&job.model, implementation.name(), *naming)?,
        Side::new(&file, specification.name(), *naming)?,
    ];
    let mut doubts = hiding.apply(&mut sides);
    let [own, rival] = &sides;
    doubts.extend(hiding::near_misses(own, rival));
    if let (Some(name), true) =
        (own.process_name(), is_same_file(&implementation.path, &specification.path))
        && own.process_name() == rival.process_name()
        && specification.constant == implementation.constant
    {
        doubts.push(format!(
            "both sides are the process {name}; --process and --spec-process choose them"
        ));
    }
    doubts.iter().for_each(|it| output::note(&format!("warning: {it}")));
    warnings.extend(doubts);
    request.warnings.get_or_init(|| warnings);

    let found = job.search().refines(&own.labelled(), &rival.labelled());
    let found = found.map_err(|error| Failure::Search {
        file: format!("{} or {}", implementation.name(), specification.name()),
        error,
    })?;
    // Steps that were left out could only have helped their side.
    let is_in_doubt = match found.verdict() {
        Verdict::Holds => own.is_cut(),
        Verdict::Violated => rival.is_cut(),
        _ => false,
    };
    if is_in_doubt {
        let (stopped, pairs) = (Some(Stop::Unbounded), found.pairs());
        return Ok(Findings { stopped, obstacle: Some(CUT), pairs, ..Findings::default() });
    }
    Ok(Findings {
        verdict: found.verdict(),
        stopped: found.stopped(),
        obstacle: None,
        explanation: found.strategy().map(|it| Explanation::of(it, own, rival)),
        pairs: found.pairs(),
    })
}
