//! What the commands share for Murphi models, and with those in Promela.

mod run;
mod search;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use stampede_frontends::murphi::{self, ASSERTIONS, Murphi, Questions};

pub use self::run::{NamedRun, start_values, wrapped};
pub use self::search::SearchReport;
use crate::args::parse_count;
use crate::failure::Failure;

pub const CUT: &str =
    "a loop or a recursion does not end within its limit; `stampede check` shows where";
pub const FAILS: &str = "some rule fails, and leads to no state; `stampede check` shows how";

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Dialect {
    /// Copying an undefined value is an error
    Rumur,
    /// An undefined value is copied
    Cmurphi,
}

#[derive(Clone, Debug, Default, Args)]
pub struct MurphiArgs {
    /// Whose reading counts where they differ [default: cmurphi if it has a union, a multiset or `undefined`]
    #[arg(long, value_enum, ignore_case = true, help_heading = "Murphi")]
    dialect: Option<Dialect>,
    /// The turns of loops and recursive calls in one rule, or of one atomic sequence [default: 1000000]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Murphi")]
    loop_limit: Option<u64>,
}

impl MurphiArgs {
    pub fn options(&self) -> murphi::Options {
        let dialect = self.dialect.map(|it| match it {
            Dialect::Rumur => murphi::Dialect::Rumur,
            Dialect::Cmurphi => murphi::Dialect::CMurphi,
        });
        murphi::Options { dialect, loop_limit: self.loop_limit }
    }
}

/// The model's own, if none is given.
pub fn questions(
    model: &Murphi,
    texts: &[String],
    files: &[PathBuf],
) -> Result<Questions, Failure> {
    let mut questions = Questions::about(model);
    if texts.is_empty() && files.is_empty() {
        questions.add_own(model.network().is_none());
    }
    texts.iter().try_for_each(|text| questions.add(text, "-p"))?;
    files.iter().try_for_each(|file| questions.add_file(file))?;
    // A network's reductions keep the other verdicts only if no step fails.
    if model.network().is_some() && !questions.all.iter().any(|it| it.formula == ASSERTIONS) {
        questions.add(ASSERTIONS, "-p")?;
    }
    Ok(questions)
}
