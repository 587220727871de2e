//! The command line, from words to checked values.

use std::io;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use stampede::{NetFile, Reader};
use stampede_frontends::Draft;

use crate::commands::certificate::{certify, verify};
use crate::commands::{
    check, completions, convert, cover, estimate, explore, mcc, monitor, refines, replay,
};
use crate::failure::Failure;
use crate::guarded::MurphiArgs;
use crate::network::NetworkArgs;
use crate::output;
use crate::profile::ProfileFile;
use crate::program::ProgramArgs;

const EXIT_STATUSES: &str = "\
Exit status:
  0  answered, and nothing is violated
  1  a property is violated, a target is coverable, a refinement fails, or a trace is rejected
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
    /// Decide whether a target can be covered, however many tokens or threads there are
    Cover(cover::CoverArgs),
    /// Judge a recorded or live run, as early as can be
    Monitor(monitor::MonitorArgs),
    /// Estimate the size of a state space, and the share that a budget of states covers
    Estimate(estimate::EstimateArgs),
    /// Record a search, or an invariant, so that someone else can check its "holds"
    Certify(certify::CertifyArgs),
    /// Check a certificate, trusting nothing in it
    Verify(verify::VerifyArgs),
    /// Decide whether a specification weakly simulates an implementation
    Refines(refines::RefinesArgs),
    /// Check that a saved trace is a real run, and show it step by step
    Replay(replay::ReplayArgs),
    /// Show a model's size, structure and proven bounds, without a search
    Info(ModelArgs),
    /// Write a model in another format, or draw a net
    Convert(convert::ConvertArgs),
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
    /// PNML, with or without colours
    Pnml,
    /// TAPAAL's editor or engines
    #[value(alias = "tapaal")]
    Tapn,
    /// A project of GreatSPN
    #[value(alias = "greatspn")]
    Pnpro,
    /// LoLA
    Lola,
    /// Tina's text
    #[value(alias = "tina")]
    Net,
    /// A drawing of Tina
    Ndr,
    /// mist
    Spec,
    /// A thread transition system of bfc
    Tts,
    /// A branching vector addition system
    Bvas,
    /// A Boolean program
    #[value(alias = "boolean")]
    Bp,
    /// A labelled transition system, as CADP and mCRL2 write it
    #[value(alias = "aldebaran")]
    Aut,
    /// Processes in FSP
    #[value(alias = "lts")]
    Fsp,
    /// Murphi, as Rumur and CMurphi read it
    #[value(alias = "murphi")]
    M,
    /// Promela, as SPIN reads it
    #[value(alias = "promela")]
    Pml,
}

#[derive(Clone, Debug, Default, Args)]
pub struct ModelArgs {
    /// The model's file, or - for standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// Read the model in this format [default: found from its content]
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
    /// Of several nets or processes in the file, read this one [default: the first net, the last process]
    #[arg(long, visible_alias = "process", value_name = "ID")]
    pub net: Option<String>,
    /// Set a constant or template of a TAPAAL or GreatSPN net, or of FSP or Murphi, or a macro of Promela; may be repeated
    #[arg(short = 'D', long, value_name = "NAME=VALUE")]
    pub constant: Vec<String>,
    /// The processes that a state has room for at first [default: found out]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..), help_heading = "Promela")]
    pub processes: Option<u8>,
    /// The initial state of a .tts system, as in '0|0' for one thread [default: 0/0, any number]
    #[arg(long, value_name = "STATE")]
    pub initial: Option<String>,
    #[command(flatten)]
    pub program: ProgramArgs,
    #[command(flatten)]
    pub murphi: MurphiArgs,
    #[command(flatten)]
    pub network: NetworkArgs,
    /// The command has no use for the net of a process, or makes it later.
    #[arg(skip)]
    pub skips_net: bool,
}

impl ModelArgs {
    pub fn without_net(&self) -> Self {
        Self { skips_net: true, ..self.clone() }
    }

