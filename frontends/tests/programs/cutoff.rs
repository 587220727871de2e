//! Programs whose cutoff is known by construction.

use stampede_engine::cover::Finding;
use stampede_engine::program::Cutoff;

use crate::support::{bounds, check, read, search};

/// Each thread raises a counter, which stops at `top`, and then stays alive. So the counter is at its
/// top only with that many threads. A thread that has not raised it is beside it only with one more.
fn counter(top: usize, is_spawned: bool) -> String {
    let bits = Vec::from_iter((1..=top).map(|at| format!("c{at}")));
    let (names, shifted) =
        (bits.join(", "), [&["1".to_owned()], &bits[..top - 1]].concat().join(", "));
    let declarations = bits.iter().map(|it| format!("decl {it} := 0;\n")).collect::<String>();
    let start = if is_spawned { "while * do start_thread goto work; od" } else { "" };
    format!(
        "{declarations}void main() begin {start} work: {names} := {shifted}; stay: assert(!c{top}); goto stay; end"
    )
}

#[test]
fn a_counter_of_threads_has_the_cutoff_that_it_was_made_for() {
    for (is_spawned, copies) in [(true, 1), (false, 0)] {
        for threads in 1..=6 {
            let text = match threads {
                1 => "decl g; void main() begin decl v; v := g; assume(g = v); end".to_owned(),
                _ => counter(threads - 1, is_spawned),
            };
            let file = read(&text).unwrap();
            let found = search()
                .workers(2)
                .cutoff(&file.program().unwrap().program, bounds(0, copies))
                .unwrap();
            assert_eq!(found, Cutoff { threads: threads as u32, doubt: None }, "{text}");
        }
    }
}

#[test]
fn a_counterexample_has_as_many_threads_as_it_needs() {
    for threads in [1, 2, 5, 40] {
        let Finding::Coverable(found) = check(&counter(threads, true), bounds(0, 1)) else {
            panic!()
        };
        // Fewer threads are tried only for a while, which a busy machine may not find enough for 40.
        assert!(found.has_fewest_threads || threads == 40);
        assert!(
            found.threads as usize == threads || !found.has_fewest_threads && found.threads > 40
        );
    }
    assert_eq!(check(&counter(5, true), bounds(4, 1)), Finding::Uncoverable);
}
