//! The ways in which a cell spells a whole number. No floating point is used, so nothing is rounded.

use stampede_engine::monitor::Value;

use super::intake::is_space;

/// What a point with three digits after it means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Point {
    Decimal,
    /// Where the comma is the decimal mark, `1.000` is a thousand.
    MayGroup,
}

/// Without white space, no-break spaces and the byte-order mark of a file that was appended.
#[inline]
pub(super) fn trimmed(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] => return text,
            [first, rest @ ..] if is_space(*first) => rest,
            [rest @ .., last] if is_space(*last) => rest,
            [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] => rest,
            [0xef, 0xbb, 0xbf, rest @ ..] => rest,
            _ => return text,
        };
    }
}

#[inline]
pub(super) fn value_of(text: &[u8], point: Point) -> Value {
    match few_digits(text) {
        Some(number) => Value::from(number),
        None => truth(text)
            .map(Value::from)
            .or_else(|| number(text, point).map(|number| Value::partly(number, 0)))
            .unwrap_or(Value::UNKNOWN),
    }
}

/// Nothing but digits, and too few to overflow.
#[inline]
fn few_digits(text: &[u8]) -> Option<u64> {
    if !(1..=19).contains(&text.len()) {
        return None;
    }
    text.iter().try_fold(0, |sum, byte| {
        let digit = byte.wrapping_sub(b'0');
        (digit < 10).then(|| sum * 10 + u64::from(digit))
    })
}

/// The usual words, and those that spreadsheets write in other languages.
pub(super) fn truth(text: &[u8]) -> Option<bool> {
    let mut room = [0; 16];
    let word = room.get_mut(..text.len())?;
    word.copy_from_slice(text);
    word.make_ascii_lowercase();
    match &*word {
        b"true" | b"yes" | b"on" | b"high" | b"wahr" | b"vrai" | b"verdadero" | b"vero"
        | b"verdadeiro" | b"waar" | b"sant" | b"sand" | b"sann" | b"tosi" | b"prawda"
        | b"pravda" | b"igaz" => Some(true),
        b"false" | b"no" | b"off" | b"low" | b"falsch" | b"faux" | b"falso" | b"onwaar"
        | b"falskt" | b"falsk" | b"usann" | b"nepravda" | b"hamis" => Some(false),
        word if word.is_ascii() => None,
        _ => {
            let lower = str::from_utf8(text).ok()?.chars().flat_map(char::to_lowercase);
            let is_among = |words: &[&str]| words.iter().any(|it| lower.clone().eq(it.chars()));
            if is_among(&["истина", "doğru"]) {
                Some(true)
            } else {
                is_among(&["ложь", "yanliş", "yanlış", "fałsz", "epätosi"]).then_some(false)
            }
        }
    }
}

/// A whole number that an `i64` or a `u64` holds.
pub(super) fn number(text: &[u8], point: Point) -> Option<i128> {
    let (is_negative, text) = match text {
        // The second is the typographic minus.
        [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (true, rest),
        [b'+', rest @ ..] | rest => (false, rest),
    };
    let size = i128::from(match text {
        [b'0', b'x' | b'X', rest @ ..] => digits(rest, 16)?,
        [b'0', b'b' | b'B', rest @ ..] => digits(rest, 2)?,
        _ => decimal(text, point)?,
    });
    let number = if is_negative { -size } else { size };
    (number >= i64::MIN.into()).then_some(number)
}

/// At least one digit, and nothing else.
pub(super) fn digits(text: &[u8], radix: u32) -> Option<u64> {
    text.first()?;
    text.iter().try_fold(0, |sum, &byte| with_digit(sum, byte, radix))
}

fn with_digit(sum: u64, byte: u8, radix: u32) -> Option<u64> {
    sum.checked_mul(radix.into())?.checked_add(char::from(byte).to_digit(radix)?.into())
}

fn decimal(text: &[u8], point: Point) -> Option<u64> {
    let leading_digits = |text: &[u8]| text.iter().take_while(|it| it.is_ascii_digit()).count();
    let (whole, rest) = text.split_at(leading_digits(text));
    let (mark, (fraction, rest)) = match rest {
        [mark @ (b'.' | b','), rest @ ..] => (Some(*mark), rest.split_at(leading_digits(rest))),
        _ => (None, rest.split_at(0)),
    };
    let may_be_grouped = (mark == Some(b',') || point == Point::MayGroup)
        && matches!((whole, fraction, rest), ([b'1'..=b'9', ..], [_, _, _], []) if whole.len() <= 3);
    if may_be_grouped || (whole.is_empty() && fraction.is_empty()) {
        return None;
    }
    let size = |text| digits(text, 10).and_then(|it| i32::try_from(it).ok()).map(i64::from);
    let exponent = match rest {
        [] => 0,
        [b'e' | b'E', b'-', rest @ ..] => -size(rest)?,
        [b'e' | b'E', b'+', rest @ ..] | [b'e' | b'E', rest @ ..] => size(rest)?,
        _ => return None,
    };
    // How many digits stand before the mark once the exponent has moved it.
    let kept = usize::try_from(whole.len() as i64 + exponent).unwrap_or(0);
    let mut all = whole.iter().chain(fraction);
    let number = all.by_ref().take(kept).try_fold(0, |sum, &byte| with_digit(sum, byte, 10))?;
    if all.any(|&digit| digit != b'0') {
        return None;
    }
    let zeros = u32::try_from(kept.saturating_sub(whole.len() + fraction.len())).ok()?;
    if number == 0 { Some(0) } else { number.checked_mul(10u64.checked_pow(zeros)?) }
}
