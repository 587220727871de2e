//! The tokens of FSP.

use logos::Logos;

use crate::cursor::{Kind, Mistake, Tokens, skip_comment};
use crate::error::quoted;

/// The others are keywords only at the start of a definition, and names of actions elsewhere.
const KEYWORDS: [&str; 5] = ["else", "forall", "if", "then", "when"];
/// The words that start a definition.
#[rustfmt::skip]
pub(super) const OPENERS: [&str; 15] = [
    "const", "range", "set", "property", "progress", "menu", "animation", "assert", "compose", "constraint",
    "deterministic", "fluent", "import", "ltl_property", "minimal",
];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"\s+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r#"->|→|\|\||&&|::|\.\.|<<|>>|[<>=!]=|[-+*/%<>=!&|^#@'\\.,;:()\[\]{}]|"[^"\n]*""#)]
    Sign,
    #[token("/*", skip_comment)]
    OpenComment,
}

/// Processes, constants, ranges and sets start with a capital. Actions and variables do not.
pub(super) fn is_capital(word: &str) -> bool {
    word.starts_with(char::is_uppercase)
}

/// Whether the text starts like a definition.
pub(crate) fn starts(head: &str) -> bool {
    let words = Vec::from_iter(Lexeme::lexer(head).spanned().take(4).map(|it| &head[it.1]));
    match words[..] {
        ["||", name, ..] | [name, "=", ..] | [name, "(", _, "="] => is_capital(name),
        [opener, name, "=" | "(", ..] | [opener, "||", name, ..] => {
            OPENERS.contains(&opener) && is_capital(name)
        }
        _ => false,
    }
}

pub(super) fn of(text: &str) -> Result<Tokens<'_>, Mistake> {
    let lexemes = Lexeme::lexer(text).spanned().map(|(lexeme, span)| {
        let word = &text[span.clone()];
        let token = match lexeme {
            Ok(Lexeme::Word) if !KEYWORDS.contains(&word) => Ok((Kind::Name, word)),
            Ok(Lexeme::Word | Lexeme::Sign) => Ok((Kind::Symbol, word)),
            Ok(Lexeme::Number) => Ok((Kind::Number, word)),
            Ok(Lexeme::OpenComment) => Err("this comment has no end".to_owned()),
            Err(()) => Err(format!("{} is not part of FSP", quoted(word))),
        };
        (token, span)
    });
    Tokens::new(text, lexemes)
}
