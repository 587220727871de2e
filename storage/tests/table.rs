//! The table against a plain set.
#![cfg(not(loom))]

use std::collections::BTreeSet;
use std::sync::RwLock;
use std::thread;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stampede_storage::{
    Batch, Budget, Inserter, Keeps, Origin, OutOfMemory, Refusal, StateTable, Store, TableOptions,
    Trees,
};

fn tiny(hash_bits: Option<u32>) -> TableOptions {
    TableOptions { slots: 8, hash_bits, ..TableOptions::default() }
}

fn fill(batch: &mut Batch, keys: &[Vec<u64>]) {
    batch.clear();
    keys.iter().for_each(|key| batch.push(key, Origin::default()));
}

fn fresh_keys(batch: &Batch, words: usize) -> Vec<Vec<u64>> {
    let read = |(index, _)| {
        let mut key = vec![0; words];
        batch.read_key(index, &mut key);
        key
    };
    batch.fresh().map(read).collect()
}

fn stored_keys(table: &StateTable) -> Vec<Vec<u64>> {
    let mut keys = Vec::new();
    for part in 0..table.parts().unwrap() {
        table.for_each_key(part, |key| keys.push(key.to_vec()));
    }
    keys.sort();
    keys
}

/// Offers all `keys` on each of `threads` threads, and returns the keys that were called new.
fn race(table: &RwLock<StateTable>, keys: &[Vec<u64>], threads: usize) -> Vec<Vec<u64>> {
    let offer = |batch_len: usize| {
        let (mut inserter, mut batch) = (Inserter::default(), table.read().unwrap().batch());
        let mut fresh = Vec::new();
        for some in keys.chunks(batch_len) {
            fill(&mut batch, some);
            while table.read().unwrap().insert(&mut inserter, &mut batch) == Err(Refusal::MustGrow)
            {
                let mut table = table.write().unwrap();
                // Another thread may have grown it meanwhile, into a bitmap that cannot grow again.
                if table.insert(&mut inserter, &mut batch).is_ok() {
                    break;
                }
                table.begin_growth(2).unwrap();
                thread::scope(|scope| {
                    scope.spawn(|| while table.grow_step() {});
                    while table.grow_step() {}
                });
                table.end_growth();
            }
            fresh.extend(fresh_keys(&batch, some[0].len()));
        }
        fresh
    };
    let mut fresh: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|i| scope.spawn(move || offer(1 + 5 * i))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    fresh.sort();
    fresh
}

