//! What the structure of a net proves about its markings, without a search.

mod dependence;
pub(crate) mod liveness;
mod order;
pub(crate) mod semiflows;
mod simplify;
mod vector;

pub(crate) use dependence::Span;

use stampede_storage::{Link, Trail};

use self::semiflows::Slack;
use self::vector::Vector;
use crate::net::{Effect, Transition};
use crate::{Net, PlaceId, TransitionId};

/// A place that more transitions than this change is busy.
const BUSY_PLACE: usize = 32;
/// A net with one token and more places than this is taken for a listed graph.
const LISTED_PLACES: usize = 1000;

/// Limits the work of an analysis that could take exponential time. It counts steps, not seconds,
/// so that a run repeats.
pub(crate) struct Fuel<'a> {
    left: usize,
    until_check: usize,
    must_stop: &'a dyn Fn() -> bool,
}

impl<'a> Fuel<'a> {
    const CHECK_EVERY: usize = 1 << 16;

    pub(crate) fn new(steps: usize, must_stop: &'a dyn Fn() -> bool) -> Self {
        Self { left: steps, until_check: Self::CHECK_EVERY, must_stop }
    }

    /// As much as takes about as long as reading the net, and a few milliseconds more.
    pub(crate) fn for_net(net: &Net, must_stop: &'a dyn Fn() -> bool) -> Self {
        Self::new(300_000 + 40 * (net.arcs + net.places.len()), must_stop)
    }

    /// Returns false once the fuel is gone.
    pub(crate) fn burn(&mut self, steps: usize) -> bool {
        self.left = self.left.saturating_sub(steps);
        self.until_check = self.until_check.saturating_sub(steps);
        if self.until_check == 0 {
            self.until_check = Self::CHECK_EVERY;
            self.left = if (self.must_stop)() { 0 } else { self.left };
        }
        self.left > 0
    }
}

pub(crate) struct Structure<'a> {
    pub(crate) net: &'a Net,
    /// The transitions that may fire. A step of the search is an index into this.
    pub(crate) live: Vec<TransitionId>,
    /// For each place, whether any of those changes it.
    pub(crate) changes: Vec<bool>,
    /// For each place, how the live transitions change it; `None` if one resets it.
    pub(crate) incidence: Vec<Option<Vector>>,
    /// For each place, the proven bound on its tokens.
    pub(crate) bounds: Vec<Option<u64>>,
    /// Sets of places that are proven to hold at most one token together.
    pub(crate) exclusive: Vec<Vec<PlaceId>>,
    /// Weighted sums of tokens, each with a total that it never exceeds.
    invariants: Vec<(Vector, i128)>,
    /// For each place, those in which it has a weight.
    invariants_of: Vec<Vec<usize>>,
}

impl<'a> Structure<'a> {
    pub(crate) fn of(net: &'a Net, must_stop: &dyn Fn() -> bool) -> Self {
        Self::analyse(net, &vec![true; net.places.len()], must_stop)
    }

    /// Works less hard for the bounds of places that a unit packs well anyway.
    pub(crate) fn for_packing(net: &'a Net, must_stop: &dyn Fn() -> bool) -> Self {
        let mut needs_bound = vec![true; net.places.len()];
        net.units.iter().flatten().for_each(|place| needs_bound[place.index()] = false);
        Self::analyse(net, &needs_bound, must_stop)
    }

    fn analyse(net: &'a Net, needs_bound: &[bool], must_stop: &dyn Fn() -> bool) -> Self {
        let liveness::Liveness { live, may_rise, may_fall } = liveness::analyse(net);
        let changes = may_rise.iter().zip(&may_fall).map(|(rise, fall)| rise | fall).collect();
        let live = order::along_flow(net, live);
        let incidence = incidence(net, &live);
        let bounds = local_bounds(net, &live);
        let (exclusive, invariants, invariants_of) = (vec![], vec![], vec![vec![]; bounds.len()]);
        let mut structure =
            Self { net, live, changes, incidence, bounds, exclusive, invariants, invariants_of };
        if let Some(weights) = structure.lone_token().filter(|it| it.len() > LISTED_PLACES) {
            structure.learn_from(weights);
            return structure;
        }
        // A place that many transitions touch, like a lock, can use up all the fuel. Without such
        // places, the invariants of the processes are still found.
        let passes =
            [(Slack::None, usize::MAX), (Slack::None, BUSY_PLACE), (Slack::Loss, usize::MAX)];
        let mut ran_dry = false;
        for (pass, (slack, longest_row)) in passes.into_iter().enumerate() {
            let is_content = structure
                .bounds
                .iter()
                .zip(needs_bound)
                .all(|(bound, needs)| bound.is_some() || !needs);
            if (pass > 0 && is_content) || (longest_row == BUSY_PLACE && !ran_dry) {
                continue;
            }
            let rows = structure
                .incidence
                .iter()
                .map(|row| row.clone().filter(|row| row.len() <= longest_row));
            let fuel = &mut Fuel::for_net(net, must_stop);
            for weights in semiflows::find(rows, structure.live.len(), slack, fuel) {
                structure.learn_from(weights);
            }
            ran_dry = !fuel.burn(0);
        }
        structure
    }

