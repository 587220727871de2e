//! Lists of signatures that one thread appends to while any number scan them, newest first.
//!
//! A shelf is a chain of blocks, each twice as large as the one before. A block is a header line and
//! then groups of three lines: the two halves of some signatures, and their elements.
//!
//! The writer fills a slot, stores the shelf's head, and then its count, both with release. A reader
//! acquires the count and then the head, and looks at no slot beyond that count.

use crate::atomic::{AtomicU64, Ordering::*};
use crate::line::{LINE, Line, Scanner};
use crate::mapped::Words;
use crate::region::Region;
use crate::sparse::{Signature, spread};
use crate::{Account, Budget, OutOfMemory};

/// Keys share shelves at random, which only makes scans longer.
const SHELF_BITS: u32 = if cfg!(loom) { 1 } else { 15 };
const LARGEST_BLOCK: usize = 4096;
const GROUP: usize = 3 * LINE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shelf(usize);

impl Shelf {
    #[inline(always)]
    pub(crate) fn of(control: u32, counter: u32) -> Self {
        Self((spread(spread(control.into()) ^ u64::from(counter)) >> (64 - SHELF_BITS)) as usize)
    }
}

/// A signature passes if each half equals `wanted` under `mask`.
#[derive(Clone, Copy)]
pub(crate) struct Filter {
    pub(crate) wanted: [u64; 2],
    pub(crate) mask: [u64; 2],
}

pub(crate) struct Shelves {
    /// For each shelf its count, and where its newest block starts.
    heads: Words,
    /// A block's header is the count before it, and where the block before it starts.
    blocks: Region,
    _account: Account,
}

/// The slots of the block that has `before` slots before it.
fn capacity(before: usize) -> usize {
    (before + LINE).min(LARGEST_BLOCK)
}

impl Shelves {
    pub(crate) fn new(budget: &Budget) -> Result<Self, OutOfMemory> {
        let (account, words) = (budget.account(), 2 << SHELF_BITS);
        account.charge(words * 8)?;
        Ok(Self {
            heads: Words::zeroed(words)?,
            blocks: Region::reserve(budget.limit() / 8, budget)?,
            _account: account,
        })
    }

    #[inline(always)]
    pub(crate) fn count(&self, shelf: Shelf) -> usize {
        self.heads[2 * shelf.0].load(Acquire) as usize
    }

    /// Only one thread at a time may call this. Elements must rise.
    pub(crate) fn push(
        &self,
        shelf: Shelf,
        signature: Signature,
        element: u64,
    ) -> Result<(), OutOfMemory> {
        let (count, head) = (self.count(shelf), &self.heads[2 * shelf.0 + 1]);
        let mut block = head.load(Relaxed) as usize;
        let mut before = if count == 0 { 0 } else { self.blocks[block].load(Relaxed) as usize };
        if count == 0 || count == before + capacity(before) {
            let new = self.blocks.take(LINE + 3 * capacity(count))?;
            self.blocks[new].store(count as u64, Relaxed);
            self.blocks[new + 1].store(block as u64, Relaxed);
            (block, before) = (new, count);
        }
        let slot = block + LINE + (count - before) / LINE * GROUP + (count - before) % LINE;
        for (line, word) in [signature.0[0], signature.0[1], element].into_iter().enumerate() {
            self.blocks[slot + line * LINE].store(word, Relaxed);
        }
        head.store(block as u64, Release);
        self.heads[2 * shelf.0].store(count as u64 + 1, Release);
        Ok(())
    }

    /// Whether `is_it` accepts one of the elements from `oldest` on whose signatures pass.
    #[inline(always)]
    pub(crate) fn any(
        &self,
        scanner: impl Scanner,
        shelf: Shelf,
        Filter { wanted, mask }: Filter,
        oldest: u64,
        mut is_it: impl FnMut(u64) -> bool,
    ) -> bool {
        let mut count = self.count(shelf);
        let mut block = self.heads[2 * shelf.0 + 1].load(Acquire) as usize;
        let words: &[AtomicU64] = &self.blocks;
        while count > 0 {
            let before = words[block].load(Relaxed) as usize;
            let filled = count.saturating_sub(before);
            let (lines, _) =
                words[block + LINE..][..filled.div_ceil(LINE) * GROUP].as_chunks::<LINE>();
            let groups: &[[Line; 3]] = lines.as_chunks().0;
            let mut valid = (1u32 << ((filled + LINE - 1) % LINE + 1)) - 1;
            for [low, high, elements] in groups.iter().rev() {
                let mut passing = scanner.scan(low, wanted[0], mask[0]).matching & valid;
                if passing != 0 {
                    passing &= scanner.scan(high, wanted[1], mask[1]).matching;
                }
                while passing != 0 {
                    let slot = passing.ilog2();
                    passing ^= 1 << slot;
                    let element = elements[slot as usize].load(Relaxed);
                    if element >= oldest && is_it(element) {
                        return true;
                    }
                }
                if oldest > 0 && elements[0].load(Relaxed) <= oldest {
                    return false;
                }
                valid = u32::MAX;
            }
            (count, block) = (count.min(before), words[block + 1].load(Relaxed) as usize);
        }
        false
    }
}
