//! Cuts Tina's files into words, signs, and names in braces.

use std::borrow::Cow;

use crate::error::{Fault, Line, quoted};

/// Each before those that it starts with.
const SIGNS: [&str; 14] = ["->", "?-", "!-", "?", "!", "*", ":", "(", ")", "[", "]", ",", "<", ">"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    Braced,
    Sign,
    End,
}

pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: Cow<'a, str>,
    pub(super) line: Line,
    pub(super) starts_line: bool,
}

impl Token<'_> {
    pub(super) fn unexpected(&self, expected: &str) -> Fault {
        self.line.fault(match self.kind {
            Kind::End => format!("expected {expected}, but the file ends; is it cut short?"),
            _ => format!("expected {expected}, not {}", quoted(&self.text)),
        })
    }
}

pub(super) struct Words<'a> {
    rest: &'a str,
    line: Line,
    /// Whether a word goes on up to the next space, as a field of a drawing does.
    takes_fields: bool,
    is_first: bool,
}

impl<'a> Words<'a> {
    pub(super) fn of_net(text: &'a str) -> Self {
        Self { rest: text.trim_end(), line: Line(1), takes_fields: false, is_first: true }
    }

    pub(super) fn of_drawing(text: &'a str) -> Self {
        Self { takes_fields: true, ..Self::of_net(text) }
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.line.0 += taken.bytes().filter(|&byte| byte == b'\n').count() as u64;
        taken
    }

    fn take_while(&mut self, is_taken: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|it| !is_taken(it)).unwrap_or(self.rest.len()))
    }

    pub(super) fn next(&mut self) -> Result<Token<'a>, Fault> {
        let mut starts_line = std::mem::take(&mut self.is_first);
        loop {
            starts_line |= self.take_while(char::is_whitespace).contains('\n');
            if !self.rest.starts_with('#') || (self.takes_fields && !starts_line) {
                break;
            }
            self.take_while(|it| it != '\n');
        }
        let line = self.line;
        let is_inner = |it: char| {
            it.is_alphanumeric()
                || matches!(it, '_' | '\'' | '.')
                || !(it.is_ascii() || it.is_whitespace())
        };
        let (kind, text) = match self.rest.chars().next() {
            None => (Kind::End, "".into()),
            Some('{') => (Kind::Braced, self.braced()?.into()),
            Some(_) if self.takes_fields => {
                (Kind::Word, self.take_while(|it| !it.is_whitespace()).into())
            }
            Some(first) if is_inner(first) => (Kind::Word, self.take_while(is_inner).into()),
            Some(other) => match SIGNS.iter().find(|sign| self.rest.starts_with(*sign)) {
                Some(sign) => (Kind::Sign, self.take(sign.len()).into()),
                None => {
                    return Err(line.fault(format!(
                        "{other:?} has no meaning here; a name with it goes in braces"
                    )));
                }
            },
        };
        Ok(Token { kind, text, line, starts_line })
    }

    fn braced(&mut self) -> Result<String, Fault> {
        let (mut name, mut characters) =
            (String::new(), self.rest.char_indices().skip(1).peekable());
        while let Some((at, character)) = characters.next() {
            match character {
                '}' => {
                    self.take(at + 1);
                    return Ok(name);
                }
                '{' => break,
                '\\' => name
                    .push(characters.next_if(|it| "{}\\".contains(it.1)).map_or('\\', |it| it.1)),
                _ => name.push(character),
            }
        }
        Err(self.line.fault("this brace is never closed; within a name, write \\{, \\} and \\\\"))
    }
}
