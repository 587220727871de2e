//! Reads Murphi in one pass, since every name is declared before it is used: syntax, types, and the
//! engine's code.

mod calls;
mod declarations;
mod expressions;
mod loops;
mod multisets;
mod operands;
mod operators;
mod rules;
mod statements;

use std::ops::Range;

use stampede_engine::guarded::{Code, Expr, Place, Register, Root, Site, Sorts, TooLarge};

use super::accesses::{Access, Path, Selector, Touch, Variable};
use super::faults::{Hazard, SiteInfo};
use super::symbols::{Form, Meaning, Stored, Symbol};
use super::types::TypeId;
use super::{Murphi, tokens};
use crate::cursor::{Kind, Mistake, Token, Tokens};
use crate::error::{quoted, shortened, suggestion};
use crate::property::nearest;

/// Brackets, statements, types and rulesets are read by recursion.
const DEEPEST: usize = 200;
const STACK_MARGIN: usize = 256 << 10;
const MOST_FRAME_WORDS: u32 = 1 << 22;

type Parsed<T> = Result<T, Mistake>;

/// Some tokens in a row.
#[derive(Clone, Copy)]
struct Extent {
    start: usize,
    end: usize,
    line: u32,
}

impl Extent {
    fn span(self) -> Range<usize> {
        self.start..self.end
    }

    fn mistake(self, cause: impl Into<String>) -> Mistake {
        (self.span(), cause.into())
    }
}

#[derive(Clone)]
struct Operand {
    form: Form,
    ty: TypeId,
    selector: Selector,
    extent: Extent,
}

/// What a `return` does.
#[derive(Clone, Default)]
enum Returns {
    #[default]
    Nothing,
    Code(TypeId),
    /// It writes to what the caller has provided.
    Into(TypeId, Stored),
}

/// The rule, function or condition that is being read.
#[derive(Clone, Default)]
struct Routine {
    registers: u32,
    frame_words: u32,
    breaks: Sorts,
    returns: Returns,
    accesses: Vec<Access>,
    /// The `return`s so far, and the statements or calls whose order matters whatever they access.
    exits: usize,
    observers: usize,
}

pub(super) struct Parser<'a> {
    text: &'a str,
    tokens: Tokens<'a>,
    model: &'a mut Murphi,
    /// The user's value for a constant.
    overrides: &'a mut dyn FnMut(&str) -> Option<i64>,
    routine: Routine,
    depth: usize,
    /// A property may name the members of scalarsets.
    is_property: bool,
}

impl<'a> Parser<'a> {
    pub(super) fn new(
        text: &'a str,
        tokens: Tokens<'a>,
        model: &'a mut Murphi,
        overrides: &'a mut dyn FnMut(&str) -> Option<i64>,
    ) -> Self {
        Self {
            text,
            tokens,
            model,
            overrides,
            routine: Routine::default(),
            depth: 0,
            is_property: false,
        }
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == DEEPEST {
            return Err(self
                .tokens
                .peek()
                .mistake(format!("this is nested more than {DEEPEST} deep, which is the limit")));
        }
        self.depth += 1;
        let parsed = stacker::maybe_grow(STACK_MARGIN, 8 * STACK_MARGIN, || read(self));
        self.depth -= 1;
        parsed
    }

