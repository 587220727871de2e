//! The searches that race to decide a program, each a slice at a time, and what they share.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use stampede_storage::Keep;

use super::atlas::Atlas;
use super::concretise::concretise;
use super::fixed::{Fixed, Gaps};
use super::replay::Run;
use super::unbounded::{Branch, Unbounded};
use super::{Bounds, Count, Counterexample};
use crate::check::InvariantSearch;
use crate::cover::eec::Eec;
use crate::cover::forward::{Forward, Policy};
use crate::cover::race::{Lap, Runner, lap};
use crate::cover::sweep::Sweep;
use crate::cover::{Doubt, Finding};
use crate::search::Watch;
use crate::{SearchError, Technique};

pub(super) struct Task<'a> {
    pub(super) atlas: Atlas<'a>,
    pub(super) bounds: Bounds,
    /// What the fixed searches so far have left out, and what those of coverability have.
    pub(super) gaps: [Gaps; 2],
    /// The most threads for which the search is complete and has no gap, or `u32::MAX` for any.
    pub(super) safe_up_to: AtomicU32,
}

pub(super) enum Prover {
    Fixed {
        threads: u32,
        last: Count,
        search: Option<(InvariantSearch, Gaps)>,
        earlier_states: u64,
    },
    KarpMiller(Option<Sweep>),
    Eec(Eec),
}

impl Prover {
    pub(super) fn fixed(threads: u32, last: Count) -> Self {
        Self::Fixed { threads, last, search: None, earlier_states: 0 }
    }
}

impl Task<'_> {
    fn unbounded(&self) -> Unbounded<'_> {
        Unbounded {
            atlas: &self.atlas,
            copies: self.bounds.copies,
            gaps: &self.gaps[1],
            seeks_growth: false,
        }
    }

    fn fixed<'a>(&'a self, threads: u32, gaps: &'a Gaps) -> Fixed<'a> {
        Fixed { atlas: &self.atlas, threads, copies: self.bounds.copies, gaps }
    }

    /// What a search of coverability comes to.
    fn settle(
        &self,
        lap: Lap<Branch>,
        watch: &Watch<'_>,
    ) -> Result<Lap<Counterexample>, SearchError> {
        let (finding, technique) = match lap {
            Some(Ok(ending)) => ending,
            Some(Err(doubt)) => return Ok(Some(Err(doubt))),
            None => return Ok(None),
        };
        let finding = match (finding, self.gaps[1].doubt()) {
            (Finding::Coverable(branch), _) => {
                let path =
                    self.unbounded().path(&branch, &watch.slice(watch.workers, Duration::MAX))?;
                let found =
                    path.ok_or(Doubt::Spurious).and_then(|path| concretise(&self.atlas, &path));

                let found = found.and_then(|it| {
                    Some(it)
                        .filter(|it| Count::Fixed(it.1) <= self.bounds.threads)
                        .ok_or(Doubt::Spurious)
                });
                if found == Err(Doubt::TooLong) && self.bounds.threads == Count::Unbounded {
                    self.gaps[0].note(Doubt::TooLong);
                }
                found.map(reached)
            }
            (_, None) => {
                self.safe_up_to.store(u32::MAX, Relaxed);
                Ok(Finding::Uncoverable)
            }
            // No number of threads has a run within the depth, so only a fixed number can still do better.
            (_, Some(Doubt::TooDeep))
                if self.bounds.threads == Count::Unbounded
                    && !self.atlas.plan.program.has_broadcast() =>
            {
                Ok(Finding::Unknown(Doubt::TooDeep))
            }
            (_, Some(doubt)) => Err(doubt),
        };
        Ok(Some(finding.map(|it| (it, technique))))
    }

    /// Searches `threads` threads. `Uncoverable` means that the search is complete, gaps or not.
    pub(super) fn search_fixed(
        &self,
        threads: u32,
        search: &mut Option<(InvariantSearch, Gaps)>,
        watch: &Watch<'_>,
    ) -> Result<Option<Finding<Counterexample>>, SearchError> {
        let (search, gaps) = match search {
            Some(search) => search,
            None => {
                let gaps = Gaps::default();
                match InvariantSearch::new(&self.fixed(threads, &gaps), watch) {
                    Ok(new) => search.insert((new, gaps)),
                    Err(error) => return Ok(Some(Finding::Unknown(error.into()))),
                }
            }
        };
        let model = self.fixed(threads, gaps);
        let found = search.run(&model, |state| !model.is_goal(state), watch)?;
        gaps.doubt().inspect(|&doubt| self.gaps[0].note(doubt));
        Ok(found.map(|found| match (found.trace(), found.stopped()) {
            (Some(trace), _) => model
                .path(trace)
                .ok_or(Doubt::Spurious)
                .and_then(|path| concretise(&self.atlas, &path))
                .map_or_else(Finding::Unknown, reached),
            (_, Some(stop)) => Finding::Unknown(Doubt::Stopped(stop)),
            _ => Finding::Uncoverable,
        }))
    }
}

