//! Finds which values the comparisons of a property can take together, such as not both `x < 3` and `x > 5`.
//!
//! The bits of the signals are chosen one by one, the highest first. For each comparison it is enough to
//! know what the remaining bits must add up to, and few such amounts leave it open.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Probe;
use super::letters::Comparison;

/// The amounts that may be worked out for one property.
const FUEL: usize = 1 << 23;
/// In place of an amount, for a comparison that is settled.
const HOLDS: i128 = i128::MIN;
const FAILS: i128 = i128::MAX;

/// Some comparisons that share signals, and the values that they can take together.
pub(super) type Group = (Vec<usize>, Vec<Vec<bool>>);

/// The groups, and whether none was left out as too hard.
pub(super) fn groups(comparisons: &[Comparison], probes: &[Probe]) -> (Vec<Group>, bool) {
    let mut users = BTreeMap::<_, Vec<_>>::new();
    let signals =
        |index: usize| comparisons[index].terms.iter().map(|it| (probes[it.probe].index, it.back));
    (0..comparisons.len())
        .for_each(|index| signals(index).for_each(|it| users.entry(it).or_default().push(index)));
    let (mut groups, mut is_exact, mut fuel) = (Vec::new(), true, FUEL);
    while let Some((_, mut waiting)) = users.pop_first() {
        let mut members = BTreeSet::new();
        while let Some(index) = waiting.pop() {
            members.insert(index);
            waiting.extend(signals(index).filter_map(|it| users.remove(&it)).flatten());
        }
        match valuations(
            &Vec::from_iter(members.iter().map(|&it| &comparisons[it])),
            probes,
            &mut fuel,
        ) {
            Some(valuations) => groups.push((Vec::from_iter(members), valuations)),
            None => is_exact = false,
        }
    }
    (groups, is_exact)
}

fn valuations(
    comparisons: &[&Comparison],
    probes: &[Probe],
    fuel: &mut usize,
) -> Option<Vec<Vec<bool>>> {
    // What each bit adds to each sum. Signs come first, since they weigh the most.
    let mut bits = BTreeMap::<_, BTreeMap<usize, i128>>::new();
    for (index, comparison) in comparisons.iter().enumerate() {
        for term in &comparison.terms {
            let (probe, (range, is_signed)) = (&probes[term.probe], probes[term.probe].bits());
            for bit in range.clone() {
                let weight = i128::from(term.weight) << (bit - range.start);
                let weight = if is_signed && bit + 1 == range.end { -weight } else { weight };
                *bits
                    .entry((Reverse(bit), probe.index, term.back))
                    .or_default()
                    .entry(index)
                    .or_default() += weight;
            }
        }
    }
    // The least and the most that the bits which are not chosen yet can add.
    let mut rest = vec![(0, 0); comparisons.len()];
    let count = |rest: &mut [(i128, i128)], weights: &BTreeMap<usize, i128>, sign: i128| {
        for (&index, &weight) in weights {
            rest[index] =
                (rest[index].0 + sign * weight.min(0), rest[index].1 + sign * weight.max(0));
        }
    };
    bits.values().for_each(|it| count(&mut rest, it, 1));
    let mut cases = BTreeSet::from([Vec::from_iter(comparisons.iter().map(|it| it.least))]);
    for weights in bits.values() {
        *fuel = fuel.checked_sub(2 * cases.len() * (comparisons.len() + 4))?;
        count(&mut rest, weights, -1);
        let chosen = |mut lacking: Vec<i128>, bit: i128| {
            for (&index, weight) in weights {
                lacking[index] = match lacking[index] {
                    settled @ (HOLDS | FAILS) => settled,
                    amount if amount - bit * weight <= rest[index].0 => HOLDS,
                    amount if amount - bit * weight > rest[index].1 => FAILS,
                    amount => amount - bit * weight,
                };
            }
            lacking
        };
        cases = cases.into_iter().flat_map(|it| [chosen(it.clone(), 0), chosen(it, 1)]).collect();
    }
    Some(cases.into_iter().map(|case| case.into_iter().map(|it| it == HOLDS).collect()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::monitor::letters::Term;
    use crate::monitor::{Signal, Value};

    #[test]
    fn the_valuations_are_those_of_all_values() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let signals = [Signal::unsigned("x", 4), Signal::signed("y", 3), Signal::bit("z")];
        let probes = [(0, None), (1, None), (2, None), (0, Some(1..3)), (1, Some(2..3))]
            .map(|(index, slice)| Probe { index, signal: signals[index].clone(), slice });
        for _ in 0..500 {
            let comparisons = Vec::from_iter((0..rng.usize(1..6)).map(|_| {
                let terms = (0..rng.usize(1..3)).map(|_| Term {
                    probe: rng.usize(..5),
                    back: 0,
                    weight: rng.i64(-3..4),
                });
                Comparison { terms: terms.collect(), least: rng.i128(-8..20) }
            }));
            let all = (0..256).map(|it| [it % 16, it / 16 % 8 - 4, it / 128].map(Value::from));
            let letters = BTreeSet::from_iter(all.map(|values: [Value; 3]| {
                let term =
                    |it: &Term| probes[it.probe].read(&values).number * i128::from(it.weight);
                Vec::from_iter(
                    comparisons
                        .iter()
                        .map(|it| it.terms.iter().map(term).sum::<i128>() >= it.least),
                )
            }));
            let (groups, is_exact) = groups(&comparisons, &probes);
            assert!(is_exact);
            assert_eq!(groups.iter().map(|it| it.1.len()).product::<usize>(), letters.len());
            for (letter, (members, valuations)) in
                letters.iter().flat_map(|it| groups.iter().map(move |group| (it, group)))
            {
                assert!(valuations.contains(&members.iter().map(|&it| letter[it]).collect()));
            }
        }
    }
}
