//! Runs a whole process, and measures it from outside.

use std::io::Read;
use std::num::NonZero;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use wait4::Wait4;

use crate::args::Turns;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Run {
    pub seconds: f64,
    pub peak_bytes: u64,
}

impl Run {
    /// The run with the median time; of two, the faster.
    pub fn median(runs: Vec<Self>) -> Self {
        median_by(runs, |run| run.seconds)
    }
}

/// Of two in the middle, the lesser. There must be an item.
pub fn median_by<T>(mut items: Vec<T>, key: impl Fn(&T) -> f64) -> T {
    items.sort_by(|a, b| key(a).total_cmp(&key(b)));
    items.swap_remove((items.len() - 1) / 2)
}

/// For the commands that time code of this very program.
pub fn note_if_unoptimized() {
    if cfg!(debug_assertions) {
        println!("note: this is no release build of perf, so its own times mean little");
    }
}

/// Linux starts a child's peak memory at its parent's, so that of reading a large net must not linger.
pub fn forget_own_peak() {
    // Other systems have no such file.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}

/// Returns the standard output too. Fails unless the command succeeds.
pub fn run(command: &mut Command) -> Result<(Run, String)> {
    run_allowing(command, &[])
}

/// The same, where these exit statuses are no failure.
pub fn run_allowing(command: &mut Command, statuses: &[i32]) -> Result<(Run, String)> {
    forget_own_peak();
    let (mut output, started) = (Vec::new(), Instant::now());
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    let mut child = child.with_context(|| format!("cannot start {command:?}"))?;
    child.stdout.take().context("the output is piped")?.read_to_end(&mut output)?;
    let ended = child.wait4()?;
    let run = Run { seconds: started.elapsed().as_secs_f64(), peak_bytes: ended.rusage.maxrss };
    let output = String::from_utf8_lossy(&output).into_owned();
    let is_allowed = ended.status.code().is_some_and(|code| statuses.contains(&code));
    ensure!(
        ended.status.success() || is_allowed,
        "{command:?} ended with {}:\n{output}",
        ended.status
    );
    Ok((run, output))
}

/// The median run for each number of workers. They take turns, so that a noisy minute hits all alike.
pub fn in_turns(
    Turns { workers, repeat }: &Turns,
    mut run: impl FnMut(NonZero<usize>) -> Result<Run>,
) -> Result<Vec<(NonZero<usize>, Run)>> {
    let mut runs = vec![Vec::new(); workers.len()];
    for _ in 0..repeat.get() {
        for (&workers, runs) in workers.iter().zip(&mut runs) {
            runs.push(run(workers)?);
        }
    }
    Ok(workers.iter().copied().zip(runs.into_iter().map(Run::median)).collect())
}
