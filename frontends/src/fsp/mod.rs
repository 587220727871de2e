//! FSP, the Finite State Processes of Magee and Kramer.
//!
//! The whole text is parsed, but only the process that is asked for is compiled: each primitive
//! process to the list of its edges, and each composition to rules that say which edges move together.

mod composite;
mod parser;
mod primitive;
mod scope;
mod syntax;
mod tokens;

use self::scope::Scope;
use self::syntax::{Definition, Item};
use crate::boolean::hint;
use crate::error::{Fault, Line, quoted};
use crate::process::Process;
use crate::reader::Context;

pub(crate) use self::tokens::starts;

const MOST_BYTES: usize = 64 << 20;
/// Of brackets and conditions, and of compositions within one another.
const DEEPEST: usize = 100;

pub(crate) fn read(text: &str, context: &mut Context<'_>) -> Result<Process, Fault> {
    if text.len() > MOST_BYTES {
        return Err(Fault::of_file("the text is larger than 64 MiB, which is the limit of FSP"));
    }
    let located = |(span, cause)| Fault::in_text(text, span, cause);
    let (items, mut scope) = (parser::parse(text).map_err(located)?, Scope::default());
    let mut definitions: Vec<&Definition<'_>> = Vec::new();
    for item in &items {
        match item {
            Item::Process(definition) => definitions.push(definition),
            Item::Progress(name) => context.warnings.add(
                Line(name.line.into()),
                "progress properties are not checked; `check -p 'AG EF action'` asks whether an action stays possible",
            ),
            _ => {}
        }
        scope.declare(item, |name| context.constant(name)).map_err(located)?;
    }
    let chosen = match context.take_choice() {
        None => definitions.last().ok_or_else(|| Line(1).fault("the file defines no process")),
        Some(name) => definitions.iter().find(|it| it.name.text == name).ok_or_else(|| {
            let hint = hint(&name, definitions.iter().map(|it| it.name.text));
            Fault::of_file(format!("the file defines no process {}{hint}", quoted(&name)))
        }),
    }?;
    composite::compile(chosen, &scope, &mut context.warnings).map_err(located)
}
