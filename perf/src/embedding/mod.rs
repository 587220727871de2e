//! Times one user's model, two-phase commit, in the library and in the `stateright` crate.

#[allow(dead_code, reason = "the example has a `main` of its own")]
#[path = "../../../examples/two_phase_commit.rs"]
mod example;
mod idiomatic;
mod packed;

use std::hash::Hash;
use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use stampede::{Search, Verdict};
use stateright::{Checker, Model};

use self::example::TwoPhaseCommit;
use self::idiomatic::Idiomatic;
use self::packed::Packed;
use crate::args::Turns;
use crate::measure::{median_by, note_if_unoptimized};

#[derive(Args)]
pub struct Options {
    /// The number of resource managers; each one more gives six times the states
    #[arg(long, default_value = "9", value_name = "N")]
    managers: NonZero<u8>,
    #[command(flatten)]
    turns: Turns,
    /// Runs of stateright for each figure; the median is shown
    #[arg(long, default_value = "1")]
    peer_repeat: NonZero<usize>,
    /// The states and orders that stateright is given
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "packed-bfs,idiomatic-bfs,packed-dfs,idiomatic-dfs"
    )]
    forms: Vec<Form>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    PackedBfs,
    IdiomaticBfs,
    PackedDfs,
    IdiomaticDfs,
}

impl Form {
    fn prove(self, model: TwoPhaseCommit, managers: u8, workers: usize) -> Result<Proof> {
        match self {
            Self::PackedBfs => by_stateright(Packed(model), Order::BreadthFirst, workers),
            Self::PackedDfs => by_stateright(Packed(model), Order::DepthFirst, workers),
            Self::IdiomaticBfs => {
                by_stateright(Idiomatic { managers }, Order::BreadthFirst, workers)
            }
            Self::IdiomaticDfs => by_stateright(Idiomatic { managers }, Order::DepthFirst, workers),
        }
    }
}

fn name(form: Option<Form>) -> &'static str {
    match form {
        None => "Stampede",
        Some(Form::PackedBfs) => "stateright, packed, BFS",
        Some(Form::PackedDfs) => "stateright, packed, DFS",
        Some(Form::IdiomaticBfs) => "stateright, idiomatic, BFS",
        Some(Form::IdiomaticDfs) => "stateright, idiomatic, DFS",
    }
}

#[derive(Clone, Copy)]
enum Order {
    BreadthFirst,
    DepthFirst,
}

/// A search that found the invariant to hold.
struct Proof {
    states: u64,
    seconds: f64,
}

fn by_stampede(model: TwoPhaseCommit, workers: usize) -> Result<Proof> {
    let (search, started) = (Search::new().workers(workers), Instant::now());
    let check = search.check_invariant(&model, |state| model.is_consistent(state[0]))?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(check.stopped().is_none(), "Stampede reached a limit; use fewer --managers");
    ensure!(check.verdict() == Verdict::Holds, "Stampede finds the invariant violated");
    Ok(Proof { states: check.states(), seconds })
}

fn by_stateright<M>(model: M, order: Order, workers: usize) -> Result<Proof>
where
    M: Model<State: Clone + PartialEq + Hash + Send + Sync, Action: Clone + PartialEq>,
    M: Send + Sync + 'static,
{
    /// The time to free the checker is not held against it.
    fn finish<M>(checker: impl Checker<M>, started: Instant) -> Result<Proof>
    where
        M: Model<State: Clone + PartialEq, Action: Clone + PartialEq>,
    {
        let checker = checker.join();
        let seconds = started.elapsed().as_secs_f64();
        ensure!(checker.discoveries().is_empty(), "stateright finds the invariant violated");
        Ok(Proof { states: checker.unique_state_count() as u64, seconds })
    }
    let (builder, started) = (model.checker().threads(workers), Instant::now());
    match order {
        Order::BreadthFirst => finish(builder.spawn_bfs(), started),
        Order::DepthFirst => finish(builder.spawn_dfs(), started),
    }
}

pub fn run(options: &Options) -> Result<()> {
    let (managers, most) = (options.managers.get(), TwoPhaseCommit::MOST_MANAGERS);
    let model =
        TwoPhaseCommit::new(managers).with_context(|| format!("--managers is at most {most}"))?;
    note_if_unoptimized();
    let states = by_stampede(model, options.turns.workers[0].get())?.states;
    println!("two-phase commit with {managers} resource managers, {states} states");
    for workers in options.turns.workers.iter().map(|it| it.get()) {
        // They take turns, so that a noisy minute hits all alike.
        let mut times = vec![Vec::new(); 1 + options.forms.len()];
        let forms = [None].into_iter().chain(options.forms.iter().copied().map(Some));
        for round in 0..options.turns.repeat.max(options.peer_repeat).get() {
            for (form, times) in forms.clone().zip(&mut times) {
                if round < form.map_or(options.turns.repeat, |_| options.peer_repeat).get() {
                    let proof = form.map_or_else(
                        || by_stampede(model, workers),
                        |it| it.prove(model, managers, workers),
                    )?;
                    ensure!(
                        proof.states == states,
                        "{} counts {} states, not {states}",
                        name(form),
                        proof.states
                    );
                    times.push(proof.seconds);
                }
            }
        }
        println!("-j {workers}");
        let times = Vec::from_iter(times.into_iter().map(|it| median_by(it, |&it| it)));
        for (form, seconds) in forms.zip(&times) {
            println!(
                "  {:36} {seconds:9.3} s {:13.0} states/s",
                name(form),
                states as f64 / seconds
            );
        }
        let fastest = times[1..].iter().copied().fold(f64::INFINITY, f64::min);
        println!("  time of the fastest stateright / Stampede: {:.2}", fastest / times[0]);
    }
    println!("All count the same states, and find the decisions consistent.");
    Ok(())
}