impl Runner<Task<'_>> for Prover {
    type Proof = Counterexample;

    fn resumes(&self) -> bool {
        true
    }

    fn states(&self) -> u64 {
        match self {
            Self::Fixed { search, earlier_states, .. } => {
                earlier_states + search.as_ref().map_or(0, |it| it.0.states())
            }
            Self::KarpMiller(sweep) => sweep.as_ref().map_or(0, Sweep::states),
            Self::Eec(eec) => eec.states(),
        }
    }

    fn run(
        &mut self,
        task: &Task<'_>,
        watch: &Watch<'_>,
    ) -> Result<Lap<Counterexample>, SearchError> {
        let forward = |policy| Forward { dynamics: task.unbounded(), policy };
        match self {
            Self::Eec(eec) => task.settle(eec.run(forward, watch)?, watch),
            Self::KarpMiller(sweep) => {
                match Sweep::resume_or_start(sweep, Keep::Greatest, 0, watch) {
                    Ok(sweep) => task.settle(
                        lap(sweep.run(&forward(Policy::Accelerate), watch)?, Technique::KarpMiller),
                        watch,
                    ),
                    Err(stop) => Ok(Some(Err(Doubt::Stopped(stop)))),
                }
            }
            Self::Fixed { threads, last, search, earlier_states } => loop {
                match task.search_fixed(*threads, search, watch)? {
                    None => return Ok(None),
                    Some(Finding::Unknown(doubt)) => return Ok(Some(Err(doubt))),
                    Some(Finding::Uncoverable) => {}
                    Some(found) => return Ok(Some(Ok((found, Technique::FullSearch)))),
                }
                let (done, gaps) = search.take().expect("it has just run");
                *earlier_states += done.states();
                if gaps.doubt().is_none() {
                    task.safe_up_to
                        .fetch_max(if gaps.wants_threads() { *threads } else { u32::MAX }, Relaxed);
                }
                if !gaps.wants_threads() || Count::Fixed(*threads) == *last {
                    return Ok(Some(match gaps.doubt() {
                        None => Ok((Finding::Uncoverable, Technique::FullSearch)),
                        Some(doubt @ Doubt::Stopped(_)) => Err(doubt),
                        Some(doubt) => Ok((Finding::Unknown(doubt), Technique::FullSearch)),
                    }));
                } else if *threads == Count::LARGEST {
                    return Ok(Some(Err(Doubt::Spurious)));
                }
                *threads += 1;
                if watch.is_slice_over() {
                    return Ok(None);
                }
            },
        }
    }
}

/// Nothing is known yet of runs with fewer threads or steps.
pub(super) fn reached((run, threads): (Run, u32)) -> Finding<Counterexample> {
    Finding::Coverable(Counterexample {
        run,
        threads,
        has_fewest_threads: false,
        is_shortest: false,
    })
}
