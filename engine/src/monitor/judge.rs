//! Follows one property along a run.

use std::sync::Arc;

use super::letters::Letters;
use super::outlook::Outlook;
use super::table::{Outcomes, StanceId, Table};
use super::{Properties, Value, theory};
use crate::Stop;
use crate::temporal::Temporal;
use crate::temporal::symbolic::bdd::Forest;
use crate::temporal::symbolic::{Lowered, Tester};

/// Unknown values may leave so many stances open at once.
const MOST_STANCES: usize = 1024;
const FORKS_KEPT: usize = 16;

/// An unknown value that has made a difference, and which of its outcomes is followed.
type Fork = (Doubt, usize);

/// What the steps so far say of a property. A continuation may be empty, finite or endless.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// A continuation may still decide it.
    Open,
    /// It holds however the run goes on.
    Satisfied,
    /// It fails however the run goes on.
    Violated,
    /// It will never be satisfied or violated in that sense.
    Unmonitorable,
    /// The verdict depends on an unknown value. Later steps may still settle it.
    Unknown,
}

impl Verdict {
    /// Whether it is satisfied or violated.
    #[inline]
    pub fn is_final(self) -> bool {
        matches!(self, Self::Satisfied | Self::Violated)
    }
}

/// An unknown value that has made a difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Doubt {
    step: u64,
    signal: usize,
}

impl Doubt {
    /// The step that had the value.
    pub fn step(self) -> u64 {
        self.step
    }

    /// The index of its signal.
    pub fn signal(self) -> usize {
        self.signal
    }
}

/// A part of a property that still asks something of later steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obligation(Arc<str>, bool);

impl Obligation {
    /// The part, with all its brackets.
    pub fn formula(&self) -> &str {
        &self.0
    }

    /// Whether it is a reason why the run would not hold if it ended here.
    pub fn is_unmet(&self) -> bool {
        self.1
    }
}

/// One property of a [`Monitor`](super::Monitor), and how it stands.
pub struct Judgement {
    name: String,
    pub(super) letters: Letters,
    tester: Tester,
    pub(super) table: Table,
    /// One for each way in which unknown values may have gone, with the latest forks that lead only there.
    stances: Vec<(StanceId, Vec<Fork>)>,
    /// Why there were too many to follow.
    lost: Option<Doubt>,
    /// A stance's number, the comparisons that hold, and those that are open.
    key: Vec<u64>,
    verdict: Verdict,
    since: Option<u64>,
    /// Whether any letters that the theory allows can follow each other, and no others.
    has_exact_letters: bool,
    has_lost_outlook: bool,
}

impl Judgement {
    pub(super) fn new(
        name: &str,
        temporal: &Temporal,
        properties: &Properties,
        forest: &Forest,
    ) -> Result<Self, Stop> {
        let formula = Lowered::new(temporal, &properties.net);
        let letters = Letters::new(&formula.inequalities(), properties);
        let ((groups, is_exact), count) =
            (theory::groups(&letters.comparisons, &letters.probes), letters.comparisons.len());
        let (tester, mut table) = (
            Tester::new(formula, count, |it| letters.literal(it), &groups, forest)?,
            Table::default(),
        );
        Ok(Self {
            name: name.to_owned(),
            stances: vec![(table.enter(&tester, tester.start()?)?, Vec::new())],
            lost: None,
            key: vec![0; 1 + 2 * count.div_ceil(64)],
            verdict: Verdict::Open,
            since: None,
            has_exact_letters: is_exact && !letters.looks_back(),
            has_lost_outlook: false,
            letters,
            tester,
            table,
        })
    }

    /// The property's label, or else its text.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the steps so far say.
    #[inline]
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The step, counted from 0, at which the verdict was reached. `None` while it is open.
    pub fn step(&self) -> Option<u64> {
        self.since.filter(|_| self.verdict != Verdict::Open)
    }

    /// Whether the steps so far satisfy the property as a whole run, in which no strong operator may be
    /// left waiting. `None` before the first step, and if it depends on an unknown value.
    pub fn holds_so_far(&self) -> Option<bool> {
        let mut values = self.stances.iter().map(|it| self.table[it.0].holds_at_end);
        self.since.and(values.next()).filter(|&first| values.all(|it| it == first))
    }

