//! Constants, types and variables.

use ahash::AHashMap;
use stampede_engine::guarded::{Expr, MOST_BITS, Place, Root};

use super::{Extent, Operand, Parsed, Parser};
use crate::cursor::{Kind as TokenKind, Token};
use crate::error::quoted;
use crate::murphi::accesses::{Path, Variable};
use crate::murphi::symbols::{Stored, Symbol};
use crate::murphi::types::{Field, Kind, LARGEST_BOUND, TypeId};

impl<'a> Parser<'a> {
    /// Any number of sections. Returns what makes the local variables undefined.
    pub(super) fn declarations(&mut self) -> Parsed<Vec<Expr>> {
        let mut setup = Vec::new();
        while let section = self.tokens.peek()
            && ["const", "type", "var"].iter().any(|it| section.is(it))
        {
            self.tokens.take();
            while let Some(names) = self.names()? {
                match section.text {
                    "const" => self.constants(&names)?,
                    "type" => self.types(&names)?,
                    _ => self.variables(&names, &mut setup)?,
                }
                self.skip_semicolons();
            }
        }
        Ok(setup)
    }

    /// `a, b:`, if that comes next.
    pub(super) fn names(&mut self) -> Parsed<Option<Vec<Token<'a>>>> {
        let is_name = |this: &Self| this.tokens.peek().kind == TokenKind::Name;
        if !is_name(self) || !(self.tokens.ahead(1).is(":") || self.tokens.ahead(1).is(",")) {
            return Ok(None);
        }
        let mut names = vec![self.tokens.take()];
        while self.tokens.accept(",") && is_name(self) {
            names.push(self.tokens.take());
        }
        self.tokens.expect(":").map(|()| Some(names))
    }

    fn constants(&mut self, names: &[Token<'a>]) -> Parsed<()> {
        let (own, Operand { ty, extent, .. }) = self.constant()?;
        for &name in names {
            let given =
                self.model.symbols.is_outermost().then(|| (self.overrides)(name.text)).flatten();
            let fits = |value| {
                self.model.types.is_number(ty) || ty == TypeId::BOOLEAN && (0..=1).contains(&value)
            };
            if let Some(value) = given.filter(|&it| !fits(it)) {
                let (shown, own) = (quoted(name.text), self.model.types.describe(ty));
                return Err(name.mistake(format!("{shown} is {own}, and cannot be set to {value}")));
            }
            let value = given.unwrap_or(own);
            self.model.constants.extend(
                self.model.symbols.is_outermost().then(|| (name.text.to_owned(), value, ty)),
            );
            self.declare(
                name,
                Symbol::Value(Operand::value(Expr::Number(value), ty, extent).meaning()),
            )?;
        }
        Ok(())
    }

    fn types(&mut self, names: &[Token<'a>]) -> Parsed<()> {
        let ty = self.type_expression()?;
        names.iter().try_for_each(|&name| {
            self.model.types.name(ty, name.text);
            self.declare(name, Symbol::Type(ty))
        })
    }

    fn variables(&mut self, names: &[Token<'a>], setup: &mut Vec<Expr>) -> Parsed<()> {
        let ty = self.type_expression()?;
        for &name in names {
            let (bits, extent) = (self.model.types.bits(ty), self.since(name));
            let (place, variable) = if self.model.symbols.is_outermost() {
                let offset = self.model.program.add_variable(self.model.types.shape(ty));
                let offset = offset.map_err(|it| name.mistake(it.to_string()))?;
                self.model.variables.push(Field { name: name.text.to_owned(), ty, offset });
                (Place::new(Root::State, offset, bits), Variable::Global(offset))
            } else {
                let place = self.local(bits, extent)?;
                setup.push(Expr::Zero(place.clone()));
                (place.clone(), Variable::Local(place.offset))
            };
            let stored =
                Stored { setup: Vec::new(), place, path: Path::of(variable), is_writable: true };
            self.declare(name, Symbol::Value(Operand::stored(stored, ty, extent).meaning()))?;
        }
        Ok(())
    }

    pub(super) fn add_type(&mut self, kind: Kind, extent: Extent) -> Parsed<TypeId> {
        self.model.types.add(kind).map_err(|cause| extent.mistake(cause))
    }

    pub(super) fn type_expression(&mut self) -> Parsed<TypeId> {
        let first = self.tokens.peek();
        if self.tokens.accept("boolean") {
            return Ok(TypeId::BOOLEAN);
        } else if let (TokenKind::Name, Some(&Symbol::Type(ty))) =
            (first.kind, self.model.symbols.get(first.text))
        {
            self.tokens.take();
            return Ok(ty);
        } else if self.tokens.accept("enum") {
            return self.enumeration(first);
        }
        let kind = self.nested(|this| {
            if this.tokens.accept("record") {
                this.record()
            } else if this.tokens.accept("array") {
                let index = this.enclosed(["[", "]"], Self::simple_type)?;
                this.tokens.expect("of")?;
                Ok(Kind::Array { index, element: this.type_expression()? })
            } else if this.tokens.accept("scalarset") {
                let size = this.enclosed(["(", ")"], |this| this.size(LARGEST_BOUND >> 20))?;
                Ok(Kind::Scalarset(size, this.model.program.add_sort(size as u64)))
            } else if this.accept_word("multiset") {
                let slots = this.enclosed(["[", "]"], |this| this.size(MOST_BITS.into()))? as u32;
                this.tokens.expect("of")?;
                Ok(Kind::Multiset { slots, element: this.type_expression()? })
            } else if this.accept_word("union") {
                this.enclosed(["{", "}"], Self::union)
            } else if this.is_at_word("real") {
                Err(first.mistake("real numbers are not read"))
            } else {
                this.range(first)
            }
        })?;
        self.add_type(kind, self.since(first))
    }

    pub(super) fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.tokens.expect(open)?;
        let inner = read(self)?;
        self.tokens.expect(close).map(|()| inner)
    }

    pub(super) fn simple_type(&mut self) -> Parsed<TypeId> {
        let (first, ty) = (self.tokens.peek(), self.type_expression()?);
        let is_simple = self.model.types.is_simple(ty);
        is_simple.then_some(ty).ok_or_else(|| {
            self.since(first).mistake("this must be a range, an enum, a scalarset or a union")
        })
    }

    fn size(&mut self, most: i64) -> Parsed<i64> {
        let (first, size) = (self.tokens.peek(), self.constant_number()?);
        let cause = || {
            self.since(first).mistake(format!("the size is {size}, but must be from 1 to {most}"))
        };
        (1..=most).contains(&size).then_some(size).ok_or_else(cause)
    }

    fn range(&mut self, first: Token<'_>) -> Parsed<Kind> {
        if matches!(first.kind, TokenKind::End | TokenKind::Text) || first.is(";") {
            return Err(self.tokens.unexpected("a type"));
        }
        let least = self.constant_number()?;
        self.tokens.expect("..")?;
        match self.constant_number()? {
            most if most < least => {
                Err(self.since(first).mistake(format!("the range {least}..{most} is empty")))
            }
            most if least < -LARGEST_BOUND || most > LARGEST_BOUND => {
                Err(self.since(first).mistake("a bound is beyond ±(2^61 - 2), which is the limit"))
            }
            most => Ok(Kind::Range(least, most)),
        }
    }

    fn enumeration(&mut self, first: Token<'_>) -> Parsed<TypeId> {
        let mut names = Vec::new();
        self.tokens.expect("{")?;
        while !self.tokens.peek().is("}")
            && (names.is_empty() || self.tokens.accept(","))
            && !self.tokens.peek().is("}")
        {
            names.push(self.tokens.name("a name")?);
        }
        self.tokens.expect("}")?;
        let ty = self.add_type(
            Kind::Enum(names.iter().map(|it| it.text.to_owned()).collect()),
            self.since(first),
        )?;
        for (value, name) in (0..).zip(names) {
            self.declare(
                name,
                Symbol::Value(Operand::value(Expr::Number(value), ty, self.since(name)).meaning()),
            )?;
        }
        Ok(ty)
    }

    fn record(&mut self) -> Parsed<Kind> {
        let (mut fields, mut positions, mut offset) = (Vec::new(), AHashMap::new(), 0u32);
        while let Some(names) = self.names()? {
            let ty = self.type_expression()?;
            for name in names {
                if positions.insert(name.text.to_owned(), fields.len()).is_some() {
                    return Err(
                        name.mistake(format!("the record has two fields {}", quoted(name.text)))
                    );
                }
                fields.push(Field { name: name.text.to_owned(), ty, offset });
                offset = offset.saturating_add(self.model.types.bits(ty));
            }
            self.skip_semicolons();
        }
        self.expect_end("record").map(|()| Kind::Record(fields, positions))
    }

    fn union(&mut self) -> Parsed<Kind> {
        /// Conversions between unions take a test for each.
        const MOST_MEMBERS: usize = 256;
        let (mut members, mut values) = (Vec::<(TypeId, i64)>::new(), 0);
        while members.is_empty() || self.tokens.accept(",") && !self.tokens.peek().is("}") {
            let (first, ty) = (self.tokens.peek(), self.type_expression()?);
            for (member, _) in self.model.types.members(ty) {
                let cause = match self.model.types[member] {
                    _ if members.len() == MOST_MEMBERS => "a union has at most 256 members",
                    _ if members.iter().any(|it| it.0 == member) => "the union has this already",
                    Kind::Enum(_) | Kind::Scalarset(..) => {
                        members.push((member, values));
                        values += self.model.types.values(member);
                        continue;
                    }
                    _ => "a union is of enums and scalarsets",
                };
                return Err(self.since(first).mistake(cause));
            }
        }
        Ok(Kind::Union(members))
    }
}
