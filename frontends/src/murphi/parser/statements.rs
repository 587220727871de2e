//! Statements.

use stampede_engine::guarded::{Claim, Expr, Fold, Loop, Operator, Order, Place, Site};

use super::{Operand, Parsed, Parser, after};
use crate::cursor::{Kind as TokenKind, Token};
use crate::murphi::accesses::Touch;
use crate::murphi::faults::Hazard;
use crate::murphi::symbols::{Form, Symbol};
use crate::murphi::types::{Kind, TypeId};

impl<'a> Parser<'a> {
    pub(super) fn is_at_end_of_statements(&self) -> bool {
        let next = self.tokens.peek();
        next.kind == TokenKind::End
            || next.kind == TokenKind::Symbol
                && (next.text.starts_with("end") || matches!(next.text, "else" | "elsif" | "case"))
    }

    /// Up to an `end`, an `else` or the like.
    pub(super) fn statements(&mut self) -> Parsed<Expr> {
        let mut statements = Vec::new();
        self.skip_semicolons();
        while !self.is_at_end_of_statements() {
            statements.push(self.nested(Self::statement)?);
            if !self.skip_semicolons() && !self.is_at_end_of_statements() {
                return Err(self.tokens.unexpected("`;` or `end`"));
            }
        }
        Ok(Expr::Block(statements))
    }

    fn statement(&mut self) -> Parsed<Expr> {
        let first = self.tokens.peek();
        let words =
            ["assume", "cover", "liveness", "multisetadd", "multisetremove", "multisetremovepred"];
        let word = match words.into_iter().find(|it| self.is_at_word(it)) {
            None if first.kind == TokenKind::Name => return self.assignment_or_call(),
            word => word.unwrap_or(first.text),
        };
        self.tokens.take();
        match word {
            "if" => self.if_statement(),
            "switch" => self.switch(),
            "for" => self.for_statement(),
            "while" => {
                let (condition, site) =
                    (self.condition()?, self.site(self.since(first), Hazard::Loop));
                self.tokens.expect("do")?;
                let body = self.statements()?;
                self.expect_end("while").map(|()| Expr::While([condition, body].into(), site))
            }
            "alias" => self.scoped(|this| {
                let (setup, body) = (this.aliases()?, this.statements()?);
                this.expect_end("alias").map(|()| after(setup, body))
            }),
            "clear" | "undefine" => self.reset(word == "clear"),
            "return" => self.return_statement(first),
            "assert" | "invariant" | "assume" | "cover" => self.claim_statement(word, first),
            "error" => {
                let message = self
                    .accept_text()
                    .ok_or_else(|| self.tokens.unexpected("a message in quotes"))?;
                Ok(Expr::Fail(self.site(self.since(first), Hazard::Error(message))))
            }
            "put" => self.put(),
            "multisetadd" => self.multiset_add(),
            "multisetremove" => self.multiset_remove(),
            "multisetremovepred" => self.multiset_remove_some(first),
            "liveness" => {
                Err(first.mistake("`liveness` is no statement; it stands beside the rules"))
            }
            _ => Err(first.mistake(format!(
                "expected a statement, not {}",
                crate::error::quoted(first.text)
            ))),
        }
    }

    fn assignment_or_call(&mut self) -> Parsed<Expr> {
        let (first, start) = (self.tokens.peek(), self.tokens.position);
        if let Some(&Symbol::Function(number)) = self.model.symbols.get(first.text) {
            self.tokens.take();
            return Ok(self.call(first, number)?.map_or_else(|it| it, Self::effects_of));
        }
        let target = self.designator()?;
        let (ty, extent, written) = (target.ty, target.extent, start..self.tokens.position);
        self.tokens.expect(":=")?;
        let (target, source) = (self.writable(target)?, self.expression()?);
        let (path, statement) = (target.path.clone(), self.assign(target, ty, source, extent)?);
        // `x := x + 1` can be done in any order.
        let (all, again) = (self.tokens.all(), written.end + 1);
        if let Some((own, [sign, number])) = all[again..self.tokens.position].split_last_chunk()
            && number.kind == TokenKind::Number
            && (sign.is("+") || sign.is("-"))
            && own.iter().map(|it| it.text).eq(all[written].iter().map(|it| it.text))
        {
            let touch = Touch::Count(if sign.is("+") { 1 } else { -1 });
            let last_two = self.routine.accesses.iter_mut().rev().take(2);
            last_two.filter(|it| it.path == path).for_each(|it| it.touch = touch);
        }
        Ok(statement)
    }

    /// Its value is not read, so it may be undefined.
    fn effects_of(operand: Operand) -> Expr {
        match operand.form {
            Form::Value(expr) | Form::Code(expr) => expr,
            Form::Stored(stored) => Expr::Block(stored.setup),
        }
    }

    /// Nothing is printed: a search meets states in no useful order.
    fn put(&mut self) -> Parsed<Expr> {
        if self.accept_text().is_some() {
            Ok(Expr::NOTHING)
        } else {
            self.expression().map(Self::effects_of)
        }
    }

