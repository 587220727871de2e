//! One process's share of the states of a cluster's search.
//!
//! A level goes in *turns*, each a round of the cluster. The workers expand some of the level and call
//! every successor new, as for the disk. Those are sorted to their owners, who sift them by their tables.
//! A level is over with the round in which nobody has any of it left.

mod intake;
mod moving;
mod vote;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use stampede_storage::{Account, OutOfMemory, Part, Sorter, StateTable, Trail, Unsifted, parcel};

use self::intake::{Intake, Parcel};
pub(super) use self::moving::{Cargo, Offer};
use self::vote::{Signs, Vote};
use super::{Brief, Standing};
use crate::cluster::{Cluster, Letter, Round, Topic};
use crate::error::Halt;
use crate::pool::Pool;
use crate::search::{Chunk, Exit, Front, Space, Spares, Tally, Visitor, Watch};
use crate::{SearchError, Stop};

/// The successors of a turn: long enough to pay for its round, and at most a share of the memory.
const TURN_WORDS_A_WORKER: usize = 1 << 18;
const TURN_SHARE: usize = 32;
/// In seconds. Only between turns is a stop or a loss noticed.
const LONGEST_TURN: f64 = 0.1;
/// A turn's successors are also in parcels that leave, and in those of two rounds that arrive.
const TURNS_IN_PARCELS: usize = 4;
/// Below timely's buffers of 1 MiB, of which a connection has about so many.
const MOST_PARCEL_WORDS: usize = 1 << 15;
const CONNECTION_BYTES: usize = 4 << 20;
/// Fewer chunks are not worth waking a second thread for.
const CHUNKS_A_THREAD: usize = 16;

pub(super) struct Shard {
    cluster: Cluster,
    /// Of one turn. Its pool and its trail serve the whole search.
    pub(super) front: Front<Unsifted>,
    sorters: Vec<Sorter>,
    intake: Intake,
    /// What is left of this level. Between two runs, the states that overflow come first.
    pub(super) current: Vec<Chunk>,
    /// Between two runs, the next level.
    pub(super) next: Vec<Chunk>,
    overflowing: Vec<Chunk>,
    /// Of the whole cluster, by the last votes.
    pub(super) standing: Standing,
    /// What the cluster had counted before this shard was made, and what this process has since.
    earlier: Tally,
    own: Tally,
    /// No process is known to have a state of this level.
    is_level_new: bool,
    /// States have been dropped for lack of memory.
    is_spent: bool,
    needs_trail: bool,
    /// A path has been read, so a visitor has found something.
    has_news: Arc<AtomicBool>,
    turn_words: usize,
    parcel_words: usize,
    /// Of the last turn: the successors for each state, and the time for each word of its records.
    branching: f64,
    seconds_a_word: f64,
    _buffers: Account,
}

/// What one process's turn has come to.
#[derive(Default)]
struct Turn {
    signs: Signs,
    letters: Vec<Letter>,
    own: Vec<Parcel>,
}

impl Shard {
    /// It has no state yet. All processes make theirs together.
    fn new(
        cluster: &Cluster,
        brief: &Brief,
        standing: Standing,
        watch: &Watch<'_>,
    ) -> Result<Self, Halt> {
        let (widths, tally) = (brief.widths, standing.tally);
        let sizes = [widths.key as u64, widths.record as u64, brief.key_bits.into()];
        let options = [brief.needs_trail, watch.options.fingerprints].map(u64::from);
        let terms = [
            ("another model", &brief.terms.model[..]),
            ("other properties", &brief.terms.question),
            ("other options", &options),
            (
                "another layout of states",
                &[&sizes[..], &brief.terms.layout, &brief.initial].concat(),
            ),
            ("another checkpoint", &[tally.states, tally.expanded, standing.depth]),
        ];
        cluster.agree(&terms, watch)?;
        let wanted =
            (TURN_WORDS_A_WORKER * watch.workers).min(watch.budget.limit() / TURN_SHARE / 8);
        let wanted = watch.options.tuning.spill_words.unwrap_or(wanted);
        // Everyone takes in about as much as the others send.
        let turn_words =
            cluster.gather(Topic::Sizes, &[wanted as u64], watch)?.concat().into_iter().min();
        let turn_words = (turn_words.unwrap_or_default() as usize).max(widths.record);
        Self::allocate(cluster, brief, standing, turn_words, watch).or_else(|OutOfMemory| {
            // So the others stop in their first round of moving, and all can start over in step.
            cluster.post(Topic::Move, Some(Stop::Memory), &[], Vec::new());
            cluster.collect(Topic::Move).and(Err(Stop::Memory.into()))
        })
    }

