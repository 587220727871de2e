//! Steps that are made of several rules, with states between them that are never stored.
//!
//! The rules of such a program come in groups, and groups make up stages. A rule's body says which stage
//! goes on from its successor. Only a successor from which none does is a state of the model.

use std::ops::Range;

use super::{Condition, Place};

/// A stage, by its position in [`Staging::stages`] counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StageId(pub u32);

impl StageId {
    /// As the value of a rule: its successor ends the step.
    pub const NONE: Self = Self(0);
}

/// A group of rules, by the order in which they were begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupId(pub(super) usize);

/// Rules of which only those are tried whose key is the value of a field.
#[derive(Clone, Debug)]
pub(super) struct Group {
    pub(super) selector: Place,
    pub(super) actor: Option<u32>,
    pub(super) rules: Range<usize>,
}

/// What happens if nothing comes of a stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Otherwise {
    /// The step ends here.
    Stay,
    /// The rules that have led here make no step.
    Vanish,
    /// That stage is tried in its place.
    Try(StageId),
}

/// The rules that may come next.
#[derive(Clone, Debug)]
pub struct Stage {
    /// In the order in which they are tried.
    pub groups: Vec<GroupId>,
    /// If they lead to no state, and none fails.
    pub otherwise: Otherwise,
    /// It only serves a reduction, so `otherwise` applies even after a fault.
    pub is_optional: bool,
}

/// How rules make steps.
///
/// A step's number is `actors.len() + 1` times its position among those of its state, plus its actor:
/// that of its first rule that has one, or else `actors.len()`. Fairness is demanded of actors.
#[derive(Clone, Debug)]
pub struct Staging {
    /// All of them.
    pub stages: Vec<Stage>,
    /// Its value is the stage that a step starts with. If it fails, that is the first.
    pub opening: Condition,
    /// A state without steps is no deadlock if this is true.
    pub resting: Condition,
    /// Their names.
    pub actors: Vec<String>,
}

impl Staging {
    pub(super) fn stride(&self) -> u32 {
        self.actors.len() as u32 + 1
    }
}

/// The last variable of a state may be counters, on which the program must be monotone.
#[derive(Clone, Copy, Debug)]
pub struct Counters {
    /// The word of the first.
    pub(super) word: usize,
    pub(super) count: u32,
}

impl Counters {
    /// The width of each.
    pub const BITS: u32 = 16;
    /// Code must stop at an [`Expr::Limit`](super::Expr::Limit) rather than add to a counter with all these bits set.
    pub const FULL: u64 = (1 << 14) - 1;
}
