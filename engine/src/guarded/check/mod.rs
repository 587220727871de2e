//! Explores a program, and decides claims about it.

mod board;
mod runs;
mod states;
mod sweep;

use std::sync::atomic::Ordering::Relaxed;

use self::board::Board;
use self::sweep::Sweep;
use super::view::View;
use super::{Claim, Course, Fault, Inquiry, Renaming, Run, Site, Sorts, Stepper};
use crate::error::Halt;
use crate::estimate::Estimate;
use crate::keeping::Keeping;
use crate::search::Watch;
use crate::{Exploration, Search, SearchError, Stop, Technique, Verdict};

/// A run that decides a claim. The interpreter has followed it.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the types say it")]
pub struct Proof {
    pub run: Run,
    pub course: Course,
    /// Why a condition has no value in the last state.
    pub last_fault: Option<Fault>,
    pub is_shortest: bool,
}

/// What is known of one claim.
#[derive(Clone, Debug, Default)]
#[expect(missing_docs, reason = "the types say it")]
pub struct Ruling {
    pub verdict: Verdict,
    pub technique: Option<Technique>,
    pub proof: Option<Proof>,
    /// For a bound: the greatest value that was seen.
    pub value: Option<i64>,
    /// Why it is unknown, where more can be said than which limit was reached.
    pub obstacle: Option<&'static str>,
    /// One of its probes has failed in some state.
    pub has_failing_probe: bool,
}

/// How the search of all states went.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Remarks {
    pub renaming: Renaming,
    pub is_compiled: bool,
    /// Some rule fails.
    pub has_faulted: bool,
    /// Some rule has reached a limit, and the search has ended there.
    pub is_cut: bool,
    pub states: u64,
    /// Where a state has had no room for what comes next.
    pub lacks_room: Option<Site>,
}

/// The result of [`Search::check_guarded`].
#[derive(Clone, Debug, Default)]
pub struct Rulings {
    /// By claim.
    pub rulings: Vec<Ruling>,
    /// A rule that fails, which was met though no claim is about that.
    pub fault: Option<Ruling>,
    /// Of the last search of all states.
    pub remarks: Option<Remarks>,
    /// Why some verdict is unknown.
    pub stopped: Option<Stop>,
    /// The number of states, if a limit stopped their search.
    pub estimate: Option<Estimate>,
    /// Where a state has had no room for what comes next, in any search.
    pub lacks_room: Option<Site>,
}

pub(super) const CUT: &str = "a loop or a recursion does not end within its limit";
const NOT_SOUGHT: &str = "the check ended at the first violation";

struct Checker<'a> {
    inquiry: &'a Inquiry,
    /// The last is about faults, if no other is.
    claims: &'a [Claim],
    asked: usize,
    rulings: Vec<Ruling>,
    whole: Rulings,
    stepper: Stepper<'a>,
    report: &'a mut dyn FnMut(&Rulings),
}

impl Remarks {
    fn of(view: &View<'_>, renaming: Renaming, sweep: &Sweep<'_>) -> Self {
        let machine = view.machine();
        Self {
            renaming,
            is_compiled: machine.is_compiled(),
            has_faulted: machine.has_faulted.load(Relaxed),
            is_cut: machine.is_cut.load(Relaxed),
            states: sweep.ground.as_ref().map_or(0, |it| it.tally().states),
            lacks_room: machine.lacks_room.get().copied(),
        }
    }
}

impl Search {
    /// For a second search, which the checkpoints of the first are not about.
    fn without_checkpoints(&self) -> Self {
        self.clone().keeping(Keeping { checkpoint: None, resume: None, ..self.keeping.clone() })
    }

    /// Counts the states, or with [reductions](Search::reductions) their classes under symmetry.
    #[doc(hidden)]
    pub fn explore_guarded(
        &self,
        inquiry: &Inquiry,
    ) -> Result<(Exploration, Remarks), SearchError> {
        let watch = &Watch::start(self);
        let renaming = if self.reductions { inquiry.renaming() } else { Renaming::default() };
        match explore(inquiry, renaming, watch)? {
            Some(found) => Ok(found),
            None => {
                let options = watch.options.without_checkpoints();
                Ok(explore(inquiry, Renaming::default(), &watch.under(&options))?
                    .expect("it has no symmetry"))
            }
        }
    }

    /// Gives each claim its own ruling. `report` gets what is known after each search.
    #[doc(hidden)]
    pub fn check_guarded(
        &self,
        inquiry: &Inquiry,
        claims: &[Claim],
        report: &mut dyn FnMut(&Rulings),
    ) -> Result<Rulings, SearchError> {
        let (options, asked) = (self.clone().fingerprints(false), claims.len());
        let is_about_faults = claims.iter().any(|it| matches!(it, Claim::NoFault(_)));
        let claims = &Vec::from_iter(
            claims.iter().cloned().chain((!is_about_faults).then(|| Claim::NoFault(Vec::new()))),
        );
        let (rulings, stepper) = (vec![Ruling::default(); claims.len()], Stepper::new(inquiry));
        let mut checker =
            Checker { inquiry, claims, asked, rulings, whole: Rulings::default(), stepper, report };
        checker.run(&Watch::start(&options))?;
        Ok(checker.whole)
    }
}

