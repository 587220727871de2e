//! Types, and how their values are laid out in bits.
//!
//! A simple value is a number: an integer itself, anything else its position in its type. It is stored as its
//! *code*: 0 for undefined, and from 1 on for the type's values.

use ahash::AHashMap;
use stampede_engine::guarded::{MOST_BITS, Members, Shape, Sort, Sorts};

/// Of a bound of a range, so that every code fits a field.
pub(super) const LARGEST_BOUND: i64 = (1 << 61) - 2;
/// The types that one type is made of, each as often as it is used.
const MOST_PARTS: u64 = 1 << 20;
/// Types are walked by recursion.
const DEEPEST: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct TypeId(usize);

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) name: String,
    pub(super) ty: TypeId,
    pub(super) offset: u32,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// Of arithmetic. Nothing is stored as this.
    Integer,
    /// The type of `undefined`, which suits any other.
    Undefined,
    Range(i64, i64),
    Enum(Vec<String>),
    Scalarset(i64, Option<Sort>),
    /// Enums and scalarsets, each with the position of its first value.
    Union(Vec<(TypeId, i64)>),
    /// With each name's position.
    Record(Vec<Field>, AHashMap<String, usize>),
    Array {
        index: TypeId,
        element: TypeId,
    },
    Multiset {
        slots: u32,
        element: TypeId,
    },
    /// Of what picks an element of a multiset with so many slots.
    Slot(u32),
}

#[derive(Clone, Debug)]
struct Type {
    kind: Kind,
    name: Option<String>,
    bits: u32,
    /// Of a simple type.
    values: i64,
    parts: u64,
    depth: u32,
    has_multiset: bool,
    /// Those in its values and its indexes.
    sorts: Sorts,
}

#[derive(Clone, Debug)]
pub(super) struct Types(Vec<Type>);

impl std::ops::Index<TypeId> for Types {
    type Output = Kind;

    fn index(&self, ty: TypeId) -> &Kind {
        &self.0[ty.0].kind
    }
}

impl TypeId {
    pub(super) const INTEGER: Self = Self(0);
    pub(super) const UNDEFINED: Self = Self(1);
    pub(super) const BOOLEAN: Self = Self(2);
}

impl Types {
    pub(super) fn new() -> Self {
        let mut types = Self(Vec::new());
        for kind in
            [Kind::Integer, Kind::Undefined, Kind::Enum(vec!["false".into(), "true".into()])]
        {
            types.add(kind).expect("it is small");
        }
        types.name(TypeId::BOOLEAN, "boolean");
        types
    }

