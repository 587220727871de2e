//! `stampede info`

mod murphi;
mod promela;

use std::fmt;

use serde::Serialize;
use stampede::Format;
use stampede_engine::program::Action;
use stampede_frontends::boolean::BooleanProgram;
use stampede_frontends::counters::Counters;
use stampede_frontends::process::Process;

use super::LABELS;
use crate::Status;
use crate::args::ModelArgs;
use crate::failure::Failure;
use crate::output::{Style, grouped};
use crate::run::labelled;

/// The text lists the bounds of a net with up to this many places. The JSON always does.
const PLACES_SHOWN: usize = 40;

#[derive(Serialize)]
struct Report<'a> {
    format: &'static str,
    places: usize,
    transitions: usize,
    coloured_places: Option<usize>,
    coloured_transitions: Option<usize>,
    arcs: usize,
    units: usize,
    initial_tokens: u128,
    constant_places: usize,
    dead_transitions: usize,
    bounded_places: usize,
    bits_per_state: u64,
    bounds: Vec<Bound<'a>>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Bound<'a> {
    place: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    bound: Option<u64>,
}

/// Of a counter system that is no net.
#[derive(Serialize)]
struct SystemReport {
    format: &'static str,
    places: usize,
    transitions: usize,
    transfers: usize,
    targets: usize,
    parametric: bool,
    monotone: bool,
    branching: bool,
    warnings: Vec<String>,
}

impl fmt::Display for SystemReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("places", self.places),
            ("transitions", self.transitions),
            ("with transfers", self.transfers),
            ("targets", self.targets),
        ];
        let facts = [
            ("parametric", self.parametric),
            ("monotone", self.monotone),
            ("branching", self.branching),
        ];
        write_facts(out, self.format, &counts, &facts)
    }
}

#[derive(Serialize)]
struct ProgramReport {
    format: &'static str,
    shared_variables: usize,
    /// Of the procedure that has the most.
    local_variables: usize,
    procedures: usize,
    statements: usize,
    labels: usize,
    assertions: usize,
    starts_threads: bool,
    broadcasts: bool,
    warnings: Vec<String>,
}

impl ProgramReport {
    fn of(
        BooleanProgram { program, procedures, .. }: &BooleanProgram,
        warnings: Vec<String>,
    ) -> Self {
        Self {
            format: Format::BooleanProgram.name(),
            shared_variables: program.shared.len(),
            local_variables: program.procedures.iter().map(|it| it.locals.len()).max().unwrap_or(0),
            procedures: *procedures,
            statements: program.statements.len(),
            labels: program.labels.len(),
            assertions: program
                .statements
                .iter()
                .filter(|it| matches!(it.action, Action::Assert(_)))
                .count(),
            starts_threads: program.has_spawn(),
            broadcasts: program.has_broadcast(),
            warnings,
        }
    }
}

impl fmt::Display for ProgramReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("shared variables", self.shared_variables),
            ("most local variables", self.local_variables),
            ("procedures", self.procedures),
            ("statements", self.statements),
            ("labels", self.labels),
            ("assertions", self.assertions),
        ];
        write_facts(
            out,
            self.format,
            &counts,
            &[("starts threads", self.starts_threads), ("broadcasts", self.broadcasts)],
        )
    }
}

#[derive(Serialize)]
struct ProcessReport<'a> {
    format: &'static str,
    process: Option<&'a str>,
    components: usize,
    /// The states and edges of all components together.
    places: usize,
    transitions: usize,
    repeated_transitions: usize,
    actions: &'a [String],
    has_error_state: bool,
    warnings: Vec<String>,
}

impl<'a> ProcessReport<'a> {
    fn of(process: &'a Process, format: Format, warnings: Vec<String>) -> Self {
        let components = process.network.components();
        Self {
            format: format.name(),
            process: process.name.as_deref(),
            components: components.len(),
            places: components.iter().map(|it| it.states() as usize).sum(),
            transitions: components.iter().map(|it| it.edge_count()).sum(),
            repeated_transitions: process.repeated_edges(),
            actions: &process.actions[1..],
            has_error_state: process.network.may_err(),
            warnings,
        }
    }
}

impl fmt::Display for ProcessReport<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("components", self.components),
            ("local states", self.places),
            ("local transitions", self.transitions),
            ("repeated transitions", self.repeated_transitions),
            ("visible actions", self.actions.len()),
        ];
        self.process.iter().try_for_each(|name| writeln!(out, "{:LABELS$} {name}", "process"))?;
        write_facts(out, self.format, &counts, &[("has an error state", self.has_error_state)])
    }
}

