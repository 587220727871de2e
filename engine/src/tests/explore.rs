//! Whole searches against the naive explorer.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Instant;

use fastrand::Rng;
use parking_lot::Mutex;
use proptest::prelude::*;
use proptest::sample::select;
use stampede_storage::{
    Batch, Budget, OutOfMemory, Refusal, StateTable, Store, TableOptions, Trail,
};

use super::naive::{Counts, Kind, PlainNet};
use super::{config, random};
use crate::keeping::{CacheSize, Keeping, Policy};
use crate::model::ModelSpace;
use crate::profile::{Keeps, Profiler, StepName};
use crate::search::{ChunkPool, Exit, Front, Visitor, Watch};
use crate::tuning::{Instructions, Kernel, Tuning};
use crate::{Exploration, Model, Net, Pump, Search, Stop, Successors};

const MOST_STATES: usize = 2000;

/// Every path that the engine can take, on tables and chunks small enough to grow and be stolen.
pub(super) fn searches() -> impl Strategy<Value = Search> {
    let tunings = (
        select(vec![Kernel::Tables, Kernel::Sparse]),
        select(Instructions::all()),
        prop::bool::weighted(0.8),
        select(vec![None, None, Some(4), Some(64)]),
        select(vec![1, 3, 512]),
        select(vec![0, 64]),
        (select(vec![None, Some(0), Some(10)]), select(vec![0, 40, usize::MAX]), any::<bool>()),
    );
    let tunings = tunings.prop_map(
        |(
            kernel,
            instructions,
            skip_commuting,
            hash_bits,
            chunk_states,
            bits,
            (trees_from, squeeze_from, incremental),
        )| Tuning {
            kernel: Some(kernel),
            instructions,
            skip_commuting,
            slots: Some(8),
            hash_bits,
            chunk_states,
            derive_above_bits: bits,
            trees_from,
            squeeze_from,
            incremental: Some(incremental),
            ..Tuning::default()
        },
    );
    (tunings, select(vec![1, 2, 8]), 0..3u64, prop::bool::weighted(0.2)).prop_map(
        |(tuning, workers, seed, lossy)| {
            let search = Search::new().workers(workers).seed(seed).memory_limit(1 << 28);
            tuning.apply(search.fingerprints(lossy && tuning.hash_bits != Some(4)))
        },
    )
}

pub(super) fn counts(found: &Exploration) -> Counts {
    assert_eq!(found.stopped(), None);
    Counts {
        states: found.states(),
        transitions: found.transitions(),
        deadlocks: found.deadlocks(),
        depth: found.depth(),
        max_in_place: found.max_tokens_in_place().unwrap_or(0),
        max_in_marking: found.max_tokens_in_marking().unwrap_or(0),
    }
}

/// Hides that a model is a net.
pub(super) struct Opaque(pub(super) Net);

impl Model for Opaque {
    fn state_words(&self) -> usize {
        self.0.state_words()
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        self.0.initial_states(add);
        self.0.initial_states(add);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        self.0.successors(state, successors);
    }
}

