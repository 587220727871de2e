//! An address range that threads fill from the front, paying for each page as they reach it.

use std::ops::Deref;

use crossbeam::utils::CachePadded;

use crate::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use crate::mapped::{PAGE_WORDS, Words};
use crate::{Account, Budget, Nodes, OutOfMemory};

pub(crate) struct Region {
    words: Words,
    taken: CachePadded<AtomicUsize>,
    account: Account,
}

impl Region {
    /// Reserves addresses for `len` words, or for fewer if the system limits the address space.
    pub(crate) fn reserve(mut len: usize, budget: &Budget) -> Result<Self, OutOfMemory> {
        let words = loop {
            match Words::zeroed(len) {
                Ok(words) => break words,
                Err(_) if len > PAGE_WORDS => len /= 4,
                Err(error) => return Err(error),
            }
        };
        Ok(Self { words, taken: CachePadded::new(AtomicUsize::new(0)), account: budget.account() })
    }

    pub(crate) fn spread_over(&self, nodes: Nodes) {
        self.words.spread_over(nodes);
    }

    /// Hands out `len` words, and returns the index of the first.
    #[inline]
    pub(crate) fn take(&self, len: usize) -> Result<usize, OutOfMemory> {
        let start = self.taken.fetch_add(len, Relaxed);
        let end = start + len;
        if end > self.words.len() {
            return Err(OutOfMemory);
        }
        let resident = |words: usize| words.next_multiple_of(PAGE_WORDS).min(self.words.len());
        let new_words = resident(end) - resident(start);
        if new_words > 0 && self.account.charge(new_words * 8).is_err() {
            // Later takers would otherwise use the page that nobody paid for.
            self.taken.fetch_add(self.words.len(), Relaxed);
            return Err(OutOfMemory);
        }
        Ok(start)
    }

    pub(crate) fn has_refused(&self) -> bool {
        self.taken.load(Relaxed) > self.words.len()
    }

    /// The words that were handed out. After a refusal, some more.
    pub(crate) fn filled(&self) -> &[AtomicU64] {
        &self.words[..self.taken.load(Relaxed).min(self.bytes() / 8)]
    }

    /// Starts at the front again, and gives back all but the first page.
    pub(crate) fn clear(&mut self) {
        self.words.release(PAGE_WORDS..self.bytes() / 8);
        self.account.refund(self.bytes());
        *self.taken = AtomicUsize::new(0);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.account.held()
    }
}

impl Deref for Region {
    type Target = [AtomicU64];

    #[inline]
    fn deref(&self) -> &[AtomicU64] {
        &self.words
    }
}
