//! Reads Tina's two formats: text (`.net`) and drawings (`.ndr`).

mod drawing;
mod net;
mod words;

pub(crate) use self::drawing::read_drawing;
pub(crate) use self::net::read_net;
use crate::Format;
use crate::diagram::{self, ArcKind};
use crate::error::{Fault, Line, Warnings};

pub(crate) const KEYWORDS: [&str; 6] = ["net", "tr", "pl", "pr", "lb", "nt"];

/// The format whose declarations a text starts with.
pub(crate) fn format_of(head: &str) -> Option<Format> {
    let first =
        head.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
    match &*first.split([' ', '\t', '{']).next()?.to_ascii_lowercase() {
        "p" | "t" | "e" | "n" | "h" => Some(Format::TinaDrawing),
        word => KEYWORDS.contains(&word).then_some(Format::Tina),
    }
}

/// A number of tokens, which may end in a letter for a power of 1000.
fn number(text: &str, what: &str, line: Line) -> Result<u64, Fault> {
    let power = "KMGTPE"
        .chars()
        .zip(1..)
        .find_map(|(letter, power)| Some((text.strip_suffix(letter)?, power)));
    let (digits, power) = power.unwrap_or((text, 0));
    diagram::tokens_times(digits, 1000u64.pow(power), what, line)
}

/// The kind of an arc from a place with this sign before its weight. A stopwatch arc has none: it
/// only stops and starts the transition's clock.
fn guard_kind(sign: &str, line: Line, warnings: &mut Warnings) -> Option<ArcKind> {
    match sign {
        "?" => Some(ArcKind::Read),
        "?-" => Some(ArcKind::Inhibitor),
        "!" | "!-" => {
            warnings.untimed(line, "stopwatch arcs");
            None
        }
        _ => Some(ArcKind::Input),
    }
}
