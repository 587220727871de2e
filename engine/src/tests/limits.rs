//! Limits, cancellation, progress and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::{Cancel, Model, Net, NetError, Search, SearchError, Step, Stop, Successors};

/// An endless binary tree, in which expanding one state panics.
struct Tree {
    words: usize,
    fatal: u64,
}

const ENDLESS: Tree = Tree { words: 1, fatal: 0 };

impl Model for Tree {
    fn state_words(&self) -> usize {
        self.words
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        add(&vec![1; self.words]);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        assert!(state[0] != self.fatal, "the model's own panic");
        for side in 0..2 {
            successors
                .push_changed(Step::new(side), |next| next[0] = 2 * next[0] + u64::from(side));
        }
    }
}

#[test]
fn a_memory_limit_gives_a_partial_result() {
    for (words, workers, bytes) in [(1, 1, 8 << 20), (1, 8, 8 << 20), (5, 2, 24 << 20), (1, 2, 0)] {
        let found = Search::new()
            .workers(workers)
            .memory_limit(bytes)
            .explore(&Tree { words, fatal: 0 })
            .unwrap();
        assert_eq!((found.is_complete(), found.stopped()), (false, Some(Stop::Memory)));
        assert!(found.states() >= bytes / 200, "{} states in {bytes} bytes", found.states());
    }
}

#[test]
fn a_time_limit_gives_a_partial_result() {
    for millis in [0, 30] {
        let found =
            Search::new().time_limit(Duration::from_millis(millis)).explore(&ENDLESS).unwrap();
        assert_eq!(found.stopped(), Some(Stop::Time));
    }
}

#[test]
fn progress_can_cancel_the_search() {
    let (cancel, reported) = (Cancel::new(), Arc::new(AtomicU64::new(0)));
    let search = Search::new().workers(2).cancel_on(&cancel).on_progress(Duration::ZERO, {
        let reported = Arc::clone(&reported);
        move |now| {
            assert!(reported.swap(now.states(), Relaxed) <= now.states());
            if now.states() > 10_000 {
                cancel.cancel();
            }
        }
    });
    let found = search.explore(&ENDLESS).unwrap();
    assert_eq!(found.stopped(), Some(Stop::Interrupted));
    assert!(found.states() > 10_000);
    assert_eq!(found.states(), reported.load(Relaxed));
}

#[test]
fn a_panic_in_one_worker_stops_all_and_reaches_the_caller() {
    // In a narrow level, which runs while the others wait, and in a wide one.
    for (fatal, workers) in [(5, 1), (5, 8), (50_000, 2), (50_000, 8)] {
        let search = Search::new().workers(workers);
        let panic = catch_unwind(AssertUnwindSafe(|| search.explore(&Tree { words: 1, fatal })));
        assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"the model's own panic"));
    }
}

#[test]
fn a_panic_in_the_progress_callback_stops_the_workers() {
    let search = Search::new().on_progress(Duration::ZERO, |_| panic!("the callback's own panic"));
    let panic = catch_unwind(AssertUnwindSafe(|| search.explore(&ENDLESS)));
    assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"the callback's own panic"));
}

#[test]
fn a_firing_past_the_token_limit_is_refused() {
    let mut net = Net::builder();
    let (full, once, add) =
        (net.place("full", Net::MAX_TOKENS), net.place("once", 1), net.transition("add"));
    net.input(once, add, 1).output(add, full, 1);
    let error = Search::new().explore(&net.build().unwrap()).unwrap_err();
    assert!(
        matches!(error, SearchError::TokenLimit { place, transition } if place == "full" && transition == "add")
    );
}

#[test]
fn the_builder_refuses_what_has_no_meaning() {
    let error = |change: fn(&mut crate::NetBuilder, crate::PlaceId, crate::TransitionId)| {
        let mut net = Net::builder();
        let (place, transition) = (net.place("p", 2), net.transition("t"));
        change(&mut net, place, transition);
        net.build().unwrap_err()
    };
    assert!(matches!(error(|net, _, _| _ = net.place("p", 0)), NetError::DuplicatePlace { .. }));
    assert!(matches!(
        error(|net, _, _| _ = net.transition("t")),
        NetError::DuplicateTransition { .. }
    ));
    assert!(matches!(
        error(|net, _, _| _ = net.place("q", 1 << 63)),
        NetError::TooManyTokens { .. }
    ));
    assert!(matches!(
        error(|net, p, _| _ = net.capacity(p, 1)),
        NetError::TooManyTokens { most: 1, .. }
    ));
    assert!(matches!(
        error(|net, p, t| _ = net.inhibitor(p, t, 0)),
        NetError::ZeroInhibitor { .. }
    ));
    let too_heavy = error(|net, p, t| _ = net.input(p, t, 1 << 62).input(p, t, 1 << 62));
    assert!(matches!(too_heavy, NetError::TooHeavy { .. }));
}
