//! How an implementation leaves a specification behind.

use crate::Step;

/// Steps of the implementation that the specification cannot match, whatever it does. It is one run
/// where one is found, and otherwise a tree whose branches may join.
///
/// The specification is taken to put off its silent steps until they lead to a visible one, which
/// is never worse for it.
#[derive(Clone, Debug)]
pub struct Strategy {
    pub(crate) start: Vec<u64>,
    pub(crate) first: Vec<usize>,
    pub(crate) challenges: Vec<Challenge>,
}

impl Strategy {
    /// The initial state of the implementation that it starts in.
    pub fn start(&self) -> &[u64] {
        &self.start
    }

    /// The indexes of the challenges that meet the initial states of the specification.
    pub fn first(&self) -> &[usize] {
        &self.first
    }

    /// Each comes before those that follow it.
    pub fn challenges(&self) -> &[Challenge] {
        &self.challenges
    }

    /// Whether it does not branch, so that the challenges are the steps of one run.
    pub fn is_run(&self) -> bool {
        self.first.len() <= 1 && self.challenges.iter().all(|it| it.next.len() <= 1)
    }
}

/// One step of a [`Strategy`].
#[derive(Clone, Debug)]
pub struct Challenge {
    pub(crate) rivals: Vec<Vec<u64>>,
    pub(crate) step: Step,
    pub(crate) state: Vec<u64>,
    pub(crate) next: Vec<usize>,
}

impl Challenge {
    /// The step is taken if the specification is in one of these.
    pub fn specification_states(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        self.rivals.iter().map(Vec::as_slice)
    }

    /// The step of the implementation.
    pub fn step(&self) -> Step {
        self.step
    }

    /// The state of the implementation after the step.
    pub fn state(&self) -> &[u64] {
        &self.state
    }

    /// The indexes of the challenges that meet the specification's answers. Without any, it has no
    /// answer.
    pub fn next(&self) -> &[usize] {
        &self.next
    }
}
