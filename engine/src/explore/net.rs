//! Explores a net: packs it, runs the search, and between runs widens the layout or finds a pump.

use stampede_storage::{Link, StateTable, Trail};

use super::widen::{self, Remedy};
use super::{Exploration, Pump, SearchError, pump};
use crate::packed::{
    self, Fields, Hints, Layout, PeakMeter, Peaks, Rules, SparseKernel, TableKernel,
};
use crate::search::{Exit, Front, Space, Watch};
use crate::structure::{Fuel, Structure};
use crate::tuning::Kernel;
use crate::{Net, Stop};

/// The states after which a net that is not proven bounded is first searched for a pump.
const FIRST_PUMP_SEARCH: u64 = 1024;
/// The frontier states that are weighed, and the richest of them whose paths are searched.
const PUMP_SAMPLE: usize = 4096;
const PUMP_PATHS: usize = 4;
/// The share of the memory that the trail may take.
const TRAIL_SHARE: usize = 16;
/// The states that widening may move, beyond twice those found, before it stops being thrifty.
const FREE_MOVES: u64 = 1 << 20;

/// Why the exploration ends before the state space does.
enum Halt {
    Stopped(Stop),
    Pumps(Pump),
    Failed(SearchError),
}

impl<T: Into<Stop>> From<T> for Halt {
    fn from(stop: T) -> Self {
        Self::Stopped(stop.into())
    }
}

struct Explorer<'a> {
    watch: &'a Watch<'a>,
    structure: &'a Structure<'a>,
    layout: Layout,
    /// `None` before the start, and before a fresh start.
    front: Option<Front<StateTable>>,
    peaks: Peaks,
    /// The number of states at the last search for a pump.
    pump_searched_at: u64,
    /// What widening has cost since all fields were last widened, in states moved.
    moves: u64,
}

pub(super) fn explore(net: &Net, watch: &Watch<'_>) -> Result<Exploration, SearchError> {
    let must_stop = || watch.check().is_err();
    let structure = &Structure::of(net, &must_stop);
    let fields = Fields::choose(structure, Hints::Use);
    let layout = Layout::plan(structure, fields, &watch.options.tuning, &must_stop);
    let peaks = Peaks::of(&net.initial_marking());
    let mut explorer =
        Explorer { watch, structure, layout, front: None, peaks, pump_searched_at: 0, moves: 0 };
    let (stopped, pump) = match explorer.run() {
        Ok(()) => (None, None),
        Err(Halt::Stopped(stop)) => (Some(stop), None),
        Err(Halt::Pumps(pump)) => (Some(Stop::Unbounded), Some(pump)),
        Err(Halt::Failed(error)) => return Err(error),
    };
    let mut exploration = Exploration::new(watch, explorer.front.as_ref(), stopped);
    (exploration.peaks, exploration.pump) = (Some(explorer.peaks), pump);
    Ok(exploration)
}

