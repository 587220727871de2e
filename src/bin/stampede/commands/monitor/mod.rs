//! `stampede monitor`

mod follow;
mod report;
mod session;
mod unknowns;

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use clap::{ArgGroup, Args, ValueEnum};
use stampede::{Cancel, Stop};

use self::session::Session;
use self::unknowns::Policy;
use crate::args::{parse_size, parse_time};
use crate::failure::Failure;
use crate::output::Style;
use crate::{Status, supervisor};

/// Properties are parsed, and diagrams are combined, by recursion.
const STACK_BYTES: usize = 64 << 20;
const TICK: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, ValueEnum)]
enum TraceFormat {
    /// A waveform
    Vcd,
    /// A table with a header, parted by commas, semicolons or tabs
    #[value(alias = "tsv")]
    Csv,
    /// One JSON object a line
    #[value(alias = "json", alias = "ndjson")]
    Jsonl,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ClockEdge {
    #[value(alias = "posedge")]
    Rising,
    #[value(alias = "negedge")]
    Falling,
    Both,
}

#[derive(Clone, Debug, Args)]
#[command(group = ArgGroup::new("question").required(true).multiple(true))]
pub struct MonitorArgs {
    /// The run, as VCD, CSV or JSON lines, or - for standard input
    #[arg(value_name = "TRACE", default_value = "-")]
    trace: PathBuf,
    /// A property, as in 'always (req -> eventually! ack)'; may be repeated
    #[arg(
        short,
        long = "property",
        value_name = "PROPERTY",
        allow_hyphen_values = true,
        group = "question"
    )]
    property: Vec<String>,
    /// A file of properties, one a line
    #[arg(long, value_name = "FILE", group = "question")]
    properties: Vec<PathBuf>,
    /// Raise the alarm once the outside component of this module can no longer guarantee its goal
    #[arg(long, value_name = "FILE", group = "question")]
    module: Option<PathBuf>,
    /// Only say whether any component can meet the module's goal, and read no run
    #[arg(long, requires = "module", conflicts_with_all = ["trace", "property", "properties"])]
    solve: bool,
    /// Read the run in this format [default: found from its content]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<TraceFormat>,
    /// Take a step at each edge of this signal, with the values just before it [default: at each row or time stamp]
    #[arg(long, value_name = "SIGNAL")]
    clock: Option<String>,
    /// The edges of the clock that count
    #[arg(long, value_enum, ignore_case = true, default_value = "rising", requires = "clock")]
    edge: ClockEdge,
    /// Look for names in this scope first, as in top.core
    #[arg(long, value_name = "SCOPE")]
    scope: Option<String>,
    /// The column or key with the time stamp [default: one that is called time or the like]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// What x, z, an empty cell, a missing key and text that is no number stand for
    #[arg(long, value_enum, ignore_case = true, default_value = "any")]
    unknown: Policy,
    /// The input is the whole run: exit with 1 if an obligation is unmet at its end
    #[arg(long)]
    whole_run: bool,
    /// The most memory for solving a module's game, as in 8GiB [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// End with what is known after this long, as in 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    time_limit: Option<Duration>,
    /// With --json, do not show the verdicts on standard error as they happen
    #[arg(short, long)]
    quiet: bool,
}

/// The run is followed on a thread of its own, which a pipe may block. This one watches the limits.
pub fn run(args: MonitorArgs, style: Style) -> Result<Status, Failure> {
    let (started, cancel, (sender, ended)) = (Instant::now(), Cancel::new(), mpsc::channel::<()>());
    supervisor::cancel_on_signals(&cancel)?;
    let session = Arc::new(Mutex::new(Session::new(style, args.quiet)));
    let work = {
        let (args, session, cancel) = (args.clone(), Arc::clone(&session), cancel.clone());
        move || {
            let _until_it_ends = sender;
            follow::follow(&args, &session, &cancel)
        }
    };
    let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    let thread = thread.map_err(|error| Failure::System { action: "start a thread", error })?;
    let ending = loop {
        let has_ended = ended.recv_timeout(TICK) == Err(RecvTimeoutError::Disconnected);
        if cancel.is_cancelled() {
            break Ok(Some(Stop::Interrupted));
        } else if has_ended {
            break thread.join().unwrap_or_else(|why| panic::resume_unwind(why));
        } else if args.time_limit.is_some_and(|it| started.elapsed() >= it) {
            cancel.cancel();
            break Ok(Some(Stop::Time));
        }
    };
    let session = session.lock().unwrap_or_else(PoisonError::into_inner);
    let mut report = session.report(ending.as_ref().ok().copied().flatten(), started.elapsed());
    let failure = match ending {
        Ok(None) => session.decisive_doubt(args.whole_run).map(Failure::from),
        other => other.err(),
    };
    match failure {
        // A violation stands, whatever is wrong with the rest of the input.
        Some(failure) if !report.is_violated() => return Err(failure),
        Some(failure) if style == Style::Json => report.error = Some(failure.to_string()),
        Some(failure) => failure.report(style),
        None => {}
    }
    style.print(&report).map(|()| report.status(args.whole_run))
}
