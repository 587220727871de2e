//! What the bits of a state mean to symmetry: which values can be renamed, and which parts have no order.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// Values that can be renamed among each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sort(pub(super) u8);

impl Sort {
    /// Its position among the sorts of its program.
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A set of sorts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sorts(pub(super) u64);

impl Sorts {
    /// None of them.
    pub const NONE: Self = Self(0);
    /// All that there can be.
    pub const ALL: Self = Self(u64::MAX);

    /// Whether it is one of them.
    pub fn contains(self, sort: Sort) -> bool {
        self.0 >> sort.0 & 1 == 1
    }

    /// Its sorts, by rising index.
    pub fn iter(self) -> impl Iterator<Item = Sort> {
        (0..u64::BITS as u8).map(Sort).filter(move |&it| self.contains(it))
    }
}

impl From<Sort> for Sorts {
    fn from(sort: Sort) -> Self {
        Self(1 << sort.0)
    }
}

impl FromIterator<Sort> for Sorts {
    fn from_iter<I: IntoIterator<Item = Sort>>(sorts: I) -> Self {
        sorts.into_iter().fold(Self::NONE, |all, it| all | it.into())
    }
}

impl BitOr for Sorts {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Sorts {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Sorts {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Sorts {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// The sorts among some numbers, each with the number of its first member.
pub type Members = Vec<(Sort, u32)>;

/// A part of a state. Its own parts lie side by side from the lowest bit on.
#[derive(Clone, Debug)]
pub enum Shape {
    /// So many bits that no renaming touches.
    Plain(u32),
    /// A field of so many bits, some of whose values are members of sorts.
    Name(u32, Members),
    /// Parts in a row.
    Record(Vec<Shape>),
    /// So many elements, some of whose positions are members of sorts.
    Array(u32, Members, Box<Shape>),
    /// So many slots, in no order. Each is an element, and then a bit that says whether it is there.
    Bag(u32, Box<Shape>),
}

impl Shape {
    pub(super) fn bits(&self) -> u32 {
        match self {
            Self::Plain(bits) | Self::Name(bits, _) => *bits,
            Self::Record(parts) => parts.iter().map(Self::bits).sum(),
            Self::Array(count, _, element) => count * element.bits(),
            Self::Bag(slots, element) => slots * (element.bits() + 1),
        }
    }
}
