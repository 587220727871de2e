//! Compiled code against the interpreter, and the checks against a plain search.

use std::collections::{BTreeMap, BTreeSet};

use stampede_engine::Verdict;
use stampede_engine::guarded::{Backend, Claim, Inquiry, Probe, Stepper};
use stampede_engine::keeping::{CacheSize, Keeping, Policy};
use stampede_frontends::murphi::Questions;

use crate::random::{self, Flavour};
use crate::support::{check, read, search, states};

/// `MURPHI_CASES` makes a longer run.
pub fn cases(usual: u64) -> u64 {
    std::env::var("MURPHI_CASES").map_or(usual, |it| it.parse().unwrap())
}

#[test]
fn compiled_and_interpreted_rules_give_the_same_states() {
    let (mut fired, mut failed) = (0, 0);
    for seed in 0..cases(120) {
        let text =
            random::model(seed, Flavour { is_wide: seed % 4 != 0, is_cmurphi: seed % 3 == 0 });
        let model = read(&text);
        let mut questions = Questions::about(&model);
        questions.add_own(false);
        let (inquiry, claims) = (questions.inquiry(), questions.claims());
        let (mut plain, mut compiled) =
            (Stepper::new(&inquiry), Stepper::compiled(&inquiry).unwrap());
        for state in states(&mut plain, 60).0 {
            let firings = plain.firings(&state);
            assert_eq!(compiled.firings(&state), firings, "seed {seed}\n{text}");
            // After a fault the interpreter does the state again, which would prove nothing.
            match firings.iter().all(|it| it.outcome.is_ok()) {
                true => fired += firings.len(),
                false => failed += 1,
            }
            for claim in &claims {
                if let Claim::Invariant(it) | Claim::Reached(it) = *claim {
                    assert_eq!(
                        compiled.value(it, &state),
                        plain.value(it, &state),
                        "seed {seed}\n{text}"
                    );
                }
            }
        }
    }
    assert!(fired > 20_000 && failed > 200, "{fired} firings, and {failed} states with a fault");
}

/// Each verdict by its definition.
fn by_definition(inquiry: &Inquiry, claims: &[Claim], all: &BTreeSet<Vec<u64>>) -> Vec<bool> {
    let stepper = &mut Stepper::new(inquiry);
    let graph = BTreeMap::from_iter(all.iter().map(|it| (it, stepper.firings(it))));
    let holds = |claim: &Claim| match claim {
        Claim::NoFault(watched) => {
            stepper.starts().iter().chain(graph.values().flatten()).all(|it| it.outcome.is_ok())
                && all
                    .iter()
                    .all(|state| watched.iter().all(|&it| stepper.value(it, state).is_ok()))
        }
        Claim::NoDeadlock => {
            graph.iter().all(|(&state, all)| all.iter().any(|it| it.outcome.as_ref() != Ok(state)))
        }
        &Claim::Invariant(it) => {
            all.iter().all(|state| stepper.value(it, state).is_ok_and(|it| it != 0))
        }
        &Claim::Reached(it) => {
            all.iter().any(|state| stepper.value(it, state).is_ok_and(|it| it != 0))
        }
        Claim::Recurrent(probes) => inquiry.probes[probes.clone()].iter().all(|probe| {
            let &Probe::Truth(goal) = probe else { unreachable!() };
            let mut good = BTreeSet::from_iter(
                all.iter().filter(|it| stepper.value(goal, it).is_ok_and(|it| it != 0)),
            );
            loop {
                let before = good.len();
                for (&state, firings) in &graph {
                    if firings.iter().flat_map(|it| &it.outcome).any(|it| good.contains(it)) {
                        good.insert(state);
                    }
                }
                if good.len() == before {
                    break before == all.len();
                }
            }
        }),
        _ => unreachable!(),
    };
    claims.iter().map(holds).collect()
}

#[test]
fn every_way_to_check_gives_the_verdicts_of_the_definitions() {
    let (mut compared, mut violations, mut renamed, mut ordered) = (0, 0, 0, 0);
    for seed in 0..cases(150) {
        let text = random::model(seed, Flavour { is_wide: false, is_cmurphi: seed % 2 == 0 });
        let model = read(&text);
        let mut questions = Questions::about(&model);
        questions.add_own(true);
        let inquiry = questions.inquiry();
        let (all, true) = states(&mut Stepper::new(&inquiry), 1500) else { continue };
        let wanted = by_definition(&inquiry, &questions.claims(), &all);
        let cache =
            Keeping { cache: Some((CacheSize::States(4000), Policy::Cost)), ..Keeping::default() };
        let ways = [
            (search().reductions(false), Backend::Interpreter),
            (search().workers(3), Backend::Compiler),
            (search().keeping(cache), Backend::Interpreter),
        ];
        let lengths = ways.map(|(search, backend)| {
            let (rulings, remarks) = check(&model, &search, backend);
            let verdicts =
                wanted.iter().map(|&it| if it { Verdict::Holds } else { Verdict::Violated });
            assert!(
                rulings.iter().map(|it| it.1.verdict).eq(verdicts),
                "seed {seed}: {wanted:?} {rulings:#?}\n{text}"
            );
            renamed += usize::from(remarks.is_some_and(|it| it.renaming.is_used()));
            ordered +=
                usize::from(remarks.is_some_and(|it| it.renaming.ordered != Default::default()));
            // A fault is in a step or in a property, and so one step sooner or later at the same depth.
            Vec::from_iter(
                rulings[1..].iter().map(|it| it.1.proof.as_ref().map(|it| it.run.steps.len())),
            )
        });
        assert_eq!(lengths[0], lengths[1], "seed {seed}\n{text}");
        let counted = search().reductions(false).workers(2).explore_guarded(&inquiry).unwrap().0;
        assert_eq!(counted.states(), all.len() as u64, "seed {seed}\n{text}");
        (compared, violations) =
            (compared + wanted.len(), violations + wanted.iter().filter(|it| !**it).count());
    }
    assert!(violations > 50 && compared > 2 * violations, "{violations} of {compared}");
    assert!(renamed > 60 && ordered > 10, "{renamed} and {ordered}");
}
