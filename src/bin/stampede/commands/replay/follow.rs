//! Follows a saved trace on a net, a counter system or a branching system, as far as it is right.

use std::collections::BTreeMap;

use stampede::{FiringError, Net, NetFile, Property, TransitionId};
use stampede_engine::cover::{Branching, Inference};
use stampede_engine::system::{Configuration, Move, Rule, System, Witness};
use stampede_engine::temporal::{self, Flaw, Stage};
use stampede_frontends::counters::Counters;
use stampede_frontends::property::{self, Kind, Names};
use stampede_frontends::trace::SavedTrace;

use super::by_actions;
use crate::commands;
use crate::fairness::FairnessArgs;
use crate::run::Run;

pub struct Rejection {
    /// Counted from 1.
    pub step: Option<usize>,
    pub reason: String,
}

fn at(index: usize, reason: String) -> Rejection {
    Rejection { step: Some(index + 1), reason }
}

fn whole(reason: impl Into<String>) -> Rejection {
    Rejection { step: None, reason: reason.into() }
}

pub struct Follower<'a> {
    model: &'a NetFile,
    trace: &'a SavedTrace,
    names: Names<'a>,
    /// What has been taken so far.
    pub steps: Vec<TransitionId>,
    pub witness: Option<Witness>,
    pub inferences: Vec<Inference>,
}

impl<'a> Follower<'a> {
    pub fn new(model: &'a NetFile, trace: &'a SavedTrace) -> Self {
        Self {
            model,
            trace,
            names: Names::in_file(model),
            steps: Vec::new(),
            witness: None,
            inferences: Vec::new(),
        }
    }

    pub fn follow(&mut self) -> Result<(), Rejection> {
        let end = match commands::beyond_nets(self.model) {
            Some(Counters { branching: Some(system), .. }) => self.derive(system),
            Some(Counters { system, .. }) => self.move_through(system),
            None => self.fire(),
        };
        self.compare_changes()?;
        let (end, undecided) =
            (end?, |reason: &str| whole(format!("every step fires, but {reason}")));
        let parse = |formula: &String| {
            property::parse_query(&self.names, formula, "formula")
                .map_err(|it| undecided(it.cause()))
        };
        let query = self.trace.formula.as_ref().map(parse).transpose()?;
        let temporal = query
            .as_ref()
            .filter(|it| it.kind == Kind::Temporal)
            .and_then(|it| it.property.as_ref());
        if temporal.is_some() || self.trace.loop_from.is_some() {
            self.check_run(temporal).map_err(|reason| undecided(&reason))?;
        }
        let Some((query, formula)) =
            query.as_ref().filter(|_| temporal.is_none()).zip(self.trace.formula.as_ref())
        else {
            return Ok(());
        };
        let shows = query.witness.as_ref().is_some_and(|it| it.holds(self.model.net(), &end))
            && (self.trace.steps.is_empty() || !query.is_about_start);
        if shows {
            Ok(())
        } else {
            Err(undecided(&format!("the last marking does not decide {formula}")))
        }
    }

    /// Checks the loop, its fairness, and that the run gives the property its verdict.
    fn check_run(&self, property: Option<&Property>) -> Result<(), String> {
        let (net, SavedTrace { weak_fair, strong_fair, loop_from, .. }) =
            (self.model.net(), self.trace);
        let fairness =
            &FairnessArgs { weak_fair: weak_fair.clone(), strong_fair: strong_fair.clone() }
                .resolve(self.model)?;
        let system = commands::beyond_nets(self.model).map(|it| &it.system);
        let run = match &self.witness {
            Some(witness)
                if system.is_some_and(|it| it.rules.iter().all(Rule::is_guarded_by_arcs)) =>
            {
                temporal::Run { witness: witness.clone(), loop_from: *loop_from }
            }
            None if system.is_none() => temporal::Run::of(net, &self.steps, *loop_from),
            _ => {
                return Err(
                    "runs of this model are not checked against temporal properties".to_owned()
                );
            }
        };
        let stage = Stage::new(net, system, fairness);
        property.map_or_else(|| stage.admits(&run), |it| stage.decides(it, &run)).map_err(|flaw| {
            match flaw {
                Flaw::Blocked | Flaw::NoLoop => {
                    "the loop does not lead back to its start".to_owned()
                }
                Flaw::NotDead => "the loop is empty, and the last marking is not dead".to_owned(),
                Flaw::Unfair(transition) => {
                    format!("the loop is not fair to {:?}", net.transition_name(transition))
                }
                Flaw::Undecided => format!(
                    "the run does not decide {}",
                    self.trace.formula.as_deref().unwrap_or_default()
                ),
            }
        })
    }

    fn step(&self, index: usize) -> Result<TransitionId, Rejection> {
        self.names.expect_step(&self.trace.steps[index]).map_err(|reason| at(index, reason))
    }

