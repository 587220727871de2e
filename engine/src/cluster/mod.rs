//! Several processes that run one search.
//!
//! Each runs the same analysis. They go from one *round* to the next together: everyone posts a ballot
//! and perhaps parcels of states, and timely's progress tracking tells when all of it has arrived.
//! Whatever steers a search is decided from the ballots, so all decide alike.

#![cfg_attr(not(feature = "cluster"), allow(dead_code, unused_imports))]

#[cfg(feature = "cluster")]
mod courier;
#[cfg(feature = "cluster")]
mod greeting;
#[cfg(feature = "cluster")]
mod line;
mod office;
mod rounds;
mod setback;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use stampede_storage::Stripe;

pub(crate) use self::office::Letter;
use self::office::{Farewell, Office};
use self::rounds::Rounds;
pub(crate) use self::rounds::{Round, Topic, together};
use self::setback::Setback;
use crate::{Cancel, Search, SearchError, Stop};

/// Joins a [`Cluster`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ClusterBuilder {
    hosts: Vec<String>,
    index: usize,
    timeout: Duration,
    subject: String,
    cancel: Cancel,
}

/// This process's connections to the others that share its searches.
///
/// All of them make the same calls of [`Search::explore`], [`Search::check`] or
/// [`Search::check_invariant`], one at a time, and each gets the whole result. If one is lost, the
/// searches of the others stop with [`Stop::Interrupted`]. Dropping the last clone leaves the cluster.
///
/// The traffic is neither encrypted nor authenticated. It belongs on a trusted network.
#[derive(Clone)]
pub struct Cluster(Arc<Membership>);

struct Membership {
    hosts: Vec<String>,
    index: usize,
    office: Office,
    rounds: Mutex<Rounds>,
}

impl ClusterBuilder {
    /// How long to wait for a process that has not come, or has fallen silent. The default is 30
    /// seconds, and the least is 1.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.clamp(Duration::from_secs(1), Duration::from_secs(u32::MAX.into()));
        self
    }

    /// A text that all processes must have in common, such as a model's name and parameters. Of a
    /// [`Model`](crate::Model), they can otherwise compare only the first states.
    pub fn subject(mut self, subject: impl Into<String>) -> Self {
        self.subject = subject.into();
        self
    }

    /// Gives up waiting for the others when `cancel` is set.
    pub fn cancel_on(mut self, cancel: &Cancel) -> Self {
        self.cancel = cancel.clone();
        self
    }

    /// Listens on this process's address alone, until all the others are connected.
    pub fn join(self) -> Result<Cluster, SearchError> {
        let (index, count) = (self.index, self.hosts.len());
        if index >= count || count > Cluster::MOST_PROCESSES {
            let most = Cluster::MOST_PROCESSES;
            return Err(SearchError::cluster(format!(
                "there is no process {index} among {count}: they are numbered from 0, and there may be {most}"
            )));
        }
        let (office, rounds) =
            (Office::open(&self).map_err(SearchError::cluster)?, Mutex::default());
        let cluster = Cluster(Arc::new(Membership { hosts: self.hosts, index, office, rounds }));
        cluster.compare_subjects(&self.subject).map(|()| cluster)
    }
}

impl Cluster {
    /// The most that can work together.
    #[doc(hidden)]
    pub const MOST_PROCESSES: usize = 1024;

    /// Each of the `hosts` is an `address:port`, and all processes have the same list. This one is at `index`.
    pub fn builder(hosts: impl IntoIterator<Item: Into<String>>, index: usize) -> ClusterBuilder {
        let (hosts, timeout) =
            (hosts.into_iter().map(Into::into).collect(), Duration::from_secs(30));
        ClusterBuilder { hosts, index, timeout, subject: String::new(), cancel: Cancel::new() }
    }

    /// This process's place among the hosts.
    pub fn index(&self) -> usize {
        self.0.index
    }

    /// How many there are.
    pub fn processes(&self) -> usize {
        self.0.hosts.len()
    }

    /// What all processes together had sent when they last met.
    pub fn bytes_sent(&self) -> u64 {
        self.0.office.news().bytes_sent
    }

    /// In words, which process has stopped the last search, if that was another.
    pub fn trouble(&self) -> Option<String> {
        self.0.office.news().trouble.clone()
    }

    /// Tells the others how this process ends: with which `status`, and by what limit or error.
    /// Returns the status of process 0 once that has left too, unless it is lost.
    #[doc(hidden)]
    pub fn leave(&self, status: u8, stop: Option<Stop>, error: Option<String>) -> Option<u8> {
        let setback = self.setback(stop, error);
        self.0.office.close(Farewell { status: Some(status), setback }, true)
    }

    pub(crate) fn stripe(&self) -> Stripe {
        Stripe { index: self.index(), count: self.processes() }
    }

    fn name(&self, index: usize) -> String {
        name(&self.0.hosts, index)
    }

    /// What the others learn if this process drops out so.
    fn setback(&self, stop: Option<Stop>, error: Option<String>) -> Setback {
        let (name, stop) = (self.name(self.index()), stop.unwrap_or(Stop::Interrupted));
        match (error, self.trouble()) {
            (Some(error), Some(trouble)) if error.ends_with(&trouble) => Setback::Failed(trouble),
            (Some(error), _) => Setback::Failed(format!("{name}: {error}")),
            (None, Some(trouble)) => Setback::Stopped(stop, trouble),
            (None, None) => Setback::of(&name, stop),
        }
    }
}

fn name(hosts: &[String], index: usize) -> String {
    format!("process {index} ({})", hosts[index])
}

impl Drop for Membership {
    fn drop(&mut self) {
        let setback = Setback::Stopped(
            Stop::Interrupted,
            format!("{} has left", name(&self.hosts, self.index)),
        );
        self.office.close(Farewell { status: None, setback }, false);
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} of {}", self.name(self.index()), self.processes())
    }
}

impl Search {
    /// Spreads the states of [`Search::explore`], [`Search::check_invariant`] and [`Search::check`]
    /// over the processes of `cluster`. Workers and memory are this process's own. A check then visits
    /// all markings, and only process 0 decides temporal properties. Other analyses ignore it.
    #[cfg(feature = "cluster")]
    pub fn cluster(mut self, cluster: &Cluster) -> Self {
        self.keeping.cluster = Some(cluster.clone());
        self
    }

    /// The same, on this process only.
    pub(crate) fn alone(&self) -> Self {
        let mut alone = self.clone();
        alone.keeping.cluster = None;
        alone
    }
}
