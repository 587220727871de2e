//! `check` on a Promela model: a search for each group of properties that one translation serves.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use stampede::{Stop, Verdict};
use stampede_engine::guarded::{Cause, Fault, Ruling, Rulings};
use stampede_frontends::murphi::ASSERTIONS;
use stampede_frontends::promela::story::Story;
use stampede_frontends::promela::{Ask, Promela, Purpose, Translation};
use stampede_frontends::property::Kind;

use super::murphi::{Manner, UNASKED, vacuities};
use super::{Findings, lock, warn_of_keeping};
use crate::failure::Failure;
use crate::fairness::RuleFairness;
use crate::guarded::SearchReport;
use crate::keeping;
use crate::promela::{fairness, grow, grow_to_checkpoint};
use crate::supervisor::Job;

const FAILING_PROBE: &str = "in some state a part of it fails, as with an index out of range; that part then counts as false";
const MAY_FAIL: &str = "some step may fail, which ends its run; `-p assertions` tells";
const NOT_SOUGHT: &str = "the check ended at the first violation";

/// One property, and what is known of it so far.
pub(super) struct Row {
    pub(super) ask: Ask,
    /// Its proof is replaced by the story.
    pub(super) ruling: Ruling,
    pub(super) story: Option<Story>,
    pub(super) is_shortest: bool,
    pub(super) counting: Option<Counting>,
}

/// How the messages of unbounded channels were counted.
#[derive(Clone, Copy, serde::Serialize)]
pub(super) struct Counting {
    pub(super) k: u32,
    pub(super) states: u64,
}

impl Row {
    fn new(ask: Ask) -> Self {
        Self { ask, ruling: Ruling::default(), story: None, is_shortest: false, counting: None }
    }

    fn is_open(&self) -> bool {
        self.ruling.verdict == Verdict::Unknown
    }
}

struct Checker<'a> {
    job: &'a Job<'a>,
    model: Promela,
    named: RuleFairness,
    purpose: Purpose,
    ends_at_violation: bool,
    findings: &'a Mutex<Findings>,
}

impl Checker<'_> {
    fn translate(&self, asks: &[&Ask], purpose: Purpose) -> Result<Translation, Failure> {
        let mut translation = self.model.translate(asks, purpose)?;
        let inquiry = &mut translation.inquiry;
        inquiry.fairness = fairness(&self.model, &self.named).map_err(|it| self.job.refused(it))?;
        (inquiry.backend, inquiry.ends_at_violation) = (self.job.backend(), self.ends_at_violation);
        Ok(translation)
    }

    /// A run counts only once the model without reductions has made it.
    fn settle(&self, translation: &Translation, ask: &Ask, ruling: &Ruling) -> Row {
        let mut row =
            Row { ruling: Ruling { proof: None, ..ruling.clone() }, ..Row::new(ask.clone()) };
        row.ask.warnings.extend(ruling.has_failing_probe.then(|| FAILING_PROBE.to_owned()));
        let Some(proof) = &ruling.proof else { return row };
        let confirmed = || match proof.course.fault.filter(|it| it.is_limit()) {
            Some(limit) => Err(translation.describe_limit(limit)),
            None => {
                let plain =
                    self.translate(&[ask], Purpose::Telling).map_err(|it| it.to_string())?;
                let story = plain.confirm(translation.saved(&proof.run, &proof.course));
                story.map_err(|it| {
                    format!(
                        "the plain model does not confirm the run that was found: {}",
                        it.reason
                    )
                })
            }
        };
        match confirmed() {
            Ok(story) => Row {
                story: Some(story),
                is_shortest: proof.is_shortest && self.purpose == Purpose::Plain,
                ..row
            },
            Err(reason) => {
                row.ask.obstacle = Some(reason);
                Row::new(row.ask)
            }
        }
    }

    fn take_in(&self, translation: &Translation, group: &[(usize, Ask)], found: &Rulings) {
        for ((at, ask), ruling) in group.iter().zip(&found.rulings) {
            if lock(self.findings).promela[*at].is_open() {
                let row = self.settle(translation, ask, ruling);
                lock(self.findings).promela[*at] = row;
            }
        }
        let is_asked = lock(self.findings).promela.iter().any(|it| it.ask.formula == ASSERTIONS);
        if let Some(ruling) = found.fault.as_ref().filter(|_| !is_asked) {
            let mut row = self.settle(translation, &self.model.own_asks()[0], ruling);
            row.ask.warnings.push(UNASKED.to_owned());
            let rows = &mut lock(self.findings).promela;
            match row.ask.obstacle.clone() {
                None => rows.push(row),
                limit => group.iter().for_each(|it| rows[it.0].ask.obstacle.clone_from(&limit)),
            }
        }
        lock(self.findings).estimate = found.estimate;
    }

    fn explain_covering(
        &self,
        translation: &Translation,
        at: usize,
        found: &Rulings,
        has_faulted: bool,
    ) {
        let rows = &mut lock(self.findings).promela;
        let is_asked = rows.iter().any(|it| it.ask.formula == ASSERTIONS);
        let (row, limit) =
            (&mut rows[at], found.lacks_room.map(|site| Fault { site, cause: Cause::Room }));
        row.ask.obstacle = limit
            .filter(|_| row.is_open())
            .map(|it| translation.describe_limit(it))
            .or(row.ask.obstacle.take());
        row.ask.warnings.extend(
            (has_faulted && !is_asked && row.ruling.verdict == Verdict::Holds)
                .then(|| MAY_FAIL.to_owned()),
        );
    }

    /// In a cluster, process 0 may have made room for more processes in a search of its own.
    fn catch_up(&mut self) -> Result<Result<(), Stop>, Failure> {
        let most = self.job.keeping().greatest_of_all([self.model.processes() as i64]);
        Ok(most.map_err(|it| self.job.failed(it))?.map(|[most]| {
            while (self.model.processes() as i64) < most
                && let Some(roomier) = self.model.roomier()
            {
                self.model = roomier;
            }
        }))
    }

    /// `rows` are decided together, in so much `time`. Only the first search is saved, spilled or cached.
    fn decide(
        &mut self,
        rows: &[usize],
        time: Duration,
        is_first: bool,
    ) -> Result<Option<Stop>, Failure> {
        let (job, started) = (self.job, Instant::now());
        let mut group = Vec::from_iter(
            rows.iter().map(|&it| (it, lock(self.findings).promela[it].ask.clone())),
        );
        loop {
            let translation =
                self.translate(&Vec::from_iter(group.iter().map(|it| &it.1)), self.purpose)?;
            let (search, claims) =
                (job.search_within(time.saturating_sub(started.elapsed())), translation.claims());
            let (mut found, mut counting) = (Rulings::default(), None);
            if self.model.is_unbounded() {
                let covering = search
                    .cover_guarded(&translation.inquiry, &claims[0])
                    .map_err(|it| job.failed(it))?;
                counting = Some(Counting { k: covering.level, states: covering.states });
                found = Rulings {
                    rulings: vec![covering.ruling],
                    stopped: covering.stopped,
                    lacks_room: covering.lacks_room,
                    ..found
                };
                self.take_in(&translation, &group, &found);
                self.explain_covering(&translation, group[0].0, &found, covering.has_faulted);
            } else {
                let search = search.keeping(if is_first {
                    job.keeping().clone()
                } else {
                    job.keeping().only_cluster()
                });
                let report = &mut |found: &Rulings| self.take_in(&translation, &group, found);
                found = match search.check_guarded(&translation.inquiry, &claims, report) {
                    Err(error) if grow_to_checkpoint(&mut self.model, &error) => continue,
                    outcome => outcome.map_err(|it| job.failed(it))?,
                };
            }
            let mut findings = lock(self.findings);
            findings.promela[group[0].0].counting = counting;
            if is_first {
                findings.murphi.search = found
                    .remarks
                    .map(|it| (it.states, SearchReport::of_promela(&translation, Some(it))));
            }
            let is_open = |it: &(usize, Ask)| findings.promela[it.0].is_open();
            if group.iter().any(is_open) && grow(&mut self.model, &translation, found.lacks_room) {
                group.retain(is_open);
                continue;
            }
            drop(findings);
            let Translation { inquiry, questions, .. } = translation;
            let rulings = if counting.is_some() { &[][..] } else { &found.rulings };
            for (at, warning) in vacuities(job, inquiry, &questions, rulings, started.elapsed()) {
                lock(self.findings).promela[group[at].0].ask.warnings.push(warning);
            }
            return Ok(found.stopped);
        }
    }
}

