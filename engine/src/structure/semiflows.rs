//! Finds weightings of the places whose sum of tokens no transition increases.
//!
//! This is the Farkas algorithm: start with one row a place, and for each transition in turn
//! replace the rows that it changes by the combinations in which the change cancels. Every row that
//! ends without a change is valid, so rows may be dropped at will when there are too many.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Fuel;
use super::vector::{Vector, cancelling, combine, normalise};

/// The most combinations that are tried for one transition, beyond one for each row.
const MOST_PAIRS: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slack {
    /// Place invariants: the sum is constant.
    None,
    /// A transition may lower the sum. There are far more of these.
    Loss,
}

struct Row {
    /// What each transition that is not yet eliminated adds to the sum.
    change: Vector,
    weights: Vector,
    /// One bit for each place with a weight, modulo 64.
    signature: u64,
}

#[derive(Clone, Default)]
struct Column {
    /// The rows with an entry here. Some may be gone.
    rows: Vec<usize>,
    gains: i64,
    losses: i64,
    /// The total length of those rows.
    size: i64,
}

impl Column {
    /// Fewest new rows first, then shortest rows: a long chain is then merged like a balanced tree.
    /// Both are in one number, which a heap compares without a branch.
    fn cost(&self) -> u64 {
        let new_rows = (self.gains * self.losses - self.gains - self.losses).max(-1) + 1;
        let [high, low] = [new_rows, self.size].map(|it| it.min(u32::MAX.into()) as u64);
        high << 32 | low
    }
}

struct Tableau {
    rows: Vec<Option<Row>>,
    columns: Vec<Column>,
    /// For each place, the rows whose weights start with it, and their signatures.
    starting_at: Vec<Vec<(usize, u64)>>,
}

pub(crate) fn find(
    incidence: impl ExactSizeIterator<Item = Option<Vector>>,
    columns: usize,
    slack: Slack,
    fuel: &mut Fuel<'_>,
) -> Vec<Vector> {
    // A loss is a gain of a made-up place, one for each transition.
    let places = incidence.len() as u32;
    let sinks = (0..columns as u32).filter(|_| slack == Slack::Loss).map(|it| Some(vec![(it, 1)]));
    let starting_at = vec![vec![]; incidence.len() + columns];
    let mut tableau =
        Tableau { rows: Vec::new(), columns: vec![Column::default(); columns], starting_at };
    for (place, change) in (0..).zip(incidence.chain(sinks)) {
        if let Some(change) = change.filter(|change| !change.is_empty()) {
            tableau.add(Row { change, weights: vec![(place, 1)], signature: 1 << (place % 64) });
        }
    }
    let entry = |cost: u64, column: u32| Reverse(u128::from(cost) << 32 | u128::from(column));
    let used = (0..).zip(&tableau.columns).filter(|(_, column)| !column.rows.is_empty());
    let mut queue: BinaryHeap<_> = used.map(|(index, it)| entry(it.cost(), index)).collect();
    while let Some(Reverse(queued)) = queue.pop() {
        let (queued_cost, column) = ((queued >> 32) as u64, queued as u32);
        let cost = tableau.columns[column as usize].cost();
        if !fuel.burn(4) {
            break;
        } else if cost > queued_cost {
            queue.push(entry(cost, column));
        } else {
            tableau.eliminate(column, fuel);
        }
    }
    let never_grows = |row: &Row| row.change.iter().all(|&(_, change)| change < 0);
    let real = |row: Row| row.weights.into_iter().take_while(|it| it.0 < places).collect();
    tableau.rows.into_iter().flatten().filter(never_grows).map(real).collect()
}

impl Tableau {
    fn count(&mut self, row: &Row, sign: i64) {
        for &(column, change) in &row.change {
            let column = &mut self.columns[column as usize];
            *(if change > 0 { &mut column.gains } else { &mut column.losses }) += sign;
            column.size += sign * (row.change.len() + row.weights.len()) as i64;
        }
    }

    fn add(&mut self, row: Row) {
        let id = self.rows.len();
        self.count(&row, 1);
        row.change.iter().for_each(|&(column, _)| self.columns[column as usize].rows.push(id));
        self.starting_at[row.weights[0].0 as usize].push((id, row.signature));
        self.rows.push(Some(row));
    }

    fn eliminate(&mut self, column: u32, fuel: &mut Fuel<'_>) {
        let (mut gains, mut losses) = (Vec::new(), Vec::new());
        for id in std::mem::take(&mut self.columns[column as usize].rows) {
            if let Some(mut row) = self.rows[id].take() {
                self.count(&row, -1);
                let neighbours = &mut self.starting_at[row.weights[0].0 as usize];
                neighbours.remove(neighbours.partition_point(|it| it.0 < id));
                let (_, change) = row.change.remove(row.change.partition_point(|it| it.0 < column));
                if change > 0 { &mut gains } else { &mut losses }.push((change, row));
            }
        }
        gains.sort_by_key(|(_, row)| row.weights.len());
        losses.sort_by_key(|(_, row)| row.weights.len());
        let partners = (MOST_PAIRS / gains.len().max(1)).max(1);
        let mut new_rows = Vec::new();
        for (gain, gaining) in &gains {
            for (loss, losing) in losses.iter().take(partners) {
                let size = |row: &Row| row.change.len() + row.weights.len();
                if fuel.burn(8 + size(gaining) + size(losing)) {
                    new_rows.extend(sum_of(cancelling(*gain, *loss), gaining, losing));
                }
            }
        }
        new_rows.sort_by_key(|row| row.weights.len());
        for row in new_rows {
            if !self.has_row_within(&row, fuel) {
                self.add(row);
            }
        }
    }

    /// Whether some row uses only places that `row` uses, which makes `row` not minimal.
    fn has_row_within(&self, row: &Row, fuel: &mut Fuel<'_>) -> bool {
        let lookups = Cell::new(0);
        let is_used = |it: &(u32, i64)| {
            lookups.update(|count| count + 1);
            row.weights.binary_search_by_key(&it.0, |w| w.0).is_ok()
        };
        let is_within = |&(id, signature): &(usize, u64)| {
            signature & !row.signature == 0
                && self.rows[id].as_ref().is_some_and(|it| it.weights.iter().all(is_used))
        };
        row.weights.iter().any(|&(place, _)| {
            let candidates = &self.starting_at[place as usize];
            // Long rows fill their signatures, and are then compared place by place.
            !fuel.burn(candidates.len() + lookups.take() / 2) || candidates.iter().any(is_within)
        })
    }
}

fn sum_of((x, y): (i64, i64), a: &Row, b: &Row) -> Option<Row> {
    let mut change = combine(x, &a.change, y, &b.change)?;
    let mut weights = combine(x, &a.weights, y, &b.weights)?;
    normalise([&mut weights, &mut change]);
    Some(Row { change, weights, signature: a.signature | b.signature })
}
