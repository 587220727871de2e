//! The state equation: every reachable marking is the initial one plus the effects of some firings.
//! A goal that no such marking satisfies is unreachable, and a solution suggests what to fire.
//!
//! A floating-point solver only steers. The search adds the constraints that its current solution
//! violates, and branches on disjunctions and on fractional tokens. Each branch that the solver
//! calls infeasible needs a certificate that is checked in integers; the constraints in it tell
//! which branchings mattered, and the others are skipped.

mod certificate;
mod separator;
mod solver;
mod traps;

use std::collections::BTreeSet;

use fastrand::Rng;

pub(crate) use self::separator::{Inequality, Separation, Separator};
use self::solver::{Matrix, Point, Solved, Solver};
use self::traps::Traps;
pub(crate) use self::traps::siphons_exclude_deadlock;
use crate::net::Touch;
use crate::property::{Atom, Goal, Terms};
use crate::{Net, PlaceId};

/// How far a solution may miss a constraint or an integer.
const TOLERANCE: f64 = 1e-6;
/// Each level of branching holds a copy of the solver, which no memory limit counts. So the depth
/// times the size of the net is limited.
const MOST_COPIED_ENTRIES: usize = 400_000;
const DEEPEST: usize = 200;
/// Branching on fractions need not end, so it is cut short.
const MOST_FRACTIONS: usize = 8;

pub(crate) enum Finding {
    /// No reachable marking satisfies the goal.
    Refuted { used_traps: bool },
    /// How often to fire each transition to reach the goal, if some order allows it.
    Firings(Vec<u64>),
    /// It was stopped, the net is too large, or the solver's claim could not be confirmed.
    Nothing,
}

/// The depths of the branchings that a refutation depends on.
type Causes = BTreeSet<usize>;

#[derive(Clone, Default)]
struct Branch<'g> {
    /// All must hold. Each has the depth of the branching that brought it.
    atoms: Vec<(&'g Atom, usize)>,
    choices: Vec<(&'g [Goal], usize)>,
    fractions: usize,
    depth: usize,
}

impl<'g> Branch<'g> {
    fn require(&mut self, goal: &'g Goal) {
        match goal {
            Goal::Atom(atom) => self.atoms.push((atom, self.depth)),
            Goal::Any(parts) => self.choices.push((parts, self.depth)),
            Goal::All(parts) => parts.iter().for_each(|part| self.require(part)),
        }
    }
}

pub(crate) struct Equation<'a> {
    matrix: Matrix,
    traps: Traps<'a>,
    must_stop: &'a dyn Fn() -> bool,
    rng: Rng,
    /// Inequalities that hold in every reachable marking: the bounds from guards, then traps.
    facts: Vec<Atom>,
    used_traps: bool,
    /// The constraints that the current branch has given the solver, with their depths.
    asserted: Vec<(Atom, usize)>,
    deepest: usize,
}

impl<'a> Equation<'a> {
    pub(crate) fn new(net: &'a Net, seed: u64, must_stop: &'a dyn Fn() -> bool) -> Self {
        let matrix = Matrix::of(net);
        let mut is_capped = vec![false; net.places.len()];
        for touch in net.transitions.iter().flat_map(|it| &it.touches) {
            is_capped[touch.place.index()] |= touch.max != Touch::NO_MAX;
        }
        let bounds = crate::structure::local_bounds(net, &net.transitions().collect::<Vec<_>>());
        let cap = |place: PlaceId| {
            let most = bounds[place.index()].filter(|_| is_capped[place.index()])?;
            Some(Atom { terms: vec![(place, -1)], least: -i128::from(most) })
        };
        Self {
            deepest: (MOST_COPIED_ENTRIES / matrix.entries().max(1)).min(DEEPEST),
            matrix,
            traps: Traps::new(net),
            must_stop,
            rng: Rng::with_seed(seed),
            facts: net.places().filter_map(cap).collect(),
            used_traps: false,
            asserted: Vec::new(),
        }
    }

    /// The solver's unconfirmed opinion of the greatest value of a sum.
    pub(crate) fn guess_ceiling(&self, terms: &Terms) -> Option<i128> {
        let greatest =
            (self.deepest > 0).then(|| self.matrix.maximise(terms, self.must_stop))??;
        Some((greatest + TOLERANCE * greatest.abs().max(1.0)).floor() as i128)
    }

    /// `bounds` are proven bounds of the places, which turn some disjunctions into inequalities.
    pub(crate) fn examine(&mut self, goal: &Goal, bounds: &[Option<u64>]) -> Finding {
        let start =
            (self.deepest > 0).then(|| Solver::start(&self.matrix, &mut self.rng, self.must_stop));
        let Some(Solved::Feasible(solver)) = start else { return Finding::Nothing };
        let (goal, mut branch) = (linearised(goal, bounds), Branch::default());
        branch.require(&goal);
        self.asserted.clear();
        match self.refute(solver, &branch) {
            Ok(_) => Finding::Refuted { used_traps: self.used_traps },
            Err(finding) => finding,
        }
    }

