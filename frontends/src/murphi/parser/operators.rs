//! The operators of expressions, by their precedence.

use stampede_engine::guarded::{Expr, Operator};

use super::operands::compared;
use super::{Extent, Operand, Parsed, Parser, after};
use crate::cursor::Kind;
use crate::murphi::Dialect;
use crate::murphi::accesses::Selector;
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Stored};
use crate::murphi::types::TypeId;

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    Choice,
    Implication,
    LogicalOr,
    LogicalAnd,
    Or,
    Xor,
    And,
    Not,
    Comparison,
    Shift,
    Sum,
    Product,
}

#[rustfmt::skip]
const INFIXES: [(&str, Tier, Operator); 19] = [
    ("->", Tier::Implication, Operator::Or), ("||", Tier::LogicalOr, Operator::Or), ("&&", Tier::LogicalAnd, Operator::And),
    ("|", Tier::Or, Operator::Or), ("^", Tier::Xor, Operator::Xor), ("&", Tier::And, Operator::And),
    ("=", Tier::Comparison, Operator::Equal), ("!=", Tier::Comparison, Operator::Unequal),
    ("<", Tier::Comparison, Operator::Less), ("<=", Tier::Comparison, Operator::AtMost),
    (">", Tier::Comparison, Operator::Greater), (">=", Tier::Comparison, Operator::AtLeast),
    ("<<", Tier::Shift, Operator::ShiftLeft), (">>", Tier::Shift, Operator::ShiftRight),
    ("+", Tier::Sum, Operator::Add), ("-", Tier::Sum, Operator::Subtract),
    ("*", Tier::Product, Operator::Multiply), ("/", Tier::Product, Operator::Divide), ("%", Tier::Product, Operator::Remainder),
];

/// A longer chain, such as a sum, is cut into statements, so that no tree grows deep.
const LONGEST_CHAIN: usize = 8;

