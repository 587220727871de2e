//! Sparse vectors of counters, and the order on them.

/// A counter and its value, which is not 0. Entries order by counter, then by value.
///
/// ```text
/// 63        32 31         0
/// | counter   | value      |
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry(pub(crate) u64);

impl Entry {
    /// The value that stands for any number.
    pub const OMEGA: u32 = u32::MAX;

    /// The entry of `counter` with `value`.
    #[inline(always)]
    pub fn new(counter: u32, value: u32) -> Self {
        Self(u64::from(counter) << 32 | u64::from(value))
    }

    /// Its counter.
    #[inline(always)]
    pub fn counter(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// Its value.
    #[inline(always)]
    pub fn value(self) -> u32 {
        self.0 as u32
    }
}

/// A control state and the counters that are not 0. Only vectors of one control state compare.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Vector {
    /// Its control state.
    pub control: u32,
    /// By rising counter.
    pub entries: Vec<Entry>,
}

impl Vector {
    /// Whether no counter is greater here than in `other`.
    #[inline]
    pub fn is_at_most(&self, other: &Self) -> bool {
        self.control == other.control
            && is_within(self.entries.iter().copied(), other.entries.iter().copied())
    }

    /// The value of one counter.
    #[inline]
    pub fn get(&self, counter: u32) -> u32 {
        let at = self.entries.binary_search_by_key(&counter, |entry| entry.counter());
        at.map_or(0, |at| self.entries[at].value())
    }
}

#[inline(always)]
pub(crate) fn is_within(
    mut small: impl Iterator<Item = Entry>,
    mut large: impl Iterator<Item = Entry>,
) -> bool {
    small.all(|own| {
        let other = large.find(|other| other.counter() >= own.counter());
        other.is_some_and(|other| other.counter() == own.counter() && other >= own)
    })
}

/// Bits that a vector shares with all greater ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signature(pub(crate) [u64; 2]);

impl Signature {
    #[inline(always)]
    pub(crate) fn of(control: u32, entries: impl Iterator<Item = Entry>) -> Self {
        let mut bits = 1u128 << (spread(u64::from(!control)) >> 57);
        for entry in entries {
            let (hash, value) = (spread(entry.counter().into()), entry.value());
            bits |= 1 << (hash >> 57);
            bits |= u128::from(value > 1) << (hash >> 50 & 127);
            bits |= u128::from(value == Entry::OMEGA) << (hash >> 43 & 127);
        }
        Self([bits as u64, (bits >> 64) as u64])
    }

    /// The signature of a vector.
    #[inline]
    pub fn of_vector(vector: &Vector) -> Self {
        Self::of(vector.control, vector.entries.iter().copied())
    }

    /// If not, its vector is not at most the other's.
    #[inline(always)]
    pub fn is_within(self, other: Self) -> bool {
        self.0[0] & !other.0[0] | self.0[1] & !other.0[1] == 0
    }
}

/// The high bits of the result depend on all of `word`, and neighbours get very different ones.
#[inline(always)]
pub(crate) fn spread(word: u64) -> u64 {
    word.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
