//! The wanted variables, whose changes are held back until their time stamp is over.

use stampede_engine::monitor::Value;

use super::change::{Kind, Notation};
use super::header::Variable;
use crate::error::{Fault, Line, quoted};
use crate::recording::sample::Sample;

/// A wanted variable, with its latest value.
pub(super) struct Watched {
    pub(super) signal: usize,
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) value: Value,
    pub(super) line: Line,
    text: Vec<u8>,
    /// The sample does not have the value yet.
    is_held: bool,
    /// Another one on the same wire.
    alias: Option<usize>,
}

#[derive(Default)]
pub(super) struct Watch {
    pub(super) watched: Vec<Watched>,
    /// For each wire, the start of its chain of aliases.
    first_on_wire: Vec<Option<usize>>,
    held: Vec<usize>,
    /// The signals of the events that the sample shows as 1.
    fired: Vec<usize>,
}

impl Watch {
    pub(super) fn new(wires: usize) -> Self {
        Self { first_on_wire: vec![None; wires], ..Self::default() }
    }

    pub(super) fn add(
        &mut self,
        signal: usize,
        name: &str,
        variable: &Variable,
        step: &mut Sample,
    ) {
        let Variable { wire, kind, line } = *variable;
        let value = if kind == Kind::Event { Value::from(false) } else { Value::UNKNOWN };
        step.set(signal, value, line, b"x");
        let alias = self.first_on_wire[wire].replace(self.watched.len());
        let (name, text) = (quoted(name), Vec::new());
        self.watched.push(Watched { signal, name, kind, value, line, text, is_held: false, alias });
    }

    /// `is_restated` for what `$dumpvars` and its like list, where an event does not happen.
    #[inline]
    pub(super) fn change(
        &mut self,
        wire: usize,
        (notation, text): (Notation, &[u8]),
        line: Line,
        is_restated: bool,
    ) -> Result<(), Fault> {
        let mut next = self.first_on_wire[wire];
        while let Some(index) = next {
            let Watched { kind, name, alias, .. } = &self.watched[index];
            next = *alias;
            let value = match kind {
                Kind::Event if is_restated || text != b"1" => continue,
                Kind::Event => Value::from(true),
                _ => kind.value(notation, text).ok_or_else(|| {
                    let bits = text.len();
                    line.fault(format!("the value has {bits} bits, which is more than {name} has"))
                })?,
            };
            self.hold(index, value, line, text);
        }
        Ok(())
    }

    pub(super) fn forget_all(&mut self, line: Line) {
        for index in 0..self.watched.len() {
            if self.watched[index].kind != Kind::Event {
                self.hold(index, Value::UNKNOWN, line, b"x");
            }
        }
    }

    #[inline]
    fn hold(&mut self, index: usize, value: Value, line: Line, text: &[u8]) {
        let watched = &mut self.watched[index];
        (watched.value, watched.line) = (value, line);
        if value.known().is_none() {
            text.clone_into(&mut watched.text);
        }
        if !std::mem::replace(&mut watched.is_held, true) {
            self.held.push(index);
        }
    }

    /// Shows the changes that were held back.
    #[inline]
    pub(super) fn settle(&mut self, step: &mut Sample) {
        for index in self.held.drain(..) {
            let watched = &mut self.watched[index];
            watched.is_held = false;
            let is_event = watched.kind == Kind::Event;
            if is_event && step.values[watched.signal] != watched.value {
                self.fired.push(watched.signal);
            }
            step.set(watched.signal, watched.value, watched.line, &watched.text);
            if is_event {
                watched.value = Value::from(false);
            }
        }
    }

    /// An event is 1 for one step only.
    #[inline]
    pub(super) fn end_events(&mut self, step: &mut Sample) {
        for signal in self.fired.drain(..) {
            step.set(signal, Value::from(false), step.line, b"");
        }
    }
}
