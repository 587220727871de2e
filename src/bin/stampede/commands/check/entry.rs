//! The result of `check` for one property, as text and as JSON.

use std::fmt;

use serde::{Serialize, Serializer};
use stampede::{Answer, NetFile, Technique, Verdict};
use stampede_engine::cover::Doubt;
use stampede_engine::guarded::{Proof, Ruling};
use stampede_engine::program::{Bounds, Count, Counterexample};
use stampede_frontends::boolean::trace::NamedRun;
use stampede_frontends::murphi::Murphi;
use stampede_frontends::property::{Kind, Query};

use super::{NO_DEADLOCK, Row, murphi, program, promela};
use crate::guarded;
use crate::output::{counted, printable};
use crate::program::{reason, threads_text};
use crate::promela::Told;
use crate::run::{Evidence, NamedPump, Run, STEPS_SHOWN};
use crate::supervisor::Supervisor;

#[derive(Default, Serialize)]
pub(super) struct Entry<'a> {
    pub(super) property: &'a str,
    pub(super) formula: Option<&'a str>,
    pub(super) kind: &'static str,
    #[serde(serialize_with = "verdict_key")]
    pub(super) verdict: Verdict,
    value: Option<i128>,
    pub(super) trace: Option<NamedTrace<'a>>,
    technique: Option<&'static str>,
    at_least: Option<i128>,
    at_most: Option<i128>,
    unbounded: bool,
    pump: Option<NamedPump<'a>>,
    /// Why the verdict is unknown.
    reason: Option<String>,
    pub(super) warnings: Vec<String>,
    #[serde(flatten)]
    threads: Option<Threads>,
    #[serde(flatten)]
    counting: Option<promela::Counting>,
    /// Its formula only says which of the model's own it is.
    #[serde(skip)]
    is_named: bool,
}

/// What the result for a program has besides.
#[derive(Serialize)]
struct Threads {
    /// The most that are alive at once in the trace.
    threads: Option<u32>,
    fewest_threads: bool,
    /// With at most so many there is no trace.
    #[serde(serialize_with = "count_key")]
    searched_threads: Option<Count>,
    states: u64,
}

fn count_key<S: Serializer>(count: &Option<Count>, serializer: S) -> Result<S::Ok, S::Error> {
    match count {
        Some(Count::Fixed(count)) => serializer.serialize_u32(*count),
        Some(Count::Unbounded) => serializer.serialize_str("unbounded"),
        None => serializer.serialize_none(),
    }
}

/// It goes on from the technique, or from the reason why there is no verdict.
impl fmt::Display for Threads {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.threads, self.searched_threads) {
            (Some(threads), _) => write!(
                out,
                ", with {}{}",
                threads_text(threads),
                if self.fewest_threads { " (the fewest)" } else { "" }
            ),
            (_, Some(Count::Fixed(threads))) => {
                write!(out, ", for at most {}", threads_text(threads))
            }
            (_, Some(Count::Unbounded)) => write!(out, ", for any number of threads"),
            _ => Ok(()),
        }
    }
}

pub(super) fn kind_key(kind: Kind) -> &'static str {
    match kind {
        Kind::Safety => "safety",
        Kind::Deadlock => "deadlock",
        Kind::Bound => "bound",
        Kind::Temporal => "temporal",
    }
}

pub fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Violated => "violated",
        _ => "unknown",
    }
}

pub fn verdict_key<S: Serializer>(verdict: &Verdict, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(verdict_name(*verdict))
}

#[derive(Serialize)]
pub(super) struct NamedTrace<'a> {
    #[serde(flatten)]
    pub(super) run: Evidence<'a>,
    #[serde(skip)]
    steps: usize,
    /// It is `null`, unless the run is a lasso and has this key itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    loop_from: Option<()>,
    pub(super) shortest: bool,
}

impl<'a> Entry<'a> {
    /// For a property that the run ended too early to read.
    pub(super) fn unread(text: &'a str, reason: Option<String>) -> Self {
        let kind = if text == NO_DEADLOCK { "deadlock" } else { "safety" };
        Self { property: text, kind, reason, ..Self::default() }
    }

