//! The condition of an `#if`.

use super::Macros;
use crate::promela::parser;
use crate::promela::tokens::{Kind, Mistake, Token};

pub(super) fn holds(word: &Token, line: &[Token], macros: &mut Macros) -> Result<bool, Mistake> {
    let number = |value: &str| Token { kind: Kind::Number, text: value.into(), ..word.clone() };
    let (mut asked, mut rest) = (Vec::new(), line);
    while let Some((first, after)) = rest.split_first() {
        let name;
        (name, rest) = match after {
            _ if !first.is("defined") => (None, after),
            [open, name, close, after @ ..] if open.is("(") && close.is(")") => (Some(name), after),
            [name, after @ ..] if name.kind == Kind::Name => (Some(name), after),
            _ => return Err(first.mistake("`defined` needs a name")),
        };
        let answer = name.map(|it| number(if macros.is_defined(&it.text) { "1" } else { "0" }));
        asked.push(answer.unwrap_or_else(|| first.clone()));
    }
    let plain = |token: Token| match token.kind {
        Kind::Name => number("0"),
        Kind::Number => number(&in_decimal(&token.text).unwrap_or_else(|| token.text.to_string())),
        _ => token,
    };
    let tokens = macros.expand(&asked)?.into_iter().map(plain).collect();
    parser::constant_of_c(tokens, word.spot).map(|it| it != 0)
}

/// C also has hexadecimal and octal numbers, and suffixes.
fn in_decimal(text: &str) -> Option<String> {
    let text = text.trim_end_matches(['u', 'U', 'l', 'L']).to_ascii_lowercase();
    let radix = if text.starts_with('0') { 8 } else { 10 };
    let (digits, radix) = text.strip_prefix("0x").map_or((&*text, radix), |it| (it, 16));
    u32::from_str_radix(digits, radix).ok().map(|it| it.to_string())
}
