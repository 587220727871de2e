//! The declarations of a value change dump.

use ahash::AHashMap;
use stampede_engine::monitor::Signal;

use super::change::Kind;
use super::is_declaration;
use super::word::{Word, skip_section};
use crate::error::{Fault, Line, quoted};
use crate::recording::MOST_NAME_BYTES;
use crate::recording::intake::Intake;

const MOST_VARIABLES: usize = 1 << 22;
const MOST_DEPTH: usize = 256;
/// Of all names with their scopes, and all id codes.
const MOST_TOTAL_BYTES: usize = 1 << 30;

pub(super) struct Variable {
    pub(super) wire: usize,
    pub(super) kind: Kind,
    pub(super) line: Line,
}

pub(super) struct Timescale {
    factor: u32,
    unit: String,
}

impl Timescale {
    fn parse(text: &str) -> Option<Self> {
        let (factor, unit) = text.split_at(text.find(char::is_alphabetic)?);
        Some(Self { factor: factor.trim_end_matches(".0").parse().ok()?, unit: unit.to_owned() })
    }

    pub(super) fn show(&self, ticks: u64) -> String {
        let (mut time, mut unit) = (u128::from(ticks) * u128::from(self.factor), &*self.unit);
        // GHDL counts femtoseconds, whatever the design.
        for (small, large) in [("fs", "ps"), ("ps", "ns")] {
            if unit == small && time.is_multiple_of(1000) {
                (time, unit) = (time / 1000, large);
            }
        }
        format!("{time} {unit}")
    }
}

#[derive(Default)]
pub(super) struct Header {
    /// One for each signal.
    pub(super) variables: Vec<Variable>,
    pub(super) wires_by_code: AHashMap<Box<[u8]>, usize>,
    pub(super) timescale: Option<Timescale>,
}

impl Header {
    pub(super) fn read(intake: &mut Intake<'_>, signals: &mut Vec<Signal>) -> Result<Self, Fault> {
        let (mut header, mut total_bytes) = (Self::default(), 0);
        // The open scopes, each with a dot after it, and where each starts.
        let (mut path, mut starts) = (String::new(), Vec::new());
        loop {
            let Some(word) = Word::next(intake)? else { return Err(cut_off(intake)) };
            let (keyword, line) = (word.to_text(), word.line);
            match keyword.as_str() {
                "$scope" if starts.len() == MOST_DEPTH => {
                    return Err(line.fault(over(MOST_DEPTH, "scopes within each other")));
                }
                "$scope" => {
                    let name = section(intake, line, 0)?.get(1..).unwrap_or_default().join(" ");
                    starts.push(path.len());
                    if !name.is_empty() {
                        path.extend([unescaped(&name), "."]);
                    }
                }
                "$upscope" => {
                    section(intake, line, 0)?;
                    path.truncate(starts.pop().ok_or_else(|| line.fault("no scope is open here"))?);
                }
                "$var" if signals.len() == MOST_VARIABLES => {
                    return Err(line.fault(over(MOST_VARIABLES, "variables")));
                }
                "$var" => {
                    let words = section(intake, line, 3)?;
                    let signal = header.declare(&words, &path, line)?;
                    total_bytes += signal.name().len() + words[2].len();
                    if total_bytes > MOST_TOTAL_BYTES {
                        return Err(line.fault(over(MOST_TOTAL_BYTES, "bytes in all the names")));
                    }
                    signals.push(signal);
                }
                "$timescale" => {
                    header.timescale = Timescale::parse(&section(intake, line, 0)?.concat());
                    if header.timescale.is_none() {
                        let text = "the timescale is not understood; times are shown without it";
                        intake.warnings.add(line, text);
                    }
                }
                "$enddefinitions" => return section(intake, line, 0).map(|_| header),
                // Dates, comments, and the attributes that some simulators add.
                _ if keyword.starts_with('$') && keyword != "$end" => {
                    if !skip_section(intake)? {
                        return Err(cut_off(intake));
                    }
                }
                _ => {
                    let found = quoted(&keyword);
                    let expected = "a declaration such as $var, or $enddefinitions";
                    return Err(line.fault(format!("expected {expected}, but found {found}")));
                }
            }
        }
    }

