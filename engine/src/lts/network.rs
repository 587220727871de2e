//! Systems that take steps together, as a [`Model`].
//!
//! A state has a bit field for each component. Once any of them errs, the network is in its one
//! error state, which has only the lowest bit set.

use std::cell::RefCell;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::{Edge, Lts};
use crate::lists::Lists;
use crate::{Model, Step, Successors};

const ERROR_BIT: u64 = 1;

/// What a step of a network shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Action(pub u32);

impl Action {
    /// Nothing.
    pub const SILENT: Self = Self(0);

    /// That of a network's step, and whether the step leads to the error state.
    pub fn of(step: Step) -> (Self, bool) {
        (Self(step.number() / 2), step.number() % 2 == 1)
    }

    fn step(self, errs: bool) -> Step {
        Step::new(self.0 * 2 + u32::from(errs))
    }
}

/// A component, and the label of the edge that it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "both are indexes")]
pub struct Party {
    pub component: u32,
    pub label: u32,
}

/// One way to take a step.
#[derive(Clone, Debug)]
pub struct Rule {
    /// What it shows.
    pub action: Action,
    /// They all move at once. There is at least one, and no component is there twice.
    pub parties: Vec<Party>,
    /// The network's priorities that it gives way to.
    pub yields_to: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Field {
    word: usize,
    shift: u32,
    mask: u64,
}

impl Field {
    fn get(self, state: &[u64]) -> u32 {
        (state[self.word] >> self.shift & self.mask) as u32
    }

