//! Starts the workers on a [`Front`], watches over them, and gathers what they leave.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{LazyLock, OnceLock, PoisonError};
use std::time::Duration;
use std::{io, panic, thread};

use crossbeam::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use crossbeam::utils::CachePadded;
use parking_lot::Mutex;
use stampede_storage::{Store, Trail};

use super::agenda::Agenda;
use super::crew::Crew;
use super::deques::{self, Deques, Side, Stealers};
use super::watch::SharedTally;
use super::worker::Worker;
use super::{Chunk, ChunkPool, Exit, Front, Levels, Space, Stop, Tally, Visitor, Watch};
use crate::machine;
use crate::profile::{Profiler, Pulse};

/// Longer than a chunk or a step of growth takes, so that a level's end rarely costs a wake-up.
const SPIN: Duration = Duration::from_micros(500);

/// Asked once, since it takes several files and a search may be many runs.
static CORES: LazyLock<usize> = LazyLock::new(machine::cores);

/// What the workers of one run share.
pub(super) struct Shared<'a, Sp, St> {
    pub(super) space: &'a Sp,
    /// Workers hold it for reading from one meeting to the next; it is written only at a meeting.
    store: ShardedLock<&'a mut St>,
    pub(super) pool: &'a ChunkPool,
    pub(super) trail: Option<&'a Trail>,
    pub(super) crew: Crew,
    pub(super) stealers: Stealers,
    pub(super) side: AtomicBool,
    pub(super) depth: AtomicU64,
    pub(super) level_states: AtomicU64,
    pub(super) overflowed: AtomicBool,
    /// Workers take no further chunk.
    pub(super) suspending: AtomicBool,
    pub(super) agenda: Mutex<Agenda>,
    pub(super) levels: Mutex<&'a mut Levels>,
    pub(super) stays_whole: bool,
    pub(super) most_states: u64,
    pub(super) pause_at: u64,
    pub(super) tallies: Vec<CachePadded<SharedTally>>,
    pub(super) profiler: Option<&'a Profiler>,
    pub(super) earlier: Tally,
    exit: OnceLock<Exit>,
}

impl<'a, Sp, St> Shared<'a, Sp, St> {
    pub(super) fn store(&self) -> ShardedLockReadGuard<'_, &'a mut St> {
        self.store.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn store_alone(&self) -> ShardedLockWriteGuard<'_, &'a mut St> {
        self.store.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn tally(&self) -> Tally {
        self.tallies.iter().fold(self.earlier, |sum, worker| sum + worker.load())
    }

    /// Ends the run. The first reason stands.
    pub(super) fn end(&self, exit: Exit) {
        self.exit.get_or_init(|| exit);
        self.crew.call_to_stop();
    }
}

/// Lets the workers go if its thread panics, so that the panic reaches the caller.
struct AbandonOnPanic<'a>(&'a Crew);

impl Drop for AbandonOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.abandon();
        }
    }
}

