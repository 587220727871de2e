//! Watches a running program, and a module that shares a variable with an outside component.

use std::error::Error;

use stampede::Search;
use stampede::monitor::{self, Module, Monitor, Signal, Verdict};

fn watch_a_queue() -> Result<(), Box<dyn Error>> {
    let signals = [Signal::integer("length"), Signal::bit("flush")];
    let text = "drained: always (flush -> next_e[1:2] (length == 0))";
    let mut monitor = Monitor::new(&monitor::parse(&signals, text)?)?;
    for (length, flush) in [(5, false), (7, true), (3, false), (1, false), (0, false)] {
        if monitor.step(&[length.into(), flush.into()])? {
            let judgement = &monitor.judgements()[0];
            println!(
                "{} is {:?} at step {}",
                judgement.name(),
                judgement.verdict(),
                monitor.steps() - 1
            );
        }
    }
    let judgement = &monitor.judgements()[0];
    assert_eq!((judgement.verdict(), judgement.step()), (Verdict::Violated, Some(3)));
    Ok(())
}

/// The pump may fill the tank while the valve is open. Opening it at all is thus the mistake.
fn watch_a_tank() -> Result<(), Box<dyn Error>> {
    let mut module = Module::new();
    let (level, valve) =
        (module.variable("level", 0..=3, Some(0)), module.input("valve", 0..=1, Some(0)));
    module.rule(
        "fill",
        move |now| now[valve] == 1 && now[level] < 3,
        move |_, next| next[level] += 1,
    );
    let mut game = Search::new()
        .solve_game(&module, &monitor::parse(&module.signals(), "never level == 3")?)?;
    assert!(game.can_be_won());
    assert!(game.step(&[0, 0])?);
    assert!(!game.step(&[0, 1])?);
    println!("the alarm comes while the tank is still empty");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    watch_a_queue().and_then(|()| watch_a_tank())
}

#[test]
fn it_runs() -> Result<(), Box<dyn Error>> {
    main()
}
