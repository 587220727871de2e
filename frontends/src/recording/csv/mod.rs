//! Tables with a header, as programs and spreadsheets save them.

mod header;
mod row;

use ahash::AHashSet;
use stampede_engine::monitor::Signal;

use self::header::Header;
use self::row::{Flaw, Row};
use super::hints::Hints;
use super::intake::Intake;
use super::sample::Sample;
use super::spelling::{Point, trimmed, truth, value_of};
use super::table::Rows;
use crate::error::{Fault, Line};

/// Of two that suit a header equally, the first is taken.
pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";
const TOO_MANY_COLUMNS: &str = "the row has over 65536 cells, which is the limit";

pub(super) struct Csv {
    header: Header,
    /// The names that cannot be taken for values, in lower case.
    telling_names: AHashSet<Vec<u8>>,
    /// Of each signal.
    columns: Vec<usize>,
    point: Point,
    /// Signals with their columns.
    wanted: Vec<(usize, usize)>,
    time_column: Option<usize>,
    row: Row,
    /// Whether the last step's first cell was a number. `None` before the first step.
    was_numbered: Option<bool>,
}

impl Csv {
    pub(super) fn new(
        intake: &mut Intake<'_>,
        hints: &Hints,
        signals: &mut Vec<Signal>,
    ) -> Result<Self, Fault> {
        let header = Header::find(intake, hints)?;
        intake.release();
        let names = &header.names;
        let columns: Vec<_> = (0..header.width).filter(|&it| !names[it].is_empty()).collect();
        signals.extend(columns.iter().map(|&column| Signal::integer(&names[column])));
        let telling_names = names
            .iter()
            .map(|name| name.as_bytes().to_ascii_lowercase())
            .filter(|name| !name.is_empty() && !is_placeholder(name) && !starts_as_number(name))
            .collect();
        let has_commas = header.separator == b',' && names.len() > 1;
        Ok(Self {
            header,
            telling_names,
            columns,
            point: if has_commas { Point::Decimal } else { Point::MayGroup },
            wanted: Vec::new(),
            time_column: None,
            row: Row::default(),
            was_numbered: None,
        })
    }

    pub(super) fn header_line(&self) -> Line {
        self.header.line
    }

    /// Whether a line is no row at all. `#N/A` and `#12` may be first cells.
    fn is_remark(&self, line: &[u8]) -> bool {
        let is_short = || self.header.width > 1 && !line.contains(&self.header.separator);
        match trimmed(line) {
            [] | [b'#'] | [b'#', b' ', ..] | [b'#', b'#', b' ', ..] | [b'`', b'`', b'`', ..] => {
                true
            }
            [b'#', ..] if is_short() => true,
            line => self.header.titles.contains(line),
        }
    }

    /// Whether the row is a step, for one that is not plainly so.
    fn is_step(&self, intake: &mut Intake<'_>, flaw: Option<Flaw>) -> Result<bool, Fault> {
        let (row, header, line) = (&self.row, &self.header, intake.line());
        let is_empty = row.cells(intake.rest()).all(<[u8]>::is_empty);
        let is_cut_off = row.ends_the_text(intake)
            && match flaw {
                None => !is_empty && (row.width() < header.width || intake.is_cut_short()),
                Some(flaw) => flaw == Flaw::QuoteNotClosed && row.breaks == 0,
            };
        let cause = match flaw {
            _ if is_cut_off => {
                intake.warnings.add(line, "the last row is cut off, and is left out");
                return Ok(false);
            }
            Some(Flaw::QuoteNotClosed) => "a quote in this row is never closed".to_owned(),
            Some(Flaw::TextAfterQuote) => {
                "text follows a closing quote in this row; within quotes, write \" as \"\"".into()
            }
            Some(Flaw::TooManyCells) => TOO_MANY_COLUMNS.to_owned(),
            // A lone "" is how a table of one column writes an empty cell.
            None if is_empty => return Ok(header.names.len() == 1 && row.width() == 1),
            None if self.repeats_header(intake.rest()) => return Ok(false),
            None if row.width() < header.width
                || row
                    .cells(intake.rest())
                    .skip(header.names.len())
                    .any(|cell| !cell.is_empty()) =>
            {
                let (count, plural) = (row.width(), if row.width() == 1 { "" } else { "s" });
                let Header { line: Line(at), width, .. } = header;
                format!("the row has {count} cell{plural}, but the header in line {at} has {width}")
            }
            None if self.is_other_header(intake.rest()) => format!(
                "this row looks like a header, but not like the one in line {}",
                header.line.0
            ),
            None if self.was_numbered == Some(true) && is_total(row.cell(intake.rest(), 0)) => {
                intake.warnings.add(line, "a row of totals is left out");
                return Ok(false);
            }
            None if self.was_numbered.is_none() && row.cells(intake.rest()).all(is_unit) => {
                intake.warnings.add(line, "a row of units is left out");
                return Ok(false);
            }
            None if self.is_rule(intake.rest()) => return Ok(false),
            None => {
                if self.was_numbered.is_none()
                    && header.width > 1
                    && row.cells(intake.rest()).all(is_text)
                {
                    intake
                        .warnings
                        .add(line, "the first row holds only text, but is taken as step 0");
                }
                return Ok(true);
            }
        };
        Err(line.fault(cause))
    }

