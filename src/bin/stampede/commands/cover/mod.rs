//! `stampede cover`

mod report;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use stampede::{NetFile, Technique, TransitionId};
use stampede_engine::cover::{self, CoverabilitySet, Coverage, Doubt, Finding, Inference};
use stampede_engine::system::{Configuration, System, Witness, Zone};
use stampede_frontends::counters::{self, Counters};
use stampede_frontends::property;

pub(super) use self::report::Report;
use crate::args::{ModelArgs, SearchArgs};
use crate::failure::Failure;
use crate::output::Style;
use crate::supervisor::{Job, Outcome, Supervisor};
use crate::{Status, trace_file};

const NOT_FOR_PROGRAMS: &str = "`stampede check` decides a Boolean program for any number of threads, as in -p 'never (LABEL >= 2)'";
const TOO_LARGE: &str = "a number in the net is above 2^31 - 1, which is the limit here; `stampede check` takes larger ones";

#[derive(Debug, Args)]
pub struct CoverArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    question: Question,
    /// Save the witness, for `replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Debug, Args)]
struct Question {
    /// What to cover, as in 'p >= 2, q >= 1'; of several, any one will do [default: the model's own]
    #[arg(long, value_name = "TARGET")]
    target: Vec<String>,
    /// A file of targets, one a line, such as the .prop of a .tts system
    #[arg(long, value_name = "FILE")]
    properties: Vec<PathBuf>,
    /// Use only this one [default: all race]
    #[arg(long, value_enum, ignore_case = true, value_name = "NAME")]
    algorithm: Option<Algorithm>,
    /// Show the minimal coverability set, and which places are unbounded
    #[arg(long)]
    set: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Algorithm {
    /// Forward, with accelerations
    KarpMiller,
    /// Expand, enlarge and check
    Eec,
    /// From the target, pruned by the state equation
    Backward,
}

enum Proof {
    Run(Vec<TransitionId>, Witness),
    Derivation(Vec<Inference>),
}

struct Decision {
    /// With the text of the zone that is reached.
    finding: Finding<(Proof, String)>,
    technique: Option<Technique>,
    states: u64,
    is_monotone: bool,
}

pub(super) struct Answers {
    model: Arc<NetFile>,
    decision: Option<Decision>,
    /// With the place of the first control state, if those have places.
    set: Option<(CoverabilitySet, Option<usize>)>,
}

pub fn run(
    CoverArgs { model, question, trace, search }: CoverArgs,
    style: Style,
) -> Result<Status, Failure> {
    let supervisor = Supervisor::start(search)?;
    let outcome = supervisor.run(model, move |job| answer(&question, job))?;
    let report = match &outcome {
        Outcome::Returned(answers) => Report::of(answers, &supervisor),
        Outcome::Abandoned(stop, _) => Report::unknown(Doubt::Stopped(*stop), true, &supervisor),
    };
    let saved = trace.map_or(Ok(()), |path| {
        let formula = format!("EF ({})", report.target.unwrap_or_default());
        trace_file::save(
            &path,
            report.trace.as_ref().map(|it| ("target", &*formula, it)),
            None,
            style,
        )
    });
    if saved.is_ok() || style == Style::Text {
        style.print(&report)?;
    }
    saved.map(|()| report.status())
}

/// The model as a counter system.
pub(super) fn system<'a>(job: &'a Job<'_>) -> Result<Cow<'a, System>, Failure> {
    match job.model.counters() {
        _ if job.model.program().is_some() => Err(job.refused(NOT_FOR_PROGRAMS)),
        _ if job.model.promela().is_some() => {
            Err(job.refused("a Promela model has no target to cover; `stampede check` checks it, unbounded channels too"))
        }
        _ if job.model.murphi().is_some() => {
            Err(job.refused("a Murphi model has no counters to cover; `stampede check` checks it"))
        }
        Some(counters) => Ok(Cow::Borrowed(&counters.system)),
        None => {
            System::of_net(job.model.net()).map(Cow::Owned).ok_or_else(|| job.refused(TOO_LARGE))
        }
    }
}

impl Answers {
    /// Takes a finding that came without a run, and seeks one if there is one.
    pub(super) fn from_finding(
        found: Coverage<()>,
        system: &System,
        zones: &[Zone],
        job: &Job<'_>,
    ) -> Result<Self, Failure> {
        let Coverage { finding, technique, states } = found;
        let decided = |finding| Decision { finding, technique, states, is_monotone: true };
        let decision = match finding {
            Finding::Coverable(()) => decide(None, system, zones, job)?,
            Finding::Uncoverable => decided(Finding::Uncoverable),
            Finding::Unknown(doubt) => decided(Finding::Unknown(doubt)),
        };
        Ok(Self { model: Arc::clone(&job.model), decision: Some(decision), set: None })
    }
}

fn answer(question: &Question, job: &Job<'_>) -> Result<Answers, Failure> {
    let (model, system) = (&*job.model, system(job)?);
    let is_branching = matches!(model.counters(), Some(Counters { branching: Some(_), .. }));
    if is_branching && (question.set || question.algorithm.is_some_and(|it| it != Algorithm::Eec)) {
        return Err(job.refused(
            "only --algorithm eec applies to a branching system, and it computes no set",
        ));
    } else if question.set && !system.is_plain() {
        return Err(job.refused(
            "with resets, transfers, capacities or tests for few tokens, the coverability set cannot be computed; \
             --algorithm backward or eec decides a target",
        ));
    }
    let decision = match zones(&question.target, &question.properties, model, &system)? {
        Some(zones) => Some(decide(question.algorithm, &system, &zones, job)?),
        None if question.set => None,
        None => {
            return Err(job.refused(
                "there is no target; give one with --target or --properties, or ask for --set",
            ));
        }
    };
    let set = question
        .set
        .then(|| job.search().coverability_set(&system))
        .transpose()
        .map_err(|it| job.failed(it))?;
    let set = set.map(|set| (set, system.place_of(Default::default())));
    Ok(Answers { model: Arc::clone(&job.model), decision, set })
}

/// Those that are given, or else the model's own.
pub(super) fn zones(
    texts: &[String],
    files: &[PathBuf],
    model: &NetFile,
    system: &System,
) -> Result<Option<Vec<Zone>>, Failure> {
    if texts.is_empty() && files.is_empty() {
        return Ok(model.counters().map(|it| it.target.clone()).filter(|own| !own.is_empty()));
    }
    let given = texts.iter().map(|text| counters::parse_targets(model, system, text, "--target"));
    let read = files.iter().map(|path| counters::read_targets(model, system, path));
    Ok(Some(given.chain(read).collect::<Result<Vec<_>, _>>()?.concat()))
}

fn decide(
    algorithm: Option<Algorithm>,
    system: &System,
    zones: &[Zone],
    job: &Job<'_>,
) -> Result<Decision, Failure> {
    let net = job.model.net();
    let reached = |end: Configuration| {
        let zone = zones.iter().find(|zone| zone.holds(&end)).cloned();
        property::zones_text(net, system, zone.as_slice())
    };
    let coverage = if let Some(Counters { branching: Some(branching), .. }) = job.model.counters() {
        job.search().cover_branching(branching, zones).map(|coverage| {
            coverage.map(|derivation| {
                let values = branching
                    .derive(&derivation)
                    .ok()
                    .and_then(|mut all| all.pop())
                    .unwrap_or_default();
                (
                    Proof::Derivation(derivation),
                    reached(Configuration { values, ..Configuration::default() }),
                )
            })
        })
    } else {
        let algorithm = algorithm.map(|algorithm| match algorithm {
            Algorithm::KarpMiller => cover::Algorithm::KarpMiller,
            Algorithm::Eec => cover::Algorithm::Eec,
            Algorithm::Backward => cover::Algorithm::Backward,
        });
        job.search().cover(system, zones, algorithm).map(|coverage| {
            coverage.map(|witness| {
                let (all, end) = (
                    Vec::from_iter(net.transitions()),
                    system.replay(&witness).expect("a witness is replayed"),
                );
                (
                    Proof::Run(witness.moves.iter().map(|it| all[it.rule]).collect(), witness),
                    reached(end),
                )
            })
        })
    };
    let Coverage { finding, technique, states } = coverage.map_err(|error| job.failed(error))?;
    Ok(Decision {
        finding,
        technique,
        states,
        is_monotone: system.is_monotone() && zones.iter().all(Zone::is_upward_closed),
    })
}