    /// The unknown value that the verdict, or else [`Self::holds_so_far`], depends on.
    pub fn doubt(&self) -> Option<Doubt> {
        if self.verdict != Verdict::Unknown && self.holds_so_far().is_some() {
            return None;
        }
        let rank = |id: StanceId| (self.table[id].value.is_none(), self.table[id].holds_at_end);
        let doubts =
            self.stances.iter().filter_map(|(id, forks)| Some((rank(*id), forks.last()?.0)));
        self.lost.or(doubts.min().map(|it| it.1))
    }

    /// All the unknown values that it may come to depend on.
    #[doc(hidden)]
    pub fn doubts(&self) -> impl Iterator<Item = Doubt> {
        self.stances.iter().flat_map(|it| &it.1).map(|it| it.0).chain(self.lost)
    }

    /// Whether the unknown values had too many choices to follow. The verdict then stays unknown.
    pub fn has_given_up(&self) -> bool {
        self.lost.is_some()
    }

    /// What is still asked of later steps, in the order of the property.
    pub fn obligations(&self) -> Vec<Obligation> {
        let open = self
            .stances
            .iter()
            .filter(|it| self.since.is_some() && self.table[it.0].value.is_none());
        let worst = open.map(|it| &self.table[it.0]).min_by_key(|it| it.holds_at_end);
        let found = worst.and_then(|it| self.tester.obligations(&it.stance).ok());
        found.into_iter().flatten().map(|(text, is_unmet)| Obligation(text, is_unmet)).collect()
    }

    /// Whether each verdict is known to come at the earliest step. It may come later where the property
    /// compares a number with an earlier one, or is very large. It is never wrong.
    pub fn is_earliest(&self) -> bool {
        self.has_exact_letters && self.table.failures == 0 && !self.has_lost_outlook
    }

    /// Takes a step if it is in the table.
    #[inline]
    pub(super) fn follow_known(&mut self, values: &[Value], step: u64) -> Option<bool> {
        let words = self.key.len() / 2 + 1;
        let (key, open) = self.key.split_at_mut(words);
        let ([(id, _)], true) =
            (&mut self.stances[..], self.letters.read(values, &mut key[1..], open))
        else {
            return None;
        };
        key[0] = id.0.into();
        let verdict;
        (*id, verdict) = *self.table.steps.get(&*key)?;
        Some(self.announce(verdict, step))
    }

    /// Whether the verdict is news.
    #[inline]
    fn announce(&mut self, verdict: Verdict, step: u64) -> bool {
        let is_news = std::mem::replace(&mut self.verdict, verdict) != verdict;
        if is_news || self.since.is_none() {
            self.since = Some(step);
        }
        is_news
    }

    /// Takes the step that [`Self::follow_known`] could not. If it fails, it can be tried again.
    pub(super) fn follow(&mut self, step: u64) -> Result<bool, Stop> {
        let (mut next, mut is_news) = (Vec::new(), false);
        for (id, earlier) in self.stances.clone() {
            let (stances, cause) = match self.successors(id) {
                Err(Stop::Time) => {
                    return Ok(self.lose(self.doubt_of(self.first_open(), step), step));
                }
                other => other?,
            };
            let doubt = self.doubt_of(cause.filter(|_| stances.len() > 1), step);
            is_news |= doubt.is_some();
            let kept = &earlier[earlier.len().saturating_sub(FORKS_KEPT)..];
            let forks =
                |outcome| Vec::from_iter(kept.iter().copied().chain(doubt.map(|it| (it, outcome))));
            next.extend(stances.into_iter().enumerate().map(|(outcome, it)| (it, forks(outcome))));
        }
        next.sort_unstable();
        // Where the outcomes of a fork meet again, it has made no difference.
        next.dedup_by(|later, first| {
            if later.0 == first.0 && first.1.iter().any(|it| later.1.contains(it)) {
                first.1.retain(|it| later.1.contains(it));
            }
            later.0 == first.0
        });
        if next.len() > MOST_STANCES {
            return Ok(self.lose(next.iter().flat_map(|it| &it.1).map(|it| it.0).min(), step));
        } else if let [(_, forks)] = &mut next[..] {
            forks.clear();
        }
        let verdicts = Vec::from_iter(next.iter().map(|it| self.verdict_of(it.0)));
        let verdict = match verdicts.first() {
            Some(&first) if verdicts.iter().all(|&it| it == first) => first,
            Some(_) if !verdicts.iter().any(|it| it.is_final()) => Verdict::Open,
            _ => Verdict::Unknown,
        };
        self.stances = next;
        Ok(self.announce(verdict, step) || is_news)
    }

