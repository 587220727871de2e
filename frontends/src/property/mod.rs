//! Reads properties: PSL with LTL's and CTL's letters, LoLA's formulas, or the contest's XML.

mod contest;
mod echo;
mod lexer;
mod linear;
mod lola;
mod meaning;
mod names;
mod parser;
#[cfg(feature = "monitor")]
pub mod signals;
mod syntax;
mod temporal;
mod vacuity;
pub(crate) mod variables;

use std::path::Path;

use stampede_engine::system::{Interval, System, Zone};
use stampede_engine::{Net, Predicate, Property};

use self::contest::Formula;
pub use self::names::Names;
pub(crate) use self::names::nearest;
use self::parser::Parser;
use self::syntax::{Mistake, Operator};
use crate::ReadError;
use crate::error::{Fault, Line, quoted};
use crate::text::{self, Text};
use crate::xml::Document;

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
    /// `None` if it is about probabilities, or about several runs at once.
    pub property: Option<Property>,
    /// What holds at the end of its trace.
    pub witness: Option<Predicate>,
    /// For each implication in it, a warning, and the property under which that is due.
    pub vacuities: Vec<(String, Property)>,
    /// It has no temporal operator, and so speaks only of the initial marking.
    pub is_about_start: bool,
    /// About how many operators and operands it comes to.
    pub parts: usize,
    /// Of names that may not mean what the user thinks.
    pub warnings: Vec<String>,
}

/// Reads one property of `net`, such as `always (eating_1 + eating_2 <= 1)`, `G (request -> F answer)`
/// or `AG EF idle`.
pub fn parse(net: &Net, text: &str) -> Result<Property, ReadError> {
    parse_with(&Names::of(net), text)
}

pub(crate) fn parse_with(names: &Names<'_>, text: &str) -> Result<Property, ReadError> {
    let name = "<property>";
    let property = parse_query(names, text, name)?.property;
    property.ok_or_else(|| Line(1).fault("this kind of property is not checked").in_file(name))
}

/// Reads one property. Errors call the text `name`.
pub fn parse_query(names: &Names<'_>, text: &str, name: &str) -> Result<Query, ReadError> {
    only_query(names, text).map_err(|fault| fault.in_file(name))
}

fn only_query(names: &Names<'_>, text: &str) -> Result<Query, Fault> {
    match <[_; 1]>::try_from(queries_in(text, names, Language::Psl)?) {
        Ok([only]) => Ok(only),
        Err(all) => Err(Line(1).fault(format!("expected one property, not {}", all.len()))),
    }
}

