//! The full search: every marking, on all workers, for all questions at once, a slice at a time.

use std::time::Duration;

use super::Technique;
use super::board::Board;
use super::hunt::{Client, Hunt, Order};
use crate::error::Halt;
use crate::estimate::Estimate;
use crate::ground::Ground;
use crate::net_search::{Ending, NetSearch, Subject};
use crate::search::Watch;
use crate::structure::Structure;
use crate::{SearchError, Stop, TransitionId};

struct Poster<'a>(&'a Board<'a>, Technique);

impl Client for Poster<'_> {
    fn is_open(&self, question: usize) -> bool {
        self.0.is_open(question)
    }

    fn reached(&self, question: usize, steps: Option<Vec<TransitionId>>) {
        self.0.post_run(question, steps.as_deref(), self.1);
    }

    fn saw_sum(&self, question: usize, value: i128) {
        self.0.post_at_least(question, value);
    }

    fn findings(&self) -> Vec<u64> {
        self.0.findings()
    }

    fn take_in(&self, findings: &[u64]) {
        self.0.restore(findings);
    }
}

pub(super) struct FullSearch<'a> {
    structure: &'a Structure<'a>,
    search: NetSearch<'a>,
    subject: Subject<'a>,
    /// Why it cannot go on. Its memory is then free for the others.
    pub(super) stopped: Option<Stop>,
    pub(super) is_unbounded: bool,
    /// What stopped it, if that was the limit on tokens. The others may still answer everything.
    pub(super) failure: Option<SearchError>,
    /// The states found and the frontier, after the last slice and the one before.
    sizes: [(u64, u64); 2],
    /// From just before its states were dropped.
    last_estimate: Option<Estimate>,
}

impl<'a> FullSearch<'a> {
    pub(super) fn new(
        structure: &'a Structure<'a>,
        search: NetSearch<'a>,
        subject: Subject<'a>,
    ) -> Self {
        Self {
            structure,
            subject,
            search,
            stopped: None,
            is_unbounded: false,
            failure: None,
            sizes: [(0, 0); 2],
            last_estimate: None,
        }
    }

    pub(super) fn save(&mut self, board: &Board<'_>, watch: &Watch<'_>) -> Result<(), SearchError> {
        self.search.save(self.subject, || board.findings(), watch)
    }

    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.search.estimate(false).or(self.last_estimate).filter(|_| !self.is_unbounded)
    }

    /// Searches for about `slice`, and writes the checkpoints that fall due.
    pub(super) fn run(
        &mut self,
        board: &Board<'_>,
        watch: &Watch<'_>,
        slice: Duration,
    ) -> Result<(), SearchError> {
        let watch = &watch.slice(watch.workers, slice);
        loop {
            if self.search.is_checkpoint_due(watch) {
                self.save(board, watch)?;
            }
            let is_suspended =
                self.search(board, &watch.within(self.search.until_checkpoint(watch)))?;
            if !is_suspended || watch.is_slice_over() {
                return Ok(());
            }
        }
    }

    /// Returns whether it was suspended.
    fn search(&mut self, board: &Board<'_>, watch: &Watch<'_>) -> Result<bool, SearchError> {
        let technique = if watch.options.keeping.cache.is_some() {
            Technique::CachedSearch
        } else {
            Technique::FullSearch
        };
        let (structure, tuning) = (self.structure, &watch.options.tuning);
        let (mut targets, mut sums) = (Vec::new(), Vec::new());
        for question in board.open_questions() {
            match board.sum(question) {
                Some(sum) => sums.push((question, sum.terms())),
                None => targets.push((question, board.aim(question, 0).target)),
            }
        }
        let hunt = Hunt {
            client: &Poster(board, technique),
            structure,
            tuning,
            order: Order::Full,
            targets,
            sums,
        };
        let ending = self.search.run(&hunt, watch);
        let is_suspended = matches!(ending, Ok(Ending::Suspended));
        match ending {
            Ok(Ending::Suspended) => {}
            Ok(Ending::Pumps(pump)) => {
                self.is_unbounded = true;
                for question in board.open_questions() {
                    board.post_pump(question, &pump, Technique::FullSearch);
                }
            }
            Ok(Ending::Complete) => {
                for question in board.open_questions() {
                    board.post_refuted(question, board.range(question).0, technique);
                }
                // A question that is open now was reached, but the trail had no memory for its run.
                self.stopped = Some(Stop::Memory);
            }
            Ok(Ending::Satisfied) => self.stopped = Some(Stop::Memory),
            Err(Halt::Stopped(stop)) => {
                (self.stopped, self.last_estimate) = (Some(stop), self.estimate());
                self.save(board, watch)?;
            }
            Err(Halt::Failed(error @ SearchError::TokenLimit { .. })) => {
                (self.stopped, self.failure) = (Some(Stop::Memory), Some(error));
            }
            Err(Halt::Failed(error)) => return Err(error),
        }
        if let Some(tally) = self.search.ground.as_ref().map(Ground::tally) {
            self.sizes = [(tally.states, tally.frontier()), self.sizes[0]];
        }
        if self.stopped.is_some() {
            self.search.ground = None;
        }
        Ok(is_suspended)
    }

    /// How much time it deserves for each unit that the other techniques get. A frontier that is a
    /// large share of the states means that they still multiply; one that shrinks, that they end.
    pub(super) fn promise(&self) -> f64 {
        let [(states, frontier), (_, earlier_frontier)] = self.sizes;
        if self.is_unbounded {
            0.05
        } else if frontier < earlier_frontier {
            4.0
        } else if frontier < states / 4 {
            0.7
        } else {
            0.25
        }
    }
}
