//! What the workers have found out about the claims on single states.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};

use stampede_storage::{Link, Trail};

use crate::guarded::claim::Judge;
use crate::guarded::machine::Bench;
use crate::guarded::{Claim, Mark};
use crate::search::Visitor;

/// A state that a claim is about.
pub(super) struct Sighting {
    pub(super) state: Vec<u64>,
    /// Which successor was taken at each step from some start, unless the memory was too short to know.
    pub(super) path: Option<Vec<u32>>,
}

pub(super) struct Entry<'a> {
    pub(super) claim: &'a Claim,
    /// The search goes on for its sake.
    pub(super) is_asked: bool,
    pub(super) sighting: OnceLock<Sighting>,
    /// For a bound: whether it has had a value, and the greatest.
    has_value: AtomicBool,
    greatest: AtomicI64,
}

pub(super) struct Board<'a> {
    pub(super) judge: &'a Judge<'a>,
    pub(super) entries: Vec<Entry<'a>>,
}

impl Entry<'_> {
    pub(super) fn is_open(&self) -> bool {
        self.sighting.get().is_none()
    }

    pub(super) fn greatest(&self) -> Option<i64> {
        self.has_value.load(Relaxed).then(|| self.greatest.load(Relaxed))
    }

    fn raise(&self, value: i64) {
        if self.greatest() < Some(value) {
            self.greatest.fetch_max(value, Relaxed);
            self.has_value.store(true, Relaxed);
        }
    }
}

impl<'a> Board<'a> {
    pub(super) fn new(
        judge: &'a Judge<'a>,
        claims: impl Iterator<Item = (&'a Claim, bool)>,
    ) -> Self {
        let entry = |(claim, is_asked)| Entry {
            claim,
            is_asked,
            sighting: OnceLock::new(),
            has_value: false.into(),
            greatest: i64::MIN.into(),
        };
        Self { judge, entries: claims.map(entry).collect() }
    }

    /// One for the same claims.
    pub(super) fn emptied(&self) -> Self {
        Self::new(self.judge, self.entries.iter().map(|it| (it.claim, it.is_asked)))
    }

    /// The numbers of the open claims that are about a fault, or else about the mark.
    pub(super) fn concerned(&self, mark: Option<Mark>) -> impl Iterator<Item = u32> {
        let is_concerned = move |entry: &Entry<'_>| match *entry.claim {
            Claim::NoFault(_) => mark.is_none(),
            Claim::Passed(own) => mark == Some(own),
            _ => false,
        };
        (0..)
            .zip(&self.entries)
            .filter(move |it| is_concerned(it.1) && it.1.is_open())
            .map(|it| it.0)
    }

    pub(super) fn is_done(&self) -> bool {
        let is_violated = |it: &Entry<'_>| !it.is_open() && it.claim.is_universal();
        let is_answered = self.entries.iter().all(|it| !(it.is_asked && it.is_open()));
        self.judge.machine.is_cut.load(Relaxed) && self.concerned(None).next().is_none()
            || is_answered && !self.entries.is_empty()
            || self.judge.inquiry.ends_at_violation && self.entries.iter().any(is_violated)
    }

    fn post(&self, index: usize, record: &[u64], trail: Option<&Trail>) {
        let words = self.judge.machine.program.state_words();
        self.entries[index].sighting.get_or_init(|| Sighting {
            state: record[..words].to_vec(),
            path: trail.and_then(|it| it.steps_to(Link(record[words]))),
        });
    }

