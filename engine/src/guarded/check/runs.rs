//! Decides the claims about runs.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use super::{CUT, Checker};
use crate::error::Halt;
use crate::guarded::view::View;
use crate::guarded::{Claim, Renaming, Run};
use crate::property::Question;
use crate::search::Watch;
use crate::temporal::{self, Observed, Stage};
use crate::{PlaceId, Property, SearchError, Technique, Trace, Verdict};

const DIVERGES: &str = "an atomic sequence can go on for ever, and such runs are not judged";

fn run_of(view: &View<'_>, trace: &Trace) -> Option<Run> {
    let witness = trace.witness()?;
    Some(Run {
        start: view.starts.iter().find(|it| it.1 == witness.start.values)?.0,
        steps: witness.moves.iter().map(|it| it.rule as u32).collect(),
        loop_from: trace.loop_from(),
    })
}

impl Checker<'_> {
    /// Temporal properties, on the plain state space. Returns whether a rule has failed.
    pub(super) fn search_runs(
        &mut self,
        indexes: Vec<usize>,
        watch: &Watch<'_>,
    ) -> Result<bool, SearchError> {
        if indexes.is_empty() {
            return Ok(false);
        }
        let (all, view) = (self.claims, View::new(self.inquiry, &Renaming::default(), Some(watch)));
        let temporal = |&index: &usize| match &all[index] {
            Claim::Property(Property(Question::Temporal(it)), _) => &**it,
            _ => unreachable!("it is temporal"),
        };
        let (properties, inquiry) = (Vec::from_iter(indexes.iter().map(temporal)), self.inquiry);
        let stage = Stage::of_model(&view, &view.judge.net, &inquiry.fairness);
        let check = temporal::check_on(stage, &properties, watch, &mut |at, answer| {
            let (index, technique) =
                (indexes[at], answer.technique().unwrap_or(Technique::CycleSearch));
            match answer.trace() {
                // A state whose steps were cut short may only seem to have none.
                _ if view.is_cut() => return ControlFlow::Break(()),
                Some(trace) => run_of(&view, trace).into_iter().for_each(|run| {
                    self.rule_by(index, run, answer.verdict(), technique, trace.is_shortest())
                }),
                None if view.machine().has_diverged.load(Relaxed) => {
                    self.rulings[index].obstacle = Some(DIVERGES)
                }
                None => self.rule(index, answer.verdict(), technique),
            }
            self.note_probes(&[index], &view);
            self.publish();
            let is_over = inquiry.ends_at_violation && self.is_any_violated();
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        for (&index, answer) in indexes.iter().zip(check.answers()) {
            let obstacle = &mut self.rulings[index].obstacle;
            *obstacle = view.is_cut().then_some(CUT).or(answer.obstacle()).or(*obstacle);
        }
        self.note_probes(&[], &view);
        let is_stopped = !(view.is_cut() || inquiry.ends_at_violation && self.is_any_violated());
        self.whole.stopped = self.whole.stopped.or(check.stopped().filter(|_| is_stopped));
        Ok(view.machine().has_faulted.load(Relaxed))
    }

    /// What must stay reachable, on the graph of all states. Returns whether a rule has failed.
    pub(super) fn search_graph(
        &mut self,
        indexes: Vec<usize>,
        watch: &Watch<'_>,
    ) -> Result<bool, SearchError> {
        if indexes.is_empty() {
            return Ok(false);
        }
        let claims = Vec::from_iter(indexes.iter().map(|&it| &self.claims[it]));
        let renaming = match watch.options.reductions {
            true => self.inquiry.renaming_for(claims.iter().copied(), true),
            false => Renaming::default(),
        };
        let has_faulted = self.search_graph_under(&indexes, &renaming, watch)?;
        match renaming.is_used() {
            true => self.search_graph_under(
                &self.open(|it| matches!(it, Claim::Recurrent(_))),
                &Renaming::default(),
                watch,
            ),
            false => Ok(has_faulted),
        }
    }

    fn search_graph_under(
        &mut self,
        indexes: &[usize],
        renaming: &Renaming,
        watch: &Watch<'_>,
    ) -> Result<bool, SearchError> {
        if indexes.is_empty() || watch.check().is_err() {
            self.whole.stopped =
                self.whole.stopped.or(watch.check().err().filter(|_| !indexes.is_empty()));
            return Ok(false);
        }
        let (all, view) = (self.claims, View::new(self.inquiry, renaming, Some(watch)));
        let goals = |&index: &usize| all[index].probes().map(|it| PlaceId(it as u32)).collect();
        let found = temporal::dead_ends(&view, &Vec::from_iter(indexes.iter().map(goals)), watch);
        let has_faulted = view.machine().has_faulted.load(Relaxed);

        let is_uneven = view.machine().is_uneven.load(Relaxed);
        match found {
            Err(Halt::Failed(error)) => return Err(error),
            _ if view.is_cut() => {
                indexes.iter().for_each(|&it| self.rulings[it].obstacle = Some(CUT))
            }
            Err(Halt::Stopped(stop)) => self.whole.stopped = Some(stop),
            Ok(_) if is_uneven => {}
            Ok(found) => {
                for (&index, classes) in indexes.iter().zip(found) {
                    let Some(classes) = classes else {
                        self.rule(index, Verdict::Holds, Technique::Fixpoints);
                        continue;
                    };
                    if let Some(run) = self.stepper.realise(view.machine(), &classes, &all[index]) {
                        self.rule_by(index, run, Verdict::Violated, Technique::Fixpoints, true);
                    }
                }
            }
        }
        self.note_probes(indexes, &view);
        self.publish();
        Ok(has_faulted)
    }
}
