//! Writes PNML. Special arcs are spelt as Tina and GreatSPN do, and capacities as PIPE does.

use quick_xml::escape::escape;

use super::names::Namer;
use super::{Contact, Out, Source};
use crate::diagram::{ArcKind, Fairness, Node};
use crate::error::{Fault, Warnings, printable};
use crate::geometry::Point;

const GRAMMAR: &str = "http://www.pnml.org/version-2009/grammar";

/// Whether it is a name of XML without a colon.
fn is_id(name: &str) -> bool {
    let may_start = |it: char| {
        it == '_'
            || it.is_ascii_alphabetic()
            || matches!(it, 'À'..='˿' | 'Ͱ'..='῿' | '、'..='\u{d7ff}' if it.is_alphabetic())
    };
    name.starts_with(may_start)
        && name.chars().all(|it| may_start(it) || it.is_ascii_digit() || matches!(it, '-' | '.'))
}

fn label(out: &mut Out, name: &str, text: impl ToString) {
    write!(out, "<{name}><text>{}</text></{name}>", escape(printable(&text.to_string())));
}

fn graphics(out: &mut Out, points: &[Point]) {
    if !points.is_empty() {
        write!(out, "<graphics>");
        points
            .iter()
            .for_each(|Point { x, y }| write!(out, r#"<position x="{x:.1}" y="{y:.1}"/>"#));
        write!(out, "</graphics>");
    }
}

/// A node whose id had to be changed keeps the old one as its label, unless it has another.
fn start_node(out: &mut Out, element: &str, id: &str, node: &Node) {
    write!(out, r#"      <{element} id="{id}">"#);
    label(out, "name", node.label.as_deref().unwrap_or(&node.id));
    graphics(out, node.position.as_slice());
}

pub(super) fn write(
    source: &Source<'_>,
    out: &mut Out,
    warnings: &mut Warnings,
) -> Result<(), Fault> {
    let diagram = source.diagram;
    let mut namer = Namer::new(diagram.nodes(), is_id, warnings);
    let ids = std::mem::take(&mut namer.names);
    let (places, transitions) = ids.split_at(diagram.places.len());
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    source.remark.inspect(|remark| writeln!(out, "<!-- {remark} -->"));
    writeln!(out, r#"<pnml xmlns="{GRAMMAR}/pnml">"#);
    write!(out, r#"  <net id="{}" type="{GRAMMAR}/ptnet">"#, namer.fresh("net"));
    label(out, "name", source.title);
    writeln!(out, "\n    <page id=\"{}\">", namer.fresh("page"));
    for (place, id) in diagram.places.iter().zip(places) {
        start_node(out, "place", id, &place.node);
        if place.tokens > 0 {
            label(out, "initialMarking", place.tokens);
        }
        place.capacity.inspect(|capacity| label(out, "capacity", capacity));
        writeln!(out, "</place>");
    }
    for (transition, id) in diagram.transitions.iter().zip(transitions) {
        start_node(out, "transition", id, &transition.node);
        if let Some(fairness) = transition.fairness {
            let fairness = if fairness == Fairness::Weak { "weak" } else { "strong" };
            write!(
                out,
                r#"<toolspecific tool="stampede" version="1"><fairness>{fairness}</fairness></toolspecific>"#
            );
        }
        writeln!(out, "</transition>");
    }
    for (contacts, transition) in source.contacts().zip(transitions) {
        for contact in contacts {
            arcs(out, &contact, [&places[contact.place.0 as usize], transition], &mut namer);
        }
    }
    writeln!(out, "    </page>\n  </net>\n</pnml>");
    Ok(())
}

fn arcs(
    out: &mut Out,
    contact: &Contact<'_>,
    [place, transition]: [&str; 2],
    namer: &mut Namer<'_>,
) {
    for (kind, weight, spelling) in [
        (ArcKind::Input, contact.input, None),
        (ArcKind::Read, contact.read, Some("test")),
        (ArcKind::Inhibitor, contact.inhibitor.unwrap_or(0), Some("inhibitor")),
        (ArcKind::Reset, contact.resets.into(), Some("reset")),
        (ArcKind::Output, contact.output, None),
    ] {
        let Some(first) = contact.arcs.iter().find(|arc| arc.kind == kind && weight > 0) else {
            continue;
        };
        let (source, target) =
            if kind == ArcKind::Output { (transition, place) } else { (place, transition) };
        write!(
            out,
            r#"      <arc id="{}" source="{source}" target="{target}">"#,
            namer.fresh("arc")
        );
        graphics(out, first.bends());
        if weight > 1 {
            label(out, "inscription", weight);
        }
        spelling.inspect(|spelling| write!(out, r#"<type value="{spelling}"/>"#));
        writeln!(out, "</arc>");
    }
}
