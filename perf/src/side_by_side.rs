//! Runs Stampede beside SPIN and Rumur on the same nets, and checks that the counts agree.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde_json::json;

use crate::args::{self, Binary, Keep, Nets, Turns};
use crate::axis::Axis;
use crate::machine::Machine;
use crate::measure;
use crate::nets::{self, NetFile};
use crate::peer::{Peer, PeerOptions, PeerRun};
use crate::plain::PlainNet;
use crate::plot::{self, Mark, Plot, Series};
use crate::product::Product;
use crate::report::{self, NetResult, Ratio};

const JSON_VERSION: u32 = 1;

#[derive(Args)]
#[group(id = "side-by-side")]
pub struct Options {
    #[command(flatten)]
    nets: Nets,
    /// Only nets with at least so many states
    #[arg(long, value_name = "N", value_parser = args::count)]
    min_states: Option<u64>,
    /// Only nets with at most so many states
    #[arg(long, value_name = "N", value_parser = args::count)]
    max_states: Option<u64>,
    #[command(flatten)]
    turns: Turns,
    /// Also run as many one-worker processes at once: they show what this machine's cores can give
    #[arg(long)]
    apart: bool,
    /// The peers to run, each on one thread
    #[arg(long, value_delimiter = ',', default_value = "spin,rumur", conflicts_with = "alone")]
    peers: Vec<Peer>,
    #[command(flatten)]
    peer_options: PeerOptions,
    /// Stop a peer once it has used N times Stampede's time on one worker
    #[arg(long, value_name = "N", value_parser = args::positive)]
    peer_factor: Option<f64>,
    /// Save the figures as JSON
    #[arg(long, value_name = "FILE", value_parser = args::output_file)]
    json: Option<PathBuf>,
    /// Draw the ratios as SVG
    #[arg(long, value_name = "FILE", value_parser = args::output_file)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    binary: Binary,
    #[command(flatten)]
    keep: Keep,
}

pub fn run(options: &Options) -> Result<()> {
    ensure!(
        options.peer_factor.is_none() || options.turns.workers.contains(&NonZero::<usize>::MIN),
        "--peer-factor multiplies the time on one worker, so --workers must include 1"
    );
    let states = options.min_states.unwrap_or(0)..=options.max_states.unwrap_or(u64::MAX);
    ensure!(!states.is_empty(), "--min-states is above --max-states");
    let (product, folder) = (options.binary.product()?, options.keep.folder()?);
    let mut nets = options.nets.find(folder.path())?;
    if options.min_states.or(options.max_states).is_some() {
        nets = nets::of_size(&product, nets, states)?.into_iter().map(|it| it.file).collect();
    }
    let peers = options.peer_options.installed(&options.peers);

    report::print_heading();
    let mut results = Vec::new();
    for net in &nets {
        let result = measure_net(net, &product, &peers, options, folder.path());
        let result = result.with_context(|| format!("on {}", net.name))?;
        result.print();
        results.push(result);
        // After each net, so that a run that is cut short leaves its figures.
        options.json.iter().try_for_each(|file| save_json(&results, &product, file))?;
        options.plot.iter().try_for_each(|file| plot_ratios(&results).save(file))?;
    }
    report::print_summary(&results);
    Ok(())
}

