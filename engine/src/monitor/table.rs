//! The stances of one property that have been met, and the steps between them. It can be forgotten at any time.

use ahash::AHashMap;

use super::Verdict;
use crate::Stop;
use crate::temporal::symbolic::{Feasibility, Stance, Tester};

/// The work for one question about continuations: some tenths of a second.
pub(super) const FUEL: usize = 1 << 25;
/// After so many questions that were too hard, none is asked any more.
const MOST_FAILURES: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct StanceId(pub(super) u32);

/// Where a step can lead, and an open comparison that makes a difference.
pub(super) type Outcomes = (Box<[StanceId]>, Option<usize>);

pub(super) struct Entry {
    pub(super) stance: Stance,
    pub(super) holds_at_end: bool,
    /// The value that all continuations give the formula.
    pub(super) value: Option<bool>,
    /// By that value, whether some continuation leads to it, if that is known.
    pub(super) may_reach: [Option<bool>; 2],
    /// Once the run itself has come here.
    pub(super) verdict: Option<Verdict>,
}

#[derive(Default)]
pub(super) struct Table {
    entries: Vec<Entry>,
    numbers: AHashMap<Stance, StanceId>,
    feasibility: Feasibility,
    /// By a stance's number and a letter, in words.
    pub(super) steps: AHashMap<Box<[u64]>, (StanceId, Verdict)>,
    /// The same for letters with open comparisons.
    pub(super) open_steps: AHashMap<Box<[u64]>, Outcomes>,
    /// The questions about continuations that were too hard.
    pub(super) failures: u32,
}

impl std::ops::Index<StanceId> for Table {
    type Output = Entry;

    fn index(&self, id: StanceId) -> &Entry {
        &self.entries[id.0 as usize]
    }
}

impl std::ops::IndexMut<StanceId> for Table {
    fn index_mut(&mut self, id: StanceId) -> &mut Entry {
        &mut self.entries[id.0 as usize]
    }
}

impl Table {
    /// If its value is too hard to find, it is taken to have none yet.
    pub(super) fn enter(&mut self, tester: &Tester, stance: Stance) -> Result<StanceId, Stop> {
        let fuel = &mut if self.failures < MOST_FAILURES { FUEL } else { 0 };
        self.enter_exactly(tester, stance.clone(), fuel).or_else(|_| {
            self.failures = self.failures.saturating_add(1);
            let holds_at_end = tester.holds_at_end(&stance)?;
            Ok(self.add(Entry {
                stance,
                holds_at_end,
                value: None,
                may_reach: [None; 2],
                verdict: None,
            }))
        })
    }

    pub(super) fn enter_exactly(
        &mut self,
        tester: &Tester,
        stance: Stance,
        fuel: &mut usize,
    ) -> Result<StanceId, Stop> {
        if let Some(&known) = self.numbers.get(&stance) {
            return Ok(known);
        }
        // To end here is one continuation, so only the other value is in question.
        let holds_at_end = tester.holds_at_end(&stance)?;
        let may_change = !stance.is_decided()
            && self.feasibility.allows(tester, &stance, !holds_at_end, fuel)?;
        let value = (!may_change).then_some(holds_at_end);
        let may_reach = [false, true].map(|wanted| value.map(|it| it == wanted));
        Ok(self.add(Entry { stance, holds_at_end, value, may_reach, verdict: None }))
    }

    fn add(&mut self, entry: Entry) -> StanceId {
        let id = StanceId(self.entries.len() as u32);
        self.numbers.insert(entry.stance.clone(), id);
        self.entries.push(entry);
        id
    }

    /// About its bytes, without the diagrams.
    pub(super) fn bytes(&self) -> usize {
        let history = self.entries.first().map_or(0, |it| it.stance.history_bytes());
        let key = self.steps.keys().next().map_or(0, |it| size_of_val(&**it));
        (256 + 2 * history) * (self.entries.len() + self.feasibility.len())
            + (80 + key) * (self.steps.len() + 2 * self.open_steps.len())
    }

    /// Forgets all but the `kept` stances, and gives those new numbers.
    pub(super) fn forget<'a>(&mut self, kept: impl Iterator<Item = &'a mut StanceId>) {
        let old = std::mem::replace(self, Self { failures: self.failures, ..Self::default() });
        kept.for_each(|id| *id = self.add(Entry { stance: old[*id].stance.clone(), ..old[*id] }));
    }
}
