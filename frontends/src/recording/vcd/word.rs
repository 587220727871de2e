//! The words of a value change dump, which white space parts.

use crate::error::{Fault, Line};
use crate::recording::intake::{Intake, is_space};

pub(super) struct Word<'t> {
    pub(super) text: &'t [u8],
    pub(super) line: Line,
    /// Nothing follows it, so it may be the start of a longer one.
    pub(super) ends_the_text: bool,
}

impl<'t> Word<'t> {
    #[inline]
    pub(super) fn next(intake: &'t mut Intake<'_>) -> Result<Option<Self>, Fault> {
        if intake.skip_space()?.is_none() {
            return Ok(None);
        }
        let end = intake.find(1, |bytes| bytes.iter().position(|&byte| is_space(byte)))?;
        let (length, line) = (end.unwrap_or(intake.rest().len()), intake.line());
        intake.pass(length, 0);
        Ok(Some(Self { text: intake.just_passed(length), line, ends_the_text: end.is_none() }))
    }

    pub(super) fn to_text(&self) -> String {
        String::from_utf8_lossy(self.text).into_owned()
    }
}

/// Passes the next `$end`. False if there is none.
pub(super) fn skip_section(intake: &mut Intake<'_>) -> Result<bool, Fault> {
    while let Some(word) = Word::next(intake)? {
        if word.text == b"$end" {
            return Ok(true);
        }
    }
    Ok(false)
}
