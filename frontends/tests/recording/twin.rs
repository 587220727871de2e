//! Whatever a run is written as, and however it arrives, its steps are those of the definition.

use fastrand::Rng;

use crate::random::{self, FORMS, Rows};
use crate::support::Chunks;

#[test]
fn short_runs_in_small_pieces() {
    for seed in 0..1000 {
        let random = &mut Rng::with_seed(seed);
        let (rows, ask) = (Rows::new(random, 12), random::ask(random));
        for form in FORMS {
            let text = rows.written(form, random);
            let run = ask.try_read(Chunks(&random::saved(random, &text), random.fork()));
            let run = run.unwrap_or_else(|error| panic!("seed {seed}: {error} in\n{text}"));
            assert_eq!(run.steps, rows.steps(ask), "seed {seed}:\n{text}");
            assert_eq!(run.lines, ask.read(&text).lines, "seed {seed}:\n{text}");
            assert!(
                run.warnings.iter().all(|it| it.contains("Windows-1252")),
                "{run:?} of\n{text}"
            );
        }
    }
}

#[test]
fn long_runs_in_whole_blocks() {
    for seed in 0..4 {
        let random = &mut Rng::with_seed(seed);
        let (rows, ask) = (Rows::new(random, 20_000), random::ask(random));
        for form in FORMS {
            let text = rows.written(form, random);
            assert!(ask.read(random::saved(random, &text)).steps == rows.steps(ask), "seed {seed}");
        }
    }
}
