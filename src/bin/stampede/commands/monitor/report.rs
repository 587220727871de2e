//! The verdicts of a monitor, as text and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Serialize, Serializer};
use stampede::Stop;
use stampede::monitor::{Obligation, Verdict};
use stampede_frontends::recording::Recording;

use crate::Status;
use crate::output::{counted, grouped, printable};
use crate::supervisor::stop_key;

/// The width of a verdict in a line of text.
const VERDICTS: usize = 15;

fn key(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Satisfied => "satisfied",
        Verdict::Violated => "violated",
        Verdict::Unmonitorable => "unmonitorable",
        _ => "open",
    }
}

fn serialize_verdict<S: Serializer>(verdict: &Verdict, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(key(*verdict))
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Property,
    Game,
}

/// When a verdict was reached.
#[derive(Clone, Default, Serialize)]
pub(super) struct Moment {
    step: Option<u64>,
    time: Option<String>,
    line: Option<u64>,
}

impl Moment {
    pub(super) fn at(step: u64, recording: &Recording<'_>) -> Self {
        Self { step: Some(step), time: recording.time(), line: Some(recording.line()) }
    }
}

#[derive(Clone, Serialize)]
pub(super) struct Open {
    formula: String,
    unmet: bool,
}

impl Open {
    pub(super) fn of(obligation: &Obligation) -> Self {
        Self { formula: obligation.formula().to_owned(), unmet: obligation.is_unmet() }
    }
}

#[derive(Clone, Serialize)]
pub(super) struct Row {
    property: String,
    kind: Kind,
    formula: Option<String>,
    #[serde(serialize_with = "serialize_verdict")]
    pub(super) verdict: Verdict,
    #[serde(flatten)]
    pub(super) moment: Moment,
    pub(super) holds_so_far: Option<bool>,
    pub(super) earliest: bool,
    pub(super) obligations: Vec<Open>,
    pub(super) warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) positions: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) lost_start: Option<BTreeMap<String, i64>>,
    #[serde(skip)]
    pub(super) was_in_doubt: bool,
}

impl Row {
    pub(super) fn new(kind: Kind, property: String, formula: Option<String>) -> Self {
        let (moment, holds_so_far, obligations, warnings, positions, lost_start) =
            Default::default();
        let verdict = Verdict::Open;
        Self {
            property,
            kind,
            formula,
            verdict,
            moment,
            holds_so_far,
            earliest: true,
            obligations,
            warnings,
            positions,
            lost_start,
            was_in_doubt: false,
        }
    }

    /// The formula with its brackets, after its label if it has one.
    fn title(&self) -> String {
        let is_label = |formula: &&String| {
            **formula != self.property
                && self.property.chars().all(|it| it.is_alphanumeric() || it == '_')
        };
        match self.formula.as_ref().filter(is_label) {
            Some(formula) => printable(&format!("{}: {formula}", self.property)),
            None => printable(self.formula.as_ref().unwrap_or(&self.property)),
        }
    }
}

/// The line that announces its verdict.
impl fmt::Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Moment { step, time, line }, title) = (&self.moment, self.title());
        let time = time.as_ref().map(|it| format!(", time {}", printable(it))).unwrap_or_default();
        let when =
            step.zip(*line).map(|(step, line)| format!("at step {step}{time} (line {line})"));
        match (self.kind, when, &self.lost_start) {
            (Kind::Property, when, _) => {
                write!(out, "{:VERDICTS$}{}: {title}", key(self.verdict), when.unwrap_or_default())
            }
            (_, Some(when), _) => write!(
                out,
                "{:VERDICTS$}{when}: the component can no longer guarantee the goal of {title}",
                "alarm"
            ),
            (_, _, Some(start)) => {
                let start = Vec::from_iter(
                    start.iter().map(|(name, value)| format!("{} = {value}", printable(name))),
                );
                write!(
                    out,
                    "{:VERDICTS$}no component can meet the goal of {title} from {}",
                    "violated",
                    start.join(", ")
                )
            }
            _ => write!(
                out,
                "{:VERDICTS$}a component can meet the goal of {title} ({})",
                "solved",
                counted(self.positions.unwrap_or(0) as u64, "position")
            ),
        }
    }
}

#[derive(Serialize)]
pub(super) struct Report {
    /// Of all the properties together.
    #[serde(serialize_with = "serialize_verdict")]
    verdict: Verdict,
    #[serde(flatten)]
    moment: Moment,
    holds_so_far: Option<bool>,
    steps: u64,
    stopped: Option<&'static str>,
    seconds: f64,
    results: Vec<Row>,
    warnings: Vec<String>,
    /// Bad input after a violation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
}

impl Report {
    pub(super) fn new(
        results: Vec<Row>,
        steps: u64,
        stopped: Option<Stop>,
        time: Duration,
        warnings: Vec<String>,
    ) -> Self {
        let with = |verdict| results.iter().filter(move |it| it.verdict == verdict);
        let is_settled = with(Verdict::Satisfied).count() + with(Verdict::Unmonitorable).count()
            == results.len();
        let last = || {
            results
                .iter()
                .max_by_key(|it| (it.verdict == Verdict::Unmonitorable, it.moment.step))
                .filter(|_| is_settled)
        };
        let decisive = with(Verdict::Violated).min_by_key(|it| it.moment.step).or_else(last);
        let values = || results.iter().map(|it| it.holds_so_far);
        Self {
            verdict: decisive.map_or(Verdict::Open, |it| it.verdict),
            moment: decisive.map(|it| it.moment.clone()).unwrap_or_default(),
            holds_so_far: values().min_by_key(|it| (*it != Some(false), it.is_some())).flatten(),
            steps,
            stopped: stopped.map(stop_key),
            seconds: time.as_micros() as f64 / 1e6,
            results,
            warnings,
            error: None,
        }
    }

    pub(super) fn is_violated(&self) -> bool {
        self.verdict == Verdict::Violated
    }

    pub(super) fn status(&self, is_whole_run: bool) -> Status {
        match (self.verdict, self.stopped) {
            (Verdict::Violated, _) => Status::Violated,
            (_, Some(_)) => Status::NoVerdict,
            _ if is_whole_run && self.holds_so_far == Some(false) => Status::Violated,
            _ => Status::Answered,
        }
    }
}

/// What is left to say once the input has ended.
impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = counted(self.steps, "step");
        for row in self.results.iter().filter(|_| self.steps > 0) {
            let word = match (row.kind, row.holds_so_far) {
                _ if row.verdict.is_final() => None,
                (Kind::Game, _) => Some("no alarm"),
                (_, Some(true)) => Some("holds so far"),
                (_, Some(false)) => Some("not yet"),
                (_, None) => Some("unknown"),
            };
            word.iter().try_for_each(|word| {
                writeln!(out, "{word:VERDICTS$}after {steps}: {}", row.title())
            })?;
            for Open { formula, unmet } in row
                .obligations
                .iter()
                .filter(|it| it.unmet || Some(&it.formula) != row.formula.as_ref())
            {
                writeln!(
                    out,
                    "  {}: {}",
                    if *unmet { "unmet" } else { "open" },
                    printable(formula)
                )?;
            }
            row.warnings.iter().try_for_each(|it| writeln!(out, "  warning: {}", printable(it)))?;
        }
        let reason = |stop| match stop {
            "time" => "the time limit was reached",
            "memory" => "the memory ran out before the game was solved",
            _ => "the run was interrupted",
        };
        self.stopped.iter().try_for_each(|&it| {
            writeln!(out, "Stopped after {} steps: {}.", grouped(self.steps), reason(it))
        })
    }
}
