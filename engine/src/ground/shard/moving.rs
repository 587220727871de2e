//! Fills the shards of a cluster with states that any process has: the initial ones, those of a
//! checkpoint, or those of a layout that was too narrow.

use stampede_storage::{Link, Part, Trail, Widths, parcel};

use super::intake::Parcel;
use super::{MOST_PARCEL_WORDS, Shard, letter};
use crate::cluster::{Cluster, Topic};
use crate::error::Halt;
use crate::ground::{Brief, Standing};
use crate::pool::Pool;
use crate::search::Watch;
use crate::{SearchError, Stop};

/// What a parcel holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ground) enum Cargo {
    States(Part),
    /// Each is its number in the whole trail, and the link.
    Links,
}

impl Cargo {
    const ALL: [Self; 5] = [
        Self::States(Part::Visited),
        Self::States(Part::Current),
        Self::States(Part::Next),
        Self::States(Part::Candidates),
        Self::Links,
    ];

    pub(super) fn label(self) -> u8 {
        Self::ALL.iter().position(|&it| it == self).expect("all are listed") as u8
    }

    fn width(self, widths: Widths) -> usize {
        if let Self::States(part) = self { widths.of(part) } else { 2 }
    }

    /// Replaces `items` with those of a letter.
    pub(super) fn unpack(
        bytes: &[u8],
        widths: Widths,
        items: &mut Vec<u64>,
    ) -> Result<Self, SearchError> {
        let unpacked = bytes.split_last().and_then(|(&label, bytes)| {
            let cargo = *Self::ALL.get(usize::from(label))?;
            parcel::unpack(bytes, cargo.width(widths), MOST_PARCEL_WORDS.max(widths.record), items)
                .map(|()| cargo)
        });
        unpacked.ok_or_else(|| SearchError::cluster("a parcel of states is damaged"))
    }
}

pub(in crate::ground) type Offer<'a> = &'a mut dyn FnMut(Cargo, &[u64]) -> Result<(), Halt>;

struct Mover<'a> {
    shard: Shard,
    widths: Widths,
    /// What waits for the next round, by owner. It is all of one cargo.
    bins: Vec<Vec<u64>>,
    cargo: Cargo,
    words: usize,
    pool: Option<Pool>,
    watch: &'a Watch<'a>,
}

impl Shard {
    /// All processes together have the states of a search of this `standing`, and each `source` offers
    /// those of one. A limit stops all in the same round.
    pub(in crate::ground) fn fill(
        cluster: &Cluster,
        brief: &Brief,
        standing: Standing,
        trail: Option<Trail>,
        watch: &Watch<'_>,
        source: impl FnOnce(Offer<'_>) -> Result<(), Halt>,
    ) -> Result<Self, Halt> {
        let mut mover = Mover {
            shard: Self::new(cluster, brief, standing, watch)?,
            widths: brief.widths,
            bins: vec![Vec::new(); cluster.processes()],
            cargo: Cargo::Links,
            words: 0,
            pool: (watch.workers > 1).then(|| Pool::new(watch.workers)).transpose()?,
            watch,
        };
        trail.into_iter().for_each(|it| mover.shard.keep_trail(it));
        source(&mut |cargo, items| mover.offer(cargo, items))?;
        while !mover.exchange(true)? {}
        let mut shard = mover.shard;
        shard.settle(watch)?.map_or(Ok(shard), |stop| Err(stop.into()))
    }
}

impl Mover<'_> {
    fn offer(&mut self, cargo: Cargo, items: &[u64]) -> Result<(), Halt> {
        let stripe = self.shard.cluster.stripe();
        for item in items.chunks_exact(cargo.width(self.widths)) {
            if self.words >= self.shard.turn_words || self.words > 0 && cargo != self.cargo {
                self.exchange(false)?;
            }
            let owner = match cargo {
                Cargo::States(_) => stampede_storage::owner(&item[..self.widths.key], stripe.count),
                Cargo::Links => stripe.home(item[0]).0,
            };
            self.bins[owner].extend(item);
            (self.cargo, self.words) = (cargo, self.words + item.len());
        }
        Ok(())
    }

    /// One round. Returns whether it was everyone's last.
    fn exchange(&mut self, is_last: bool) -> Result<bool, Halt> {
        let (shard, width, mut letters) =
            (&mut self.shard, self.cargo.width(self.widths), Vec::new());
        for (peer, bin) in self.bins.iter_mut().enumerate() {
            letters.extend(
                bin.chunks(shard.parcel_words / width * width)
                    .map(|it| letter(peer, self.cargo, it, width)),
            );
            bin.clear();
        }
        self.words = 0;
        let stop = shard.is_spent.then_some(Stop::Memory).or(self.watch.check().err());
        shard.cluster.post(Topic::Move, stop, &[is_last.into()], letters);
        let round = shard.cluster.collect(Topic::Move)?;
        round.stop.map_or(Ok(()), Err)?;
        let (links, states): (Vec<_>, Vec<_>) =
            round.parcels.into_iter().partition(|it| it.last() == Some(&Cargo::Links.label()));
        let (stripe, mut items) = (shard.cluster.stripe(), Vec::new());
        for bytes in &links {
            Cargo::unpack(bytes, self.widths, &mut items)?;
            let Some(trail) = &mut shard.front.trail else { continue };
            let restore =
                |&[number, link]: &[u64; 2]| trail.restore(stripe.home(number).1, Link(link));
            shard.is_spent |= items.as_chunks().0.iter().try_for_each(restore).is_err();
        }
        shard.admit(states.into_iter().map(Parcel::Packed).collect(), self.pool.as_ref())?;
        Ok(round.ballots.iter().all(|it| it[..] == [1]))
    }
}
