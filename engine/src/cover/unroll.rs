//! Turns a branch of a forward search into real steps.
//!
//! It walks from the goal to the root with the least vector that is needed at each node. Where that
//! is more than the node had before it was accelerated, the loop that justified the ω is walked
//! back until it is not. Such a loop needs no loops within it: whatever those raised is still ω here.

use std::ops::ControlFlow;

use stampede_storage::{Antichain, Element, Entry, Vector};

use super::forward::branch;
use super::problem::{Plan, Problem};
use super::steps::{OMEGA, Stepper};

/// A longer witness is given up.
pub(super) const LONGEST: usize = 1 << 22;

/// By how much `need` exceeds `label`.
fn excess(need: &Vector, label: &Vector) -> u64 {
    excess_of(need.entries.iter(), label)
}

fn excess_of<'a>(needs: impl Iterator<Item = &'a Entry>, label: &Vector) -> u64 {
    needs.map(|it| u64::from(it.value().saturating_sub(label.get(it.counter())))).sum()
}

struct Unroller<'a> {
    problem: &'a Problem<'a>,
    /// From the root on: each node's vector, and the rule that led to it.
    branch: Vec<(Vector, u32)>,
    stepper: Stepper,
    /// Its steps are in reverse, and its start is what is needed at the current node.
    plan: Plan,
}

/// `None` if the branch is no real run, or a very long one.
pub(super) fn plan(
    problem: &Problem<'_>,
    set: &Antichain,
    goal: Element,
    has_loops: bool,
) -> Option<Plan> {
    let branch = branch(set, goal);
    let last = &branch[branch.len() - 1].0;
    let start =
        Vector { control: last.control, entries: problem.goal_below(last)?.entries.clone() };
    let mut unroller = Unroller {
        problem,
        branch,
        stepper: Stepper::default(),
        plan: Plan { start, steps: Vec::new() },
    };
    for node in (1..unroller.branch.len()).rev() {
        if has_loops {
            unroller.pump(node)?;
        }
        unroller.step_back(node, node)?;
        (excess(&unroller.plan.start, &unroller.branch[node - 1].0) == 0).then_some(())?;
    }
    unroller.plan.steps.reverse();
    Some(unroller.plan)
}

impl Unroller<'_> {
    /// Of the predecessors by the node's rule, takes the one that its parent comes closest to having.
    /// What is ω at `last` counts least, since the loop that ends there can make up for it.
    fn step_back(&mut self, node: usize, last: usize) -> Option<()> {
        let (at, label, mut best) =
            (self.branch[node].1, &self.branch[node - 1].0, None::<((u64, u64), Vector)>);
        let pumped = &self.branch[last].0;
        let (rule, mut tries) = (&self.problem.slim.rules[at as usize], 0..LONGEST);
        self.stepper.load(&self.problem.slim, |vector| vector.clone_from(&self.plan.start));
        let _ = self.stepper.predecessors(rule, |need| {
            let finite = need.entries.iter().filter(|it| pumped.get(it.counter()) != OMEGA);
            let excess = (excess_of(finite, label), excess(need, label));
            if best.as_ref().is_none_or(|(least, _)| excess < *least) {
                best = Some((excess, need.clone()));
            }
            if excess.1 == 0 || tries.next().is_none() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let after = std::mem::replace(&mut self.plan.start, best?.1);
        self.plan.push(rule, at, after);
        (self.plan.steps.len() <= LONGEST).then_some(())
    }

    /// Lowers the need until the node's successor of its parent has it without acceleration.
    fn pump(&mut self, node: usize) -> Option<()> {
        let (rule, mut plain) =
            (&self.problem.slim.rules[self.branch[node].1 as usize], None::<Vector>);
        self.stepper.load(&self.problem.slim, |vector| vector.clone_from(&self.branch[node - 1].0));
        let need = &self.plan.start;
        let _ = self.stepper.successors(rule, |next| {
            if plain.as_ref().is_none_or(|best| excess(need, next) < excess(need, best)) {
                plain = Some(next.clone());
            }
            ControlFlow::Continue(())
        });
        let plain = plain?;
        while let Some(short) =
            self.plan.start.entries.iter().find(|it| it.value() > plain.get(it.counter()))
        {
            let counter = short.counter();
            let has_less = |label: &Vector| {
                label.get(counter) < plain.get(counter) && label.is_at_most(&plain)
            };
            let ancestor = self.branch[..node].iter().rposition(|(label, _)| has_less(label))?;
            while self.plan.start.get(counter) > plain.get(counter) {
                let before = excess(&self.plan.start, &plain);
                (ancestor + 1..=node).rev().try_for_each(|inner| self.step_back(inner, node))?;
                // With a reset or a transfer in it, a loop may not gain anything again.
                (excess(&self.plan.start, &plain) < before).then_some(())?;
            }
        }
        Some(())
    }
}
