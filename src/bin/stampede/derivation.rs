//! A derivation of a branching system, shown in the system's own names.

use std::collections::BTreeMap;
use std::fmt;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use stampede::NetFile;
use stampede_engine::cover::{Branching, Inference};

use crate::output::printable;
use crate::run::{marked_places, marking_text};

/// A tree whose repeated subtrees are listed once: each step refers to earlier ones.
pub struct Derivation<'a> {
    rules: Vec<&'a str>,
    steps: &'a [Inference],
    vectors: Vec<Vec<(&'a str, u64)>>,
}

impl<'a> Derivation<'a> {
    /// The steps must be right.
    pub fn new(model: &'a NetFile, system: &Branching, steps: &'a [Inference]) -> Self {
        let names: Vec<_> =
            model.net().transitions().map(|it| model.net().transition_name(it)).collect();
        let vectors = system.derive(steps).expect("a derivation is checked before it is shown");
        let vectors = vectors.iter().map(|vector| marked_places(model, vector)).collect();
        Self { rules: steps.iter().map(|step| names[step.rule]).collect(), steps, vectors }
    }
}

impl Serialize for Derivation<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(3))?;
        map.serialize_entry("steps", &self.rules)?;
        map.serialize_entry(
            "premises",
            &Vec::from_iter(self.steps.iter().map(|step| &step.premises)),
        )?;
        map.serialize_entry(
            "vectors",
            &Vec::from_iter(self.vectors.iter().cloned().map(BTreeMap::from_iter)),
        )?;
        map.end()
    }
}

impl fmt::Display for Derivation<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = |(step, rule): (&Inference, &&str)| match step.premises[..] {
            [] => printable(rule),
            [only] => format!("{rule} of {}", only + 1),
            [first, .., second] => format!("{rule} of {} and {}", first + 1, second + 1),
        };
        let causes: Vec<_> = self.steps.iter().zip(&self.rules).map(cause).collect();
        let (digits, width) =
            (causes.len().to_string().len(), causes.iter().map(String::len).max().unwrap_or(0));
        (1..).zip(causes.iter().zip(&self.vectors)).try_for_each(|(number, (cause, vector))| {
            writeln!(out, "  {number:digits$}. {cause:width$}  {}", marking_text(vector))
        })
    }
}
