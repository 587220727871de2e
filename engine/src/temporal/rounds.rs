//! Shares the time among the techniques, in rounds that each take some times as long as the last.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rayon::prelude::*;
use stampede_storage::Account;
use typed_arena::Arena;

use super::Ref;
use super::automaton::{Automaton, MOST_CONDITIONS};
use super::docket::Docket;
use super::formula::Formulas;
use super::hunt::{Hunt, Setting};
use super::kripke::{Kripke, World};
use super::omen::omen;
use super::plan::{Effort, Finding, Task};
use super::race::race;
use super::survey::Survey;
use crate::pace::{self, FIRST_ROUND};
use crate::pool::Pool;
use crate::property::Target;
use crate::reduce::Reduced;
use crate::search::Watch;
use crate::{SearchError, Stop, Technique};

/// Of a round, for the walks and local searches, and for the safety portfolio.
const RACE_SHARE: f64 = 0.5;
const FACT_SHARE: f64 = 0.5;
/// Testers and conditions are walked by recursion.
const STACK_BYTES: usize = 16 << 20;

const TOO_MANY_CONDITIONS: &str =
    "a part of it has over 64 different conditions on markings, which is the limit";

const SLOW_TO_TRANSLATE: &str = "the time limit was reached while its automaton was being built";
const LARGE_AUTOMATON: &str = "its automaton does not fit in the memory";
const ENDLESS_SYSTEM: &str =
    "there is no end to the initial markings or the counters, and the small ones show nothing";

fn is_too_wide(formulas: &Formulas, task: Task) -> bool {
    matches!(task, Task::Run(formula) if formulas.atoms(formula).len() > MOST_CONDITIONS)
}

pub(super) struct Rounds<'a, 'd> {
    pub(super) docket: &'a mut Docket<'d>,
    pub(super) watch: &'a Watch<'a>,
    pub(super) world: World<'a>,
    pub(super) pool: Pool,
    /// The reduced nets, and their memory.
    pub(super) nets: (&'a Arena<Reduced>, Account),
    pub(super) hunts: BTreeMap<Ref, Hunt<'a>>,
    /// The formulas whose automata do not fit the memory.
    untranslatable: BTreeSet<Ref>,
    /// Those whose automata were not finished in their last slice.
    slow: BTreeSet<Ref>,
    /// The graph of the model itself, for CTL.
    pub(super) census: Survey,
    is_unbounded: bool,
    /// A firing past the limit on tokens.
    pub(super) failure: Option<SearchError>,
    rng: fastrand::Rng,
}

impl<'a, 'd> Rounds<'a, 'd> {
    pub(super) fn new(
        docket: &'a mut Docket<'d>,
        world: World<'a>,
        nets: &'a Arena<Reduced>,
        watch: &'a Watch<'a>,
    ) -> Result<Self, SearchError> {
        let pool = Pool::of(
            rayon::ThreadPoolBuilder::new().num_threads(watch.workers).stack_size(STACK_BYTES),
        )?;
        let (hunts, untranslatable, slow, census) = Default::default();
        let (nets, rng) =
            ((nets, watch.budget.account()), fastrand::Rng::with_seed(watch.options.seed));
        Ok(Self {
            docket,
            watch,
            world,
            pool,
            nets,
            hunts,
            untranslatable,
            slow,
            census,
            is_unbounded: false,
            failure: None,
            rng,
        })
    }

    /// Returns why it gave up, if a limit was the reason.
    pub(super) fn run(&mut self) -> Result<Option<Stop>, SearchError> {
        let stopped = self.rounds()?;
        let obstacle = |(task, effort)| {
            let reason = match task {
                _ if effort != Effort::All => return None,
                _ if is_too_wide(&self.docket.formulas, task) => TOO_MANY_CONDITIONS,
                Task::Run(it) if self.untranslatable.contains(&it) => LARGE_AUTOMATON,
                Task::Run(it) if self.slow.contains(&it) && stopped == Some(Stop::Time) => {
                    SLOW_TO_TRANSLATE
                }
                _ if self.docket.stage.system.is_some()
                    && self.why_stuck(task) == Some(Stop::Unbounded) =>
                {
                    ENDLESS_SYSTEM
                }
                _ => return None,
            };
            Some((task, reason))
        };
        self.docket.explain(&self.docket.open_tasks().into_iter().filter_map(obstacle).collect());
        self.failure
            .take()
            .filter(|_| !self.docket.open_tasks().is_empty())
            .map_or(Ok(stopped), Err)
    }