    pub(super) fn of(
        Row { query, answer, vacuities }: &'a Row,
        model: &'a NetFile,
        stop_reason: Option<&str>,
    ) -> Self {
        let start =
            "it speaks only of the initial marking; `always` or `EF` before it speaks of all";
        Self {
            property: &query.name,
            formula: Some(&query.formula),
            kind: kind_key(query.kind),
            verdict: answer.verdict(),
            value: answer.value(),
            trace: answer.trace().map(|trace| NamedTrace {
                run: Evidence::Run(Run::of(model, trace)),
                steps: trace.steps().len(),
                loop_from: trace.loop_from().is_none().then_some(()),
                shortest: trace.is_shortest(),
            }),
            technique: answer.technique().map(Technique::name),
            at_least: answer.at_least(),
            at_most: answer.at_most(),
            unbounded: answer.is_unbounded(),
            pump: answer.pump().map(|pump| NamedPump(model, pump)),
            reason: why_unknown(query, answer, stop_reason).map(str::to_owned),
            warnings: vacuities
                .iter()
                .cloned()
                .chain(query.is_about_start.then(|| start.to_owned()))
                .chain(query.warnings.clone())
                .collect(),
            ..Self::default()
        }
    }

    pub(super) fn of_murphi(
        murphi::Row { question, ruling, plain }: &'a murphi::Row,
        model: &'a Murphi,
        stop_reason: Option<&str>,
    ) -> Self {
        let trace = |proof: &'a Proof| NamedTrace {
            run: Evidence::Murphi(guarded::NamedRun {
                model: plain.as_ref().unwrap_or(model),
                run: Some(&proof.run),
                course: &proof.course,
                last_fault: proof.last_fault,
            }),
            steps: proof.run.steps.len(),
            loop_from: proof.run.loop_from.is_none().then_some(()),
            shortest: proof.is_shortest,
        };
        Self {
            property: &question.name,
            formula: Some(&question.formula),
            kind: kind_key(question.kind),
            trace: ruling.proof.as_ref().map(trace),
            warnings: question.warnings.clone(),
            is_named: model.claims().iter().any(|it| it.formula == question.formula),
            ..Self::of_ruling(ruling, ruling.obstacle.or(stop_reason))
        }
    }

    fn of_ruling(ruling: &Ruling, reason: Option<&str>) -> Self {
        let (is_known, value) = (ruling.verdict != Verdict::Unknown, ruling.value.map(i128::from));
        Self {
            verdict: ruling.verdict,
            value: value.filter(|_| is_known),
            at_least: value,
            at_most: value.filter(|_| is_known),
            technique: ruling.technique.map(Technique::name),
            reason: reason.filter(|_| !is_known).map(str::to_owned),
            ..Self::default()
        }
    }

    pub(super) fn of_promela(row: &'a promela::Row, stop_reason: Option<&str>) -> Self {
        let promela::Row { ask, ruling, story, is_shortest, counting } = row;
        let trace = story.as_ref().map(|story| NamedTrace {
            run: Evidence::Promela(Told(story)),
            steps: story.events.len(),
            loop_from: story.loop_from.is_none().then_some(()),
            shortest: *is_shortest,
        });
        Self {
            property: &ask.name,
            formula: Some(&ask.formula),
            kind: kind_key(ask.kind),
            trace,
            warnings: ask.warnings.clone(),
            counting: *counting,
            is_named: ask.is_own,
            ..Self::of_ruling(ruling, ask.obstacle.as_deref().or(ruling.obstacle).or(stop_reason))
        }
    }

    pub(super) fn of_program(
        row: &'a program::Row,
        bounds: Bounds,
        stop_reason: Option<&str>,
        supervisor: &Supervisor,
    ) -> Self {
        let (found, searched) = (row.counterexample(), row.searched());
        let reason = match (&row.goal, row.doubt()) {
            (Err(reason), _) => Some((*reason).to_owned()),
            (_, Some(doubt)) => {
                Some(match (row.check.as_ref().and_then(|it| it.obstacle), doubt) {
                    (Some(obstacle), Doubt::Stopped(_)) => format!(
                        "{}, and {}",
                        reason(obstacle, bounds, supervisor),
                        reason(doubt, bounds, supervisor)
                    ),
                    (Some(obstacle), _) => reason(obstacle, bounds, supervisor),
                    (None, _) => reason(doubt, bounds, supervisor),
                })
            }
            _ => stop_reason.filter(|_| row.check.is_none()).map(str::to_owned),
        };
        let trace = |(run, found): (&'a NamedRun, &Counterexample)| NamedTrace {
            run: Evidence::Program(run),
            steps: run.steps.len(),
            loop_from: Some(()),
            shortest: found.is_shortest,
        };
        Self {
            property: &row.name,
            formula: Some(&row.formula),
            kind: kind_key(row.kind),
            verdict: row.verdict(),
            trace: row.run.as_ref().zip(found).map(trace),
            technique: row.technique().map(Technique::name),
            reason,
            warnings: row.warnings.clone(),
            threads: Some(Threads {
                threads: found.map(|it| it.threads),
                fewest_threads: found.is_some_and(|it| it.has_fewest_threads),
                searched_threads: searched,
                states: row.check.as_ref().map_or(0, |it| it.states),
            }),
            ..Self::default()
        }
    }
}

