//! Drops places that never block anything, and transitions that add no marking.

use std::collections::hash_map::Entry;

use ahash::AHashMap;

use super::Reduced;
use crate::net::{Effect, Touch, Transition};
use crate::property::Target;
use crate::stubborn::Role;

/// The kept transitions with one effect that a further one is compared with.
const MOST_RIVALS: usize = 64;

impl Reduced {
    /// Unobserved places that no guard reads, or that are touched just like one with fewer tokens.
    pub(super) fn drop_redundant_places(&mut self) {
        let mut columns = vec![Vec::new(); self.net.places.len()];
        let (mut keep, observed) = (self.observed(), self.observed());
        for (step, transition) in self.net.transitions.iter().enumerate() {
            for touch in &transition.touches {
                columns[touch.place.index()].push((step, touch.min, touch.max, touch.effect));
                keep[touch.place.index()] |=
                    Role::NeedsTokens.is_of(touch) || Role::NeedsRoom.is_of(touch);
            }
        }
        let mut places: Vec<_> = (0..keep.len()).filter(|&place| keep[place]).collect();
        places.sort_by_key(|&place| (self.net.places[place].initial, !observed[place]));
        let mut poorest = AHashMap::new();
        for place in places {
            let initial = self.net.places[place].initial;
            match poorest.entry(&columns[place]) {
                Entry::Vacant(entry) => drop(entry.insert(initial)),
                Entry::Occupied(twin) => {
                    let has_no_upper_guard =
                        columns[place].iter().all(|touch| touch.2 == Touch::NO_MAX);
                    keep[place] =
                        observed[place] || !(has_no_upper_guard || *twin.get() == initial);
                }
            }
        }
        self.keep_places(&keep);
    }

    /// Transitions that another with the same effect and weaker guards can replace, and those
    /// without an effect. The last still matter for deadlocks.
    pub(super) fn drop_redundant_transitions(&mut self) {
        let transitions = &self.net.transitions;
        let mut order: Vec<_> = (0..transitions.len()).collect();
        order.sort_by_key(|&step| transitions[step].touches.len());
        let mut kept_by_effect = AHashMap::<Vec<_>, Vec<&Transition>>::new();
        let mut keep = vec![false; transitions.len()];
        for step in order {
            let effects = transitions[step].touches.iter().map(|touch| (touch.place, touch.effect));
            let effects: Vec<_> = effects.filter(|it| it.1 != Effect::Add(0)).collect();
            if effects.is_empty() && self.target != Target::Deadlock {
                continue;
            }
            let rivals = kept_by_effect.entry(effects).or_default();
            keep[step] = !rivals.iter().any(|rival| is_enabled_whenever(rival, &transitions[step]));
            if keep[step] && rivals.len() < MOST_RIVALS {
                rivals.push(&transitions[step]);
            }
        }
        self.keep_transitions(&keep);
    }
}

fn is_enabled_whenever(weak: &Transition, strong: &Transition) -> bool {
    weak.touches.iter().all(|touch| {
        let (min, max) =
            strong.touch(touch.place).map_or((0, Touch::NO_MAX), |it| (it.min, it.max));
        touch.min <= min && max <= touch.max
    })
}
