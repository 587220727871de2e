//! Assignments and calls, which start alike.

use ahash::AHashMap;
use stampede_engine::program::{Action, Assignment, Expr, Scope, Variable};

use super::expression::Context;
use super::outline::Outline;
use super::tokens::{Kind, Token, Tokens};
use super::{Mistake, hint};
use crate::error::quoted;

/// `1 value` or `2 values`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn is_call(tokens: &Tokens<'_>) -> bool {
    tokens.peek().kind == Kind::Name && tokens.ahead(1).is("(")
}

/// A statement that starts with a name.
pub(super) fn read(
    tokens: &mut Tokens<'_>,
    outline: &Outline<'_>,
    context: Context<'_>,
) -> Result<Action, Mistake> {
    if is_call(tokens) {
        return call(tokens, outline, context, None);
    }
    let names = tokens.list(|tokens| tokens.name("a variable"))?;
    tokens.expect(":=")?;
    let (sign, mut indexes) = (tokens.previous(), AHashMap::new());
    let anywhere = Context { allows_passive: !is_call(tokens), ..context };
    let target = |name: Token<'_>| {
        if name.text == "_" && context.find(name.text).is_none() {
            return Ok(None);
        }
        let (variable, index) = (anywhere.variable(name)?, indexes.len() as u32);
        match indexes.insert(variable, index) {
            Some(_) => Err(name
                .mistake(format!("the variable {} is assigned twice at once", quoted(name.text)))),
            None => Ok(Some(variable)),
        }
    };
    let targets: Vec<_> = names.into_iter().map(target).collect::<Result<_, _>>()?;
    if is_call(tokens) {
        return call(tokens, outline, context, Some(targets));
    }
    let mut remaining = targets.iter();
    let values = tokens.list(|tokens| {
        let allows_passive =
            remaining.next().is_none_or(|it| it.is_none_or(|it| it.scope == Scope::Passive));
        Context { allows_passive, ..context }.expression(tokens)
    })?;
    if values.len() != targets.len() {
        let sides = [counted(targets.len(), "variable"), counted(values.len(), "value")];
        return Err(
            sign.mistake(format!("the sides differ in length: {} but {}", sides[0], sides[1]))
        );
    }
    let targets: Vec<_> = targets
        .into_iter()
        .zip(values)
        .filter_map(|(target, value)| Some((target?, value)))
        .collect();
    let constraint = tokens
        .accept("constrain")
        .then(|| Context { targets: Some(&indexes), ..anywhere }.expression(tokens));
    Ok(Action::Assign(with_constraint(targets, constraint.transpose()?)))
}

/// The conjuncts that say nothing of other threads hold even if there are none.
fn with_constraint(targets: Vec<(Variable, Expr)>, constraint: Option<Expr>) -> Assignment {
    let (mut waiting, mut own, mut passive) = (Vec::from_iter(constraint), Vec::new(), Vec::new());
    while let Some(part) = waiting.pop() {
        if let Expr::And(parts) = part {
            waiting.extend(parts.into_iter().rev());
            continue;
        }
        let mut is_passive = false;
        part.for_each_read(&mut |it| {
            is_passive |= if it.scope == Scope::New { targets[it.index as usize].0 } else { it }
                .scope
                == Scope::Passive
        });
        if is_passive { &mut passive } else { &mut own }.push(part);
    }
    Assignment {
        targets,
        constraint: Expr::And(own),
        passive_constraint: (!passive.is_empty()).then_some(Expr::And(passive)),
    }
}

fn call(
    tokens: &mut Tokens<'_>,
    outline: &Outline<'_>,
    context: Context<'_>,
    results: Option<Vec<Option<Variable>>>,
) -> Result<Action, Mistake> {
    let name = tokens.take();
    let Some(&procedure) = outline.indexes.get(name.text) else {
        let hint = hint(name.text, outline.procedures.iter().map(|it| it.name));
        return Err(
            name.mistake(format!("the procedure {} is not defined{hint}", quoted(name.text)))
        );
    };
    let (heading, arguments) =
        (&outline.procedures[procedure], tokens.bracketed(|tokens| context.expression(tokens))?);
    let mistake =
        |what: String| Err(name.mistake(format!("the procedure {} {what}", quoted(name.text))));
    match results {
        _ if arguments.len() != heading.parameters => mistake(format!(
            "takes {}, not {}",
            counted(heading.parameters, "argument"),
            arguments.len()
        )),
        Some(results) if results.len() != heading.results => {
            mistake(format!("returns {}, not {}", counted(heading.results, "value"), results.len()))
        }
        _ => Ok(Action::Call { procedure, arguments, results: results.unwrap_or_default() }),
    }
}
