//! The states of one full search, wherever they are kept: in a table, on disk, in a cache, or in the
//! tables of a cluster.
//!
//! All run the same workers on the same [`Space`]. They differ in the store and in the order.

mod checkpoint;
mod disk;
mod dive;
mod expander;
mod filler;
mod parts;
mod sample;
mod shard;
mod sketch;
mod stack;
mod transfer;

use std::io;
use std::path::Path;

use stampede_storage::{Account, Link, OutOfMemory, Part, StateTable, Store, Trail, Widths};

pub(crate) use self::checkpoint::{Saved, Saver};
use self::disk::Disk;
pub use self::dive::CacheReport;
use self::dive::Dive;
pub(crate) use self::filler::Filler;
use self::shard::{Cargo, Shard};
use crate::error::Halt;
use crate::estimate::{Estimate, Sample};
use crate::keeping::Keeping;
use crate::model::{self, Model};
use crate::search::{Chunk, ChunkPool, Exit, Front, Levels, Space, Tally, Visitor, Watch};
use crate::{SearchError, Stop};

/// The share of the memory that is kept free for moving the states elsewhere.
const RESERVE_SHARE: usize = 12;
/// The most words that are gathered before they are sorted and written.
const MOST_GATHERED: usize = 1 << 22;
/// How often those are in memory at once, on their way.
const COPIES: usize = 4;
/// What a whole search needs, about: the slots for each state, and the share of them in the frontier.
const SLOTS_A_STATE: f64 = 2.0;
const WIDEST_FRONTIER: f64 = 0.2;

/// Whether the first of two steps and then the second can always be taken in the other order too.
pub(crate) type Reorders<'a> = &'a (dyn Fn(u32, u32) -> bool + Sync);

enum Tier {
    Memory(Front<StateTable>),
    Disk(Disk),
    Cache(Dive),
    Shard(Shard),
}

/// What the processes of a cluster must have in common. Empty without one.
#[derive(Clone, Default)]
pub(crate) struct Terms {
    pub(crate) model: Vec<u64>,
    pub(crate) question: Vec<u64>,
    pub(crate) layout: Vec<u64>,
}

/// What a search needs to start, and to start over.
#[derive(Clone)]
pub(crate) struct Brief {
    pub(crate) widths: Widths,
    /// Of a key that is one word.
    pub(crate) key_bits: u32,
    /// The initial states, one after another.
    pub(crate) initial: Vec<u64>,
    pub(crate) needs_trail: bool,
    pub(crate) keeping: Keeping,
    pub(crate) terms: Terms,
}

/// How far a search has got.
#[derive(Clone, Debug, Default)]
pub(crate) struct Standing {
    pub(crate) tally: Tally,
    pub(crate) depth: u64,
    pub(crate) levels: Levels,
    /// Whether its keys have been found to suit a tree.
    pub(crate) is_tree: bool,
}

pub(crate) struct Ground {
    tier: Tier,
    brief: Brief,
    reserve: Account,
    /// No state is half dealt with, so it can be saved.
    pub(crate) is_whole: bool,
    /// Once the exhaustive part of a budget is used up.
    sample: Option<Sample>,
}

pub(crate) fn cannot_spill(folder: &Path, error: &io::Error) -> Halt {
    SearchError::file(folder, format_args!("cannot spill to this folder: {error}")).into()
}

/// What can go wrong while states are moved: the spill file's error, or the receiver's.
pub(crate) enum Mishap {
    Spill(io::Error),
    Halt(Halt),
}

impl From<io::Error> for Mishap {
    fn from(error: io::Error) -> Self {
        Self::Spill(error)
    }
}

impl Brief {
    /// For a model whose states are all key, and whose paths nobody reads.
    pub(crate) fn of_model<M: Model + ?Sized>(model: &M, keeping: Keeping) -> Self {
        let (words, mut initial) = (model.state_words(), Vec::new());
        model::checked_initial_states(model, &mut |state| initial.extend(state));
        let widths = Widths { key: words, record: words + 1 };
        let model_words = keeping
            .cluster
            .as_ref()
            .map(|_| model.identity().unwrap_or_else(|| model::first_steps(model, &initial)));
        let terms = Terms { model: model_words.unwrap_or_default(), ..Terms::default() };
        Self {
            widths,
            key_bits: model::key_bits(model),
            initial,
            needs_trail: false,
            keeping,
            terms,
        }
    }

    fn halt(&self, mishap: Mishap) -> Halt {
        match mishap {
            Mishap::Spill(error) => {
                cannot_spill(self.keeping.spill.as_deref().unwrap_or(Path::new("")), &error)
            }
            Mishap::Halt(halt) => halt,
        }
    }

    fn new_trail(&self, watch: &Watch<'_>) -> Result<Option<Trail>, OutOfMemory> {
        self.needs_trail.then(|| Trail::new(watch.budget.limit(), &watch.budget)).transpose()
    }

    fn initial_records(&self) -> Vec<u64> {
        self.initial
            .chunks(self.widths.record - 1)
            .flat_map(|state| state.iter().copied().chain([Link::ROOT.0]))
            .collect()
    }
}

