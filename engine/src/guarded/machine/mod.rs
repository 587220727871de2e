//! A program that is ready to run: compiled if it can be, and with its bags and symmetry.

mod pursuit;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use thread_local::ThreadLocal;

pub use self::pursuit::Move;
pub(super) use self::pursuit::{Escort, Listed};
use self::pursuit::{Outlet, Pursuit};
use super::bags::{self, Bags};
use super::interpret::{Interpreter, Troubles};
use super::memory::{CURSOR, IS_MARKED, IS_ORDERED, MARKS, Map};
use super::program::Rule;
use super::renaming::Renaming;
use super::symmetry::{self, Symmetry};
use super::{Cause, Condition, Expr, Fault, Inquiry, Mark, Program, Site, Sorts};
use crate::search::Watch;
use crate::{Step, Successors};

/// In the word after a successor, above its step: an assumption fails, or it is there already.
const IS_LEFT_OUT: u64 = 1 << 32;
/// It is the state that it came from.
const IS_SAME: u64 = 1 << 33;

/// Whether code is compiled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// Where this build and this machine allow it.
    #[default]
    Compiler,
    /// Never.
    Interpreter,
}

pub(super) struct Machine<'a> {
    pub(super) program: &'a Program,
    map: Map,
    /// The rules that do the same in any order of the sorts, and the others.
    lists: [Vec<&'a Rule>; 2],
    #[cfg(feature = "jit")]
    native: Option<super::jit::Native>,
    has_priorities: bool,
    bags: Bags,
    symmetry: Option<Symmetry>,
    benches: ThreadLocal<RefCell<Bench>>,
    /// Whether any rule has failed so far, and whether one has reached a limit.
    pub(super) has_faulted: AtomicBool,
    pub(super) is_cut: AtomicBool,
    /// A loop has ended early in one state of a class, and would have failed in another.
    pub(super) is_uneven: AtomicBool,
    /// Of the first [`Cause::Room`].
    pub(super) lacks_room: OnceLock<Site>,
    /// The stages of some step can go on for ever.
    pub(super) has_diverged: AtomicBool,
    /// Of a staged program, by the instance of a rule.
    actors: Vec<Option<u32>>,
    credits_helpers: bool,
    /// The stage that every step starts with, if there is one.
    fixed_opening: Option<i64>,
}

/// What one worker runs a machine on.
pub(super) struct Bench {
    memory: Vec<u64>,
    registers: Vec<i64>,
    pub(super) troubles: Troubles,
    has_met_limit: bool,
    /// Where the successors are, unless the pursuit has them.
    listed: Range<usize>,
    pursuit: Pursuit,
    words: usize,
    bags: bags::Scratch,
    symmetry: symmetry::Scratch,
}

/// What a state's rules come to, besides its successors.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// The successors, with those that are the state itself.
    pub(super) edges: u64,
    /// No rule fails or leads to another state.
    pub(super) is_stuck: bool,
}

pub(super) struct Successor<'b> {
    pub(super) step: u32,
    pub(super) state: &'b [u64],
    pub(super) is_same: bool,
}

impl Successor<'_> {
    /// Unless it is the state that it came from.
    #[inline(always)]
    fn offer_to(self, successors: &mut Successors<'_>) {
        if !self.is_same {
            successors.push(Step::new(self.step), self.state);
        }
    }
}

/// A call of `memcpy` would take longer than a few words do.
#[inline(always)]
fn copy_words(from: &[u64], to: &mut [u64]) {
    match (from, to) {
        (&[a], [x, ..]) => *x = a,
        (&[a, b], [x, y, ..]) => (*x, *y) = (a, b),
        (&[a, b, c], [x, y, z, ..]) => (*x, *y, *z) = (a, b, c),
        (_, to) => to[..from.len()].copy_from_slice(from),
    }
}

impl Bench {
    /// Those of the state that was expanded last.
    #[inline]
    pub(super) fn successors(&self) -> impl Iterator<Item = Successor<'_>> {
        let all = if self.listed.is_empty() {
            &self.pursuit.successors
        } else {
            &self.memory[self.listed.clone()]
        };
        all.chunks_exact(self.words + 1).filter_map(|record| {
            let (&tag, state) = record.split_last()?;
            let successor = Successor { step: tag as u32, state, is_same: tag & IS_SAME != 0 };
            (tag & IS_LEFT_OUT == 0).then_some(successor)
        })
    }

    #[inline]
    pub(super) fn has_fault(&self) -> bool {
        !self.troubles.faults.is_empty() || self.troubles.is_fault_hidden
    }

    /// Whether a condition has reached a limit since the last call.
    #[inline]
    pub(super) fn take_limit(&mut self) -> bool {
        std::mem::take(&mut self.has_met_limit)
    }

    fn cursor(&self) -> usize {
        self.memory[CURSOR] as usize / 8
    }
}

