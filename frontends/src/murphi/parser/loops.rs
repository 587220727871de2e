//! Quantifiers: the heads of `for`, `forall`, `exists` and `ruleset`.

use stampede_engine::guarded::{Expr, Fold, Loop, Operator, Order, Register, Site};

use super::operands::{compared, plus};
use super::{Extent, Parsed, Parser, after};
use crate::cursor::{Kind, Token};
use crate::murphi::Dialect;
use crate::murphi::accesses::{self, Selector};
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Meaning, Symbol};
use crate::murphi::types::TypeId;

/// A name that takes `count` values, from `first` on in strides of `step`.
pub(super) struct Quantifier<'a> {
    pub(super) name: Token<'a>,
    pub(super) ty: TypeId,
    /// Holds the number of the turn.
    pub(super) register: Register,
    pub(super) first: Expr,
    pub(super) step: Expr,
    pub(super) count: Expr,
    /// What those three need to be run before them.
    setup: Vec<Expr>,
    site: Site,
}

impl<'a> Parser<'a> {
    /// Declares its name.
    pub(super) fn quantifier(&mut self) -> Parsed<Quantifier<'a>> {
        let (name, mut setup) = (self.tokens.name("a name")?, Vec::new());
        let (ty, [first, step, count]) = if self.tokens.accept(":=") {
            (TypeId::INTEGER, self.bounds(name, &mut setup)?)
        } else {
            self.tokens.expect(":")?;
            let ty = self.simple_type()?;
            (ty, [self.model.types.least(ty), 1, self.model.types.values(ty)].map(Expr::Number))
        };
        let (register, site) = (self.register(), self.site(self.since(name), Hazard::Loop));
        let stride = match step.constant() {
            Some(1) => Expr::Register(register),
            _ => Expr::binary(Operator::Multiply, Expr::Register(register), step.clone(), site),
        };
        let form = Form::Value(Expr::binary(Operator::Add, stride, first.clone(), site));
        self.declare(name, Symbol::Value(Meaning { form, ty, selector: Selector::By(register) }))?;
        Ok(Quantifier { name, ty, register, first, step, count, setup, site })
    }

    /// `a to b by c`, as the first value, the step and the count.
    fn bounds(&mut self, name: Token<'a>, setup: &mut Vec<Expr>) -> Parsed<[Expr; 3]> {
        let mut number = |this: &mut Self| {
            let operand = this.expression()?;
            this.number_of(operand).map(|it| this.held(it, setup))
        };
        let first = number(self)?;
        self.tokens.expect("to")?;
        let (last, step) =
            (number(self)?, self.tokens.accept("by").then(|| number(self)).transpose()?);
        let (extent, is_rumur) = (self.since(name), self.model.dialect == Dialect::Rumur);
        let site = self.site(extent, Hazard::Step);
        let binary =
            |operator, a: &Expr, b: &Expr| Expr::binary(operator, a.clone(), b.clone(), site);
        let distance = self.held(binary(Operator::Subtract, &last, &first), setup);
        let step = match step {
            Some(step) => step,
            None if is_rumur && distance.constant().is_none() => {
                let falls = compared(Operator::Less, distance.clone(), Expr::Number(0));
                self.held(falls.choose(Expr::Number(-1), Expr::Number(1)), setup)
            }
            None => Expr::Number(1),
        };
        let is_below = |it: &Expr| binary(Operator::Less, it, &Expr::Number(0));
        let goes_away = binary(Operator::Unequal, &is_below(&distance), &is_below(&step));
        let goes_away = binary(
            Operator::And,
            &goes_away,
            &binary(Operator::Unequal, &distance, &Expr::Number(0)),
        );
        if step.constant() == Some(0) || is_rumur && goes_away.constant() == Some(1) {
            return Err(
                extent.mistake("this loop would never end: its step is 0, or goes the wrong way")
            );
        }
        let turns = if step.constant() == Some(1) {
            distance
        } else {
            binary(Operator::Divide, &distance, &step)
        };
        let none = if is_rumur { Expr::Fail(site) } else { Expr::Number(0) };
        Ok([first, step, goes_away.choose(none, binary(Operator::Add, &turns, &Expr::Number(1)))])
    }

    /// One or more quantifiers, `do`, and what `inner` reads, in a loop for each.
    fn repeated(&mut self, fold: Fold, inner: &dyn Fn(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        self.scoped(|this| {
            let quantifier = this.quantifier()?;
            let (before, exits) = (this.progress(), this.routine.exits);
            let body = match this.skip_semicolons() && this.tokens.peek().kind == Kind::Name {
                true => this.repeated(fold, inner)?,
                false => this.tokens.expect("do").and_then(|()| inner(this))?,
            };
            let has_sorts = this.model.types.sorts(quantifier.ty) != Default::default();
            let is_free = !has_sorts
                || match fold {
                    Fold::Any => !this.has_effects_since(before),
                    _ => {
                        [this.routine.exits, this.routine.observers] == [exits, before[1]]
                            && accesses::commute(
                                &this.routine.accesses[before[0]..],
                                quantifier.register,
                                &this.model.types,
                            )
                    }
                };
            this.looped(quantifier, fold, body, is_free)
        })
    }

    /// If it `is_free`, no turn can tell what the others did.
    fn looped(
        &mut self,
        quantifier: Quantifier<'a>,
        fold: Fold,
        body: Expr,
        is_free: bool,
    ) -> Parsed<Expr> {
        let Quantifier { name, ty, register, count, setup, site, .. } = quantifier;
        let types = &self.model.types;
        let order = |ty| match types.sort(ty) {
            Some(sort) if !is_free => Order::Matters(sort),
            Some(sort) if fold == Fold::Any => Order::EndsEarly(sort),
            _ => Order::Irrelevant,
        };
        let members = Vec::from_iter(
            types.members(ty).into_iter().map(|(it, first)| (first, types.values(it), order(it))),
        );
        if members.len() == 1 || members.iter().all(|it| it.2 == Order::Irrelevant) {
            return Ok(after(
                setup,
                Expr::Loop(Loop { fold, register, count, body, order: members[0].2, site }.into()),
            ));
        }
        // A union's members each get a loop, and a copy of the body.
        self.copied(
            Extent { end: self.tokens.previous().span().end, ..self.since(name) },
            &body,
            members.len() - 1,
        )?;
        let own = self.register();
        let loops = members.into_iter().map(|(first, count, order)| {
            let body = Expr::Block(vec![
                Expr::Let(register, plus(Expr::Register(own), first).into()),
                body.clone(),
            ]);
            Expr::Loop(
                Loop { fold, register: own, count: Expr::Number(count), body, order, site }.into(),
            )
        });
        Ok(if fold == Fold::Any {
            Expr::Any(loops.collect())
        } else {
            Expr::Block(loops.collect())
        })
    }

    pub(super) fn for_statement(&mut self) -> Parsed<Expr> {
        let statement = self.repeated(Fold::Each, &Self::statements)?;
        self.expect_end("for").map(|()| statement)
    }

    /// After `forall` or `exists`.
    pub(super) fn quantified(&mut self, word: &str) -> Parsed<Expr> {
        let negated = |it: Expr| if word == "forall" { !it } else { it };
        let any = self.repeated(Fold::Any, &|this| this.condition().map(negated))?;
        self.expect_end(word).map(|()| negated(any))
    }
}