impl Ground {
    fn on(tier: Tier, brief: Brief, watch: &Watch<'_>) -> Self {
        Self { tier, brief, reserve: watch.budget.account(), is_whole: true, sample: None }
    }

    pub(crate) fn start(brief: Brief, watch: &Watch<'_>) -> Result<Self, Halt> {
        if let Some(cache) = brief.keeping.cache {
            return Ok(Self::on(Tier::Cache(Dive::new(&brief, cache, watch)?), brief, watch));
        } else if let Some(cluster) = &brief.keeping.cluster {
            let initial =
                if brief.keeping.follows() { Vec::new() } else { brief.initial_records() };
            let mut shard = Shard::fill(
                cluster,
                &brief,
                Standing::default(),
                brief.new_trail(watch)?,
                watch,
                |offer| offer(Cargo::States(Part::Candidates), &initial),
            )?;
            shard.current = std::mem::take(&mut shard.next);
            return Ok(Self::on(Tier::Shard(shard), brief, watch));
        }
        // A folder that will not do should not be found out hours later.
        brief.keeping.spill.iter().try_for_each(|folder| {
            Disk::try_folder(folder).map_err(|it| cannot_spill(folder, &it))
        })?;
        match Self::start_in(brief.clone(), false, watch) {
            Err(Halt::Stopped(Stop::Memory)) if brief.keeping.spill.is_some() => {
                Self::start_in(brief, true, watch)
            }
            started => started,
        }
    }

    fn start_in(brief: Brief, is_on_disk: bool, watch: &Watch<'_>) -> Result<Self, Halt> {
        let (mut records, Widths { key, record }) = (brief.initial_records(), brief.widths);
        let mut sorted: Vec<_> = records.chunks(record).collect();
        if sorted.len() > 1 {
            sorted.sort_unstable();
            sorted.dedup();
            records = sorted.concat();
        }
        let keys: Vec<_> = records.chunks(record).flat_map(|it| &it[..key]).copied().collect();
        let tally = Tally { states: (records.len() / record) as u64, ..Tally::default() };
        let mut filler =
            Filler::new(brief, Standing { tally, ..Standing::default() }, Some(is_on_disk), watch)?;
        filler.add(Part::Visited, &keys)?;
        filler.add(Part::Current, &records)?;
        filler.finish()
    }

    pub(crate) fn tally(&self) -> Tally {
        match &self.tier {
            Tier::Memory(front) => front.tally,
            Tier::Disk(Disk { standing, .. }) | Tier::Shard(Shard { standing, .. }) => {
                standing.tally
            }
            Tier::Cache(dive) => dive.tally(),
        }
    }

    pub(crate) fn standing(&self) -> Standing {
        match &self.tier {
            Tier::Memory(front) => Standing {
                tally: front.tally,
                depth: front.depth,
                levels: front.levels.clone(),
                is_tree: front.store.is_tree(),
            },
            Tier::Disk(Disk { standing, .. }) | Tier::Shard(Shard { standing, .. }) => {
                standing.clone()
            }
            Tier::Cache(dive) => Standing { tally: dive.tally(), ..Standing::default() },
        }
    }

    pub(crate) fn in_memory(&mut self) -> Option<&mut Front<StateTable>> {
        if let Tier::Memory(front) = &mut self.tier { Some(front) } else { None }
    }

    /// This process's table, its current and its next level, and their pool.
    pub(crate) fn at_hand(&self) -> Option<(&StateTable, [&[Chunk]; 2], &ChunkPool)> {
        match &self.tier {
            Tier::Memory(front) => Some((&front.store, [&front.current, &front.next], &front.pool)),
            Tier::Shard(shard) => {
                Some((shard.table(), [&shard.current, &shard.next], &shard.front.pool))
            }
            _ => None,
        }
    }

    /// Before the first run, for a search whose brief needs none. Only a table keeps it.
    pub(crate) fn keep_trail(&mut self, trail: impl FnOnce() -> Option<Trail>) {
        match &mut self.tier {
            Tier::Memory(front) => front.trail = trail(),
            Tier::Shard(shard) => trail().into_iter().for_each(|it| shard.keep_trail(it)),
            _ => {}
        }
    }

    pub(crate) fn cache_report(&self) -> Option<CacheReport> {
        if let Tier::Cache(dive) = &self.tier { Some(dive.report()) } else { None }
    }

    /// A cache has no levels to go by.
    pub(crate) fn estimate(&self, is_complete: bool) -> Option<Estimate> {
        let (standing, Widths { key, record }) = (self.standing(), self.brief.widths);
        let Tally { states, .. } = standing.tally;
        let in_frontier = (standing.tally.frontier() as f64 / states as f64).min(WIDEST_FRONTIER);
        let kept_words = if key > 1 && !standing.is_tree { key } else { 0 }
            + usize::from(self.brief.needs_trail);
        let bytes_a_state = 8.0 * (SLOTS_A_STATE + kept_words as f64 + in_frontier * record as f64);
        match self.tier {
            Tier::Cache(_) => None,
            _ if is_complete => Some(Estimate::exact(states, bytes_a_state)),
            _ => Some(Estimate::of(&standing, self.sample.as_ref(), bytes_a_state)),
        }
    }