impl<'a> Machine<'a> {
    /// Without a `watch` it is interpreted.
    pub(super) fn new(
        Inquiry { program, fairness, .. }: &'a Inquiry,
        renaming: &Renaming,
        watch: Option<&Watch<'_>>,
    ) -> Self {
        let map = Map::new(program, renaming.renamed, renaming.ordered);
        let has_priorities =
            program.rules.iter().any(|it| it.priority != program.rules[0].priority);
        // Priorities compare all rules, so those are one list.
        let is_steady = |rule: &&Rule| match has_priorities {
            true => map.ordered == Sorts::NONE,
            false => rule.routine.effects.ordered & map.ordered == Sorts::NONE,
        };
        let lists = <[_; 2]>::from(program.rules.iter().partition::<Vec<_>, _>(is_steady));
        #[cfg(not(feature = "jit"))]
        let _ = watch;
        Self {
            program,
            #[cfg(feature = "jit")]
            native: watch.and_then(|watch| super::jit::compile(program, &map, &lists, watch)),
            lists,
            has_priorities,
            bags: Bags::of(&program.variables),
            symmetry: renaming.is_used().then(|| Symmetry::new(program, map.renamed)),
            map,
            benches: ThreadLocal::new(),
            has_faulted: AtomicBool::new(false),
            is_cut: AtomicBool::new(false),
            is_uneven: AtomicBool::new(false),
            lacks_room: OnceLock::new(),
            has_diverged: AtomicBool::new(false),
            actors: program.actors_of_instances(),
            credits_helpers: !fairness.is_empty(),
            fixed_opening: program.staging.as_ref().and_then(|it| {
                match program.conditions[it.opening.0].code.body {
                    Expr::Number(stage) => Some(stage),
                    _ => None,
                }
            }),
        }
    }

    pub(super) fn is_compiled(&self) -> bool {
        #[cfg(feature = "jit")]
        return self.native.is_some();
        #[cfg(not(feature = "jit"))]
        false
    }

    pub(super) fn bench(&self) -> Bench {
        let mut memory = self.map.memory();
        memory[CURSOR] = 8 * self.map.successors as u64;
        Bench {
            memory,
            registers: Vec::new(),
            troubles: Troubles::default(),
            has_met_limit: false,
            listed: 0..0,
            pursuit: Pursuit::default(),
            words: self.program.state_words(),
            bags: bags::Scratch::default(),
            symmetry: self.symmetry.as_ref().map(Symmetry::scratch).unwrap_or_default(),
        }
    }

    /// On this thread's own.
    pub(super) fn with_bench<T>(&self, job: impl FnOnce(&mut Bench) -> T) -> T {
        job(&mut self.benches.get_or(|| self.bench().into()).borrow_mut())
    }

    #[inline(always)]
    fn load(&self, bench: &mut Bench, state: &[u64]) {
        let own = &mut bench.memory[self.map.state..][..self.map.words];
        copy_words(state, own);
        match &mut own[state.len()..] {
            [] => {}
            [scratch] => *scratch = 0,
            scratch => scratch.fill(0),
        }
    }

    #[inline(always)]
    fn run_compiled(&self, entry: usize, bench: &mut Bench) -> Option<i64> {
        #[cfg(feature = "jit")]
        return self.native.as_ref()?.run(entry, &mut bench.memory);
        #[cfg(not(feature = "jit"))]
        Some((entry, bench)).and(None)
    }

    fn interpreter<'b>(&'b self, bench: &'b mut Bench) -> Interpreter<'b> {
        let Bench { memory, registers, troubles, .. } = bench;
        Interpreter::new(self.program, &self.map, memory, registers, troubles)
    }

    #[inline(always)]
    fn fire(&self, list: usize, bench: &mut Bench, state: &[u64]) {
        let (cursor, faults) = (bench.memory[CURSOR], bench.troubles.faults.len());
        if self.run_compiled(self.program.conditions.len() + list, bench).is_none() {
            bench.memory[CURSOR] = cursor;
            let mut interpreter = self.interpreter(bench);
            self.lists[list].iter().for_each(|rule| interpreter.fire(rule, state));
        }
        if self.has_priorities {
            self.keep_most_urgent(bench, cursor as usize / 8, faults);
        }
    }

    /// Of the successors from this word on, and the faults after so many.
    fn keep_most_urgent(&self, bench: &mut Bench, from: usize, faults: usize) {
        let priority = |step: u32| self.program.rules[self.program.rule_of(step)].priority;
        let (words, mut end) = (self.map.words, from);
        let records = (from..bench.cursor()).step_by(words + 1);
        let fired = records.clone().map(|at| bench.memory[at + words] as u32);
        let least =
            fired.chain(bench.troubles.faults[faults..].iter().map(|it| it.0)).map(priority).min();
        bench
            .troubles
            .faults
            .extract_if(faults.., |it| Some(priority(it.0)) != least)
            .for_each(drop);
        for at in records {
            if Some(priority(bench.memory[at + words] as u32)) == least {
                bench.memory.copy_within(at..=at + words, end);
                end += words + 1;
            }
        }
        bench.memory[CURSOR] = 8 * end as u64;
    }

