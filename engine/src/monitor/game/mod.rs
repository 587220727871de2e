//! Monitoring beside a component that is only partly specified, after Pnueli, Zaks and Zuck.
//!
//! The module and the component play a game. The component wins a run that satisfies the objective, and one
//! in which the module is unfair or keeps the turn for ever. With a deterministic automaton for the
//! objective in each position, the winner does not depend on how the position was reached. So the game is
//! solved once, and the monitor only follows the run through it.

mod arena;
mod board;
mod module;
mod zielonka;

use ahash::AHashMap;
use stampede_storage::OutOfMemory;

use self::board::{Board, Situation};
pub use self::module::Module;
use super::Properties;
use crate::search::Watch;
use crate::{Search, Stop};

/// Why a game is not solved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GameError {
    /// A limit of the search was reached, or it was cancelled.
    #[error("the game was not solved within the limits")]
    Stopped(Stop),
    /// The module or the objective cannot be used, for this reason.
    #[error("{0}")]
    Refused(String),
}

impl From<Stop> for GameError {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<OutOfMemory> for GameError {
    fn from(_: OutOfMemory) -> Self {
        Self::Stopped(Stop::Memory)
    }
}

/// An observed state that the module cannot start in, or that no one step leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this is no run of the module")]
#[non_exhaustive]
pub struct NoSuchStep;

/// A solved game, and the place of an observed run in it.
#[derive(Debug)]
pub struct Game {
    states: AHashMap<Box<[i64]>, u32>,
    /// From a situation, or from none at the start, to the one with the next state.
    steps: AHashMap<(Option<Situation>, u32), Situation>,
    is_winning: Vec<bool>,
    lost_start: Option<Vec<i64>>,
    positions: usize,
    now: Option<Situation>,
}

impl Game {
    /// Whether some component meets the objective, however the module starts and behaves.
    pub fn can_be_won(&self) -> bool {
        self.lost_start.is_none()
    }

    /// If not, a start from which none does, whatever it chooses for the inputs without a start.
    pub fn lost_start(&self) -> Option<&[i64]> {
        self.lost_start.as_deref()
    }

    /// The size of the game.
    pub fn positions(&self) -> usize {
        self.positions
    }

    /// Takes the next state of the run. Returns whether the component can still guarantee the objective;
    /// false is the alarm. After an error the run is where it was.
    pub fn step(&mut self, state: &[i64]) -> Result<bool, NoSuchStep> {
        let next = *self
            .states
            .get(state)
            .and_then(|&it| self.steps.get(&(self.now, it)))
            .ok_or(NoSuchStep)?;
        self.now = Some(next);
        Ok(self.is_winning[next.0 as usize])
    }

    /// Goes back to before the first state, for another run.
    pub fn restart(&mut self) {
        self.now = None;
    }
}

impl Search {
    /// Solves the game in which the component must make all of the `objective` hold: the goal and its own
    /// specification. That must be about [`Module::signals`]. It takes one worker.
    pub fn solve_game(&self, module: &Module, objective: &Properties) -> Result<Game, GameError> {
        let watch = Watch::start(self);
        let account = watch.budget.account();
        let board = Board::explore(module, objective, &watch, &account)?;
        let arena = arena::build(&board, &watch, &account)?;
        let mut is_winning = zielonka::solve(&arena, &watch)?;
        let positions = is_winning.len();
        is_winning.truncate(board.moves.len());

        let mut choices = std::collections::BTreeMap::<_, bool>::new();
        for (start, situation) in &board.starts {
            let chosen = start.iter().zip(&module.variables);
            let fixed =
                chosen.map(
                    |(&value, it)| {
                        if it.is_input { it.start.unwrap_or(*it.range.start()) } else { value }
                    },
                );
            *choices.entry(Vec::from_iter(fixed)).or_default() |= is_winning[situation.0 as usize];
        }
        let starts = board.starts.iter().map(|it| (None, it.1));
        let moves = (0..)
            .zip(&board.moves)
            .flat_map(|(from, moves)| moves.iter().map(move |it| (Some(Situation(from)), it.to)));
        let steps =
            starts.chain(moves).map(|(from, to)| ((from, board.state_of(to)), to)).collect();
        let lost_start = choices.into_iter().find(|it| !it.1).map(|it| it.0);
        Ok(Game { steps, states: board.states, is_winning, lost_start, positions, now: None })
    }
}
