//! Reads properties: PSL with LTL's and CTL's letters, or the contest's XML.

mod contest;
mod lexer;
mod meaning;
mod names;
mod parser;
mod syntax;

use std::path::Path;

use stampede_engine::{Net, Predicate, Property};

pub use self::names::Names;
use self::parser::Parser;
use self::syntax::Mistake;
use crate::error::{Fault, Line, quoted};
use crate::{ReadError, text};

/// What sort of question a property is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Whether some marking is reachable.
    Safety,
    /// Whether a deadlock is.
    Deadlock,
    /// The greatest value of a sum.
    Bound,
    /// Anything else about runs.
    Temporal,
}

/// A property, with what is needed to report on it.
#[derive(Clone, Debug)]
pub struct Query {
    /// Its label or id, or else its text.
    pub name: String,
    /// Its text with all brackets, which reads back as the same property.
    pub formula: String,
    /// Its sort.
    pub kind: Kind,
    /// `None` if it is temporal.
    pub property: Option<Property>,
    /// What holds at the end of its trace.
    pub witness: Option<Predicate>,
    /// For `always (a -> b)`, the text and meaning of `a`.
    pub premise: Option<(String, Predicate)>,
    /// It has no temporal operator, and so speaks only of the initial marking.
    pub is_about_start: bool,
}

/// Reads one property of `net`, such as `always (eating_1 + eating_2 <= 1)`. Temporal properties
/// beyond `always`, `never`, `AG` and `EF` are an error.
pub fn parse(net: &Net, text: &str) -> Result<Property, ReadError> {
    let (name, names) = ("<property>", Names::of(net));
    let property = parse_query(&names, text, name)?.property;
    property.ok_or_else(|| Line(1).fault("this temporal property is not checked yet").in_file(name))
}

/// Reads one property. Errors call the text `name`.
pub fn parse_query(names: &Names<'_>, text: &str, name: &str) -> Result<Query, ReadError> {
    let only = |mut queries: Vec<Query>| match queries.len() {
        1 => Ok(queries.remove(0)),
        count => Err(Line(1).fault(format!("expected one property, not {count}"))),
    };
    queries_in(text, names).and_then(only).map_err(|fault| fault.in_file(name))
}

/// Reads a file of properties, as text or as the contest's XML.
pub fn read_queries(names: &Names<'_>, path: &Path) -> Result<Vec<Query>, ReadError> {
    let read = || {
        let bytes = text::read_whole(path)?;
        let text = text::decode(&bytes)?;
        let queries = if text.trim_start().starts_with('<') {
            let query = |(id, expr)| {
                meaning::query(id, &expr, names).map_err(|it| Line(it.0.start as u64).fault(it.1))
            };
            contest::read(&bytes)?.into_iter().map(query).collect::<Result<_, _>>()?
        } else {
            queries_in(&text, names)?
        };
        Some(queries)
            .filter(|it| !it.is_empty())
            .ok_or_else(|| Line(1).fault("the file holds no property"))
    };
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

fn queries_in(text: &str, names: &Names<'_>) -> Result<Vec<Query>, Fault> {
    let read = || -> Result<_, Mistake> {
        let (mut parser, mut queries) = (Parser::new(text, names)?, Vec::new());
        while let Some(statement) = parser.statement()? {
            let name =
                statement.label.unwrap_or_else(|| text[statement.expr.span.clone()].to_owned());
            queries.push(meaning::query(name, &statement.expr, names)?);
        }
        Ok(queries)
    };
    read().map_err(|(span, cause)| Fault::in_text(text, span, cause))
}

fn number(digits: &str) -> Result<i128, String> {
    digits
        .parse()
        .map_err(|_| format!("{} is not a whole number of at most 127 bits", quoted(digits)))
}
