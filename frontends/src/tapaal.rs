//! Reads the XML of TAPAAL: `.tapn` files of its editor, and the input of its engines.
//!
//! The active components of a file are one net, joined by their shared places and transitions.

use ahash::AHashMap;

use crate::colour::Annotation;
use crate::diagram::{self, ArcDetails, ArcKind, Diagram, Node, Page, Place, Transition};
use crate::error::{Fault, Line, Warnings, quoted};
use crate::geometry::Point;
use crate::reader::Context;
use crate::wiring::{End, Wire, Wiring, duplicate};
use crate::xml::{Document, Element, Tree, filled};

/// A node's position is its corner.
const RADIUS: Point = Point::new(15.0, 15.0);

#[rustfmt::skip]
const LAYOUT: &[&str] = &[
    "displayName", "positionX", "positionY", "nameOffsetX", "nameOffsetY", "markingOffsetX", "markingOffsetY",
    "angle", "tagged", "transportID",
];

/// Whether PNML has no such element, or none with such attributes.
pub(crate) fn is_own(element: &Element, is_in_root: bool) -> bool {
    let has = |name| element.attribute(name).is_ok_and(|value| value.is_some());
    match element.name() {
        "shared-place" | "shared-transition" | "constant" | "declaration" | "feature" => is_in_root,
        "net" => has("active"),
        "place" => has("initialMarking") || has("invariant") || has("positionX"),
        _ => false,
    }
}

pub(crate) fn read(
    document: &mut Document<'_>,
    context: &mut Context<'_>,
) -> Result<Diagram, Fault> {
    let root = document.root("pnml", "a net of TAPAAL")?;
    let mut parser = Parser {
        context,
        diagram: Diagram::default(),
        constants: AHashMap::new(),
        shared: AHashMap::new(),
        components: Vec::new(),
        is_coloured: None,
        is_drawn: false,
    };
    while let Some(child) = document.child(None)? {
        match child.name() {
            "net" => parser.component(document, &child)?,
            "shared-place" | "shared-transition" if !parser.components.is_empty() => {
                return Err(child.line.fault("shared nodes must stand before the components"));
            }
            _ => parser.global(document.tree(child)?, &root)?,
        }
    }
    match parser.components.is_empty() {
        true => Err(root.line.fault("the file holds no active <net>")),
        false => Ok(parser.finish()),
    }
}

/// A shared node joins the net when an active component uses it.
enum Shared {
    Unused(Tree),
    Used(End),
}

struct Parser<'a, 'c> {
    context: &'a mut Context<'c>,
    diagram: Diagram,
    constants: AHashMap<String, String>,
    shared: AHashMap<String, Shared>,
    /// The names of the active ones. Each is a page.
    components: Vec<String>,
    is_coloured: Option<bool>,
    /// Whether the editor wrote the file.
    is_drawn: bool,
}

