//! The properties, what has been found out about them, and their answers.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

use super::draft::Temporal;
use super::facts::Facts;
use super::formula::Formulas;
use super::node::Operator;
use super::plan::{Effort, Finding, Findings, Plan, Planner, Task};
use super::shorten::shorten;
use super::{Ref, Run, Stage};
use crate::search::Watch;
use crate::structure::Structure;
use crate::{Answer, Technique, Trace, Verdict};

/// A verdict that came without a trace waits for one as long again as it took, and this much more.
const WAIT_FOR_TRACE: Duration = Duration::from_secs(5);

/// A trace is shortened for a quarter of the time so far, and this much more.
const SHORTENING_TIME: Duration = Duration::from_millis(500);

pub(crate) type Listener<'a> = dyn FnMut(usize, &Answer) -> ControlFlow<()> + 'a;

enum Phase {
    Open,
    /// It has its verdict. A run that satisfies this formula is sought until then.
    Untraced(Ref, Duration),
    Closed,
}

struct Case<'a> {
    temporal: &'a Temporal,
    /// As the user put it.
    exact: Ref,
    plan: Plan,
    /// What settled some of its atoms.
    helper: Option<Technique>,
    phase: Phase,
    answer: Answer,
}

pub(super) struct Docket<'a> {
    pub(super) stage: Stage<'a>,
    watch: &'a Watch<'a>,
    pub(super) formulas: Formulas,
    pub(super) facts: Facts,
    findings: Findings,
    cases: Vec<Case<'a>>,
    listener: &'a mut Listener<'a>,
    pub(super) is_dismissed: bool,
    pub(super) last_answer: Duration,
}

impl<'a> Docket<'a> {
    pub(super) fn new(
        stage: Stage<'a>,
        properties: &[&'a Temporal],
        watch: &'a Watch<'a>,
        listener: &'a mut Listener<'a>,
    ) -> Self {
        let mut formulas = Formulas::default();
        let case = |&temporal: &&'a Temporal| {
            let (exact, plan) = (temporal.lower(stage.net, &mut formulas), Plan::Any(Vec::new()));
            Case {
                temporal,
                exact,
                plan,
                helper: None,
                phase: Phase::Open,
                answer: Answer::default(),
            }
        };
        let (cases, (facts, findings, last_answer)) =
            (properties.iter().map(case).collect(), Default::default());
        Self {
            stage,
            watch,
            formulas,
            facts,
            findings,
            cases,
            listener,
            is_dismissed: false,
            last_answer,
        }
    }

    /// Plans each open case by what is known of its atoms.
    pub(super) fn plan(&mut self, structure: Option<&Structure<'_>>) {
        let options = self.watch.options;
        let simplifies = options.reductions && !options.shortest && self.watch.check().is_ok();
        let structure = structure.filter(|_| options.tuning.allows(Technique::Invariants));
        for case in self.cases.iter_mut().filter(|it| matches!(it.phase, Phase::Open)) {
            let (is_existential, formulas) =
                (case.temporal.is_existential(case.exact, &self.formulas), &mut self.formulas);
            let (formula, helper) = if simplifies {
                self.facts.apply(formulas, case.exact, structure)
            } else {
                (case.exact, None)
            };
            let mut planner = Planner {
                formulas,
                has_one_start: self.stage.has_one_start(),
                splits_runs: !options.shortest,
            };
            (case.plan, case.helper) =
                (planner.plan(formula, case.temporal.scope, is_existential), helper);
        }
        self.review();
    }

    /// Takes in the new facts about these conditions, and what follows from the omens.
    pub(super) fn absorb(&mut self, conditions: &[Ref], structure: Option<&Structure<'_>>) {
        for (&formula, &omen) in &self.facts.omens {
            self.findings.extend(
                self.facts.excludes(omen).map(|it| (Task::Run(formula), Finding::new(false, it))),
            );
        }
        for &condition in conditions {
            let task = Task::Run(self.formulas.add(Operator::Until(Ref::TRUE, condition)));
            self.findings.entry(task).or_insert_with(|| self.facts.reachable[&condition].clone());
        }
        match conditions.iter().any(|&it| self.facts.excludes(it).is_some()) {
            true => self.plan(structure),
            false => self.review(),
        }
    }

