//! Safety of a program with [`Counters`], for counts of any size: expand, enlarge and check.
//!
//! The words before the counters are numbered, and are a vector's control state.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use stampede_storage::{Antichain, Dictionary, Element, Entry, Id, Vector};

use super::check::{CUT, Proof, Ruling};
use super::machine::Bench;
use super::view::View;
use super::{Claim, Counters, Course, Inquiry, Renaming, Run, Site, Stepper};
use crate::cover::eec::Eec;
use crate::cover::forward::{Dynamics, Forward, Policy, branch};
use crate::cover::{Doubt, Finding};
use crate::search::Watch;
use crate::{Search, SearchError, Stop, Technique, Verdict};

/// What code sees for ω. No step takes it down to a number, or up to [`Counters::FULL`].
const MANY: u64 = 0xa000;
/// The control state after a step that fails.
const FAILED: u32 = 0;
const TOO_WIDE: &str = "one state has too many successors";

/// The result of [`Search::cover_guarded`].
#[derive(Clone, Debug, Default)]
pub struct Covering {
    /// The verdict, with its run.
    pub ruling: Ruling,
    /// Up to where the last search has counted.
    pub level: u32,
    /// The vectors that all searches have stored.
    pub states: u64,
    /// Why the verdict is unknown.
    pub stopped: Option<Stop>,
    /// Where a state has had no room for what comes next.
    pub lacks_room: Option<Site>,
    /// Some step of the abstraction fails.
    pub has_faulted: bool,
}

struct Abstraction<'a> {
    view: &'a View<'a>,
    claim: &'a Claim,
    counters: Counters,
    /// Each with whether it violates the claim.
    controls: Dictionary,
    is_out_of_memory: OnceLock<()>,
}

#[derive(Default)]
struct Scratch {
    vector: Vector,
    next: Vector,
    state: Vec<u64>,
    /// For steps, and for the claim.
    benches: Option<[Bench; 2]>,
}

impl Abstraction<'_> {
    fn write_state(&self, vector: &Vector, state: &mut Vec<u64>) {
        state.clear();
        state.extend(
            NonZero::new(vector.control)
                .into_iter()
                .flat_map(|it| self.controls.key(Id(it)).words()),
        );
        state.resize(self.view.machine().program.state_words(), 0);
        for entry in &vector.entries {
            let (bit, value) = (entry.counter() * Counters::BITS, entry.value());
            state[self.counters.word + bit as usize / 64] |=
                if value == Entry::OMEGA { MANY } else { value.into() } << (bit % 64);
        }
    }

    fn read_state(&self, state: &[u64], bench: &mut Bench, vector: &mut Vector) -> ControlFlow<()> {
        let (control, counters) = state.split_at(self.counters.word);
        let id = self.controls.find(control).map(Ok).unwrap_or_else(|| {
            self.controls.insert(control, &[self.view.judge.sees(bench, self.claim, state).into()])
        });
        let Ok(id) = id.inspect_err(|_| _ = self.is_out_of_memory.set(())) else {
            return ControlFlow::Break(());
        };
        vector.control = id.0.get();
        vector.entries.clear();
        let each = u64::BITS / Counters::BITS;
        for (first, word) in
            (0..self.counters.count).step_by(each as usize).zip(counters).filter(|it| *it.1 != 0)
        {
            let values = (0..each).map(|at| (first + at, (word >> (at * Counters::BITS)) as u16));
            let value =
                |it: u16| if u64::from(it) > Counters::FULL { Entry::OMEGA } else { it.into() };
            vector
                .entries
                .extend(values.filter(|it| it.1 != 0).map(|it| Entry::new(it.0, value(it.1))));
        }
        ControlFlow::Continue(())
    }

    fn is_about_faults(&self) -> bool {
        matches!(self.claim, Claim::NoFault(_))
    }
}

