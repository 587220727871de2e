//! Limits, cancellation, progress and statistics.

use std::ops::Add;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use stampede_storage::{Budget, OutOfMemory, StateTable, TableOptions, Trees};

use super::ChunkPool;
use crate::{Search, machine};

/// Why a search ended before it had seen every state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit was reached.
    Time,
    /// The memory limit was reached, or the system refused more.
    Memory,
    /// The search was cancelled.
    Interrupted,
    /// The net has infinitely many markings.
    Unbounded,
    /// A cache is too small for the states on the stack, which it must not forget.
    #[doc(hidden)]
    Stack,
    /// The states that an estimate may visit are used up.
    #[doc(hidden)]
    Budget,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) states: u64,
    pub(crate) expanded: u64,
    pub(crate) transitions: u64,
    pub(crate) deadlocks: u64,
}

impl Tally {
    #[inline(always)]
    pub(crate) fn count_expanded(&mut self, edges: u64, is_dead: bool) {
        self.expanded += 1;
        self.transitions += edges;
        self.deadlocks += u64::from(is_dead);
    }

    /// Saturates, because the counters of running workers are not read at one instant.
    pub(crate) fn frontier(&self) -> u64 {
        self.states.saturating_sub(self.expanded)
    }
}

impl Add for Tally {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            states: self.states + other.states,
            expanded: self.expanded + other.expanded,
            transitions: self.transitions + other.transitions,
            deadlocks: self.deadlocks + other.deadlocks,
        }
    }
}

/// A tally that one worker writes and anyone reads.
#[derive(Default)]
pub(super) struct SharedTally([AtomicU64; 4]);

impl SharedTally {
    #[inline]
    pub(super) fn store(&self, tally: Tally) {
        let values = [tally.states, tally.expanded, tally.transitions, tally.deadlocks];
        self.0.iter().zip(values).for_each(|(cell, value)| cell.store(value, Relaxed));
    }

    pub(super) fn load(&self) -> Tally {
        let [states, expanded, transitions, deadlocks] = self.0.each_ref().map(|c| c.load(Relaxed));
        Tally { states, expanded, transitions, deadlocks }
    }
}

/// A running search at one moment.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    tally: Tally,
    depth: u64,
    memory: u64,
    elapsed: Duration,
    pub(crate) is_thrashing: bool,
}

impl Progress {
    /// Whether a cached search visits the same states over and over.
    #[doc(hidden)]
    pub fn is_thrashing(&self) -> bool {
        self.is_thrashing
    }

    /// The states found so far.
    pub fn states(&self) -> u64 {
        self.tally.states
    }

    /// The edges that leave the states expanded so far.
    pub fn transitions(&self) -> u64 {
        self.tally.transitions
    }

    /// The states expanded so far that have no successor.
    pub fn deadlocks(&self) -> u64 {
        self.tally.deadlocks
    }

    /// The states that are found but not expanded.
    pub fn frontier(&self) -> u64 {
        self.tally.frontier()
    }

    /// The distance from the initial states of those being expanded.
    pub fn depth(&self) -> u64 {
        self.depth
    }

    /// The bytes that count towards the memory limit.
    pub fn memory(&self) -> u64 {
        self.memory
    }

    /// The time since the search was started.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

/// One search's options, clock and budget.
#[derive(Clone)]
pub(crate) struct Watch<'a> {
    pub(crate) options: &'a Search,
    pub(crate) workers: usize,
    pub(crate) budget: Budget,
    started: Instant,
    /// When the workers put their work aside, counted from the start.
    slice_end: Duration,
    /// When progress was last reported; `None` where it is not.
    last_report: Option<Arc<Mutex<Duration>>>,
}

impl<'a> Watch<'a> {
    /// How often limits are looked at while workers run.
    const TICK: Duration = Duration::from_millis(20);
    const SHORTEST_TICK: Duration = Duration::from_micros(200);

    pub(crate) fn start(options: &'a Search) -> Self {
        let (started, workers, budget) = (Instant::now(), options.worker_count(), options.budget());
        Self {
            options,
            workers,
            budget,
            started,
            slice_end: Duration::MAX,
            last_report: Some(Arc::default()),
        }
    }

    /// The same limits, for a part of the search that has `workers` for `time` from now.
    pub(crate) fn slice(&self, workers: usize, time: Duration) -> Self {
        Self { workers, slice_end: self.elapsed().saturating_add(time), ..self.clone() }
    }

    /// The same, for at most `time` from now.
    pub(crate) fn within(&self, time: Duration) -> Self {
        Self { slice_end: self.elapsed().saturating_add(time).min(self.slice_end), ..self.clone() }
    }

