//! The `.ndr` format: a line of fields for each node and each edge.

use std::f64::consts::TAU;

use super::words::{Kind, Words};
use super::{guard_kind, number};
use crate::diagram::{ArcDetails, ArcKind, Diagram, Node, Place, Transition};
use crate::error::{Fault, Line, Warnings, quoted};
use crate::geometry::Point;
use crate::wiring::{End, Wire, Wiring};

/// A curve is kept as so many straight pieces.
const PIECES: u32 = 6;

struct Edge {
    ends: [String; 2],
    /// Of a cubic curve, each seen from its end.
    controls: Option<[Point; 2]>,
    weight: String,
    line: Line,
}

pub(crate) fn read_drawing(text: &str, warnings: &mut Warnings) -> Result<Diagram, Fault> {
    let mut parser = Parser { warnings, diagram: Diagram::default(), wiring: Wiring::default() };
    let (mut words, mut edges) = (Words::of_drawing(text), Vec::new());
    let mut token = words.next()?;
    if token.kind == Kind::End {
        return Err(Line(1).fault("the file is empty"));
    }
    while token.kind != Kind::End {
        let (line, letter, mut fields) = (token.line, token.text.to_ascii_lowercase(), Vec::new());
        token = words.next()?;
        while token.kind != Kind::End && !token.starts_line {
            fields.push(std::mem::replace(&mut token, words.next()?).text);
        }
        let fields: Vec<&str> = fields.iter().map(|field| &**field).collect();
        edges.extend(parser.declaration(&letter, &fields, line)?);
    }
    edges.into_iter().try_for_each(|edge| parser.edge(edge))?;
    parser.wiring.finish(&mut parser.diagram)?;
    Ok(parser.diagram)
}

struct Parser<'w> {
    warnings: &'w mut Warnings,
    diagram: Diagram,
    wiring: Wiring,
}

/// The angle is in turns, against the clock.
fn control(angle: &str, radius: &str) -> Option<Point> {
    let Point { x: angle, y: radius } = Point::parse(angle, radius)?;
    Some(Point::new((angle * TAU).cos(), -(angle * TAU).sin()) * radius)
}

impl Parser<'_> {
    /// An edge is returned, since its nodes may follow it.
    fn declaration(
        &mut self,
        letter: &str,
        fields: &[&str],
        line: Line,
    ) -> Result<Option<Edge>, Fault> {
        let node = |x, y, id, label: Option<&&str>| {
            let mut node = Node { position: Point::parse(x, y), ..Node::new(id, line) };
            node.set_label(label.unwrap_or(&""));
            node
        };
        let edge = |ends: [&str; 2], controls, weight: &str| {
            Ok(Some(Edge {
                ends: ends.map(str::to_owned),
                controls,
                weight: weight.to_owned(),
                line,
            }))
        };
        match (letter, fields) {
            ("p", &[x, y, id, tokens, _] | &[x, y, id, tokens, _, _, _]) => {
                let (node, tokens) =
                    (node(x, y, id, fields.get(5)), number(tokens, "marking", line)?);
                let at = self.diagram.add_place(Place { node, tokens, ..Place::default() })?;
                self.wiring.declare(id, End::Place(at), line)?;
            }
            ("t", &[x, y, id, earliest, latest, _] | &[x, y, id, _, earliest, latest, _, _, _]) => {
                if earliest != "0" || !latest.eq_ignore_ascii_case("w") {
                    self.warnings.untimed(line, "time intervals");
                }
                let node = node(x, y, id, fields.get(7));
                let at =
                    self.diagram.add_transition(Transition { node, ..Transition::default() })?;
                self.wiring.declare(id, End::Transition(at), line)?;
            }
            ("e", &[from, to, weight, _]) => return edge([from, to], None, weight),
            ("e", &[from, angle, radius, to, end_angle, end_radius, weight, _]) => {
                let controls = control(angle, radius).zip(control(end_angle, end_radius));
                return edge([from, to], controls.map(Into::into), weight);
            }
            ("n" | "h", _) => {}
            ("p" | "t" | "e", _) => {
                let count = fields.len();
                return Err(line.fault(format!(
                    "no line that starts with {letter:?} has {count} more fields"
                )));
            }
            _ => {
                return Err(line.fault(format!("expected p, t, e, n or h, not {}", quoted(letter))));
            }
        }
        Ok(None)
    }

    fn edge(&mut self, Edge { ends, controls, weight, line }: Edge) -> Result<(), Fault> {
        let nodes = ends.each_ref().map(|id| self.wiring.declared(id));
        if let [Some(End::Transition(_)), Some(End::Transition(_))] = nodes {
            self.warnings.untimed(line, "priorities");
            return Ok(());
        }
        let sign = ["?-", "!-", "?", "!", "*"]
            .into_iter()
            .find(|sign| weight.starts_with(sign))
            .unwrap_or("");
        let weight = number(&weight[sign.len()..], "weight", line)?;
        let Some(kind) = guard_kind(sign, line, self.warnings) else { return Ok(()) };
        let positions = nodes.map(|node| match node? {
            End::Place(at) => self.diagram.place(at).node.position,
            End::Transition(at) => self.diagram.transition(at).node.position,
            End::Reference(_) => None,
        });
        let mut details = ArcDetails::default();
        if let ([Some(from), Some(to)], Some([first, second])) = (positions, controls) {
            details.bends.extend((1..PIECES).map(|piece| {
                let after = f64::from(piece) / f64::from(PIECES);
                let before = 1.0 - after;
                from * before.powi(3)
                    + (from + first) * (3.0 * before * before * after)
                    + (to + second) * (3.0 * before * after * after)
                    + to * after.powi(3)
            }));
        }
        let [source, target] = ends.map(|id| self.wiring.symbol(&id));
        let kind = Some(kind).filter(|&kind| kind != ArcKind::Input);
        self.wiring.wires.push(Wire {
            source,
            target,
            kind,
            weight,
            details: details.boxed(),
            line,
        });
        Ok(())
    }
}
