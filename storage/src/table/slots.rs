//! The memory of a table: cache lines of slots in one of three forms, and a stash for the rare hash
//! that has no slot.

use std::collections::BTreeSet;
use std::ops::Range;

use parking_lot::RwLock;

use super::bitmap::{self, Bitmap};
use super::long::Long;
use super::short::{self, SHORT_LINE, Short};
use crate::line::{LINE, Line};
use crate::mapped::Words;
use crate::prefetch::prefetch;
use crate::{Nodes, OutOfMemory};

/// The share of slots, in sixteenths, at which a table grows: few lines are full below it.
const GROWTH_LOAD: usize = 12;
/// The share at which it gives up, when there is no memory to grow into.
const FINAL_LOAD: usize = 15;
/// The reach in which short slots all but surely have room, up to a load of 14 sixteenths,
const LEAST_REACH: usize = 64;
/// and up to the final load.
const AMPLE_REACH: usize = 512;

/// Grows with the hash, so that growth moves entries in order, to a table of any size.
#[inline(always)]
pub(super) fn home_line(hash: u64, lines: usize) -> usize {
    ((u128::from(hash) * lines as u128) >> 64) as usize
}

/// Enough to prefetch a hash's line without borrowing the table. A stale one only costs time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aim {
    address: usize,
    lines: usize,
}

/// At no table. Prefetching an address that is not mapped would walk the page tables each time.
impl Default for Aim {
    fn default() -> Self {
        static MAPPED: u8 = 1;
        Self { address: (&raw const MAPPED).addr(), lines: 0 }
    }
}

impl Aim {
    #[inline(always)]
    pub(crate) fn prefetch(self, hash: u64) {
        prefetch(self.address + home_line(hash, self.lines) * LINE * 8);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Long,
    Short,
    Bitmap,
}

/// The size and form of a table.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub(super) form: Form,
    pub(super) lines: usize,
    /// The low bits that are zero in every hash.
    pub(super) unused_bits: u32,
    pub(super) nodes: Nodes,
}

impl Plan {
    /// The same, in the densest form that `lines` allow. A bitmap may take up to `bitmap_lines`.
    pub(super) fn resized(self, lines: usize, bitmap_lines: usize) -> Self {
        let (form, lines) = match bitmap::lines(self.unused_bits) {
            all if all <= bitmap_lines => (Form::Bitmap, all),
            _ if short::reach(lines, self.unused_bits) >= LEAST_REACH.min(lines) => {
                (Form::Short, lines)
            }
            _ => (Form::Long, lines),
        };
        Self { form, lines, ..self }
    }

    pub(super) fn bytes(self) -> usize {
        self.lines * LINE * 8
    }

    pub(super) fn slots(self) -> usize {
        self.lines
            * match self.form {
                Form::Long => LINE,
                Form::Short => SHORT_LINE,
                Form::Bitmap => 64 * LINE,
            }
    }

    /// The entries at which it grows.
    pub(super) fn comfortable(self) -> usize {
        if self.form == Form::Bitmap { usize::MAX / 2 } else { self.slots() * GROWTH_LOAD / 16 }
    }

    /// The entries at which it gives up.
    pub(super) fn crowded(self) -> usize {
        let is_tight = self.form == Form::Short && self.reach() < AMPLE_REACH.min(self.lines);
        self.comfortable().max(self.slots() * (FINAL_LOAD - usize::from(is_tight)) / 16)
    }

    pub(super) fn reach(self) -> usize {
        short::reach(self.lines, self.unused_bits)
    }
}

/// The hashes that look like an empty slot, or found none in their reach: a handful in a billion.
#[derive(Default)]
pub(super) struct Stash(RwLock<BTreeSet<u64>>);

impl Stash {
    /// Whether the hash was new.
    #[cold]
    pub(super) fn put(&self, hash: u64) -> bool {
        !self.contains(hash) && self.0.write().insert(hash)
    }

    pub(super) fn contains(&self, hash: u64) -> bool {
        self.0.read().contains(&hash)
    }

    pub(super) fn hashes(&self) -> Vec<u64> {
        self.0.read().iter().copied().collect()
    }
}

pub(super) struct Slots {
    words: Words,
    pub(super) plan: Plan,
    pub(super) stash: Stash,
}

impl Slots {
    pub(super) fn new(plan: Plan) -> Result<Self, OutOfMemory> {
        let words = Words::zeroed(plan.lines * LINE)?;
        words.spread_over(plan.nodes);
        Ok(Self { words, plan, stash: Stash::default() })
    }

    #[inline(always)]
    pub(super) fn lines(&self) -> &[Line] {
        self.words.as_chunks().0
    }

    #[inline(always)]
    pub(super) fn long(&self) -> Long<'_> {
        Long(self.lines())
    }

    #[inline(always)]
    pub(super) fn short(&self) -> Short<'_> {
        let (unused_bits, reach) = (self.plan.unused_bits, self.plan.reach());
        Short { lines: self.lines(), unused_bits, reach, stash: &self.stash }
    }

    #[inline(always)]
    pub(super) fn bitmap(&self) -> Bitmap<'_> {
        Bitmap { words: &self.words, unused_bits: self.plan.unused_bits }
    }

    pub(super) fn aim(&self) -> Aim {
        Aim { address: self.words.as_ptr().addr(), lines: self.plan.lines }
    }

    /// Replaces `entries` with those in `lines`, as long slots would hold them. Nobody may be inserting.
    pub(super) fn collect(&self, lines: Range<usize>, entries: &mut Vec<u64>) {
        match self.plan.form {
            Form::Long => self.long().collect(lines, entries),
            Form::Short => self.short().collect(lines, entries),
            Form::Bitmap => self.bitmap().collect(lines, entries),
        }
    }

    /// Gives the memory of `lines` back. Their entries are lost.
    pub(super) fn release(&self, lines: Range<usize>) {
        self.words.release(lines.start * LINE..lines.end * LINE);
    }
}