fn measure_net(
    net: &NetFile,
    product: &Product,
    peers: &[Peer],
    options: &Options,
    folder: &Path,
) -> Result<NetResult> {
    // An untimed run brings the file into the cache and tells the peers what to expect.
    let (_, expected) = product.run(&net.path, options.turns.workers[0])?;
    let mut apart = BTreeMap::<_, Vec<_>>::new();
    let own = measure::in_turns(&options.turns, |workers| {
        if options.apart && workers.get() > 1 {
            apart.entry(workers).or_default().push(product.run_apart(&net.path, workers)?);
        }
        let (run, counts) = product.run(&net.path, workers)?;
        ensure!(counts == expected, "{workers} workers count {counts:?}, not {expected:?}");
        Ok(run)
    })?;
    let on_one = own.iter().find(|(workers, _)| workers.get() == 1).map(|(_, run)| run.seconds);
    let limit = options.peer_factor.zip(on_one).map(|(factor, seconds)| factor * seconds);
    let limit = limit.and_then(|it| Duration::try_from_secs_f64(it).ok());
    let limit = limit.unwrap_or(Duration::MAX).min(args::LONGEST_TIME);

    let apart = apart
        .into_iter()
        .map(|(workers, times)| (workers, measure::median_by(times, |&it| it)))
        .collect();
    let mut result = NetResult {
        name: net.name.clone(),
        states: expected.states,
        own,
        apart,
        peers: Vec::new(),
    };
    if peers.is_empty() {
        return Ok(result);
    }
    let plain = match PlainNet::read(&net.path, expected.max_tokens_in_place)? {
        Ok(plain) => plain,
        Err(reason) => {
            println!("note: the peers skip {}, because {reason}", net.name);
            return Ok(result);
        }
    };
    let PeerOptions { compile_limit, peer_repeat, .. } = options.peer_options;
    for &peer in peers {
        let recipe = peer.recipe(&plain, expected.states)?;
        let run = match recipe.build(&net.name, folder, compile_limit)? {
            Ok(verifier) => {
                PeerRun::measure(&verifier, peer_repeat, limit, |it| peer.check(it, expected))
                    .with_context(|| format!("with {peer}"))?
            }
            Err(reason) => PeerRun::NotBuilt { reason },
        };
        result.peers.push((peer, run));
    }
    Ok(result)
}

fn save_json(results: &[NetResult], product: &Product, file: &Path) -> Result<()> {
    let net = |net: &NetResult| {
        let own = net.own.iter().map(|(workers, run)| {
            json!({ "workers": workers, "seconds": run.seconds, "peak_bytes": run.peak_bytes })
        });
        let peers = net.peers.iter().map(|(peer, run)| (peer.to_string(), json!(run)));
        json!({
            "name": net.name,
            "states": net.states,
            "stampede": Vec::from_iter(own),
            "peers": serde_json::Map::from_iter(peers),
            "time_ratio": net.time_ratio(),
            "memory_ratio": net.memory_ratio(),
        })
    };
    let figures = json!({
        "version": JSON_VERSION,
        "machine": Machine::this(),
        "product": product.identity()?,
        "nets": Vec::from_iter(results.iter().map(net)),
        "time_ratio": Ratio::mean(results.iter().filter_map(NetResult::time_ratio)),
        "memory_ratio": Ratio::mean(results.iter().filter_map(NetResult::memory_ratio)),
    });
    std::fs::write(file, format!("{figures:#}\n"))
        .with_context(|| format!("cannot write {}", file.display()))
}

fn plot_ratios(results: &[NetResult]) -> Plot {
    let rows = || results.iter().enumerate().map(|(row, result)| (row as f64, result));
    let mut series = Vec::new();
    for (name, ratio) in [
        ("time of the faster peer", NetResult::time_ratio as fn(&NetResult) -> _),
        ("memory of the leaner peer", NetResult::memory_ratio),
    ] {
        let points = |is_lower_bound| {
            let ratios = rows().filter_map(move |(row, result)| Some((ratio(result)?, row)));
            ratios
                .filter(move |(it, _)| it.is_lower_bound == is_lower_bound)
                .map(|(it, row)| (it.value, row))
        };
        series.push(Series::new(name, Mark::Dots, points(false)));
        series.push(Series::new(&format!("{name}: more than"), Mark::Rings, points(true)));
    }
    for (index, (workers, _)) in results[0].own.iter().enumerate().skip(1) {
        let gains = rows().map(|(row, it)| (it.own[0].1.seconds / it.own[index].1.seconds, row));
        series.push(Series::new(&format!("speed on -j {workers}"), Mark::Dots, gains));
    }
    series.push(Series::new("equal", Mark::Guide, [(1.0, -0.5), (1.0, results.len() as f64)]));
    let title = format!("times that of Stampede on -j {}", results[0].own[0].0);
    Plot {
        across: Axis::logarithmic(&title, plot::points(&series).map(|it| it.0)),
        up: Axis::rows(results.iter().map(|it| &*it.name)),
        series,
    }
}