    fn refute(&mut self, mut solver: Solver, branch: &Branch<'_>) -> Result<Causes, Finding> {
        loop {
            if (self.must_stop)() {
                return Err(Finding::Nothing);
            }
            let point = solver.point(&self.matrix);
            let required =
                branch.atoms.iter().copied().chain(self.facts.iter().map(|fact| (fact, 0)));
            let is_asserted = |atom: &Atom| self.asserted.iter().any(|it| it.0 == *atom);
            let missed = required
                .filter(|(atom, _)| point.shortfall(atom) > TOLERANCE && !is_asserted(atom));
            // The newest first: it is the likeliest to end the branch.
            if let Some((atom, depth)) = missed.max_by_key(|&(_, depth)| depth) {
                if let Some(opposed) = self.asserted.iter().find(|it| contradict(&it.0, atom)) {
                    return Ok([opposed.1, depth].into());
                }
                self.asserted.push((atom.clone(), depth));
                solver = match solver.with(atom, &self.matrix, self.must_stop) {
                    Solved::Feasible(solver) => solver,
                    Solved::Infeasible => return self.confirm(),
                    Solved::Unknown => return Err(Finding::Nothing),
                };
                continue;
            }
            let is_open =
                |parts: &[Goal]| parts.iter().all(|part| point.distance(part) > TOLERANCE);
            let open = branch.choices.iter().filter(|(parts, _)| is_open(parts));
            if let Some(&(parts, cause)) = open.min_by_key(|&&(parts, depth)| (parts.len(), !depth))
            {
                return self.refute_each(&solver, branch, parts, cause, &point);
            }
            let trap = self
                .traps
                .marked_within(&point.tokens.iter().map(|&it| it < TOLERANCE).collect::<Vec<_>>());
            let trap = trap.map(|places| Atom {
                terms: places.into_iter().map(|it| (it, 1)).collect(),
                least: 1,
            });
            if let Some(trap) = trap.filter(|trap| !self.facts.contains(trap)) {
                self.used_traps = true;
                self.facts.push(trap);
                continue;
            }
            let mut tokens = (0..).map(PlaceId).zip(&point.tokens);
            let fraction = tokens.find(|(_, it)| (*it - it.round()).abs() > 1e3 * TOLERANCE);
            let Some((place, tokens)) = fraction.filter(|_| branch.fractions < MOST_FRACTIONS)
            else {
                return Err(Finding::Firings(point.rounded_firings()));
            };
            let above = Goal::at_least(vec![(place, 1)], tokens.ceil() as i128);
            let branch = Branch { fractions: branch.fractions + 1, ..branch.clone() };
            return self.refute_each(
                &solver,
                &branch,
                &[above.clone().negated(), above],
                0,
                &point,
            );
        }
    }

    /// One of `parts` must hold, because of the branching at depth `cause`.
    fn refute_each(
        &mut self,
        solver: &Solver,
        branch: &Branch<'_>,
        parts: &[Goal],
        cause: usize,
        point: &Point,
    ) -> Result<Causes, Finding> {
        let (depth, asserted) = (branch.depth + 1, self.asserted.len());
        if depth > self.deepest {
            return Err(Finding::Firings(point.rounded_firings()));
        }
        let (mut all_causes, mut parts) = (Causes::from([cause]), Vec::from_iter(parts));
        self.rng.shuffle(&mut parts);
        for part in parts {
            let mut inner = Branch { depth, ..branch.clone() };
            inner.require(part);
            let mut causes = self.refute(solver.clone(), &inner)?;
            self.asserted.truncate(asserted);
            if !causes.remove(&depth) {
                return Ok(causes);
            }
            all_causes.append(&mut causes);
        }
        Ok(all_causes)
    }

    fn confirm(&self) -> Result<Causes, Finding> {
        let atoms: Vec<_> = self.asserted.iter().map(|it| &it.0).collect();
        let proof =
            certificate::find(&self.matrix, &atoms, self.must_stop).ok_or(Finding::Nothing)?;
        Ok(proof.used.into_iter().map(|index| self.asserted[index].1).collect())
    }
}

fn contradict(a: &Atom, b: &Atom) -> bool {
    a.least + b.least > 0
        && a.terms.iter().map(|&(place, weight)| (place, -weight)).eq(b.terms.iter().copied())
}

/// Merges those atoms of a disjunction that can miss their threshold by at most 1: one of them
/// holds exactly when their sums together exceed their lowest values.
fn linearised(goal: &Goal, bounds: &[Option<u64>]) -> Goal {
    let (Goal::All(parts) | Goal::Any(parts)) = goal else { return goal.clone() };
    let mut parts: Vec<_> = parts.iter().map(|part| linearised(part, bounds)).collect();
    if matches!(goal, Goal::Any(_)) {
        let lowest = |&(place, weight): &(PlaceId, i64)| match weight {
            1 => Some(0),
            -1 => bounds[place.index()].map(|most| -i128::from(most)),
            _ => None,
        };
        let (mut terms, mut least) = (Vec::new(), 1);
        parts.retain(|part| {
            let Goal::Atom(atom) = part else { return true };
            let is_tight =
                atom.terms.iter().map(lowest).sum::<Option<i128>>() == Some(atom.least - 1);
            if is_tight {
                terms.extend(&atom.terms);
                least += atom.least - 1;
            }
            !is_tight
        });
        parts.push(Goal::at_least(terms, least));
    }
    Goal::join(matches!(goal, Goal::All(_)), parts)
}
