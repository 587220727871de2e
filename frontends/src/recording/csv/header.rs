//! Finds the header and the separator, below any titles and comments.
//!
//! A plain row with all the hinted names is the header at once. Otherwise the header is the row
//! with the most of them, and the lowest of those, among the rows above the first data.

use ahash::AHashSet;

use super::row::{Flaw, Row};
use super::{SEPARATORS, TOO_MANY_COLUMNS, is_placeholder, starts_as_number};
use crate::error::{Fault, Line};
use crate::recording::MOST_NAME_BYTES;
use crate::recording::hints::{Hints, rank_as_time};
use crate::recording::intake::{Intake, Place};
use crate::recording::spelling::{trimmed, truth};

const MOST_LINES: u64 = 10_000;
/// An open quote makes lines be split many times, so the work has a limit of its own.
const MOST_SPLIT_BYTES: usize = 64 << 20;
/// Instruments write a table of settings above the real one. While no hinted name has turned up,
/// this many rows of data may still be such a table.
const MOST_SETTINGS: usize = 64;

pub(super) struct Header {
    pub(super) line: Line,
    pub(super) separator: u8,
    /// Of each column. Some may be empty.
    pub(super) names: Vec<String>,
    /// The columns up to the last one that has a name.
    pub(super) width: usize,
    /// The lines above it, which logs that are appended repeat.
    pub(super) titles: AHashSet<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Content {
    Words,
    /// Has a word such as `true` or `x`, which may also be a name.
    Values,
    /// Has a cell that starts as a number.
    Numbers,
}

/// A row, under the separator that suits it best.
struct Candidate {
    header: Header,
    end: Place,
    /// How many of the hinted names it has.
    score: usize,
    content: Content,
    is_comment: bool,
    /// No cell reads like a part of a title.
    is_plain: bool,
    has_a_name: bool,
}

impl Candidate {
    fn new(names: Vec<String>, separator: u8, line: Line, end: Place, hints: &Hints) -> Self {
        let width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let (mut found, mut content) = (AHashSet::new(), Content::Words);
        let (mut is_plain, mut has_a_name) = (names.len() <= width + 1, false);
        for name in names.iter().filter(|name| !name.is_empty()) {
            let (meanings, bytes) = (hints.meaning(name), name.as_bytes());
            if meanings.is_empty() {
                is_plain &= !name.contains([' ', ':']) || rank_as_time(name).is_some();
                if starts_as_number(bytes) {
                    content = Content::Numbers;
                    continue;
                } else if truth(bytes).is_some() || is_placeholder(bytes) {
                    content = content.max(Content::Values);
                }
            }
            has_a_name |= !meanings.is_empty() || truth(bytes).is_none();
            found.extend(meanings);
        }
        let header = Header { line, separator, names, width, titles: AHashSet::new() };
        Self { header, end, score: found.len(), content, is_comment: false, is_plain, has_a_name }
    }

    fn has_room_for(&self, row: &Self) -> bool {
        let (own, other) = (&self.header, &row.header);
        (own.separator == other.separator || other.names.len() == 1)
            && other.names.len() >= own.width
            && other.width <= own.names.len()
            // A title that is padded with separators has no room for what stands below it.
            && (own.width > 1 || other.width == 1)
    }

    /// Whether `above`, which has `data_rows` below it, is only a title of this row.
    fn displaces(&self, above: &Self, data_rows: usize) -> bool {
        let (is_as_good, is_better) = (self.score == above.score, self.score > above.score);
        let (width, width_above) = (self.header.width, above.header.width);
        if self.is_comment {
            return is_better || (is_as_good && above.is_comment);
        } else if !above.has_room_for(self) {
            let may_be_header = self.has_a_name
                && (self.content != Content::Numbers || above.score == 0 || is_as_good)
                && (width > width_above || data_rows == 0);
            return is_better || (may_be_header && (is_as_good || above.is_comment));
        }
        let is_plainer = above.is_comment || (self.is_plain && !above.is_plain);
        let names_as_many = is_as_good && self.score > 0 && width >= width_above;
        match self.content {
            Content::Numbers => false,
            Content::Values => is_better || (names_as_many && above.is_comment),
            Content::Words => {
                is_better || (names_as_many && is_plainer) || (above.is_comment && width > 1)
            }
        }
    }
}

struct Search<'h> {
    hints: &'h Hints,
    /// What Excel's `sep=;` says.
    separator: Option<u8>,
    row: Row,
    split_bytes: usize,
    best: Option<Candidate>,
    /// The rows below the best one that are taken for its data.
    data_rows: usize,
    /// The first row that was taken for data, and then turned out to be above the header.
    left_out: Option<Line>,
    first_data: Option<Line>,
}

