//! Checks a system that is no net, because it has transfers or more than one initial marking.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use super::covering::sum_in;
use super::{Answer, Check, Technique, Trace, Verdict};
use crate::cluster::together;
use crate::cover::{self, Doubt, Finding};
use crate::property::{Atom, Question, Target, Terms};
use crate::search::Watch;
use crate::system::{Exact, Rule, System, Witness, Zone};
use crate::{Net, Predicate, Property, Search, SearchError, Stop, TransitionId};

struct Checker<'a> {
    system: &'a System,
    watch: Watch<'a>,
}

impl Search {
    /// Like [`Search::check`]. The properties speak of the system's `net`. Those that coverability
    /// cannot decide are left to the search of all markings.
    #[doc(hidden)]
    pub fn check_system(
        &self,
        system: &System,
        net: &Net,
        properties: &[Property],
    ) -> Result<Check, SearchError> {
        self.check_both_kinds(Some(system), net, properties, |_, _| ControlFlow::Continue(()))
    }

    pub(super) fn check_safety_of_system(
        &self,
        system: &System,
        net: &Net,
        properties: &[Property],
    ) -> Result<Check, SearchError> {
        let (watch, mut answers, mut stopped) = (Watch::start(self), Vec::new(), None);
        let agreed = together(
            self.keeping.cluster.as_ref(),
            || self.agree_on(net, properties, &watch),
            |it| it.err(),
        )?;
        if let Err(stop) = agreed {
            return Ok(Check::new(
                vec![Answer::default(); properties.len()],
                Some(stop),
                watch.elapsed(),
            ));
        }
        for (at, Property(question)) in properties.iter().enumerate() {
            let share = watch
                .time_left()
                .map_or(Duration::MAX, |left| left / (properties.len() - at) as u32);
            let checker = Checker { system, watch: watch.slice(watch.workers, share) };
            let answer = match question {
                Question::Bound(sum) => checker.bound(sum.terms())?,
                Question::Always(invariant) => checker.reach(invariant, net, false)?,
                Question::Reachable(goal) => checker.reach(goal, net, true)?,
                Question::Temporal(_) => unreachable!("it has a docket of its own"),
            };
            stopped = stopped.or(answer
                .as_ref()
                .map_or_else(|&stop| Some(stop), |it| it.is_unbounded.then_some(Stop::Unbounded)));
            answers.push(answer.unwrap_or_default());
        }
        Ok(Check { answers, stopped, estimate: None, elapsed: watch.elapsed() })
    }
}

fn stop_of(doubt: Doubt) -> Stop {
    if let Doubt::Stopped(stop) = doubt { stop } else { Stop::Unbounded }
}

impl Checker<'_> {
    /// Looks for a marking in which the predicate is `wanted`.
    fn reach(
        &self,
        predicate: &Predicate,
        net: &Net,
        wanted: bool,
    ) -> Result<Result<Answer, Stop>, SearchError> {
        let target = &predicate.target(net, wanted);
        // The net does not know when a rule is blocked because a sum would be negative.
        if *target != Target::Deadlock
            && predicate.looks_at_steps()
            && !self.system.rules.iter().all(Rule::is_guarded_by_arcs)
        {
            return Ok(Ok(Answer::default()));
        }
        let answer = |witness: Option<Witness>, technique, is_shortest| {
            let trace = witness.map(|witness| {
                let steps = witness.moves.iter().map(|it| TransitionId(it.rule as u32)).collect();
                Trace { steps, is_shortest, witness: Some(Box::new(witness)), loop_from: None }
            });
            Answer {
                verdict: if trace.is_some() == wanted { Verdict::Holds } else { Verdict::Violated },
                technique,
                trace,
                ..Answer::default()
            }
        };
        let options = self.watch.options;
        let may_cover =
            options.reductions && !options.shortest && options.keeping.cluster.is_none();
        let is_fit = |zones: &Vec<Zone>| {
            may_cover && (self.system.is_parametric() || zones.iter().all(Zone::is_upward_closed))
        };
        if let Some(zones) = self.system.zones_of(target).filter(is_fit) {
            let coverage = cover::cover(self.system, &zones, None, true, &self.watch)?;
            return Ok(match coverage.finding {
                Finding::Coverable(witness) => Ok(answer(Some(witness), coverage.technique, false)),
                Finding::Uncoverable => Ok(answer(None, coverage.technique, false)),
                Finding::Unknown(doubt) => Err(stop_of(doubt)),
            });
        }
        let model = Exact::as_far_as_it_goes(self.system);
        let found = self.full_search().check_invariant(&model, |state| match target {
            Target::Deadlock => !model.is_dead(state),
            Target::Marking(goal) => !goal.holds(&|place| model.tokens(state, place.index())),
        })?;
        let is_cut = match self.watch.options.keeping.greatest_of_all([model.is_cut().into()])? {
            Ok([is_cut]) => is_cut != 0,
            Err(stop) if found.trace().is_none() => {
                return Ok(Err(found.stopped().unwrap_or(stop)));
            }
            Err(_) => true,
        };
        let witness = found
            .trace()
            .map(|trace| model.witness(trace).filter(|it| self.system.replay(it).is_some()));
        Ok(match (witness, found.stopped()) {
            (Some(Some(witness)), _) => {
                Ok(answer(Some(witness), Some(Technique::FullSearch), !is_cut))
            }
            (None, None) if !is_cut => Ok(answer(None, Some(Technique::FullSearch), false)),
            (_, stopped) => Err(stopped.unwrap_or(Stop::Unbounded)),
        })
    }

    fn bound(&self, terms: Terms) -> Result<Result<Answer, Stop>, SearchError> {
        let answer = |value: Option<i128>, technique| Answer {
            verdict: if value.is_some() { Verdict::Holds } else { Verdict::Unknown },
            technique: Some(technique),
            at_least: value,
            at_most: value,
            is_unbounded: value.is_none(),
            ..Answer::default()
        };
        if self.watch.options.keeping.cluster.is_none()
            && self.system.is_plain()
            && terms.iter().all(|term| term.1 > 0)
        {
            let set = cover::coverability_set(self.system, &self.watch)?;
            let values = set
                .ideals
                .iter()
                .map(|ideal| sum_in(ideal, &terms, self.system))
                .collect::<Option<Vec<_>>>();
            return Ok(match (values, set.doubt) {
                (Some(_), Some(doubt)) => Err(stop_of(doubt)),
                (values, _) => {
                    Ok(answer(values.and_then(|it| it.into_iter().max()), Technique::KarpMiller))
                }
            });
        }
        let (model, sum, greatest) = (
            Exact::as_far_as_it_goes(self.system),
            Atom { terms, least: 0 },
            AtomicI64::new(i64::MIN),
        );
        let found = self.full_search().check_invariant(&model, |state| {
            let Ok(value) = sum.sum(&|place| model.tokens(state, place.index())).try_into() else {
                return false;
            };
            if value > greatest.load(Relaxed) {
                greatest.fetch_max(value, Relaxed);
            }
            true
        })?;
        Ok(
            match (
                self.watch
                    .options
                    .keeping
                    .greatest_of_all([model.is_cut().into(), greatest.into_inner()])?,
                found.stopped(),
            ) {
                (_, Some(stop)) | (Err(stop), _) => Err(stop),
                (Ok([0, greatest]), _) if found.trace().is_none() => {
                    Ok(answer(Some(greatest.into()), Technique::FullSearch))
                }
                _ => Err(Stop::Unbounded),
            },
        )
    }

    fn full_search(&self) -> Search {
        self.watch.nested().keeping(self.watch.options.keeping.only_cluster())
    }
}
