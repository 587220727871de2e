//! Numbers while code is made, with the range that each is known to lie in. That removes most checks.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value, types::I64};

use super::emitter::{Emitter, Reached};
use crate::guarded::Operator;

/// `base + plus`, wrapping. It is a constant if its range has one value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    base: Option<Value>,
    plus: i64,
    pub(super) least: i64,
    pub(super) most: i64,
}

impl From<i64> for Number {
    fn from(value: i64) -> Self {
        Self { base: None, plus: value, least: value, most: value }
    }
}

impl Number {
    pub(super) fn between(value: Value, least: i64, most: i64) -> Self {
        Self { base: Some(value), plus: 0, least, most }.narrowed(least, most)
    }

    pub(super) fn any(value: Value) -> Self {
        Self::between(value, i64::MIN, i64::MAX)
    }

    fn narrowed(self, least: i64, most: i64) -> Self {
        if least == most { least.into() } else { Self { least, most, ..self } }
    }

    pub(super) fn constant(self) -> Option<i64> {
        self.base.is_none().then_some(self.plus)
    }

    /// The sum is known not to overflow.
    pub(super) fn moved(self, by: i64) -> Self {
        let plus = self.plus.wrapping_add(by);
        Self { plus, least: self.least + by, most: self.most + by, ..self }
    }

    /// The range of an operator that is monotone in each operand, unless it may overflow.
    fn range(self, operator: Operator, other: Self) -> Option<[i64; 2]> {
        let ends = |it: Self| [it.least, it.most];
        let mut corners = ends(self).into_iter().flat_map(|a| ends(other).map(|b| (a, b)));
        corners.try_fold([i64::MAX, i64::MIN], |[least, most], (a, b)| {
            operator.apply(a, b).map(|it| [least.min(it), most.max(it)])
        })
    }
}

/// A condition that is known, or that Cranelift has as a value.
#[derive(Clone, Copy)]
pub(super) enum Truth {
    Known(bool),
    Open(Value),
}

pub(super) fn comparison(operator: Operator) -> Option<IntCC> {
    Some(match operator {
        Operator::Equal => IntCC::Equal,
        Operator::Unequal => IntCC::NotEqual,
        Operator::Less => IntCC::SignedLessThan,
        Operator::AtMost => IntCC::SignedLessThanOrEqual,
        Operator::Greater => IntCC::SignedGreaterThan,
        Operator::AtLeast => IntCC::SignedGreaterThanOrEqual,
        _ => return None,
    })
}

