//! Values and conditions over a binding that may be only partly known.

use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;

/// The value of a slot that is not bound yet. No sort is this large.
pub(super) const UNBOUND: u64 = u64::MAX;

/// One component of a variable, as an index into a binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Slot(pub(super) usize);

/// A slot's value, `shift` successors on, in a ring of `size` values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shifted {
    pub(super) slot: Slot,
    pub(super) shift: u64,
    pub(super) size: u64,
}

impl Shifted {
    /// The slot's value for which this is `value`.
    pub(super) fn solve(&self, value: u64) -> u64 {
        (value + (self.size - self.shift)) % self.size
    }
}

/// A value of a basic sort.
#[derive(Clone, Debug)]
pub(super) enum Atom {
    Constant(u64),
    Variable(Shifted),
    /// The element of a partition that the variable belongs to.
    Element(Shifted, Arc<AHashMap<u64, u64>>),
}

impl Atom {
    pub(super) fn value(&self, binding: &[u64]) -> Option<u64> {
        let shifted = |it: &Shifted| match (binding[it.slot.0], it.shift) {
            (UNBOUND, _) => None,
            (value, 0) => Some(value),
            (value, shift) => Some((value + shift) % it.size),
        };
        match self {
            Self::Constant(value) => Some(*value),
            Self::Variable(variable) => shifted(variable),
            Self::Element(variable, elements) => shifted(variable).map(|value| elements[&value]),
        }
    }
}

/// Which of less, equal and greater a comparison accepts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Relation(pub(super) [bool; 3]);

impl Relation {
    pub(super) const EQUAL: Self = Self([false, true, false]);

    pub(super) fn negated(self) -> Self {
        Self(self.0.map(|accepts| !accepts))
    }

    fn mirrored(self) -> Self {
        Self([self.0[2], self.0[1], self.0[0]])
    }
}

/// A condition, with its negations pushed into the comparisons.
#[derive(Clone, Debug)]
pub(super) enum Guard {
    All(Vec<Guard>),
    Any(Vec<Guard>),
    Compare(Atom, Relation, Atom),
}

/// Rising and apart.
pub(super) type Ranges = Vec<Range<u64>>;

impl Guard {
    pub(super) fn join(is_conjunction: bool, parts: Vec<Self>) -> Self {
        if is_conjunction { Self::All(parts) } else { Self::Any(parts) }
    }

    pub(super) fn size(&self) -> u64 {
        match self {
            Self::All(parts) | Self::Any(parts) => 1 + parts.iter().map(Self::size).sum::<u64>(),
            Self::Compare(..) => 1,
        }
    }

    /// `None` if it may depend on a slot that is not bound.
    pub(super) fn verdict(&self, binding: &[u64]) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
            Self::Compare(left, relation, right) => {
                let order = left.value(binding)?.cmp(&right.value(binding)?);
                return Some(relation.0[(order as i8 + 1) as usize]);
            }
        };
        let mut verdict = Some(!decisive);
        for part in parts {
            match part.verdict(binding) {
                Some(value) if value == decisive => return Some(decisive),
                Some(_) => {}
                None => verdict = None,
            }
        }
        verdict
    }

    /// Values of an unbound slot, among which are all that can satisfy the guard.
    pub(super) fn candidates(&self, slot: Slot, size: u64, binding: &[u64]) -> Ranges {
        let each = |part: &Self| part.candidates(slot, size, binding);
        match self {
            Self::Any(parts) => union(parts.iter().flat_map(each).collect()),
            Self::All(parts) => {
                let excluded = parts.iter().flat_map(|part| complement(&each(part), size));
                complement(&union(excluded.collect()), size)
            }
            Self::Compare(left, relation, right) => {
                for (own, relation, other) in
                    [(left, *relation, right), (right, relation.mirrored(), left)]
                {
                    if let (Atom::Variable(variable), Some(value)) = (own, other.value(binding))
                        && variable.slot == slot
                    {
                        return solutions(variable, relation, value);
                    }
                }
                Vec::from_iter((self.verdict(binding) != Some(false)).then_some(0..size))
            }
        }
    }
}

fn solutions(variable: &Shifted, relation: Relation, value: u64) -> Ranges {
    let size = variable.size;
    let sides = [0..value, value..value + 1, value + 1..size].into_iter().zip(relation.0);
    let unshifted = sides.filter(|(_, is_accepted)| *is_accepted).flat_map(|(side, _)| {
        let start = variable.solve(side.start);
        let end = start + (side.end - side.start);
        [start..end.min(size), 0..end.saturating_sub(size)]
    });
    union(unshifted.collect())
}

fn union(mut ranges: Vec<Range<u64>>) -> Ranges {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    ranges
}

fn complement(ranges: &[Range<u64>], size: u64) -> Ranges {
    let starts = [0].into_iter().chain(ranges.iter().map(|range| range.end));
    let ends = ranges.iter().map(|range| range.start).chain([size]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}
