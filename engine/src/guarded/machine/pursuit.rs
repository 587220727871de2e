//! Follows the rules of a staged program from a state to the ends of its steps, depth first.

use std::sync::atomic::Ordering::Relaxed;

use ahash::AHashMap;

use super::{Bench, IS_SAME, Machine, Outlook};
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

/// A stage whose rules have been fired.
#[derive(Clone, Copy)]
struct Frame {
    stage: StageId,
    /// The record that it starts from.
    source: usize,
    /// Its records: the first, the next that is to be followed, and the end.
    first: usize,
    next: usize,
    end: usize,
    /// The steps and the faults when it began.
    steps_before: u32,
    faults_before: usize,
    actor: Option<u32>,
    is_steered: bool,
    /// Its place in `is_open`, if it is remembered.
    entry: Option<usize>,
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

impl Machine<'_> {
    fn actor_of(&self, bench: &Bench, record: usize) -> Option<u32> {
        self.actors[bench.memory[record + self.map.words] as u32 as usize]
    }

    fn number(&self, staging: &Staging, pursuit: &mut Pursuit, actor: Option<u32>) -> u32 {
        pursuit.positions += 1;
        (pursuit.positions - 1) * staging.stride() + actor.unwrap_or(staging.stride() - 1)
    }

    /// The records that the frames have come through.
    fn way<'b>(&self, bench: &'b Bench) -> impl Iterator<Item = usize> + use<'b> {
        bench.pursuit.frames.iter().skip(1).map(|it| it.source)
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
            let moves = self.way(bench).map(|it| self.move_to(bench, it));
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
        mut frame: Frame,
        escort: &mut Option<&mut Escort<'_>>,
    ) {
        (frame.first, frame.steps_before) = (bench.cursor(), bench.pursuit.steps);
        frame.faults_before = bench.troubles.faults.len();
        let entry = self.program.conditions.len() + frame.stage.0 as usize - 1;
        let is_done = self.run_compiled(entry, bench).is_some();
        if !is_done {
            self.interpret_stage(staging, bench, frame);
        }
        (frame.next, frame.end) = (frame.first, bench.cursor());
        bench.pursuit.frames.push(frame);
        for at in frame.faults_before..bench.troubles.faults.len() {
            let rule = bench.troubles.faults[at].0;
            let step = self.number(
                staging,
                &mut bench.pursuit,
                frame.actor.or(self.actors[rule as usize]),
            );
            bench.troubles.faults[at].0 = step;
            if let Some(escort) = escort {
                let is_steered =
                    frame.is_steered && (escort.steers)(bench.pursuit.frames.len() - 1, rule);
                self.show(bench, escort, step, is_steered, (rule, None));
            }
        }
    }

    #[inline(never)]
    fn interpret_stage(&self, staging: &Staging, bench: &mut Bench, frame: Frame) {
        bench.memory[CURSOR] = 8 * frame.first as u64;
        let state = bench.memory[self.map.state..][..self.map.words].to_vec();
        let mut interpreter = self.interpreter(bench);
        for group in &staging.stages[frame.stage.0 as usize - 1].groups {
            interpreter.fire_group(&self.program.groups[group.0], &state);
        }
    }

    /// The record ends a step. The frames are those before it.
    #[inline(always)]
    fn conclude(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        frame: Frame,
        state: &[u64],
        escort: &mut Option<&mut Escort<'_>>,
    ) {
        let step = self.number(staging, &mut bench.pursuit, frame.actor);
        let (Bench { memory, pursuit, .. }, last) = (&mut *bench, state.len() - 1);
        let (record, start) = (&memory[frame.source..][..state.len()], pursuit.successors.len());
        let end = record[last] & mask(self.program.state_bits - 64 * last as u32);
        let mut differences = end ^ state[last];
        pursuit.successors.extend(record[..last].iter().zip(state).map(|(&word, before)| {
            differences |= word ^ before;
            word
        }));
        pursuit.successors.extend([end, u64::from(step) | u64::from(differences == 0) * IS_SAME]);
        pursuit.steps += 1;
        if self.credits_helpers {
            let mut helpers = std::mem::take(&mut bench.pursuit.helpers);
            let actors =
                self.way(bench).chain([frame.source]).filter_map(|it| self.actor_of(bench, it));
            helpers.extend(actors.filter(|&it| Some(it) != frame.actor).map(|it| (start, it)));
            helpers.dedup();
            bench.pursuit.helpers = helpers;
        }
        if let Some(escort) = escort {
            self.show(bench, escort, step, frame.is_steered, self.move_to(bench, frame.source));
        }
    }

    /// Whether the frame's stage has not been opened in its state before.
    #[cold]
    fn is_new(&self, bench: &mut Bench, frame: &mut Frame) -> bool {
        let Pursuit { met, is_open, key, .. } = &mut bench.pursuit;
        key.clear();
        key.extend(&bench.memory[frame.source..][..self.map.words]);
        key.extend([frame.stage.0.into(), frame.actor.map_or(u64::MAX, u64::from)]);
        if let Some(&entry) = met.get(key) {
            self.has_diverged.fetch_or(is_open[entry], Relaxed);
            return frame.is_steered;
        }
        frame.entry = Some(is_open.len());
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

    #[inline(always)]
    fn load_record(&self, bench: &mut Bench, record: usize) {
        bench.memory.copy_within(record..record + self.map.words, self.map.state);
    }

    #[inline(always)]
    pub(in crate::guarded) fn pursue(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        state: &[u64],
        mut escort: Option<&mut Escort<'_>>,
    ) -> Outlook {
        let opening = self.evaluate(bench, staging.opening, state).unwrap_or(1);
        let first = self.begin(bench, state);
        let pursuit = &mut bench.pursuit;
        pursuit.successors.clear();
        (pursuit.positions, pursuit.steps) = (0, 0);
        let (stage, is_steered) = (StageId(opening as u32), escort.is_some());
        let root = Frame {
            stage,
            source: self.map.state,
            first,
            next: first,
            end: first,
            steps_before: 0,
            faults_before: 0,
            actor: None,
            is_steered,
            entry: None,
        };
        self.open(staging, bench, root, &mut escort);
        let mut stages = 0;
        while let Some(top) = bench.pursuit.frames.last_mut() {
            let frame = *top;
            if frame.next == frame.end {
                self.close(staging, bench, state, &mut escort);
                continue;
            }
            top.next += self.map.words + 1;
            let (tag, depth) =
                (bench.memory[frame.next + self.map.words], bench.pursuit.frames.len() - 1);
            let mut next = Frame {
                stage: StageId((tag >> u32::BITS) as u32),
                source: frame.next,
                actor: frame.actor.or_else(|| self.actors[tag as u32 as usize]),
                is_steered: frame.is_steered
                    && escort.as_ref().is_some_and(|it| (it.steers)(depth, tag as u32)),
                entry: None,
                ..frame
            };
            if next.stage == StageId::NONE {
                self.conclude(staging, bench, next, state, &mut escort);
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
    ) {
        let Some(frame) = bench.pursuit.frames.pop() else { return };
        bench.memory[CURSOR] = 8 * frame.first as u64;
        if let Some(entry) = frame.entry {
            bench.pursuit.is_open[entry] = false;
        }
        if bench.pursuit.steps > frame.steps_before {
            return;
        }
        let stage = &staging.stages[frame.stage.0 as usize - 1];
        match stage.otherwise {
            _ if bench.troubles.faults.len() > frame.faults_before && !stage.is_optional => {}
            Otherwise::Stay => self.conclude(staging, bench, frame, state, escort),
            Otherwise::Vanish => {}
            Otherwise::Try(stage) => {
                match bench.pursuit.frames.is_empty() {
                    true => self.load(bench, state),
                    false => self.load_record(bench, frame.source),
                }
                self.open(staging, bench, Frame { stage, entry: None, ..frame }, escort);
            }
        }
    }

    #[cold]
    fn give_up(
        &self,
        staging: &Staging,
        bench: &mut Bench,
        last: Frame,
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
