//! Counts the reachable states of a model.

mod report;

use std::cell::Cell;
use std::time::Duration;

pub use report::Exploration;

use crate::cluster::together;
use crate::error::Halt;
use crate::ground::{Brief, Ground};
use crate::keeping::Keeping;
use crate::model::ModelSpace;
use crate::net_search::{Analysis, Ending, NetSearch, Saved, Subject};
use crate::packed::{Layout, PeakMeter, Peaks};
use crate::search::{Exit, Watch};
use crate::structure::Structure;
use crate::tuning::Tuning;
use crate::{Model, Net, Search, SearchError, Stop};

/// Searched before a cache is used.
const STATES_FOR_A_PUMP: u64 = 5000;

impl Search {
    /// Visits every reachable state, and counts states, transitions and deadlocks.
    ///
    /// Reaching a limit is no error: the result then says why it is partial.
    ///
    /// # Panics
    /// If the model or the progress callback panics. All workers have stopped by then.
    pub fn explore<M: Model + ?Sized>(&self, model: &M) -> Result<Exploration, SearchError> {
        let watch = Watch::start(self);
        let explore = || match model.as_net() {
            Some(net) => explore_net(net, &watch),
            None => explore_model(model, &watch),
        };
        together(self.keeping.cluster.as_ref(), explore, Exploration::stopped)
    }
}

pub(crate) fn explore_model<M: Model + ?Sized>(
    model: &M,
    watch: &Watch<'_>,
) -> Result<Exploration, SearchError> {
    let (space, mut ground) = (ModelSpace::new(model), None);
    let brief =
        Brief::of_model(model, Keeping { checkpoint: None, ..watch.options.keeping.clone() });
    let exit = Ground::start(brief, watch).and_then(|it| {
        ground.insert(it).run(&space, &|_, _| false, &mut vec![(); watch.workers], watch, u64::MAX)
    });
    let stopped = match exit {
        Ok(Exit::Complete) => None,
        Ok(Exit::Stopped(stop)) | Err(Halt::Stopped(stop)) => Some(stop),
        Ok(exit) => unreachable!("{exit:?} was not asked for"),
        Err(Halt::Failed(error)) => return Err(error),
    };
    Ok(Exploration::new(watch, ground.as_ref(), stopped))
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

    fn findings(&self) -> Vec<u64> {
        let Peaks { in_place, in_marking } = self.peaks.get();
        vec![in_place, in_marking as u64, (in_marking >> 64) as u64]
    }

    fn take_in(&self, findings: &[u64]) {
        if let &[in_place, low, high] = findings {
            self.peaks.update(|it| {
                it.max(Peaks { in_place, in_marking: u128::from(high) << 64 | u128::from(low) })
            });
        }
    }
}

/// Whether the first so many markings show that the net is unbounded.
pub(crate) fn glance_for_pump(net: &Net, states: u64, watch: &Watch<'_>) -> bool {
    let keeping = Keeping { budget: Some(states), ..Keeping::default() };
    let options = watch.nested().workers(1).keeping(keeping);
    explore_net(net, &watch.slice(1, Duration::MAX).under(&options).aside())
        .is_ok_and(|found| found.pump().is_some())
}

pub(crate) fn explore_net(net: &Net, watch: &Watch<'_>) -> Result<Exploration, SearchError> {
    let (mut structure, keeping) =
        (Structure::for_packing(net, &|| watch.check().is_err()), watch.options.keeping.clone());
    let saved = keeping
        .resume
        .as_ref()
        .map(|path| Saved::open(path, Subject::Counts, &mut structure))
        .transpose()?;
    let peaks = Cell::new(Peaks::of(&net.initial_marking()));
    let analysis = TokenPeaks { structure: &structure, tuning: &watch.options.tuning, peaks };
    saved.iter().for_each(|it| analysis.take_in(&it.file.findings));
    let mut search = match saved {
        Some(saved) => NetSearch::resume(&structure, saved, Subject::Counts, keeping, watch)?,
        None => NetSearch::new(&structure, keeping, watch),
    };
    if watch.options.keeping.cache.is_some() && search.may_be_unbounded() {
        // A cache keeps no paths to find a pump on, and would only run out of stack.
        let keeping = Keeping { budget: Some(STATES_FOR_A_PUMP), ..Keeping::default() };
        let mut glance = NetSearch::new(&structure, keeping, watch);
        if let Ok(Ending::Pumps(pump)) = glance.run(&analysis, &watch.clone().aside()) {
            let mut exploration =
                Exploration::new(watch, glance.ground.as_ref(), Some(Stop::Unbounded));
            exploration.pump = Some(pump);
            return Ok(exploration);
        }
    }
    let findings = || analysis.findings();
    let (stopped, pump) = loop {
        if search.is_checkpoint_due(watch) {
            search.save(Subject::Counts, findings, watch)?;
        }
        match search.run(&analysis, &watch.within(search.until_checkpoint(watch))) {
            Ok(Ending::Suspended) => {}
            Ok(Ending::Complete) => break (None, None),
            Ok(Ending::Pumps(pump)) => break (Some(Stop::Unbounded), Some(pump)),
            Ok(Ending::Satisfied) => unreachable!("no visitor here breaks"),
            Err(Halt::Stopped(stop)) => {
                break search
                    .save(Subject::Counts, findings, watch)
                    .map(|()| (Some(stop), None))?;
            }
            Err(Halt::Failed(error)) => return Err(error),
        }
    };
    let mut exploration = Exploration::new(watch, search.ground.as_ref(), stopped);
    (exploration.peaks, exploration.pump) = (Some(analysis.peaks.get()), pump);
    exploration.estimate = exploration.estimate.and(search.estimate(stopped.is_none()));
    Ok(exploration)
}
