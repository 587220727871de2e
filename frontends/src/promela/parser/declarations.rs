//! Variables, channels, `typedef` and `mtype`.

use std::sync::Arc;

use super::Parser;
use super::symbols::{Kind, Member, Start, Structure, Symbol};
use crate::error::quoted;
use crate::promela::graph::Part;
use crate::promela::source::{
    Capacity, Channel, ChannelId, Initial, MtypeId, Type, Variable, VariableId,
};
use crate::promela::term::{Action, Reference, Term};
use crate::promela::tokens::{Mistake, Token};

/// Of one variable, with all its fields.
const MOST_ELEMENTS: u64 = 1 << 20;
const MOST_VARIABLES: usize = 1 << 16;
const LONGEST_QUEUE: i64 = (1 << 16) - 1;
const MOST_FIELDS: u64 = 1 << 10;
const MOST_MTYPES: usize = 255;

fn simple_type(word: &str) -> Option<Type> {
    Some(match word {
        "bit" | "bool" => Type::BIT,
        "byte" | "pid" | "unsigned" => Type::BYTE,
        "short" => Type::Signed(16),
        "int" => Type::Signed(32),
        "mtype" => Type::Mtype(MtypeId(0)),
        "chan" => Type::Chan,
        _ => return None,
    })
}

/// SPIN keeps each bit of an array in a byte.
fn stored_type(ty: Type, member: &Member) -> Type {
    if ty == Type::BIT && member.length.is_some() { Type::BYTE } else { ty }
}

fn message_fields(kind: &Kind, fields: &mut Vec<Type>) {
    match kind {
        Kind::Simple(ty) => fields.push(*ty),
        Kind::Structure(it) => it.members.iter().for_each(|member| {
            (0..member.length.unwrap_or(1)).for_each(|_| message_fields(&member.kind, fields))
        }),
    }
}

