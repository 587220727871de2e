//! The frontier of a best-first search. Each "level" is then the best few of all waiting states.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use stampede_storage::OutOfMemory;

use super::{Chunk, ChunkPool, Pile, Visitor};

/// The states in a level: enough to overlap their cache misses, few enough to stay greedy.
const WIDTH: usize = 8;

#[derive(Default)]
pub(super) struct Agenda {
    records: Pile,
    /// The rank and index of each record that waits. Among equals the newest comes first.
    waiting: BinaryHeap<(Reverse<u64>, usize)>,
    admitted: usize,
}

impl Agenda {
    pub(super) fn admit(
        &mut self,
        records: &[u64],
        visitor: &mut impl Visitor,
        pool: &ChunkPool,
    ) -> Result<(), OutOfMemory> {
        for record in records.chunks_exact(pool.record_words) {
            if self.waiting.len() == self.waiting.capacity() {
                let more = self.waiting.len().max(1024);
                pool.charge(2 * more * size_of::<(u64, usize)>())?;
                self.waiting.reserve_exact(more);
            }
            self.records.push(pool)?.copy_from_slice(record);
            self.waiting.push((Reverse(visitor.rank(record)), self.admitted));
            self.admitted += 1;
        }
        Ok(())
    }

    /// Moves the best states to the empty `chunk`.
    pub(super) fn select(&mut self, chunk: &mut Chunk, pool: &ChunkPool) {
        for (_, index) in
            std::iter::from_fn(|| self.waiting.pop()).take(WIDTH.min(pool.chunk_states))
        {
            chunk.append(pool.record_words).copy_from_slice(self.records.get(index, pool));
        }
    }

    /// All the states that still wait.
    pub(super) fn into_chunks(self, pool: &ChunkPool) -> Result<Vec<Chunk>, OutOfMemory> {
        let mut pile = Pile::default();
        for (_, index) in self.waiting {
            pile.push(pool)?.copy_from_slice(self.records.get(index, pool));
        }
        Ok(pile.into_chunks())
    }
}
