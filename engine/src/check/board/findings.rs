//! What the board keeps in a checkpoint, and tells the other processes of a cluster.

use std::sync::atomic::Ordering::Relaxed;

use super::Board;
use crate::{Technique, Trace, TransitionId};

impl Board<'_> {
    /// What was reached so far, which a search that goes on will not see again. For each question:
    ///
    /// ```text
    /// | is reached | at least: low, high | 0, or 1 + the steps of its trace | shortest | technique | step … |
    /// ```
    pub(in crate::check) fn findings(&self) -> Vec<u64> {
        let mut words = Vec::new();
        for entry in &self.entries {
            let (answer, is_reached) = (entry.answer.lock(), entry.is_reached.load(Relaxed));
            let (least, trace) = (answer.at_least.unwrap_or_default(), answer.trace.as_ref());
            let technique =
                Technique::ALL.iter().position(|&it| Some(it) == answer.technique).unwrap_or(0);
            let [steps, shortest] =
                trace.map_or([0; 2], |it| [1 + it.steps.len() as u64, it.is_shortest.into()]);
            words.extend([
                is_reached.into(),
                least as u64,
                (least >> 64) as u64,
                steps,
                shortest,
                technique as u64,
            ]);
            words.extend(trace.iter().flat_map(|it| &it.steps).map(|it| u64::from(it.0)));
        }
        words
    }

    pub(in crate::check) fn restore(&self, mut words: &[u64]) {
        for (question, entry) in self.entries.iter().enumerate() {
            let Some((&[is_reached, low, high, steps, shortest, technique], rest)) =
                words.split_first_chunk()
            else {
                return;
            };
            let (trace, rest) = rest.split_at(steps.saturating_sub(1) as usize);
            let trace: Vec<_> = trace.iter().map(|&it| TransitionId(it as u32)).collect();
            if entry.target.is_none() {
                self.post_at_least(question, i128::from(high as i64) << 64 | i128::from(low));
            } else if is_reached == 1 {
                entry.is_reached.store(true, Relaxed);
                if steps > 0 && self.is_witness(question, &trace) {
                    self.post_trace(
                        question,
                        Trace::new(trace, shortest == 1),
                        Technique::ALL[technique as usize],
                    );
                }
            }
            words = rest;
        }
    }
}
