//! Puts the states of a search that has got somewhere into a table, or on disk.

use stampede_storage::{Link, Origin, OutOfMemory, Part, StateTable, Store, Trail};

use super::disk::Disk;
use super::{Brief, COPIES, Ground, Standing, Tier, gathered_words};
use crate::error::Halt;
use crate::search::{ChunkPool, Front, Pile, Watch};

enum Target {
    /// With the current and the next level.
    Memory(Front<StateTable>, [Pile; 2]),
    /// With what has been gathered for it.
    Disk(Disk, Part, Vec<u64>),
}

pub(crate) struct Filler<'a> {
    target: Target,
    brief: Brief,
    pub(super) trail: Option<Trail>,
    watch: &'a Watch<'a>,
}

impl<'a> Filler<'a> {
    /// Unless it is told, it takes the disk if there is one and the states would crowd the memory.
    pub(crate) fn new(
        brief: Brief,
        standing: Standing,
        is_on_disk: Option<bool>,
        watch: &'a Watch<'a>,
    ) -> Result<Self, Halt> {
        let (widths, tally, budget) = (brief.widths, standing.tally, &watch.budget);
        let words = tally.states.saturating_mul(3 + widths.key as u64)
            + tally.frontier() * widths.record as u64;
        let is_on_disk = is_on_disk.unwrap_or(words > budget.free() as u64 / 16);
        let target = match brief.keeping.spill.as_ref().filter(|_| is_on_disk) {
            Some(folder) => Target::Disk(
                Disk::new(folder, widths, standing, watch).map_err(|it| brief.halt(it))?,
                Part::Visited,
                Vec::new(),
            ),
            None => {
                let table =
                    watch.table(tally.states, widths.key, brief.key_bits, standing.is_tree)?;
                let pool = match brief.keeping.budget {
                    None => watch.pool(widths.record - 1),
                    // A search overshoots its budget of states by up to a chunk's successors for each worker.
                    Some(states) => {
                        let most = (states as usize / 256 / watch.workers)
                            .clamp(1, watch.options.tuning.chunk_states);
                        ChunkPool::new(widths.record - 1, most, budget)
                    }
                };
                let mut front = Front::new(|_| (), widths.key, table, pool)?;
                (front.tally, front.depth, front.levels) = (tally, standing.depth, standing.levels);
                front.stays_whole = brief.keeping.spill.is_some()
                    || brief.keeping.checkpoint.is_some()
                    || brief.keeping.budget.is_some();
                Target::Memory(front, Default::default())
            }
        };
        let trail = brief.new_trail(watch)?;
        Ok(Self { target, brief, trail, watch })
    }

    /// The visited keys come first.
    pub(crate) fn add(&mut self, part: Part, items: &[u64]) -> Result<(), Halt> {
        let widths = self.brief.widths;
        match &mut self.target {
            Target::Memory(front, [current, _]) if part == Part::Current => {
                current.extend(items, &front.pool)?
            }
            Target::Memory(front, [_, next]) if part == Part::Next => {
                next.extend(items, &front.pool)?
            }
            Target::Memory(front, [_, next]) => {
                let (width, mut batch) = (widths.of(part), front.store.batch());
                for items in items.chunks(256 * width) {
                    batch.clear();
                    items
                        .chunks(width)
                        .for_each(|item| batch.push(&item[..widths.key], Origin::default()));
                    front.store.insert_alone(&mut front.inserters[0], &mut batch)?;
                    for (index, _) in batch.fresh().filter(|_| part == Part::Candidates) {
                        next.extend(&items[index * width..][..width], &front.pool)?;
                        front.tally.states += 1;
                    }
                }
            }
            Target::Disk(_, earlier, gathered) => {
                if *earlier != part || gathered.len() >= gathered_words(self.watch) {
                    self.flush(part)?;
                }
                if let Target::Disk(_, _, gathered) = &mut self.target {
                    gathered.extend(items);
                }
            }
        }
        Ok(())
    }

    fn flush(&mut self, next: Part) -> Result<(), Halt> {
        if let Target::Disk(disk, part, gathered) = &mut self.target {
            let added = disk
                .add(std::mem::replace(part, next), gathered)
                .and_then(|()| disk.archive(self.trail.as_mut()));
            added.map_err(|it| self.brief.halt(it.into()))?;
            gathered.clear();
        }
        Ok(())
    }

    /// The links of the trail, in order.
    pub(crate) fn add_links(&mut self, links: &[u64]) -> Result<(), Halt> {
        let Some(trail) = &self.trail else { return Ok(()) };
        if trail.record(links.iter().copied().map(Link)) == Link::UNRECORDED {
            return Err(OutOfMemory.into());
        }
        if trail.bytes() >= 8 * gathered_words(self.watch) {
            self.flush(Part::Visited)
        } else {
            Ok(())
        }
    }

    pub(crate) fn finish(mut self) -> Result<Ground, Halt> {
        self.flush(Part::Visited)?;
        let Self { target, brief, trail, watch } = self;
        let reserve = watch.budget.account();
        let tier = match target {
            Target::Memory(front, [current, next]) => {
                if front.stays_whole {
                    reserve.charge(COPIES * 8 * gathered_words(watch))?;
                }
                Tier::Memory(Front {
                    current: current.into_chunks(),
                    next: next.into_chunks(),
                    trail,
                    ..front
                })
            }
            Target::Disk(mut disk, ..) => {
                disk.front.trail = trail;
                Tier::Disk(disk)
            }
        };
        Ok(Ground { tier, brief, reserve, is_whole: true, sample: None })
    }
}
