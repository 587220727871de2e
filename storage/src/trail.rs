//! The search tree as one word a state, from which the steps to any state can be read back.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::atomic::Ordering::Relaxed;
use crate::blocks::{Block, BlockFile};
use crate::region::Region;
use crate::{Budget, OutOfMemory, codec};

/// How a state was first reached.
///
/// ```text
/// 63                                 24 23           0
/// | the parent's number in the trail   | step         |
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link(pub u64);

impl Link {
    const STEP_BITS: u32 = 24;
    /// The step of an initial state. Every real step is smaller.
    pub const NO_STEP: u32 = (1 << Self::STEP_BITS) - 1;
    /// The number of a parent that is in no trail.
    pub const UNRECORDED: u64 = u64::MAX >> Self::STEP_BITS;
    /// The link of an initial state.
    pub const ROOT: Self = Self(u64::MAX);

    /// A link to `parent`; any number from [`Self::UNRECORDED`] on means that one.
    #[inline]
    pub fn new(parent: u64, step: u32) -> Self {
        debug_assert!(step < Self::NO_STEP);
        Self(parent.min(Self::UNRECORDED) << Self::STEP_BITS | u64::from(step))
    }

    /// The step that led to the state.
    #[inline]
    pub fn step(self) -> u32 {
        self.0 as u32 & Self::NO_STEP
    }

    /// The number of the state that it was reached from.
    #[inline]
    pub fn parent(self) -> u64 {
        self.0 >> Self::STEP_BITS
    }
}

/// One process's part of a trail whose numbers are dealt out to several in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stripe {
    /// Which process.
    pub index: usize,
    /// How many there are.
    pub count: usize,
}

impl Stripe {
    /// The number in the whole trail of this part's link at `position`.
    #[inline]
    pub fn number(self, position: u64) -> u64 {
        position * self.count as u64 + self.index as u64
    }

    /// The process that has the link with this `number`, and where.
    pub fn home(self, number: u64) -> (usize, u64) {
        ((number % self.count as u64) as usize, number / self.count as u64)
    }

    /// A link to a position in this part, as one into the whole trail.
    #[inline]
    pub fn widened(self, link: Link) -> Link {
        Link(
            self.number(link.parent()).min(Link::UNRECORDED) << Link::STEP_BITS
                | u64::from(link.step()),
        )
    }
}

/// Reads the links of a trail that others record.
#[derive(Clone)]
pub struct Links(Arc<Region>);

impl Links {
    /// The link that was recorded at this position.
    pub fn get(&self, position: u64) -> Option<Link> {
        self.0.filled().get(usize::try_from(position).ok()?).map(|it| Link(it.load(Relaxed)))
    }
}

type Tracer = Box<dyn Fn(Link) -> Option<Vec<u32>> + Send + Sync>;

/// Numbers that one of several threads has drawn ahead, so that they seldom meet at the counter.
/// It ends when the trail is cleared or archived.
#[derive(Debug)]
pub struct Lease {
    numbers: Range<usize>,
    /// The links that its thread has recorded, if it ever draws ahead.
    recorded: Option<usize>,
}

impl Lease {
    /// So few threads do not queue.
    const FEW: usize = 4;
    /// A lease is for so many recordings, and at most that share of what went before. So what is
    /// left of it, and lost, is little.
    const RECORDINGS: usize = 16;

    /// An empty lease for one of so many `threads`.
    pub fn new(threads: usize) -> Self {
        Self { numbers: 0..0, recorded: (threads > Self::FEW).then_some(0) }
    }
}

/// The links of the expanded states. It holds no state, so it outlives a change of their packing.
pub struct Trail {
    links: Arc<Region>,
    /// Finds the paths, if this is only a stripe.
    tracer: Option<Tracer>,
    /// The number of the first of them. Those before it are in the archive.
    first: u64,
    /// With the number of each block's first link.
    archive: Option<(BlockFile, Vec<Block>, Vec<u64>)>,
}

impl Trail {
    /// A trail that records until it holds `bytes` in memory.
    pub fn new(bytes: usize, budget: &Budget) -> Result<Self, OutOfMemory> {
        let links = (bytes as u64 / 8).min(Link::UNRECORDED) as usize;
        let links = Region::reserve(links, budget)?.into();
        Ok(Self { links, tracer: None, first: 0, archive: None })
    }

    /// While they last, it cannot be cleared or archived.
    pub fn links(&self) -> Links {
        Links(Arc::clone(&self.links))
    }

    /// Makes it a [`Stripe`], whose paths the `tracer` finds.
    pub fn trace_by(&mut self, tracer: impl Fn(Link) -> Option<Vec<u32>> + Send + Sync + 'static) {
        self.tracer = Some(Box::new(tracer));
    }

    /// Puts back a link that a stripe had recorded. They may come in any order.
    pub fn restore(&mut self, position: u64, link: Link) -> Result<(), OutOfMemory> {
        let position = usize::try_from(position)
            .ok()
            .filter(|&it| it < self.links.len())
            .ok_or(OutOfMemory)?;
        self.links.take((position + 1).saturating_sub(self.links.filled().len()))?;
        self.links[position].store(link.0, Relaxed);
        Ok(())
    }

