//! The testers of a formula over finite and endless runs, with their sets of states as BDDs.
//!
//! Each duty has a variable: that its formula holds from the next step on. What a run has left of the
//! formula is a function of these, its *claim*: the tester states in which the formula is true. The
//! other states are those in which it is false, so one diagram serves for both of the paper's traces.
//! The variables of the comparisons, which make up a letter, lie above those of the duties.

pub(crate) mod bdd;
mod feasible;
mod implied;
mod order;
mod progress;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;

use self::bdd::{Bdd, Change, Forest, Variable};
pub(crate) use self::feasible::Feasibility;
use self::implied::Ladder;
use super::duties::Duty;
use super::formula::Formulas;
use super::node::Operator;
use super::{Ref, Temporal, keep};
use crate::property::{Atom, Goal, Target};
use crate::{Net, Stop};

/// Operations on diagrams recurse as deep as there are variables.
pub(crate) const MOST_VARIABLES: usize = 10_000;

/// All that the steps so far mean for the formula.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Stance {
    claim: Bdd,
    /// What each past operator has recorded. Where its operand looks ahead, that depends on duties too.
    history: Box<[Bdd]>,
}

impl Stance {
    pub(crate) fn is_decided(&self) -> bool {
        self.claim.constant().is_some()
    }

    pub(crate) fn history_bytes(&self) -> usize {
        size_of_val(&*self.history)
    }

    /// Its last variable and its size: the first grows as a match goes on.
    pub(crate) fn reach(&self) -> (Variable, usize) {
        let nodes = self.claim.nodes();
        (nodes.iter().map(Bdd::top).max().unwrap_or(0), nodes.len())
    }
}

/// A formula whose conditions are not yet tied to variables.
pub(crate) struct Lowered {
    formulas: Formulas,
    root: Ref,
    end: Ref,
}

impl Lowered {
    pub(crate) fn new(temporal: &Temporal, net: &Net) -> Self {
        let mut formulas = Formulas::default();
        // No property of signals speaks of deadlock, so that atom is free.
        let end = formulas.atom(Target::Deadlock);
        Self { root: temporal.lower_until(end, net, &mut formulas), formulas, end }
    }

    fn atoms(&self) -> impl Iterator<Item = (Ref, Goal)> {
        self.formulas
            .atoms(self.root)
            .into_iter()
            .filter_map(|it| Some((it, self.formulas.goal(it)?)))
    }

    /// The inequalities in its conditions, with repeats.
    pub(crate) fn inequalities(&self) -> Vec<Atom> {
        let mut all = Vec::new();
        for (_, goal) in self.atoms() {
            goal.map(&mut |it| {
                all.push(it.clone());
                Goal::TRUE
            });
        }
        all
    }
}

/// What an inequality is in terms of a letter.
#[derive(Clone, Copy)]
pub(crate) enum Literal {
    Constant(bool),
    Comparison { index: usize, is_negated: bool },
}

pub(crate) struct Tester {
    formula: Lowered,
    forest: Forest,
    letter: Range<Variable>,
    /// The letters that some values give.
    possible: Bdd,
    /// The atoms but `end`, in their order, each as a function of the letter.
    atoms: Vec<Ref>,
    conditions: Vec<Bdd>,
    /// By variable from the end of the letter on, each with the operator that imposes it.
    duties: Vec<(Duty, Ref)>,
    variables: AHashMap<Duty, Variable>,
    past: Vec<Ref>,
    ladders: BTreeMap<Ref, Ladder>,
}

impl Tester {
    /// Each of the `groups` lists some comparisons, and the values that they can take together. It fails
    /// as for lack of memory beyond [`MOST_VARIABLES`].
    pub(crate) fn new(
        formula: Lowered,
        comparisons: usize,
        literal: impl Fn(&Atom) -> Literal,
        groups: &[(Vec<usize>, Vec<Vec<bool>>)],
        forest: &Forest,
    ) -> Result<Self, Stop> {
        let (below, duties) = (
            formula.formulas.nodes.below([formula.root]),
            order::duties(&formula.formulas, formula.root),
        );
        if comparisons + duties.len() > MOST_VARIABLES {
            return Err(Stop::Memory);
        }
        let letter = forest.add_variables(comparisons);
        let variables =
            duties.iter().map(|it| it.0).zip(forest.add_variables(duties.len())).collect();
        let past = below
            .into_iter()
            .filter(|&it| keep::recording(&formula.formulas, it).is_some())
            .collect();
        let (atoms, goals): (_, Vec<_>) = formula.atoms().unzip();
        let (forest, possible, conditions) = (forest.clone(), forest.constant(true), Vec::new());
        let mut tester = Self {
            formula,
            forest,
            letter,
            possible,
            atoms,
            conditions,
            duties,
            variables,
            past,
            ladders: BTreeMap::new(),
        };
        tester.ladders = tester.ladders();
        tester.conditions =
            goals.iter().map(|it| tester.condition(it, &literal)).collect::<Result<_, _>>()?;
        for (members, valuations) in groups.iter().rev() {
            let cube = |values: &Vec<bool>| {
                let literals = members.iter().zip(values).rev();
                tester.join(true, literals.map(|(&index, &value)| tester.comparison(index, !value)))
            };
            tester.possible =
                tester.join(false, valuations.iter().map(cube))?.join(true, &tester.possible)?;
        }
        Ok(tester)
    }

