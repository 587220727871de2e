//! The table: new keys, with growth, and known keys.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput};
use stampede_storage::{Budget, Inserter, Origin, StateTable, Store, TableOptions};

const KEYS: u64 = 1 << 21;

/// Returns the number of new keys.
fn offer_all(table: &mut StateTable, words: usize) -> usize {
    let (mut inserter, mut batch, mut new) = (Inserter::default(), table.batch(), 0);
    for number in 1..=KEYS {
        batch.push(&[number; 4][..words], Origin::default());
        if batch.is_full() || number == KEYS {
            table.insert_alone(&mut inserter, &mut batch).expect("the budget is ample");
            new += batch.fresh().len();
            batch.clear();
        }
    }
    black_box(new)
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("table");
    group.throughput(Throughput::Elements(KEYS));
    for (name, words, fingerprints) in
        [("narrow", 1, false), ("wide", 4, false), ("fingerprints", 4, true)]
    {
        let options = TableOptions { fingerprints, ..TableOptions::default() };
        let empty =
            || StateTable::new(words, options, &Budget::new(1 << 30)).expect("the budget is ample");
        group.bench_function(BenchmarkId::new("new", name), |it| {
            it.iter(|| offer_all(&mut empty(), words))
        });
        let mut full = empty();
        offer_all(&mut full, words);
        group.bench_function(BenchmarkId::new("known", name), |it| {
            it.iter(|| offer_all(&mut full, words))
        });
    }
    group.finish();
}
