//! The options for searches that are larger than memory.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, ValueEnum};
use stampede_engine::keeping::{self, CacheSize, Keeping};

use crate::args::{parse_count, parse_size, parse_time};
use crate::{allocator, output};

pub const THRASHING: &str = "the cache is thrashing: states are forgotten and visited over and over, as in any strongly connected net; --spill FOLDER counts exactly within --memory";

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Policy {
    /// The state that takes the least work to search from again
    #[value(alias = "cost-based")]
    Cost,
    /// Any state
    Random,
    /// The state that was met again least often
    #[value(aliases = ["hit", "hit-based"])]
    Hits,
    /// The oldest state
    #[value(alias = "age-based")]
    Age,
    /// States at odd depths first, then at those that 4 does not divide, and so on
    Stratified,
    /// The deepest state
    #[value(alias = "depth-based")]
    Depth,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Larger than memory")]
#[command(group = ArgGroup::new("cached").args(["cache", "cache_states"]))]
pub struct CacheArgs {
    /// Search depth first, with a cache of this size that forgets states
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    cache: Option<u64>,
    /// The same, with a cache of so many states
    #[arg(long, value_name = "N", value_parser = parse_count)]
    cache_states: Option<u64>,
    /// Which state the cache forgets [default: cost]
    #[arg(long, value_enum, ignore_case = true, value_name = "NAME", requires = "cached")]
    policy: Option<Policy>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Larger than memory")]
pub struct KeepingArgs {
    #[command(flatten)]
    cache: CacheArgs,
    /// Go on exactly, on disk in this folder, once --memory is used up
    #[arg(long, value_name = "FOLDER", conflicts_with = "cached")]
    spill: Option<PathBuf>,
    /// Save the search to this file now and then, and when it is stopped
    #[arg(long, value_name = "FILE", conflicts_with = "cached")]
    checkpoint: Option<PathBuf>,
    /// The time from one checkpoint to the next [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "checkpoint")]
    checkpoint_every: Option<Duration>,
    /// Go on from this checkpoint
    #[arg(long, value_name = "FILE", conflicts_with = "cached")]
    resume: Option<PathBuf>,
}

impl CacheArgs {
    pub fn keeping(self) -> Keeping {
        let policy = match self.policy.unwrap_or(Policy::Cost) {
            Policy::Cost => keeping::Policy::Cost,
            Policy::Random => keeping::Policy::Random,
            Policy::Hits => keeping::Policy::Hits,
            Policy::Age => keeping::Policy::Age,
            Policy::Stratified => keeping::Policy::Stratified,
            Policy::Depth => keeping::Policy::Depth,
        };
        let size = self.cache.map(CacheSize::Bytes).or(self.cache_states.map(CacheSize::States));
        Keeping { cache: size.map(|size| (size, policy)), ..Keeping::default() }
    }
}

impl KeepingArgs {
    pub fn keeping(self) -> Keeping {
        if self.spill.is_some() || self.checkpoint.is_some() || self.resume.is_some() {
            allocator::return_memory_at_once();
        }
        // So one command serves for the first run of a batch job and for all later ones.
        let is_first_run = self.resume == self.checkpoint
            && self.resume.as_ref().is_some_and(|it| it.try_exists().is_ok_and(|exists| !exists));
        if is_first_run {
            output::note("note: there is no checkpoint yet, so the search starts anew");
        } else if let Some(path) =
            self.checkpoint.as_ref().filter(|it| self.resume.as_ref() != Some(it) && it.is_file())
        {
            output::note(&format!(
                "note: {0} is not resumed; a checkpoint that is there is kept as {0}.old",
                path.display()
            ));
        }
        let interval =
            self.checkpoint_every.unwrap_or(Duration::from_secs(600)).max(Duration::from_millis(1));
        Keeping {
            spill: self.spill,
            checkpoint: self.checkpoint.map(|path| (path, interval)),
            resume: self.resume.filter(|_| !is_first_run),
            ..self.cache.keeping()
        }
    }
}

/// One of the options that were given, of those for saving, or else of all.
pub fn option_given(keeping: &Keeping, only_saving: bool) -> Option<&'static str> {
    let given = [
        ("--checkpoint", keeping.checkpoint.is_some()),
        ("--resume", keeping.resume.is_some()),
        ("--hosts", keeping.cluster.is_some() && !only_saving),
        ("--spill", keeping.spill.is_some() && !only_saving),
        ("--cache", keeping.cache.is_some() && !only_saving),
    ];
    given.into_iter().find(|it| it.1).map(|it| it.0)
}