    fn rounds(&mut self) -> Result<Option<Stop>, SearchError> {
        let (watch, mut round) = (self.watch, FIRST_ROUND);
        for _ in 0..watch.options.tuning.rounds {
            self.docket.review();
            let mut tasks = self.docket.open_tasks();
            tasks.retain(|&task, _| !is_too_wide(&self.docket.formulas, task));
            if tasks.is_empty() {
                return Ok(None);
            } else if let Err(stop) = watch.check() {
                return Ok(Some(stop));
            }
            let has_rivals = self.reduces() || tasks.keys().any(|&it| self.can_race(it));
            let stops = Vec::from_iter(
                tasks.iter().filter(|it| *it.1 == Effort::All).map(|it| self.why_stuck(*it.0)),
            );
            let (promise, can_search) = (self.promise(), stops.contains(&None));
            let hindrance = self.is_unbounded.then_some(Stop::Unbounded).or(stops
                .into_iter()
                .flatten()
                .next()
                .filter(|_| !can_search));
            let is_patient = pace::is_patient(watch, self.docket.last_answer);
            if hindrance.is_some() && !(is_patient && (has_rivals || can_search)) {
                return Ok(hindrance);
            }

            let shares = promise + if has_rivals { RACE_SHARE + FACT_SHARE } else { 0.0 };
            round = pace::fitted(round, shares.max(0.1), watch);
            self.translate(round);
            self.search_graphs(round.mul_f64(promise))?;
            self.race(round.mul_f64(RACE_SHARE))?;
            self.learn(round.mul_f64(FACT_SHARE))?;
            self.look_for_a_pump(round / 4);
            round = pace::next_round(round, hindrance.is_some() || self.may_be_unbounded(), watch);
        }
        Ok((!self.docket.open_tasks().is_empty()).then_some(Stop::Time))
    }

    /// Whether it may use more than the plain state space.
    pub(super) fn reduces(&self) -> bool {
        self.watch.options.reductions && !self.watch.options.shortest
    }

    fn can_race(&self, task: Task) -> bool {
        let tuning = &self.watch.options.tuning;
        match task {
            Task::Run(_) => self.reduces() && tuning.allows(Technique::LassoWalk),
            Task::State(_) => {
                self.docket.stage.has_one_start() && tuning.allows(Technique::LocalSearch)
            }
        }
    }

    fn why_stuck(&self, task: Task) -> Option<Stop> {
        match task {
            Task::Run(formula) if self.untranslatable.contains(&formula) => Some(Stop::Memory),
            Task::Run(formula) => self.hunts.get(&formula)?.survey.stopped,
            Task::State(_) => self.census.stopped,
        }
    }

    /// The share of a round for the graphs.
    fn promise(&self) -> f64 {
        let surveys = self.hunts.values().map(|it| &it.survey).chain([&self.census]);
        let best = surveys.filter(|it| it.graph().is_some()).map(Survey::promise).reduce(f64::max);
        best.unwrap_or(1.0) * if self.is_unbounded { 0.3 } else { 1.0 }
    }