    /// The same clock and budget, under other options.
    pub(crate) fn under<'b>(&self, options: &'b Search) -> Watch<'b> {
        let Self { workers, budget, started, slice_end, last_report, .. } = self.clone();
        Watch { options, workers, budget, started, slice_end, last_report }
    }

    /// Options for a search of its own that fits into this slice.
    pub(crate) fn nested(&self) -> Search {
        let time = self
            .slice_end
            .saturating_sub(self.elapsed())
            .min(self.time_left().unwrap_or(Duration::MAX));
        let mut options =
            self.options.clone().workers(self.workers).time_limit(time).pin_workers(false);
        (options.reporter, options.keeping) = Default::default();
        options
    }

    /// For one of several searches side by side, which neither report progress nor pin workers.
    pub(crate) fn aside(self) -> Self {
        Self { last_report: None, ..self }
    }

    pub(super) fn pins_workers(&self) -> bool {
        self.options.pin_workers && self.last_report.is_some()
    }

    /// For a table that starts empty.
    pub(crate) fn table_options(&self) -> TableOptions {
        let Search { fingerprints, seed, tuning, .. } = self.options;
        // Each worker holds credit for a batch or more, however small the table.
        let slots =
            TableOptions::default().slots.max(self.workers << 12).min(self.budget.free() / 16);
        TableOptions {
            fingerprints: *fingerprints,
            seed: *seed,
            slots: tuning.slots.unwrap_or(slots),
            trees: tuning.trees_from.map_or(Trees::WherePaying, Trees::From),
            nodes: machine::nodes_of(self.workers, self.options.pin_workers),
            hash_bits: tuning.hash_bits,
            ..TableOptions::default()
        }
    }

    /// A table with room for so many `keys`, which were in a tree before if `is_tree`. A key of one
    /// word has `key_bits`.
    pub(crate) fn table(
        &self,
        keys: u64,
        key_words: usize,
        key_bits: u32,
        is_tree: bool,
    ) -> Result<StateTable, OutOfMemory> {
        let options = self.table_options();
        let options = if key_words > 1 && !options.fingerprints {
            options.with_early_trial()
        } else {
            options
        };
        let (slots, trees) = (
            options.slots.max(keys as usize / 2 * 3),
            if is_tree { Trees::From(0) } else { options.trees },
        );
        StateTable::new(key_words, TableOptions { slots, key_bits, trees, ..options }, &self.budget)
    }

    /// For the frontier of a table.
    pub(crate) fn pool(&self, state_words: usize) -> ChunkPool {
        let tuning = &self.options.tuning;
        ChunkPool::new(state_words, tuning.chunk_states, &self.budget)
            .squeezing(tuning.squeeze_from.min(self.budget.limit() / 8 / 32))
    }

    pub(crate) fn is_slice_over(&self) -> bool {
        self.elapsed() >= self.slice_end
    }

    pub(crate) fn time_left(&self) -> Option<Duration> {
        self.options.time_limit.map(|limit| limit.saturating_sub(self.elapsed()))
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Fails when the search must end.
    pub(crate) fn check(&self) -> Result<(), Stop> {
        if self.options.cancel.is_cancelled() {
            Err(Stop::Interrupted)
        } else if self.options.time_limit.is_some_and(|limit| self.elapsed() >= limit) {
            Err(Stop::Time)
        } else {
            Ok(())
        }
    }

    pub(crate) fn tick(&self) -> Duration {
        let interval = self.options.reporter.as_ref().map_or(Self::TICK, |it| it.interval);
        let slice_left = self.slice_end.saturating_sub(self.elapsed());
        let tick = interval.min(slice_left);
        let tick = self.options.profiler.as_ref().map_or(tick, |it| tick.min(it.interval()));
        tick.clamp(Self::SHORTEST_TICK, Self::TICK)
    }

    /// Reports progress if a report is due.
    pub(crate) fn report(&self, tally: Tally, depth: u64) {
        self.report_with(tally, depth, false);
    }

    pub(crate) fn report_with(&self, tally: Tally, depth: u64, is_thrashing: bool) {
        let elapsed = self.elapsed();
        if let Some(reporter) = &self.options.reporter
            && let Some(last_report) = &self.last_report
            && elapsed.saturating_sub(*last_report.lock()) >= reporter.interval
        {
            *last_report.lock() = elapsed;
            (reporter.report)(&Progress {
                tally,
                depth,
                memory: self.budget.used() as u64,
                elapsed,
                is_thrashing,
            });
        }
    }
}
