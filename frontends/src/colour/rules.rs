//! A coloured net, compiled: the sort and tokens of each place, and a rule for each transition.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::Annotation;
use super::bag::{Bag, Tokens};
use super::guard::{Guard, Slot};
use super::sorts::{self, Declarations, Sort, Spelling, undeclared};
use super::terms::Compiler;
use crate::diagram::{Arc, ArcKind, Diagram, Place, PlaceAt, Transition};
use crate::error::{Fault, Line, Warnings, quoted};

/// The search for bindings recurses once for each.
const MOST_SLOTS: usize = 256;

pub(super) struct ColouredPlace {
    pub(super) sort: Sort,
    pub(super) marking: Bag,
}

pub(super) struct RuleArc {
    pub(super) place: PlaceAt,
    pub(super) kind: ArcKind,
    /// `None` for an inhibitor or reset arc that has each colour once.
    pub(super) bag: Option<Bag>,
}

pub(super) struct Rule {
    /// The number of values of each slot.
    pub(super) sizes: Vec<u64>,
    pub(super) spelling: Spelling,
    pub(super) guard: Guard,
    pub(super) arcs: Vec<RuleArc>,
    pub(super) line: Line,
}

impl Rule {
    /// The bags whose tokens must be there for it to fire.
    pub(super) fn needs(&self) -> impl Iterator<Item = (PlaceAt, &Bag)> {
        self.bags(|kind| matches!(kind, ArcKind::Input | ArcKind::Read))
    }

    pub(super) fn bags(
        &self,
        is_wanted: fn(ArcKind) -> bool,
    ) -> impl Iterator<Item = (PlaceAt, &Bag)> {
        let wanted = self.arcs.iter().filter(move |arc| is_wanted(arc.kind));
        wanted.filter_map(|arc| Some((arc.place, arc.bag.as_ref()?)))
    }
}

/// By the places and transitions of the diagram.
pub(crate) struct Rules {
    pub(super) places: Vec<ColouredPlace>,
    pub(super) rules: Vec<Rule>,
}

/// `None` if the net has no colours. Terms that only count dots are then replaced by numbers.
pub(crate) fn compile(
    diagram: &mut Diagram,
    warnings: &mut Warnings,
) -> Result<Option<Rules>, Fault> {
    let has_terms = diagram.places.iter().any(|it| it.sort.is_some() || it.marking.is_some())
        || diagram.transitions.iter().any(|it| it.guard.is_some())
        || diagram.arcs.iter().any(|it| it.inscription().is_some());
    if !has_terms {
        return Ok(None);
    }
    let mut declarations = Declarations::read(&diagram.declarations)?;
    let sort = |place: &Place| {
        place.sort.as_ref().map_or(Ok(Vec::new()), |it| declarations.sort(&it.term, 0))
    };
    let sorts: Vec<_> = diagram.places.iter().map(sort).collect::<Result<_, _>>()?;
    let mut compiler =
        Compiler { declarations: &mut declarations, slots: AHashMap::new(), warnings };
    let places = diagram
        .places
        .iter()
        .zip(sorts)
        .map(|(place, sort)| coloured_place(place, sort, &mut compiler));
    let places: Vec<_> = places.collect::<Result<_, _>>()?;
    let rules = diagram.transitions.iter().zip(diagram.arcs_by_transition());
    let rules =
        rules.map(|(transition, arcs)| rule(transition, &arcs, &places, diagram, &mut compiler));
    let rules = Rules { rules: rules.collect::<Result<_, _>>()?, places };

    let is_plain = |rule: &Rule| rule.sizes.is_empty() && rule.guard.verdict(&[]) == Some(true);
    if rules.places.iter().all(|place| place.sort.is_empty()) && rules.rules.iter().all(is_plain) {
        count_dots(diagram, &rules);
        return Ok(None);
    }
    Ok(Some(rules))
}

fn dots(count: u64) -> Bag {
    Bag::Times(count, Box::new(Bag::One(Vec::new())))
}

fn coloured_place(
    place: &Place,
    sort: Sort,
    compiler: &mut Compiler<'_, '_>,
) -> Result<ColouredPlace, Fault> {
    let refuse = |what| {
        Err(place
            .node
            .line
            .fault(format!("the coloured place {} has {what}", quoted(&place.node.id))))
    };
    let marking = match &place.marking {
        _ if place.capacity.is_some() && !sort.is_empty() => {
            return refuse("a capacity, which is not read");
        }
        Some(marking) => compiler.multiset(&marking.term, &sort)?,
        None if place.tokens == 0 || sort.is_empty() => dots(place.tokens),
        None => return refuse("tokens without a colour"),
    };
    Ok(ColouredPlace { sort, marking })
}

