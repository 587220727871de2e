//! Writes LoLA's format. A read arc becomes an input and an output, which fire in the same markings.

use super::names::Namer;
use super::{Out, Source};
use crate::diagram::Fairness;
use crate::error::{Fault, Warnings, is_unprintable, quoted};
use crate::lola::{KEYWORDS, MARKS};

/// What LoLA's own numbers hold.
const HEAVIEST: u64 = u16::MAX as u64;
const MOST_TOKENS: u64 = i32::MAX as u64;

fn is_name(name: &str) -> bool {
    let is_barred = |it: char| it.is_whitespace() || MARKS.contains(&it) || is_unprintable(it);
    !(name.is_empty()
        || name.contains(is_barred)
        || name.starts_with("/*")
        || KEYWORDS.contains(&name))
}

fn list(out: &mut Out, heading: &str, items: &[(&str, u64)]) {
    let items =
        items.iter().filter(|it| it.1 > 0).map(|(name, number)| format!("{name}: {number}"));
    writeln!(out, "{heading} {};", Vec::from_iter(items).join(", "));
}

pub(super) fn write(
    source: &Source<'_>,
    out: &mut Out,
    warnings: &mut Warnings,
) -> Result<(), Fault> {
    let diagram = source.diagram;
    if diagram.places.is_empty() || diagram.transitions.is_empty() {
        return Err(Fault::of_file(
            "LoLA cannot express a net without places or transitions; PNML can",
        ));
    } else if let Some(place) = diagram.places.iter().find(|place| place.tokens > MOST_TOKENS) {
        let id = quoted(&place.node.id);
        return Err(place
            .node
            .line
            .fault(format!("LoLA cannot express over {MOST_TOKENS} tokens in {id}; PNML can")));
    }
    let places = Namer::new(diagram.places.iter().map(|it| &it.node), is_name, warnings).names;
    let transitions =
        Namer::new(diagram.transitions.iter().map(|it| &it.node), is_name, warnings).names;
    source.remark.inspect(|remark| writeln!(out, "{{ {remark} }}"));
    writeln!(out, "PLACE\n  {};\n", places.join(",\n  "));
    let marking = places.iter().zip(&diagram.places).map(|(name, place)| (&**name, place.tokens));
    list(out, "MARKING", &Vec::from_iter(marking));
    for ((contacts, transition), name) in
        source.contacts().zip(&diagram.transitions).zip(&transitions)
    {
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for contact in &contacts {
            let input = contact.input.max(contact.read);
            let output = contact.output + (input - contact.input);
            let lacking = [
                (contact.resets, "the reset arc"),
                (contact.inhibitor.is_some(), "the inhibitor arc"),
                (contact.blocked_from(diagram).is_some(), "the capacity that limits the arc"),
                (input.max(output) > HEAVIEST, "a weight above 65535"),
            ];
            if let Some((_, what)) = lacking.into_iter().find(|it| it.0) {
                return Err(source.lacks("LoLA", what, contact));
            }
            inputs.push((&*places[contact.place.0 as usize], input));
            outputs.push((&*places[contact.place.0 as usize], output));
        }
        let fairness = match transition.fairness {
            None => "",
            Some(Fairness::Weak) => " WEAK FAIR",
            Some(Fairness::Strong) => " STRONG FAIR",
        };
        writeln!(out, "\nTRANSITION {name}{fairness}");
        list(out, "  CONSUME", &inputs);
        list(out, "  PRODUCE", &outputs);
    }
    Ok(())
}
