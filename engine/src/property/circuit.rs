//! Many goals as one graph, in which what they have in common stands once.

use ahash::AHashMap;

use super::{Atom, Goal};

/// Children come before their parents.
pub(crate) type NodeId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    Atom(Atom),
    All(Vec<NodeId>),
    Any(Vec<NodeId>),
}

#[derive(Default)]
pub(crate) struct Circuit {
    pub(crate) gates: Vec<Gate>,
    known: AHashMap<Gate, NodeId>,
}

impl Circuit {
    pub(crate) fn add(&mut self, goal: &Goal) -> NodeId {
        let gate = match goal {
            Goal::Atom(atom) => Gate::Atom(atom.clone()),
            Goal::All(parts) => Gate::All(parts.iter().map(|part| self.add(part)).collect()),
            Goal::Any(parts) => Gate::Any(parts.iter().map(|part| self.add(part)).collect()),
        };
        *self.known.entry(gate).or_insert_with_key(|gate| {
            self.gates.push(gate.clone());
            self.gates.len() - 1
        })
    }

    /// An atom that no goal shares, so that its threshold may be moved.
    pub(crate) fn add_private(&mut self, atom: Atom) -> NodeId {
        self.gates.push(Gate::Atom(atom));
        self.gates.len() - 1
    }
}
