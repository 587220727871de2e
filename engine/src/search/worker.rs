//! The worker loop: take a chunk, expand a batch, insert it, queue the new states.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use stampede_storage::{Lease, Link, OutOfMemory, Refusal, Store};

use super::crew::{Member, NextLevel};
use super::deques::{Deques, Side};
use super::frontier::Spares;
use super::outbox::Outbox;
use super::run::Shared;
use super::{Chunk, Exit, Expansion, Pile, Space, Stop, Visitor};
use crate::profile::{Phase, Stopwatch, Stretch};

/// The narrow levels that run back to back before the usual checks between levels are made.
const LONGEST_STREAK: u32 = 256;

/// The chunk that is being expanded.
#[derive(Default)]
struct Hand {
    chunk: Chunk,
    unsqueezed: Vec<u64>,
    /// Its number of records, and the trail's number for the first.
    len: usize,
    first_number: u64,
}

impl Hand {
    #[inline(always)]
    fn records(&self) -> &[u64] {
        if self.chunk.is_squeezed() { &self.unsqueezed } else { self.chunk.plain() }
    }
}

pub(super) struct Worker<'a, 'b, Sp: Space, St: Store, V> {
    shared: &'a Shared<'b, Sp, St>,
    index: usize,
    deques: Deques,
    side: Side,
    /// Moved here for the run, away from the cache lines of the other workers' inserters.
    inserter: St::Inserter,
    inserter_home: &'a mut St::Inserter,
    visitor: &'a mut V,
    scratch: Sp::Scratch,
    spares: Spares<'a>,
    hand: Hand,
    lease: Lease,
    work: Expansion,
    outbox: Outbox,
    overflowing: Pile,
    /// Only for a profile.
    stopwatch: Option<Box<Stopwatch>>,
}

impl<'a, 'b, Sp: Space, St: Store, V: Visitor> Worker<'a, 'b, Sp, St, V> {
    pub(super) fn new(
        shared: &'a Shared<'b, Sp, St>,
        index: usize,
        deques: Deques,
        inserter: &'a mut St::Inserter,
        visitor: &'a mut V,
    ) -> Self {
        Self {
            shared,
            index,
            deques,
            side: Side::default(),
            inserter: mem::take(inserter),
            inserter_home: inserter,
            visitor,
            scratch: Sp::Scratch::default(),
            spares: Spares::new(shared.pool, index),
            hand: Hand { first_number: Link::UNRECORDED, ..Hand::default() },
            lease: Lease::new(shared.tallies.len()),
            work: Expansion::new(shared.store().batch()),
            outbox: Outbox::default(),
            overflowing: Pile::default(),
            stopwatch: shared
                .profiler
                .map(|it| Box::new(it.stopwatch(index, shared.earlier.expanded))),
        }
    }

    /// Works until the run ends, and returns the states that overflow.
    pub(super) fn serve(mut self) -> Vec<Chunk> {
        self.shared.crew.serve(self.index, &mut self);
        *self.inserter_home = self.inserter;
        if let Some(stopwatch) = self.stopwatch {
            stopwatch.hand_in(self.work.tally, self.shared.space);
        }
        self.overflowing.into_chunks()
    }

    #[inline(always)]
    fn lap(&mut self, phase: Phase) {
        if let Some(stopwatch) = &mut self.stopwatch {
            stopwatch.lap(phase);
        }
    }

    /// Does one of the crew's orders.
    fn timed<T>(&mut self, stretch: Stretch, order: impl FnOnce(&mut Self) -> T) -> T {
        self.stopwatch.iter_mut().for_each(|it| it.begin());
        let outcome = order(self);
        self.stopwatch.iter_mut().for_each(|it| it.end(stretch));
        outcome
    }

