//! Holds the whole process to its limits, in every phase.
//!
//! Reading and searching run on a second thread. The search keeps to its limits by itself, but
//! reading can block on a pipe, and preparing a huge net takes time and memory before there is a
//! search to stop. So this thread watches too, and answers with what is known if it must.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{panic, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use stampede::{Cancel, Net, Progress, Search, SearchError, Stop};
use stampede_engine::machine;

use crate::args::{ModelArgs, SearchArgs};
use crate::failure::Failure;
use crate::progress;

const TICK: Duration = Duration::from_millis(10);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// How long a search may take to stop by itself.
const GRACE: Duration = Duration::from_millis(600);
/// What the search's budget does not see: code that is yet to be loaded, and the allocator's slack,
/// which is largest where the system gives it huge pages unasked. At most a quarter of the limit.
const RESERVE: u64 = 20 << 20;
/// The same for each worker: its stack, its batch, and its share of the allocator.
const WORKER_RESERVE: u64 = 1 << 20;

pub enum Outcome<T> {
    /// The job returned, though perhaps with a partial result.
    Returned(Net, T),
    /// It was left behind. The progress is all that is known.
    Abandoned(Stop, Progress),
}

enum Event<T> {
    Read,
    Progress(Progress),
    Done(Result<Outcome<T>, Failure>),
}

/// The limits of this run of the program.
#[derive(Clone)]
pub struct Supervisor {
    pub started: Instant,
    pub workers: usize,
    pub memory: u64,
    args: SearchArgs,
    cancel: Cancel,
}

impl Supervisor {
    pub fn start(args: SearchArgs) -> Result<Self, Failure> {
        let (started, interrupted) = (Instant::now(), Arc::new(AtomicBool::new(false)));
        for signal in [SIGINT, SIGTERM] {
            let registered = signal_hook::flag::register(signal, Arc::clone(&interrupted));
            registered.map_err(|error| Failure::System { action: "handle signals", error })?;
        }
        let workers = args.workers.map_or_else(machine::cores, |workers| workers.get().into());
        let memory = args.memory.unwrap_or_else(machine::default_memory_limit);
        Ok(Self { started, workers, memory, args, cancel: interrupted.into() })
    }

    /// Reads the model and runs `job` on it.
    pub fn run<T: Send + 'static>(
        &self,
        model: ModelArgs,
        job: impl FnOnce(Search, &Net) -> Result<T, SearchError> + Send + 'static,
    ) -> Result<Outcome<T>, Failure> {
        let ((sender, events), this) = (mpsc::channel(), self.clone());
        // A send fails only when the job has been abandoned.
        let work = move || {
            let result = model.read().map_err(Failure::from).and_then(|net| {
                let _ = sender.send(Event::Read);
                let found = job(this.search(sender.clone()), &net);
                let found = found.map_err(|error| Failure::Search { file: model.name(), error })?;
                Ok(Outcome::Returned(net, found))
            });
            let _ = sender.send(Event::Done(result));
        };
        let thread = thread::Builder::new().spawn(work);
        let thread = thread.map_err(|error| Failure::System { action: "start a thread", error })?;

        let mut display = progress::Display::new(self.args.quiet);
        let (mut latest, mut grace, mut stopping) = (None, Duration::ZERO, None);
        loop {
            // Once the search reports, its own budget holds the memory.
            match events.recv_timeout(if latest.is_some() { 5 * TICK } else { TICK }) {
                Ok(Event::Read) => grace = GRACE,
                Ok(Event::Progress(progress)) => display.show(latest.insert(progress)),
                Ok(Event::Done(result)) => return result,
                Err(RecvTimeoutError::Timeout)
                    if machine::resident_memory() >= self.memory - self.memory / 256 =>
                {
                    return Ok(Outcome::Abandoned(Stop::Memory, latest.unwrap_or_default()));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    panic::resume_unwind(
                        thread.join().expect_err("a job sends its result or panics"),
                    );
                }
            }
            stopping = stopping.or_else(|| Some((self.reason_to_stop()?, Instant::now())));
            if let Some((stop, _)) = stopping.filter(|(_, since)| since.elapsed() >= grace) {
                return Ok(Outcome::Abandoned(stop, latest.unwrap_or_default()));
            }
        }
    }

    fn time_left(&self) -> Option<Duration> {
        self.args.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    fn reason_to_stop(&self) -> Option<Stop> {
        let is_late = self.time_left() == Some(Duration::ZERO);
        self.cancel.is_cancelled().then_some(Stop::Interrupted).or(is_late.then_some(Stop::Time))
    }

    /// A search with the time and memory that are left.
    fn search<T: Send + 'static>(&self, events: Sender<Event<T>>) -> Search {
        let reserve =
            RESERVE.min(self.memory / 4) + self.memory / 128 + WORKER_RESERVE * self.workers as u64;
        let search = Search::new()
            .workers(self.workers)
            .memory_limit(self.memory.saturating_sub(machine::resident_memory() + reserve))
            .seed(self.args.seed)
            // With fewer workers than cores, runs side by side would all take the first cores.
            .pin_workers(!self.args.no_pin && machine::allowed_cores() == Some(self.workers))
            .cancel_on(&self.cancel)
            .on_progress(PROGRESS_INTERVAL, move |&now| drop(events.send(Event::Progress(now))));
        self.time_left().into_iter().fold(search, Search::time_limit)
    }
}
