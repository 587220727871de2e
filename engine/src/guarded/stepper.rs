//! Runs a program one step at a time, by the interpreter and without symmetry. Each trace passes through
//! here before it counts.

use ahash::AHashSet;

use super::machine::{self, Bench, Escort, Listed, Machine};
use super::view::View;
use super::{Claim, Condition, Fault, Inquiry, Mark, Renaming};
use crate::system::{Configuration, Move, Witness};
use crate::temporal::{self, Flaw, Observed, Stage};

/// The states of one class that are followed side by side.
const WIDEST_BEAM: usize = 256;

/// A run, by the numbers of its start and its steps. The last of these may fail.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "they are explained together")]
pub struct Run {
    pub start: u32,
    pub steps: Vec<u32>,
    /// The steps from this one on repeat for ever. If there are none, nothing is enabled at the end.
    pub loop_from: Option<usize>,
}

/// An instance of a rule that is enabled, or that fails.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Firing {
    /// Its number.
    pub step: u32,
    /// The state that it leads to.
    pub outcome: Result<Vec<u64>, Fault>,
}

/// What happens along a run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Course {
    /// From the start state on.
    pub states: Vec<Vec<u64>>,
    /// Of the last step, which then has no state.
    pub fault: Option<Fault>,
}

/// Takes the steps of a program.
pub struct Stepper<'a> {
    view: View<'a>,
    bench: Bench,
}

impl<'a> Stepper<'a> {
    /// It has nothing to compile.
    pub fn new(inquiry: &'a Inquiry) -> Self {
        let view = View::new(inquiry, &Renaming::default(), None);
        Self { bench: view.machine().bench(), view }
    }

    /// For tests of the compiler. `None` if nothing is compiled here.
    pub fn compiled(inquiry: &'a Inquiry) -> Option<Self> {
        let options = crate::Search::new().workers(1);
        let view =
            View::new(inquiry, &Renaming::default(), Some(&crate::search::Watch::start(&options)));
        view.machine().is_compiled().then(|| Self { bench: view.machine().bench(), view })
    }

    fn listed(&self) -> Vec<Firing> {
        let fired = self.bench.successors().map(|it| (it.step, Ok(it.state.to_vec())));
        let failed = self.bench.troubles.faults.iter().map(|it| (it.0, Err(it.1)));
        let mut all =
            Vec::from_iter(fired.chain(failed).map(|(step, outcome)| Firing { step, outcome }));
        all.sort_by_key(|it| it.step);
        all
    }

    /// By rising number.
    pub fn starts(&mut self) -> Vec<Firing> {
        self.view.machine().start(&mut self.bench);
        self.listed()
    }

    /// By rising number. A guard that fails for several instances is listed with the first.
    pub fn firings(&mut self, state: &[u64]) -> Vec<Firing> {
        self.view.machine().expand(&mut self.bench, state);
        self.listed()
    }

    fn escorted(
        &mut self,
        state: &[u64],
        mut escort: Escort<'_>,
    ) -> Vec<(u32, Vec<machine::Move>)> {
        let machine = self.view.machine();
        let staging = machine.program.staging.as_ref().expect("only stages make moves");
        machine.pursue(staging, &mut self.bench, state, Some(&mut escort), &mut Listed);
        escort.found
    }

    /// Of a staged program: what a step is made of.
    pub fn moves(&mut self, state: &[u64], step: u32) -> Vec<machine::Move> {
        let stride = self.view.actors().unwrap_or(1);
        // A helper's copy of a step comes after the original.
        self.view.machine().expand(&mut self.bench, state);
        let original =
            self.bench.successors().map(|it| it.step).find(|it| it / stride == step / stride);
        let step = original.unwrap_or(step);
        let escort = Escort { steers: &|_, _| false, step: Some(step), found: Vec::new() };
        self.escorted(state, escort).pop().map(|it| it.1).unwrap_or_default()
    }

    /// Of a staged program: the steps whose every move `steers` allows, given the number of those before.
    pub fn steered(
        &mut self,
        state: &[u64],
        steers: &dyn Fn(usize, u32) -> bool,
    ) -> Vec<(Firing, Vec<machine::Move>)> {
        let found = self.escorted(state, Escort { steers, step: None, found: Vec::new() });
        let (own, plain, stride) =
            (self.listed(), self.firings(state), self.view.actors().unwrap_or(1));
        // Steering may have kept a way that otherwise joins an earlier one, and so moved the numbers.
        let renumbered = |(step, moves)| {
            let firing = own.iter().find(|it| it.step == step)?;
            let alike = plain
                .iter()
                .filter(|it| it.outcome == firing.outcome && it.step % stride == step % stride);
            Some((alike.min_by_key(|it| it.step != step)?.clone(), moves))
        };
        found.into_iter().filter_map(renumbered).collect()
    }

    /// Whether a start comes to the mark.
    pub(super) fn starts_pass(&mut self, mark: Mark) -> bool {
        let (machine, mut is_passed) = (self.view.machine(), false);
        machine.take_marks(&mut self.bench, |_| ());
        machine.start(&mut self.bench);
        machine.take_marks(&mut self.bench, |it| is_passed |= it == mark);
        is_passed
    }

    /// The value of a condition.
    pub fn value(&mut self, condition: Condition, state: &[u64]) -> Result<i64, Fault> {
        self.view.machine().evaluate(&mut self.bench, condition, state)
    }