    fn allocate(
        cluster: &Cluster,
        brief: &Brief,
        standing: Standing,
        turn_words: usize,
        watch: &Watch<'_>,
    ) -> Result<Self, OutOfMemory> {
        let (widths, processes, buffers) =
            (brief.widths, cluster.processes(), watch.budget.account());
        let parcel_words =
            (turn_words / watch.workers / processes).min(MOST_PARCEL_WORDS).max(widths.record);
        let sorter = |_| Sorter::new(widths.key, widths.record, cluster.stripe(), parcel_words);
        let sorters = Vec::from_iter((0..watch.workers).map(sorter));
        let of_workers = watch.workers * (sorters[0].bytes() + 2 * 8 * parcel_words);
        buffers.charge(
            of_workers + TURNS_IN_PARCELS * 8 * turn_words + (processes - 1) * CONNECTION_BYTES,
        )?;
        let table = watch.table(
            standing.tally.states / processes as u64,
            widths.key,
            brief.key_bits,
            standing.is_tree,
        )?;
        let store = Unsifted::new(widths.key, 2 * turn_words / widths.record);
        let mut front = Front::new(|_| (), widths.key, store, watch.pool(widths.record - 1))?;
        front.stays_whole = true;
        // The cluster's levels are squeezed from the size at which one process's would be.
        let squeeze_from = Some(front.pool.squeeze_from)
            .filter(|&it| it < usize::MAX)
            .map_or(usize::MAX, |it| it / processes);
        Ok(Self {
            cluster: cluster.clone(),
            intake: Intake::new(table, widths, watch.workers, squeeze_from),
            front,
            sorters,
            current: Vec::new(),
            next: Vec::new(),
            overflowing: Vec::new(),
            earlier: standing.tally,
            standing,
            own: Tally::default(),
            is_level_new: false,
            is_spent: false,
            needs_trail: brief.needs_trail,
            has_news: Arc::default(),
            turn_words,
            parcel_words,
            branching: 8.0,
            seconds_a_word: LONGEST_TURN,
            _buffers: buffers,
        })
    }

    pub(super) fn table(&self) -> &StateTable {
        &self.intake.table
    }

    /// Makes it this process's stripe of the cluster's.
    pub(super) fn keep_trail(&mut self, mut trail: Trail) {
        let has_news = Arc::clone(&self.has_news);
        self.cluster.spread(&mut trail, move || has_news.store(true, Relaxed));
        self.front.trail = Some(trail);
    }

    /// Like [`Front::run`], and with the same exit on all processes. It is suspended only at the end
    /// of a level, and also if a visitor has found something there that the others should know.
    pub(super) fn run<Sp: Space, V: Visitor>(
        &mut self,
        space: &Sp,
        visitors: &mut [V],
        watch: &Watch<'_>,
        pause_at: u64,
    ) -> Result<Exit, Halt> {
        let pool = (watch.workers > 1).then(|| Pool::new(watch.workers)).transpose()?;
        self.has_news.store(false, Relaxed);
        let exit = self.take_turns(space, visitors, pool.as_ref(), watch, pause_at)?;
        self.current.splice(..0, self.overflowing.drain(..));
        let exit = self.settle(watch)?.map_or(exit, Exit::Stopped);
        watch.report(self.standing.tally, self.standing.depth);
        Ok(exit)
    }

    /// Counts what the last parcels have brought. Returns the limit, if they did not fit somewhere.
    fn settle(&mut self, watch: &Watch<'_>) -> Result<Option<Stop>, Halt> {
        self.intake.hand_over(&mut self.current, &mut self.next);
        self.post(Signs::NONE, Vec::new(), watch);
        let round = self.cluster.collect(Topic::Turn)?;
        self.count(&round);
        Ok(round.stop.filter(|&it| it == Stop::Memory))
    }