/// Those that one search can decide, by their indexes.
fn groups(asks: &[Ask], is_unbounded: bool, is_fair: bool) -> Vec<Vec<usize>> {
    let decidable = (0..asks.len()).filter(|&it| asks[it].obstacle.is_none());
    let (alone, shared): (Vec<_>, Vec<_>) =
        decidable.partition(|&it| is_unbounded || asks[it].needs_own_search());
    let shared = <[Vec<_>; 2]>::from(
        shared.into_iter().partition(|&it| asks[it].allows_reordering(is_fair)),
    );
    shared
        .into_iter()
        .chain(alone.into_iter().map(|it| vec![it]))
        .filter(|it| !it.is_empty())
        .collect()
}

/// Returns what stopped it, if anything did.
pub(in crate::commands) fn check(
    job: &Job<'_>,
    (model, asks): (Promela, Vec<Ask>),
    manner: Manner,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let is_in_memory =
        |it: &&Ask| it.needs_own_search() || it.kind == Kind::Temporal && !it.is_invariance();
    warn_of_keeping(job, asks.iter().filter(is_in_memory).count(), asks.len())?;
    if let Some(option) =
        keeping::option_given(job.keeping(), false).filter(|_| model.is_unbounded())
    {
        return Err(job.refused(format!("{option} is not for a model with an unbounded channel")));
    }
    let (named, is_fair) = (manner.fairness.named(|_| false), !manner.fairness.is_empty());
    let purpose = match is_fair {
        _ if manner.wants_shortest || !job.reduces() => Purpose::Plain,
        true => Purpose::Fair,
        false => Purpose::Reduced,
    };
    let groups = groups(&asks, model.is_unbounded(), is_fair);
    let promela = asks.into_iter().map(Row::new).collect();
    *lock(findings) = Findings {
        model: Some(job.model.clone()),
        promela,
        wants_shortest: manner.wants_shortest,
        ..Findings::default()
    };
    lock(findings).murphi.fairness = named.clone();
    let mut checker = Checker {
        job,
        model,
        named,
        purpose,
        ends_at_violation: manner.ends_at_violation,
        findings,
    };
    let mut stopped = None;
    for (at, rows) in groups.iter().enumerate() {
        if manner.ends_at_violation
            && lock(findings).promela.iter().any(|it| it.ruling.verdict == Verdict::Violated)
        {
            rows.iter()
                .for_each(|&it| lock(findings).promela[it].ruling.obstacle = Some(NOT_SOUGHT));
            continue;
        }
        let time = job.time_left().map_or(Duration::MAX, |it| it / (groups.len() - at) as u32);
        stopped = match checker.catch_up()? {
            Ok(()) => checker.decide(rows, time, at == 0)?.or(stopped),
            Err(stop) => Some(stop),
        };
        if job.keeping().breaks_off_at(stopped) {
            break;
        }
    }
    Ok(stopped)
}
