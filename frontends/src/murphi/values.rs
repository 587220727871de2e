//! The values in a state, as users write them.

use std::fmt;

use serde::ser::{Serialize, Serializer};
use stampede_engine::guarded::read_field;

use super::Murphi;
use super::types::{Kind, TypeId};

/// A value of any type. In JSON an array or a record is an object, and a multiset a list.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// `null` in JSON.
    Undefined,
    /// Of a boolean.
    Truth(bool),
    /// Of a range.
    Number(i64),
    /// Of an enum, or of a scalarset as in `Node_0`.
    Name(String),
    /// The fields of a record, or the elements of an array.
    Parts(Vec<(String, Value)>),
    /// The elements of a multiset.
    Multiset(Vec<Value>),
}

/// A simple part of a state, or a multiset, that a step has changed.
#[derive(Clone, Debug, PartialEq)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Change {
    /// Such as `cache[Node_1].state`.
    pub path: String,
    pub before: Value,
    pub after: Value,
}

impl Murphi {
    pub(super) fn simple_value(&self, ty: TypeId, value: i64) -> Value {
        match (&self.types[ty], self.types.name_of(ty)) {
            _ if ty == TypeId::BOOLEAN => Value::Truth(value != 0),
            (Kind::Enum(names), _) if let Some(name) = names.get(value as usize) => {
                Value::Name(name.clone())
            }
            (Kind::Scalarset(..), Some(name)) => Value::Name(format!("{name}_{value}")),
            (Kind::Union(members), _)
                if let Some(own) = members.iter().rfind(|it| it.1 <= value) =>
            {
                self.simple_value(own.0, value - own.1)
            }
            _ => Value::Number(value),
        }
    }

    /// Of a record or an array: each one's name, type and offset.
    fn parts(&self, ty: TypeId) -> Option<Vec<(String, TypeId, usize)>> {
        let types = &self.types;
        match types[ty] {
            Kind::Record(..) | Kind::Array { .. } if types.bits(ty) == 0 => Some(Vec::new()),
            Kind::Record(ref fields, _) => {
                Some(fields.iter().map(|it| (it.name.clone(), it.ty, it.offset as usize)).collect())
            }
            Kind::Array { index, element } => {
                Some(Vec::from_iter((0..types.values(index)).map(|at| {
                    let name = self.simple_value(index, types.least(index) + at).to_string();
                    (name, element, at as usize * types.bits(element) as usize)
                })))
            }
            _ => None,
        }
    }

    fn value_at(&self, ty: TypeId, offset: usize, state: &[u64]) -> Value {
        if let Some(parts) = self.parts(ty) {
            return Value::Parts(
                parts
                    .into_iter()
                    .map(|it| (it.0, self.value_at(it.1, offset + it.2, state)))
                    .collect(),
            );
        } else if let Kind::Multiset { slots, element } = self.types[ty] {
            let bits = self.types.bits(element) as usize;
            let starts = (0..slots as usize).map(|at| offset + at * (bits + 1));
            let taken = starts.filter(|at| read_field(state, at + bits, 1) == 1);
            return Value::Multiset(taken.map(|at| self.value_at(element, at, state)).collect());
        }
        match read_field(state, offset, self.types.bits(ty)) as i64 {
            0 => Value::Undefined,
            code => self.simple_value(ty, self.types.least(ty) + (code - 1)),
        }
    }

    /// Each global variable, with its value.
    pub fn values(&self, state: &[u64]) -> Vec<(String, Value)> {
        self.variables
            .iter()
            .map(|it| (it.name.clone(), self.value_at(it.ty, it.offset as usize, state)))
            .collect()
    }

    /// What differs. Without a state `before`, all that is defined.
    pub fn changes(&self, before: Option<&[u64]>, after: &[u64]) -> Vec<Change> {
        let (zeros, mut changes) = (vec![0; after.len()], Vec::new());
        for it in &self.variables {
            self.compare(
                &it.name,
                it.ty,
                it.offset as usize,
                [before.unwrap_or(&zeros), after],
                &mut changes,
            );
        }
        changes
    }

    fn compare(
        &self,
        path: &str,
        ty: TypeId,
        offset: usize,
        states: [&[u64]; 2],
        changes: &mut Vec<Change>,
    ) {
        let bits = self.types.bits(ty);
        let is_same = (0..bits).step_by(64).all(|at| {
            let [a, b] = states.map(|it| read_field(it, offset + at as usize, (bits - at).min(64)));
            a == b
        });
        if is_same {
            return;
        }
        let Some(parts) = self.parts(ty) else {
            let [before, after] = states.map(|it| self.value_at(ty, offset, it));
            return changes.push(Change { path: path.to_owned(), before, after });
        };
        for (name, own, at) in parts {
            let is_record = matches!(self.types[ty], Kind::Record(..));
            let path = if is_record { format!("{path}.{name}") } else { format!("{path}[{name}]") };
            self.compare(&path, own, offset + at, states, changes);
        }
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

/// Parts that are undefined are left out.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Undefined => out.write_str("undefined"),
            Self::Truth(value) => value.fmt(out),
            Self::Number(value) => value.fmt(out),
            Self::Name(name) => out.write_str(name),
            Self::Parts(parts) => {
                let defined = parts.iter().filter(|it| it.1 != Self::Undefined);
                write!(out, "({})", listed(defined.map(|(name, value)| format!("{name}: {value}"))))
            }
            Self::Multiset(elements) => {
                write!(out, "{{{}}}", listed(elements.iter().map(Self::to_string)))
            }
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Undefined => serializer.serialize_none(),
            Self::Truth(value) => value.serialize(serializer),
            Self::Number(value) => value.serialize(serializer),
            Self::Name(name) => name.serialize(serializer),
            Self::Parts(parts) => serializer.collect_map(parts.iter().map(|it| (&it.0, &it.1))),
            Self::Multiset(elements) => elements.serialize(serializer),
        }
    }
}

/// Of a multiset, only what has left it and what has come.
impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Value::Multiset(before), Value::Multiset(after)) = (&self.before, &self.after) else {
            return write!(out, "{} = {}", self.path, self.after);
        };
        let (mut gone, mut come) = (before.clone(), after.clone());
        gone.retain(|it| {
            come.iter().position(|other| other == it).map(|at| come.remove(at)).is_none()
        });
        let parts = [("-", gone), ("+", come)].into_iter().filter(|it| !it.1.is_empty());
        out.write_str(&listed(
            parts.map(|(sign, some)| format!("{} {sign}= {}", self.path, Value::Multiset(some))),
        ))
    }
}
