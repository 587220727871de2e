//! Holds the whole process to its limits, in every phase.
//!
//! Reading and searching run on a second thread. The search keeps to its limits by itself, but
//! reading can block on a pipe, and preparing a huge net takes time and memory before there is a
//! search to stop. So this thread watches too, and answers with what is known if it must.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{panic, thread};

use bytesize::ByteSize;
use signal_hook::consts::{SIGINT, SIGTERM};
use stampede::{Cancel, NetFile, Progress, Search, SearchError, Stop};
use stampede_engine::guarded::Backend;
use stampede_engine::keeping::Keeping;
use stampede_engine::machine;
use stampede_engine::system::System;
use stampede_frontends::counters::Counters;
use stampede_frontends::network::Reduction;

use crate::args::{ModelArgs, SearchArgs};
use crate::cluster::{self, ClusterReport, Member};
use crate::failure::Failure;
use crate::output::Style;
use crate::profile::Recorder;
use crate::{Status, commands, progress};

/// How often the process's size is looked at before the search reports, and after.
const EARLY_TICK: Duration = Duration::from_millis(4);
const TICK: Duration = Duration::from_millis(50);
/// More bytes than a thread can touch in a millisecond. With much room, early looks are rare too.
const FASTEST_GROWTH: u64 = 64 << 20;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// How long a search may take to stop by itself.
const GRACE: Duration = Duration::from_millis(600);
/// What the search's budget does not see: code that is yet to be loaded, and the allocator's slack,
/// which is largest where the system gives it huge pages unasked. At most a quarter of the limit.
const RESERVE: u64 = 20 << 20;
/// The same for each worker: its stack, its batch, and its share of the allocator.
const WORKER_RESERVE: u64 = 1 << 18;

/// Properties are parsed by recursion.
const STACK_BYTES: usize = 16 << 20;

const STACK_TOO_DEEP: &str = "the cache is too small for the states on the stack, which it must not forget; use a larger one, or --spill FOLDER";

pub enum Outcome<T> {
    /// The job returned, though perhaps with a partial result.
    Returned(T),
    /// It was left behind. The progress is all that is known.
    Abandoned(Stop, Progress),
}

enum Event {
    Read,
    Progress(Progress),
    Done,
}

/// What a job works with.
#[derive(Clone)]
pub struct Job<'a> {
    pub model: Arc<NetFile>,
    file: String,
    supervisor: &'a Supervisor,
    events: Sender<Event>,
}

impl Job<'_> {
    /// A search with the time and memory that are left.
    pub fn search(&self) -> Search {
        let (Supervisor { workers, args, cancel, .. }, events) =
            (self.supervisor, self.events.clone());
        let memory = self.supervisor.memory();
        let reserve = self.supervisor.reserve() + memory / 128 + WORKER_RESERVE * *workers as u64;
        let search = Search::new()
            .workers(*workers)
            .memory_limit(memory.saturating_sub(machine::resident_memory() + reserve))
            .seed(args.seed)
            .reductions(!args.no_reduction)
            // With fewer workers than cores, runs side by side would all take the first cores.
            .pin_workers(args.pin || (!args.no_pin && machine::allowed_cores() == Some(*workers)))
            .cancel_on(cancel)
            .on_progress(PROGRESS_INTERVAL, move |now| {
                drop(events.send(Event::Progress(now.clone())))
            });
        let search = self.supervisor.recorder.iter().fold(search, |search, it| it.attach(search));
        self.supervisor.time_left().into_iter().fold(search, Search::time_limit)
    }

    /// The same, for at most `time`.
    pub fn search_within(&self, time: Duration) -> Search {
        // Process 0 may come to it much later, and its time counts for all.
        let time = if self.keeping().follows() { Duration::MAX } else { time };
        self.search().time_limit(self.supervisor.time_left().map_or(time, |left| left.min(time)))
    }

    /// The same for the net of its process, with the places that [`NetFile::with_net`] gives actions.
    pub fn with_net(&self, is_watched: Option<&dyn Fn(&str) -> bool>) -> Result<Self, Failure> {
        Ok(Self { model: self.model.with_net(is_watched, &self.file)?.into(), ..self.clone() })
    }

    /// Where the main search keeps its states.
    pub fn keeping(&self) -> &Keeping {
        &self.supervisor.keeping
    }

    pub fn reduces(&self) -> bool {
        !self.supervisor.args.no_reduction
    }

    pub fn backend(&self) -> Backend {
        if self.supervisor.args.interpret { Backend::Interpreter } else { Backend::Compiler }
    }

    /// The time that is left, if there is a limit.
    pub fn time_left(&self) -> Option<Duration> {
        self.supervisor.time_left()
    }

    pub fn refused(&self, reason: impl Into<String>) -> Failure {
        Failure::Refused { file: self.file.clone(), reason: reason.into() }
    }

    /// The system that the model is, unless it is a net. `command` has no meaning for a branching one.
    pub fn system(&self, command: &str) -> Result<Option<&System>, Failure> {
        match commands::beyond_nets(&self.model) {
            Some(Counters { branching: Some(_), .. }) => Err(self.refused(format!(
                "a branching system has no runs to {command}; `stampede cover` decides its target"
            ))),
            counters => Ok(counters.map(|it| &it.system)),
        }
    }

    pub fn failed(&self, error: SearchError) -> Failure {
        match error {
            SearchError::File { path, cause, .. } => {
                Failure::Refused { file: path.display().to_string(), reason: cause }
            }
            error => Failure::Search { file: self.file.clone(), error },
        }
    }
}

