//! Places, transitions and references to them.

use super::labels::{self, Value, pass_over, read_into, refuse_text};
use super::{Parser, Scope};
use crate::colour::Annotation;
use crate::diagram::{Fairness, Node, Place, Transition};
use crate::error::{Fault, quoted};
use crate::tapaal;
use crate::wiring::{End, Side};
use crate::xml::{Tree, filled};

const TIMING_WORDS: &[&str] =
    &["priorit", "immediate", "interval", "delay", "distribution", "urgent"];

/// Whether a transition is timed, and its priority. They matter only where they differ in a net.
#[derive(PartialEq, Eq)]
pub(super) struct Rank([Option<String>; 2]);

fn node(tree: &Tree, harmless: &[&[&str]], scope: Scope) -> Result<Node, Fault> {
    refuse_text(tree)?;
    let [id, name] = tree.only(["id", "name"], harmless)?;
    let mut node = Node::new(tree.present(&id, "id")?, tree.line);
    node.set_label(tree.child("name").map(labels::caption).or(filled(&name)).unwrap_or_default());
    node.position = tree.child("graphics").and_then(|it| labels::positions(it).next());
    node.page = scope.page;
    Ok(node)
}

/// Yasper gives nodes a type. Only the `usual` one is a plain node.
fn refuse_unusual(kind: Option<Value>, usual: &str, sort: &str) -> Result<(), Fault> {
    kind.filter(|kind| !kind.is(usual)).map_or(Ok(()), |Value { text, line }| {
        Err(line.fault(format!("a {sort} of the type {} is not read", quoted(&text))))
    })
}

/// Whether Tina's `<delay>` is from 0 without end.
fn allows_any_time(delay: &Tree) -> bool {
    delay.child("interval").is_some_and(|interval| {
        let closure = interval.attribute("closure").unwrap_or_default();
        closure.is_none_or(|closure| closure.starts_with("closed"))
            && matches!(&interval.children[..], [from, to] if from.text == "0" && to.text == "infty")
    })
}

impl Parser<'_, '_> {
    pub(super) fn place(&mut self, mut tree: Tree, scope: Scope) -> Result<(), Fault> {
        let mut place = Place { node: node(&tree, &[], scope)?, ..Place::default() };
        let (mut marking, mut capacity, mut kind) = (None, None, None);
        for child in std::mem::take(&mut tree.children) {
            match child.name() {
                "initialMarking" => read_into(&mut marking, &child)?,
                "capacity" => read_into(&mut capacity, &child)?,
                "type" if child.attribute("domain")?.is_some() => {
                    return Err(child.line.fault(
                        "the coloured nets of SNAKES, with Python's values as tokens, are not read",
                    ));
                }
                "type" if child.child("structure").is_none() => read_into(&mut kind, &child)?,
                "type" => Annotation::read_into(&mut place.sort, child)?,
                "hlinitialMarking" => Annotation::read_into(&mut place.marking, child)?,
                "toolspecific" => {
                    labels::warn_of_tool_data(
                        &child,
                        &["capacit"],
                        "a capacity",
                        &mut self.context.warnings,
                    );
                }
                "finalMarking" | "tagged" => {}
                _ => pass_over(&child, &tree)?,
            }
        }
        refuse_unusual(kind, "channel", "place")?;
        place.tokens =
            marking.map_or(Ok(0), |it| self.token_class.tokens(&it, "initial marking"))?;
        let capacity = capacity.map(|it| self.token_class.tokens(&it, "capacity")).transpose()?;
        // Editors write a capacity of 0 for none.
        place.capacity = capacity.filter(|&it| it > 0);

        if scope.is_subprocess
            && let Some(End::Place(outer)) = self.wiring.declared(&place.node.id)
            && self.diagram.place(outer).node.page != scope.page
        {
            if ![0, self.diagram.place(outer).tokens].contains(&place.tokens) {
                let text = "a subprocess marks a place at its border; the outer marking is used";
                self.context.warnings.add(tree.line, text);
            }
            return Ok(());
        }
        let at = self.diagram.add_place(place)?;
        self.wiring.declare(&self.diagram.place(at).node.id, End::Place(at), tree.line)
    }

