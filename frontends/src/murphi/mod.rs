//! Murphi, as Rumur and CMurphi read it, turned into guarded commands.
//!
//! | step | modules |
//! | --- | --- |
//! | text to code | `tokens`, `parser`, `symbols`, `types` |
//! | whether a loop keeps the symmetry | `accesses` |
//! | properties | `questions` |
//! | runs in the model's own names | `steps`, `values`, `faults`, `trace` |

mod accesses;
mod faults;
mod parser;
mod questions;
mod steps;
mod symbols;
mod tokens;
pub mod trace;
mod types;
mod uses;
mod values;

use std::ops::Range;

use ahash::AHashMap;
use stampede_engine::guarded::{Claim, Condition, MOST_TURNS, Probe, Program, Sort, Sorts};

use self::faults::{Hazard, SiteInfo};
use self::parser::Parser;
pub use self::questions::{ASSERTIONS, NO_DEADLOCK, Question, Questions};
pub use self::steps::Instance;
use self::steps::{Namer, Rules};
use self::symbols::{Signature, Symbols};
pub(crate) use self::tokens::{KEYWORDS, starts, words};
use self::types::{Field, TypeId, Types};
pub(crate) use self::uses::Use;
pub use self::values::{Change, Value};
use crate::error::{Fault, Line, Warnings, shortened};
use crate::network::{self, Network};
use crate::property::Kind;
use crate::reader::Context;

const MOST_BYTES: usize = 64 << 20;

/// Whose reading counts where the two differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Copying an undefined value is an error. A loop from a greater to a lesser value counts down.
    Rumur,
    /// An undefined value is copied. Such a loop takes no turn.
    CMurphi,
}

/// How a model is read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// By default it is CMurphi's only if the model has a union, a multiset or `undefined`.
    pub dialect: Option<Dialect>,
    /// The turns of loops and recursive calls in one guard, rule or condition.
    pub loop_limit: Option<u64>,
}

/// A model, and the names that explain its runs.
#[derive(Clone, Debug)]
pub struct Murphi {
    program: Program,
    dialect: Dialect,
    types: Types,
    symbols: Symbols,
    functions: Vec<Signature>,
    constants: Vec<(String, i64, TypeId)>,
    variables: Vec<Field>,
    rules: Rules,
    starts: Rules,
    claims: Vec<Question>,
    /// For each kind of claim.
    namers: AHashMap<String, Namer>,
    /// Those of covers and liveness properties, which must not fail.
    watched: Vec<Condition>,
    probes: Vec<Probe>,
    sites: Vec<SiteInfo>,
    /// The nodes of code that were made by copying.
    copied: usize,
    /// The first line with an argument that CMurphi would see change.
    copied_argument: Option<u32>,
    /// Those of the user's file, among the lines of all parts.
    own_lines: Range<u32>,
    network: Option<Network>,
}

/// Reads the user's `text`, between two parts that were generated.
pub(crate) fn read(
    [before, text, after]: [&str; 3],
    options: Options,
    context: &mut Context<'_>,
) -> Result<Murphi, Fault> {
    if text.len() > MOST_BYTES {
        return Err(Fault::of_file("the model is larger than 64 MiB, which is the limit"));
    }
    let line_end = |part: &str| if part.is_empty() { "" } else { "\n" };
    let whole = [before, line_end(before), text, line_end(after), after].concat();
    let start = before.len() + line_end(before).len();
    let first_line = 1 + whole[..start].matches('\n').count() as u32;
    let own_lines = first_line..first_line + 1 + text.matches('\n').count() as u32;
    let mut parse = || {
        let tokens = tokens::read(&whole)?;
        let (dialect, turns) =
            (options.dialect.unwrap_or_else(|| tokens::dialect(&tokens)), options.loop_limit);
        let mut given = Vec::from_iter(
            context.given_constants().map(|(name, value)| format!("{name}={value}")),
        );
        given.sort_by(|a, b| a.split('=').next().cmp(&b.split('=').next()));
        // Comments, spaces and the case of keywords make no other model.
        let words = tokens.all().iter().map(|it| it.text).chain(given.iter().map(String::as_str));
        let heading = if dialect == Dialect::Rumur { "murphi" } else { "cmurphi" };
        let identity = Vec::from_iter([heading].into_iter().chain(words)).join("\0");
        let program = Program::new(identity.as_bytes(), turns.unwrap_or(MOST_TURNS));
        let mut model = Murphi::new(program, dialect, own_lines.clone());
        Parser::new(&whole, tokens, &mut model, &mut |name| context.constant(name))
            .model()
            .map(|()| model)
    };
    let model = parse().map_err(|(span, cause): crate::cursor::Mistake| {
        match span.start.checked_sub(start).filter(|&it| it <= text.len()) {
            Some(own) => Fault::in_text(text, own..(span.end - start).min(text.len()), cause),
            None => {
                let line =
                    whole[whole[..span.start].rfind('\n').map_or(0, |it| it + 1)..].lines().next();
                Fault::of_file(format!(
                    "{cause}, in the generated line `{}`",
                    shortened(line.unwrap_or_default().trim())
                ))
            }
        }
    })?;
    model.warn(&mut context.warnings);
    Ok(model)
}

