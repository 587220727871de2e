//! The antichain against a plain list.
#![cfg(not(loom))]

use std::collections::BTreeSet;

use fastrand::Rng;
use stampede_storage::{Antichain, Budget, Entry, Keep, Origin, Refusal, Store, Vector};

const COUNTERS: u32 = 24;

/// Their sums are about equal, so that thousands are incomparable.
fn random_vectors(seed: u64, count: usize) -> Vec<Vector> {
    let mut rng = Rng::with_seed(seed);
    let mut vector = |_| {
        let mut values = [0; COUNTERS as usize];
        let tokens = if seed.is_multiple_of(4) { rng.u8(..9) } else { rng.u8(5..7) };
        (0..tokens).for_each(|_| values[rng.usize(..values.len())] += 1);
        values[0] = if values[0] > 1 { Entry::OMEGA } else { values[0] };
        let entries = (0..)
            .zip(values)
            .filter(|it| it.1 > 0)
            .map(|(counter, value)| Entry::new(counter, value));
        Vector { control: rng.u32(..2), entries: entries.collect() }
    };
    (0..count).map(&mut vector).collect()
}

fn subsumes(keep: Keep, a: &Vector, b: &Vector) -> bool {
    let (small, large) = if keep == Keep::Least { (a, b) } else { (b, a) };
    a.control == b.control && small.entries.iter().all(|it| it.value() <= large.get(it.counter()))
}

/// The vectors that were new.
fn offer(set: &Antichain, vectors: &[Vector]) -> Result<Vec<Vector>, Refusal> {
    let (mut batch, mut fresh) = (set.batch(), Vec::new());
    for (step, vector) in (0..).zip(vectors) {
        set.admits(vector).inspect(|&ticket| {
            batch.push_vector(vector, ticket, [7, step.into(), 9], Origin { parent: 0, step })
        });
    }
    set.insert(&mut (), &mut batch)?;
    for (index, origin) in batch.fresh() {
        let mut stored = Vector::default();
        set.read(batch.element(index), &mut stored);
        assert_eq!(
            (&stored, set.notes(batch.element(index))),
            (&vectors[origin.step as usize], [7, origin.step.into(), 9])
        );
        fresh.push(stored);
    }
    Ok(fresh)
}

#[test]
fn one_thread_keeps_what_a_list_keeps() {
    for (seed, keep) in (0..8).flat_map(|seed| [(seed, Keep::Greatest), (seed, Keep::Least)]) {
        let (set, mut list) = (Antichain::new(keep, &Budget::new(1 << 28)).unwrap(), Vec::new());
        for vectors in random_vectors(seed, 2500).chunks(1 + seed as usize * 3) {
            let before = list.len();
            for vector in vectors {
                if !list.iter().any(|kept| subsumes(keep, kept, vector)) {
                    list.push(vector.clone());
                }
            }
            assert_eq!(offer(&set, vectors).unwrap(), list[before..]);
        }
        assert_eq!(set.elements_after(None).count(), list.len());
        for ((at, vector), element) in list.iter().enumerate().zip(set.elements_after(None)) {
            assert_eq!(
                set.is_outdone(element, vector),
                list[at + 1..].iter().any(|it| subsumes(keep, it, vector))
            );
        }
    }
}

#[test]
fn many_threads_leave_the_same_extremes() {
    for keep in [Keep::Greatest, Keep::Least] {
        let (set, vectors) =
            (Antichain::new(keep, &Budget::new(1 << 28)).unwrap(), random_vectors(1, 3000));
        std::thread::scope(|scope| {
            for size in 1..=8 {
                let (set, vectors) = (&set, &vectors);
                scope.spawn(move || {
                    vectors.chunks(size).for_each(|it| drop(offer(set, it).unwrap()))
                });
            }
        });
        let (mut all, mut extremes) = (BTreeSet::new(), BTreeSet::new());
        for element in set.elements_after(None) {
            let mut vector = Vector::default();
            set.read(element, &mut vector);
            extremes.extend((!set.is_outdone(element, &vector)).then(|| vector.clone()));
            assert!(all.insert(vector), "a vector was inserted twice");
        }
        let is_extreme = |own: &&Vector| {
            !vectors.iter().any(|other| other != *own && subsumes(keep, other, own))
        };
        assert_eq!(extremes, vectors.iter().filter(is_extreme).cloned().collect());
    }
}

#[test]
fn a_shelf_of_many_blocks_is_scanned_whole_and_the_budget_holds() {
    let budget = Budget::new(12 << 20);
    let set = Antichain::new(Keep::Greatest, &budget).unwrap();
    let pair = |at: u32| Vector {
        control: 0,
        entries: vec![Entry::new(0, 1 + at), Entry::new(1, 20_000 - at)],
    };
    (0..13_000).for_each(|at| assert_eq!(offer(&set, &[pair(at)]).unwrap().len(), 1));
    assert!((0..13_000).step_by(97).all(|at| set.admits(&pair(at)).is_none()));
    let wide =
        |control| Vector { control, entries: (0..1000).map(|it| Entry::new(it, 1)).collect() };
    assert_eq!(
        (1..).find_map(|control| offer(&set, &[wide(control)]).err()),
        Some(Refusal::OutOfMemory)
    );
    assert!(budget.peak() <= budget.limit());
}
