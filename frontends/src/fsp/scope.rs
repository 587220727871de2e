//! What names stand for, the values of expressions, and the actions of labels.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;

use ahash::{AHashMap, AHashSet};

use super::syntax::{Condition, Definition, Expr, Hiding, Item, Label, Part, Relabel, Values};
use crate::boolean::hint;
use crate::cursor::{Mistake, Token};
use crate::error::quoted;

/// The work of a compilation: an operator takes one unit, and a name, state or edge about twenty.
const MOST_WORK: usize = 100_000_000;
pub(super) const WORK_OF_A_PIECE: usize = 16;

type Found<T> = Result<T, Mistake>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    Number(i64),
    Label(Rc<str>),
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Label(label) => label.fmt(out),
        }
    }
}

impl Value {
    /// A number in a set is still a number.
    fn of_action(action: &str) -> Self {
        action.parse().map_or_else(|_| Self::Label(action.into()), Self::Number)
    }

    fn number(&self, user: Token<'_>) -> Found<i64> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Label(label) => {
                Err(user.mistake(format!("this needs a number, not the label {}", quoted(label))))
            }
        }
    }
}

/// The parameters and variables that are bound.
#[derive(Clone, Default)]
pub(super) struct Bindings<'a>(Rc<[(&'a str, Value)]>);

impl<'a> Bindings<'a> {
    pub(super) fn with(&self, name: &'a str, value: Value) -> Self {
        Self(self.0.iter().filter(|it| it.0 != name).cloned().chain([(name, value)]).collect())
    }

    fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|it| it.0 == name).map(|it| &it.1)
    }
}

enum Global {
    Constant(Value),
    Range(i64, i64),
    Set(Vec<Value>),
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    globals: AHashMap<&'a str, Global>,
    /// A process may share its name with a constant, range or set.
    processes: AHashMap<&'a str, &'a Definition<'a>>,
    work: Cell<usize>,
}

/// The start of an action up to each of its dots, from the whole action down.
fn prefixes(action: &str) -> impl Iterator<Item = &str> {
    [action].into_iter().chain(action.rmatch_indices('.').map(|it| &action[..it.0]))
}

/// Holds the actions that start with one of its members.
pub(super) struct ActionSet(AHashSet<String>);

impl ActionSet {
    pub(super) fn holds(&self, action: &str) -> bool {
        prefixes(action).any(|it| self.0.contains(it))
    }
}

/// The new starts for each old one.
#[derive(Default)]
pub(super) struct Renaming(AHashMap<String, BTreeSet<String>>);

impl Renaming {
    /// By the longest start that it has an entry for.
    pub(super) fn of(&self, action: &str) -> Vec<String> {
        match prefixes(action).find_map(|old| Some((self.0.get(old)?, &action[old.len()..]))) {
            Some((starts, rest)) => starts.iter().map(|start| format!("{start}{rest}")).collect(),
            None => vec![action.to_owned()],
        }
    }
}

impl<'a> Scope<'a> {
    /// `given` has the user's values for constants.
    pub(super) fn declare(
        &mut self,
        item: &'a Item<'a>,
        given: impl FnOnce(&str) -> Option<i64>,
    ) -> Found<()> {
        let none = &Bindings::default();
        let twice =
            |name: Token<'_>| Err(name.mistake(format!("{} is defined twice", quoted(name.text))));
        let (&name, global) = match item {
            Item::Constant(name, expr) => {
                let value = given(name.text).map(Value::Number);
                (name, Global::Constant(value.map_or_else(|| self.value(expr, none), Ok)?))
            }
            Item::Range(name, least, most) => {
                let [least, most] = [least, most].map(|it| self.value(it, none)?.number(*name));
                (name, Global::Range(least?, most?))
            }
            Item::Set(name, set) => {
                let actions = self.actions(set, none)?;
                (name, Global::Set(actions.iter().map(|it| Value::of_action(&it.0)).collect()))
            }
            Item::Process(definition) => {
                let earlier = self.processes.insert(definition.name.text, definition);
                return earlier.map_or(Ok(()), |_| twice(definition.name));
            }
            Item::Progress(_) => return Ok(()),
        };
        self.globals.insert(name.text, global).map_or(Ok(()), |_| twice(name))
    }

