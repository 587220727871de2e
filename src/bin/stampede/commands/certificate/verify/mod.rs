//! `stampede verify`

mod report;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use stampede::Format;
use stampede::certificate::{Certificate, Claim, Kind, Receipt, Verifier, VerifyError};
use stampede_engine::certificate::Subject;
use stampede_engine::program::{Action, Bounds, Count};
use stampede_engine::system::{System, Zone};
use stampede_frontends::murphi::NO_DEADLOCK;
use stampede_frontends::property::{self, Names};

use self::report::Report;
use super::{
    Invariants, can_write, claim_of, formulas_of_asks, formulas_of_invariances, invariant,
    kind_key, never, own_target,
};
use crate::args::{ModelArgs, SearchArgs};
use crate::commands::{check, cover};
use crate::failure::Failure;
use crate::output::{self, Style};
use crate::program::{ASSERTIONS, NO_ASSERTION, ProgramArgs, threads_text};
use crate::promela;
use crate::supervisor::{Job, Outcome, Supervisor, stop_key};
use crate::{Status, guarded, network};

const ONE_SHARD: &str =
    "only one shard was checked; nothing is proved until the receipts of all are joined";
const OTHER_TARGET: &str =
    "the model's own target is not among the properties; --target demands it";
const NO_ASSERTIONS: &str =
    "the program's assertions are not among the properties; -p assertions demands them";
/// Several times what one has.
const MOST_RECEIPT_BYTES: u64 = 4096;

#[derive(Debug, Args)]
pub struct VerifyArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    request: Request,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Debug, Args)]
struct Request {
    /// The certificate
    file: PathBuf,
    /// A property that must hold too; may be repeated
    #[arg(short, long = "property", value_name = "PROPERTY", allow_hyphen_values = true)]
    property: Vec<String>,
    /// A file of such properties; for an invariant or a .tts system, of targets
    #[arg(long, value_name = "FILE")]
    properties: Vec<PathBuf>,
    /// A target that must be uncoverable too; may be repeated [default: the model's own target]
    #[arg(long, value_name = "TARGET", num_args = 0..=1, default_missing_value = "")]
    target: Vec<String>,
    /// Walk only the spanning tree, and trust the author that it has all states
    #[arg(long)]
    trustful: bool,
    /// Check only this shard, from 0, and write a receipt
    #[arg(long, value_name = "I")]
    shard: Option<usize>,
    /// Where to write it [default: FILE.I.receipt]
    #[arg(short = 'o', long, value_name = "FILE", requires = "shard", alias = "output")]
    receipt: Option<PathBuf>,
    /// Join the receipts of all shards, in place of checking them
    #[arg(long, value_name = "RECEIPT", num_args = 1.., conflicts_with = "shard", alias = "receipts")]
    join: Vec<PathBuf>,
    /// A text that the author could not guess, to key the hashes in receipts; the same for all
    #[arg(long, value_name = "TEXT")]
    key: Option<String>,
}

impl Request {
    fn receipt_file(&self) -> Option<PathBuf> {
        let own = self.file.with_added_extension(format!("{}.receipt", self.shard?));
        Some(self.receipt.clone().unwrap_or(own))
    }

    /// Those of `--target` and of the files. A bare `--target` stands for the model's own.
    fn zones(
        &self,
        job: &Job<'_>,
        system: &System,
        files: &[PathBuf],
    ) -> Result<Vec<Zone>, Failure> {
        let (bare, texts): (Vec<_>, Vec<_>) =
            self.target.iter().cloned().partition(String::is_empty);
        let mut zones = if bare.is_empty() { Vec::new() } else { own_target(job).to_vec() };
        if !bare.is_empty() && zones.is_empty() {
            return Err(job.refused("the model has no target of its own; give one after --target"));
        } else if !texts.is_empty() || !files.is_empty() {
            zones.extend(cover::zones(&texts, files, &job.model, system)?.into_iter().flatten());
        }
        Ok(zones)
    }
}

/// The certificate's fault, or the user's.
enum Fault {
    Certificate(VerifyError),
    Usage(Failure),
}

impl From<VerifyError> for Fault {
    fn from(error: VerifyError) -> Self {
        Self::Certificate(error)
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self::Usage(failure)
    }
}

fn unreadable(file: &Path, error: impl fmt::Display) -> Failure {
    Failure::Refused {
        file: file.display().to_string(),
        reason: format!("cannot read the file: {error}"),
    }
}

