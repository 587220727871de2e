//! The one parallel search: level by level, generic over the model, the store and what is done at
//! each state.
//!
//! A state waits in the frontier as a *record*: its words, then its [`Link`]. Its first words are
//! its *key*, which determines the rest and is all that the store keeps.

mod agenda;
mod crew;
mod deques;
mod frontier;
mod gate;
mod levels;
mod outbox;
mod run;
mod watch;
mod worker;

use std::ops::ControlFlow;

use stampede_storage::{Batch, Link, Origin, OutOfMemory, StateTable, Store, Trail};

use crate::model::{self, Model, ModelSpace};

pub(crate) use frontier::{Chunk, ChunkPool, Pile, Spares};
pub(crate) use levels::Levels;
pub use watch::{Progress, Stop};
pub(crate) use watch::{Tally, Watch};

/// A model, as the search sees it: whole runs of records at a time.
pub(crate) trait Space: Sync {
    /// One worker's buffers.
    type Scratch: Default;

    /// Expands `records` from `work.next` on, until they end or the batch is full.
    fn expand(&self, scratch: &mut Self::Scratch, records: &[u64], work: &mut Expansion);

    /// Writes the successor of `parent` by `step`, whose key is at index `key` of `batch`.
    /// Returns the step for its link.
    fn write_state(
        &self,
        parent: &[u64],
        step: u32,
        batch: &Batch,
        key: usize,
        state: &mut [u64],
    ) -> u32;

    /// For a profile: appends the steps that `state` can take, if they mean something to the user.
    fn list_steps(&self, _state: &[u64], _steps: &mut Vec<u32>) {}

    /// The name of such a step, if it has more than a number.
    fn step_name(&self, _step: u32) -> Option<&str> {
        None
    }
}

/// What is done at each state. Each worker has its own, and may see a state twice.
/// A break ends the run.
pub(crate) trait Visitor: Send {
    /// The `trail` holds the paths to these records.
    fn visit(&mut self, records: &[u64], trail: Option<&Trail>) -> ControlFlow<()>;

