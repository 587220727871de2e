//! The situations of a game: each a state of the module, with that of the objective's automaton.

use ahash::AHashMap;
use stampede_storage::Account;

use super::{GameError, Module};
use crate::monitor::{Properties, Value};
use crate::property::{Goal, Target};
use crate::search::Watch;
use crate::temporal::parity::{Colour, Parity};

/// The most ways to start, and to set the inputs.
const MOST_CHOICES: usize = 1 << 16;
/// With its entry in the table of the monitor's steps.
const MOVE_BYTES: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Situation(pub(super) u32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mover {
    Component,
    Idle,
    Rule(u32),
}

#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) by: Mover,
    pub(super) to: Situation,
    pub(super) colour: Colour,
}

pub(super) struct Board<'a> {
    pub(super) module: &'a Module,
    objective: &'a Properties,
    parity: Parity,
    pub(super) states: AHashMap<Box<[i64]>, u32>,
    /// By state, its values and its letter.
    values: Vec<(Box<[i64]>, u64)>,
    numbers: AHashMap<(u32, u32), Situation>,
    /// The automaton has read the state.
    situations: Vec<(u32, u32)>,
    pub(super) starts: Vec<(Vec<i64>, Situation)>,
    /// By situation, whoever has the turn: an observed run does not show that.
    pub(super) moves: Vec<Vec<Move>>,
}

fn refused(reason: impl Into<String>) -> GameError {
    GameError::Refused(reason.into())
}

impl<'a> Board<'a> {
    pub(super) fn explore(
        module: &'a Module,
        objective: &'a Properties,
        watch: &Watch<'_>,
        account: &Account,
    ) -> Result<Self, GameError> {
        let parity = Parity::of(&Vec::from_iter(objective.formulas()), &objective.net, watch)?;
        let parity = parity.ok_or_else(|| {
            refused("the objective has more than 64 conditions, which is the limit")
        })?;
        let (states, values, numbers, situations, starts, moves) = Default::default();
        let mut board =
            Self { module, objective, parity, states, values, numbers, situations, starts, moves };
        board.check()?;
        let too_many = |what| {
            refused(format!(
                "there are more than {MOST_CHOICES} ways to {what}, which is the limit"
            ))
        };
        let start = Vec::from_iter(module.variables.iter().map(|it| it.start.unwrap_or(0)));
        for state in module
            .variants(&start, |it| it.start.is_none(), MOST_CHOICES)
            .ok_or_else(|| too_many("start"))?
        {
            let situation = board.step(Parity::START, Mover::Idle, &state).to;
            board.starts.push((state, situation));
        }
        let mut charged = 0;
        while let Some(&(state, own)) = board.situations.get(board.moves.len()) {
            watch.check()?;
            let state = board.values[state as usize].0.clone();
            let mut moves = vec![board.step(own, Mover::Idle, &state)];
            for (index, rule) in (0..).zip(&module.rules).filter(|(_, rule)| (rule.guard)(&state)) {
                let mut next = state.clone();
                (rule.effect)(&state, &mut next);
                if let Some((variable, value)) =
                    module.variables.iter().zip(&next).find(|(it, value)| !it.range.contains(value))
                {
                    let (rule, name, from) = (&rule.name, &variable.name, module.shown(&state));
                    return Err(refused(format!(
                        "the rule {rule:?} sets {name:?} to {value}, outside its range, where {from}"
                    )));
                }
                moves.push(board.step(own, Mover::Rule(index), &next));
            }
            let choices = module
                .variants(&state, |it| it.is_input, MOST_CHOICES)
                .ok_or_else(|| too_many("set the inputs"))?;
            moves.extend(choices.iter().map(|it| board.step(own, Mover::Component, it)));
            let bytes = board.parity.bytes
                + board.values.len() * (128 + 16 * state.len())
                + 128 * board.situations.len();
            account.charge(
                bytes - std::mem::replace(&mut charged, bytes) + moves.len() * MOVE_BYTES,
            )?;
            board.moves.push(moves);
        }
        Ok(board)
    }

    fn check(&self) -> Result<(), GameError> {
        let signals = self.module.signals();
        if self.objective.probes.iter().any(|it| signals.get(it.index) != Some(&it.signal)) {
            return Err(refused("the objective is not about the variables of this module"));
        }
        for variable in &self.module.variables {
            if !variable.range.contains(&variable.start.unwrap_or(*variable.range.start())) {
                return Err(refused(format!(
                    "the range of {:?} is empty, or lacks its start",
                    variable.name
                )));
            }
        }
        let mut looks_back = false;
        self.goals().for_each(|it| {
            it.for_each_term(&mut |place, _| looks_back |= self.objective.meaning(place).1 > 0)
        });
        let advice =
            "in a game, prev and stable take a condition, as in stable(x == 3), and no number";
        if looks_back { Err(refused(advice)) } else { Ok(()) }
    }

    fn goals(&self) -> impl DoubleEndedIterator<Item = &Goal> {
        self.parity
            .conditions()
            .iter()
            .filter_map(|it| if let Target::Marking(goal) = it { Some(goal) } else { None })
    }

    fn letter(&self, state: &[i64]) -> u64 {
        let values = Vec::from_iter(state.iter().map(|&it| Value::from(it)));
        let value = |&(place, weight): &(_, i64)| {
            self.objective.meaning(place).0.read(&values).number * i128::from(weight)
        };
        let holds = |goal: &Goal| {
            goal.map(&mut |it| Goal::constant(it.terms.iter().map(value).sum::<i128>() >= it.least))
                == Goal::TRUE
        };
        self.goals().rfold(0, |letter, goal| letter << 1 | u64::from(holds(goal)))
    }

    fn step(&mut self, own: u32, by: Mover, values: &[i64]) -> Move {
        if !self.states.contains_key(values) {
            self.states.insert(values.into(), self.values.len() as u32);
            self.values.push((values.into(), self.letter(values)));
        }
        let state = self.states[values];
        let (own, colour) = self.parity.step(own, self.values[state as usize].1);
        let to = *self.numbers.entry((state, own)).or_insert_with(|| {
            self.situations.push((state, own));
            Situation(self.situations.len() as u32 - 1)
        });
        Move { by, to, colour }
    }

    pub(super) fn state_of(&self, situation: Situation) -> u32 {
        self.situations[situation.0 as usize].0
    }

    pub(super) fn values_of(&self, situation: Situation) -> &[i64] {
        &self.values[self.state_of(situation) as usize].0
    }
}
