//! Parses expressions, labels and sets.

use super::{Parsed, Parser};
use crate::cursor::{Kind, Token};
use crate::fsp::syntax::{Expr, Label, Part, Values};
use crate::fsp::tokens::is_capital;

/// Java's, from the loosest on.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

fn level_of(token: Token<'_>) -> Option<usize> {
    LEVELS.iter().position(|it| it.contains(&token.text))
}

impl<'a> Parser<'a> {
    pub(super) fn expr(&mut self) -> Parsed<Expr<'a>> {
        self.chain(0)
    }

    /// It stops at `||`, which may start the next definition.
    pub(super) fn simple_expr(&mut self) -> Parsed<Expr<'a>> {
        self.chain(1)
    }

    /// With the operators of this level and the tighter ones.
    fn chain(&mut self, least: usize) -> Parsed<Expr<'a>> {
        let (first, mut rest) = (self.operand()?, Vec::new());
        while let Some(level) = level_of(self.tokens.peek()).filter(|&it| it >= least) {
            rest.push((self.tokens.take(), self.nested(|it| it.chain(level + 1))?));
        }
        Ok(if rest.is_empty() { first } else { Expr::Chain(first.into(), rest) })
    }

    fn operand(&mut self) -> Parsed<Expr<'a>> {
        let (start, token) = (self.tokens.position, self.tokens.take());
        match (token.kind, token.text) {
            (Kind::Number, digits) => digits
                .parse()
                .map(Expr::Number)
                .map_err(|_| token.mistake("this is larger than 2^63 - 1, which is the limit")),
            (Kind::Name, _) => Ok(Expr::Name(token)),
            (_, "'") => Ok(Expr::Quote(self.tokens.name("a label")?.text)),
            (_, "#") => self.nested(Self::set).map(Expr::Size),
            (_, "-" | "+" | "!") => Ok(Expr::Unary(token, self.nested(Self::operand)?.into())),
            (_, "(") => {
                let inner = self.nested(Self::expr)?;
                self.tokens.expect(")").map(|()| inner)
            }
            (_, "@") => Err(token.mistake("picking from a set by `@` is not read")),
            _ => {
                self.tokens.position = start;
                Err(self.tokens.unexpected("a number or a name"))
            }
        }
    }

    /// In braces, or by its name.
    pub(super) fn set(&mut self) -> Parsed<Label<'a>> {
        let start = self.tokens.peek();
        Ok(Label { start, parts: vec![Part::Index(None, self.members()?)] })
    }

    fn members(&mut self) -> Parsed<Values<'a>> {
        if !self.tokens.accept("{") {
            let name = self.tokens.peek();
            return match self.sets.contains(name.text) {
                true => Ok(Values::Of(Expr::Name(self.tokens.take()))),
                false => Err(self.tokens.unexpected("`{`, or a set that is defined above")),
            };
        } else if self.tokens.accept("}") {
            return Ok(Values::Set(Vec::new()));
        }
        self.nested(|it| it.up_to([",", "}"], Self::label)).map(Values::Set)
    }

    /// Any number of them, each in square brackets.
    pub(super) fn indexes(&mut self) -> Parsed<Label<'a>> {
        let (start, mut parts) = (self.tokens.peek(), Vec::new());
        while self.tokens.accept("[") {
            let has_variable = self.tokens.ahead(1).is(":");
            let variable = has_variable.then(|| self.tokens.name("a variable")).transpose()?;
            self.tokens.position += usize::from(has_variable);
            let values = if self.tokens.peek().is("{") {
                self.members()?
            } else {
                match (self.expr()?, self.after("..", Self::expr)?) {
                    (least, Some(most)) => Values::Between(least, most),
                    (only, None) => Values::Of(only),
                }
            };
            self.tokens.expect("]")?;
            parts.push(Part::Index(variable, values));
        }
        Ok(Label { start, parts })
    }

    pub(super) fn label(&mut self) -> Parsed<Label<'a>> {
        let start = self.tokens.peek();
        let parts = self.separated(".", |it| {
            let first = match it.tokens.peek() {
                _ if !it.starts_label() => {
                    return Err(it
                        .tokens
                        .unexpected("an action, which starts with a small letter"));
                }
                bracket if bracket.is("[") => None,
                Token { kind: Kind::Name, text, .. } if !is_capital(text) => Some(it.word()?),
                _ => Some(Part::Index(None, it.members()?)),
            };
            Ok(Vec::from_iter(first.into_iter().chain(it.indexes()?.parts)))
        })?;
        Ok(Label { start, parts: parts.into_iter().flatten().collect() })
    }

    fn word(&mut self) -> Parsed<Part<'a>> {
        let word = self.tokens.take().text;
        if word != "return" || !self.tokens.accept("{") {
            return Ok(Part::Word(word));
        }
        let value = (!self.tokens.peek().is("}")).then(|| self.nested(Self::expr)).transpose()?;
        self.tokens.expect("}").map(|()| Part::Return(value))
    }
}
