//! Splits a row into cells, where they lie in the intake.
//!
//! Unlike `csv-core`, this copies nothing, takes a quote after spaces for one, and refuses a quote
//! that is not closed before a separator, which would otherwise swallow rows.

use std::ops::Range;

use crate::error::Fault;
use crate::recording::intake::Intake;
use crate::recording::spelling::trimmed;
use crate::recording::table::MOST_COLUMNS;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flaw {
    QuoteNotClosed,
    TextAfterQuote,
    TooManyCells,
}

#[derive(Default)]
pub(super) struct Row {
    /// Within the intake's rest, without their quotes.
    cells: Vec<Range<usize>>,
    /// Without its line end.
    pub(super) length: usize,
    /// The line ends within quotes.
    pub(super) breaks: u64,
}

impl Row {
    /// Splits the row at the start of the rest, whose first line has this `length`.
    #[inline]
    pub(super) fn split(
        &mut self,
        intake: &mut Intake<'_>,
        length: usize,
        separator: u8,
    ) -> Result<Option<Flaw>, Fault> {
        self.cells.clear();
        (self.length, self.breaks) = (length, 0);
        let mut start = 0;
        for (at, &byte) in intake.rest()[..length].iter().enumerate() {
            if byte == separator && self.cells.len() < MOST_COLUMNS - 1 {
                self.cells.push(start..at);
                start = at + 1;
            } else if byte == separator || byte == b'"' {
                return self.split_with_quotes(intake, start, separator);
            }
        }
        self.cells.push(start..length);
        Ok(None)
    }

    fn split_with_quotes(
        &mut self,
        intake: &mut Intake<'_>,
        mut start: usize,
        separator: u8,
    ) -> Result<Option<Flaw>, Fault> {
        let cell_end = |row: &[u8], from: usize| {
            row[from..].iter().position(|&it| it == separator).map_or(row.len(), |at| from + at)
        };
        while start <= self.length {
            if self.cells.len() == MOST_COLUMNS {
                return Ok(Some(Flaw::TooManyCells));
            }
            let row = &intake.rest()[..self.length];
            let stop = row[start..].iter().position(|&it| it == separator || it == b'"');
            let quote = stop
                .map(|at| start + at)
                .filter(|&at| row[at] == b'"' && trimmed(&row[start..at]).is_empty());
            let Some(opening) = quote else {
                let end = cell_end(row, start);
                self.cells.push(start..end);
                start = end + 1;
                continue;
            };
            let Some(closing) = self.closing_quote(intake, opening + 1)? else {
                return Ok(Some(Flaw::QuoteNotClosed));
            };
            let row = &intake.rest()[..self.length];
            let end = cell_end(row, closing);
            if !trimmed(&row[closing + 1..end]).is_empty() {
                return Ok(Some(Flaw::TextAfterQuote));
            }
            self.cells.push(opening + 1..closing);
            start = end + 1;
        }
        Ok(None)
    }

    /// Adds lines to the row until it is found.
    fn closing_quote(
        &mut self,
        intake: &mut Intake<'_>,
        mut from: usize,
    ) -> Result<Option<usize>, Fault> {
        loop {
            let row = &intake.rest()[..self.length];
            match row[from..].iter().position(|&byte| byte == b'"') {
                Some(at) if row.get(from + at + 1) == Some(&b'"') => from += at + 2,
                Some(at) => return Ok(Some(from + at)),
                None if self.ends_the_text(intake) => return Ok(None),
                None => {
                    from = self.length;
                    self.length = intake.line_end(from + 1)?;
                    self.breaks += 1;
                }
            }
        }
    }

    /// Whether it has no line end.
    #[inline]
    pub(super) fn ends_the_text(&self, intake: &Intake<'_>) -> bool {
        self.length == intake.rest().len()
    }

    #[inline]
    pub(super) fn pass(&self, intake: &mut Intake<'_>) {
        intake.pass_line(self.length);
        intake.pass(0, self.breaks);
    }

    #[inline]
    pub(super) fn width(&self) -> usize {
        self.cells.len()
    }

    /// Quotes within it are still doubled.
    #[inline]
    pub(super) fn cell<'t>(&self, rest: &'t [u8], column: usize) -> &'t [u8] {
        trimmed(&rest[self.cells[column].clone()])
    }

    #[inline]
    pub(super) fn cells<'t>(&self, rest: &'t [u8]) -> impl Iterator<Item = &'t [u8]> {
        self.cells.iter().map(|cell| trimmed(&rest[cell.clone()]))
    }

    /// A cell as it is meant.
    pub(super) fn text(&self, rest: &[u8], column: usize) -> String {
        let text = String::from_utf8_lossy(self.cell(rest, column));
        let is_quoted = rest[..self.cells[column].start].ends_with(b"\"");
        if is_quoted { text.replace("\"\"", "\"") } else { text.into_owned() }
    }
}
