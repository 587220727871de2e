//! The few operators that all of PSL, LTL and CTL come down to, as a graph without repeats.

use std::ops::{Index, Not};
use std::sync::Arc;

use ahash::AHashMap;

use super::Sequence;

/// A formula, or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ref(u32);

impl Ref {
    /// It is in every graph.
    pub const TRUE: Self = Self(0);
    /// Its negation.
    pub const FALSE: Self = Self(1);

    pub(super) fn index(self) -> usize {
        self.0 as usize / 2
    }

    pub(super) fn is_negated(self) -> bool {
        self.0 % 2 == 1
    }

    pub(super) fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub(super) fn negated_if(self, negates: bool) -> Self {
        Self(self.0 ^ u32::from(negates))
    }

    pub(super) fn constant(self) -> Option<bool> {
        (self.index() == 0).then_some(self == Self::TRUE)
    }
}

impl Not for Ref {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

/// Whether something that is waited for must come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Strength {
    /// The wait may last for ever.
    Weak,
    /// It must end.
    Strong,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    True,
    /// An index into the conditions that go with the graph.
    Atom(usize),
    And(Vec<Ref>),
    Next(Ref),
    Until(Ref, Ref),
    /// It is false at the start.
    Previous(Ref),
    Since(Ref, Ref),
    /// The sequence has a match from here, at whose last step the formula holds.
    Match(Strength, Arc<Sequence>, Ref),
    /// Only in a draft.
    Abort(Ref, Ref),
    /// CTL's `EX`.
    SomeNext(Ref),
    /// CTL's `E [a U b]` and `E [a W b]`. A path may end in a dead state.
    SomeUntil(Strength, Ref, Ref),
}

impl Operator {
    pub(super) fn operands(&self) -> Vec<Ref> {
        match self {
            Self::True | Self::Atom(_) => Vec::new(),
            Self::And(parts) => parts.clone(),
            &(Self::Next(a) | Self::Previous(a) | Self::SomeNext(a)) => vec![a],
            &(Self::Until(a, b)
            | Self::Since(a, b)
            | Self::Abort(a, b)
            | Self::SomeUntil(_, a, b)) => vec![a, b],
            Self::Match(_, sequence, then) => sequence.guards().chain([*then]).collect(),
        }
    }

    pub(super) fn map(&self, mut change: impl FnMut(Ref) -> Ref) -> Self {
        match *self {
            Self::True | Self::Atom(_) => self.clone(),
            Self::And(ref parts) => Self::And(parts.iter().map(|&it| change(it)).collect()),
            Self::Next(a) => Self::Next(change(a)),
            Self::Until(a, b) => Self::Until(change(a), change(b)),
            Self::Previous(a) => Self::Previous(change(a)),
            Self::Since(a, b) => Self::Since(change(a), change(b)),
            Self::Match(strength, ref sequence, then) => {
                Self::Match(strength, sequence.with_guards(&mut change).into(), change(then))
            }
            Self::Abort(a, b) => Self::Abort(change(a), change(b)),
            Self::SomeNext(a) => Self::SomeNext(change(a)),
            Self::SomeUntil(strength, a, b) => Self::SomeUntil(strength, change(a), change(b)),
        }
    }

    pub(super) fn is_past(&self) -> bool {
        matches!(self, Self::Previous(_) | Self::Since(..))
    }
}

/// Operands come before the operators that use them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Nodes {
    list: Vec<Operator>,
    known: AHashMap<Operator, Ref>,
    /// For a monitor's report: the part of the user's text that each comes from.
    sources: Vec<Arc<str>>,
}

impl Default for Nodes {
    fn default() -> Self {
        Self {
            list: vec![Operator::True],
            known: AHashMap::from_iter([(Operator::True, Ref::TRUE)]),
            sources: Vec::new(),
        }
    }
}

impl Nodes {
    pub(super) fn add(&mut self, operator: Operator) -> Ref {
        *self.known.entry(operator).or_insert_with_key(|operator| {
            self.list.push(operator.clone());
            Ref(2 * (self.list.len() as u32 - 1))
        })
    }

    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    /// Gives a source to all that have none yet.
    pub(super) fn credit(&mut self, source: impl FnOnce() -> Arc<str>) {
        if self.sources.len() < self.list.len() {
            self.sources.resize(self.list.len(), source());
        }
    }

    pub(super) fn source(&self, formula: Ref) -> Option<&Arc<str>> {
        self.sources.get(formula.index())
    }

    /// The roots and all that they are made of, without negations, operands first.
    pub(super) fn below(&self, roots: impl IntoIterator<Item = Ref>) -> Vec<Ref> {
        let (mut waiting, mut seen) = (Vec::from_iter(roots), ahash::AHashSet::new());
        while let Some(formula) = waiting.pop() {
            if seen.insert(formula.positive()) {
                waiting.extend(self[formula].operands());
            }
        }
        let mut all = Vec::from_iter(seen);
        all.sort_unstable();
        all
    }
}

/// It ignores a negation.
impl Index<Ref> for Nodes {
    type Output = Operator;

    fn index(&self, formula: Ref) -> &Operator {
        &self.list[formula.index()]
    }
}
