//! A run of a Murphi model, in the model's own names.

use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};
use stampede_engine::guarded::{Course, Fault, Run};
use stampede_frontends::murphi::{Change, Murphi};
use stampede_frontends::network::is_overflow;

use crate::network;
use crate::output::printable;
use crate::run::{Sequence, write_loop, write_steps};

/// The text shows so many of the values at the start. The JSON has them all.
const VALUES_SHOWN: usize = 100;
const LINE_WIDTH: usize = 100;

/// Names are made only for what is shown, since a run can be long.
#[derive(Clone, Copy)]
pub struct NamedRun<'a> {
    pub model: &'a Murphi,
    /// `None` if not even its start is real.
    pub run: Option<&'a Run>,
    pub course: &'a Course,
    /// Of a property, in the last state.
    pub last_fault: Option<Fault>,
}

#[derive(serde::Serialize)]
struct NamedFault {
    line: Option<u32>,
    message: String,
}

struct Values(Vec<Change>);

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|it| (&it.path, &it.after)))
    }
}

impl NamedRun<'_> {
    fn steps(&self) -> &[u32] {
        self.run.map_or(&[], |it| &it.steps)
    }

    /// What leads to the state with this index. A step that fails changes nothing.
    pub fn changes(&self, state: usize) -> Vec<Change> {
        let states = &self.course.states;
        let before = state.checked_sub(1).and_then(|it| states.get(it)).map(Vec::as_slice);
        states.get(state).map(|after| self.model.changes(before, after)).unwrap_or_default()
    }

    fn fault(&self) -> Option<NamedFault> {
        let (line, message) = self.model.explain(self.course.fault.or(self.last_fault)?);
        Some(NamedFault { line, message })
    }

    /// A full queue is reported as the limit that it is.
    fn may_be_spurious(&self) -> bool {
        self.model.network().is_some_and(|it| it.is_abstract())
            && !self.course.fault.is_some_and(|it| is_overflow(self.model, it))
    }

    fn write_steps(&self, out: &mut fmt::Formatter<'_>, run: &Run, most: usize) -> fmt::Result {
        let initial = self.changes(0);
        let values = start_values(initial.iter().map(Change::to_string), most);
        writeln!(
            out,
            "  from {}",
            wrapped(&self.model.start(run.start).to_string(), ": ", values)
        )?;
        let lines = run.steps.iter().enumerate().map(|(at, &step)| {
            move || {
                wrapped(
                    &self.model.step(step).to_string(),
                    ": ",
                    self.changes(at + 1).iter().map(Change::to_string),
                )
            }
        });
        write_steps(out, run.steps.len(), most, lines)
    }

    /// Of more than `most` steps, the middle is left out.
    pub fn write(&self, out: &mut fmt::Formatter<'_>, most: usize) -> fmt::Result {
        let Some(run) = self.run else { return Ok(()) };
        match self.model.network() {
            Some(own) => {
                network::write_events(out, &own.events(self.model, run, self.course), most)
            }
            None => self.write_steps(out, run, most),
        }?;
        write_loop(out, run.loop_from, run.steps.len())?;
        self.fault().into_iter().try_for_each(|NamedFault { line, message }| {
            let place = line.map(|it| format!(" at line {it}")).unwrap_or_default();
            let subject = if self.course.fault.is_some() { "which" } else { "where the property" };
            writeln!(out, "  {subject} fails{place}: {}", printable(&message))
        })?;
        if self.may_be_spurious() { writeln!(out, "  {}", network::SPURIOUS) } else { Ok(()) }
    }
}

/// All of them only if `most` steps are all.
pub fn start_values(
    all: impl ExactSizeIterator<Item = String>,
    most: usize,
) -> impl Iterator<Item = String> {
    let shown = if most == usize::MAX { most } else { VALUES_SHOWN };
    let rest = all.len().checked_sub(shown).filter(|&it| it > 0);
    all.take(shown).chain(rest.map(|count| format!("and {count} more, which --json gives")))
}

/// The items after the heading and the `gap`, on as many lines as they need.
pub fn wrapped(heading: &str, gap: &str, items: impl Iterator<Item = String>) -> String {
    let mut text = printable(heading);
    let mut width = text.chars().count();
    for (at, item) in items.map(|it| printable(&it)).enumerate() {
        let length = item.chars().count() + 2;
        let (gap, is_full) = (if at == 0 { gap } else { ", " }, width + length > LINE_WIDTH);
        text.push_str(if is_full { gap.trim_end() } else { gap });
        text.push_str(if is_full { "\n        " } else { "" });
        text.push_str(&item);
        width = if is_full { length } else { width + length };
    }
    text
}

/// Its keys stand among those of a report or a trace file.
impl Serialize for NamedRun<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut map, steps) = (serializer.serialize_map(None)?, self.steps());
        map.serialize_entry("start", &self.run.map(|it| self.model.start(it.start).to_string()))?;
        map.serialize_entry(
            "steps",
            &Sequence(|| steps.iter().map(|&it| self.model.step(it).to_string())),
        )?;
        self.run
            .and_then(|it| it.loop_from)
            .iter()
            .try_for_each(|it| map.serialize_entry("loop_from", it))?;
        if let Some(own) = self.model.network() {
            let events = self.run.map(|run| own.events(self.model, run, self.course));
            map.serialize_entry("events", &events)?;
            map.serialize_entry("possibly_spurious", &self.may_be_spurious())?;
            map.serialize_entry("network", own.variant())?;
        } else {
            map.serialize_entry("initial", &Values(self.changes(0)))?;
            map.serialize_entry(
                "changes",
                &Sequence(|| (1..=steps.len()).map(|it| Values(self.changes(it)))),
            )?;
        }
        map.serialize_entry("fault", &self.fault())?;
        map.end()
    }
}
