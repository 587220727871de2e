//! The distance to each goal, kept up to date as single places change.

use crate::lists::Lists;
use crate::property::{Atom, Circuit, Gate, NodeId};
use crate::{Net, PlaceId};

#[derive(Clone, Copy, Default)]
struct Reading {
    /// An atom's weighted tokens, or the total distance of a conjunction's parts.
    sum: i128,
    least: i128,
    distance: u32,
}

pub(super) struct Meter {
    gates: Vec<Gate>,
    parents: Lists<NodeId>,
    /// For each place, its atoms and its weight in them.
    atoms: Lists<(NodeId, i64)>,
    /// Distances are cut to this. At 1 they only tell true from false, and change less often.
    farthest: u32,
    readings: Vec<Reading>,
    at_start: Vec<Reading>,
    is_root: Vec<bool>,
    /// The roots that have come to distance 0 since this was last cleared. They may have left it.
    pub(super) arrivals: Vec<NodeId>,
}

impl Meter {
    pub(super) fn new(
        circuit: Circuit,
        roots: impl Iterator<Item = NodeId>,
        net: &Net,
        farthest: u32,
    ) -> Self {
        let (gates, mut edges, mut terms) = (circuit.gates, Vec::new(), Vec::new());
        for (node, gate) in gates.iter().enumerate() {
            match gate {
                Gate::Atom(atom) => {
                    terms.extend(atom.terms.iter().map(|it| (it.0.index(), (node, it.1))))
                }
                Gate::All(children) | Gate::Any(children) => {
                    edges.extend(children.iter().map(|&it| (it, node)))
                }
            }
        }
        let mut meter = Self {
            parents: Lists::grouped(gates.len(), edges.into_iter()),
            atoms: Lists::grouped(net.places.len(), terms.into_iter()),
            farthest,
            readings: vec![Reading::default(); gates.len()],
            at_start: Vec::new(),
            is_root: vec![false; gates.len()],
            arrivals: Vec::new(),
            gates,
        };
        roots.for_each(|root| meter.is_root[root] = true);
        for node in 0..meter.gates.len() {
            (meter.readings[node].sum, meter.readings[node].least) = match &meter.gates[node] {
                Gate::Atom(atom) => (atom.sum(&|place| net.initial_tokens(place)), atom.least),
                Gate::All(children) => {
                    (children.iter().map(|&it| i128::from(meter.distance(it))).sum(), 0)
                }
                Gate::Any(_) => (0, 0),
            };
            meter.readings[node].distance = meter.measure(node);
        }
        meter.at_start.clone_from(&meter.readings);
        meter
    }

    pub(super) fn restart(&mut self) {
        self.readings.copy_from_slice(&self.at_start);
        self.arrivals.clear();
        self.arrivals.extend(
            (0..self.gates.len()).filter(|&it| self.is_root[it] && self.readings[it].distance == 0),
        );
    }

    #[inline]
    pub(super) fn distance(&self, node: NodeId) -> u32 {
        self.readings[node].distance
    }

    /// Moves a private atom's threshold just above its present sum, for all later walks too.
    pub(super) fn raise(&mut self, atom: NodeId) {
        let least = self.readings[atom].sum + 1;
        for readings in [&mut self.readings, &mut self.at_start] {
            readings[atom].least = least;
            readings[atom].distance = Atom::shortfall(least, readings[atom].sum).min(self.farthest);
        }
    }

    #[inline]
    pub(super) fn add_tokens(&mut self, place: PlaceId, tokens: i128) {
        for index in 0..self.atoms.get(place.index()).len() {
            let (atom, weight) = self.atoms.get(place.index())[index];
            self.readings[atom].sum += tokens * i128::from(weight);
            self.settle(atom, self.measure(atom));
        }
    }

    #[inline]
    fn measure(&self, node: NodeId) -> u32 {
        let Reading { sum, least, .. } = self.readings[node];
        let distance = match &self.gates[node] {
            Gate::Atom(_) => Atom::shortfall(least, sum),
            Gate::All(_) => sum.min(u32::MAX.into()) as u32,
            Gate::Any(children) => {
                children.iter().map(|&it| self.distance(it)).min().unwrap_or(u32::MAX)
            }
        };
        distance.min(self.farthest)
    }

    fn settle(&mut self, node: NodeId, new: u32) {
        let old = std::mem::replace(&mut self.readings[node].distance, new);
        if old == new {
            return;
        } else if new == 0 && self.is_root[node] {
            self.arrivals.push(node);
        }
        // First all the sums, because one parent may lie below another.
        for &parent in self.parents.get(node) {
            self.readings[parent].sum += i128::from(new) - i128::from(old);
        }
        for index in 0..self.parents.get(node).len() {
            let parent = self.parents.get(node)[index];
            let distance = match self.gates[parent] {
                Gate::Any(_) if new < old || old > self.distance(parent) => {
                    new.min(self.distance(parent))
                }
                _ => self.measure(parent),
            };
            self.settle(parent, distance);
        }
    }
}
