//! The specification with each silent cycle made one node, by Gabow's form of Tarjan's algorithm.
//! A state's component is found when it is first asked for, with all that lie silently beyond it.
//!
//! The silent edges that remain form no cycle, so an answer that follows them cannot stall.

use std::ops::Range;

use super::graph::{Edge, Graph, Label, with_label};
use super::meter::Meter;
use crate::error::Halt;

/// What the three stacks take for a state.
const STACK_BYTES: usize = 20;

#[derive(Clone, Copy)]
enum Mark {
    Unseen,
    /// At this index.
    OnStack(u32),
    In(u32),
}

struct Component {
    edges: Range<u32>,
    /// The bits of the labels that can follow after silent steps.
    offers: u128,
}

#[derive(Default)]
pub(super) struct Components {
    /// By state.
    marks: Vec<Mark>,
    all: Vec<Component>,
    /// A silent one leads to another component, and any other to a state.
    pub(super) edges: Vec<Edge>,
}

impl Components {
    /// The indexes of a component's edges with this label.
    pub(super) fn row_with(&self, component: u32, label: Label) -> Range<u32> {
        with_label(&self.edges, self.all[component as usize].edges.clone(), label)
    }

    /// False only if no silent steps lead from the component to an edge with this label.
    pub(super) fn may_offer(&self, component: u32, label: Label) -> bool {
        self.all[component as usize].offers & label.bit() != 0
    }

    pub(super) fn of(
        &mut self,
        root: u32,
        graph: &mut Graph<'_>,
        meter: &Meter<'_>,
    ) -> Result<u32, Halt> {
        let (mut stack, mut starts) = (Vec::new(), Vec::<u32>::new());
        let (mut path, mut next) = (Vec::<(u32, Range<u32>)>::new(), Some(root));
        loop {
            meter.tick()?;
            match next.map(|state| (state, self.mark(state))) {
                Some((_, Mark::In(component))) if path.is_empty() => return Ok(component),
                Some((_, Mark::In(_))) => {}
                Some((_, Mark::OnStack(at))) => while starts.pop_if(|it| *it > at).is_some() {},
                Some((state, Mark::Unseen)) => {
                    let at = stack.len() as u32;
                    meter.charge(STACK_BYTES)?;
                    while self.marks.len() <= state as usize {
                        meter.push(&mut self.marks, Mark::Unseen)?;
                    }
                    self.marks[state as usize] = Mark::OnStack(at);
                    stack.push(state);
                    starts.push(at);
                    path.push((at, graph.row_with(state, Label::SILENT)?));
                }
                None => {
                    let (at, _) = path.pop().expect("the root is asked about last");
                    if starts.pop_if(|it| *it == at).is_some() {
                        self.add(&stack.split_off(at as usize), graph, meter)?;
                    }
                }
            }
            next = match path.last_mut() {
                Some((_, edges)) => edges.next().map(|it| graph.edge(it).target),
                None => Some(root),
            };
        }
    }

    fn mark(&self, state: u32) -> Mark {
        self.marks.get(state as usize).copied().unwrap_or(Mark::Unseen)
    }

    fn add(
        &mut self,
        members: &[u32],
        graph: &mut Graph<'_>,
        meter: &Meter<'_>,
    ) -> Result<(), Halt> {
        let (mut edges, mut offers) = (Vec::new(), 0);
        for &member in members {
            for edge in graph.row(member)?.map(|it| graph.edge(it)) {
                if edge.label != Label::SILENT {
                    offers |= edge.label.bit();
                    edges.push(edge);
                } else if let Mark::In(target) = self.mark(edge.target) {
                    offers |= self.all[target as usize].offers;
                    edges.push(Edge { target, ..edge });
                }
            }
        }
        edges.sort_unstable_by_key(|it| (it.label, it.target));
        edges.dedup_by_key(|it| (it.label, it.target));
        let first = self.edges.len() as u32;
        edges.into_iter().try_for_each(|it| meter.push(&mut self.edges, it).map(drop))?;
        let edges = first..self.edges.len() as u32;
        let component = meter.push(&mut self.all, Component { edges, offers })?;
        members.iter().for_each(|&it| self.marks[it as usize] = Mark::In(component));
        Ok(())
    }
}
