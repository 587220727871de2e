//! Reads a net without colours from a project of GreatSPN's editor (`.PNPRO`).

mod expression;

use self::expression::Constants;
use crate::diagram::{ArcDetails, ArcKind, Diagram, Node, Place, Transition};
use crate::error::{Fault, quoted};
use crate::geometry::Point;
use crate::reader::Context;
use crate::wiring::{End, Wire, Wiring};
use crate::xml::{Document, Element, Tree, filled};

/// The pixels in a unit of the editor's grid.
const UNIT: f64 = 16.0;

pub(crate) fn read(
    document: &mut Document<'_>,
    context: &mut Context<'_>,
) -> Result<Diagram, Fault> {
    let root = document.root("project", "a project of GreatSPN")?;
    let mut diagram = Diagram::default();
    while let Some(page) = document.child(None)? {
        match page.name() {
            "gspn" if context.takes_net(filled(&page.attribute("name")?), page.line) => {
                diagram = net(document, &page, context)?;
                continue;
            }
            "algebra" | "multinet" | "unfolding" => {
                context
                    .warnings
                    .add(page.line, "pages that compose or unfold other nets are not read");
            }
            _ => {}
        }
        document.skip()?;
    }
    match context.has_seen_net() {
        true => Ok(diagram),
        false => Err(root.line.fault("the project holds no <gspn> page")),
    }
}

fn net(
    document: &mut Document<'_>,
    page: &Element,
    context: &mut Context<'_>,
) -> Result<Diagram, Fault> {
    let mut parser = Parser::default();
    while let Some(list) = document.child(None)? {
        if !matches!(list.name(), "nodes" | "edges") {
            return Err(list.not_read_in(page));
        }
        while let Some(child) = document.child(None)? {
            let tree = document.tree(child)?;
            match tree.name() {
                "place" => parser.place(&tree)?,
                "transition" => parser.transition(&tree, context)?,
                "constant" | "template" => parser.constants.declare(&tree, context)?,
                "arc" => parser.arc(&tree)?,
                // A class changes nothing while no place has a domain.
                "text-box" | "color-class" | "color-var" => {}
                _ => return Err(tree.not_read_in(&list)),
            }
        }
    }
    let Parser { mut diagram, mut wiring, mut constants, markings, weights, .. } = parser;
    for (place, marking) in diagram.places.iter_mut().zip(markings) {
        let line = place.node.line;
        place.tokens =
            marking.map_or(Ok(0), |it| constants.tokens(&it, "initial marking", line))?;
    }
    for (wire, weight) in wiring.wires.iter_mut().zip(weights) {
        wire.weight =
            weight.map_or(Ok(1), |it| constants.tokens(&it, "multiplicity", wire.line))?;
    }
    constants.warn_of_templates(&mut context.warnings);
    wiring.finish(&mut diagram)?;
    Ok(diagram)
}

#[derive(Default)]
struct Parser {
    diagram: Diagram,
    wiring: Wiring,
    constants: Constants,
    /// By place and by arc. They may use constants that are declared later.
    markings: Vec<Option<String>>,
    weights: Vec<Option<String>>,
    /// The priority of the first transition, if it is immediate.
    first_rank: Option<Option<String>>,
}

/// `centre` is seen from the node's corner, in units.
fn node(tree: &Tree, centre: Point) -> Result<Node, Fault> {
    let position = Point::of(tree, ["x", "y"]).map(|corner| (corner + centre) * UNIT);
    Ok(Node { position, ..Node::new(&tree.required("name")?, tree.line) })
}

fn refuse<T>(tree: &Tree, what: &str, value: &str) -> Result<T, Fault> {
    Err(tree.line.fault(format!("the {what} {} is not read", quoted(value))))
}

impl Parser {
    fn place(&mut self, tree: &Tree) -> Result<(), Fault> {
        let [marking, domain, kind] = tree.attributes(["marking", "domain", "type"], |_| Ok(()))?;
        if let Some(domain) = filled(&domain) {
            let advice = "export the net as PNML, in which colours are";
            return Err(tree
                .line
                .fault(format!("the colour domain {} is not read; {advice}", quoted(domain))));
        } else if let Some(kind) = filled(&kind).filter(|&kind| kind != "DISCRETE") {
            return refuse(tree, "place type", kind);
        }
        self.markings.push(filled(&marking).map(str::to_owned));
        let at = self
            .diagram
            .add_place(Place { node: node(tree, Point::new(1.0, 1.0))?, ..Place::default() })?;
        self.wiring.declare(&self.diagram.place(at).node.id, End::Place(at), tree.line)
    }

    fn transition(&mut self, tree: &Tree, context: &mut Context<'_>) -> Result<(), Fault> {
        let [kind, priority, guard] = tree.attributes(["type", "priority", "guard"], |_| Ok(()))?;
        if let Some(guard) = filled(&guard).filter(|guard| !guard.eq_ignore_ascii_case("true")) {
            return refuse(tree, "guard", guard);
        }
        let rank = match filled(&kind).unwrap_or("EXP") {
            "IMM" => Some(filled(&priority).unwrap_or("1").to_owned()),
            "EXP" => None,
            "GEN" | "DET" => {
                context.warnings.untimed(tree.line, "delays that are not exponential");
                None
            }
            other => return refuse(tree, "transition type", other),
        };
        let node = node(tree, Point::new(if rank.is_some() { 0.15 } else { 0.45 }, 1.0))?;
        if *self.first_rank.get_or_insert_with(|| rank.clone()) != rank {
            context.warnings.untimed(tree.line, "immediate transitions and priorities");
        }
        let at = self.diagram.add_transition(Transition { node, ..Transition::default() })?;
        self.wiring.declare(&self.diagram.transition(at).node.id, End::Transition(at), tree.line)
    }

    /// Old versions write `type` for `kind`, and `multiplicity` for `mult`.
    fn arc(&mut self, tree: &Tree) -> Result<(), Fault> {
        let names = ["tail", "head", "kind", "type", "mult", "multiplicity"];
        let [tail, head, kind, old_kind, weight, old_weight] =
            tree.attributes(names, |_| Ok(()))?;
        let kind = match tree.present(&kind.or(old_kind), "kind")? {
            "INPUT" => ArcKind::Input,
            "OUTPUT" => ArcKind::Output,
            "INHIBITOR" => ArcKind::Inhibitor,
            other => return refuse(tree, "arc kind", other),
        };
        let bends =
            tree.all("point").filter_map(|it| Point::of(it, ["x", "y"])).map(|it| it * UNIT);
        let wire = Wire {
            source: self.wiring.symbol(tree.present(&tail, "tail")?),
            target: self.wiring.symbol(tree.present(&head, "head")?),
            kind: Some(kind),
            weight: 1,
            details: ArcDetails { bends: bends.collect(), inscription: None }.boxed(),
            line: tree.line,
        };
        self.wiring.wires.push(wire);
        self.weights.push(filled(&weight.or(old_weight)).map(str::to_owned));
        Ok(())
    }
}
