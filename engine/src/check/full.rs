//! The full search: every marking, on all workers, for all questions at once, a slice at a time.

use std::time::Duration;

use super::Technique;
use super::board::Board;
use super::hunt::{Client, Hunt, Order};
use crate::net_search::{Ending, Halt, NetSearch};
use crate::search::Watch;
use crate::structure::Structure;
use crate::{SearchError, Stop, TransitionId};

impl Client for Board<'_> {
    fn is_open(&self, question: usize) -> bool {
        Board::is_open(self, question)
    }

    fn reached(&self, question: usize, steps: Option<Vec<TransitionId>>) {
        self.post_run(question, steps.as_deref(), Technique::FullSearch);
    }

    fn saw_sum(&self, question: usize, value: i128) {
        self.post_at_least(question, value);
    }
}

pub(super) struct FullSearch<'a> {
    structure: &'a Structure<'a>,
    search: NetSearch<'a>,
    /// Why it cannot go on. Its memory is then free for the others.
    pub(super) stopped: Option<Stop>,
    pub(super) is_unbounded: bool,
    /// What stopped it, if that was the limit on tokens. The others may still answer everything.
    pub(super) failure: Option<SearchError>,
    /// The states found and the frontier, after the last slice and the one before.
    sizes: [(u64, u64); 2],
}

impl<'a> FullSearch<'a> {
    pub(super) fn new(structure: &'a Structure<'a>, watch: &Watch<'_>) -> Self {
        let search = NetSearch::new(structure, watch);
        Self {
            structure,
            search,
            stopped: None,
            is_unbounded: false,
            failure: None,
            sizes: [(0, 0); 2],
        }
    }

    pub(super) fn run(
        &mut self,
        board: &Board<'_>,
        watch: &Watch<'_>,
        slice: Duration,
    ) -> Result<(), SearchError> {
        let (structure, tuning) = (self.structure, &watch.options.tuning);
        let (mut targets, mut sums) = (Vec::new(), Vec::new());
        for question in board.open_questions() {
            match board.sum(question) {
                Some(sum) => sums.push((question, sum.terms())),
                None => targets.push((question, board.aim(question, 0).target)),
            }
        }
        let hunt = Hunt { client: board, structure, tuning, order: Order::Full, targets, sums };
        match self.search.run(&hunt, &watch.slice(watch.workers, slice)) {
            Ok(Ending::Suspended) => {}
            Ok(Ending::Pumps(pump)) => {
                self.is_unbounded = true;
                for question in board.open_questions() {
                    board.post_pump(question, &pump, Technique::FullSearch);
                }
            }
            Ok(Ending::Complete) => {
                for question in board.open_questions() {
                    board.post_refuted(question, board.range(question).0, Technique::FullSearch);
                }
                // A question that is open now was reached, but the trail had no memory for its run.
                self.stopped = Some(Stop::Memory);
            }
            Ok(Ending::Satisfied) => self.stopped = Some(Stop::Memory),
            Err(Halt::Stopped(stop)) => self.stopped = Some(stop),
            Err(Halt::Failed(error @ SearchError::TokenLimit { .. })) => {
                (self.stopped, self.failure) = (Some(Stop::Memory), Some(error));
            }
            Err(Halt::Failed(error)) => return Err(error),
        }
        if let Some(front) = &self.search.front {
            self.sizes = [(front.tally.states, front.tally.frontier()), self.sizes[0]];
        }
        if self.stopped.is_some() {
            self.search.front = None;
        }
        Ok(())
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