/// Joins conditions by `and` or `or`, into one flat list.
fn joined(is_and: bool, left: Expr, right: Expr) -> Expr {
    let mut parts = match (left, right.constant()) {
        (Expr::Number(a), Some(b)) => return Expr::Number(if is_and { a & b } else { a | b }),
        (Expr::All(parts), _) if is_and => parts,
        (Expr::Any(parts), _) if !is_and => parts,
        (left, _) => vec![left],
    };
    parts.push(right);
    if is_and { Expr::All(parts) } else { Expr::Any(parts) }
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Operand> {
        self.nested(|this| {
            let (first, condition) = (this.tokens.peek(), this.tighter_than(Tier::Choice)?);
            if !this.tokens.accept("?") {
                return Ok(condition);
            }
            let (condition, then) = (this.condition_of(condition)?, this.expression()?);
            this.tokens.expect(":")?;
            let otherwise = this.expression()?;
            this.choice(condition, [then, otherwise], this.since(first))
        })
    }

    fn tighter_than(&mut self, outer: Tier) -> Parsed<Operand> {
        let (first, mut left) = (self.tokens.peek(), self.prefixed()?);
        let (mut setup, mut last_tier, mut chain) = (Vec::new(), None, 0);
        while let next = self.tokens.peek()
            && let Some(&(_, tier, operator)) =
                INFIXES.iter().find(|it| next.is(it.0) && it.1 > outer)
        {
            if last_tier.replace(tier) == Some(tier) && tier == Tier::Comparison {
                return Err(next.mistake("a comparison of comparisons needs brackets"));
            }
            self.tokens.take();
            let right = match tier {
                Tier::Implication => self.nested(|this| this.tighter_than(Tier::Choice))?,
                _ => self.tighter_than(tier)?,
            };
            left = self.apply(tier, operator, left, right, self.since(first))?;
            chain += usize::from(!matches!(left.form, Form::Value(Expr::All(_) | Expr::Any(_))));
            if chain == LONGEST_CHAIN {
                (left, chain) = (self.pinned(left, &mut setup), 0);
            }
        }
        if let Form::Value(value) = left.form {
            left.form = Form::Value(after(setup, value));
        }
        Ok(left)
    }

    fn prefixed(&mut self) -> Parsed<Operand> {
        let first = self.tokens.peek();
        if first.kind != Kind::Symbol || !matches!(first.text, "!" | "-" | "+" | "~") {
            return self.primary();
        }
        self.tokens.take();
        if first.is("!") {
            let operand = self.nested(|this| this.tighter_than(Tier::Not))?;
            return Ok(Operand::value(
                !self.condition_of(operand)?,
                TypeId::BOOLEAN,
                self.since(first),
            ));
        }
        let (operand, extent) = (self.nested(Self::prefixed)?, self.since(first));
        let (operator, left) = match first.text {
            "~" => (Operator::Xor, -1),
            "-" => (Operator::Subtract, 0),
            _ => (Operator::Add, 0),
        };
        let left = Operand::value(Expr::Number(left), TypeId::INTEGER, extent);
        self.apply(Tier::Sum, operator, left, operand, extent)
    }

    fn apply(
        &mut self,
        tier: Tier,
        operator: Operator,
        left: Operand,
        right: Operand,
        extent: Extent,
    ) -> Parsed<Operand> {
        let is_logical = match tier {
            Tier::Or | Tier::And => left.ty == TypeId::BOOLEAN,
            _ => tier < Tier::Or,
        };
        let expr = if is_logical {
            let (left, right) = (self.condition_of(left)?, self.condition_of(right)?);
            joined(
                operator == Operator::And,
                if tier == Tier::Implication { !left } else { left },
                right,
            )
        } else if matches!(operator, Operator::Equal | Operator::Unequal) {
            self.equation(operator, left, right)?
        } else {
            let (left, right) = (self.number_of(left)?, self.number_of(right)?);
            Expr::binary(operator, left, right, self.site(extent, Hazard::Arithmetic(operator)))
        };
        let ty =
            if is_logical || tier == Tier::Comparison { TypeId::BOOLEAN } else { TypeId::INTEGER };
        Ok(Operand::value(expr, ty, extent))
    }

    pub(super) fn equation(
        &mut self,
        operator: Operator,
        left: Operand,
        right: Operand,
    ) -> Parsed<Expr> {
        let (types, ty) = (&self.model.types, left.ty);
        if types.has_multiset(ty) {
            return Err(left.extent.mistake("multisets cannot be compared"));
        } else if !types.is_simple(ty) {
            let (mut left, right) = (self.whole(left, ty)?, self.whole(right, ty)?);
            left.setup.extend(right.setup);
            let is_same = Expr::Same([left.place, right.place].into());
            return Ok(after(
                left.setup,
                if operator == Operator::Equal { is_same } else { !is_same },
            ));
        }
        let shown =
            Operand { form: Form::Value(Expr::NOTHING), selector: Selector::Unknown, ..right };
        let (a, b) = (self.value(left)?, self.value(right)?);
        let b = self
            .mapped(b, shown.ty, ty)
            .ok_or_else(|| self.mismatch(&shown, &self.model.types.describe(ty)))?;
        Ok(compared(operator, a, b))
    }

    fn choice(
        &mut self,
        condition: Expr,
        [then, otherwise]: [Operand; 2],
        extent: Extent,
    ) -> Parsed<Operand> {
        let types = &self.model.types;
        let is_wider = types.members(otherwise.ty).len() > types.members(then.ty).len();
        let ty = if is_wider || then.ty == TypeId::UNDEFINED { otherwise.ty } else { then.ty };
        if types.is_number(ty) {
            let (then, otherwise) = (self.number_of(then)?, self.number_of(otherwise)?);
            return Ok(Operand::value(condition.choose(then, otherwise), TypeId::INTEGER, extent));
        } else if !types.is_simple(ty) {
            let own = self.temporary(ty, extent)?;
            let then = self.assign(own.clone(), ty, then, extent)?;
            let otherwise = self.assign(own.clone(), ty, otherwise, extent)?;
            return Ok(Operand::stored(
                Stored { setup: vec![condition.choose(then, otherwise)], ..own },
                ty,
                extent,
            ));
        }
        let (then, otherwise) =
            (self.encoded(then, ty, false, extent)?, self.encoded(otherwise, ty, false, extent)?);
        let operand = Operand {
            form: Form::Code(condition.choose(then, otherwise)),
            ty,
            selector: Selector::Unknown,
            extent,
        };
        match (&operand.form, self.model.dialect) {
            (Form::Code(Expr::Number(1..)), _) | (_, Dialect::Rumur) => {
                Ok(Operand::value(self.value(operand)?, ty, extent))
            }
            _ => Ok(operand),
        }
    }
}
