//! A temporal property as a frontend builds it. Nothing is simplified here, since `abort` can tell
//! formulas apart that are otherwise the same.

use std::sync::Arc;

use super::node::{Nodes, Operator};
use super::{Ref, Sequence, Strength};
use crate::property::Question;
use crate::{Net, PlaceId, Predicate, Property};

/// How far back a sum can look.
pub const MOST_STEPS_BACK: u32 = 64;

/// Stands, in a predicate of a draft, for the tokens that `place` had up to [`MOST_STEPS_BACK`] steps
/// before. Before the start it had those of the start.
pub fn earlier(net: &Net, place: PlaceId, steps: u32) -> PlaceId {
    assert!(steps <= MOST_STEPS_BACK);
    PlaceId(place.0 + steps * net.places.len() as u32)
}

/// What a formula is said of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Every fair run. A dead state repeats for ever.
    AllRuns,
    /// Some fair run.
    SomeRun,
    /// Every initial state, in CTL.
    States,
}

/// Formulas that share their parts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Draft {
    pub(super) nodes: Nodes,
    pub(super) predicates: Vec<Predicate>,
    size: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Temporal {
    pub(super) draft: Draft,
    pub(super) root: Ref,
    pub(super) scope: Scope,
}

impl Draft {
    /// A condition on one marking.
    pub fn atom(&mut self, predicate: Predicate) -> Ref {
        self.predicates.push(predicate);
        self.nodes.add(Operator::Atom(self.predicates.len() - 1))
    }

    /// All of one or more formulas.
    pub fn and(&mut self, parts: impl IntoIterator<Item = Ref>) -> Ref {
        self.nodes.add(Operator::And(parts.into_iter().collect()))
    }

    /// Any of one or more formulas.
    pub fn or(&mut self, parts: impl IntoIterator<Item = Ref>) -> Ref {
        !self.and(parts.into_iter().map(|it| !it))
    }

    /// The strong one. The weak one is its dual.
    pub fn next(&mut self, formula: Ref) -> Ref {
        self.nodes.add(Operator::Next(formula))
    }

    /// The strong one.
    pub fn until(&mut self, before: Ref, goal: Ref) -> Ref {
        self.nodes.add(Operator::Until(before, goal))
    }

    /// There was a step before, and it held there.
    pub fn previous(&mut self, formula: Ref) -> Ref {
        self.nodes.add(Operator::Previous(formula))
    }

    /// `event` has held, and `after` at each step after that.
    pub fn since(&mut self, after: Ref, event: Ref) -> Ref {
        self.nodes.add(Operator::Since(after, event))
    }

    /// Some match starts here, and `then` holds at its last step. Suffix implication is the dual.
    pub fn matches(&mut self, strength: Strength, sequence: Sequence, then: Ref) -> Ref {
        self.size += sequence.len();
        self.nodes.add(Operator::Match(strength, sequence.into(), then))
    }

    /// The formula holds, or has not failed before `condition` first does hold.
    pub fn abort(&mut self, formula: Ref, condition: Ref) -> Ref {
        self.nodes.add(Operator::Abort(formula, condition))
    }

    /// `EX`
    pub fn some_next(&mut self, formula: Ref) -> Ref {
        self.nodes.add(Operator::SomeNext(formula))
    }

    /// `E [before U goal]`, or with `W`.
    pub fn some_until(&mut self, strength: Strength, before: Ref, goal: Ref) -> Ref {
        self.nodes.add(Operator::SomeUntil(strength, before, goal))
    }

    /// Says which text the formulas come from that have been made since the last call.
    pub fn credit(&mut self, source: impl FnOnce() -> String) {
        self.nodes.credit(|| source().into());
    }

    /// Its operators, and the edges of its sequences.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.size
    }

    /// CTL's operators go with [`Scope::States`], and the other temporal ones with the other scopes.
    pub fn property(self, root: Ref, scope: Scope) -> Property {
        Property(Question::Temporal(Arc::new(Temporal { draft: self, root, scope })))
    }
}