impl Header {
    /// Leaves the intake after it.
    pub(super) fn find(intake: &mut Intake<'_>, hints: &Hints) -> Result<Self, Fault> {
        let mut search = Search {
            hints,
            separator: None,
            row: Row::default(),
            split_bytes: 0,
            best: None,
            data_rows: 0,
            left_out: None,
            first_data: None,
        };
        let start = intake.place();
        // A fault below the header is met again when the steps get there.
        let outcome = search.run(intake);
        let best = search.best.filter(|best| best.score > 0 || outcome.is_ok());
        let Some(Candidate { mut header, end, .. }) = best else {
            outcome?;
            let cause =
                format!("no header with the columns' names is in the first {MOST_LINES} lines");
            return Err(search.first_data.unwrap_or(Line(1)).fault(cause));
        };
        if header.names.iter().any(|name| name.len() > MOST_NAME_BYTES) {
            let cause =
                format!("a name is longer than {MOST_NAME_BYTES} bytes, which is the limit");
            return Err(header.line.fault(cause));
        }
        if let Some(line) = search.left_out {
            let text = format!("the rows above the header in line {} are left out", header.line.0);
            intake.warnings.add(line, text);
        }
        intake.go_to(start);
        while intake.line().0 < header.line.0 {
            let length = intake.line_end(0)?;
            let title = trimmed(&intake.rest()[..length]);
            // A line that might be a step is never passed over for being like a title.
            if search.left_out.is_none() && !title.iter().any(u8::is_ascii_digit) {
                header.titles.insert(title.to_vec());
            }
            intake.pass_line(length);
        }
        intake.go_to(end);
        Ok(header)
    }
}

impl Search<'_> {
    fn run(&mut self, intake: &mut Intake<'_>) -> Result<(), Fault> {
        while intake.line().0 <= MOST_LINES
            && self.split_bytes <= MOST_SPLIT_BYTES
            && let Some(length) = intake.next_line()?
        {
            if let Some(separator) = declared_separator(&intake.rest()[..length]) {
                self.separator = Some(separator);
            } else if let Some(row) = self.candidate(intake, length)? {
                intake.go_to(row.end);
                if row.header.width > 0 && self.is_settled_by(row) {
                    break;
                }
                continue;
            }
            intake.pass_line(length);
        }
        Ok(())
    }

    /// `None` if no separator makes a row of the line.
    fn candidate(
        &mut self,
        intake: &mut Intake<'_>,
        length: usize,
    ) -> Result<Option<Candidate>, Fault> {
        let (start, line, text) = (intake.place(), intake.line(), &intake.rest()[..length]);
        // NumPy and gnuplot write the header as a comment.
        let is_comment = trimmed(text).starts_with(b"#");
        let marks = text.iter().take_while(|&&it| is_comment && (it == b'#' || it == b' ')).count();
        if is_comment && text.iter().filter(|&&it| it == b'"').count() % 2 == 1 {
            return Ok(None);
        }
        let mut best: Option<Candidate> = None;
        for separator in self.separator.map_or(SEPARATORS.to_vec(), |it| vec![it]) {
            intake.pass(marks, 0);
            let flaw = self.row.split(intake, length - marks, separator)?;
            self.split_bytes += self.row.length;
            if flaw == Some(Flaw::TooManyCells) {
                return Err(line.fault(TOO_MANY_COLUMNS));
            } else if flaw.is_none() {
                let names = (0..self.row.width()).map(|it| self.row.text(intake.rest(), it));
                let names = names.collect();
                self.row.pass(intake);
                let new = Candidate::new(names, separator, line, intake.place(), self.hints);
                let merit = |it: &Candidate| {
                    let is_data = self
                        .best
                        .as_ref()
                        .is_some_and(|above| above.header.width > 1 && above.has_room_for(it));
                    (it.score, is_data, it.header.names.len())
                };
                if best.as_ref().is_none_or(|old| merit(&new) > merit(old)) {
                    best = Some(Candidate { is_comment, ..new });
                }
            }
            intake.go_to(start);
        }
        Ok(best)
    }

    /// Takes in the next row, and tells whether the best one is now the header.
    fn is_settled_by(&mut self, row: Candidate) -> bool {
        let hinted = self.hints.names().len();
        let is_better =
            self.best.as_ref().map_or(row.has_a_name, |best| row.displaces(best, self.data_rows));
        if is_better {
            let is_certain = row.score == hinted
                && row.is_plain
                && !row.is_comment
                && (hinted > 0 || row.header.width > 1);
            (self.best, self.data_rows, self.left_out) = (Some(row), 0, self.first_data);
            return is_certain;
        } else if row.is_comment {
            return false;
        }
        self.data_rows += 1;
        if row.content != Content::Words {
            self.first_data.get_or_insert(row.header.line);
        }
        let is_data = |best: &Candidate| {
            (best.score > 0 || hinted == 0)
                && best.has_room_for(&row)
                && (row.content != Content::Words || best.score == hinted)
        };
        self.data_rows > MOST_SETTINGS || self.best.as_ref().is_some_and(is_data)
    }
}

fn declared_separator(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (word, rest) = line.split_at_checked(4)?;
    let (&separator, padding) = rest.split_first()?;
    let is_declared = word.eq_ignore_ascii_case(b"sep=")
        && separator.is_ascii()
        && separator != b'"'
        && padding.iter().all(|&it| it == separator || it == b'"' || it == b' ');
    is_declared.then_some(separator)
}