    fn take_turns<Sp: Space, V: Visitor>(
        &mut self,
        space: &Sp,
        visitors: &mut [V],
        pool: Option<&Pool>,
        watch: &Watch<'_>,
        pause_at: u64,
    ) -> Result<Exit, Halt> {
        let expanded_before = self.standing.tally.expanded;
        let of_turns = &watch.slice(watch.workers, Duration::MAX).aside();
        // Of the rounds of this level, and of the last.
        let (mut raised, mut last, mut stop, mut open) = (Signs::NONE, Signs::NONE, None, 0);
        loop {
            let Turn { signs, letters, own } = self.take_turn(space, visitors, pool, of_turns)?;
            let wants_pause = self.standing.tally.states >= pause_at;
            let wants_break = watch.is_slice_over() || self.has_news.load(Relaxed);
            self.post(
                signs | Signs::PAUSE.if_so(wants_pause) | Signs::SUSPEND.if_so(wants_break),
                letters,
                watch,
            );
            self.admit(own, pool)?;
            open += 1;
            // While the level goes on, one round is under way during the next turn.
            while open
                > usize::from(
                    last.has(Signs::MUCH_LEFT) && !raised.has(Signs::SATISFIED) && stop.is_none(),
                )
            {
                let mut round = self.cluster.collect(Topic::Turn)?;
                self.admit(round.parcels.drain(..).map(Parcel::Packed).collect(), pool)?;
                (last, open) = (self.count(&round), open - 1);
                (raised, stop) = (
                    raised | last,
                    round.stop.filter(|&it| it == Stop::Memory).or(stop).or(round.stop),
                );
            }
            watch.report(self.standing.tally, self.standing.depth);
            // Otherwise a short slice would never get beyond the level that it has ended with.
            let may_break = self.standing.tally.expanded > expanded_before;
            return Ok(match stop {
                _ if open > 0 => continue,
                Some(Stop::Memory) => Exit::Stopped(Stop::Memory),
                _ if raised.has(Signs::SATISFIED) => Exit::Satisfied,
                _ if self.is_level_new => Exit::Complete,
                Some(stop) => Exit::Stopped(stop),
                None if last.has(Signs::SOME_LEFT) => continue,
                None if raised.has(Signs::OVERFLOW) => Exit::Overflow,
                None if may_break && raised.has(Signs::SUSPEND) => Exit::Suspended,
                None if may_break && raised.has(Signs::PAUSE) => Exit::Paused,
                None => {
                    self.intake.hand_over(&mut self.current, &mut self.next);
                    self.current = std::mem::take(&mut self.next);
                    self.intake.begin_level(&self.current);
                    (self.is_level_new, raised) = (true, Signs::NONE);
                    continue;
                }
            });
        }
    }

    fn post(&mut self, signs: Signs, letters: Vec<Letter>, watch: &Watch<'_>) {
        let stop = self.is_spent.then_some(Stop::Memory).or(watch.check().err());
        let vote = Vote { tally: Tally { states: self.intake.found(), ..self.own }, signs };
        self.cluster.post(Topic::Turn, stop, &vote.to_words(), letters);
    }

    fn count(&mut self, round: &Round) -> Signs {
        let Vote { tally, signs } = Vote::sum(&round.ballots);
        let standing = &mut self.standing;
        (standing.tally, standing.is_tree) = (self.earlier + tally, self.intake.table.is_tree());
        if self.is_level_new && signs.has(Signs::HAD_STATES) {
            (self.is_level_new, standing.depth) = (false, standing.depth + 1);
            standing.levels.note(standing.depth, standing.tally.states);
        }
        signs
    }

    fn admit(&mut self, parcels: Vec<Parcel>, pool: Option<&Pool>) -> Result<(), SearchError> {
        if !self.is_spent {
            self.is_spent =
                Halt::split(self.intake.admit(parcels, &self.front.pool, pool))?.is_err();
        }
        Ok(())
    }

