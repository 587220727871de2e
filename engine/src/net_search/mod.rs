//! Runs the one search on a net: packs it, and between runs widens the layout or finds a pump.

mod checkpoint;
pub(crate) mod pump;
pub(crate) mod widen;

use stampede_storage::{Link, Store, Trail, Widths};

pub(crate) use self::checkpoint::{Saved, Subject};
use self::widen::Remedy;
use crate::cluster::Topic;
use crate::error::Halt;
use crate::estimate::Estimate;
use crate::ground::{Brief, Ground, Saver, Terms};
use crate::keeping::Keeping;
use crate::packed::{self, Fields, Hints, Layout, Rules, SparseKernel, TableKernel};
use crate::property::Target;
use crate::search::{Exit, Space, Visitor, Watch};
use crate::structure::{Fuel, Structure};
use crate::tuning::Kernel;
use crate::{Pump, Stop};

/// The states after which a net that is not proven bounded is first searched for a pump.
const FIRST_PUMP_SEARCH: u64 = 1024;
/// The frontier states that are weighed, and the richest of them whose paths are searched.
const PUMP_SAMPLE: usize = 4096;
const PUMP_PATHS: usize = 4;
/// About what the structure and the layout hold for each place.
const PLACE_BYTES: usize = 320;
/// The share of the memory that a trail may take if only pumps need it.
const TRAIL_SHARE: usize = 8;
/// The states that widening may move, beyond twice those found, before it stops being thrifty.
const FREE_MOVES: u64 = 1 << 20;

/// The states that overflow which each process of a cluster shows the others.
const OVERFLOWING_SHARED: usize = 256;

/// What is asked of the markings. Its visitors are made anew for each run and layout.
pub(crate) trait Analysis {
    type Visitor<'l>: Visitor
    where
        Self: 'l;

    /// Whether the visitors read paths from the trail.
    const NEEDS_TRAIL: bool;

    fn visitors<'l>(&'l self, layout: &'l Layout, workers: usize) -> Vec<Self::Visitor<'l>>;

    fn gather(&self, _visitors: Vec<Self::Visitor<'_>>) {}

    /// What it has found so far, for the other processes of a cluster.
    fn findings(&self) -> Vec<u64> {
        Vec::new()
    }

    fn take_in(&self, _findings: &[u64]) {}

    /// Fire only a stubborn set for this target.
    fn stubborn_for(&self) -> Option<&Target> {
        None
    }
}

#[derive(Debug)]
pub(crate) enum Ending {
    /// Every marking was visited.
    Complete,
    /// A visitor has seen enough.
    Satisfied,
    /// The time slice is over. The search can be run again.
    Suspended,
    /// The net is unbounded. The search can be run again, and then seeks no other pump.
    Pumps(Pump),
}

pub(crate) struct NetSearch<'a> {
    structure: &'a Structure<'a>,
    layout: Layout,
    /// `None` before the start, and before a fresh start.
    pub(crate) ground: Option<Ground>,
    keeping: Keeping,
    saver: Saver,
    pub(crate) seeks_pump: bool,
    stopped: Option<Stop>,
    /// The number of states at the last search for a pump.
    pump_searched_at: u64,
    /// What widening has cost since all fields were last widened, in states moved.
    moves: u64,
}

impl<'a> NetSearch<'a> {
    pub(crate) fn new(structure: &'a Structure<'a>, keeping: Keeping, watch: &Watch<'_>) -> Self {
        let fields = Fields::choose(structure, Hints::Use);
        Self::with(
            structure,
            Layout::plan(structure, fields, &watch.options.tuning, &|| watch.check().is_err()),
            keeping,
        )
    }

    fn with(structure: &'a Structure<'a>, layout: Layout, keeping: Keeping) -> Self {
        Self {
            structure,
            layout,
            ground: None,
            saver: Saver::new(&keeping),
            keeping,
            seeks_pump: true,
            stopped: None,
            pump_searched_at: 0,
            moves: 0,
        }
    }

    pub(crate) fn run<A: Analysis>(
        &mut self,
        analysis: &A,
        watch: &Watch<'_>,
    ) -> Result<Ending, Halt> {
        let (structure, tuning) = (self.structure, &watch.options.tuning);
        loop {
            // A cluster stops in its next round, so that all its processes can save their parts.
            let is_alone = self.keeping.cluster.is_none();
            self.stopped.map_or_else(|| if is_alone { watch.check() } else { Ok(()) }, Err)?;
            let (layout, account) = (&self.layout, watch.budget.account());
            let rules = Rules::compile(structure, layout);
            account.charge(
                rules.bytes() + structure.net.places.len() * (PLACE_BYTES + 32 * watch.workers),
            )?;
            let kernel = packed::choose_kernel(structure, layout, tuning, watch.budget.free());
            let ending = match (kernel, analysis.stubborn_for()) {
                (Kernel::Tables, None) => {
                    account.charge(2 * TableKernel::bytes(layout, rules.0.len()))?;
                    self.search(
                        &TableKernel::new(structure, layout, &rules, tuning),
                        analysis,
                        watch,
                    )?
                }
                (_, target) => {
                    let kernel = SparseKernel::new(structure, layout, &rules, tuning, target);
                    self.search(&kernel, analysis, watch)?
                }
            };
            match ending {
                Some(ending) => return Ok(ending),
                None => self.make_room(&rules, A::NEEDS_TRAIL, watch)?,
            }
        }
    }

