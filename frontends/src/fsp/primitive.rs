//! Lists the states and edges of a primitive process.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};
use stampede_engine::lts::{Action, Edge, Lts};

use super::scope::{Bindings, Scope, WORK_OF_A_PIECE, undefined};
use super::syntax::{Branch, Definition, Local, Primitive};
use crate::cursor::{Mistake, Token};
use crate::error::{Line, Warnings, quoted};
use crate::process::{END, ERROR, Numbering, SILENT};

const STOP: &str = "STOP";

pub(super) struct Machine {
    pub(super) lts: Arc<Lts>,
    /// By label, from the silent one on.
    pub(super) alphabet: Vec<String>,
    pub(super) states: Arc<[String]>,
}

/// A local process with values for its indexes.
#[derive(Clone)]
enum Instance<'a> {
    Open(&'a Local<'a>, Bindings<'a>),
    /// It is another name for a state that is being looked for.
    Followed,
    State(u32),
}

/// The rest of a branch, which starts in a state.
struct Task<'a> {
    from: u32,
    branch: &'a Branch<'a>,
    action: usize,
    bound: Bindings<'a>,
}

struct Builder<'a, 'b> {
    scope: &'b Scope<'a>,
    warnings: &'b mut Warnings,
    /// The names of local processes, each with a number of indexes that it takes.
    shapes: AHashSet<(&'a str, usize)>,
    /// Those that have been used with an index out of range.
    overrun: AHashSet<&'a str>,
    instances: AHashMap<String, Instance<'a>>,
    states: Vec<String>,
    labels: Numbering<String>,
    edges: Vec<(u32, Edge)>,
    tasks: Vec<Task<'a>>,
}

pub(super) fn compile<'a>(
    definition: &'a Definition<'a>,
    body: &'a Primitive<'a>,
    bound: &Bindings<'a>,
    scope: &Scope<'a>,
    warnings: &mut Warnings,
) -> Result<Machine, Mistake> {
    let (shapes, overrun, instances, states, labels, edges, tasks) = Default::default();
    let mut builder =
        Builder { scope, warnings, shapes, overrun, instances, states, labels, edges, tasks };
    builder.labels.of(SILENT.to_owned());
    builder.add_locals(body, bound)?;
    if let Some(extension) = &body.extension {
        scope.actions(extension, bound)?.into_iter().for_each(|it| _ = builder.labels.of(it.0));
    }
    let (renaming, hides) =
        (scope.renaming(&body.relabelling, bound)?, scope.hider(definition, bound)?);
    let shown = |action: String| if hides(&action) { SILENT.to_owned() } else { action };
    builder
        .rename(definition.name, |action| renaming.of(action).into_iter().map(shown).collect())?;
    if body.is_property {
        builder.forbid_the_rest(definition.name)?;
    }
    let (error, end) = (builder.known(ERROR), builder.known(END).filter(|_| !body.is_property));
    let Builder { states, labels, edges, .. } = builder;
    let mut lts = Lts::new(states.len() as u32, labels.all.len() as u32, edges);
    (lts.error, lts.ends) = (error, Vec::from_iter(end));
    Ok(Machine { lts: lts.into(), alphabet: labels.all, states: states.into() })
}

