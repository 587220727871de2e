//! Writes a picture in Graphviz's language.

use super::{Picture, Shape};
use crate::diagram::ArcKind;
use crate::error::printable;
use crate::export::Out;

/// A quoted string. Graphviz would expand backslashes and HTML's entities in it.
fn text(lines: &[String]) -> String {
    let escaped = |line: &String| {
        printable(line).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    format!("\"{}\"", Vec::from_iter(lines.iter().map(escaped)).join(r"\n"))
}

/// Positions are given in points, for `neato -n`. `dot` passes over them.
pub(crate) fn dot(mut picture: Picture) -> String {
    let (has_positions, mut out) = (picture.scale_own_positions(), Out::default());
    writeln!(out, "digraph {{");
    writeln!(
        out,
        "  node [fontname=\"sans-serif\", fontsize=11];\n  edge [fontname=\"sans-serif\", fontsize=10];"
    );
    for (index, figure) in picture.figures.iter().enumerate() {
        let caption = text(&figure.caption);
        write!(out, "  n{index} [");
        match figure.shape {
            Shape::Place { tokens } => {
                let tokens = if tokens == 0 { String::new() } else { tokens.to_string() };
                write!(out, "shape=circle, width=0.4, label=\"{tokens}\", xlabel={caption}");
            }
            Shape::Transition => write!(
                out,
                "shape=box, height=0.3, style=filled, fillcolor=\"#c9d3de\", label={caption}"
            ),
            Shape::State { is_dead } => {
                write!(out, "shape=box, label={caption}");
                write!(out, "{}", if figure.is_start { ", penwidth=3" } else { "" });
                write!(
                    out,
                    "{}",
                    if is_dead { ", style=filled, fillcolor=\"#fbd5d5\"" } else { "" }
                );
            }
        }
        if has_positions {
            write!(out, ", pos=\"{:.1},{:.1}\"", figure.centre().x, 0.0 - figure.centre().y);
        }
        writeln!(out, "];");
    }
    for link in &picture.links {
        let head = match link.kind {
            ArcKind::Input | ArcKind::Output => None,
            ArcKind::Read => Some("arrowhead=dot"),
            ArcKind::Inhibitor => Some("arrowhead=odot"),
            ArcKind::Reset => Some("arrowhead=normalnormal, style=dashed"),
        };
        let caption = (!link.caption.is_empty()).then(|| format!("label={}", text(&link.caption)));
        let attributes = Vec::from_iter(caption.as_deref().into_iter().chain(head)).join(", ");
        match &*attributes {
            "" => writeln!(out, "  n{} -> n{};", link.from, link.to),
            _ => writeln!(out, "  n{} -> n{} [{attributes}];", link.from, link.to),
        }
    }
    writeln!(out, "}}");
    out.0
}