    fn lose(&mut self, doubt: Option<Doubt>, step: u64) -> bool {
        (self.stances, self.lost) = (Vec::new(), doubt);
        self.announce(Verdict::Unknown, step);
        true
    }

    fn doubt_of(&self, comparison: Option<usize>, step: u64) -> Option<Doubt> {
        let (signal, back) = self.letters.culprit(comparison?)?;
        Some(Doubt { signal, step: step.saturating_sub(back as u64) })
    }

    fn letter(&self) -> Vec<Option<bool>> {
        let (holds, open) = self.key[1..].split_at(self.key.len() / 2);
        let bit = |words: &[u64], at: usize| words[at / 64] >> (at % 64) & 1 == 1;
        (0..self.letters.comparisons.len())
            .map(|at| (!bit(open, at)).then(|| bit(holds, at)))
            .collect()
    }

    fn first_open(&self) -> Option<usize> {
        self.letter().iter().position(Option::is_none)
    }

    fn successors(&mut self, id: StanceId) -> Result<Outcomes, Stop> {
        self.key[0] = id.0.into();
        let (known, open) = self.key.split_at(self.key.len() / 2 + 1);
        let (known, is_known) = (known.len(), open.iter().all(|&it| it == 0));
        if self.table[id].value.is_some() {
            return Ok(([id].into(), None));
        } else if let Some(&(next, _)) =
            self.table.steps.get(&self.key[..known]).filter(|_| is_known)
        {
            return Ok(([next].into(), None));
        } else if let Some(found) = self.table.open_steps.get(&self.key[..]) {
            return Ok(found.clone());
        }
        let found = self.tester.successors(&self.table[id].stance, &self.letter())?;
        let stances = found.stances.into_iter().map(|it| self.table.enter(&self.tester, it));
        let stances: Box<[_]> = stances.collect::<Result<_, _>>()?;
        if self.table[id].verdict == Some(Verdict::Unmonitorable) {
            stances.iter().for_each(|&it| self.table[it].verdict = Some(Verdict::Unmonitorable));
        }
        if is_known {
            let verdict = self.verdict_of(stances[0]);
            self.table.steps.insert(self.key[..known].into(), (stances[0], verdict));
        } else {
            self.table.open_steps.insert(self.key[..].into(), (stances.clone(), found.cause));
        }
        Ok((stances, found.cause))
    }

    fn verdict_of(&mut self, id: StanceId) -> Verdict {
        let verdict = match (self.table[id].verdict, self.table[id].value) {
            (Some(known), _) => known,
            (_, Some(true)) => Verdict::Satisfied,
            (_, Some(false)) => Verdict::Violated,
            _ if !self.is_earliest() => Verdict::Open,
            _ => {
                let comparisons = self.letters.comparisons.len();
                let found =
                    Outlook::new(&self.tester, &mut self.table, comparisons).can_be_decided(id);
                self.has_lost_outlook = found.is_err();
                if found == Ok(false) && self.is_earliest() {
                    Verdict::Unmonitorable
                } else {
                    Verdict::Open
                }
            }
        };
        *self.table[id].verdict.insert(verdict)
    }

    pub(super) fn restart(&mut self) -> Result<(), Stop> {
        self.stances = vec![(self.table.enter(&self.tester, self.tester.start()?)?, Vec::new())];
        (self.lost, self.verdict, self.since) = (None, Verdict::Open, None);
        self.letters.restart();
        Ok(())
    }

    pub(super) fn forget(&mut self) {
        self.table.forget(self.stances.iter_mut().map(|it| &mut it.0));
    }
}
