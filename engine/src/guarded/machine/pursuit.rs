//! Follows the rules of a staged program from a state to the ends of its steps, depth first.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use ahash::AHashMap;

use super::{Bench, IS_SAME, Machine, Outlook, Successor, copy_words};
use crate::Successors;
use crate::guarded::bits::mask;
use crate::guarded::memory::CURSOR;
use crate::guarded::stages::{Otherwise, StageId, Staging};
use crate::guarded::{Cause, Fault, Site};

/// After so many stages from one state, those that have been met are remembered.
const FORGETFUL_STAGES: u64 = 256;
/// So that the numbers of steps fit 32 bits.
const MOST_POSITIONS: u32 = 1 << 23;

/// A rule's instance within a step, and the state after it with its scratch. `None` if it fails.
pub type Move = (u32, Option<Vec<u64>>);

/// Looks on while steps are made, for traces.
pub(in crate::guarded) struct Escort<'a> {
    /// Whether a rule's instance is the one that is wanted after so many. Wanted ways are never cut short.
    pub(in crate::guarded) steers: &'a dyn Fn(usize, u32) -> bool,
    /// A step that is wanted by its number.
    pub(in crate::guarded) step: Option<u32>,
    /// The wanted steps.
    pub(in crate::guarded) found: Vec<(u32, Vec<Move>)>,
}

/// How a stage, or the end of a step, is come to.
#[derive(Clone, Copy)]
struct Way {
    stage: StageId,
    /// The record that it starts from.
    source: usize,
    actor: Option<u32>,
    is_steered: bool,
    /// Its place in `is_open`, if it is remembered.
    entry: Option<usize>,
}

/// A stage whose rules have been fired. It is read by its fields, since a copy would wait for their stores.
struct Frame {
    way: Way,
    /// Its records: the first, the next that is to be followed, and the end.
    first: usize,
    next: usize,
    end: usize,
    /// The steps and the faults when it began.
    steps_before: u32,
    faults_before: usize,
}

#[derive(Default)]
pub(super) struct Pursuit {
    /// Each is a state and a tag.
    pub(super) successors: Vec<u64>,
    frames: Vec<Frame>,
    /// A state with its stage.
    met: AHashMap<Vec<u64>, usize>,
    is_open: Vec<bool>,
    key: Vec<u64>,
    positions: u32,
    /// The ends of steps, and the ways that have joined another.
    steps: u32,
    /// For fairness: each step's record, and an actor that has a part in it.
    helpers: Vec<(usize, u32)>,
}

/// Where the ends of steps go.
pub(in crate::guarded) trait Outlet {
    /// `list` is the pursuit's own.
    fn take(&mut self, list: &mut Vec<u64>, successor: Successor<'_>);
}

/// Keeps them for [`Bench::successors`].
pub(in crate::guarded) struct Listed;

impl Outlet for Listed {
    #[inline(always)]
    fn take(&mut self, list: &mut Vec<u64>, Successor { step, state, is_same }: Successor<'_>) {
        list.extend(
            state.iter().copied().chain([u64::from(step) | (u64::from(is_same) * IS_SAME)]),
        );
    }
}

/// Hands on those that differ from their state. Helpers cannot be credited then.
impl Outlet for Successors<'_> {
    #[inline(always)]
    fn take(&mut self, _: &mut Vec<u64>, successor: Successor<'_>) {
        successor.offer_to(self);
    }
}

