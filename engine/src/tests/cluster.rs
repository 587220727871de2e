//! Searches on a cluster, whose processes are threads here, against the naive explorer.

use std::net::TcpListener;
use std::path::Path;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use proptest::prelude::*;
use stampede_storage::{CheckpointReader, CheckpointWriter};

use super::check::checked;
use super::config;
use super::explore::{Opaque, assert_pumps, countdowns, counts, searches};
use super::keeping::{any_net, cut_short, exact_searches, spilling};
use super::naive::Counts;
use super::questions::{Case, Question};
use crate::certificate::Claim;
use crate::certify::CertifyOptions;
use crate::keeping::Keeping;
use crate::tuning::Tuning;
use crate::{Cancel, Cluster, Model, Search, SearchError, Step, Stop, Successors, Verdict};

const MOST_STATES: usize = 600;

/// Below the ports that the system hands out, which other tests' connections might take meanwhile.
fn free_host() -> String {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let next = || {
        format!(
            "127.0.0.1:{}",
            10_000
                + (std::process::id() % 9 * 1000 + u32::from(TAKEN.fetch_add(1, Relaxed))) % 9000
        )
    };
    std::iter::repeat_with(next).find(|it| TcpListener::bind(it).is_ok()).unwrap()
}

/// What each process gives. They differ in their workers and their seeds.
fn on_cluster<T: Send>(
    processes: usize,
    search: &Search,
    job: impl Fn(Search, &Cluster) -> T + Sync,
) -> Vec<T> {
    let hosts = Vec::from_iter((0..processes).map(|_| free_host()));
    let process = |index: usize| {
        let cluster = Cluster::builder(&hosts, index).join().unwrap();
        let search = search.clone().seed(index as u64).workers(if index == 1 {
            2
        } else {
            search.worker_count()
        });
        job(search.cluster(&cluster), &cluster)
    };
    thread::scope(|scope| {
        let threads =
            Vec::from_iter((0..processes).map(|index| scope.spawn(move || process(index))));
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    })
}

fn stopping_at(search: Search, states: u64) -> Search {
    let cancel = Cancel::new();
    search.cancel_on(&cancel).on_progress(Duration::ZERO, move |now| {
        _ = (now.states() >= states).then(|| cancel.cancel())
    })
}

/// With no processes, it is no cluster.
fn in_stage<T: Send>(
    processes: usize,
    search: Search,
    file: &Path,
    states: u64,
    job: impl Fn(Search) -> T + Sync,
) -> Vec<T> {
    if processes == 0 {
        return vec![job(cut_short(search, Keeping::default(), file, states))];
    }
    let (checkpoint, resume) = (
        Some((file.to_owned(), Duration::from_millis(20))),
        file.exists().then(|| file.to_owned()),
    );
    on_cluster(
        processes,
        &search.keeping(Keeping { checkpoint, resume, ..Keeping::default() }),
        |search, cluster| {
            job(if cluster.index() + 1 == processes { stopping_at(search, states) } else { search })
        },
    )
}

