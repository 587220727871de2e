//! Makes a strategy of a refutation: a shortest run if a brief search finds one, or else the
//! solver's own reasons, with the specification's states that fall by one step taken together.

use std::collections::BTreeMap;
use std::rc::Rc;

use ahash::{AHashMap, AHashSet};

use super::graph::{Graph, Label, START};
use super::horn::Solver;
use super::meter::Meter;
use super::{Challenge, Strategy};
use crate::error::Halt;

/// The search for a run may do as much work as the verdict took, and this much more.
const WORK_FOR_A_RUN: u64 = 1 << 20;
/// Sets of states can be exponentially many, so beyond these nodes each state stands by itself.
const MOST_JOINT_NODES: usize = 1 << 14;
/// What a node takes in the maps and lists here, beside its rivals.
const NODE_BYTES: usize = 96;

/// Some states of the specification, sorted.
type Rivals = Rc<[u32]>;

/// A challenge, by numbers.
struct Node {
    rivals: Rivals,
    edge: u32,
    next: Vec<usize>,
}

pub(super) fn strategy(solver: &mut Solver<'_>, meter: &Meter<'_>) -> Result<Strategy, Halt> {
    let nodes = match shortest_run(solver, meter) {
        Ok(Some(run)) => run,
        Err(error @ Halt::Failed(_)) => return Err(error),
        Ok(None) | Err(Halt::Stopped(_)) => tree(solver, meter)?,
    };
    // The first node only chooses the initial state.
    let order = parents_first(&nodes);
    let mut indexes = vec![0; nodes.len()];
    order[1..].iter().enumerate().for_each(|(index, &node)| indexes[node] = index);
    let Solver { implementation, specification, .. } = solver;
    let challenge = |&node: &usize| -> Result<_, Halt> {
        let (Node { rivals, next, .. }, edge) =
            (&nodes[node], implementation.edge(nodes[node].edge));
        let unpacked = |graph: &Graph<'_>, state| {
            let words = graph.states.get(state);
            meter.charge(size_of_val(&*words) / 2 + size_of::<Vec<u64>>()).map(|()| words)
        };
        Ok(Challenge {
            rivals: rivals
                .iter()
                .map(|&it| unpacked(specification, it))
                .collect::<Result<_, _>>()?,
            step: edge.step,
            state: unpacked(implementation, edge.target)?,
            next: next.iter().map(|&it| indexes[it]).collect(),
        })
    };
    let mut challenges = order.iter().map(challenge).collect::<Result<Vec<_>, _>>()?;
    let Challenge { state: start, next: first, .. } = challenges.remove(0);
    Ok(Strategy { start, first, challenges })
}

/// Where the answers of these states to a label end. `None` once the work has passed `deadline`.
fn answers(
    specification: &mut Graph<'_>,
    rivals: &Rivals,
    label: Label,
    meter: &Meter<'_>,
    deadline: u64,
) -> Result<Option<Rivals>, Halt> {
    if label == Label::SILENT {
        return Ok(Some(Rc::clone(rivals)));
    }
    let (mut waiting, mut ends) = (rivals.to_vec(), Vec::new());
    let mut seen = AHashSet::from_iter(rivals.iter().copied());
    while let Some(state) = waiting.pop() {
        meter.tick()?;
        if meter.work() > deadline {
            return Ok(None);
        }
        let silent = specification.row_with(state, Label::SILENT)?;
        let visible = specification.row_with(state, label)?;
        let target = |edge| specification.edge(edge).target;
        waiting.extend(silent.map(target).filter(|&it| seen.insert(it)));
        ends.extend(visible.map(target));
    }
    ends.sort_unstable();
    ends.dedup();
    meter.charge(size_of_val(&*ends))?;
    Ok(Some(ends.into()))
}

