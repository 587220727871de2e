//! Checks the sorts of terms, and compiles them to bags and guards.

use std::sync::Arc;

use ahash::AHashMap;

use super::bag::{Bag, Digit};
use super::guard::{Atom, Guard, Relation, Shifted, Slot};
use super::sorts::{self, Basic, Declarations, Sort, not_read, undeclared};
use super::{MOST_NODES, too_large};
use crate::diagram;
use crate::error::{Fault, Warnings, quoted};
use crate::xml::Tree;

/// A value with its sort.
type Component = (Arc<Basic>, Atom);
type Colour = Vec<Component>;

pub(super) struct Compiler<'a, 'd> {
    pub(super) declarations: &'a mut Declarations<'d>,
    /// The first slot of each variable that may occur.
    pub(super) slots: AHashMap<String, Slot>,
    pub(super) warnings: &'a mut Warnings,
}

/// Some tools wrap an operand more than once.
fn operands(tree: &Tree) -> Vec<&Tree> {
    tree.children
        .iter()
        .flat_map(|child| if child.name() == "subterm" { operands(child) } else { vec![child] })
        .collect()
}

fn exactly<const N: usize>(tree: &Tree) -> Result<[&Tree; N], Fault> {
    operands(tree).try_into().map_err(|found: Vec<_>| {
        tree.line.fault(format!("{} takes {N} operands, not {}", tree.shown(), found.len()))
    })
}

fn mismatch(tree: &Tree) -> Fault {
    tree.line.fault(format!("{} does not have the sort that is needed here", tree.shown()))
}

/// An integer fits every range that holds it.
fn as_value_of(wanted: &Basic, (own, atom): &Component) -> Option<Atom> {
    match atom {
        _ if own.is(wanted) => Some(atom.clone()),
        Atom::Constant(value) => own.convert(*value, wanted).map(Atom::Constant),
        _ => None,
    }
}

fn truth(tree: &Tree) -> Result<bool, Fault> {
    match &*tree.required("value")? {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        other => Err(tree.line.fault(format!("{} is neither true nor false", quoted(other)))),
    }
}

/// The limit on the nesting of XML bounds each recursion here.
impl Compiler<'_, '_> {
    /// A multiset of `sort`.
    pub(super) fn multiset(&mut self, tree: &Tree, sort: &Sort) -> Result<Bag, Fault> {
        match self.bag(tree, sort)? {
            (_, width) if width != sort.len() => Err(mismatch(tree)),
            (bag, _) if bag.cost() > MOST_NODES => {
                Err(too_large(tree.line, MOST_NODES, "colours in one term"))
            }
            (bag, _) => Ok(bag),
        }
    }

    /// A multiset of the first components of `rest`, and how many those are.
    fn bag(&mut self, tree: &Tree, rest: &[Arc<Basic>]) -> Result<(Bag, usize), Fault> {
        let stride = |at: usize| sorts::size(&rest[at + 1..]);
        match (tree.name(), &operands(tree)[..]) {
            ("numberof" | "scalarproduct", [count, parts @ ..])
                if count.name() == "numberconstant" =>
            {
                let times = diagram::tokens(&count.required("value")?, "multiplicity", count.line)?;
                // A number alone is so many dots.
                let (bag, width) = if parts.is_empty() {
                    (Bag::One(Vec::new()), 0)
                } else {
                    self.sum(parts, rest)?
                };
                Ok((Bag::Times(times, Box::new(bag)), width))
            }
            ("numberof", parts @ [_]) | ("add", parts @ [_, ..]) => self.sum(parts, rest),
            ("numberof" | "scalarproduct", _) => {
                Err(tree.line.fault("a multiplicity must be a <numberconstant>"))
            }
            ("subtract", [whole, taken @ ..]) if !taken.is_empty() => {
                let ((whole, width), (taken, other)) =
                    (self.bag(whole, rest)?, self.sum(taken, rest)?);
                if width == other {
                    Ok((Bag::Difference(Box::new([whole, taken])), width))
                } else {
                    Err(mismatch(tree))
                }
            }
            ("all" | "empty", _) => {
                let sort = self.declarations.sort_in(tree, 0)?;
                if sort.len() > rest.len()
                    || !sort.iter().zip(rest).all(|(own, wanted)| own.is(wanted))
                {
                    return Err(mismatch(tree));
                }
                let each =
                    (0..sort.len()).map(|at| Bag::All { size: sort[at].size, stride: stride(at) });
                Ok((
                    if tree.name() == "all" {
                        Bag::product(each.collect())
                    } else {
                        Bag::Sum(Vec::new())
                    },
                    sort.len(),
                ))
            }
            ("tuple", parts) => {
                let (mut bags, mut width) = (Vec::new(), 0);
                for part in parts {
                    let (bag, more) = self.bag(part, &rest[width..])?;
                    bags.push(bag);
                    width += more;
                }
                Ok((Bag::product(bags), width))
            }
            _ if let Some(members) = self.members(tree, rest.first()) => {
                let one = |&value| {
                    Bag::One(vec![Digit { atom: Atom::Constant(value), stride: stride(0) }])
                };
                Ok((Bag::Sum(members.iter().map(one).collect()), 1))
            }
            _ => {
                let colour = self.colour(tree)?;
                let digit = |(at, own): (usize, _)| {
                    Some(Digit {
                        atom: as_value_of(rest.get(at)?.as_ref(), own)?,
                        stride: stride(at),
                    })
                };
                let digits = colour.iter().enumerate().map(digit).collect::<Option<_>>();
                Ok((Bag::One(digits.ok_or_else(|| mismatch(tree))?), colour.len()))
            }
        }
    }