impl Murphi {
    fn new(program: Program, dialect: Dialect, own_lines: Range<u32>) -> Self {
        let (symbols, functions, constants, variables, rules, starts) = Default::default();
        let (claims, namers, watched, probes) = Default::default();
        // The first site is that of code which cannot fail.
        let sites = vec![SiteInfo { line: 0, text: "a loop".to_owned(), hazard: Hazard::Loop }];
        Self {
            program,
            dialect,
            types: Types::new(),
            symbols,
            functions,
            constants,
            variables,
            rules,
            starts,
            claims,
            namers,
            watched,
            probes,
            sites,
            copied: 0,
            copied_argument: None,
            own_lines,
            network: None,
        }
    }

    /// Of a line of all parts together, if it is in the user's file.
    fn own_line(&self, line: u32) -> Option<u32> {
        self.own_lines.contains(&line).then(|| line + 1 - self.own_lines.start)
    }

    pub(crate) fn of_network(self, network: Network) -> Self {
        Self { network: Some(network), ..self }
    }

    /// What it was generated from, if it is the model of a network.
    pub fn network(&self) -> Option<&Network> {
        self.network.as_ref()
    }

    fn warn(&self, warnings: &mut Warnings) {
        if let Some(line) = self.copied_argument.and_then(|it| self.own_line(it)) {
            let text = "a call may change a variable that it gets without `var`; it keeps the old value, as in Rumur, where CMurphi would see the new one";
            warnings.add(Line(line.into()), text);
        }
        if self.start_count() == 0 {
            warnings.add(None, "the model has no start state, and so no state at all");
        }
    }

    /// `word` is `invariant`, `cover` or `liveness`.
    fn add_claim(&mut self, word: &str, label: Option<String>, claim: Claim) {
        let is_labelled = label.is_some();
        let unique = self.namers.entry(word.to_owned()).or_default().name(word, label.clone());
        let formula = if is_labelled { format!("{word} \"{unique}\"") } else { unique.clone() };
        let kind = if claim.is_safety() { Kind::Safety } else { Kind::Temporal };
        self.claims.push(Question {
            name: label.unwrap_or(unique),
            ..Question::plain(&formula, kind, claim)
        });
    }

    /// The engine's form, without the user's properties.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// How it was read.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// The outermost ones, with the values that they have been given.
    pub fn constants(&self) -> impl Iterator<Item = (&str, Value)> {
        let is_shown = |name: &str| self.network.is_none() || !name.starts_with(network::PRIVATE);
        let shown = self.constants.iter().filter(move |it| is_shown(&it.0));
        shown.map(|(name, value, ty)| (&**name, self.simple_value(*ty, *value)))
    }

    /// The global variables.
    pub fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// Its invariants, covers and liveness properties.
    pub fn claims(&self) -> &[Question] {
        &self.claims
    }

    /// The names of these scalarsets.
    pub fn sort_names(&self, sorts: Sorts) -> Vec<String> {
        sorts.iter().filter_map(|it: Sort| self.types.sort_name(it)).collect()
    }
}
