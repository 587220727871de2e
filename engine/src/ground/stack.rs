//! One path of the depth-first search, with sleep sets.
//!
//! A step is *asleep* in a state if it was taken from an ancestor already, and commutes with all the
//! steps since. An entry of the cache keeps the steps that were asleep at every visit so far. A visit
//! with fewer asleep takes on the difference, and lets only those sleep on that both had. That is the
//! care that a cache needs: without it, states behind a sleeping step would be lost.
//!
//! No state is lost, whichever worker comes first and whatever is forgotten. Of the steps that some
//! reordering of a path to it starts with, take the one that is woken last, and first in its turn. No
//! start of the rest of that path is asleep after it, so the same holds one step nearer. The search
//! ends because the states on a path are pinned, and one comes again only with fewer steps asleep.

use std::ops::{ControlFlow, Range};

use stampede_storage::{Cache, Link, Slot, Trail};

use super::Reorders;
use super::expander::Expander;
use super::sketch::Sketch;
use crate::Stop;
use crate::keeping::Policy;
use crate::search::{Exit, Space, Tally, Visitor};

/// The steps of a state that can sleep: the first so many that are enabled.
const SLEEPERS: usize = u64::BITS as usize;
/// The states that a visitor gets at once.
const SHOWN_AT_ONCE: usize = 256;

#[derive(Clone)]
struct Frame {
    /// The first frame has no state. Its successors are the initial states.
    slot: Option<Slot>,
    /// The step that led here.
    step: u32,
    /// In the trail of this turn.
    number: u64,
    /// In `steps`: where its own start, with those that are asleep, and the ones that are left to take.
    first: usize,
    left: Range<usize>,
    /// The states that a new search from here might visit, by the paper's count.
    cost: f32,
}

/// What the stacks of one search share.
pub(super) struct Common<'a, Sp> {
    pub(super) space: &'a Sp,
    pub(super) reorders: Reorders<'a>,
    pub(super) cache: &'a Cache,
    pub(super) sketch: &'a Sketch,
    pub(super) policy: Policy,
    pub(super) key_words: usize,
    /// The visits before this turn.
    pub(super) clock: u64,
}

/// What a turn has done.
#[derive(Default)]
pub(super) struct Logbook {
    /// Its states are those that were entered into the cache, and its expansions the visits.
    pub(super) tally: Tally,
    pub(super) has_forgotten: bool,
    pub(super) deepest: usize,
    /// One after another.
    pub(super) deadlocks: Vec<u64>,
    /// The record of a state whose successors do not fit.
    pub(super) overflowing: Option<Vec<u64>>,
}

#[derive(Clone)]
pub(super) struct Stack {
    state_words: usize,
    frames: Vec<Frame>,
    steps: Vec<u32>,
    /// For each of `steps`, the state that it leads to.
    states: Vec<u64>,
}

/// A worker's means for one turn.
pub(super) struct Turn<'a, Sp: Space, V> {
    common: &'a Common<'a, Sp>,
    visitor: &'a mut V,
    trail: Option<&'a Trail>,
    /// Holds the state that is being entered.
    expander: Expander<'a, Sp>,
    /// The records that the visitor has not seen yet.
    unshown: Vec<u64>,
    pub(super) log: Logbook,
}

impl<'a, Sp: Space, V: Visitor> Turn<'a, Sp, V> {
    pub(super) fn new(
        common: &'a Common<'a, Sp>,
        visitor: &'a mut V,
        trail: Option<&'a Trail>,
    ) -> Self {
        let expander = Expander::new(common.space, common.key_words);
        Self { common, visitor, trail, expander, unshown: Vec::new(), log: Logbook::default() }
    }

    fn show(&mut self) -> ControlFlow<Exit> {
        let flow = self.visitor.visit(&self.unshown, self.trail);
        self.unshown.clear();
        flow.map_break(|()| Exit::Satisfied)
    }

