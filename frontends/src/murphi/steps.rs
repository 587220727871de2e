//! The names of rules and start states, and of their instances.

use std::ops::Range;

use ahash::AHashMap;

use super::Murphi;
use super::accesses::Access;
use super::types::TypeId;
use super::values::Value;
use crate::error::{quoted, suggestion};
use crate::property::nearest;

/// Of a ruleset or a choice. It takes `count` values, from `first` on in strides of `step`.
#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) ty: TypeId,
    pub(super) first: i64,
    pub(super) step: i64,
    pub(super) count: u32,
}

#[derive(Clone, Debug)]
pub(super) struct RuleInfo {
    pub(super) name: String,
    pub(super) parameters: Vec<Parameter>,
    pub(super) steps: Range<u32>,
    /// `None` if they are not known.
    pub(super) accesses: Option<Vec<Access>>,
}

/// Gives each of a list a name of its own.
#[derive(Clone, Debug, Default)]
pub(super) struct Namer {
    /// Each name, with the last number that was put after it.
    taken: AHashMap<String, usize>,
}

impl Namer {
    /// Without a label it is the `word` and its position. A name that is taken gets a number.
    pub(super) fn name(&mut self, word: &str, label: Option<String>) -> String {
        let wanted = label.unwrap_or_else(|| format!("{word} {}", self.taken.len() + 1));
        let mut name = wanted.clone();
        while self.taken.contains_key(&name) {
            let number = self.taken.entry(wanted.clone()).and_modify(|it| *it += 1).or_default();
            name = format!("{wanted} #{number}");
        }
        self.taken.insert(name.clone(), 1);
        name
    }
}

/// The rules, or the start states.
#[derive(Clone, Debug, Default)]
pub(super) struct Rules {
    pub(super) all: Vec<RuleInfo>,
    namer: Namer,
}

impl Rules {
    pub(super) fn unique_name(&mut self, word: &str, label: Option<String>) -> String {
        self.namer.name(word, label)
    }

    pub(super) fn push(&mut self, rule: RuleInfo) {
        self.all.push(rule);
    }
}

/// A rule or a start state, with a value for each parameter. It displays as `send(from=Node_0, to=2)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Instance<'a> {
    /// Its name.
    pub rule: &'a str,
    /// The outermost first. That of a `choose` is the number of a slot.
    pub parameters: Vec<(&'a str, Value)>,
}

impl std::fmt::Display for Instance<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parameters =
            Vec::from_iter(self.parameters.iter().map(|(name, value)| format!("{name}={value}")));
        if parameters.is_empty() {
            out.write_str(self.rule)
        } else {
            write!(out, "{}({})", self.rule, parameters.join(", "))
        }
    }
}

impl Murphi {
    fn instance<'a>(&self, rules: &'a Rules, number: u32) -> Instance<'a> {
        let rule = &rules.all[rules.all.partition_point(|it| it.steps.end <= number)];
        let mut rest = number - rule.steps.start;
        let mut parameters = Vec::from_iter(rule.parameters.iter().rev().map(|it| {
            let turn = i64::from(rest % it.count);
            rest /= it.count;
            (&*it.name, self.simple_value(it.ty, it.first + turn * it.step))
        }));
        parameters.reverse();
        Instance { rule: &rule.name, parameters }
    }

    /// The step with this number.
    pub fn step(&self, number: u32) -> Instance<'_> {
        self.instance(&self.rules, number)
    }

    /// The start state with this number.
    pub fn start(&self, number: u32) -> Instance<'_> {
        self.instance(&self.starts, number)
    }

    /// All instances of the rule with this name, or the one that is spelt so, whatever its spaces.
    pub fn steps_named(&self, name: &str) -> Result<Range<u32>, String> {
        let rules = &self.rules.all;
        let squeezed = |text: &str| String::from_iter(text.split_whitespace());
        let instance = |rule: &RuleInfo| {
            let mut parts = squeezed(
                name.strip_prefix(&*rule.name)?.trim().strip_prefix('(')?.strip_suffix(')')?,
            );
            parts.push(',');
            let (mut rest, mut number) = (&*parts, 0);
            for own in &rule.parameters {
                let (given, next) =
                    rest.strip_prefix(&*own.name)?.strip_prefix('=')?.split_once(',')?;
                let is_it = |&turn: &u32| {
                    self.simple_value(own.ty, own.first + i64::from(turn) * own.step).to_string()
                        == given
                };
                (rest, number) = (next, number * own.count + (0..own.count).find(is_it)?);
            }
            rest.is_empty().then(|| rule.steps.start + number..rule.steps.start + number + 1)
        };
        let whole = rules.iter().find(|it| it.name == name).map(|it| it.steps.clone());
        whole.or_else(|| rules.iter().find_map(instance)).ok_or_else(|| {
            let hint = suggestion(nearest(name, rules.iter().map(|it| &*it.name)));
            format!("the model has no rule {}{hint}", quoted(name))
        })
    }

    /// Each rule's name, and the numbers of its instances.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = (&str, Range<u32>)> {
        self.rules.all.iter().map(|it| (&*it.name, it.steps.clone()))
    }

    /// The instances of all start states.
    pub fn start_count(&self) -> u32 {
        self.starts.all.last().map_or(0, |it| it.steps.end)
    }
}
