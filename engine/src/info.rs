//! What is known of a net without a search.

use crate::packed::{Fields, Hints, Layout};
use crate::structure::Structure;
use crate::tuning::Tuning;
use crate::{Net, PlaceId};

/// The size and structure of a net. Later versions may prove more.
#[derive(Clone, Debug)]
pub struct NetInfo {
    arcs: usize,
    units: usize,
    dead_transitions: usize,
    constant_places: usize,
    bounds: Vec<Option<u64>>,
    bits_per_state: u64,
}

impl Net {
    /// Analyses the structure, in time about linear in the size of the net.
    pub fn info(&self) -> NetInfo {
        let structure = Structure::of(self, &|| false);
        let packing = Structure::for_packing(self, &|| false);
        let layout = Layout::plan(
            &packing,
            Fields::choose(&packing, Hints::Use),
            &Tuning::default(),
            &|| false,
        );
        NetInfo {
            arcs: self.arcs,
            units: self.units.len(),
            dead_transitions: self.transitions.len() - structure.live.len(),
            constant_places: structure.changes.iter().filter(|&&changes| !changes).count(),
            bits_per_state: layout.key_bits(),
            bounds: structure.bounds,
        }
    }
}

impl NetInfo {
    /// The number of arcs of all kinds, as they were added.
    pub fn arcs(&self) -> usize {
        self.arcs
    }

    /// The number of [units](crate::NetBuilder::unit).
    pub fn units(&self) -> usize {
        self.units
    }

    /// The number of transitions that are proven never to fire.
    pub fn dead_transitions(&self) -> usize {
        self.dead_transitions
    }

    /// The number of places whose tokens are proven never to change.
    pub fn constant_places(&self) -> usize {
        self.constant_places
    }

    /// A proven bound on the tokens of `place`. It need not be reached, and `None` does not mean
    /// that the place is unbounded.
    pub fn bound(&self, place: PlaceId) -> Option<u64> {
        self.bounds[place.index()]
    }

    /// The bits of a stored marking when a search starts. Places without a proven bound may need
    /// more as it goes on.
    pub fn bits_per_state(&self) -> u64 {
        self.bits_per_state
    }
}
