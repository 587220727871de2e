//! Parses definitions and processes.

mod terms;

use ahash::AHashSet;

use super::DEEPEST;
use super::syntax::{
    Body, Branch, Composite, Condition, Definition, Hiding, Item, Local, LocalDefinition,
    Primitive, Priority, Relabel,
};
use super::tokens::{self, OPENERS, is_capital};
use crate::cursor::{Kind, Mistake, Token, Tokens};
use crate::error::quoted;

type Parsed<T> = Result<T, Mistake>;

struct Parser<'a> {
    tokens: Tokens<'a>,
    /// A set can start an action, where a process could stand too.
    sets: AHashSet<&'a str>,
    depth: usize,
}

pub(super) fn parse(text: &str) -> Parsed<Vec<Item<'_>>> {
    let mut parser = Parser { tokens: tokens::of(text)?, sets: AHashSet::new(), depth: 0 };
    let mut items = Vec::new();
    while parser.tokens.peek().kind != Kind::End {
        items.extend(parser.item()?);
    }
    Ok(items)
}

impl<'a> Parser<'a> {
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == DEEPEST {
            let cause = format!("this is nested more than {DEEPEST} deep, which is the limit");
            return Err(self.tokens.peek().mistake(cause));
        }
        self.depth += 1;
        parse(self).inspect(|_| self.depth -= 1)
    }

    /// One or more, with a symbol between them.
    fn separated<T>(
        &mut self,
        symbol: &str,
        item: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.tokens.accept(symbol) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// What follows the symbol, if that comes next.
    fn after<T>(
        &mut self,
        symbol: &str,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.tokens.accept(symbol).then(|| parse(self)).transpose()
    }

    /// One or more, with a symbol between them and another after them.
    fn up_to<T>(
        &mut self,
        [between, end]: [&str; 2],
        item: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let items = self.separated(between, item)?;
        match self.tokens.accept(end) {
            true => Ok(items),
            false => Err(self.tokens.unexpected(&format!("`{between}` or `{end}`"))),
        }
    }

    fn capital(&mut self, what: &str) -> Parsed<Token<'a>> {
        match self.tokens.peek() {
            Token { kind: Kind::Name, text, .. } if is_capital(text) => Ok(self.tokens.take()),
            _ => Err(self.tokens.unexpected(&format!("{what}, which starts with a capital"))),
        }
    }

    fn declared(&mut self, what: &str) -> Parsed<Token<'a>> {
        let name = self.capital(&format!("the name of {what}"))?;
        self.tokens.expect("=").map(|()| name)
    }

    fn item(&mut self) -> Parsed<Option<Item<'a>>> {
        let first = self.tokens.peek();
        if !OPENERS.contains(&first.text) {
            return Ok(Some(Item::Process(self.definition(false)?)));
        }
        Ok(Some(match self.tokens.take().text {
            "const" => Item::Constant(self.declared("a constant")?, self.simple_expr()?),
            "range" => {
                let (name, least) = (self.declared("a range")?, self.simple_expr()?);
                self.tokens.expect("..")?;
                Item::Range(name, least, self.simple_expr()?)
            }
            "set" => {
                let (name, set) = (self.declared("a set")?, self.set()?);
                self.sets.insert(name.text);
                if self.tokens.peek().is("\\") {
                    return Err(self.tokens.peek().mistake("the difference of sets is not read"));
                }
                Item::Set(name, set)
            }
            "property" if self.tokens.peek().is("||") => {
                return Err(first.mistake("`property` before a composition is not read"));
            }
            "property" => Item::Process(self.definition(true)?),
            "progress" => {
                let name = self.capital("the name of a progress property")?;
                self.indexes()?;
                self.tokens.expect("=")?;
                self.after("if", |it| it.set().and_then(|_| it.tokens.expect("then")))?;
                self.set().map(|_| Item::Progress(name))?
            }
            "menu" => return self.declared("a menu").and_then(|_| self.set()).map(|_| None),
            other => return Err(first.mistake(format!("{} is not read", quoted(other)))),
        }))
    }

    fn definition(&mut self, is_property: bool) -> Parsed<Definition<'a>> {
        let is_composite = self.tokens.accept("||");
        let name = self.capital("the name of a process")?;
        let parameter = |it: &mut Self| Ok((it.declared("a parameter")?, it.expr()?));
        let parameters = self.after("(", |it| it.up_to([",", ")"], parameter))?.unwrap_or_default();
        if self.tokens.peek().is("[") {
            let cause = "only a local process has indexes; start as in P = Q[0], Q[i:0..3] = (…)";
            return Err(self.tokens.peek().mistake(cause));
        }
        let body = if is_composite {
            self.tokens.expect("=")?;
            let (body, high) =
                (self.composite()?, self.after("<<", Self::set)?.map(Priority::High));
            let low = if high.is_none() { self.after(">>", Self::set)? } else { None };
            Body::Composite(body, high.or(low.map(Priority::Low)))
        } else {
            let mut locals = vec![self.local_definition(name)?];
            while self.tokens.accept(",") {
                let name = self.capital("the name of a local process")?;
                locals.push(self.local_definition(name)?);
            }
            let extension = self.after("+", Self::set)?;
            let relabelling = self.after("/", Self::relabelling)?.unwrap_or_default();
            Body::Primitive(Primitive { is_property, locals, extension, relabelling })
        };
        let hiding = match self.after("\\", Self::set)? {
            Some(set) => Some(Hiding::These(set)),
            None => self.after("@", Self::set)?.map(Hiding::AllBut),
        };
        self.tokens.expect(".").map(|()| Definition { name, parameters, body, hiding })
    }

    fn local_definition(&mut self, name: Token<'a>) -> Parsed<LocalDefinition<'a>> {
        let indexes = self.indexes()?;
        self.tokens.expect("=")?;
        Ok(LocalDefinition { name, indexes, body: self.local()? })
    }

    fn condition(&mut self) -> Parsed<Condition<'a>> {
        Ok(Condition { keyword: self.tokens.previous(), expr: self.expr()? })
    }

    /// What follows an `if`.
    fn conditional<T>(
        &mut self,
        part: fn(&mut Self) -> Parsed<T>,
        make: fn(Condition<'a>, Box<T>, Option<Box<T>>) -> T,
    ) -> Parsed<T> {
        let condition = self.condition()?;
        self.tokens.expect("then")?;
        let then = self.nested(part)?.into();
        Ok(make(condition, then, self.after("else", |it| it.nested(part))?.map(Box::new)))
    }

    fn local(&mut self) -> Parsed<Local<'a>> {
        if self.tokens.accept("if") {
            return self.conditional(Self::local, Local::If);
        } else if self.tokens.accept("(") {
            return self.nested(|it| it.up_to(["|", ")"], Self::branch)).map(Local::Choice);
        }
        let (name, mut indexes) = (self.capital("`(` or the name of a process")?, Vec::new());
        while self.tokens.accept("[") {
            indexes.push(self.expr()?);
            self.tokens.expect("]")?;
        }
        let next = self.tokens.peek();
        match next.text {
            ";" | "(" => Err(next.mistake("sequential composition, as in P(1);Q, is not read")),
            "||" => {
                Err(next.mistake("a composition is defined by itself, as in ||Both = (P || Q)."))
            }
            _ => Ok(Local::Reference(name, indexes)),
        }
    }

    fn starts_label(&self) -> bool {
        match self.tokens.peek() {
            Token { kind: Kind::Name, text, .. } => !is_capital(text) || self.sets.contains(text),
            other => other.is("{") || other.is("["),
        }
    }

    fn branch(&mut self) -> Parsed<Branch<'a>> {
        let (guard, mut actions) = (self.after("when", Self::condition)?, Vec::new());
        while actions.is_empty() || self.starts_label() {
            if self.tokens.ahead(1).is("||") {
                self.local()?;
            }
            actions.push(self.label()?);
            if !self.tokens.accept("→") {
                self.tokens.expect("->")?;
            }
        }
        Ok(Branch { guard, actions, then: self.local()? })
    }

    fn relabelling(&mut self) -> Parsed<Vec<Relabel<'a>>> {
        let relabel = |it: &mut Self| {
            if it.tokens.accept("forall") {
                return Ok(Relabel::Forall(it.indexes()?, it.nested(Self::relabelling)?));
            }
            let new = it.label()?;
            it.tokens.expect("/")?;
            Ok(Relabel::Pair { new, old: it.label()? })
        };
        self.tokens.expect("{")?;
        self.up_to([",", "}"], relabel)
    }

    fn composite(&mut self) -> Parsed<Composite<'a>> {
        if self.tokens.accept("if") {
            return self.conditional(Self::composite, Composite::If);
        } else if self.tokens.accept("forall") {
            return Ok(Composite::Forall(self.indexes()?, self.nested(Self::composite)?.into()));
        }
        let inner = self.prefixed()?;
        Ok(match self.after("/", Self::relabelling)? {
            Some(relabelling) => Composite::Relabelled(inner.into(), relabelling),
            None => inner,
        })
    }

    fn prefixed(&mut self) -> Parsed<Composite<'a>> {
        if self.starts_label() {
            let label = self.label()?;
            if self.tokens.accept("::") {
                return Ok(Composite::Shared(label, self.nested(Self::prefixed)?.into()));
            }
            self.tokens.expect(":")?;
            return Ok(Composite::Labelled(label, self.nested(Self::prefixed)?.into()));
        } else if self.tokens.accept("(") {
            return self
                .nested(|it| it.up_to(["||", ")"], Self::composite))
                .map(Composite::Parallel);
        }
        let name = self.capital("`(` or the name of a process")?;
        Ok(Composite::Reference(name, self.after("(", |it| it.up_to([",", ")"], Self::expr))?))
    }
}
