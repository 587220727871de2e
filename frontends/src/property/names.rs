//! Finds a net's places and transitions by name.

use ahash::AHashMap;
use stampede_engine::{Net, PlaceId, TransitionId};

use crate::error::quoted;

/// Comparing two names takes the product of their lengths.
const LONGEST_COMPARED: usize = 200;

/// The names of one net.
pub struct Names<'a> {
    pub(super) net: &'a Net,
    places: AHashMap<&'a str, PlaceId>,
    transitions: AHashMap<&'a str, TransitionId>,
}

impl<'a> Names<'a> {
    /// Indexes the net.
    pub fn of(net: &'a Net) -> Self {
        let places = net.places().map(|place| (net.place_name(place), place)).collect();
        Self {
            net,
            places,
            transitions: net.transitions().map(|it| (net.transition_name(it), it)).collect(),
        }
    }

    pub(super) fn place(&self, name: &str) -> Option<PlaceId> {
        self.places.get(name).copied()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.places.contains_key(name) || self.transitions.contains_key(name)
    }

    /// The place, or a message with the nearest real name.
    pub(super) fn expect_place(&self, name: &str) -> Result<PlaceId, String> {
        self.place(name).ok_or_else(|| match self.transitions.contains_key(name) {
            true => format!(
                "{0} is a transition, not a place; fireable({0}) says that it is enabled",
                quoted(name)
            ),
            false => unknown("place", name, self.net.places().map(|it| self.net.place_name(it))),
        })
    }

    /// The transition, or a message with the nearest real name.
    pub fn expect_transition(&self, name: &str) -> Result<TransitionId, String> {
        let all = self.net.transitions().map(|it| self.net.transition_name(it));
        self.transitions.get(name).copied().ok_or_else(|| unknown("transition", name, all))
    }
}

fn unknown<'a>(sort: &str, name: &str, all: impl Iterator<Item = &'a str>) -> String {
    let hint = nearest(name, all).map(|it| format!("; did you mean {}?", quoted(it)));
    format!("the net has no {sort} {}{}", quoted(name), hint.unwrap_or_default())
}

pub(super) fn nearest<'a>(name: &str, all: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (name, all) =
        (name.to_lowercase(), all.filter(|it| it.len().max(name.len()) <= LONGEST_COMPARED));
    all.min_by_key(|it| strsim::osa_distance(&name, &it.to_lowercase()))
}
