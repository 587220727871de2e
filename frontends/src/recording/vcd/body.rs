//! The changes of a value change dump, one time stamp after another.

use super::change::Notation;
use super::header::Header;
use super::watch::Watch;
use super::word::{Word, skip_section};
use crate::error::{Fault, Line, quoted};
use crate::recording::intake::Intake;
use crate::recording::spelling::digits;

#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub(super) ticks: u64,
    pub(super) line: Line,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Listing {
    /// Changes as they happen.
    Changes,
    /// Values as they are, after `$dumpvars` or its like.
    Values,
    /// After `$dumpoff`, until its first value.
    Nothing,
}

/// What comes of reading one time, change or command.
enum Progress {
    Within,
    Reached(Stamp),
    /// The text ends, and the open time stamp has all its changes, as far as one can tell.
    Ended,
    /// The text ends, and changes of the open time stamp may be missing.
    CutOff,
}

pub(super) struct Body {
    /// The time stamp whose changes are being read.
    open: Option<Stamp>,
    listing: Listing,
    /// Of the last word.
    line: Line,
    /// The last word is also the end of the text.
    is_at_end: bool,
    /// A value, while its id code is read.
    value: Vec<u8>,
    has_ended: bool,
}

impl Body {
    pub(super) fn new(line: Line) -> Self {
        Self {
            open: None,
            listing: Listing::Changes,
            line,
            is_at_end: false,
            value: Vec::new(),
            has_ended: false,
        }
    }

    /// Reads all the changes of the next time stamp.
    pub(super) fn next_stamp(
        &mut self,
        intake: &mut Intake<'_>,
        header: &Header,
        watch: &mut Watch,
    ) -> Result<Option<Stamp>, Fault> {
        while !self.has_ended {
            match self.read_one(intake, header, watch)? {
                Progress::Within => {}
                Progress::Reached(stamp) => {
                    if let Some(over) = self.open.replace(stamp) {
                        return Ok(Some(over));
                    }
                }
                Progress::Ended => {
                    self.has_ended = true;
                    return Ok(self.open);
                }
                Progress::CutOff => {
                    self.has_ended = true;
                    warn_of_cut(intake, self.line);
                }
            }
        }
        Ok(None)
    }

    #[inline]
    fn read_one(
        &mut self,
        intake: &mut Intake<'_>,
        header: &Header,
        watch: &mut Watch,
    ) -> Result<Progress, Fault> {
        let Some(word) = Word::next(intake)? else { return Ok(self.at_end(intake)) };
        let (line, is_last) = (word.line, word.ends_the_text);
        (self.line, self.is_at_end) = (line, is_last);
        let (notation, value, code) = match word.text {
            [b'#', ..] if is_last => {
                // The number is not certain, but the time stamp before it is over.
                warn_of_cut(intake, line);
                return Ok(Progress::Ended);
            }
            [b'#', number @ ..] => return self.time(number, line),
            b"$comment" => {
                let is_closed = skip_section(intake)?;
                if is_closed {
                    (self.line, self.is_at_end) = (intake.line(), intake.rest().is_empty());
                }
                return Ok(if is_closed { Progress::Within } else { Progress::CutOff });
            }
            b"$end" => {
                // Some writers leave out the x for each variable.
                if self.listing == Listing::Nothing {
                    watch.forget_all(line);
                }
                return Ok(self.list(Listing::Changes));
            }
            b"$dumpvars" | b"$dumpall" | b"$dumpon" => return Ok(self.list(Listing::Values)),
            b"$dumpoff" => {
                intake.warnings.add(line, "nothing is recorded from $dumpoff until $dumpon");
                return Ok(self.list(Listing::Nothing));
            }
            [b'b' | b'B', value @ ..] => (Notation::Bits, value, None),
            [b'r' | b'R', value @ ..] => (Notation::Real, value, None),
            [b's' | b'S', value @ ..] => (Notation::Text, value, None),
            [_] => (Notation::Bits, word.text, None),
            text => (Notation::Bits, &text[..1], Some(&text[1..])),
        };
        if !notation.allows(value) {
            let found = quoted(&word.to_text());
            let fault = line.fault(format!("expected a time or a value change, but found {found}"));
            return if is_last { Ok(Progress::CutOff) } else { Err(fault) };
        }
        let (value, code) = match code {
            Some(code) => (value, Word { text: code, ..word }),
            None => {
                value.clone_into(&mut self.value);
                let Some(code) = Word::next(intake)? else { return Ok(Progress::CutOff) };
                (self.value.as_slice(), code)
            }
        };
        (self.line, self.is_at_end) = (code.line, code.ends_the_text);
        let wires = &header.wires_by_code;
        let is_longer =
            |other: &[u8]| other.len() > code.text.len() && other.starts_with(code.text);
        let wire = match wires.get(code.text) {
            Some(&wire) if !code.ends_the_text || !wires.keys().any(|it| is_longer(it)) => wire,
            _ if code.ends_the_text => return Ok(Progress::CutOff),
            _ => {
                let code = quoted(&code.to_text());
                return Err(line.fault(format!("no $var declares the id code {code}")));
            }
        };
        watch.change(wire, (notation, value), line, self.listing != Listing::Changes)?;
        if self.listing == Listing::Nothing {
            self.listing = Listing::Values;
        }
        // Changes before the first time stamp are at time 0.
        self.open.get_or_insert(Stamp { ticks: 0, line });
        Ok(Progress::Within)
    }

    fn time(&mut self, number: &[u8], line: Line) -> Result<Progress, Fault> {
        let Some(ticks) = digits(number.strip_suffix(b".0").unwrap_or(number), 10) else {
            let found = quoted(&String::from_utf8_lossy(number));
            return Err(line.fault(format!("the time {found} is not a whole number of 64 bits")));
        };
        self.listing = Listing::Changes;
        match self.open {
            Some(open) if ticks < open.ticks => {
                Err(line.fault(format!("time runs backwards, from #{} to #{ticks}", open.ticks)))
            }
            Some(open) if ticks == open.ticks => Ok(Progress::Within),
            _ => Ok(Progress::Reached(Stamp { ticks, line })),
        }
    }

    fn list(&mut self, listing: Listing) -> Progress {
        self.listing = listing;
        Progress::Within
    }

    #[cold]
    fn at_end(&self, intake: &mut Intake<'_>) -> Progress {
        let lacks_line_end = intake.line() == self.line;
        if intake.is_cut_short()
            || self.listing != Listing::Changes
            || (lacks_line_end && !self.is_at_end)
        {
            return Progress::CutOff;
        } else if lacks_line_end {
            let text =
                "the last line has no line end, so the file may be cut off; it is read whole";
            intake.warnings.add(self.line, text);
        }
        Progress::Ended
    }
}

fn warn_of_cut(intake: &mut Intake<'_>, line: Line) {
    intake.warnings.add(line, "the waveform is cut off here; its last time stamp is left out");
}