    pub(crate) fn disk_bytes(&self) -> u64 {
        if let Tier::Disk(disk) = &self.tier { disk.bytes() } else { 0 }
    }

    /// After an overflow, these start with states that overflow.
    pub(crate) fn overflowing(&mut self) -> Vec<&[u64]> {
        match &mut self.tier {
            Tier::Memory(Front { current, .. })
            | Tier::Shard(Shard { current, .. })
            | Tier::Disk(Disk { front: Front { current, .. }, .. }) => {
                current.iter().take_while(|it| !it.is_squeezed()).map(Chunk::plain).collect()
            }
            Tier::Cache(dive) => Vec::from_iter(dive.overflowing()),
        }
    }

    pub(crate) fn trail(&self) -> Option<&Trail> {
        match &self.tier {
            Tier::Memory(Front { trail, .. })
            | Tier::Shard(Shard { front: Front { trail, .. }, .. })
            | Tier::Disk(Disk { front: Front { trail, .. }, .. }) => trail.as_ref(),
            Tier::Cache(_) => None,
        }
    }

    /// Like [`Front::run`]. Only with tables does it pause.
    pub(crate) fn run<Sp: Space, V: Visitor>(
        &mut self,
        space: &Sp,
        reorders: Reorders<'_>,
        visitors: &mut [V],
        watch: &Watch<'_>,
        pause_at: u64,
    ) -> Result<Exit, Halt> {
        loop {
            let front = match &mut self.tier {
                Tier::Memory(front) => front,
                Tier::Cache(dive) => return dive.run(space, reorders, visitors, watch),
                Tier::Disk(disk) => {
                    let exit = disk.run(space, visitors, watch).map_err(|it| self.brief.halt(it));
                    self.is_whole = leaves_whole(&exit);
                    return exit;
                }
                Tier::Shard(shard) => {
                    let exit = shard.run(space, visitors, watch, pause_at);
                    self.is_whole = leaves_whole(&exit);
                    return exit;
                }
            };
            let Keeping { budget, spill, .. } = &self.brief.keeping;
            let allowed = budget.map_or(u64::MAX, |it| allowance(it, self.sample.as_ref()));
            let spill_after = spill.as_ref().and(watch.options.tuning.spill_words);
            front.most_states = allowed.min(spill_after.map_or(u64::MAX, |it| it as u64));
            let exit = front.run(space, visitors, watch, pause_at).map_err(SearchError::Threads)?;
            self.is_whole =
                front.stays_whole && !matches!(exit, Exit::Stopped(Stop::Memory) | Exit::Satisfied);
            match (exit, watch.check(), spill.is_some()) {
                (Exit::Suspended, Err(stop), _) => return Ok(Exit::Stopped(stop)),
                (Exit::Suspended, ..) if front.tally.states > allowed => {
                    if self.sample.is_some() {
                        return Ok(Exit::Stopped(Stop::Budget));
                    }
                    let effort = budget.map_or(0, sample::effort);
                    self.sample =
                        Some(sample::sample(space, front, self.brief.widths, effort, watch));
                }
                (Exit::Suspended, _, true)
                    if front.store.is_nearly_full() || front.tally.states > front.most_states =>
                {
                    self.move_to(self.brief.clone(), |_, old, new| new.extend(old), watch)?
                }
                (Exit::Suspended, _, false)
                    if front.stays_whole && front.store.is_nearly_full() =>
                {
                    return Ok(Exit::Stopped(Stop::Memory));
                }
                // It came too suddenly for a suspension, and states are lost.
                (Exit::Stopped(Stop::Memory), _, true) => {
                    self.reserve.refund(self.reserve.held());
                    self.tier = Self::start_in(self.brief.clone(), true, watch)?.tier;
                }
                _ => return Ok(exit),
            }
        }
    }

    /// Goes on with states of other widths. Only a cache and a table that has been repacked need no more.
    pub(crate) fn rebrief(&mut self, brief: Brief, watch: &Watch<'_>) -> Result<(), Halt> {
        if let Tier::Cache(dive) = &mut self.tier {
            dive.start_over(&brief, watch)?;
        }
        self.brief = brief;
        Ok(())
    }
}

fn leaves_whole(exit: &Result<Exit, Halt>) -> bool {
    matches!(exit, Ok(exit) if !matches!(exit, Exit::Stopped(Stop::Memory) | Exit::Satisfied))
}

fn gathered_words(watch: &Watch<'_>) -> usize {
    (watch.budget.limit() / RESERVE_SHARE / 8 / COPIES).clamp(1, MOST_GATHERED)
}

/// The states that the exhaustive search may find: what the sample leaves of the budget, or all of
/// it while it may suffice.
fn allowance(budget: u64, sample: Option<&Sample>) -> u64 {
    match sample {
        None => budget - sample::effort(budget),
        Some(sample) if sample.known() > budget => budget - sample.expanded,
        Some(_) => budget,
    }
}