impl Machine<'_> {
    fn actor_of(&self, bench: &Bench, record: usize) -> Option<u32> {
        self.actors[bench.memory[record + self.map.words] as u32 as usize]
    }

    fn number(&self, staging: &Staging, pursuit: &mut Pursuit, actor: Option<u32>) -> u32 {
        pursuit.positions += 1;
        (pursuit.positions - 1) * staging.stride() + actor.unwrap_or(staging.stride() - 1)
    }

    /// The records that the frames have come through.
    fn sources<'b>(&self, bench: &'b Bench) -> impl Iterator<Item = usize> + use<'b> {
        bench.pursuit.frames.iter().skip(1).map(|it| it.way.source)
    }

    #[cold]
    fn show(
        &self,
        bench: &Bench,
        escort: &mut Escort<'_>,
        step: u32,
        is_steered: bool,
        last: Move,
    ) {
        if is_steered || escort.step == Some(step) {
            let moves = self.sources(bench).map(|it| self.move_to(bench, it));
            escort.found.push((step, moves.chain([last]).collect()));
        }
    }

    fn move_to(&self, bench: &Bench, record: usize) -> Move {
        let (state, tag) = bench.memory[record..].split_at(self.map.words);
        (tag[0] as u32, Some(state.to_vec()))
    }

    /// Fires a stage's rules in the state that is loaded.
    #[inline(always)]
    fn open(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        way: Way,
        escort: &mut Option<&mut Escort<'_>>,
    ) {
        let (first, steps_before, faults_before) =
            (bench.cursor(), bench.pursuit.steps, bench.troubles.faults.len());
        if self
            .run_compiled(self.program.conditions.len() + way.stage.0 as usize - 1, bench)
            .is_none()
        {
            self.interpret_stage(staging, bench, way.stage, first);
        }
        let end = bench.cursor();
        bench.pursuit.frames.push(Frame {
            way,
            first,
            next: first,
            end,
            steps_before,
            faults_before,
        });
        for at in faults_before..bench.troubles.faults.len() {
            let rule = bench.troubles.faults[at].0;
            let step =
                self.number(staging, &mut bench.pursuit, way.actor.or(self.actors[rule as usize]));
            bench.troubles.faults[at].0 = step;
            if let Some(escort) = escort {
                let is_steered =
                    way.is_steered && (escort.steers)(bench.pursuit.frames.len() - 1, rule);
                self.show(bench, escort, step, is_steered, (rule, None));
            }
        }
    }

    #[inline(never)]
    fn interpret_stage(&self, staging: &Staging, bench: &mut Bench, stage: StageId, first: usize) {
        bench.memory[CURSOR] = 8 * first as u64;
        let state = bench.memory[self.map.state..][..self.map.words].to_vec();
        let mut interpreter = self.interpreter(bench);
        for group in &staging.stages[stage.0 as usize - 1].groups {
            interpreter.fire_group(&self.program.groups[group.0], &state);
        }
    }

    /// Clears the scratch in the last word of the record at `at`, which is then a successor of `state`.
    #[inline(always)]
    fn hand_out(
        &self,
        bench: &mut Bench,
        (step, at): (u32, usize),
        state: &[u64],
        outlet: &mut impl Outlet,
    ) {
        let (Bench { memory, pursuit, .. }, last) = (bench, state.len() - 1);
        let record = &mut memory[at..][..state.len()];
        record[last] &= mask(self.program.state_bits - 64 * last as u32);
        let is_same = record.iter().zip(state).fold(0, |all, (a, b)| all | a ^ b) == 0;
        outlet.take(&mut pursuit.successors, Successor { step, state: record, is_same });
        pursuit.steps += 1;
    }

    /// The record ends a step. The frames are those before it.
    #[inline(always)]
    fn conclude(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        way: Way,
        state: &[u64],
        escort: &mut Option<&mut Escort<'_>>,
        outlet: &mut impl Outlet,
    ) {
        let step = self.number(staging, &mut bench.pursuit, way.actor);
        if self.credits_helpers {
            let (mut helpers, start) =
                (std::mem::take(&mut bench.pursuit.helpers), bench.pursuit.successors.len());
            let actors =
                self.sources(bench).chain([way.source]).filter_map(|it| self.actor_of(bench, it));
            helpers.extend(actors.filter(|&it| Some(it) != way.actor).map(|it| (start, it)));
            helpers.dedup();
            bench.pursuit.helpers = helpers;
        }
        if let Some(escort) = escort {
            self.show(bench, escort, step, way.is_steered, self.move_to(bench, way.source));
        }
        self.hand_out(bench, (step, way.source), state, outlet);
    }

    /// Whether the way's stage has not been opened in its state before.
    #[cold]
    fn is_new(&self, bench: &mut Bench, way: &mut Way) -> bool {
        let Pursuit { met, is_open, key, .. } = &mut bench.pursuit;
        key.clear();
        key.extend(&bench.memory[way.source..][..self.map.words]);
        key.extend([way.stage.0.into(), way.actor.map_or(u64::MAX, u64::from)]);
        if let Some(&entry) = met.get(key) {
            self.has_diverged.fetch_or(is_open[entry], Relaxed);
            return way.is_steered;
        }
        way.entry = Some(is_open.len());
        met.insert(key.clone(), is_open.len());
        is_open.push(true);
        true
    }

    /// A step also counts as one of each actor that has a part in it, and could take one of its own.
    #[cold]
    fn credit_helpers(&self, staging: &Staging, pursuit: &mut Pursuit, words: usize) {
        let (Pursuit { successors, helpers, .. }, stride) = (pursuit, staging.stride());
        let own = successors.len();
        for (start, helper) in helpers.drain(..) {
            if successors[..own]
                .chunks_exact(words + 1)
                .any(|it| it[words] as u32 % stride == helper)
            {
                successors.extend_from_within(start..=start + words);
                let tag = successors.last_mut().expect("it has just been added");
                *tag = *tag - u64::from(*tag as u32 % stride) + u64::from(helper);
            }
        }
    }

    /// Like [`Self::conclude`] without helpers or an escort, for as many of the `records` as end a step.
    /// Returns the first that does not.
    #[inline(always)]
    fn conclude_leading(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        records: Range<usize>,
        actor: Option<u32>,
        state: &[u64],
        outlet: &mut impl Outlet,
    ) -> usize {
        let (words, mut at) = (self.map.words, records.start);
        while at < records.end
            && let tag = bench.memory[at + words]
            && tag >> u32::BITS == u64::from(StageId::NONE.0)
        {
            let step =
                self.number(staging, &mut bench.pursuit, actor.or(self.actors[tag as usize]));
            self.hand_out(bench, (step, at), state, outlet);
            at += words + 1;
        }
        at
    }

    #[inline(always)]
    fn load_record(&self, bench: &mut Bench, record: usize) {
        let (own, records) = bench.memory.split_at_mut(self.map.successors);
        copy_words(
            &records[record - self.map.successors..][..self.map.words],
            &mut own[self.map.state..],
        );
    }

    #[inline(always)]
    pub(in crate::guarded) fn pursue(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        state: &[u64],
        mut escort: Option<&mut Escort<'_>>,
        outlet: &mut impl Outlet,
    ) -> Outlook {
        let opening = self
            .fixed_opening
            .unwrap_or_else(|| self.evaluate(bench, staging.opening, state).unwrap_or(1));
        self.begin(bench, state);
        let pursuit = &mut bench.pursuit;
        pursuit.successors.clear();
        (pursuit.positions, pursuit.steps) = (0, 0);
        let (stage, is_steered) = (StageId(opening as u32), escort.is_some());
        let root = Way { stage, source: self.map.state, actor: None, is_steered, entry: None };
        self.open(staging, bench, root, &mut escort);
        let mut stages = 0;
        while let Some(top) = bench.pursuit.frames.last() {
            let (mut at, end, actor, is_steered) =
                (top.next, top.end, top.way.actor, top.way.is_steered);
            if escort.is_none() && !self.credits_helpers {
                // The common widths get loops of a fixed length.
                at = match *state {
                    [a] => self.conclude_leading(staging, bench, at..end, actor, &[a], outlet),
                    [a, b] => {
                        self.conclude_leading(staging, bench, at..end, actor, &[a, b], outlet)
                    }
                    _ => self.conclude_leading(staging, bench, at..end, actor, state, outlet),
                };
            }
            if at == end {
                self.close(staging, bench, state, &mut escort, outlet);
                continue;
            }
            let (tag, depth) = (bench.memory[at + self.map.words], bench.pursuit.frames.len() - 1);
            bench.pursuit.frames[depth].next = at + self.map.words + 1;
            let mut next = Way {
                stage: StageId((tag >> u32::BITS) as u32),
                source: at,
                actor: actor.or_else(|| self.actors[tag as u32 as usize]),
                is_steered: is_steered
                    && escort.as_ref().is_some_and(|it| (it.steers)(depth, tag as u32)),
                entry: None,
            };
            if next.stage == StageId::NONE {
                self.conclude(staging, bench, next, state, &mut escort, outlet);
                continue;
            }
            stages += 1;
            if stages > FORGETFUL_STAGES {
                if stages > self.program.most_turns || bench.pursuit.positions > MOST_POSITIONS {
                    self.give_up(staging, bench, next, &mut escort);
                    break;
                }
                // Of any other stage nothing may come, and that must be seen again.
                let stays = staging.stages[next.stage.0 as usize - 1].otherwise == Otherwise::Stay;
                if stays && !self.is_new(bench, &mut next) {
                    bench.pursuit.steps += 1;
                    continue;
                }
            }
            self.load_record(bench, next.source);
            self.open(staging, bench, next, &mut escort);
        }
        if stages > FORGETFUL_STAGES {
            bench.pursuit.met.clear();
            bench.pursuit.is_open.clear();
        }
        if !bench.pursuit.helpers.is_empty() {
            self.credit_helpers(staging, &mut bench.pursuit, state.len());
        }
        self.note_faults(bench);
        let is_idle = bench.pursuit.steps == 0 && !bench.has_fault();
        let is_stuck = is_idle && self.evaluate(bench, staging.resting, state) == Ok(0);
        Outlook {
            edges: (bench.pursuit.positions as usize - bench.troubles.faults.len()) as u64,
            is_stuck,
        }
    }

    /// The last frame has no record left.
    #[inline(always)]
    fn close(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        state: &[u64],
        escort: &mut Option<&mut Escort<'_>>,
        outlet: &mut impl Outlet,
    ) {
        let Pursuit { frames, steps, is_open, .. } = &mut bench.pursuit;
        let Some(frame) = frames.last() else { return };
        bench.memory[CURSOR] = 8 * frame.first as u64;
        if let Some(entry) = frame.way.entry {
            is_open[entry] = false;
        }
        let stage = &staging.stages[frame.way.stage.0 as usize - 1];
        let has_failed = bench.troubles.faults.len() > frame.faults_before && !stage.is_optional;
        if *steps > frame.steps_before || has_failed || stage.otherwise == Otherwise::Vanish {
            return frames.truncate(frames.len() - 1);
        }
        let way = frame.way;
        frames.truncate(frames.len() - 1);
        let Otherwise::Try(stage) = stage.otherwise else {
            return self.conclude(staging, bench, way, state, escort, outlet);
        };
        match bench.pursuit.frames.is_empty() {
            true => self.load(bench, state),
            false => self.load_record(bench, way.source),
        }
        self.open(staging, bench, Way { stage, entry: None, ..way }, escort);
    }

    #[cold]
    fn give_up(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        last: Way,
        escort: &mut Option<&mut Escort<'_>>,
    ) {
        let step = self.number(staging, &mut bench.pursuit, last.actor);
        bench.troubles.faults.push((step, Fault { site: Site::default(), cause: Cause::Turns }));
        if let Some(escort) = escort {
            self.show(
                bench,
                escort,
                step,
                last.is_steered,
                (self.move_to(bench, last.source).0, None),
            );
        }
        bench.pursuit.frames.clear();
    }
}