/// The name of a reason in JSON.
pub fn stop_key(stop: Stop) -> &'static str {
    match stop {
        Stop::Time => "time",
        Stop::Memory | Stop::Stack => "memory",
        Stop::Unbounded => "unbounded",
        _ => "interrupted",
    }
}

/// Ctrl-C and SIGTERM set the flag.
pub fn cancel_on_signals(cancel: &Cancel) -> Result<(), Failure> {
    [SIGINT, SIGTERM].into_iter().try_for_each(|signal| {
        let registered = signal_hook::flag::register(signal, cancel.flag());
        registered.map(drop).map_err(|error| Failure::System { action: "handle signals", error })
    })
}

/// The limits of this run of the program.
#[derive(Clone)]
pub struct Supervisor {
    started: Instant,
    pub workers: usize,
    default_memory: Arc<OnceLock<u64>>,
    args: SearchArgs,
    cancel: Cancel,
    warnings: Arc<OnceLock<Vec<String>>>,
    keeping: Keeping,
    recorder: Option<Recorder>,
    member: Option<Member>,
    /// The limit at which the job was left behind.
    abandoned: Arc<OnceLock<Stop>>,
}

impl Supervisor {
    pub fn start(args: SearchArgs) -> Result<Self, Failure> {
        let (started, cancel) = (Instant::now(), Cancel::new());
        cancel_on_signals(&cancel)?;
        let workers = args.workers.map_or_else(machine::cores, |workers| workers.get().into());
        Ok(Self {
            recorder: args.profile.clone().map(|file| Recorder::new(file, started)),
            started,
            workers,
            default_memory: Arc::default(),
            args,
            cancel,
            warnings: Arc::default(),
            keeping: Keeping::default(),
            member: None,
            abandoned: Arc::default(),
        })
    }

    pub fn with_keeping(self, keeping: Keeping) -> Self {
        Self { keeping, ..self }
    }

    /// The job then joins its cluster before it reads the model.
    pub fn with_member(self, member: Option<Member>) -> Self {
        let shared = member.as_ref().filter(|_| self.args.workers.is_none());
        Self {
            workers: shared.map_or(self.workers, |it| it.share_of(self.workers)),
            member,
            ..self
        }
    }

    /// Whether another process writes the result.
    pub fn follows(&self) -> bool {
        self.member.as_ref().is_some_and(Member::follows)
    }

    pub fn cluster_report(&self) -> Option<ClusterReport> {
        self.member.as_ref().map(Member::report)
    }

    /// The outcome of the command, which in a cluster is that of process 0.
    pub fn conclude(
        &self,
        outcome: Result<Status, Failure>,
        style: Style,
    ) -> Result<Status, Failure> {
        match &self.member {
            Some(member) => member.leave(outcome, self.abandoned.get().copied(), style),
            None => outcome,
        }
    }

    fn join(&mut self) -> Result<(), Failure> {
        let Keeping { checkpoint, resume, .. } = &self.keeping;
        let flags = [
            ("--no-reduction", self.args.no_reduction),
            ("--checkpoint", checkpoint.is_some()),
            ("--resume", resume.is_some()),
        ];
        self.keeping.cluster = self
            .member
            .as_ref()
            .map(|it| it.join(cluster::flags(flags), &self.cancel))
            .transpose()?;
        Ok(())
    }

    fn abandon<T>(&self, stop: Stop, latest: Option<Progress>) -> Result<Outcome<T>, Failure> {
        Ok(Outcome::Abandoned(*self.abandoned.get_or_init(|| stop), latest.unwrap_or_default()))
    }

    pub fn has_cache(&self) -> bool {
        self.keeping.cache.is_some()
    }

    /// Reads the model and runs `job` on it.
    pub fn run<T: Send + 'static>(
        &self,
        mut model: ModelArgs,
        job: impl FnOnce(&Job<'_>) -> Result<T, Failure> + Send + 'static,
    ) -> Result<Outcome<T>, Failure> {
        if self.args.no_reduction {
            model.network.without = Reduction::ALL.to_vec();
        }
        let Some(recorder) = &self.recorder else { return self.watch(model, job) };
        recorder.check_file(&model.path)?;
        let name = model.name();
        self.watch(model, job).inspect(|_| recorder.write(name, self.workers))
    }

