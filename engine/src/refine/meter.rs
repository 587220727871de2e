//! Holds one thread to the limits of a search.

use std::cell::Cell;

use stampede_storage::Account;

use crate::Stop;
use crate::search::{Tally, Watch};

/// The units of work between two looks at the clock.
const STRIDE: u64 = 1 << 10;
/// The bytes that are charged to the budget at once.
const BLOCK_BYTES: usize = 64 << 10;

pub(super) struct Meter<'a> {
    pub(super) watch: &'a Watch<'a>,
    account: Account,
    credit: Cell<usize>,
    work: Cell<u64>,
    /// Its states are pairs.
    pub(super) tally: Cell<Tally>,
    pub(super) depth: Cell<u32>,
}

impl<'a> Meter<'a> {
    pub(super) fn new(watch: &'a Watch<'a>) -> Self {
        let (credit, work, tally, depth) = Default::default();
        Self { watch, account: watch.budget.account(), credit, work, tally, depth }
    }

    pub(super) fn work(&self) -> u64 {
        self.work.get()
    }

    /// Counts a unit of work.
    pub(super) fn tick(&self) -> Result<(), Stop> {
        if self.work.replace(self.work() + 1).is_multiple_of(STRIDE) {
            self.watch.check()?;
            self.watch.report(self.tally.get(), self.depth.get().into());
        }
        Ok(())
    }

    /// Pays for more bytes in a list or table. They count twice, since a growing list is copied.
    pub(super) fn charge(&self, bytes: usize) -> Result<(), Stop> {
        if self.credit.get() < 2 * bytes {
            let block = BLOCK_BYTES.max(2 * bytes);
            self.account.charge(block).map_err(|_| Stop::Memory)?;
            self.credit.update(|credit| credit + block);
        }
        self.credit.update(|credit| credit - 2 * bytes);
        self.tick()
    }

    /// Returns the item's index, which is below `u32::MAX`.
    pub(super) fn push<T>(&self, list: &mut Vec<T>, item: T) -> Result<u32, Stop> {
        self.charge(size_of::<T>())?;
        let count = u32::try_from(list.len() + 1).map_err(|_| Stop::Memory)?;
        list.push(item);
        Ok(count - 1)
    }
}
