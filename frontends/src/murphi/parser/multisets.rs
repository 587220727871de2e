//! Multisets. A slot is an element and then a bit that says whether it is there.

use stampede_engine::guarded::{Expr, Fold, Loop, Order, Place, Register, Site};

use super::{Operand, Parsed, Parser, after};
use crate::cursor::Token;
use crate::murphi::accesses::{Selector, Touch};
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Meaning, Stored, Symbol};
use crate::murphi::types::{Kind, TypeId};

/// A multiset whose place is fixed.
#[derive(Clone)]
pub(super) struct Multiset {
    stored: Stored,
    ty: TypeId,
    pub(super) slots: u32,
    element: TypeId,
}

pub(super) struct Slot(Stored);

/// `name: multiset`
pub(super) struct Choice<'a> {
    pub(super) name: Token<'a>,
    pub(super) register: Register,
    pub(super) multiset: Multiset,
}

impl Multiset {
    fn slot(&self, at: Expr, site: Site) -> Slot {
        let mut stored = self.stored.clone();
        stored.place =
            stored.place.element(at, self.slots, self.stored.place.bits / self.slots, site);
        stored.path.selectors.push(Selector::Unknown);
        Slot(stored)
    }

    fn each(&self, fold: Fold, register: Register, body: Expr) -> Expr {
        let count = Expr::Number(self.slots.into());
        Expr::Loop(
            Loop { fold, register, count, body, order: Order::Irrelevant, site: Site::default() }
                .into(),
        )
    }
}

impl Slot {
    pub(super) fn element(self) -> Stored {
        let bits = self.0.place.bits - 1;
        Stored { place: self.0.place.part(0, bits), ..self.0 }
    }

    fn presence(&self) -> Place {
        self.0.place.clone().part(self.0.place.bits - 1, 1)
    }
}

impl Choice<'_> {
    fn slot(&self) -> Slot {
        self.multiset.slot(Expr::Register(self.register), Site::default())
    }

    pub(super) fn is_taken(&self) -> Expr {
        Expr::Load(self.slot().presence())
    }
}

impl<'a> Parser<'a> {
    fn multiset(&self, operand: Operand, wanted: &str) -> Parsed<Multiset> {
        match (&self.model.types[operand.ty], &operand.form) {
            (&Kind::Multiset { slots, element }, Form::Stored(stored)) => {
                Ok(Multiset { stored: stored.clone(), ty: operand.ty, slots, element })
            }
            _ => Err(self.mismatch(&operand, wanted)),
        }
    }

    fn fixed_multiset(&mut self, is_changed: bool, setup: &mut Vec<Expr>) -> Parsed<Multiset> {
        let operand = self.nested(Self::designator)?;
        if is_changed {
            self.writable(operand.clone())?;
        }
        let operand = self.pinned(operand, setup);
        self.multiset(operand, "a multiset")
    }

