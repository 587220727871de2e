//! Recorded and live runs, step by step: CSV, JSON lines and VCD.
//!
//! Memory does not grow with the run, and a step is handed on as soon as its bytes have arrived.

mod csv;
mod form;
mod hints;
mod intake;
mod json;
mod sample;
mod spelling;
mod table;
mod vcd;

use std::io::{self, Read};
use std::path::Path;

use ahash::AHashMap;
use stampede_engine::monitor::{Signal, Value};

use self::csv::Csv;
pub use self::form::Form;
use self::hints::Hints;
use self::intake::{Intake, Supply};
use self::json::Json;
use self::sample::Sample;
use self::table::Table;
use self::vcd::Waveform;
use crate::error::{Fault, Line, quoted};
use crate::{ReadError, Warning, text};

/// With its scopes. Each signal repeats those, so this keeps a header's cost linear.
const MOST_NAME_BYTES: usize = 4096;

/// The changes of a clock that are steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// From 0 to 1.
    Rising,
    /// From 1 to 0.
    Falling,
    /// Either.
    Both,
}

impl Edge {
    fn is_between(self, before: Value, after: Value) -> bool {
        match (before.known(), after.known()) {
            (Some(0), Some(1)) => self != Self::Falling,
            (Some(1), Some(0)) => self != Self::Rising,
            _ => false,
        }
    }
}

/// What makes a step. The numbers are indices into [`Recording::signals`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sampling {
    /// A step is each such edge, with the values just before it. Without a clock, a step is each
    /// row, record or time stamp.
    pub clock: Option<(usize, Edge)>,
    /// What gives the time stamp, instead of the waveform's time or a column with a name like `time`.
    pub time: Option<usize>,
}

enum Source {
    Csv(Table<Csv>),
    Json(Table<Json>),
    Vcd(Waveform),
}

/// A run that is being read.
pub struct Recording<'a> {
    name: String,
    intake: Intake<'a>,
    source: Source,
    signals: Vec<Signal>,
    sample: Sample,
    /// How the run has ended. That is final: nothing is read beyond a fault.
    end: Option<Result<(), Fault>>,
}

impl<'a> Recording<'a> {
    /// Reads a file, or standard input for `-`, up to the end of its header.
    ///
    /// `hints` are the words of the properties. They tell a header from a title, and name the JSON
    /// keys that may come late. Unless `form` is given, the content decides, then the extension.
    pub fn open(path: &Path, form: Option<Form>, hints: &[String]) -> Result<Self, ReadError> {
        if path.as_os_str() == "-" {
            return Self::read(io::stdin(), "<stdin>", form, hints);
        }
        let name = path.display().to_string();
        text::open_any_size(path)
            .and_then(|(file, found)| {
                let supply = if found.is_file() { Supply::Stored } else { Supply::Live };
                Self::start(Intake::new(file, supply)?, &name, form, hints)
            })
            .map_err(|fault| fault.in_file(&name))
    }

    /// Like [`Self::open`], for a stream that messages call `name`.
    pub fn read(
        source: impl Read + 'a,
        name: &str,
        form: Option<Form>,
        hints: &[String],
    ) -> Result<Self, ReadError> {
        Intake::new(source, Supply::Live)
            .and_then(|intake| Self::start(intake, name, form, hints))
            .map_err(|fault| fault.in_file(name))
    }

    fn start(
        mut intake: Intake<'a>,
        name: &str,
        form: Option<Form>,
        hints: &[String],
    ) -> Result<Self, Fault> {
        let (hints, mut signals) = (Hints::new(hints), Vec::new());
        let source = match Form::detect(&mut intake, form, &text::extension(Path::new(name)))? {
            Form::Csv => Source::Csv(Table::new(Csv::new(&mut intake, &hints, &mut signals)?)),
            Form::JsonLines => {
                Source::Json(Table::new(Json::new(&mut intake, &hints, &mut signals)?))
            }
            Form::Vcd => Source::Vcd(Waveform::new(&mut intake, &mut signals)?),
        };
        let sample = Sample::new(signals.len());
        Ok(Self { name: name.to_owned(), intake, source, signals, sample, end: None })
    }

