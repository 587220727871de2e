//! The kernel for most nets: byte tables give all enabled transitions at once.

use std::hint::select_unpredictable;
use std::{array, mem};

use fearless_simd::{Level, Simd, dispatch, u64x2, u64x4, u64x8};
use stampede_storage::{Batch, Link, Writer};

use super::bitset::{Block, Rows, Shape};
use super::commute;
use super::layout::{Layout, WINDOW_BITS};
use super::offers::Offers;
use super::rules::{Check, Rules, Update, all_pass};
use super::sieve::{self, ABREAST, Sieve};
use crate::lists::Lists;
use crate::net::Transition;
use crate::search::{Expansion, Space};
use crate::structure::Structure;
use crate::tuning::Tuning;

/// Steps are gathered for so many states or edges, and then fired.
const MOST_GATHERED_STATES: usize = 32;
const GATHERED_EDGES: u64 = 256;
const FEWEST_INCREMENTAL_WORDS: usize = 4;

/// One worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    offers: Offers,
    enabled: Vec<u64>,
    /// What each word allows, and whether that is for the record before the next.
    memo: Vec<u64>,
    knows_earlier: bool,
}

pub(crate) struct TableKernel<'a> {
    level: Level,
    shape: Shape,
    steps: usize,
    key_words: usize,
    state_words: usize,
    guards: Sieve,
    /// By step. One row has a bit for each step that has any.
    fits: Lists<Check>,
    tested: Rows,
    /// The same tests, where states are sifted abreast.
    fit_sieve: Option<Sieve>,
    /// By word: while a state has none of these bits, all its successors fit. `None` if that is never sure.
    alarms: Option<Vec<u64>>,
    /// By the step that reached a state, the steps to probe. The last row, for none, has them all.
    must_follow: Rows,
    /// By step, then by word.
    updates: Vec<Update>,
    is_incremental: bool,
    transitions: Vec<&'a Transition>,
}

impl<'a> TableKernel<'a> {
    /// About the memory of the tables for guards and for commuting steps.
    pub(crate) fn bytes(layout: &Layout, steps: usize) -> usize {
        let rows = layout.windows.iter().map(|window| 1 << window.bits.len().min(WINDOW_BITS));
        (rows.sum::<usize>() + steps).saturating_mul(Shape::of(steps).row_words() * 8)
    }

    pub(crate) fn new(
        structure: &Structure<'a>,
        layout: &Layout,
        rules: &Rules,
        tuning: &Tuning,
    ) -> Self {
        let (steps, shape) = (rules.0.len(), Shape::of(rules.0.len()));
        let mut updates = vec![Update::NOTHING; steps * layout.state_words];
        for (rule, row) in rules.0.iter().zip(updates.chunks_exact_mut(layout.state_words)) {
            rule.updates.iter().for_each(|&(word, update)| row[word as usize] = update);
        }
        let mut must_follow = Vec::new();
        if tuning.skip_commuting {
            must_follow = commute::must_follow(structure, shape.row_words());
        }
        must_follow.resize((steps + 1) * shape.row_words(), u64::MAX);
        let mut tested = vec![0; shape.row_words()];
        for (step, rule) in rules.0.iter().enumerate() {
            tested[step / 64] |= u64::from(!rule.fits.is_empty()) << (step % 64);
        }
        let pays = layout.state_words >= FEWEST_INCREMENTAL_WORDS
            && (shape.blocks > 1 || rules.are_local(layout));
        let is_incremental = tuning.incremental.unwrap_or(pays);
        let is_abreast = !is_incremental && shape.blocks == 1;
        Self {
            level: tuning.instructions.0,
            shape,
            steps,
            key_words: layout.key_words,
            state_words: layout.state_words,
            guards: Sieve::new(layout, rules.0.iter().map(|rule| &rule.guards)),
            fits: rules.checks(layout, |rule| &rule.fits),
            tested: Rows::new(&tested, shape),
            fit_sieve: (is_abreast && tested.iter().any(|&it| it != 0))
                .then(|| Sieve::new(layout, rules.0.iter().map(|rule| &rule.fits))),
            alarms: rules.alarms(layout),
            must_follow: Rows::new(&must_follow, shape),
            updates,
            is_incremental,
            transitions: structure.steps().collect(),
        }
    }

    /// Appends the enabled steps of one state. Returns whether all their successors fit.
    #[inline]
    pub(crate) fn list_enabled(&self, state: &[u64], steps: &mut Vec<u32>) -> bool {
        dispatch!(self.level, simd => self.list_on(simd, state, steps))
    }

