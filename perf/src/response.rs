//! Times true response properties, whose whole product must be searched, beside SPIN's nested search.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;

use crate::args::{Binary, Keep, LONGEST_TIME, Only, Turns};
use crate::nets::NetFile;
use crate::peer::{Peer, PeerOptions, PeerRun};
use crate::plain::PlainNet;
use crate::product::Counts;
use crate::report::{self, NetResult};
use crate::{generate, measure, spin};

#[derive(Args)]
pub struct Options {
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

pub fn run(options: &Options) -> Result<()> {
    let (product, folder) = (options.binary.product()?, options.keep.folder()?);
    let has_spin = !options.peers.installed(&[Peer::Spin]).is_empty();
    let mut results = Vec::new();
    report::print_heading();
    for (net, [request, answer]) in generate::responsive(folder.path())? {
        if !options.only.admits(&net.name) {
            continue;
        }
        let (_, counts) = product.run(&net.path, options.turns.workers[0])?;
        let own = measure::in_turns(&options.turns, |workers| {
            let mut command = Command::new(&product.0);
            command.args(["check", "--quiet", "--no-reduction", &format!("--workers={workers}")]);
            command.arg(format!("--property=G ({request} -> F {answer})")).arg(&net.path);
            // Any verdict but `holds` is a failure of the command.
            Ok(measure::run(&mut command)?.0)
        })?;
        let spin = has_spin
            .then(|| time_spin(&net, [request, answer], counts, folder.path(), &options.peers));
        let peers = Vec::from_iter(spin.transpose()?.map(|run| (Peer::Spin, run)));
        results.push(NetResult {
            name: net.name,
            states: counts.states,
            own,
            apart: Vec::new(),
            peers,
        });
        results.last().inspect(|result| result.print());
    }
    ensure!(!results.is_empty(), "there is no net to run");
    report::print_summary(&results);
    Ok(())
}

fn time_spin(
    net: &NetFile,
    places: [&str; 2],
    counts: Counts,
    folder: &Path,
    options: &PeerOptions,
) -> Result<PeerRun> {
    let model = stampede::Reader::new().open(&net.path)?.into_net();
    let [request, answer] = places.map(|name| {
        model.places().position(|it| model.place_name(it) == name).context("a place is missing")
    });
    let plain =
        PlainNet::read(&net.path, counts.max_tokens_in_place)?.map_err(|reason| anyhow!(reason))?;
    let recipe = spin::response_recipe(&plain, [request?, answer?], counts.states)?;
    let mut verifier = match recipe.build(&net.name, folder, options.compile_limit)? {
        Ok(verifier) => verifier,
        Err(reason) => return Ok(PeerRun::NotBuilt { reason }),
    };
    spin::fit_stack(&mut verifier)?;
    PeerRun::measure(&verifier, options.peer_repeat, LONGEST_TIME, |output| {
        let is_partial = ["too small", "not completed"].iter().any(|it| output.contains(it));
        ensure!(output.contains("errors: 0") && !is_partial, "SPIN did not prove it");
        Ok(())
    })
}