/// As a spilled search does with the states that it has loaded, if it is stopped among them.
fn put_current_level_last(file: &Path) {
    let (mut reader, mut blocks) = (CheckpointReader::open(file).unwrap(), Vec::new());
    while let Some((section, width, words)) = reader.block() {
        blocks.push((section, width, words.to_vec()));
        reader.advance().unwrap();
    }
    blocks.sort_by_key(|it| if it.0 == 7 { (9, true) } else { (it.0, false) });
    let mut out = CheckpointWriter::new(file).unwrap();
    blocks.iter().for_each(|(section, width, words)| out.write(*section, words, *width).unwrap());
    out.finish(false).unwrap();
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn a_cluster_has_the_counts(seed: u64, search in searches(), words in 1..200usize, processes in 1..5usize, is_opaque: bool) {
        let (plain, search) = (any_net(seed), Tuning { spill_words: Some(words), ..search.tuning }.apply(search));
        let Some(expected) = plain.count(MOST_STATES) else { return Ok(()) };
        let Counts { max_in_place, max_in_marking, .. } = if is_opaque { Counts::default() } else { expected };
        let explore = |search: Search, _: &_| if is_opaque { search.explore(&Opaque(plain.build())) } else { search.explore(&plain.build()) };
        for found in on_cluster(processes, &search, explore) {
            prop_assert_eq!(counts(&found.unwrap()), Counts { max_in_place, max_in_marking, ..expected });
        }
    }

    #[test]
    fn a_cluster_answers_all_with_shortest_traces(seed: u64, search in exact_searches(), processes in 2..4usize, reduces: bool) {
        let Some(case) = Case::random(seed) else { return Ok(()) };
        for answer in on_cluster(processes, &search.reductions(reduces), |search, _| checked(&case, &search)).concat() {
            prop_assert_ne!(answer.verdict(), Verdict::Unknown);
            prop_assert!(answer.trace().is_none_or(|trace| trace.is_shortest()));
        }
    }
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn a_cluster_checks_any_model(seed: u64, search in exact_searches(), processes in 2..4usize) {
        let Some(case) = Case::random(seed) else { return Ok(()) };
        let Some(Question::Never(formula) | Question::Reachable(formula)) = case.questions.last() else { unreachable!() };
        let check = |search: Search, _: &_| search.check_invariant(&Opaque(case.net.build()), |it| !formula.holds(&case.net, it)).unwrap();
        for found in on_cluster(processes, &search, check) {
            prop_assert_eq!((found.stopped(), found.trace().map(|it| it.steps().len() as u64)), (None, case.distance_to(formula)));
        }
    }

    #[test]
    fn a_cluster_agrees_on_a_pump(seed: u64, processes in 2..4usize) {
        let plain = any_net(seed);
        let search = Search::new().workers(1).memory_limit(64 << 20);
        let Some(states) = search.clone().memory_limit(4 << 20).explore(&plain.build()).ok().filter(|it| it.pump().is_some()).map(|it| it.states()) else { return Ok(()) };
        let all = on_cluster(processes, &search, |search, _| search.explore(&plain.build()).unwrap());
        prop_assert!(all.iter().all(|it| it.stopped() == Some(Stop::Unbounded) && it.pump() == all[0].pump()), "{states}");
        assert_pumps(&plain, all[0].pump().unwrap());
    }

    #[test]
    fn any_number_of_processes_resumes_a_count(seed: u64, stages in prop::array::uniform3((exact_searches(), 0..4usize, 0..100u64))) {
        let (plain, folder) = (any_net(seed), tempfile::tempdir().unwrap());
        let Some(expected) = plain.count(MOST_STATES) else { return Ok(()) };
        for (turn, (search, processes, share)) in stages.into_iter().enumerate() {
            let states = if turn == 2 { u64::MAX } else { expected.states * share / 100 };
            for found in in_stage(processes, search, &folder.path().join("saved"), states, |it| it.explore(&plain.build()).unwrap()) {
                if turn == 2 || found.is_complete() {
                    prop_assert_eq!(counts(&found), expected);
                }
            }
            // Those of one checkpoint at most.
            prop_assert!(folder.path().join("saved.parts").read_dir().map_or(0, Iterator::count) <= 3);
        }
    }

    #[test]
    fn any_number_of_processes_resumes_a_spilled_count(seed: u64, search in exact_searches(), processes in 0..4usize, share in 20..80u64) {
        let (plain, folder) = (any_net(seed), tempfile::tempdir().unwrap());
        let Some(expected) = plain.count(MOST_STATES) else { return Ok(()) };
        let (file, net) = (folder.path().join("saved"), plain.build());
        cut_short(search.clone(), spilling(folder.path(), true), &file, expected.states * share / 100).explore(&net).unwrap();
        put_current_level_last(&file);
        for found in in_stage(processes, search, &file, u64::MAX, |it| it.explore(&net).unwrap()) {
            prop_assert_eq!(counts(&found), expected);
        }
    }

    #[test]
    fn any_number_of_processes_resumes_a_check(seed: u64, stages in prop::array::uniform3((exact_searches(), 0..4usize, 0..60u64))) {
        let (Some(case), folder) = (Case::random(seed), tempfile::tempdir().unwrap()) else { return Ok(()) };
        for (turn, (search, processes, states)) in stages.into_iter().enumerate() {
            let states = if turn == 2 { u64::MAX } else { states };
            for answer in in_stage(processes, search.reductions(false), &folder.path().join("saved"), states, |it| checked(&case, &it)).concat() {
                prop_assert!(turn < 2 || answer.verdict() != Verdict::Unknown);
                prop_assert!(answer.trace().is_none_or(|trace| trace.is_shortest()));
            }
        }
    }

    #[test]
    fn after_one_process_has_stopped_all_are_in_step_again(seed: u64, search in exact_searches(), micros in 0..8000u64, memory in 0..40u64) {
        let plain = any_net(seed);
        let Some(expected) = plain.count(MOST_STATES) else { return Ok(()) };
        let twice = |search: Search, cluster: &Cluster| {
            let limited = match cluster.index() {
                1 if seed % 3 == 0 => search.clone().memory_limit(memory << 19),
                1 => search.clone().time_limit(Duration::from_micros(micros)),
                _ => search.clone(),
            };
            [limited, search].map(|it| it.explore(&plain.build()).unwrap())
        };
        let all = on_cluster(3, &search, twice);
        for [first, second] in &all {
            prop_assert_eq!(counts(second), expected);
            prop_assert_eq!(first.is_complete(), all[0][0].is_complete());
            prop_assert!(!first.is_complete() || counts(first) == expected);
        }
    }
}

