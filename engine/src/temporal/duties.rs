//! The states and moves of composed testers, and how moves combine and compare. `tester` has the terms.

use super::Ref;
use super::automaton::Cube;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Duty {
    pub(super) formula: Ref,
    /// Of a sequence, how far its match has got.
    pub(super) state: u32,
}

impl Duty {
    pub(super) fn new(formula: Ref) -> Self {
        Self { formula, state: 0 }
    }
}

/// All lists are sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub(super) duties: Vec<Duty>,
    pub(super) owed: Vec<Duty>,
    /// For each `Previous` whose operand held a step ago, and each `Since` that did, that operator.
    pub(super) history: Vec<Ref>,
}

impl State {
    /// At the first step, with these claims.
    pub(super) fn claiming(conjuncts: &[Ref]) -> Self {
        Self { duties: conjuncts.iter().copied().map(Duty::new).collect(), ..Self::default() }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Move {
    pub(super) guard: Cube,
    pub(super) to: State,
    pub(super) put_off: u64,
}

fn union<T: Ord + Copy>(a: &[T], b: &[T]) -> Vec<T> {
    let mut all = [a, b].concat();
    all.sort_unstable();
    all.dedup();
    all
}

fn is_subset<T: Ord>(a: &[T], b: &[T]) -> bool {
    a.len() <= b.len() && a.iter().all(|it| b.binary_search(it).is_ok())
}

impl Move {
    pub(super) fn and(&self, other: &Self) -> Option<Self> {
        let (guard, (a, b)) = (self.guard.and(other.guard)?, (&self.to, &other.to));
        let (duties, owed) = (union(&a.duties, &b.duties), union(&a.owed, &b.owed));
        let to = State { duties, owed, history: union(&a.history, &b.history) };
        Some(Self { guard, to, put_off: self.put_off | other.put_off })
    }

    /// Whether it leaves no more to do than the other.
    pub(super) fn is_as_good_as(&self, other: &Self) -> bool {
        let (a, b) = (&self.to, &other.to);
        self.put_off & !other.put_off == 0
            && is_subset(&a.duties, &b.duties)
            && is_subset(&a.owed, &b.owed)
            && (a.duties.is_empty() && a.history.is_empty() || a.history == b.history)
    }

    pub(super) fn bytes(&self) -> usize {
        2 * size_of::<Self>()
            + 16 * (self.to.duties.len() + self.to.owed.len() + self.to.history.len())
    }
}
