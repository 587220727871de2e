//! A program with at most so many threads, as a [`Model`].
//!
//! A state is the number of the shared state and then those of the threads' local states, falling,
//! in 32 bits each. So threads that are in the same states in another order make the same state.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Count;
use super::atlas::{Atlas, Broadcast, Kind, Local, Move, Shared};
use super::concretise::{Path, Stride};
use crate::cover::Doubt;
use crate::{Model, ModelTrace, Step, Successors};

/// Of ways to start, and of ways for the other threads to take a broadcast.
const MOST_CHOICES: usize = 1 << 20;

/// What a search has left out.
#[derive(Default)]
pub(super) struct Gaps {
    /// More threads would have had more runs.
    wants_threads: AtomicBool,
    doubt: OnceLock<Doubt>,
}

impl Gaps {
    pub(super) fn note(&self, doubt: Doubt) {
        self.doubt.get_or_init(|| doubt);
    }

    pub(super) fn doubt(&self) -> Option<Doubt> {
        self.doubt.get().copied()
    }

    pub(super) fn wants_threads(&self) -> bool {
        self.wants_threads.load(Relaxed)
    }

    #[inline]
    fn want_threads(&self) {
        if !self.wants_threads() {
            self.wants_threads.store(true, Relaxed);
        }
    }
}

pub(super) struct Fixed<'a> {
    pub(super) atlas: &'a Atlas<'a>,
    pub(super) threads: u32,
    pub(super) copies: Count,
    pub(super) gaps: &'a Gaps,
}

thread_local! {
    /// For each thread in a broadcast: its choice, and its local state by that.
    static CHOICES: RefCell<(Vec<usize>, Vec<u32>)> = RefCell::default();
}

/// The shared state, and the local states of the threads that are alive.
#[inline]
pub(super) fn parts(state: &[u64]) -> (Shared, &[u32]) {
    let numbers: &[u32] = bytemuck::cast_slice(state);
    (Shared(numbers[0]), &numbers[1..][..numbers[1..].partition_point(|&it| it != Local::NONE.0)])
}

/// Sets one of the falling numbers, and moves it to its place.
#[inline]
fn replace(locals: &mut [u32], mut at: usize, Local(local): Local) {
    while at > 0 && locals[at - 1] < local {
        locals[at] = locals[at - 1];
        at -= 1;
    }
    while at + 1 < locals.len() && locals[at + 1] > local {
        locals[at] = locals[at + 1];
        at += 1;
    }
    locals[at] = local;
}

/// `others` are the local states after a broadcast, in the order that the threads had before.
#[inline]
fn apply(state: &mut [u64], thread: usize, taken: Move, others: &[u32]) {
    let (shared, locals) = bytemuck::cast_slice_mut::<_, u32>(state).split_at_mut(1);
    shared[0] = taken.shared.0;
    if others.is_empty() {
        replace(locals, thread, taken.local);
    } else {
        locals[..others.len()].copy_from_slice(others);
        locals[thread] = taken.local.0;
        locals.sort_unstable_by(|one, other| other.cmp(one));
    }
    match taken.kind {
        _ if taken.shared == Shared::FAILED => locals.fill(Local::NONE.0),
        Kind::Spawn(child) => replace(locals, locals.len() - 1, child),
        _ => {}
    }
}

/// Steps to the next way for threads to choose among `options` each. Threads that are alike choose
/// in rising order, since their order means nothing.
fn next_choice(
    choices: &mut [usize],
    options: impl Fn(usize) -> usize,
    is_like_previous: impl Fn(usize) -> bool,
) -> bool {
    let Some(raised) = (0..choices.len()).rfind(|&at| choices[at] + 1 < options(at)) else {
        return false;
    };
    choices[raised] += 1;
    for at in raised + 1..choices.len() {
        choices[at] = if is_like_previous(at) { choices[at - 1] } else { 0 };
    }
    true
}

