//! Counts the reachable states of a model.

mod report;

use std::cell::Cell;

pub use report::Exploration;

use crate::model::ModelSpace;
use crate::net_search::{Analysis, Ending, Halt, NetSearch};
use crate::packed::{Layout, PeakMeter, Peaks};
use crate::search::{Exit, Front, Watch};
use crate::structure::Structure;
use crate::tuning::Tuning;
use crate::{Model, Net, Search, SearchError, Stop};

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
            return explore_net(net, &watch);
        }
        explore_model(model, &watch)
    }
}

pub(crate) fn explore_model<M: Model + ?Sized>(
    model: &M,
    watch: &Watch<'_>,
) -> Result<Exploration, SearchError> {
    let space = ModelSpace::new(model);
    let Ok(mut front) =
        Front::start(space.words, space.words, |add| model.initial_states(add), watch)
    else {
        return Ok(Exploration::new(watch, None, Some(Stop::Memory)));
    };
    let stopped = match front
        .run(&space, &mut vec![(); watch.workers], watch, u64::MAX)
        .map_err(SearchError::Threads)?
    {
        Exit::Complete => None,
        Exit::Stopped(stop) => Some(stop),
        exit => unreachable!("{exit:?} was not asked for"),
    };
    Ok(Exploration::new(watch, Some(&front), stopped))
}

struct TokenPeaks<'a> {
    structure: &'a Structure<'a>,
    tuning: &'a Tuning,
    peaks: Cell<Peaks>,
}

impl Analysis for TokenPeaks<'_> {
    type Visitor<'l>
        = PeakMeter
    where
        Self: 'l;

    const NEEDS_TRAIL: bool = false;

    fn visitors(&self, layout: &Layout, workers: usize) -> Vec<PeakMeter> {
        vec![PeakMeter::new(self.structure, layout, self.peaks.get(), self.tuning); workers]
    }

    fn gather(&self, meters: Vec<PeakMeter>) {
        self.peaks.update(|peaks| meters.iter().map(PeakMeter::peaks).fold(peaks, Peaks::max));
    }
}

fn explore_net(net: &Net, watch: &Watch<'_>) -> Result<Exploration, SearchError> {
    let structure = &Structure::for_packing(net, &|| watch.check().is_err());
    let peaks = Cell::new(Peaks::of(&net.initial_marking()));
    let analysis = TokenPeaks { structure, tuning: &watch.options.tuning, peaks };
    let mut search = NetSearch::new(structure, watch);
    let (stopped, pump) = match search.run(&analysis, watch) {
        Ok(Ending::Complete) => (None, None),
        Ok(Ending::Pumps(pump)) => (Some(Stop::Unbounded), Some(pump)),
        Ok(ending) => unreachable!("{ending:?} was not asked for"),
        Err(Halt::Stopped(stop)) => (Some(stop), None),
        Err(Halt::Failed(error)) => return Err(error),
    };
    let mut exploration = Exploration::new(watch, search.front.as_ref(), stopped);
    (exploration.peaks, exploration.pump) = (Some(analysis.peaks.get()), pump);
    Ok(exploration)
}
