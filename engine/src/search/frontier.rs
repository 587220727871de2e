//! The states that wait to be expanded, in chunks. Those of a large level are squeezed.

use std::borrow::Cow;
use std::mem;

use stampede_storage::squeeze::{self, Fill};
use stampede_storage::{Budget, OutOfMemory, Piece, PiecePool};

/// A chunk of wide states has fewer of them, so that it still fits the first-level cache.
const CHUNK_WORDS: usize = 1024;
/// The emptied chunks that a worker keeps for itself.
const PRIVATE_SPARES: usize = 8;

/// A run of records of one level.
#[derive(Default)]
pub(crate) struct Chunk {
    words: Piece,
    /// The words of its records, if they are plain.
    used: usize,
    /// If they are squeezed.
    fill: Fill,
}

impl Chunk {
    #[inline]
    pub(crate) fn is_squeezed(&self) -> bool {
        self.fill.words > 0
    }

    /// The records of a chunk that is not squeezed.
    #[inline]
    pub(crate) fn plain(&self) -> &[u64] {
        assert!(!self.is_squeezed());
        &self.words[..self.used]
    }

    /// Replaces `records` with those of a chunk that is squeezed.
    pub(crate) fn unsqueeze(&self, pool: &ChunkPool, records: &mut Vec<u64>) {
        squeeze::unpack(&self.words, self.fill, pool.record_words, records);
    }

    /// The records of any chunk, off the hot path.
    pub(crate) fn records(&self, pool: &ChunkPool) -> Cow<'_, [u64]> {
        if !self.is_squeezed() {
            return self.plain().into();
        }
        let mut records = Vec::new();
        self.unsqueeze(pool, &mut records);
        records.into()
    }

    /// Those of its records.
    #[inline]
    pub(crate) fn words(&self) -> usize {
        self.used + self.fill.words
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.words() == 0
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        (self.used, self.fill) = (0, Fill::default());
    }

    /// Appends `words` words, which must fit, for the caller to fill.
    #[inline]
    pub(crate) fn append(&mut self, words: usize) -> &mut [u64] {
        self.used += words;
        &mut self.words[self.used - words..self.used]
    }

    /// The words that can be appended before it has `most`, or is full.
    #[inline]
    pub(crate) fn room(&self, most: usize) -> usize {
        self.words.len().min(most).saturating_sub(self.used)
    }
}

/// Makes chunks and takes them back.
pub(crate) struct ChunkPool {
    pub(crate) record_words: usize,
    pub(crate) chunk_states: usize,
    /// A level is squeezed once it has so many words.
    pub(crate) squeeze_from: usize,
    pieces: PiecePool,
}

impl ChunkPool {
    pub(crate) fn new(state_words: usize, most_states: usize, budget: &Budget) -> Self {
        let record_words = state_words + 1;
        let chunk_states = (CHUNK_WORDS / record_words).max(2).min(most_states);
        Self {
            record_words,
            chunk_states,
            squeeze_from: usize::MAX,
            pieces: PiecePool::new(record_words * chunk_states, budget),
        }
    }

    /// The same, where levels of so many `words` are squeezed.
    pub(crate) fn squeezing(self, words: usize) -> Self {
        let fits = squeeze::fits(self.record_words * self.chunk_states, self.record_words);
        Self { squeeze_from: if fits { words } else { usize::MAX }, ..self }
    }

    /// Counts other memory of the frontier.
    pub(crate) fn charge(&self, bytes: usize) -> Result<(), OutOfMemory> {
        self.pieces.charge(bytes)
    }

    fn take(&self, worker: usize) -> Result<Chunk, OutOfMemory> {
        self.pieces.take(worker).map(|words| Chunk { words, ..Chunk::default() })
    }
}

/// One worker's way to the pool, which is seldom needed: most chunks are reused while in cache.
pub(crate) struct Spares<'a> {
    pub(super) pool: &'a ChunkPool,
    worker: usize,
    chunks: Vec<Chunk>,
}