impl Dynamics for &Abstraction<'_> {
    type Scratch = Scratch;
    type Proof = (Run, Course);

    fn for_each_start(&self, mut visit: impl FnMut(&Vector) -> ControlFlow<()>) -> ControlFlow<()> {
        let (mut vector, bench) = (Vector::default(), &mut self.view.machine().bench());
        self.view.starts.iter().try_for_each(|start| {
            self.read_state(&start.1, bench, &mut vector)?;
            visit(&vector)
        })
    }

    fn is_goal(&self, vector: &Vector) -> bool {
        NonZero::new(vector.control).is_none_or(|it| self.controls.value(Id(it)).word(0) != 0)
    }

    fn exact(&self, _: u32) -> u32 {
        0
    }

    fn load<'s>(&self, scratch: &'s mut Scratch, fill: impl FnOnce(&mut Vector)) -> &'s Vector {
        fill(&mut scratch.vector);
        &scratch.vector
    }

    fn successors(
        &self,
        scratch: &mut Scratch,
        mut visit: impl FnMut(u32, &mut Vector) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (Scratch { vector, next, state, benches }, machine) = (scratch, self.view.machine());
        if vector.control == FAILED {
            return ControlFlow::Continue(());
        }
        let [bench, other] = benches.get_or_insert_with(|| [machine.bench(), machine.bench()]);
        self.write_state(vector, state);
        machine.expand(bench, state);
        // Room may be lacking only in the abstraction, and a real violation may still come.
        if machine.is_cut.load(Relaxed) && machine.lacks_room.get().is_none() {
            return ControlFlow::Break(());
        }
        for successor in bench.successors().filter(|it| !it.is_same) {
            self.read_state(successor.state, other, next)?;
            visit(successor.step, next)?;
        }
        next.control = FAILED;
        next.entries.clear();
        let failing = bench.troubles.faults.first().filter(|_| self.is_about_faults());
        failing.map_or(ControlFlow::Continue(()), |it| visit(it.0, next))
    }

    /// Makes the same moves with real counts.
    fn confirm(&self, set: &Antichain, goal: Element, _: Policy) -> Option<(Run, Course)> {
        let (branch, stepper) = (branch(set, goal), &mut Stepper::new(self.view.judge.inquiry));
        let mut seen = Vec::new();
        self.write_state(&branch[0].0, &mut seen);
        let word = self.counters.word;
        let (start, mut state) =
            self.view.starts.iter().find(|it| it.1[..word] == seen[..word])?.clone();
        let mut run = Run { start, ..Run::default() };
        for (vector, step) in &branch[1..] {
            let moves = stepper.moves(&seen, *step);
            let ways =
                stepper.steered(&state, &|at, rule| moves.get(at).is_some_and(|it| it.0 == rule));
            let (firing, _) = ways.into_iter().find(|it| it.1.len() == moves.len())?;
            run.steps.push(firing.step);
            state = firing.outcome.unwrap_or_default();
            self.write_state(vector, &mut seen);
        }
        let course = stepper.follow(&run).ok()?;
        stepper.decides(Some(self.claim), &run, &course).ok().map(|()| (run, course))
    }
}

impl Search {
    /// Decides a claim that is [`Claim::NoFault`], or an invariant that reads no counter.
    #[doc(hidden)]
    pub fn cover_guarded(&self, inquiry: &Inquiry, claim: &Claim) -> Result<Covering, SearchError> {
        let (watch, mut found) = (&Watch::start(self), Covering::default());
        let view = &View::new(inquiry, &Renaming::default(), Some(watch));
        let Ok(controls) = Dictionary::new(u64::BITS, &watch.budget) else {
            return Ok(Covering { stopped: Some(Stop::Memory), ..found });
        };
        let counters = inquiry.program.counters.expect("it has counters");
        let dynamics =
            &Abstraction { view, claim, counters, controls, is_out_of_memory: OnceLock::new() };
        let (mut eec, stepper) = (Eec::from_zero(), &mut Stepper::new(inquiry));
        let bad_start = stepper
            .starts()
            .into_iter()
            .find(|it| it.outcome.is_err() && dynamics.is_about_faults());
        let run = bad_start.map(|it| Run { start: it.step, ..Run::default() });
        let lap = match run.and_then(|run| Some((stepper.follow(&run).ok()?, run))) {
            Some((course, run)) => {
                Some(Ok((Finding::Coverable((run, course)), Technique::InitialMarking)))
            }
            None => eec.run(|policy| Forward { dynamics, policy }, watch)?,
        };
        (found.level, found.states) = (eec.level(), eec.states());
        found.lacks_room = view.machine().lacks_room.get().copied();
        found.has_faulted = view.machine().has_faulted.load(Relaxed);
        let ruling = &mut found.ruling;
        match lap {
            Some(Ok((Finding::Coverable((run, course)), technique))) => {
                let last = course.states.last().filter(|_| course.fault.is_none());
                let last_fault = last.and_then(|it| stepper.fault_in(claim, it));
                (ruling.verdict, ruling.technique) = (Verdict::Violated, Some(technique));
                ruling.proof = Some(Proof { run, course, last_fault, is_shortest: false });
            }
            _ if view.machine().is_cut.load(Relaxed) => ruling.obstacle = Some(CUT),
            _ if dynamics.is_out_of_memory.get().is_some() => found.stopped = Some(Stop::Memory),
            Some(Ok((Finding::Uncoverable, technique))) => {
                (ruling.verdict, ruling.technique) = (Verdict::Holds, Some(technique))
            }
            Some(Err(Doubt::Stopped(stop))) => found.stopped = Some(stop),
            Some(_) => ruling.obstacle = Some(TOO_WIDE),
            None => found.stopped = Some(Stop::Time),
        }
        Ok(found)
    }
}
