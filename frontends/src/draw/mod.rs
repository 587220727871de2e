//! Pictures of nets and of reachability graphs: what is in them, apart from how they are written.

mod arrange;
mod captions;
mod dot;
mod plane;
mod route;
mod svg;

pub(crate) use self::arrange::{MOST_ARRANGED_FIGURES, MOST_ARRANGED_LINKS};
pub(crate) use self::dot::dot;
pub(crate) use self::svg::svg;
use crate::diagram::{Arc, ArcKind, Diagram, Node};
use crate::export::Graph;
use crate::geometry::Point;
use crate::{Format, NetFile};

/// A marking is set in lines of about so many characters.
const MARKING_WIDTH: usize = 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Place {
        tokens: u64,
    },
    Transition,
    /// It has its caption inside.
    State {
        is_dead: bool,
    },
}

struct Figure {
    shape: Shape,
    /// In lines.
    caption: Vec<String>,
    /// Whether runs start here: a marked place, or the initial state.
    is_start: bool,
    position: Option<Point>,
}

struct Link {
    /// Indexes of figures.
    from: usize,
    to: usize,
    kind: ArcKind,
    caption: Vec<String>,
    bends: Vec<Point>,
    /// Where room was left for the caption.
    caption_at: Option<Point>,
}

pub(crate) struct Picture {
    figures: Vec<Figure>,
    links: Vec<Link>,
}

impl Picture {
    pub(crate) fn of_net(diagram: &Diagram, format: Format) -> Self {
        let figure = |shape, is_start, node: &Node, details: Vec<Option<String>>| {
            // Tina shows a label beside the name. Other editors show it in place of the id.
            let shows_id = node.label.is_none()
                || matches!(format, Format::Tina | Format::TinaDrawing | Format::Tapaal);
            let label =
                node.label.as_deref().filter(|_| format != Format::Tapaal).map(str::to_owned);
            let lines = shows_id
                .then(|| node.id.clone())
                .into_iter()
                .chain(label)
                .chain(details.into_iter().flatten());
            Figure {
                shape,
                caption: lines.filter(|line| !line.is_empty()).collect(),
                is_start,
                position: node.position,
            }
        };
        let places = diagram.places.iter().map(|place| {
            let details = vec![
                place
                    .sort
                    .as_ref()
                    .filter(|it| !it.text.is_empty())
                    .map(|sort| format!(": {}", sort.text)),
                place.marking.as_ref().map(|marking| marking.text.clone()),
                place.capacity.map(|capacity| format!("capacity {capacity}")),
            ];
            let tokens = if place.marking.is_some() { 0 } else { place.tokens };
            figure(
                Shape::Place { tokens },
                tokens > 0 || place.marking.is_some(),
                &place.node,
                details,
            )
        });
        let transitions = diagram.transitions.iter().map(|transition| {
            let guard = transition.guard.as_ref().map(|guard| format!("[{}]", guard.text));
            figure(Shape::Transition, false, &transition.node, vec![guard])
        });
        let link = |arc: &Arc| {
            let (place, transition) =
                (arc.place.0 as usize, diagram.places.len() + arc.transition.0 as usize);
            let (from, to) =
                if arc.kind == ArcKind::Output { (transition, place) } else { (place, transition) };
            let weight =
                (arc.weight != 1 && arc.kind != ArcKind::Reset).then(|| arc.weight.to_string());
            let caption = Vec::from_iter(arc.inscription().map(|it| it.text.clone()).or(weight));
            Link {
                from,
                to,
                kind: arc.kind,
                caption,
                bends: arc.bends().to_vec(),
                caption_at: None,
            }
        };
        Self {
            figures: places.chain(transitions).collect(),
            links: diagram.arcs.iter().map(link).collect(),
        }
    }

    pub(crate) fn of_graph(graph: &Graph, file: &NetFile) -> Self {
        let (net, mut is_dead) = (file.net(), vec![true; graph.markings.len()]);
        let link = |&(from, step, to)| {
            is_dead[from] = false;
            let caption =
                vec![file.transition_label(step).unwrap_or(net.transition_name(step)).to_owned()];
            Link { from, to, kind: ArcKind::Output, caption, bends: Vec::new(), caption_at: None }
        };
        let links = graph.edges.iter().map(link).collect();
        let figure = |(index, (marking, is_dead))| Figure {
            shape: Shape::State { is_dead },
            caption: marking_lines(marking, file),
            is_start: index == 0,
            position: None,
        };
        Self {
            figures: graph
                .markings
                .iter()
                .map(|it| &**it)
                .zip(is_dead)
                .enumerate()
                .map(figure)
                .collect(),
            links,
        }
    }
}

fn marking_lines(marking: &[u64], file: &NetFile) -> Vec<String> {
    if file.process().is_some() {
        return vec![marking[0].to_string()];
    }
    let mut lines = Vec::<String>::new();
    for place in file.net().places().filter(|place| marking[place.index()] > 0) {
        let name = file.place_label(place).unwrap_or(file.net().place_name(place));
        let item = match marking[place.index()] {
            1 => name.to_owned(),
            tokens => format!("{tokens}×{name}"),
        };
        match lines.last_mut() {
            Some(line) if line.len() + item.len() <= MARKING_WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    if lines.is_empty() { vec!["(empty)".to_owned()] } else { lines }
}
