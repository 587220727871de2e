//! Checks an invariant of any [`Model`], by the full search.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use stampede_storage::{Link, OutOfMemory, StateTable, Trail};

use super::Verdict;
use crate::cluster::{Cluster, Topic, together};
use crate::error::Halt;
use crate::ground::{Brief, Ground};
use crate::model::{ModelSpace, successors_of};
use crate::search::{Exit, Front, Visitor, Watch};
use crate::{Model, Search, SearchError, Step, Stop};

const NOT_REPEATABLE: &str =
    "the model gives the same successors each time, and under 2^24 for one state";

/// A run of a [`Model`]. It has been replayed on the model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelTrace {
    states: Vec<Vec<u64>>,
    steps: Vec<Step>,
}

impl ModelTrace {
    /// `path` says which successor to take at each step.
    pub(crate) fn following<M: Model + ?Sized>(
        model: &M,
        start: &[u64],
        path: &[u32],
    ) -> Option<Self> {
        let mut trace = Self { states: vec![start.to_vec()], steps: Vec::new() };
        for &index in path {
            let (step, state) =
                successors_of(model, trace.states.last()?).into_iter().nth(index as usize)?;
            trace.steps.push(step);
            trace.states.push(state);
        }
        Some(trace)
    }

    /// The same run, with its states in another form.
    pub(crate) fn recast<E>(
        &self,
        recast: impl FnMut(&Vec<u64>) -> Result<Vec<u64>, E>,
    ) -> Result<Self, E> {
        Ok(Self {
            states: self.states.iter().map(recast).collect::<Result<_, _>>()?,
            steps: self.steps.clone(),
        })
    }

    /// The states from an initial one on: one more than there are steps.
    pub fn states(&self) -> &[Vec<u64>] {
        &self.states
    }

    /// The step from each state to the next.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

/// The result of [`Search::check_invariant`].
#[derive(Clone, Debug)]
pub struct InvariantCheck {
    trace: Option<ModelTrace>,
    stopped: Option<Stop>,
    states: u64,
}

impl InvariantCheck {
    /// Whether the invariant holds.
    pub fn verdict(&self) -> Verdict {
        match (&self.trace, self.stopped) {
            (Some(_), _) => Verdict::Violated,
            (None, None) => Verdict::Holds,
            (None, Some(_)) => Verdict::Unknown,
        }
    }

    /// A shortest run to a state that violates it.
    pub fn trace(&self) -> Option<&ModelTrace> {
        self.trace.as_ref()
    }

    /// Why the verdict is unknown, if it is.
    pub fn stopped(&self) -> Option<Stop> {
        self.stopped
    }

    /// The number of states that were found.
    pub fn states(&self) -> u64 {
        self.states
    }
}

struct Inspector<'a, F> {
    invariant: &'a F,
    words: usize,
    violation: &'a OnceLock<Link>,
}

impl<F: Fn(&[u64]) -> bool + Sync> Visitor for Inspector<'_, F> {
    fn visit(&mut self, records: &[u64], _: Option<&Trail>) -> ControlFlow<()> {
        let mut records = records.chunks_exact(self.words + 1);
        let Some(record) = records.find(|it| !(self.invariant)(&it[..self.words])) else {
            return ControlFlow::Continue(());
        };
        self.violation.get_or_init(|| Link(record[self.words]));
        ControlFlow::Break(())
    }
}

impl Search {
    /// Checks that every reachable state of any model satisfies `invariant`, by visiting them.
    /// States are compared in full, whatever [`Search::fingerprints`] says.
    ///
    /// # Panics
    /// If the model or the invariant panics, or does not give the same answer each time.
    pub fn check_invariant<M: Model + ?Sized>(
        &self,
        model: &M,
        invariant: impl Fn(&[u64]) -> bool + Sync,
    ) -> Result<InvariantCheck, SearchError> {
        let options = self.clone().fingerprints(false);
        let watch = Watch::start(&options);
        if let Some(cluster) = &self.keeping.cluster {
            return check_in_cluster(model, &invariant, || false, cluster, &watch);
        }
        match InvariantSearch::new(model, &watch) {
            Ok(mut search) => {
                Ok(search.run(model, invariant, &watch)?.expect("it has all the time"))
            }
            Err(OutOfMemory) => {
                Ok(InvariantCheck { trace: None, stopped: Some(Stop::Memory), states: 0 })
            }
        }
    }
}

