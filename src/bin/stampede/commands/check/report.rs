//! The verdicts of `check`, from which the text, the JSON and the exit status all come.

use std::fmt;

use serde::Serialize;
use stampede::{Stop, Verdict};
use stampede_frontends::property::Kind;

use super::Findings;
use super::entry::{Entry, kind_key};
use crate::Status;
use crate::cluster::ClusterReport;
use crate::estimate::EstimateReport;
use crate::fairness::NamedFairness;
use crate::guarded::SearchReport;
use crate::output::counted;
use crate::program::CutoffReport;
use crate::run::Evidence;
use crate::supervisor::{Supervisor, stop_key};

#[derive(Serialize)]
pub struct Report<'a> {
    results: Vec<Entry<'a>>,
    complete: bool,
    stopped: Option<&'static str>,
    seconds: f64,
    workers: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    cluster: Option<ClusterReport>,
    warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
    #[serde(flatten)]
    cutoff: Option<CutoffReport>,
    estimate: Option<EstimateReport>,
    #[serde(flatten)]
    fairness: Option<NamedFairness<'a>>,
    #[serde(flatten)]
    search: Option<Searched<'a>>,
    #[serde(skip)]
    is_answered: bool,
}

/// The search of the states of a model in Murphi or Promela.
#[derive(Serialize)]
struct Searched<'a> {
    states: u64,
    #[serde(flatten)]
    search: &'a SearchReport,
}

impl<'a> Report<'a> {
    /// `texts` are all that is known of the properties if the run ended before they were read.
    pub(in crate::commands) fn new(
        findings: &'a Findings,
        texts: &'a [String],
        stopped: Option<Stop>,
        supervisor: &Supervisor,
    ) -> Self {
        let reason = stopped.map(|stop| supervisor.reason(stop)).or(findings.error.clone());
        let mut results: Vec<_> = match &findings.model {
            Some(model) => {
                let of_program = findings.program_rows.iter().map(|row| {
                    Entry::of_program(row, findings.bounds, reason.as_deref(), supervisor)
                });
                let of_murphi = model.murphi().into_iter().flat_map(|own| {
                    findings
                        .murphi
                        .rows
                        .iter()
                        .map(|row| Entry::of_murphi(row, own, reason.as_deref()))
                });
                findings
                    .rows
                    .iter()
                    .map(|row| Entry::of(row, model, reason.as_deref()))
                    .chain(of_program)
                    .chain(of_murphi)
                    .chain(
                        findings
                            .promela
                            .iter()
                            .map(|row| Entry::of_promela(row, reason.as_deref())),
                    )
                    .collect()
            }
            None => texts.iter().map(|text| Entry::unread(text, reason.clone())).collect(),
        };
        let is_answered = findings.model.is_some()
            && results.iter().all(|it| it.verdict != Verdict::Unknown)
            && findings.cutoff.is_none_or(|it| it.doubt.is_none());
        let mut complete = is_answered;
        for entry in results.iter_mut().filter(|_| findings.wants_shortest) {
            if entry.trace.as_ref().is_some_and(|it| it.run.is_lasso()) {
                entry
                    .warnings
                    .push("a lasso is shortened, but need not be a shortest one".to_owned());
            } else if entry.trace.as_ref().is_some_and(|trace| !trace.shortest) {
                let reason = reason.as_deref().unwrap_or("the search for it did not finish");
                entry.warnings.push(format!("there may be a shorter trace: {reason}"));
                complete = false;
            }
        }
        let has_temporal = results.iter().any(|it| it.kind == kind_key(Kind::Temporal));
        let fairness = findings.named_fairness().filter(|_| has_temporal);
        let stopped = stopped.filter(|_| !complete).map(stop_key);
        Self {
            results,
            complete,
            stopped,
            seconds: supervisor.seconds(),
            workers: supervisor.workers,
            cluster: supervisor.cluster_report(),
            warnings: supervisor.warnings(),
            error: findings.error.as_deref(),
            cutoff: findings.cutoff.map(|it| CutoffReport::new(it, findings.bounds, supervisor)),
            estimate: findings.estimate.map(|it| EstimateReport::new(it, None)),
            fairness,
            search: findings
                .murphi
                .search
                .as_ref()
                .map(|(states, search)| Searched { states: *states, search }),
            is_answered,
        }
    }

    /// The verdicts stand, but what was to follow them did not finish.
    pub(in crate::commands) fn mark_incomplete(&mut self, stopped: Option<Stop>) {
        (self.complete, self.stopped) = (false, self.stopped.or(stopped.map(stop_key)));
    }

    /// With the name and the formula of its property.
    pub(super) fn first_trace(&self) -> Option<(&str, &str, &Evidence<'a>)> {
        self.results.iter().find_map(|it| Some((it.property, it.formula?, &it.trace.as_ref()?.run)))
    }

    pub fn status(&self) -> Status {
        match (self.count(Verdict::Violated), self.is_answered) {
            (1.., _) => Status::Violated,
            (0, true) => Status::Answered,
            (0, false) if self.error.is_some() => Status::BadInput,
            (0, false) => Status::NoVerdict,
        }
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.results.iter().filter(|it| it.verdict == verdict).count()
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.results.iter().try_for_each(|entry| write!(out, "{entry}"))?;
        self.fairness.iter().try_for_each(|fairness| write!(out, "{fairness}"))?;
        if let Some(Searched { states, search }) = self.search {
            writeln!(out, "searched  {}", counted(states, "state"))?;
            search.write(out, "searched ".len())?;
        }
        self.cluster.iter().try_for_each(|cluster| writeln!(out, "cluster   {cluster}"))?;
        self.cutoff.iter().try_for_each(|cutoff| writeln!(out, "cutoff    {cutoff}"))?;
        self.estimate.iter().try_for_each(|it| it.write(out, "estimate", "estimate ".len()))?;
        let [holds, violated, unknown] =
            [Verdict::Holds, Verdict::Violated, Verdict::Unknown].map(|it| self.count(it));
        let partial = self
            .stopped
            .map(|stop| format!(" Partial result, stopped: {stop}."))
            .unwrap_or_default();
        writeln!(
            out,
            "\n{holds} hold, {violated} violated, {unknown} unknown, in {:.3} s.{partial}",
            self.seconds
        )
    }
}
