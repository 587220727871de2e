//! Composes the testers of a formula: in full before the search, or else on the fly along the model.

use std::collections::btree_map::{BTreeMap, Entry};

use ahash::AHashSet;

use super::Ref;
use super::automaton::{Automaton, Cube, Edge};
use super::duties::State;
use super::formula::Formulas;
use super::kripke::{Kripke, World};
use super::node::Operator;
use super::notebook::Notebook;
use super::tester::{SPARE_DEBT, Testers};
use crate::Stop;
use crate::search::Watch;

/// The testers of `G F` take a move for each set of them, so more than this share a counter instead.
const FEW_RECURRING: usize = 3;

impl Automaton {
    /// It accepts the runs that satisfy a formula of at most 64 atoms. The end of the
    /// slice stops it as the time limit does.
    pub(super) fn translate(
        formulas: &Formulas,
        formula: Ref,
        watch: &Watch<'_>,
    ) -> Result<Self, Stop> {
        let atoms = formulas.atoms(formula);
        let (mut recurring, mut parts) = (Vec::new(), formulas.conjuncts(formula));
        if parts.iter().filter_map(|&it| recurring_condition(formulas, it)).count() > FEW_RECURRING
        {
            parts.retain(|&it| {
                recurring_condition(formulas, it)
                    .map(|it| recurring.push(Cube::of(it, &atoms)))
                    .is_none()
            });
        }
        let (mut testers, mut rows) =
            (Testers::new(formulas, State::claiming(&parts), &atoms, watch), Vec::new());
        while rows.len() < testers.states() {
            rows.push(testers.edges(rows.len(), None)?);
        }
        match recurring.is_empty() {
            true => Self::simplified(formulas, &atoms, rows, testers.goal(), watch),
            false => {
                Self::simplified(formulas, &atoms, awaiting_in_turn(&rows, &recurring), None, watch)
            }
        }
    }

    /// The same for the runs of one model only, with just the states and letters that its product has. One
    /// worker must find all of that, so it is for where the whole automaton is out of reach.
    pub(super) fn along(
        world: &World<'_>,
        formulas: &Formulas,
        formula: Ref,
        watch: &Watch<'_>,
    ) -> Result<Self, Stop> {
        let (atoms, room, bytes) =
            (formulas.atoms(formula), watch.budget.account(), watch.budget.free() / 4);
        room.charge(bytes).map_err(|_| Stop::Memory)?;
        let conditions = Vec::from_iter(atoms.iter().filter_map(|&it| formulas.condition(it)));
        let (kripke, mut testers) = (
            Kripke::new(world, conditions.iter().copied()),
            Testers::new(formulas, State::claiming(&formulas.conjuncts(formula)), &atoms, watch),
        );
        let (mut notebook, mut edges) = (Notebook::new(&kripke, 0, bytes), BTreeMap::new());
        let mut waiting =
            Vec::from_iter(kripke.initial_states().iter().map(|it| (notebook.enter(it), 0)));
        let mut seen = AHashSet::from_iter(waiting.iter().copied());
        while let Some((state, own)) = waiting.pop() {
            let letter = conditions
                .iter()
                .rev()
                .fold(0, |letter, it| letter << 1 | u64::from(notebook.satisfies(state, it)));
            let edges = match edges.entry((own, letter)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(entry) => entry.insert(testers.edges(own as usize, Some(letter))?),
            };
            let targets = Vec::from_iter(
                edges.iter().map(|it| it.to).filter(|&it| Some(it) != testers.goal()),
            );
            if !targets.is_empty() {
                // After an overflow it is tried again, in a wider packing.
                let next = notebook.successors(state).ok_or(Stop::Time)?;
                waiting.extend(
                    next.iter()
                        .flat_map(|&it| targets.iter().map(move |&to| (it, to)))
                        .filter(|&it| seen.insert(it)),
                );
            }
            testers.tick(64).and(if notebook.is_full(seen.len()) {
                Err(Stop::Memory)
            } else {
                Ok(())
            })?;
        }
        let mut rows = vec![Vec::new(); testers.states()];
        edges.into_iter().for_each(|((own, _), edges)| rows[own as usize].extend(edges));
        testers.goal().inspect(|&goal| {
            rows[goal as usize] = vec![Edge { guard: Cube::default(), to: goal, put_off: 0 }]
        });
        let automaton = Self::simplified(formulas, &atoms, rows, testers.goal(), watch)?;
        Ok(Self { fits_only_the_model: true, ..automaton })
    }
}

/// The `b` of `G F b`, if that is a condition.
fn recurring_condition(formulas: &Formulas, formula: Ref) -> Option<Ref> {
    let finally = |formula: Ref| match formulas.nodes[formula] {
        Operator::Until(Ref::TRUE, goal) if !formula.is_negated() => Some(goal),
        _ => None,
    };
    finally(!finally(!formula)?).filter(|&it| formulas.condition(it).is_some())
}

/// Pairs each state with the condition that is waited for. A cycle accepts only if it meets them all.
fn awaiting_in_turn(rows: &[Vec<Edge>], conditions: &[Cube]) -> Vec<Vec<Edge>> {
    let count = conditions.len() as u32;
    let paired = |row: &[Edge], turn: u32| {
        let met = conditions[turn as usize];
        let ways = [
            (met, (turn + 1) % count, turn + 1 == count),
            (Cube { values: met.values ^ met.bits, ..met }, turn, false),
        ];
        let edge = |edge: &Edge, (guard, turn, is_last): (Cube, u32, bool)| {
            let put_off = edge.put_off | if is_last { 0 } else { SPARE_DEBT };
            Some(Edge { guard: edge.guard.and(guard)?, to: edge.to * count + turn, put_off })
        };
        row.iter().flat_map(|it| ways.map(|way| edge(it, way))).flatten().collect()
    };
    rows.iter().flat_map(|row| (0..count).map(|turn| paired(row, turn))).collect()
}
