//! Writing to standard output and standard error.

use std::fmt::{Display, Write as _};
use std::io::{self, ErrorKind, Write as _};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::Serialize;
use stampede_frontends::is_unprintable;
pub use stampede_frontends::printable;

use crate::failure::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Text,
    Json,
}

impl Style {
    pub fn new(json: bool) -> Self {
        if json { Self::Json } else { Self::Text }
    }

    pub fn print(self, report: &(impl Display + Serialize)) -> Result<(), Failure> {
        match self {
            Self::Text => print(report.to_string().as_bytes()),
            Self::Json => print_json(report),
        }
    }
}

static IS_HUSHED: AtomicBool = AtomicBool::new(false);

/// While it is so, nothing is printed: another process of the cluster speaks for this one.
pub fn hush(is_hushed: bool) {
    IS_HUSHED.store(is_hushed, Relaxed);
}

pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    if IS_HUSHED.load(Relaxed) {
        return Ok(());
    }
    let mut stdout = io::stdout().lock();
    forgive_closed_pipe(stdout.write_all(bytes).and_then(|()| stdout.flush()))
}

pub fn print_json(report: &impl Serialize) -> Result<(), Failure> {
    print(json_line(report).as_bytes())
}

pub fn json_line(report: &impl Serialize) -> String {
    let json = serde_json::to_string(report).expect("reports have only string keys");
    let mut line = String::with_capacity(json.len() + 1);
    // JSON lets some characters that steer a terminal stand unescaped.
    for character in json.chars() {
        if is_unprintable(character) {
            let _ = write!(line, "\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    line.push('\n');
    line
}

pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<(), Failure> {
    std::fs::write(path, content)
        .map_err(|error| Failure::Write { file: path.display().to_string(), error })
}

/// What the file held before is kept unless all is written.
pub fn replace_file(path: &Path, content: impl AsRef<[u8]>) -> Result<(), Failure> {
    if path.exists() && !path.is_file() {
        return write_file(path, content);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let draft = target.with_added_extension(format!("{}.new", std::process::id()));
    let replaced = std::fs::write(&draft, content).and_then(|()| std::fs::rename(&draft, &target));
    replaced.map_err(|error| {
        let _ = std::fs::remove_file(&draft);
        Failure::Write { file: path.display().to_string(), error }
    })
}

/// `1 state`, `2 states`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// Shows the warnings on standard error, and returns their texts for a report.
pub fn warn(warnings: &[stampede::Warning]) -> Vec<String> {
    let texts = warnings.iter().map(ToString::to_string);
    texts.inspect(|text| note(&format!("warning: {text}"))).collect()
}

/// A reader that has seen enough, like `head`, is no error.
pub fn forgive_closed_pipe(result: io::Result<()>) -> Result<(), Failure> {
    match result {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::System { action: "write to standard output", error })
        }
        _ => Ok(()),
    }
}

/// One line on standard error, if that can be written to.
pub fn note(line: &str) {
    if !IS_HUSHED.load(Relaxed) {
        let _ = writeln!(io::stderr(), "{}", printable(line));
    }
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: impl Into<u128>) -> String {
    let mut digits = number.into().to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}