    fn sum(&mut self, parts: &[&Tree], rest: &[Arc<Basic>]) -> Result<(Bag, usize), Fault> {
        let (mut bags, mut width) = (Vec::new(), None);
        for part in parts {
            let (bag, own) = self.bag(part, rest)?;
            if *width.get_or_insert(own) != own {
                return Err(mismatch(part));
            }
            bags.push(bag);
        }
        Ok((if bags.len() == 1 { bags.remove(0) } else { Bag::Sum(bags) }, width.unwrap_or(0)))
    }

    /// Where the partitioned sort is wanted, an element of a partition stands for its members.
    fn members(&self, tree: &Tree, wanted: Option<&Arc<Basic>>) -> Option<&[u64]> {
        let constant =
            (tree.name() == "useroperator").then(|| self.declarations.constant(tree).ok())??;
        let (base, members) = constant.members.as_ref()?;
        base.is(wanted?).then_some(members)
    }

    fn colour(&mut self, tree: &Tree) -> Result<Colour, Fault> {
        let constant = |sort: &Arc<Basic>, value| vec![(Arc::clone(sort), Atom::Constant(value))];
        Ok(match tree.name() {
            "dotconstant" => Vec::new(),
            "booleanconstant" => constant(&self.declarations.boolean, truth(tree)?.into()),
            "finiteintrangeconstant" => {
                sorts::range_constant(tree).map(|(sort, value)| constant(&sort, value))?
            }
            "useroperator" => match self.declarations.constant(tree) {
                Ok(known) => constant(&known.sort, known.value),
                // TAPAAL's name for the dot.
                Err(_) if tree.required("declaration")? == "dot" => Vec::new(),
                Err(fault) => return Err(fault),
            },
            "variable" => self.variable(tree)?,
            "tuple" => operands(tree)
                .into_iter()
                .map(|it| self.colour(it))
                .collect::<Result<Vec<_>, _>>()?
                .concat(),
            "successor" | "predecessor" => vec![self.neighbour(tree)?],
            "partitionelementof" => vec![self.element(tree)?],
            _ => return Err(not_read(tree, "a colour")),
        })
    }

    fn variable(&self, tree: &Tree) -> Result<Colour, Fault> {
        let id = tree.required("refvariable")?;
        let variable = self
            .declarations
            .variables
            .get(&id)
            .ok_or_else(|| undeclared("variable", &id, tree.line))?;
        let first = self
            .slots
            .get(&id)
            .ok_or_else(|| tree.line.fault("an initial marking cannot have a variable"))?;
        let component = |(basic, slot): (&Arc<Basic>, _)| {
            (
                Arc::clone(basic),
                Atom::Variable(Shifted { slot: Slot(slot), shift: 0, size: basic.size }),
            )
        };
        Ok(variable.sort.iter().zip(first.0..).map(component).collect())
    }

    /// The one operand of `tree`, which must be of a basic sort.
    fn basic_operand(&mut self, tree: &Tree) -> Result<Component, Fault> {
        let [operand] = exactly(tree)?;
        <[_; 1]>::try_from(self.colour(operand)?).map(|[only]| only).map_err(|_| mismatch(operand))
    }

