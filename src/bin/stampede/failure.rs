//! The errors that end in exit status 2.

use std::io;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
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
    #[error(transparent)]
    Cluster(SearchError),
    #[error("{file}: cannot write the file: {error}")]
    Write { file: String, error: io::Error },
    #[error("{file}: {reason}")]
    Refused { file: String, reason: String },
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
            Self::Search { file, .. } | Self::Write { file, .. } | Self::Refused { file, .. } => {
                (Some(file.as_str()), None)
            }
            _ => (None, None),
        };
        let report = Report { error: self.to_string(), file, line };
        if style == Style::Json && output::print_json(&report).is_ok() {
            return;
        }
        match self {
            // Nowhere is left to report a failure of standard error.
            Self::Usage(error) => drop(error.print()),
            Self::Read(error) if let Some((text, span)) = error.excerpt() => {
                let snippet =
                    Snippet::source(text).path(error.file()).line_start(line.unwrap_or(1) as usize);
                let snippet = snippet.annotation(AnnotationKind::Primary.span(span));
                let message = [Level::ERROR.primary_title(error.cause()).element(snippet)];
                Renderer::plain().render(&message).lines().for_each(output::note);
            }
            _ => output::note(&format!("error: {}", report.error)),
        }
    }
}
