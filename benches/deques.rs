//! The deques and the gate between levels. The model does next to nothing, and the smaller the
//! chunks are, the more of the time goes into queueing and stealing them.

use criterion::{BenchmarkId, Criterion, Throughput};
use stampede::{Model, Search, Step, Successors};
use stampede_engine::tuning::Tuning;

const STATES: u64 = 1 << 17;

/// `width` parallel lines: every level has that many states.
struct Lines {
    width: u64,
}

impl Model for Lines {
    fn state_words(&self) -> usize {
        1
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        (0..self.width).for_each(|line| add(&[line]));
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        if state[0] + self.width < STATES {
            successors.push(Step::new(0), &[state[0] + self.width]);
        }
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let mut group = criterion.benchmark_group("deques");
    group.throughput(Throughput::Elements(STATES));
    for (width, chunk_states) in [(1, 512), (2048, 1), (2048, 16), (2048, 512)] {
        for workers in [1, 2] {
            let search = Search::new().workers(workers).memory_limit(1 << 30);
            let search = Tuning { chunk_states, ..Tuning::default() }.apply(search);
            let id = BenchmarkId::new(format!("level {width}, chunk {chunk_states}"), workers);
            group.bench_function(id, |it| it.iter(|| search.explore(&Lines { width })));
        }
    }
    group.finish();
}