/// A model that `has_given_up` gives no more successors, so its trace is lost.
pub(crate) fn check_in_cluster<M: Model + ?Sized>(
    model: &M,
    invariant: &(impl Fn(&[u64]) -> bool + Sync),
    has_given_up: impl Fn() -> bool,
    cluster: &Cluster,
    watch: &Watch<'_>,
) -> Result<InvariantCheck, SearchError> {
    let mut found = InvariantCheck { trace: None, stopped: None, states: 0 };
    let mut search = || {
        let (space, violation) = (ModelSpace::new(model), OnceLock::new());
        let brief = Brief {
            needs_trail: true,
            ..Brief::of_model(model, watch.options.keeping.only_cluster())
        };
        let inspector = |_| Inspector { invariant, words: space.words, violation: &violation };
        let (mut ground, mut inspectors) =
            (Ground::start(brief, watch)?, Vec::from_iter((0..watch.workers).map(inspector)));
        let exit = ground.run(&space, &|_, _| false, &mut inspectors, watch, u64::MAX);
        found.states = ground.tally().states;
        let (exit, path) =
            (exit?, violation.get().and_then(|&link| ground.trail()?.steps_to(link)));
        // With a first word, since a path may have no step.
        let own = Vec::from_iter(
            path.into_iter().flat_map(|it| [0].into_iter().chain(it)).map(u64::from),
        );
        let all = cluster.gather(Topic::Findings, &own, watch)?;
        match (all.iter().find_map(|it| it.get(1..)), exit) {
            (Some(path), _) => {
                let trace =
                    replay(model, &Vec::from_iter(path.iter().map(|&it| it as u32)), invariant);
                assert!(trace.is_some() || has_given_up(), "{NOT_REPEATABLE}");
                trace.map(Some).ok_or(Stop::Interrupted.into())
            }
            (None, Exit::Complete) => Ok(None),
            (None, Exit::Stopped(stop)) => Err(stop.into()),
            (None, _) => Err(Halt::from(Stop::Memory)),
        }
    };
    match together(Some(cluster), || Halt::split(search()), |it| it.as_ref().err().copied())? {
        Ok(trace) => found.trace = trace,
        Err(stop) => found.stopped = Some(stop),
    }
    Ok(found)
}

/// The same search, a slice at a time.
pub(crate) struct InvariantSearch(Front<StateTable>);

impl InvariantSearch {
    pub(crate) fn new<M: Model + ?Sized>(
        model: &M,
        watch: &Watch<'_>,
    ) -> Result<Self, OutOfMemory> {
        let mut front = Front::start(model, watch)?;
        front.trail = Some(Trail::new(watch.budget.limit(), &watch.budget)?);
        Ok(Self(front))
    }

    pub(crate) fn states(&self) -> u64 {
        self.0.tally.states
    }

    /// Goes on until a state breaks the invariant, and returns the link of that.
    pub(crate) fn visit<M: Model + ?Sized>(
        &mut self,
        model: &M,
        invariant: &(impl Fn(&[u64]) -> bool + Sync),
        watch: &Watch<'_>,
    ) -> Result<(Option<Link>, Exit), SearchError> {
        let (space, violation) = (ModelSpace::new(model), OnceLock::new());
        let inspector = |_| Inspector { invariant, words: space.words, violation: &violation };
        let mut inspectors: Vec<_> = (0..watch.workers).map(inspector).collect();
        let exit =
            self.0.run(&space, &mut inspectors, watch, u64::MAX).map_err(SearchError::Threads)?;
        Ok((violation.into_inner(), exit))
    }

    /// `None` if the slice is over.
    pub(crate) fn run<M: Model + ?Sized>(
        &mut self,
        model: &M,
        invariant: impl Fn(&[u64]) -> bool + Sync,
        watch: &Watch<'_>,
    ) -> Result<Option<InvariantCheck>, SearchError> {
        let ((violation, exit), Self(front)) = (self.visit(model, &invariant, watch)?, self);
        let unknown = |stop, states| InvariantCheck { trace: None, stopped: Some(stop), states };
        let states = front.tally.states;
        let path =
            violation.map(|link| front.trail.as_ref().and_then(|trail| trail.steps_to(link)));
        Ok(Some(match (path, exit) {
            (None, Exit::Suspended) => return Ok(None),
            (Some(Some(path)), _) => InvariantCheck {
                trace: Some(replay(model, &path, &invariant).expect(NOT_REPEATABLE)),
                stopped: None,
                states,
            },
            (None, Exit::Complete) => InvariantCheck { trace: None, stopped: None, states },
            (None, Exit::Stopped(stop)) => unknown(stop, states),
            _ => unknown(Stop::Memory, states),
        }))
    }
}

/// `path` says which successor to take at each step, but not where it starts.
fn replay<M: Model + ?Sized>(
    model: &M,
    path: &[u32],
    invariant: &impl Fn(&[u64]) -> bool,
) -> Option<ModelTrace> {
    let follow = |start: &[u64]| {
        let trace = ModelTrace::following(model, start, path)?;
        (!invariant(trace.states.last()?)).then_some(trace)
    };
    let mut found = None;
    model.initial_states(&mut |start| found = found.take().or_else(|| follow(start)));
    found
}
