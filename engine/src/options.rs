//! The options that every search takes.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use stampede_storage::Budget;

use crate::keeping::Keeping;
use crate::profile::Profiler;
use crate::temporal::Fairness;
use crate::tuning::Tuning;
use crate::{Progress, machine};

/// Ends searches from another thread. Clones share one flag, which stays set.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A flag that is not set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the searches that were given this flag return what they know so far.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether the flag is set.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// For a signal handler to set.
    #[doc(hidden)]
    pub fn flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.0)
    }
}

#[derive(Clone)]
pub(crate) struct Reporter {
    pub(crate) interval: Duration,
    pub(crate) report: Arc<dyn Fn(&Progress) + Send + Sync>,
}

impl fmt::Debug for Reporter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "every {:?}", self.interval)
    }
}

/// Workers, limits and callbacks, and the analyses that run under them.
///
/// One value can run any number of searches. Each joins its threads and frees its memory before
/// it returns.
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    workers: Option<usize>,
    memory_limit: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) reductions: bool,
    pub(crate) shortest: bool,
    pub(crate) traces: bool,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) fingerprints: bool,
    pub(crate) pin_workers: bool,
    pub(crate) cancel: Cancel,
    pub(crate) reporter: Option<Reporter>,
    pub(crate) profiler: Option<Profiler>,
    pub(crate) tuning: Tuning,
    pub(crate) keeping: Keeping,
    pub(crate) fairness: Fairness,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            workers: None,
            memory_limit: None,
            seed: 0,
            reductions: true,
            shortest: false,
            traces: true,
            time_limit: None,
            fingerprints: false,
            pin_workers: false,
            cancel: Cancel::new(),
            reporter: None,
            profiler: None,
            tuning: Tuning::default(),
            keeping: Keeping::default(),
            fairness: Fairness::default(),
        }
    }
}

impl Search {
    /// An exact search on all cores, with most of the free memory and no time limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of worker threads. 0, the default, means the cores that this process may use.
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = (workers > 0).then_some(workers);
        self
    }

    /// The bytes that the search may hold for states and tables. The model is not counted.
    /// The default is most of what is free, within the cgroup's limit.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = Some(bytes);
        self
    }

    /// How long each search may take, its preparation included.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Chooses the hash function and the random walks. No exact count or verdict depends on it.
    /// The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Whether a check may use every technique that keeps its answer, which is the default.
    /// If not, it searches the plain state space.
    pub fn reductions(mut self, enabled: bool) -> Self {
        self.reductions = enabled;
        self
    }

    /// Makes a check go on until each trace is a shortest one. Off by default.
    pub fn shortest(mut self, enabled: bool) -> Self {
        self.shortest = enabled;
        self
    }

    /// Whether the answers about a net keep their traces, which is the default. If not, each run is
    /// still replayed before it counts, but thousands of answers take little time and memory.
    pub fn traces(mut self, enabled: bool) -> Self {
        self.traces = enabled;
        self
    }

    /// Keeps only a 64-bit hash of each state. Wide states then take less memory, but a state
    /// can be missed, so the result is not exact.
    pub fn fingerprints(mut self, enabled: bool) -> Self {
        self.fingerprints = enabled;
        self
    }

    /// Pins each worker to one of the cores that the calling thread may use: to the NUMA nodes in
    /// turn, and to a core's second thread only when all cores have a worker. Off by default,
    /// because searches that run side by side would share the first cores.
    pub fn pin_workers(mut self, enabled: bool) -> Self {
        self.pin_workers = enabled;
        self
    }

    /// Ends the search when `cancel` is set.
    pub fn cancel_on(mut self, cancel: &Cancel) -> Self {
        self.cancel = cancel.clone();
        self
    }

    /// Calls `report` about every `interval`, on the thread that started the search. Time limit
    /// and cancellation are watched by that thread too, so `report` should return quickly.
    pub fn on_progress(
        mut self,
        interval: Duration,
        report: impl Fn(&Progress) + Send + Sync + 'static,
    ) -> Self {
        self.reporter = Some(Reporter { interval, report: Arc::new(report) });
        self
    }

    pub(crate) fn worker_count(&self) -> usize {
        self.workers.unwrap_or_else(machine::cores)
    }

    pub(crate) fn budget(&self) -> Budget {
        let bytes = self.memory_limit.unwrap_or_else(machine::default_memory_limit);
        Budget::new(usize::try_from(bytes).unwrap_or(usize::MAX))
    }
}
