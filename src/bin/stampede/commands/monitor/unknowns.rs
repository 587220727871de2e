//! The unknown values of a run: what stands in for them, and where they were.

use clap::ValueEnum;
use stampede::ReadError;
use stampede::monitor::Value;
use stampede_frontends::recording::Recording;

use crate::output::counted;

/// More steps than a property can look back.
const KEPT_LINES: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Policy {
    /// Any value: it is an error if the verdict depends on one
    Any,
    /// 0
    #[value(alias = "0")]
    Zero,
    /// The signal's last known value
    Last,
}

/// A number such as 99.5, which no other may stand in for.
fn is_measured(text: &str) -> bool {
    let has_digit = text.contains(|it: char| it.is_ascii_digit());
    has_digit && (text.contains(['.', ',']) || text.parse::<f64>().is_ok())
}

pub(super) struct Unknowns {
    policy: Policy,
    /// The signals that are looked at, each with the lines of its unknown values by step, in a ring.
    wanted: Vec<(usize, Vec<u64>)>,
    values: Vec<Value>,
    /// How many values were replaced, and the line of the first.
    replaced: Option<(u64, u64)>,
}

impl Unknowns {
    pub(super) fn new(policy: Policy, wanted: Vec<usize>, signals: usize) -> Self {
        let wanted = wanted.into_iter().map(|it| (it, vec![0; KEPT_LINES])).collect();
        Self { policy, wanted, values: vec![Value::UNKNOWN; signals], replaced: None }
    }

    /// Takes the values of the recording's present `step`.
    #[inline]
    pub(super) fn read(&mut self, recording: &Recording<'_>, step: u64) -> &[Value] {
        let values = recording.values();
        for (signal, lines) in &mut self.wanted {
            let (value, kept) = (values[*signal], &mut self.values[*signal]);
            let before = std::mem::replace(kept, value);
            if value.known().is_some() {
                continue;
            }
            lines[step as usize % KEPT_LINES] = recording.line_of(*signal);
            if self.policy != Policy::Any
                && !recording.text_of(*signal).is_some_and(|it| is_measured(&it))
            {
                *kept = value.or(if self.policy == Policy::Zero { 0.into() } else { before });
            }
            if *kept != value {
                self.replaced.get_or_insert_with(|| (0, recording.line_of(*signal))).0 += 1;
            }
        }
        &self.values
    }

    /// That `what` depends on the unknown value of a signal at a recent step.
    pub(super) fn blame(
        &self,
        recording: &Recording<'_>,
        signal: usize,
        step: u64,
        what: &str,
    ) -> ReadError {
        let lines = self.wanted.iter().find(|it| it.0 == signal).map(|it| &it.1);
        let line = lines.map_or(recording.line(), |it| it[step as usize % KEPT_LINES]);
        let advice = "; --unknown can say what it stands for";
        let (value, advice) =
            match recording.text_of(signal).filter(|_| recording.line_of(signal) == line) {
                Some(text) if is_measured(&text) => {
                    (format!("is {text:?}, which is not read as a whole number,"), "")
                }
                Some(text) if !text.is_empty() => (format!("is {text:?}"), advice),
                _ => ("has no known value".to_owned(), advice),
            };
        let name = recording.signals()[signal].name();
        recording.error_at(
            line,
            format!("{name:?} {value} at step {step}, and {what} depends on that{advice}"),
        )
    }

    pub(super) fn warning(&self, recording: &Recording<'_>) -> Option<String> {
        let ((count, line), stand_in) =
            (self.replaced?, if self.policy == Policy::Zero { "0" } else { "the last known one" });
        Some(
            recording
                .error_at(
                    line,
                    format!(
                        "{}, from here on, taken as {stand_in}",
                        counted(count, "unknown value")
                    ),
                )
                .to_string(),
        )
    }
}