fn keys() -> impl Strategy<Value = Vec<Vec<u64>>> {
    let word = prop_oneof![0..4u64, 0..200u64, (0..64).prop_map(|bit| 1u64 << bit), any::<u64>()];
    prop_oneof![8 => 1..5usize, 3 => 5..20usize, 1 => 30..70usize].prop_flat_map(move |words| {
        prop::collection::vec(prop::collection::vec(word.clone(), words), 1..600.min(4000 / words))
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn each_key_is_new_exactly_once(
        keys in keys(),
        threads in prop::sample::select(vec![1, 2, 8]),
        hash_bits in prop::sample::select(vec![None, None, Some(0), Some(4), Some(64)]),
        trees in prop::sample::select(vec![Trees::WherePaying, Trees::From(0), Trees::From(20)]),
    ) {
        assert_is_a_set(keys, threads, TableOptions { trees, ..tiny(hash_bits) });
    }

    #[test]
    fn short_keys_are_kept_whole(
        words in prop::collection::vec((any::<u64>(), prop::sample::select(vec![0, 0, 0, 32, 56])), 1..4000),
        key_bits in prop_oneof![1..=20u32, 28..=38u32],
        threads in prop::sample::select(vec![1, 2, 8]),
        seed in 0..2u64,
    ) {
        let keys = words.iter().map(|(word, zeros)| vec![(word << zeros) & (u64::MAX >> (64 - key_bits))]);
        assert_is_a_set(keys.collect(), threads, TableOptions { key_bits, seed, ..tiny(None) });
    }
}

fn assert_is_a_set(keys: Vec<Vec<u64>>, threads: usize, options: TableOptions) {
    let table =
        RwLock::new(StateTable::new(keys[0].len(), options, &Budget::new(1 << 30)).unwrap());
    let distinct: Vec<_> = BTreeSet::from_iter(keys.clone()).into_iter().collect();
    assert_eq!(race(&table, &keys, threads), distinct);
    let table = table.into_inner().unwrap();
    assert_eq!(stored_keys(&table), distinct);
    for mut key in keys {
        assert!(table.contains(&key));
        key[0] ^= 1;
        assert_eq!(table.contains(&key), distinct.binary_search(&key).is_ok());
    }
}

/// Offers each key twice, and returns the forms that the table goes through.
fn forms_of(
    options: TableOptions,
    budget: usize,
    keys: impl Iterator<Item = Vec<u64>>,
) -> (Vec<Keeps>, StateTable) {
    let mut keys = Vec::from_iter(keys);
    let mut table = StateTable::new(keys[0].len(), options, &Budget::new(budget)).unwrap();
    let (mut inserter, mut batch, mut forms) = (Inserter::default(), table.batch(), Vec::new());
    for are_new in [true, false] {
        for some in keys.chunks(100) {
            fill(&mut batch, some);
            table.insert_alone(&mut inserter, &mut batch).unwrap();
            assert_eq!(batch.fresh().len(), if are_new { some.len() } else { 0 });
            forms.push(table.gauge().unwrap().keeps);
        }
    }
    keys.sort();
    assert!(stored_keys(&table) == keys);
    forms.dedup();
    (forms, table)
}

#[test]
fn slots_get_shorter_as_the_table_grows() {
    let forms = |key_bits: u32| {
        let keys =
            (0..300_000u64).map(|it| vec![it.wrapping_mul(0x9e37_79b9_7f4b) % (1 << key_bits)]);
        forms_of(TableOptions { key_bits, ..tiny(None) }, 1 << 30, keys).0
    };
    assert_eq!(forms(23), [Keeps::ShortSlots, Keeps::Bitmap]);
    assert_eq!(forms(38), [Keeps::LongSlots, Keeps::ShortSlots]);
    assert_eq!(forms(60), [Keeps::LongSlots]);
}

#[test]
fn short_slots_take_under_five_bytes_a_key_at_the_limit() {
    let options = TableOptions { key_bits: 40, slots: 1 << 18, ..tiny(None) };
    let (forms, table) = forms_of(options, 2 << 20, (0..220_000u64).map(|it| vec![it << 20 | it]));
    assert_eq!(forms, [Keeps::ShortSlots]);
    assert!(table.gauge().unwrap().bytes < 5 * 220_000);
}

#[test]
fn a_tree_is_chosen_where_keys_share_their_parts() {
    let digits = |it: u64| Vec::from_iter((0..6).map(|at| it >> (3 * at) & 7));
    let (forms, _) = forms_of(TableOptions::default(), 1 << 30, (0..1 << 18).map(digits));
    assert_eq!(forms, [Keeps::Arena, Keeps::Tree]);
    let (forms, _) = forms_of(TableOptions::default(), 1 << 30, (0..1 << 18).map(|it| vec![it; 6]));
    assert_eq!(forms, [Keeps::Arena]);
}

/// Inserts the keys `[n, n, ..]` until `count` are in or memory ends, and counts the new ones.
fn count_up(table: &mut StateTable, words: usize, count: u64) -> (u64, Result<(), OutOfMemory>) {
    let (mut inserter, mut batch, mut new) = (Inserter::default(), table.batch(), 0);
    for number in 0..count {
        batch.push(&[number; 4][..words], Origin::default());
        if batch.is_full() || number + 1 == count {
            if let Err(error) = table.insert_alone(&mut inserter, &mut batch) {
                return (new, Err(error));
            }
            new += batch.fresh().len() as u64;
            batch.clear();
        }
    }
    (new, Ok(()))
}

#[test]
fn releasing_pages_during_growth_loses_nothing() {
    for words in [1, 2] {
        let mut table = StateTable::new(words, tiny(None), &Budget::new(1 << 30)).unwrap();
        assert_eq!(count_up(&mut table, words, 2_000_000), (2_000_000, Ok(())));
        assert_eq!(count_up(&mut table, words, 2_000_000), (0, Ok(())));
    }
}

#[test]
fn most_of_a_budget_is_used_and_all_is_given_back() {
    let budget = Budget::new(50 << 20);
    let mut table = StateTable::new(1, tiny(None), &budget).unwrap();
    let (new, outcome) = count_up(&mut table, 1, u64::MAX);
    assert_eq!(outcome, Err(OutOfMemory));
    assert!(new * 8 > 36 << 20, "only {new} keys fit");
    let mut kept = 0;
    for part in 0..table.parts().unwrap() {
        table.for_each_key(part, |key| kept += u64::from(key[0] < new));
    }
    assert_eq!(kept, new);
    drop(table);
    assert_eq!(budget.used(), 0);
}

#[test]
fn the_arena_stops_at_the_budget() {
    let budget = Budget::new(16 << 20);
    let mut table = StateTable::new(4, tiny(None), &budget).unwrap();
    let (new, outcome) = count_up(&mut table, 4, u64::MAX);
    assert_eq!(outcome, Err(OutOfMemory));
    assert!((8 << 20..16 << 20).contains(&(new * 40)), "{new} keys fit");
}

#[test]
fn fingerprints_merge_keys_with_one_hash() {
    let options = TableOptions { fingerprints: true, ..tiny(Some(4)) };
    let mut table = StateTable::new(2, options, &Budget::new(1 << 20)).unwrap();
    assert_eq!(count_up(&mut table, 2, 1000), (16, Ok(())));
    assert_eq!(table.parts(), None);
}

#[test]
fn the_small_nodes_of_a_tree_grow_when_little_memory_is_left() {
    let (budget, options) =
        (Budget::new(1 << 30), TableOptions { trees: Trees::From(0), ..TableOptions::default() });
    let (mut table, rest) = (StateTable::new(2, options, &budget).unwrap(), budget.account());
    rest.charge(budget.free() - (64 << 20)).unwrap();
    assert_eq!(count_up(&mut table, 2, 100_000), (100_000, Ok(())));
}
