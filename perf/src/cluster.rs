//! Times processes of one worker on loopback against a single one, and projects their traffic.

use std::net::TcpListener;
use std::num::NonZero;
use std::path::Path;
use std::thread;

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde::Deserialize;

use crate::args::{self, Binary};
use crate::generate;
use crate::measure::{self, Run, median_by};
use crate::product::Product;

const MACHINES: [f64; 2] = [16.0, 64.0];
const GIGABITS: [f64; 2] = [10.0, 100.0];
/// What is left of an Ethernet frame of 1,500 bytes for TCP's data.
const PAYLOAD_SHARE: f64 = 0.94;

#[derive(Args)]
pub struct Options {
    /// Any model that `explore` takes [default: Kanban]
    model: Option<std::path::PathBuf>,
    /// The cards of Kanban
    #[arg(long, default_value_t = 7, conflicts_with = "model")]
    cards: usize,
    /// The numbers of processes; the projection is from the last
    #[arg(long, value_delimiter = ',', default_value = "2", value_parser = args::workers)]
    processes: Vec<NonZero<usize>>,
    /// Runs for each figure, in turns; the median is shown
    #[arg(long, default_value = "5")]
    repeat: NonZero<usize>,
    #[command(flatten)]
    binary: Binary,
}

#[derive(Deserialize)]
struct Report {
    states: u64,
    transitions: u64,
    cluster: Option<Traffic>,
}

#[derive(Deserialize)]
struct Traffic {
    bytes_sent: u64,
}

/// The run has the time of the slowest process and the memory of the largest.
fn run_on(
    product: &Product,
    model: &Path,
    processes: usize,
    folder: &Path,
) -> Result<(Run, Report)> {
    let file = folder.join("hosts.txt");
    let listeners =
        (0..processes).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
    let lines = listeners.into_iter().map(|it| it.local_addr().map(|it| format!("{it}\n")));
    std::fs::write(&file, lines.collect::<Result<String, _>>()?)?;
    let process = |index: usize| {
        let options = [
            "--no-reduction".into(),
            "--hosts".into(),
            file.clone().into(),
            format!("--host-index={index}").into(),
        ];
        measure::run(&mut product.explore(
            model,
            NonZero::<usize>::MIN,
            &options[..if processes > 1 { 4 } else { 1 }],
        ))
    };
    let ended = thread::scope(|scope| {
        let threads =
            Vec::from_iter((0..processes).map(|index| scope.spawn(move || process(index))));
        Result::<Vec<_>>::from_iter(
            threads.into_iter().map(|it| it.join().expect("a run does not panic")),
        )
    })?;
    let worse = |a: Run, b: Run| Run {
        seconds: a.seconds.max(b.seconds),
        peak_bytes: a.peak_bytes.max(b.peak_bytes),
    };
    let report = serde_json::from_str(&ended[0].1).context("cannot read Stampede's counts")?;
    Ok((ended.iter().map(|it| it.0).fold(ended[0].0, worse), report))
}

pub fn run(options: &Options) -> Result<()> {
    let (product, folder) = (options.binary.product()?, tempfile::tempdir()?);
    let model = options.model.clone().map_or_else(
        || generate::kanban_file(folder.path(), options.cards).map(|it| it.path),
        Ok,
    )?;
    let sizes = Vec::from_iter(
        [1].into_iter().chain(options.processes.iter().map(|it| it.get()).filter(|&it| it > 1)),
    );
    let mut runs = Vec::from_iter(sizes.iter().map(|_| Vec::new()));
    for _ in 0..options.repeat.get() {
        for (&processes, runs) in sizes.iter().zip(&mut runs) {
            runs.push(run_on(&product, &model, processes, folder.path())?);
        }
    }
    let counts = |it: &(Run, Report)| (it.1.states, it.1.transitions);
    let (states, transitions) = counts(&runs[0][0]);
    ensure!(
        runs.iter().flatten().all(|it| counts(it) == (states, transitions)),
        "the runs differ in their counts"
    );
    println!("{states} states and {transitions} transitions\n");
    println!(
        "| processes | seconds | speed-up | peak MiB of the largest | share of one's | bytes sent a state |"
    );
    println!("| --: | --: | --: | --: | --: | --: |");
    let medians = Vec::from_iter(runs.into_iter().map(|it| median_by(it, |it| it.0.seconds)));
    let (alone, mut sent) = (medians[0].0, 0.0);
    for (processes, (Run { seconds, peak_bytes }, report)) in sizes.iter().zip(medians) {
        sent = report.cluster.map_or(0.0, |it| it.bytes_sent as f64 / states as f64);
        let (mebibytes, share) = (
            peak_bytes as f64 / f64::from(1 << 20),
            100.0 * peak_bytes as f64 / alone.peak_bytes as f64,
        );
        println!(
            "| {processes} | {seconds:.2} | {:.2} | {mebibytes:.0} | {share:.0}% | {sent:.1} |",
            alone.seconds / seconds
        );
    }
    sizes
        .last()
        .filter(|&&it| it > 1)
        .into_iter()
        .for_each(|&processes| project(sent, processes as f64));
    Ok(())
}

/// A process keeps one in so many of its successors, and sends the others.
fn project(measured: f64, processes: f64) {
    println!(
        "\nA projection, not a measurement: the most states a second that the network allows.\n"
    );
    println!(
        "| machines | bytes sent a state | millions at 10 Gbit/s | at 100 Gbit/s |\n| --: | --: | --: | --: |"
    );
    for machines in MACHINES {
        let bytes = measured / (1.0 - processes.recip()) * (1.0 - machines.recip());
        let rates =
            GIGABITS.map(|it| format!("{:.0}", machines * it * 1e3 / 8.0 * PAYLOAD_SHARE / bytes));
        println!("| {machines} | {bytes:.1} | {} |", rates.join(" | "));
    }
}
