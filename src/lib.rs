//! Stampede is a multicore explicit-state model checker.
//!
//! Build a [`Net`], read one with a [`Reader`], or implement [`Model`]. Then set workers and limits on
//! a [`Search`] and run it.
//!
//! ```
//! use stampede::{Net, Search};
//!
//! let mut net = Net::builder();
//! let (free, full) = (net.place("free", 3), net.place("full", 0));
//! let (put, get) = (net.transition("put"), net.transition("get"));
//! net.input(free, put, 1).output(put, full, 1);
//! net.input(full, get, 1).output(get, free, 1);
//!
//! let found = Search::new().workers(2).explore(&net.build()?)?;
//! assert!(found.is_complete());
//! assert_eq!((found.states(), found.transitions(), found.deadlocks()), (4, 6, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! What this crate exports keeps working in later versions. Items that the documentation hides,
//! and the other `stampede-*` crates, are internal.

pub use stampede_engine::{
    Answer, Cancel, Challenge, Check, Exploration, FiringError, InvariantCheck, Labelled, Model,
    ModelTrace, Net, NetBuilder, NetError, NetInfo, PlaceId, Predicate, Progress, Property, Pump,
    Refinement, ReplayError, Search, SearchError, Step, Stop, Strategy, Successors, Sum, Technique,
    Trace, TransitionId, Verdict,
};
#[cfg(feature = "cluster")]
pub use stampede_engine::{Cluster, ClusterBuilder};
pub use stampede_frontends::{Format, NetFile, ReadError, Reader, Warning};

/// The property language.
pub mod property {
    pub use stampede_frontends::property::parse;
}

/// Certificates: a search that someone else can check. [`Search::certify`] writes one.
pub mod certificate {
    pub use stampede_engine::certificate::{
        Certificate, Claim, Kind, Receipt, Verified, Verifier, VerifyError,
    };
    pub use stampede_engine::certify::{Certification, CertifyOptions};
}

/// Judges a recorded or live run, a step at a time.
///
/// ```
/// use stampede::monitor::{self, Monitor, Signal, Verdict};
///
/// let signals = [Signal::bit("start"), Signal::unsigned("level", 8)];
/// let properties = monitor::parse(&signals, "always (start -> next! (level < 3 && level > 5))")?;
/// let mut monitor = Monitor::new(&properties)?;
/// monitor.step(&[false.into(), 0.into()])?;
/// assert_eq!(monitor.judgements()[0].verdict(), Verdict::Open);
/// monitor.step(&[true.into(), 0.into()])?;
/// assert_eq!(monitor.judgements()[0].verdict(), Verdict::Violated);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[cfg(feature = "monitor")]
pub mod monitor {
    pub use stampede_engine::monitor::game::{Game, GameError, Module, NoSuchStep};
    pub use stampede_engine::monitor::{
        Doubt, Judgement, Monitor, MonitorError, Obligation, Properties, Signal, Value, Verdict,
    };
    pub use stampede_frontends::property::signals::{parse, parse_module, read_module};
}
