//! The composition of the operators' testers, after Pnueli and Zaks.
//!
//! A tester's output is a claim that its formula holds now. Only the claims that are made need to be
//! true, so a state of the composition is the set of open claims, its *duties*, and a tester is the list
//! of *moves* that keep one. Where a claim must not be put off for ever:
//!
//! - each `until` has a bit that is set on the moves that put it off;
//! - the matches of a sequence can overlap, so those that were open at the last *breakpoint* are *owed*,
//!   and share a bit that is set until all are paid (after Miyano and Hayashi).
//!
//! A run is accepted if no bit is set on all of its moves from some point on.

use std::rc::Rc;

use ahash::AHashMap;
use stampede_storage::Account;

use super::automaton::{Cube, Edge};
use super::duties::{Duty, Move, State};
use super::formula::Formulas;
use super::keep::{self, Keeper};
use super::node::Operator;
use super::{Ref, Strength};
use crate::Stop;
use crate::search::Watch;

const OWING: u64 = 1 << 63;
/// A bit that no tester uses.
pub(super) const SPARE_DEBT: u64 = 1 << MOST_UNTILS;
const MOST_UNTILS: usize = 62;
/// The comparisons of moves between two looks at the clock.
const STRIDE: usize = 1 << 14;

pub(super) struct Testers<'a> {
    formulas: &'a Formulas,
    /// Each has its bit in a guard.
    atoms: &'a [Ref],
    /// Those that have a bit of their own. Any further ones are owed.
    untils: Vec<Ref>,
    has_past: bool,
    /// An atom that is never true: that a finite run is over.
    pub(super) end: Ref,
    /// The work that is left before they stop as at the time limit.
    pub(super) fuel: usize,
    /// Those that have been met. The first is the start.
    pub(super) states: Vec<State>,
    numbers: AHashMap<State, u32>,
    history: Vec<Ref>,
    letter: Option<u64>,
    /// Under that history and letter, and their memory.
    known: (AHashMap<Duty, Rc<[Move]>>, Account),
    work: usize,
    account: Account,
    watch: &'a Watch<'a>,
}

impl<'a> Testers<'a> {
    /// The end of the watch's slice stops them as the time limit does.
    pub(super) fn new(
        formulas: &'a Formulas,
        start: State,
        atoms: &'a [Ref],
        watch: &'a Watch<'a>,
    ) -> Self {
        Self {
            formulas,
            atoms,
            untils: Vec::new(),
            has_past: start.duties.iter().any(|it| formulas.has(it.formula, Operator::is_past)),
            end: Ref::FALSE,
            fuel: usize::MAX,
            states: vec![start.clone()],
            numbers: AHashMap::from_iter([(start, 0)]),
            history: Vec::new(),
            letter: None,
            known: (AHashMap::new(), watch.budget.account()),
            work: 0,
            account: watch.budget.account(),
            watch,
        }
    }

    /// How many have been met.
    pub(super) fn states(&self) -> usize {
        self.states.len()
    }

    /// The state without duties, if it has been met.
    pub(super) fn goal(&self) -> Option<u32> {
        self.numbers.get(&State::default()).copied()
    }

    /// Those that leave a state: all of them, or only those for one letter.
    pub(super) fn edges(&mut self, state: usize, letter: Option<u64>) -> Result<Vec<Edge>, Stop> {
        let state = self.states[state].clone();
        if (&self.history, self.letter) != (&state.history, letter) {
            (self.history, self.letter) = (state.history.clone(), letter);
            self.known = (AHashMap::new(), self.watch.budget.account());
        }
        let moves = self.moves_of_state(&state)?;
        self.pay(moves.iter().map(Move::bytes).sum())?;
        let edge = |Move { guard, to, put_off }| {
            let to = *self.numbers.entry(to).or_insert_with_key(|to| {
                self.states.push(to.clone());
                self.states.len() as u32 - 1
            });
            Edge { guard: letter.map_or(guard, |it| Cube::only(it, self.atoms.len())), to, put_off }
        };
        Ok(moves.into_iter().map(edge).collect())
    }

    fn pay(&self, bytes: usize) -> Result<(), Stop> {
        self.account.charge(bytes).map_err(|_| Stop::Memory)
    }

    fn moves_of_state(&mut self, state: &State) -> Result<Vec<Move>, Stop> {
        let mut moves = vec![Move::default()];
        for &duty in &state.duties {
            let mut own = self.claim(duty)?.to_vec();
            for to in own.iter_mut().map(|it| &mut it.to).filter(|_| state.owed.contains(&duty)) {
                to.owed =
                    to.duties.iter().copied().filter(|it| it.formula == duty.formula).collect();
            }
            moves = self.both(&moves, &own)?;
        }
        let mut kept = Vec::new();
        for first in moves {
            for mut whole in self.with_history(first)? {
                self.drop_implied(&mut whole.to);
                if whole.to.owed.is_empty() {
                    whole.to.owed = whole
                        .to
                        .duties
                        .iter()
                        .copied()
                        .filter(|it| self.can_be_owed(it.formula))
                        .collect();
                } else {
                    whole.put_off |= OWING;
                }
                self.offer(&mut kept, whole)?;
            }
        }
        self.prefer_the_better(&mut kept)?;
        Ok(kept)
    }

    /// Decides what the past operators in the next duties will need to know of this step.
    fn with_history(&mut self, first: Move) -> Result<Vec<Move>, Stop> {
        let roots = first.to.duties.iter().map(|it| it.formula).filter(|_| self.has_past);
        let (nodes, mut moves) = (self.formulas.nodes.below(roots), vec![first]);
        for node in nodes {
            let Some(recorded) = keep::recording(self.formulas, node) else { continue };
            let mut cases = self.claim(Duty::new(recorded))?.to_vec();
            cases.iter_mut().for_each(|it| it.to.history = vec![node]);
            cases.extend_from_slice(&self.claim(Duty::new(!recorded))?);
            moves = self.both(&moves, &cases)?;
        }
        Ok(moves)
    }

