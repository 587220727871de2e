//! A run of a net, shown in the net's own names. Nothing is kept for each step: a run can be long.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use serde::ser::{SerializeMap, SerializeStruct};
use serde::{Serialize, Serializer};
use stampede::{NetFile, PlaceId, Pump, Trace, TransitionId};
use stampede_engine::system::{System, Witness};
use stampede_frontends::boolean::trace::NamedRun;

use crate::derivation::Derivation;
use crate::output::{grouped, printable};
use crate::promela::Told;
use crate::{commands, guarded, program};

/// A list in a text report shows this many steps. The JSON has them all.
const STEPS_LISTED: usize = 60;
/// A run in a text report shows this many.
pub const STEPS_SHOWN: usize = 200;
const REPLAYED: &str = "a run is replayed before it is shown";

/// A node in a text report: its id, and what the editor shows if that is something else.
pub fn labelled(id: &str, label: Option<&str>) -> String {
    label.map_or_else(|| printable(id), |label| printable(&format!("{id} ({label})")))
}

fn place_text(model: &NetFile, place: PlaceId) -> String {
    labelled(model.net().place_name(place), model.place_label(place))
}

fn transition_text(model: &NetFile, transition: TransitionId) -> String {
    labelled(model.step_name(transition), model.transition_label(transition))
}

/// Steps that can fire one after another from the initial marking.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub model: &'a NetFile,
    pub steps: &'a [TransitionId],
    /// For a counter system: the same steps, with their start and their choices.
    pub witness: Option<&'a Witness>,
    /// The steps from this one on repeat for ever. After the last, a dead marking does.
    pub loop_from: Option<usize>,
}

/// What shows that a target is reached.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Evidence<'a> {
    Run(Run<'a>),
    Derivation(Derivation<'a>),
    Program(&'a NamedRun),
    Murphi(guarded::NamedRun<'a>),
    Promela(Told<'a>),
}

impl Evidence<'_> {
    pub fn is_lasso(&self) -> bool {
        match self {
            Self::Run(run) => run.loop_from.is_some(),
            Self::Murphi(own) => own.run.is_some_and(|it| it.loop_from.is_some()),
            Self::Promela(told) => told.0.loop_from.is_some(),
            _ => false,
        }
    }

    /// Of a run, at most about `most` steps are written.
    pub fn write(&self, out: &mut fmt::Formatter<'_>, most: usize) -> fmt::Result {
        match self {
            Self::Run(run) => run.write(out, most),
            Self::Derivation(derivation) => write!(out, "{derivation}"),
            Self::Program(run) => program::write_run(run, out, most),
            Self::Murphi(run) => run.write(out, most),
            Self::Promela(told) => told.write(out, most),
        }
    }
}

/// What one step does: each changed place, with its tokens before and after.
pub struct Changes<'a> {
    model: &'a NetFile,
    places: Vec<(PlaceId, u64, u64)>,
}

impl<'a> Run<'a> {
    pub fn new(model: &'a NetFile, steps: &'a [TransitionId]) -> Self {
        Self { model, steps, witness: None, loop_from: None }
    }

    pub fn of(model: &'a NetFile, trace: &'a Trace) -> Self {
        Self { model, steps: trace.steps(), witness: trace.witness(), loop_from: trace.loop_from() }
    }

    fn system(self) -> Option<(&'a System, &'a Witness)> {
        Some((&commands::beyond_nets(self.model)?.system, self.witness?))
    }

    /// The marked places at the start, if the model leaves a choice.
    fn start(self) -> Option<Vec<(&'a str, u64)>> {
        let (system, witness) = self.system().filter(|(system, _)| system.is_parametric())?;
        Some(marked_places(self.model, &system.tokens(&witness.start)))
    }

    pub fn names(self) -> impl Serialize {
        Sequence(move || self.steps.iter().map(move |&step| self.model.step_name(step)))
    }

    pub fn changes(self) -> impl Iterator<Item = Changes<'a>> {
        let (model, net) = (self.model, self.model.net());
        let (mut marking, places) = (net.initial_marking(), Vec::from_iter(net.places()));
        let mut moving = self
            .system()
            .map(|(system, witness)| (system, witness.start.clone(), witness.moves.iter()));
        self.steps.iter().map(move |&step| {
            let mut changes: Vec<_> = match &mut moving {
                Some((system, marking, moves)) => {
                    let changes = moves.next().and_then(|it| system.changes(marking, it));
                    changes
                        .expect(REPLAYED)
                        .into_iter()
                        .map(|(place, before, after)| (places[place], before, after))
                        .collect()
                }
                None => {
                    let before: Vec<_> =
                        net.places_of(step).map(|it| (it, marking[it.index()])).collect();
                    net.fire(&mut marking, step).expect(REPLAYED);
                    before
                        .into_iter()
                        .map(|(place, before)| (place, before, marking[place.index()]))
                        .collect()
                }
            };
            changes
                .retain(|&(place, before, after)| before != after && !model.is_action_place(place));
            Changes { model, places: changes }
        })
    }

    /// One line a step. Of more than `most` steps, the middle is left out.
    pub fn write(self, out: &mut fmt::Formatter<'_>, most: usize) -> fmt::Result {
        let (count, left_out) = (self.steps.len(), left_out(self.steps.len(), most));
        let name = |index: usize| transition_text(self.model, self.steps[index]);
        let shown = (0..count).filter(|index| !left_out.contains(index));
        let width = shown.map(|index| name(index).chars().count()).max().unwrap_or(0).min(40);
        if let Some(start) = self.start() {
            writeln!(out, "  from {}", marking_text(&start))?;
        }
        let lines = self
            .changes()
            .enumerate()
            .map(|(index, changes)| move || format!("{:width$}  {changes}", name(index)));
        write_steps(out, count, most, lines)?;
        write_loop(out, self.loop_from, count)
    }
}

/// What follows the last of so many steps.
pub fn write_loop(
    out: &mut fmt::Formatter<'_>,
    loop_from: Option<usize>,
    count: usize,
) -> fmt::Result {
    match loop_from {
        Some(start) if start >= count => writeln!(out, "  then nothing is enabled, for ever"),
        Some(start) if start + 1 == count => writeln!(out, "  then step {count} again, for ever"),
        Some(start) => writeln!(out, "  then steps {} to {count} again, for ever", start + 1),
        None => Ok(()),
    }
}

fn left_out(count: usize, most: usize) -> Range<usize> {
    most / 2..if count > most { count - most / 2 } else { 0 }
}

/// Numbers the lines, and makes only those that are shown.
pub fn write_steps(
    out: &mut fmt::Formatter<'_>,
    count: usize,
    most: usize,
    lines: impl Iterator<Item = impl FnOnce() -> String>,
) -> fmt::Result {
    let (digits, left_out) = (count.to_string().len(), left_out(count, most));
    for (index, line) in lines.enumerate() {
        if !left_out.contains(&index) {
            writeln!(out, "  {:digits$}. {}", index + 1, line().trim_end())?;
        } else if index == left_out.start {
            writeln!(
                out,
                "  ... {} more steps, which --json gives",
                grouped(left_out.len() as u64)
            )?;
        }
    }
    Ok(())
}

/// Its keys stand among those of a report or a trace file.
impl Serialize for Run<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if let Some(start) = self.start() {
            map.serialize_entry("initial", &BTreeMap::from_iter(start))?;
        }
        map.serialize_entry("steps", &self.names())?;
        if self.model.process().is_some() {
            let ids = || self.steps.iter().map(|&step| self.model.net().transition_name(step));
            map.serialize_entry("transitions", &Sequence(ids))?;
        }
        self.loop_from.iter().try_for_each(|start| map.serialize_entry("loop_from", start))?;
        if let Some((_, witness)) =
            self.system().filter(|it| it.1.moves.iter().any(|it| !it.shares.is_empty()))
        {
            map.serialize_entry("shares", &Sequence(|| witness.moves.iter().map(|it| &it.shares)))?;
        }
        map.serialize_entry("changes", &Sequence(|| self.changes()))?;
        map.end()
    }
}