    /// Returns false when it was called away. A refused batch is kept, and offered again next time.
    fn drain_level(&mut self, store: &St) -> Result<bool, Refusal> {
        let mut streak = 0;
        while !self.shared.crew.is_called() {
            if self.work.batch.is_empty() {
                if self.work.next == self.hand.len && !self.take_chunk(store, &mut streak)? {
                    return Ok(true);
                }
                self.shared.space.expand(&mut self.scratch, self.hand.records(), &mut self.work);
                if let Some(index) = self.work.deadlock.take() {
                    let record =
                        &self.hand.records()[index as usize * self.shared.pool.record_words..];
                    if self.visitor.visit_deadlock(record, self.shared.trail).is_break() {
                        self.shared.end(Exit::Satisfied);
                    }
                }
                if !self.work.events.is_empty() {
                    self.show_events();
                }
                self.lap(Phase::Generate);
            }
            store.insert(&mut self.inserter, &mut self.work.batch)?;
            self.lap(Phase::Probe);
            self.work.tally.states += self.work.batch.fresh().len() as u64;
            // The common widths get loops of a fixed length.
            match self.shared.pool.record_words {
                2 => self.queue_fresh(2)?,
                3 => self.queue_fresh(3)?,
                4 => self.queue_fresh(4)?,
                words => self.queue_fresh(words)?,
            }
            if let Some(stopwatch) = &mut self.stopwatch {
                stopwatch.end_batch(&self.work.batch, store);
            }
            self.work.batch.clear();
        }
        Ok(false)
    }

    fn take_chunk(&mut self, store: &St, streak: &mut u32) -> Result<bool, OutOfMemory> {
        let shared = self.shared;
        if !self.work.overflowing.is_empty() {
            self.set_aside_overflowing()?;
        }
        self.spares.put(mem::take(&mut self.hand.chunk));
        (self.work.next, self.hand.len) = (0, 0);
        shared.tallies[self.index].store(self.work.tally);

        let is_over_budget =
            || shared.most_states < u64::MAX && shared.tally().states > shared.most_states;
        if shared.stays_whole && (store.is_nearly_full() || is_over_budget()) {
            shared.suspending.store(true, Relaxed);
        }
        if shared.suspending.load(Relaxed) {
            return Ok(false);
        } else if *streak == 0
            && let Some(chunk) = self.deques.pop(self.side).or_else(|| self.steal())
        {
            self.hand.chunk = chunk;
        } else if self.outbox.is_whole_level
            && !self.outbox.open.is_empty()
            && *streak < LONGEST_STREAK
        {
            *streak += 1;
            shared.depth.store(shared.depth.load(Relaxed) + 1, Relaxed);
            self.hand.chunk = mem::take(&mut self.outbox.open);
        } else {
            return Ok(false);
        }
        if self.hand.chunk.is_squeezed() {
            self.hand.chunk.unsqueeze(shared.pool, &mut self.hand.unsqueezed);
        }

        let words = shared.pool.record_words;
        self.hand.len = self.hand.records().len() / words;
        if let Some(trail) = shared.trail {
            let links = self.hand.records().chunks_exact(words).map(|it| Link(it[words - 1]));
            self.hand.first_number = trail.record_on(&mut self.lease, links);
        }
        self.lap(Phase::Queue);
        if self.visitor.visit(self.hand.records(), shared.trail).is_break() {
            shared.end(Exit::Satisfied);
        }
        if let Some(stopwatch) = &mut self.stopwatch {
            stopwatch.end_visit(self.hand.records(), words, shared.space);
        }
        Ok(true)
    }

    fn steal(&mut self) -> Option<Chunk> {
        let steal = || self.deques.steal(self.side, self.index, &self.shared.stealers);
        match &mut self.stopwatch {
            Some(stopwatch) => stopwatch.steal(steal),
            None => steal(),
        }
    }

    #[inline(always)]
    fn queue_fresh(&mut self, words: usize) -> Result<(), OutOfMemory> {
        let (space, batch, parents) = (self.shared.space, &self.work.batch, self.hand.records());
        let (mut fresh, first_number) = (batch.fresh(), self.hand.first_number);
        while fresh.len() > 0 {
            let room = self.outbox.room(&self.deques, self.side.other(), &mut self.spares)?;
            let records =
                self.outbox.open.append(room.min(fresh.len() * words)).chunks_exact_mut(words);
            for (record, (key, origin)) in records.zip(&mut fresh) {
                let parent = &parents[origin.parent as usize * words..][..words - 1];
                let step =
                    space.write_state(parent, origin.step, batch, key, &mut record[..words - 1]);
                record[words - 1] = Link::new(first_number + u64::from(origin.parent), step).0;
            }
        }
        Ok(())
    }