    fn neighbour(&mut self, tree: &Tree) -> Result<Component, Fault> {
        let (basic, atom) = self.basic_operand(tree)?;
        if !basic.is_cyclic {
            let text =
                "successors in a sort that is not cyclic are taken to wrap round, as in TAPAAL";
            self.warnings.add(tree.line, text);
        }
        let step = if tree.name() == "successor" { 1 } else { basic.size - 1 };
        let atom = match atom {
            Atom::Constant(value) => Atom::Constant((value + step) % basic.size),
            Atom::Variable(it) => {
                Atom::Variable(Shifted { shift: (it.shift + step) % basic.size, ..it })
            }
            Atom::Element(..) => return Err(mismatch(tree)),
        };
        Ok((basic, atom))
    }

    fn element(&mut self, tree: &Tree) -> Result<Component, Fault> {
        let (id, operand) = (tree.required("refpartition")?, self.basic_operand(tree)?);
        let partition = self
            .declarations
            .partitions
            .get(&id)
            .ok_or_else(|| undeclared("partition", &id, tree.line))?;
        if partition.elements.len() as u64 != partition.base.size {
            return Err(tree
                .line
                .fault(format!("the partition {} leaves out some values", quoted(&id))));
        }
        let atom = match as_value_of(&partition.base, &operand) {
            Some(Atom::Constant(value)) => Atom::Constant(partition.elements[&value]),
            Some(Atom::Variable(variable)) => {
                Atom::Element(variable, Arc::clone(&partition.elements))
            }
            _ => return Err(mismatch(tree)),
        };
        Ok((Arc::clone(&partition.sort), atom))
    }

    /// The condition that `tree` is `wanted`.
    pub(super) fn guard(&mut self, tree: &Tree, wanted: bool) -> Result<Guard, Fault> {
        let relation = match tree.name() {
            "and" | "or" => {
                let parts = operands(tree).into_iter().map(|part| self.guard(part, wanted));
                return Ok(Guard::join(
                    (tree.name() == "and") == wanted,
                    parts.collect::<Result<_, _>>()?,
                ));
            }
            "not" => return exactly(tree).and_then(|[inner]| self.guard(inner, !wanted)),
            "imply" => {
                let [premise, conclusion] = exactly(tree)?;
                return Ok(Guard::join(
                    !wanted,
                    vec![self.guard(premise, !wanted)?, self.guard(conclusion, wanted)?],
                ));
            }
            "booleanconstant" | "variable" => {
                return match &self.colour(tree)?[..] {
                    [(sort, atom)] if sort.is(&self.declarations.boolean) => Ok(Guard::Compare(
                        atom.clone(),
                        Relation::EQUAL,
                        Atom::Constant(wanted.into()),
                    )),
                    _ => Err(mismatch(tree)),
                };
            }
            "equality" | "inequality" => {
                let is_equal = (tree.name() == "equality") == wanted;
                let relation = if is_equal { Relation::EQUAL } else { Relation::EQUAL.negated() };
                return Ok(Guard::join(is_equal, self.comparisons(tree, relation)?));
            }
            "lessthan" | "ltp" => Relation([true, false, false]),
            "lessthanorequal" => Relation([true, true, false]),
            "greaterthanorequal" => Relation([false, true, true]),
            "greaterthan" | "gtp" => Relation([false, false, true]),
            _ => return Err(not_read(tree, "a condition")),
        };
        let comparisons =
            self.comparisons(tree, if wanted { relation } else { relation.negated() })?;
        <[_; 1]>::try_from(comparisons)
            .map(|[only]| only)
            .map_err(|_| tree.line.fault("only values of a basic sort have an order"))
    }

    /// Of the two operands, component by component.
    fn comparisons(&mut self, tree: &Tree, relation: Relation) -> Result<Vec<Guard>, Fault> {
        let [left, right] = exactly(tree)?;
        let (left, right) = (self.colour(left)?, self.colour(right)?);
        let compare = |(left, right): (&Component, &Component)| {
            let by_left = as_value_of(&left.0, right).map(|right| (left.1.clone(), right));
            let (left, right) =
                by_left.or_else(|| Some((as_value_of(&right.0, left)?, right.1.clone())))?;
            Some(Guard::Compare(left, relation, right))
        };
        let comparisons = left.iter().zip(&right).map(compare).collect::<Option<_>>();
        let differ =
            || tree.line.fault(format!("{} compares values of different sorts", tree.shown()));
        comparisons.filter(|_| left.len() == right.len()).ok_or_else(differ)
    }
}