pub fn marked_places<'a>(model: &'a NetFile, tokens: &[u64]) -> Vec<(&'a str, u64)> {
    let names = model.net().places().map(|place| model.net().place_name(place));
    names.zip(tokens.iter().copied()).filter(|&(_, tokens)| tokens > 0).collect()
}

pub fn marking_text(marked: &[(&str, impl fmt::Display)]) -> String {
    let parts: Vec<_> =
        marked.iter().map(|(name, tokens)| format!("{} = {tokens}", printable(name))).collect();
    if parts.is_empty() { "no tokens".to_owned() } else { parts.join(", ") }
}

impl Changes<'_> {
    /// Each place's name, and its tokens afterwards.
    pub fn named(&self) -> impl Iterator<Item = (&str, u64)> {
        self.places.iter().map(|&(place, _, after)| (self.model.net().place_name(place), after))
    }
}

impl Serialize for Changes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.places.len()))?;
        self.named().try_for_each(|(place, tokens)| map.serialize_entry(place, &tokens))?;
        map.end()
    }
}

impl fmt::Display for Changes<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.model.process().is_some() && !self.places.is_empty() {
            let entered =
                self.places.iter().filter(|it| it.2 > 0).map(|it| place_text(self.model, it.0));
            return write!(out, "to {}", Vec::from_iter(entered).join(", "));
        }
        for (index, &(place, before, after)) in self.places.iter().enumerate() {
            let comma = if index == 0 { "" } else { ", " };
            write!(out, "{comma}{} {before} -> {after}", place_text(self.model, place))?;
        }
        if self.places.is_empty() { out.write_str("(no change)") } else { Ok(()) }
    }
}

/// A list in JSON that is made while it is written.
pub struct Sequence<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Sequence<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

pub struct NamedPump<'a>(pub &'a NetFile, pub &'a Pump);

impl Serialize for NamedPump<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (Self(model, pump), mut fields) = (self, serializer.serialize_struct("Pump", 3)?);
        fields.serialize_field("place", model.net().place_name(pump.place()))?;
        fields.serialize_field("prefix", &Run::new(model, pump.prefix()).names())?;
        fields.serialize_field("cycle", &Run::new(model, pump.cycle()).names())?;
        fields.end()
    }
}

impl fmt::Display for NamedPump<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(model, pump) = self;
        writeln!(out, "Place {} grows without end.", place_text(model, pump.place()))?;
        for (label, steps) in [("first fire: ", pump.prefix()), ("then repeat:", pump.cycle())] {
            let names: Vec<_> =
                steps.iter().take(STEPS_LISTED).map(|&it| transition_text(model, it)).collect();
            let names = names.join(", ");
            match steps.len().saturating_sub(STEPS_LISTED) {
                _ if steps.is_empty() => {}
                0 => writeln!(out, "  {label} {names}")?,
                more => writeln!(
                    out,
                    "  {label} {names}, and {} more (--json lists all)",
                    grouped(more as u64)
                )?,
            }
        }
        Ok(())
    }
}