impl Explorer<'_> {
    fn run(&mut self) -> Result<(), Halt> {
        let (structure, watch, tuning) = (self.structure, self.watch, &self.watch.options.tuning);
        loop {
            watch.check()?;
            let rules = Rules::compile(structure, &self.layout);
            let account = watch.budget.account();
            account.charge(rules.bytes())?;
            let layout = &self.layout;
            let is_complete =
                match packed::choose_kernel(structure, layout, tuning, watch.budget.free()) {
                    Kernel::Tables => {
                        account.charge(2 * TableKernel::bytes(layout, rules.0.len()))?;
                        self.search(&TableKernel::new(structure, layout, &rules, tuning))?
                    }
                    Kernel::Sparse => {
                        self.search(&SparseKernel::new(structure, layout, &rules, tuning))?
                    }
                };
            if is_complete {
                return Ok(());
            }
            self.make_room(&rules)?;
        }
    }

    fn start(&self) -> Result<Front<StateTable>, Halt> {
        let (layout, budget) = (&self.layout, &self.watch.budget);
        let initial = [layout.pack(&self.structure.net.initial_marking())];
        let mut front = super::start(layout.key_words, layout.state_words, &initial, self.watch)?;
        if layout.fields.list.iter().any(|field| field.is_guessed_counter()) {
            front.trail = Trail::new(budget.limit() / TRAIL_SHARE, budget).ok();
        }
        Ok(front)
    }

    /// Returns true when the search is complete, false when the layout overflows.
    fn search(&mut self, kernel: &impl Space) -> Result<bool, Halt> {
        let meter =
            PeakMeter::new(self.structure, &self.layout, self.peaks, &self.watch.options.tuning);
        let mut meters = vec![meter; self.watch.workers];
        loop {
            let front = match &mut self.front {
                Some(front) => front,
                None => self.front.insert(self.start()?),
            };
            let next_pump_search = self.pump_searched_at.saturating_mul(4).max(FIRST_PUMP_SEARCH);
            let pause_at = if front.trail.is_some() { next_pump_search } else { u64::MAX };
            let exit = front.run(kernel, &mut meters, self.watch, pause_at);
            self.peaks = meters.iter().map(PeakMeter::peaks).fold(self.peaks, Peaks::max);
            let exit = exit.map_err(|error| Halt::Failed(error.into()))?;
            let states = front.tally.states;
            let is_due = match exit {
                Exit::Complete | Exit::Stopped(Stop::Interrupted) => false,
                Exit::Overflow => states >= 2 * self.pump_searched_at,
                Exit::Paused | Exit::Stopped(_) => true,
            };
            if is_due {
                self.pump_searched_at = states;
                self.find_pump(&meters[0]).map_or(Ok(()), |pump| Err(Halt::Pumps(pump)))?;
            }
            match exit {
                Exit::Complete => return Ok(true),
                Exit::Overflow => return Ok(false),
                Exit::Stopped(stop) => return Err(stop.into()),
                Exit::Paused => {}
            }
        }
    }

    /// Searches the paths to the frontier states with the most tokens.
    fn find_pump(&self, meter: &PeakMeter) -> Option<Pump> {
        let (front, words) = (self.front.as_ref()?, self.layout.state_words);
        let trail = front.trail.as_ref()?;
        let chunks = front.current.iter().chain(&front.next);
        let stride = (front.tally.frontier() as usize).div_ceil(PUMP_SAMPLE).max(1);
        let sample =
            chunks.step_by(stride).flat_map(|chunk| chunk.records().chunks_exact(words + 1));
        let mut sample: Vec<_> = sample.map(|record| (meter.sum(record), record[words])).collect();
        sample.sort_by_key(|&(tokens, _)| std::cmp::Reverse(tokens));

        // Small against the search so far. One path is always searched, however long.
        let must_stop = || self.watch.check().is_err();
        let fuel = &mut Fuel::new(
            FIRST_PUMP_SEARCH as usize * 8 + front.tally.states as usize / 64,
            &must_stop,
        );
        for &(_, link) in sample.iter().take(PUMP_PATHS) {
            let steps = trail.steps_to(Link(link))?;
            let path: Vec<_> =
                steps.into_iter().map(|step| self.structure.live[step as usize]).collect();
            let pump = pump::find(self.structure.net, &path, fuel);
            if pump.is_some() || !fuel.burn(0) {
                return pump;
            }
        }
        None
    }

    /// Changes the layout so that the states that overflowed can be expanded.
    fn make_room(&mut self, rules: &Rules) -> Result<(), Halt> {
        let (structure, watch) = (self.structure, self.watch);
        let front = self.front.as_mut().expect("only a search overflows");
        self.moves += front.tally.states + (front.store.slots() / 32 + rules.bytes() / 64) as u64;
        let widen_all = self.moves > 2 * front.tally.states + FREE_MOVES;
        self.moves = if widen_all { 0 } else { self.moves };
        let remedy = widen::remedy(structure, &self.layout, rules, &front.current, widen_all);
        let (fields, can_go_on) = match remedy.map_err(Halt::Failed)? {
            Remedy::Widen(fields) => (fields, true),
            Remedy::DropHints => (Fields::choose(structure, Hints::Ignore), false),
        };
        let layout =
            Layout::plan(structure, fields, &watch.options.tuning, &|| watch.check().is_err());
        match can_go_on.then(|| packed::repack(front, &self.layout, &layout, watch)) {
            Some(Ok(())) => {}
            Some(Err(Stop::Memory)) | None => self.front = None,
            Some(Err(stop)) => return Err(stop.into()),
        }
        self.layout = layout;
        Ok(())
    }
}