    /// Fails with the number of the step that cannot be taken, counted from 1, or 0 for the start.
    pub fn follow(&mut self, run: &Run) -> Result<Course, usize> {
        let mut course = Course::default();
        for (number, &step) in [run.start].iter().chain(&run.steps).enumerate() {
            let firings = match course.states.last() {
                _ if course.fault.is_some() => return Err(number),
                Some(state) => self.firings(state),
                None => self.starts(),
            };
            match firings.into_iter().find(|it| it.step == step).ok_or(number)?.outcome {
                Ok(state) => course.states.push(state),
                Err(fault) => course.fault = Some(fault),
            }
        }
        Ok(course)
    }

    /// Why a condition of the claim has no value in the state, if one has none.
    pub fn fault_in(&mut self, claim: &Claim, state: &[u64]) -> Option<Fault> {
        match *claim {
            Claim::NoFault(ref all) => all.iter().find_map(|&it| self.value(it, state).err()),
            Claim::Invariant(it) => self.value(it, state).err(),
            _ => None,
        }
    }

    /// Checks that a run, which has this course, decides the claim. Of one that is
    /// [recurrent](Claim::Recurrent) only a search could tell, so that passes.
    pub fn decides(
        &mut self,
        claim: Option<&Claim>,
        run: &Run,
        course: &Course,
    ) -> Result<(), Flaw> {
        let decided = |is_it: bool| is_it.then_some(()).ok_or(Flaw::Undecided);
        let (Some(last), None) = (course.states.last(), course.fault) else {
            run.loop_from.map_or(Ok(()), |_| Err(Flaw::NoLoop))?;
            return decided(matches!(claim, None | Some(Claim::NoFault(_))));
        };
        let start = Configuration { values: course.states[0].clone(), ..Configuration::default() };
        let moves =
            run.steps.iter().map(|&it| Move { rule: it as usize, shares: Vec::new() }).collect();
        let whole = temporal::Run { witness: Witness { start, moves }, loop_from: run.loop_from };
        let stage =
            Stage::of_model(&self.view, &self.view.judge.net, &self.view.judge.inquiry.fairness);
        match claim {
            Some(claim @ Claim::Property(property, _)) if !claim.is_safety() => {
                stage.decides(property, &whole)
            }
            None | Some(Claim::Recurrent(_)) => stage.admits(&whole),
            Some(claim) => {
                run.loop_from.map_or(Ok(()), |_| stage.admits(&whole))?;
                self.bench.take_limit();
                let is_shown = self.ending(claim, last) == Some(None);
                // A condition that has reached a limit might have had any value.
                decided(
                    is_shown && (matches!(claim, Claim::NoFault(_)) || !self.bench.take_limit()),
                )
            }
        }
    }

    /// If the state is what a claim about single states is about: the step that fails there, if it takes one.
    fn ending(&mut self, claim: &Claim, state: &[u64]) -> Option<Option<u32>> {
        let (judge, bench) = (&self.view.judge, &mut self.bench);
        let (machine, mut is_passed) = (&judge.machine, false);
        match claim {
            Claim::NoDeadlock => machine.expand(bench, state).is_stuck.then_some(None),
            _ if judge.sees(bench, claim, state) => Some(None),
            Claim::NoFault(_) => {
                self.firings(state).iter().find(|it| it.outcome.is_err()).map(|it| Some(it.step))
            }
            Claim::Passed(mark) => {
                machine.take_marks(bench, |_| ());
                judge.sees(bench, claim, state);
                machine.expand(bench, state);
                machine.take_marks(bench, |it| is_passed |= it == *mark);
                is_passed.then_some(None)
            }
            _ => None,
        }
    }

    /// A real run through the classes that `classes` stand for, which ends as the claim needs.
    pub(super) fn realise(
        &mut self,
        reduced: &Machine<'_>,
        classes: &[Vec<u64>],
        claim: &Claim,
    ) -> Option<Run> {
        // Each state with the position of the one before, and the step from there.
        let mut layers: Vec<Vec<(Vec<u64>, usize, u32)>> = Vec::new();
        for class in classes {
            let (mut layer, mut seen) = (Vec::new(), AHashSet::new());
            for from in 0..layers.last().map_or(1, Vec::len) {
                let firings = match layers.last() {
                    Some(before) => self.firings(&before[from].0),
                    None => self.starts(),
                };
                for Firing { step, outcome } in firings {
                    if let Ok(state) = outcome
                        && layer.len() < WIDEST_BEAM
                        && reduced.with_bench(|it| reduced.representative(it, &state)) == *class
                        && seen.insert(state.clone())
                    {
                        layer.push((state, from, step));
                    }
                }
            }
            layers.push(layer);
        }
        let mut ends = layers.last()?.iter().enumerate();
        let (mut at, last_step) = match claim {
            Claim::Recurrent(_) => (ends.next()?.0, None),
            _ => ends.find_map(|(at, it)| Some((at, self.ending(claim, &it.0)?)))?,
        };
        let mut steps = Vec::from_iter(last_step);
        for layer in layers.iter().rev() {
            steps.push(layer[at].2);
            at = layer[at].1;
        }
        let start = steps.pop()?;
        steps.reverse();
        Some(Run { start, steps, loop_from: None })
    }
}
