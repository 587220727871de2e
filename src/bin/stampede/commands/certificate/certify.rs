//! `stampede certify`

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bytesize::ByteSize;
use clap::Args;
use serde::Serialize;
use stampede::certificate::{CertifyOptions, Claim, Kind};
use stampede::{Format, Stop};
use stampede_engine::certify::{Setback, Written};
use stampede_engine::cover::Doubt;
use stampede_engine::program::Bounds;
use stampede_engine::system::{System, Zone};
use stampede_frontends::murphi::Murphi;
use stampede_frontends::promela::Promela;

use super::{
    Invariants, can_write, claim_of, formulas_of_asks, formulas_of_invariances, invariant,
    kind_key, never, own_target,
};
use crate::args::{ModelArgs, SearchArgs};
use crate::commands::check::{self, Findings, Request, lock};
use crate::commands::cover::{self, Answers};
use crate::failure::Failure;
use crate::keeping::CacheArgs;
use crate::output::{self, Style, counted, printable};
use crate::program::{self, ProgramArgs};
use crate::promela;
use crate::supervisor::{Job, Outcome, Supervisor};
use crate::{Status, allocator, guarded};

const ENDLESS: &str = "there is no end to the states, so no script has them all; --target certifies a plain net without them, if the target has only lower bounds";
const SMALL_CACHE: &str =
    "the cache is too small for the states on the stack; use a larger one, or none";

#[derive(Debug, Args)]
pub struct CertifyArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// Where to write the certificate
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    cache: CacheArgs,
}

#[derive(Debug, Args)]
struct Question {
    /// An `always` or `never` property; may be repeated [default: the model's target, or as for `check`]
    #[arg(short, long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    property: Vec<String>,
    /// A file of properties; with --target or a .tts system, of targets
    #[arg(long, value_name = "FILE")]
    properties: Vec<PathBuf>,
    /// Certify by an invariant that this cannot be covered [default: the model's own target]
    #[arg(long, value_name = "TARGET", num_args = 0..=1, default_missing_value = "", conflicts_with = "property")]
    target: Vec<String>,
    /// Cut the script into so many parts [default: one for each 250,000 states and transitions]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=CertifyOptions::MAX_SHARDS as i64))]
    shards: Option<u32>,
    /// Write only a spanning tree, for readers who trust that it has all states
    #[arg(long)]
    trustful: bool,
}

enum Ending {
    /// The verdicts are in the findings.
    Checked(Option<Stop>),
    Covered(Box<Answers>),
}

/// Without either, the verdicts say why there is no certificate.
type Sealing = Option<Result<Written, Unwritten>>;

struct Unwritten {
    reason: String,
    stopped: Option<Stop>,
}

impl Unwritten {
    fn at(stop: Stop, supervisor: &Supervisor) -> Self {
        let reason = match stop {
            Stop::Unbounded => ENDLESS.to_owned(),
            Stop::Stack => SMALL_CACHE.to_owned(),
            _ => supervisor.reason(stop),
        };
        Self { reason, stopped: Some(stop) }
    }
}

pub fn run(
    CertifyArgs { model, output, question, search, cache }: CertifyArgs,
    style: Style,
) -> Result<Status, Failure> {
    allocator::return_memory_at_once();
    let supervisor = Supervisor::start(search)?.with_keeping(cache.keeping());
    can_write(&output, question.properties.iter().chain([&model.path]))?;
    let (findings, texts) = (Arc::new(Mutex::new(Findings::default())), question.property.clone());
    let (shared, options, limits) =
        (Arc::clone(&findings), model.program.clone(), supervisor.clone());
    let (ending, sealing) = match supervisor
        .run(model, move |job| certify(job, question, options, &shared, &limits))?
    {
        Outcome::Returned(returned) => returned,
        Outcome::Abandoned(stop, _) => {
            (Ending::Checked(Some(stop)), Some(Err(Unwritten::at(stop, &supervisor))))
        }
    };
    if let Some(Ok(written)) = &sealing {
        output::replace_file(&output, &written.bytes)?;
    }
    match ending {
        Ending::Checked(stopped) => {
            let findings = lock(&findings);
            let mut verdicts = check::Report::new(&findings, &texts, stopped, &supervisor);
            if let Some(Err(unwritten)) = &sealing {
                verdicts.mark_incomplete(unwritten.stopped);
            }
            Report::print(verdicts.status(), verdicts, sealing, &output, style)
        }
        Ending::Covered(answers) => {
            let verdict = cover::Report::of(&answers, &supervisor);
            Report::print(verdict.status(), verdict, sealing, &output, style)
        }
    }
}

