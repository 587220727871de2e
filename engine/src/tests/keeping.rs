//! Searches with a cache, on disk and from checkpoints, against the naive explorer.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use proptest::prelude::*;
use proptest::sample::select;
use stampede_storage::Trail;

use super::check::checked;
use super::explore::{Opaque, countdowns, counts, searches};
use super::naive::{Counts, PlainNet};
use super::questions::Case;
use super::{config, random};
use crate::error::Halt;
use crate::keeping::{CacheSize, Keeping, Policy};
use crate::net_search::{Analysis, Ending, NetSearch};
use crate::packed::Layout;
use crate::profile::{Keeps, Profiler};
use crate::search::{Visitor, Watch};
use crate::structure::Structure;
use crate::tuning::Tuning;
use crate::{Cancel, PlaceId, Search, Stop, Verdict};

const MOST_STATES: usize = 600;
/// A search that thrashes may take exponential time, and is given up after so many visits a state.
const MOST_VISITS: usize = 50;

/// Collects the markings that are visited.
struct Census {
    places: u32,
    markings: Mutex<Vec<Vec<u64>>>,
    most: usize,
}

impl Visitor for (&Census, &Layout) {
    fn visit(&mut self, records: &[u64], _: Option<&Trail>) -> ControlFlow<()> {
        let (census, layout) = *self;
        let unpack =
            |state| (0..census.places).map(|at| layout.tokens(state, PlaceId(at))).collect();
        let mut markings = census.markings.lock();
        markings.extend(records.chunks(layout.state_words + 1).map(unpack));
        if markings.len() > census.most {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

impl Analysis for Census {
    type Visitor<'l> = (&'l Census, &'l Layout);

    const NEEDS_TRAIL: bool = false;

    fn visitors<'l>(&'l self, layout: &'l Layout, workers: usize) -> Vec<Self::Visitor<'l>> {
        vec![(self, layout); workers]
    }
}

/// Returns whether the search came to its end although it forgot states.
fn assert_cache_misses_nothing(seed: u64, search: &Search, policy: Policy, share: usize) -> bool {
    let plain = any_net(seed);
    let (expected, true) = plain.reach(MOST_STATES) else { return false };
    let (net, watch) = (plain.build(), Watch::start(search));
    let cache = Some((CacheSize::States((expected.len() * share).div_ceil(100) as u64), policy));
    let census = Census {
        places: plain.initial.len() as u32,
        markings: Mutex::default(),
        most: MOST_VISITS * expected.len(),
    };
    let structure = Structure::for_packing(&net, &|| false);
    let mut search = NetSearch::new(&structure, Keeping { cache, ..Keeping::default() }, &watch);
    let ending = search.run(&census, &watch);
    let visited = BTreeSet::from_iter(census.markings.into_inner());
    assert!(visited.iter().all(|it| expected.contains_key(it)));
    match ending {
        Ok(Ending::Complete) => assert_eq!(visited.len(), expected.len()),
        Ok(Ending::Satisfied) | Err(Halt::Stopped(Stop::Stack)) => return false,
        other => panic!("{other:?}"),
    }
    share < 100 && expected.len() > 20
}

pub(super) fn any_net(seed: u64) -> PlainNet {
    if seed.is_multiple_of(2) { random::net(seed) } else { random::small_net(seed) }
}

/// With turns so short that stacks are split, and shares so small that a level takes many turns.
pub(super) fn exact_searches() -> impl Strategy<Value = Search> {
    (searches(), select(vec![1, 7, 1000]), select(vec![1, 20, 300])).prop_map(
        |(search, turn, words)| {
            Tuning { turn: Some(turn), spill_words: Some(words), ..search.tuning }
                .apply(search.fingerprints(false))
        },
    )
}

fn policies() -> impl Strategy<Value = Policy> {
    use Policy::*;
    select(vec![Cost, Random, Hits, Age, Stratified, Depth])
}

pub(super) fn spilling(folder: &Path, is_wanted: bool) -> Keeping {
    Keeping { spill: is_wanted.then(|| folder.to_owned()), ..Keeping::default() }
}

/// Ends soon after so many states, and leaves a checkpoint.
pub(super) fn cut_short(search: Search, keeping: Keeping, file: &Path, states: u64) -> Search {
    let (cancel, checkpoint) = (Cancel::new(), Some((file.to_owned(), Duration::MAX)));
    let resume = file.exists().then(|| file.to_owned());
    search
        .keeping(Keeping { checkpoint, resume, budget: Some(states), ..keeping })
        .cancel_on(&cancel)
        .on_progress(Duration::ZERO, move |now| {
            if now.states() > states {
                cancel.cancel()
            }
        })
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn a_cached_search_visits_every_state(seed: u64, search in exact_searches(), policy in policies(), share in 20..120usize) {
        assert_cache_misses_nothing(seed, &search, policy, share);
    }
}

#[test]
fn many_cached_searches_end_although_they_forget() {
    let search = Search::new().workers(1);
    let ended =
        (0..1500).filter(|&seed| assert_cache_misses_nothing(seed, &search, Policy::Cost, 60));
    assert!(ended.count() > 20);
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn a_cache_gives_the_right_count_or_none(seed: u64, search in exact_searches(), share in 85..300u64, is_opaque: bool) {
        let net = any_net(seed);
        let Some(expected) = net.count(100) else { return Ok(()) };
        let cache = Some((CacheSize::States((expected.states * share).div_ceil(100)), Policy::Cost));
        let search = search.keeping(Keeping { cache, ..Keeping::default() });
        let found = if is_opaque { search.explore(&Opaque(net.build())) } else { search.explore(&net.build()) }.unwrap();
        prop_assert!(matches!(found.stopped(), None | Some(Stop::Stack)));
        if found.is_complete() {
            prop_assert_eq!(found.cache().unwrap().deadlocks, Some(expected.deadlocks));
            prop_assert!(is_opaque || found.max_tokens_in_marking() == Some(expected.max_in_marking));
            let has_counts = found.cache().unwrap().has_counts;
            prop_assert!(!has_counts || (found.states(), found.transitions()) == (expected.states, expected.transitions));
        }
    }

    #[test]
    fn a_check_with_a_cache_is_sound(seed: u64, search in exact_searches(), policy in policies(), share in 85..200u64) {
        let Some((counts, case)) = Case::random(seed).and_then(|it| Some((it.net.count(100)?, it))) else { return Ok(()) };
        let cache = Some((CacheSize::States((counts.states * share).div_ceil(100)), policy));
        let is_roomy = share > 110 && search.worker_count() == 1;
        for answer in checked(&case, &search.reductions(false).keeping(Keeping { cache, ..Keeping::default() })) {
            prop_assert!(!is_roomy || answer.verdict() != Verdict::Unknown);
        }
    }

    #[test]
    fn an_estimate_is_exact_if_the_budget_suffices(seed: u64, search in exact_searches(), share in 1..130u64, is_opaque: bool) {
        let net = any_net(seed);
        let Some(Counts { states, .. }) = net.count(MOST_STATES) else { return Ok(()) };
        let budget = (states * share).div_ceil(100);
        let search = search.keeping(Keeping { budget: Some(budget), ..Keeping::default() });
        let found = if is_opaque { search.explore(&Opaque(net.build())) } else { search.explore(&net.build()) }.unwrap();
        let estimate = found.estimate().unwrap();
        match found.stopped() {
            None => prop_assert_eq!([estimate.low, estimate.states, estimate.high], [states; 3]),
            stop => prop_assert!(stop == Some(Stop::Budget) && budget < states && [budget + 1, estimate.low, estimate.states, estimate.high].is_sorted()),
        }
    }

    #[test]
    fn a_spilled_search_has_the_counts(seed: u64, search in exact_searches(), is_opaque: bool) {
        let (net, folder) = (any_net(seed), tempfile::tempdir().unwrap());
        let Some(expected) = net.count(MOST_STATES) else { return Ok(()) };
        let must_spill = search.tuning.chunk_states == 1 && expected.states > 100 && search.tuning.spill_words < Some(100);
        let search = search.keeping(spilling(folder.path(), true));
        let found = if is_opaque { search.explore(&Opaque(net.build())) } else { search.explore(&net.build()) }.unwrap();
        let Counts { max_in_place, max_in_marking, .. } = if is_opaque { Counts::default() } else { expected };
        prop_assert_eq!(counts(&found), Counts { max_in_place, max_in_marking, ..expected });
        prop_assert!(!must_spill || found.disk_bytes() > 0);
        prop_assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn a_spilled_check_has_shortest_traces(seed: u64, search in exact_searches()) {
        let (Some(case), folder) = (Case::random(seed), tempfile::tempdir().unwrap()) else { return Ok(()) };
        for answer in checked(&case, &search.reductions(false).keeping(spilling(folder.path(), true))) {
            prop_assert_ne!(answer.verdict(), Verdict::Unknown);
            prop_assert!(answer.trace().is_none_or(|trace| trace.is_shortest()));
        }
    }

    #[test]
    fn a_resumed_search_has_the_counts(seed: u64, runs in prop::array::uniform3((exact_searches(), any::<bool>(), 0..100u64))) {
        let (net, folder) = (any_net(seed), tempfile::tempdir().unwrap());
        let Some(expected) = net.count(MOST_STATES) else { return Ok(()) };
        let (net, file) = (net.build(), folder.path().join("saved"));
        for (turn, (search, spills, share)) in runs.into_iter().enumerate() {
            let states = if turn == 2 { u64::MAX } else { expected.states * share / 100 };
            let found = cut_short(search, spilling(folder.path(), spills), &file, states).explore(&net).unwrap();
            if turn == 2 || found.is_complete() {
                prop_assert_eq!(counts(&found), expected);
            }
        }
    }

    #[test]
    fn a_resumed_check_has_shortest_traces(seed: u64, runs in prop::array::uniform3((exact_searches(), any::<bool>(), 0..60u64))) {
        let (Some(case), folder) = (Case::random(seed), tempfile::tempdir().unwrap()) else { return Ok(()) };
        for (turn, (search, spills, states)) in runs.into_iter().enumerate() {
            let (keeping, states) = (spilling(folder.path(), spills), if turn == 2 { u64::MAX } else { states });
            for answer in checked(&case, &cut_short(search.reductions(false), keeping, &folder.path().join("saved"), states)) {
                prop_assert!(turn < 2 || answer.verdict() != Verdict::Unknown);
                prop_assert!(answer.trace().is_none_or(|trace| trace.is_shortest()));
            }
        }
    }
}

#[test]
fn a_tree_is_resumed_as_a_tree() {
    let (net, folder) = (countdowns(27, (1 << 50) + 1).build(), tempfile::tempdir().unwrap());
    let (file, profiler) = (folder.path().join("saved"), Profiler::new(Instant::now()));
    assert!(
        !cut_short(Search::new(), Keeping::default(), &file, 450_000)
            .explore(&net)
            .unwrap()
            .is_complete()
    );
    let resumed =
        profiler.apply(Search::new().keeping(Keeping { resume: Some(file), ..Keeping::default() }));
    assert_eq!(resumed.explore(&net).unwrap().states(), 28u64.pow(4));
    assert_eq!(profiler.profile().table.map(|it| it.0.keeps), Some(Keeps::Tree));
}
