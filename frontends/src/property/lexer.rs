//! Cuts the text of properties into tokens.

use logos::Logos;

use super::syntax::{Mistake, Span};
use crate::error::quoted;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\x1a&&[^\n]]+")]
#[logos(skip(r"(#|//)[^\n]*", allow_greedy = true))]
#[logos(skip r"/\*([^*]|\*+[^*/])*\*+/")]
pub(super) enum Kind {
    #[regex(r"[\p{XID_Start}_][\p{XID_Continue}.]*")]
    #[regex(r"(?i)(next(_event)?(_a|_e)?|eventually)!|(until|before)!_?")]
    #[token("X!")]
    Word,
    #[regex(r#""([^"\\]|\\.)*""#)]
    Quoted,
    #[regex(r"[0-9]+|'[01]'")]
    #[regex(r#"(?i)0x[0-9a-f_]+|0b[01_]+|[0-9]*'[bodh][0-9a-z_?]+|[bx]"[0-9a-f_]+""#)]
    Number,
    #[regex(r"\.\.|<->|<>|\[\]|->|\|->|\|=>|&&|\|\||[<>=!/]=|[-+*<>=!~&|^()\[\]{},;:@]")]
    Symbol,
    /// What follows an index, as in `a[1].b`.
    #[regex(r"\.[\p{XID_Start}_][\p{XID_Continue}.]*")]
    Fields,
    #[regex(r"--[^\n]*", allow_greedy = true)]
    Dashes,
    #[token("\n")]
    LineEnd,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    pub(super) span: Span,
    /// Whether a line ends between the token before and this one.
    pub(super) starts_line: bool,
}

/// The last token is [`Kind::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let (mut tokens, mut starts_line) = (Vec::<Token<'_>>::new(), false);
    for (kind, span) in Kind::lexer(text).spanned() {
        match (kind, text[span.start..].chars().next()) {
            (Ok(Kind::LineEnd), _) => starts_line = true,
            (Ok(Kind::Dashes), _) => {
                if tokens.last().is_some_and(|last| last.span.end == span.start && last.text != ";")
                {
                    let cause =
                        "a comment needs a space before --; a name with it goes in double quotes";
                    return Err((span.start..span.start + 2, cause.into()));
                }
            }
            (Ok(kind), _) => {
                let mut span = span;
                // `X!=1` compares a place, and has no strong `X!`.
                if let Some(last) = tokens.last_mut()
                    && (last.kind, last.span.end, &text[span.clone()])
                        == (Kind::Word, span.start, "=")
                    && let Some(name) = last.text.strip_suffix('!')
                {
                    (last.text, last.span.end, span.start) = (name, span.start - 1, span.start - 1);
                }
                if let Some(last) = tokens
                    .last()
                    .filter(|it| (it.text, it.span.end, kind) == ("X!", span.start, Kind::Word))
                {
                    let cause = "write \"X! a\" for the strong next, or \"X !a\" for a negation";
                    return Err((last.span.start..span.end, cause.into()));
                }
                tokens.push(Token { kind, text: &text[span.clone()], span, starts_line });
                starts_line = false;
            }
            (Err(()), Some('"')) => {
                return Err((span.start..span.start + 1, "this quote is never closed".into()));
            }
            (Err(()), other) => {
                let other = other.unwrap_or_default();
                let cause = format!(
                    "{other:?} has no meaning here; a name that holds it goes in double quotes"
                );
                return Err((span.start..span.start + other.len_utf8(), cause));
            }
        }
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { kind: Kind::End, text: "", span: end..end, starts_line });
    Ok(tokens)
}

/// The name in a [`Kind::Quoted`] token.
pub(super) fn unquoted(token: &str) -> String {
    let mut characters = token[1..token.len() - 1].chars();
    std::iter::from_fn(|| {
        characters.next().and_then(|it| if it == '\\' { characters.next() } else { Some(it) })
    })
    .collect()
}

/// The value of a [`Kind::Number`] token, which may be spelt as in C, Verilog or VHDL.
pub(super) fn number(token: &str) -> Result<i128, String> {
    let text = token.to_ascii_lowercase().replace(['_', '"'], "");
    let (width, rest) =
        text.split_once('\'').unwrap_or(("", text.strip_prefix('0').unwrap_or(&text)));
    let radix = match rest.chars().next() {
        Some('b') => 2,
        Some('o') => 8,
        Some('d') => 10,
        Some('h' | 'x') => 16,
        _ => return super::number(token.trim_matches('\'')),
    };
    let fits = |value: &i128| {
        width.is_empty() || width.parse().is_ok_and(|it| value.unbounded_shr(it) == 0)
    };
    let value = i128::from_str_radix(&rest[1..], radix).ok().filter(fits);
    value.ok_or_else(|| {
        format!(
            "{} is not a number of its width, without x or z, and of at most 127 bits",
            quoted(token)
        )
    })
}

/// The `[3]` or `[7:4]` that starts `tokens`, in that spelling, and how many tokens it takes.
pub(super) fn selection(tokens: &[Token<'_>]) -> Option<(String, usize)> {
    let text = |at: usize| tokens.get(at).filter(|it| !it.starts_line).map_or("", |it| it.text);
    let is_index = |at| text(at).parse::<u32>().is_ok();
    if text(0) != "[" || !is_index(1) {
        return None;
    }
    match &*text(2).to_ascii_lowercase() {
        "]" => Some((format!("[{}]", text(1)), 3)),
        ":" | "to" | "downto" if is_index(3) && text(4) == "]" => {
            Some((format!("[{}:{}]", text(1), text(3)), 5))
        }
        _ => None,
    }
}
