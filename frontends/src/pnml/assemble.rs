//! Joins nodes and arcs by their ids, which may be used before they are declared.

use std::collections::hash_map::Entry;

use ahash::AHashMap;
use stampede_engine::{Net, NetBuilder, NetError, PlaceId, TransitionId};

use super::labels::ArcKind;
use crate::error::{Fault, Line, quoted};

/// An id that was declared or mentioned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Symbol(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sort {
    Place,
    Transition,
}

#[derive(Clone, Copy, Debug)]
enum Node {
    Place(PlaceId),
    Transition(TransitionId),
    Reference(Symbol),
}

pub(super) struct Arc {
    pub(super) source: Symbol,
    pub(super) target: Symbol,
    pub(super) kind: ArcKind,
    pub(super) weight: u64,
    pub(super) line: Line,
}

#[derive(Default)]
pub(super) struct Assembly {
    builder: NetBuilder,
    symbols: AHashMap<Box<str>, Symbol>,
    /// By symbol.
    nodes: Vec<Option<(Node, Line)>>,
    references: Vec<(Symbol, Sort, Line)>,
    arcs: Vec<Arc>,
    arc_ids: AHashMap<Box<str>, Line>,
    units: Vec<Vec<Symbol>>,
}

fn duplicate(id: &str, first: Line, again: Line) -> Fault {
    again.fault(format!("duplicate id {}: it is first used on line {}", quoted(id), first.0))
}

impl Assembly {
    pub(super) fn symbol(&mut self, id: &str) -> Symbol {
        let id = id.trim();
        if let Some(&known) = self.symbols.get(id) {
            return known;
        }
        // The limit on the file's size keeps this in range.
        let symbol = Symbol(self.nodes.len() as u32);
        self.nodes.push(None);
        self.symbols.insert(id.into(), symbol);
        symbol
    }

    fn declare(&mut self, id: &str, node: Node, line: Line) -> Result<Symbol, Fault> {
        let symbol = self.symbol(id);
        match (self.nodes[symbol.0 as usize].replace((node, line)), node) {
            (Some((_, first)), _) => Err(duplicate(id, first, line)),
            (_, Node::Place(it)) if it.index() >= Net::MAX_NODES => {
                Err(line.fault(NetError::TooLarge))
            }
            (_, Node::Transition(it)) if it.index() >= Net::MAX_NODES => {
                Err(line.fault(NetError::TooLarge))
            }
            _ => Ok(symbol),
        }
    }

    pub(super) fn place(
        &mut self,
        id: &str,
        tokens: u64,
        capacity: Option<u64>,
        line: Line,
    ) -> Result<(), Fault> {
        let place = self.builder.place(id.trim(), tokens);
        if let Some(capacity) = capacity {
            self.builder.capacity(place, capacity);
        }
        self.declare(id, Node::Place(place), line).map(drop)
    }

    pub(super) fn transition(&mut self, id: &str, line: Line) -> Result<(), Fault> {
        let transition = self.builder.transition(id.trim());
        self.declare(id, Node::Transition(transition), line).map(drop)
    }

    pub(super) fn reference(
        &mut self,
        id: &str,
        sort: Sort,
        target: &str,
        line: Line,
    ) -> Result<(), Fault> {
        let target = self.symbol(target);
        let symbol = self.declare(id, Node::Reference(target), line)?;
        self.references.push((symbol, sort, line));
        Ok(())
    }

    pub(super) fn arc(&mut self, id: Option<&str>, arc: Arc) -> Result<(), Fault> {
        match id.filter(|id| !id.is_empty()).map(|id| self.arc_ids.entry(id.into())) {
            Some(Entry::Occupied(first)) => {
                return Err(duplicate(first.key(), *first.get(), arc.line));
            }
            Some(Entry::Vacant(entry)) => drop(entry.insert(arc.line)),
            None => {}
        }
        self.arcs.push(arc);
        Ok(())
    }

