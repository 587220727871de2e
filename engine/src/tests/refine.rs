//! Weak simulation against the textbook's fixpoint over Milner's weak steps.

use fastrand::Rng;
use proptest::prelude::*;

use super::config;
use crate::refine::wins;
use crate::{Labelled, Model, Net, Refinement, Search, Step, Stop, Successors, Verdict};

const SILENT: u32 = 0;

/// A step is the index of an edge. A state has a second word, to be spread over several bytes.
#[derive(Clone, Debug)]
struct Listed {
    states: usize,
    initial: Vec<usize>,
    /// Sorted.
    edges: Vec<(usize, u32, usize)>,
}

fn words(state: usize) -> [u64; 2] {
    [state as u64, (state as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)]
}

impl Model for Listed {
    fn state_words(&self) -> usize {
        2
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        self.initial.iter().for_each(|&it| add(&words(it)));
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        assert_eq!(state, words(state[0] as usize));
        let first = self.edges.partition_point(|it| it.0 < state[0] as usize);
        for (step, edge) in (first..).zip(&self.edges[first..]) {
            if edge.0 != state[0] as usize {
                break;
            }
            successors.push(Step::new(step as u32), &words(edge.2));
        }
    }
}

impl Listed {
    fn new(edges: impl IntoIterator<Item = (usize, u32, usize)>) -> Self {
        let mut edges = Vec::from_iter(edges);
        edges.sort_unstable();
        let states = 1 + edges.iter().map(|it| it.0.max(it.2)).max().unwrap_or(0);
        Self { states, initial: vec![0], edges }
    }

    fn random(rng: &mut Rng, labels: u32) -> Self {
        let (states, silent_share) = (rng.usize(1..10), [0.0, 0.3, 0.6][rng.usize(..3)]);
        let (count, starts) = (rng.usize(states..=3 * states), [1, 1, 1, 2][rng.usize(..4)]);
        let edge = |_| {
            let label = if rng.f64() < silent_share { SILENT } else { rng.u32(1..=labels) };
            (rng.usize(..states), label, rng.usize(..states))
        };
        let edges = Self::new((0..count).map(edge)).edges;
        Self { states, initial: (0..starts).map(|_| rng.usize(..states)).collect(), edges }
    }

    /// Two copies with the edges shared out between them: the runs are kept, but choices come earlier.
    fn split(&self, rng: &mut Rng) -> Self {
        let mut edges = Vec::new();
        for &(from, label, to) in &self.edges {
            for copy in [&[0][..], &[1], &[0, 1], &[0, 1]][rng.usize(..4)] {
                edges.extend([0, 1].map(|next| (2 * from + copy, label, 2 * to + next)));
            }
        }
        let initial = self.initial.iter().flat_map(|it| [2 * it, 2 * it + 1]).collect();
        Self { states: 2 * self.states, initial, ..Self::new(edges) }
    }

    fn labelled(&self) -> Labelled<'_> {
        let label = |step: Step| self.edges[step.number() as usize].1;
        Labelled::new(self, move |step| (label(step) != SILENT).then(|| label(step).to_string()))
    }

    fn after(&self, states: &[usize], label: u32) -> Vec<usize> {
        self.edges
            .iter()
            .filter(|it| it.1 == label && states.contains(&it.0))
            .map(|it| it.2)
            .collect()
    }

    fn closure(&self, mut states: Vec<usize>) -> Vec<usize> {
        while let Some(new) =
            self.after(&states, SILENT).into_iter().find(|it| !states.contains(it))
        {
            states.push(new);
        }
        states.sort_unstable();
        states.dedup();
        states
    }

    fn weakly_after(&self, states: &[usize], label: u32) -> Vec<usize> {
        let before = self.closure(states.to_vec());
        if label == SILENT { before } else { self.closure(self.after(&before, label)) }
    }
}

fn simulates(own: &Listed, rival: &Listed) -> bool {
    let (mut related, mut has_changed) = (vec![vec![true; rival.states]; own.states], true);
    while std::mem::take(&mut has_changed) {
        for &(from, label, to) in &own.edges {
            for state in 0..rival.states {
                if related[from][state]
                    && !rival.weakly_after(&[state], label).iter().any(|&it| related[to][it])
                {
                    (related[from][state], has_changed) = (false, true);
                }
            }
        }
    }
    own.initial.iter().all(|&start| rival.initial.iter().any(|&it| related[start][it]))
}

/// The steps of a shortest run that the rival cannot follow.
fn shortest_lost_run(own: &Listed, rival: &Listed) -> Option<usize> {
    let mut level = Vec::from_iter(own.initial.iter().map(|&it| (it, rival.initial.clone())));
    let (mut seen, mut steps) = (ahash::AHashSet::new(), 0);
    while !level.is_empty() {
        steps += 1;
        for (state, rivals) in std::mem::take(&mut level) {
            for &(_, label, to) in own.edges.iter().filter(|it| it.0 == state) {
                let next = (to, rival.weakly_after(&rivals, label));
                if next.1.is_empty() {
                    return Some(steps);
                }
                level.extend(seen.insert(next.clone()).then_some(next));
            }
        }
    }
    None
}

