//! The name of a place or transition: a word or a quoted text, and perhaps a colour.

use super::Parser;
use crate::error::quoted;
use crate::property::lexer::{self, Kind, Token};
use crate::property::syntax::{Mistake, Span};

/// The characters after a word in which a longer name is looked for.
const LONGEST_LOOK: usize = 200;

impl Parser<'_> {
    /// `p-1` is a difference, which nobody means where the net has a node of that name.
    fn refuse_longer_name(&self, word: &Span) -> Result<(), Mistake> {
        let rest = &self.text[word.end..];
        if !rest.starts_with('-') {
            return Ok(());
        }
        let is_inner = |it: char| it.is_alphanumeric() || matches!(it, '_' | '.');
        for (end, next) in rest.char_indices().chain([(rest.len(), ' ')]).take(LONGEST_LOOK).skip(1)
        {
            let name = &self.text[word.start..word.end + end];
            if !is_inner(next) && self.names.has(name) {
                let cause = format!(
                    "write {} in double quotes for the name, or with spaces for a difference",
                    quoted(name)
                );
                return Err((word.start..word.end + end, cause));
            } else if !is_inner(next) && next != '-' {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn name(&mut self) -> Result<String, Mistake> {
        let name = match self.peek(0) {
            Token { kind: Kind::Word, text, span, .. } => {
                self.refuse_longer_name(span)?;
                (*text).to_owned()
            }
            Token { kind: Kind::Quoted, text, .. } => lexer::unquoted(text),
            _ => return Err(self.unexpected("a name, a number or a bracket")),
        };
        self.at += 1;
        if self.names.are_variables {
            return self.with_selectors(name);
        }
        match lexer::selection(&self.tokens[self.at..]).filter(|_| self.names.are_signals()) {
            Some((bits, tokens)) => {
                self.at += tokens;
                Ok(name + &bits)
            }
            None => self.with_colour(name),
        }
    }

    /// Adds the indexes, fields and arguments that follow without a space.
    fn with_selectors(&mut self, name: String) -> Result<String, Mistake> {
        let (start, mut depth) = (self.tokens[self.at - 1].span.end, 0);
        loop {
            let (end, next) = (self.tokens[self.at - 1].span.end, self.peek(0));
            let repeats = ["*", "+", "->", "="].contains(&self.peek(1).text);
            // Promela's `P[1]@label` and `P:variable`.
            let is_remote = [next.text, self.tokens[self.at - 1].text]
                .iter()
                .any(|it| matches!(*it, "@" | ":"))
                && self.names.has(&format!("{name}@"));
            let goes_on = is_remote
                || next.kind == Kind::Fields
                || next.text == "("
                || next.text == "[" && !repeats;
            if depth == 0 && !(goes_on && next.span.start == end) {
                return Ok(name + &self.text[start..end]);
            } else if next.kind == Kind::End {
                return Err(self.unexpected("a closing bracket"));
            }
            depth += i64::from(matches!(next.text, "(" | "["))
                - i64::from(matches!(next.text, ")" | "]"));
            self.at += 1;
        }
    }

    /// VHDL's `"0101"`, where no signal has that name.
    pub(super) fn bit_string(&self) -> Option<i128> {
        let digits = self.peek(0).text.strip_prefix('"')?.strip_suffix('"')?;
        let is_number = self.names.are_signals()
            && !self.names.is_place(digits)
            && !digits.starts_with(['+', '-']);
        i128::from_str_radix(digits, 2).ok().filter(|_| is_number)
    }

    /// Adds the colour or binding, as in `(1, a)` or `(x = 1)`, if one follows a coloured node.
    fn with_colour(&mut self, mut name: String) -> Result<String, Mistake> {
        if self.peek(0).text != "(" || self.peek(0).starts_line || !self.names.is_family(&name) {
            return Ok(name);
        }
        let mut depth = 0;
        loop {
            match self.peek(0) {
                Token { kind: Kind::End, .. } => return Err(self.unexpected("\")\"")),
                Token { kind: Kind::Quoted, text, .. } => name.push_str(&lexer::unquoted(text)),
                Token { text, .. } => {
                    depth += i64::from(*text == "(") - i64::from(*text == ")");
                    name.push_str(text);
                }
            }
            self.at += 1;
            if depth == 0 {
                return Ok(name);
            }
        }
    }
}
