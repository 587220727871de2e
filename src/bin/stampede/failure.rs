//! The errors that end in exit status 2.

use std::io;

use serde::Serialize;
use stampede::{ReadError, SearchError};

use crate::output::{self, Style};

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{}", .0.to_string().trim_start_matches("error: ").trim_end())]
    Usage(clap::Error),
    #[error("{variable}: {problem}")]
    Environment { variable: &'static str, problem: String },
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("{file}: {error}")]
    Search { file: String, error: SearchError },
    #[error("cannot {action}: {error}")]
    System { action: &'static str, error: io::Error },
}

#[derive(Serialize)]
struct Report<'a> {
    error: String,
    file: Option<&'a str>,
    line: Option<u64>,
}

impl Failure {
    pub fn report(&self, style: Style) {
        let (file, line) = match self {
            Self::Read(error) => (Some(error.file()), error.line()),
            Self::Search { file, .. } => (Some(file.as_str()), None),
            _ => (None, None),
        };
        let report = Report { error: self.to_string(), file, line };
        if style == Style::Json && output::print_json(&report).is_ok() {
            return;
        }
        match self {
            // Nowhere is left to report a failure of standard error.
            Self::Usage(error) => drop(error.print()),
            _ => output::note(&format!("error: {}", report.error)),
        }
    }
}
