//! How a walk chooses its next step. No one way suits all nets, so each walk draws its own.

use fastrand::Rng;

use super::meter::Meter;
use super::position::Position;
use crate::property::{Goal, NodeId};
use crate::stubborn::{Closure, Roles};

/// The most enabled steps that a greedy choice weighs.
const GREEDY_SAMPLE: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Heading {
    Uniform,
    /// The step that became enabled last, which runs one process far ahead.
    Newest,
    /// By a ranking drawn for this walk, which starves some steps and lets tokens pile up.
    Ranked,
    /// The step that has fired least in all walks.
    Rarest,
    /// The step after which the fewest tokens are left, which leads towards deadlocks.
    Draining,
    /// The step that ends nearest to the goal.
    Greedy,
    /// The enabled step that is found first on the way back from what the goal lacks.
    Backchain,
    /// A step that a solution of the state equation still wants.
    Planned,
}

pub(super) struct Compass<'a> {
    pub(super) rng: Rng,
    roles: Roles<'a>,
    closure: Closure,
    fired: Vec<u32>,
    /// The firings that are left of the plan.
    plan: Vec<u64>,
    heading: Heading,
    /// What this walk heads for, and its node in the meter.
    goal: Goal,
    node: NodeId,
    salt: u64,
    sample: usize,
    /// One step in about `2^noise` is random; one in `2^stickiness` does not repeat the last.
    noise: u32,
    stickiness: u32,
}

impl<'a> Compass<'a> {
    pub(super) fn new(roles: Roles<'a>, seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            fired: vec![0; roles.transitions.len()],
            roles,
            closure: Closure::default(),
            plan: Vec::new(),
            heading: Heading::Uniform,
            goal: Goal::TRUE,
            node: 0,
            salt: 0,
            sample: 1,
            noise: 0,
            stickiness: 0,
        }
    }

    /// Draws the manner of the next walk.
    pub(super) fn set(&mut self, heading: Heading, goal: &Goal, node: NodeId, plan: &[u64]) {
        (self.heading, self.node, self.salt) = (heading, node, self.rng.u64(..));
        self.sample = 2 << self.rng.u32(..5);
        self.noise =
            if heading == Heading::Planned { 63 } else { [2, 4, 7, 63][self.rng.usize(..4)] };
        self.stickiness = [0, 0, 0, 2, 6, 20][self.rng.usize(..6)];
        plan.clone_into(&mut self.plan);
        if matches!(heading, Heading::Backchain | Heading::Planned) {
            self.goal =
                if self.rng.bool() { goal.clone() } else { one_way_to(goal, &mut self.rng) };
        }
    }

    fn one_in(&mut self, power: u32) -> bool {
        self.rng.u64(..) & ((1 << power) - 1) == 0
    }

    /// `None` ends the walk. Some step must be enabled.
    pub(super) fn choose(&mut self, position: &Position<'_>, meter: &mut Meter) -> Option<u32> {
        let enabled = position.enabled();
        let is_wanted =
            |step: u32| self.heading != Heading::Planned || self.plan[step as usize] > 0;
        let last = position
            .path
            .last()
            .map(|last| last.0)
            .filter(|&it| position.is_enabled(it) && is_wanted(it));
        let step = match (last.filter(|_| !self.one_in(self.stickiness)), self.heading) {
            (Some(last), _) => last,
            _ if self.one_in(self.noise) => self.best_of(1, enabled, |_, _| 0),
            (_, Heading::Uniform) => self.best_of(1, enabled, |_, _| 0),
            (_, Heading::Newest) => {
                enabled[enabled.len() - 1 - self.rng.usize(..enabled.len().min(2))]
            }
            (_, Heading::Ranked) => self.best_of(self.sample, enabled, Self::rank),
            (_, Heading::Rarest) => {
                self.best_of(self.sample, enabled, |it, step| it.fired[step as usize].into())
            }
            (_, Heading::Draining) => self.best_of(self.sample, enabled, |_, step| {
                position.changes(step).map(|it| it.1).sum()
            }),
            (_, Heading::Greedy) => self.best_of(GREEDY_SAMPLE, enabled, |it, step| {
                position.changes(step).for_each(|(place, tokens)| meter.add_tokens(place, tokens));
                let distance = meter.distance(it.node);
                position.changes(step).for_each(|(place, tokens)| meter.add_tokens(place, -tokens));
                distance.into()
            }),
            (_, Heading::Backchain) => self.backchain(position)?,
            (_, Heading::Planned) => self.planned(enabled).or_else(|| self.backchain(position))?,
        };
        self.fired[step as usize] = self.fired[step as usize].saturating_add(1);
        if let Some(left) = self.plan.get_mut(step as usize) {
            *left = left.saturating_sub(1);
        }
        Some(step)
    }

    fn rank(&self, step: u32) -> i128 {
        Rng::with_seed(self.salt ^ u64::from(step)).u64(..).into()
    }

    /// The cheapest of some random enabled steps; of equals, the first drawn.
    fn best_of(
        &mut self,
        draws: usize,
        enabled: &[u32],
        mut cost: impl FnMut(&Self, u32) -> i128,
    ) -> u32 {
        let draw = |_| {
            let step = enabled[self.rng.usize(..enabled.len())];
            (cost(self, step), step)
        };
        (0..draws.min(2 * enabled.len()))
            .map(draw)
            .min_by_key(|it| it.0)
            .map_or(enabled[0], |it| it.1)
    }

    fn planned(&mut self, enabled: &[u32]) -> Option<u32> {
        let (before, after) = enabled.split_at(self.rng.usize(..enabled.len()));
        let wanted =
            after.iter().chain(before).copied().filter(|&step| self.plan[step as usize] > 0);
        // A step with many firings left is likely part of a loop, which must not be left early.
        wanted.take(self.sample / 2).max_by_key(|&step| self.plan[step as usize])
    }

    /// If no step is found, none can ever bring the goal about from here.
    fn backchain(&mut self, position: &Position<'_>) -> Option<u32> {
        let tokens = |place| position.tokens(place);
        self.closure.clear(&self.roles);
        // Some walks finish one part of a conjunction before the next; others work on all at once.
        let is_steady = self.salt & 1 == 0;
        let offset = if is_steady { self.salt as usize >> 8 } else { self.rng.usize(..) };
        self.closure.add_helpers(&self.roles, &self.goal, offset, &tokens);
        let mut done = 0;
        while done < self.closure.members.len() {
            let layer = done..self.closure.members.len();
            let start = self.rng.usize(layer.clone());
            let mut order = (start..layer.end).chain(layer.start..start);
            if let Some(step) =
                order.clone().map(|at| self.closure.members[at]).find(|&it| position.is_enabled(it))
            {
                return Some(step);
            }
            for at in &mut order {
                let cost = |steps| if self.salt & 2 == 0 { steps } else { self.rng.usize(..) };
                self.closure.add_enablers(&self.roles, self.closure.members[at], &tokens, cost);
            }
            done = layer.end;
        }
        None
    }
}

/// The goal with a random part in place of each disjunction.
fn one_way_to(goal: &Goal, rng: &mut Rng) -> Goal {
    match goal {
        Goal::All(parts) => Goal::All(parts.iter().map(|part| one_way_to(part, rng)).collect()),
        Goal::Any(parts) if !parts.is_empty() => one_way_to(&parts[rng.usize(..parts.len())], rng),
        _ => goal.clone(),
    }
}