    /// Gets at least one of the states without a step in each level that has any.
    fn visit_deadlock(&mut self, _record: &[u64], _trail: Option<&Trail>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Gets what the space has noted while it expanded the record.
    fn visit_event(
        &mut self,
        _record: &[u64],
        _event: u32,
        _trail: Option<&Trail>,
    ) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Whether the search takes the states of the least [`Self::rank`] first, and not level by
    /// level. The space must then offer every successor that is needed, whatever the last step.
    fn is_guided(&self) -> bool {
        false
    }

    fn rank(&mut self, _record: &[u64]) -> u64 {
        0
    }

    /// The chunks in each level of a guided search. More than one keep several workers busy.
    fn beam(&self) -> usize {
        1
    }
}

impl Visitor for () {
    fn visit(&mut self, _: &[u64], _: Option<&Trail>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// How far a worker has got with a chunk, and what came of it.
pub(crate) struct Expansion {
    pub(crate) batch: Batch,
    /// The index of the first record that is not fully expanded.
    pub(crate) next: usize,
    /// The records that have a successor which the packing cannot hold.
    pub(crate) overflowing: Vec<u32>,
    /// A record of this batch that has no step.
    pub(crate) deadlock: Option<u32>,
    /// Records, each with a number that means something to the visitor.
    pub(crate) events: Vec<(u32, u32)>,
    pub(crate) tally: Tally,
}

impl Expansion {
    pub(crate) fn new(batch: Batch) -> Self {
        let (overflowing, events, tally) = Default::default();
        Self { batch, next: 0, overflowing, deadlock: None, events, tally }
    }

    #[inline(always)]
    pub(crate) fn finish_state(&mut self, edges: u64) {
        self.finish_state_as(edges, edges == 0);
    }

    /// For a model with its own idea of a deadlock.
    #[inline(always)]
    pub(crate) fn finish_state_as(&mut self, edges: u64, is_dead: bool) {
        self.deadlock = if is_dead { Some(self.next as u32) } else { self.deadlock };
        self.next += 1;
        self.tally.count_expanded(edges, is_dead);
    }
}

/// Why a run of the workers ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Complete,
    /// For good: the store may be half grown, and the frontier incomplete.
    Stopped(Stop),
    /// At the start of a level, because the caller's number of states was reached.
    Paused,
    /// Because a visitor has seen enough. The frontier may be incomplete.
    Satisfied,
    /// Between two chunks, because the time slice is over.
    Suspended,
    /// The current level is done but for the states that overflow.
    Overflow,
}

/// All of a search, while no worker runs.
pub(crate) struct Front<St: Store> {
    pub(crate) store: St,
    pub(crate) inserters: Vec<St::Inserter>,
    pub(crate) pool: ChunkPool,
    /// The states of the current level that are not expanded yet.
    pub(crate) current: Vec<Chunk>,
    pub(crate) next: Vec<Chunk>,
    pub(crate) tally: Tally,
    /// The distance of the current level from the initial states.
    pub(crate) depth: u64,
    pub(crate) trail: Option<Trail>,
    pub(crate) levels: Levels,
    /// A limit, or a store that is nearly full, suspends the run, so that it can be kept.
    pub(crate) stays_whole: bool,
    /// So do more states than this.
    pub(crate) most_states: u64,
    /// Its runs are too short to need watching, so the calling thread is one of the workers.
    pub(crate) is_brief: bool,
}

impl<St: Store> Front<St> {
    /// A search that has found the states that `initial` adds, and expanded none.
    pub(crate) fn new(
        initial: impl FnOnce(&mut dyn FnMut(&[u64])),
        key_words: usize,
        mut store: St,
        pool: ChunkPool,
    ) -> Result<Self, OutOfMemory> {
        let (mut inserter, mut batch) = (St::Inserter::default(), store.batch());
        let (mut level, mut tally, mut outcome) = (Pile::default(), Tally::default(), Ok(()));
        let mut add = |state: &[u64]| {
            assert_eq!(state.len(), pool.record_words - 1, "a state has the wrong number of words");
            batch.clear();
            batch.push(&state[..key_words], Origin::default());
            store.insert_alone(&mut inserter, &mut batch)?;
            if batch.fresh().len() > 0 {
                let record = level.push(&pool)?;
                record[..state.len()].copy_from_slice(state);
                record[state.len()] = Link::ROOT.0;
                tally.states += 1;
            }
            Ok(())
        };
        initial(&mut |state| outcome = outcome.and_then(|()| add(state)));
        let (inserters, current, next) = (vec![inserter], level.into_chunks(), Vec::new());
        outcome.map(|()| Self {
            store,
            inserters,
            pool,
            current,
            next,
            tally,
            depth: 0,
            trail: None,
            levels: Levels::default(),
            stays_whole: false,
            most_states: u64::MAX,
            is_brief: false,
        })
    }
}

impl<St: Store> Front<St> {
    /// A search with one state that is in no store, and whose successors are the initial ones.
    pub(crate) fn rooted(root: &[u64], store: St, pool: ChunkPool) -> Result<Self, OutOfMemory> {
        let (mut front, mut level) = (Self::new(|_| (), 0, store, pool)?, Pile::default());
        level.push(&front.pool)?.copy_from_slice(&[root, &[Link::ROOT.0]].concat());
        (front.current, front.tally.states) = (level.into_chunks(), 1);
        Ok(front)
    }
}

impl Front<StateTable> {
    /// The same for a model, with the table that the options ask for.
    pub(crate) fn start<M: Model + ?Sized>(
        model: &M,
        watch: &Watch<'_>,
    ) -> Result<Self, OutOfMemory> {
        let words = ModelSpace::new(model).words;
        let store = watch.table(0, words, model::key_bits(model), false)?;
        Self::new(|add| model::checked_initial_states(model, add), words, store, watch.pool(words))
    }
}
