//! Random programs: compiled beside interpreted, and reduced beside plain.

use std::collections::BTreeSet;

use stampede_engine::Verdict;
use stampede_engine::guarded::Stepper;
use stampede_frontends::promela::Purpose;

use crate::random;
use crate::support::{cases, count, decide, read};

#[test]
fn compiled_and_interpreted_stages_give_the_same_steps() {
    let mut steps = 0;
    for seed in 0..cases(80) {
        let text = random::program(seed);
        let (model, purpose) =
            (read(&text), if seed % 2 == 0 { Purpose::Plain } else { Purpose::Reduced });
        let asks = model.own_asks();
        let asked = [Some(&asks[0]), asks.iter().find(|it| it.needs_own_search())];
        let inquiry =
            model.translate(&Vec::from_iter(asked.into_iter().flatten()), purpose).unwrap().inquiry;
        let (mut plain, mut compiled) =
            (Stepper::new(&inquiry), Stepper::compiled(&inquiry).unwrap());
        let (mut seen, mut waiting) = (BTreeSet::new(), plain.starts());
        while let Some(firing) = waiting.pop().filter(|_| seen.len() < 200) {
            if let Some(state) = firing.outcome.ok().filter(|it| seen.insert(it.clone())) {
                let firings = plain.firings(&state);
                assert_eq!(compiled.firings(&state), firings, "seed {seed}\n{text}");
                steps += firings.len();
                waiting.extend(firings);
            }
        }
    }
    assert!(steps > 5000, "{steps}");
}

#[test]
fn reductions_keep_every_verdict() {
    let (mut verdicts, mut states) = ([0; 2], [0; 2]);
    for seed in 1000..1000 + cases(70) {
        let text = random::program(seed);
        let (model, is_fair) = (read(&text), seed % 3 == 0);
        let purposes = [Purpose::Plain, if is_fair { Purpose::Fair } else { Purpose::Reduced }];
        let counts = purposes.map(|it| count(&model, it));
        assert!(counts[1] <= counts[0], "seed {seed}\n{text}");
        states = [states[0] + counts[0], states[1] + counts[1]];
        for ask in model.own_asks().iter().filter(|_| counts[0] < 30_000) {
            let [plain, reduced] = purposes.map(|it| decide(&model, ask, it, is_fair).verdict);
            assert!(
                plain == reduced && plain != Verdict::Unknown,
                "{plain:?}, {reduced:?}: {}, seed {seed}\n{text}",
                ask.formula
            );
            verdicts[usize::from(plain == Verdict::Holds)] += 1;
        }
    }
    assert!(
        verdicts.iter().all(|&it| it > 30) && 2 * states[1] < states[0],
        "{verdicts:?} {states:?}"
    );
}
