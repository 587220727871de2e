//! `stampede mcc`: the protocol of the Model Checking Contest.

use std::path::PathBuf;
use std::time::Duration;
use std::{env, fmt};

use clap::Args;
use serde::Serialize;
use stampede::{Exploration, Stop};

use super::explore::reason;
use crate::Status;
use crate::args::{ModelArgs, SearchArgs, parse_time};
use crate::failure::Failure;
use crate::output::{self, Style};
use crate::supervisor::{Outcome, Supervisor};

const STATE_SPACE: &str = "StateSpace";
/// The contest's other examinations.
const NOT_TAKEN: [&str; 12] = [
    "CTLCardinality",
    "CTLFireability",
    "LTLCardinality",
    "LTLFireability",
    "Liveness",
    "OneSafe",
    "QuasiLiveness",
    "ReachabilityCardinality",
    "ReachabilityDeadlock",
    "ReachabilityFireability",
    "StableMarking",
    "UpperBounds",
];
/// The run ends this much, and at most a twentieth, before the contest would kill it.
const TIME_TO_ANSWER: Duration = Duration::from_secs(2);

#[derive(Debug, Args)]
#[command(after_help = "\
Environment:
  BK_EXAMINATION         the examination; StateSpace is answered
  BK_TIME_CONFINEMENT    seconds, unless --time-limit is given
  BK_MEMORY_CONFINEMENT  megabytes, unless --memory is given")]
pub struct MccArgs {
    /// The folder that holds model.pnml
    #[arg(default_value = ".")]
    folder: PathBuf,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Serialize)]
struct Report {
    examination: String,
    answers: Vec<Answer>,
}

#[derive(Serialize)]
struct Answer {
    question: &'static str,
    answer: String,
    techniques: &'static [&'static str],
}

pub fn run(MccArgs { folder, mut search }: MccArgs, style: Style) -> Result<Status, Failure> {
    let examination = variable("BK_EXAMINATION", parse_examination)?.ok_or_else(|| {
        let problem = format!("set it to an examination, such as {STATE_SPACE}");
        Failure::Environment { variable: "BK_EXAMINATION", problem }
    })?;
    let time = variable("BK_TIME_CONFINEMENT", parse_time)?;
    search.time_limit = search.time_limit.or(time.map(|time| time - TIME_TO_ANSWER.min(time / 20)));
    search.memory = search.memory.or(variable("BK_MEMORY_CONFINEMENT", parse_megabytes)?);

    let (quiet, supervisor) = (search.quiet, Supervisor::start(search)?);
    let model = ModelArgs { path: folder.join("model.pnml"), format: None };
    let answers = if examination == STATE_SPACE {
        let answers = match supervisor.run(model, |search, net| search.explore(net))? {
            Outcome::Returned(_, found) => state_space(&found),
            Outcome::Abandoned(stop, _) => Err(stop),
        };
        answers.map_err(|stop| reason(stop, &supervisor))
    } else {
        Err(format!("only {STATE_SPACE} is answered, not {examination}"))
    };
    if let (Err(reason), false) = (&answers, quiet) {
        output::note(reason);
    }
    style.print(&Report { examination, answers: answers.unwrap_or_default() })?;
    Ok(Status::Answered)
}

/// `None` if it is unset or empty.
fn variable<T>(
    variable: &'static str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, Failure> {
    let value = env::var_os(variable).unwrap_or_default();
    let value = value.to_string_lossy();
    let parsed = Some(value.trim()).filter(|value| !value.is_empty()).map(parse).transpose();
    parsed.map_err(|problem| Failure::Environment {
        variable,
        problem: format!("{problem}, not {value:?}"),
    })
}

fn parse_examination(text: &str) -> Result<String, String> {
    let known = [STATE_SPACE].into_iter().chain(NOT_TAKEN).find(|it| it.eq_ignore_ascii_case(text));
    known.map(str::to_owned).ok_or_else(|| format!("expected an examination such as {STATE_SPACE}"))
}

/// The smaller reading of a megabyte, so that the limit holds under either.
fn parse_megabytes(text: &str) -> Result<u64, String> {
    let megabytes = text.parse::<u64>().map_err(|_| "expected a number of megabytes")?;
    Ok(megabytes.saturating_mul(1_000_000))
}

fn state_space(found: &Exploration) -> Result<Vec<Answer>, Stop> {
    let counts = [
        ("STATES", found.states().into()),
        ("TRANSITIONS", found.transitions().into()),
        ("MAX_TOKEN_IN_PLACE", found.max_tokens_in_place().unwrap_or_default().into()),
        ("MAX_TOKEN_PER_MARKING", found.max_tokens_in_marking().unwrap_or_default()),
    ];
    let techniques: &[&str] = match found.workers() {
        1 => &["EXPLICIT", "SEQUENTIAL_PROCESSING"],
        _ => &["EXPLICIT", "PARALLEL_PROCESSING"],
    };
    let answer = |(question, count): (&'static str, u128)| match found.stopped() {
        None => Ok(Answer { question, answer: count.to_string(), techniques }),
        Some(Stop::Unbounded) => Ok(Answer { question, answer: "+inf".to_owned(), techniques }),
        Some(stop) => Err(stop),
    };
    counts.into_iter().map(answer).collect()
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Answer { question, answer, techniques } in &self.answers {
            writeln!(out, "STATE_SPACE {question} {answer} TECHNIQUES {}", techniques.join(" "))?;
        }
        if self.answers.is_empty() { writeln!(out, "CANNOT_COMPUTE") } else { Ok(()) }
    }
}
