//! Counts the reachable states of a model.

mod net;
mod pump;
mod report;
mod widen;

use stampede_storage::{OutOfMemory, StateTable};

pub use pump::Pump;
pub use report::{Exploration, SearchError};

use crate::model::ModelSpace;
use crate::search::{ChunkPool, Exit, Front, Watch};
use crate::{Model, Search, Stop};

impl Search {
    /// Visits every reachable state, and counts states, transitions and deadlocks.
    ///
    /// Reaching a limit is no error: the result then says why it is partial.
    ///
    /// # Panics
    /// If the model or the progress callback panics. All workers have stopped by then.
    pub fn explore<M: Model + ?Sized>(&self, model: &M) -> Result<Exploration, SearchError> {
        let watch = Watch::start(self);
        if let Some(net) = model.as_net() {
            return net::explore(net, &watch);
        }
        let space = ModelSpace::new(model);
        let initial = model.initial_states();
        let Ok(mut front) = start(space.words, space.words, &initial, &watch) else {
            return Ok(Exploration::new(&watch, None, Some(Stop::Memory)));
        };
        let stopped = match front.run(&space, &mut vec![(); watch.workers], &watch, u64::MAX)? {
            Exit::Complete => None,
            Exit::Stopped(stop) => Some(stop),
            Exit::Paused | Exit::Overflow => unreachable!("neither was asked for"),
        };
        Ok(Exploration::new(&watch, Some(&front), stopped))
    }
}

fn start(
    key_words: usize,
    state_words: usize,
    initial: &[Vec<u64>],
    watch: &Watch<'_>,
) -> Result<Front<StateTable>, OutOfMemory> {
    let store = StateTable::new(key_words, watch.options.table_options(), &watch.budget)?;
    let pool = ChunkPool::new(state_words, watch.options.tuning.chunk_states, &watch.budget);
    Front::new(initial, key_words, store, pool)
}
