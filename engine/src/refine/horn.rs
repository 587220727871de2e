//! The clauses of Chaki, Clarke, Groce, Jha and Veith (2004), and their propagation.
//!
//! ```text
//! simulates(s, t)    ⇒ simulates(s', t)                                        for each s -τ→ s'
//! simulates(s, t)    ⇒ ⋁ simulates(s', t') for t -a→ t'  ∨  answers(s', a, [t])  for each s -a→ s'
//! answers(s', a, C)  ⇒ ⋁ simulates(s', t') for C -a→ t'  ∨  ⋁ answers(s', a, D) for C -τ→ D
//! ```
//!
//! The paper has no `answers`, since its specification takes no silent steps of its own.
//!
//! A variable is true until it is refuted. Each clause watches one witness on its right side, and
//! moves on only when that falls; with none left, its head falls. No clause goes back, so the work
//! is linear in the clauses. When no variable waits for its clauses, those that stand are a simulation.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;

use ahash::RandomState;
use hashbrown::HashTable;

use super::components::Components;
use super::graph::{Graph, Label, START};
use super::meter::Meter;
use super::states::SLOT_BYTES;
use crate::error::Halt;
use crate::search::Tally;

const ROOT: u32 = 0;
const NO_CLAUSE: u32 = u32::MAX;
/// Among so many edges the most promising one is sought.
const EDGES_COMPARED: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Claim {
    Simulates { own: u32, rival: u32 },
    Answers { own: u32, label: Label, component: u32 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    /// Nothing that stands depends on it, and it has no clauses.
    Idle,
    Waiting,
    Expanded,
    /// By the clause of this edge of the implementation.
    Refuted(u32),
}

struct Variable {
    claim: Claim,
    status: Status,
    depth: u32,
    /// Of a pair, its shadow: while the rival stays, that goes on silently to where it most resembles
    /// the own state. Of an answer, the implementation's edge.
    hint: u32,
    first_watcher: u32,
}

struct Clause {
    head: u32,
    /// Of the implementation.
    edge: u32,
    /// How many of its witnesses have had their turn, not counting the guess that came first.
    tried: u32,
    next_watcher: u32,
}

pub(super) struct Solver<'a> {
    pub(super) implementation: Graph<'a>,
    pub(super) specification: Graph<'a>,
    components: Components,
    meter: &'a Meter<'a>,
    variables: Vec<Variable>,
    table: HashTable<u32>,
    hasher: RandomState,
    clauses: Vec<Clause>,
    /// The shallowest variable comes first, so that a violation near the start is found in any model.
    agenda: BinaryHeap<Reverse<(u32, u32)>>,
    /// Refuted, and still watched.
    fallen: VecDeque<u32>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(
        implementation: Graph<'a>,
        specification: Graph<'a>,
        meter: &'a Meter<'a>,
    ) -> Self {
        let (components, variables, table, hasher, clauses, agenda, fallen) = Default::default();
        Self {
            implementation,
            specification,
            components,
            meter,
            variables,
            table,
            hasher,
            clauses,
            agenda,
            fallen,
        }
    }

    /// Whether the specification simulates the implementation.
    pub(super) fn solve(&mut self) -> Result<bool, Halt> {
        self.variable(Claim::Simulates { own: START, rival: START }, 0, START)?;
        self.expand(ROOT)?;
        while self.stands(ROOT) {
            if let Some(fallen) = self.fallen.pop_front() {
                let mut clause = self.variables[fallen as usize].first_watcher;
                while clause != NO_CLAUSE {
                    let next = self.clauses[clause as usize].next_watcher;
                    self.move_on(clause)?;
                    clause = next;
                }
            } else if let Some(Reverse((depth, variable))) = self.agenda.pop() {
                self.meter.depth.set(depth);
                if self.is_needed(variable) {
                    self.expand(variable)?;
                }
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The edge from `own` that refuted the pair. All answers to it were refuted earlier.
    pub(super) fn refutation(&self, own: u32, rival: u32) -> Option<u32> {
        match self.variables[self.find(Claim::Simulates { own, rival })? as usize].status {
            Status::Refuted(edge) => Some(edge),
            _ => None,
        }
    }

    fn stands(&self, variable: u32) -> bool {
        !matches!(self.variables[variable as usize].status, Status::Refuted(_))
    }

    fn find(&self, claim: Claim) -> Option<u32> {
        let is_it = |&it: &u32| self.variables[it as usize].claim == claim;
        self.table.find(self.hasher.hash_one(claim), is_it).copied()
    }

    fn variable(&mut self, claim: Claim, depth: u32, hint: u32) -> Result<u32, Halt> {
        if let Some(known) = self.find(claim) {
            return Ok(known);
        }
        let Self { variables, table, hasher, meter, .. } = self;
        meter.charge(SLOT_BYTES + size_of::<(u32, u32)>())?;
        let new = Variable { claim, status: Status::Idle, depth, hint, first_watcher: NO_CLAUSE };
        let index = meter.push(variables, new)?;
        let hash_of = |&it: &u32| hasher.hash_one(variables[it as usize].claim);
        table.insert_unique(hasher.hash_one(claim), index, hash_of);
        let states = u64::from(matches!(claim, Claim::Simulates { .. }));
        meter.tally.update(|it| it + Tally { states, ..Tally::default() });
        Ok(index)
    }

    /// Drops the watchers whose heads have fallen, up to the first other. Without one it is idle.
    fn is_needed(&mut self, variable: u32) -> bool {
        let mut watcher = self.variables[variable as usize].first_watcher;
        while watcher != NO_CLAUSE && !self.stands(self.clauses[watcher as usize].head) {
            watcher = self.clauses[watcher as usize].next_watcher;
        }
        let own = &mut self.variables[variable as usize];
        (own.first_watcher, own.status) = (watcher, Status::Idle);
        watcher != NO_CLAUSE
    }

    fn expand(&mut self, head: u32) -> Result<(), Halt> {
        self.variables[head as usize].status = Status::Expanded;
        let Variable { claim, hint, .. } = self.variables[head as usize];
        match claim {
            Claim::Simulates { own, rival } => self.expand_pair(head, own, rival, hint),
            Claim::Answers { .. } => self.add_clause(head, hint, None),
        }
    }

    fn expand_pair(&mut self, head: u32, own: u32, rival: u32, shadow: u32) -> Result<(), Halt> {
        self.meter.tally.update(|it| it + Tally { expanded: 1, ..Tally::default() });
        let row = self.implementation.row(own)?;
        // An edge without any answer is the shortest refutation, and spares all other clauses.
        for edge in row.clone() {
            if !self.may_answer(rival, shadow, self.implementation.edge(edge).label)? {
                self.refute(head, edge);
                return Ok(());
            }
        }
        for edge in row {
            if !self.stands(head) {
                break;
            }
            let step = self.implementation.edge(edge);
            let position = edge - self.implementation.row_with(own, step.label)?.start;
            let alike = self.specification.row_with(shadow, step.label)?;
            let likeliest = self.likeliest(step.target, alike, position as usize)?;
            let guess = match step.label {
                Label::SILENT => Some((rival, likeliest.unwrap_or(shadow))),
                _ => likeliest.map(|it| (it, it)),
            };
            self.add_clause(head, edge, guess)?;
        }
        Ok(())
    }

    fn may_answer(&mut self, rival: u32, shadow: u32, label: Label) -> Result<bool, Halt> {
        Ok(label == Label::SILENT
            || !self.specification.row_with(shadow, label)?.is_empty()
            || !self.specification.row_with(rival, label)?.is_empty()
            || self.component_offering(rival, label)?.is_some())
    }

    /// The state's component, if it has silent steps that may lead to this label.
    fn component_offering(&mut self, state: u32, label: Label) -> Result<Option<u32>, Halt> {
        if self.specification.row_with(state, Label::SILENT)?.is_empty() {
            return Ok(None);
        }
        let component = self.components.of(state, &mut self.specification, self.meter)?;
        Ok(self.components.may_offer(component, label).then_some(component))
    }

    /// Where the most promising of the specification's `edges` leads: to a state that is paired
    /// with `own` already, or else to one that looks like it. The one at `position` wins a tie.
    fn likeliest(
        &mut self,
        own: u32,
        edges: Range<u32>,
        position: usize,
    ) -> Result<Option<u32>, Halt> {
        if edges.len() <= 1 {
            return Ok(edges.map(|it| self.specification.edge(it).target).next());
        }
        let (look, mut best) = (self.implementation.look(own)?, None);
        for turn in 0..edges.len().min(EDGES_COMPARED) {
            let edge = edges.start + ((position + turn) % edges.len()) as u32;
            let rival = self.specification.edge(edge).target;
            let rank = match self.find(Claim::Simulates { own, rival }) {
                Some(known) if self.stands(known) => return Ok(Some(rival)),
                Some(_) => continue,
                None => self.specification.look(rival)? == look,
            };
            best = best.max(Some((rank, Reverse(turn), rival)));
        }
        Ok(best.map(|it| it.2))
    }

    /// `guess` is the rival of the first witness, and its shadow.
    fn add_clause(&mut self, head: u32, edge: u32, guess: Option<(u32, u32)>) -> Result<(), Halt> {
        let new = Clause { head, edge, tried: 0, next_watcher: NO_CLAUSE };
        let clause = self.meter.push(&mut self.clauses, new)?;
        let own = self.implementation.edge(edge).target;
        match guess {
            Some((rival, shadow))
                if self.watch(clause, Claim::Simulates { own, rival }, shadow)? =>
            {
                Ok(())
            }
            _ => self.move_on(clause),
        }
    }

    /// Finds the clause another witness, or refutes its head.
    fn move_on(&mut self, clause: u32) -> Result<(), Halt> {
        let Clause { head, edge, .. } = self.clauses[clause as usize];
        while self.stands(head) {
            self.meter.tick()?;
            match self.next_witness(clause)? {
                None => self.refute(head, edge),
                Some(claim) => {
                    let hint = match claim {
                        Claim::Simulates { rival, .. } => rival,
                        Claim::Answers { .. } => edge,
                    };
                    if self.watch(clause, claim, hint)? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn next_witness(&mut self, clause: u32) -> Result<Option<Claim>, Halt> {
        let Clause { head, edge, tried, .. } = self.clauses[clause as usize];
        let step = self.implementation.edge(edge);
        let (own, label, mut tried) = (step.target, step.label, tried as usize);
        let answers = |component| Claim::Answers { own, label, component };
        let witness = match self.variables[head as usize].claim {
            // The guess was to stay, and nothing is better.
            Claim::Simulates { .. } if label == Label::SILENT => None,
            Claim::Simulates { rival, .. } => {
                let mut direct = self.specification.row_with(rival, label)?;
                let is_first_beyond = tried == direct.len();
                match direct.nth(tried).map(|it| self.specification.edge(it).target) {
                    Some(rival) => Some(Claim::Simulates { own, rival }),
                    None if is_first_beyond => self.component_offering(rival, label)?.map(answers),
                    None => None,
                }
            }
            Claim::Answers { component, .. } => {
                let components = &self.components;
                let target = |edge: u32| components.edges[edge as usize].target;
                let direct = components.row_with(component, label);
                match direct.clone().nth(tried) {
                    Some(edge) => Some(Claim::Simulates { own, rival: target(edge) }),
                    None => {
                        let exits = components.row_with(component, Label::SILENT);
                        let exits = exits.skip(tried - direct.len()).map(target);
                        let found = exits.enumerate().find(|it| components.may_offer(it.1, label));
                        found.inspect(|it| tried += it.0).map(|it| answers(it.1))
                    }
                }
            }
        };
        self.clauses[clause as usize].tried = tried as u32 + 1;
        Ok(witness)
    }

    /// Returns false if the witness has fallen already.
    fn watch(&mut self, clause: u32, witness: Claim, hint: u32) -> Result<bool, Halt> {
        let depth = self.variables[self.clauses[clause as usize].head as usize].depth
            + u32::from(matches!(witness, Claim::Simulates { .. }));
        let index = self.variable(witness, depth, hint)?;
        let variable = &mut self.variables[index as usize];
        match variable.status {
            Status::Refuted(_) => return Ok(false),
            Status::Idle => {
                variable.status = Status::Waiting;
                self.agenda.push(Reverse((variable.depth, index)));
            }
            Status::Waiting | Status::Expanded => {}
        }
        self.clauses[clause as usize].next_watcher = variable.first_watcher;
        variable.first_watcher = clause;
        Ok(true)
    }

    fn refute(&mut self, variable: u32, edge: u32) {
        self.variables[variable as usize].status = Status::Refuted(edge);
        self.fallen.push_back(variable);
    }
}
