//! The saved run of a Promela model, and how a run is followed in it.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use stampede_engine::guarded::{Claim, Course, Firing, Run, Stepper};
use stampede_engine::temporal::Flaw;

use super::Translation;
use super::story::{Story, Teller};
use crate::ReadError;
use crate::error::Fault;
use crate::trace::read_json;

/// The value of `format` in such a file.
pub const FORMAT: &str = "stampede-promela-trace";
/// The version that is written. Every version up to it is read.
pub const VERSION: u32 = 1;

/// A run, by the names of its statements.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct SavedRun {
    /// The property that the run decides.
    pub formula: Option<String>,
    /// Each has its process, its line and its text.
    pub steps: Vec<String>,
    /// For each step, what it changes and the values afterwards.
    pub changes: Option<Vec<BTreeMap<String, serde_json::Value>>>,
    /// For a lasso, the index of the first step of its loop.
    pub loop_from: Option<usize>,
    /// Whether the last step fails.
    #[serde(default)]
    pub fails: bool,
    /// The processes that its loop must treat with weak fairness.
    #[serde(default)]
    pub weak_fair: Vec<String>,
    /// And with strong fairness.
    #[serde(default)]
    pub strong_fair: Vec<String>,
}

/// Why a run is not one of the model, or shows nothing.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// Counted from 1.
    pub step: Option<usize>,
    /// In words.
    pub reason: String,
    /// The state has no slot for a process of the run.
    pub lacks_slots: bool,
}