/// Counts up from 0 by two strides, and panics at one state.
struct Counter {
    stride: u64,
    fatal: u64,
}

impl Model for Counter {
    fn state_words(&self) -> usize {
        1
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        add(&[0]);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        assert_ne!(state[0], self.fatal, "the model's own panic");
        [1, self.stride]
            .into_iter()
            .for_each(|it| successors.push(Step::new(it as u32), &[(state[0] + it) % 10_000]));
    }
}

#[test]
fn processes_with_other_models_or_subjects_are_told() {
    let explore = |search: Search, cluster: &Cluster| {
        search.explore(&Counter { stride: 50 + cluster.index() as u64 / 2, fatal: u64::MAX })
    };
    for error in on_cluster(3, &Search::new(), explore).into_iter().map(Result::unwrap_err) {
        assert!(
            matches!(&error, SearchError::Cluster { cause } if cause.starts_with("process 2") && cause.contains("another model")),
            "{error}"
        );
    }
    let hosts = &[free_host(), free_host()];
    let join = |index: usize| {
        move || {
            Cluster::builder(hosts, index)
                .subject(format!("size {index}"))
                .join()
                .unwrap_err()
                .to_string()
        }
    };
    let errors =
        thread::scope(|scope| [0, 1].map(|it| scope.spawn(join(it))).map(|it| it.join().unwrap()));
    assert!(
        errors.iter().all(|it| it.contains("`size 1`") && it.contains("`size 0`")),
        "{errors:?}"
    );
    assert!(Cluster::builder(hosts, 2).join().is_err());
}

#[test]
fn a_process_that_panics_or_leaves_stops_the_others() {
    let explore = |search: Search, _: &_| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            search.explore(&Counter { stride: 50, fatal: 9000 }).unwrap().stopped()
        }))
        .ok()
    };
    let mut ends = on_cluster(3, &Search::new(), explore);
    ends.sort_by_key(Option::is_some);
    assert_eq!(ends, [None, Some(Some(Stop::Interrupted)), Some(Some(Stop::Interrupted))]);
    let ends = on_cluster(2, &Search::new(), |search, cluster| {
        (cluster.index() == 0).then(|| {
            (
                search.explore(&countdowns(2, 9).build()).unwrap().stopped(),
                cluster.trouble().unwrap(),
            )
        })
    });
    assert!(
        matches!(&ends[0], Some((Some(Stop::Interrupted), trouble)) if trouble.ends_with("has left")),
        "{ends:?}"
    );
}

#[test]
fn a_certificate_is_made_by_each_process_alone() {
    let model = &Counter { stride: 50, fatal: u64::MAX };
    let certify = |search: Search| {
        let written =
            search.certify(model, |_| true, Claim::new("counter"), CertifyOptions::new()).unwrap();
        written.bytes().unwrap().to_vec()
    };
    let search = Search::new().workers(2);
    assert_eq!(
        on_cluster(2, &search, |search, _| certify(search).len()),
        [certify(search.clone()).len(); 2]
    );
}
