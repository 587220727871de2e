//! Checks a run against the model, the fairness and a formula, on plain markings. Every temporal trace
//! passes through here before it counts.

use ahash::{AHashMap, AHashSet};

use super::draft::Temporal;
use super::formula::Formulas;
use super::kripke::Observed;
use super::memory::Memory;
use super::node::Operator;
use super::truth::Word;
use super::{Ref, Scope, Strength};
use crate::model::successors_of;
use crate::net::Effect;
use crate::property::{Goal, Question, Target};
use crate::system::{Configuration, Move, System, Witness};
use crate::{Net, PlaceId, Property, Search, TransitionId};

/// Which transitions must not be neglected for ever.
#[derive(Clone, Debug, Default)]
pub struct Fairness(Vec<Option<Strength>>);

impl Fairness {
    /// Of two demands on one transition, the stronger counts.
    pub fn demand(
        &mut self,
        strength: Strength,
        transitions: impl IntoIterator<Item = TransitionId>,
    ) {
        for transition in transitions {
            self.0.resize(self.0.len().max(transition.index() + 1), None);
            self.0[transition.index()] = self.0[transition.index()].max(Some(strength));
        }
    }

    /// The same for the steps of guarded commands, or for their actors if they have stages.
    pub fn demand_steps(&mut self, strength: Strength, steps: std::ops::Range<u32>) {
        self.demand(strength, steps.map(TransitionId));
    }

    /// Whether every run is fair.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The demands, by rising transition.
    pub fn demands(&self) -> impl Iterator<Item = (TransitionId, Strength)> {
        (0..).zip(&self.0).filter_map(|(at, it)| Some((TransitionId(at), (*it)?)))
    }

    pub(super) fn of(&self, transition: TransitionId) -> Option<Strength> {
        self.0.get(transition.index()).copied().flatten()
    }
}

impl Search {
    /// Temporal properties speak only of runs in which each of these transitions fires again and again
    /// if it is enabled at every step from some step on. It adds to earlier calls.
    pub fn weakly_fair(mut self, transitions: impl IntoIterator<Item = TransitionId>) -> Self {
        self.fairness.demand(Strength::Weak, transitions);
        self
    }

    /// The same, if it is enabled again and again.
    pub fn strongly_fair(mut self, transitions: impl IntoIterator<Item = TransitionId>) -> Self {
        self.fairness.demand(Strength::Strong, transitions);
        self
    }
}

/// The start of a run, or all of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// For a net, a rule is a transition and the values are the marking.
    pub witness: Witness,
    /// The moves from this one on repeat for ever. If there are none, the run ends in a dead marking.
    pub loop_from: Option<usize>,
}

impl Run {
    /// Of a net.
    pub fn of(net: &Net, steps: &[TransitionId], loop_from: Option<usize>) -> Self {
        let start = Configuration { values: net.initial_marking(), ..Configuration::default() };
        let moves = steps.iter().map(|it| Move { rule: it.index(), shares: Vec::new() }).collect();
        Self { witness: Witness { start, moves }, loop_from }
    }

    pub(crate) fn steps(&self) -> Vec<TransitionId> {
        self.witness.moves.iter().map(|it| TransitionId(it.rule as u32)).collect()
    }
}

/// Why a run shows nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// A step cannot fire.
    Blocked,
    /// The loop neither leads back to its start, nor only adds tokens that change nothing.
    NoLoop,
    /// The loop is empty, but something is enabled.
    NotDead,
    /// The loop neglects this transition.
    Unfair(TransitionId),
    /// The formula has the other value, or depends on how the run goes on.
    Undecided,
}

/// A model, and which of its runs count.
#[derive(Clone, Copy)]
pub struct Stage<'a> {
    /// What properties speak of.
    pub(super) net: &'a Net,
    pub(super) system: Option<&'a System>,
    /// A marking is then its state, and a transition the number of a step.
    pub(super) model: Option<&'a dyn Observed>,
    pub(super) fairness: &'a Fairness,
    has_one_start: bool,
}

impl Temporal {
    /// Whether one initial state is enough for it to hold. Otherwise it must hold in each.
    pub(super) fn is_existential(&self, formula: Ref, formulas: &Formulas) -> bool {
        let has_e = |it: &Ref| {
            !it.is_negated()
                && matches!(formulas.nodes[*it], Operator::SomeNext(_) | Operator::SomeUntil(..))
        };
        self.scope == Scope::SomeRun
            || (self.scope == Scope::States && formulas.disjuncts(formula).iter().all(has_e))
    }

    /// What a run must satisfy to show that the property has this `value`.
    pub(super) fn shown_by(
        &self,
        value: bool,
        formula: Ref,
        formulas: &mut Formulas,
        stage: &Stage<'_>,
    ) -> Ref {
        let (is_enough, formula) =
            (value == self.is_existential(formula, formulas), formula.negated_if(!value));
        match self.scope {
            Scope::States if is_enough || stage.has_one_start() => {
                formulas.along_one_run(formula, true)
            }
            _ if is_enough => formula,
            _ => Ref::FALSE,
        }
    }
}

