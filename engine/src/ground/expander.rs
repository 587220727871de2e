//! The successors of one state at a time, for searches that choose among them.

use stampede_storage::{Batch, Link};

use crate::search::{Expansion, Space};

pub(super) struct Expander<'a, Sp: Space> {
    space: &'a Sp,
    scratch: Sp::Scratch,
    /// Its tally and its events are those of the state that was expanded last.
    pub(super) work: Expansion,
    /// Of the state that was expanded last.
    pub(super) record: Vec<u64>,
    /// Its steps, and the states that they lead to.
    pub(super) steps: Vec<u32>,
    pub(super) states: Vec<u64>,
}

impl<'a, Sp: Space> Expander<'a, Sp> {
    pub(super) fn new(space: &'a Sp, key_words: usize) -> Self {
        let (scratch, record, steps, states) = Default::default();
        Self {
            space,
            scratch,
            work: Expansion::new(Batch::unaimed(key_words)),
            record,
            steps,
            states,
        }
    }

    /// False if the successors do not fit the packing.
    pub(super) fn expand(&mut self, state: &[u64]) -> bool {
        let Self { space, scratch, work, record, steps, states } = self;
        record.clear();
        // With no step before it, none is skipped.
        record.extend(state.iter().chain([&Link::ROOT.0]));
        steps.clear();
        states.clear();
        work.overflowing.clear();
        work.events.clear();
        (work.next, work.tally) = Default::default();
        while work.next == 0 {
            work.batch.clear();
            space.expand(scratch, record, work);
            for (key, origin) in work.batch.origins().enumerate() {
                let start = states.len();
                states.resize(start + state.len(), 0);
                steps.push(space.write_state(
                    state,
                    origin.step,
                    &work.batch,
                    key,
                    &mut states[start..],
                ));
            }
        }
        work.overflowing.is_empty()
    }
}
