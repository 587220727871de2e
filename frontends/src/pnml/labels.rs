//! The values that annotate places and arcs.

use std::io::Read;

use stampede_engine::Net;

use crate::error::{Fault, Line, quoted};
use crate::xml::{Document, Element};

/// Whether an element with this name cannot change the net, wherever it stands.
pub(super) fn is_decoration(name: &str) -> bool {
    matches!(name, "name" | "graphics" | "toolspecific")
}

pub(super) fn not_read(child: &Element, parent: &Element) -> Fault {
    let (child_name, parent_name) = (child.shown(), parent.shown());
    child.line.fault(format!("{child_name} in {parent_name} is not read, and may change the net"))
}

/// A label's text, and where it stands.
pub(super) struct Value {
    text: String,
    line: Line,
}

/// Reads a label into `value`, which must still be empty. The text may stand in `<text>`, in
/// `<value>`, in a `value` attribute or bare. A label with none leaves the default.
pub(super) fn read_into<R: Read>(
    value: &mut Option<Value>,
    document: &mut Document<R>,
    label: &Element,
) -> Result<(), Fault> {
    let mut set =
        |text: &str, line: Line| match value.replace(Value { text: text.trim().into(), line }) {
            Some(_) => Err(line.fault(format!("{} is given twice", label.shown()))),
            None => Ok(()),
        };
    if let [Some(text)] = label.attributes(["value"], |name| Err(unknown_attribute(label, name)))? {
        set(&text, label.line)?;
    }
    let mut bare = String::new();
    while let Some(child) = document.child(Some(&mut bare))? {
        match child.name() {
            "text" | "value" => set(&document.text(&child)?, child.line)?,
            name if is_decoration(name) => document.skip()?,
            _ => return Err(not_read(&child, label)),
        }
    }
    if bare.trim().is_empty() { Ok(()) } else { set(&bare, label.line) }
}

pub(super) fn unknown_attribute(element: &Element, name: &str) -> Fault {
    let (name, shown) = (quoted(name), element.shown());
    element
        .line
        .fault(format!("the attribute {name} of {shown} is not read, and may change the net"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ArcKind {
    Normal,
    Read,
    Inhibitor,
    Reset,
}

impl Value {
    pub(super) fn new(text: &str, line: Line) -> Self {
        Self { text: text.trim().to_owned(), line }
    }

    /// A number of tokens. `what` names it in messages.
    pub(super) fn tokens(&self, what: &str) -> Result<u64, Fault> {
        let digits = self.text.strip_prefix(['+', '-']).unwrap_or(&self.text);
        let problem = match digits.parse() {
            _ if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                "is not a whole number"
            }
            Ok(0) => return Ok(0),
            _ if self.text.starts_with('-') => "is negative",
            Ok(tokens @ ..=Net::MAX_TOKENS) => return Ok(tokens),
            _ => "is larger than 2^63 - 1, which is the limit",
        };
        Err(self.line.fault(format!("the {what} {} {problem}", quoted(&self.text))))
    }

    pub(super) fn arc_kind(&self) -> Result<ArcKind, Fault> {
        match self.text.to_ascii_lowercase().as_str() {
            "normal" => Ok(ArcKind::Normal),
            "read" | "test" => Ok(ArcKind::Read),
            "inhibitor" => Ok(ArcKind::Inhibitor),
            "reset" => Ok(ArcKind::Reset),
            _ => Err(self.line.fault(format!(
                "the arc type {} is not known; normal, read, test, inhibitor and reset are",
                quoted(&self.text)
            ))),
        }
    }
}