/// Whether an interval or invariant, as in `[0,inf):1` or `< inf`, lets tokens be of any age.
fn allows_any_age(text: &str) -> bool {
    let text = text.split(':').next().unwrap_or_default().replace(' ', "");
    matches!(&*text, "[0,inf)" | "<inf") || text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The attributes of a transition that give its delay in a simulation.
#[rustfmt::skip]
pub(crate) const DISTRIBUTION: &[&str] = &[
    "distribution", "value", "rate", "a", "b", "c", "p", "mean", "stddev", "shape", "scale", "logMean", "logStddev",
    "distributionName", "firingMode", "weight",
];

pub(crate) fn note_player(player: &str, line: Line, warnings: &mut Warnings) {
    if player != "0" {
        warnings.add(line, "the players of the game are ignored: any transition may fire");
    }
}

impl Parser<'_, '_> {
    fn global(&mut self, tree: Tree, root: &Element) -> Result<(), Fault> {
        match tree.name() {
            "constant" => {
                let name = tree.required("name")?;
                let value = self.context.constant(&name).map(|value| value.to_string());
                self.constants.insert(name, value.map_or_else(|| tree.required("value"), Ok)?);
            }
            "shared-place" | "shared-transition" => {
                let (name, line) = (tree.required("name")?, tree.line);
                if let Some(Shared::Unused(first)) =
                    self.shared.insert(name.clone(), Shared::Unused(tree))
                {
                    return Err(duplicate(&name, first.line, line));
                }
            }
            "declaration" => self.diagram.declarations.push(tree),
            "feature" => {
                self.is_coloured = filled(&tree.attribute("isColored")?).map(|it| it == "true")
            }
            "query" | "queries" | "k-bound" | "custom_distribution" => {}
            _ => return Err(tree.not_read_in(root)),
        }
        Ok(())
    }

    fn component(&mut self, document: &mut Document<'_>, net: &Element) -> Result<(), Fault> {
        let [id, name, active] = net.attributes(["id", "name", "active"], |_| Ok(()))?;
        if filled(&active).is_some_and(|active| !active.eq_ignore_ascii_case("true")) {
            self.context.warnings.add(net.line, "inactive components are left out, as in TAPAAL");
            return document.skip();
        }
        self.is_drawn |= active.is_some();
        let number = format!("TAPN{}", self.components.len() + 1);
        self.components.push(filled(&name).or(filled(&id)).map_or(number, str::to_owned));
        let mut wiring = Wiring::default();
        while let Some(child) = document.child(None)? {
            let tree = document.tree(child)?;
            match tree.name() {
                "place" | "transition" => self.node(tree, &mut wiring)?,
                "arc" | "inputArc" | "outputArc" | "inhibitorArc" | "transportArc" => {
                    self.arc(tree, &mut wiring)?
                }
                "labels" | "name" | "query" | "queries" | "k-bound" => {}
                _ => self.global(tree, net)?,
            }
        }
        wiring.finish(&mut self.diagram)
    }

    fn node(&mut self, tree: Tree, wiring: &mut Wiring) -> Result<(), Fault> {
        let [id, name] = tree.attributes(["id", "name"], |_| Ok(()))?;
        let id = filled(&id).map_or_else(|| tree.present(&name, "id"), Ok)?.to_owned();
        let name = filled(&name).unwrap_or(&id).to_owned();
        // The editor and its queries know a node by its name, and the engines by its id.
        let mut node = Node::new(
            if self.is_drawn || self.shared.contains_key(&name) { &name } else { &id },
            tree.line,
        );
        node.set_label(&name);
        node.position = Point::of(&tree, ["positionX", "positionY"]);
        node.page = Page(self.components.len() as u32 - 1);
        let (line, is_place) = (tree.line, tree.name() == "place");
        let end = match self.shared.remove(&name) {
            None => self.add(node, tree, is_place)?,
            Some(shared) => {
                let end = self.use_shared(shared, node, tree)?;
                self.shared.insert(name, Shared::Used(end));
                end
            }
        };
        wiring.declare(&id, end, line)
    }

    /// The declaration of a shared node counts, and not what a component repeats of it.
    fn use_shared(&mut self, shared: Shared, node: Node, mut tree: Tree) -> Result<End, Fault> {
        if tree.child("condition").is_some() {
            return Err(tree.line.fault("a guard on a shared transition is not read"));
        }
        match (shared, tree.name()) {
            (Shared::Used(end @ End::Place(_)), "place")
            | (Shared::Used(end @ End::Transition(_)), "transition") => Ok(end),
            (Shared::Unused(declaration), sort) if declaration.name().ends_with(sort) => {
                let is_place = sort == "place";
                tree = declaration;
                self.add(node, tree, is_place)
            }
            _ => Err(tree
                .line
                .fault(format!("{} is shared as another sort of node", quoted(&node.id)))),
        }
    }

    fn add(&mut self, node: Node, tree: Tree, is_place: bool) -> Result<End, Fault> {
        if is_place { self.place(node, tree) } else { self.transition(node, tree) }
    }

    fn place(&mut self, node: Node, mut tree: Tree) -> Result<End, Fault> {
        let children = std::mem::take(&mut tree.children);
        let [_, _, marking, invariant, any_colour] =
            tree.only(["id", "name", "initialMarking", "invariant", "inscription"], &[LAYOUT])?;
        let tokens =
            filled(&marking).map_or(Ok(0), |it| self.number(it, "initial marking", tree.line))?;
        let mut place = Place { node, tokens, ..Place::default() };
        let mut is_timed = ![invariant, any_colour].iter().flatten().all(|it| allows_any_age(it));
        for child in children {
            match child.name() {
                "type" => Annotation::read_into(&mut place.sort, child)?,
                "hlinitialMarking" => Annotation::read_into(&mut place.marking, child)?,
                "colorinvariant" | "initialMarkingAge" => is_timed = true,
                "graphics" | "name" => {}
                _ => return Err(child.not_read_in(&tree)),
            }
        }
        if is_timed {
            self.context.warnings.untimed(tree.line, "ages and age invariants");
        }
        self.diagram.add_place(place).map(End::Place)
    }

    /// Its other attributes are those of a delay's distribution, and have many names.
    fn transition(&mut self, node: Node, mut tree: Tree) -> Result<End, Fault> {
        let children = std::mem::take(&mut tree.children);
        let [urgent, player, priority] =
            tree.attributes(["urgent", "player", "priority"], |_| Ok(()))?;
        let warnings = &mut self.context.warnings;
        if filled(&urgent).is_some_and(|urgent| urgent.eq_ignore_ascii_case("true")) {
            warnings.untimed(tree.line, "urgent transitions");
        }
        if filled(&priority).is_some_and(|priority| priority != "0") {
            warnings.untimed(tree.line, "priorities");
        }
        note_player(filled(&player).unwrap_or("0"), tree.line, warnings);
        let mut transition = Transition { node, ..Transition::default() };
        for child in children {
            match child.name() {
                "condition" => Annotation::read_into(&mut transition.guard, child)?,
                "player" => note_player(
                    child.child("value").unwrap_or(&child).text.as_str(),
                    child.line,
                    warnings,
                ),
                "graphics" | "name" | "placeHolder" => {}
                _ => return Err(child.not_read_in(&tree)),
            }
        }
        self.diagram.add_transition(transition).map(End::Transition)
    }

    fn arc(&mut self, mut tree: Tree, wiring: &mut Wiring) -> Result<(), Fault> {
        let (line, children) = (tree.line, std::mem::take(&mut tree.children));
        let [_, source, target, kind, interval, weight, through] = tree.only(
            ["id", "source", "target", "type", "inscription", "weight", "transition"],
            &[LAYOUT],
        )?;
        let kind = match filled(&kind).unwrap_or(tree.name()) {
            "arc" | "normal" | "transport" | "transportArc" => None,
            "timed" | "inputArc" => Some(ArcKind::Input),
            "outputArc" => Some(ArcKind::Output),
            "tapnInhibitor" | "inhibitor" | "inhibitorArc" => Some(ArcKind::Inhibitor),
            other => return Err(line.fault(format!("the arc type {} is not known", quoted(other)))),
        };
        let mut weights = Vec::from_iter(filled(&weight).map(str::to_owned));
        let (mut path, mut inscription) = (Vec::new(), None);
        let mut is_timed = !allows_any_age(filled(&interval).unwrap_or_default());
        for child in children {
            match child.name() {
                "arcpath" => {
                    path.extend(Point::of(&child, ["xCoord", "yCoord"]).map(|it| it - RADIUS))
                }
                "inscription" => weights.extend(
                    child.descendants().map(|it| it.text.clone()).filter(|it| !it.is_empty()),
                ),
                "hlinscription" if kind == Some(ArcKind::Inhibitor) => {}
                "hlinscription" => Annotation::read_into(&mut inscription, child)?,
                "colorinterval" => is_timed = true,
                "graphics" | "name" => {}
                _ => return Err(child.not_read_in(&tree)),
            }
        }
        if is_timed {
            self.context.warnings.untimed(line, "time intervals");
        }
        weights.dedup();
        let weight = match (&weights[..], filled(&interval).map(str::parse::<u64>)) {
            ([], Some(Ok(0 | 2..))) => {
                let text = "a number in an arc's inscription attribute is no weight, as in TAPAAL";
                self.context.warnings.add(line, text);
                1
            }
            ([], _) => 1,
            ([weight], _) => self.number(weight, "weight", line)?,
            _ => return Err(line.fault("the arc has two different weights")),
        };
        let mut source = wiring.symbol(tree.present(&source, "source")?);
        let target = wiring.symbol(tree.present(&target, "target")?);
        // The engines write a transport arc as one, from place to place.
        if let Some(through) = filled(&through).map(|id| wiring.symbol(id)) {
            if inscription.is_some() {
                return Err(line.fault("a coloured transport arc from place to place is not read"));
            }
            let kind = Some(ArcKind::Input);
            wiring.wires.push(Wire { source, target: through, kind, weight, details: None, line });
            source = through;
        }
        let bends = path.get(1..path.len().saturating_sub(1)).unwrap_or_default().to_vec();
        let details = ArcDetails { bends, inscription: inscription.map(|it| *it) }.boxed();
        wiring.wires.push(Wire { source, target, kind, weight, details, line });
        Ok(())
    }

    fn number(&self, text: &str, what: &str, line: Line) -> Result<u64, Fault> {
        diagram::tokens(self.constants.get(text).map_or(text, |value| value), what, line)
    }

    fn finish(self) -> Diagram {
        let Self { context, mut diagram, shared, components, is_coloured, is_drawn, .. } = self;
        // The editor saves a colour on each arc of a plain net too, and does not keep it up to date.
        for arc in &mut diagram.arcs {
            if !is_coloured.unwrap_or(!is_drawn || arc.weight == 1) {
                arc.details.iter_mut().for_each(|details| details.inscription = None);
            }
        }
        if is_drawn && let Some(at) = diagram.arcs_by_transition().iter().position(Vec::is_empty) {
            let text = "a transition without arcs is always enabled, though TAPAAL leaves it out";
            context.warnings.add(diagram.transitions[at].node.line, text);
        }
        if let [only] = &components[..] {
            diagram.qualifier = Some(format!("{only}."));
            return diagram;
        }
        let places = diagram.places.iter_mut().map(|it| &mut it.node);
        for node in places.chain(diagram.transitions.iter_mut().map(|it| &mut it.node)) {
            let name = node.label.take().map_or_else(|| node.id.clone(), String::from);
            if !shared.contains_key(&name) {
                node.id = format!("{}.{name}", components[node.page.0 as usize]);
                node.set_label(&name);
            }
        }
        diagram
    }
}