    fn set(self, state: &mut [u64], value: u32) {
        state[self.word] ^= u64::from(self.get(state) ^ value) << self.shift;
    }
}

/// Its edges are a set: two ways to one state by one action are one edge.
#[derive(Clone, Debug)]
pub struct Network {
    components: Vec<Arc<Lts>>,
    rules: Vec<Rule>,
    /// Each is in force while one of its rules can be used. These yield only to earlier ones.
    priorities: Vec<Vec<Rule>>,
    fields: Vec<Field>,
    words: usize,
    last_word_bits: u32,
    /// By component, where its labels start in `led`.
    first_labels: Vec<usize>,
    /// The rules whose first party has this label.
    led: Lists<u32>,
    merges_twins: bool,
}

#[derive(Default)]
struct Scratch {
    in_force: Vec<bool>,
    /// Each step, and where its successor starts in `states`.
    steps: Vec<(Step, usize)>,
    states: Vec<u64>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl Network {
    /// No component may start in its error state.
    pub fn new(components: Vec<Arc<Lts>>, rules: Vec<Rule>, priorities: Vec<Vec<Rule>>) -> Self {
        let (mut fields, mut first_labels) = (Vec::new(), Vec::new());
        let (mut word, mut shift, mut labels) = (0, 1, 0);
        for component in &components {
            let bits = (component.states - 1).max(1).ilog2() + 1;
            if shift + bits > u64::BITS {
                (word, shift) = (word + 1, 0);
            }
            fields.push(Field { word, shift, mask: (1 << bits) - 1 });
            first_labels.push(labels);
            (shift, labels) = (shift + bits, labels + component.labels as usize);
        }
        let leader = |it: Party| first_labels[it.component as usize] + it.label as usize;
        let led = Lists::grouped(labels, rules.iter().map(|it| leader(it.parties[0])).zip(0..));
        let mut actions = AHashSet::new();
        let merges_twins = components.iter().any(|it| it.error.is_some())
            || !rules.iter().all(|it| actions.insert(it.action));
        let (words, last_word_bits) = (word + 1, shift);
        Self {
            components,
            rules,
            priorities,
            fields,
            words,
            last_word_bits,
            first_labels,
            led,
            merges_twins,
        }
    }

    /// One system whose labels are the actions. An edge that it lists twice counts twice.
    pub fn of(lts: Lts) -> Self {
        let rule = |label| Rule {
            action: Action(label),
            parties: vec![Party { component: 0, label }],
            yields_to: Vec::new(),
        };
        let rules = (0..lts.labels).map(rule).collect();
        Self::new(vec![Arc::new(lts)], rules, Vec::new())
    }

    /// In the order that parties count them in.
    pub fn components(&self) -> &[Arc<Lts>] {
        &self.components
    }

    /// All the ways to take a step.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Whether some rule gives way to others.
    pub fn has_priorities(&self) -> bool {
        !self.priorities.is_empty()
    }

    /// Whether some component has an error state.
    pub fn may_err(&self) -> bool {
        self.components.iter().any(|it| it.error.is_some())
    }

    /// The network has finished when all these components have. There are none if it never does,
    /// because some visible step needs only components without an end.
    pub fn finishers(&self) -> Vec<u32> {
        let can_end = |component: &u32| !self.components[*component as usize].ends.is_empty();
        let needs_one = |rule: &Rule| {
            rule.action == Action::SILENT || rule.parties.iter().any(|it| can_end(&it.component))
        };
        match self.rules.iter().all(needs_one) {
            true => (0..self.components.len() as u32).filter(can_end).collect(),
            false => Vec::new(),
        }
    }

    /// Whether some silent step may be left when those have ended.
    pub fn may_linger(&self) -> bool {
        let finishers = self.finishers();
        let needs_none = |rule: &Rule| {
            rule.parties.iter().all(|it| finishers.binary_search(&it.component).is_err())
        };
        !finishers.is_empty() && self.rules.iter().any(needs_none)
    }

    /// The state of each component, unless this is the error state.
    pub fn locals(&self, state: &[u64]) -> Option<Vec<u32>> {
        (state[0] != ERROR_BIT).then(|| self.fields.iter().map(|it| it.get(state)).collect())
    }

    /// Its reachable part as one system whose labels are the actions, unless that has more states
    /// or edges than these.
    pub fn flattened(&self, most_states: usize, most_edges: usize) -> Option<Lts> {
        let (mut states, mut edges) = (vec![vec![0; self.words]], Vec::new());
        let mut numbers = AHashMap::from([(states[0].clone(), 0)]);
        let (mut scratch, mut from) = (Scratch::default(), 0);
        while let Some(state) = states.get(from as usize) {
            self.list(state, &mut scratch);
            for &(step, at) in &scratch.steps {
                let next = &scratch.states[at..at + self.words];
                let target = *numbers.entry(next.to_vec()).or_insert_with(|| {
                    states.push(next.to_vec());
                    states.len() as u32 - 1
                });
                edges.push((from, Edge { label: Action::of(step).0.0, target }));
            }
            if states.len() > most_states || edges.len() > most_edges {
                return None;
            }
            from += 1;
        }
        let labels = self.rules.iter().map(|it| it.action.0 + 1).max().unwrap_or(0);
        let (mut lts, finishers) = (Lts::new(from, labels, edges), self.finishers());
        for (number, state) in (0..).zip(&states) {
            let Some(locals) = self.locals(state) else {
                lts.error = Some(number);
                continue;
            };
            let has_ended =
                |&it: &u32| self.components[it as usize].ends.contains(&locals[it as usize]);
            if !finishers.is_empty()
                && finishers.iter().all(has_ended)
                && lts.edges_from(number).is_empty()
            {
                lts.ends.push(number);
            }
        }
        Some(lts)
    }

    fn edges_of(&self, party: Party, state: &[u64]) -> &[Edge] {
        let component = party.component as usize;
        self.components[component].edges_with(self.fields[component].get(state), party.label)
    }

    fn allows(&self, rule: &Rule, state: &[u64], in_force: &[bool]) -> bool {
        !rule.yields_to.iter().any(|&it| in_force[it as usize])
            && rule.parties.iter().all(|&it| !self.edges_of(it, state).is_empty())
    }

    fn list(&self, state: &[u64], scratch: &mut Scratch) {
        scratch.in_force.clear();
        scratch.steps.clear();
        scratch.states.clear();
        if state[0] == ERROR_BIT {
            return;
        }
        for rules in &self.priorities {
            let is_in_force = rules.iter().any(|it| self.allows(it, state, &scratch.in_force));
            scratch.in_force.push(is_in_force);
        }
        for (at, component) in self.components.iter().enumerate() {
            let edges = component.edges_from(self.fields[at].get(state));
            for alike in edges.chunk_by(|a, b| a.label == b.label) {
                for &rule in self.led.get(self.first_labels[at] + alike[0].label as usize) {
                    let rule = &self.rules[rule as usize];
                    if self.allows(rule, state, &scratch.in_force) {
                        self.apply(rule, state, scratch);
                    }
                }
            }
        }
        if self.merges_twins {
            let key = |&(step, at): &(Step, usize)| (step, &scratch.states[at..at + self.words]);
            scratch.steps.sort_unstable_by_key(key);
            scratch.steps.dedup_by(|a, b| key(a) == key(b));
        }
    }

    /// Adds a successor for each choice of one edge a party.
    fn apply(&self, rule: &Rule, state: &[u64], Scratch { steps, states, .. }: &mut Scratch) {
        let first = states.len();
        states.extend_from_slice(state);
        for &party in &rule.parties {
            let (edges, so_far) = (self.edges_of(party, state), states.len() - first);
            (1..edges.len()).for_each(|_| states.extend_from_within(first..first + so_far));
            let component = party.component as usize;
            for (edge, copies) in edges.iter().zip(states[first..].chunks_exact_mut(so_far)) {
                for next in copies.chunks_exact_mut(self.words) {
                    self.fields[component].set(next, edge.target);
                    next[0] |= u64::from(self.components[component].error == Some(edge.target));
                }
            }
        }
        for at in (first..states.len()).step_by(self.words) {
            let errs = states[at] & ERROR_BIT != 0;
            if errs {
                states[at..at + self.words].fill(0);
                states[at] = ERROR_BIT;
            }
            steps.push((rule.action.step(errs), at));
        }
    }
}

impl Model for Network {
    fn identity(&self) -> Option<Vec<u64>> {
        let mut words =
            Vec::from_iter(format!("{:?}{:?}", self.rules, self.priorities).bytes().map(u64::from));
        for lts in &self.components {
            words.extend([lts.edge_count() as u64, lts.error.map_or(u64::MAX, u64::from)]);
            words.extend(
                lts.edges().flat_map(|(from, edge)| [from, edge.label, edge.target]).map(u64::from),
            );
        }
        Some(words)
    }

    fn state_words(&self) -> usize {
        self.words
    }

    fn state_bits(&self) -> u32 {
        self.last_word_bits
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        add(&vec![0; self.words]);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        SCRATCH.with_borrow_mut(|scratch| {
            self.list(state, scratch);
            for &(step, at) in &scratch.steps {
                successors.push(step, &scratch.states[at..at + self.words]);
            }
        });
    }
}
