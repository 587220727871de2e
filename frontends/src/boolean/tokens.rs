//! The tokens of a program.

use std::ops::Range;

use logos::Logos;

use super::Mistake;
use crate::cursor::skip_comment;
pub(super) use crate::cursor::{Kind, Token, Tokens};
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

/// Where the tokens are, good or not.
pub(super) fn texts(text: &str) -> impl Iterator<Item = Range<usize>> {
    Lexeme::lexer(text).spanned().map(|it| it.1)
}

impl<'a> Tokens<'a> {
    pub(super) fn of(text: &'a str) -> Result<Self, Mistake> {
        // Elsewhere `END` and `Skip` are names.
        let ignores_case = !texts(text).any(|span| &text[span] == "begin");
        let lexemes = Lexeme::lexer(text).spanned().map(|(lexeme, span)| {
            let word = &text[span.clone()];
            let keyword = || {
                KEYWORDS
                    .into_iter()
                    .find(|&it| it == word || ignores_case && it.eq_ignore_ascii_case(word))
            };
            let token = match lexeme {
                Ok(Lexeme::Word) => {
                    Ok(keyword().map_or((Kind::Name, word), |it| (Kind::Symbol, it)))
                }
                Ok(Lexeme::Number) => Ok((Kind::Number, word)),
                Ok(Lexeme::Sign) => Ok((Kind::Symbol, word)),
                Ok(Lexeme::OpenComment) => Err("this comment has no end".to_owned()),
                Err(()) => Err(format!("{} is not part of the language", quoted(word))),
            };
            (token, span)
        });
        let mut tokens = Self::new(text, lexemes)?;
        tokens.ignores_case = ignores_case;
        Ok(tokens)
    }
}
