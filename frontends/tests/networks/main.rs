//! The reductions of a network keep its verdicts.

mod random;

use std::collections::BTreeMap;

use stampede_engine::guarded::{Backend, Inquiry};
use stampede_engine::{Search, Verdict};
use stampede_frontends::Reader;
use stampede_frontends::murphi::Questions;
use stampede_frontends::network::{self, Reduction, Setting};

use self::random::Dice;

/// What one model says of a network.
#[derive(Debug)]
struct Findings {
    /// For the assertions and then each invariant, whether it is violated. If an assertion is, the
    /// invariants are left out, since runs end there.
    violated: Vec<bool>,
    reductions: Vec<Reduction>,
}

/// `None` if a queue overflows.
fn check(topology: &str, controller: &str, without: &[Reduction]) -> Option<Findings> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, topology).unwrap();
    let reader = Reader::new().network(Setting::open(file.path(), without).unwrap());
    let file = reader.read_draft(controller.as_bytes(), "controller.m").unwrap().finish().unwrap();
    let model = file.murphi().unwrap();
    let mut questions = Questions::about(model);
    questions.add_own(false);
    // The models are tiny, so compiling them would take longest.
    let inquiry = Inquiry { backend: Backend::Interpreter, ..questions.inquiry() };
    let found = Search::new().workers(1).check_guarded(&inquiry, &questions.claims(), &mut |_| ());
    let rulings = found.unwrap().rulings;
    assert!(rulings.iter().all(|it| it.verdict != Verdict::Unknown), "{rulings:?}");
    let violated = match rulings[0].proof.as_ref().and_then(|it| it.course.fault) {
        Some(fault) if network::is_overflow(model, fault) => return None,
        Some(fault) => {
            assert!(model.explain(fault).1.contains("flagged"), "{:?}", model.explain(fault));
            vec![true]
        }
        None => rulings.iter().map(|it| it.verdict == Verdict::Violated).collect(),
    };
    Some(Findings { violated, reductions: model.network().unwrap().reductions() })
}

/// Checks each reduction alone and all together against the model without any, both with the
/// abstraction and without. Returns those that were used, with whether an assertion failed.
fn compare(topology: &str, controller: &str) -> Vec<(Reduction, bool)> {
    use Reduction::{Abstraction, Barriers, Clients, Controller, Installs, OneShot};
    let only = |kept: &[Reduction]| {
        let without = Vec::from_iter(Reduction::ALL.into_iter().filter(|it| !kept.contains(it)));
        check(topology, controller, &without)
    };
    let exact: [&[_]; _] =
        [&[Barriers], &[Clients], &[Controller], &[Barriers, Clients, Controller]];
    let abstracting: [&[_]; _] = [&[OneShot], &[OneShot, Installs], &Reduction::ALL];
    let (plain, loose, mut used) = (only(&[]), only(&[Abstraction]), Vec::new());
    let concrete = exact.iter().map(|it| (&plain, it.to_vec()));
    let others =
        exact.iter().chain(&abstracting).map(|it| (&loose, [it, &[Abstraction][..]].concat()));
    for (reference, kept) in concrete.chain(others) {
        if let (Some(reference), Some(reduced)) = (reference, only(&kept)) {
            assert_eq!(reference.violated, reduced.violated, "{kept:?}\n{topology}\n{controller}");
            used.extend(reduced.reductions.iter().map(|&it| (it, reduced.violated[0])));
        }
    }
    if let (Some(plain), Some(loose)) = (plain, loose) {
        let is_covered =
            plain.violated.iter().zip(&loose.violated).all(|(real, seen)| real <= seen);
        assert!(is_covered, "the abstraction hides a violation\n{topology}\n{controller}");
    }
    used
}

#[test]
fn random_networks_have_the_same_verdicts_with_each_reduction() {
    let seeds = std::env::var("STAMPEDE_NETWORK_SEEDS").map_or(40, |it| it.parse().unwrap());
    let mut counts = BTreeMap::new();
    for seed in 0..seeds {
        let mut dice = Dice::new(seed);
        for case in compare(&dice.topology(), &dice.controller()) {
            *counts.entry(case).or_insert(0) += 1;
        }
    }
    assert_eq!(counts.len(), 2 * Reduction::ALL.len(), "each meets both verdicts: {counts:?}");
}
