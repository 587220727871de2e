//! Measures Stampede: beside its peers, against the machine's limit, and over folders of models.
//! The manual's page on benchmarking describes the commands.

mod args;
mod attempt;
mod axis;
mod cache;
mod campaign;
mod certify;
mod cluster;
mod compare;
mod cover;
mod embedding;
mod estimate;
mod generate;
mod growth;
mod limit;
mod machine;
mod measure;
mod monitor;
mod murphi;
mod nets;
mod peer;
mod plain;
mod plot;
mod product;
mod promela;
mod report;
mod response;
mod results;
mod rumur;
mod side_by_side;
mod spin;
mod text;
mod verifier;
mod watchdog;

use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// `stateright` allocates for each state, and would be held back by the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Time Stampede beside SPIN and Rumur, or measure it in another way
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    side_by_side: side_by_side::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Run folders of models over numbers of workers, and go on where it was stopped
    Campaign(campaign::Options),
    /// Report what got worse between the results of two campaigns
    Compare(compare::Options),
    /// Set the engine's probes a second against the random reads that this machine can make
    Limit(limit::Options),
    /// Project the speed-up on many cores from what is measured here
    Project(limit::projection::Options),
    /// Time two-phase commit as a user's own model, beside the stateright crate
    Embedding(embedding::Options),
    /// Measure time and memory for each state on Kanban nets of rising size
    Growth(growth::Options),
    /// Time a cluster on loopback against one process, and project its traffic
    Cluster(cluster::Options),
    /// Time true response properties on generated nets, beside SPIN's nested search
    Response(response::Options),
    /// Time Murphi models beside Rumur
    Murphi(murphi::Options),
    /// Time Promela models beside SPIN
    Promela(promela::speed::Options),
    /// Check random Promela programs, and report where SPIN answers differently
    PromelaRandom(promela::differential::Options),
    /// Time `monitor` on generated logs, and show its memory
    Monitor(monitor::Options),
    /// Time `cover` on .spec, .tts and .bvas files
    Cover(cover::Options),
    /// Time `certify` and `verify`, with 100 shards
    Certify(certify::Options),
    /// Plot work against cache size, on the nets of 1,000 to 100,000 states
    Cache(args::PlottedNets),
    /// Plot estimated against true coverage, on the nets of 100,000 to 10 million states
    Estimate(args::PlottedNets),
}

fn run(cli: Cli) -> Result<ExitCode> {
    match cli.command {
        None => side_by_side::run(&cli.side_by_side),
        Some(Command::Campaign(options)) => return campaign::run(&options),
        Some(Command::Compare(options)) => return compare::run(&options),
        Some(Command::Limit(options)) => limit::run(&options),
        Some(Command::Project(options)) => limit::projection::run(&options),
        Some(Command::Embedding(options)) => embedding::run(&options),
        Some(Command::Growth(options)) => growth::run(&options),
        Some(Command::Cluster(options)) => cluster::run(&options),
        Some(Command::Response(options)) => response::run(&options),
        Some(Command::Murphi(options)) => murphi::run(&options),
        Some(Command::Promela(options)) => promela::speed::run(&options),
        Some(Command::PromelaRandom(options)) => return promela::differential::run(&options),
        Some(Command::Monitor(options)) => monitor::run(&options),
        Some(Command::Cover(options)) => cover::run(&options),
        Some(Command::Certify(options)) => certify::run(&options),
        Some(Command::Cache(options)) => options.run(1_000..=100_000, cache::compare),
        Some(Command::Estimate(options)) => options.run(100_000..=10_000_000, estimate::compare),
    }
    .map(|()| ExitCode::SUCCESS)
}

fn main() -> ExitCode {
    // A closed pipe ends the program quietly, where `println!` would panic.
    sigpipe::reset();
    run(Cli::parse()).unwrap_or_else(|error| {
        for line in format!("error: {error:#}").lines() {
            eprintln!("{}", text::printable(line));
        }
        ExitCode::from(2)
    })
}
