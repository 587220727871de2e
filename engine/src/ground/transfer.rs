//! Reads all the states of a search out, for a checkpoint or to keep them elsewhere.

use stampede_storage::Part;

use super::disk::Disk;
use super::shard::{Cargo, Shard};
use super::{Brief, Filler, Ground, Mishap, Tier, gathered_words};
use crate::error::Halt;
use crate::search::{Front, Watch};

type Take<'a> = &'a mut dyn FnMut(Part, &[u64]) -> Result<(), Halt>;

impl Ground {
    /// Calls `visit` with all the states, the visited keys first.
    pub(crate) fn for_each(
        &self,
        watch: &Watch<'_>,
        mut visit: impl FnMut(Part, &[u64]) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        if let Tier::Disk(disk) = &self.tier {
            return disk
                .for_each(|part, items| visit(part, items).map_err(Mishap::Halt))
                .map_err(|it| self.brief.halt(it));
        }
        let (table, levels, pool) = self.at_hand().expect("a cache is never saved or moved");
        let (most, mut gathered) = (gathered_words(watch).min(1 << 18), Vec::new());
        let mut flush = |part, gathered: &mut Vec<u64>, least| {
            if gathered.len() >= least {
                visit(part, gathered).map(|()| gathered.clear())
            } else {
                Ok(())
            }
        };
        for part in 0..table.parts().unwrap_or_default() {
            table.for_each_key(part, |key| gathered.extend(key));
            flush(Part::Visited, &mut gathered, most)?;
        }
        flush(Part::Visited, &mut gathered, 1)?;
        for (part, chunks) in [Part::Current, Part::Next].into_iter().zip(levels) {
            for chunk in chunks {
                gathered.extend_from_slice(&chunk.records(pool));
                flush(part, &mut gathered, most)?;
            }
            flush(part, &mut gathered, 1)?;
        }
        Ok(())
    }

    /// Calls `visit` with the links of the trail, if the analysis needs one.
    pub(crate) fn for_each_link(
        &self,
        mut visit: impl FnMut(&[u64]) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let mut trails = self.trail().filter(|_| self.brief.needs_trail).into_iter();
        trails
            .try_for_each(|trail| trail.for_each(|links| visit(links).map_err(Mishap::Halt)))
            .map_err(|it| self.brief.halt(it))
    }

    /// Moves the states to the disk, or in a cluster to their new owners. `convert` appends each one's
    /// new form. A limit leaves them as they were.
    pub(crate) fn move_to(
        &mut self,
        brief: Brief,
        convert: impl Fn(Part, &[u64], &mut Vec<u64>),
        watch: &Watch<'_>,
    ) -> Result<(), Halt> {
        self.reserve.refund(self.reserve.held());
        let mut converted = Vec::new();
        let mut give = |take: Take<'_>| {
            self.for_each(watch, |part, items| {
                converted.clear();
                items
                    .chunks_exact(self.brief.widths.of(part))
                    .for_each(|item| convert(part, item, &mut converted));
                take(part, &converted)
            })
        };
        if let Some(cluster) = &brief.keeping.cluster {
            let mut shard = Shard::fill(cluster, &brief, self.standing(), None, watch, |offer| {
                give(&mut |part, items| offer(Cargo::States(part), items))
            })?;
            if let Tier::Shard(old) = &mut self.tier {
                old.front.trail.take().into_iter().for_each(|it| shard.keep_trail(it));
            }
            *self = Self::on(Tier::Shard(shard), brief, watch);
            return Ok(());
        }
        let mut filler = Filler::new(brief, self.standing(), Some(true), watch)?;
        give(&mut |part, items| {
            watch.check().map_err(Halt::from).and_then(|()| filler.add(part, items))
        })?;
        if let Tier::Memory(Front { trail, .. })
        | Tier::Disk(Disk { front: Front { trail, .. }, .. }) = &mut self.tier
        {
            filler.trail = trail.take().filter(|_| self.brief.needs_trail);
        }
        *self = filler.finish()?;
        Ok(())
    }
}