    /// What `read` declares is forgotten after it.
    fn scoped<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.model.symbols.open();
        let parsed = self.nested(read);
        self.model.symbols.close();
        parsed
    }

    /// From that token to the last one that was taken.
    fn since(&self, first: Token<'_>) -> Extent {
        let (start, end) = (first.span().start, self.tokens.previous().span().end);
        Extent { start, end: end.max(start), line: first.line }
    }

    /// Whether a word comes next that only one dialect reserves, and the model has not declared.
    fn is_at_word(&self, word: &str) -> bool {
        let next = self.tokens.peek();
        next.kind == Kind::Name
            && next.text.eq_ignore_ascii_case(word)
            && self.model.symbols.get(next.text).is_none()
    }

    fn accept_word(&mut self, word: &str) -> bool {
        self.is_at_word(word).then(|| self.tokens.take()).is_some()
    }

    fn accept_text(&mut self) -> Option<String> {
        (self.tokens.peek().kind == Kind::Text).then(|| tokens::unquoted(self.tokens.take().text))
    }

    /// Returns whether there was one.
    fn skip_semicolons(&mut self) -> bool {
        std::iter::from_fn(|| self.tokens.accept(";").then_some(())).count() > 0
    }

    /// `end`, or the one with this word after it.
    fn expect_end(&mut self, word: &str) -> Parsed<()> {
        let own = format!("end{word}");
        match self.tokens.accept("end") || self.tokens.accept(&own) || self.accept_word(&own) {
            true => Ok(()),
            false => Err(self.tokens.unexpected(&format!("`end` or `{own}`"))),
        }
    }

    fn declare(&mut self, name: Token<'_>, symbol: Symbol) -> Parsed<()> {
        let is_new = self.model.symbols.declare(name.text, symbol);
        is_new
            .then_some(())
            .ok_or_else(|| name.mistake(format!("{} is declared twice", quoted(name.text))))
    }

    fn unknown(&self, name: Token<'_>) -> Mistake {
        let hint = suggestion(nearest(name.text, self.model.symbols.names().into_iter()));
        name.mistake(format!("{} is not declared{hint}", quoted(name.text)))
    }

    fn site(&mut self, extent: Extent, hazard: Hazard) -> Site {
        let text = shortened(&self.text[extent.span()]);
        self.model.sites.push(SiteInfo { line: extent.line, text, hazard });
        Site(self.model.sites.len() as u32 - 1)
    }

    fn register(&mut self) -> Register {
        self.routine.registers += 1;
        Register(self.routine.registers - 1)
    }

    /// Room for a local variable. Each starts a word, so that it seldom lies across two.
    fn local(&mut self, bits: u32, extent: Extent) -> Parsed<Place> {
        let first = self.routine.frame_words;
        self.routine.frame_words += bits.div_ceil(64);
        if self.routine.frame_words > MOST_FRAME_WORDS {
            return Err(extent.mistake(TooLarge::Frames.to_string()));
        }
        Ok(Place::new(Root::Frame, 64 * first, bits))
    }

    fn temporary(&mut self, ty: TypeId, extent: Extent) -> Parsed<Stored> {
        let place = self.local(self.model.types.bits(ty), extent)?;
        Ok(Stored {
            setup: Vec::new(),
            place,
            path: Path::of(Variable::Temporary),
            is_writable: false,
        })
    }

    fn note(&mut self, path: &Path, ty: TypeId, touch: Touch) {
        if path.variable != Variable::Temporary {
            self.routine.accesses.push(Access { path: path.clone(), touch, ty });
        }
    }

    /// Whether the code since so many accesses and observers could change what other code does.
    fn has_effects_since(&self, [accesses, observers]: [usize; 2]) -> bool {
        self.routine.observers > observers
            || self.routine.accesses[accesses..].iter().any(|it| it.touch != Touch::Read)
    }

    fn progress(&self) -> [usize; 2] {
        [self.routine.accesses.len(), self.routine.observers]
    }

    fn code(&self, body: Expr) -> Code {
        Code { body, frame_words: self.routine.frame_words, breaks: self.routine.breaks }
    }
}

impl Operand {
    fn value(expr: Expr, ty: TypeId, extent: Extent) -> Self {
        let selector = expr.constant().map_or(Selector::Unknown, Selector::Fixed);
        Self { form: Form::Value(expr), ty, selector, extent }
    }

    fn stored(stored: Stored, ty: TypeId, extent: Extent) -> Self {
        Self { form: Form::Stored(stored), ty, selector: Selector::Unknown, extent }
    }

    fn of(Meaning { form, ty, selector }: Meaning, extent: Extent) -> Self {
        Self { form, ty, selector, extent }
    }

    fn meaning(self) -> Meaning {
        Meaning { form: self.form, ty: self.ty, selector: self.selector }
    }
}

/// The statements, and then `last`.
fn after(mut statements: Vec<Expr>, last: Expr) -> Expr {
    if statements.is_empty() {
        return last;
    }
    statements.push(last);
    Expr::Block(statements)
}