fn certify(
    job: &Job<'_>,
    mut question: Question,
    options: ProgramArgs,
    findings: &Mutex<Findings>,
    supervisor: &Supervisor,
) -> Result<(Ending, Sealing), Failure> {
    let bounds = options.bounds();
    Invariants::none(job)?.subject(job, bounds)?;
    let has_targets = match question.properties.is_empty() {
        true => !own_target(job).is_empty(),
        false => job.model.format() == Format::Tts,
    };
    if !question.target.is_empty() || (question.property.is_empty() && has_targets) {
        let (system, is_asked) = (cover::system(job)?, !question.target.is_empty());
        question.target.retain(|it| !it.is_empty());
        let zones = cover::zones(&question.target, &question.properties, &job.model, &system)?;
        let zones = zones.ok_or_else(|| {
            job.refused("the model has no target of its own; give one after --target")
        })?;
        let wants_script =
            question.shards.is_some() || question.trustful || job.keeping().cache.is_some();
        if wants_script && is_asked {
            return Err(job.refused(
                "--target writes an invariant; --shards, --trustful and a cache are for scripts",
            ));
        } else if system.is_plain() && zones.iter().all(Zone::is_upward_closed) && !wants_script {
            return certify_uncoverable(job, &system, &zones);
        }
        (question.property, question.properties) = (vec![never(job, &system, &zones)], Vec::new());
    }
    let stopped = match job.model.murphi() {
        _ if let Some(own) = job.model.promela() => check_promela(job, own, &question, findings)?,
        Some(own) => check_murphi(job, own, &question, findings)?,
        None => {
            let queries = check::queries(job, &question.property, &question.properties)?;
            queries
                .iter()
                .try_for_each(|it| invariant(it).map(drop))
                .map_err(|reason| job.refused(reason))?;
            let request = Request {
                queries,
                options,
                shortest: false,
                cutoff: false,
                fairness: Default::default(),
            };
            check::decide(job, request, findings)?
        }
    };
    let formulas = lock(findings).all_that_hold();
    let sealing =
        formulas.map(|formulas| write_script(job, &question, &formulas, bounds, supervisor));
    Ok((Ending::Checked(stopped), sealing.transpose()?))
}

fn leave_out(formula: &str) {
    output::note(&format!("note: {formula} is not about every state, and is left out"));
}

fn check_promela(
    job: &Job<'_>,
    model: &Promela,
    question: &Question,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let (model, mut asks) = promela::asks(model, &question.property, &question.properties)?;
    let is_default =
        question.property.is_empty() && question.properties.is_empty() && !model.is_unbounded();
    asks.extract_if(.., |it| is_default && !it.is_invariance())
        .for_each(|it| leave_out(&it.formula));
    formulas_of_asks(&model, &asks).map_err(|reason| job.refused(reason))?;
    check::promela::check(job, (model, asks), Default::default(), findings)
}

fn check_murphi(
    job: &Job<'_>,
    model: &Murphi,
    question: &Question,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let mut questions = guarded::questions(model, &question.property, &question.properties)?;
    if question.property.is_empty() && question.properties.is_empty() {
        for left_out in questions.all.extract_if(.., |it| !it.claim.is_invariance()) {
            leave_out(&left_out.formula);
        }
    }
    formulas_of_invariances(&questions).map_err(|reason| job.refused(reason))?;
    check::murphi::check(job, model, &questions, Default::default(), findings)
}

fn certify_uncoverable(
    job: &Job<'_>,
    system: &System,
    zones: &[Zone],
) -> Result<(Ending, Sealing), Failure> {
    let claim = Claim::about_system(system, own_target(job));
    let (found, written) =
        job.search().certify_uncoverable(system, zones, claim).map_err(|it| job.failed(it))?;
    Ok((Ending::Covered(Answers::from_finding(found, system, zones, job)?.into()), written.map(Ok)))
}