pub(super) fn assert_pumps(net: &PlainNet, pump: &Pump) {
    let fire =
        |marking: Vec<u64>, step: &crate::TransitionId| net.fire(&marking, step.index()).unwrap();
    let mut marking = pump.prefix().iter().fold(net.initial.clone(), fire);
    for _ in 0..20 {
        let before = marking[pump.place().index()];
        marking = pump.cycle().iter().fold(marking, fire);
        assert!(marking[pump.place().index()] > before);
    }
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn nets_have_the_counts_of_the_naive_explorer(seed: u64, search in searches()) {
        let net = random::net(seed);
        match net.count(MOST_STATES) {
            Some(expected) => prop_assert_eq!(counts(&search.explore(&net.build()).unwrap()), expected),
            None => {
                let tuning = Tuning { hash_bits: None, ..search.tuning };
                let found = tuning.apply(search).memory_limit(4 << 20).explore(&net.build()).unwrap();
                prop_assert!(!found.is_complete() || found.states() > MOST_STATES as u64);
                found.pump().inspect(|pump| assert_pumps(&net, pump));
            }
        }
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn any_model_has_the_counts_of_the_naive_explorer(seed: u64, search in searches()) {
        let net = random::net(seed);
        if let Some(expected) = net.count(MOST_STATES) {
            let found = search.explore(&Opaque(net.build())).unwrap();
            prop_assert_eq!(counts(&found), Counts { max_in_place: 0, max_in_marking: 0, ..expected });
        }
    }

    #[test]
    fn a_plain_net_is_counted_or_pumped(seed: u64, search in searches()) {
        let net = random::loose(&mut Rng::with_seed(seed), false);
        let found = Tuning { hash_bits: None, ..search.tuning }.apply(search).explore(&net.build()).unwrap();
        match found.pump() {
            Some(pump) => assert_pumps(&net, pump),
            None => prop_assert_eq!(Some(counts(&found)), net.count(usize::MAX)),
        }
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn wide_nets_have_the_counts_of_the_naive_explorer(seed: u64, search in searches()) {
        let net = random::wide(&mut Rng::with_seed(seed));
        if let Some(expected) = net.count(MOST_STATES) {
            prop_assert_eq!(counts(&search.explore(&net.build()).unwrap()), expected);
        }
    }

    #[test]
    fn many_workers_count_the_same(seed: u64, search in searches(), workers in select(vec![9, 65, 128, 128])) {
        let net = random::small_net(seed);
        if let Some(expected) = net.count(MOST_STATES) {
            prop_assert_eq!(counts(&search.workers(workers).explore(&net.build()).unwrap()), expected);
        }
    }
}

/// Four counters that step down, each from `tokens` units of this `scale`.
pub(super) fn countdowns(tokens: u64, scale: u64) -> PlainNet {
    let transitions = (0..4).map(|place| vec![(Kind::Input, place, scale)]).collect();
    PlainNet { initial: vec![tokens * scale; 4], transitions, ..PlainNet::default() }
}

#[test]
fn each_form_of_table_is_exact_on_128_workers() {
    let forms = [
        (1, Keeps::Bitmap),
        (15, Keeps::ShortSlots),
        (1001, Keeps::LongSlots),
        ((1 << 50) + 1, Keeps::Tree),
    ];
    for (scale, form) in forms {
        let profiler = Profiler::new(Instant::now());
        let tuning = Tuning { squeeze_from: 1 << 12, ..Tuning::default() };
        let found = profiler
            .apply(tuning.apply(Search::new().workers(128)))
            .explore(&countdowns(24, scale).build())
            .unwrap();
        let (states, transitions) = (25u64.pow(4), 4 * 24 * 25u64.pow(3));
        assert_eq!(
            (found.states(), found.transitions(), found.deadlocks(), found.depth()),
            (states, transitions, 1, 96)
        );
        assert_eq!(profiler.profile().table.map(|it| it.0.keeps), Some(form));
    }
}

#[test]
fn traces_are_shortest_on_128_workers() {
    let search = Tuning { squeeze_from: 1 << 12, chunk_states: 4, ..Tuning::default() }
        .apply(Search::new().workers(128));
    let check = search
        .check_invariant(&Opaque(countdowns(39, 1).build()), |state| state != [0, 3, 0, 2])
        .unwrap();
    assert_eq!(check.trace().map(|it| it.steps().len()), Some(4 * 39 - 5));
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn a_profile_has_the_firings_of_a_small_net(seed: u64, search in searches()) {
        let (plain, profiler) = (random::net(seed), Profiler::new(Instant::now()));
        if let Some(expected) = plain.count(1000) {
            profiler.apply(search).explore(&Opaque(plain.build())).unwrap();
            let (profile, mut firings) = (profiler.profile(), BTreeMap::new());
            for (transition, _) in plain.reach(1000).0.keys().flat_map(|it| plain.successors(it)) {
                *firings.entry(StepName::Numbered(transition as u32)).or_insert(0) += 1;
            }
            prop_assert_eq!(profile.firings, firings);
            prop_assert_eq!((profile.states, profile.transitions), (expected.states, expected.transitions));
            let probes = profile.workers.iter().map(|it| it.probes).sum::<u64>();
            // Recent states of up to three words are dropped without a probe.
            let least = if plain.initial.len() <= 3 { expected.states - 1 } else { expected.transitions };
            prop_assert!((least..=expected.transitions).contains(&probes));
        }
    }
}

/// Puts a lock round a table, to show that the search takes any store.
struct Locked(Mutex<StateTable>);

impl Store for Locked {
    type Inserter = stampede_storage::Inserter;

    fn batch(&self) -> Batch {
        self.0.lock().batch()
    }

    fn insert(&self, inserter: &mut Self::Inserter, batch: &mut Batch) -> Result<(), Refusal> {
        Ok(self.0.lock().insert_alone(inserter, batch)?)
    }

    fn begin_growth(&mut self, _: usize) -> Result<(), OutOfMemory> {
        Err(OutOfMemory)
    }

    fn grow_step(&self) -> bool {
        false
    }

    fn end_growth(&mut self) {}
}

impl Visitor for Vec<u64> {
    fn visit(&mut self, records: &[u64], _: Option<&Trail>) -> ControlFlow<()> {
        self.extend(records);
        ControlFlow::Continue(())
    }
}

#[test]
fn another_store_and_visitor_see_every_state_once() {
    let plain = (0..)
        .map(random::net)
        .find(|net| net.count(500).is_some_and(|it| it.states > 100))
        .unwrap();
    let (net, budget, words) = (plain.build(), Budget::new(1 << 26), plain.initial.len());
    let store =
        Locked(Mutex::new(StateTable::new(words, TableOptions::default(), &budget).unwrap()));
    let mut front =
        Front::new(|add| net.initial_states(add), words, store, ChunkPool::new(words, 2, &budget))
            .unwrap();
    let mut visits = [Vec::new(), Vec::new(), Vec::new()];
    let exit =
        front.run(&ModelSpace::new(&net), &mut visits, &Watch::start(&Search::new()), u64::MAX);
    assert_eq!(exit.unwrap(), Exit::Complete);
    let mut seen: Vec<_> =
        visits.concat().chunks(words + 1).map(|record| record[..words].to_vec()).collect();
    seen.sort();
    assert_eq!(seen, Vec::from_iter(plain.reach(500).0.into_keys()));
}

/// A counter that climbs to `steps`, and only then lets `tail` fire.
fn after_a_long_climb(steps: u64, tail: &[(Kind, usize, u64)]) -> PlainNet {
    let climb = vec![(Kind::Input, 0, 1), (Kind::Output, 1, 1)];
    let tail = [&[(Kind::Read, 1, steps)], tail].concat();
    PlainNet { initial: vec![steps, 0, 0], transitions: vec![climb, tail], ..PlainNet::default() }
}

#[test]
fn a_pump_behind_a_long_prefix_is_found() {
    let net = after_a_long_climb(100_000, &[(Kind::Output, 2, 1)]);
    // The trail is full before the states have next quadrupled.
    let found = Search::new().memory_limit(12 << 20).explore(&net.build()).unwrap();
    assert_eq!(found.stopped(), Some(Stop::Unbounded));
    assert_pumps(&net, found.pump().unwrap());
    assert_eq!(found.pump().unwrap().prefix().len(), 100_000);
}

#[test]
fn a_bounded_part_that_gains_tokens_faster_hides_no_pump() {
    let mut net = PlainNet { initial: vec![1000, 0, 0, 0, 1, 0, 0, 0, 0], ..PlainNet::default() };
    net.transitions.extend((1..4).map(|to| vec![(Kind::Input, 0, 1), (Kind::Output, to, 2)]));
    net.transitions
        .extend((4..8).map(|at| vec![(Kind::Input, at, 1), (Kind::Output, 4 + (at + 1) % 4, 1)]));
    net.transitions[6].push((Kind::Output, 8, 1));
    let found = Search::new().memory_limit(16 << 20).explore(&net.build()).unwrap();
    assert_pumps(&net, found.pump().unwrap());
}

#[test]
fn growth_that_an_inhibitor_on_another_place_ends_is_no_pump() {
    let mut net = after_a_long_climb(
        5,
        &[(Kind::Output, 2, 1), (Kind::Output, 3, 1), (Kind::Inhibitor, 3, 9000)],
    );
    net.initial.push(0);
    assert_eq!(Some(counts(&Search::new().explore(&net.build()).unwrap())), net.count(usize::MAX));
}

/// The last place overflows when the table has several pages, so that threads share the move.
#[test]
fn a_large_search_goes_on_after_widening() {
    let (side, last) = (700, 4);
    let mut net = PlainNet { initial: vec![side, 0, side, 0, 0, 0], ..PlainNet::default() };
    net.transitions
        .extend([0, 2].map(|from| vec![(Kind::Input, from, 1), (Kind::Output, from + 1, 1)]));
    let at_the_end = [(Kind::Read, 1, side), (Kind::Read, 3, side), (Kind::Inhibitor, last + 1, 3)];
    net.transitions.push(
        [&at_the_end[..], &[(Kind::Output, last, 1 << 22), (Kind::Output, last + 1, 1)]].concat(),
    );
    // Every state steps back, so a state that the move had lost would be counted again.
    net.transitions.extend([0, 2].map(|to| {
        vec![(Kind::Input, to + 1, 2), (Kind::Output, to, 2), (Kind::Read, last, 3 << 22)]
    }));
    // The reset keeps an invariant from bounding the place.
    net.transitions.push(vec![(Kind::Reset, last, 0), (Kind::Input, last + 1, 3)]);
    for workers in [1, 3] {
        let found = Search::new().workers(workers).explore(&net.build()).unwrap();
        assert_eq!((found.stopped(), found.states()), (None, 2 * (side + 1) * (side + 1) + 2));
        assert_eq!(found.max_tokens_in_place(), Some(3 << 22));
    }
}

/// A random graph on the numbers below 512, with many self-loops, which claims to use so many bits.
struct Numbers {
    edges: Vec<Vec<u64>>,
    bits: u32,
}

impl Numbers {
    fn random(seed: u64, bits: u32) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut row = |own| {
            Vec::from_iter(
                (0..rng.usize(..7)).map(|_| if rng.bool() { own } else { rng.u64(..512) }),
            )
        };
        Self { edges: (0..512).map(&mut row).collect(), bits }
    }
}

impl Model for Numbers {
    fn state_words(&self) -> usize {
        1
    }

    fn state_bits(&self) -> u32 {
        self.bits
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        (0..3).for_each(|start| add(&[start]));
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        (0..)
            .zip(&self.edges[state[0] as usize])
            .for_each(|(step, &to)| successors.push(crate::Step::new(step), &[to]));
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn self_loops_are_counted_and_traces_step_over_them(seed: u64, search in searches(), bits in select(vec![9, 30, 64, 99])) {
        let (model, mut reached) = (Numbers::random(seed, bits), vec![0, 1, 2]);
        for at in 0..512 {
            for to in reached.get(at).map_or(&[][..], |&it| &model.edges[it as usize]) {
                reached.extend((!reached.contains(to)).then_some(to));
            }
        }
        let degrees = || reached.iter().map(|&it| model.edges[it as usize].len() as u64);
        let expected = (reached.len() as u64, degrees().sum(), degrees().filter(|&it| it == 0).count() as u64);
        let cached = Keeping { cache: Some((CacheSize::States(4096), Policy::Cost)), ..Keeping::default() };
        for search in [search.clone(), Search::new().workers(1).keeping(cached)] {
            let found = search.explore(&model).unwrap();
            prop_assert_eq!((found.states(), found.transitions(), found.deadlocks()), expected);
        }
        let last = reached[reached.len() - 1];
        let check = search.check_invariant(&model, |state| state[0] != last).unwrap();
        prop_assert_eq!(check.verdict(), crate::Verdict::Violated);
    }
}

#[test]
#[should_panic = "more bits than the model says"]
fn a_state_with_too_many_bits_is_not_taken_for_another() {
    let _ = Search::new().explore(&Numbers { edges: vec![vec![512]; 3], bits: 9 });
}
