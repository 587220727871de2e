//! Takes in the parcels of states that a process owns: into its table, and the new ones into its frontier.

use parking_lot::Mutex;
use rayon::prelude::*;
use stampede_storage::{Batch, Inserter, Origin, Part, Refusal, StateTable, Store, Widths};

use super::Cargo;
use crate::Stop;
use crate::error::Halt;
use crate::pool::Pool;
use crate::search::{Chunk, ChunkPool, Pile};

/// The slots of so many keys of one word are fetched while the same number before them are probed.
/// Of more prefetches in a row, with no other work between them, many would be dropped.
const WORDS_AT_ONCE: usize = 20;

pub(super) enum Parcel {
    /// Successors that this process has found itself.
    Own(Vec<u64>),
    /// A letter.
    Packed(Vec<u8>),
}

/// One thread's part.
#[derive(Default)]
#[repr(align(128))]
struct Hand {
    inserter: Inserter,
    /// The parcel that it is at, and the words of it that are done.
    part: Option<Part>,
    items: Vec<u64>,
    done: usize,
    fresh: Vec<u64>,
    current: Pile,
    next: Pile,
    found: u64,
    /// The words that it may still add to the next level before it squeezes them.
    plain_words: usize,
    failure: Option<Halt>,
}

pub(super) struct Intake {
    pub(super) table: StateTable,
    widths: Widths,
    hands: Vec<Hand>,
    /// This process's part of a level is squeezed once it has so many words.
    squeeze_from: usize,
}

/// What the hands share.
struct Bench<'a> {
    table: &'a StateTable,
    widths: Widths,
    chunks: &'a ChunkPool,
    parcels: &'a Mutex<std::vec::IntoIter<Parcel>>,
}

impl Intake {
    pub(super) fn new(
        table: StateTable,
        widths: Widths,
        workers: usize,
        squeeze_from: usize,
    ) -> Self {
        let mut this = Self {
            table,
            widths,
            hands: (0..workers).map(|_| Hand::default()).collect(),
            squeeze_from,
        };
        this.begin_level(&[]);
        this
    }

    /// Prepares for the successors of these states.
    pub(super) fn begin_level(&mut self, level: &[Chunk]) {
        let is_large = level.iter().map(Chunk::words).sum::<usize>() >= self.squeeze_from;
        let plain_words = if is_large { 0 } else { self.squeeze_from / self.hands.len() };
        self.hands.iter_mut().for_each(|it| it.plain_words = plain_words);
    }

    /// The candidates that were new.
    pub(super) fn found(&self) -> u64 {
        self.hands.iter().map(|it| it.found).sum()
    }

    pub(super) fn hand_over(&mut self, current: &mut Vec<Chunk>, next: &mut Vec<Chunk>) {
        for hand in &mut self.hands {
            current.extend(std::mem::take(&mut hand.current).into_chunks());
            next.extend(std::mem::take(&mut hand.next).into_chunks());
        }
    }

    /// After a failure, states are missing.
    pub(super) fn admit(
        &mut self,
        parcels: Vec<Parcel>,
        chunks: &ChunkPool,
        pool: Option<&Pool>,
    ) -> Result<(), Halt> {
        let words = |it: &Parcel| match it {
            Parcel::Own(items) => items.len(),
            Parcel::Packed(bytes) => bytes.len() / 4,
        };
        let is_much =
            parcels.iter().map(words).sum::<usize>() > super::CHUNKS_A_THREAD * chunks.chunk_states;
        let (threads, parcels) =
            (parcels.len().min(self.hands.len()), &Mutex::new(parcels.into_iter()));
        loop {
            let (bench, hands) = (
                &Bench { table: &self.table, widths: self.widths, chunks, parcels },
                &mut self.hands[..threads],
            );
            let outcome = match pool.filter(|_| is_much && threads > 1) {
                Some(pool) => {
                    pool.install(|| hands.par_iter_mut().try_for_each(|it| it.work(bench)))
                }
                None => hands.iter_mut().try_for_each(|it| it.work(bench)),
            };
            if let Some(failure) = hands.iter_mut().find_map(|it| it.failure.take()) {
                return Err(failure);
            } else if outcome.is_ok() {
                return Ok(());
            }
            self.table.begin_growth(pool.map_or(1, |it| it.current_num_threads()))?;
            let help = || while self.table.grow_step() {};
            pool.map_or_else(help, |pool| drop(pool.broadcast(|_| help())));
            self.table.end_growth();
        }
    }
}

