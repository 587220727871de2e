//! The colours that each place may hold, in the order in which they are found.
//!
//! A fact is *settled* once the search has turned to it. Only settled facts are looked up.

use std::collections::hash_map::Entry;

use ahash::AHashMap;

use super::rules::ColouredPlace;
use super::sorts::Sort;
use crate::diagram::PlaceAt;

/// That a place may hold a colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Fact {
    pub(super) place: PlaceAt,
    pub(super) colour: u64,
}

/// A set of a colour's components, with the first as bit 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Mask(pub(super) u64);

/// The settled colours of a place that agree in some components.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bucket(usize);

struct Index {
    mask: Mask,
    /// By the colour with the other components at 0.
    buckets: AHashMap<u64, Bucket>,
    /// How many of the place's settled colours are in it.
    len: usize,
}

struct Shelf<'a> {
    sort: &'a Sort,
    settled: Vec<u64>,
    indexes: Vec<Index>,
}

pub(super) struct Facts<'a> {
    found: Vec<Fact>,
    numbers: AHashMap<Fact, usize>,
    settled: usize,
    shelves: Vec<Shelf<'a>>,
    buckets: Vec<Vec<u64>>,
    /// The colours that have been put into indexes.
    pub(super) indexed: u64,
}

/// The components of a colour, last first, each with its stride.
pub(super) fn digits(sort: &Sort, colour: u64) -> impl Iterator<Item = (u64, u64)> {
    sort.iter().rev().scan((colour, 1), |(rest, stride), basic| {
        let digit = (*rest % basic.size, *stride);
        (*rest, *stride) = (*rest / basic.size, *stride * basic.size);
        Some(digit)
    })
}

impl<'a> Facts<'a> {
    pub(super) fn new(places: &'a [ColouredPlace]) -> Self {
        let shelf = |place: &'a ColouredPlace| Shelf {
            sort: &place.sort,
            settled: Vec::new(),
            indexes: Vec::new(),
        };
        let shelves = places.iter().map(shelf).collect();
        Self {
            found: Vec::new(),
            numbers: AHashMap::new(),
            settled: 0,
            shelves,
            buckets: Vec::new(),
            indexed: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.found.len()
    }

    pub(super) fn add(&mut self, fact: Fact) {
        if let Entry::Vacant(entry) = self.numbers.entry(fact) {
            entry.insert(self.found.len());
            self.found.push(fact);
        }
    }

    pub(super) fn is_found(&self, fact: Fact) -> bool {
        self.numbers.contains_key(&fact)
    }

    pub(super) fn is_settled(&self, fact: Fact) -> bool {
        self.numbers.get(&fact).is_some_and(|&number| number < self.settled)
    }

    pub(super) fn settle_next(&mut self) -> Option<Fact> {
        let fact = *self.found.get(self.settled)?;
        self.settled += 1;
        self.shelves[fact.place.0 as usize].settled.push(fact.colour);
        Some(fact)
    }

    /// The settled colours that agree with `key` within `mask`, if there are any. Indexes are made
    /// and brought up to date only when they are asked for.
    pub(super) fn matching(&mut self, key: Fact, mask: Mask) -> Option<Bucket> {
        let Shelf { sort, settled, indexes } = &mut self.shelves[key.place.0 as usize];
        let at = indexes.iter().position(|index| index.mask == mask).unwrap_or_else(|| {
            indexes.push(Index { mask, buckets: AHashMap::new(), len: 0 });
            indexes.len() - 1
        });
        let index = &mut indexes[at];
        for &colour in &settled[index.len..] {
            let kept = (0..sort.len())
                .rev()
                .zip(digits(sort, colour))
                .filter(|(at, _)| mask.0 >> at & 1 == 1);
            let bucket = index.buckets.entry(kept.map(|(_, (value, stride))| value * stride).sum());
            let bucket = bucket.or_insert_with(|| {
                self.buckets.push(Vec::new());
                Bucket(self.buckets.len() - 1)
            });
            self.buckets[bucket.0].push(colour);
            self.indexed += 1;
        }
        index.len = settled.len();
        index.buckets.get(&key.colour).copied()
    }

    /// It grows only when a fact is settled.
    pub(super) fn bucket(&self, bucket: Bucket) -> &[u64] {
        &self.buckets[bucket.0]
    }

    pub(super) fn into_found(self) -> Vec<Fact> {
        self.found
    }
}