fn write_script(
    job: &Job<'_>,
    question: &Question,
    formulas: &[String],
    bounds: Bounds,
    supervisor: &Supervisor,
) -> Result<Result<Written, Unwritten>, Failure> {
    let invariants = Invariants::parse(job, formulas).map_err(|reason| job.refused(reason))?;
    let subject = invariants.subject(job, bounds)?;
    let options = CertifyOptions::new().trustful(question.trustful);
    let options = question.shards.map_or(options, |it| options.shards(it as usize));
    let search = job.search().keeping(job.keeping().clone());
    let reason =
        match search.certify_subject(&subject, claim_of(Claim::about(&subject), formulas), options)
        {
            Ok(written) => return Ok(Ok(written)),
            Err(Setback::Failed(error)) => return Err(job.failed(error)),
            Err(Setback::Violated) => {
                "the plain search contradicts the check, which is a fault in Stampede".to_owned()
            }
            Err(Setback::Doubt(Doubt::Stopped(stop))) => {
                return Ok(Err(Unwritten::at(stop, supervisor)));
            }
            Err(Setback::Doubt(doubt)) if job.model.program().is_some() => {
                program::reason(doubt, bounds, supervisor)
            }
            Err(Setback::Doubt(_)) if job.model.promela().is_some() => {
                "a state has no room for another process; give `certify` and `verify` the --processes that the check came to, or more".to_owned()
            }
            Err(Setback::Doubt(_)) if job.model.murphi().is_some() => guarded::CUT.to_owned(),
            Err(Setback::Doubt(_)) => {
                "there are over 65,536 ways to start or to take a step, or a counter leaves 32 bits"
                    .to_owned()
            }
        };
    Ok(Err(Unwritten { reason, stopped: None }))
}

#[derive(Serialize)]
struct Report<Verdicts> {
    #[serde(flatten)]
    verdicts: Verdicts,
    certificate: Option<Measures>,
    /// Why there is none.
    uncertified: Option<String>,
}

#[derive(Serialize)]
struct Measures {
    file: String,
    #[serde(serialize_with = "serialize_kind")]
    kind: Kind,
    bytes: u64,
    states: u64,
    transitions: Option<u64>,
    shards: usize,
    largest_shard: f64,
}

fn serialize_kind<S: serde::Serializer>(kind: &Kind, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(kind_key(*kind))
}

impl<Verdicts: Serialize + fmt::Display> Report<Verdicts> {
    fn print(
        status: Status,
        verdicts: Verdicts,
        sealing: Sealing,
        file: &Path,
        style: Style,
    ) -> Result<Status, Failure> {
        let (status, measures) = match (sealing, status) {
            (Some(Ok(Written { bytes, kind, states, transitions, shards, largest_shard })), _) => {
                let (file, bytes) = (file.display().to_string(), bytes.len() as u64);
                (
                    status,
                    Ok(Measures { file, kind, bytes, states, transitions, shards, largest_shard }),
                )
            }
            (_, Status::Violated) => (status, Err("a property is violated".to_owned())),
            (Some(Err(Unwritten { reason, .. })), _) => (Status::NoVerdict, Err(reason)),
            (None, _) => (Status::NoVerdict, Err("there is no verdict".to_owned())),
        };
        let uncertified = measures.as_ref().err().cloned();
        style.print(&Self { verdicts, certificate: measures.ok(), uncertified }).map(|()| status)
    }
}

impl<Verdicts: fmt::Display> fmt::Display for Report<Verdicts> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.verdicts)?;
        self.uncertified.iter().try_for_each(|reason| {
            writeln!(out, "No certificate is written: {}.", printable(reason))
        })?;
        let Some(Measures { file, kind, bytes, states, transitions, shards, .. }) =
            &self.certificate
        else {
            return Ok(());
        };
        let (items, states) = (counted(*states, "item"), counted(*states, "state"));
        let (transitions, shards) =
            (counted(transitions.unwrap_or(0), "transition"), counted(*shards as u64, "shard"));
        let content = match kind {
            Kind::Script => format!("a script of {states} and {transitions}, in {shards}"),
            Kind::Tree => format!(
                "a spanning tree of {states}, in {shards}. It cannot show that none is left out"
            ),
            _ => format!("an inductive invariant of {items}"),
        };
        writeln!(out, "Wrote {} ({}): {content}.", printable(file), ByteSize(*bytes))
    }
}
