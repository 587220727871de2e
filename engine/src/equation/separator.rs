//! Asks the state equation whether some tokens can be covered, and if not, for a sum that shows it.

use fastrand::Rng;

use super::certificate;
use super::solver::{Matrix, Solved, Solver};
use crate::PlaceId;
use crate::property::Atom;

/// The weighted tokens of these rows never exceed `total`. It has been confirmed in integers.
pub(crate) struct Inequality {
    pub(crate) weights: Vec<(usize, u64)>,
    pub(crate) total: u128,
}

pub(crate) enum Separation {
    Found(Inequality),
    /// The equation allows these tokens by row, which cover what was asked for.
    Allowed(Vec<f64>),
    Unknown,
}

pub(crate) struct Separator {
    matrix: Matrix,
    /// Solved without any demand.
    base: Option<Solver>,
}

impl Separator {
    /// `rows` have a column and what it adds.
    pub(crate) fn new(initial: Vec<u64>, rows: Vec<Vec<(usize, i64)>>, columns: usize) -> Self {
        Self { matrix: Matrix::new(initial, rows, columns), base: None }
    }

    /// `needs` are rows and their tokens.
    pub(crate) fn separate(
        &mut self,
        needs: impl Iterator<Item = (usize, u64)>,
        must_stop: &dyn Fn() -> bool,
    ) -> Separation {
        let atom = |(row, tokens): (usize, u64)| Atom {
            terms: vec![(PlaceId(row as u32), 1)],
            least: tokens.into(),
        };
        let atoms: Vec<_> = needs.map(atom).collect();
        if self.base.is_none()
            && let Solved::Feasible(base) =
                Solver::start(&self.matrix, &mut Rng::with_seed(0), must_stop)
        {
            self.base = Some(base);
        }
        let Some(mut solver) = self.base.clone() else { return Separation::Unknown };
        for (at, atom) in atoms.iter().enumerate() {
            solver = match solver.with(atom, &self.matrix, must_stop) {
                Solved::Feasible(solver) => solver,
                Solved::Unknown => return Separation::Unknown,
                Solved::Infeasible => {
                    return self
                        .inequality(&atoms[..=at], must_stop)
                        .map_or(Separation::Unknown, Separation::Found);
                }
            };
        }
        Separation::Allowed(solver.point(&self.matrix).tokens)
    }

    fn inequality(&self, atoms: &[Atom], must_stop: &dyn Fn() -> bool) -> Option<Inequality> {
        let proof = certificate::find(&self.matrix, &Vec::from_iter(atoms), must_stop)?;
        let weights = proof.weights.into_iter().enumerate().filter(|it| it.1 != 0);
        let weights: Vec<(usize, u64)> = weights
            .map(|(row, weight)| Some((row, weight.try_into().ok()?)))
            .collect::<Option<_>>()?;
        let total = weights
            .iter()
            .map(|&(row, weight)| u128::from(weight) * u128::from(self.matrix.initial[row]))
            .sum();
        Some(Inequality { weights, total })
    }
}
