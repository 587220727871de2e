//! Decides the claims about single states: with symmetry, and then without it those whose finding was no run.

use std::sync::atomic::Ordering::Relaxed;

use super::board::{Board, Sighting};
use super::sweep::Sweep;
use super::{Checker, Remarks};
use crate::error::Halt;
use crate::guarded::view::View;
use crate::guarded::{Claim, Renaming, Run};
use crate::search::Watch;
use crate::{SearchError, Stop, Technique, Verdict};

const NO_VALUE: &str = "it has a value in no state";
const UNCONFIRMED: &str = "the interpreter does not confirm what the search has found";

fn verdict_if(is_found: bool, claim: &Claim) -> Verdict {
    if is_found == claim.is_universal() { Verdict::Violated } else { Verdict::Holds }
}

/// The states on the way to one that the search has seen.
fn classes_to(view: &View<'_>, Sighting { state, path }: &Sighting) -> Option<Vec<Vec<u64>>> {
    let machine = view.machine();
    let from = |start: &Vec<u64>| {
        let mut classes = vec![start.clone()];
        for &position in path.as_ref()? {
            let next = machine.with_bench(|bench| {
                machine.expand(bench, classes.last()?);
                Some(
                    bench
                        .successors()
                        .filter(|it| !it.is_same)
                        .nth(position as usize)?
                        .state
                        .to_vec(),
                )
            });
            classes.push(next?);
        }
        (classes.last() == Some(state)).then_some(classes)
    };
    view.starts.iter().find_map(|it| from(&it.1))
}

impl Checker<'_> {
    pub(super) fn search_states(
        &mut self,
        mut asked: Vec<usize>,
        watch: &Watch<'_>,
    ) -> Result<(), SearchError> {
        let claims = || asked.iter().map(|&it| &self.claims[it]);
        let mut renaming = Renaming::default();
        if watch.options.reductions {
            // A bound has no trace that could confirm it.
            renaming = self
                .inquiry
                .renaming_for(claims(), claims().any(|it| matches!(it, Claim::Bound(_))));
        }
        let is_doubted = self.sweep(&asked, renaming, watch)?;
        if is_doubted {
            asked.retain(|&it| self.rulings[it].technique.is_none());
            let options = watch.options.without_checkpoints();
            // The doubt may be about a fault that nobody has asked for.
            if asked.is_empty() {
                asked.push(self.claims.len() - 1);
            }
            self.sweep(&asked, Renaming::default(), &watch.under(&options))?;
        }
        Ok(())
    }

    /// Faults and marks in the starts are in no state's steps.
    fn look_at_starts(&mut self, indexes: &[usize]) {
        let starts = self.stepper.starts();
        for &index in indexes {
            let start = match self.claims[index] {
                Claim::NoFault(_) => starts.iter().find(|it| it.outcome.is_err()),
                Claim::Passed(mark) if self.stepper.starts_pass(mark) => {
                    self.rule(index, Verdict::Holds, Technique::InitialMarking);
                    None
                }
                _ => None,
            };
            if let Some(run) = start.map(|it| Run { start: it.step, ..Run::default() }) {
                self.rule_by(index, run, Verdict::Violated, Technique::InitialMarking, true);
            }
        }
    }

    /// Returns whether something was found that may be due to the symmetry.
    fn sweep(
        &mut self,
        asked: &[usize],
        renaming: Renaming,
        watch: &Watch<'_>,
    ) -> Result<bool, SearchError> {
        if asked.is_empty() {
            return Ok(false);
        }
        let (all, mut indexes) = (self.claims, asked.to_vec());
        indexes.extend((self.asked..all.len()).filter(|it| !asked.contains(it)));
        self.look_at_starts(&indexes);
        indexes.retain(|&it| self.rulings[it].technique.is_none());
        let is_over = self.inquiry.ends_at_violation && self.is_any_violated();
        if is_over || !indexes.iter().any(|it| asked.contains(it)) {
            return Ok(false);
        }
        let view = View::new(self.inquiry, &renaming, Some(watch));
        let board =
            Board::new(&view.judge, indexes.iter().map(|it| (&all[*it], asked.contains(it))));
        let mut sweep = Sweep::new(&view, &board, &renaming);
        let is_complete = match sweep.run(watch) {
            Ok(is_complete) => is_complete,
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Stopped(stop)) => {
                self.whole.stopped = Some(stop);
                self.whole.estimate = sweep.ground.as_ref().and_then(|it| it.estimate(false));
                false
            }
        };
        let is_cached = watch.options.keeping.cache.is_some();
        let technique = if is_cached { Technique::CachedSearch } else { Technique::FullSearch };
        let mut is_doubted = false;
        for (&index, entry) in indexes.iter().zip(&sweep.agreed.as_ref().unwrap_or(&board).entries)
        {
            let is_uneven = view.machine().is_uneven.load(Relaxed);
            self.rulings[index].value = entry.greatest().filter(|_| !is_uneven);
            match entry.sighting.get() {
                Some(Sighting { path: None, .. }) => self.whole.stopped = Some(Stop::Memory),
                Some(sighting) => {
                    let classes = classes_to(&view, sighting);
                    if let Some(run) = classes
                        .and_then(|it| self.stepper.realise(view.machine(), &it, entry.claim))
                    {
                        self.rule_by(
                            index,
                            run,
                            verdict_if(true, entry.claim),
                            technique,
                            !is_cached,
                        );
                    }
                    if self.rulings[index].technique.is_none() {
                        is_doubted |= renaming.is_used();
                        self.rulings[index].obstacle = (!renaming.is_used()).then_some(UNCONFIRMED);
                    }
                }
                None if !is_complete => {}
                None if is_uneven && matches!(entry.claim, Claim::Bound(_)) => is_doubted = true,
                None if matches!(entry.claim, Claim::Bound(_)) => match entry.greatest() {
                    Some(_) => self.rule(index, Verdict::Holds, technique),
                    None => self.rulings[index].obstacle = Some(NO_VALUE),
                },
                None => self.rule(index, verdict_if(false, entry.claim), technique),
            }
        }
        self.note_probes(&indexes, &view);
        self.whole.remarks = Some(Remarks::of(&view, renaming, &sweep));
        self.publish();
        if let (true, Err(stop)) = (is_doubted, watch.check()) {
            self.whole.stopped = Some(stop);
            return Ok(false);
        }
        Ok(is_doubted)
    }
}