    #[inline(always)]
    fn list_on<S: Simd>(&self, simd: S, state: &[u64], steps: &mut Vec<u32>) -> bool {
        match self.shape.block_words {
            1 => self.list_as::<S, u64>(simd, state, steps),
            2 => self.list_as::<S, u64x2<S>>(simd, state, steps),
            4 => self.list_as::<S, u64x4<S>>(simd, state, steps),
            _ => self.list_as::<S, u64x8<S>>(simd, state, steps),
        }
    }

    #[inline(always)]
    fn list_as<S: Simd, B: Block<S>>(&self, simd: S, state: &[u64], steps: &mut Vec<u32>) -> bool {
        let (mut fit, may_overflow) = (true, !self.fits.is_empty() && self.may_overflow(state));
        for block in 0..self.shape.blocks {
            let enabled: B = self.guards.sift(simd, state, block);
            fit &= !may_overflow || self.all_fit(simd, state, block, enabled);
            enabled.for_each_one(
                block,
                #[inline(always)]
                |step| steps.push(step as u32),
            );
        }
        fit
    }

    #[inline(always)]
    pub(crate) fn fire(&self, step: u32, parent: &[u64], successor: &mut [u64]) {
        apply(&self.updates[step as usize * successor.len()..], parent, successor);
    }

    /// Gives each width of block and key a function of its own, for the register allocator's sake.
    #[inline(always)]
    fn expand_on<S: Simd>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        records: &[u64],
        work: &mut Expansion,
    ) {
        macro_rules! apart {
            ($call:expr) => {
                simd.vectorize(
                    #[inline(always)]
                    || $call,
                )
            };
        }
        macro_rules! gather {
            ($block:ty) => {
                match self.is_incremental || self.shape.blocks > 1 {
                    true => apart!(self.gather_singly::<S, $block>(simd, scratch, records, work)),
                    false => apart!(self.gather_abreast::<S, $block>(simd, scratch, records, work)),
                }
            };
        }
        scratch.knows_earlier = false;
        let count = records.len() / (self.state_words + 1);
        while work.next < count && !work.batch.is_full() {
            let edges = work.tally.transitions;
            match self.shape.block_words {
                1 => gather!(u64),
                2 => gather!(u64x2<S>),
                4 => gather!(u64x4<S>),
                _ => gather!(u64x8<S>),
            }
            let (is_narrow, most) =
                (work.batch.is_narrow(), (work.tally.transitions - edges) as usize);
            let (offers, batch) = (&mut scratch.offers, &mut work.batch);
            match (is_narrow, self.key_words) {
                (true, _) => apart!(self.offer::<1>(offers, records, batch.writer(most))),
                (false, 2) => apart!(self.offer::<2>(offers, records, batch.writer(most))),
                (false, _) => apart!(self.offer::<0>(offers, records, batch.writer(most))),
            }
        }
    }

    /// Lists the steps to probe of the next few states, where a row is one block.
    #[inline(always)]
    fn gather_abreast<S: Simd, B: Block<S>>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        records: &[u64],
        work: &mut Expansion,
    ) {
        let words = self.state_words + 1;
        let (mut next, mut tally, mut deadlock) = (work.next, work.tally, u32::MAX);
        let (mut offers, follow) = (scratch.offers.writer(), self.must_follow.table(0));
        let end = (records.len() / words).min(next + MOST_GATHERED_STATES);
        while next < end && tally.transitions < work.tally.transitions + GATHERED_EDGES {
            // Past the end, the last record is sifted again and ignored.
            let states: [&[u64]; ABREAST] =
                array::from_fn(|at| &records[(next + at).min(end - 1) * words..][..words]);
            let enabled: [B; ABREAST] = self.guards.sift_abreast(simd, states);
            let fitting = match &self.fit_sieve {
                Some(fits) if states.iter().any(|it| self.may_overflow(it)) => {
                    fits.sift_abreast(simd, states)
                }
                _ => enabled,
            };
            for at in 0..ABREAST {
                let (steps, parent) = (enabled[at], next as u32);
                if next == end {
                    break;
                }
                next += 1;
                if steps.differences(steps & fitting[at]) != 0 {
                    work.overflowing.push(parent);
                    continue;
                }
                let (edges, last) = (steps.ones(), self.last_step(states[at]));
                tally.count_expanded(edges, edges == 0);
                deadlock = select_unpredictable(edges == 0, parent, deadlock);
                offers.push(parent, 0, steps & B::load(simd, follow, last));
            }
        }
        (work.next, work.tally) = (next, tally);
        work.deadlock = (deadlock != u32::MAX).then_some(deadlock).or(work.deadlock);
    }

    /// The same for any net, a state at a time.
    #[inline(always)]
    fn gather_singly<S: Simd, B: Block<S>>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        records: &[u64],
        work: &mut Expansion,
    ) {
        let Scratch { offers, enabled, memo, knows_earlier } = scratch;
        let (words, must_fit, mut offers) =
            (self.state_words + 1, !self.fits.is_empty(), offers.writer());
        let (end, edges_before) =
            ((records.len() / words).min(work.next + MOST_GATHERED_STATES), work.tally.transitions);
        while work.next < end && work.tally.transitions < edges_before + GATHERED_EDGES {
            let (record, parent) = (&records[work.next * words..][..words], work.next as u32);
            let state = &record[..words - 1];
            let earlier =
                mem::replace(knows_earlier, true).then(|| &records[(work.next - 1) * words..]);
            let changed = self.is_incremental.then(|| sieve::changed(earlier, state));
            let may_overflow = must_fit && self.may_overflow(state);
            let (mut edges, mut fit) = (0, true);
            for block in 0..self.shape.blocks {
                let steps: B = self.guards.sift_again(simd, state, block, changed, memo);
                fit &= !may_overflow || self.all_fit(simd, state, block, steps);
                edges += steps.ones();
                steps.write(&mut enabled[block * B::WORDS..]);
            }
            if !fit {
                work.overflowing.push(parent);
                work.next += 1;
                continue;
            }
            work.finish_state(edges);
            for block in 0..self.shape.blocks {
                let follow = B::load(simd, self.must_follow.table(block), self.last_step(record));
                offers.push(parent, block, B::load(simd, enabled, block) & follow);
            }
        }
    }

    /// Runs the fit tests of one block of enabled `steps`, which are far fewer than the windows.
    #[inline(always)]
    fn all_fit<S: Simd, B: Block<S>>(
        &self,
        simd: S,
        state: &[u64],
        block: usize,
        steps: B,
    ) -> bool {
        let mut fit = true;
        let tested = steps & B::load(simd, self.tested.table(block), 0);
        tested.for_each_one(
            block,
            #[inline(always)]
            |step| fit &= all_pass(self.fits.get(step), state),
        );
        fit
    }

    #[inline(always)]
    fn may_overflow(&self, state: &[u64]) -> bool {
        let Some(alarms) = &self.alarms else { return true };
        alarms.iter().zip(state).fold(0, |any, (alarm, word)| any | alarm & word) != 0
    }

    /// The row of `must_follow` for a record.
    #[inline(always)]
    fn last_step(&self, record: &[u64]) -> usize {
        (Link(record[record.len() - 1]).step() as usize).min(self.steps)
    }

    /// Fires the steps that were gathered. `KEY_WORDS` is 1 for a narrow batch, and 0 for "as many as
    /// the layout says".
    #[inline(always)]
    fn offer<const KEY_WORDS: usize>(
        &self,
        offers: &mut Offers,
        records: &[u64],
        mut writer: Writer<'_>,
    ) {
        let (key_words, words) =
            (if KEY_WORDS == 0 { self.key_words } else { KEY_WORDS }, self.state_words);
        offers.drain(
            #[inline(always)]
            |origin| {
                let (state, updates) =
                    (origin.parent as usize * (words + 1), origin.step as usize * words);
                if KEY_WORDS == 1 {
                    writer.push_word(self.updates[updates].apply(records[state]), origin);
                } else {
                    writer.push_with(
                        key_words,
                        origin,
                        #[inline(always)]
                        |key| apply(&self.updates[updates..], &records[state..], key),
                    );
                }
            },
        );
    }
}

