//! Weak simulation, as Horn clauses that are made as they are needed.
//!
//! Milner's specification may answer `a` with `τ* a τ*`, and a silent step with `τ*`. A state
//! simulates all that its silent successors do, so a silent step is best put off. It is thus enough
//! to answer `a` with `τ* a`, and a silent step by staying, and every module here does so.
//!
//! | step | modules |
//! | --- | --- |
//! | each side's states and edges | `graph`, `states`, `meter` |
//! | the specification without silent cycles | `components` |
//! | the verdict | `horn` |
//! | why it is violated | `explain`, `strategy` |
//! | the plain check of that | `referee` |

mod components;
mod explain;
mod graph;
mod horn;
mod meter;
mod referee;
mod states;
mod strategy;

use std::fmt;

use self::graph::Graph;
use self::horn::Solver;
use self::meter::Meter;
pub use self::strategy::{Challenge, Strategy};
use crate::error::Halt;
use crate::search::Watch;
use crate::{Model, Search, SearchError, Step, Stop, Verdict};

/// A model, and what its steps show to an observer.
pub struct Labelled<'a> {
    model: &'a dyn Model,
    action: Box<dyn Fn(Step) -> Option<String> + 'a>,
}

impl<'a> Labelled<'a> {
    /// `action` names what a step shows, or gives `None` if it is silent. Steps may share a name.
    /// The step of a [`Net`](crate::Net) is the index of its transition.
    pub fn new<S: Into<String>>(
        model: &'a dyn Model,
        action: impl Fn(Step) -> Option<S> + 'a,
    ) -> Self {
        Self { model, action: Box::new(move |step| action(step).map(Into::into)) }
    }
}

impl fmt::Debug for Labelled<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Labelled").finish_non_exhaustive()
    }
}

/// The result of [`Search::refines`].
#[derive(Clone, Debug, Default)]
pub struct Refinement {
    verdict: Verdict,
    stopped: Option<Stop>,
    strategy: Option<Strategy>,
    pairs: u64,
}

impl Refinement {
    /// Whether the specification simulates the implementation.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why the verdict is unknown, or why a violation has no strategy.
    pub fn stopped(&self) -> Option<Stop> {
        self.stopped
    }

    /// What explains a violation. It has been played out on both models.
    pub fn strategy(&self) -> Option<&Strategy> {
        self.strategy.as_ref()
    }

    /// The pairs of states that were looked at.
    #[doc(hidden)]
    pub fn pairs(&self) -> u64 {
        self.pairs
    }
}

impl Search {
    /// Decides whether `specification` weakly simulates `implementation`: whether it can match each
    /// step with silent steps around the same action, so that this holds again afterwards. Each
    /// initial state of the implementation must be simulated by one of the specification's.
    ///
    /// It runs on the calling thread, and makes only the states that it needs. Reaching a limit is
    /// no error: the result then says so.
    ///
    /// ```
    /// # use stampede_engine::{Labelled, Net, Search, Verdict};
    /// let buffer = |room| {
    ///     let mut net = Net::builder();
    ///     let (free, full) = (net.place("free", room), net.place("full", 0));
    ///     let (put, get) = (net.transition("put"), net.transition("get"));
    ///     net.input(free, put, 1).output(put, full, 1).input(full, get, 1).output(get, free, 1);
    ///     net.build()
    /// };
    /// let (small, large) = (buffer(1)?, buffer(2)?);
    /// let [small, large] = [&small, &large]
    ///     .map(|net| Labelled::new(net, |step| Some(["put", "get"][step.number() as usize])));
    /// assert_eq!(Search::new().refines(&small, &large)?.verdict(), Verdict::Holds);
    /// assert_eq!(Search::new().refines(&large, &small)?.verdict(), Verdict::Violated);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If a model panics, or gives different answers for one state.
    pub fn refines(
        &self,
        implementation: &Labelled<'_>,
        specification: &Labelled<'_>,
    ) -> Result<Refinement, SearchError> {
        let watch = Watch::start(self);
        let (meter, mut found) = (Meter::new(&watch), Refinement::default());
        match decide(implementation, specification, &meter, &mut found) {
            Ok(()) => {}
            Err(Halt::Stopped(stop)) => found.stopped = Some(stop),
            Err(Halt::Failed(error)) => return Err(error),
        }
        Ok(Refinement { pairs: meter.tally.get().states, ..found })
    }
}

fn decide(
    implementation: &Labelled<'_>,
    specification: &Labelled<'_>,
    meter: &Meter<'_>,
    found: &mut Refinement,
) -> Result<(), Halt> {
    let labels = Default::default();
    let mut solver = Solver::new(
        Graph::new(implementation, &labels, meter)?,
        Graph::new(specification, &labels, meter)?,
        meter,
    );
    if solver.solve()? {
        found.verdict = Verdict::Holds;
        return Ok(());
    }
    found.verdict = Verdict::Violated;
    let strategy = explain::strategy(&mut solver, meter)?;
    let wins = referee::wins(&strategy, implementation, specification, &|| meter.watch.check())?;
    assert!(wins, "a strategy does not win on the models that it was made for");
    found.strategy = Some(strategy);
    Ok(())
}

#[cfg(all(test, not(loom)))]
pub(crate) use referee::wins;
