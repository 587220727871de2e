//! Finds where each record ends, without waiting for anything after it.

use crate::error::{Fault, Line, quoted};
use crate::recording::intake::{Intake, is_space};

const MOST_DEPTH: usize = 32;

/// An object that has just been passed. It may still be malformed.
pub(super) struct Record {
    pub(super) line: Line,
    pub(super) length: usize,
    /// The text ended within it.
    pub(super) is_cut_off: bool,
}

/// What stands between records.
#[derive(Clone, Copy, Default)]
pub(super) struct Records {
    pub(super) is_in_array: bool,
}

impl Records {
    pub(super) fn next(&mut self, intake: &mut Intake<'_>) -> Result<Option<Record>, Fault> {
        loop {
            match intake.skip_space()? {
                None => return Ok(None),
                Some(b'{') => return pass_object(intake).map(Some),
                Some(b'[') if !self.is_in_array => self.is_in_array = true,
                Some(b']') if self.is_in_array => self.is_in_array = false,
                // The second starts each record of a JSON text sequence.
                Some(b',' | 0x1e) => {}
                // Where a file with a byte-order mark was appended.
                Some(_) if intake.rest().starts_with("\u{feff}".as_bytes()) => intake.pass(2, 0),
                Some(_) => {
                    let length = intake.line_end(0)?;
                    let line = String::from_utf8_lossy(&intake.rest()[..length]);
                    if !["#", "//", "```"].iter().any(|remark| line.starts_with(remark)) {
                        let cause = format!("expected a JSON object, but found {}", quoted(&line));
                        return Err(intake.line().fault(cause));
                    }
                    intake.pass_line(length);
                    continue;
                }
            }
            intake.pass(1, 0);
        }
    }
}

/// Whether the next record can be read without waiting.
pub(super) fn has_arrived(rest: &[u8]) -> bool {
    let mut scan = Scan::default();
    let mut bytes = rest.iter().skip_while(|&&byte| is_space(byte) || byte == b',').peekable();
    bytes.peek() == Some(&&b'{') && bytes.any(|&byte| scan.ends_with(byte))
}

fn pass_object(intake: &mut Intake<'_>) -> Result<Record, Fault> {
    let (line, mut scan) = (intake.line(), Scan::default());
    let last = intake.find(0, |bytes| bytes.iter().position(|&byte| scan.ends_with(byte)))?;
    if scan.depth > MOST_DEPTH {
        let cause = format!("the record is nested over {MOST_DEPTH} deep, which is the limit");
        return Err(line.fault(cause));
    }
    let length = last.map_or(intake.rest().len(), |at| at + 1);
    intake.pass(length, scan.line_ends);
    Ok(Record { line, length, is_cut_off: last.is_none() })
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Quoting {
    #[default]
    Outside,
    Inside,
    Escaped,
}

impl Quoting {
    #[inline]
    pub(super) fn after(self, byte: u8) -> Self {
        match (self, byte) {
            (Self::Outside, b'"') | (Self::Escaped, _) => Self::Inside,
            (Self::Inside, b'"') => Self::Outside,
            (Self::Inside, b'\\') => Self::Escaped,
            _ => self,
        }
    }
}

#[derive(Default)]
struct Scan {
    quoting: Quoting,
    depth: usize,
    /// A bit for each level, the innermost lowest, that is set for an array.
    arrays: u64,
    /// The last byte outside strings that is no space.
    previous: u8,
    line_ends: u64,
}

impl Scan {
    /// Also true where the record is sure to be malformed, so that it does not swallow the next ones.
    #[inline]
    fn ends_with(&mut self, byte: u8) -> bool {
        let was_in_string = self.quoting != Quoting::Outside;
        self.quoting = self.quoting.after(byte);
        self.line_ends += u64::from(byte == b'\n');
        if was_in_string || is_space(byte) {
            return was_in_string && byte == b'\n';
        }
        let previous = std::mem::replace(&mut self.previous, byte);
        match byte {
            b'{' | b'[' => {
                let is_in_place = match previous {
                    b'[' | b',' => self.arrays & 1 == 1,
                    _ => previous == b':' || self.depth == 0,
                };
                self.arrays = self.arrays << 1 | u64::from(byte == b'[');
                self.depth += 1;
                !is_in_place || self.depth > MOST_DEPTH
            }
            b'}' | b']' => {
                self.arrays >>= 1;
                self.depth -= 1;
                self.depth == 0
            }
            _ => false,
        }
    }
}