fn search() -> Search {
    Search::new().memory_limit(1 << 30)
}

fn refines(own: &Listed, rival: &Listed) -> Refinement {
    search().refines(&own.labelled(), &rival.labelled()).unwrap()
}

fn random_pair(seed: u64) -> (Listed, Listed) {
    let rng = &mut Rng::with_seed(seed);
    let labels = rng.u32(1..4);
    let own = Listed::random(rng, labels);
    let rival = if rng.bool() { own.split(rng) } else { Listed::random(rng, labels) };
    (own, rival)
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn verdicts_are_those_of_the_fixpoint_and_runs_are_shortest(seed: u64) {
        let (own, rival) = random_pair(seed);
        let (found, holds) = (refines(&own, &rival), simulates(&own, &rival));
        prop_assert_eq!(found.verdict(), if holds { Verdict::Holds } else { Verdict::Violated });
        prop_assert_eq!(found.strategy().is_none(), holds);
        let run = found.strategy().filter(|it| it.is_run()).map(|it| it.challenges().len());
        prop_assert_eq!(run, shortest_lost_run(&own, &rival));
    }
}

#[test]
fn the_referee_passes_no_strategy_where_there_is_a_simulation() {
    let (mut trees, mut refuted) = (0, 0);
    for seed in 0..1000 {
        let (own, rival) = random_pair(seed);
        let Some(strategy) = refines(&own, &rival).strategy().cloned() else { continue };
        let passes = |strategy: &_, rival: &Listed| {
            wins(strategy, &own.labelled(), &rival.labelled(), &|| Ok(())).unwrap()
        };
        trees += usize::from(!strategy.is_run());
        let rng = &mut Rng::with_seed(seed);
        let mut stronger = rival.clone();
        stronger.edges.extend(
            (0..6).map(|_| (rng.usize(..rival.states), rng.u32(..4), rng.usize(..rival.states))),
        );
        stronger.edges.sort_unstable();
        if simulates(&own, &stronger) {
            assert!(!passes(&strategy, &stronger), "{seed}");
            refuted += 1;
        }
        let last = strategy.challenges().len() - 1;
        let mut forgeries = [0; 3].map(|_| strategy.clone());
        forgeries[0].challenges[last].state = words(own.states).to_vec();
        forgeries[1].challenges[last].next = vec![last];
        forgeries[2].first.pop();
        assert!(!forgeries.iter().any(|it| passes(it, &rival)), "{seed}");
    }
    assert!(trees > 30 && refuted > 30, "{trees} trees, {refuted} refuted");
}

#[test]
fn a_silent_loop_is_no_answer() {
    // Label 129 shares a bit with label 1 once so many have been met, so the loop seems to offer it.
    let own = Listed::new((1..=129).map(|label| (0, label, 0)));
    let rival = Listed::new(
        [(0, SILENT, 1), (1, SILENT, 0)].into_iter().chain((1..129).map(|it| (1, it, 0))),
    );
    assert_eq!(refines(&own, &rival).strategy().unwrap().challenges().len(), 1);
}

#[test]
fn long_silent_chains_take_linear_work_and_no_stack() {
    const LENGTH: usize = 50_000;
    // Each state has an answer of its own, and only the last one is good.
    let silent = (0..LENGTH).map(|it| (it, SILENT, it + 1));
    let answers = (0..=LENGTH).map(|it| (it, 1, LENGTH + 1 + it));
    let rival = Listed::new(silent.clone().chain(answers).chain([(2 * LENGTH + 1, 2, 0)]));
    for (last, verdict) in [(2, Verdict::Holds), (3, Verdict::Violated)] {
        let own =
            Listed::new(silent.clone().chain([(LENGTH, 1, LENGTH + 1), (LENGTH + 1, last, 0)]));
        let found = refines(&own, &rival);
        assert_eq!(found.verdict(), verdict);
        assert!(found.pairs() < 3 * LENGTH as u64, "{}", found.pairs());
    }
}

#[test]
fn an_endless_net_gives_a_violation_near_the_start_or_no_verdict() {
    let mut net = Net::builder();
    let (pile, put, get) = (net.place("pile", 0), net.transition("put"), net.transition("get"));
    net.output(put, pile, 1).input(pile, get, 3);
    let net = net.build().unwrap();
    let endless = Labelled::new(&net, |step| Some(["1", "2"][step.number() as usize]));
    let against =
        |search: Search, rival: Listed| search.refines(&endless, &rival.labelled()).unwrap();
    let found = against(search(), Listed::new([(0, 1, 0)]));
    assert_eq!(found.strategy().unwrap().challenges().len(), 4);
    let anything = || Listed::new([(0, 1, 0), (0, 2, 0)]);
    for (search, stop) in [
        (search(), Stop::Unbounded),
        (search().memory_limit(1 << 20), Stop::Memory),
        (search().time_limit(std::time::Duration::ZERO), Stop::Time),
    ] {
        let found = against(search, anything());
        assert_eq!((found.verdict(), found.stopped()), (Verdict::Unknown, Some(stop)));
    }
}
