//! Properties of signals, as a frontend hands them over.

use std::ops::{Range, RangeInclusive};

use super::{Signal, Value};
use crate::property::Question;
use crate::temporal::Temporal;
use crate::{Net, PlaceId, Property};

/// A signal, or some neighbouring bits of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// Among the values of a step.
    pub index: usize,
    /// Of at most [`Signal::MOST_BITS`].
    pub signal: Signal,
    /// Counted from the lowest bit. They make a number without a sign.
    pub slice: Option<Range<u32>>,
}

impl Probe {
    /// Whether it is always 0 or 1.
    pub fn is_bit(&self) -> bool {
        self.range() == (0..=1)
    }

    /// Whether it is known to have several bits.
    pub fn is_vector(&self) -> bool {
        !self.is_bit() && (self.slice.is_some() || self.signal.bits().is_some())
    }

    /// Its bits of the signal, and whether the highest is a sign.
    pub(super) fn bits(&self) -> (Range<u32>, bool) {
        let whole =
            || (0..self.signal.bits().unwrap_or(Signal::MOST_BITS + 1), self.signal.is_signed());
        self.slice.clone().map_or_else(whole, |it| (it, false))
    }

    pub(super) fn range(&self) -> RangeInclusive<i128> {
        match self.bits() {
            (bits, false) => 0..=(1 << bits.len()) - 1,
            _ if self.signal.bits().is_none() => i64::MIN.into()..=u64::MAX.into(),
            (bits, true) => -(1 << (bits.len() - 1))..=(1 << (bits.len() - 1)) - 1,
        }
    }

    #[inline]
    pub(super) fn read(&self, values: &[Value]) -> Value {
        let value = values[self.index];
        self.slice.as_ref().map_or(value, |bits| {
            let mask = u64::MAX >> (64 - bits.len());
            Value::partly(
                value.number >> bits.start & i128::from(mask),
                value.unknown >> bits.start & mask,
            )
        })
    }

    /// The least and the most that a value of it may be.
    pub(super) fn bounds(&self, Value { number, unknown }: Value) -> (i128, i128) {
        let (least, most) = self.range().into_inner();
        if unknown == u64::MAX || (least < 0 && unknown >> 63 == 1) {
            return (least, most);
        }
        (number, most.min(number + i128::from(unknown)))
    }
}

/// Properties of some signals, ready for a [`Monitor`](super::Monitor) or a game.
#[derive(Clone, Debug)]
pub struct Properties {
    /// It has a place for each probe.
    pub(super) net: Net,
    pub(super) probes: Vec<Probe>,
    list: Vec<(String, Property)>,
}

impl Properties {
    /// Each is a named formula about all runs, in which the places stand for the probes.
    #[doc(hidden)]
    pub fn new(net: Net, probes: Vec<Probe>, list: Vec<(String, Property)>) -> Self {
        Self { net, probes, list }
    }

    /// The label of each, or else its text.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.list.iter().map(|it| &*it.0)
    }

    pub(super) fn formulas(&self) -> impl Iterator<Item = &Temporal> {
        self.list.iter().map(|(_, property)| match &property.0 {
            Question::Temporal(temporal) => &**temporal,
            _ => unreachable!("a property of signals is about runs"),
        })
    }

    /// What a place in a condition stands for: a probe, so many steps ago.
    pub(super) fn meaning(&self, place: PlaceId) -> (&Probe, usize) {
        (&self.probes[place.index() % self.probes.len()], place.index() / self.probes.len())
    }
}