    /// Beside `always f`, the duty `f` is none of its own.
    fn drop_implied(&self, state: &mut State) {
        let body = |duty: &Duty| match self.formulas.nodes[duty.formula] {
            Operator::Until(Ref::TRUE, failure) if duty.formula.is_negated() => {
                self.formulas.conjuncts(!failure)
            }
            _ => Vec::new(),
        };
        let implied = Vec::from_iter(state.duties.iter().flat_map(body));
        state.duties.retain(|it| {
            it.state != 0 || !implied.contains(&it.formula) || self.can_be_owed(it.formula)
        });
    }

    fn can_be_owed(&self, formula: Ref) -> bool {
        match &self.formulas.nodes[formula] {
            Operator::Until(..) => {
                !formula.is_negated()
                    && self.untils.len() == MOST_UNTILS
                    && !self.untils.contains(&formula)
            }
            Operator::Match(strength, sequence, _) => {
                (*strength == Strength::Weak) == formula.is_negated() && sequence.may_cycle()
            }
            _ => false,
        }
    }

    /// Where one more condition decides whether a better move is open, the worse one is left only the rest.
    fn prefer_the_better(&mut self, moves: &mut [Move]) -> Result<(), Stop> {
        for worse in 0..moves.len() {
            self.tick(moves.len())?;
            for better in (0..moves.len()).filter(|&it| it != worse) {
                if let Some(rest) = moves[worse].guard.without(moves[better].guard)
                    && moves[better].is_as_good_as(&moves[worse])
                {
                    moves[worse].guard = rest;
                }
            }
        }
        Ok(())
    }

    pub(super) fn tick(&mut self, work: usize) -> Result<(), Stop> {
        self.work += work + 16;
        if self.work > STRIDE {
            self.fuel = self.fuel.saturating_sub(std::mem::take(&mut self.work));
            self.watch.check().and(if self.watch.is_slice_over() || self.fuel == 0 {
                Err(Stop::Time)
            } else {
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Keeps only the moves that no other can stand in for.
    fn offer(&mut self, moves: &mut Vec<Move>, new: Move) -> Result<(), Stop> {
        self.tick(moves.len())?;
        let replaces = |a: &Move, b: &Move| b.guard.implies(a.guard) && a.is_as_good_as(b);
        if !moves.iter().any(|old| replaces(old, &new)) {
            moves.retain(|old| !replaces(&new, old));
            // The list is paid for only when it is kept, but must not outgrow the memory before.
            let bytes = moves.len() * new.bytes();
            self.pay(bytes).map(|()| self.account.refund(bytes))?;
            moves.push(new);
        }
        Ok(())
    }

    fn both(&mut self, a: &[Move], b: &[Move]) -> Result<Vec<Move>, Stop> {
        let mut moves = Vec::new();
        for a in a {
            self.tick(b.len())?;
            b.iter().filter_map(|b| a.and(b)).try_for_each(|it| self.offer(&mut moves, it))?;
        }
        Ok(moves)
    }

    fn bit_of(&mut self, until: Ref) -> u64 {
        if !until.is_negated() && self.untils.len() < MOST_UNTILS && !self.untils.contains(&until) {
            self.untils.push(until);
        }
        self.untils.iter().position(|&it| it == until).map_or(0, |at| 1 << at)
    }
}

impl Keeper for Testers<'_> {
    type Ways = Rc<[Move]>;

    fn constant(&self, value: bool) -> Rc<[Move]> {
        value.then(Move::default).into_iter().collect()
    }

    fn atom(&mut self, formula: Ref) -> Result<Rc<[Move]>, Stop> {
        if formula.positive() == self.end {
            return Ok(self.constant(formula.is_negated()));
        }
        Ok(match (self.letter, Cube::of(formula, self.atoms)) {
            (Some(letter), guard) => self.constant(guard.admits(letter)),
            (None, guard) => [Move { guard, ..Move::default() }].into(),
        })
    }

    fn recorded(&mut self, formula: Ref) -> Result<Rc<[Move]>, Stop> {
        Ok(self.constant(self.history.contains(&formula.positive()) != formula.is_negated()))
    }

    fn later(&mut self, duty: Duty) -> Result<Rc<[Move]>, Stop> {
        let duties = self
            .formulas
            .conjuncts(duty.formula)
            .into_iter()
            .map(|formula| Duty { formula, ..duty });
        Ok([Move { to: State { duties: duties.collect(), ..State::default() }, ..Move::default() }]
            .into())
    }

    fn put_off(&mut self, until: Ref) -> Result<Rc<[Move]>, Stop> {
        Ok([Move { to: State::claiming(&[until]), put_off: self.bit_of(until), ..Move::default() }]
            .into())
    }

    fn join(&mut self, is_and: bool, a: Rc<[Move]>, b: Rc<[Move]>) -> Result<Rc<[Move]>, Stop> {
        if is_and {
            return self.both(&a, &b).map(Rc::from);
        }
        let mut either = a.to_vec();
        b.iter().try_for_each(|it| self.offer(&mut either, it.clone())).map(|()| either.into())
    }

    fn claim(&mut self, duty: Duty) -> Result<Rc<[Move]>, Stop> {
        if !self.known.0.contains_key(&duty) {
            let moves = keep::ways(self, self.formulas, duty)?;
            self.known.1.charge(moves.iter().map(Move::bytes).sum()).map_err(|_| Stop::Memory)?;
            self.known.0.insert(duty, moves);
        }
        Ok(Rc::clone(&self.known.0[&duty]))
    }
}
