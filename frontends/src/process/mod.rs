//! A model whose steps are actions: a `.aut` system, or a process in FSP.

mod net;

use std::hash::Hash;
use std::sync::Arc;

use ahash::AHashMap;
use stampede_engine::Step;
use stampede_engine::lts::{Action, Edge, Network, Party, Rule};

pub(crate) use self::net::Translation;
use crate::diagram::{Diagram, Node, Place, Transition};
use crate::error::{Fault, Line};
use crate::property::nearest;

/// The name of the silent action.
pub const SILENT: &str = "tau";
/// The name of the state that a process must not reach.
pub const ERROR: &str = "ERROR";
/// The name of the state in which it has finished.
pub const END: &str = "END";

/// The engine's form, and the names that explain its runs.
#[derive(Clone, Debug)]
pub struct Process {
    /// In FSP.
    pub name: Option<String>,
    /// The engine's form.
    pub network: Network,
    /// By number, from the silent one on.
    pub actions: Vec<String>,
    /// By rule, what its action was called before a composition hid it.
    pub(crate) hidden: Vec<Option<Arc<str>>>,
    pub(crate) components: Vec<Component>,
}

#[derive(Clone, Debug)]
pub(crate) struct Component {
    pub(crate) name: String,
    pub(crate) states: Arc<[String]>,
}

impl Component {
    fn state_name(&self, state: u32) -> String {
        format!("{}.{}", self.name, self.states[state as usize])
    }
}

impl Process {
    /// Its action, and whether it errs.
    pub fn step_name(&self, step: Step) -> String {
        let (action, errs) = Action::of(step);
        let name = &self.actions[action.0 as usize];
        if errs { format!("{name} -> {ERROR}") } else { name.clone() }
    }

    /// The name of a hidden action that leads from one state of the network to the other.
    pub fn hidden_between(&self, from: &[u64], to: &[u64]) -> Option<&str> {
        let (from, to) = (self.network.locals(from)?, self.network.locals(to)?);
        let moved = from.iter().zip(&to).filter(|it| it.0 != it.1).count();
        let takes = |party: &Party| {
            let at = party.component as usize;
            let edge = Edge { label: party.label, target: to[at] };
            self.network.components()[at].edges_from(from[at]).contains(&edge)
        };
        let moves = |party: &&Party| from[party.component as usize] != to[party.component as usize];
        let fits = |rule: &Rule| {
            rule.parties.iter().filter(moves).count() == moved && rule.parties.iter().all(takes)
        };
        let mut rules = self.hidden.iter().zip(self.network.rules());
        rules.find_map(|(name, rule)| name.as_deref().filter(|_| fits(rule)))
    }

    /// Where each component is, in a state of the network.
    pub fn state_text(&self, state: &[u64]) -> String {
        let Some(locals) = self.network.locals(state) else { return ERROR.to_owned() };
        let names = self.components.iter().zip(locals).map(|(it, local)| it.state_name(local));
        Vec::from_iter(names).join(", ")
    }

    /// The edges that a component lists more than once, not counting the first time.
    pub fn repeated_edges(&self) -> usize {
        let repeated = self.network.components().iter().map(|lts| {
            let mut edges = Vec::from_iter(lts.edges());
            edges.sort_unstable();
            edges.windows(2).filter(|it| it[0] == it[1]).count()
        });
        repeated.sum()
    }

    /// Only names: a place for the number of a state, and a transition for each action.
    pub(crate) fn skeleton(&self) -> Result<Diagram, Fault> {
        let (mut diagram, node) = (Diagram::default(), |id| Node::new(id, Line(1)));
        diagram.add_place(Place { node: node("state"), ..Place::default() })?;
        for action in &self.actions {
            diagram.add_transition(Transition { node: node(action), ..Transition::default() })?;
        }
        Ok(diagram)
    }
}

/// Numbers things in the order in which they first occur.
#[derive(Default)]
pub(crate) struct Numbering<T> {
    numbers: AHashMap<T, u32>,
    pub(crate) all: Vec<T>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub(crate) fn of(&mut self, thing: T) -> u32 {
        *self.numbers.entry(thing).or_insert_with_key(|thing| {
            self.all.push(thing.clone());
            self.all.len() as u32 - 1
        })
    }
}

/// The one of `all` that is spelt most like `name`. Those that hold it come first.
pub fn nearest_action<'a>(name: &str, all: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (holders, others): (Vec<_>, Vec<_>) = all.partition(|it| it.contains(name));
    nearest(name, holders.into_iter()).or_else(|| nearest(name, others.into_iter()))
}

/// The same, if it is so near that one may be a slip for the other.
pub fn near_miss<'a>(name: &str, all: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let bare = |text: &str| text.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
    let is_near = |other: &&str| {
        let (name, other) = (bare(name), bare(other));
        let is_part = name.len().min(other.len()) >= 4
            && (name.starts_with(&other) || other.starts_with(&name));
        is_part || strsim::osa_distance(&name, &other) <= (name.len() + 1) / 4
    };
    nearest_action(name, all).filter(is_near)
}
