//! Follows the saved run of a Murphi model, by the interpreter.

use std::collections::BTreeMap;

use stampede_engine::guarded::{Claim, Course, Fault, Firing, Inquiry, Run, Stepper};
use stampede_engine::temporal::Flaw;
use stampede_frontends::murphi::trace::SavedRun;
use stampede_frontends::murphi::{Instance, Murphi, Questions};

use super::follow::Rejection;
use crate::fairness::RuleFairness;

pub(super) const ONLY_REAL: &str =
    "only a search can confirm that the goal cannot be reached from the last state";

/// The steps that were good.
#[derive(Default)]
pub(super) struct Followed {
    pub(super) run: Option<Run>,
    pub(super) course: Course,
    pub(super) last_fault: Option<Fault>,
    /// The run is real, and that is all that can be said.
    pub(super) is_only_real: bool,
}

fn named<'a>(
    firings: Vec<Firing>,
    name: &str,
    instance: impl Fn(u32) -> Instance<'a>,
) -> Option<Firing> {
    firings.into_iter().find(|it| instance(it.step).to_string() == name)
}

impl Followed {
    pub(super) fn follow(&mut self, model: &Murphi, saved: &SavedRun) -> Result<(), Rejection> {
        let whole = |reason: String| Rejection { step: None, reason };
        let mut questions = Questions::about(model);
        let added = saved.formula.iter().try_for_each(|it| questions.add(it, "formula"));
        added
            .map_err(|it| whole(format!("its formula is not about this model: {}", it.cause())))?;
        let fairness =
            RuleFairness { weak: saved.weak_fair.clone(), strong: saved.strong_fair.clone() };
        let inquiry =
            Inquiry { fairness: fairness.resolve(model).map_err(whole)?, ..questions.inquiry() };
        let stepper = &mut Stepper::new(&inquiry);
        let start = named(stepper.starts(), &saved.start, |it| model.start(it));
        let start = start
            .ok_or_else(|| whole(format!("the model has no start state {:?}", saved.start)))?;
        let mut run = Run { start: start.step, ..Run::default() };
        self.reach(start);
        let outcome = self.take_steps(model, saved, stepper, &mut run);
        let run = self.run.insert(run);
        outcome?;
        let (lasso, claim) = (
            Run { loop_from: saved.loop_from, ..run.clone() },
            questions.all.first().map(|it| &it.claim),
        );
        stepper.decides(claim, &lasso, &self.course).map_err(|flaw| {
            whole(match flaw {
                Flaw::Blocked | Flaw::NoLoop => {
                    "the loop does not lead back to its start".to_owned()
                }
                Flaw::NotDead => {
                    "the loop is empty, and a rule is enabled in the last state".to_owned()
                }
                Flaw::Unfair(step) => {
                    format!("the loop is not fair to {}", model.step(step.index() as u32))
                }
                Flaw::Undecided => format!(
                    "the run does not decide {}",
                    saved.formula.as_deref().unwrap_or_default()
                ),
            })
        })?;
        *run = lasso;
        self.is_only_real = matches!(claim, Some(Claim::Recurrent(_)));
        let last = self.course.states.last().filter(|_| self.course.fault.is_none());
        self.last_fault = claim.zip(last).and_then(|(claim, last)| stepper.fault_in(claim, last));
        Ok(())
    }

    fn reach(&mut self, firing: Firing) {
        match firing.outcome {
            Ok(state) => self.course.states.push(state),
            Err(fault) => self.course.fault = Some(fault),
        }
    }

    fn take_steps(
        &mut self,
        model: &Murphi,
        saved: &SavedRun,
        stepper: &mut Stepper<'_>,
        run: &mut Run,
    ) -> Result<(), Rejection> {
        for (at, name) in saved.steps.iter().enumerate() {
            let here = |reason: String| Rejection { step: Some(at + 1), reason };
            let state = self.course.states.last().filter(|_| self.course.fault.is_none());
            let state = state.ok_or_else(|| here("what comes before it fails".to_owned()))?;
            let firing =
                named(stepper.firings(state), name, |it| model.step(it)).ok_or_else(|| {
                    here(
                        model
                            .steps_named(name)
                            .err()
                            .unwrap_or_else(|| format!("{name} is not enabled")),
                    )
                })?;
            let changes = firing.outcome.iter().flat_map(|after| model.changes(Some(state), after));
            let changes =
                BTreeMap::from_iter(changes.map(|it| (it.path, serde_json::json!(it.after))));
            if saved.changes.as_ref().is_some_and(|all| all[at] != changes) {
                return Err(here(format!("{name} does not change what the trace says")));
            }
            run.steps.push(firing.step);
            self.reach(firing);
        }
        Ok(())
    }
}
