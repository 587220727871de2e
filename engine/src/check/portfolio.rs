//! Shares the time among the techniques.
//!
//! It goes in rounds, each some times as long as the last, so cheap attempts at all questions come
//! before long attempts at one. In a round the full search has all the workers for a while, and
//! goes on where it was. Then each worker walks at random, and then takes questions one by one.

use std::time::{Duration, Instant};

use rayon::prelude::*;
use stampede_storage::Account;

use super::board::Board;
use super::full::FullSearch;
use super::pursuit::{Pursuit, Turn};
use super::{Technique, covering};
use crate::pace::{self, FIRST_ROUND};
use crate::pool::Pool;
use crate::search::Watch;
use crate::structure::Structure;
use crate::system::System;
use crate::walk::{Style, Walker};
use crate::{Net, SearchError, Stop};

/// The share of a round for the walks that serve all questions.
const WALK_SHARE: f64 = 0.2;
/// What a round has in addition for coverability, once the net is known to be unbounded.
const COVER_SHARE: f64 = 0.4;
/// Less time than this for one question would all go into preparing it.
const SHORTEST_TURN: Duration = Duration::from_millis(2);
/// With more open questions than this, a round need not get to all of them.
const MOST_IN_A_ROUND: usize = 32;
/// Reduced nets are kept from round to round while the nets would have this many parts together.
const MOST_KEPT_PARTS: usize = 200_000;
/// About what one worker's walks, reduced nets and solvers take: so much for each place,
/// transition and arc, and for long paths and deep branchings at most so much more.
const BYTES_A_PART: usize = 400;
const WORKING_BYTES: usize = 48 << 20;

pub(super) struct Portfolio<'a> {
    board: &'a Board<'a>,
    structure: &'a Structure<'a>,
    watch: &'a Watch<'a>,
    pub(super) full: FullSearch<'a>,
    pursuits: Vec<Pursuit>,
    /// Where the last round stopped taking questions.
    next_question: usize,
    seeds: fastrand::Rng,
    /// The net as a system if it is one, once that is needed.
    system: Option<Option<System>>,
}

impl<'a> Portfolio<'a> {
    pub(super) fn new(
        board: &'a Board<'a>,
        structure: &'a Structure<'a>,
        watch: &'a Watch<'a>,
        full: FullSearch<'a>,
        questions: usize,
    ) -> Self {
        let pursuits = (0..questions).map(|_| Pursuit::default()).collect();
        let seeds = fastrand::Rng::with_seed(watch.options.seed);
        Self { board, structure, watch, full, pursuits, next_question: 0, seeds, system: None }
    }

    /// Returns why it gave up, unless the board is done.
    pub(super) fn run(&mut self) -> Result<Option<Stop>, SearchError> {
        let stopped = self.rounds()?;
        if stopped.is_some() {
            self.full.save(self.board, self.watch)?;
        }
        self.full.failure.take().filter(|_| !self.board.is_done()).map_or(Ok(stopped), Err)
    }

    fn rounds(&mut self) -> Result<Option<Stop>, SearchError> {
        let (board, watch) = (self.board, self.watch);
        if watch.options.keeping.cluster.is_some() && !board.is_done() {
            // What a race has found when its time is up differs from process to process.
            self.full.run(board, watch, Duration::MAX)?;
            let obstacle = self.full.is_unbounded.then_some(Stop::Unbounded).or(self.full.stopped);
            return Ok(obstacle.filter(|_| !board.is_done()));
        }
        let (mut round, mut last_answer) = (FIRST_ROUND, Duration::ZERO);
        for _ in (0..watch.options.tuning.rounds).take_while(|_| !board.is_done()) {
            let open = board.open_count();
            let has_rivals = watch.options.reductions
                && board.open_questions().iter().any(|&it| board.is_undecided(it));
            let can_search =
                self.full.stopped.is_none() && watch.options.tuning.allows(Technique::FullSearch);
            let obstacle = self.full.is_unbounded.then_some(Stop::Unbounded).or(self.full.stopped);
            let is_patient = pace::is_patient(watch, last_answer);
            if let Err(stop) = watch.check() {
                return Ok(Some(stop));
            } else if obstacle.is_some() && !(is_patient && (has_rivals || can_search)) {
                return Ok(obstacle);
            }

            let promise = if has_rivals { self.full.promise() } else { 1.0 };
            round = pace::fitted(round, 1.0 + if can_search { promise } else { 0.0 }, watch);
            if can_search {
                self.full.run(board, watch, round.mul_f64(promise))?;
            }
            if has_rivals && !board.is_done() {
                self.race(round)?;
            }
            if has_rivals && self.full.is_unbounded && !board.is_done() {
                self.cover(round.mul_f64(COVER_SHARE))?;
            }
            last_answer = if board.open_count() < open { watch.elapsed() } else { last_answer };
            round = pace::next_round(round, obstacle.is_some(), watch);
        }
        Ok((!board.is_done()).then_some(Stop::Time))
    }

