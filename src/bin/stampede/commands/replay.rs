//! `stampede replay`

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use clap::Args;
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};
use stampede::{FiringError, Net, NetFile, TransitionId};
use stampede_frontends::property::{self, Names};
use stampede_frontends::trace::{self, SavedTrace};

use crate::Status;
use crate::args::ModelArgs;
use crate::failure::Failure;
use crate::output::{Style, printable};
use crate::run::Run;

#[derive(Debug, Args)]
pub struct ReplayArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A trace that `check --trace` saved
    trace: PathBuf,
}

struct Rejection {
    /// The step that fails, counted from 1; `None` if it is the end that is wrong.
    step: Option<usize>,
    reason: String,
}

struct Report<'a> {
    /// The steps up to the one that fails.
    run: Run<'a>,
    formula: Option<&'a str>,
    rejection: Option<Rejection>,
    warnings: Vec<String>,
}

pub fn run(args: &ReplayArgs, style: Style) -> Result<Status, Failure> {
    let ((model, warnings), trace) = (args.model.read()?, trace::read_file(&args.trace)?);
    let mut steps = Vec::new();
    let rejection = replay(&model, &trace, &mut steps).err();
    steps.truncate(rejection.as_ref().and_then(|it| it.step).map_or(usize::MAX, |step| step - 1));
    let status = if rejection.is_some() { Status::Violated } else { Status::Answered };
    style.print(&Report {
        run: Run { model: &model, steps: &steps },
        formula: trace.formula.as_deref(),
        rejection,
        warnings,
    })?;
    Ok(status)
}

/// Adds the steps that fire to `steps`.
fn replay(
    model: &NetFile,
    trace: &SavedTrace,
    steps: &mut Vec<TransitionId>,
) -> Result<(), Rejection> {
    let (net, names) = (model.net(), Names::in_file(model));
    let mut marking = net.initial_marking();
    let at = |index: usize, reason| Rejection { step: Some(index + 1), reason };
    let fired = trace.steps.iter().enumerate().try_for_each(|(index, name)| {
        let step = names.expect_step(name).map_err(|reason| at(index, reason))?;
        net.fire(&mut marking, step)
            .map_err(|error| at(index, why_not(net, &marking, name, error)))?;
        steps.push(step);
        Ok(())
    });
    let recorded = trace.changes.iter().flatten();
    for (index, (changes, recorded)) in (Run { model, steps }).changes().zip(recorded).enumerate() {
        let (found, name) = (BTreeMap::from_iter(changes.named()), &trace.steps[index]);
        if !found
            .iter()
            .map(|(&place, tokens)| (place, tokens))
            .eq(recorded.iter().map(|it| (it.0.as_str(), it.1)))
        {
            return Err(at(
                index,
                format!("{name:?} leaves {found:?} in this net, but {recorded:?} in the trace"),
            ));
        }
    }
    fired?;
    let Some(formula) = &trace.formula else { return Ok(()) };
    let at_end = |reason| Rejection { step: None, reason };
    let query = property::parse_query(&names, formula, "formula")
        .map_err(|it| at_end(it.cause().to_owned()))?;
    let shows = query.witness.is_some_and(|it| it.holds(net, &marking))
        && (steps.is_empty() || !query.is_about_start);
    if shows { Ok(()) } else { Err(at_end(format!("the last marking does not decide {formula}"))) }
}

fn why_not(net: &Net, marking: &[u64], transition: &str, error: FiringError) -> String {
    let (place, demand) = match error {
        FiringError::TooFew { place, needed, .. } => (place, format!("needs {needed}")),
        FiringError::TooMany { place, allowed, .. } => (place, format!("allows at most {allowed}")),
        _ => return format!("{transition:?} is not enabled"),
    };
    let (name, tokens) = (net.place_name(place), marking[place.index()]);
    format!("{transition:?} is not enabled: it {demand} in {name:?}, which holds {tokens}")
}

impl Serialize for Report<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (rejection, mut fields) =
            (self.rejection.as_ref(), serializer.serialize_struct("Report", 7)?);
        fields.serialize_field(
            "verdict",
            if rejection.is_some() { "rejected" } else { "accepted" },
        )?;
        fields.serialize_field("reason", &rejection.map(|it| &it.reason))?;
        fields.serialize_field("failed_step", &rejection.and_then(|it| it.step))?;
        fields.serialize_field("formula", &self.formula)?;
        fields.serialize_field("steps", &self.run.names())?;
        fields.serialize_field("changes", &self.run.all_changes())?;
        fields.serialize_field("warnings", &self.warnings)?;
        fields.end()
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.run.write(out, usize::MAX)?;
        let line = match (&self.rejection, self.formula) {
            (Some(Rejection { step: Some(step), reason }), _) => {
                format!("rejected at step {step}: {reason}")
            }
            (Some(Rejection { step: None, reason }), _) => {
                format!("rejected: every step fires, but {reason}")
            }
            (None, Some(formula)) => format!("accepted: a real run, which decides {formula}"),
            (None, None) => "accepted: a real run".to_owned(),
        };
        writeln!(out, "{}", printable(&line))
    }
}