    fn repeats_header(&self, rest: &[u8]) -> bool {
        let names = &self.header.names;
        let is_named = |(column, cell): (usize, &[u8])| {
            let name = names.get(column).map_or("", String::as_str);
            let cell = if column == 0 { cell.strip_prefix(b"#").unwrap_or(cell) } else { cell };
            cell.eq_ignore_ascii_case(name.as_bytes())
                || (cell.contains(&b'"') && self.row.text(rest, column) == name)
        };
        self.row.cells(rest).enumerate().all(is_named)
            && self.row.width() >= self.header.width
            && !self.telling_names.is_empty()
    }

    /// Reading on below it would take one column for another.
    fn is_other_header(&self, rest: &[u8]) -> bool {
        let is_name = |cell: &[u8]| self.telling_names.contains(&cell.to_ascii_lowercase());
        self.wanted.iter().any(|&(_, column)| is_text(self.row.cell(rest, column)))
            && !self.row.cells(rest).any(starts_as_number)
            && self.row.cells(rest).any(is_name)
    }

    /// What Markdown draws below the header.
    fn is_rule(&self, rest: &[u8]) -> bool {
        let is_drawn = |cell: &[u8]| cell.iter().all(|it| b"-:".contains(it));
        self.header.separator == b'|'
            && self.row.cells(rest).all(is_drawn)
            && self.row.cells(rest).any(|cell| cell.len() >= 3)
    }

    #[inline]
    fn fill(&self, intake: &Intake<'_>, step: &mut Sample) {
        let (rest, line) = (intake.rest(), intake.line());
        for &(signal, column) in &self.wanted {
            let cell = self.row.cell(rest, column);
            step.set(signal, value_of(cell, self.point), line, cell);
        }
        if let Some(column) = self.time_column {
            step.set_time(self.row.cell(rest, column));
        }
        step.line = line;
    }
}

impl Rows for Csv {
    fn select(&mut self, _: &mut Intake<'_>, wanted: &[usize], time: Option<usize>) {
        self.wanted = wanted.iter().map(|&signal| (signal, self.columns[signal])).collect();
        self.time_column = time.map(|signal| self.columns[signal]);
    }

    fn read(&mut self, intake: &mut Intake<'_>, step: &mut Sample) -> Result<bool, Fault> {
        while let Some(length) = intake.next_line()? {
            let is_numbered = intake.rest()[0].is_ascii_digit();
            if !is_numbered && self.is_remark(&intake.rest()[..length]) {
                intake.pass_line(length);
                continue;
            }
            let flaw = self.row.split(intake, length, self.header.separator)?;
            let is_plain = is_numbered
                && flaw.is_none()
                && self.row.width() == self.header.names.len()
                && !self.row.ends_the_text(intake)
                && self.header.names[0].as_bytes().first() != intake.rest().first();
            let is_step = is_plain || self.is_step(intake, flaw)?;
            if is_step {
                self.fill(intake, step);
                let is_numbered = is_numbered || starts_as_number(self.row.cell(intake.rest(), 0));
                self.was_numbered = Some(is_numbered);
            }
            self.row.pass(intake);
            if is_step {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Dates and times do too.
fn starts_as_number(cell: &[u8]) -> bool {
    matches!(cell, [b'0'..=b'9', ..] | [b'+' | b'-' | b'.', b'0'..=b'9', ..])
}

fn is_text(cell: &[u8]) -> bool {
    !cell.is_empty() && !starts_as_number(cell) && truth(cell).is_none() && !is_placeholder(cell)
}

/// What stands where a value is not known.
fn is_placeholder(cell: &[u8]) -> bool {
    ["x", "z", "nan", "null", "n/a"].iter().any(|it| cell.eq_ignore_ascii_case(it.as_bytes()))
}

fn is_unit(cell: &[u8]) -> bool {
    let units =
        ["", "-", "s", "sec", "second", "ms", "us", "µs", "ns", "ps", "V", "mV", "Volt", "A", "%"];
    units.iter().any(|unit| cell == unit.as_bytes())
        || (matches!(cell, [b'(', .., b')'] | [b'[', .., b']'])
            && !cell.iter().any(u8::is_ascii_digit))
}

fn is_total(cell: &[u8]) -> bool {
    ["total", "totals", "sum"].iter().any(|it| cell.eq_ignore_ascii_case(it.as_bytes()))
}