    /// Counts the state that is being entered, which is new to the cache, and shows it.
    fn note_new(&mut self, link: Link) -> ControlFlow<Exit> {
        let (words, tally) = (self.expander.record.len() - 1, &mut self.log.tally);
        (tally.states, tally.transitions) =
            (tally.states + 1, tally.transitions + self.expander.work.tally.transitions);
        self.expander.record[words] = link.0;
        self.unshown.extend(&self.expander.record);
        for &(_, event) in &self.expander.work.events {
            self.visitor
                .visit_event(&self.expander.record, event, self.trail)
                .map_break(|()| Exit::Satisfied)?;
        }
        if self.expander.work.tally.deadlocks > 0 {
            self.log.deadlocks.extend(&self.expander.record[..self.common.key_words]);
            self.visitor
                .visit_deadlock(&self.expander.record, self.trail)
                .map_break(|()| Exit::Satisfied)?;
        }
        if self.unshown.len() >= SHOWN_AT_ONCE * (words + 1) {
            self.show()
        } else {
            ControlFlow::Continue(())
        }
    }

    fn number(&self, link: Link) -> u64 {
        self.trail.map_or(Link::UNRECORDED, |trail| trail.record([link].into_iter()))
    }
}

impl Policy {
    /// What a new entry is worth. A cost is kept as its bits, which rise with it.
    fn first_worth(self, depth: usize, clock: u64) -> u32 {
        match self {
            Self::Cost => 1f32.to_bits(),
            Self::Random | Self::Hits => 0,
            Self::Age => (clock as f32).to_bits(),
            Self::Stratified => depth.trailing_zeros(),
            Self::Depth => !(depth as u32),
        }
    }
}

impl Frame {
    fn link(&self, step: u32) -> Link {
        if self.slot.is_some() { Link::new(self.number, step) } else { Link::ROOT }
    }
}

impl Stack {
    pub(super) fn new(initial: &[u64], state_words: usize) -> Self {
        let count = initial.len() / state_words;
        let root = Frame { slot: None, step: 0, number: 0, first: 0, left: 0..count, cost: 0.0 };
        Self { state_words, frames: vec![root], steps: vec![0; count], states: initial.to_vec() }
    }

    pub(super) fn depth(&self) -> usize {
        self.frames.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.frames.capacity() * size_of::<Frame>()
            + self.steps.capacity() * 4
            + self.states.capacity() * 8
    }

    /// Looks at so many successors, or fewer if it has none left.
    pub(super) fn run<Sp: Space, V: Visitor>(
        &mut self,
        turn: &mut Turn<'_, Sp, V>,
        successors: usize,
    ) -> ControlFlow<Exit> {
        for at in (1..self.frames.len()).filter(|_| turn.trail.is_some()) {
            self.frames[at].number = turn.number(self.frames[at - 1].link(self.frames[at].step));
        }
        let mut left = successors;
        while left > 0
            && let Some(top) = self.frames.last_mut()
        {
            match top.left.next() {
                Some(at) => {
                    left -= 1;
                    self.enter(at, turn)?;
                }
                None => self.leave(turn.common),
            }
        }
        turn.show()
    }

    fn leave<Sp>(&mut self, common: &Common<'_, Sp>) {
        let Some(Frame { slot, first, cost, .. }) = self.frames.pop() else { return };
        self.steps.truncate(first);
        self.states.truncate(first * self.state_words);
        slot.map(|slot| {
            common.cache.unpin(slot, |worth| {
                if common.policy == Policy::Cost { worth.max(cost.to_bits()) } else { worth }
            })
        });
        self.frames.last_mut().into_iter().for_each(|parent| parent.cost += cost);
    }

    /// A state on a stack adds what it cost before, since its whole cost is not known yet.
    fn hit<Sp>(&mut self, slot: Slot, common: &Common<'_, Sp>) {
        let worth = common
            .cache
            .unpin(slot, |worth| worth.saturating_add((common.policy == Policy::Hits).into()));
        self.frames.last_mut().into_iter().for_each(|parent| parent.cost += f32::from_bits(worth));
    }