    /// The places without resets, if they only pass one token around. No other sum says more.
    fn lone_token(&self) -> Option<Vector> {
        let counts = |place: PlaceId| self.incidence[place.index()].is_some();
        let keeps_total = |transition: &Transition| {
            let changes = transition.touches.iter().map(|touch| match touch.effect {
                Effect::Add(change) if counts(touch.place) => i128::from(change),
                _ => 0,
            });
            changes.sum::<i128>() == 0
        };
        let places = || self.net.places().filter(|&it| counts(it));
        let tokens: u128 = places().map(|it| u128::from(self.net.initial_tokens(it))).sum();
        (tokens == 1 && self.steps().all(keeps_total))
            .then(|| places().map(|it| (it.0, 1)).collect())
    }

    /// The transitions that lead to the state with this link.
    pub(crate) fn path_to(&self, link: Link, trail: &Trail) -> Option<Vec<TransitionId>> {
        Some(trail.steps_to(link)?.into_iter().map(|step| self.live[step as usize]).collect())
    }

    /// The live transitions, in the order of their steps.
    pub(crate) fn steps(&self) -> impl ExactSizeIterator<Item = &'a Transition> {
        self.live.iter().map(|id| &self.net.transitions[id.index()])
    }

    /// The sum of the tokens with these `weights` never grows.
    fn learn_from(&mut self, weights: Vector) {
        let weighted = |&(place, weight): &(u32, i64)| {
            weight as u128 * u128::from(self.net.places[place as usize].initial)
        };
        let Some(total) = weights.iter().map(weighted).try_fold(0, u128::checked_add) else {
            return;
        };
        let mut exclusive = Vec::new();
        for &(place, weight) in &weights {
            let most = total / weight as u128;
            if most <= u128::from(Net::MAX_TOKENS) {
                tighten(&mut self.bounds[place as usize], most as u64);
            }
            if most == 1 {
                exclusive.push(PlaceId(place));
            }
        }
        if exclusive.len() > 1 {
            self.exclusive.push(exclusive);
        }
        if let Ok(total) = i128::try_from(total) {
            weights
                .iter()
                .for_each(|it| self.invariants_of[it.0 as usize].push(self.invariants.len()));
            self.invariants.push((weights, total));
        }
    }
}

fn tighten(bound: &mut Option<u64>, most: u64) {
    *bound = Some(bound.map_or(most, |known| known.min(most)));
}

/// The rows of the incidence matrix. Transitions with the same effect share one column.
fn incidence(net: &Net, live: &[TransitionId]) -> Vec<Option<Vector>> {
    let mut rows = vec![Some(Vector::new()); net.places.len()];
    let mut seen = ahash::AHashSet::new();
    for (column, id) in (0..).zip(live) {
        let touches = net.transitions[id.index()].touches.iter();
        let effects = touches.map(|touch| (touch.place, touch.effect));
        let effects: Vec<_> = effects.filter(|&(_, effect)| effect != Effect::Add(0)).collect();
        if seen.contains(&effects) {
            continue;
        }
        for &(place, effect) in &effects {
            match (effect, &mut rows[place.index()]) {
                (Effect::Add(change), Some(row)) => row.push((column, change)),
                (_, row) => *row = None,
            }
        }
        seen.insert(effects);
    }
    rows
}

/// A place is bounded if each transition that adds to it is blocked above some number of tokens.
pub(crate) fn local_bounds(net: &Net, live: &[TransitionId]) -> Vec<Option<u64>> {
    let mut bounds = net.initial_marking();
    for touch in live.iter().flat_map(|id| &net.transitions[id.index()].touches) {
        let most = match touch.effect {
            Effect::Add(change @ 1..) => touch.max.saturating_add(change as u64),
            Effect::Add(_) => 0,
            Effect::Set(value) => value,
        };
        bounds[touch.place.index()] = most.max(bounds[touch.place.index()]);
    }
    bounds.into_iter().map(|most| (most <= Net::MAX_TOKENS).then_some(most)).collect()
}