    /// Numbers the states with these links consecutively and returns the first number, or
    /// [`Link::UNRECORDED`] once the trail is full.
    pub fn record(&self, links: impl ExactSizeIterator<Item = Link>) -> u64 {
        self.record_on(&mut Lease::new(1), links)
    }

    /// The same, on one of several threads.
    #[inline]
    pub fn record_on(&self, lease: &mut Lease, links: impl ExactSizeIterator<Item = Link>) -> u64 {
        if lease.numbers.len() < links.len() {
            let ahead = Lease::RECORDINGS * links.len();
            let is_earned = lease.recorded.is_some_and(|it| it >= Lease::RECORDINGS * ahead);
            let len = if is_earned { ahead } else { links.len() };
            let Ok(first) = self.links.take(len) else { return Link::UNRECORDED };
            lease.numbers = first..first + len;
        }
        let first = lease.numbers.start;
        lease.numbers.start += links.len();
        lease.recorded = lease.recorded.map(|it| it + links.len());
        self.links[first..].iter().zip(links).for_each(|(word, link)| word.store(link.0, Relaxed));
        self.first + first as u64
    }

    /// The steps from an initial state to the state with this link, if all were recorded.
    /// The caller must have synchronised with the threads that recorded them.
    pub fn steps_to(&self, mut link: Link) -> Option<Vec<u32>> {
        if let Some(tracer) = &self.tracer {
            return tracer(link);
        }
        let mut steps = Vec::new();
        while link != Link::ROOT {
            steps.push(link.step());
            link = Link(match link.parent().checked_sub(self.first) {
                Some(at) => self.links.get(usize::try_from(at).ok()?)?.load(Relaxed),
                None => self.archived(link.parent())?,
            });
        }
        steps.reverse();
        Some(steps)
    }

    fn archived(&self, number: u64) -> Option<u64> {
        let ((file, blocks, firsts), mut links) = (self.archive.as_ref()?, Vec::new());
        let at = firsts.partition_point(|&first| first <= number) - 1;
        file.read(&blocks[at], 1, &mut Vec::new(), &mut links).ok()?;
        links.get((number - firsts[at]) as usize).copied()
    }

    /// Whether some link has not been recorded.
    pub fn is_full(&self) -> bool {
        self.links.has_refused()
    }

    /// The bytes that it holds in memory.
    pub fn bytes(&self) -> usize {
        8 * self.links.filled().len()
    }

    /// Forgets all links. It must have no archive.
    pub fn clear(&mut self) {
        Arc::get_mut(&mut self.links).expect("nobody reads its links").clear();
    }

    /// Moves the links from memory to a file in `folder`.
    pub fn archive(&mut self, folder: &Path) -> io::Result<()> {
        let archive = self
            .archive
            .take()
            .map_or_else(|| BlockFile::new(folder).map(|it| (it, Vec::new(), Vec::new())), Ok)?;
        let (file, blocks, firsts) = self.archive.insert(archive);
        for links in self.links.filled().chunks(codec::block_words(1)) {
            file.write(&Vec::from_iter(links.iter().map(|it| it.load(Relaxed))), 1, blocks)?;
            firsts.push(self.first);
            self.first += links.len() as u64;
        }
        self.clear();
        Ok(())
    }

    /// Calls `visit` with all the links, in order.
    pub fn for_each<E: From<io::Error>>(
        &self,
        mut visit: impl FnMut(&[u64]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.archive
            .iter()
            .try_for_each(|(file, blocks, _)| file.for_each(blocks, 1, &mut visit))?;
        self.links
            .filled()
            .chunks(codec::block_words(1))
            .try_for_each(|links| visit(&Vec::from_iter(links.iter().map(|it| it.load(Relaxed)))))
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn paths_are_read_back_until_the_trail_is_full() {
        let trail = Trail::new(3 * 8, &Budget::new(1 << 20)).unwrap();
        let root = trail.record([Link::ROOT].into_iter());
        let level = trail.record([Link::new(root, 4), Link::new(root, 5)].into_iter());
        let leaf = Link::new(level + 1, 6);
        assert_eq!(trail.steps_to(Link::ROOT), Some(vec![]));
        assert_eq!(trail.steps_to(leaf), Some(vec![5, 6]));
        let lost = trail.record([leaf].into_iter());
        assert_eq!(trail.steps_to(Link::new(lost + 3, 7)), None);
    }

    #[test]
    fn leases_do_not_overlap() {
        let trail = Trail::new(1 << 22, &Budget::new(1 << 23)).unwrap();
        let (mut leases, mut link) = ([8; 8].map(Lease::new), Link::ROOT);
        for step in 0..100_001 {
            let first = trail.record_on(&mut leases[step % 8], [Link::ROOT, link].into_iter());
            link = Link::new(first + 1, step as u32);
        }
        assert!(trail.bytes() > 8 * 200_002, "nothing was drawn ahead");
        assert_eq!(trail.steps_to(link), Some((0..100_001).collect()));
    }
}
