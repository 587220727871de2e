//! The kernels, by instruction set and number of transitions. Each figure is a search on one worker
//! of a net whose table stays in the cache.

use criterion::{BenchmarkId, Criterion, Throughput};
use stampede::{Net, Search};
use stampede_engine::tuning::{Instructions, Kernel, Tuning};

/// Independent rings with one token each.
fn rings(count: usize, stations: usize) -> Net {
    let mut net = Net::builder();
    for ring in 0..count {
        let place = |at| net.place(format!("p{ring}_{at}"), u64::from(at == 0));
        let places: Vec<_> = (0..stations).map(place).collect();
        for at in 0..stations {
            let step = net.transition(format!("t{ring}_{at}"));
            net.input(places[at], step, 1).output(step, places[(at + 1) % stations], 1);
        }
    }
    net.build().expect("the names differ")
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut group = criterion.benchmark_group("kernels");
    let tables = Instructions::all().into_iter().map(|it| (it.name(), Kernel::Tables, it));
    let kernels: Vec<_> =
        tables.chain([("sparse".to_owned(), Kernel::Sparse, Instructions::best())]).collect();
    for (count, stations) in [(7, 5), (3, 42), (2, 250), (2, 380)] {
        let net = rings(count, stations);
        group.throughput(Throughput::Elements((stations as u64).pow(count as u32)));
        for (name, kernel, instructions) in &kernels {
            let tuning =
                Tuning { kernel: Some(*kernel), instructions: *instructions, ..Tuning::default() };
            let search = tuning.apply(Search::new().workers(1).memory_limit(1 << 30));
            group.bench_function(BenchmarkId::new(name, count * stations), |it| {
                it.iter(|| search.explore(&net))
            });
        }
    }
    group.finish();
}
