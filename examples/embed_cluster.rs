//! Searches a model of one's own on a cluster. Each process would run `take_part` with its own index;
//! here they are two threads.

use std::net::TcpListener;
use std::thread;

use stampede::{Cluster, Model, Search, SearchError, Step, Successors};

/// Four dials of a lock, of one byte each.
struct Lock {
    digits: u64,
}

impl Model for Lock {
    fn state_words(&self) -> usize {
        1
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        add(&[0]);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        for dial in 0..4 {
            let digit = state[0] >> (8 * dial) & 255;
            let turned = state[0] ^ (digit ^ ((digit + 1) % self.digits)) << (8 * dial);
            successors.push(Step::new(dial), &[turned]);
        }
    }
}

fn take_part(hosts: &[String], index: usize) -> Result<(), SearchError> {
    let lock = Lock { digits: 20 };
    let cluster = Cluster::builder(hosts, index)
        .subject(format!("a lock with {} digits", lock.digits))
        .join()?;
    let search = Search::new().workers(1).cluster(&cluster);
    let (found, opened) =
        (search.explore(&lock)?, search.check_invariant(&lock, |state| state[0] != 0x0102_0304)?);
    assert_eq!((found.is_complete(), found.states()), (true, lock.digits.pow(4)));
    assert_eq!(opened.trace().map(|it| it.steps().len()), Some(10));
    if cluster.index() == 0 {
        println!(
            "{} states on {} processes, which sent {} bytes",
            found.states(),
            cluster.processes(),
            cluster.bytes_sent()
        );
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let free = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
    let hosts = &free
        .into_iter()
        .map(|it| it.local_addr().map(|it| it.to_string()))
        .collect::<Result<Vec<_>, _>>()?;
    thread::scope(|scope| {
        let other = scope.spawn(|| take_part(hosts, 1));
        take_part(hosts, 0).and(other.join().expect("it does not panic"))
    })?;
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