fn why_unknown<'a>(
    query: &Query,
    answer: &Answer,
    stop_reason: Option<&'a str>,
) -> Option<&'a str> {
    let reason = match (&query.property, answer.is_unbounded()) {
        (None, _) => "queries about probabilities, or about several runs at once, are not checked",
        (_, true) => "the sum has no bound",
        _ => answer
            .obstacle()
            .or(stop_reason)
            .unwrap_or("a rule's guards do not say when it is enabled"),
    };
    (answer.verdict() == Verdict::Unknown).then_some(reason)
}

impl fmt::Display for Entry<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headline = match (self.value, self.unbounded) {
            (Some(value), _) => format!("bound {value}"),
            (_, true) => "unbounded".to_owned(),
            _ => verdict_name(self.verdict).to_owned(),
        };
        let name = self.formula.filter(|_| self.is_named).unwrap_or(self.property);
        writeln!(out, "{headline:9} {}", printable(name))?;
        if let Some(formula) = self.formula.filter(|&formula| formula != name) {
            writeln!(out, "  read as {}", printable(formula))?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(out, "  warning: {}", printable(warning)))?;
        let counting = self.counting.filter(|_| self.technique.is_some());
        let counting = counting
            .map(|it| format!(", counting up to k = {} in {}", it.k, counted(it.states, "state")));
        let threads =
            self.threads.as_ref().map(ToString::to_string).or(counting).unwrap_or_default();
        match (self.technique, &self.trace, &self.pump) {
            (Some(technique), Some(NamedTrace { run, steps, shortest, .. }), _) => {
                let steps = counted(*steps as u64, "step");
                writeln!(
                    out,
                    "  by {technique}{threads}, in {steps}{}",
                    if *shortest { ", the fewest" } else { "" }
                )?;
                run.write(out, STEPS_SHOWN)
            }
            (Some(technique), _, Some(pump)) => write!(out, "  by {technique}. {pump}"),
            (Some(technique), ..) => writeln!(out, "  by {technique}{threads}"),
            (None, ..) => {
                let sides = [("at least", self.at_least), ("at most", self.at_most)];
                let sides: String = sides
                    .iter()
                    .filter_map(|(side, it)| Some(format!("; {side} {}", (*it)?)))
                    .collect();
                let searched = if threads.is_empty() {
                    threads
                } else {
                    format!("; there is no trace{}", &threads[1..])
                };
                writeln!(
                    out,
                    "  {}{sides}{searched}",
                    printable(self.reason.as_deref().unwrap_or_default())
                )?;
                self.trace.iter().try_for_each(|it| it.run.write(out, STEPS_SHOWN))
            }
        }
    }
}