impl<St: Store> Front<St> {
    /// Searches on one thread for each visitor, until an [`Exit`]. It pauses at the first level
    /// that starts with `pause_at` states found. Fails if the system refuses a thread.
    pub(crate) fn run<Sp: Space, V: Visitor>(
        &mut self,
        space: &Sp,
        visitors: &mut [V],
        watch: &Watch<'_>,
        pause_at: u64,
    ) -> io::Result<Exit> {
        if let Err(stop) = watch.check() {
            return Ok(Exit::Stopped(stop));
        }
        let workers = visitors.len();
        self.inserters.resize_with(workers, Default::default);
        let (deques, stealers) = deques::deques(workers);
        for (side, chunks) in [(Side(false), &mut self.current), (Side(true), &mut self.next)] {
            deques
                .iter()
                .cycle()
                .zip(chunks.drain(..))
                .for_each(|(to, chunk)| to.push(side, chunk));
        }
        // A spinning worker would keep another from its core.
        let patience = if workers > 1 && workers <= *CORES { SPIN } else { Duration::ZERO };
        let shared = Shared {
            space,
            store: ShardedLock::new(&mut self.store),
            pool: &self.pool,
            trail: self.trail.as_ref(),
            crew: Crew::new(workers, patience),
            stealers,
            side: AtomicBool::new(false),
            depth: AtomicU64::new(self.depth),
            level_states: AtomicU64::new(self.tally.frontier()),
            overflowed: AtomicBool::new(false),
            suspending: AtomicBool::new(false),
            agenda: Mutex::default(),
            levels: Mutex::new(&mut self.levels),
            stays_whole: self.stays_whole,
            most_states: self.most_states,
            pause_at,
            tallies: (0..workers).map(|_| CachePadded::default()).collect(),
            profiler: watch.options.profiler.as_ref(),
            earlier: self.tally,
            exit: OnceLock::new(),
        };
        let kits = deques.into_iter().zip(&mut self.inserters).zip(visitors);
        let mut pulse = St::SIFTS.then(|| Pulse::start(watch, self.tally)).flatten();
        self.current = supervise(&shared, kits, self.is_brief, watch, &mut pulse)?;
        let side = Side(shared.side.load(Relaxed));
        self.current.extend(shared.stealers.drain(side));
        self.next.extend(shared.stealers.drain(side.other()));
        (self.tally, self.depth) = (shared.tally(), shared.depth.load(Relaxed));
        watch.report(self.tally, self.depth);
        if let Some(pulse) = pulse {
            pulse.finish(self.tally, shared.store().gauge());
        }
        let exit = *shared.exit.get().expect("workers leave only after an exit is set");
        if matches!(exit, Exit::Overflow | Exit::Paused | Exit::Suspended) {
            match shared.agenda.into_inner().into_chunks(&self.pool) {
                Ok(waiting) => self.next.extend(waiting),
                Err(_) => return Ok(Exit::Stopped(Stop::Memory)),
            }
        }
        Ok(exit)
    }
}

/// Returns the chunks of states that overflow.
fn supervise<'a, Sp: Space, St: Store<Inserter: 'a>, V: Visitor + 'a>(
    shared: &Shared<'_, Sp, St>,
    kits: impl Iterator<Item = ((Deques, &'a mut St::Inserter), &'a mut V)>,
    is_brief: bool,
    watch: &Watch<'_>,
    pulse: &mut Option<Pulse<'_>>,
) -> io::Result<Vec<Chunk>> {
    let seats = watch.pins_workers().then(machine::seats).unwrap_or_default();
    let mut cores = seats.iter().map(|seat| core_affinity::CoreId { id: seat.cpu }).cycle();
    thread::scope(|scope| {
        let _guard = AbandonOnPanic(&shared.crew);
        // Nothing is sent: the channel closes when the last worker has dropped its end.
        let (alive, all_gone) = mpsc::channel::<()>();
        let (mut threads, mut kits) = (Vec::new(), kits.enumerate());
        let own = is_brief.then(|| kits.next()).flatten();
        for (index, ((deques, inserter), visitor)) in kits {
            let (alive, core) = (alive.clone(), cores.next());
            let work = move || {
                let (_alive, _guard) = (alive, AbandonOnPanic(&shared.crew));
                core.map(core_affinity::set_for_current);
                Worker::new(shared, index, deques, inserter, visitor).serve()
            };
            let builder = thread::Builder::new().name(format!("stampede-{index}"));
            threads.push(builder.spawn_scoped(scope, work).inspect_err(|_| shared.crew.abandon())?);
        }
        drop(alive);
        let own = own.map(|(index, ((deques, inserter), visitor))| {
            Worker::new(shared, index, deques, inserter, visitor).serve()
        });
        while all_gone.recv_timeout(watch.tick()) == Err(RecvTimeoutError::Timeout) {
            watch.report(shared.tally(), shared.depth.load(Relaxed));
            pulse.iter_mut().for_each(|it| it.beat(shared.tally()));
            shared.suspending.fetch_or(watch.is_slice_over(), Relaxed);
            match watch.check() {
                Err(_) if shared.stays_whole => shared.suspending.store(true, Relaxed),
                Err(stop) => shared.end(Exit::Stopped(stop)),
                Ok(()) => {}
            }
        }
        let results =
            own.into_iter().map(Ok).chain(threads.into_iter().map(|thread| thread.join()));
        Ok(results.flat_map(|left| left.unwrap_or_else(|why| panic::resume_unwind(why))).collect())
    })
}