    /// Sorts the bags of the successors from this word on, and returns whether one differs from `state`.
    #[inline(always)]
    fn tidy(&self, bench: &mut Bench, from: usize, state: &[u64]) -> bool {
        let (end, mut has_moved) = (bench.cursor(), false);
        for record in bench.memory[from..end].chunks_exact_mut(state.len() + 1) {
            let (successor, tag) = record.split_at_mut(state.len());
            self.bags.sort(successor, Some(state), &mut bench.bags);
            let is_same = successor.iter().zip(state).fold(0, |all, (a, b)| all | a ^ b) == 0;
            tag[0] |= u64::from(is_same) * IS_SAME;
            has_moved |= !is_same;
        }
        has_moved
    }

    #[inline]
    pub(super) fn expand(&self, bench: &mut Bench, state: &[u64]) -> Outlook {
        if let Some(staging) = &self.program.staging {
            return self.expand_in_stages(staging, bench, state, &mut Listed);
        }
        let first = self.begin(bench, state);
        self.fire(0, bench, state);
        let mut is_stuck = !self.tidy(bench, first, state) && bench.troubles.faults.is_empty();
        if !self.lists[1].is_empty() {
            is_stuck &= self.fire_in_each_order(bench, state);
        }
        Outlook { edges: self.finish(bench), is_stuck }
    }

    /// Like [`Self::expand`], but the successors that differ from `state` go straight to the search.
    #[inline(always)]
    pub(super) fn expand_into(
        &self,
        bench: &mut Bench,
        state: &[u64],
        successors: &mut Successors<'_>,
    ) -> Outlook {
        if let Some(staging) = self.program.staging.as_ref().filter(|_| !self.credits_helpers) {
            return self.expand_in_stages(staging, bench, state, successors);
        }
        let outlook = self.expand(bench, state);
        bench.successors().for_each(|it| it.offer_to(successors));
        outlook
    }

    #[inline(never)]
    fn expand_in_stages(
        &self,
        staging: &super::Staging,
        bench: &mut Bench,
        state: &[u64],
        outlet: &mut impl Outlet,
    ) -> Outlook {
        self.pursue(staging, bench, state, None, outlet)
    }

    /// Leaves the start states as the successors.
    pub(super) fn start(&self, bench: &mut Bench) {
        let (zeros, plain) = (vec![0; self.map.words], self.map.without_sorts());
        let first = self.begin(bench, &zeros);
        let Bench { memory, registers, troubles, .. } = bench;
        let mut interpreter = Interpreter::new(self.program, &plain, memory, registers, troubles);
        self.program.starts.iter().for_each(|start| interpreter.fire(start, &zeros));
        self.tidy(bench, first, &zeros);
        let end = bench.cursor();
        let tags = bench.memory[first..end].iter_mut().skip(zeros.len()).step_by(zeros.len() + 1);
        tags.for_each(|tag| *tag &= !IS_SAME);
        self.finish(bench);
        if self.program.staging.is_some() {
            let records =
                bench.memory[std::mem::take(&mut bench.listed)].chunks_exact(zeros.len() + 1);
            let stored = records.flat_map(|it| {
                it[..bench.words].iter().copied().chain([it[zeros.len()] & !(u64::MAX << 32)])
            });
            bench.pursuit.successors = stored.collect();
        }
    }

    #[inline(always)]
    fn begin(&self, bench: &mut Bench, state: &[u64]) -> usize {
        self.load(bench, state);
        bench.troubles.clear();
        bench.memory[CURSOR] = 8 * self.map.successors as u64;
        self.map.successors
    }

    /// Other states of this one's class meet its members in other orders, and may have other successors.
    /// Returns whether these rules leave it stuck in some order.
    fn fire_in_each_order(&self, bench: &mut Bench, state: &[u64]) -> bool {
        let (first, record, mut is_stuck) = (bench.cursor(), state.len() + 1, false);
        self.in_each_order(bench, |bench| {
            let (from, faults) = (bench.cursor(), bench.troubles.faults.len());
            self.fire(1, bench, state);
            is_stuck |= !self.tidy(bench, from, state) && bench.troubles.faults.len() == faults;
            let mut end = from;
            for at in (from..bench.cursor()).step_by(record) {
                let own = &bench.memory[at..at + record];
                if !bench.memory[first..from].chunks_exact(record).any(|it| it == own) {
                    bench.memory.copy_within(at..at + record, end);
                    end += record;
                }
            }
            bench.memory[CURSOR] = 8 * end as u64;
        });
        is_stuck
    }

