//! Saves a run or a derivation for `replay`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use stampede_frontends::{boolean, murphi, promela, trace};

use crate::failure::Failure;
use crate::fairness::NamedFairness;
use crate::output::{self, Style};
use crate::run::Evidence;

#[derive(Serialize)]
struct TraceFile<'a> {
    format: &'static str,
    version: u32,
    property: &'a str,
    formula: &'a str,
    #[serde(flatten)]
    trace: &'a Evidence<'a>,
    #[serde(flatten)]
    fairness: Option<NamedFairness<'a>>,
}

/// `found` is a property's name, its formula, and the trace that decides it.
pub fn save(
    path: &Path,
    found: Option<(&str, &str, &Evidence<'_>)>,
    fairness: Option<NamedFairness<'_>>,
    style: Style,
) -> Result<(), Failure> {
    let Some((property, formula, trace)) = found else {
        if style == Style::Text {
            output::note(&format!("note: there is no trace, so {} is not written", path.display()));
        }
        return Ok(());
    };
    let (format, version) = match trace {
        Evidence::Program(_) => (boolean::trace::FORMAT, boolean::trace::VERSION),
        Evidence::Murphi(_) => (murphi::trace::FORMAT, murphi::trace::VERSION),
        Evidence::Promela(_) => (promela::trace::FORMAT, promela::trace::VERSION),
        _ => (trace::FORMAT, trace::VERSION),
    };
    let fairness = fairness.filter(|_| trace.is_lasso());
    let write = || -> io::Result<()> {
        let mut out = BufWriter::new(File::create(path)?);
        serde_json::to_writer(
            &mut out,
            &TraceFile { format, version, property, formula, trace, fairness },
        )?;
        writeln!(out)?;
        out.flush()
    };
    write().map_err(|error| Failure::Write { file: path.display().to_string(), error })
}