    /// With its message before or after it.
    pub(super) fn labelled_condition(&mut self) -> Parsed<(Option<String>, Expr)> {
        let (label, condition) = (self.accept_text(), self.condition()?);
        Ok((label.or_else(|| self.accept_text()), condition))
    }

    fn claim_statement(&mut self, word: &str, first: Token<'a>) -> Parsed<Expr> {
        let (label, condition) = self.labelled_condition()?;
        self.routine.observers += usize::from(matches!(word, "assume" | "cover"));
        Ok(match word {
            "assume" => condition.choose(Expr::NOTHING, Expr::Abandon),
            "cover" => {
                let mark = self.model.program.add_mark();
                self.model.add_claim("cover", label, Claim::Passed(mark));
                condition.choose(Expr::Mark(mark), Expr::NOTHING)
            }
            _ => condition.choose(
                Expr::NOTHING,
                Expr::Fail(self.site(self.since(first), Hazard::Assertion(label))),
            ),
        })
    }

    fn otherwise(&mut self, cases: Vec<[Expr; 2]>, word: &str) -> Parsed<Expr> {
        let last = if self.tokens.accept("else") { self.statements()? } else { Expr::NOTHING };
        self.expect_end(word).map(|()| Expr::Cases(cases, last.into()))
    }

    fn if_statement(&mut self) -> Parsed<Expr> {
        let mut cases = Vec::new();
        while cases.is_empty() || self.tokens.accept("elsif") {
            let condition = self.condition()?;
            self.tokens.expect("then")?;
            cases.push([condition, self.statements()?]);
        }
        self.otherwise(cases, "if")
    }

    fn switch(&mut self) -> Parsed<Expr> {
        let (subject, mut setup, mut cases) = (self.expression()?, Vec::new(), Vec::new());
        let (ty, extent, value) = (subject.ty, subject.extent, self.value(subject)?);
        let subject = Operand::value(self.held(value, &mut setup), ty, extent);
        while self.tokens.accept("case") {
            let mut tests = Vec::new();
            while !self.tokens.peek().is(":")
                && (tests.is_empty() || self.tokens.accept(","))
                && !self.tokens.peek().is(":")
            {
                let label = self.expression()?;
                tests.push(self.equation(Operator::Equal, subject.clone(), label)?);
            }
            self.tokens.expect(":")?;
            cases.push([Expr::Any(tests), self.statements()?]);
        }
        Ok(after(setup, self.otherwise(cases, "switch")?))
    }

    /// Declares them, up to the `do`. Returns what fixes them.
    pub(super) fn aliases(&mut self) -> Parsed<Vec<Expr>> {
        let mut setup = Vec::new();
        while let Some(names) = self.names()? {
            let slot = match self.model.symbols.get(self.tokens.peek().text) {
                Some(Symbol::Slot(meaning, path)) => Some((meaning.ty, path.clone())),
                _ => None,
            };
            let operand = self.expression()?;
            let meaning = self.pinned(operand, &mut setup).meaning();
            let symbol = match slot.filter(|it| it.0 == meaning.ty) {
                Some((_, path)) => Symbol::Slot(meaning, path),
                None => Symbol::Value(meaning),
            };
            names.into_iter().try_for_each(|name| self.declare(name, symbol.clone()))?;
            self.skip_semicolons();
        }
        self.tokens.expect("do").map(|()| setup)
    }

    fn reset(&mut self, is_cleared: bool) -> Parsed<Expr> {
        let (operand, mut setup) = (self.designator()?, Vec::new());
        let (ty, extent, stored) = (operand.ty, operand.extent, self.writable(operand)?);
        let stored = self.bound(stored, &mut setup);
        let is_simple = self.model.types.is_simple(ty);
        self.note(
            &stored.path,
            ty,
            if is_simple { Touch::Set(is_cleared.into()) } else { Touch::Write },
        );
        let statement =
            if is_cleared { self.cleared(stored.place, ty) } else { Expr::Zero(stored.place) };
        self.copied(extent, &statement, 1)?;
        Ok(after(setup, statement))
    }

    /// Gives each simple part its first value, and empties each multiset.
    fn cleared(&mut self, place: Place, ty: TypeId) -> Expr {
        let types = &self.model.types;
        match types[ty].clone() {
            _ if place.bits == 0 => Expr::NOTHING,
            Kind::Multiset { .. } => Expr::Zero(place),
            Kind::Record(fields, _) => Expr::Block(Vec::from_iter(fields.iter().map(|field| {
                self.cleared(
                    place.clone().part(field.offset, self.model.types.bits(field.ty)),
                    field.ty,
                )
            }))),
            Kind::Array { index, element } => {
                let (count, stride, site) =
                    (types.values(index), types.bits(element), Site::default());
                let register = self.register();
                let body = self.cleared(
                    place.element(Expr::Register(register), count as u32, stride, site),
                    element,
                );
                let count = Expr::Number(count);
                Expr::Loop(
                    Loop {
                        fold: Fold::Each,
                        register,
                        count,
                        body,
                        order: Order::Irrelevant,
                        site,
                    }
                    .into(),
                )
            }
            _ => {
                self.routine.breaks |= types.sort(types.members(ty)[0].0).into_iter().collect();
                Expr::Store(Expr::Number(1).into(), place)
            }
        }
    }
}