fn rule(
    transition: &Transition,
    arcs: &[&Arc],
    places: &[ColouredPlace],
    diagram: &Diagram,
    compiler: &mut Compiler<'_, '_>,
) -> Result<Rule, Fault> {
    let line = transition.node.line;
    let terms = arcs.iter().filter_map(|arc| arc.inscription()).chain(transition.guard.as_deref());
    let (sizes, spelling) = assign_slots(terms, compiler)?;
    if sizes.len() > MOST_SLOTS {
        return Err(line
            .fault(format!("the transition has over {MOST_SLOTS} variables, which is the limit")));
    }
    let guard = transition
        .guard
        .as_ref()
        .map_or(Ok(Guard::All(Vec::new())), |it| compiler.guard(&it.term, true))?;
    let compile_arc = |&arc: &&Arc| {
        let sort = &places[arc.place.0 as usize].sort;
        let refuse = |problem| {
            let (place, transition) =
                (quoted(&diagram.place(arc.place).node.id), quoted(&transition.node.id));
            Err(line.fault(format!("the arc between {place} and {transition} {problem}")))
        };
        let total =
            "limits the tokens of all colours together, which is read only for a limit of 1";
        let bag = match (arc.inscription(), arc.kind) {
            (Some(inscription), ArcKind::Reset) if !sort.is_empty() => {
                match compiler.multiset(&inscription.term, sort)? {
                    bag if bag.is_each_once() => None,
                    _ => return refuse("resets only some colours, which is not read"),
                }
            }
            (_, ArcKind::Reset) => None,
            (Some(inscription), _) => match compiler.multiset(&inscription.term, sort)? {
                bag if !inscription.counts_any_colour || sort.is_empty() => Some(bag),
                bag if bag.is_each_once() && arc.weight == 1 => None,
                _ => return refuse(total),
            },
            (None, _) if sort.is_empty() => Some(dots(arc.weight)),
            (None, ArcKind::Inhibitor) if arc.weight == 1 => None,
            (None, ArcKind::Inhibitor) => return refuse(total),
            (None, _) => return refuse("has no colours, though the place has"),
        };
        Ok(RuleArc { place: arc.place, kind: arc.kind, bag })
    };
    Ok(Rule {
        arcs: arcs.iter().map(compile_arc).collect::<Result<_, _>>()?,
        sizes,
        spelling,
        guard,
        line,
    })
}

/// Gives the variables in `terms` their slots, in the order of their names. Saved traces depend on
/// that order.
fn assign_slots<'a>(
    terms: impl Iterator<Item = &'a Annotation>,
    compiler: &mut Compiler<'_, '_>,
) -> Result<(Vec<u64>, Spelling), Fault> {
    let (variables, mut used) = (&compiler.declarations.variables, BTreeSet::new());
    for tree in terms.flat_map(|it| it.term.descendants()).filter(|it| it.name() == "variable") {
        let id = tree.required("refvariable")?;
        let (id, variable) =
            variables.get_key_value(&id).ok_or_else(|| undeclared("variable", &id, tree.line))?;
        used.insert((&*variable.name, &**id));
    }
    let used: Vec<_> = used.into_iter().map(|(name, id)| (id, name)).collect();
    let mut sizes = Vec::new();
    compiler.slots.clear();
    for &(id, _) in &used {
        compiler.slots.insert(id.to_owned(), Slot(sizes.len()));
        sizes.extend(variables[id].sort.iter().map(|basic| basic.size));
    }
    let sorts = used.iter().map(|&(id, _)| &variables[id].sort);
    Ok((sizes, Spelling::of_bindings(sorts::distinct_names(&used).into_iter().zip(sorts))))
}

fn count_dots(diagram: &mut Diagram, Rules { places, rules }: &Rules) {
    let mut tokens = Tokens::new();
    let mut count = |bag: &Bag| {
        bag.evaluate(&[], &mut tokens);
        tokens.first().map_or(0, |&(_, count)| count)
    };
    for (place, coloured) in diagram.places.iter_mut().zip(places) {
        (place.tokens, place.sort, place.marking) = (count(&coloured.marking), None, None);
    }
    diagram.transitions.iter_mut().for_each(|transition| transition.guard = None);
    let mut compiled: Vec<_> = rules.iter().map(|rule| rule.arcs.iter()).collect();
    for arc in &mut diagram.arcs {
        let bag = compiled[arc.transition.0 as usize].next().and_then(|it| it.bag.as_ref());
        arc.weight = bag.map_or(arc.weight, &mut count);
        arc.details.iter_mut().for_each(|details| details.inscription = None);
    }
}