/// Reads a file of properties, as text or as XML.
pub fn read_queries(names: &Names<'_>, path: &Path) -> Result<Vec<Query>, ReadError> {
    let read = || {
        let mut text = Text::named(path)?;
        let queries = if text.head().trim_start().starts_with('<') {
            let is_ltl_file =
                path.file_name().is_some_and(|it| it.to_string_lossy().contains("LTL"));
            let query = |(name, formula): (String, _)| match formula {
                Formula::Tree(expr) => {
                    // `A X p` is of both logics, which differ at a dead marking.
                    let body = expr
                        .operands_of(Operator::Temporal("A"))
                        .filter(|_| is_ltl_file || name.contains("LTL"));
                    meaning::query(name, body.map_or(&expr, |it| &it[0]), names)
                        .map_err(|it| Line(it.0.start as u64).fault(it.1))
                }
                Formula::Text(text, line) => match only_query(names, &text) {
                    Ok(query) => Ok(Query { name, ..query }),
                    Err(fault) => Err(fault.moved_to(line)),
                },
            };
            contest::read(&mut Document::new(text))?
                .into_iter()
                .map(query)
                .collect::<Result<_, _>>()?
        } else {
            let is_lola = matches!(&*text::extension(path), "task" | "formula");
            queries_in(&text.whole()?, names, if is_lola { Language::Lola } else { Language::Psl })?
        };
        Some(queries)
            .filter(|it| !it.is_empty())
            .ok_or_else(|| Line(1).fault("the file holds no property"))
    };
    read().map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

/// Reads conditions on one marking, a line each. `convert` is also told if one speaks of steps.
pub(crate) fn conjunctions<T>(
    names: &Names<'_>,
    text: &str,
    convert: impl Fn(&Predicate, bool) -> Result<T, &'static str>,
) -> Result<Vec<T>, Fault> {
    let read = || -> Result<_, Mistake> {
        let (mut parser, mut all) = (Parser::new(text, names)?, Vec::new());
        while let Some(expr) = parser.conjunction()? {
            let query = meaning::query(String::new(), &expr, names)?;
            let condition = query
                .witness
                .filter(|_| query.is_about_start)
                .ok_or("a target has no temporal operator");
            let converted =
                condition.and_then(|violation| convert(&!violation, expr.speaks_of_steps()));
            all.push(converted.map_err(|cause| (expr.span, cause.to_owned()))?);
        }
        Ok(all)
    };
    read().map_err(|(span, cause)| Fault::in_text(text, span, cause))
}

/// The text of the condition that a marking of the system's net is in one of the zones.
pub fn zones_text(net: &Net, system: &System, zones: &[Zone]) -> String {
    let places: Vec<_> = net.places().collect();
    let condition = |Interval { counter, least, most }| {
        let name = syntax::Expr {
            node: syntax::Node::Name(net.place_name(places[counter.0 as usize]).to_owned()),
            span: 0..0,
        };
        match most {
            Interval::ENDLESS => format!("{name} >= {least}"),
            _ if least == most => format!("{name} == {least}"),
            _ => format!("{name} >= {least} && {name} <= {most}"),
        }
    };
    let joined = |parts: Vec<String>, operator, if_none: &str| {
        if parts.is_empty() { if_none.to_owned() } else { parts.join(operator) }
    };
    let zone = |zone| joined(system.conditions(zone).map(condition).collect(), " && ", "true");
    joined(zones.iter().map(zone).collect(), " || ", "false")
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Language {
    Psl,
    Lola,
}

/// The two languages bracket some texts differently, so LoLA's is tried only where the file's name
/// or one of LoLA's own keywords speaks for it.
fn queries_in(text: &str, names: &Names<'_>, likely: Language) -> Result<Vec<Query>, Fault> {
    let query = |label: Option<String>, expr: &syntax::Expr| {
        meaning::query(label.unwrap_or_else(|| text[expr.span.clone()].to_owned()), expr, names)
    };
    let in_lola = || -> Result<Vec<_>, Mistake> {
        lola::formulas(text, names)?.iter().map(|expr| query(None, expr)).collect()
    };
    let in_psl = || -> Result<_, Mistake> {
        let (mut parser, mut queries) = (Parser::new(text, names)?, Vec::new());
        while let Some(statement) = parser.statement()? {
            let mut query = query(statement.label, &statement.expr)?;
            query.warnings.extend(statement.warning);
            queries.push(query);
        }
        Ok(queries)
    };
    let queries = match likely {
        Language::Lola => in_lola().or_else(|mistake| in_psl().map_err(|_| mistake)),
        Language::Psl => in_psl()
            .or_else(|mistake| if lola::has_keyword(text) { in_lola() } else { Err(mistake) }),
    };
    queries.map_err(|(span, cause)| Fault::in_text(text, span, cause))
}

fn number(digits: &str) -> Result<i128, String> {
    digits
        .parse()
        .map_err(|_| format!("{} is not a whole number of at most 127 bits", quoted(digits)))
}

/// Whether a word may have a meaning of its own in a property. Only the letters, such as `G`, keep to one case.
pub(crate) fn is_keyword(word: &str) -> bool {
    let others = ["to", "downto", "inf", "posedge", "negedge", "report"];
    let is_it = |it: &str| {
        it == word || (it.starts_with(char::is_lowercase) && it.eq_ignore_ascii_case(word))
    };
    syntax::keywords().chain(others).any(is_it)
}
