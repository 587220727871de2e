//! The tokens of Murphi.

use std::ops::Range;

use logos::Logos;

use super::Dialect;
use crate::cursor::{Kind, Mistake, Tokens, skip_comment};
use crate::error::quoted;

/// Those of both dialects. A word that only one has is a keyword unless the model declares it.
#[rustfmt::skip]
pub(crate) const KEYWORDS: [&str; 53] = [
    "alias", "array", "assert", "begin", "boolean", "by", "case", "clear", "const", "do", "else", "elsif", "end",
    "endalias", "endexists", "endfor", "endforall", "endfunction", "endif", "endprocedure", "endrecord", "endrule",
    "endruleset", "endstartstate", "endswitch", "endwhile", "enum", "error", "exists", "false", "for", "forall",
    "function", "if", "invariant", "isundefined", "of", "procedure", "put", "record", "return", "rule", "ruleset",
    "scalarset", "startstate", "switch", "then", "to", "true", "type", "undefine", "var", "while",
];

#[rustfmt::skip]
const SPELLINGS: [(&str, &str); 16] = [
    ("∀", "forall"), ("∃", "exists"), ("≔", ":="), ("≥", ">="), ("≤", "<="), ("≠", "!="), ("→", "->"), ("⇒", "==>"),
    ("¬", "!"), ("∧", "&&"), ("∨", "||"), ("÷", "/"), ("∕", "/"), ("−", "-"), ("×", "*"), ("==", "="),
];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\x1a]+")]
#[logos(skip(r"--[^\n]*", allow_greedy = true))]
enum Lexeme {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word,
    #[regex(r"0[xX][0-9a-fA-F]+|[0-9]+")]
    Number,
    #[regex(r"[0-9]+\.[0-9]+")]
    Real,
    #[regex(r#"["“](\\(.|\n)|[^\\"”])*["”]"#)]
    Text,
    #[regex(r"==>|:=|\.\.|->|<<|>>|&&|\|\||[<>=!]=|[-+*/%^~&|!?:;,.=<>(){}\[\]∀∃≔≥≤≠→⇒¬∧∨÷∕−×]")]
    Sign,
    #[token("/*", skip_comment)]
    OpenComment,
}

fn spans(text: &str) -> impl Iterator<Item = Range<usize>> {
    Lexeme::lexer(text).spanned().map(|it| it.1)
}

/// The names and keywords of a text, each with its place.
pub(crate) fn words(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let words = Lexeme::lexer(text).spanned().filter(|it| it.0 == Ok(Lexeme::Word));
    words.map(|(_, span)| (span.clone(), &text[span]))
}

/// Whether the text starts like Murphi.
pub(crate) fn starts(head: &str) -> bool {
    let words = Vec::from_iter(spans(head).take(3).map(|it| head[it].to_ascii_lowercase()));
    match &Vec::from_iter(words.iter().map(String::as_str))[..] {
        ["const" | "type" | "var", _, ":" | ","] | ["const" | "type", "type" | "var", _] => true,
        ["function" | "procedure", _, "("] => true,
        [first, ..] => matches!(*first, "startstate" | "ruleset"),
        [] => false,
    }
}

pub(super) fn read(text: &str) -> Result<Tokens<'_>, Mistake> {
    let lexemes = Lexeme::lexer(text).spanned().map(|(lexeme, span)| {
        let word = &text[span.clone()];
        let token = match lexeme {
            Ok(Lexeme::Word) => {
                let keyword = KEYWORDS.into_iter().find(|it| it.eq_ignore_ascii_case(word));
                Ok(keyword.map_or((Kind::Name, word), |it| (Kind::Symbol, it)))
            }
            Ok(Lexeme::Number) => Ok((Kind::Number, word)),
            Ok(Lexeme::Text) => Ok((Kind::Text, word)),
            Ok(Lexeme::Sign) => {
                Ok((Kind::Symbol, SPELLINGS.iter().find(|it| it.0 == word).map_or(word, |it| it.1)))
            }
            Ok(Lexeme::Real) => Err("real numbers are not read".to_owned()),
            Ok(Lexeme::OpenComment) => Err("this comment has no end".to_owned()),
            Err(()) if word.starts_with(['"', '“']) => {
                Err("this quote is never closed".to_owned())
            }
            Err(()) => Err(format!("{} is not part of the language", quoted(word))),
        };
        (token, span)
    });
    Tokens::new(text, lexemes)
}

/// What stands between the quotes, with `\"` and `\\` as one character.
pub(super) fn unquoted(token: &str) -> String {
    let mut characters = token.chars();
    characters.next();
    characters.next_back();
    let mut characters = characters.peekable();
    let next = || {
        let character = characters.next()?;
        let is_escaped = |next: &char| character == '\\' && matches!(next, '"' | '”' | '\\');
        Some(characters.next_if(is_escaped).unwrap_or(character))
    };
    std::iter::from_fn(next).collect()
}

/// A model that Rumur cannot check is CMurphi's.
pub(super) fn dialect(tokens: &Tokens<'_>) -> Dialect {
    let all = || tokens.all().windows(2).filter(|it| it[0].kind == Kind::Name);
    let has = |word: &str, is_next: &dyn Fn(&str) -> bool| {
        all().any(|it| it[0].text.eq_ignore_ascii_case(word) && is_next(it[1].text))
    };
    let is_declared = has("undefined", &|it| matches!(it, ":" | "}"));
    match has("union", &|it| it == "{")
        || has("multiset", &|it| it == "[")
        || has("undefined", &|_| !is_declared)
    {
        true => Dialect::CMurphi,
        false => Dialect::Rumur,
    }
}
