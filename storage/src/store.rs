//! What the search asks of a set of states.

use crate::{Batch, OutOfMemory};

/// Why a batch was not inserted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Nothing was inserted. Grow the store and offer the batch again.
    MustGrow,
    /// The store can take no more.
    OutOfMemory,
}

impl From<OutOfMemory> for Refusal {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// A set of keys that many threads insert into at once.
///
/// Growth has three phases: one thread begins it, any number call [`Store::grow_step`] until it
/// returns false, and one ends it. The exclusive borrows keep insertions out of the first and last
/// phase; the caller keeps them out of the second.
pub trait Store: Send + Sync {
    /// What one thread keeps between insertions.
    type Inserter: Default + Send;

    /// An empty batch for this store.
    fn batch(&self) -> Batch;

    /// Inserts the keys of `batch` and marks the new ones. Of all the times that a key is offered,
    /// by whichever threads, it is marked exactly once.
    fn insert(&self, inserter: &mut Self::Inserter, batch: &mut Batch) -> Result<(), Refusal>;

    /// Prepares more room, which up to `helpers` threads will help to make.
    fn begin_growth(&mut self, helpers: usize) -> Result<(), OutOfMemory>;

    /// Does a few milliseconds of the growth. Returns false when nothing was left to do.
    fn grow_step(&self) -> bool;

    /// Ends the growth, after every step has returned.
    fn end_growth(&mut self);

    /// Inserts on a single thread, growing as needed.
    fn insert_alone(
        &mut self,
        inserter: &mut Self::Inserter,
        batch: &mut Batch,
    ) -> Result<(), OutOfMemory> {
        loop {
            match self.insert(inserter, batch) {
                Ok(()) => return Ok(()),
                Err(Refusal::OutOfMemory) => return Err(OutOfMemory),
                Err(Refusal::MustGrow) => {
                    self.begin_growth(1)?;
                    while self.grow_step() {}
                    self.end_growth();
                }
            }
        }
    }
}
