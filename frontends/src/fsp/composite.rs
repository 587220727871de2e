//! Turns a composition into the rules of a network.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use ahash::AHashMap;
use stampede_engine::lts::{Action, Lts, Network, Party, Rule};

use super::DEEPEST;
use super::primitive::{self, Machine};
use super::scope::{Bindings, Scope, Value, WORK_OF_A_PIECE};
use super::syntax::{Body, Composite, Definition, Expr, Priority};
use crate::cursor::{Mistake, Token};
use crate::error::{Warnings, quoted};
use crate::process::{Component, Numbering, Process, SILENT};

/// A rule before its action has a number.
#[derive(Clone)]
struct Way {
    action: String,
    /// What the action was called before a composition hid it.
    hidden: Option<Arc<str>>,
    rule: Rule,
}

/// A process within a composition. Each action of its alphabet has a way, even if it is never taken.
type Member = Vec<Way>;

struct Composer<'a, 'b> {
    scope: &'b Scope<'a>,
    warnings: &'b mut Warnings,
    machines: AHashMap<(&'a str, Vec<Value>), Rc<Machine>>,
    systems: Vec<Arc<Lts>>,
    components: Vec<Component>,
    priorities: Vec<Vec<Rule>>,
    /// The process that was last asked for, and how deep the work is.
    at: Token<'a>,
    depth: usize,
}

pub(super) fn compile<'a>(
    definition: &'a Definition<'a>,
    scope: &Scope<'a>,
    warnings: &mut Warnings,
) -> Result<Process, Mistake> {
    let (at, (machines, systems, components, priorities)) = (definition.name, Default::default());
    let mut composer =
        Composer { scope, warnings, machines, systems, components, priorities, at, depth: 0 };
    let members = composer.instance(definition, None)?;
    let mut actions = Numbering::default();
    actions.of(SILENT.to_owned());
    let numbered =
        |way: Way| (Rule { action: Action(actions.of(way.action)), ..way.rule }, way.hidden);
    let (rules, hidden) = composer.in_parallel(members)?.into_iter().map(numbered).unzip();
    let Composer { systems, mut components, priorities, .. } = composer;
    let mut uses = AHashMap::new();
    for Component { name, .. } in &mut components {
        if let count @ 2.. = *uses.entry(name.clone()).and_modify(|it| *it += 1).or_insert(1) {
            *name = format!("{name}_{count}");
        }
    }
    Ok(Process {
        name: Some(at.text.to_owned()),
        network: Network::new(systems, rules, priorities),
        actions: actions.all,
        hidden,
        components,
    })
}