    pub fn is_standard_input(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    pub fn name(&self) -> String {
        if self.is_standard_input() { "<stdin>".into() } else { self.path.display().to_string() }
    }

    /// By all that is known before it is read.
    pub fn seems_a_program(&self) -> bool {
        matches!(self.format.or_else(|| by_extension(&self.path)), Some(Format::Bp))
            || self.program.suit(false).is_err()
    }

    pub fn draft(&self) -> Result<Draft, Failure> {
        let format = self.format.map(|format| match format {
            Format::Pnml => stampede::Format::Pnml,
            Format::Tapn => stampede::Format::Tapaal,
            Format::Pnpro => stampede::Format::GreatSpn,
            Format::Lola => stampede::Format::Lola,
            Format::Net => stampede::Format::Tina,
            Format::Ndr => stampede::Format::TinaDrawing,
            Format::Spec => stampede::Format::Spec,
            Format::Tts => stampede::Format::Tts,
            Format::Bvas => stampede::Format::Bvas,
            Format::Bp => stampede::Format::BooleanProgram,
            Format::Aut => stampede::Format::Aut,
            Format::Fsp => stampede::Format::Fsp,
            Format::M => stampede::Format::Murphi,
            Format::Pml => stampede::Format::Promela,
        });
        let reader =
            format.into_iter().fold(Reader::new().murphi(self.murphi.options()), Reader::format);
        let reader =
            self.initial.iter().fold(self.net.iter().fold(reader, Reader::net), Reader::initial);
        let reader = self.constant.iter().fold(
            reader.processes(self.processes.map(usize::from)),
            |reader, text| match (parse_constant(text), text.split_once('=')) {
                (Ok((name, value)), _) => reader.constant(name, value),
                (_, Some((name, value))) => reader.define(name.trim(), value),
                _ => reader.define(text.trim(), "1"),
            },
        );
        let reader = self.network.setting()?.into_iter().fold(reader, Reader::network);
        let draft = match self.is_standard_input() {
            true => reader.read_draft(io::stdin().lock(), &self.name()),
            false => reader.open_draft(&self.path),
        }?;
        let suits = self.program.suit(draft.format() == stampede::Format::BooleanProgram);
        suits.map(|()| draft).map_err(|reason| Failure::Refused { file: self.name(), reason })
    }

    /// The model, and the texts of its warnings, which have been shown.
    pub fn read(&self) -> Result<(NetFile, Vec<String>), Failure> {
        let draft = self.draft()?;
        let file = if self.skips_net { draft.finish_as_it_is() } else { draft.finish() }?;
        let warnings = output::warn(file.warnings());
        Ok((file, warnings))
    }
}

pub fn parse_constant(text: &str) -> Result<(String, i64), String> {
    let number = |value: &str| match &*value.trim().to_ascii_lowercase() {
        truth @ ("true" | "false") => Some((truth == "true").into()),
        digits => digits.parse().ok(),
    };
    let parsed = text
        .split_once('=')
        .and_then(|(name, value)| Some((name.trim().to_owned(), number(value)?)));
    parsed.ok_or_else(|| {
        "expected a name and a whole number, `true` or `false`, as in N=5".to_owned()
    })
}

/// The value that is named like the file's extension, in any letter case.
pub fn by_extension<T: ValueEnum>(path: &Path) -> Option<T> {
    T::from_str(path.extension()?.to_str()?, true).ok()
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
    /// Only search the plain state space, as counting a net's states always does
    #[arg(long)]
    pub no_reduction: bool,
    /// Do not compile Murphi or Promela to machine code
    #[arg(long)]
    pub interpret: bool,
    /// Pin workers to cores, even if there are fewer workers than cores
    #[arg(long, overrides_with = "no_pin")]
    pub pin: bool,
    /// Do not pin workers to cores, even if there is one worker for each
    #[arg(long)]
    pub no_pin: bool,
    /// Write where the time went, as .json or as one .html page with plots
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(ProfileFile::new))]
    pub profile: Option<ProfileFile>,
    /// Show no progress
    #[arg(short, long)]
    pub quiet: bool,
}

fn parse_workers(text: &str) -> Result<NonZero<u16>, String> {
    text.parse().map_err(|_| "expected a number from 1 to 65535".to_owned())
}

/// Such as `250000`, `250,000` or `2.5e5`.
pub fn parse_count(text: &str) -> Result<u64, String> {
    let text = text.trim().replace(['_', ','], "");
    let whole = || {
        text.parse()
            .ok()
            .filter(|it: &f64| it.fract() == 0.0 && *it < u64::MAX as f64)
            .map(|it| it as u64)
    };
    text.parse()
        .ok()
        .or_else(whole)
        .filter(|&count| count > 0)
        .ok_or_else(|| "expected a whole number from 1 on, such as 250000 or 1e6".to_owned())
}

pub fn parse_size(text: &str) -> Result<u64, String> {
    let size = text.trim().parse::<ByteSize>();
    size.map(|size| size.as_u64()).map_err(|_| "expected a size such as 512MiB or 8GiB".to_owned())
}

/// A bare number is seconds.
pub fn parse_time(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.ok_or_else(|| "expected a time such as 500ms, 90s, 10m or 2h".to_owned())
}
