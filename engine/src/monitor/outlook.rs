//! Whether some continuation can still decide a property.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashSet;

use super::table::{FUEL, StanceId, Table};
use crate::Stop;
use crate::temporal::symbolic::{Stance, Tester};

/// What it costs to make a stance, for each of its nodes and for a few more.
const FUEL_A_NODE: usize = 128;
/// With more comparisons, all letters at once may be too many, so some random runs are tried first.
const FEW_COMPARISONS: usize = 2;
const WALKS: u8 = 16;
const WALK_STEPS: usize = 64;

pub(super) struct Outlook<'a> {
    tester: &'a Tester,
    table: &'a mut Table,
    comparisons: usize,
    fuel: usize,
}

impl<'a> Outlook<'a> {
    pub(super) fn new(tester: &'a Tester, table: &'a mut Table, comparisons: usize) -> Self {
        Self { tester, table, comparisons, fuel: FUEL }
    }

    fn enter(&mut self, stance: Stance) -> Result<StanceId, Stop> {
        self.fuel =
            self.fuel.checked_sub(FUEL_A_NODE * (4 + stance.reach().1)).ok_or(Stop::Time)?;
        self.table.enter_exactly(self.tester, stance, &mut self.fuel)
    }

    /// If the question is too hard, it fails as at a time limit.
    pub(super) fn can_be_decided(&mut self, id: StanceId) -> Result<bool, Stop> {
        // What violates a weaker stance violates this one, and what satisfies a stronger one satisfies it.
        for value in [false, true] {
            let outline = self.tester.outline(&self.table[id].stance, value)?;
            let outline = self.enter(outline)?;
            if self.may_reach(outline, value)? {
                return Ok(true);
            }
        }
        Ok(self.may_reach(id, false)? || self.may_reach(id, true)?)
    }

    fn may_reach(&mut self, start: StanceId, value: bool) -> Result<bool, Stop> {
        let side = usize::from(value);
        let found = match self.table[start].may_reach[side] {
            Some(known) => known,
            None => {
                self.comparisons > FEW_COMPARISONS && self.walks_to(start, side)?
                    || self.search(start, side)?
            }
        };
        Ok(*self.table[start].may_reach[side].insert(found))
    }

    fn walks_to(&mut self, start: StanceId, side: usize) -> Result<bool, Stop> {
        let rng = &mut fastrand::Rng::with_seed(0);
        for walk in 0..WALKS {
            let mut id = start;
            for _ in 0..WALK_STEPS {
                let letter = self.tester.random_letter(rng, [128, 16, 240][usize::from(walk % 3)]);
                id = self.enter(
                    self.tester.successors(&self.table[id].stance, &letter)?.stances.remove(0),
                )?;
                match self.table[id].may_reach[side] {
                    Some(true) => return Ok(true),
                    Some(false) => break,
                    None => {}
                }
            }
        }
        Ok(false)
    }

    /// Takes first the stances in which a match has got furthest.
    fn search(&mut self, start: StanceId, side: usize) -> Result<bool, Stop> {
        let any_letter = vec![None; self.comparisons];
        let (mut waiting, mut seen) =
            (BinaryHeap::from([(0, Reverse(0), start)]), AHashSet::from([start]));
        while let Some((.., id)) = waiting.pop() {
            for stance in self.tester.successors(&self.table[id].stance, &any_letter)?.stances {
                let (depth, nodes) = stance.reach();
                let next = self.enter(stance)?;
                match self.table[next].may_reach[side] {
                    Some(true) => return Ok(true),
                    None if seen.insert(next) => waiting.push((depth, Reverse(nodes), next)),
                    _ => {}
                }
            }
        }
        seen.into_iter().for_each(|id| self.table[id].may_reach[side] = Some(false));
        Ok(false)
    }
}