impl<'a> Stage<'a> {
    /// The net is that of the system, if there is one.
    pub fn new(net: &'a Net, system: Option<&'a System>, fairness: &'a Fairness) -> Self {
        let has_one_start = !system.is_some_and(System::is_parametric);
        Self { net, system, model: None, fairness, has_one_start }
    }

    pub(crate) fn of_model(model: &'a dyn Observed, net: &'a Net, fairness: &'a Fairness) -> Self {
        let mut starts = 0;
        model.initial_states(&mut |_| starts += 1);
        Self { net, system: None, model: Some(model), fairness, has_one_start: starts == 1 }
    }

    pub(super) fn is_net(&self) -> bool {
        self.system.is_none() && self.model.is_none()
    }

    fn tokens(&self, marking: &Configuration, place: PlaceId) -> u64 {
        if let Some(model) = self.model {
            return model.tokens(&marking.values, place);
        }
        let control =
            || (marking.control.0 as usize + marking.values.len() == place.index()).into();
        marking.values.get(place.index()).copied().unwrap_or_else(control)
    }

    /// Checks that the run alone gives a temporal property its verdict.
    pub fn decides(&self, property: &Property, run: &Run) -> Result<(), Flaw> {
        let Question::Temporal(temporal) = &property.0 else { return Err(Flaw::Undecided) };
        let formulas = &mut Formulas::default();
        let formula = temporal.lower(self.net, formulas);
        let [against, in_favour] =
            [false, true].map(|it| temporal.shown_by(it, formula, formulas, self));
        self.shows(formulas, against, run)
            .or_else(|flaw| self.shows(formulas, in_favour, run).or(Err(flaw)))
    }

    /// Checks only that the run is real and fair.
    pub fn admits(&self, run: &Run) -> Result<(), Flaw> {
        self.shows(&Formulas::default(), Ref::TRUE, run)
    }

    pub(super) fn has_one_start(&self) -> bool {
        self.has_one_start
    }

    pub(super) fn fire(&self, marking: &mut Configuration, step: &Move) -> Result<(), Flaw> {
        let has_fired = match (self.system, self.model) {
            (Some(system), _) => system.rules[step.rule].fire(marking, &step.shares),
            (_, Some(model)) => {
                let mut all = successors_of(model, &marking.values).into_iter();
                let own = all.find(|it| it.0.number() as usize == step.rule);
                own.map(|it| marking.values = it.1).is_some()
            }
            _ => self.net.fire(&mut marking.values, TransitionId(step.rule as u32)).is_ok(),
        };
        has_fired.then_some(()).ok_or(Flaw::Blocked)
    }

    /// Says which transitions are enabled in the marking.
    fn enabled<'m>(&'m self, marking: &'m Configuration) -> impl Fn(TransitionId) -> bool + 'm {
        let steps = self.model.map(|it| (it, successors_of(it, &marking.values)));
        move |transition| match &steps {
            Some((model, steps)) => {
                steps.iter().any(|it| model.transition_of(it.0.number()) == transition)
            }
            None => self.net.transitions[transition.index()]
                .touches
                .iter()
                .all(|it| it.allows(self.tokens(marking, it.place))),
        }
    }

    /// The transitions that fairness takes the step for.
    fn served_by(&self, marking: &Configuration, step: &Move) -> Vec<TransitionId> {
        let Some((model, actors)) = self.model.and_then(|it| Some((it, it.actors()?))) else {
            return vec![TransitionId(step.rule as u32)];
        };
        let numbers = successors_of(model, &marking.values).into_iter().map(|it| it.0.number());
        numbers
            .filter(|it| it / actors == step.rule as u32 / actors)
            .map(|it| model.transition_of(it))
            .collect()
    }

    fn is_dead(&self, marking: &Configuration) -> bool {
        match self.model {
            Some(model) => successors_of(model, &marking.values).is_empty(),
            None => !self.net.transitions().any(self.enabled(marking)),
        }
    }