    /// Puts the next level on the agenda, and takes the best of the agenda in its place.
    fn keep_only_the_best(&mut self) -> Result<(), OutOfMemory> {
        let (shared, next) = (self.shared, self.side.other());
        let mut agenda = shared.agenda.lock();
        for chunk in shared.stealers.drain(next) {
            agenda.admit(&chunk.records(shared.pool), self.visitor, shared.pool)?;
            self.spares.put(chunk);
        }
        for _ in 0..self.visitor.beam() {
            let mut best = self.spares.take()?;
            agenda.select(&mut best, shared.pool);
            if best.is_empty() { self.spares.put(best) } else { self.deques.push(next, best) }
        }
        Ok(())
    }

    #[cold]
    fn show_events(&mut self) {
        for (index, event) in self.work.events.drain(..) {
            let record = &self.hand.records()[index as usize * self.shared.pool.record_words..];
            if self.visitor.visit_event(record, event, self.shared.trail).is_break() {
                self.shared.end(Exit::Satisfied);
            }
        }
    }

    #[cold]
    fn set_aside_overflowing(&mut self) -> Result<(), OutOfMemory> {
        let (pool, words) = (self.shared.pool, self.shared.pool.record_words);
        self.shared.overflowed.store(true, Relaxed);
        self.outbox.is_whole_level = false;
        for index in self.work.overflowing.drain(..) {
            let record = &self.hand.records()[index as usize * words..][..words];
            self.overflowing.push(pool)?.copy_from_slice(record);
        }
        Ok(())
    }

    fn work_on_level(&mut self, alone: bool) -> bool {
        let shared = self.shared;
        self.side = Side(shared.side.load(Relaxed));
        let workers = if alone { 1 } else { shared.tallies.len() };
        self.outbox.begin(shared.level_states.load(Relaxed) as usize, workers, &self.spares);
        self.outbox.is_whole_level = alone && !self.visitor.is_guided();
        let outcome = self.drain_level(&shared.store());
        shared.tallies[self.index].store(self.work.tally);
        self.outbox.flush(&self.deques, self.side.other());
        match outcome {
            Ok(drained) => return drained,
            Err(Refusal::MustGrow) => shared.crew.call_to_grow(),
            Err(Refusal::OutOfMemory) => shared.end(Exit::Stopped(Stop::Memory)),
        }
        false
    }

    fn turn_level(&mut self) -> NextLevel {
        let (shared, tally) = (self.shared, self.shared.tally());
        let exit = if shared.overflowed.load(Relaxed) {
            Exit::Overflow
        } else if tally.frontier() == 0 {
            Exit::Complete
        } else if shared.suspending.load(Relaxed) {
            Exit::Suspended
        } else if self.visitor.is_guided() && self.keep_only_the_best().is_err() {
            Exit::Stopped(Stop::Memory)
        } else {
            shared.level_states.store(tally.frontier(), Relaxed);
            shared.side.fetch_not(Relaxed);
            shared.levels.lock().note(shared.depth.fetch_add(1, Relaxed) + 1, tally.states);
            if tally.states < shared.pause_at {
                let narrow = tally.frontier() <= shared.pool.chunk_states as u64
                    || (self.visitor.is_guided() && self.visitor.beam() == 1);
                return if narrow { NextLevel::Narrow } else { NextLevel::Wide };
            }
            Exit::Paused
        };
        shared.end(exit);
        NextLevel::None
    }
}

impl<Sp: Space, St: Store, V: Visitor> Member for Worker<'_, '_, Sp, St, V> {
    fn expand(&mut self, alone: bool) -> bool {
        let stretch = if alone { Stretch::NarrowLevels } else { Stretch::Level };
        self.timed(stretch, |this| this.work_on_level(alone))
    }

    fn open_next_level(&mut self) -> NextLevel {
        self.timed(Stretch::Decision, Self::turn_level)
    }

    fn begin_growth(&mut self) -> bool {
        let shared = self.shared;
        let begun = self.timed(Stretch::GrowthAlone, |_| {
            shared.store_alone().begin_growth(shared.tallies.len())
        });
        begun.inspect_err(|_| shared.end(Exit::Stopped(Stop::Memory))).is_ok()
    }

    fn grow_step(&mut self) -> bool {
        self.timed(Stretch::Growth, |this| this.shared.store().grow_step())
    }

    fn end_growth(&mut self) {
        self.timed(Stretch::GrowthAlone, |this| this.shared.store_alone().end_growth());
    }
}
