//! Decides the atoms of a goal that bounds and invariants decide.

use super::Structure;
use crate::PlaceId;
use crate::property::{Atom, Goal};

/// The invariants that are tried on one sum.
const MOST_TRIES: usize = 32;

impl Structure<'_> {
    /// A goal that the same reachable markings satisfy, without constant places.
    pub(crate) fn simplify(&self, goal: &Goal) -> Goal {
        goal.map(&mut |atom| {
            let (terms, fixed) = atom.terms.iter().partition(|term| self.changes[term.0.index()]);
            let fixed =
                Atom { terms: fixed, least: 0 }.sum(&|place| self.net.initial_tokens(place));
            let atom = Atom { terms, least: atom.least - fixed };
            let is_impossible =
                |atom: &Atom| self.ceiling(&atom.terms).is_some_and(|most| most < atom.least);
            if is_impossible(&atom) {
                Goal::FALSE
            } else if is_impossible(&atom.clone().negated()) {
                Goal::TRUE
            } else {
                Goal::at_least(atom.terms, atom.least)
            }
        })
    }

    /// A value that the sum exceeds in no reachable marking.
    pub(crate) fn ceiling(&self, terms: &[(PlaceId, i64)]) -> Option<i128> {
        let own_most =
            |&(place, weight): &(PlaceId, i64)| match (self.changes[place.index()], weight) {
                (false, _) => Some(i128::from(weight) * i128::from(self.net.initial_tokens(place))),
                (true, ..0) => Some(0),
                (true, _) => Some(i128::from(weight) * i128::from(self.bounds[place.index()]?)),
            };
        let by_bounds = terms.iter().map(own_most).sum();
        let Some(first) = terms.iter().find(|term| term.1 > 0 && self.changes[term.0.index()])
        else {
            return by_bounds;
        };
        // The places of one invariant share its total; the best is to put it all in one of them.
        let by_invariant = |&index: &usize| {
            let (weights, total) = &self.invariants[index];
            let (mut shared, mut rest) = (0, 0);
            for term in terms {
                match weights.binary_search_by_key(&term.0.0, |entry| entry.0) {
                    Ok(at) => {
                        shared = shared
                            .max(total.checked_mul(term.1.into())? / i128::from(weights[at].1))
                    }
                    Err(_) => rest += own_most(term)?,
                }
            }
            shared.checked_add(rest)
        };
        let tried = self.invariants_of[first.0.index()].iter().take(MOST_TRIES);
        tried.filter_map(by_invariant).chain(by_bounds).min()
    }
}
