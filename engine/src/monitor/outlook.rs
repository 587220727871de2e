//! Whether some continuation can still decide a property.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashSet;

use super::table::{StanceId, Table};
use crate::Stop;
use crate::temporal::symbolic::Tester;

/// The nodes of the stances that one search may look at.
const FUEL: usize = 1 << 18;

pub(super) struct Outlook<'a> {
    pub(super) tester: &'a Tester,
    pub(super) table: &'a mut Table,
    pub(super) comparisons: usize,
}

impl Outlook<'_> {
    /// If the question is too hard, it fails as at a time limit.
    pub(super) fn can_be_decided(&mut self, id: StanceId) -> Result<bool, Stop> {
        // What violates a weaker stance violates this one, and what satisfies a stronger one satisfies it.
        for value in [false, true] {
            let outline = self.tester.outline(&self.table[id].stance, value)?;
            let outline = self.table.enter(self.tester, outline)?;
            if self.may_reach(outline, value)? {
                return Ok(true);
            }
        }
        Ok(self.may_reach(id, false)? || self.may_reach(id, true)?)
    }

    /// Takes first the stances in which a match has got furthest.
    fn may_reach(&mut self, start: StanceId, value: bool) -> Result<bool, Stop> {
        let (side, any_letter) = (usize::from(value), vec![None; self.comparisons]);
        if let Some(known) = self.table[start].may_reach[side] {
            return Ok(known);
        }
        let (mut waiting, mut seen) =
            (BinaryHeap::from([(0, Reverse(0), start)]), AHashSet::from([start]));
        let mut fuel = FUEL;
        while let Some((.., id)) = waiting.pop() {
            for stance in self.tester.successors(&self.table[id].stance, &any_letter)?.stances {
                let (depth, nodes) = stance.reach();
                fuel = fuel.checked_sub(4 + nodes).ok_or(Stop::Time)?;
                let next = self.table.enter(self.tester, stance)?;
                match self.table[next].may_reach[side] {
                    Some(true) => return Ok(*self.table[start].may_reach[side].insert(true)),
                    None if seen.insert(next) => waiting.push((depth, Reverse(nodes), next)),
                    _ => {}
                }
            }
        }
        seen.into_iter().for_each(|id| self.table[id].may_reach[side] = Some(false));
        Ok(false)
    }
}
