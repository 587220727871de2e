//! Prints the figures.

use std::fmt;
use std::num::NonZero;

use serde::Serialize;

use crate::measure::Run;
use crate::peer::{Peer, PeerRun};

pub struct NetResult {
    pub name: String,
    pub states: u64,
    /// Stampede's runs, by number of workers. The first is the base of all ratios.
    pub own: Vec<(NonZero<usize>, Run)>,
    /// The seconds for each search when so many processes of one worker run at once.
    pub apart: Vec<(NonZero<usize>, f64)>,
    pub peers: Vec<(Peer, PeerRun)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Ratio {
    pub value: f64,
    /// It comes from a peer that was stopped.
    pub is_lower_bound: bool,
}

impl Ratio {
    pub fn mean(ratios: impl Iterator<Item = Self> + Clone) -> Option<Self> {
        let value = geometric_mean(ratios.clone().map(|it| it.value))?;
        Some(Self { value, is_lower_bound: ratios.into_iter().any(|it| it.is_lower_bound) })
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{:.2}", if self.is_lower_bound { "more than " } else { "" }, self.value)
    }
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let logs = Vec::from_iter(values.map(f64::ln));
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

fn least(ratios: impl Iterator<Item = Ratio>) -> Option<Ratio> {
    ratios.min_by(|a, b| a.value.total_cmp(&b.value))
}

pub fn print_heading() {
    println!("{:34} {:>9} {:>13} {:>12} {:>8}", "", "seconds", "states/s", "bytes/state", "time");
}

impl NetResult {
    fn base(&self) -> Run {
        self.own[0].1
    }

    fn best_peer(&self, figure: fn(Run) -> f64) -> Option<Ratio> {
        least(self.peers.iter().filter_map(|(_, peer)| {
            let (PeerRun::Finished(run) | PeerRun::Stopped(run)) = peer else { return None };
            let is_lower_bound = matches!(peer, PeerRun::Stopped(_));
            Some(Ratio { value: figure(*run) / figure(self.base()), is_lower_bound })
        }))
    }

    pub fn time_ratio(&self) -> Option<Ratio> {
        self.best_peer(|run| run.seconds)
    }

    pub fn memory_ratio(&self) -> Option<Ratio> {
        self.best_peer(|run| run.peak_bytes as f64)
    }

    pub fn print(&self) {
        let states = self.states as f64;
        let print_run = |tool: &str, run: &Run| {
            let (rate, bytes) = (states / run.seconds, run.peak_bytes as f64 / states);
            let ratio = run.seconds / self.base().seconds;
            println!("  {tool:32} {:9.3} {rate:13.0} {bytes:12.1} {ratio:7.2}x", run.seconds);
        };
        println!("{}, {} states", self.name, self.states);
        self.own
            .iter()
            .for_each(|(workers, run)| print_run(&format!("Stampede -j {workers}"), run));
        for (peer, run) in &self.peers {
            match run {
                PeerRun::Finished(run) => print_run(&peer.to_string(), run),
                PeerRun::Stopped(run) => {
                    println!("  {peer:22} more than {:9.3}, and then stopped", run.seconds);
                }
                PeerRun::NotBuilt { reason } => println!("  {peer:32} not built: {reason}"),
                PeerRun::Failed { reason } => println!("  {peer:32} failed: {reason}"),
            }
        }
        if let Some((time, memory)) = self.time_ratio().zip(self.memory_ratio()) {
            println!("  the faster peer takes {time} times the time");
            println!("  the leaner peer takes {memory} times the memory");
        }
    }
}

fn print_mean(what: &str, ratios: impl Iterator<Item = Ratio>) {
    let ratios = Vec::from_iter(ratios);
    let all = || ratios.iter().copied();
    if let Some((mean, least)) = Ratio::mean(all()).zip(least(all())) {
        println!("{what}: {mean} (geometric mean of {}; least {least})", ratios.len());
    }
}

pub fn print_ratios(what: &str, ratios: impl Iterator<Item = f64>) {
    print_mean(what, ratios.map(|value| Ratio { value, is_lower_bound: false }));
}

pub fn print_summary(results: &[NetResult]) {
    let base = results[0].own[0].0;
    println!();
    print_ratios(
        &format!("million states/s on -j {base}"),
        results.iter().map(|it| it.states as f64 / it.base().seconds / 1e6),
    );
    print_mean(
        &format!("time of the faster peer / -j {base}"),
        results.iter().filter_map(NetResult::time_ratio),
    );
    print_mean(
        &format!("memory of the leaner peer / -j {base}"),
        results.iter().filter_map(NetResult::memory_ratio),
    );
    print_speedups(&Vec::from_iter(results.iter().map(|result| &result.own[..])));
    for (index, (copies, _)) in results[0].apart.iter().enumerate() {
        print_ratios(
            &format!("time of -j {base} / a search among {copies} processes at once"),
            results.iter().map(|it| it.base().seconds / it.apart[index].1),
        );
    }
    let has_no_figure =
        |(_, run): &(_, PeerRun)| matches!(run, PeerRun::NotBuilt { .. } | PeerRun::Failed { .. });
    let partial = results.iter().filter(|it| it.peers.iter().any(has_no_figure)).count();
    if partial > 0 {
        let nets = results.len();
        println!(
            "note: on {partial} of {nets} nets a peer gave no figure, and may be the better one"
        );
    }
}

/// Each row has one model's runs, by number of workers.
pub fn print_speedups(rows: &[&[(NonZero<usize>, Run)]]) {
    let Some(first) = rows.first() else { return };
    for (index, (workers, _)) in first.iter().enumerate().skip(1) {
        let gains = rows.iter().map(|row| row[0].1.seconds / row[index].1.seconds);
        print_ratios(&format!("time of -j {} / -j {workers}", first[0].0), gains);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_is_a_bound_only_if_the_best_peer_was_stopped() {
        let run = |seconds, peak_bytes| Run { seconds, peak_bytes };
        let result = NetResult {
            name: String::new(),
            states: 1,
            own: vec![(NonZero::<usize>::MIN, run(2.0, 100))],
            apart: Vec::new(),
            peers: vec![
                (Peer::Spin, PeerRun::Finished(run(10.0, 900))),
                (Peer::Rumur, PeerRun::Stopped(run(20.0, 300))),
            ],
        };
        let ratios = [result.time_ratio().unwrap(), result.memory_ratio().unwrap()];
        assert_eq!(ratios.map(|it| it.to_string()), ["5.00", "more than 3.00"]);
        assert_eq!(Ratio::mean(ratios.into_iter()).unwrap().to_string(), "more than 3.87");
    }
}
