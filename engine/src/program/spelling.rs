//! A program with a fixed number of threads, as a certificate or a cluster speaks of it. The atlas numbers
//! thread states as it meets them, which differs from run to run, so here they are spelled out and sorted.
//!
//! ```text
//! state  = | 1 if an assertion has failed | shared words | thread … |
//! thread = | twice its words, plus 1 if it has the lock | its frames | zeros, up to the width |
//! ```

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use stampede_storage::OutOfMemory;

use super::atlas::{Atlas, Local, Shared};
use super::fixed::{Fixed, Gaps, parts};
use super::plan::{Detail, Plan};
use super::{Bounds, Count, Goal, Location, Program, cube};
use crate::certificate::subject::{Gap, Specimen};
use crate::cover::Doubt;
use crate::search::Watch;
use crate::{Model, Step, Successors};

/// The most words in a state.
pub(super) const WIDEST: u64 = 1 << 20;

pub(super) struct Spelling<'a> {
    pub(super) fixed: Fixed<'a>,
    pub(super) goals: &'a [Goal],
    /// The words for the frames of a thread.
    pub(super) width: usize,
    pub(super) is_too_narrow: AtomicBool,
    /// Two steps to one state stay two, as they are for [`Fixed`]. It then has this identity.
    pub(super) keeps_twins: Option<&'a [u64]>,
}

#[derive(Default)]
struct Scratch {
    numbered: Vec<u64>,
    next: Vec<u64>,
    key: Vec<u64>,
    list: List,
}

/// States that have been spelled out, one after another.
#[derive(Default)]
struct List {
    states: Vec<u64>,
    threads: Vec<Local>,
    order: Vec<usize>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl Bounds {
    /// The most threads that are alive at once, if that is plain to see.
    pub fn most_threads(self, program: &Program) -> Option<u32> {
        match (self.threads, self.copies) {
            (_, Count::Fixed(copies)) if !program.has_spawn() => Some(copies),
            (Count::Fixed(threads), _) => Some(threads),
            _ => None,
        }
    }
}

pub(crate) fn with_spelling<T>(
    program: &Program,
    bounds: Bounds,
    goals: &[Goal],
    width: u64,
    watch: &Watch<'_>,
    job: impl FnOnce(&dyn Specimen) -> T,
) -> Result<T, Gap> {
    let threads = bounds.most_threads(program).ok_or(Gap::Doubt(Doubt::TooManyChoices))?;
    if width > WIDEST / u64::from(threads) {
        return Err(Gap::Width);
    }
    // The zones are left out, so that further properties do not change the states.
    let goal = Goal { assertions: goals.iter().any(|it| it.assertions), zones: Vec::new() };
    let atlas = &Atlas::new(Plan::new(program, &goal, Detail::Exact, bounds.depth), watch)
        .map_err(Gap::Doubt)?;
    // An author widens by half until all fits, so no honest width is twice the deepest stack.
    let frames: usize = atlas.plan.entries.iter().map(|it| it.len() + 1).sum();
    if width > 2 * frames as u64 * (u64::from(bounds.depth) + 1) {
        return Err(Gap::Width);
    }
    let fixed = Fixed { atlas, threads, copies: bounds.copies, gaps: &Gaps::default() };
    Ok(job(&Spelling {
        fixed,
        goals,
        width: width as usize,
        is_too_narrow: false.into(),
        keeps_twins: None,
    }))
}

impl Spelling<'_> {
    /// The shared words, and for each thread that is alive, its frames and whether it has the lock.
    fn split<'s>(
        &self,
        state: &'s [u64],
    ) -> (&'s [u64], impl Iterator<Item = (&'s [u64], bool)> + Clone + use<'s>) {
        let (shared, threads) = state[1..].split_at(self.fixed.atlas.plan.shared_words);
        let alive = threads.chunks_exact(1 + self.width).filter(|it| it[0] != 0);
        (shared, alive.map(|it| (&it[1..][..it[0] as usize / 2], it[0] % 2 == 1)))
    }

    fn spell(&self, numbered: &[u64], List { states, threads, .. }: &mut List) {
        let ((shared, locals), atlas, start) = (parts(numbered), self.fixed.atlas, states.len());
        states.push((shared == Shared::FAILED).into());
        if shared != Shared::FAILED {
            threads.clear();
            threads.extend(locals.iter().copied().map(Local));
            threads.sort_unstable_by(|&a, &b| {
                atlas.frames(a).cmp(atlas.frames(b)).then(atlas.has_lock(a).cmp(&atlas.has_lock(b)))
            });
            states.extend(atlas.shared_words(shared));
            for &thread in threads.iter() {
                let at = states.len();
                states.extend([0].into_iter().chain(atlas.frames(thread)));
                let words = states.len() - at - 1;
                if words > self.width {
                    self.is_too_narrow.store(true, Relaxed);
                    return states.truncate(start);
                }
                states[at] = 2 * words as u64 + u64::from(atlas.has_lock(thread));
                states.resize(at + 1 + self.width, 0);
            }
        }
        states.resize(start + self.state_words(), 0);
    }

    /// Replaces `numbered`. `key` is scratch.
    pub(super) fn number(
        &self,
        state: &[u64],
        numbered: &mut Vec<u64>,
        key: &mut Vec<u64>,
    ) -> Result<(), OutOfMemory> {
        let ((shared, threads), atlas) = (self.split(state), self.fixed.atlas);
        numbered.clear();
        numbered.resize(self.fixed.state_words(), 0);
        let numbers: &mut [u32] = bytemuck::cast_slice_mut(numbered);
        if state[0] == 0 {
            numbers[0] = atlas.number_shared(shared)?.0;
        }
        for ((frames, has_lock), number) in threads.zip(&mut numbers[1..]) {
            *number = atlas.number_local(frames, has_lock, key)?.0;
        }
        numbers[1..].sort_unstable_by(|one, other| other.cmp(one));
        Ok(())
    }

    /// Empties the list in an order that does not depend on the atlas.
    fn drain(&self, List { states, order, .. }: &mut List, mut visit: impl FnMut(&[u64])) {
        let words = self.state_words();
        let state = |at: usize| &states[at * words..][..words];
        order.extend(0..states.len() / words);
        order.sort_unstable_by_key(|&at| state(at));
        order.dedup_by(|a, b| self.keeps_twins.is_none() && state(*a) == state(*b));
        order.drain(..).for_each(|at| visit(state(at)));
        states.clear();
    }
}