    /// Declares the name.
    pub(super) fn choice_of_slot(
        &mut self,
        is_changed: bool,
        setup: &mut Vec<Expr>,
    ) -> Parsed<Choice<'a>> {
        let name = self.tokens.name("a name")?;
        self.tokens.expect(":")?;
        let (multiset, register) = (self.fixed_multiset(is_changed, setup)?, self.register());
        let ty = self.add_type(Kind::Slot(multiset.slots), self.since(name))?;
        let meaning = Meaning {
            form: Form::Value(Expr::Register(register)),
            ty,
            selector: Selector::Unknown,
        };
        self.note(&multiset.stored.path, multiset.ty, Touch::Read);
        self.declare(name, Symbol::Slot(meaning, multiset.stored.path.clone()))?;
        Ok(Choice { name, register, multiset })
    }

    fn slot_named(&mut self, name: Token<'a>, multiset: &Multiset) -> Parsed<Slot> {
        let Some(Symbol::Slot(Meaning { form: Form::Value(at), ty, .. }, path)) =
            self.model.symbols.get(name.text)
        else {
            return Err(name.mistake("the index of a multiset is a name that `choose`, `multisetcount` or `multisetremovepred` gives"));
        };
        if self.model.types.values(*ty) != i64::from(multiset.slots) {
            return Err(name.mistake("this is the index of another multiset"));
        }
        // In another multiset, what lies in this slot depends on the names of the members.
        if !path.is_surely(&multiset.stored.path) {
            self.routine.breaks |= stampede_engine::guarded::Sorts::ALL;
        }
        Ok(multiset.slot(at.clone(), Site::default()))
    }

    /// After the `[`. Also returns the type of the element.
    pub(super) fn multiset_slot(&mut self, operand: Operand) -> Parsed<(Slot, TypeId)> {
        let multiset = self.multiset(operand, "an array or a multiset")?;
        let name = self.tokens.name("the name of an index")?;
        Ok((self.slot_named(name, &multiset)?, multiset.element))
    }

    /// `(name: multiset, condition)`, with whether the chosen slot has an element that satisfies it.
    fn selection(&mut self, is_changed: bool, setup: &mut Vec<Expr>) -> Parsed<(Choice<'a>, Expr)> {
        self.tokens.expect("(")?;
        self.scoped(|this| {
            let (choice, before) = (this.choice_of_slot(is_changed, setup)?, this.progress());
            if !this.tokens.accept(";") {
                this.tokens.expect(",")?;
            }
            let is_picked = Expr::All(vec![choice.is_taken(), this.condition()?]);
            if this.has_effects_since(before) {
                this.routine.breaks |= this.model.types.sorts(choice.multiset.ty);
            }
            this.tokens.expect(")").map(|()| (choice, is_picked))
        })
    }

    pub(super) fn multiset_count(&mut self) -> Parsed<Expr> {
        let mut setup = Vec::new();
        let (choice, is_picked) = self.selection(false, &mut setup)?;
        Ok(after(setup, choice.multiset.each(Fold::Count, choice.register, is_picked)))
    }

    /// All are judged before any is removed, so that their order does not matter.
    pub(super) fn multiset_remove_some(&mut self, first: Token<'a>) -> Parsed<Expr> {
        let mut setup = Vec::new();
        let (choice, is_picked) = self.selection(true, &mut setup)?;
        let Choice { register, ref multiset, .. } = choice;
        let picks = self.local(multiset.slots, self.since(first))?;
        let pick = picks.element(Expr::Register(register), multiset.slots, 1, Site::default());
        let removal =
            Expr::Load(pick.clone()).choose(Expr::Zero(choice.slot().0.place), Expr::NOTHING);
        self.note(&multiset.stored.path, multiset.ty, Touch::Write);
        setup.push(multiset.each(Fold::Each, register, Expr::Store(is_picked.into(), pick)));
        Ok(after(setup, multiset.each(Fold::Each, register, removal)))
    }

    pub(super) fn multiset_remove(&mut self) -> Parsed<Expr> {
        self.tokens.expect("(")?;
        let name = self.tokens.name("the name of an index")?;
        self.tokens.expect(",")?;
        let mut setup = Vec::new();
        let multiset = self.fixed_multiset(true, &mut setup)?;
        self.tokens.expect(")")?;
        self.note(&multiset.stored.path, multiset.ty, Touch::Write);
        Ok(after(setup, Expr::Zero(self.slot_named(name, &multiset)?.0.place)))
    }

    pub(super) fn multiset_add(&mut self) -> Parsed<Expr> {
        self.tokens.expect("(")?;
        let (element, mut setup) = (self.expression()?, Vec::new());
        let element = self.pinned(element, &mut setup);
        self.tokens.expect(",")?;
        let (name, multiset) = (self.tokens.peek(), self.fixed_multiset(true, &mut setup)?);
        let (extent, register) = (self.since(name), self.register());
        self.tokens.expect(")")?;
        let is_free =
            !Expr::Load(multiset.slot(Expr::Register(register), Site::default()).presence());
        let free = multiset
            .slot(multiset.each(Fold::First, register, is_free), self.site(extent, Hazard::Full));
        let mut slot = Slot(self.bound(free.0, &mut setup));
        self.note(&multiset.stored.path, multiset.ty, Touch::Insert);
        // That the slot is written is a part of the insertion.
        slot.0.path.variable = crate::murphi::accesses::Variable::Temporary;
        let presence = Expr::Store(Expr::Number(1).into(), slot.presence());
        setup.push(self.assign(slot.element(), multiset.element, element, extent)?);
        Ok(after(setup, presence))
    }
}