    pub(crate) fn may_be_unbounded(&self) -> bool {
        self.seeks_pump && self.layout.fields.list.iter().any(|field| field.is_guessed_counter())
    }

    pub(crate) fn estimate(&self, is_complete: bool) -> Option<Estimate> {
        let estimate = self.ground.as_ref()?.estimate(is_complete)?;
        Some(Estimate { may_be_endless: !is_complete && self.may_be_unbounded(), ..estimate })
    }

    fn brief(&self, layout: &Layout, needs_trail: bool) -> Brief {
        let (widths, keeping) = (
            Widths { key: layout.key_words, record: layout.state_words + 1 },
            self.keeping.clone(),
        );
        let terms = |_| Terms {
            model: self.structure.net.words(),
            layout: self
                .structure
                .live
                .iter()
                .map(|it| it.0.into())
                .chain(layout.to_words())
                .collect(),
            ..Terms::default()
        };
        Brief {
            terms: keeping.cluster.as_ref().map(terms).unwrap_or_default(),
            widths,
            key_bits: layout.first_word_bits(),
            initial: layout.pack(&self.structure.net.initial_marking()),
            needs_trail,
            keeping,
        }
    }

    fn start(&mut self, needs_trail: bool, watch: &Watch<'_>) -> Result<(), Halt> {
        if self.ground.is_none() {
            let mut ground = Ground::start(self.brief(&self.layout, needs_trail), watch)?;
            if !needs_trail && self.may_be_unbounded() {
                ground.keep_trail(|| {
                    Trail::new(watch.budget.limit() / TRAIL_SHARE, &watch.budget).ok()
                });
            }
            self.ground = Some(ground);
        }
        Ok(())
    }

    /// Returns `None` when the layout overflows.
    fn search<A: Analysis>(
        &mut self,
        kernel: &impl Space,
        analysis: &A,
        watch: &Watch<'_>,
    ) -> Result<Option<Ending>, Halt> {
        loop {
            let seeks_pump = self.may_be_unbounded();
            self.start(A::NEEDS_TRAIL, watch)?;
            let ground = self.ground.as_mut().expect("it has started");
            let next_pump_search = self.pump_searched_at.saturating_mul(4).max(FIRST_PUMP_SEARCH);
            // A full trail has no paths to the frontier, so there is a last search shortly before.
            let last_chance = (watch.budget.limit() / TRAIL_SHARE / 10) as u64;
            let is_last = !A::NEEDS_TRAIL
                && (self.pump_searched_at + 1..next_pump_search).contains(&last_chance);
            let next_pump_search = if is_last { last_chance } else { next_pump_search };
            let pause_at = if seeks_pump { next_pump_search } else { u64::MAX };
            let mut visitors = analysis.visitors(&self.layout, watch.workers);
            let transition = |step: u32| {
                &self.structure.net.transitions[self.structure.live[step as usize].index()]
            };
            let reorders = |first, second| {
                watch.options.tuning.skip_commuting
                    && packed::reorders(transition(first), transition(second))
            };
            let exit = ground.run(kernel, &reorders, &mut visitors, watch, pause_at);
            analysis.gather(visitors);
            let (exit, states) = (exit?, ground.tally().states);
            if let Some(cluster) = &self.keeping.cluster {
                cluster
                    .gather(Topic::Findings, &analysis.findings(), watch)?
                    .iter()
                    .for_each(|it| analysis.take_in(it));
            }
            let is_due = match exit {
                Exit::Overflow => states >= 2 * self.pump_searched_at,
                Exit::Paused | Exit::Stopped(Stop::Memory | Stop::Time | Stop::Budget) => true,
                // A cluster that is to pause as well is only suspended.
                Exit::Suspended => {
                    self.keeping.cluster.is_some()
                        && states >= self.pump_searched_at.saturating_mul(4).max(FIRST_PUMP_SEARCH)
                }
                _ => false,
            };
            if let Exit::Stopped(stop) = exit {
                self.stopped = Some(stop);
            }
            if seeks_pump && is_due {
                self.pump_searched_at = states;
                if let Some(pump) = self.agree_on(self.find_pump(watch), watch)? {
                    self.seeks_pump = false;
                    return Ok(Some(Ending::Pumps(pump)));
                }
            }
            return match exit {
                Exit::Complete => Ok(Some(Ending::Complete)),
                Exit::Satisfied => Ok(Some(Ending::Satisfied)),
                Exit::Suspended => Ok(Some(Ending::Suspended)),
                Exit::Overflow => Ok(None),
                Exit::Stopped(stop) => Err(stop.into()),
                Exit::Paused => continue,
            };
        }
    }