    pub(super) fn post(&mut self, findings: impl IntoIterator<Item = (Task, Finding)>) {
        findings
            .into_iter()
            .for_each(|(task, finding)| _ = self.findings.entry(task).or_insert(finding));
        self.review();
    }

    pub(super) fn open_tasks(&self) -> BTreeMap<Task, Effort> {
        let mut tasks = BTreeMap::new();
        let mut want = |task, effort: Effort| {
            _ = tasks.entry(task).and_modify(|it| *it = effort.max(*it)).or_insert(effort)
        };
        for case in self.cases.iter().filter(|_| !self.is_dismissed) {
            match case.phase {
                Phase::Open => case.plan.for_each_open(&self.findings, &mut want),
                Phase::Untraced(formula, _) => want(Task::Run(formula), Effort::All),
                Phase::Closed => {}
            }
        }
        tasks
    }

    /// Gives verdicts and traces to the cases that can have them now.
    pub(super) fn review(&mut self) {
        for index in 0..self.cases.len() {
            let (case, now) = (&mut self.cases[index], self.watch.elapsed());
            let mut grounds = Vec::new();
            if let (Phase::Open, Some(value)) = (&case.phase, case.plan.value(&self.findings)) {
                grounds = case.plan.grounds(&self.findings);
                case.answer.verdict = if value { Verdict::Holds } else { Verdict::Violated };
                case.answer.technique = grounds
                    .last()
                    .map(|it| it.technique)
                    .or(case.helper)
                    .or(Some(Technique::InitialMarking));
                let shown = if self.watch.options.traces {
                    case.temporal.shown_by(value, case.exact, &mut self.formulas, &self.stage)
                } else {
                    Ref::FALSE
                };
                (case.phase, self.last_answer) =
                    (Phase::Untraced(shown, 2 * now + WAIT_FOR_TRACE), now);
            }
            let Phase::Untraced(shown, deadline) = case.phase else { continue };
            let (own, is_good) = (self.findings.get(&Task::Run(shown)), |run: &Run| {
                self.stage.shows(&self.formulas, shown, run).is_ok()
            });
            let mut runs = own
                .into_iter()
                .chain(grounds)
                .filter_map(|it| it.run.as_ref())
                .filter(|_| shown != Ref::FALSE);
            case.answer.trace = runs.find(|run| is_good(run)).map(|run| {
                let is_shortest =
                    own.is_some_and(|it| it.is_shortest && it.run.as_ref() == Some(run));
                let slice = self.watch.slice(1, SHORTENING_TIME + now / 4);
                let must_stop = || is_shortest || slice.is_slice_over() || slice.check().is_err();
                Trace::of_run(
                    shorten(&self.stage, run.clone(), &is_good, &must_stop),
                    !self.stage.is_net(),
                    is_shortest,
                )
            });
            if shown == Ref::FALSE || own.is_some() || case.answer.trace.is_some() || now > deadline
            {
                self.close(index);
            }
        }
    }

    fn close(&mut self, index: usize) {
        self.cases[index].phase = Phase::Closed;
        self.is_dismissed =
            self.is_dismissed || (self.listener)(index, &self.cases[index].answer).is_break();
    }

    /// Says of the open cases what kept their tasks from being done.
    pub(super) fn explain(&mut self, obstacles: &BTreeMap<Task, &'static str>) {
        for Case { plan, answer, .. } in
            self.cases.iter_mut().filter(|it| matches!(it.phase, Phase::Open))
        {
            plan.for_each_open(&self.findings, &mut |task, _| {
                answer.obstacle = answer.obstacle.or(obstacles.get(&task).copied())
            });
        }
    }

    pub(super) fn finish(mut self) -> Vec<Answer> {
        for index in 0..self.cases.len() {
            if matches!(self.cases[index].phase, Phase::Untraced(..)) {
                self.close(index);
            }
        }
        self.cases.into_iter().map(|it| it.answer).collect()
    }
}