    pub(super) fn is_process(&self, name: &str) -> bool {
        self.processes.contains_key(name)
    }

    pub(super) fn process(&self, name: Token<'_>) -> Found<&'a Definition<'a>> {
        let found = self.processes.get(name.text).copied();
        found.ok_or_else(|| undefined("process", name, self.processes.keys().copied()))
    }

    /// Counts work, and blames the token if it is too much.
    pub(super) fn spend(&self, work: usize, cause: Token<'_>) -> Found<()> {
        self.work.update(|it| it.saturating_add(work));
        match self.work.get() > MOST_WORK {
            true => Err(cause.mistake("with this the processes are larger than the limit of about 2,000,000 local states, transitions and labels")),
            false => Ok(()),
        }
    }

    pub(super) fn holds(&self, condition: &Condition<'a>, bound: &Bindings<'a>) -> Found<bool> {
        self.spend(1, condition.keyword)?;
        Ok(self.value(&condition.expr, bound)?.number(condition.keyword)? != 0)
    }

    pub(super) fn value(&self, expr: &Expr<'a>, bound: &Bindings<'a>) -> Found<Value> {
        Ok(match expr {
            Expr::Number(number) => Value::Number(*number),
            Expr::Quote(word) => Value::Label((*word).into()),
            Expr::Size(set) => Value::Number(self.actions(set, bound)?.len() as i64),
            Expr::Name(name) => match (bound.get(name.text), self.globals.get(name.text)) {
                (Some(value), _) | (_, Some(Global::Constant(value))) => value.clone(),
                (_, Some(_)) => {
                    return Err(name.mistake("this is a range or set, and no one value"));
                }
                (None, None) => {
                    let known = bound.0.iter().map(|it| it.0).chain(self.globals.keys().copied());
                    return Err(undefined("constant or variable", *name, known));
                }
            },
            Expr::Unary(operator, operand) => {
                let operand = self.value(operand, bound)?;
                let binary = if operator.text == "!" { "==" } else { operator.text };
                apply(*operator, binary, &Value::Number(0), &operand)?
            }
            Expr::Chain(first, rest) => {
                let mut left = self.value(first, bound)?;
                for (operator, right) in rest {
                    self.spend(1, *operator)?;
                    left = match (operator.text, &left) {
                        ("&&", Value::Number(0)) => left,
                        ("||", Value::Number(number)) if *number != 0 => Value::Number(1),
                        _ => apply(*operator, operator.text, &left, &self.value(right, bound)?)?,
                    };
                }
                left
            }
        })
    }

    fn values(
        &self,
        values: &Values<'a>,
        bound: &Bindings<'a>,
        at: Token<'_>,
    ) -> Found<Vec<Value>> {
        let (least, most) = match values {
            Values::Between(least, most) => {
                (self.value(least, bound)?.number(at)?, self.value(most, bound)?.number(at)?)
            }
            Values::Set(labels) => {
                let (mut seen, mut members) = (AHashSet::new(), Vec::new());
                for label in labels {
                    let own =
                        self.actions(label, bound)?.into_iter().map(|it| Value::of_action(&it.0));
                    members.extend(own.filter(|it| seen.insert(it.clone())));
                }
                return Ok(members);
            }
            Values::Of(expr) => {
                let global = match expr {
                    Expr::Name(name) if bound.get(name.text).is_none() => {
                        self.globals.get(name.text)
                    }
                    _ => None,
                };
                match global {
                    Some(Global::Range(least, most)) => (*least, *most),
                    Some(Global::Set(members)) => return Ok(members.clone()),
                    _ => return Ok(vec![self.value(expr, bound)?]),
                }
            }
        };
        let count = (i128::from(most) - i128::from(least) + 1).clamp(0, MOST_WORK as i128);
        self.spend(count as usize * WORK_OF_A_PIECE, at)?;
        Ok((least..=most).map(Value::Number).collect())
    }