/// Reads a file of any version so far.
pub fn read_file(path: &Path) -> Result<SavedRun, ReadError> {
    let read = || {
        let run: SavedRun = read_json(path, FORMAT, VERSION)?;
        match run.changes.as_ref().is_some_and(|it| it.len() != run.steps.len()) {
            true => Err(Fault::of_file("the trace has not as many \"changes\" as \"steps\"")),
            false => Ok(run),
        }
    };
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

fn refusal(step: Option<usize>, reason: impl Into<String>) -> Refusal {
    Refusal { step, reason: reason.into(), lacks_slots: false }
}

impl Translation {
    /// The statements of a run that has this course.
    pub fn saved(&self, run: &Run, course: &Course) -> SavedRun {
        let (stepper, mut starts) = (&mut Stepper::new(&self.inquiry), vec![0]);
        let mut saved = SavedRun { fails: course.fault.is_some(), ..SavedRun::default() };
        for (&step, state) in run.steps.iter().zip(&course.states) {
            saved.steps.extend(stepper.moves(state, step).iter().map(|it| self.move_name(it.0)));
            starts.push(saved.steps.len());
        }
        SavedRun { loop_from: run.loop_from.map(|it| starts[it]), ..saved }
    }

    /// The same as [`follow`](Self::follow) for a run of a reduced translation. Dead variables may close its loop a turn later.
    pub fn confirm(&self, mut saved: SavedRun) -> Result<Story, Refusal> {
        let (mut story, mut outcome) = self.follow(&saved);
        if let Some(start) = saved.loop_from.filter(|_| outcome.is_err()) {
            saved.loop_from = Some(saved.steps.len());
            saved.steps.extend_from_within(start..);
            (story, outcome) = self.follow(&saved);
        }
        outcome.map(|()| story)
    }

    /// Tells as much of the run as is real, and checks that it decides the property, if there is one.
    pub fn follow(&self, saved: &SavedRun) -> (Story, Result<(), Refusal>) {
        let (stepper, mut teller) = (&mut Stepper::new(&self.inquiry), Teller::new(self));
        let outcome = self.take_steps(saved, stepper, &mut teller).and_then(|(run, course)| {
            let claim = self.questions.first().map(|it| &it.claim);
            stepper
                .decides(claim, &run, &course)
                .map_err(|it| refusal(None, self.describe_flaw(it)))?;
            let last = course.states.last().filter(|_| course.fault.is_none());
            claim
                .zip(last)
                .and_then(|(claim, last)| stepper.fault_in(claim, last))
                .into_iter()
                .for_each(|it| teller.fail(it, true));
            teller.end(saved.loop_from, last.filter(|_| matches!(claim, Some(Claim::NoDeadlock))));
            Ok(())
        });
        (teller.story, outcome)
    }

    fn describe_flaw(&self, flaw: Flaw) -> String {
        match flaw {
            Flaw::Blocked | Flaw::NoLoop => "the loop does not lead back to its start".to_owned(),
            Flaw::NotDead => {
                "the loop is empty, and a process can move in the last state".to_owned()
            }
            Flaw::Unfair(pid) => {
                format!("the loop is not fair to {}", self.model.actor_name(pid.index()))
            }
            Flaw::Undecided => format!(
                "the run does not decide {}",
                self.questions.first().map_or("anything", |it| &it.formula)
            ),
        }
    }

    fn take_steps(
        &self,
        saved: &SavedRun,
        stepper: &mut Stepper<'_>,
        teller: &mut Teller<'_>,
    ) -> Result<(Run, Course), Refusal> {
        let (mut run, mut course, mut at) = (Run::default(), Course::default(), 0);
        let mut outcome = stepper.starts().remove(0).outcome;
        outcome.iter().for_each(|it| teller.start(it));
        while let Ok(state) = outcome {
            run.loop_from =
                run.loop_from.or((saved.loop_from == Some(at)).then_some(run.steps.len()));
            course.states.push(state.clone());
            if at == saved.steps.len() {
                break;
            }
            let reached = Cell::new(at);
            let steers = |depth, rule| {
                let is_it =
                    saved.steps.get(at + depth).is_some_and(|it| *it == self.move_name(rule));
                reached.set(reached.get().max(at + depth + usize::from(is_it)));
                is_it
            };
            let ways = stepper.steered(&state, &steers);
            let lacks_slots = ways
                .iter()
                .any(|it| it.0.outcome.as_ref().is_err_and(|it| self.lacks_slots(it.site)));
            let fits = |it: &(Firing, Vec<_>)| match &it.0.outcome {
                Err(fault) => {
                    saved.fails && at + it.1.len() == saved.steps.len() && !fault.is_limit()
                }
                Ok(_) => !(saved.fails && at + it.1.len() == saved.steps.len()),
            };
            let (firing, moves) = ways.into_iter().find(fits).ok_or_else(|| {
                let (step, last) = (reached.get(), saved.steps.len() - 1);
                let reason = match saved.steps.get(step) {
                    Some(name) => format!("{name} cannot be executed"),
                    None if saved.fails => format!("{} does not fail", saved.steps[last]),
                    None => "the run ends with a step that fails or is not finished".to_owned(),
                };
                Refusal { lacks_slots, ..refusal(Some(step.min(last) + 1), reason) }
            })?;
            for (rule, after) in moves {
                let changes = teller.tell(rule, after);
                if saved
                    .changes
                    .as_ref()
                    .is_some_and(|all| all[at] != BTreeMap::from_iter(changes.iter().cloned()))
                {
                    teller.story.events.pop();
                    return Err(refusal(
                        Some(at + 1),
                        format!("{} does not change what the trace says", saved.steps[at]),
                    ));
                }
                at += 1;
            }
            run.steps.push(firing.step);
            outcome = firing.outcome;
            course.fault = outcome.as_ref().err().copied();
        }
        if course.states.is_empty() {
            course.fault = stepper.starts().remove(0).outcome.err();
        }
        course.fault.into_iter().for_each(|it| teller.fail(it, false));
        match (at < saved.steps.len(), saved.loop_from.is_some() && run.loop_from.is_none()) {
            (true, _) => Err(refusal(Some(at + 1), "what comes before it fails")),
            (_, true) => Err(refusal(None, "the loop starts within a step, or after the last")),
            _ => Ok((run, course)),
        }
    }
}
