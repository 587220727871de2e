//! Proves in integers that no solution of the state equation satisfies some atoms (Farkas' lemma).
//!
//! Add up the atoms, and "this place is not negative" for some places, each with a factor of at
//! least 0. The result says that a weighted sum of tokens reaches some value. If the sum starts
//! below that and no column raises it, no marking satisfies the atoms. The solver proposes the
//! factors; only [`holds`] is trusted.

use microlp::ComparisonOp;
use num_integer::Integer;

use super::solver::{Matrix, Solved, finish, new_problem};
use crate::PlaceId;
use crate::property::Atom;

pub(super) struct Proof {
    /// The indices of the atoms that it uses.
    pub(super) used: Vec<usize>,
    /// By place, those of the sum that never rises.
    pub(super) weights: Vec<i128>,
}

pub(super) fn find(
    matrix: &Matrix,
    atoms: &[&Atom],
    must_stop: &dyn Fn() -> bool,
) -> Option<Proof> {
    let can_fall = |place: &PlaceId| matrix.rows[place.index()].iter().any(|entry| entry.1 < 0);
    let places = (0..matrix.rows.len() as u32).map(PlaceId).filter(can_fall);
    let not_negative: Vec<_> =
        places.map(|place| Atom { terms: vec![(place, 1)], least: 0 }).collect();
    let premises: Vec<_> = atoms.iter().copied().chain(&not_negative).collect();

    let mut problem = new_problem();
    let (mut columns, mut gaps, mut factors) =
        (vec![Vec::new(); matrix.columns], Vec::new(), Vec::new());
    for (index, premise) in premises.iter().enumerate() {
        // Few atoms make a proof that serves many branches.
        let factor =
            problem.add_var(if index < atoms.len() { 1.0 } else { 0.01 }, (0.0, f64::INFINITY));
        matrix
            .changes(&premise.terms)
            .into_iter()
            .for_each(|(at, change)| columns[at].push((factor, change)));
        gaps.push((factor, matrix.gap(premise)));
        factors.push(factor);
    }
    for column in columns.iter().filter(|column| column.iter().any(|entry| entry.1 > 0.0)) {
        problem.add_constraint(column, ComparisonOp::Le, 0.0);
    }
    problem.add_constraint(gaps.iter().filter(|gap| gap.1 != 0.0), ComparisonOp::Ge, 1.0);
    let Solved::Feasible(solution) = finish(problem.solve(), must_stop) else { return None };

    let factors: Vec<_> = factors.into_iter().map(|factor| solution.var_value(factor)).collect();
    let factors =
        to_integers(&factors).filter(|factors| holds(matrix, &premises, factors) == Some(true))?;
    let used = (0..atoms.len()).filter(|&index| factors[index] > 0).collect();
    Some(Proof { used, weights: combined(matrix, &premises, &factors)?.0 })
}

fn add_product(sum: &mut i128, a: i128, b: i128) -> Option<()> {
    sum.checked_add(a.checked_mul(b)?).map(|it| *sum = it)
}

/// The weights of the places in the sum of the premises, and the value that it is said to reach.
fn combined(matrix: &Matrix, premises: &[&Atom], factors: &[u64]) -> Option<(Vec<i128>, i128)> {
    let (mut weights, mut least) = (vec![0; matrix.rows.len()], 0);
    for (premise, &factor) in premises.iter().zip(factors) {
        add_product(&mut least, premise.least, factor.into())?;
        for &(place, weight) in &premise.terms {
            add_product(&mut weights[place.index()], weight.into(), factor.into())?;
        }
    }
    Some((weights, least))
}

/// `None` if the arithmetic overflows.
fn holds(matrix: &Matrix, premises: &[&Atom], factors: &[u64]) -> Option<bool> {
    let (weights, least) = combined(matrix, premises, factors)?;
    let (mut changes, mut initial) = (vec![0; matrix.columns], 0);
    for ((row, &tokens), weight) in matrix.rows.iter().zip(&matrix.initial).zip(weights) {
        add_product(&mut initial, weight, tokens.into())?;
        for &(column, change) in row {
            add_product(&mut changes[column], weight, change.into())?;
        }
    }
    Some(initial < least && changes.iter().all(|&change| change <= 0))
}

/// Integers in about the proportions of `values`.
fn to_integers(values: &[f64]) -> Option<Vec<u64>> {
    let noise = values.iter().copied().fold(0.0, f64::max) * 1e-9;
    let unit = values.iter().copied().filter(|&value| value > noise).reduce(f64::min)?;
    let mut scale = 1u64;
    for value in values.iter().filter(|&&value| value > noise) {
        let denominator = denominator(value / unit)?;
        scale = (scale / scale.gcd(&denominator)).checked_mul(denominator)?;
    }
    Some(
        values
            .iter()
            .map(|&it| if it > noise { (it / unit * scale as f64).round() as u64 } else { 0 })
            .collect(),
    )
}

/// The denominator of the first continued fraction that is close to `value`.
fn denominator(value: f64) -> Option<u64> {
    let (mut rest, mut older, mut denominator) = (value, 0u64, 1u64);
    loop {
        let scaled = value * denominator as f64;
        if (scaled - scaled.round()).abs() <= 1e-9 * scaled {
            return Some(denominator);
        }
        rest = rest.fract().recip();
        (older, denominator) =
            (denominator, denominator.checked_mul(rest as u64)?.checked_add(older)?);
        if !rest.is_finite() || denominator > 1 << 30 {
            return None;
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::Net;

    #[test]
    fn only_a_true_certificate_holds() {
        // Two tokens of `a` make one of `b`, so `a + 2b` stays 5.
        let mut net = Net::builder();
        let (a, b, t) = (net.place("a", 5), net.place("b", 0), net.transition("t"));
        net.input(a, t, 2).output(t, b, 1);
        let matrix = Matrix::of(&net.build().unwrap());
        let at_least = |place, least| Atom { terms: vec![(place, 1)], least };
        let proves =
            |least, factors| holds(&matrix, &[&at_least(b, least), &at_least(a, 0)], factors);
        assert_eq!(proves(3, &[2, 1]), Some(true));
        assert_eq!(proves(2, &[2, 1]), Some(false), "the sum starts high enough");
        assert_eq!(proves(2, &[3, 1]), Some(false), "the transition raises the sum");
        assert_eq!(proves(1 << 120, &[1 << 40, 1 << 39]), None);
    }

    #[test]
    fn noisy_fractions_become_integers() {
        assert_eq!(to_integers(&[1.0 / 3.0, 0.5 + 1e-13, 1e-14, -1e-14]), Some(vec![2, 3, 0, 0]));
    }
}
