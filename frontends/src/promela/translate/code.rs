//! Small pieces of guarded commands. Each is worked out at once where it can be.

use std::collections::BTreeMap;

use stampede_engine::guarded::{Expr, Fold, Loop, Operator, Order, Place, Register, Site};

use crate::promela::layout::Field;

pub(super) fn number(value: impl TryInto<i64>) -> Expr {
    Expr::Number(value.try_into().unwrap_or(i64::MAX))
}

/// It cannot fail.
pub(super) fn apply(operator: Operator, left: Expr, right: Expr) -> Expr {
    match (operator, left.constant(), right.constant()) {
        (Operator::Add, Some(0), _) => right,
        (Operator::Multiply | Operator::Divide, _, Some(1)) => left,
        _ => Expr::binary(operator, left, right, Site::default()),
    }
}

pub(super) fn plus(left: Expr, right: impl TryInto<i64>) -> Expr {
    apply(Operator::Add, left, number(right))
}

pub(super) fn equal(left: Expr, right: Expr) -> Expr {
    apply(Operator::Equal, left, right)
}

/// `deciding` is the truth at which it ends.
fn junction(parts: impl IntoIterator<Item = Expr>, deciding: bool) -> Expr {
    let mut kept = Vec::new();
    for part in parts {
        match part.constant() {
            Some(value) if (value != 0) != deciding => {}
            Some(_) if kept.is_empty() => return number(deciding),
            Some(_) => {
                kept.push(part);
                break;
            }
            None => kept.push(part),
        }
    }
    match deciding {
        _ if kept.is_empty() => number(!deciding),
        true => Expr::Any(kept),
        false => Expr::All(kept),
    }
}

pub(super) fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
    junction(parts, false)
}

pub(super) fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
    junction(parts, true)
}

pub(super) fn cases(all: impl IntoIterator<Item = [Expr; 2]>, mut otherwise: Expr) -> Expr {
    let mut kept = Vec::new();
    for [condition, then] in all.into_iter().filter(|it| it[0].constant() != Some(0)) {
        if condition.constant().is_some() {
            otherwise = then;
            break;
        }
        kept.push([condition, then]);
    }
    if kept.is_empty() { otherwise } else { Expr::Cases(kept, otherwise.into()) }
}

pub(super) fn when(condition: Expr, then: Expr) -> Expr {
    condition.choose(then, Expr::NOTHING)
}

/// Its value is that of the last.
pub(super) fn block(parts: impl IntoIterator<Item = Expr>) -> Expr {
    let mut parts = Vec::from_iter(parts);
    let last = parts.pop().unwrap_or(Expr::NOTHING);
    parts.retain(|it| it.constant().is_none());
    if parts.is_empty() { last } else { Expr::Block(parts.into_iter().chain([last]).collect()) }
}

pub(super) fn repeat(fold: Fold, register: Register, count: Expr, body: Expr) -> Expr {
    Expr::Loop(
        Loop { fold, register, count, body, order: Order::Irrelevant, site: Site::default() }
            .into(),
    )
}

/// Whether the value, which is cheap and not negative, is one of these.
pub(super) fn among(value: &Expr, members: impl IntoIterator<Item = u32>) -> Expr {
    const MASK_BITS: u32 = 62;
    let mut masks = BTreeMap::<u32, i64>::new();
    members
        .into_iter()
        .for_each(|it| *masks.entry(it - it % MASK_BITS).or_default() |= 1 << (it % MASK_BITS));
    any(masks.into_iter().map(|(first, mask)| match mask.count_ones() {
        1 => equal(value.clone(), number(first + mask.trailing_zeros())),
        _ => {
            let shifted =
                apply(Operator::ShiftRight, number(mask), plus(value.clone(), -i64::from(first)));
            apply(Operator::And, shifted, number(1))
        }
    }))
}

/// The low bits of a value, as a number from `least` to `most`. These span a power of two.
pub(super) fn cut(value: Expr, [least, most]: [i64; 2]) -> Expr {
    plus(apply(Operator::And, plus(value, -least), number(most - least)), least)
}

pub(super) fn load_at(place: Place, is_signed: bool) -> Expr {
    match (place.bits, is_signed) {
        (0, _) if place.indexes.is_empty() => number(0),
        (bits, true) => plus(
            apply(Operator::Xor, Expr::Load(place), number(1i64 << (bits - 1))),
            -1i64 << (bits - 1),
        ),
        _ => Expr::Load(place),
    }
}

pub(super) fn load(field: Field) -> Expr {
    load_at(field.place(), field.is_signed)
}

pub(super) fn store(value: Expr, place: Place) -> Expr {
    if place.bits == 0 && place.indexes.is_empty() {
        value
    } else {
        Expr::Store(value.into(), place)
    }
}

/// One of `count` fields in a row, of which this is the first.
pub(super) fn element(first: Field, index: Expr, count: u32) -> Place {
    first.place().element(index, count, first.bits, Site::default())
}