    fn enter<Sp: Space, V: Visitor>(
        &mut self,
        at: usize,
        turn: &mut Turn<'_, Sp, V>,
    ) -> ControlFlow<Exit> {
        let (common, words, step) = (turn.common, self.state_words, self.steps[at]);
        let (cache, state, parent) = (
            common.cache,
            &self.states[at * words..][..words],
            &self.frames[self.frames.len() - 1],
        );
        let (key, link) = (&state[..common.key_words], parent.link(step));
        let hash = cache.hash(key);
        let found = cache.pin(key, hash);
        if let Some(slot) = found.filter(|&slot| cache.asleep(slot) == 0) {
            self.hit(slot, common);
            return ControlFlow::Continue(());
        }
        if !turn.expander.expand(state) {
            turn.log.overflowing = Some(turn.expander.record.clone());
            return ControlFlow::Break(Exit::Overflow);
        }
        let earlier = if parent.slot.is_some() {
            &self.steps[parent.first..at.min(parent.first + 2 * SLEEPERS)]
        } else {
            &[]
        };
        let sleeps =
            |&(_, &own): &(usize, &u32)| earlier.contains(&own) && (common.reorders)(step, own);
        let sleeping = turn
            .expander
            .steps
            .iter()
            .take(SLEEPERS)
            .enumerate()
            .filter(sleeps)
            .fold(0, |bits, (rank, _)| bits | 1u64 << rank);
        let (slot, before) = match found {
            Some(slot) => (slot, cache.wake_all_but(slot, sleeping)),
            None => {
                let worth = common
                    .policy
                    .first_worth(self.frames.len(), common.clock + turn.log.tally.expanded);
                let Ok((slot, has_forgotten)) = cache.insert(key, hash, sleeping, worth) else {
                    return ControlFlow::Break(Exit::Stopped(Stop::Stack));
                };
                turn.log.has_forgotten |= has_forgotten;
                common.sketch.add(hash);
                turn.note_new(link)?;
                (slot, u64::MAX)
            }
        };
        if found.is_some() && before & !sleeping == 0 {
            self.hit(slot, common);
            return ControlFlow::Continue(());
        }
        turn.log.tally.expanded += 1;
        let first = self.steps.len();
        self.push_steps(turn, |rank| rank < SLEEPERS && (before & sleeping) >> rank & 1 == 1);
        let awake = self.steps.len();
        self.push_steps(turn, |rank| {
            if rank < SLEEPERS { (before & !sleeping) >> rank & 1 == 1 } else { found.is_none() }
        });
        self.frames.push(Frame {
            slot: Some(slot),
            step,
            number: turn.number(link),
            first,
            left: awake..self.steps.len(),
            cost: 1.0,
        });
        turn.log.deepest = turn.log.deepest.max(self.frames.len() - 1);
        ControlFlow::Continue(())
    }

    fn push_steps<Sp: Space, V>(
        &mut self,
        turn: &Turn<'_, Sp, V>,
        is_wanted: impl Fn(usize) -> bool,
    ) {
        for rank in (0..turn.expander.steps.len()).filter(|&rank| is_wanted(rank)) {
            self.steps.push(turn.expander.steps[rank]);
            self.states
                .extend(&turn.expander.states[rank * self.state_words..][..self.state_words]);
        }
    }

    /// Gives away half of the steps that are left in the lowest frame that has any, with the path there.
    pub(super) fn split(&mut self, cache: &Cache) -> Option<Self> {
        let top = self.frames.len().checked_sub(1)?;
        let at = (0..=top).find(|&at| self.frames[at].left.len() > usize::from(at == top))?;
        let Range { start, end } = self.frames[at].left;
        let mut frames = self.frames[..=at].to_vec();
        for frame in &mut frames {
            frame.slot.inspect(|&slot| cache.share(slot));
            frame.cost = 1.0;
        }
        (self.frames[at].left.end, frames[at].left.start) =
            (start.midpoint(end), start.midpoint(end));
        Some(Self {
            frames,
            steps: self.steps[..end].to_vec(),
            states: self.states[..end * self.state_words].to_vec(),
            ..*self
        })
    }
}
