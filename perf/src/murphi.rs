//! Times Murphi models beside Rumur's verifier for the same text. Stampede's time includes its compiling.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use serde::Deserialize;

use crate::args::{Binary, Keep, LONGEST_TIME, Only, Turns};
use crate::nets::{self, NetFile};
use crate::peer::{Peer, PeerOptions, PeerRun};
use crate::plain::PlainNet;
use crate::product::{Counts, Product};
use crate::report::{self, NetResult};
use crate::{generate, measure, rumur};

/// Each with its constant as the example has it, and as it is timed.
const PROTOCOLS: [(&str, &str, [&str; 2]); 3] = [
    ("directory-4", include_str!("../../examples/murphi/directory.m"), ["VALUES: 2", "VALUES: 3"]),
    (
        "filter-lock-6",
        include_str!("../../examples/murphi/filter-lock.m"),
        ["THREADS: 5", "THREADS: 6"],
    ),
    (
        "sliding-window-5",
        include_str!("../../examples/murphi/sliding-window.m"),
        ["CAPACITY: 4", "CAPACITY: 5"],
    ),
];
const NETS: [&str; 2] = ["kanban-5", "philosophers-13"];

#[derive(Args)]
pub struct Options {
    /// Murphi files, or folders of them [default: two nets written as Murphi, and three protocols]
    models: Vec<PathBuf>,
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
    states: u64,
    transitions: u64,
}

#[derive(Deserialize)]
struct Info {
    bits_per_state: u64,
}

fn own_models(product: &Product, folder: &Path, only: &Only) -> Result<Vec<NetFile>> {
    let mut texts = Vec::new();
    for net in generate::all(folder)?
        .into_iter()
        .filter(|it| NETS.contains(&&*it.name) && only.admits(&it.name))
    {
        let (_, counts) = product.run(&net.path, std::num::NonZero::<usize>::MIN)?;
        let plain = PlainNet::read(&net.path, counts.max_tokens_in_place)?
            .map_err(|reason| anyhow!(reason))?;
        texts.push((net.name, rumur::murphi(&plain)?));
    }
    for (name, text, [usual, timed]) in PROTOCOLS {
        ensure!(text.contains(usual), "{name} has no `{usual}`");
        texts.push((name.to_owned(), text.replace(usual, timed)));
    }
    let write = |(name, text): (String, String)| {
        let path = folder.join(format!("{name}.m"));
        std::fs::write(&path, text).map(|()| NetFile { name, path })
    };
    Ok(texts.into_iter().map(write).collect::<Result<_, _>>()?)
}

pub fn run(options: &Options) -> Result<()> {
    let (product, folder) = (options.binary.product()?, options.keep.folder()?);
    let has_rumur = !options.peers.installed(&[Peer::Rumur]).is_empty();
    let models = match &options.models[..] {
        [] => own_models(&product, folder.path(), &options.only)?,
        paths => nets::find(paths, &["m"])?,
    };
    let mut results = Vec::new();
    report::print_heading();
    for NetFile { name, path } in models.into_iter().filter(|it| options.only.admits(&it.name)) {
        let Explored { states, transitions } = product.ask("explore --no-reduction", &path)?;
        let own = measure::in_turns(&options.turns, |workers| {
            let mut command = Command::new(&product.0);
            command.args([
                "check",
                "--json",
                "--quiet",
                "--no-reduction",
                &format!("--workers={workers}"),
                "--",
            ]);
            // The philosophers can deadlock. The search goes on for the other properties.
            let (run, output) = measure::run_allowing(command.arg(&path), &[1])?;
            let searched = serde_json::from_str::<serde_json::Value>(&output)?["states"].as_u64();
            ensure!(
                searched == Some(states),
                "the check of {name} has not searched all {states} states"
            );
            Ok(run)
        })?;
        let mut peers = Vec::new();
        if has_rumur {
            let output =
                measure::run(Command::new(&product.0).args(["info", "--json", "--"]).arg(&path))?.1;
            let Info { bits_per_state } = serde_json::from_str(&output)?;
            let source =
                std::fs::read_to_string(&path).with_context(|| format!("cannot read {name}"))?;
            let counts = Counts { states, transitions, max_tokens_in_place: 0 };
            let recipe = rumur::recipe_of(source, bits_per_state, states);
            let run = match recipe.build(&name, folder.path(), options.peers.compile_limit)? {
                Ok(verifier) => PeerRun::measure(
                    &verifier,
                    options.peers.peer_repeat,
                    LONGEST_TIME,
                    |output| Peer::Rumur.check(output, counts),
                )?,
                Err(reason) => PeerRun::NotBuilt { reason },
            };
            peers.push((Peer::Rumur, run));
        }
        results.push(NetResult { name, states, own, apart: Vec::new(), peers });
        results.last().inspect(|result| result.print());
    }
    ensure!(!results.is_empty(), "there is no model to run");
    report::print_summary(&results);
    Ok(())
}
