//! A cursor over tokens, for the languages that are parsed by descent.

use std::ops::Range;

use logos::{Filter, Lexer, Logos};

use crate::error::quoted;

/// What is wrong, and at which bytes.
pub(crate) type Mistake = (Range<usize>, String);

/// Passes over the rest of a `/*` comment, or emits its start if it has no end.
pub(crate) fn skip_comment<'a, T: Logos<'a, Source = str>>(lexer: &mut Lexer<'a, T>) -> Filter<()> {
    let Some(end) = lexer.remainder().find("*/") else { return Filter::Emit(()) };
    lexer.bump(end + 2);
    Filter::Skip
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    Number,
    /// With its quotes.
    Text,
    /// A keyword or a sign.
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) kind: Kind,
    /// A keyword's is in lower case.
    pub(crate) text: &'a str,
    pub(crate) line: u32,
    start: u32,
    end: u32,
}

impl Token<'_> {
    pub(crate) fn span(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(crate) fn is(self, symbol: &str) -> bool {
        self.kind == Kind::Symbol && self.text == symbol
    }

    pub(crate) fn mistake(self, cause: impl Into<String>) -> Mistake {
        (self.span(), cause.into())
    }
}

pub(crate) struct Tokens<'a> {
    all: Vec<Token<'a>>,
    pub(crate) position: usize,
    /// The file has its keywords in another letter case.
    pub(crate) ignores_case: bool,
}

impl<'a> Tokens<'a> {
    /// `lexemes` gives each token's kind and text, or what is wrong with it.
    pub(crate) fn new(
        text: &'a str,
        lexemes: impl Iterator<Item = (Result<(Kind, &'a str), String>, Range<usize>)>,
    ) -> Result<Self, Mistake> {
        let (mut all, mut line, mut counted) = (Vec::new(), 1, 0);
        for (lexeme, span) in lexemes {
            let (kind, own) = lexeme.map_err(|cause| (span.clone(), cause))?;
            line += text[counted..span.start].matches('\n').count() as u32;
            counted = span.start;
            all.push(Token {
                kind,
                text: own,
                line,
                start: span.start as u32,
                end: span.end as u32,
            });
        }
        let start = all.last().map_or(0, |it| it.span().end as u32);
        all.push(Token { kind: Kind::End, text: "", line, start, end: start });
        Ok(Self { all, position: 0, ignores_case: false })
    }

    /// The last is the end.
    pub(crate) fn all(&self) -> &[Token<'a>] {
        &self.all
    }

    pub(crate) fn ahead(&self, distance: usize) -> Token<'a> {
        self.all[(self.position + distance).min(self.all.len() - 1)]
    }

    pub(crate) fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    /// The one that was taken last.
    pub(crate) fn previous(&self) -> Token<'a> {
        self.all[self.position.saturating_sub(1)]
    }

    pub(crate) fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    /// Takes the symbol if it comes next.
    pub(crate) fn accept(&mut self, symbol: &str) -> bool {
        let is_there = self.peek().is(symbol);
        self.position += usize::from(is_there);
        is_there
    }

    pub(crate) fn unexpected(&self, wanted: &str) -> Mistake {
        match self.peek() {
            end if end.kind == Kind::End => {
                end.mistake(format!("expected {wanted}, but the file ends"))
            }
            other => other.mistake(format!("expected {wanted}, not {}", quoted(other.text))),
        }
    }

    pub(crate) fn expect(&mut self, symbol: &str) -> Result<(), Mistake> {
        if self.accept(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    pub(crate) fn name(&mut self, what: &str) -> Result<Token<'a>, Mistake> {
        if self.peek().kind == Kind::Name { Ok(self.take()) } else { Err(self.unexpected(what)) }
    }

    /// One or more items, with commas between them.
    pub(crate) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of them, in brackets.
    pub(crate) fn bracketed<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        self.expect("(")?;
        let items = if self.peek().is(")") { Vec::new() } else { self.list(item)? };
        self.expect(")").map(|()| items)
    }
}