    /// By place, the tokens that the trace says it starts with.
    fn start(&self) -> Result<Option<Vec<u64>>, Rejection> {
        let (net, Some(initial)) = (self.model.net(), &self.trace.initial) else { return Ok(None) };
        let tokens: Vec<_> = net.places().map(|place| initial.get(net.place_name(place))).collect();
        match tokens.iter().flatten().count() == initial.len() {
            true => Ok(Some(tokens.into_iter().map(|it| it.copied().unwrap_or(0)).collect())),
            false => {
                Err(whole("the trace starts with tokens in a place that the model does not have"))
            }
        }
    }

    fn fire(&mut self) -> Result<Vec<u64>, Rejection> {
        let (net, mut marking) = (self.model.net(), self.model.net().initial_marking());
        if self.start()?.is_some_and(|start| start != marking) {
            return Err(whole(NO_START));
        }
        if self.model.process().is_some() {
            let obstacle;
            (self.steps, obstacle) = by_actions::follow(self.model, self.trace);
            return match obstacle {
                Some(reason) => Err(at(self.steps.len(), reason)),
                None => Ok(net.replay(&self.steps).expect("each step has fired")),
            };
        }
        for (index, name) in self.trace.steps.iter().enumerate() {
            let step = self.step(index)?;
            net.fire(&mut marking, step)
                .map_err(|error| at(index, why_not(net, &marking, name, error)))?;
            self.steps.push(step);
        }
        Ok(marking)
    }

    fn move_through(&mut self, system: &System) -> Result<Vec<u64>, Rejection> {
        let mut marking = system.least_start();
        if let Some(tokens) = self.start()? {
            marking = Configuration {
                control: system.start,
                values: tokens[..system.initial.len()].to_vec(),
            };
            if !system.starts_in(&marking) || system.tokens(&marking) != tokens {
                return Err(whole(NO_START));
            }
        }
        self.witness = Some(Witness { start: marking.clone(), moves: Vec::new() });
        for (index, name) in self.trace.steps.iter().enumerate() {
            let (step, shares) = (
                self.step(index)?,
                self.trace.shares.as_ref().map(|it| it[index].clone()).unwrap_or_default(),
            );
            if !system.rules[step.index()].fire(&mut marking, &shares) {
                let error = self.model.net().fire(&mut system.tokens(&marking), step).err();
                let other = || {
                    format!("{name:?} would make a counter negative, or its shares do not add up")
                };
                return Err(at(
                    index,
                    error.map_or_else(other, |it| {
                        why_not(self.model.net(), &system.tokens(&marking), name, it)
                    }),
                ));
            }
            self.steps.push(step);
            self.witness
                .iter_mut()
                .for_each(|it| it.moves.push(Move { rule: step.index(), shares: shares.clone() }));
        }
        Ok(system.tokens(&marking))
    }

    fn derive(&mut self, system: &Branching) -> Result<Vec<u64>, Rejection> {
        let premises = self
            .trace
            .premises
            .as_ref()
            .ok_or_else(|| whole("the trace is no derivation: it has no \"premises\""))?;
        let named = premises.iter().enumerate().try_for_each(|(index, premises)| {
            let inference =
                Inference { rule: self.step(index)?.index(), premises: premises.clone() };
            self.inferences.push(inference);
            Ok(())
        });
        let wrong = |index| {
            at(index, format!("{:?} does not apply to these premises", self.trace.steps[index]))
        };
        let mut vectors = system.derive(&self.inferences).map_err(wrong)?;
        named.and_then(|()| vectors.pop().ok_or_else(|| whole("the derivation is empty")))
    }

    fn compare_changes(&self) -> Result<(), Rejection> {
        let run = Run {
            model: self.model,
            steps: &self.steps,
            witness: self.witness.as_ref(),
            loop_from: None,
        };
        for (index, (changes, recorded)) in
            run.changes().zip(self.trace.changes.iter().flatten()).enumerate()
        {
            let (found, name) = (BTreeMap::from_iter(changes.named()), &self.trace.steps[index]);
            if !found
                .iter()
                .map(|(&place, tokens)| (place, tokens))
                .eq(recorded.iter().map(|it| (it.0.as_str(), it.1)))
            {
                return Err(at(
                    index,
                    format!("{name:?} leaves {found:?} in this net, but {recorded:?} in the trace"),
                ));
            }
        }
        Ok(())
    }
}

const NO_START: &str = "the trace starts in a marking that is not an initial one";

fn why_not(net: &Net, marking: &[u64], transition: &str, error: FiringError) -> String {
    let (place, demand) = match error {
        FiringError::TooFew { place, needed, .. } => (place, format!("needs {needed}")),
        FiringError::TooMany { place, allowed, .. } => (place, format!("allows at most {allowed}")),
        _ => return format!("{transition:?} is not enabled"),
    };
    let (name, tokens) = (net.place_name(place), marking[place.index()]);
    format!("{transition:?} is not enabled: it {demand} in {name:?}, which holds {tokens}")
}