    pub(super) fn unit<'a>(&mut self, ids: impl Iterator<Item = &'a str>) {
        let unit: Vec<_> = ids.map(|id| self.symbol(id)).collect();
        self.units.extend((!unit.is_empty()).then_some(unit));
    }

    /// The id as messages show it. It is searched for, since only a failure needs it.
    fn shown(&self, symbol: Symbol) -> String {
        self.symbols
            .iter()
            .find(|(_, it)| **it == symbol)
            .map(|(id, _)| quoted(id))
            .unwrap_or_default()
    }

    fn node(&self, symbol: Symbol, user: &str, line: Line) -> Result<Node, Fault> {
        let missing = || {
            line.fault(format!("{user} {}, which is no place or transition", self.shown(symbol)))
        };
        self.nodes[symbol.0 as usize].map(|(node, _)| node).ok_or_else(missing)
    }

    /// Makes every reference stand for the node at the end of its chain.
    fn resolve_references(&mut self) -> Result<(), Fault> {
        for &(start, sort, line) in &self.references {
            let mut chain = vec![start];
            let node = loop {
                match self.node(chain[chain.len() - 1], "the reference leads to", line)? {
                    Node::Reference(_) if chain.len() > self.references.len() => {
                        return Err(line.fault("the reference leads round in a circle"));
                    }
                    Node::Reference(next) => chain.push(next),
                    node => break node,
                }
            };
            match (sort, node) {
                (Sort::Place, Node::Transition(_)) => {
                    Err(line.fault("the reference place leads to a transition"))
                }
                (Sort::Transition, Node::Place(_)) => {
                    Err(line.fault("the reference transition leads to a place"))
                }
                _ => Ok(()),
            }?;
            for symbol in chain {
                self.nodes[symbol.0 as usize].iter_mut().for_each(|(known, _)| *known = node);
            }
        }
        Ok(())
    }

    fn connect(&mut self, Arc { source, target, kind, weight, line }: Arc) -> Result<(), Fault> {
        let ends = (
            self.node(source, "the arc starts at", line)?,
            self.node(target, "the arc ends at", line)?,
        );
        let problem = match (ends, kind) {
            ((Node::Place(_), Node::Transition(_)), ArcKind::Inhibitor) if weight == 0 => {
                "is an inhibitor of weight 0, which would always block"
            }
            ((Node::Place(place), Node::Transition(transition)), _) => {
                match kind {
                    ArcKind::Normal => self.builder.input(place, transition, weight),
                    ArcKind::Read => self.builder.read(place, transition, weight),
                    ArcKind::Inhibitor => self.builder.inhibitor(place, transition, weight),
                    ArcKind::Reset => self.builder.reset(place, transition),
                };
                return Ok(());
            }
            ((Node::Transition(transition), Node::Place(place)), ArcKind::Normal) => {
                self.builder.output(transition, place, weight);
                return Ok(());
            }
            ((Node::Transition(_), Node::Place(_)), _) => {
                "must start at the place, because of its type"
            }
            ((Node::Place(_), _), _) => "joins two places",
            _ => "joins two transitions",
        };
        Err(line.fault(format!(
            "the arc from {} to {} {problem}",
            self.shown(source),
            self.shown(target)
        )))
    }

    pub(super) fn finish(mut self) -> Result<Net, Fault> {
        let shared = self.arc_ids.iter().filter_map(|(id, &arc)| {
            let (_, node) = self.nodes[self.symbols.get(id)?.0 as usize]?;
            Some((arc.0.max(node.0), arc.0.min(node.0), id))
        });
        if let Some((again, first, id)) = shared.min() {
            return Err(duplicate(id, Line(first), Line(again)));
        }
        self.resolve_references()?;
        std::mem::take(&mut self.arcs).into_iter().try_for_each(|arc| self.connect(arc))?;
        for unit in &self.units {
            self.builder.unit(unit.iter().filter_map(|symbol| {
                match self.nodes[symbol.0 as usize] {
                    Some((Node::Place(place), _)) => Some(place),
                    _ => None,
                }
            }));
        }
        self.builder.build().map_err(|error| {
            let id = match &error {
                NetError::TooManyTokens { place, .. } => place,
                NetError::TooHeavy { transition, .. } => transition,
                _ => return Fault::of_file(error),
            };
            match self.symbols.get(id.as_str()).and_then(|symbol| self.nodes[symbol.0 as usize]) {
                Some((_, line)) => line.fault(error),
                None => Fault::of_file(error),
            }
        })
    }
}
