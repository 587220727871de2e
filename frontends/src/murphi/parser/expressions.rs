//! The operands of expressions: constants, variables and their parts, and what is in brackets.

use stampede_engine::guarded::{Code, Expr, Operator};

use super::operands::{compared, plus};
use super::{Operand, Parsed, Parser};
use crate::cursor::{Kind as TokenKind, Token};
use crate::error::{quoted, suggestion};
use crate::murphi::Dialect;
use crate::murphi::accesses::Selector;
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Symbol};
use crate::murphi::types::{Kind, TypeId};
use crate::property::nearest;

impl Parser<'_> {
    /// All of the text, as a part of a property. As a condition, a number is true unless it is 0.
    pub(in crate::murphi) fn property(mut self, is_condition: bool) -> Parsed<Code> {
        self.is_property = true;
        let operand = self.expression()?;
        if self.tokens.peek().kind != TokenKind::End {
            return Err(self.tokens.unexpected("an operator or the end"));
        }
        let is_any = !is_condition || self.model.types.is_number(operand.ty);
        let body = if is_any { self.value(operand) } else { self.condition_of(operand) }?;
        Ok(self.code(body))
    }

    pub(super) fn condition(&mut self) -> Parsed<Expr> {
        let operand = self.expression()?;
        self.condition_of(operand)
    }

    pub(super) fn constant(&mut self) -> Parsed<(i64, Operand)> {
        let operand = self.expression()?;
        let cause = match &operand.form {
            Form::Value(Expr::Number(value)) => return Ok((*value, operand)),
            Form::Value(Expr::Binary(_, parts, _))
                if parts.iter().all(|it| it.constant().is_some()) =>
            {
                "this overflows, or divides by zero"
            }
            _ => "this must be a constant",
        };
        Err(operand.extent.mistake(cause))
    }

    pub(super) fn constant_number(&mut self) -> Parsed<i64> {
        let (value, operand) = self.constant()?;
        self.number_of(operand).map(|_| value)
    }

    fn literal(&self, token: Token<'_>) -> Parsed<i64> {
        let (digits, radix) = match token.text.as_bytes() {
            [b'0', b'x' | b'X', ..] => (&token.text[2..], 16),
            [b'0', _, ..] if self.model.dialect == Dialect::Rumur => (token.text, 8),
            _ => (token.text, 10),
        };
        i64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
            std::num::IntErrorKind::InvalidDigit => {
                token.mistake("a number that starts with 0 is octal, and has no 8 or 9")
            }
            _ => token.mistake("this is above 2^63 - 1, which is the limit"),
        })
    }

    pub(super) fn primary(&mut self) -> Parsed<Operand> {
        let first = self.tokens.peek();
        let (expr, ty) = if first.kind == TokenKind::Number {
            self.tokens.take();
            (Expr::Number(self.literal(first)?), TypeId::INTEGER)
        } else if self.tokens.accept("true") || self.tokens.accept("false") {
            (Expr::Number(first.is("true").into()), TypeId::BOOLEAN)
        } else if self.tokens.accept("(") {
            let inner = self.expression()?;
            self.tokens.expect(")")?;
            return Ok(Operand { extent: self.since(first), ..inner });
        } else if self.tokens.accept("forall") || self.tokens.accept("exists") {
            (self.quantified(first.text)?, TypeId::BOOLEAN)
        } else if self.tokens.accept("isundefined") {
            (self.is_undefined()?, TypeId::BOOLEAN)
        } else if self.accept_word("ismember") {
            (self.is_member()?, TypeId::BOOLEAN)
        } else if self.accept_word("multisetcount") {
            (self.multiset_count()?, TypeId::INTEGER)
        } else if self.accept_word("undefined") {
            (Expr::Number(0), TypeId::UNDEFINED)
        } else if first.kind == TokenKind::Name {
            return self.designator();
        } else {
            return Err(self.tokens.unexpected("an expression"));
        };
        Ok(Operand::value(expr, ty, self.since(first)))
    }

    fn is_undefined(&mut self) -> Parsed<Expr> {
        self.tokens.expect("(")?;
        let operand = self.nested(Self::designator)?;
        self.tokens.expect(")")?;
        if !self.model.types.is_simple(operand.ty) {
            return Err(self.mismatch(&operand, "a simple value"));
        }
        Ok(self.own_code(operand).map_or(Expr::Number(0), |code| !code))
    }

    fn is_member(&mut self) -> Parsed<Expr> {
        self.tokens.expect("(")?;
        let operand = self.expression()?;
        self.tokens.expect(",")?;
        let (from, extent, to) = (operand.ty, operand.extent, self.type_expression()?);
        self.tokens.expect(")")?;
        let (value, mut setup) = (self.value(operand)?, Vec::new());
        let value = self
            .mapped(value, from, to)
            .ok_or_else(|| extent.mistake("this can never be of that type"))?;
        let (value, least) = (self.held(value, &mut setup), self.model.types.least(to));
        let ends =
            [(Operator::AtLeast, least), (Operator::Less, least + self.model.types.values(to))];
        let tests =
            ends.map(|(operator, end)| compared(operator, value.clone(), Expr::Number(end)));
        Ok(super::after(setup, Expr::All(tests.into())))
    }

    /// `Node_2`, as traces call it. It tells that member from the others.
    fn member_named(&mut self, name: Token<'_>) -> Option<Operand> {
        let (set, number) = name.text.rsplit_once('_').filter(|_| self.is_property)?;
        let (&Symbol::Type(ty), number) = (self.model.symbols.get(set)?, number.parse().ok()?)
        else {
            return None;
        };
        let is_member = matches!(self.model.types[ty], Kind::Scalarset(size, _) if number < size);
        self.routine.breaks |= self.model.types.sorts(ty);
        is_member.then(|| Operand::value(Expr::Number(number), ty, self.since(name)))
    }

    /// A name with its fields and indexes, or a call.
    pub(super) fn designator(&mut self) -> Parsed<Operand> {
        let name = self.tokens.name("a name")?;
        let mut operand = match self.model.symbols.get(name.text) {
            Some(Symbol::Value(meaning) | Symbol::Slot(meaning, _)) => {
                Operand::of(meaning.clone(), self.since(name))
            }
            Some(&Symbol::Function(number)) => {
                let result = self.call(name, number)?;
                result.map_err(|_| self.since(name).mistake("a procedure has no value"))?
            }
            Some(Symbol::Type(_)) => return Err(name.mistake("this is a type, and has no value")),
            None => self.member_named(name).ok_or_else(|| self.unknown(name))?,
        };
        loop {
            operand = match self.tokens.peek().text {
                "." => self.field(operand)?,
                "[" => self.element(operand)?,
                _ => return Ok(operand),
            };
            operand.extent = self.since(name);
        }
    }

    fn field(&mut self, record: Operand) -> Parsed<Operand> {
        self.tokens.take();
        let (name, types) = (self.tokens.name("the name of a field")?, &self.model.types);
        let (Kind::Record(fields, positions), Form::Stored(mut stored)) =
            (&types[record.ty], record.form.clone())
        else {
            return Err(self.mismatch(&record, "a record"));
        };
        let Some(&position) = positions.get(name.text) else {
            let hint = suggestion(nearest(name.text, fields.iter().map(|it| &*it.name)));
            return Err(
                name.mistake(format!("the record has no field {}{hint}", quoted(name.text)))
            );
        };
        let field = &fields[position];
        stored.place = stored.place.part(field.offset, types.bits(field.ty));
        stored.path.selectors.push(Selector::Fixed(position as i64));
        Ok(Operand::stored(stored, field.ty, record.extent))
    }

    fn element(&mut self, array: Operand) -> Parsed<Operand> {
        self.tokens.take();
        let (Kind::Array { index, element }, Form::Stored(mut stored)) =
            (self.model.types[array.ty].clone(), array.form.clone())
        else {
            let (slot, element) = self.multiset_slot(array.clone())?;
            self.tokens.expect("]")?;
            return Ok(Operand::stored(slot.element(), element, array.extent));
        };
        let at = self.expression()?;
        self.tokens.expect("]")?;
        let (shown, value) = (at.clone(), self.value(at)?);
        let value = self
            .mapped(value, shown.ty, index)
            .ok_or_else(|| self.mismatch(&shown, &self.model.types.describe(index)))?;
        let types = &self.model.types;
        let (least, count, stride) = (types.least(index), types.values(index), types.bits(element));
        if count == 0 {
            return Err(array.extent.mistake("this array has no elements"));
        }
        let site = self.site(
            super::Extent { end: self.tokens.previous().span().end, ..array.extent },
            Hazard::Index(index),
        );
        stored.path.selectors.push(value.constant().map_or(shown.selector, Selector::Fixed));
        // The check comes first, so that the difference cannot overflow.
        let position = if least == 0 {
            value
        } else {
            plus(value.within(least, least + count - 1, site), -least)
        };
        stored.place = stored.place.element(position, count as u32, stride, site);
        Ok(Operand::stored(stored, element, array.extent))
    }
}
