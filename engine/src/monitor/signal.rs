//! What a monitor watches.

/// A name for a whole number that changes from step to step.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Signal {
    name: String,
    bits: u32,
    is_signed: bool,
    /// What the leftmost and the rightmost bit are called, if not `bits - 1` and 0.
    indices: Option<(i64, i64)>,
}

impl Signal {
    /// The widest vector.
    pub const MOST_BITS: u32 = 64;

    /// It is 0 or 1.
    pub fn bit(name: impl Into<String>) -> Self {
        Self::unsigned(name, 1)
    }

    /// A vector of at least one bit. A property cannot use one of over [`Self::MOST_BITS`].
    pub fn unsigned(name: impl Into<String>, bits: u32) -> Self {
        Self { name: name.into(), bits: bits.max(1), is_signed: false, indices: None }
    }

    /// The same, in two's complement.
    pub fn signed(name: impl Into<String>, bits: u32) -> Self {
        Self { is_signed: true, ..Self::unsigned(name, bits) }
    }

    /// It has no width of its own, and takes any `i64` and any `u64`.
    pub fn integer(name: impl Into<String>) -> Self {
        Self { bits: 0, ..Self::signed(name, 1) }
    }

    /// For a vector that is declared as `[left:right]`.
    #[doc(hidden)]
    pub fn indexed(self, left: i64, right: i64) -> Self {
        Self { indices: Some((left, right)), ..self }
    }

    /// Dots part its scopes, as in `top.bus.valid`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` for an [integer](Self::integer).
    pub fn bits(&self) -> Option<u32> {
        (self.bits > 0).then_some(self.bits)
    }

    /// How far the bit that is called `index` lies from the lowest, if there is such a one.
    #[doc(hidden)]
    pub fn position(&self, index: i64) -> Option<u32> {
        let bits = self.bits().unwrap_or(Self::MOST_BITS);
        let (left, right) = self.indices.unwrap_or((i64::from(bits) - 1, 0));
        let position =
            if left >= right { index.checked_sub(right) } else { right.checked_sub(index) };
        u32::try_from(position?).ok().filter(|&it| it < bits)
    }

    #[doc(hidden)]
    pub fn is_signed(&self) -> bool {
        self.is_signed
    }
}

/// A signal's value at one step. Any primitive integer of up to 64 bits, and `bool`, converts to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    pub(super) number: i128,
    /// The bits of `number` that are not known. With all of them, its sign is not known either.
    pub(super) unknown: u64,
}

impl Value {
    /// Such as a waveform's `x` and `z`, or an empty cell.
    pub const UNKNOWN: Self = Self { number: 0, unknown: u64::MAX };

    /// A vector, whose bits in `unknown` are 0 in `number`. A signed one is extended with its top bit.
    #[doc(hidden)]
    #[inline]
    pub const fn partly(number: i128, unknown: u64) -> Self {
        Self { number, unknown }
    }

    /// With the bits of `other` in the place of those that are not known.
    #[doc(hidden)]
    pub fn or(self, other: Self) -> Self {
        match self.unknown {
            u64::MAX => other,
            unknown => Self::partly(
                self.number | other.number & i128::from(unknown),
                unknown & other.unknown,
            ),
        }
    }

    /// `None` unless all of it is known.
    #[inline]
    pub fn known(self) -> Option<i128> {
        (self.unknown == 0).then_some(self.number)
    }
}

macro_rules! value_from {
    ($($number:ty),*) => {$(
        impl From<$number> for Value {
            #[inline]
            fn from(number: $number) -> Self {
                Self::partly(number.into(), 0)
            }
        }
    )*};
}
value_from!(bool, u8, u16, u32, u64, i8, i16, i32, i64);