    pub(super) fn add(&mut self, kind: Kind) -> Result<TypeId, &'static str> {
        let values = match &kind {
            Kind::Range(least, most) => most - least + 1,
            Kind::Enum(names) => names.len() as i64,
            Kind::Scalarset(size, _) => *size,
            Kind::Union(members) => members.last().map_or(0, |it| it.1 + self.values(it.0)),
            Kind::Slot(slots) => (*slots).into(),
            _ => 0,
        };
        let (bits, inner) = match kind {
            Kind::Record(ref fields, _) => (
                fields.iter().map(|it| u128::from(self.bits(it.ty))).sum(),
                fields.iter().map(|it| it.ty).collect(),
            ),
            Kind::Array { index, element } => (
                self.values(index) as u128 * u128::from(self.bits(element).max(1)),
                vec![index, element],
            ),
            Kind::Multiset { slots, element } => {
                (u128::from(slots) * u128::from(self.bits(element) + 1), vec![element])
            }
            Kind::Union(ref members) => (
                values.unsigned_abs().max(1).ilog2() as u128 + 1,
                members.iter().map(|it| it.0).collect(),
            ),
            _ => (values.unsigned_abs().max(1).ilog2() as u128 + 1, Vec::new()),
        };
        let inner = || inner.iter().map(|it| &self.0[it.0]);
        let own_sort = if let Kind::Scalarset(_, sort) = kind { sort } else { None };
        let new = Type {
            name: None,
            bits: match kind {
                _ if bits > MOST_BITS.into() => {
                    return Err("this takes more than 1,048,576 bits, which is the limit");
                }
                Kind::Array { element, .. } if self.bits(element) == 0 => 0,
                _ => bits as u32,
            },
            values,
            parts: 1 + inner().map(|it| it.parts).sum::<u64>(),
            depth: 1 + inner().map(|it| it.depth).max().unwrap_or(0),
            has_multiset: matches!(kind, Kind::Multiset { .. })
                || inner().any(|it| it.has_multiset),
            sorts: inner().fold(own_sort.into_iter().collect(), |all, it| all | it.sorts),
            kind,
        };
        if new.parts > MOST_PARTS || new.depth > DEEPEST {
            return Err(
                "this type has over 1,048,576 parts or is nested over 200 deep, which are the limits",
            );
        }
        self.0.push(new);
        Ok(TypeId(self.0.len() - 1))
    }

    /// The first name stands.
    pub(super) fn name(&mut self, ty: TypeId, name: &str) {
        self.0[ty.0].name.get_or_insert_with(|| name.to_owned());
    }

    pub(super) fn name_of(&self, ty: TypeId) -> Option<&str> {
        self.0[ty.0].name.as_deref()
    }

    pub(super) fn bits(&self, ty: TypeId) -> u32 {
        self.0[ty.0].bits
    }

    /// How many a simple type has.
    pub(super) fn values(&self, ty: TypeId) -> i64 {
        self.0[ty.0].values
    }

    /// The value with the code 1.
    pub(super) fn least(&self, ty: TypeId) -> i64 {
        if let Kind::Range(least, _) = self[ty] { least } else { 0 }
    }

    pub(super) fn sorts(&self, ty: TypeId) -> Sorts {
        self.0[ty.0].sorts
    }

    pub(super) fn has_multiset(&self, ty: TypeId) -> bool {
        self.0[ty.0].has_multiset
    }

    pub(super) fn is_simple(&self, ty: TypeId) -> bool {
        !matches!(self[ty], Kind::Record(..) | Kind::Array { .. } | Kind::Multiset { .. })
    }

    pub(super) fn is_number(&self, ty: TypeId) -> bool {
        matches!(self[ty], Kind::Integer | Kind::Range(..))
    }

    /// Of a simple type: itself, or a union's members, each with the position of its first value.
    pub(super) fn members(&self, ty: TypeId) -> Vec<(TypeId, i64)> {
        if let Kind::Union(members) = &self[ty] { members.clone() } else { vec![(ty, 0)] }
    }

    pub(super) fn sort(&self, ty: TypeId) -> Option<Sort> {
        if let Kind::Scalarset(_, sort) = self[ty] { sort } else { None }
    }

    pub(super) fn sort_name(&self, sort: Sort) -> Option<String> {
        let ty = (0..self.0.len()).map(TypeId).find(|&it| self.sort(it) == Some(sort))?;
        Some(
            self.name_of(ty)
                .map_or_else(|| format!("scalarset({})", self.values(ty)), str::to_owned),
        )
    }

    /// Whether they have the same values in the same bits. As in Rumur, scalarsets of one size do, and
    /// the sorts that are mixed in this way are returned.
    pub(super) fn same(&self, a: TypeId, b: TypeId) -> Option<Sorts> {
        let if_so = |is_so: bool| is_so.then_some(Sorts::NONE);
        match (&self[a], &self[b]) {
            _ if a == b => Some(Sorts::NONE),
            (Kind::Range(..), Kind::Range(..)) => {
                if_so(self.least(a) == self.least(b) && self.values(a) == self.values(b))
            }
            (Kind::Enum(names), Kind::Enum(others)) => if_so(names == others),
            (Kind::Scalarset(size, _), Kind::Scalarset(other, _)) if size == other => {
                Some(self.sorts(a) | self.sorts(b))
            }
            (Kind::Union(members), Kind::Union(others)) => if_so(members == others),
            (Kind::Record(fields, _), Kind::Record(others, _)) if fields.len() == others.len() => {
                fields.iter().zip(others).try_fold(Sorts::NONE, |mixed, (own, other)| {
                    Some(mixed | if_so(own.name == other.name)? | self.same(own.ty, other.ty)?)
                })
            }
            (&Kind::Array { index, element }, &Kind::Array { index: at, element: other }) => {
                Some(self.same(index, at)? | self.same(element, other)?)
            }
            (
                &Kind::Multiset { slots, element },
                &Kind::Multiset { slots: count, element: other },
            ) => if_so(slots == count).and(self.same(element, other)),
            _ => None,
        }
    }

    pub(super) fn shape(&self, ty: TypeId) -> Shape {
        // A sort that lies beyond 32 bits is in a field that is too wide to rename anyway.
        let members = |ty, first: i64| -> Members {
            let start = |at: i64| u32::try_from(first + at).unwrap_or(u32::MAX);
            self.members(ty)
                .into_iter()
                .filter_map(|(it, at)| Some((self.sort(it)?, start(at))))
                .collect()
        };
        match self[ty] {
            _ if self.sorts(ty) == Sorts::NONE && !self.has_multiset(ty) => {
                Shape::Plain(self.bits(ty))
            }
            Kind::Record(ref fields, _) => {
                Shape::Record(fields.iter().map(|it| self.shape(it.ty)).collect())
            }
            Kind::Array { index, element } => Shape::Array(
                self.values(index) as u32,
                members(index, 0),
                self.shape(element).into(),
            ),
            Kind::Multiset { slots, element } => Shape::Bag(slots, self.shape(element).into()),
            _ => Shape::Name(self.bits(ty), members(ty, 1)),
        }
    }

    /// For a message.
    pub(super) fn describe(&self, ty: TypeId) -> String {
        match (&self[ty], self.name_of(ty)) {
            (Kind::Range(least, most), _) => format!("a number ({least}..{most})"),
            (_, Some(name)) => format!("of type {}", crate::error::shortened(name)),
            (Kind::Integer, _) => "a number".into(),
            (Kind::Undefined, _) => "undefined".into(),
            (Kind::Enum(_), _) => "of an enum".into(),
            (Kind::Scalarset(..), _) => "of a scalarset".into(),
            (Kind::Union(_), _) => "of a union".into(),
            (Kind::Record(..), _) => "a record".into(),
            (Kind::Array { .. }, _) => "an array".into(),
            (Kind::Multiset { .. }, _) => "a multiset".into(),
            (Kind::Slot(_), _) => "the index of a multiset".into(),
        }
    }
}