    /// In a cluster, the first that any process has found.
    fn agree_on(&self, own: Option<Pump>, watch: &Watch<'_>) -> Result<Option<Pump>, Halt> {
        let Some(cluster) = &self.keeping.cluster else { return Ok(own) };
        let all =
            cluster.gather(Topic::Pump, &own.map(|it| it.to_words()).unwrap_or_default(), watch)?;
        Ok(all.iter().find_map(|it| Pump::from_words(it)))
    }

    /// Searches the paths to the frontier states with the most tokens in places without a bound.
    fn find_pump(&self, watch: &Watch<'_>) -> Option<Pump> {
        let (ground, words) = (self.ground.as_ref()?, self.layout.state_words);
        let ((_, levels, pool), trail, tally) =
            (ground.at_hand()?, ground.trail()?, ground.tally());
        let guessed = self.layout.fields.list.iter().zip(&self.layout.bits);
        let guessed: Vec<_> =
            guessed.filter(|it| it.0.is_guessed_counter()).map(|it| *it.1).collect();
        let chunks = levels.into_iter().flatten();
        let stride = (tally.frontier() as usize).div_ceil(PUMP_SAMPLE).max(1);
        let sample = Vec::from_iter(chunks.step_by(stride).map(|chunk| chunk.records(pool)));
        let sample = sample.iter().flat_map(|records| records.chunks_exact(words + 1));
        let weigh = |record: &[u64]| {
            (guessed.iter().map(|bits| u128::from(bits.read(record))).sum::<u128>(), record[words])
        };
        let mut sample: Vec<_> = sample.map(weigh).collect();
        // After an overflow, the first state is one that overflowed.
        let first = sample.first().copied();
        sample.sort_by_key(|&(tokens, _)| std::cmp::Reverse(tokens));

        // Small against the search so far. One path is always searched, however long.
        let must_stop = || watch.check().is_err();
        let fuel =
            &mut Fuel::new(FIRST_PUMP_SEARCH as usize * 8 + tally.states as usize / 64, &must_stop);
        for (_, link) in sample.into_iter().take(PUMP_PATHS).chain(first) {
            let path = self.structure.path_to(Link(link), trail)?;
            let pump = pump::find(self.structure.net, &path, &|_, _| true, fuel);
            if pump.is_some() || !fuel.burn(0) {
                return pump;
            }
        }
        None
    }

    /// Changes the layout so that the states that overflowed can be expanded.
    fn make_room(
        &mut self,
        rules: &Rules,
        needs_trail: bool,
        watch: &Watch<'_>,
    ) -> Result<(), Halt> {
        let (structure, ground) =
            (self.structure, self.ground.as_mut().expect("only a search overflows"));
        let (states, table) =
            (ground.tally().states, ground.in_memory().and_then(|it| it.store.gauge()));
        // Outside a table a move costs several times as much.
        self.moves += table.map_or(4 * states, |table| states + (table.bytes / 256) as u64)
            + (rules.bytes() / 64) as u64;
        let widen_all = self.moves > 2 * states + FREE_MOVES || self.keeping.cache.is_some();
        self.moves = if widen_all { 0 } else { self.moves };
        let (mut overflowing, of_all) = (ground.overflowing(), &mut Vec::new());
        if let Some(cluster) = &self.keeping.cluster {
            let most = OVERFLOWING_SHARED * (self.layout.state_words + 1);
            *of_all = cluster.gather(
                Topic::Overflow,
                &Vec::from_iter(overflowing.into_iter().flatten().copied().take(most)),
                watch,
            )?;
            overflowing = of_all.iter().map(Vec::as_slice).collect();
        }
        let (fields, can_go_on) =
            match widen::remedy(structure, &self.layout, rules, &overflowing, widen_all)? {
                Remedy::Widen(fields) => (fields, true),
                Remedy::DropHints => (Fields::choose(structure, Hints::Ignore), false),
            };
        let layout =
            Layout::plan(structure, fields, &watch.options.tuning, &|| watch.check().is_err());
        let (brief, ground) =
            (self.brief(&layout, needs_trail), self.ground.as_mut().expect("it is still there"));
        let in_place = match ground.in_memory() {
            Some(front) if can_go_on => packed::repack(front, &self.layout, &layout, watch),
            _ if self.keeping.cache.is_some() => Ok(()),
            _ => Err(Stop::Memory),
        };
        match in_place {
            Ok(()) => ground.rebrief(brief, watch)?,
            Err(Stop::Memory) if can_go_on && self.keeping.spill.is_some() => {
                ground.move_to(brief, packed::converter(&self.layout, &layout), watch)?
            }
            Err(Stop::Memory)
                if can_go_on && self.keeping.cluster.is_some() && !watch.options.fingerprints =>
            {
                match ground.move_to(brief, packed::converter(&self.layout, &layout), watch) {
                    Err(Halt::Stopped(Stop::Memory)) => self.ground = None,
                    moved => moved?,
                }
            }
            Err(Stop::Memory) => self.ground = None,
            Err(stop) => return Err(stop.into()),
        }
        self.layout = layout;
        Ok(())
    }
}
