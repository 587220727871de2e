//! The tokens of a program, and a cursor over them.

use std::ops::Range;

use logos::Logos;

use super::Mistake;
use crate::error::quoted;

#[rustfmt::skip]
const KEYWORDS: [&str; 29] = [
    "abortif", "assert", "assume", "atomic_begin", "atomic_end", "begin", "bool", "constrain", "dead", "decl", "dfs",
    "do", "else", "elsif", "end", "end_thread", "enforce", "fi", "goto", "if", "od", "return", "schoose", "skip",
    "start_thread", "sync", "then", "void", "while",
];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"\s+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"[\p{XID_Start}_$][\p{XID_Continue}$#-]*")]
    Word,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r":=|=>|==|!=|&&|\|\||[=!~&|^'*,;:()\[\]<>]")]
    Sign,
    #[token("/*", skip_comment)]
    OpenComment,
}

fn skip_comment(lexer: &mut logos::Lexer<'_, Lexeme>) -> logos::Filter<()> {
    let Some(end) = lexer.remainder().find("*/") else { return logos::Filter::Emit(()) };
    lexer.bump(end + 2);
    logos::Filter::Skip
}

/// Where the tokens are, good or not.
pub(super) fn texts(text: &str) -> impl Iterator<Item = Range<usize>> {
    Lexeme::lexer(text).spanned().map(|it| it.1)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    /// A keyword or a sign.
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    /// A keyword's is in lower case.
    pub(super) text: &'a str,
    pub(super) line: u32,
    start: u32,
}

impl Token<'_> {
    pub(super) fn span(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.text.len()
    }

    pub(super) fn is(self, symbol: &str) -> bool {
        self.kind == Kind::Symbol && self.text == symbol
    }

    pub(super) fn mistake(self, cause: impl Into<String>) -> Mistake {
        (self.span(), cause.into())
    }
}

pub(super) struct Tokens<'a> {
    all: Vec<Token<'a>>,
    pub(super) position: usize,
    /// The file has its keywords in another letter case.
    pub(super) ignores_case: bool,
}

impl<'a> Tokens<'a> {
    pub(super) fn of(text: &'a str) -> Result<Self, Mistake> {
        // Elsewhere `END` and `Skip` are names.
        let ignores_case = !texts(text).any(|span| &text[span] == "begin");
        let (mut all, mut line, mut counted) = (Vec::new(), 1, 0);
        for (lexeme, span) in Lexeme::lexer(text).spanned() {
            let word = &text[span.clone()];
            let keyword = || {
                KEYWORDS
                    .into_iter()
                    .find(|&it| it == word || ignores_case && it.eq_ignore_ascii_case(word))
            };
            let (kind, own) = match lexeme {
                Ok(Lexeme::Word) => keyword().map_or((Kind::Name, word), |it| (Kind::Symbol, it)),
                Ok(Lexeme::Number) => (Kind::Number, word),
                Ok(Lexeme::Sign) => (Kind::Symbol, word),
                Ok(Lexeme::OpenComment) => {
                    return Err((span, "this comment has no end".to_owned()));
                }
                Err(()) => {
                    return Err((span, format!("{} is not part of the language", quoted(word))));
                }
            };
            line += text[counted..span.start].matches('\n').count() as u32;
            counted = span.start;
            all.push(Token { kind, text: own, line, start: span.start as u32 });
        }
        let start = all.last().map_or(0, |it| it.span().end as u32);
        all.push(Token { kind: Kind::End, text: "", line, start });
        Ok(Self { all, position: 0, ignores_case })
    }

    pub(super) fn ahead(&self, distance: usize) -> Token<'a> {
        self.all[(self.position + distance).min(self.all.len() - 1)]
    }

    pub(super) fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    /// The one that was taken last.
    pub(super) fn previous(&self) -> Token<'a> {
        self.all[self.position.saturating_sub(1)]
    }

    pub(super) fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    /// Takes the symbol if it comes next.
    pub(super) fn accept(&mut self, symbol: &str) -> bool {
        let is_there = self.peek().is(symbol);
        self.position += usize::from(is_there);
        is_there
    }

    pub(super) fn unexpected(&self, wanted: &str) -> Mistake {
        match self.peek() {
            end if end.kind == Kind::End => {
                end.mistake(format!("expected {wanted}, but the file ends"))
            }
            other => other.mistake(format!("expected {wanted}, not {}", quoted(other.text))),
        }
    }

    pub(super) fn expect(&mut self, symbol: &str) -> Result<(), Mistake> {
        if self.accept(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    pub(super) fn name(&mut self, what: &str) -> Result<Token<'a>, Mistake> {
        if self.peek().kind == Kind::Name { Ok(self.take()) } else { Err(self.unexpected(what)) }
    }

    /// One or more items, with commas between them.
    pub(super) fn list<T>(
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
    pub(super) fn bracketed<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        self.expect("(")?;
        let items = if self.peek().is(")") { Vec::new() } else { self.list(item)? };
        self.expect(")").map(|()| items)
    }
}
