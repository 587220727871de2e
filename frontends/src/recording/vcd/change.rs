//! The value of a change, and what it is to a variable of each kind.

use stampede_engine::monitor::Value;

use crate::recording::spelling::{Point, number};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Unsigned(u32),
    Signed(u32),
    Real,
    Text,
    Event,
}

/// How a value is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Notation {
    Bits,
    Real,
    Text,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Low,
    High,
    Unknown,
}

/// Verilog's four levels, and the nine of VHDL's `std_logic`, whose weak ones count as strong.
#[inline]
fn level(letter: u8) -> Option<Level> {
    match letter {
        b'0' | b'l' | b'L' => Some(Level::Low),
        b'1' | b'h' | b'H' => Some(Level::High),
        b'x' | b'X' | b'z' | b'Z' | b'u' | b'U' | b'w' | b'W' | b'-' => Some(Level::Unknown),
        _ => None,
    }
}

impl Notation {
    #[inline]
    pub(super) fn allows(self, text: &[u8]) -> bool {
        match self {
            Self::Bits => text.iter().all(|&letter| level(letter).is_some()),
            Self::Real => str::from_utf8(text).is_ok_and(|text| text.parse::<f64>().is_ok()),
            Self::Text => true,
        }
    }
}

impl Kind {
    /// `None` if the text has more bits than the variable.
    #[inline]
    pub(super) fn value(self, notation: Notation, text: &[u8]) -> Option<Value> {
        match (self, notation) {
            (Self::Unsigned(bits), Notation::Bits) => vector(text, bits, false),
            (Self::Signed(bits), Notation::Bits) => vector(text, bits, true),
            (Self::Real, Notation::Real) => {
                Some(number(text, Point::Decimal).map_or(Value::UNKNOWN, |it| Value::partly(it, 0)))
            }
            _ => Some(Value::UNKNOWN),
        }
    }
}

/// For 1 to 64 `bits`.
fn vector(text: &[u8], bits: u32, is_signed: bool) -> Option<Value> {
    let (excess, text) = text.split_at(text.len().saturating_sub(bits as usize));
    if excess.iter().any(|&letter| letter != b'0') {
        return None;
    }
    // A short vector is extended with 0, unless it starts with a level that is not known.
    let starts_unknown = text.first().is_none_or(|&first| level(first) == Some(Level::Unknown));
    let (mut ones, mut unknown) = (0, if starts_unknown { u64::MAX } else { 0 });
    for &letter in text {
        ones = ones << 1 | u64::from(level(letter) == Some(Level::High));
        unknown = unknown << 1 | u64::from(level(letter) == Some(Level::Unknown));
    }
    let (all, top) = (u64::MAX >> (64 - bits), 1 << (bits - 1));
    unknown &= all;
    Some(if unknown == all || (is_signed && unknown & top != 0) {
        Value::UNKNOWN
    } else if is_signed && ones & top != 0 {
        Value::partly(i128::from(ones) - (1 << bits), unknown)
    } else {
        Value::partly(ones.into(), unknown)
    })
}
