//! `info` on a Promela model.

use std::fmt;

use serde::Serialize;
use stampede::Format;
use stampede_frontends::promela::{Census, Promela, Purpose};

use super::write_facts;
use crate::commands::LABELS;
use crate::failure::Failure;
use crate::output::printable;
use crate::promela::asks;

#[derive(Serialize)]
pub(super) struct Report {
    format: &'static str,
    proctypes: usize,
    /// Those that a state has room for.
    processes: usize,
    variables: usize,
    channels: u64,
    statements: usize,
    bits_per_state: u32,
    /// What `-p` takes for each.
    properties: Vec<String>,
    warnings: Vec<String>,
}

impl Report {
    pub(super) fn of(model: &Promela, warnings: Vec<String>) -> Result<Self, Failure> {
        let Census { proctypes, variables, channels, statements } = model.census();
        Ok(Self {
            format: Format::Promela.name(),
            proctypes,
            processes: model.processes(),
            variables,
            channels,
            statements,
            bits_per_state: model.translate(&[], Purpose::Plain)?.inquiry.program.state_bits(),
            properties: asks(model, &[], &[])?.1.into_iter().map(|it| it.formula).collect(),
            warnings,
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("proctypes", self.proctypes),
            ("processes", self.processes),
            ("variables", self.variables),
            ("channels", self.channels as usize),
            ("statements", self.statements),
            ("bits per state", self.bits_per_state as usize),
        ];
        write_facts(out, self.format, &counts, &[])?;
        self.properties
            .iter()
            .try_for_each(|it| writeln!(out, "{:LABELS$} {}", "property", printable(it)))
    }
}
