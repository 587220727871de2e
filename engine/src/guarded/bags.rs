//! Sorts the slots of each bag, so that bags with the same elements have the same bits.

use std::cmp::Reverse;

use super::Shape;
use super::bits::{pieces, read_field, write_field};

#[derive(Clone, Copy)]
struct Bag {
    offset: usize,
    slots: usize,
    /// Of a slot. Its highest says whether it is taken.
    bits: u32,
}

/// All bags of a state, the inner ones first.
#[derive(Default)]
pub(super) struct Bags(Vec<Bag>);

#[derive(Default)]
pub(super) struct Scratch {
    slots: Vec<u64>,
    order: Vec<usize>,
}

impl Bags {
    pub(super) fn of(variables: &[Shape]) -> Self {
        let mut bags = Self::default();
        variables.iter().fold(0, |offset, it| bags.add(it, offset));
        bags
    }

    /// Returns where the shape ends.
    fn add(&mut self, shape: &Shape, offset: usize) -> usize {
        match shape {
            Shape::Plain(bits) | Shape::Name(bits, _) => offset + *bits as usize,
            Shape::Record(parts) => parts.iter().fold(offset, |at, it| self.add(it, at)),
            Shape::Array(count, _, element) => {
                (0..*count).fold(offset, |at, _| self.add(element, at))
            }
            Shape::Bag(slots, element) => {
                let end = (0..*slots).fold(offset, |at, _| self.add(element, at) + 1);
                self.0.push(Bag { offset, slots: *slots as usize, bits: element.bits() + 1 });
                end
            }
        }
    }

    /// The greatest slots come first, and the free ones, all zeros, last. Bags whose words are as in a
    /// state that is `sorted` are passed over.
    #[inline]
    pub(super) fn sort(&self, state: &mut [u64], sorted: Option<&[u64]>, scratch: &mut Scratch) {
        for bag in &self.0 {
            let words = bag.offset / 64..(bag.offset + bag.slots * bag.bits as usize).div_ceil(64);
            if sorted.is_some_and(|it| words.clone().all(|at| it[at] == state[at])) {
                continue;
            } else if bag.bits <= 64 {
                bag.sort_narrow(state, &mut scratch.slots);
            } else {
                bag.sort_wide(state, scratch);
            }
        }
    }
}

impl Bag {
    fn start(self, slot: usize) -> usize {
        self.offset + slot * self.bits as usize
    }

    fn sort_narrow(self, state: &mut [u64], slots: &mut Vec<u64>) {
        let (mut is_sorted, mut last) = (true, u64::MAX);
        slots.clear();
        slots.extend((0..self.slots).map(|at| {
            let found = read_field(state, self.start(at), self.bits);
            let slot = found * (found >> (self.bits - 1));
            (is_sorted, last) = (is_sorted & (found == slot) & (slot <= last), slot);
            slot
        }));
        if !is_sorted {
            slots.sort_unstable_by_key(|&it| Reverse(it));
            for (at, &slot) in slots.iter().enumerate() {
                write_field(state, self.start(at), self.bits, slot);
            }
        }
    }

    fn sort_wide(self, state: &mut [u64], Scratch { slots, order }: &mut Scratch) {
        let (words, pieces) = (self.bits.div_ceil(64) as usize, || pieces(self.bits, 64).rev());
        slots.clear();
        for at in 0..self.slots {
            let is_taken = read_field(state, self.start(at + 1) - 1, 1);
            slots.extend(
                pieces().map(|it| is_taken * read_field(state, self.start(at) + it.0, it.1)),
            );
        }
        order.clear();
        order.extend(0..self.slots);
        order.sort_unstable_by_key(|&at| Reverse(&slots[at * words..][..words]));
        for (to, from) in order.iter().enumerate() {
            for ((at, bits), &piece) in pieces().zip(&slots[from * words..]) {
                write_field(state, self.start(to) + at, bits, piece);
            }
        }
    }
}