    fn cover(&mut self, time: Duration) -> Result<(), SearchError> {
        let techniques = [Technique::KarpMiller, Technique::Eec, Technique::Backward];
        let is_allowed = techniques.into_iter().any(|it| self.watch.options.tuning.allows(it));
        match self
            .system
            .get_or_insert_with(|| is_allowed.then(|| System::of_net(self.board.net)).flatten())
        {
            Some(system) => covering::take_turn(self.board, system, self.watch, time),
            None => Ok(()),
        }
    }

    fn race(&mut self, round: Duration) -> Result<(), SearchError> {
        Pool::new(self.watch.workers)?.install(|| {
            self.walk(round.mul_f64(WALK_SHARE));
            self.pursue(round.mul_f64(1.0 - WALK_SHARE));
        });
        Ok(())
    }

    fn undecided(&self) -> Vec<usize> {
        let mut questions = self.board.open_questions();
        questions.retain(|&question| self.board.is_undecided(question));
        questions
    }

    fn walk(&mut self, time: Duration) {
        let (board, watch, seed) = (self.board, self.watch, self.seeds.u64(..));
        let aims: Vec<_> =
            self.undecided().into_iter().map(|it| board.aim(it, board.range(it).0)).collect();
        if watch.options.tuning.allows(Technique::RandomWalk) {
            rayon::broadcast(|worker| {
                let Some(_room) = room_to_work(board.net, watch) else { return };
                let mut walker =
                    Walker::new(board.net, &aims, Style::Random, seed ^ worker.index() as u64);
                let started = Instant::now();
                let must_stop =
                    || started.elapsed() >= time || watch.check().is_err() || board.is_done();
                walker.run(&must_stop, &mut |question, steps| {
                    board.post_run(question, Some(steps), Technique::RandomWalk)
                });
            });
        }
    }

    fn pursue(&mut self, time: Duration) {
        let (board, structure, watch, seed) =
            (self.board, self.structure, self.watch, self.seeds.u64(..));
        let mut questions = self.undecided();
        let (open, workers) = (questions.len(), watch.workers);
        let first = questions.partition_point(|&question| question < self.next_question);
        questions.rotate_left(first);
        let slice = time.mul_f64((workers as f64 / open.max(1) as f64).min(1.0)).max(SHORTEST_TURN);

        // Workers without a question of their own take further turns at the others', with other seeds.
        let own = questions
            .iter()
            .map(|&question| (question, std::mem::take(&mut self.pursuits[question])));
        let extra = questions.iter().cycle().take(workers.saturating_sub(open));
        let mut turns: Vec<_> =
            own.chain(extra.map(|&question| (question, Pursuit::default()))).collect();
        let started = Instant::now();
        let take = |(index, (question, pursuit)): (usize, &mut (usize, Pursuit))| {
            let is_late =
                open > MOST_IN_A_ROUND && index >= workers && started.elapsed() > 2 * time;
            if !is_late
                && watch.check().is_ok()
                && board.is_undecided(*question)
                && let Some(_room) = room_to_work(board.net, watch)
            {
                let seed = seed.wrapping_add(index as u64);
                pursuit.take(&Turn { board, structure, watch, question: *question, slice, seed });
            }
            if open * board.net.parts() > MOST_KEPT_PARTS || !board.is_undecided(*question) {
                pursuit.rest();
            }
            is_late.then_some(index)
        };
        let first_late = turns.iter_mut().enumerate().par_bridge().filter_map(take).min();
        self.next_question = first_late.map_or(0, |index| turns[index].0);
        turns
            .into_iter()
            .take(open)
            .for_each(|(question, pursuit)| self.pursuits[question] = pursuit);
    }
}

/// Counts one worker's memory for as long as the account lives. Without room, it sits the turn out.
fn room_to_work(net: &Net, watch: &Watch<'_>) -> Option<Account> {
    let (account, share) = (watch.budget.account(), watch.budget.limit() / 8 / watch.workers);
    account.charge(net.parts() * BYTES_A_PART + WORKING_BYTES.min(share)).ok().map(|()| account)
}