    fn take_turn<Sp: Space, V: Visitor>(
        &mut self,
        space: &Sp,
        visitors: &mut [V],
        pool: Option<&Pool>,
        watch: &Watch<'_>,
    ) -> Result<Turn, SearchError> {
        let (front, mut words) = (&mut self.front, 0);
        if self.current.is_empty() || self.is_spent {
            return Ok(Turn::default());
        }
        let most_words =
            (self.turn_words as f64 / self.branching).min(LONGEST_TURN / self.seconds_a_word);
        while (front.current.len()
            < visitors.len().min(self.turn_words.div_ceil(MOST_PARCEL_WORDS))
            || (words as f64) < most_words)
            && let Some(chunk) = self.current.pop()
        {
            words += chunk.words();
            front.current.push(chunk);
        }
        let (taken, loaded) = (front.current.len(), (words / front.pool.record_words) as u64);
        front.tally = Tally { states: loaded, ..Tally::default() };
        front.store.reset();
        front.is_brief = words as f64 * self.seconds_a_word < LONGEST_TURN / 2.0;
        let started = Instant::now();
        let workers = visitors.len().min(taken);
        let exit =
            front.run(space, &mut visitors[..workers], watch, 0).map_err(SearchError::Threads)?;
        self.own = self.own + front.tally;
        self.seconds_a_word = started.elapsed().as_secs_f64() / words as f64;
        self.branching =
            ((front.tally.states - loaded) as f64 / front.tally.expanded.max(1) as f64).max(1.0);
        // A checkpoint without some links would never give a trace again.
        let lacks_links = self.needs_trail && front.trail.as_ref().is_some_and(Trail::is_full);
        self.is_spent = exit == Exit::Stopped(Stop::Memory) || lacks_links;
        // A pause is at the start of what the workers take for the next level.
        let successors =
            std::mem::take(if exit == Exit::Paused { &mut front.current } else { &mut front.next });
        let unexpanded =
            if exit == Exit::Overflow { &mut self.overflowing } else { &mut self.current };
        unexpanded.append(&mut front.current);
        let signs = Signs::HAD_STATES
            | Signs::SOME_LEFT.if_so(!self.current.is_empty())
            | Signs::MUCH_LEFT.if_so(self.current.len() > taken)
            | Signs::OVERFLOW.if_so(exit == Exit::Overflow)
            | Signs::SATISFIED.if_so(exit == Exit::Satisfied);
        Ok(Turn { signs, ..self.sort(successors, pool) })
    }

    fn sort(&mut self, successors: Vec<Chunk>, pool: Option<&Pool>) -> Turn {
        let (chunks, index, has_trail) =
            (&self.front.pool, self.cluster.index(), self.front.trail.is_some());
        let sort = |(sorter, successors): (&mut Sorter, &[Chunk])| {
            let mut turn = Turn::default();
            let send = &mut |peer, records: &[u64]| match peer == index {
                true => turn.own.push(Parcel::Own(records.to_vec())),
                false => turn.letters.push(letter(
                    peer,
                    Cargo::States(Part::Candidates),
                    records,
                    chunks.record_words,
                )),
            };
            successors
                .iter()
                .for_each(|chunk| sorter.sort(&chunk.records(chunks), has_trail, send));
            sorter.flush(send);
            turn
        };
        let join = |mut one: Turn, other: Turn| {
            one.letters.extend(other.letters);
            one.own.extend(other.own);
            one
        };
        let each = successors.len().div_ceil(self.sorters.len()).max(CHUNKS_A_THREAD);
        let turn = match pool.filter(|_| successors.len() > each) {
            Some(pool) => pool.install(|| {
                self.sorters
                    .par_iter_mut()
                    .zip(successors.par_chunks(each))
                    .map(sort)
                    .reduce(Turn::default, join)
            }),
            None => sort((&mut self.sorters[0], &successors)),
        };
        let mut spares = Spares::new(chunks, 0);
        successors.into_iter().for_each(|chunk| spares.put(chunk));
        turn
    }
}

/// Its last byte tells its cargo.
fn letter(peer: usize, cargo: Cargo, items: &[u64], width: usize) -> Letter {
    let mut bytes = parcel::pack(items, width);
    bytes.push(cargo.label());
    Letter { peer, bytes }
}
