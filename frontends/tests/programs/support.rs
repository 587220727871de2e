use stampede_engine::Search;
use stampede_engine::cover::Finding;
use stampede_engine::program::{Bounds, Count, Counterexample, Goal};
use stampede_frontends::{NetFile, ReadError, Reader};

pub fn read(text: impl AsRef<[u8]>) -> Result<NetFile, ReadError> {
    Reader::new().read_draft(text.as_ref(), "model")?.finish()
}

pub fn search() -> Search {
    Search::new().workers(1).memory_limit(1 << 30)
}

/// 0 is any number.
pub fn bounds(threads: usize, copies: usize) -> Bounds {
    let count = |count| if count == 0 { Count::Unbounded } else { Count::Fixed(count as u32) };
    Bounds { threads: count(threads), copies: count(copies), ..Bounds::default() }
}

pub fn assertions() -> Goal {
    Goal { assertions: true, zones: Vec::new() }
}

#[track_caller]
pub fn check(text: &str, bounds: Bounds) -> Finding<Counterexample> {
    let file = read(text).unwrap();
    search().check_program(&file.program().unwrap().program, &assertions(), bounds).unwrap().finding
}