impl Emitter<'_> {
    pub(super) fn value(&mut self, number: Number) -> Value {
        match number.base {
            None => self.builder.ins().iconst(I64, number.plus),
            Some(base) if number.plus == 0 => base,
            Some(base) => self.builder.ins().iadd_imm_s(base, number.plus),
        }
    }

    /// Leaves for the interpreter unless the number is in the range.
    pub(super) fn within(&mut self, number: Number, least: i64, most: i64) -> Reached<Number> {
        let is_inside = match (number.least >= least, number.most <= most) {
            _ if number.most < least || number.least > most => Truth::Known(false),
            (true, true) => Truth::Known(true),
            (true, false) => self.compare(Operator::AtMost, number, most.into()),
            (false, true) => self.compare(Operator::AtLeast, number, least.into()),
            (false, false) => {
                let above = self.value(Number { plus: number.plus.wrapping_sub(least), ..number });
                let width = most.wrapping_sub(least);
                Truth::Open(self.builder.ins().icmp_imm_s(
                    IntCC::UnsignedLessThanOrEqual,
                    above,
                    width,
                ))
            }
        };
        self.go_on_if(is_inside, true, self.trouble)?;
        Some(number.narrowed(number.least.max(least), number.most.min(most)))
    }

    pub(super) fn compare(&mut self, operator: Operator, left: Number, right: Number) -> Truth {
        let code = comparison(operator).expect("it compares");
        let is_equation = matches!(operator, Operator::Equal | Operator::Unequal);
        match left.range(operator, right) {
            _ if is_equation && (left.most < right.least || right.most < left.least) => {
                return Truth::Known(operator == Operator::Unequal);
            }
            Some([least, most]) if least == most => {
                if !is_equation || (left.base, right.base) == (None, None) {
                    return Truth::Known(least == 1);
                }
            }
            _ => {}
        }
        let unmoved = |it: i64| it.checked_sub(left.plus);
        let keeps_order = unmoved(left.least).and(unmoved(left.most)).is_some();
        Truth::Open(match (left.base, right.constant().and_then(unmoved)) {
            (Some(base), Some(bound)) if keeps_order => {
                self.builder.ins().icmp_imm_s(code, base, bound)
            }
            _ => {
                let (left, right) = (self.value(left), self.value(right));
                self.builder.ins().icmp(code, left, right)
            }
        })
    }

    pub(super) fn number_of(&mut self, truth: Truth) -> Number {
        match truth {
            Truth::Known(value) => i64::from(value).into(),
            Truth::Open(flag) => Number::between(self.builder.ins().uextend(I64, flag), 0, 1),
        }
    }

    pub(super) fn binary(
        &mut self,
        operator: Operator,
        left: Number,
        right: Number,
    ) -> Reached<Number> {
        use Operator::*;
        if let (Some(a), Some(b)) = (left.constant(), right.constant()) {
            return operator
                .apply(a, b)
                .map(Number::from)
                .or_else(|| self.jump(self.trouble, None));
        }
        Some(match operator {
            Add | Subtract | Multiply => self.arithmetic(operator, left, right)?,
            Divide | Remainder => self.divide(operator, left, right)?,
            ShiftLeft | ShiftRight => self.shift(operator == ShiftLeft, left, right),
            And | Or | Xor => {
                let (a, b) = (self.value(left), self.value(right));
                let value = match operator {
                    And => self.builder.ins().band(a, b),
                    Or => self.builder.ins().bor(a, b),
                    _ => self.builder.ins().bxor(a, b),
                };
                match left.least.min(right.least) {
                    ..0 => Number::any(value),
                    _ if operator == And => Number::between(value, 0, left.most.min(right.most)),
                    _ => {
                        let ones = u64::MAX.unbounded_shr((left.most | right.most).leading_zeros());
                        Number::between(value, 0, ones as i64)
                    }
                }
            }
            _ => {
                let truth = self.compare(operator, left, right);
                self.number_of(truth)
            }
        })
    }

    fn arithmetic(&mut self, operator: Operator, left: Number, right: Number) -> Reached<Number> {
        use Operator::{Add, Multiply, Subtract};
        let Some([least, most]) = left.range(operator, right) else {
            let (a, b) = (self.value(left), self.value(right));
            let (value, overflows) = match operator {
                Add => self.builder.ins().sadd_overflow(a, b),
                Subtract => self.builder.ins().ssub_overflow(a, b),
                _ => self.builder.ins().smul_overflow(a, b),
            };
            self.go_on_if(Truth::Open(overflows), false, self.trouble)?;
            return Some(Number::any(value));
        };
        let plus = match operator {
            Add => left.plus.wrapping_add(right.plus),
            Subtract => left.plus.wrapping_sub(right.plus),
            _ => left.plus.wrapping_mul(right.plus),
        };
        let (base, plus) = match (operator, left.base, right.base) {
            (Add, None, Some(base)) | (Add | Subtract, Some(base), None) => (base, plus),
            (Add, Some(a), Some(b)) => (self.builder.ins().iadd(a, b), plus),
            (Subtract, Some(a), Some(b)) => (self.builder.ins().isub(a, b), plus),
            (Subtract, None, Some(base)) => (self.builder.ins().ineg(base), plus),
            (Multiply, Some(base), None) if right.plus == 1 => (base, plus),
            (Multiply, Some(base), None) => (self.builder.ins().imul_imm_s(base, right.plus), plus),
            _ => {
                let (a, b) = (self.value(left), self.value(right));
                (self.builder.ins().imul(a, b), 0)
            }
        };
        Some(Number { base: Some(base), plus, least, most }.narrowed(least, most))
    }

    fn divide(&mut self, operator: Operator, left: Number, right: Number) -> Reached<Number> {
        let is_zero = self.compare(Operator::Equal, right, 0.into());
        self.go_on_if(is_zero, false, self.trouble)?;
        if left.least == i64::MIN {
            let truths = [(left, i64::MIN), (right, -1)].map(|(number, value)| {
                let truth = self.compare(Operator::Equal, number, value.into());
                self.number_of(truth)
            });
            let both = self.binary(Operator::And, truths[0], truths[1])?;
            self.within(both, 0, 0)?;
        }
        let (a, b, is_natural) =
            (self.value(left), self.value(right), left.least.min(right.least) >= 0);
        Some(match (operator == Operator::Divide, is_natural) {
            (true, true) => Number::between(self.builder.ins().udiv(a, b), 0, left.most),
            (false, true) => Number::between(self.builder.ins().urem(a, b), 0, right.most - 1),
            (true, false) => Number::any(self.builder.ins().sdiv(a, b)),
            (false, false) => Number::any(self.builder.ins().srem(a, b)),
        })
    }

    fn shift(&mut self, is_left: bool, left: Number, right: Number) -> Number {
        let (value, count) = (self.value(left), self.value(right));
        let by = |this: &mut Self, is_left: bool, count: Value| match is_left {
            true => this.builder.ins().ishl(value, count),
            false => this.builder.ins().sshr(value, count),
        };
        let forth = by(self, is_left, count);
        if right.least >= 0 && right.most < 64 {
            return match is_left {
                _ if left.least < 0 => Number::any(forth),
                false => Number::between(forth, 0, left.most),
                true if i64::from(left.most.leading_zeros()) <= right.most => Number::any(forth),
                true => Number::between(forth, 0, left.most << right.most),
            };
        }
        let (opposite, zero) = (self.builder.ins().ineg(count), self.value(0.into()));
        let ways = [(forth, count), (by(self, !is_left, opposite), opposite)];
        Number::any(ways.into_iter().fold(zero, |other, (shifted, count)| {
            let is_it = self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, count, 64);
            self.builder.ins().select(is_it, shifted, other)
        }))
    }
}