/// Goes breadth first through the implementation, with all states that the specification may be in.
fn shortest_run(solver: &mut Solver<'_>, meter: &Meter<'_>) -> Result<Option<Vec<Node>>, Halt> {
    /// It was reached from the visit at an index, by an edge.
    struct Visit {
        own: u32,
        rivals: usize,
        from: Option<(usize, u32)>,
    }
    // With little memory left, the search must leave some for the tree.
    let room = (meter.watch.budget.free() / (8 * NODE_BYTES)) as u64;
    let deadline = meter.work() + room.min(meter.work() + WORK_FOR_A_RUN);
    let Solver { implementation, specification, .. } = solver;
    let mut sets: Vec<Rivals> = vec![[START].into()];
    let (mut numbers, mut moves, mut seen) = (AHashMap::new(), AHashMap::new(), AHashSet::new());
    let (mut visits, mut at) = (vec![Visit { own: START, rivals: 0, from: None }], 0);
    while let Some(&Visit { own, rivals, .. }) = visits.get(at).filter(|_| meter.work() < deadline)
    {
        for edge in implementation.row(own)? {
            meter.tick()?;
            let step = implementation.edge(edge);
            if !moves.contains_key(&(rivals, step.label)) {
                let ends = answers(specification, &sets[rivals], step.label, meter, deadline)?;
                let Some(ends) = ends else { return Ok(None) };
                meter.charge(NODE_BYTES)?;
                let number = *numbers.entry(Rc::clone(&ends)).or_insert_with(|| {
                    sets.push(ends);
                    sets.len() - 1
                });
                moves.insert((rivals, step.label), number);
            }
            let rivals = moves[&(rivals, step.label)];
            if sets[rivals].is_empty() {
                let back = std::iter::successors(Some((at, edge)), |it| visits[it.0].from);
                let back = Vec::from_iter(back);
                let node = |(index, &(visit, edge)): (usize, &(usize, u32))| Node {
                    rivals: Rc::clone(&sets[visits[visit].rivals]),
                    edge,
                    next: Vec::from_iter((index + 1 < back.len()).then_some(index + 1)),
                };
                return Ok(Some(back.iter().rev().enumerate().map(node).collect()));
            } else if seen.insert((step.target, rivals)) {
                meter.charge(NODE_BYTES)?;
                visits.push(Visit { own: step.target, rivals, from: Some((at, edge)) });
            }
        }
        at += 1;
    }
    Ok(None)
}

fn tree(solver: &mut Solver<'_>, meter: &Meter<'_>) -> Result<Vec<Node>, Halt> {
    const REFUTED: &str = "a pair falls only after all answers to one of its edges";
    let edge = solver.refutation(START, START).expect(REFUTED);
    let mut nodes = vec![Node { rivals: [START].into(), edge, next: Vec::new() }];
    let (mut numbers, mut at) = (AHashMap::new(), 0);
    while let Some(Node { rivals, edge, .. }) = nodes.get(at) {
        let step = solver.implementation.edge(*edge);
        let ends = answers(&mut solver.specification, rivals, step.label, meter, u64::MAX)?;
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for &rival in ends.expect("there is no deadline").iter() {
            let edge = solver.refutation(step.target, rival).expect(REFUTED);
            let apart = (nodes.len() > MOST_JOINT_NODES).then_some(rival);
            groups.entry((edge, apart)).or_default().push(rival);
        }
        for ((edge, _), rivals) in groups {
            let rivals = Rivals::from(rivals);
            let next = *numbers.entry((edge, Rc::clone(&rivals))).or_insert(nodes.len());
            if next == nodes.len() {
                meter.charge(NODE_BYTES)?;
                nodes.push(Node { rivals, edge, next: Vec::new() });
            }
            meter.push(&mut nodes[at].next, next)?;
        }
        at += 1;
    }
    Ok(nodes)
}

/// The nodes from the first on, each after all that lead to it.
fn parents_first(nodes: &[Node]) -> Vec<usize> {
    let mut parents = vec![0usize; nodes.len()];
    nodes.iter().flat_map(|it| &it.next).for_each(|&it| parents[it] += 1);
    let (mut order, mut ready) = (Vec::new(), vec![0]);
    while let Some(node) = ready.pop() {
        order.push(node);
        for &next in nodes[node].next.iter().rev() {
            parents[next] -= 1;
            ready.extend((parents[next] == 0).then_some(next));
        }
    }
    order
}