    fn watch<T: Send + 'static>(
        &self,
        model: ModelArgs,
        job: impl FnOnce(&Job<'_>) -> Result<T, Failure> + Send + 'static,
    ) -> Result<Outcome<T>, Failure> {
        let ((sender, events), mut this) = (mpsc::channel(), self.clone());
        // A send fails only when the job has been abandoned.
        let work = move || {
            let result = this.join().and_then(|()| model.read()).and_then(|(file, warnings)| {
                this.warnings.get_or_init(|| warnings);
                let (file, model) = (model.name(), Arc::new(file));
                this.recorder.iter().for_each(|it| it.note_read(&model));
                let _ = sender.send(Event::Read);
                job(&Job { model, file, supervisor: &this, events: sender.clone() })
            });
            let _ = sender.send(Event::Done);
            result
        };
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
        let thread = thread.map_err(|error| Failure::System { action: "start a thread", error })?;

        let mut display = progress::Display::new(self.args.quiet || self.follows());
        let (mut latest, mut grace, mut stopping) = (None, Duration::ZERO, None);
        let mut resident = 0;
        loop {
            // Until the search's budget holds the memory, it can grow fast between two looks.
            let (tick, margin) = match latest {
                None => {
                    let room = self.memory().saturating_sub(resident) / self.workers as u64;
                    (
                        Duration::from_millis(room / FASTEST_GROWTH).clamp(EARLY_TICK, TICK),
                        self.reserve() / 2,
                    )
                }
                Some(_) => (TICK, self.reserve() / 8),
            };
            match events.recv_timeout(tick) {
                // A search that saves itself is never left behind: that is what its time was spent for.
                Ok(Event::Read) => {
                    grace = if self.keeping.checkpoint.is_some() { Duration::MAX } else { GRACE }
                }
                Ok(Event::Progress(progress)) => display.show(latest.insert(progress)),
                Ok(Event::Done) | Err(RecvTimeoutError::Disconnected) => {
                    return match thread.join().unwrap_or_else(|why| panic::resume_unwind(why)) {
                        Err(Failure::Cluster(_)) if self.cancel.is_cancelled() => {
                            self.abandon(Stop::Interrupted, latest)
                        }
                        result => result.map(Outcome::Returned),
                    };
                }
                Err(RecvTimeoutError::Timeout) => {
                    resident = machine::resident_memory();
                    if resident + margin >= self.memory() {
                        return self.abandon(Stop::Memory, latest);
                    }
                }
            }
            stopping = stopping.or_else(|| Some((self.reason_to_stop()?, Instant::now())));
            if let Some((stop, _)) = stopping.filter(|(_, since)| since.elapsed() >= grace) {
                return self.abandon(stop, latest);
            }
        }
    }

    /// The default is found out while the model is read.
    fn memory(&self) -> u64 {
        let share = || {
            machine::default_memory_limit()
                / self.member.as_ref().map_or(1, Member::neighbours) as u64
        };
        self.args.memory.unwrap_or_else(|| *self.default_memory.get_or_init(share))
    }

    fn time_left(&self) -> Option<Duration> {
        self.args.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    fn reason_to_stop(&self) -> Option<Stop> {
        let is_late = self.time_left() == Some(Duration::ZERO);
        self.cancel.is_cancelled().then_some(Stop::Interrupted).or(is_late.then_some(Stop::Time))
    }

    fn reserve(&self) -> u64 {
        RESERVE.min(self.memory() / 4)
    }

    /// Those of the model, if it has been read.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.get().cloned().unwrap_or_default()
    }

    /// The time since the start.
    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_micros() as f64 / 1e6
    }

    /// Why a result is partial, in words.
    pub fn reason(&self, stop: Stop) -> String {
        let trouble = self.member.as_ref().and_then(|it| it.cluster()?.trouble());
        match stop {
            Stop::Time => "the time limit was reached".to_owned(),
            Stop::Memory | Stop::Interrupted if let Some(trouble) = trouble => trouble,
            Stop::Memory if WORKER_RESERVE * self.workers as u64 > self.memory() / 2 => {
                format!(
                    "{} is too little memory for {} workers",
                    ByteSize(self.memory()),
                    self.workers
                )
            }
            Stop::Memory if self.keeping.cache.is_some() => format!(
                "the cache and the stacks do not fit in the memory (the limit is {})",
                ByteSize(self.memory())
            ),
            Stop::Stack => STACK_TOO_DEEP.to_owned(),
            Stop::Memory
                if self.keeping.resume.is_some()
                    && self.keeping.spill.is_none()
                    && self.member.is_none() =>
            {
                format!(
                    "the memory ran out (the limit is {}); the checkpoint is still good, and goes on with more or with --spill FOLDER",
                    ByteSize(self.memory())
                )
            }
            Stop::Memory => {
                format!("the memory ran out (the limit is {})", ByteSize(self.memory()))
            }
            Stop::Unbounded => "the net is unbounded".to_owned(),
            _ => "the run was interrupted".to_owned(),
        }
    }
}