    /// For a checkpoint or a cluster: two flags, one for each probe, and then five parts for each claim.
    pub(super) fn to_words(&self) -> Vec<u64> {
        let machine = &self.judge.machine;
        let flags =
            [&machine.has_faulted, &machine.is_uneven].into_iter().chain(&self.judge.failed);
        let mut words = Vec::from_iter(flags.map(|it| u64::from(it.load(Relaxed))));
        for entry in &self.entries {
            let found = entry.sighting.get();
            let (state, path) = (found.map(|it| &it.state), found.and_then(|it| it.path.as_ref()));
            words.extend([entry.greatest().is_some().into(), entry.greatest().unwrap_or(0) as u64]);
            words.extend([
                state.map_or(0, Vec::len) as u64,
                path.map_or(u64::MAX, |it| it.len() as u64),
            ]);
            words.extend(state.into_iter().flatten());
            words.extend(path.into_iter().flatten().map(|&it| u64::from(it)));
        }
        words
    }

    /// `None` if the words are not of such a board.
    pub(super) fn restore(&self, words: &[u64]) -> Option<()> {
        let (machine, mut words) = (&self.judge.machine, words);
        for flag in [&machine.has_faulted, &machine.is_uneven].into_iter().chain(&self.judge.failed)
        {
            flag.fetch_or(*words.split_off_first()? != 0, Relaxed);
        }
        for entry in &self.entries {
            let &[has_value, greatest, state, path] = words.split_off(..4)? else { return None };
            let state = words.split_off(..state as usize)?.to_vec();
            let path =
                if path == u64::MAX { None } else { Some(words.split_off(..path as usize)?) };
            if has_value != 0 {
                entry.raise(greatest as i64);
            }
            if !state.is_empty() {
                let path = path.map(|it| it.iter().map(|&it| it as u32).collect());
                entry.sighting.get_or_init(|| Sighting { state, path });
            }
        }
        Some(())
    }
}

/// One worker's look at each state.
pub(super) struct Lookout<'a> {
    board: &'a Board<'a>,
    /// Made on the worker's own thread.
    bench: Option<Bench>,
}

impl<'a> Lookout<'a> {
    pub(super) fn new(board: &'a Board<'a>) -> Self {
        Self { board, bench: None }
    }

    fn flow(&self) -> ControlFlow<()> {
        if self.board.is_done() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Visitor for Lookout<'_> {
    fn visit(&mut self, records: &[u64], trail: Option<&Trail>) -> ControlFlow<()> {
        let (board, Judge { machine, .. }) = (self.board, self.board.judge);
        let (bench, words) =
            (self.bench.get_or_insert_with(|| machine.bench()), machine.program.state_words());
        for (index, entry) in board.entries.iter().enumerate().filter(|it| it.1.is_open()) {
            match entry.claim {
                Claim::NoDeadlock => continue,
                Claim::Passed(_) if machine.program.marking_conditions().next().is_none() => {
                    continue;
                }
                Claim::NoFault(conditions) if conditions.is_empty() => continue,
                _ => {}
            }
            for record in records.chunks_exact(words + 1) {
                if let Claim::Bound(condition) = *entry.claim {
                    machine
                        .evaluate(bench, condition, &record[..words])
                        .into_iter()
                        .for_each(|it| entry.raise(it));
                } else if board.judge.sees(bench, entry.claim, &record[..words]) {
                    board.post(index, record, trail);
                }
                machine.take_marks(bench, |mark| {
                    board
                        .concerned(Some(mark))
                        .for_each(|it| board.post(it as usize, record, trail))
                });
                if bench.take_limit() {
                    board.concerned(None).for_each(|it| board.post(it as usize, record, trail));
                    return ControlFlow::Break(());
                }
            }
        }
        self.flow()
    }

    fn visit_deadlock(&mut self, record: &[u64], trail: Option<&Trail>) -> ControlFlow<()> {
        let entries = self.board.entries.iter().enumerate();
        entries
            .filter(|it| matches!(it.1.claim, Claim::NoDeadlock))
            .for_each(|it| self.board.post(it.0, record, trail));
        self.flow()
    }

    fn visit_event(
        &mut self,
        record: &[u64],
        claim: u32,
        trail: Option<&Trail>,
    ) -> ControlFlow<()> {
        self.board.post(claim as usize, record, trail);
        self.flow()
    }
}