    /// Each action that a label stands for, with the variables that it binds.
    pub(super) fn actions(
        &self,
        label: &Label<'a>,
        bound: &Bindings<'a>,
    ) -> Found<Vec<(String, Bindings<'a>)>> {
        let mut actions = vec![(String::new(), bound.clone())];
        for part in &label.parts {
            let mut longer = Vec::new();
            for (start, bound) in &actions {
                let mut add = |end: &dyn fmt::Display, bound: Bindings<'a>| {
                    let action = format!("{start}{}{end}", if start.is_empty() { "" } else { "." });
                    self.spend(WORK_OF_A_PIECE + action.len() / 4 + 4 * bound.0.len(), label.start)
                        .map(|()| longer.push((action, bound)))
                };
                match part {
                    Part::Word(word) => add(word, bound.clone())?,
                    Part::Return(None) => add(&"return{}", bound.clone())?,
                    Part::Return(Some(value)) => {
                        add(&format!("return{{{}}}", self.value(value, bound)?), bound.clone())?;
                    }
                    Part::Index(variable, values) => {
                        for value in self.values(values, bound, label.start)? {
                            let with = variable.map(|it| bound.with(it.text, value.clone()));
                            add(&value, with.unwrap_or_else(|| bound.clone()))?;
                        }
                    }
                }
            }
            actions = longer;
        }
        Ok(actions)
    }

    pub(super) fn action_set(&self, set: &Label<'a>, bound: &Bindings<'a>) -> Found<ActionSet> {
        Ok(ActionSet(self.actions(set, bound)?.into_iter().map(|it| it.0).collect()))
    }

    /// Tells whether the definition hides an action.
    pub(super) fn hider(
        &self,
        definition: &Definition<'a>,
        bound: &Bindings<'a>,
    ) -> Found<impl Fn(&str) -> bool + use<>> {
        let (set, hides_members) = match &definition.hiding {
            None => (ActionSet(AHashSet::new()), true),
            Some(Hiding::These(set)) => (self.action_set(set, bound)?, true),
            Some(Hiding::AllBut(set)) => (self.action_set(set, bound)?, false),
        };
        Ok(move |action: &str| set.holds(action) == hides_members)
    }

    pub(super) fn renaming(
        &self,
        relabelling: &[Relabel<'a>],
        bound: &Bindings<'a>,
    ) -> Found<Renaming> {
        let mut renaming = Renaming::default();
        self.add_pairs(relabelling, bound, &mut renaming).map(|()| renaming)
    }

    fn add_pairs(
        &self,
        relabelling: &[Relabel<'a>],
        bound: &Bindings<'a>,
        renaming: &mut Renaming,
    ) -> Found<()> {
        for relabel in relabelling {
            let (Relabel::Pair { new: first, .. } | Relabel::Forall(first, _)) = relabel;
            for (new, bound) in self.actions(first, bound)? {
                match relabel {
                    Relabel::Forall(_, inner) => self.add_pairs(inner, &bound, renaming)?,
                    Relabel::Pair { old, .. } => {
                        for (old, _) in self.actions(old, &bound)? {
                            renaming.0.entry(old).or_default().insert(new.clone());
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

pub(super) fn undefined<'n>(
    what: &str,
    name: Token<'_>,
    known: impl Iterator<Item = &'n str>,
) -> Mistake {
    let mut known = Vec::from_iter(known);
    known.sort_unstable();
    name.mistake(format!(
        "there is no {what} {}{}",
        quoted(name.text),
        hint(name.text, known.into_iter())
    ))
}

fn apply(at: Token<'_>, operator: &str, left: &Value, right: &Value) -> Found<Value> {
    if let "==" | "!=" = operator {
        return Ok(Value::Number(((left == right) == (operator == "==")).into()));
    }
    let (a, b) = (left.number(at)?, right.number(at)?);
    let distance = u32::try_from(b).ok().filter(|&it| it < i64::BITS);
    let result = match operator {
        "/" | "%" if b == 0 => return Err(at.mistake("this divides by 0")),
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "/" => a.checked_div(b),
        "%" => a.checked_rem(b),
        "<<" => distance.and_then(|it| i64::try_from(i128::from(a) << it).ok()),
        ">>" => distance.map(|it| a >> it),
        "&" => Some(a & b),
        "|" => Some(a | b),
        "^" => Some(a ^ b),
        "<" => Some((a < b).into()),
        "<=" => Some((a <= b).into()),
        ">" => Some((a > b).into()),
        ">=" => Some((a >= b).into()),
        // The left side of `&&` or `||` has not decided it.
        _ => Some((b != 0).into()),
    };
    result.map(Value::Number).ok_or_else(|| at.mistake("this leaves 64 bits, which is the limit"))
}