/// It has stopped early: at a failure, or else because the table must grow.
struct Unfinished;

impl Hand {
    fn work(&mut self, bench: &Bench<'_>) -> Result<(), Unfinished> {
        let mut batches = [bench.table.batch(), bench.table.batch()];
        loop {
            let Some(part) = self.part else {
                let Some(parcel) = bench.parcels.lock().next() else { return Ok(()) };
                self.open(parcel, bench.widths).map_err(|it| self.fail(it))?;
                continue;
            };
            let outcome = match (part, bench.widths.of(part)) {
                (Part::Current, _) => {
                    self.current.extend(&self.items, bench.chunks).map_err(Refusal::from)
                }
                (Part::Next, _) => {
                    self.next.extend(&self.items, bench.chunks).map_err(Refusal::from)
                }
                // The common widths get loops of a fixed length.
                (_, 2) => self.sift(part, 2, &mut batches, bench),
                (_, 3) => self.sift(part, 3, &mut batches, bench),
                (_, width) => self.sift(part, width, &mut batches, bench),
            };
            match outcome {
                Ok(()) => self.part = None,
                Err(Refusal::MustGrow) => return Err(Unfinished),
                Err(Refusal::OutOfMemory) => return Err(self.fail(Stop::Memory.into())),
            }
        }
    }

    fn fail(&mut self, failure: Halt) -> Unfinished {
        self.failure = Some(failure);
        Unfinished
    }

    fn open(&mut self, parcel: Parcel, widths: Widths) -> Result<(), Halt> {
        let cargo = match parcel {
            Parcel::Own(items) => (self.items = items, Cargo::States(Part::Candidates)).1,
            Parcel::Packed(bytes) => Cargo::unpack(&bytes, widths, &mut self.items)?,
        };
        let Cargo::States(part) = cargo else { unreachable!("links go to the trail") };
        (self.part, self.done) = (Some(part), 0);
        Ok(())
    }

    #[inline(always)]
    fn sift(
        &mut self,
        part: Part,
        width: usize,
        [first, second]: &mut [Batch; 2],
        bench: &Bench<'_>,
    ) -> Result<(), Refusal> {
        first.clear();
        let step = width * if first.is_narrow() { WORDS_AT_ONCE } else { first.room() };
        let (all, mut batch, mut ahead) = (&self.items, first, second);
        let piece = |from: usize| &all[from.min(all.len())..(from + step).min(all.len())];
        fill(batch, piece(self.done), width, bench.widths.key);
        while self.done < all.len() {
            let items = piece(self.done);
            fill(ahead, piece(self.done + step), width, bench.widths.key);
            bench.table.insert(&mut self.inserter, batch)?;
            if part == Part::Candidates {
                for (index, _) in batch.fresh() {
                    self.fresh.extend_from_slice(&items[index * width..][..width]);
                }
                self.found += batch.fresh().len() as u64;
            }
            self.done += items.len();
            std::mem::swap(&mut batch, &mut ahead);
        }
        self.plain_words = self.plain_words.saturating_sub(self.fresh.len());
        self.next.add(&self.fresh, bench.chunks, self.plain_words == 0)?;
        self.fresh.clear();
        Ok(())
    }
}

#[inline(always)]
fn fill(batch: &mut Batch, items: &[u64], width: usize, key_words: usize) {
    batch.clear();
    if batch.is_narrow() {
        let mut writer = batch.writer(0);
        items.chunks_exact(width).for_each(|it| writer.push_word(it[0], Origin::default()));
    } else {
        items.chunks_exact(width).for_each(|it| batch.push(&it[..key_words], Origin::default()));
    }
}
