//! The verdicts of `check`, from which the text, the JSON and the exit status all come.

use std::fmt;

use serde::{Serialize, Serializer};
use stampede::{Answer, NetFile, Stop, Technique, Verdict};
use stampede_frontends::property::Kind;

use super::{Findings, Row};
use crate::Status;
use crate::output::{grouped, printable};
use crate::run::{NamedPump, Run, STEPS_SHOWN};
use crate::supervisor::{Supervisor, stop_key};

#[derive(Serialize)]
pub struct Report<'a> {
    results: Vec<Entry<'a>>,
    complete: bool,
    stopped: Option<&'static str>,
    seconds: f64,
    workers: usize,
    warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
    #[serde(skip)]
    is_answered: bool,
}

#[derive(Default, Serialize)]
struct Entry<'a> {
    property: &'a str,
    formula: Option<&'a str>,
    kind: &'static str,
    #[serde(serialize_with = "verdict_key")]
    verdict: Verdict,
    value: Option<i128>,
    trace: Option<NamedTrace<'a>>,
    technique: Option<&'static str>,
    at_least: Option<i128>,
    at_most: Option<i128>,
    unbounded: bool,
    pump: Option<NamedPump<'a>>,
    /// Why the verdict is unknown.
    reason: Option<String>,
    warnings: Vec<String>,
}

fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Violated => "violated",
        _ => "unknown",
    }
}

fn verdict_key<S: Serializer>(verdict: &Verdict, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(verdict_name(*verdict))
}

#[derive(Serialize)]
struct NamedTrace<'a> {
    #[serde(flatten)]
    run: Run<'a>,
    loop_from: Option<usize>,
    shortest: bool,
}

impl<'a> Report<'a> {
    /// `texts` are all that is known of the properties if the run ended before they were read.
    pub(super) fn new(
        findings: &'a Findings,
        texts: &'a [String],
        stopped: Option<Stop>,
        supervisor: &Supervisor,
    ) -> Self {
        let reason = stopped.map(|stop| supervisor.reason(stop)).or(findings.error.clone());
        let unread = |text: &'a String| {
            let kind = if text == "never deadlock" { "deadlock" } else { "safety" };
            Entry { property: text, kind, reason: reason.clone(), ..Entry::default() }
        };
        let mut results: Vec<_> = match &findings.model {
            Some(model) => {
                findings.rows.iter().map(|row| Entry::of(row, model, reason.as_deref())).collect()
            }
            None => texts.iter().map(unread).collect(),
        };
        let is_answered =
            findings.model.is_some() && results.iter().all(|it| it.verdict != Verdict::Unknown);
        let mut complete = is_answered;
        for entry in results.iter_mut().filter(|_| findings.wants_shortest) {
            if entry.trace.as_ref().is_some_and(|trace| !trace.shortest) {
                let reason = reason.as_deref().unwrap_or_default();
                entry.warnings.push(format!("there may be a shorter trace: {reason}"));
                complete = false;
            }
        }
        let stopped = stopped.filter(|_| !complete).map(stop_key);
        Self {
            results,
            complete,
            stopped,
            seconds: supervisor.seconds(),
            workers: supervisor.workers,
            warnings: supervisor.warnings(),
            error: findings.error.as_deref(),
            is_answered,
        }
    }

    pub(super) fn status(&self) -> Status {
        match (self.count(Verdict::Violated), self.is_answered) {
            (1.., _) => Status::Violated,
            (0, true) => Status::Answered,
            (0, false) if self.error.is_some() => Status::BadInput,
            (0, false) => Status::NoVerdict,
        }
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.results.iter().filter(|it| it.verdict == verdict).count()
    }
}

