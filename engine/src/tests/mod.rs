//! The engine against naive twins, on seeded random nets.

mod certificates;
mod check;
#[cfg(feature = "cluster")]
mod cluster;
mod cover;
mod explore;
mod forgeries;
mod keeping;
mod kernels;
mod limits;
mod naive;
mod questions;
mod random;
mod refine;
mod structure;
mod systems;
mod temporal;
mod temporal_twin;

use proptest::test_runner::{Config, RngSeed};

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make a longer or another run.
fn config(cases: u32) -> Config {
    let (given, is_set) = (Config::default(), |name| std::env::var_os(name).is_some());
    Config {
        cases: if is_set("PROPTEST_CASES") { given.cases } else { cases },
        rng_seed: if is_set("PROPTEST_RNG_SEED") { given.rng_seed } else { RngSeed::Fixed(1) },
        failure_persistence: None,
        // The inputs are seeds, and a smaller seed is no simpler.
        max_shrink_iters: 0,
        ..given
    }
}
