//! Makes a parity game of the situations.
//!
//! The module has *debts*: to give up the turn, to take each fair rule or see it disabled, and to meet each
//! justice condition. A position knows which it is to pay next. The automaton's least colour is held back
//! until all are paid, and meanwhile the colour is even. So an unfair module loses, and any other run is
//! judged by the automaton.

use ahash::AHashMap;
use stampede_storage::Account;

use super::board::{Board, Move, Mover, Situation};
use super::zielonka::{Arena, Node, Player};
use crate::Stop;
use crate::search::Watch;
use crate::temporal::parity::{Colour, QUIET};

const UNPAID: Colour = QUIET + 1;
/// With what solving takes.
const POSITION_BYTES: usize = 192;
const EDGE_BYTES: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Position {
    situation: Situation,
    turn: Player,
    paid: u32,
    /// The colour that is held back. Where nothing is paid yet, it may be one that has just been let out.
    colour: Colour,
    is_out: bool,
}

#[derive(Clone, Copy)]
enum Debt {
    Turn,
    Rule(u32),
    Justice(usize),
}

/// Its first positions are the situations, with the module to move.
pub(super) fn build(
    board: &Board<'_>,
    watch: &Watch<'_>,
    account: &Account,
) -> Result<Arena, Stop> {
    let module = board.module;
    let rules = (0..).zip(&module.rules).filter(|it| it.1.is_fair).map(|it| Debt::Rule(it.0));
    let debts = Vec::from_iter(
        [Debt::Turn].into_iter().chain(rules).chain((0..module.justice.len()).map(Debt::Justice)),
    );
    let first = |it| Position {
        situation: Situation(it),
        turn: Player::Module,
        paid: 0,
        colour: QUIET,
        is_out: false,
    };
    let mut positions = Vec::from_iter((0..board.moves.len() as u32).map(first));
    let (mut numbers, mut arena) =
        (AHashMap::from_iter(positions.iter().copied().zip(0..)), Arena::default());
    while let Some(&from) = positions.get(arena.len()) {
        let state = board.values_of(from.situation);
        let pays = |debt: Debt, by: Mover| match debt {
            Debt::Turn => by == Mover::Component,
            Debt::Rule(index) => {
                by == Mover::Rule(index) || !(module.rules[index as usize].guard)(state)
            }
            Debt::Justice(index) => module.justice[index](state),
        };
        let is_own = |it: &&Move| (it.by == Mover::Component) == (from.turn == Player::Component);
        let mut targets = Vec::new();
        for &Move { by, to, colour } in board.moves[from.situation.0 as usize].iter().filter(is_own)
        {
            let owed = (from.paid..debts.len() as u32).find(|&it| !pays(debts[it as usize], by));
            let colour = if from.is_out { colour } else { colour.min(from.colour) };
            let turns = [Player::Module]
                .into_iter()
                .chain((by != Mover::Component).then_some(Player::Component));
            targets.extend(turns.map(|turn| {
                let to = Position {
                    situation: to,
                    turn,
                    paid: owed.unwrap_or(0),
                    colour,
                    is_out: owed.is_none(),
                };
                *numbers.entry(to).or_insert_with(|| {
                    positions.push(to);
                    positions.len() as u32 - 1
                })
            }));
        }
        watch.check()?;
        let is_too_large = positions.len() > u32::MAX as usize / 2;
        if account.charge(POSITION_BYTES + targets.len() * EDGE_BYTES).is_err() || is_too_large {
            return Err(Stop::Memory);
        }
        arena.push(Node {
            turn: from.turn,
            colour: if from.is_out { from.colour } else { UNPAID },
            targets,
        });
    }
    Ok(arena)
}
