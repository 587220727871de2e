//! `check` on a Murphi model.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use stampede::{Stop, Verdict};
use stampede_engine::guarded::{Claim, Inquiry, Ruling, Rulings};
use stampede_frontends::murphi::{ASSERTIONS, Murphi, Question, Questions};
use stampede_frontends::property::Kind;

use super::{Findings, VACUITY_TIME, lock, warn_of_keeping};
use crate::failure::Failure;
use crate::fairness::{FairnessArgs, RuleFairness};
use crate::guarded::SearchReport;
use crate::network::confirm;
use crate::supervisor::Job;

const FAILING_PROBE: &str = "in some state a part of it reads an undefined value, or fails in another way; that part then counts as false";
pub(super) const UNASKED: &str =
    "this was not asked for, but was met on the way; a rule that fails leads to no state";

const NO_STATE: &str = "it holds vacuously: the model has no state";

/// One property, and what is known of it so far.
pub(super) struct Row {
    pub(super) question: Question,
    pub(super) ruling: Ruling,
    /// For a network, the model without reductions, if the ruling is from that.
    pub(super) plain: Option<Murphi>,
}

/// What a check of such a model has found. One of Promela has its rows elsewhere.
#[derive(Default)]
pub(super) struct Found {
    pub(super) rows: Vec<Row>,
    pub(super) fairness: RuleFairness,
    /// With the states that it has found.
    pub(super) search: Option<(u64, SearchReport)>,
}

/// How a check goes about it.
#[derive(Default)]
pub struct Manner {
    pub fairness: FairnessArgs,
    pub ends_at_violation: bool,
    pub wants_shortest: bool,
}

impl Found {
    fn take_in(&mut self, model: &Murphi, asked: &[Question], found: &Rulings) {
        let unasked = Question {
            warnings: vec![UNASKED.to_owned()],
            ..Question::plain(ASSERTIONS, Kind::Safety, Claim::NoFault(Vec::new()))
        };
        let rows =
            asked.iter().zip(&found.rulings).chain(found.fault.iter().map(|it| (&unasked, it)));
        self.rows = Vec::from_iter(rows.map(|(question, ruling)| {
            let mut row = Row { question: question.clone(), ruling: ruling.clone(), plain: None };
            let is_empty =
                ruling.verdict == Verdict::Holds && found.remarks.is_some_and(|it| it.states == 0);
            row.question.warnings.extend(is_empty.then(|| NO_STATE.to_owned()));
            confirm::doubt(model, &mut row.ruling, found.remarks.is_some_and(|it| it.has_faulted));
            let is_own = model.claims().iter().any(|it| it.formula == question.formula);
            row.question
                .warnings
                .extend((ruling.has_failing_probe && !is_own).then(|| FAILING_PROBE.to_owned()));
            row
        }));
        self.search = found.remarks.map(|it| (it.states, SearchReport::of(model, it)));
    }
}

/// Returns what stopped it, if anything did.
pub(in crate::commands) fn check(
    job: &Job<'_>,
    model: &Murphi,
    questions: &Questions,
    manner: Manner,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let (asked, claims, started) = (&questions.all, questions.claims(), Instant::now());
    warn_of_keeping(job, claims.iter().filter(|it| !it.is_safety()).count(), claims.len())?;
    let named = manner.fairness.named(|it| model.steps_named(it).is_ok());
    let inquiry = Inquiry {
        fairness: named.resolve(model).map_err(|reason| job.refused(reason))?,
        backend: job.backend(),
        ends_at_violation: manner.ends_at_violation,
        ..questions.inquiry()
    };
    *lock(findings) = Findings {
        model: Some(job.model.clone()),
        murphi: Found { fairness: named, ..Found::default() },
        ..Findings::default()
    };
    let report = &mut |found: &Rulings| {
        let mut findings = lock(findings);
        findings.murphi.take_in(model, asked, found);
        findings.estimate = found.estimate;
    };
    report(&Rulings { rulings: vec![Ruling::default(); asked.len()], ..Rulings::default() });
    let search = job.search().keeping(job.keeping().clone());
    let found = search.check_guarded(&inquiry, &claims, report).map_err(|it| job.failed(it))?;
    let spent = started.elapsed();
    for (at, (question, ruling)) in asked.iter().zip(&found.rulings).enumerate() {
        let look = |proof| confirm::plain_run(job, model, &question.formula, proof, spent);
        if let Some((plain, ruling)) =
            ruling.proof.as_ref().filter(|_| !job.keeping().follows()).and_then(look)
        {
            let row = &mut lock(findings).murphi.rows[at];
            (row.plain, row.ruling) = (Some(plain), ruling);
        }
    }

    for (row, warning) in vacuities(job, inquiry, asked, &found.rulings, started.elapsed()) {
        lock(findings).murphi.rows[row].question.warnings.push(warning);
    }
    Ok(found.stopped)
}

/// The warnings that are due for those which hold, each with the index of its question.
pub(super) fn vacuities(
    job: &Job<'_>,
    inquiry: Inquiry,
    asked: &[Question],
    rulings: &[Ruling],
    spent: Duration,
) -> Vec<(usize, String)> {
    let holding =
        asked.iter().zip(rulings).enumerate().filter(|it| it.1.1.verdict == Verdict::Holds);
    let doubts = Vec::from_iter(
        holding.flat_map(|(row, it)| it.0.vacuities.iter().map(move |it| (row, it))),
    );
    if doubts.is_empty() || job.keeping().follows() {
        return Vec::new();
    }
    // Only a warning depends on it, so it may fail.
    let search = job.search_within(VACUITY_TIME.max(spent)).traces(false);
    let premises = Vec::from_iter(doubts.iter().map(|it| it.1.1.clone()));
    let due = search.check_guarded(
        &Inquiry { ends_at_violation: false, ..inquiry },
        &premises,
        &mut |_| (),
    );
    let doubts = doubts.into_iter().zip(due.into_iter().flat_map(|it| it.rulings));
    doubts
        .filter(|it| it.1.verdict == Verdict::Holds)
        .map(|((row, (warning, _)), _)| (row, warning.clone()))
        .collect()
}