pub fn run(
    VerifyArgs { model, request, search }: VerifyArgs,
    style: Style,
) -> Result<Status, Failure> {
    if let Some(receipt) = request.receipt_file() {
        can_write(&receipt, request.properties.iter().chain([&model.path, &request.file]))?;
    }
    let (supervisor, file, options) =
        (Supervisor::start(search)?, request.file.clone(), model.program.clone());
    let outcome = supervisor.run(model, move |job| {
        let mut report =
            Report { trustful: request.trustful, shard: request.shard, ..Report::default() };
        match verify(job, &request, &options, &mut report) {
            Ok(()) => Ok((report, None)),
            Err(Fault::Certificate(error)) => Ok((report, Some(error))),
            Err(Fault::Usage(failure)) => Err(failure),
        }
    })?;
    let (mut report, error) = match outcome {
        Outcome::Returned(returned) => returned,
        Outcome::Abandoned(stop, _) => (Report::default(), Some(stop.into())),
    };
    let status;
    (status, report.verdict, report.reason) = match error {
        None => (Status::Answered, "accepted", None),
        Some(VerifyError::Rejected(reason)) => (Status::Violated, "rejected", Some(reason)),
        Some(VerifyError::Stopped(stop)) => {
            report.stopped = Some(stop_key(stop));
            (Status::NoVerdict, "unknown", Some(supervisor.reason(stop)))
        }
        Some(error) => return Err(unreadable(&file, error)),
    };
    report.warnings.extend(supervisor.warnings());
    style
        .print(&Report { seconds: supervisor.seconds(), workers: supervisor.workers, ..report })
        .map(|()| status)
}

fn verify(
    job: &Job<'_>,
    request: &Request,
    options: &ProgramArgs,
    report: &mut Report,
) -> Result<(), Fault> {
    Invariants::none(job)?.subject(job, options.bounds())?;
    let certificate = Certificate::open(&request.file)?;
    (report.kind, report.shards) = (Some(kind_key(certificate.kind())), Some(certificate.shards()));
    match certificate.kind() {
        Kind::Script | Kind::Tree => {
            let further = further_formulas(job, request, options)?;
            verify_script(job, request, &certificate, further, options.bounds(), report)
        }
        _ => verify_invariant(job, request, &certificate, report),
    }
}

fn further_formulas(
    job: &Job<'_>,
    request: &Request,
    options: &ProgramArgs,
) -> Result<Vec<String>, Failure> {
    let mut texts = request.property.clone();
    texts.retain(|it| job.model.program().is_none() || it != ASSERTIONS);
    let (targets, files) = match job.model.format() {
        Format::Tts => (&request.properties[..], &[][..]),
        _ => (&[][..], &request.properties[..]),
    };
    if !request.target.is_empty() || !targets.is_empty() {
        let system = cover::system(job)?;
        texts.push(never(job, &system, &request.zones(job, &system, targets)?));
    }
    for zone in options.error_zones(&job.model).map_err(|reason| job.refused(reason))? {
        let (net, label) = (job.model.net(), zone.intervals[0].counter.0 as usize);
        texts.extend(net.places().nth(label).map(|it| format!("never \"{}\"", net.place_name(it))));
    }
    if texts.is_empty() && files.is_empty() {
        return Ok(Vec::new());
    }
    if let Some(own) = job.model.promela() {
        let (model, asks) = promela::asks(own, &texts, files)?;
        return formulas_of_asks(&model, &asks).map_err(|reason| job.refused(reason));
    } else if let Some(own) = job.model.murphi() {
        return formulas_of_invariances(&guarded::questions(own, &texts, files)?)
            .map_err(|reason| job.refused(reason));
    }
    let formula = |query| invariant(&query).map(drop).map(|()| query.formula);
    let formulas = check::queries(job, &texts, files)?.into_iter().map(formula);
    let formulas: Vec<_> =
        formulas.collect::<Result<_, _>>().map_err(|reason| job.refused(reason))?;
    Invariants::parse(job, &formulas).map(|_| formulas).map_err(|reason| job.refused(reason))
}

