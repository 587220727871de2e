//! The forms of recordings, and how a file's is found.

use super::intake::{Intake, is_space};
use super::{csv, vcd};
use crate::error::Fault;

/// How lines start that stand above the data: comments, a code fence, and what Icarus Verilog and
/// sigrok print before a waveform.
const REMARKS: [&[u8]; 5] = [b"#", b"//", b"```", b"VCD info:", b"META "];

/// A form that runs are read in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A table with a header.
    Csv,
    /// A JSON object for each step.
    JsonLines,
    /// A value change dump.
    Vcd,
}

impl Form {
    /// Its name on the command line, which is also its usual extension.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::JsonLines => "jsonl",
            Self::Vcd => "vcd",
        }
    }

    /// Leaves the intake where the form's reader starts.
    pub(super) fn detect(
        intake: &mut Intake<'_>,
        given: Option<Self>,
        extension: &str,
    ) -> Result<Self, Fault> {
        if let "fst" | "ghw" | "lxt" | "lxt2" | "fsdb" | "wlf" | "vpd" = extension
            && given.is_none()
        {
            let cause = format!("waveforms in .{extension} are not read; convert this one to VCD");
            return Err(Fault::of_file(cause));
        }
        let start = intake.place();
        if intake.skip_space()?.is_none() {
            return Err(Fault::of_file("the file is empty"));
        }
        let by_extension = match extension {
            "vcd" => Self::Vcd,
            "jsonl" | "ndjson" | "json" => Self::JsonLines,
            _ => Self::Csv,
        };
        let by_content = Self::of_content(intake)?;
        let form = given.or(by_content).unwrap_or(by_extension);
        if form == Self::Csv {
            // What looks like a remark may be its header.
            intake.go_to(start);
        }
        Ok(form)
    }

    /// Passes the remarks. JSON may have no line ends, so none is waited for there.
    fn of_content(intake: &mut Intake<'_>) -> Result<Option<Self>, Fault> {
        while let Some(first) = intake.skip_space()? {
            if let b'[' | b'{' = first {
                let second = intake.find(1, |it| it.iter().position(|&byte| !is_space(byte)))?;
                if second.is_none_or(|at| b"{\"]}".contains(&intake.rest()[at])) {
                    return Ok(Some(Self::JsonLines));
                }
            }
            let length = match intake.find(0, |it| it.iter().position(|&byte| is_space(byte)))? {
                Some(word) if vcd::is_declaration(&intake.rest()[..word]) => {
                    return Ok(Some(Self::Vcd));
                }
                _ => intake.line_end(0)?,
            };
            let line = &intake.rest()[..length];
            if line.contains(&0) {
                return Err(intake.line().fault("this is not text in CSV, JSON lines or VCD"));
            } else if !REMARKS.iter().any(|remark| line.starts_with(remark)) {
                let is_table = first != b'{' && line.iter().any(|it| csv::SEPARATORS.contains(it));
                return Ok(is_table.then_some(Self::Csv));
            }
            intake.pass_line(length);
        }
        Ok(None)
    }
}
