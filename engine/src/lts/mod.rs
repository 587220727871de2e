//! Labelled transition systems that are listed edge by edge, and networks of them.

mod network;

pub use self::network::{Action, Network, Party, Rule};
use crate::lists::Lists;

/// A step from some state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    /// The system's own number for what happens.
    pub label: u32,
    /// The state that it leads to.
    pub target: u32,
}

/// Its states are numbered from 0, which is the initial one.
#[derive(Clone, Debug)]
pub struct Lts {
    edges: Lists<Edge>,
    states: u32,
    labels: u32,
    /// The state that halts a whole network.
    pub error: Option<u32>,
    /// The states in which it has finished its work.
    pub ends: Vec<u32>,
}

impl Lts {
    /// Each edge comes with the state that it leaves.
    pub fn new(states: u32, labels: u32, mut edges: Vec<(u32, Edge)>) -> Self {
        edges.sort_by_key(|(from, edge)| (*from, edge.label));
        let edges = edges.into_iter().map(|(from, edge)| (from as usize, edge));
        let edges = Lists::grouped(states as usize, edges);
        Self { edges, states, labels, error: None, ends: Vec::new() }
    }

    /// How many there are.
    pub fn states(&self) -> u32 {
        self.states
    }

    /// How many there are. Some may be on no edge.
    pub fn labels(&self) -> u32 {
        self.labels
    }

    /// How many there are.
    pub fn edge_count(&self) -> usize {
        self.edges.joined(0..self.states as usize).len()
    }

    /// All of them, each with the state that it leaves.
    pub fn edges(&self) -> impl Iterator<Item = (u32, Edge)> {
        (0..self.states).flat_map(|from| self.edges_from(from).iter().map(move |&it| (from, it)))
    }

    /// By rising label.
    pub fn edges_from(&self, state: u32) -> &[Edge] {
        self.edges.get(state as usize)
    }

    fn edges_with(&self, state: u32, label: u32) -> &[Edge] {
        let edges = self.edges_from(state);
        let edges = &edges[edges.partition_point(|it| it.label < label)..];
        &edges[..edges.partition_point(|it| it.label == label)]
    }
}