    /// What messages call the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The form that it is read in.
    pub fn form(&self) -> Form {
        match self.source {
            Source::Csv(_) => Form::Csv,
            Source::Json(_) => Form::JsonLines,
            Source::Vcd(_) => Form::Vcd,
        }
    }

    /// In the order of the file. JSON keys that only the hints promise come last.
    pub fn signals(&self) -> &[Signal] {
        &self.signals
    }

    /// Says, once and before the first step, which signals are kept up to date and what a step is.
    pub fn select(&mut self, wanted: &[usize], sampling: Sampling) -> Result<(), ReadError> {
        let mut wanted = wanted.to_vec();
        wanted.extend(sampling.clock.map(|(clock, _)| clock));
        wanted.sort_unstable();
        wanted.dedup();
        self.refuse_shared_names(&wanted)?;
        let (intake, signals) = (&mut self.intake, &self.signals);
        match &mut self.source {
            Source::Csv(table) => table.select(intake, signals, &wanted, sampling),
            Source::Json(table) => table.select(intake, signals, &wanted, sampling),
            Source::Vcd(waveform) => waveform
                .select(signals, &wanted, sampling, &mut self.sample)
                .map_err(|fault| fault.in_file(&self.name))?,
        }
        Ok(())
    }

    fn refuse_shared_names(&self, wanted: &[usize]) -> Result<(), ReadError> {
        let wires: AHashMap<_, _> =
            wanted.iter().map(|&it| (self.signals[it].name(), self.wire(it))).collect();
        let is_rival = |&other: &usize| {
            wires.get(self.signals[other].name()).is_some_and(|&wire| wire != self.wire(other))
        };
        let Some(rival) = (0..self.signals.len()).find(is_rival) else { return Ok(()) };
        let (kind, line) = match &self.source {
            Source::Csv(table) => ("columns", table.rows.header_line()),
            Source::Json(_) => ("keys", Line(1)),
            Source::Vcd(waveform) => ("variables", waveform.declared_at(rival)),
        };
        let name = quoted(self.signals[rival].name());
        Err(self.error_at(line.0, format!("two {kind} are called {name}; rename one of them")))
    }

    /// Moves to the next step. False at the end, where the line and time stay those of the last step.
    #[inline]
    pub fn advance(&mut self) -> Result<bool, ReadError> {
        let (intake, sample) = (&mut self.intake, &mut self.sample);
        let moved = match (&self.end, &mut self.source) {
            (Some(end), _) => end.clone().map(|()| false),
            (None, Source::Csv(table)) => table.advance(intake, sample),
            (None, Source::Json(table)) => table.advance(intake, sample),
            (None, Source::Vcd(waveform)) => waveform.advance(intake, sample),
        };
        if !matches!(moved, Ok(true)) {
            self.end = Some(moved.clone().map(drop));
        }
        moved.map_err(|fault| fault.in_file(&self.name))
    }

    /// The current step's values, by the index of the signal.
    #[inline]
    pub fn values(&self) -> &[Value] {
        &self.sample.values
    }

    /// The line of the current step: that of its row, its time stamp or its clock edge.
    #[inline]
    pub fn line(&self) -> u64 {
        self.sample.line.0
    }

    /// The line at which a signal got its present value.
    pub fn line_of(&self, signal: usize) -> u64 {
        self.sample.line_of(signal).0
    }

    /// The text of a signal's present value, if that is no known number. A missing key's is empty.
    pub fn text_of(&self, signal: usize) -> Option<String> {
        self.sample.text_of(signal)
    }

    /// The current step's time stamp, such as `35 ns`.
    pub fn time(&self) -> Option<String> {
        match &self.source {
            Source::Vcd(waveform) => waveform.time(&self.sample),
            _ if self.sample.time.is_empty() => None,
            _ => Some(String::from_utf8_lossy(&self.sample.time).into_owned()),
        }
    }

    /// A number that is the same for all the names of one wire.
    pub fn wire(&self, signal: usize) -> usize {
        match &self.source {
            Source::Vcd(waveform) => waveform.wire(signal),
            _ => signal,
        }
    }

    /// An error at a line of this file.
    pub fn error_at(&self, line: u64, cause: String) -> ReadError {
        Line(line).fault(cause).in_file(&self.name)
    }

    /// Those that are new since the last call.
    #[inline]
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        self.intake.warnings.take_new(&self.name)
    }
}