impl<'a> Entry<'a> {
    fn of(
        Row { query, answer, is_vacuous }: &'a Row,
        model: &'a NetFile,
        stop_reason: Option<&str>,
    ) -> Self {
        let vacuity = query
            .premise
            .as_ref()
            .filter(|_| *is_vacuous)
            .map(|(premise, _)| format!("it holds vacuously: {premise} is never true"));
        let start =
            "it speaks only of the initial marking; `always` or `EF` before it speaks of all";
        Self {
            property: &query.name,
            formula: Some(&query.formula),
            kind: match query.kind {
                Kind::Safety => "safety",
                Kind::Deadlock => "deadlock",
                Kind::Bound => "bound",
                Kind::Temporal => "temporal",
            },
            verdict: answer.verdict(),
            value: answer.value(),
            trace: answer.trace().map(|trace| NamedTrace {
                run: Run::of(model, trace),
                loop_from: None,
                shortest: trace.is_shortest(),
            }),
            technique: answer.technique().map(Technique::name),
            at_least: answer.at_least(),
            at_most: answer.at_most(),
            unbounded: answer.is_unbounded(),
            pump: answer.pump().map(|pump| NamedPump(model, pump)),
            reason: why_unknown(query.kind, answer, stop_reason).map(str::to_owned),
            warnings: vacuity
                .into_iter()
                .chain(query.is_about_start.then(|| start.to_owned()))
                .chain(query.warnings.clone())
                .collect(),
        }
    }
}

fn why_unknown<'a>(kind: Kind, answer: &Answer, stop_reason: Option<&'a str>) -> Option<&'a str> {
    match (answer.verdict(), kind, answer.is_unbounded()) {
        (Verdict::Unknown, Kind::Temporal, _) => {
            Some("only always, never, AG and EF of a condition on one marking are checked")
        }
        (Verdict::Unknown, _, true) => Some("the sum has no bound"),
        (Verdict::Unknown, ..) => {
            stop_reason.or(Some("a rule's guards do not say when it is enabled"))
        }
        _ => None,
    }
}

impl fmt::Display for Entry<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headline = match (self.value, self.unbounded) {
            (Some(value), _) => format!("bound {value}"),
            (_, true) => "unbounded".to_owned(),
            _ => verdict_name(self.verdict).to_owned(),
        };
        writeln!(out, "{headline:9} {}", printable(self.property))?;
        if let Some(formula) = self.formula.filter(|&formula| formula != self.property) {
            writeln!(out, "  read as {}", printable(formula))?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(out, "  warning: {}", printable(warning)))?;
        match (self.technique, &self.trace, &self.pump) {
            (Some(technique), Some(NamedTrace { run, shortest, .. }), _) => {
                let count = run.steps.len() as u64;
                let steps = format!("{} step{}", grouped(count), if count == 1 { "" } else { "s" });
                writeln!(
                    out,
                    "  by {technique}, in {steps}{}",
                    if *shortest { ", the fewest" } else { "" }
                )?;
                run.write(out, STEPS_SHOWN)
            }
            (Some(technique), _, Some(pump)) => write!(out, "  by {technique}. {pump}"),
            (Some(technique), ..) => writeln!(out, "  by {technique}"),
            (None, ..) => {
                let sides = [("at least", self.at_least), ("at most", self.at_most)];
                let sides: String = sides
                    .iter()
                    .filter_map(|(side, it)| Some(format!("; {side} {}", (*it)?)))
                    .collect();
                writeln!(out, "  {}{sides}", self.reason.as_deref().unwrap_or_default())
            }
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.results.iter().try_for_each(|entry| write!(out, "{entry}"))?;
        let [holds, violated, unknown] =
            [Verdict::Holds, Verdict::Violated, Verdict::Unknown].map(|it| self.count(it));
        let partial = self
            .stopped
            .map(|stop| format!(" Partial result, stopped: {stop}."))
            .unwrap_or_default();
        writeln!(
            out,
            "\n{holds} hold, {violated} violated, {unknown} unknown, in {:.3} s.{partial}",
            self.seconds
        )
    }
}
