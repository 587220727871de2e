//! A window on a stream of text, which grows only to hold the row, record or token being read.

use std::io::{BufRead, Read};

use crate::error::{Fault, Line, Warnings};
use crate::text::Text;

/// Of a line, row, record or token.
const MOST_PIECE_BYTES: usize = 16 << 20;
/// DOS editors end a file with it.
const CONTROL_Z: u8 = 0x1a;

#[inline]
pub(super) fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == CONTROL_Z
}

/// Whether a read may have to wait for the writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    Stored,
    Live,
}

/// Where to come back to while the text is held.
#[derive(Clone, Copy)]
pub(super) struct Place {
    at: usize,
    line: Line,
}

pub(super) struct Intake<'a> {
    text: Text<'a>,
    pub(super) supply: Supply,
    pub(super) warnings: Warnings,
    bytes: Vec<u8>,
    place: Place,
    /// While a header is sought, what has been passed is kept.
    is_held: bool,
    end: Option<Result<(), Fault>>,
}

impl<'a> Intake<'a> {
    pub(super) fn new(source: impl Read + 'a, supply: Supply) -> Result<Self, Fault> {
        Ok(Self {
            text: Text::stream(source)?,
            supply,
            warnings: Warnings::default(),
            bytes: Vec::new(),
            place: Place { at: 0, line: Line(1) },
            is_held: true,
            end: None,
        })
    }

    /// What has arrived and is not passed yet. It may end within a line, but not within a character.
    #[inline]
    pub(super) fn rest(&self) -> &[u8] {
        &self.bytes[self.place.at..]
    }

    /// The line at which the rest starts.
    #[inline]
    pub(super) fn line(&self) -> Line {
        self.place.line
    }

    #[inline]
    pub(super) fn pass(&mut self, bytes: usize, line_ends: u64) {
        self.place.at += bytes;
        self.place.line.0 += line_ends;
    }

    /// Passes `length` bytes and the line end after them, unless the text ends there.
    #[inline]
    pub(super) fn pass_line(&mut self, length: usize) {
        let has_end = length < self.rest().len();
        self.pass(length + usize::from(has_end), u64::from(has_end));
    }

    /// The bytes that were passed last, until more are asked for.
    #[inline]
    pub(super) fn just_passed(&self, bytes: usize) -> &[u8] {
        &self.bytes[self.place.at - bytes..self.place.at]
    }

    /// Passes white space, and gives the byte after it.
    #[inline]
    pub(super) fn skip_space(&mut self) -> Result<Option<u8>, Fault> {
        loop {
            match self.rest().first().copied() {
                Some(byte) if is_space(byte) => self.pass(1, u64::from(byte == b'\n')),
                None if self.more()? => {}
                next => return Ok(next),
            }
        }
    }

    /// Waits until `search` finds something in the rest, from `from` on. It sees each byte once.
    #[inline]
    pub(super) fn find(
        &mut self,
        mut from: usize,
        mut search: impl FnMut(&[u8]) -> Option<usize>,
    ) -> Result<Option<usize>, Fault> {
        loop {
            if let Some(at) = search(&self.rest()[from..]) {
                return Ok(Some(from + at));
            }
            from = self.rest().len();
            if !self.more()? {
                return Ok(None);
            }
        }
    }

    /// The first line end from `from` on, or the end of the text.
    #[inline]
    pub(super) fn line_end(&mut self, from: usize) -> Result<usize, Fault> {
        let end = self.find(from, |bytes| memchr::memchr(b'\n', bytes))?;
        Ok(end.unwrap_or(self.rest().len()))
    }

    /// The length of the next line. `None` at the end of the text.
    #[inline]
    pub(super) fn next_line(&mut self) -> Result<Option<usize>, Fault> {
        let length = self.line_end(0)?;
        Ok((!self.rest().is_empty()).then_some(length))
    }

    /// Waits for the rest to grow. False at the end.
    #[cold]
    fn more(&mut self) -> Result<bool, Fault> {
        if let Some(end) = &self.end {
            return end.clone().map(|()| false);
        } else if self.is_held && self.place.at > MOST_PIECE_BYTES {
            let cause = "no header is found in the first 16 MiB, which is the limit";
            return Err(self.line().fault(cause));
        } else if self.rest().len() > MOST_PIECE_BYTES {
            let cause = "the row, record or word that starts here is longer than 16 MiB, which is \
                         the limit; a closing quote may be missing";
            return Err(self.line().fault(cause));
        }
        if !self.is_held {
            self.bytes.drain(..self.place.at);
            self.place.at = 0;
        }
        match self.text.fill_buf() {
            Ok([]) => {
                self.end = Some(Ok(()));
                if self.text.is_cut_short() {
                    let text = "the file is cut short; it is read as far as it goes";
                    self.warnings.add(self.text.line(), text);
                }
            }
            Ok(arrived) => {
                let count = arrived.len();
                self.bytes.extend_from_slice(arrived);
                self.text.consume(count);
                self.text.start_token();
                self.text.warn_of_guess(&mut self.warnings);
                return Ok(true);
            }
            Err(error) => self.end = Some(Err(self.text.line().fault(error))),
        }
        self.more()
    }

    /// Whether the packing or the encoding shows that the text ended too soon.
    pub(super) fn is_cut_short(&self) -> bool {
        self.text.is_cut_short()
    }

    pub(super) fn place(&self) -> Place {
        self.place
    }

    pub(super) fn bytes_since(&self, place: Place) -> usize {
        self.place.at - place.at
    }

    pub(super) fn go_to(&mut self, place: Place) {
        debug_assert!(self.is_held);
        self.place = place;
    }

    /// From now on there is no going back.
    pub(super) fn release(&mut self) {
        self.is_held = false;
    }
}
