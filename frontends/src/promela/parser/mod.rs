//! Reads tokens into a [`Source`].

mod claims;
mod declarations;
mod expressions;
mod loops;
mod messages;
mod statements;
mod symbols;
mod units;

use std::sync::Arc;

use ahash::AHashMap;

use self::symbols::Symbol;
pub(super) use self::symbols::Symbols;
pub(super) use self::units::model;
use super::source::{ProctypeId, Source};
use super::term::{Reference, Term};
use super::tokens::{Kind, Mistake, Spot, Token};
use crate::error::quoted;

const DEEPEST_NESTING: usize = 250;

const RESERVED: [&str; 61] = [
    "D_proctype",
    "_",
    "_last",
    "_nr_pr",
    "_pid",
    "_priority",
    "active",
    "assert",
    "atomic",
    "bit",
    "bool",
    "break",
    "byte",
    "chan",
    "d_step",
    "do",
    "else",
    "empty",
    "enabled",
    "eval",
    "false",
    "fi",
    "for",
    "full",
    "get_priority",
    "goto",
    "hidden",
    "if",
    "init",
    "inline",
    "int",
    "len",
    "local",
    "ltl",
    "mtype",
    "nempty",
    "never",
    "nfull",
    "notrace",
    "np_",
    "od",
    "of",
    "pc_value",
    "pid",
    "printf",
    "printm",
    "priority",
    "proctype",
    "provided",
    "return",
    "run",
    "select",
    "set_priority",
    "short",
    "show",
    "skip",
    "timeout",
    "true",
    "typedef",
    "unless",
    "unsigned",
];
const EMBEDDED_C: [&str; 5] = ["c_code", "c_decl", "c_expr", "c_state", "c_track"];

/// Which expressions are read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Language {
    Promela,
    Ltl,
    /// A part of a PSL property, in which `=` compares.
    Atom,
    /// After `#if`.
    C,
}

struct Parser<'a> {
    source: &'a mut Source,
    symbols: &'a mut Symbols,
    /// The next token is the last. Below them all lies the end.
    input: Vec<Token>,
    /// Since the start of the statement.
    taken: Vec<Token>,
    language: Language,
    /// Within brackets the end of a line ends no statement.
    brackets: usize,
    depth: usize,
    /// Those made by inlines.
    copied_tokens: usize,
    inlines_open: usize,
    owner: Option<ProctypeId>,
    /// The names of each block that is open, with its number.
    scopes: Vec<(u32, AHashMap<Arc<str>, Symbol>)>,
    blocks: u32,
    /// Until the first statement, a declaration is no step.
    is_in_heading: bool,
    /// What the inline that is being read returns its value to.
    result: Option<Reference>,
    warnings: Vec<Mistake>,
}

impl<'a> Parser<'a> {
    fn new(
        source: &'a mut Source,
        symbols: &'a mut Symbols,
        tokens: Vec<Token>,
        start: Spot,
    ) -> Self {
        let end = Token::end(tokens.last().map_or(start, |it| it.spot));
        Self {
            source,
            symbols,
            input: [end].into_iter().chain(tokens.into_iter().rev()).collect(),
            taken: Vec::new(),
            language: Language::Promela,
            brackets: 0,
            depth: 0,
            copied_tokens: 0,
            inlines_open: 0,
            owner: None,
            scopes: Vec::new(),
            blocks: 0,
            is_in_heading: true,
            result: None,
            warnings: Vec::new(),
        }
    }

    fn ahead(&self, distance: usize) -> &Token {
        &self.input[(self.input.len() - 1).saturating_sub(distance)]
    }

    fn peek(&self) -> &Token {
        self.ahead(0)
    }

    fn take(&mut self) -> Token {
        let token =
            self.input.pop_if(|it| it.kind != Kind::End).unwrap_or_else(|| self.peek().clone());
        self.taken.push(token.clone());
        token
    }

    fn put_back(&mut self, tokens: Vec<Token>) {
        self.input.extend(tokens.into_iter().rev());
    }

