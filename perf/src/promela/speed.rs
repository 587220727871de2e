//! Times Promela models beside SPIN's verifier for the same text. Stampede's time includes its compiling.

use std::num::NonZero;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde::Deserialize;

use crate::args::{self, Binary, Keep, LONGEST_TIME, Only, Turns};
use crate::nets::{self, NetFile};
use crate::peer::{Peer, PeerOptions, PeerRun};
use crate::product::Product;
use crate::report::{self, NetResult};
use crate::text::printable;
use crate::{measure, spin, watchdog};

const FLAGS: &str = "-O2 -DNOCLAIM -DSAFETY -DNOFAIR";
/// A larger state makes SPIN stop and ask for `VECTORSZ`. The first is its default.
const VECTOR_BYTES: [u32; 3] = [1024, 4096, 65536];
/// The limit of the first untimed run. SPIN clears its whole stack, at some 50 bytes a step.
const FIRST_DEPTHS: RangeInclusive<u64> = 10_000..=10_000_000;

#[derive(Args)]
#[group(id = "promela")]
pub struct Options {
    /// Promela files, or folders of them
    #[arg(required = true)]
    models: Vec<PathBuf>,
    /// Skip models with fewer states
    #[arg(long, value_name = "N", default_value = "1e6", value_parser = args::count)]
    least_states: u64,
    #[command(flatten)]
    only: Only,
    #[command(flatten)]
    turns: Turns,
    #[command(flatten)]
    peers: PeerOptions,
    #[command(flatten)]
    binary: Binary,
    #[command(flatten)]
    keep: Keep,
}

#[derive(Deserialize)]
struct Explored {
    #[serde(default)]
    complete: bool,
    states: Option<u64>,
    error: Option<serde_json::Value>,
}

pub fn run(options: &Options) -> Result<()> {
    let (product, folder) = (options.binary.product()?, options.keep.folder()?);
    let has_spin = !options.peers.installed(&[Peer::Spin]).is_empty();
    let mut results = Vec::new();
    report::print_heading();
    let models = nets::find(&options.models, &["pml"])?;
    for model in models.into_iter().filter(|it| options.only.admits(&it.name)) {
        let name = model.name.clone();
        let states = match count(&product, &model.path, options.turns.workers[0])? {
            Ok(states) if states < options.least_states => continue,
            Ok(states) => states,
            Err(reason) => {
                println!("note: {name} is skipped: {}", printable(&reason));
                continue;
            }
        };
        let own = measure::in_turns(&options.turns, |workers| {
            let (run, output) = measure::run(&mut explore(&product, &model.path, workers))?;
            let counted = serde_json::from_str::<Explored>(&output)?.states;
            ensure!(
                counted == Some(states),
                "{workers} workers miss the {states} states of {name}"
            );
            Ok(run)
        })?;
        let spin = has_spin.then(|| time_spin(&model, states, folder.path(), &options.peers));
        let spin = spin.transpose().with_context(|| format!("with SPIN on {name}"))?;
        let peers = Vec::from_iter(spin.map(|run| (Peer::Spin, run)));
        results.push(NetResult { name, states, own, apart: Vec::new(), peers });
        results.last().inspect(|result| result.print());
    }
    ensure!(!results.is_empty(), "no model has {} or more states", options.least_states);
    report::print_summary(&results);
    Ok(())
}

fn explore(product: &Product, model: &Path, workers: NonZero<usize>) -> Command {
    product.explore(model, workers, &["--no-reduction".into()])
}

/// The inner error says why the model has no count. A crash is no such reason.
fn count(product: &Product, model: &Path, workers: NonZero<usize>) -> Result<Result<u64, String>> {
    let (_, output) = measure::run_allowing(&mut explore(product, model, workers), &[1, 2, 3])?;
    Ok(match serde_json::from_str(&output).context("cannot read Stampede's counts")? {
        Explored { error: Some(error), .. } => Err(format!("Stampede refuses it with {error}")),
        Explored { complete: true, states: Some(states), .. } => Ok(states),
        _ => Err("it could not be counted".to_owned()),
    })
}

fn time_spin(model: &NetFile, states: u64, folder: &Path, peers: &PeerOptions) -> Result<PeerRun> {
    let source = String::from_utf8_lossy(&std::fs::read(&model.path)?).into_owned();
    'sizes: for bytes in VECTOR_BYTES {
        // With -c0 a failed assertion does not end the count.
        let arguments = ["-n", "-E", "-c0", &spin::table_size(states)].map(str::to_owned);
        let recipe =
            super::recipe(&source, &format!("{FLAGS} -DVECTORSZ={bytes}"), arguments.into());
        let mut verifier = match recipe.build(&model.name, folder, peers.compile_limit)? {
            Ok(verifier) => verifier,
            Err(reason) => return Ok(PeerRun::NotBuilt { reason }),
        };
        // Steps within `atomic` take stack but store no state, so the states do not bound the depth.
        let mut limit = states.clamp(*FIRST_DEPTHS.start(), *FIRST_DEPTHS.end());
        let output = loop {
            let mut command = verifier.command();
            let output = watchdog::run(command.arg(spin::depth_limit(limit)), LONGEST_TIME)?.output;
            if output.contains("VECTORSZ") {
                continue 'sizes;
            } else if !output.contains(spin::TOO_DEEP) || limit >= i32::MAX as u64 {
                break output;
            }
            limit *= 4;
        };
        verifier.arguments.push(spin::depth_limit(spin::depth(&output).unwrap_or(limit)));
        return PeerRun::measure(&verifier, peers.peer_repeat, LONGEST_TIME, |output| {
            // SPIN prints 8 digits.
            let expected = format!("{:.7e}", states as f64).parse::<f64>()?;
            ensure!(spin::stored(output)? == expected, "the counts differ: Stampede has {states}");
            Ok(())
        });
    }
    Ok(PeerRun::Failed { reason: "its states are too large".to_owned() })
}