    /// Makes the automata that are lacking, and drops the searches that nobody waits for.
    pub(super) fn translate(&mut self, time: Duration) {
        let (tasks, formulas, watch) =
            (self.docket.open_tasks(), &self.docket.formulas, self.watch);
        self.hunts.retain(|&formula, _| tasks.contains_key(&Task::Run(formula)));
        let wanted =
            tasks.iter().filter(|(task, effort)| **effort == Effort::All || self.can_race(**task));
        let lacking = Vec::from_iter(wanted.filter_map(|(&task, _)| match task {
            Task::Run(it)
                if !self.hunts.contains_key(&it) && !self.untranslatable.contains(&it) =>
            {
                (!is_too_wide(formulas, task)).then_some(it)
            }
            _ => None,
        }));
        let slice = time
            .mul_f64((watch.workers as f64 / lacking.len() as f64).min(1.0))
            .max(FIRST_ROUND / 4);
        let translate = |&formula: &Ref| {
            let whole = match watch.options.tuning.composes_in_full {
                true => Automaton::translate(formulas, formula, &watch.slice(1, slice)),
                false => Err(Stop::Memory),
            };
            // There is hope while one of the two ways has only lacked time.
            let along = |first| match Automaton::along(
                &self.world,
                formulas,
                formula,
                &watch.slice(1, slice),
            ) {
                Ok(automaton) if Kripke::new(&self.world, []).is_whole() => Ok(automaton),
                Err(Stop::Time) if self.failure.is_none() => Err(Stop::Time),
                _ => Err(first),
            };
            (formula, whole.or_else(along))
        };
        let mut findings = Vec::new();
        self.slow.clear();
        for (formula, outcome) in
            self.pool.install(|| lacking.par_iter().map(translate).collect::<Vec<_>>())
        {
            match outcome {
                Ok(automaton) if automaton.is_empty() => {
                    findings.push((Task::Run(formula), Finding::new(false, Technique::CycleSearch)))
                }
                Ok(automaton) => _ = self.hunts.insert(formula, Hunt::new(formula, automaton)),
                Err(Stop::Memory) if self.forget_graphs() => {}
                Err(Stop::Memory) => _ = self.untranslatable.insert(formula),
                Err(_) => _ = self.slow.insert(formula),
            }
        }
        self.docket.post(findings);
    }

    fn race(&mut self, time: Duration) -> Result<(), SearchError> {
        let entry = |task| match task {
            Task::Run(formula) => Some((task, Some(&self.hunts.get(&formula)?.automaton))),
            Task::State(_) => Some((task, None)),
        };
        let mut tasks = Vec::from_iter(
            self.docket.open_tasks().into_keys().filter(|&it| self.can_race(it)).filter_map(entry),
        );
        self.rng.shuffle(&mut tasks);
        let setting = Setting {
            stage: self.docket.stage,
            formulas: &self.docket.formulas,
            world: &self.world,
            pool: &self.pool,
        };
        let findings =
            race(&tasks, setting, &self.docket.facts, self.watch, time, self.rng.u64(..));
        self.docket.post(findings);
        self.widen(None).map(drop)
    }

    fn learn(&mut self, time: Duration) -> Result<(), SearchError> {
        if !self.reduces()
            || !self.watch.options.tuning.allows(Technique::StateEquation)
            || self.docket.stage.model.is_some()
        {
            return Ok(());
        }
        let structure = self.world.packing().map(|it| &it.structure);
        let (tasks, docket) = (self.docket.open_tasks(), &mut *self.docket);
        let Docket { formulas, facts, stage, .. } = docket;
        let (mut asked, start) = (Vec::new(), stage.net.initial_marking());
        for (task, effort) in tasks {
            let (Task::Run(formula) | Task::State(formula)) = task;
            asked.push(formula);
            if let Some((hunt, structure)) = self
                .hunts
                .get(&formula)
                .zip(structure)
                .filter(|_| effort == Effort::All && self.watch.check().is_ok())
            {
                asked.push(*facts.omens.entry(formula).or_insert_with(|| {
                    let omen = omen(&hunt.automaton, structure)
                        .filter(|it| !it.holds(&|place| start[place.index()]));
                    omen.map_or(Ref::TRUE, |it| formulas.atom(Target::Marking(it)))
                }));
            }
        }
        let mut atoms = formulas.nodes.below(asked);
        atoms.retain(|&it| formulas.condition(it).is_some());
        let news =
            facts.learn(&atoms, formulas, stage, &self.watch.slice(self.watch.workers, time))?;
        docket.absorb(&news, structure);
        Ok(())
    }

    fn may_be_unbounded(&self) -> bool {
        self.world.packing().is_some_and(|it| it.generation > 1)
    }

    fn look_for_a_pump(&mut self, time: Duration) {
        if !self.is_unbounded
            && self.may_be_unbounded()
            && self.watch.time_left().is_none()
            && !self.docket.open_tasks().is_empty()
        {
            let search = self
                .watch
                .slice(self.watch.workers, time)
                .nested()
                .memory_limit(self.watch.budget.free() as u64);
            self.is_unbounded = search
                .explore(self.docket.stage.net)
                .is_ok_and(|it| it.stopped() == Some(Stop::Unbounded));
        }
    }
}