impl<'a> Spares<'a> {
    pub(crate) fn new(pool: &'a ChunkPool, worker: usize) -> Self {
        Self { pool, worker, chunks: Vec::new() }
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Result<Chunk, OutOfMemory> {
        self.chunks.pop().map_or_else(|| self.pool.take(self.worker), Ok)
    }

    #[inline]
    pub(crate) fn put(&mut self, mut chunk: Chunk) {
        chunk.clear();
        match chunk.words.len() {
            0 => {}
            _ if self.chunks.len() < PRIVATE_SPARES => self.chunks.push(chunk),
            _ => self.pool.pieces.put(self.worker, chunk.words),
        }
    }
}

impl Drop for Spares<'_> {
    fn drop(&mut self) {
        self.chunks.drain(..).for_each(|chunk| self.pool.pieces.put(self.worker, chunk.words));
    }
}

/// Squeezes records into chunks.
#[derive(Default)]
pub(super) struct Press {
    open: Chunk,
    last: Vec<u64>,
}

impl Press {
    /// Gives each chunk that gets full to `deliver`.
    pub(super) fn add(
        &mut self,
        mut records: &[u64],
        spares: &mut Spares<'_>,
        mut deliver: impl FnMut(Chunk),
    ) -> Result<(), OutOfMemory> {
        while !records.is_empty() {
            if self.open.is_empty() {
                self.open = spares.take()?;
                self.last.clear();
                self.last.resize(spares.pool.record_words, 0);
            }
            records =
                squeeze::pack(records, &mut self.last, &mut self.open.words, &mut self.open.fill);
            if !records.is_empty() {
                deliver(mem::take(&mut self.open));
            }
        }
        Ok(())
    }

    /// The chunk that is not full yet.
    pub(super) fn finish(&mut self) -> Option<Chunk> {
        (!self.open.is_empty()).then(|| mem::take(&mut self.open))
    }
}

/// Collects records one at a time, off the hot path.
#[derive(Default)]
pub(crate) struct Pile {
    chunks: Vec<Chunk>,
    press: Press,
}

impl Pile {
    /// A chunk with room for a record.
    fn open(&mut self, pool: &ChunkPool) -> Result<&mut Chunk, OutOfMemory> {
        if self.chunks.last().is_none_or(|last| last.is_squeezed() || last.room(usize::MAX) == 0) {
            self.chunks.push(pool.take(0)?);
        }
        let last = self.chunks.len() - 1;
        Ok(&mut self.chunks[last])
    }

    /// A new record for the caller to fill.
    pub(crate) fn push(&mut self, pool: &ChunkPool) -> Result<&mut [u64], OutOfMemory> {
        Ok(self.open(pool)?.append(pool.record_words))
    }

    /// Squeezes them if the pile is large.
    pub(crate) fn extend(&mut self, records: &[u64], pool: &ChunkPool) -> Result<(), OutOfMemory> {
        self.add(
            records,
            pool,
            self.chunks.len() * pool.chunk_states * pool.record_words >= pool.squeeze_from,
        )
    }

    pub(crate) fn add(
        &mut self,
        mut records: &[u64],
        pool: &ChunkPool,
        squeezes: bool,
    ) -> Result<(), OutOfMemory> {
        if squeezes {
            return self
                .press
                .add(records, &mut Spares::new(pool, 0), |full| self.chunks.push(full));
        }
        while !records.is_empty() {
            let chunk = self.open(pool)?;
            let (now, later) = records.split_at(chunk.room(usize::MAX).min(records.len()));
            chunk.append(now.len()).copy_from_slice(now);
            records = later;
        }
        Ok(())
    }

    /// A record of a pile that was only pushed to.
    pub(crate) fn get(&self, index: usize, pool: &ChunkPool) -> &[u64] {
        let records = self.chunks[index / pool.chunk_states].plain();
        &records[index % pool.chunk_states * pool.record_words..][..pool.record_words]
    }

    pub(crate) fn into_chunks(mut self) -> Vec<Chunk> {
        self.chunks.extend(self.press.finish());
        self.chunks
    }
}