impl Parser<'_> {
    pub(super) fn is_at_declaration(&self) -> bool {
        let word = &*self.peek().text;
        simple_type(word).is_some()
            || matches!(word, "hidden" | "show" | "local")
            || matches!(self.symbol(word), Some(Symbol::Structure(_))) && !self.ahead(1).is(":")
    }

    pub(super) fn constant(&mut self, what: &str, least: i64, most: i64) -> Result<i64, Mistake> {
        let first = self.peek().clone();
        let value = match self.expression()? {
            // SPIN takes a variable for its initial value.
            Term::Variable(it) if let Initial::Value(value) = &self.source[it.variable].initial => {
                value.constant()
            }
            term => term.constant(),
        };
        let cause = || first.mistake(format!("{what} must be a constant from {least} to {most}"));
        value.filter(|it| (least..=most).contains(it)).ok_or_else(cause)
    }

    fn kind(&mut self) -> Result<Kind, Mistake> {
        let kind = match (simple_type(&self.peek().text), self.symbol(&self.peek().text)) {
            (Some(ty), _) => Kind::Simple(ty),
            (_, Some(Symbol::Structure(it))) => Kind::Structure(it.clone()),
            _ => return Err(self.unexpected("a type")),
        };
        if self.take().is("mtype") && self.accept(":") {
            return Ok(Kind::Simple(Type::Mtype(self.mtype_named()?)));
        }
        Ok(kind)
    }

    fn mtype_named(&mut self) -> Result<MtypeId, Mistake> {
        let name = self.name("the name of an mtype")?;
        Ok(*self.symbols.mtypes.entry(name.text).or_insert_with(|| {
            self.source.mtypes.push(Vec::new());
            MtypeId(self.source.mtypes.len() - 1)
        }))
    }

    /// As in SPIN, the names of one declaration are numbered from the last.
    fn mtype_names(&mut self, mtype: MtypeId) -> Result<(), Mistake> {
        self.accept("=");
        let mut names = Vec::new();
        self.expect("{")?;
        while !self.accept("}") {
            names.push(self.name("a name")?);
            self.accept(",");
        }
        names.iter().rev().try_for_each(|name| {
            let all = &mut self.source.mtypes[mtype.0];
            all.push(name.text.to_string());
            match all.len() {
                value @ ..=MOST_MTYPES => self.declare(name, Symbol::Constant(value as i64)),
                _ => Err(name.mistake(format!("an mtype has at most {MOST_MTYPES} names"))),
            }
        })
    }

    fn channel(&mut self) -> Result<Start, Mistake> {
        let capacity = self.between(["[", "]"], |this| {
            Ok(match this.accept("*") {
                true => Capacity::Unbounded,
                false => match this.constant("a capacity", 0, LONGEST_QUEUE)? {
                    0 => Capacity::Rendezvous,
                    slots => Capacity::Bounded(slots as u32),
                },
            })
        })?;
        if capacity == Capacity::Unbounded && self.owner.is_some() {
            return Err(self.peek().mistake("an unbounded channel must be global"));
        }
        self.expect("of")?;
        let mut fields = Vec::new();
        self.between(["{", "}"], |this| {
            this.list(|this| {
                let (first, kind) = (this.peek().clone(), this.kind()?);
                let more = if let Kind::Structure(it) = &kind { it.elements } else { 1 };
                if fields.len() as u64 + more > MOST_FIELDS {
                    return Err(
                        first.mistake(format!("a message has at most {MOST_FIELDS} fields"))
                    );
                }
                message_fields(&kind, &mut fields);
                Ok(())
            })
        })?;
        // SPIN keeps a lone bit in a byte.
        Ok(Start::Channel(capacity, if fields == [Type::BIT] { vec![Type::BYTE] } else { fields }))
    }

    fn member(&mut self, kind: &Kind, is_unsigned: bool) -> Result<Member, Mistake> {
        let name = self.name("a variable's name")?;
        let mut member = Member { name, kind: kind.clone(), length: None, start: Start::Zero };
        if is_unsigned {
            self.expect(":")?;
            member.kind = Kind::Simple(Type::Unsigned(self.constant("a width", 1, 31)? as u32));
        } else if self.goes_on_with("[") {
            let length =
                self.between(["[", "]"], |it| it.constant("a length", 1, MOST_ELEMENTS as i64))?;
            member.length = Some(length as u32);
        }
        if member.elements() > MOST_ELEMENTS {
            return Err(member
                .name
                .mistake(format!("this has over {MOST_ELEMENTS} elements, which is the limit")));
        }
        if self.accept("=") {
            let value =
                |this: &mut Self| this.constant("an element", i32::MIN.into(), i32::MAX.into());
            member.start = match (kind, &*self.peek().text) {
                (Kind::Structure(_), _) => {
                    return Err(member.name.mistake("a structure takes no initial value"));
                }
                (Kind::Simple(Type::Chan), "[") => self.channel()?,
                (_, "{") if member.length.is_some() => {
                    Start::List(self.between(["{", "}"], |it| it.list(value))?)
                }
                _ => Start::Value(self.expression()?),
            };
        }
        Ok(member)
    }

    /// Calls `visit` with each, as soon as it is read.
    fn members(
        &mut self,
        mut visit: impl FnMut(&mut Self, Member) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        _ = self.accept("hidden") || self.accept("show") || self.accept("local");
        let (is_unsigned, kind) = (self.peek().is("unsigned"), self.kind()?);
        if let Kind::Simple(Type::Mtype(mtype)) = kind
            && (self.peek().is("=") || self.peek().is("{"))
        {
            return self.mtype_names(mtype);
        }
        self.list(|this| this.member(&kind, is_unsigned).and_then(|it| visit(this, it))).map(drop)
    }

    pub(super) fn typedef(&mut self) -> Result<(), Mistake> {
        let (name, mut members) = (self.name("the name of a type")?, Vec::<Member>::new());
        self.expect("{")?;
        while members.is_empty() || !self.accept("}") {
            self.members(|_, member| {
                if members.iter().any(|it| it.name.text == member.name.text) {
                    return Err(member
                        .name
                        .mistake(format!("{} is declared twice", quoted(&member.name.text))));
                }
                members.push(member);
                Ok(())
            })?;
            while self.accept(";") {}
        }
        let (fields, elements) = members
            .iter()
            .fold((0, 0), |all, it| (all.0 + it.kind.fields(), all.1 + it.elements()));
        if fields > MOST_VARIABLES || elements > MOST_ELEMENTS {
            return Err(name.mistake(format!("this has over {MOST_VARIABLES} fields or {MOST_ELEMENTS} elements, which is the limit")));
        }
        self.declare(&name, Symbol::Structure(Structure { members, fields, elements }.into()))
    }

    fn add_variables(
        &mut self,
        member: &Member,
        outer: &str,
        lengths: &[u32],
        at: &Token,
    ) -> Result<(), Mistake> {
        let name = format!(
            "{outer}{}{}",
            member.name.text,
            if member.length.is_some() { "[]" } else { "" }
        );
        let lengths = Vec::from_iter(lengths.iter().copied().chain(member.length));
        let ty = match &member.kind {
            Kind::Simple(ty) => stored_type(*ty, member),
            Kind::Structure(it) => {
                let inner =
                    |this: &mut Self, it| this.add_variables(it, &format!("{name}."), &lengths, at);
                return self.nested(|this| it.members.iter().try_for_each(|it| inner(this, it)));
            }
        };
        let variable = VariableId(self.source.variables.len());
        let initial = match member.start.clone() {
            _ if variable.0 >= MOST_VARIABLES => {
                return Err(at.mistake(format!(
                    "there are over {MOST_VARIABLES} variables, which is the limit"
                )));
            }
            Start::Zero => Initial::Zero,
            Start::Value(value) => Initial::Value(value),
            Start::List(values) => Initial::List(values),
            Start::Channel(Capacity::Unbounded, _) if self.owner.is_some() => {
                return Err(at.mistake("an unbounded channel must be global"));
            }
            Start::Channel(capacity, fields) => {
                self.source.channels.push(Channel { variable, capacity, fields });
                Initial::Channel(ChannelId(self.source.channels.len() - 1))
            }
        };
        self.source.variables.push(Variable {
            name,
            ty,
            lengths,
            owner: self.owner,
            initial,
            spot: at.spot,
        });
        Ok(())
    }

    /// Returns the steps that it makes.
    pub(super) fn declaration(&mut self) -> Result<Vec<Part>, Mistake> {
        let mut steps = Vec::new();
        self.members(|this, mut member| {
            let (variable, name) = (VariableId(this.source.variables.len()), member.name.clone());
            let is_step = !this.is_in_heading && matches!(member.start, Start::Zero | Start::Value(_));
            if is_step {
                let target = Reference { variable, indexes: member.length.iter().map(|_| Term::Number(0)).collect() };
                let action = match (std::mem::replace(&mut member.start, Start::Zero), &member.kind) {
                    (_, Kind::Structure(_)) => Action::SKIP,
                    (Start::Value(value), _) => {
                        let warning = "after a statement, a declaration sets only the first element, as in SPIN";
                        this.warnings.extend(member.length.map(|_| name.mistake(warning)));
                        Action::Declare(target, value)
                    }
                    _ => Action::Declare(target, Term::Number(0)),
                };
                steps.push(this.step(action));
            }
            this.add_variables(&member, "", &[], &name)?;
            this.declare(&name, Symbol::Variable(Arc::new(member), variable))
        })?;
        Ok(steps)
    }
}