    fn comparison(&self, index: usize, is_negated: bool) -> Result<Bdd, Stop> {
        self.forest.variable(self.letter.start + index as Variable)?.negated_if(is_negated)
    }

    fn join(
        &self,
        is_and: bool,
        mut parts: impl Iterator<Item = Result<Bdd, Stop>>,
    ) -> Result<Bdd, Stop> {
        parts.try_fold(self.forest.constant(is_and), |whole, part| part?.join(is_and, &whole))
    }

    fn condition(&self, goal: &Goal, literal: &impl Fn(&Atom) -> Literal) -> Result<Bdd, Stop> {
        match goal {
            Goal::Atom(atom) => match literal(atom) {
                Literal::Constant(value) => Ok(self.forest.constant(value)),
                Literal::Comparison { index, is_negated } => self.comparison(index, is_negated),
            },
            Goal::All(parts) | Goal::Any(parts) => self.join(
                matches!(goal, Goal::All(_)),
                parts.iter().rev().map(|it| self.condition(it, literal)),
            ),
        }
    }

    fn duty(&self, variable: Variable) -> (Duty, Ref) {
        self.duties[(variable - self.letter.end) as usize]
    }

    /// That the duty is kept from the next step on.
    fn promise(&self, duty: Duty) -> Result<Bdd, Stop> {
        let variable = self.variables[&Duty { formula: duty.formula.positive(), ..duty }];
        self.forest.variable(variable)?.negated_if(duty.formula.is_negated())
    }

    /// Before the first step.
    pub(crate) fn start(&self) -> Result<Stance, Stop> {
        let history = self.past.iter().map(|_| self.forest.constant(false)).collect();
        Ok(Stance { claim: self.promise(Duty::new(self.formula.root))?, history })
    }

    /// The stance with no duties but `until`s: a stronger one if `is_stronger`, and else a weaker one.
    /// Many stances share it.
    pub(crate) fn outline(&self, stance: &Stance, is_stronger: bool) -> Result<Stance, Stop> {
        let change = |variable| match self.formula.formulas.nodes[self.duty(variable).1] {
            Operator::Until(..) => self.forest.variable(variable).map(Change::Into),
            _ => Ok(Change::Join(is_stronger)),
        };
        let claim = stance.claim.rebuilt(change, || Ok(()))?;
        Ok(Stance { claim, ..stance.clone() })
    }

    /// The texts of the open duties, in the order of the formula, each with whether it fails a run that ends here.
    pub(crate) fn obligations(&self, stance: &Stance) -> Result<Vec<(Arc<str>, bool)>, Stop> {
        let (holds, mut nodes, mut open) =
            (self.holds_at_end(stance)?, stance.claim.nodes(), Vec::<(Arc<str>, _)>::new());
        nodes.sort_by_key(Bdd::top);
        for node in nodes {
            let ((duty, owner), [kept, broken]) = (self.duty(node.top()), node.split(node.top()));
            let (at_end, other) =
                if self.is_kept_at_end(duty)? { (kept, broken) } else { (broken, kept) };
            let is_unmet = !holds && !other.implies(&at_end)?;
            let Some(text) = self.formula.formulas.nodes.source(owner) else { continue };
            match open.iter_mut().find(|it| it.0 == *text) {
                Some(known) => known.1 |= is_unmet,
                None => open.push((text.clone(), is_unmet)),
            }
        }
        let whole = self.formula.formulas.nodes.source(self.formula.root).map_or("", |it| it);
        open.sort_by_cached_key(|it| whole.find(&*it.0));
        Ok(open)
    }
}
