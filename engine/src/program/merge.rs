//! Joins a thread's steps into *moves*, between which alone other threads run.
//!
//! A move is any steps that no other thread can notice, then one that it can or a whole atomic
//! section, and then the steps that surely follow unnoticed. The first kind can be put off until just
//! before the second, and the last kind taken at once, so no goal is lost. A move may stop after any
//! step, and does where a loop would make it long or the goal would miss a state.

use std::ops::{ControlFlow, Range};

use ahash::{AHashMap, RandomState};

use super::plan::{Detail, Plan};
use super::solve::{Fuel, TooWide};
use super::step::{Effect, Stepper};
use super::{Action, Location};

/// The views within the moves from one thread state, beyond which they stop where they are.
const MOST_INNER: usize = 2048;
/// The same for the steps at the end of one move.
const LONGEST_TAIL: usize = 256;

struct Node {
    words: Range<usize>,
    parent: usize,
    /// The step that led here is the one with the move's effect.
    has_effect: bool,
}

/// The views that moves pass through, as a tree.
#[derive(Default)]
pub(super) struct Tree {
    words: Vec<u64>,
    nodes: Vec<Node>,
}

impl Tree {
    fn push(&mut self, view: &[u64], parent: usize, has_effect: bool) -> usize {
        let start = self.words.len();
        self.words.extend(view);
        self.nodes.push(Node { words: start..self.words.len(), parent, has_effect });
        self.nodes.len() - 1
    }

    fn view(&self, node: usize) -> &[u64] {
        &self.words[self.nodes[node].words.clone()]
    }

    fn truncate(&mut self, len: usize) {
        self.nodes.truncate(len);
        self.words.truncate(self.nodes.last().map_or(0, |it| it.words.end));
    }

    /// The view at the end of the move that is being shown.
    pub(super) fn end(&self) -> &[u64] {
        self.view(self.nodes.len() - 1)
    }

    /// The view after each of its steps, and whether that step has the effect.
    pub(super) fn path(&self) -> Vec<(Vec<u64>, bool)> {
        let nodes =
            std::iter::successors(Some(self.nodes.len() - 1), |&it| Some(self.nodes[it].parent));
        let mut path: Vec<_> = nodes
            .take_while(|&it| it > 0)
            .map(|it| (self.view(it).to_vec(), self.nodes[it].has_effect))
            .collect();
        path.reverse();
        path
    }
}

/// One worker's buffers.
#[derive(Default)]
pub(super) struct Merger {
    pub(super) stepper: Stepper,
    tail: Stepper,
    tree: Tree,
    /// By the hash of its view, a node. Two views with one hash are both followed.
    seen: AHashMap<u64, usize>,
    hasher: RandomState,
    view: Vec<u64>,
    tail_view: Vec<u64>,
}

/// Whether the next step of the view may not commute with others, and whether it changes what the
/// goal sees, not counting where it leads.
fn exposure(plan: &Plan<'_>, view: &[u64]) -> (bool, bool) {
    let mut frames = plan.frames(&view[plan.shared_words..]).map(|it| it.1);
    let Some(at) = frames.next() else { return (true, true) };
    let call =
        matches!(plan.program.at(at).action, Action::Return(_)).then(|| frames.next()).flatten();
    let is_call = matches!(plan.program.at(at).action, Action::Call { .. });
    let (own, call) = (plan.at(at), call.map(|it| plan.at(it)));
    (
        own.is_visible || call.is_some_and(|it| it.is_visible),
        own.is_counted || own.sets_goal && !is_call || call.is_some_and(|it| it.sets_goal),
    )
}

fn location(plan: &Plan<'_>, view: &[u64]) -> Option<Location> {
    plan.top(&view[plan.shared_words..]).map(|it| it.1)
}

impl Merger {
    /// Calls `visit` with each move from `view`, some more than once, until it breaks.
    pub(super) fn moves(
        &mut self,
        plan: &Plan<'_>,
        start: &[u64],
        mut visit: impl FnMut(&Tree, Effect<&[u64]>) -> ControlFlow<()>,
    ) -> Result<(), TooWide> {
        let Self { stepper, tail, tree, seen, hasher, view, tail_view } = self;
        (stepper.fuel, tail.fuel) = (Fuel::default(), Fuel::default());
        tree.truncate(0);
        seen.clear();
        seen.insert(hasher.hash_one(start), tree.push(start, 0, false));
        let (merges, mut node, mut flow) =
            (plan.detail == Detail::Merged, 0, ControlFlow::Continue(()));
        while node < tree.nodes.len() && flow.is_continue() {
            view.clear();
            view.extend(tree.view(node));
            let ((is_visible, is_observed), from) = (exposure(plan, view), location(plan, view));
            stepper.step(plan, view, |outcome| {
                let (after, effect, inner) = (outcome.after, outcome.effect, tree.nodes.len());
                let (to, is_locked) = (location(plan, after), plan.is_locked(after));
                let may_go_on =
                    merges && effect == Effect::None && !is_observed && (is_locked || !is_visible);
                if may_go_on && to.is_some_and(|it| !plan.at(it).is_counted) {
                    let hash = hasher.hash_one(after);
                    if seen.get(&hash).is_some_and(|&it| tree.view(it) == after) {
                        return flow;
                    } else if (to > from || after.len() != view.len()) && inner < MOST_INNER {
                        seen.insert(hash, tree.push(after, node, false));
                        return flow;
                    }
                }
                tree.push(after, node, effect != Effect::None);
                if merges && !is_locked && !matches!(effect, Effect::Fails | Effect::TooDeep) {
                    add_tail(plan, tree, tail, tail_view);
                }
                flow = visit(tree, effect);
                tree.truncate(inner);
                flow
            })?;
            node += 1;
        }
        Ok(())
    }
}

/// Extends the last node by the steps that have one outcome and that nothing notices.
fn add_tail(plan: &Plan<'_>, tree: &mut Tree, stepper: &mut Stepper, view: &mut Vec<u64>) {
    for _ in 0..LONGEST_TAIL {
        view.clear();
        view.extend(tree.end());
        let (last, mut is_sure) = (tree.nodes.len() - 1, exposure(plan, view) == (false, false));
        let stepped = is_sure.then(|| {
            stepper.step(plan, view, |outcome| {
                let is_counted =
                    location(plan, outcome.after).is_some_and(|it| plan.at(it).is_counted);
                is_sure =
                    tree.nodes.len() == last + 1 && outcome.effect == Effect::None && !is_counted;
                tree.push(outcome.after, last, false);
                if is_sure { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        if !(is_sure && matches!(stepped, Some(Ok(()))) && tree.nodes.len() > last + 1) {
            return tree.truncate(last + 1);
        }
    }
}