impl Fixed<'_> {
    #[inline]
    pub(super) fn is_goal(&self, state: &[u64]) -> bool {
        let ((shared, locals), atlas) = (parts(state), self.atlas);
        let threads = locals.iter().map(|&it| (atlas.location(Local(it)), 1));
        shared == Shared::FAILED
            || atlas
                .plan
                .goal
                .zone_met(atlas.plan.program, |bit| atlas.shared_bit(shared, bit), threads, false)
                .is_some()
    }

    /// Calls `visit` with what [`apply`] takes.
    #[inline]
    fn for_each_move(&self, state: &[u64], mut visit: impl FnMut(usize, Move, &[u32])) {
        let (shared, locals) = parts(state);
        for thread in (0..locals.len()).filter(|&at| at == 0 || locals[at - 1] != locals[at]) {
            self.atlas.moves(shared, Local(locals[thread])).for_each(|taken| match taken.kind {
                Kind::Gap(doubt) => {
                    self.gaps.note(doubt);
                    // A step is left out, so this is no deadlock.
                    visit(
                        thread,
                        Move { shared, local: Local(locals[thread]), kind: Kind::Plain },
                        &[],
                    );
                }
                Kind::Spawn(_) if locals.len() == self.threads as usize => self.gaps.want_threads(),
                Kind::Broadcast(broadcast) => {
                    let ended = self.for_each_echo(locals, thread, broadcast, |others| {
                        visit(thread, taken, others)
                    });
                    ended.unwrap_or_else(|doubt| self.gaps.note(doubt));
                }
                _ => visit(thread, taken, &[]),
            });
        }
    }

    /// `next` is scratch.
    pub(super) fn for_each_successor(
        &self,
        state: &[u64],
        next: &mut Vec<u64>,
        mut visit: impl FnMut(&[u64]),
    ) {
        self.for_each_move(state, |thread, taken, others| {
            state.clone_into(next);
            apply(next, thread, taken, others);
            visit(next);
        });
    }

    fn for_each_echo(
        &self,
        locals: &[u32],
        active: usize,
        broadcast: Broadcast,
        mut visit: impl FnMut(&[u32]),
    ) -> Result<(), Doubt> {
        let echoes = |at: usize| self.atlas.echoes(broadcast, Local(locals[at]));
        let passive = || (0..locals.len()).filter(|&at| at != active);
        for at in passive() {
            if echoes(at)?.words().len() == 0 {
                return Ok(());
            }
        }
        CHOICES.with_borrow_mut(|(choices, others)| {
            choices.clear();
            choices.resize(locals.len(), 0);
            others.resize(locals.len(), 0);
            for _ in 0..MOST_CHOICES {
                passive().try_for_each(|at| {
                    echoes(at).map(|it| others[at] = it.word(choices[at]) as u32)
                })?;
                visit(others);
                let options =
                    |at| if at == active { 1 } else { echoes(at).map_or(1, |it| it.words().len()) };
                // The active thread is the first of its kind, and its choice stays 0.
                if !next_choice(choices, options, |at| locals[at - 1] == locals[at]) {
                    return Ok(());
                }
            }
            Err(Doubt::TooManyChoices)
        })
    }

    /// The moves of a trace, with the threads told apart.
    pub(super) fn path(&self, trace: &ModelTrace) -> Option<Path> {
        let (shared, start) = parts(trace.states().first()?);
        let start: Vec<_> = start.iter().copied().map(Local).collect();
        let (mut threads, mut strides) = (start.clone(), Vec::new());
        for ends in trace.states().windows(2) {
            let mut order: Vec<_> =
                (0..threads.len()).filter(|&at| threads[at] != Local::NONE).collect();
            order.sort_by_key(|&at| std::cmp::Reverse(threads[at]));
            let mut found = None;
            self.for_each_move(&ends[0], |thread, taken, others| {
                let mut next = ends[0].clone();
                apply(&mut next, thread, taken, others);
                if next == ends[1] && found.is_none() {
                    let others = order.iter().zip(others).map(|(&at, &it)| (at, Local(it)));
                    let others = others.filter(|it| it.0 != order[thread]).collect();
                    found = Some(Stride { thread: order[thread], taken, others });
                }
            });
            strides.push(found?);
            strides.last()?.apply(&mut threads);
        }
        Some(Path { shared, start, strides })
    }
}

impl Model for Fixed<'_> {
    fn state_words(&self) -> usize {
        1 + self.threads as usize / 2
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        let copies = match self.copies {
            Count::Fixed(copies) => copies..=copies,
            Count::Unbounded => {
                self.gaps.want_threads();
                1..=self.threads
            }
        };
        let (starts, mut left) = (&self.atlas.starts, 0..MOST_CHOICES);
        for (copies, (shared, locals)) in
            copies.flat_map(|copies| starts.iter().map(move |it| (copies, it)))
        {
            let (mut choices, mut state) =
                (vec![0; copies as usize], vec![0u64; self.state_words()]);
            loop {
                if left.next().is_none() {
                    return self.gaps.note(Doubt::TooManyChoices);
                }
                let numbers =
                    [shared.0].into_iter().chain(choices.iter().rev().map(|&it| locals[it].0));
                bytemuck::cast_slice_mut(&mut state)
                    .iter_mut()
                    .zip(numbers)
                    .for_each(|(to, it)| *to = it);
                add(&state);
                if !next_choice(&mut choices, |_| locals.len(), |_| true) {
                    break;
                }
            }
        }
    }

    #[inline]
    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        let mut number = 0;
        self.for_each_move(state, |thread, taken, others| {
            successors.push_changed(Step::new(number), |next| apply(next, thread, taken, others));
            number += 1;
        });
    }
}
