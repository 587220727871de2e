//! Joins nodes and arcs by their ids, which may be used before they are declared.

use ahash::AHashMap;

use crate::diagram::{Arc, ArcDetails, ArcKind, Diagram, PlaceAt, TransitionAt};
use crate::error::{Fault, Line, quoted};

/// An id that was declared or mentioned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Symbol(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Place,
    Transition,
}

/// What an id stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum End {
    Place(PlaceAt),
    Transition(TransitionAt),
    Reference(Symbol),
}

pub(crate) struct Wire {
    pub(crate) source: Symbol,
    pub(crate) target: Symbol,
    /// `None` for an input or an output, whichever its ends make it.
    pub(crate) kind: Option<ArcKind>,
    pub(crate) weight: u64,
    pub(crate) details: Option<Box<ArcDetails>>,
    pub(crate) line: Line,
}

#[derive(Default)]
pub(crate) struct Wiring {
    symbols: AHashMap<Box<str>, Symbol>,
    /// By symbol.
    ends: Vec<Option<(End, Line)>>,
    references: Vec<(Symbol, Side, Line)>,
    pub(crate) wires: Vec<Wire>,
    pub(crate) units: Vec<Vec<Symbol>>,
}

pub(crate) fn duplicate(id: &str, first: Line, again: Line) -> Fault {
    again.fault(format!("duplicate id {}: it is first used on line {}", quoted(id), first.0))
}

impl Wiring {
    pub(crate) fn symbol(&mut self, id: &str) -> Symbol {
        if let Some(&known) = self.symbols.get(id) {
            return known;
        }
        // The limit on the file's size keeps this in range.
        let symbol = Symbol(self.ends.len() as u32);
        self.ends.push(None);
        self.symbols.insert(id.into(), symbol);
        symbol
    }

    pub(crate) fn declared(&self, id: &str) -> Option<End> {
        self.ends[self.symbols.get(id)?.0 as usize].map(|(end, _)| end)
    }

    pub(crate) fn declare(&mut self, id: &str, end: End, line: Line) -> Result<(), Fault> {
        let symbol = self.symbol(id);
        match self.ends[symbol.0 as usize].replace((end, line)) {
            Some((_, first)) => Err(duplicate(id, first, line)),
            None => Ok(()),
        }
    }

    pub(crate) fn refer(
        &mut self,
        id: &str,
        side: Side,
        target: &str,
        line: Line,
    ) -> Result<(), Fault> {
        let (symbol, target) = (self.symbol(id), self.symbol(target));
        self.references.push((symbol, side, line));
        self.declare(id, End::Reference(target), line)
    }

    /// The id as messages show it. It is searched for, since only a failure needs it.
    fn shown(&self, symbol: Symbol) -> String {
        self.symbols
            .iter()
            .find(|(_, it)| **it == symbol)
            .map(|(id, _)| quoted(id))
            .unwrap_or_default()
    }

    fn end(&self, symbol: Symbol, user: &str, line: Line) -> Result<End, Fault> {
        let missing = || {
            line.fault(format!("{user} {}, which is no place or transition", self.shown(symbol)))
        };
        self.ends[symbol.0 as usize].map(|(end, _)| end).ok_or_else(missing)
    }

    /// Makes every reference stand for the node at the end of its chain.
    fn resolve_references(&mut self) -> Result<(), Fault> {
        for &(start, side, line) in &self.references {
            let mut chain = vec![start];
            let end = loop {
                match self.end(chain[chain.len() - 1], "the reference leads to", line)? {
                    End::Reference(_) if chain.len() > self.references.len() => {
                        return Err(line.fault("the reference leads round in a circle"));
                    }
                    End::Reference(next) => chain.push(next),
                    end => break end,
                }
            };
            match (side, end) {
                (Side::Place, End::Transition(_)) => {
                    Err(line.fault("the reference place leads to a transition"))
                }
                (Side::Transition, End::Place(_)) => {
                    Err(line.fault("the reference transition leads to a place"))
                }
                _ => Ok(()),
            }?;
            for symbol in chain {
                self.ends[symbol.0 as usize].iter_mut().for_each(|(known, _)| *known = end);
            }
        }
        Ok(())
    }

    fn connect(&self, wire: Wire) -> Result<Arc, Fault> {
        let Wire { source, target, kind, weight, details, line } = wire;
        let refuse = |problem| {
            let (source, target) = (self.shown(source), self.shown(target));
            Err(line.fault(format!("the arc from {source} to {target} {problem}")))
        };
        let ends = (
            self.end(source, "the arc starts at", line)?,
            self.end(target, "the arc ends at", line)?,
        );
        let (place, transition, direction) = match ends {
            (End::Place(place), End::Transition(transition)) => (place, transition, ArcKind::Input),
            (End::Transition(transition), End::Place(place)) => {
                (place, transition, ArcKind::Output)
            }
            (End::Place(_), _) => return refuse("joins two places"),
            _ => return refuse("joins two transitions"),
        };
        let kind = kind.unwrap_or(direction);
        match kind {
            ArcKind::Input | ArcKind::Output if kind != direction => {
                return refuse("runs against the direction of its type");
            }
            ArcKind::Inhibitor if weight == 0 => {
                return refuse("is an inhibitor of weight 0, which would always block");
            }
            // Arcs that only test or empty a place mean the same whichever way they are drawn.
            _ => {}
        }
        Ok(Arc { place, transition, kind, weight, details })
    }

    /// Adds the arcs and units to the diagram that holds the nodes.
    pub(crate) fn finish(mut self, diagram: &mut Diagram) -> Result<(), Fault> {
        self.resolve_references()?;
        diagram.arcs.reserve(self.wires.len());
        for wire in std::mem::take(&mut self.wires) {
            diagram.arcs.push(self.connect(wire)?);
        }
        let place = |symbol: &Symbol| match self.ends[symbol.0 as usize] {
            Some((End::Place(place), _)) => Some(place),
            _ => None,
        };
        diagram.units.extend(self.units.iter().map(|unit| unit.iter().filter_map(place).collect()));
        Ok(())
    }
}