impl<'a> Composer<'a, '_> {
    fn spend_on(&self, Way { action, rule, .. }: &Way) -> Result<(), Mistake> {
        let size = action.len() / 4 + rule.parties.len() + rule.yields_to.len();
        self.scope.spend(WORK_OF_A_PIECE + size, self.at)
    }

    /// The members stay apart unless they hide or prefer actions, since a relabelling around them
    /// comes before they synchronise.
    fn instance(
        &mut self,
        definition: &'a Definition<'a>,
        arguments: Option<Vec<Value>>,
    ) -> Result<Vec<Member>, Mistake> {
        let (mut bound, mut values) = (Bindings::default(), Vec::new());
        for (at, (name, default)) in definition.parameters.iter().enumerate() {
            self.scope.spend(at, *name)?;
            let given = arguments.as_ref().map(|it| it[at].clone());
            values.push(given.map_or_else(|| self.scope.value(default, &bound), Ok)?);
            bound = bound.with(name.text, values[at].clone());
        }
        let (body, priority) = match &definition.body {
            Body::Composite(body, priority) => (body, priority),
            Body::Primitive(body) => {
                let key = (definition.name.text, values);
                if !self.machines.contains_key(&key) {
                    let machine =
                        primitive::compile(definition, body, &bound, self.scope, self.warnings)?;
                    self.machines.insert(key.clone(), machine.into());
                }
                let name = [key.0.to_owned()]
                    .into_iter()
                    .chain(arguments.iter().flatten().map(Value::to_string));
                let machine = Rc::clone(&self.machines[&key]);
                return Ok(vec![self.add_component(Vec::from_iter(name).join("."), &machine)?]);
            }
        };
        let members = self.members(body, &bound)?;
        if priority.is_none() && definition.hiding.is_none() {
            return Ok(members);
        }
        let mut whole = self.in_parallel(members)?;
        if let Some(priority @ (Priority::High(set) | Priority::Low(set))) = priority {
            let (set, are_high) =
                (self.scope.action_set(set, &bound)?, matches!(priority, Priority::High(_)));
            let is_high = |way: &Way| (way.action != SILENT && set.holds(&way.action)) == are_high;
            let number = self.priorities.len() as u32;
            self.priorities
                .push(whole.iter().filter(|it| is_high(it)).map(|it| it.rule.clone()).collect());
            whole
                .iter_mut()
                .filter(|it| !is_high(it))
                .for_each(|it| it.rule.yields_to.push(number));
        }
        let hides = self.scope.hider(definition, &bound)?;
        for way in whole.iter_mut().filter(|it| it.action != SILENT && hides(&it.action)) {
            way.hidden = Some(std::mem::replace(&mut way.action, SILENT.to_owned()).into());
        }
        Ok(vec![whole])
    }

    fn add_component(&mut self, name: String, machine: &Machine) -> Result<Member, Mistake> {
        let component = self.components.len() as u32;
        self.scope.spend(machine.states.len() + machine.lts.edge_count(), self.at)?;
        self.components.push(Component { name, states: Arc::clone(&machine.states) });
        self.systems.push(Arc::clone(&machine.lts));
        let has_silent_edge = machine.lts.edges().any(|it| it.1.label == Action::SILENT.0);
        let way = |(label, name): (u32, &String)| {
            let parties = vec![Party { component, label }];
            let rule = Rule { action: Action::SILENT, parties, yields_to: Vec::new() };
            let way = Way { action: name.clone(), hidden: None, rule };
            self.spend_on(&way).map(|()| way)
        };
        (0..).zip(&machine.alphabet).skip(usize::from(!has_silent_edge)).map(way).collect()
    }

    fn members(
        &mut self,
        body: &'a Composite<'a>,
        bound: &Bindings<'a>,
    ) -> Result<Vec<Member>, Mistake> {
        if self.depth == 2 * DEEPEST {
            let cause = "compositions are nested more than 200 deep here, which is the limit; does one hold itself?";
            return Err(self.at.mistake(cause));
        }
        self.depth += 1;
        let mut members = Vec::new();
        match body {
            Composite::Reference(name, arguments) => {
                members = self.reference(*name, arguments.as_deref(), bound)?
            }
            Composite::Parallel(parts) => {
                for part in parts {
                    members.extend(self.members(part, bound)?);
                }
            }
            Composite::If(condition, then, otherwise) => {
                let chosen = if self.scope.holds(condition, bound)? {
                    Some(then)
                } else {
                    otherwise.as_ref()
                };
                members = chosen.map(|it| self.members(it, bound)).transpose()?.unwrap_or_default();
            }
            Composite::Forall(indexes, inner) => {
                for (_, bound) in self.scope.actions(indexes, bound)? {
                    members.extend(self.members(inner, &bound)?);
                }
            }
            Composite::Labelled(label, inner) => {
                for (prefix, bound) in self.scope.actions(label, bound)? {
                    let (first, copy) = (self.components.len(), self.members(inner, &bound)?);
                    members
                        .extend(self.renamed(copy, &|action| vec![format!("{prefix}.{action}")])?);
                    for Component { name, .. } in &mut self.components[first..] {
                        self.scope.spend(prefix.len() + name.len(), label.start)?;
                        *name = format!("{prefix}.{name}");
                    }
                }
            }
            Composite::Shared(label, inner) => {
                let (users, inner) =
                    (self.scope.actions(label, bound)?, self.members(inner, bound)?);
                let names =
                    |action: &str| users.iter().map(|it| format!("{}.{action}", it.0)).collect();
                members = self.renamed(inner, &names)?;
            }
            Composite::Relabelled(inner, relabelling) => {
                let (renaming, inner) =
                    (self.scope.renaming(relabelling, bound)?, self.members(inner, bound)?);
                members = self.renamed(inner, &|action| renaming.of(action))?;
            }
        }
        self.depth -= 1;
        Ok(members)
    }

    fn reference(
        &mut self,
        name: Token<'a>,
        arguments: Option<&[Expr<'a>]>,
        bound: &Bindings<'a>,
    ) -> Result<Vec<Member>, Mistake> {
        self.at = name;
        self.scope.spend(4 * WORK_OF_A_PIECE, name)?;
        let definition = self.scope.process(name)?;
        let wanted = definition.parameters.len();
        if let Some(given) = arguments.map(<[_]>::len).filter(|&it| it != wanted) {
            let name_text = quoted(name.text);
            return Err(
                name.mistake(format!("the parameters of {name_text} number {wanted}, not {given}"))
            );
        }
        let values =
            arguments.map(|all| all.iter().map(|it| self.scope.value(it, bound)).collect());
        self.instance(definition, values.transpose()?)
    }

    /// Gives each visible action any number of new names.
    fn renamed(
        &self,
        members: Vec<Member>,
        names: &dyn Fn(&str) -> Vec<String>,
    ) -> Result<Vec<Member>, Mistake> {
        let renamed = |member: Member| {
            let mut ways = Vec::new();
            for Way { action, hidden, rule } in member {
                for action in if action == SILENT { vec![action] } else { names(&action) } {
                    let way = Way { action, hidden: hidden.clone(), rule: rule.clone() };
                    self.spend_on(&way).map(|()| ways.push(way))?;
                }
            }
            Ok(ways)
        };
        members.into_iter().map(renamed).collect()
    }

    /// An action needs one way from each member that has it in its alphabet.
    fn in_parallel(&self, members: Vec<Member>) -> Result<Member, Mistake> {
        let (mut whole, mut shared) = (Vec::new(), BTreeMap::<String, Vec<Rule>>::new());
        for mut member in members {
            member.sort_by(|a, b| a.action.cmp(&b.action));
            for ways in member.chunk_by(|a, b| a.action == b.action) {
                ways.iter().try_for_each(|it| self.spend_on(it))?;
                if ways[0].action == SILENT {
                    whole.extend_from_slice(ways);
                    continue;
                }
                let alone =
                    || vec![Rule { parties: Vec::new(), yields_to: Vec::new(), ..ways[0].rule }];
                let rules = shared.entry(ways[0].action.clone()).or_insert_with(alone);
                let count = rules.len();
                let size = rules.iter().map(|it| WORK_OF_A_PIECE + it.parties.len()).sum::<usize>();
                self.scope.spend(count + size.saturating_mul(ways.len() - 1), self.at)?;
                (1..ways.len()).for_each(|_| rules.extend_from_within(..count));
                for (Way { rule: own, .. }, copies) in ways.iter().zip(rules.chunks_mut(count)) {
                    for rule in copies {
                        self.scope.spend(own.parties.len() + own.yields_to.len(), self.at)?;
                        rule.parties.extend(&own.parties);
                        rule.yields_to.extend(&own.yields_to);
                    }
                }
            }
        }
        for (action, rules) in shared {
            whole.extend(rules.into_iter().map(|rule| Way {
                action: action.clone(),
                hidden: None,
                rule,
            }));
        }
        Ok(whole)
    }
}