#[inline(always)]
fn apply(updates: &[Update], parent: &[u64], successor: &mut [u64]) {
    let (updates, parent) = (&updates[..successor.len()], &parent[..successor.len()]);
    for ((word, update), &old) in successor.iter_mut().zip(updates).zip(parent) {
        *word = update.apply(old);
    }
}

impl Space for TableKernel<'_> {
    type Scratch = Scratch;

    fn expand(&self, scratch: &mut Scratch, records: &[u64], work: &mut Expansion) {
        let row_words = self.shape.row_words();
        if scratch.enabled.len() != row_words {
            let memo = vec![0; row_words * sieve::groups(self.state_words)];
            let (offers, enabled) =
                (Offers::new(MOST_GATHERED_STATES, row_words), vec![0; row_words]);
            *scratch = Scratch { offers, enabled, memo, knows_earlier: false };
        }
        dispatch!(self.level, simd => self.expand_on(simd, scratch, records, work));
    }

    #[inline(always)]
    fn write_state(
        &self,
        parent: &[u64],
        step: u32,
        _: &Batch,
        _: usize,
        state: &mut [u64],
    ) -> u32 {
        self.fire(step, parent, state);
        step
    }

    fn list_steps(&self, state: &[u64], steps: &mut Vec<u32>) {
        self.list_enabled(state, steps);
    }

    fn step_name(&self, step: u32) -> Option<&str> {
        Some(&self.transitions[step as usize].name)
    }
}
