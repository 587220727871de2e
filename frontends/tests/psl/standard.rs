//! The semantics of clocked PSL, quantifier by quantifier as IEEE 1850-2005 has it, with a horizon in
//! place of infinity. It shares nothing with the product.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

/// So many turns of the loop may differ in their past.
const TURNS: usize = 8;
/// The longest match is 63 steps. A weak sequence is followed this far, and has the rest to finish.
const WEAK_STEPS: usize = 30;

/// It is a finite word if its loop is empty.
#[derive(Clone, Debug)]
pub struct Lasso {
    pub letters: Vec<u8>,
    pub loop_from: usize,
}

impl Lasso {
    pub fn period(&self) -> usize {
        self.letters.len() - self.loop_from
    }

    pub fn fold(&self, at: usize) -> usize {
        if at < self.loop_from {
            at
        } else {
            self.loop_from + (at - self.loop_from) % self.period()
        }
    }
}

pub enum Boolean {
    Constant(bool),
    Atom(usize),
    Not(Rc<Boolean>),
    And(Rc<Boolean>, Rc<Boolean>),
    Previous(Rc<Boolean>),
}

pub enum Sere {
    Empty,
    Step(Rc<Boolean>),
    Then(Rc<Sere>, Rc<Sere>),
    Fusion(Rc<Sere>, Rc<Sere>),
    Or(Rc<Sere>, Rc<Sere>),
    And(Rc<Sere>, Rc<Sere>),
    Star(Rc<Sere>),
    Clocked(Rc<Sere>, Rc<Boolean>),
}

pub enum Formula {
    Boolean(Rc<Boolean>),
    Not(Rc<Formula>),
    And(Rc<Formula>, Rc<Formula>),
    Next(Rc<Formula>),
    Until(Rc<Formula>, Rc<Formula>),
    Strong(Rc<Sere>),
    Weak(Rc<Sere>),
    Implies(Rc<Sere>, Rc<Formula>),
    /// With whether it waits for a tick.
    Abort(Rc<Formula>, Rc<Boolean>, bool),
    Clocked(Rc<Formula>, Rc<Boolean>),
    Yesterday(Rc<Formula>),
    Since(Rc<Formula>, Rc<Formula>),
}

/// The lasso, or its letters before a position and then ⊤ (true) or ⊥ for ever.
type Word = Option<(usize, bool)>;
type Clock<'a> = &'a Boolean;

const ALWAYS: &Boolean = &Boolean::Constant(true);

fn complement(word: Word) -> Word {
    word.map(|(cut, is_top)| (cut, !is_top))
}

struct Judge<'a> {
    lasso: &'a Lasso,
    known: RefCell<HashMap<([usize; 3], Word), u64>>,
}

pub fn holds(formula: &Formula, lasso: &Lasso) -> bool {
    Judge { lasso, known: RefCell::default() }.holds(formula, None, 0, ALWAYS)
}

