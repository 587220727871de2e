//! The first pass: the variables and the procedures that a program declares.

use ahash::AHashMap;

use super::Mistake;
use super::expression::constant;
use super::tokens::{Kind, Token, Tokens};
use crate::error::quoted;

/// Of shared variables, of one procedure's, and of its results.
const MOST_VARIABLES: usize = 4096;

#[derive(Default)]
pub(super) struct Variables<'a> {
    pub(super) names: Vec<&'a str>,
    pub(super) values: Vec<Option<bool>>,
    pub(super) indexes: AHashMap<&'a str, u32>,
}

impl<'a> Variables<'a> {
    fn declare(&mut self, name: Token<'a>, value: Option<bool>) -> Result<(), Mistake> {
        if self.indexes.insert(name.text, self.names.len() as u32).is_some() {
            return Err(
                name.mistake(format!("the variable {} is declared twice", quoted(name.text)))
            );
        } else if self.names.len() == MOST_VARIABLES {
            return Err(name.mistake(format!(
                "there are more than {MOST_VARIABLES} variables in one scope, which is the limit"
            )));
        }
        self.names.push(name.text);
        self.values.push(value);
        Ok(())
    }

    /// What follows `decl`.
    pub(super) fn read(&mut self, tokens: &mut Tokens<'a>) -> Result<(), Mistake> {
        let declare = |tokens: &mut Tokens<'a>| {
            let (name, mut value) = (tokens.name("the name of a variable")?, None);
            if tokens.accept(":=") && !tokens.accept("*") {
                value = Some(
                    constant(tokens.peek())
                        .ok_or_else(|| tokens.unexpected("0, 1 or * as the initial value"))?,
                );
                tokens.take();
            }
            self.declare(name, value)
        };
        tokens.list(declare).map(drop)
    }
}

pub(super) struct Heading<'a> {
    pub(super) name: &'a str,
    pub(super) parameters: usize,
    pub(super) results: usize,
    pub(super) locals: Variables<'a>,
    /// The position after `begin`.
    pub(super) body: usize,
}

#[derive(Default)]
pub(super) struct Outline<'a> {
    pub(super) shared: Variables<'a>,
    pub(super) procedures: Vec<Heading<'a>>,
    pub(super) indexes: AHashMap<&'a str, usize>,
    pub(super) main: usize,
}

pub(super) fn read<'a>(tokens: &mut Tokens<'a>) -> Result<Outline<'a>, Mistake> {
    let mut outline = Outline::default();
    while tokens.peek().kind != Kind::End {
        if tokens.accept("decl") {
            outline.shared.read(tokens)?;
            tokens.expect(";")?;
        } else if !tokens.accept(";") {
            let (name, heading) = procedure(tokens)?;
            if outline.indexes.insert(name.text, outline.procedures.len()).is_some() {
                return Err(
                    name.mistake(format!("the procedure {} is defined twice", quoted(name.text)))
                );
            }
            outline.procedures.push(heading);
        }
    }
    let in_any_case = || {
        outline
            .procedures
            .iter()
            .position(|it| tokens.ignores_case && it.name.eq_ignore_ascii_case("main"))
    };
    let main = outline.indexes.get("main").copied().or_else(in_any_case);
    let main = main
        .ok_or_else(|| tokens.previous().mistake("the program ends without a procedure `main`"))?;
    Ok(Outline { main, ..outline })
}

fn procedure<'a>(tokens: &mut Tokens<'a>) -> Result<(Token<'a>, Heading<'a>), Mistake> {
    tokens.accept("dfs");
    let results = if tokens.accept("bool") {
        result_count(tokens)?
    } else if tokens.accept("void") || tokens.peek().kind == Kind::Name && tokens.ahead(1).is("(") {
        0
    } else {
        return Err(tokens.unexpected("`decl` or a procedure"));
    };
    let (name, mut locals) = (tokens.name("the name of a procedure")?, Variables::default());
    let parameters = tokens
        .bracketed(|tokens| locals.declare(tokens.name("the name of a parameter")?, None))?
        .len();
    tokens.expect("begin")?;
    let body = tokens.position;
    while !tokens.accept("end") {
        let token = tokens.take();
        if token.is("decl") {
            locals.read(tokens)?;
        } else if token.kind == Kind::End
            || ["begin", "void", "bool"].into_iter().any(|it| token.is(it))
        {
            return Err(
                token.mistake(format!("the procedure {} lacks its `end`", quoted(name.text)))
            );
        }
    }
    Ok((name, Heading { name: name.text, parameters, results, locals, body }))
}

/// What follows `bool`.
fn result_count(tokens: &mut Tokens<'_>) -> Result<usize, Mistake> {
    if !tokens.accept("<") {
        return Ok(1);
    }
    let count = tokens.peek().text.parse().ok().filter(|&it| it <= MOST_VARIABLES);
    let count = count.ok_or_else(|| {
        tokens.unexpected(&format!("a number of results, up to {MOST_VARIABLES}"))
    })?;
    tokens.take();
    tokens.expect(">").map(|()| count)
}
