//! Words and signs, each with the file and line that it comes from.

use std::sync::Arc;

use logos::Logos;

use crate::cursor::skip_comment;
use crate::error::quoted;

/// A line of one of the model's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Spot {
    pub(super) file: u32,
    pub(super) line: u32,
}

pub(super) type Mistake = (Spot, String);

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*")]
    Name,
    #[regex(r"[0-9][A-Za-z0-9_]*")]
    #[regex(r"'([^'\\\n]|\\.)'")]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\r]|\\\r\n)*""#)]
    Text,
    /// Any other character is one too, and is a mistake only if the parser comes to it.
    #[regex(r"::|->|--|\+\+|<<|>>|[<>=!]=|!!|\?\?|&&|\|\||\.\.|##|\[\]|<>|<->|/\\|\\/")]
    #[regex(r"[^ \t\r\n\x0b\x0cA-Za-z0-9_]", priority = 1)]
    Sign,
    #[regex(r"[ \t\r\x0b\x0c]+|\\[ \t\r]*\n")]
    #[regex(r"//([^\n]|\\\r?\n)*", allow_greedy = true)]
    Space,
    #[token("\n")]
    LineEnd,
    #[token("/*", skip_comment)]
    OpenComment,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) text: Arc<str>,
    pub(super) spot: Spot,
    pub(super) starts_line: bool,
    pub(super) follows_space: bool,
}

impl Token {
    pub(super) fn end(spot: Spot) -> Self {
        Self { kind: Kind::End, text: "".into(), spot, starts_line: true, follows_space: true }
    }

    pub(super) fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub(super) fn mistake(&self, cause: impl Into<String>) -> Mistake {
        (self.spot, cause.into())
    }

    /// Stands where `other` stood.
    pub(super) fn take_place_of(&mut self, other: &Self) {
        (self.starts_line, self.follows_space) = (other.starts_line, other.follows_space);
    }

    /// Of a [`Kind::Number`]. One of 32 bits wraps, as in C.
    pub(super) fn value(&self) -> Result<i64, Mistake> {
        let Some(inner) = self.text.strip_prefix('\'') else {
            let cause =
                || format!("{} is no decimal number of at most 32 bits", quoted(&self.text));
            let value: u32 = self.text.parse().map_err(|_| self.mistake(cause()))?;
            return Ok(value.cast_signed().into());
        };
        let mut letters = inner.chars();
        let letter = match (letters.next(), letters.next()) {
            (Some('\\'), Some('n')) => '\n',
            (Some('\\'), Some('r')) => '\r',
            (Some('\\'), Some('t')) => '\t',
            (Some('\\'), Some('f')) => '\x0c',
            (Some('\\'), letter) | (letter, _) => letter.unwrap_or_default(),
        };
        Ok(u32::from(letter).into())
    }
}

pub(super) fn read(text: &str, file: u32) -> Result<Vec<Token>, Mistake> {
    let (mut all, mut spot) = (Vec::new(), Spot { file, line: 1 });
    let (mut counted, mut last_end, mut starts_line) = (0, 0, true);
    for (kind, span) in Kind::lexer(text).spanned() {
        spot.line += text[counted..span.start].matches('\n').count() as u32;
        counted = span.start;
        match kind.unwrap_or(Kind::Sign) {
            Kind::Space => {}
            Kind::LineEnd => starts_line = true,
            Kind::OpenComment => return Err((spot, "this comment has no end".to_owned())),
            kind => {
                let follows_space = std::mem::replace(&mut last_end, span.end) != span.start;
                all.push(Token { kind, text: text[span].into(), spot, starts_line, follows_space });
                starts_line = false;
            }
        }
    }
    Ok(all)
}

/// On one line, with the spaces that they had.
pub(super) fn joined(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.follows_space && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(&token.text);
    }
    text
}

/// Whether the start of a file looks like Promela.
pub(crate) fn starts(head: &str) -> bool {
    let lexemes = Kind::lexer(head).spanned().map_while(|it| Some((it.0.ok()?, &head[it.1])));
    let lexemes = lexemes.take_while(|it| it.0 != Kind::OpenComment);
    let words = lexemes.filter(|it| !matches!(it.0, Kind::Space | Kind::LineEnd)).map(|it| it.1);
    let words = Vec::from_iter(words);
    matches!(words[..], ["init", "{", ..] | ["mtype", "=" | "{" | ":", ..])
        || words.windows(3).any(|it| {
            matches!(it, ["proctype", _, "("] | ["]", "of", "{"] | [";" | "}", "init", "{"])
        })
}
