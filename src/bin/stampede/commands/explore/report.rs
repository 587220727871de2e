//! The counts of `explore`, as text and as JSON.

use std::fmt;

use bytesize::ByteSize;
use serde::Serialize;
use stampede::{Exploration, NetFile, Progress};
use stampede_engine::keeping::CacheReport;

use crate::cluster::ClusterReport;
use crate::commands::LABELS;
use crate::estimate::EstimateReport;
use crate::guarded::SearchReport;
use crate::keeping::THRASHING;
use crate::output::grouped;
use crate::run::NamedPump;

/// A count is `None` where a cache has made it unknown.
#[derive(Default, Serialize)]
pub(super) struct Report<'a> {
    pub(super) complete: bool,
    pub(super) stopped: Option<&'static str>,
    pub(super) exact: bool,
    pub(super) states: Option<u64>,
    pub(super) transitions: Option<u64>,
    pub(super) deadlocks: Option<u64>,
    pub(super) max_tokens_in_place: Option<u64>,
    pub(super) max_tokens_in_marking: Option<u128>,
    pub(super) seconds: f64,
    pub(super) workers: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) cluster: Option<ClusterReport>,
    pub(super) depth: Option<u64>,
    pub(super) memory_bytes: u64,
    pub(super) disk_bytes: u64,
    pub(super) miss_probability: Option<f64>,
    pub(super) pump: Option<NamedPump<'a>>,
    #[serde(flatten)]
    pub(super) cache: Option<Cached>,
    #[serde(flatten)]
    pub(super) search: Option<SearchReport>,
    pub(super) warnings: Vec<String>,
    /// Why the result is partial, in words.
    pub(super) reason: Option<String>,
    /// Of a run that stopped at a limit.
    pub(super) estimate: Option<EstimateReport>,
}

#[derive(Serialize)]
pub(super) struct Cached {
    visits: u64,
    cache_states: u64,
    estimated_visited_states: u64,
    deepest_stack: u64,
    thrashing: bool,
}

impl<'a> Report<'a> {
    pub(super) fn of(model: &'a NetFile, found: &'a Exploration) -> Self {
        let (cache, has_counts) = (found.cache(), found.cache().is_none_or(|it| it.has_counts));
        let cached =
            |&CacheReport { visits, capacity, distinct, deepest, is_thrashing, .. }| Cached {
                visits,
                cache_states: capacity,
                estimated_visited_states: distinct,
                deepest_stack: deepest,
                thrashing: is_thrashing,
            };
        Self {
            states: has_counts.then(|| found.states()),
            transitions: has_counts.then(|| found.transitions()),
            deadlocks: cache.map_or(Some(found.deadlocks()), |it| it.deadlocks),
            max_tokens_in_place: found.max_tokens_in_place(),
            max_tokens_in_marking: found.max_tokens_in_marking(),
            depth: cache.is_none().then(|| found.depth()),
            memory_bytes: found.peak_memory(),
            disk_bytes: found.disk_bytes(),
            miss_probability: Some(found.miss_probability()),
            pump: found.pump().map(|pump| NamedPump(model, pump)),
            cache: cache.map(cached),
            estimate: found
                .estimate()
                .filter(|_| !found.is_complete())
                .map(|it| EstimateReport::new(it, Some(found.states()))),
            ..Self::default()
        }
    }

    /// Of a search that could not report.
    pub(super) fn of_progress(last: &Progress, has_cache: bool) -> Self {
        let counts = [last.states(), last.transitions(), last.deadlocks(), last.depth()];
        let [states, transitions, deadlocks, depth] =
            counts.map(|count| (!has_cache).then_some(count));
        Self {
            states,
            transitions,
            deadlocks,
            depth,
            memory_bytes: last.memory(),
            ..Self::default()
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(reason) = &self.reason {
            writeln!(out, "Partial result: {reason}.")?;
        }
        self.pump.iter().try_for_each(|pump| write!(out, "{pump}"))?;
        if let Some(cache) = self.cache.as_ref().filter(|_| self.states.is_none()) {
            let extent = if self.complete { "all visited" } else { "so far" };
            writeln!(
                out,
                "{:LABELS$} about {} {extent} (an estimate: a cache cannot count them)",
                "states",
                grouped(cache.estimated_visited_states)
            )?;
        }
        let at_least = if self.complete { "" } else { "at least " };
        for (label, count) in [
            ("states", self.states.map(u128::from)),
            ("transitions", self.transitions.map(u128::from)),
            ("deadlocks", self.deadlocks.map(u128::from)),
            ("depth", self.depth.map(u128::from)),
            ("max tokens in place", self.max_tokens_in_place.map(u128::from)),
            ("max tokens in marking", self.max_tokens_in_marking),
        ] {
            count.iter().try_for_each(|&count| {
                writeln!(out, "{label:LABELS$} {at_least}{}", grouped(count))
            })?;
        }
        if self.cache.is_some() && self.deadlocks.is_none() {
            writeln!(
                out,
                "{:LABELS$} over 16,000: too many to count with this cache",
                "deadlocks"
            )?;
        }
        self.search.iter().try_for_each(|it| it.write(out, LABELS))?;
        self.estimate.iter().try_for_each(|it| it.write(out, "estimate", LABELS))?;
        if let Some(cache) = &self.cache {
            let [visits, states, stack] =
                [cache.visits, cache.cache_states, cache.deepest_stack].map(grouped);
            writeln!(
                out,
                "{:LABELS$} {visits}, with a cache of {states} states and up to {stack} on a stack",
                "visits"
            )?;
            cache
                .thrashing
                .then(|| writeln!(out, "{:LABELS$} {THRASHING}", "warning"))
                .transpose()?;
        }
        if let Some(chance) = self.miss_probability.filter(|_| !self.exact) {
            writeln!(
                out,
                "{:LABELS$} at most {chance:.1e} (not exact: only fingerprints were kept)",
                "chance of a miss"
            )?;
        }
        let (work, unit) = self
            .cache
            .as_ref()
            .map_or((self.states.unwrap_or(0), "states"), |it| (it.visits, "visits"));
        let workers =
            if self.workers == 1 { "1 worker".into() } else { format!("{} workers", self.workers) };
        writeln!(
            out,
            "{:LABELS$} {:.3} s on {workers}, {} {unit}/s",
            "time",
            self.seconds,
            grouped((work as f64 / self.seconds) as u64)
        )?;
        writeln!(out, "{:LABELS$} {}", "memory", ByteSize(self.memory_bytes))?;
        self.cluster.iter().try_for_each(|it| {
            writeln!(out, "{:LABELS$} {it}; workers and memory are those of process 0", "cluster")
        })?;
        (self.disk_bytes > 0)
            .then(|| writeln!(out, "{:LABELS$} {}", "disk", ByteSize(self.disk_bytes)))
            .transpose()
            .map(drop)
    }
}
