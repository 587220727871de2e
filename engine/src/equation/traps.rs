//! Traps and siphons.
//!
//! Every transition that takes from a *trap* leaves a token in it, so a marked trap stays marked.
//! Every transition that adds to a *siphon* needs a token of it, so an empty siphon stays empty.

use crate::lists::Lists;
use crate::net::{Effect, Touch};
use crate::{Net, PlaceId};

fn marks(touch: &Touch) -> bool {
    touch.after(touch.min) > 0
}

/// Sets of places in which each transition that `demands` of one of them `supplies` one of them.
struct Closed<'a> {
    net: &'a Net,
    demands: fn(&Touch) -> bool,
    supplies: fn(&Touch) -> bool,
    /// For each place, the transitions that demand of it, and those that supply it.
    demanders: Lists<usize>,
    suppliers: Lists<usize>,
}

impl<'a> Closed<'a> {
    fn new(net: &'a Net, demands: fn(&Touch) -> bool, supplies: fn(&Touch) -> bool) -> Self {
        let by_place = |wanted: fn(&Touch) -> bool| {
            let entries = net.transitions.iter().enumerate().flat_map(|(step, transition)| {
                transition
                    .touches
                    .iter()
                    .filter(move |it| wanted(it))
                    .map(move |it| (it.place.index(), step))
            });
            Lists::grouped(net.places.len(), entries)
        };
        Self { net, demands, supplies, demanders: by_place(demands), suppliers: by_place(supplies) }
    }

    fn places(&self, step: usize, wanted: fn(&Touch) -> bool) -> impl Iterator<Item = usize> {
        self.net.transitions[step]
            .touches
            .iter()
            .filter(move |it| wanted(it))
            .map(|it| it.place.index())
    }

    /// The largest such set among the `allowed` places.
    fn largest(&self, allowed: &[bool]) -> Vec<bool> {
        let (mut inside, steps) = (allowed.to_vec(), 0..self.net.transitions.len());
        let supplied =
            |step| self.places(step, self.supplies).filter(|&place| allowed[place]).count();
        let mut supplied: Vec<_> = steps.clone().map(supplied).collect();
        let mut failing: Vec<_> = steps.filter(|&step| supplied[step] == 0).collect();
        while let Some(step) = failing.pop() {
            for place in self.places(step, self.demands) {
                for &supplier in self.suppliers.get(place).iter().filter(|_| inside[place]) {
                    supplied[supplier] -= 1;
                    failing.extend((supplied[supplier] == 0).then_some(supplier));
                }
                inside[place] = false;
            }
        }
        inside
    }
}

pub(super) struct Traps<'a>(Closed<'a>);

impl<'a> Traps<'a> {
    pub(super) fn new(net: &'a Net) -> Self {
        Self(Closed::new(net, |touch| !matches!(touch.effect, Effect::Add(0..)), marks))
    }

    /// A small, initially marked trap among the `allowed` places, if there is any.
    pub(super) fn marked_within(&self, allowed: &[bool]) -> Option<Vec<PlaceId>> {
        let (traps, largest) = (&self.0, self.0.largest(allowed));
        let start = traps
            .net
            .places()
            .find(|&it| largest[it.index()] && traps.net.initial_tokens(it) > 0)?;
        let (mut inside, mut waiting) = (vec![false; largest.len()], vec![start.index()]);
        inside[start.index()] = true;
        while let Some(place) = waiting.pop() {
            for &step in traps.demanders.get(place) {
                if !traps.places(step, marks).any(|output| inside[output]) {
                    let outputs = traps.places(step, marks).filter(|&output| largest[output]);
                    let output = outputs.min_by_key(|&output| traps.demanders.get(output).len())?;
                    inside[output] = true;
                    waiting.push(output);
                }
            }
        }
        Some(traps.net.places().filter(|place| inside[place.index()]).collect())
    }
}

/// Whether Commoner's argument rules out a deadlock: where no transition needs more than one token
/// of a place, the empty places of a dead marking are a siphon that blocks every transition and
/// holds no marked trap. The search for one can take exponential time, so it gives up at `must_stop`.
pub(crate) fn siphons_exclude_deadlock(net: &Net, must_stop: &dyn Fn() -> bool) -> bool {
    /// Each waiting case holds two sets of places.
    const MOST_WAITING_PLACES: usize = 1 << 22;
    let is_ordinary = |touch: &Touch| touch.min <= 1 && touch.max == Touch::NO_MAX;
    if !net.transitions.iter().flat_map(|it| &it.touches).all(is_ordinary) {
        return false;
    }
    let needs = |touch: &Touch| touch.min > 0;
    let (siphons, traps) = (Closed::new(net, marks, needs), Traps::new(net));
    // In each case, the places that may be empty and those that must be.
    let mut cases = vec![(vec![true; net.places.len()], Vec::<PlaceId>::new())];
    while let Some((allowed, mut required)) = cases.pop() {
        let siphon = siphons.largest(&allowed);
        let blocks = |step| siphons.places(step, needs).any(|place| siphon[place]);
        if !(0..net.transitions.len()).all(blocks)
            || required.iter().any(|place| !siphon[place.index()])
        {
            continue;
        }
        let Some(trap) = traps.marked_within(&siphon) else { return false };
        if must_stop() || (cases.len() + trap.len()) * siphon.len() > MOST_WAITING_PLACES {
            return false;
        }
        for marked in trap {
            let mut allowed = siphon.clone();
            allowed[marked.index()] = false;
            cases.push((allowed, required.clone()));
            required.push(marked);
        }
    }
    true
}
