//! A run of a Promela model, as text, as JSON and as a chart.

use std::fmt;
use std::path::Path;

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;
use stampede_frontends::promela::story::{Line, Story, shown};

use crate::failure::Failure;
use crate::guarded::{start_values, wrapped};
use crate::output::{self, Style, printable};
use crate::run::{Evidence, Sequence, write_loop, write_steps};

#[derive(Clone, Copy)]
pub struct Told<'a>(pub &'a Story);

struct Values<'a>(&'a [(String, Value)]);

impl Serialize for Values<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|it| (&it.0, &it.1)))
    }
}

fn assignments(all: &[(String, Value)]) -> impl ExactSizeIterator<Item = String> {
    all.iter().map(|(path, value)| format!("{path} = {}", shown(value)))
}

fn at(line: Option<&Line>) -> String {
    let file =
        line.and_then(|it| it.file.as_ref()).map(|it| format!(" of {it}")).unwrap_or_default();
    line.map(|it| printable(&format!(" at line {}{file}", it.line))).unwrap_or_default()
}

impl Told<'_> {
    /// Of more than `most` steps, the middle is left out.
    pub fn write(self, out: &mut fmt::Formatter<'_>, most: usize) -> fmt::Result {
        let Story { initial, events, loop_from, failure, blocked, path, is_blurred } = self.0;
        if !initial.is_empty() {
            writeln!(
                out,
                "  {}",
                wrapped("at the start", ": ", start_values(assignments(initial), most))
            )?;
        }
        let lines =
            events.iter().map(|it| move || wrapped(&it.name, "  →  ", assignments(&it.changes)));
        write_steps(out, events.len(), most, lines)?;
        write_loop(out, *loop_from, events.len())?;
        if let Some(failure) = failure {
            let subject = if failure.is_of_property { "where the property" } else { "which" };
            writeln!(
                out,
                "  {subject} fails{}: {}",
                at(failure.line.as_ref()),
                printable(&failure.message)
            )?;
        }
        blocked.iter().try_for_each(|it| {
            writeln!(out, "  {} is blocked{}", it.process, at(it.line.as_ref()))
        })?;
        match path.as_deref() {
            Some([]) => writeln!(out, "  the value has the empty history: nobody has sent it"),
            Some(hops) => {
                let hops = hops
                    .iter()
                    .map(|it| format!("{} (on {}, step {})", it.principal, it.channel, it.step));
                writeln!(out, "  {}", wrapped("the value was sent by", " ", hops))
            }
            None if *is_blurred => {
                writeln!(out, "  a d_step does too much for its messages to be followed")
            }
            None => Ok(()),
        }
    }
}

/// Its keys stand among those of a report or a trace file.
impl Serialize for Told<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut map, Story { initial, events, loop_from, failure, blocked, path, .. }) =
            (serializer.serialize_map(None)?, self.0);
        map.serialize_entry("steps", &Sequence(|| events.iter().map(|it| &it.name)))?;
        loop_from.iter().try_for_each(|it| map.serialize_entry("loop_from", it))?;
        map.serialize_entry("initial", &Values(initial))?;
        map.serialize_entry("changes", &Sequence(|| events.iter().map(|it| Values(&it.changes))))?;
        map.serialize_entry("events", events)?;
        map.serialize_entry("fails", &failure.as_ref().is_some_and(|it| !it.is_of_property))?;
        map.serialize_entry("fault", failure)?;
        map.serialize_entry("blocked", blocked)?;
        map.serialize_entry("path", path)?;
        map.end()
    }
}

/// `found` is a property's name, and the trace that decides it.
pub fn save_chart(
    path: &Path,
    found: Option<(&str, &Evidence<'_>)>,
    style: Style,
) -> Result<(), Failure> {
    match found {
        Some((title, Evidence::Promela(Told(story)))) => {
            return output::write_file(path, story.chart(title));
        }
        _ if style == Style::Text => {
            output::note(&format!("note: there is no trace, so {} is not written", path.display()))
        }
        _ => {}
    }
    Ok(())
}
