//! The values of one step, and where they come from.

use std::mem;

use stampede_engine::monitor::Value;

use crate::error::Line;

#[derive(Clone, Default)]
struct Origin {
    line: Line,
    /// Stale if the value is known.
    text: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Sample {
    pub(super) values: Vec<Value>,
    origins: Vec<Origin>,
    pub(super) line: Line,
    /// A table's time stamp as it is written.
    pub(super) time: Vec<u8>,
}

impl Sample {
    pub(super) fn new(signals: usize) -> Self {
        let origins = vec![Origin::default(); signals];
        Self { values: vec![Value::UNKNOWN; signals], origins, ..Self::default() }
    }

    #[inline]
    pub(super) fn set(&mut self, signal: usize, value: Value, line: Line, text: &[u8]) {
        let origin = &mut self.origins[signal];
        (self.values[signal], origin.line) = (value, line);
        if value.known().is_none() {
            text.clone_into(&mut origin.text);
        }
    }

    #[inline]
    pub(super) fn set_time(&mut self, text: &[u8]) {
        self.time.clear();
        self.time.extend_from_slice(text);
    }

    /// The line and the time stay.
    pub(super) fn swap_values(&mut self, other: &mut Self) {
        mem::swap(&mut self.values, &mut other.values);
        mem::swap(&mut self.origins, &mut other.origins);
    }

    pub(super) fn line_of(&self, signal: usize) -> Line {
        self.origins[signal].line
    }

    pub(super) fn text_of(&self, signal: usize) -> Option<String> {
        let text = || String::from_utf8_lossy(&self.origins[signal].text).into_owned();
        self.values[signal].known().is_none().then(text)
    }
}
