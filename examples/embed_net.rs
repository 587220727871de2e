//! Builds a net in code, explores it with limits, progress and cancellation, and checks it.

use std::error::Error;
use std::time::Duration;

use stampede::{Cancel, Net, NetError, Predicate, Property, Search, Stop, Verdict};

/// Philosophers who each take the left fork, then the right one.
fn philosophers(seats: usize) -> Result<Net, NetError> {
    let mut net = Net::builder();
    let forks: Vec<_> = (0..seats).map(|seat| net.place(format!("fork_{seat}"), 1)).collect();
    for seat in 0..seats {
        let (left, right) = (forks[seat], forks[(seat + 1) % seats]);
        let [thinking, waiting, eating] = [("thinking", 1), ("waiting", 0), ("eating", 0)]
            .map(|(name, tokens)| net.place(format!("{name}_{seat}"), tokens));
        let [take_left, take_right, finish] = ["take_left", "take_right", "finish"]
            .map(|name| net.transition(format!("{name}_{seat}")));
        net.input(thinking, take_left, 1).input(left, take_left, 1).output(take_left, waiting, 1);
        net.input(waiting, take_right, 1).input(right, take_right, 1).output(take_right, eating, 1);
        net.input(eating, finish, 1).output(finish, thinking, 1);
        net.output(finish, left, 1).output(finish, right, 1);
    }
    net.build()
}

fn main() -> Result<(), Box<dyn Error>> {
    let search =
        Search::new().workers(2).memory_limit(1 << 30).time_limit(Duration::from_secs(600));

    let found = search.explore(&philosophers(10)?)?;
    println!("10 seats: {} states, {} deadlock", found.states(), found.deadlocks());
    // The states of a ring of seats follow the Pell-Lucas numbers.
    assert_eq!((found.is_complete(), found.states(), found.deadlocks()), (true, 6726, 1));

    // A check avoids most states, so it can answer for a net that is far too large to explore.
    let net = philosophers(30)?;
    let exclusion = stampede::property::parse(&net, "always (eating_0 + eating_1 <= 1)")?;
    let check = search.check(&net, &[exclusion, Property::never(Predicate::deadlock())])?;
    let [exclusion, deadlock] = check.answers() else { unreachable!("one answer a property") };
    assert_eq!((exclusion.verdict(), deadlock.verdict()), (Verdict::Holds, Verdict::Violated));
    for &step in deadlock.trace().map_or(&[][..], |trace| trace.steps()) {
        println!("  {}", net.transition_name(step));
    }

    // To explore it, give up once a million states are known.
    let cancel = Cancel::new();
    let search = search.cancel_on(&cancel).on_progress(Duration::from_millis(10), move |now| {
        println!("  {} states, {} of them waiting", now.states(), now.frontier());
        if now.states() > 1_000_000 {
            cancel.cancel();
        }
    });
    let found = search.explore(&net)?;
    println!("30 seats: at least {} states", found.states());
    assert_eq!(found.stopped(), Some(Stop::Interrupted));
    Ok(())
}

#[test]
fn it_runs() -> Result<(), Box<dyn Error>> {
    main()
}
