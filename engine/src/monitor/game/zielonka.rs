//! Solves a parity game by Zielonka's algorithm. The component wins a play if the least colour that it has
//! again and again is even.

use crate::Stop;
use crate::lists::Lists;
use crate::search::Watch;
use crate::temporal::parity::Colour;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Player {
    Component,
    Module,
}

pub(super) struct Node {
    pub(super) turn: Player,
    pub(super) colour: Colour,
    /// There is at least one.
    pub(super) targets: Vec<u32>,
}

pub(super) type Arena = Vec<Node>;

const UNTOUCHED: u32 = u32::MAX;

struct Solver<'a> {
    arena: &'a Arena,
    sources: Lists<u32>,
    /// Whether a node is in the part of the game at hand.
    is_inside: Vec<bool>,
    /// While nodes are attracted: the edges by which one can still escape.
    escapes: Vec<u32>,
    winners: Vec<Player>,
    watch: &'a Watch<'a>,
}

/// For each node, whether the component wins from it.
pub(super) fn solve(arena: &Arena, watch: &Watch<'_>) -> Result<Vec<bool>, Stop> {
    let edges = (0..)
        .zip(arena)
        .flat_map(|(from, it)| it.targets.iter().map(move |&to| (to as usize, from)));
    let mut solver = Solver {
        arena,
        sources: Lists::grouped(arena.len(), edges),
        is_inside: vec![true; arena.len()],
        escapes: vec![UNTOUCHED; arena.len()],
        winners: vec![Player::Module; arena.len()],
        watch,
    };
    solver.solve((0..arena.len() as u32).collect())?;
    Ok(solver.winners.into_iter().map(|it| it == Player::Component).collect())
}

impl Solver<'_> {
    /// Finds the winners of `nodes`, which are those inside. It recurses once for each colour.
    fn solve(&mut self, mut nodes: Vec<u32>) -> Result<(), Stop> {
        let (arena, mut settled) = (self.arena, Vec::new());
        while let Some(least) = nodes.iter().map(|&it| arena[it as usize].colour).min() {
            self.watch.check()?;
            let [player, opponent] = match least % 2 {
                0 => [Player::Component, Player::Module],
                _ => [Player::Module, Player::Component],
            };
            let best = self.attract(
                player,
                nodes.iter().copied().filter(|&it| arena[it as usize].colour == least).collect(),
            );
            self.solve(nodes.iter().copied().filter(|&it| self.is_inside[it as usize]).collect())?;
            best.into_iter().for_each(|it| self.is_inside[it as usize] = true);
            let lost = Vec::from_iter(
                nodes.iter().copied().filter(|&it| self.winners[it as usize] == opponent),
            );
            if lost.is_empty() {
                break;
            }
            settled.append(&mut self.attract(opponent, lost));
            nodes.retain(|&it| self.is_inside[it as usize]);
        }
        settled.into_iter().for_each(|it| self.is_inside[it as usize] = true);
        Ok(())
    }

    /// Takes out the nodes from which `player` can force the play into `taken`, and gives them to that player.
    fn attract(&mut self, player: Player, mut taken: Vec<u32>) -> Vec<u32> {
        let (mut touched, mut done) = (taken.clone(), 0);
        taken.iter().for_each(|&it| self.escapes[it as usize] = 0);
        while let Some(&node) = taken.get(done) {
            for &source in
                self.sources.get(node as usize).iter().filter(|&&it| self.is_inside[it as usize])
            {
                let (Node { turn, targets, .. }, escapes) =
                    (&self.arena[source as usize], &mut self.escapes[source as usize]);
                if *escapes == UNTOUCHED {
                    let inside = targets.iter().filter(|&&it| self.is_inside[it as usize]);
                    *escapes = if *turn == player { 1 } else { inside.count() as u32 };
                    touched.push(source);
                }
                taken.extend((*escapes == 1).then_some(source));
                *escapes = escapes.saturating_sub(1);
            }
            (self.is_inside[node as usize], self.winners[node as usize], done) =
                (false, player, done + 1);
        }
        touched.into_iter().for_each(|it| self.escapes[it as usize] = UNTOUCHED);
        taken
    }
}