fn verify_script(
    job: &Job<'_>,
    request: &Request,
    certificate: &Certificate,
    further: Vec<String>,
    bounds: Bounds,
    report: &mut Report,
) -> Result<(), Fault> {
    let further = further.into_iter().filter(|it| !certificate.properties().contains(it));
    let formulas = Vec::from_iter(certificate.properties().iter().cloned().chain(further));
    let verifier = |subject: &Subject<'_>| {
        Verifier::new(certificate, claim_of(Claim::about(subject), &formulas))
            .trustful(request.trustful)
            .key(request.key.clone().unwrap_or_default())
    };
    verifier(&Invariants::none(job)?.subject(job, bounds)?)
        .admit([Kind::Script, Kind::Tree])
        .map_err(|it| with_hint(it, job))?;
    let invariants = Invariants::parse(job, &formulas).map_err(VerifyError::Rejected)?;
    let subject = invariants.subject(job, bounds)?;
    let (verifier, formulas) = (verifier(&subject).limits(job.search()), &invariants.formulas);
    invariants.warnings.iter().for_each(|it| report.warn(it));
    if let Some(own) = job.model.program() {
        let is_stated = formulas.iter().any(|it| it == ASSERTIONS);
        match (is_stated, own.program.has(|it| matches!(it, Action::Assert(_)))) {
            // Without them a failure is no event, so the script is of other states.
            (false, _) if request.property.iter().any(|it| it == ASSERTIONS) => {
                return Err(
                    VerifyError::Rejected("it is not about the assertions".to_owned()).into()
                );
            }
            (false, true) => report.warn(NO_ASSERTIONS),
            (true, false) => report.warn(NO_ASSERTION),
            _ => {}
        }
        report.scope =
            bounds.most_threads(&own.program).map(|threads| scope(threads, bounds.copies));
    }
    let own_asks = job.model.promela().into_iter().flat_map(|it| it.own_asks());
    let mut invariants = Vec::from_iter(
        own_asks.filter(|it| it.is_invariance() && it.formula != NO_DEADLOCK).map(|it| it.formula),
    );
    if let Some(own) = job.model.murphi() {
        report.scope = own.network().map(|it| format!("for {}", network::scope(it)));
        let claims = own.claims().iter().filter(|it| it.claim.is_invariance());
        invariants
            .extend([ASSERTIONS.to_owned()].into_iter().chain(claims.map(|it| it.formula.clone())));
    }
    for lacking in invariants.iter().filter(|own| !formulas.contains(own)) {
        report.warn(&format!("it is not about the model's own {lacking}; -p demands that"));
    }
    if let Some(own) = job.model.counters().filter(|it| !it.target.is_empty()) {
        let asked = property::parse_query(
            &Names::in_file(&job.model),
            &never(job, &own.system, &own.target),
            "",
        );
        if !asked.is_ok_and(|it| formulas.contains(&it.formula)) {
            report.warn(OTHER_TARGET);
        }
    }
    report.list(formulas.iter().cloned());
    match request.shard.zip(request.receipt_file()) {
        Some((shard, _)) if shard >= certificate.shards() => {
            let reason = format!("its shards are numbered from 0 to {}", certificate.shards() - 1);
            return Err(
                Failure::Refused { file: request.file.display().to_string(), reason }.into()
            );
        }
        Some((shard, file)) => {
            let receipt = verifier.verify_shard_of(shard, &subject)?;
            output::replace_file(&file, receipt.to_bytes())?;
            (report.states, report.caveat, report.receipt) =
                (Some(receipt.states()), Some(ONE_SHARD), Some(file.display().to_string()));
        }
        None if request.join.is_empty() => report.accept(verifier.verify_subject(&subject)?),
        None => report.accept(verifier.join(
            &request.join.iter().map(|it| read_receipt(it)).collect::<Result<Vec<_>, _>>()?,
        )?),
    }
    Ok(())
}

fn scope(threads: u32, copies: Count) -> String {
    let start = match copies {
        Count::Fixed(copies) => copies.to_string(),
        Count::Unbounded => "any number".to_owned(),
    };
    format!("for at most {} at once, with {start} at the start", threads_text(threads))
}

/// Some options are part of the model.
fn with_hint(error: VerifyError, job: &Job<'_>) -> VerifyError {
    let options = match job.model.format() {
        Format::BooleanProgram => "--threads, --copies or --recursion-depth",
        Format::Tts => "--initial",
        Format::Murphi if job.model.murphi().is_some_and(|it| it.network().is_some()) => {
            "-D or --without"
        }
        Format::Murphi => "-D or --dialect",
        Format::Promela => "-D or --processes",
        _ => return error,
    };
    match error {
        VerifyError::Rejected(reason) if reason.ends_with("another model") => {
            VerifyError::Rejected(format!("{reason}, or was written with another {options}"))
        }
        error => error,
    }
}

fn read_receipt(file: &Path) -> Result<Receipt, Fault> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|it| it.take(MOST_RECEIPT_BYTES).read_to_end(&mut bytes))
        .map_err(|it| unreadable(file, it))?;
    Ok(Receipt::from_bytes(&bytes)
        .map_err(|it| VerifyError::Rejected(format!("{}: {it}", file.display())))?)
}

fn verify_invariant(
    job: &Job<'_>,
    request: &Request,
    certificate: &Certificate,
    report: &mut Report,
) -> Result<(), Fault> {
    if request.shard.is_some()
        || request.trustful
        || !request.join.is_empty()
        || !request.property.is_empty()
    {
        let reason =
            "it is an invariant; --shard, --join, --trustful and -p are for scripts".to_owned();
        return Err(Failure::Refused { file: request.file.display().to_string(), reason }.into());
    }
    let system = cover::system(job)
        .map_err(|_| VerifyError::Rejected("it is about another model".to_owned()))?;
    let further = request.zones(job, &system, &request.properties)?;
    let verifier = Verifier::new(certificate, Claim::about_system(&system, own_target(job)))
        .limits(job.search());
    let (verified, stated) =
        verifier.verify_uncoverable(&system, &further).map_err(|it| with_hint(it, job))?;
    let text = |zone| never(job, &system, std::slice::from_ref(zone));
    report.list(stated.iter().chain(&further).map(text));
    if !own_target(job).iter().all(|it| report.properties.contains(&text(it))) {
        report.warn(OTHER_TARGET);
    }
    report.accept(verified);
    Ok(())
}