    pub(super) fn transition(&mut self, mut tree: Tree, scope: Scope) -> Result<(), Fault> {
        let node = node(&tree, &[&["invisible", "guard"], tapaal::DISTRIBUTION], scope)?;
        let [guard, distribution] = tree.attributes(["guard", "distribution"], |_| Ok(()))?;
        // TAPAAL writes a constant delay for each transition of a plain net too.
        if filled(&distribution).is_some_and(|it| it != "constant") {
            self.context.warnings.untimed(tree.line, "the distributions of delays");
        }
        if let Some(guard) = filled(&guard).filter(|&guard| guard != "true") {
            return Err(tree
                .line
                .fault(format!("the guard {} on data is not read", quoted(guard))));
        }
        let mut transition = Transition { node, ..Transition::default() };
        let (mut timed, mut priority, mut kind) = (None, None, None);
        let warnings = &mut self.context.warnings;
        for child in std::mem::take(&mut tree.children) {
            match child.name() {
                "condition" => Annotation::read_into(&mut transition.guard, child)?,
                "player" => tapaal::note_player(labels::caption(&child), child.line, warnings),
                "timed" => read_into(&mut timed, &child)?,
                "priority" => read_into(&mut priority, &child)?,
                "type" => read_into(&mut kind, &child)?,
                "delay" if !allows_any_time(&child) => {
                    warnings.untimed(child.line, "time intervals")
                }
                "toolspecific" if child.attribute("tool")?.as_deref() == Some("stampede") => {
                    transition.fairness = fairness(&child)?;
                }
                "toolspecific" => {
                    labels::warn_of_tool_data(&child, &["guard"], "a guard", warnings);
                    if labels::mentions(&child, TIMING_WORDS) {
                        warnings
                            .untimed(child.line, "the times and priorities in a tool's own data");
                    }
                }
                "delay" | "orientation" | "angle" | "rate" | "infiniteServer" | "silent"
                | "placeHolder" => {}
                _ => pass_over(&child, &tree)?,
            }
        }
        refuse_unusual(kind, "and", "transition")?;
        let rank = Rank([timed, priority].map(|value| value.map(|it| it.text.to_lowercase())));
        match &self.first_rank {
            None => self.first_rank = Some(rank),
            Some(first) if *first == rank => {}
            Some(_) => warnings.untimed(tree.line, "immediate transitions and priorities"),
        }
        let at = self.diagram.add_transition(transition)?;
        self.wiring.declare(&self.diagram.transition(at).node.id, End::Transition(at), tree.line)
    }

    pub(super) fn reference(&mut self, tree: &Tree, side: Side) -> Result<(), Fault> {
        let [id, target] = tree.only(["id", "ref"], &[])?;
        tree.children.iter().try_for_each(|child| pass_over(child, tree))?;
        self.wiring.refer(tree.present(&id, "id")?, side, tree.present(&target, "ref")?, tree.line)
    }
}

/// From the data that `convert` writes, of which there is version 1.
fn fairness(data: &Tree) -> Result<Option<Fairness>, Fault> {
    match (&*data.required("version")?, data.child("fairness").map(|it| &*it.text)) {
        ("1", None) => Ok(None),
        ("1", Some("weak")) => Ok(Some(Fairness::Weak)),
        ("1", Some("strong")) => Ok(Some(Fairness::Strong)),
        ("1", Some(other)) => {
            Err(data.line.fault(format!("the fairness {} is not known", quoted(other))))
        }
        (version, _) => Err(data.line.fault(format!(
            "Stampede's data has version {}; this program reads version 1",
            quoted(version)
        ))),
    }
}
