//! The values that annotate nodes and arcs.

use crate::diagram;
use crate::error::{Fault, Line, Warnings, quoted};
use crate::geometry::Point;
use crate::xml::{Element, Tree};

/// Whether an element with this name cannot change the net, wherever it stands.
pub(super) fn is_decoration(name: &str) -> bool {
    matches!(name, "name" | "graphics" | "toolspecific" | "description" | "label")
}

/// Passes over a child that cannot change the net, and refuses any other.
pub(super) fn pass_over(child: &Tree, parent: &Element) -> Result<(), Fault> {
    if is_decoration(child.name()) { Ok(()) } else { Err(child.not_read_in(parent)) }
}

pub(super) fn refuse_text(node: &Tree) -> Result<(), Fault> {
    if node.text.is_empty() {
        return Ok(());
    }
    let (text, shown) = (quoted(&node.text), node.shown());
    Err(node.line.fault(format!("the text {text} in {shown} is not read, and may change the net")))
}

/// The text of a `<name>`.
pub(super) fn caption(name: &Tree) -> &str {
    &name.child("text").or(name.child("value")).unwrap_or(name).text
}

pub(super) fn positions(graphics: &Tree) -> impl Iterator<Item = Point> {
    graphics.all("position").filter_map(|position| Point::of(position, ["x", "y"]))
}

/// Whether a tool's own data has an element, a key or a text with one of these words in it.
pub(super) fn mentions(data: &Tree, words: &[&str]) -> bool {
    let has_word = |text: &str| {
        let text = text.to_ascii_lowercase();
        words.iter().any(|word| text.contains(word))
    };
    let has_attribute = |it: &Tree| {
        let values = it.attributes(["key", "type", "value"], |_| Ok(())).unwrap_or_default();
        values.iter().flatten().any(|value| has_word(value))
    };
    let is_one_word = |text: &str| !text.contains(' ');
    data.descendants().any(|it| {
        has_word(it.name()) || has_attribute(it) || (is_one_word(&it.text) && has_word(&it.text))
    })
}

pub(super) fn warn_of_tool_data(data: &Tree, words: &[&str], what: &str, warnings: &mut Warnings) {
    if mentions(data, words) {
        let text = format!("a tool's own data seems to give {what}, but is ignored");
        warnings.add(data.line, text);
    }
}

/// A label's text, which is not empty, and where it stands.
pub(super) struct Value {
    pub(super) text: String,
    pub(super) line: Line,
}

impl Value {
    pub(super) fn new(text: &str, line: Line) -> Self {
        Self { text: text.trim().to_owned(), line }
    }

    pub(super) fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }
}

/// Reads a label into `value`, which must still be empty. The text may stand in `<text>`, in
/// `<value>`, in a `value` attribute or bare. A label with none leaves the default.
pub(super) fn read_into(value: &mut Option<Value>, label: &Tree) -> Result<(), Fault> {
    let mut set = |text: &str, line: Line| match text.trim() {
        "" => Ok(()),
        _ if value.replace(Value::new(text, line)).is_none() => Ok(()),
        _ => Err(line.fault(format!("{} is given twice", label.shown()))),
    };
    if let [Some(text)] = label.only(["value"], &[])? {
        set(&text, label.line)?;
    }
    for child in &label.children {
        match (child.name(), child.children.first()) {
            ("text" | "value", None) => set(&child.text, child.line)?,
            ("text" | "value", Some(inner)) => return Err(inner.not_read_in(child)),
            _ => pass_over(child, label)?,
        }
    }
    set(&label.text, label.line)
}

/// The one class of tokens that a net of PIPE uses.
#[derive(Default)]
pub(super) struct TokenClass(Option<String>);

impl TokenClass {
    /// A number of tokens, bare or as in PIPE's `Default,3,Red,0`. `what` names it in messages.
    pub(super) fn tokens(
        &mut self,
        Value { text, line }: &Value,
        what: &str,
    ) -> Result<u64, Fault> {
        let parts: Vec<_> =
            if text.contains(',') { text.split(',').map(str::trim).collect() } else { Vec::new() };
        let (pairs, rest) = parts.as_chunks();
        // `1,000` names no class.
        let is_class = |name: &str| name.contains(char::is_alphabetic);
        if pairs.is_empty() || !rest.is_empty() || !pairs.iter().all(|[class, _]| is_class(class)) {
            return diagram::tokens(text, what, *line);
        }
        let mut total = None;
        for &[class, count] in pairs {
            let count = diagram::tokens(count, what, *line)?;
            if count == 0 {
                continue;
            }
            let first = self.0.get_or_insert_with(|| class.to_owned());
            if first != class {
                return Err(line.fault(format!(
                    "the net uses the token classes {} and {}; only nets with one class are read",
                    quoted(first),
                    quoted(class)
                )));
            } else if total.replace(count).is_some() {
                return Err(line.fault(format!("the token class {} is given twice", quoted(class))));
            }
        }
        Ok(total.unwrap_or(0))
    }
}
