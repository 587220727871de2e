//! The command line, from words to checked values.

use std::io;
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Parser, Subcommand, ValueEnum};
use stampede::{Net, ReadError, pnml};

use crate::commands::{check, completions, explore, mcc, replay};
use crate::failure::Failure;
use crate::output;

const EXIT_STATUSES: &str = "\
Exit status:
  0  answered, and nothing is violated
  1  a property is violated, or a trace is rejected
  2  bad usage or bad input
  3  no verdict: a limit was reached, the run was interrupted, or the model is unbounded";

/// A multicore explicit-state model checker
#[derive(Debug, Parser)]
#[command(name = "stampede", version, after_help = EXIT_STATUSES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object instead of text, for errors too
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Count the states, transitions and deadlocks of a model
    Explore(explore::ExploreArgs),
    /// Check properties, and show a trace for each violation
    Check(check::CheckArgs),
    /// Check that a saved trace is a real run, and show it step by step
    Replay(replay::ReplayArgs),
    /// Show a model's size, structure and proven bounds, without a search
    Info(ModelArgs),
    /// Take an examination of the Model Checking Contest, by its protocol
    Mcc(mcc::MccArgs),
    /// Print completions for a shell
    Completions(completions::CompletionsArgs),
}

impl Cli {
    /// `None` if help or the version was asked for, and has been printed.
    pub fn from_command_line() -> Result<Option<Self>, Failure> {
        match Self::try_parse() {
            Ok(cli) => Ok(Some(cli)),
            Err(error) if error.use_stderr() => Err(Failure::Usage(error)),
            Err(help) => output::forgive_closed_pipe(help.print()).map(|()| None),
        }
    }
}

/// Works even if the command line does not parse.
pub fn asks_for_json() -> bool {
    std::env::args_os().take_while(|word| word != "--").any(|word| word == "--json")
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    /// A place/transition net in PNML
    Pnml,
}

#[derive(Clone, Debug, Args)]
pub struct ModelArgs {
    /// The model's file, or - for standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// Read the model in this format
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
}

impl ModelArgs {
    fn is_standard_input(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    pub fn name(&self) -> String {
        if self.is_standard_input() { "<stdin>".into() } else { self.path.display().to_string() }
    }

    pub fn read(&self) -> Result<Net, ReadError> {
        match self.format.unwrap_or(Format::Pnml) {
            Format::Pnml if self.is_standard_input() => {
                pnml::read(io::stdin().lock(), &self.name())
            }
            Format::Pnml => pnml::read_file(&self.path),
        }
    }
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Search options")]
pub struct SearchArgs {
    /// Worker threads [default: the cores that this process may use]
    #[arg(short = 'j', long, value_name = "N", value_parser = parse_workers)]
    pub workers: Option<NonZero<u16>>,
    /// Keep the process under this size, as in 8GiB [default: most of what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
    /// End with a partial result after this long, as in 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub time_limit: Option<Duration>,
    /// Choose another hash function and other random walks
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Only search the plain state space, as counting states always does
    #[arg(long)]
    pub no_reduction: bool,
    /// Do not pin workers to cores, even if there is one worker for each
    #[arg(long)]
    pub no_pin: bool,
    /// Show no progress
    #[arg(short, long)]
    pub quiet: bool,
}

fn parse_workers(text: &str) -> Result<NonZero<u16>, String> {
    text.parse().map_err(|_| "expected a number from 1 to 65535".to_owned())
}

fn parse_size(text: &str) -> Result<u64, String> {
    let size = text.trim().parse::<ByteSize>();
    size.map(|size| size.as_u64()).map_err(|_| "expected a size such as 512MiB or 8GiB".to_owned())
}

/// A bare number is seconds.
pub fn parse_time(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.ok_or_else(|| "expected a time such as 500ms, 90s, 10m or 2h".to_owned())
}
