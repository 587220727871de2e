//! `check` on a Boolean program.

use std::sync::Mutex;

use stampede::{Net, Property, Stop, Technique, Verdict};
use stampede_engine::cover::{Doubt, Finding};
use stampede_engine::program::{Action, Count, Counterexample, Cutoff, Goal, ProgramCheck};
use stampede_frontends::boolean::BooleanProgram;
use stampede_frontends::boolean::trace::NamedRun;
use stampede_frontends::property::{self, Kind, Names, Query};

use super::{Findings, lock};
use crate::failure::Failure;
use crate::fairness::FairnessArgs;
use crate::program::{ASSERTIONS, NO_ASSERTION, ProgramArgs};
use crate::supervisor::Job;

/// One property of a program, and what is known of it so far.
pub(super) struct Row {
    pub(super) name: String,
    pub(super) formula: String,
    pub(super) kind: Kind,
    /// Or why it is not checked.
    pub(super) goal: Result<Goal, &'static str>,
    /// It holds if the goal is reached.
    is_existential: bool,
    pub(super) warnings: Vec<String>,
    pub(super) check: Option<ProgramCheck>,
    pub(super) run: Option<NamedRun>,
}

impl Row {
    fn of_assertions(program: &BooleanProgram, has_labels: bool) -> Self {
        let is_vacuous = !has_labels && !program.program.has(|it| matches!(it, Action::Assert(_)));
        Self {
            name: ASSERTIONS.to_owned(),
            formula: ASSERTIONS.to_owned(),
            kind: Kind::Safety,
            goal: Ok(Goal { assertions: true, zones: Vec::new() }),
            is_existential: false,
            warnings: Vec::from_iter(is_vacuous.then(|| NO_ASSERTION.to_owned())),
            check: None,
            run: None,
        }
    }

    fn of(query: Query, names: &Net) -> Self {
        let witness =
            query.witness.as_ref().filter(|_| query.kind == Kind::Safety && !query.is_about_start);
        let goal = witness.ok_or("of a program, only always, never, AG and EF of a condition on shared variables and labels are checked");
        let goal = goal.and_then(|it| Goal::of(names, it).ok_or("of a program, each comparison must be with a number, and the condition have up to 20,000 cases"));
        let is_existential = query.property == query.witness.map(Property::reachable);
        Self {
            name: query.name,
            formula: query.formula,
            kind: query.kind,
            goal,
            is_existential,
            warnings: query.warnings,
            check: None,
            run: None,
        }
    }

    pub(super) fn verdict(&self) -> Verdict {
        match self.check.as_ref().map(|it| &it.finding) {
            None | Some(Finding::Unknown(_)) => Verdict::Unknown,
            Some(finding) if (*finding == Finding::Uncoverable) != self.is_existential => {
                Verdict::Holds
            }
            Some(_) => Verdict::Violated,
        }
    }

    pub(super) fn doubt(&self) -> Option<Doubt> {
        if let Finding::Unknown(doubt) = self.check.as_ref()?.finding { Some(doubt) } else { None }
    }

    pub(super) fn counterexample(&self) -> Option<&Counterexample> {
        if let Finding::Coverable(found) = &self.check.as_ref()?.finding {
            Some(found)
        } else {
            None
        }
    }

    pub(super) fn technique(&self) -> Option<Technique> {
        self.check.as_ref()?.technique
    }

    pub(super) fn searched(&self) -> Option<Count> {
        self.check.as_ref()?.safe_up_to
    }
}

/// What is asked of a model.
pub struct Request {
    pub queries: Vec<Query>,
    pub options: ProgramArgs,
    pub shortest: bool,
    pub cutoff: bool,
    pub fairness: FairnessArgs,
}

pub(super) fn check(
    job: &Job<'_>,
    program: &BooleanProgram,
    request: Request,
    findings: &Mutex<Findings>,
) -> Result<Option<Stop>, Failure> {
    let (Request { queries, options, shortest, cutoff, .. }, net) = (request, job.model.net());
    let bounds = options.bounds();
    let mut rows = Vec::from_iter(
        queries.is_empty().then(|| Row::of_assertions(program, !options.error_label.is_empty())),
    );
    let names = Names::in_file(&job.model);
    for label in &options.error_label {
        let place = program.label_place(label).map_err(|reason| job.refused(reason))?;
        let name = net.places().nth(place).map_or("", |it| net.place_name(it));
        let query = property::parse_query(&names, &format!("never \"{name}\""), "--error-label")?;
        rows.push(Row { name: query.formula.clone(), ..Row::of(query, net) });
    }
    rows.extend(queries.into_iter().map(|query| Row::of(query, net)));
    let mut open: Vec<_> = rows
        .iter()
        .enumerate()
        .filter_map(|(at, row)| Some((at, row.goal.clone().ok()?)))
        .collect();
    let unfinished =
        cutoff.then_some(Cutoff { threads: 1, doubt: Some(Doubt::Stopped(Stop::Time)) });
    *lock(findings) = Findings {
        model: Some(job.model.clone()),
        program_rows: rows,
        bounds,
        cutoff: unfinished,
        wants_shortest: shortest,
        ..Findings::default()
    };

    // Each has an equal share of the time. Those that it was too short for then share what is left.
    let mut stopped = None;
    for is_second_turn in [false, true] {
        let turn = std::mem::take(&mut open);
        for (done, (at, goal)) in turn.iter().enumerate() {
            let shares = turn.len() - done;
            let search = job
                .time_left()
                .map_or_else(|| job.search(), |left| job.search_within(left / shares as u32));
            let check = search
                .shortest(shortest)
                .keeping(job.keeping().only_cluster())
                .check_program(&program.program, goal, bounds)
                .map_err(|error| job.failed(error))?;
            let row = &mut lock(findings).program_rows[*at];
            if row.searched() <= check.safe_up_to || !matches!(check.finding, Finding::Unknown(_)) {
                row.check = Some(check);
            }
            row.run = row.counterexample().map(|it| program.name_run(&it.run));
            match row.doubt() {
                Some(Doubt::Stopped(Stop::Time)) if !is_second_turn && shares > 1 => {
                    open.push((*at, goal.clone()))
                }
                Some(Doubt::Stopped(stop)) => stopped = Some(stop),
                _ => {}
            }
        }
    }
    if cutoff && !job.keeping().follows() {
        let found =
            job.search().cutoff(&program.program, bounds).map_err(|error| job.failed(error))?;
        lock(findings).cutoff = Some(found);
        if let Some(Doubt::Stopped(stop)) = found.doubt {
            stopped = Some(stop);
        }
    }
    Ok(stopped)
}