    /// Makes two signs of one, as of `>>` where `>` is due.
    fn split_sign(&mut self) {
        let token = self.peek().clone();
        let (first, second) = token.text.split_at(1);
        let second = Token {
            text: second.into(),
            starts_line: false,
            follows_space: false,
            ..token.clone()
        };
        self.input.pop();
        self.input.extend([second, Token { text: first.into(), ..token.clone() }]);
    }

    fn accept(&mut self, text: &str) -> bool {
        self.peek().is(text).then(|| self.take()).is_some()
    }

    /// Whether the next token goes on with the statement, and does not start one on a new line.
    fn goes_on_with(&self, text: &str) -> bool {
        self.peek().is(text) && (self.brackets > 0 || !self.peek().starts_line)
    }

    fn unexpected(&self, wanted: &str) -> Mistake {
        let next = self.peek();
        next.mistake(match &*next.text {
            "" => format!("expected {wanted}, but the text ends"),
            word if EMBEDDED_C.contains(&word) => {
                format!("`{word}` is embedded C, which is not read")
            }
            text => format!("expected {wanted}, not {}", quoted(text)),
        })
    }

    fn expect(&mut self, text: &str) -> Result<(), Mistake> {
        if self.accept(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    fn is_at_name(&self) -> bool {
        let Token { kind, text, .. } = self.peek();
        *kind == Kind::Name
            && RESERVED.binary_search(&&**text).is_err()
            && !EMBEDDED_C.contains(&&**text)
    }

    fn name(&mut self, what: &str) -> Result<Token, Mistake> {
        if self.is_at_name() { Ok(self.take()) } else { Err(self.unexpected(what)) }
    }

    fn deepen(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        let cause = || format!("this nests over {DEEPEST_NESTING} deep, which is the limit");
        if self.depth > DEEPEST_NESTING { Err(self.peek().mistake(cause())) } else { Ok(()) }
    }

    fn nested<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        let outer = self.depth;
        self.deepen()?;
        let found = stacker::maybe_grow(1 << 16, 1 << 20, || read(self));
        self.depth = outer;
        found
    }

    fn between<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        self.expect(open)?;
        self.brackets += 1;
        let found = self.nested(read)?;
        self.brackets -= 1;
        self.expect(close).map(|()| found)
    }

    /// One or more, with commas between them.
    fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// From a `{` to its `}`, unread.
    fn braced_tokens(&mut self) -> Result<Vec<Token>, Mistake> {
        let (start, mut depth) = (self.taken.len(), 1usize);
        self.expect("{")?;
        while depth > 0 {
            let token = self.take();
            if token.kind == Kind::End {
                return Err(self.taken[start].mistake("this `{` has no `}`"));
            }
            depth = depth + usize::from(token.is("{")) - usize::from(token.is("}"));
        }
        Ok(self.taken.split_off(start))
    }

    /// All of the input, as one expression.
    fn only(mut self, language: Language) -> Result<Term, Mistake> {
        (self.language, self.brackets) = (language, 1);
        let term = self.expression()?;
        if self.peek().kind == Kind::End { Ok(term) } else { Err(self.unexpected("an operator")) }
    }
}

pub(super) fn constant_of_c(tokens: Vec<Token>, spot: Spot) -> Result<i64, Mistake> {
    let term = Parser::new(&mut Source::default(), &mut Symbols::default(), tokens, spot)
        .only(Language::C)?;
    term.constant().ok_or((spot, "this condition divides by zero".to_owned()))
}

/// A part of a property of a model that has been read, or with `is_formula` a whole one in SPIN's LTL.
pub(super) fn property(
    source: &mut Source,
    symbols: &mut Symbols,
    tokens: Vec<Token>,
    is_formula: bool,
) -> Result<Term, Mistake> {
    let language = if is_formula { Language::Ltl } else { Language::Atom };
    let term = Parser::new(source, symbols, tokens, Spot::default()).only(language)?;
    symbols.check_labels(source).map(|()| term)
}
