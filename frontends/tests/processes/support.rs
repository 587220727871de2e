use std::collections::BTreeSet;

use stampede_engine::Search;
use stampede_frontends::{NetFile, ReadError, Reader};

/// The name says nothing of the format.
pub fn read(text: impl AsRef<[u8]>) -> Result<NetFile, ReadError> {
    Reader::new().read(text.as_ref(), "model")
}

/// States, transitions and states without a step.
pub fn counts_of(file: &NetFile) -> (u64, u64, u64) {
    let search = Search::new().workers(1).memory_limit(1 << 28);
    let found = search.explore(&file.process().unwrap().network).unwrap();
    assert!(found.is_complete());
    (found.states(), found.transitions(), found.deadlocks())
}

#[track_caller]
pub fn counts(text: &str) -> (u64, u64, u64) {
    counts_of(&read(text).unwrap())
}

/// Sorted, with spaces between them.
#[track_caller]
pub fn alphabet(text: &str) -> String {
    let file = read(text).unwrap();
    let actions = BTreeSet::from_iter(file.process().unwrap().actions[1..].iter().map(|it| &**it));
    Vec::from_iter(actions).join(" ")
}

#[track_caller]
pub fn assert_refused(text: &str, line: u64, cause: &str) {
    let error = read(text).unwrap_err();
    assert!(error.line() == Some(line) && error.cause().contains(cause), "{error}");
}

/// No cut, and no word in place of another, makes the reader panic or name a line that is not there.
pub fn assert_survives_damage(sample: &str) {
    let (rng, mut read_count) = (&mut fastrand::Rng::with_seed(1), 0);
    let words = Vec::from_iter(sample.split_inclusive(|it: char| !it.is_alphanumeric()));
    let cut = (0..words.len()).map(|count| words[..count].concat());
    let changed = (0..2000).map(|_| {
        let mut changed = words.clone();
        changed[rng.usize(..words.len())] = words[rng.usize(..words.len())];
        changed.concat()
    });
    for text in cut.chain(changed) {
        match read(&text) {
            Ok(_) => read_count += 1,
            Err(error) => assert!(
                error.line().is_some_and(|it| it <= 1 + text.lines().count() as u64),
                "{error}"
            ),
        }
    }
    assert!(read_count > 20, "{read_count}");
}