/// `None` if the states of some class turn out to differ in their steps.
fn explore(
    inquiry: &Inquiry,
    renaming: Renaming,
    watch: &Watch<'_>,
) -> Result<Option<(Exploration, Remarks)>, SearchError> {
    let view = View::new(inquiry, &renaming, Some(watch));
    let board = Board::new(&view.judge, [].into_iter());
    let mut sweep = Sweep::new(&view, &board, &renaming);
    let stopped = match sweep.run(watch) {
        Ok(_) if view.machine().is_uneven.load(Relaxed) => return Ok(None),
        Ok(false) if renaming.is_used() => return Ok(None),
        Ok(is_complete) => (!is_complete).then_some(Stop::Unbounded),
        Err(Halt::Stopped(stop)) => Some(stop),
        Err(Halt::Failed(error)) => return Err(error),
    };
    Ok(Some((
        Exploration::new(watch, sweep.ground.as_ref(), stopped),
        Remarks::of(&view, renaming, &sweep),
    )))
}

impl Inquiry {
    /// The symmetry that the rules alone allow.
    pub fn renaming(&self) -> Renaming {
        Renaming::of(&self.program, &[], Sorts::NONE)
    }

    /// One that keeps these claims. If it `is_exact`, it visits no class that runs do not have.
    fn renaming_for<'c>(
        &self,
        claims: impl Iterator<Item = &'c Claim>,
        is_exact: bool,
    ) -> Renaming {
        let conditions = claims.map(|it| it.conditions(self)).collect::<Option<Vec<_>>>();
        let Some(conditions) = conditions.map(|it| it.concat()) else { return Renaming::default() };
        let renaming = Renaming::of(&self.program, &conditions, Sorts::NONE);
        if !is_exact {
            return renaming;
        }
        let too_ordered = renaming.too_ordered | renaming.ordered;
        Renaming { too_ordered, ..Renaming::of(&self.program, &conditions, too_ordered) }
    }
}

impl Checker<'_> {
    fn open(&self, is_wanted: impl Fn(&Claim) -> bool) -> Vec<usize> {
        let is_over = self.inquiry.ends_at_violation && self.is_any_violated() || self.is_cut();
        let is_open =
            |&it: &usize| self.rulings[it].technique.is_none() && is_wanted(&self.claims[it]);
        (0..self.asked).filter(|it| !is_over && is_open(it)).collect()
    }

    fn is_any_violated(&self) -> bool {
        self.rulings.iter().any(|it| it.verdict == Verdict::Violated)
    }

    fn is_cut(&self) -> bool {
        self.whole.remarks.is_some_and(|it| it.is_cut)
    }

    fn run(&mut self, watch: &Watch<'_>) -> Result<(), SearchError> {
        let is_temporal = |it: &Claim| !it.is_safety() && matches!(it, Claim::Property(..));
        let (safety, temporal) = (self.open(Claim::is_safety), self.open(is_temporal).len());
        let share = safety.len() as f64 / (safety.len() + temporal).max(1) as f64;
        let time = watch
            .time_left()
            .filter(|_| temporal > 0)
            .map_or(std::time::Duration::MAX, |it| it.mul_f64(share));
        self.search_states(safety, &watch.within(time))?;
        if watch.options.keeping.follows()
            || watch.options.keeping.breaks_off_at(self.whole.stopped)
        {
            self.publish();
            return Ok(());
        }
        let options = watch.options.clone().keeping(Default::default());
        let watch = &watch.under(&options);
        let mut has_faulted = self.search_runs(self.open(is_temporal), watch)?;
        has_faulted |=
            self.search_graph(self.open(|it| matches!(it, Claim::Recurrent(_))), watch)?;
        let about_faults = self.claims.iter().position(|it| matches!(it, Claim::NoFault(_)));
        if let Some(index) =
            about_faults.filter(|&it| has_faulted && self.rulings[it].technique.is_none())
        {
            self.search_states(vec![index], watch)?;
        }
        let obstacle = match self.is_cut() {
            true => Some(CUT),
            false => {
                (self.inquiry.ends_at_violation && self.is_any_violated()).then_some(NOT_SOUGHT)
            }
        };
        for ruling in self.rulings.iter_mut().filter(|it| it.verdict == Verdict::Unknown) {
            ruling.obstacle = obstacle.or(ruling.obstacle);
        }
        self.publish();
        Ok(())
    }

    fn publish(&mut self) {
        let (asked, extra) = self.rulings.split_at(self.asked);
        self.whole.rulings = asked.to_vec();
        self.whole.fault = extra.iter().find(|it| it.verdict == Verdict::Violated).cloned();
        (self.report)(&self.whole);
    }

    /// Rules by a run, if the interpreter agrees that it decides the claim.
    fn rule_by(
        &mut self,
        index: usize,
        run: Run,
        verdict: Verdict,
        technique: Technique,
        is_shortest: bool,
    ) {
        let claim = &self.claims[index];
        let Ok(course) = self.stepper.follow(&run) else { return };
        if self.stepper.decides(Some(claim), &run, &course).is_ok() {
            let last = course.states.last().filter(|_| course.fault.is_none());
            let last_fault = last.and_then(|it| self.stepper.fault_in(claim, it));
            self.rule(index, verdict, technique);
            self.rulings[index].proof = Some(Proof { run, course, last_fault, is_shortest });
        }
    }

    fn rule(&mut self, index: usize, verdict: Verdict, technique: Technique) {
        (self.rulings[index].verdict, self.rulings[index].technique) = (verdict, Some(technique));
    }

    fn note_probes(&mut self, indexes: &[usize], view: &View<'_>) {
        self.whole.lacks_room = self.whole.lacks_room.or(view.machine().lacks_room.get().copied());
        for &index in indexes {
            let failed = &view.judge.failed[self.claims[index].probes()];
            self.rulings[index].has_failing_probe |= failed.iter().any(|it| it.load(Relaxed));
        }
    }
}
