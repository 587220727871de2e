//! The cutoff of a program: the fewest threads that reach every thread state that any number does.
//! A *thread state* is the values of all shared variables, and one thread's frames.
//!
//! Karp-Miller gives all of them. Then more and more threads are searched until none is missing.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use ahash::AHashMap;
use stampede_storage::{Keep, Vector};

use super::atlas::{Atlas, Local, Shared};
use super::fixed::{self, Fixed, Gaps};
use super::plan::{Detail, Plan};
use super::unbounded::Unbounded;
use super::{Bounds, Count, Goal, Location, Program, cube};
use crate::check::InvariantSearch;
use crate::cover::Doubt;
use crate::cover::forward::{Forward, Policy};
use crate::cover::race::PATIENCE;
use crate::cover::sweep::{Ending, Sweep};
use crate::search::{Exit, Watch};
use crate::{Search, SearchError, Stop};

/// What is known of a cutoff.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cutoff {
    /// The cutoff, or what it is at least.
    pub threads: u32,
    /// Why it may be greater.
    pub doubt: Option<Doubt>,
}

/// The thread states, each with whether the fixed searches have seen it.
type Wanted = AHashMap<(Shared, Local), AtomicBool>;

impl Search {
    /// The cutoff. The bound on threads is not used.
    #[doc(hidden)]
    pub fn cutoff(&self, program: &Program, bounds: Bounds) -> Result<Cutoff, SearchError> {
        let (options, goal, mut threads) =
            (self.clone().fingerprints(false), Goal::default(), bounds.fewest());
        if bounds.copies != Count::Unbounded && !program.has_spawn() {
            return Ok(Cutoff { threads, doubt: None });
        }
        // With broadcasts, Karp-Miller may not end, or claim a state that no number reaches.
        let is_limited = program.has_broadcast() && options.time_limit.is_none();
        let watch = Watch::start(&options);
        let watch = &watch.slice(watch.workers, if is_limited { PATIENCE } else { Duration::MAX });
        let doubt = match Atlas::new(Plan::new(program, &goal, Detail::Exact, bounds.depth), watch)
        {
            Err(doubt) => Some(doubt),
            Ok(atlas) => match thread_states(&atlas, bounds.copies, watch)? {
                Err(doubt) => Some(doubt),
                Ok(wanted) => raise(&atlas, &wanted, bounds.copies, &mut threads, watch)?,
            },
        };
        // What an approximation lacks says nothing about the cutoff.
        let is_known = doubt.is_none() || !program.has_broadcast();
        Ok(Cutoff { threads: if is_known { threads } else { bounds.fewest() }, doubt })
    }
}

fn thread_states(
    atlas: &Atlas<'_>,
    copies: Count,
    watch: &Watch<'_>,
) -> Result<Result<Wanted, Doubt>, SearchError> {
    let (Ok(mut sweep), gaps) = (Sweep::new(Keep::Greatest, 0, watch), &Gaps::default()) else {
        return Ok(Err(Doubt::Stopped(Stop::Memory)));
    };
    let dynamics = Unbounded { atlas, copies, gaps, seeks_growth: false };
    let doubt = match sweep.run(&Forward { dynamics, policy: Policy::Accelerate }, watch)? {
        Ending::Exhausted => gaps.doubt(),
        Ending::Stopped(stop) => Some(Doubt::Stopped(stop)),
        Ending::Overwhelmed => Some(Doubt::TooManyChoices),
        _ => Some(Doubt::Spurious),
    };
    let (mut wanted, mut vector) = (Wanted::new(), Vector::default());
    for element in sweep.set.elements_after(None).take_while(|_| doubt.is_none()) {
        sweep.set.read(element, &mut vector);
        wanted.extend(
            vector
                .entries
                .iter()
                .map(|it| ((Shared(vector.control), Local(it.counter())), false.into())),
        );
    }
    Ok(doubt.map_or(Ok(wanted), Err))
}

/// Raises `threads` until they are enough, or until there is a doubt.
fn raise(
    atlas: &Atlas<'_>,
    wanted: &Wanted,
    copies: Count,
    threads: &mut u32,
    watch: &Watch<'_>,
) -> Result<Option<Doubt>, SearchError> {
    let missing = AtomicUsize::new(wanted.len());
    let is_some_missing = |state: &[u64]| {
        let (shared, locals) = fixed::parts(state);
        let marks = locals.iter().filter_map(|&local| wanted.get(&(shared, Local(local))));
        let fresh = marks.filter(|it| !it.load(Relaxed) && !it.swap(true, Relaxed)).count();
        fresh == 0 || missing.fetch_sub(fresh, Relaxed) > fresh
    };
    loop {
        let gaps = &Gaps::default();
        let model = Fixed { atlas, threads: *threads, copies, gaps };
        let Ok(mut search) = InvariantSearch::new(&model, watch) else {
            return Ok(Some(Doubt::Stopped(Stop::Memory)));
        };
        let doubt = match search.visit(&model, &is_some_missing, watch)?.1 {
            _ if missing.load(Relaxed) == 0 => return Ok(None),
            Exit::Complete => gaps.doubt(),
            Exit::Stopped(stop) => Some(Doubt::Stopped(stop)),
            _ => Some(Doubt::Spurious),
        };
        if doubt.is_some() || !gaps.wants_threads() || are_all_covered(atlas, wanted) {
            return Ok(doubt);
        } else if *threads == Count::LARGEST {
            return Ok(Some(Doubt::TooManyTokens));
        }
        *threads += 1;
    }
}

/// Whether the states that were seen stand for all values that the others do.
fn are_all_covered(atlas: &Atlas<'_>, wanted: &Wanted) -> bool {
    let mut groups = AHashMap::<Location, [Vec<Vec<u64>>; 2]>::new();
    for (&(shared, local), is_seen) in wanted {
        let mut view: Vec<_> = atlas.shared_words(shared).chain(atlas.frames(local)).collect();
        cube::set(&mut view, atlas.plan.lock(), None);
        groups.entry(atlas.location(local)).or_default()[usize::from(is_seen.load(Relaxed))]
            .push(view);
    }
    groups.values().all(|[unseen, seen]| unseen.iter().all(|view| cube::is_covered(view, seen)))
}
