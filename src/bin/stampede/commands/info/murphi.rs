//! `info` on a Murphi model.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use stampede::Format;
use stampede_engine::guarded::Inquiry;
use stampede_frontends::murphi::{Dialect, Murphi, Value};

use super::write_facts;
use crate::commands::LABELS;
use crate::guarded::SearchReport;
use crate::output::printable;

#[derive(Serialize)]
pub(super) struct Report<'a> {
    format: &'static str,
    dialect: &'static str,
    constants: BTreeMap<&'a str, Value>,
    variables: usize,
    bits_per_state: u32,
    start_states: u32,
    rules: usize,
    rule_instances: u32,
    /// What `-p` takes for each.
    properties: Vec<&'a str>,
    #[serde(flatten)]
    search: SearchReport,
    warnings: Vec<String>,
}

impl<'a> Report<'a> {
    pub(super) fn of(model: &'a Murphi, warnings: Vec<String>) -> Self {
        Self {
            format: Format::Murphi.name(),
            dialect: if model.dialect() == Dialect::Rumur { "rumur" } else { "cmurphi" },
            constants: model.constants().collect(),
            variables: model.variable_count(),
            bits_per_state: model.program().state_bits(),
            start_states: model.start_count(),
            rules: model.rules().len(),
            rule_instances: model.program().steps(),
            properties: model.claims().iter().map(|it| &*it.formula).collect(),
            search: SearchReport::of_renaming(
                model,
                Inquiry::new(model.program().clone()).renaming(),
            ),
            warnings,
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("variables", self.variables),
            ("bits per state", self.bits_per_state as usize),
            ("start states", self.start_states as usize),
            ("rules", self.rules),
            ("rule instances", self.rule_instances as usize),
        ];
        write_facts(out, &format!("{}, read as {} does", self.format, self.dialect), &counts, &[])?;
        self.search.write(out, LABELS)?;
        let constants =
            self.constants.iter().map(|(name, value)| ("constant", format!("{name} = {value}")));
        let mut lines =
            constants.chain(self.properties.iter().map(|&it| ("property", it.to_owned())));
        lines.try_for_each(|(label, text)| writeln!(out, "{label:LABELS$} {}", printable(&text)))
    }
}