    /// Does the job once, and again in each other order if it has run a loop whose order matters.
    #[inline]
    pub(super) fn in_each_order(&self, bench: &mut Bench, mut job: impl FnMut(&mut Bench)) {
        bench.memory[IS_ORDERED] = 0;
        job(bench);
        while bench.memory[IS_ORDERED] != 0 && self.map.next_order(&mut bench.memory) {
            job(bench);
        }
    }

    /// Applies the assumptions and the symmetry, and counts what is left.
    #[inline(always)]
    fn finish(&self, bench: &mut Bench) -> u64 {
        let words = self.map.words;
        bench.listed = self.map.successors..bench.cursor();
        let mut edges = (bench.listed.len() / (words + 1)) as u64;
        if !self.program.assumptions.is_empty() {
            edges -= self.apply_assumptions(bench);
        }
        if let Some(symmetry) = &self.symmetry {
            for record in bench.memory[bench.listed.clone()].chunks_exact_mut(words + 1) {
                if record[words] & (IS_LEFT_OUT | IS_SAME) == 0 {
                    symmetry.represent(&mut record[..words], &self.bags, &mut bench.symmetry);
                }
            }
        }
        self.note_faults(bench);
        edges
    }

    #[inline(always)]
    fn note_faults(&self, bench: &Bench) {
        if bench.has_fault() {
            self.note(bench, true, bench.troubles.faults.iter().any(|it| it.1.is_limit()));
        }
    }

    #[cold]
    fn note(&self, bench: &Bench, has_faulted: bool, is_limit: bool) {
        if let Some((_, fault)) = bench.troubles.faults.iter().find(|it| it.1.cause == Cause::Room)
        {
            self.lacks_room.get_or_init(|| fault.site);
        }
        let flags = [&self.has_faulted, &self.is_cut, &self.is_uneven];
        for (flag, is_set) in
            flags.into_iter().zip([has_faulted, is_limit, bench.troubles.is_fault_hidden])
        {
            if is_set && !flag.load(Relaxed) {
                flag.store(true, Relaxed);
            }
        }
    }

    /// Returns how many successors it leaves out.
    fn apply_assumptions(&self, bench: &mut Bench) -> u64 {
        let (words, mut left_out) = (self.map.words, 0);
        for at in bench.listed.clone().step_by(words + 1) {
            for &assumption in &self.program.assumptions {
                bench.memory.copy_within(at..at + words, self.map.state);
                let value = self.evaluate_loaded(bench, assumption, |bench| {
                    bench.memory.copy_within(at..at + words, self.map.state)
                });
                if !value.is_ok_and(|it| it != 0) {
                    bench
                        .troubles
                        .faults
                        .extend(value.err().map(|it| (bench.memory[at + words] as u32, it)));
                    bench.memory[at + words] |= IS_LEFT_OUT;
                    left_out += 1;
                    break;
                }
            }
        }
        left_out
    }

    #[inline]
    pub(super) fn evaluate(
        &self,
        bench: &mut Bench,
        condition: Condition,
        state: &[u64],
    ) -> Result<i64, Fault> {
        self.load(bench, state);
        self.evaluate_loaded(bench, condition, |bench| self.load(bench, state))
    }

    #[inline(always)]
    fn evaluate_loaded(
        &self,
        bench: &mut Bench,
        condition: Condition,
        reload: impl FnOnce(&mut Bench),
    ) -> Result<i64, Fault> {
        self.run_compiled(condition.0, bench).map(Ok).unwrap_or_else(|| {
            reload(bench);
            let value = self.interpreter(bench).condition(&self.program.conditions[condition.0]);
            let is_limit = value.is_err_and(Fault::is_limit);
            bench.has_met_limit |= is_limit;
            self.note(bench, false, is_limit);
            value
        })
    }

    /// Calls `visit` with the marks that were passed since the last call.
    #[inline]
    pub(super) fn take_marks(&self, bench: &mut Bench, mut visit: impl FnMut(Mark)) {
        if std::mem::take(&mut bench.memory[IS_MARKED]) != 0 {
            for (mark, word) in (0..self.program.marks).zip(&mut bench.memory[MARKS..]) {
                if std::mem::take(word) != 0 {
                    visit(Mark(mark));
                }
            }
        }
    }

    /// The state that stands for this one's class.
    pub(super) fn representative(&self, bench: &mut Bench, state: &[u64]) -> Vec<u64> {
        let mut own = state.to_vec();
        self.symmetry.iter().for_each(|it| it.represent(&mut own, &self.bags, &mut bench.symmetry));
        own
    }
}
