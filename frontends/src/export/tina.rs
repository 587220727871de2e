//! Writes Tina's `.net`. A capacity becomes inhibitor arcs, which block in the same markings.

use super::names::Namer;
use super::{Out, Source};
use crate::diagram::Node;
use crate::error::{Fault, Warnings, is_unprintable, printable, quoted};
use crate::tina::KEYWORDS;

fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(is_unprintable)
}

fn spelt(name: &str) -> String {
    let is_plain =
        name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'\''));
    if is_plain && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(name)) {
        return name.to_owned();
    }
    format!("{{{}}}", printable(name).replace('\\', r"\\").replace('{', r"\{").replace('}', r"\}"))
}

fn start_node(out: &mut Out, keyword: &str, name: &str, node: &Node) {
    write!(out, "{keyword} {name}");
    node.label.as_ref().inspect(|label| write!(out, " : {}", spelt(label)));
}

fn arc(out: &mut Out, place: &str, sign: &str, weight: u64) {
    match (sign, weight) {
        (_, 0) => {}
        ("*", 1) => write!(out, " {place}"),
        _ => write!(out, " {place}{sign}{weight}"),
    }
}

pub(super) fn write(
    source: &Source<'_>,
    out: &mut Out,
    warnings: &mut Warnings,
) -> Result<(), Fault> {
    let diagram = source.diagram;
    let places = Namer::new(diagram.places.iter().map(|it| &it.node), is_name, warnings).names;
    let places: Vec<_> = places.iter().map(|name| spelt(name)).collect();
    let transitions =
        Namer::new(diagram.transitions.iter().map(|it| &it.node), is_name, warnings).names;
    source.remark.inspect(|remark| writeln!(out, "# {remark}"));
    writeln!(out, "net {}", spelt(source.title));
    for (place, name) in diagram.places.iter().zip(&places) {
        start_node(out, "pl", name, &place.node);
        if place.tokens > 0 { writeln!(out, " ({})", place.tokens) } else { writeln!(out) }
    }
    for ((contacts, transition), name) in
        source.contacts().zip(&diagram.transitions).zip(&transitions)
    {
        if transition.fairness.is_some() {
            let cause = format!(
                "Tina cannot express the fairness of {}; PNML can",
                quoted(&transition.node.id)
            );
            return Err(transition.node.line.fault(cause));
        }
        start_node(out, "tr", &spelt(name), &transition.node);
        for contact in &contacts {
            if contact.resets {
                return Err(source.lacks("Tina", "the reset arc", contact));
            }
            let place = &places[contact.place.0 as usize];
            let blocked_from =
                contact.inhibitor.into_iter().chain(contact.blocked_from(diagram)).min();
            arc(out, place, "*", contact.input);
            // No inhibitor blocks an empty place, so for that a read arc joins it.
            arc(out, place, "?", contact.read.max((blocked_from == Some(0)).into()));
            arc(out, place, "?-", blocked_from.map_or(0, |tokens| tokens.max(1)));
        }
        write!(out, " ->");
        contacts
            .iter()
            .for_each(|contact| arc(out, &places[contact.place.0 as usize], "*", contact.output));
        writeln!(out);
    }
    Ok(())
}