    fn declare(&mut self, words: &[String], path: &str, line: Line) -> Result<Signal, Fault> {
        let [kind, size, code, first, others @ ..] = words else {
            return Err(line.fault("a $var needs a type, a size, an id code and a name"));
        };
        if kind == "port" {
            return Err(line.fault("extended VCD is not read; write the file with $dumpvars"));
        }
        let no_size = |_| line.fault(format!("the size {} is not a number of bits", quoted(size)));
        let bits = size.parse::<u32>().map_err(no_size)?.max(1);
        let (name, range) = reference(first, others);
        let name = format!("{path}{name}");
        if name.len() > MOST_NAME_BYTES {
            return Err(line.fault(over(MOST_NAME_BYTES, "bytes in this name and its scopes")));
        }
        let (kind, signal) = match kind.as_str() {
            "real" | "realtime" | "shortreal" | "real_parameter" => {
                (Kind::Real, Signal::integer(name))
            }
            "string" => (Kind::Text, Signal::integer(name)),
            "event" => (Kind::Event, Signal::bit(name)),
            "integer" | "int" | "shortint" | "longint" | "byte" if bits > 1 => {
                (Kind::Signed(bits), Signal::signed(name, bits))
            }
            _ => (Kind::Unsigned(bits), Signal::unsigned(name, bits)),
        };
        let wires = self.wires_by_code.len();
        let wire = *self.wires_by_code.entry(code.as_bytes().into()).or_insert(wires);
        self.variables.push(Variable { wire, kind, line });
        // A packed array's range counts its elements, not its bits.
        let counts_bits = |&(left, right): &(i64, i64)| {
            signal.bits().is_some_and(|bits| left.abs_diff(right) == u64::from(bits - 1))
        };
        Ok(match range.filter(counts_bits) {
            Some((left, right)) => signal.indexed(left, right),
            None => signal,
        })
    }
}

/// The words up to `$end`. The first `literal` ones may be anything, as an id code may.
fn section(intake: &mut Intake<'_>, line: Line, literal: usize) -> Result<Vec<String>, Fault> {
    let (mut words, mut bytes) = (Vec::new(), 0);
    while let Some(word) = Word::next(intake)? {
        bytes += word.text.len();
        if words.len() >= literal && word.text == b"$end" {
            return Ok(words);
        } else if words.len() >= literal && is_declaration(word.text) {
            return Err(line.fault("this declaration is not complete, or lacks its $end"));
        } else if bytes > 2 * MOST_NAME_BYTES {
            return Err(line.fault(over(2 * MOST_NAME_BYTES, "bytes in this declaration")));
        }
        words.push(word.to_text());
    }
    Err(cut_off(intake))
}

/// A variable's name, and its last range. An index such as `[3]` is part of the name.
fn reference(first: &str, others: &[String]) -> (String, Option<(i64, i64)>) {
    let (mut name, mut has_brackets) = (first.to_owned(), false);
    for word in others {
        has_brackets |= word.starts_with('[');
        name.extend([if has_brackets { "" } else { " " }, word]);
    }
    // Verilog's escaped names end only at a space, whatever brackets they have.
    let literal = if name.rfind('\\') == Some(0) { first.len() } else { 1 };
    let mut ranges = Vec::new();
    while let Some(start) = name.rfind('[').filter(|&start| start >= literal)
        && let Some((left, right)) = name[start + 1..].split_once(':')
        && let (Ok(left), Some(Ok(right))) = (left.parse(), right.strip_suffix(']').map(str::parse))
    {
        ranges.push((left, right));
        name.truncate(start);
    }
    (unescaped(&name).to_owned(), ranges.first().copied())
}

/// Verilog escapes a name with a backslash before it, and VHDL with one on each side.
fn unescaped(name: &str) -> &str {
    name.strip_prefix('\\').map_or(name, |name| name.strip_suffix('\\').unwrap_or(name))
}

fn over(limit: usize, what: &str) -> String {
    format!("there are over {limit} {what}, which is the limit")
}

fn cut_off(intake: &Intake<'_>) -> Fault {
    intake.line().fault("the file ends within its declarations, before $enddefinitions $end")
}
