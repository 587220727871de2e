//! Replays many runs that start alike, as when one walk meets thousands of goals.

use parking_lot::Mutex;

use crate::{Net, TransitionId};

#[derive(Default)]
struct LastRun {
    steps: Vec<TransitionId>,
    marking: Vec<u64>,
}

/// Each worker's last run and its end.
pub(super) struct Replayer(Vec<Mutex<LastRun>>);

impl Replayer {
    pub(super) fn new(workers: usize) -> Self {
        Self((0..workers).map(|_| Mutex::default()).collect())
    }

    /// Whether `steps` are a run of `net` whose last marking `is_wanted`.
    pub(super) fn ends_in(
        &self,
        net: &Net,
        steps: &[TransitionId],
        is_wanted: impl FnOnce(&[u64]) -> bool,
    ) -> bool {
        let mut last = self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()].lock();
        if last.steps.is_empty() || !steps.starts_with(&last.steps) {
            *last = LastRun { steps: Vec::new(), marking: net.initial_marking() };
        }
        for &step in &steps[last.steps.len()..] {
            if net.fire(&mut last.marking, step).is_err() {
                return false;
            }
            last.steps.push(step);
        }
        is_wanted(&last.marking)
    }
}