impl Judge<'_> {
    fn value(&self, boolean: &Boolean, at: usize, clock: Clock<'_>) -> bool {
        match boolean {
            Boolean::Constant(value) => *value,
            Boolean::Atom(bit) => self.lasso.letters[self.lasso.fold(at)] >> bit & 1 == 1,
            Boolean::Not(a) => !self.value(a, at, clock),
            Boolean::And(a, b) => self.value(a, at, clock) && self.value(b, at, clock),
            Boolean::Previous(a) => self.value(a, self.last_tick(at, clock).unwrap_or(0), clock),
        }
    }

    fn last_tick(&self, at: usize, clock: Clock<'_>) -> Option<usize> {
        (0..at).rev().find(|&it| self.value(clock, it, ALWAYS))
    }

    fn letter(&self, word: Word, at: usize, real: impl FnOnce() -> bool) -> bool {
        word.filter(|it| at >= it.0).map_or_else(real, |it| it.1)
    }

    fn is_tick(&self, word: Word, at: usize, clock: Clock<'_>) -> bool {
        self.letter(word, at, || self.value(clock, at, ALWAYS))
    }

    /// The positions that differ from all earlier ones from `at` on.
    fn horizon(&self, word: Word, at: usize) -> std::ops::Range<usize> {
        let period = self.lasso.period().max(1);
        let last = word.map_or(self.lasso.loop_from + TURNS * period, |it| it.0).max(at);
        at..self.length(word).min(last + period)
    }

    fn length(&self, word: Word) -> usize {
        if word.is_none() && self.lasso.period() == 0 { self.lasso.loop_from } else { usize::MAX }
    }

    /// The ends of the clock ticks that start here.
    fn ticks(
        &self,
        word: Word,
        at: usize,
        clock: Clock<'_>,
        end: usize,
    ) -> impl Iterator<Item = usize> {
        let waits = move |it: usize| {
            it == at || self.letter(word, it - 1, || !self.value(clock, it - 1, ALWAYS))
        };
        (at..end.min(self.length(word)))
            .take_while(move |&it| waits(it))
            .filter(move |&it| self.is_tick(word, it, clock))
    }

    fn remember<T>(
        &self,
        part: &T,
        word: Word,
        at: usize,
        clock: Clock<'_>,
        compute: impl FnOnce(usize) -> u64,
    ) -> u64 {
        let last_turn = self.lasso.loop_from + TURNS * self.lasso.period();
        let at = match word {
            Some((cut, _)) => at.min(cut),
            None if at > last_turn => last_turn + (at - last_turn) % self.lasso.period().max(1),
            None => at,
        };
        let key = ([std::ptr::from_ref(part).addr(), std::ptr::from_ref(clock).addr(), at], word);
        let known = self.known.borrow().get(&key).copied();
        let value = known.unwrap_or_else(|| compute(at));
        self.known.borrow_mut().insert(key, value);
        value
    }

    /// A bit for each length of a match.
    fn lengths(&self, sere: &Sere, word: Word, at: usize, clock: Clock<'_>) -> u64 {
        self.remember(sere, word, at, clock, |at| {
            let here = |part| self.lengths(part, word, at, clock);
            let after = |firsts: u64, part| {
                ones(firsts).fold(0, |all, it| all | self.lengths(part, word, at + it, clock) << it)
            };
            match sere {
                Sere::Empty => 1,
                Sere::Step(boolean) => {
                    let ends = self.ticks(word, at, clock, at + 63);
                    ends.filter(|&it| self.letter(word, it, || self.value(boolean, it, clock)))
                        .map(|it| 2 << (it - at))
                        .sum()
                }
                Sere::Then(a, b) => after(here(a), b),
                Sere::Fusion(a, b) => ones(here(a) >> 1)
                    .fold(0, |all, it| all | (self.lengths(b, word, at + it, clock) & !1) << it),
                Sere::Or(a, b) => here(a) | here(b),
                Sere::And(a, b) => here(a) & here(b),
                Sere::Star(a) => (0..64).fold(1, |all, length| all | after(all & 1 << length, a)),
                Sere::Clocked(a, clock) => self.lengths(a, word, at, clock),
            }
        })
    }

    fn holds(&self, formula: &Formula, word: Word, at: usize, clock: Clock<'_>) -> bool {
        self.remember(formula, word, at, clock, |at| self.decide(formula, word, at, clock).into())
            == 1
    }

    fn decide(&self, formula: &Formula, word: Word, at: usize, clock: Clock<'_>) -> bool {
        let (holds, other) = (|part, at| self.holds(part, word, at, clock), complement(word));
        let ticks = |word, at| self.ticks(word, at, clock, self.horizon(word, at).end);
        let cut_at = |at| word.filter(|it| it.0 < at).or(Some((at, true)));
        match formula {
            Formula::Boolean(boolean) => {
                ticks(other, at).all(|it| self.letter(word, it, || self.value(boolean, it, clock)))
            }
            Formula::Not(a) => !self.holds(a, other, at, clock),
            Formula::And(a, b) => holds(a, at) && holds(b, at),
            Formula::Next(a) => {
                ticks(word, at).any(|first| ticks(word, first + 1).any(|second| holds(a, second)))
            }
            Formula::Until(a, b) => {
                let waits =
                    |it: usize| it == at || !self.is_tick(other, it - 1, clock) || holds(a, it - 1);
                self.horizon(word, at)
                    .take_while(|&it| waits(it))
                    .any(|it| self.is_tick(word, it, clock) && holds(b, it))
            }
            Formula::Strong(sere) => self.lengths(sere, word, at, clock) > 1,
            Formula::Weak(sere) => {
                self.lengths(
                    sere,
                    cut_at(word.map_or(self.length(word), |it| it.0 + 1).min(at + WEAK_STEPS)),
                    at,
                    clock,
                ) > 1
            }
            Formula::Implies(sere, a) => {
                ones(self.lengths(sere, other, at, clock) >> 1).all(|it| holds(a, at + it))
            }
            Formula::Abort(a, boolean, waits) => {
                let fires = |it| {
                    self.letter(word, it, || {
                        self.value(boolean, it, clock) && (!waits || self.value(clock, it, ALWAYS))
                    })
                };
                holds(a, at)
                    || self
                        .horizon(word, at)
                        .filter(|&it| fires(it))
                        .take(3)
                        .any(|it| self.holds(a, cut_at(it), at, clock))
            }
            Formula::Clocked(a, clock) => self.holds(a, word, at, clock),
            Formula::Yesterday(a) => self.letter(word, at, || {
                self.last_tick(at, clock).is_some_and(|it| self.holds(a, None, it, clock))
            }),
            Formula::Since(a, b) => self.letter(word, at, || {
                let mut ticks = (0..=at).rev().filter(|&it| self.value(clock, it, ALWAYS));
                ticks
                    .find(|&it| self.holds(b, None, it, clock) || !self.holds(a, None, it, clock))
                    .is_some_and(|it| self.holds(b, None, it, clock))
            }),
        }
    }
}

fn ones(mask: u64) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(mask), |it| Some(it & it.wrapping_sub(1)))
        .take_while(|&it| it != 0)
        .map(|it| it.trailing_zeros() as usize)
}
