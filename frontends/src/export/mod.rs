//! Writes nets in other formats, and pictures of nets and of reachability graphs.

mod graph;
mod lola;
mod names;
mod pnml;
mod tina;

use std::fmt;
use std::path::Path;

pub use self::graph::{Graph, GraphFormat};
use crate::diagram::{Arc, ArcKind, Diagram, PlaceAt};
use crate::draw::{self, Picture};
use crate::error::{Fault, quoted};
use crate::{Draft, ReadError, Warning, colour};

const UNTIMED: &str =
    "This is the untimed net: the times or priorities of its source are left out.";

/// What a net can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the name of a format")]
pub enum Target {
    Pnml,
    Lola,
    Tina,
    Dot,
    Svg,
}

/// A net in another format.
pub struct Converted {
    /// The whole file.
    pub text: String,
    /// How many it has.
    pub places: usize,
    /// How many it has.
    pub transitions: usize,
    /// Those of reading, and those of writing.
    pub warnings: Vec<Warning>,
}

/// A coloured net is drawn as it is, and unfolded for the other targets. The error is a fault of
/// the net, or a part of it that the target cannot express.
pub fn convert(draft: Draft, target: Target) -> Result<Converted, ReadError> {
    let Draft { name, format, mut diagram, rules, process, mut warnings, .. } =
        draft.expect_net()?;
    let title = Path::new(&name).file_name().unwrap_or_default().to_string_lossy();
    let title = title.split('.').next().filter(|it| !it.is_empty()).unwrap_or("net");
    let mut write = || {
        if let Some(process) = &process {
            diagram = process.translate(None)?.diagram;
        }
        match (&rules, target) {
            (Some(_), Target::Dot | Target::Svg) => {}
            (Some(rules), _) => {
                diagram = colour::unfold(&diagram, rules)?.diagram;
                diagram.build()?;
            }
            (None, _) => drop(diagram.build()?),
        }
        let write = match target {
            Target::Dot => return Ok(draw::dot(Picture::of_net(&diagram, format))),
            Target::Svg => {
                return draw::svg(Picture::of_net(&diagram, format)).map_err(Fault::of_file);
            }
            Target::Pnml => pnml::write,
            Target::Lola => lola::write,
            Target::Tina => tina::write,
        };
        let remark = warnings.has_timing.then_some(UNTIMED);
        remark
            .inspect(|_| warnings.add(None, "the net is written without its times and priorities"));
        let mut out = Out(String::new());
        write(&Source { diagram: &diagram, title, remark }, &mut out, &mut warnings).map(|()| out.0)
    };
    let text = write().map_err(|fault| fault.in_file(&name))?;
    let (places, transitions) = (diagram.places.len(), diagram.transitions.len());
    Ok(Converted { text, places, transitions, warnings: warnings.in_file(&name).collect() })
}

/// A text in the making. Unlike a `String`'s, its `write!` has no result to look at.
#[derive(Default)]
pub(crate) struct Out(pub(crate) String);

impl Out {
    pub(crate) fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) {
        fmt::Write::write_fmt(&mut self.0, arguments).expect("a string takes any text");
    }
}

/// What a writer of nets is given.
struct Source<'a> {
    diagram: &'a Diagram,
    title: &'a str,
    /// For a comment at the top.
    remark: Option<&'static str>,
}

/// All the arcs between a place and a transition, as one of each kind. A weight of 0 is none.
struct Contact<'a> {
    place: PlaceAt,
    input: u64,
    output: u64,
    read: u64,
    inhibitor: Option<u64>,
    resets: bool,
    arcs: Vec<&'a Arc>,
}

impl Source<'_> {
    /// By transition. The net has been built, so no sum overflows.
    fn contacts(&self) -> impl Iterator<Item = Vec<Contact<'_>>> {
        self.diagram.arcs_by_transition().into_iter().map(|mut arcs| {
            arcs.sort_by_key(|arc| arc.place);
            arcs.chunk_by(|a, b| a.place == b.place).map(Contact::of).collect()
        })
    }

    fn lacks(&self, format: &str, what: &str, contact: &Contact<'_>) -> Fault {
        let place = quoted(&self.diagram.place(contact.place).node.id);
        let transition = &self.diagram.transition(contact.arcs[0].transition).node;
        let between = format!("between {place} and {}", quoted(&transition.id));
        transition.line.fault(format!("{format} cannot express {what} {between}; PNML can"))
    }
}

impl<'a> Contact<'a> {
    fn of(arcs: &[&'a Arc]) -> Self {
        let weights = |kind| arcs.iter().filter(move |arc| arc.kind == kind).map(|arc| arc.weight);
        Self {
            place: arcs[0].place,
            input: weights(ArcKind::Input).sum(),
            output: weights(ArcKind::Output).sum(),
            read: weights(ArcKind::Read).max().unwrap_or(0),
            inhibitor: weights(ArcKind::Inhibitor).min(),
            resets: weights(ArcKind::Reset).next().is_some(),
            arcs: arcs.to_vec(),
        }
    }

    /// The fewest tokens at which the place's capacity blocks a transition without a reset arc.
    fn blocked_from(&self, diagram: &Diagram) -> Option<u64> {
        let gain = self.output.checked_sub(self.input).filter(|&gain| gain > 0)?;
        Some((diagram.place(self.place).capacity? + 1).saturating_sub(gain))
    }
}
