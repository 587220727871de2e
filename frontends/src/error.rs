//! Why a model was not read, and what was left out of one that was.

use std::fmt;
use std::ops::Range;

use ahash::AHashSet;

/// The most characters of the user's text that a message repeats.
const LONGEST_QUOTE: usize = 120;

/// A file that cannot be read as a model. It displays as `file:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError {
    file: String,
    fault: Fault,
}

impl ReadError {
    /// The file's path, or the name that was given for a stream.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1, unless the fault is with the file as a whole.
    pub fn line(&self) -> Option<u64> {
        self.fault.line.map(|line| line.0)
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.fault.cause
    }

    /// For a fault in a property: the text of its line, and the bytes of that which are at fault.
    pub fn excerpt(&self) -> Option<(&str, Range<usize>)> {
        self.fault.excerpt.as_ref().map(|(text, span)| (text.as_str(), span.clone()))
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line() {
            Some(line) => write!(formatter, "{}:{line}: {}", self.file, self.cause()),
            None => write!(formatter, "{}: {}", self.file, self.cause()),
        }
    }
}

impl std::error::Error for ReadError {}

/// Something in a file that was left out or guessed, and that may change an answer. It displays as
/// `file:line: text`, with the first line that it applies to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(ReadError);

impl Warning {
    /// The first line that it applies to, counted from 1, unless it is about the whole file.
    pub fn line(&self) -> Option<u64> {
        self.0.line()
    }

    /// What was left out or guessed.
    pub fn text(&self) -> &str {
        self.0.cause()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// The warnings of one file, each text once.
#[derive(Default)]
pub(crate) struct Warnings {
    faults: Vec<Fault>,
    texts: AHashSet<String>,
    pub(crate) has_timing: bool,
}

impl Warnings {
    pub(crate) fn add(&mut self, line: impl Into<Option<Line>>, text: impl fmt::Display) {
        self.add_fault(Fault { line: line.into(), ..Fault::of_file(text) });
    }

    pub(crate) fn add_fault(&mut self, fault: Fault) {
        if self.texts.insert(fault.cause.clone()) {
            self.faults.push(fault);
        }
    }

    /// `what` is a plural, and restricts when transitions fire.
    pub(crate) fn untimed(&mut self, line: Line, what: &str) {
        self.has_timing = true;
        let effect = "the untimed net is checked, which may reach more markings";
        self.add(line, format_args!("{what} are ignored: {effect}"));
    }

    pub(crate) fn in_file(self, file: &str) -> impl Iterator<Item = Warning> {
        self.faults.into_iter().map(|fault| Warning(fault.in_file(file)))
    }

    /// Those that were added since the last call.
    #[inline]
    pub(crate) fn take_new(&mut self, file: &str) -> Vec<Warning> {
        if self.faults.is_empty() {
            return Vec::new();
        }
        self.faults.drain(..).map(|fault| Warning(fault.in_file(file))).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Line(pub(crate) u64);

impl Line {
    pub(crate) fn fault(self, cause: impl fmt::Display) -> Fault {
        Fault { line: Some(self), ..Fault::of_file(cause) }
    }
}

/// An error that does not know its file yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    line: Option<Line>,
    cause: String,
    excerpt: Option<(String, Range<usize>)>,
    /// The file, if it is one that the model includes.
    included: Option<Box<str>>,
}

impl Fault {
    pub(crate) fn of_file(cause: impl fmt::Display) -> Self {
        Self { line: None, cause: cause.to_string(), excerpt: None, included: None }
    }

    /// A fault at some bytes of `text`.
    pub(crate) fn in_text(text: &str, span: Range<usize>, cause: String) -> Self {
        let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
        let whole_line = text[start..].lines().next().unwrap_or_default();
        let within = |at: usize| (at - start).min(whole_line.len());
        let line = Line(1 + text[..start].matches('\n').count() as u64);
        Self {
            line: Some(line),
            cause,
            excerpt: Some((whole_line.to_owned(), within(span.start)..within(span.end))),
            included: None,
        }
    }

    /// For a text that stands within a line of a file.
    pub(crate) fn moved_to(self, line: Line) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(crate) fn in_included(self, file: &str) -> Self {
        Self { included: Some(file.into()), ..self }
    }

    pub(crate) fn into_cause(self) -> String {
        self.cause
    }

    pub(crate) fn in_file(self, file: &str) -> ReadError {
        ReadError { file: self.included.as_deref().unwrap_or(file).to_owned(), fault: self }
    }
}

/// The start of `text`, if it is long.
pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// The user's text in quotes, with control characters escaped.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text))
}

/// Control characters, those that reverse the direction of text, and those that XML forbids.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// The user's text, made harmless to a terminal or a viewer.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The end of a message about a name that is not known.
pub(crate) fn suggestion(nearest: Option<&str>) -> String {
    nearest.map(|it| format!("; did you mean {}?", quoted(it))).unwrap_or_default()
}