impl<'a> Builder<'a, '_> {
    /// Those that are never reached count too, since their actions are in the alphabet.
    fn add_locals(&mut self, body: &'a Primitive<'a>, bound: &Bindings<'a>) -> Result<(), Mistake> {
        let mut all = Vec::new();
        for local in &body.locals {
            self.shapes.insert((local.name.text, local.indexes.parts.len()));
            for (indexes, bound) in self.scope.actions(&local.indexes, bound)? {
                let dot = if indexes.is_empty() { "" } else { "." };
                let key = format!("{}{dot}{indexes}", local.name.text);
                let earlier =
                    self.instances.insert(key.clone(), Instance::Open(&local.body, bound));
                if earlier.is_some() || [STOP, END, ERROR].contains(&&*key) {
                    return Err(local.name.mistake(format!("{} is defined twice", quoted(&key))));
                }
                all.push((key, local.name));
            }
        }
        for (key, name) in all {
            if let Instance::Open(local, bound) = self.instances[&key].clone() {
                self.instances.insert(key.clone(), Instance::Followed);
                self.state_of(local, bound, vec![key])?;
            }
            if self.known(ERROR) == Some(0) {
                self.step_into_error();
            }
            while let Some(task) = self.tasks.pop() {
                self.scope.spend(WORK_OF_A_PIECE, name)?;
                self.work_off(task)?;
            }
        }
        Ok(())
    }

    /// A process that is `ERROR` from the start gets there by a silent step.
    fn step_into_error(&mut self) {
        let (start, target) = (self.states.len() as u32 - 1, self.new_state(Some(ERROR)));
        self.states[start as usize] = start.to_string();
        for instance in self.instances.values_mut() {
            if let Instance::State(state) = instance {
                *state = target;
            }
        }
        self.edges.push((start, Edge { label: Action::SILENT.0, target }));
    }

    fn known(&self, key: &str) -> Option<u32> {
        if let Some(&Instance::State(state)) = self.instances.get(key) { Some(state) } else { None }
    }

    fn new_state(&mut self, name: Option<&str>) -> u32 {
        self.states.push(name.map_or_else(|| self.states.len().to_string(), str::to_owned));
        self.states.len() as u32 - 1
    }

    /// Of `STOP`, `END` or `ERROR`.
    fn fixed_state(&mut self, name: &str) -> u32 {
        self.known(name).unwrap_or_else(|| {
            let state = self.new_state(Some(name));
            self.instances.insert(name.to_owned(), Instance::State(state));
            state
        })
    }

    /// Follows names and conditions to a state, which the instances with these `keys` then stand for.
    fn state_of(
        &mut self,
        mut local: &'a Local<'a>,
        mut bound: Bindings<'a>,
        mut keys: Vec<String>,
    ) -> Result<u32, Mistake> {
        let state = loop {
            match local {
                Local::If(condition, then, otherwise) => {
                    match (self.scope.holds(condition, &bound)?, otherwise) {
                        (true, _) => local = then,
                        (false, Some(otherwise)) => local = otherwise,
                        (false, None) => break self.fixed_state(STOP),
                    }
                }
                Local::Choice(branches) => {
                    let from = self.new_state(keys.last().map(String::as_str));
                    let task = |branch| Task { from, branch, action: 0, bound: bound.clone() };
                    self.tasks.extend(branches.iter().rev().map(task));
                    break from;
                }
                Local::Reference(name, indexes) => {
                    let mut key = name.text.to_owned();
                    for index in indexes {
                        key = format!("{key}.{}", self.scope.value(index, &bound)?);
                    }
                    self.scope.spend(key.len(), *name)?;
                    match self.instances.get(&key).cloned() {
                        Some(Instance::State(state)) => break state,
                        Some(Instance::Open(body, own)) => (local, bound) = (body, own),
                        Some(Instance::Followed) => {
                            let cause = "leads back to itself without any action";
                            return Err(name.mistake(format!("{} {cause}", quoted(&key))));
                        }
                        None if [STOP, END, ERROR].contains(&&*key) => {
                            break self.fixed_state(&key);
                        }
                        None => break self.out_of_range(*name, indexes.len(), &key)?,
                    }
                    self.instances.insert(key.clone(), Instance::Followed);
                    keys.push(key);
                }
            }
        };
        self.instances.extend(keys.into_iter().map(|key| (key, Instance::State(state))));
        Ok(state)
    }

    fn out_of_range(&mut self, name: Token<'a>, indexes: usize, key: &str) -> Result<u32, Mistake> {
        if self.shapes.contains(&(name.text, indexes)) {
            if self.overrun.insert(name.text) {
                let warning = format!("{} is out of range, and so is {ERROR}", quoted(key));
                self.warnings.add(Line(name.line.into()), warning);
            }
            return Ok(self.fixed_state(ERROR));
        }
        let own = quoted(name.text);
        Err(if self.shapes.iter().any(|it| it.0 == name.text) {
            name.mistake(format!("{own} is defined with another number of indexes"))
        } else if self.scope.is_process(name.text) {
            name.mistake(format!(
                "{own} is a process of its own; a local one follows after a comma, not a full stop"
            ))
        } else {
            undefined(
                "local process",
                name,
                self.shapes.iter().map(|it| it.0).chain([STOP, END, ERROR]),
            )
        })
    }

    fn work_off(&mut self, Task { from, branch, action, bound }: Task<'a>) -> Result<(), Mistake> {
        if let Some(guard) = branch.guard.as_ref().filter(|_| action == 0)
            && !self.scope.holds(guard, &bound)?
        {
            return Ok(());
        }
        for (name, bound) in self.scope.actions(&branch.actions[action], &bound)? {
            let target = if action + 1 == branch.actions.len() {
                self.state_of(&branch.then, bound, Vec::new())?
            } else {
                let from = self.new_state(None);
                self.tasks.push(Task { from, branch, action: action + 1, bound });
                from
            };
            self.edges.push((from, Edge { label: self.labels.of(name), target }));
        }
        Ok(())
    }

    /// Gives each visible action any number of new names. The edges are then a sorted set.
    fn rename(
        &mut self,
        at: Token<'_>,
        names: impl Fn(&str) -> Vec<String>,
    ) -> Result<(), Mistake> {
        let old = std::mem::take(&mut self.labels).all;
        let mut new = vec![vec![self.labels.of(SILENT.to_owned())]];
        for action in &old[1..] {
            let names = names(action);
            self.scope.spend(names.len().saturating_sub(1) * WORK_OF_A_PIECE, at)?;
            new.push(names.into_iter().map(|it| self.labels.of(it)).collect());
        }
        for (from, edge) in std::mem::take(&mut self.edges) {
            let labels = &new[edge.label as usize];
            self.scope.spend(labels.len().saturating_sub(1) * WORK_OF_A_PIECE, at)?;
            self.edges.extend(labels.iter().map(|&label| (from, Edge { label, ..edge })));
        }
        self.edges.sort_unstable();
        self.edges.dedup();
        Ok(())
    }

    /// A property lets each action of its alphabet happen, and errs at those that it does not offer.
    fn forbid_the_rest(&mut self, name: Token<'_>) -> Result<(), Mistake> {
        let mut offered = AHashSet::new();
        for &(from, Edge { label, .. }) in &self.edges {
            if label == Action::SILENT.0 || !offered.insert((from, label)) {
                let (action, state) =
                    (&self.labels.all[label as usize], &self.states[from as usize]);
                return Err(name.mistake(format!(
                    "a property must be deterministic, but {} leaves a choice in the state {}",
                    quoted(action),
                    quoted(state)
                )));
            }
        }
        let (target, labels) = (self.fixed_state(ERROR), self.labels.all.len() as u32);
        for from in (0..self.states.len() as u32).filter(|&it| it != target) {
            self.scope.spend(labels as usize * WORK_OF_A_PIECE, name)?;
            let forbidden = (1..labels).filter(|&label| !offered.contains(&(from, label)));
            self.edges.extend(forbidden.map(|label| (from, Edge { label, target })));
        }
        Ok(())
    }
}