fn write_facts(
    out: &mut fmt::Formatter<'_>,
    format: &str,
    counts: &[(&str, usize)],
    facts: &[(&str, bool)],
) -> fmt::Result {
    writeln!(out, "{:LABELS$} {format}", "format")?;
    counts.iter().try_for_each(|&(label, count)| {
        writeln!(out, "{label:LABELS$} {}", grouped(count as u64))
    })?;
    facts.iter().try_for_each(|&(label, holds)| {
        writeln!(out, "{label:LABELS$} {}", if holds { "yes" } else { "no" })
    })
}

pub fn run(model: &ModelArgs, style: Style) -> Result<Status, Failure> {
    let (file, warnings) = model.without_net().read()?;
    if let Some(process) = file.process() {
        let report = ProcessReport::of(process, file.format(), warnings);
        return style.print(&report).map(|()| Status::Answered);
    }
    if let Some(own) = file.promela() {
        return style.print(&promela::Report::of(own, warnings)?).map(|()| Status::Answered);
    } else if let Some(own) = file.murphi() {
        return style.print(&murphi::Report::of(own, warnings)).map(|()| Status::Answered);
    }
    if let Some(own) = file.program() {
        return style.print(&ProgramReport::of(own, warnings)).map(|()| Status::Answered);
    }
    if let Some(Counters { system, branching, target, .. }) = super::beyond_nets(&file) {
        let (format, places, transitions) =
            (file.format().name(), file.net().places().len(), file.net().transitions().len());
        let (parametric, monotone) = (system.is_parametric(), system.is_monotone());
        let transfers = system.rules.iter().filter(|rule| !rule.fits_a_net()).count();
        let (branching, targets) = (branching.is_some(), target.len());
        let report = SystemReport {
            format,
            places,
            transitions,
            transfers,
            targets,
            parametric,
            monotone,
            branching,
            warnings,
        };
        return style.print(&report).map(|()| Status::Answered);
    }
    let (net, info) = (file.net(), file.net().info());
    let bound = |place| Bound {
        place: net.place_name(place),
        label: file.place_label(place),
        bound: info.bound(place),
    };
    style.print(&Report {
        places: net.places().len(),
        transitions: net.transitions().len(),
        format: file.format().name(),
        coloured_places: file.is_coloured().then(|| file.place_groups().len()),
        coloured_transitions: file.is_coloured().then(|| file.transition_groups().len()),
        warnings,
        arcs: info.arcs(),
        units: info.units(),
        initial_tokens: net.places().map(|place| u128::from(net.initial_tokens(place))).sum(),
        constant_places: info.constant_places(),
        dead_transitions: info.dead_transitions(),
        bounded_places: net.places().filter_map(|place| info.bound(place)).count(),
        bits_per_state: info.bits_per_state(),
        bounds: net.places().map(bound).collect(),
    })?;
    Ok(Status::Answered)
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{:LABELS$} {}", "format", self.format)?;
        if let (Some(places), Some(transitions)) = (self.coloured_places, self.coloured_transitions)
        {
            writeln!(
                out,
                "{:LABELS$} {places} places and {transitions} transitions",
                "unfolded from"
            )?;
        }
        for (label, count) in [
            ("places", self.places as u128),
            ("transitions", self.transitions as u128),
            ("arcs", self.arcs as u128),
            ("units", self.units as u128),
            ("initial tokens", self.initial_tokens),
            ("constant places", self.constant_places as u128),
            ("dead transitions", self.dead_transitions as u128),
            ("places proven bounded", self.bounded_places as u128),
            ("bits per state", self.bits_per_state.into()),
        ] {
            writeln!(out, "{label:LABELS$} {}", grouped(count))?;
        }
        if let Some(largest) = self.bounds.iter().filter_map(|it| it.bound).max() {
            writeln!(out, "{:LABELS$} {}", "largest proven bound", grouped(largest))?;
        }
        if self.places > PLACES_SHOWN {
            return writeln!(out, "\n--json lists the bound of each place.");
        }
        writeln!(out, "\nproven bounds")?;
        for Bound { place, label, bound } in &self.bounds {
            let (place, width) = (labelled(place, *label), LABELS - 2);
            writeln!(out, "  {place:width$} {}", bound.map_or("none".to_owned(), grouped))?;
        }
        Ok(())
    }
}
