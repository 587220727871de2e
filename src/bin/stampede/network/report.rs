//! What reports say of a network: how it was modelled, and its runs.

use std::fmt;

use serde::Serialize;
use stampede_frontends::network::{Event, Network, Reduction};

use crate::output::{counted, printable};
use crate::run::write_steps;

pub const SPURIOUS: &str = "this run is of the abstraction, in which packets and commands are never used up, so it is possibly spurious";

/// Of more effects of one step, the text leaves the rest out.
const EFFECTS_SHOWN: usize = 16;

#[derive(Clone, Serialize)]
pub struct NetworkReport {
    switches: usize,
    clients: usize,
    reductions: Vec<Reduction>,
    /// Each is `null` if it bounds nothing.
    max_sends: Option<u8>,
    max_requests: Option<u8>,
    notes: Vec<String>,
    #[serde(skip)]
    scope: String,
}

/// The runs that a "holds" is about.
pub fn scope(network: &Network) -> String {
    let packets = network.most_sends().map_or("any number of packets".to_owned(), |most| {
        format!("at most {} sent (MAX_SENDS)", counted(most.into(), "packet"))
    });
    let requests = network
        .most_requests()
        .map(|most| format!(", and {} at a time (MAX_REQUESTS)", counted(most.into(), "request")));
    packets + &requests.unwrap_or_default()
}

impl NetworkReport {
    pub fn of(network: &Network) -> Self {
        let (switches, clients) = network.size();
        Self {
            switches,
            clients,
            reductions: network.reductions(),
            max_sends: network.most_sends(),
            max_requests: network.most_requests(),
            notes: network.notes().to_vec(),
            scope: scope(network),
        }
    }

    /// Each with its label.
    pub fn lines(&self) -> impl Iterator<Item = (&'static str, String)> {
        let names = Vec::from_iter(self.reductions.iter().map(|it| it.name()));
        let names = if names.is_empty() { "nothing".to_owned() } else { names.join(", ") };
        let notes = self.notes.iter().map(|note| ("note", note.clone()));
        [("for", self.scope.clone()), ("reduced", format!("by {names}"))].into_iter().chain(notes)
    }
}

/// The first event is the start. Of more than `most` steps, the middle is left out.
pub fn write_events(out: &mut fmt::Formatter<'_>, events: &[Event], most: usize) -> fmt::Result {
    let Some((start, steps)) = events.split_first() else { return Ok(()) };
    let shown = if most == usize::MAX { most } else { EFFECTS_SHOWN };
    let told = |Event { text, effects, .. }: &Event| {
        let rest = effects.len().checked_sub(shown).filter(|&it| it > 0);
        let rest = rest.map(|count| format!("and {count} more, which --json gives"));
        let lines = [text].into_iter().chain(effects.iter().take(shown)).chain(&rest);
        Vec::from_iter(lines.map(|it| printable(it))).join("\n        ")
    };
    if !start.effects.is_empty() {
        writeln!(out, "  from {}", told(start))?;
    }
    write_steps(out, steps.len(), most, steps.iter().map(|event| || told(event)))
}
