//! Times `monitor` on a generated log of requests and answers.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::num::NonZero;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde::Deserialize;

use crate::args::{self, Binary};
use crate::measure::{self, Run};

const PROPERTIES: [&str; 3] = [
    "always (req -> eventually! ack)",
    "always (req -> next_e[1:100] (ack))",
    "always ({req && data > 15} |=> {(!ack)[*0:7]; ack && data < 256})",
];

#[derive(Args)]
pub struct Options {
    /// The lengths of the logs, which take about 17 bytes a step in the temporary folder
    #[arg(long, value_name = "N", default_value = "1e6,1e8", value_delimiter = ',', value_parser = args::count)]
    steps: Vec<u64>,
    /// Runs for each figure; the median is shown
    #[arg(long, default_value = "3")]
    repeat: NonZero<usize>,
    #[command(flatten)]
    binary: Binary,
}

#[derive(Deserialize)]
struct Answer {
    steps: u64,
}

/// Requests come at random, and each is answered after one to eight steps.
fn write_log(path: &Path, steps: u64) -> std::io::Result<()> {
    let (mut file, mut rng, mut wait) =
        (BufWriter::new(File::create(path)?), fastrand::Rng::with_seed(1), 0u8);
    writeln!(file, "time,req,ack,data")?;
    for time in 0..steps {
        let (req, ack) = (wait == 0 && rng.bool(), wait == 1);
        wait = if req { rng.u8(1..=8) } else { wait.saturating_sub(1) };
        writeln!(file, "{time},{},{},{}", u8::from(req), u8::from(ack), rng.u8(..))?;
    }
    file.flush()
}

pub fn run(options: &Options) -> Result<()> {
    let (product, folder) = (options.binary.product()?, tempfile::tempdir()?);
    let log = folder.path().join("log.csv");
    println!("| property | steps | million steps a second | peak MiB |\n| --- | --: | --: | --: |");
    for &steps in &options.steps {
        write_log(&log, steps).with_context(|| format!("cannot write {}", log.display()))?;
        let each = PROPERTIES
            .iter()
            .map(|it| (format!("`{}`", it.replace('|', "\\|")), std::slice::from_ref(it)));
        for (name, properties) in each.chain([("all three".to_owned(), &PROPERTIES[..])]) {
            let mut command = Command::new(&product.0);
            command
                .args(["monitor", "--json", "--quiet"])
                .args(properties.iter().flat_map(|it| ["-p", it]))
                .arg(&log);
            let time = |_| {
                let (run, output) = measure::run(&mut command)?;
                let taken = serde_json::from_str::<Answer>(&output)
                    .context("cannot read Stampede's answer")?
                    .steps;
                ensure!(taken == steps, "the monitor took {taken} steps of {steps}");
                Ok(run)
            };
            let Run { seconds, peak_bytes } =
                Run::median((0..options.repeat.get()).map(time).collect::<Result<_>>()?);
            println!(
                "| {name} | {steps} | {:.1} | {:.1} |",
                steps as f64 / seconds / 1e6,
                peak_bytes as f64 / f64::from(1 << 20)
            );
        }
    }
    Ok(())
}
