//! Where all workers meet: a barrier at which the last to arrive decides what everyone does next.
//!
//! Invariant: while the decision is made, every other worker waits inside [`Gate::meet`]. The mutex
//! orders all that the workers did before the decision, and the decision before all that follows.
//! `round` only tells a spinning worker when to look, so it needs no ordering of its own.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
#[cfg(not(loom))]
use std::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicUsize};
use std::time::{Duration, Instant};

#[cfg(loom)]
use loom::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicUsize};

struct Meeting<T> {
    arrived: usize,
    all_agree: bool,
    sleepers: usize,
    decision: Option<T>,
    broken: bool,
}

pub(super) struct Gate<T> {
    parties: usize,
    /// How long a worker spins before it sleeps.
    patience: Duration,
    meeting: Mutex<Meeting<T>>,
    round: AtomicUsize,
    opened: Condvar,
}

impl<T: Copy> Gate<T> {
    pub(super) fn new(parties: usize, patience: Duration) -> Self {
        let meeting =
            Meeting { arrived: 0, all_agree: true, sleepers: 0, decision: None, broken: false };
        let (meeting, round) = (Mutex::new(meeting), AtomicUsize::new(0));
        Self { parties, patience, meeting, round, opened: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, Meeting<T>> {
        self.meeting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for all parties. The last runs `decide`, which learns whether every `vote` was true,
    /// and all return its result. Returns `None` once the gate is broken.
    pub(super) fn meet(&self, vote: bool, decide: impl FnOnce(bool) -> T) -> Option<T> {
        let mut meeting = self.lock();
        if meeting.broken {
            return None;
        }
        let round = self.round.load(Relaxed);
        meeting.arrived += 1;
        meeting.all_agree &= vote;
        let (is_last, all_agree) = (meeting.arrived == self.parties, meeting.all_agree);
        drop(meeting);
        if !is_last {
            return self.wait_out(round);
        }
        let decision = Some(decide(all_agree));
        let mut meeting = self.lock();
        (meeting.arrived, meeting.all_agree, meeting.decision) = (0, true, decision);
        self.open(meeting);
        decision
    }

    fn wait_out(&self, round: usize) -> Option<T> {
        let arrival = Instant::now();
        while arrival.elapsed() < self.patience && self.round.load(Relaxed) == round {
            std::hint::spin_loop();
        }
        let mut meeting = self.lock();
        while self.round.load(Relaxed) == round {
            meeting.sleepers += 1;
            meeting = self.opened.wait(meeting).unwrap_or_else(PoisonError::into_inner);
            meeting.sleepers -= 1;
        }
        meeting.decision.filter(|_| !meeting.broken)
    }

    fn open(&self, meeting: MutexGuard<'_, Meeting<T>>) {
        self.round.fetch_add(1, Relaxed);
        let anyone_sleeps = meeting.sleepers > 0;
        drop(meeting);
        if anyone_sleeps {
            self.opened.notify_all();
        }
    }

    /// Lets everyone go, now and later, because some party will never come.
    pub(super) fn break_open(&self) {
        let mut meeting = self.lock();
        meeting.broken = true;
        self.open(meeting);
    }
}
