//! Turns operands into values of the types that are wanted, and stores them.

use stampede_engine::guarded::{Expr, Operator, Place, Root, Site};

use super::{Extent, Operand, Parsed, Parser, after};
use crate::cursor::Mistake;
use crate::murphi::Dialect;
use crate::murphi::accesses::{Selector, Touch};
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Stored};
use crate::murphi::types::{Kind, TypeId};

/// For sums that cannot overflow.
pub(super) fn plus(expr: Expr, number: i64) -> Expr {
    Expr::binary(Operator::Add, expr, Expr::Number(number), Site::default())
}

pub(super) fn compared(operator: Operator, left: Expr, right: Expr) -> Expr {
    Expr::binary(operator, left, right, Site::default())
}

impl Parser<'_> {
    pub(super) fn mismatch(&self, operand: &Operand, wanted: &str) -> Mistake {
        operand.extent.mistake(format!(
            "this is {}, but must be {wanted}",
            self.model.types.describe(operand.ty)
        ))
    }

    /// Evaluates it once, into `setup`.
    pub(super) fn held(&mut self, expr: Expr, setup: &mut Vec<Expr>) -> Expr {
        if matches!(expr, Expr::Number(_) | Expr::Register(_)) {
            return expr;
        }
        let register = self.register();
        setup.push(Expr::Let(register, expr.into()));
        Expr::Register(register)
    }

    /// Fixes which place it is, into `setup`.
    pub(super) fn bound(&mut self, stored: Stored, setup: &mut Vec<Expr>) -> Stored {
        let Stored { setup: own, mut place, path, is_writable } = stored;
        setup.extend(own);
        if !place.indexes.is_empty() {
            let (register, bits) = (self.register(), place.bits);
            setup.push(Expr::Bind(register, place));
            place = Place::new(Root::Reference(register), 0, bits);
        }
        Stored { setup: Vec::new(), place, path, is_writable }
    }

    /// The same operand, which can now be used many times.
    pub(super) fn pinned(&mut self, operand: Operand, setup: &mut Vec<Expr>) -> Operand {
        let form = match operand.form {
            Form::Value(it) => Form::Value(self.held(it, setup)),
            Form::Code(it) => Form::Code(self.held(it, setup)),
            Form::Stored(it) => Form::Stored(self.bound(it, setup)),
        };
        Operand { form, ..operand }
    }

    /// Its code, unless it is sure to be defined.
    pub(super) fn own_code(&mut self, operand: Operand) -> Result<Expr, Expr> {
        match operand.form {
            Form::Value(value) => Err(value),
            Form::Code(code) => Ok(code),
            Form::Stored(Stored { setup, place, path, .. }) => {
                self.note(&path, operand.ty, Touch::Read);
                Ok(after(setup, Expr::Load(place)))
            }
        }
    }

    /// Reading an undefined value is a fault.
    pub(super) fn value(&mut self, operand: Operand) -> Parsed<Expr> {
        let (ty, extent, types) = (operand.ty, operand.extent, &self.model.types);
        if ty == TypeId::UNDEFINED {
            return Err(extent.mistake(
                "`undefined` can only be assigned or passed; `isundefined` tests for it",
            ));
        } else if !types.is_simple(ty) {
            return Err(self.mismatch(&operand, "a simple value"));
        }
        let (least, values) = (types.least(ty), types.values(ty).max(1));
        Ok(match self.own_code(operand) {
            Ok(code) => {
                plus(code.within(1, values, self.site(extent, Hazard::Undefined)), least - 1)
            }
            Err(value) => value,
        })
    }

    pub(super) fn condition_of(&mut self, operand: Operand) -> Parsed<Expr> {
        if operand.ty == TypeId::BOOLEAN {
            self.value(operand)
        } else {
            Err(self.mismatch(&operand, "true or false"))
        }
    }

    pub(super) fn number_of(&mut self, operand: Operand) -> Parsed<Expr> {
        if self.model.types.is_number(operand.ty) {
            self.value(operand)
        } else {
            Err(self.mismatch(&operand, "a number"))
        }
    }

    /// Whether they have the same values in the same bits.
    pub(super) fn is_same(&mut self, a: TypeId, b: TypeId) -> bool {
        self.model.types.same(a, b).map(|mixed| self.routine.breaks |= mixed).is_some()
    }

    /// The value that it is in the other type, and one outside that type if it is not there. `None` if the
    /// types have no value in common.
    pub(super) fn mapped(&mut self, value: Expr, from: TypeId, to: TypeId) -> Option<Expr> {
        let types = &self.model.types;
        let are_slots =
            matches!((&types[from], &types[to]), (Kind::Slot(a), Kind::Slot(b)) if a == b);
        if types.is_number(from) && types.is_number(to) || are_slots || self.is_same(from, to) {
            return Some(value);
        }
        let types = &self.model.types;
        let (sources, targets) = (types.members(from), types.members(to));
        let moved =
            |it: &(TypeId, i64)| Some(targets.iter().find(|other| other.0 == it.0)?.1 - it.1);
        let moves = Vec::from_iter(sources.iter().map(|it| (it.1 + types.values(it.0), moved(it))));
        let first = moves.iter().find_map(|it| it.1)?;
        if targets.len() == 1 || moves.iter().all(|it| it.1 == Some(first)) {
            return Some(plus(value, first));
        }
        let mut setup = Vec::new();
        let value = self.held(value, &mut setup);
        let case = |(end, by): (i64, Option<i64>)| {
            let is_in = compared(Operator::Less, value.clone(), Expr::Number(end));
            [is_in, by.map_or(Expr::Number(-1), |by| plus(value.clone(), by))]
        };
        Some(after(
            setup,
            Expr::Cases(moves.into_iter().map(case).collect(), Expr::Number(-1).into()),
        ))
    }

    /// A value that is outside the type is a fault.
    fn converted(
        &mut self,
        value: Expr,
        from: &Operand,
        to: TypeId,
        target: Extent,
    ) -> Parsed<Expr> {
        let Some(value) = self.mapped(value, from.ty, to) else {
            return Err(self.mismatch(from, &self.model.types.describe(to)));
        };
        let (least, values) = (self.model.types.least(to), self.model.types.values(to));
        Ok(match value.constant() {
            Some(known) if (least..least + values).contains(&known) => value,
            _ => value.within(
                least,
                least + (values - 1).max(0),
                self.site(target, Hazard::Range(to)),
            ),
        })
    }

    /// The code that it has in a simple type. Faults are shown at the `target`.
    pub(super) fn encoded(
        &mut self,
        operand: Operand,
        to: TypeId,
        keeps_undefined: bool,
        target: Extent,
    ) -> Parsed<Expr> {
        let from =
            Operand { form: Form::Value(Expr::NOTHING), selector: Selector::Unknown, ..operand };
        let encode = |this: &mut Self, value| {
            Ok(plus(this.converted(value, &from, to, target)?, 1 - this.model.types.least(to)))
        };
        if operand.ty == TypeId::UNDEFINED {
            return Ok(Expr::Number(0));
        } else if !self.model.types.is_simple(operand.ty) {
            return Err(self.mismatch(&operand, &self.model.types.describe(to)));
        } else if !keeps_undefined {
            let value = self.value(operand)?;
            return encode(self, value);
        }
        match self.own_code(operand) {
            Err(value) => encode(self, value),
            Ok(code) if self.is_same(from.ty, to) => Ok(code),
            Ok(code) => {
                let mut setup = Vec::new();
                let code = self.held(code, &mut setup);
                let defined =
                    encode(self, plus(code.clone(), self.model.types.least(from.ty) - 1))?;
                Ok(after(setup, code.choose(defined, Expr::Number(0))))
            }
        }
    }

    /// A record, an array or a multiset of this type.
    pub(super) fn whole(&mut self, operand: Operand, ty: TypeId) -> Parsed<Stored> {
        match operand.form {
            Form::Stored(stored) if self.is_same(operand.ty, ty) => {
                self.note(&stored.path, ty, Touch::Read);
                Ok(stored)
            }
            _ if operand.ty == TypeId::UNDEFINED => {
                let own = self.temporary(ty, operand.extent)?;
                Ok(Stored { setup: vec![Expr::Zero(own.place.clone())], ..own })
            }
            _ => Err(self
                .mismatch(&operand, &format!("{} like the other", self.model.types.describe(ty)))),
        }
    }

    pub(super) fn copies_undefined(&self) -> bool {
        self.model.dialect == Dialect::CMurphi
    }

    pub(super) fn assign(
        &mut self,
        target: Stored,
        ty: TypeId,
        source: Operand,
        extent: Extent,
    ) -> Parsed<Expr> {
        if !self.model.types.is_simple(ty) {
            let Stored { mut setup, place, .. } = self.whole(source, ty)?;
            self.note(&target.path, ty, Touch::Write);
            setup.extend(target.setup);
            return Ok(after(setup, Expr::Copy([place, target.place].into())));
        }
        let code = self.encoded(source, ty, self.copies_undefined(), extent)?;
        self.note(&target.path, ty, code.constant().map_or(Touch::Write, Touch::Set));
        Ok(after(target.setup, Expr::Store(code.into(), target.place)))
    }

    /// A variable or a part of one, that may be changed.
    pub(super) fn writable(&self, operand: Operand) -> Parsed<Stored> {
        match operand.form {
            Form::Stored(stored) if stored.is_writable => Ok(stored),
            _ => Err(operand
                .extent
                .mistake("this cannot be changed: it is no variable, nor a `var` parameter")),
        }
    }
}