impl Model for Spelling<'_> {
    fn identity(&self) -> Option<Vec<u64>> {
        self.keeps_twins.map(<[u64]>::to_vec)
    }

    fn state_words(&self) -> usize {
        1 + self.fixed.atlas.plan.shared_words + self.fixed.threads as usize * (1 + self.width)
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        let list = &mut List::default();
        self.fixed.initial_states(&mut |state| self.spell(state, list));
        self.drain(list, add);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        // A cluster is about to start over.
        if state[0] != 0 || self.keeps_twins.is_some() && self.is_too_narrow.load(Relaxed) {
            return;
        }
        SCRATCH.with_borrow_mut(|Scratch { numbered, next, key, list }| {
            if let Err(full) = self.number(state, numbered, key) {
                return self.fixed.gaps.note(full.into());
            }
            self.fixed.for_each_successor(numbered, next, |it| self.spell(it, list));
            let mut step = 0;
            self.drain(list, |state| {
                successors.push(Step::new(step), state);
                step += 1;
            });
        });
    }
}

impl Specimen for Spelling<'_> {
    fn violation(&self, state: &[u64]) -> Option<usize> {
        let ((shared, threads), program) = (self.split(state), self.fixed.atlas.plan.program);
        let threads = threads.filter_map(|(frames, _)| Some((Location(*frames.last()? as u32), 1)));
        self.goals.iter().position(|goal| match state[0] {
            0 => goal
                .zone_met(program, |bit| cube::get(shared, bit), threads.clone(), false)
                .is_some(),
            _ => goal.assertions,
        })
    }

    fn gap(&self) -> Option<Gap> {
        self.fixed
            .gaps
            .doubt()
            .map(Gap::Doubt)
            .or(self.is_too_narrow.load(Relaxed).then_some(Gap::Width))
    }
}
