//! A deterministic parity automaton for the composed testers, made as far as it is asked for.
//!
//! This is Safra's construction, with Piterman's colours. A state is a tree of sets of tester states. A
//! child holds those that have passed an accepting edge since it was made, and a node whose states have
//! all done so flashes and starts anew. A run is accepted if some node stays, and flashes again and again.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::Temporal;
use super::automaton::{Automaton, MOST_CONDITIONS};
use super::formula::Formulas;
use crate::property::Target;
use crate::search::Watch;
use crate::{Net, Stop};

/// A run is accepted if the least colour that it has again and again is even.
pub(crate) type Colour = u32;

/// That of a step at which no node goes or flashes. There is room for an even one above it.
pub(crate) const QUIET: Colour = Colour::MAX - 2;

/// A state of the testers, and how many of the debts it has seen paid in turn.
type Thread = (u32, u8);

/// The nodes from the oldest on, each with the index of its parent. The root has its own.
type Tree = Vec<(usize, BTreeSet<Thread>)>;

pub(crate) struct Parity {
    automaton: Automaton,
    /// Each has one bit.
    debts: Vec<u64>,
    trees: Vec<Tree>,
    numbers: AHashMap<Tree, u32>,
    steps: AHashMap<(u32, u64), (u32, Colour)>,
    /// About what it holds.
    pub(crate) bytes: usize,
}

impl Parity {
    pub(crate) const START: u32 = 0;

    /// For the runs that satisfy all of the properties. `None` if they have too many conditions.
    pub(crate) fn of(
        properties: &[&Temporal],
        net: &Net,
        watch: &Watch<'_>,
    ) -> Result<Option<Self>, Stop> {
        let mut formulas = Formulas::default();
        let parts = Vec::from_iter(properties.iter().map(|it| it.lower(net, &mut formulas)));
        let all = formulas.and(parts);
        if formulas.atoms(all).len() > MOST_CONDITIONS {
            return Ok(None);
        }
        let automaton = Automaton::translate(&formulas, all, watch)?;
        // The edges that lie on no accepting cycle have all debts, so one is enough to tell them.
        let used =
            automaton.debts.iter().filter(|&&it| it != u64::MAX).fold(0, |all, it| all | it).max(1);
        let debts = (0..u64::BITS).map(|it| 1 << it).filter(|it| used & it != 0).collect();
        let start = vec![(0, BTreeSet::from([(0, 0)]))];
        let (trees, numbers) = (vec![start.clone()], AHashMap::from_iter([(start, Self::START)]));
        Ok(Some(Self { automaton, debts, trees, numbers, steps: AHashMap::new(), bytes: 0 }))
    }

    /// A letter has a bit for each.
    pub(crate) fn conditions(&self) -> &[Target] {
        &self.automaton.conditions
    }

    pub(crate) fn step(&mut self, state: u32, letter: u64) -> (u32, Colour) {
        if let Some(&known) = self.steps.get(&(state, letter)) {
            return known;
        }
        let (tree, colour) = self.grown(&self.trees[state as usize], letter);
        let number = *self.numbers.entry(tree).or_insert_with_key(|tree| {
            self.bytes += tree.iter().map(|it| 320 + 32 * it.1.len()).sum::<usize>();
            self.trees.push(tree.clone());
            self.trees.len() as u32 - 1
        });
        self.bytes += 64;
        *self.steps.entry((state, letter)).or_insert((number, colour))
    }

    /// Where the threads go, each with whether that pays the last of the debts.
    fn moves(&self, threads: &BTreeSet<Thread>, letter: u64) -> Vec<(Thread, bool)> {
        let moves = threads.iter().flat_map(|&(state, paid)| {
            let edges = self.automaton.edges.get(state as usize).iter().map(|it| it.0);
            edges.filter(|it| it.guard.admits(letter)).map(move |edge| {
                let owed = (usize::from(paid)..self.debts.len())
                    .find(|&it| edge.put_off & self.debts[it] != 0);
                ((edge.to, owed.unwrap_or(0) as u8), owed.is_none())
            })
        });
        moves.collect()
    }

    fn grown(&self, old: &Tree, letter: u64) -> (Tree, Colour) {
        let (mut tree, mut children) = (Tree::new(), Tree::new());
        for (index, (parent, threads)) in old.iter().enumerate() {
            let moves = self.moves(threads, letter);
            tree.push((*parent, moves.iter().map(|it| it.0).collect()));
            children.push((index, moves.iter().filter(|it| it.1).map(|it| it.0).collect()));
        }
        tree.append(&mut children);
        // A thread stays with the oldest of several children. `own` has those that are in no child.
        let mut own = Vec::<BTreeSet<_>>::new();
        for (parent, threads) in &mut tree {
            if let Some(free) = own.get_mut(*parent) {
                threads.retain(|it| free.remove(it));
            }
            own.push(threads.clone());
        }
        let (mut kept, mut numbers, mut colour) = (Tree::new(), Vec::<Option<usize>>::new(), QUIET);
        for (index, (parent, threads)) in tree.into_iter().enumerate() {
            let parent = if index == 0 {
                Some(0)
            } else {
                numbers[parent].filter(|_| !own[parent].is_empty())
            };
            let parent = parent.filter(|_| !threads.is_empty());
            if index < old.len() && (parent.is_none() || own[index].is_empty()) {
                colour = colour.min(2 * index as Colour + 1 + Colour::from(parent.is_some()));
            }
            numbers.push(parent.map(|_| kept.len()));
            kept.extend(parent.map(|it| (it, threads)));
        }
        (kept, colour)
    }
}
