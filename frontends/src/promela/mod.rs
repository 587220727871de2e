//! Promela, as SPIN reads it, turned into guarded commands.
//!
//! | step | modules |
//! | --- | --- |
//! | text to a graph for each process | `tokens`, `preprocess`, `parser`, `graph` |
//! | what is read | `source`, `term`, `flow`, `policy` |
//! | to code | `analysis`, `layout`, `translate`, `sizing` |
//! | properties | `questions`, `translation` |
//! | runs in the model's own names | `trace`, `story`, `states`, `faults`, `chart` |

mod analysis;
#[cfg(feature = "export")]
mod chart;
mod faults;
mod flow;
mod graph;
mod layout;
mod parser;
mod policy;
mod preprocess;
mod questions;
mod sizing;
mod source;
mod states;
pub mod story;
mod term;
mod tokens;
pub mod trace;
mod translate;
mod translation;

use std::path::Path;
use std::sync::Arc;

use self::analysis::monotony::Monotony;
use self::analysis::population::Population;
use self::analysis::values::Values;
use self::parser::Symbols;
use self::preprocess::{Macros, Preprocessor};
pub use self::questions::Ask;
pub use self::source::MOST_PROCESSES;
use self::source::Source;
pub(crate) use self::tokens::starts;
use self::tokens::{Mistake, Spot};
pub use self::translation::{Purpose, Translation};
use crate::error::{Fault, Line, Warnings, quoted, suggestion};
use crate::property::nearest;

const MOST_BYTES: usize = 64 << 20;

/// How a model is read.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Macros, each with its text.
    pub definitions: Vec<(String, String)>,
    /// The processes that a state has room for. By default that is found out.
    pub processes: Option<usize>,
    /// The turns of one atomic sequence or `d_step`.
    pub loop_limit: Option<u64>,
}

/// A model, and the names that explain its runs.
#[derive(Clone, Debug)]
pub struct Promela {
    source: Arc<Source>,
    symbols: Symbols,
    macros: Macros,
    /// The model's own, and those that it includes.
    files: Vec<String>,
    /// What tells it from other models. Comments, spaces and macros make no other.
    words: Arc<str>,
    population: Population,
    values: Values,
    loop_limit: Option<u64>,
}

/// What a model has so many of.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Census {
    pub proctypes: usize,
    pub variables: usize,
    pub channels: u64,
    pub statements: usize,
}

fn fault_in(files: &[String], spot: Spot, cause: String) -> Fault {
    let fault = Line(spot.line.into()).fault(cause);
    if spot.file == 0 { fault } else { fault.in_included(&files[spot.file as usize]) }
}

/// Files are included from the folder of `name`.
pub(crate) fn read(
    text: &str,
    name: &str,
    options: &Options,
    warnings: &mut Warnings,
) -> Result<Promela, Fault> {
    if text.len() > MOST_BYTES {
        return Err(Fault::of_file("the model is larger than 64 MiB, which is the limit"));
    }
    let mut preprocessor = Preprocessor::default();
    for (name, text) in &options.definitions {
        preprocessor
            .macros
            .give(name, text)
            .map_err(|it| Fault::of_file(format!("-D {name}: {}", it.1)))?;
    }
    let outcome = preprocessor.file(Path::new(name), text);
    let Preprocessor { macros, files, output, warnings: early, .. } = preprocessor;
    let files = Vec::from_iter(files.iter().map(|it| it.to_string_lossy().into_owned()));
    let located = |(spot, cause): Mistake| fault_in(&files, spot, cause);
    outcome.map_err(located)?;
    let words = Vec::from_iter(output.iter().map(|it| &*it.text)).join("\0").into();
    let (source, symbols, late) = parser::model(output).map_err(located)?;
    early.into_iter().chain(late).for_each(|it| warnings.add_fault(located(it)));
    for (name, _) in options.definitions.iter().filter(|it| !macros.is_used(&it.0)) {
        warnings.add(None, format_args!("the model does not use the macro {}", quoted(name)));
    }
    let population = Population::of(&source, options.processes);
    let values = Values::of(&source, &population);
    Monotony(&source, &values).check().map_err(located)?;
    let model = Promela {
        source: source.into(),
        symbols,
        macros,
        files,
        words,
        population,
        values,
        loop_limit: options.loop_limit,
    };
    Ok(if options.processes.is_some() { model } else { model.sized() })
}

impl Promela {
    fn fault(&self, spot: Option<Spot>, cause: String) -> Fault {
        match spot {
            Some(spot) => fault_in(&self.files, spot, cause),
            None => Fault::of_file(cause),
        }
    }

    /// As in `line 7`, with the file's name if it is an included one.
    fn place(&self, spot: Spot) -> String {
        match self.included_file(spot) {
            Some(file) => format!("line {} of {file}", spot.line),
            None => format!("line {}", spot.line),
        }
    }

    /// Without its folders, which differ between machines.
    fn included_file(&self, spot: Spot) -> Option<&str> {
        let name = self.files.get(spot.file as usize).filter(|_| spot.file > 0)?;
        Path::new(name).file_name()?.to_str()
    }

    /// Whether it has an unbounded channel.
    pub fn is_unbounded(&self) -> bool {
        self.source.has_unbounded_channel()
    }

    /// The processes that a state has room for.
    pub fn processes(&self) -> usize {
        self.population.tenants.len()
    }

    /// For `info`.
    pub fn census(&self) -> Census {
        let source = &self.source;
        Census {
            proctypes: source.proctypes.iter().filter(|it| !it.is_claim).count(),
            variables: source.variables.len(),
            channels: self.population.channel_count(source),
            statements: source.statements.len(),
        }
    }

    fn actor_name(&self, pid: usize) -> String {
        let types =
            Vec::from_iter(self.population.tenants[pid].iter().map(|&it| &*self.source[it].name));
        format!("{}[{pid}]", types.join(" or "))
    }

    /// The pids that `all`, `P` or `P[2]` stands for.
    pub fn pids_named(&self, name: &str) -> Result<Vec<u32>, String> {
        let is_meant = |pid: usize, own: &str| {
            name == own || name == format!("{own}[{pid}]") || name.eq_ignore_ascii_case("all")
        };
        let slots = self.population.tenants.iter().enumerate();
        let pids = slots
            .filter(|(pid, types)| types.iter().any(|&it| is_meant(*pid, &self.source[it].name)));
        Some(Vec::from_iter(pids.map(|it| it.0 as u32))).filter(|it| !it.is_empty()).ok_or_else(
            || {
                let hint =
                    suggestion(nearest(name, self.source.proctypes.iter().map(|it| &*it.name)));
                format!("the model has no process {}{hint}", quoted(name))
            },
        )
    }
}