    /// Checks that the run is real and fair, and satisfies the formula however it goes on.
    pub(super) fn shows(&self, formulas: &Formulas, formula: Ref, run: &Run) -> Result<(), Flaw> {
        let (atoms, Witness { start, moves }) = (formulas.atoms(formula), &run.witness);
        let conditions = Vec::from_iter(atoms.iter().filter_map(|&it| formulas.condition(it)));
        let memory = Memory::of(self.net, conditions.iter().copied());
        let (stem, cycle) =
            moves.split_at_checked(run.loop_from.unwrap_or(moves.len())).ok_or(Flaw::NoLoop)?;
        let (mut marking, mut letters) = (start.clone(), vec![Vec::new(); atoms.len()]);
        let (mut remembered, mut len) = (memory.start(&|it| self.tokens(start, it)), 0);
        let mut read = |marking: &Configuration| {
            let now = |place| self.tokens(marking, place);
            for (letters, condition) in letters.iter_mut().zip(&conditions) {
                letters.push(match condition {
                    Target::Deadlock => self.is_dead(marking),
                    Target::Marking(goal) => {
                        goal.holds(&|place| memory.tokens(&remembered, &now, place))
                    }
                });
            }
            memory.advance(&mut remembered, &now);
            len += 1;
        };
        for step in stem {
            read(&marking);
            self.fire(&mut marking, step)?;
        }
        if run.loop_from.is_some() {
            self.repeats(&marking, cycle, &conditions, memory.depth() == 0)?;
        }
        // After so many turns, what is remembered is of the loop alone.
        for _ in 0..=run.loop_from.map_or(0, |_| memory.depth()) {
            if cycle.is_empty() {
                read(&marking);
            }
            for step in cycle {
                read(&marking);
                self.fire(&mut marking, step)?;
            }
        }
        let loop_from = run.loop_from.map(|_| len - cycle.len().max(1));
        let word =
            Word { atoms: AHashMap::from_iter(atoms.into_iter().zip(letters)), len, loop_from };
        word.satisfies(formulas, formula).then_some(()).ok_or(Flaw::Undecided)
    }

    /// Checks that the cycle can fire for ever, fairly, with the same conditions true in each turn.
    fn repeats(
        &self,
        start: &Configuration,
        cycle: &[Move],
        conditions: &[&Target],
        may_grow: bool,
    ) -> Result<(), Flaw> {
        if cycle.is_empty() {
            return self.is_dead(start).then_some(()).ok_or(Flaw::NotDead);
        }
        let (mut marking, demands) = (start.clone(), Vec::from_iter(self.fairness.demands()));
        let (mut enabled, mut taken) = (vec![0; demands.len()], AHashSet::new());
        for step in cycle {
            if !demands.is_empty() {
                let is_enabled = self.enabled(&marking);
                enabled
                    .iter_mut()
                    .zip(&demands)
                    .for_each(|(count, it)| *count += usize::from(is_enabled(it.0)));
            }
            taken.extend(self.served_by(&marking, step));
            self.fire(&mut marking, step)?;
        }
        if marking != *start && !(may_grow && self.only_grows(start, &marking, cycle, conditions)) {
            return Err(Flaw::NoLoop);
        }
        let is_neglected =
            |&(&(transition, strength), count): &(&(TransitionId, Strength), usize)| {
                !taken.contains(&transition)
                    && count >= if strength == Strength::Weak { cycle.len() } else { 1 }
            };
        demands
            .iter()
            .zip(enabled)
            .find(is_neglected)
            .map_or(Ok(()), |(it, _)| Err(Flaw::Unfair(it.0)))
    }

    /// Whether each turn adds the same tokens, and those change no guard or condition that matters.
    fn only_grows(
        &self,
        start: &Configuration,
        end: &Configuration,
        cycle: &[Move],
        conditions: &[&Target],
    ) -> bool {
        let gains =
            start.values.iter().zip(&end.values).map(|(start, end)| end.checked_sub(*start));
        let Some(gains) = gains.collect::<Option<Vec<_>>>().filter(|_| self.is_net()) else {
            return false;
        };
        let mut watched = Vec::from_iter(
            self.fairness.demands().map(|it| Goal::enabled(&self.net.transitions[it.0.index()])),
        );
        watched.extend(conditions.iter().filter_map(|it| {
            if let Target::Marking(goal) = it { Some(goal.clone()) } else { None }
        }));
        let mut marking = start.clone();
        cycle.iter().all(|step| {
            let transition = &self.net.transitions[step.rule];
            let is_lasting = |goal: &Goal| lasting_value(goal, &marking.values, &gains).is_some();
            transition
                .touches
                .iter()
                .all(|it| gains[it.place.index()] == 0 || matches!(it.effect, Effect::Add(_)))
                && is_lasting(&Goal::enabled(transition))
                && watched.iter().all(is_lasting)
                && self.fire(&mut marking, step).is_ok()
        })
    }
}

/// The goal's value, if it stays so however often the gains are added to the marking.
fn lasting_value(goal: &Goal, marking: &[u64], gains: &[u64]) -> Option<bool> {
    match goal {
        Goal::Atom(atom) => {
            let (holds, slope) =
                (goal.holds(&|it| marking[it.index()]), atom.sum(&|it| gains[it.index()]));
            (slope == 0 || holds == (slope > 0)).then_some(holds)
        }
        Goal::All(parts) | Goal::Any(parts) => {
            let deciding = matches!(goal, Goal::Any(_));
            let values = Vec::from_iter(parts.iter().map(|it| lasting_value(it, marking, gains)));
            if values.contains(&Some(deciding)) {
                Some(deciding)
            } else {
                (!values.contains(&None)).then_some(!deciding)
            }
        }
    }
}
