//! The successors and the least predecessors of sparse vectors.
//!
//! Both treat a guard's upper end as a loss: tokens above it are dropped, and the rule fires. That
//! changes nothing in a monotone system. Any other gets more runs, so what is excluded here is
//! excluded there, and a run that is found here counts only once it has been replayed there.

use std::ops::ControlFlow;

use ahash::AHashMap;
use stampede_storage::{Entry, Vector};

use crate::system::{Control, Counter, Rule, Source, Split, System, Update, for_each_sharing};

pub(super) const OMEGA: u32 = Entry::OMEGA;

/// Finds the rules that may apply to a vector, by its control state and one of its counters.
pub(super) struct RuleIndex(AHashMap<(Control, Option<Counter>), Vec<u32>>);

impl RuleIndex {
    /// A rule is filed under the one of its guards that the fewest rules have.
    pub(super) fn forward(system: &System) -> Self {
        let mut uses = vec![0u32; system.initial.len()];
        system.rules.iter().flat_map(Rule::needed).for_each(|counter| uses[counter.index()] += 1);
        Self::of(system, |rule| vec![(rule.from, rule.needed().min_by_key(|it| uses[it.index()]))])
    }

    /// Within one control state, a rule leads to nothing new unless it raises a needed counter.
    pub(super) fn backward(system: &System) -> Self {
        let raises = |update: &&Update| {
            update.constant > 0
                || update.sources.iter().any(|&it| it != Source::Whole(update.counter))
                || update.sources.len() > 1
        };
        Self::of(system, |rule| match rule.from == rule.to {
            true => {
                rule.updates.iter().filter(raises).map(|it| (rule.to, Some(it.counter))).collect()
            }
            false => vec![(rule.to, None)],
        })
    }

    fn of(system: &System, keys: impl Fn(&Rule) -> Vec<(Control, Option<Counter>)>) -> Self {
        let mut index = AHashMap::<_, Vec<_>>::new();
        for (rule, at) in system.rules.iter().zip(0..) {
            keys(rule).into_iter().for_each(|key| index.entry(key).or_default().push(at));
        }
        Self(index)
    }

    /// Sets `rules` to their indexes, each once.
    pub(super) fn find(&self, vector: &Vector, rules: &mut Vec<u32>) {
        let counters =
            vector.entries.iter().map(|entry| Some(Counter(entry.counter()))).chain([None]);
        rules.clear();
        counters
            .filter_map(|it| self.0.get(&(Control(vector.control), it)))
            .for_each(|more| rules.extend(more));
        rules.sort_unstable();
        rules.dedup();
    }
}

impl Rule {
    /// The counters that must not be 0 for it to fire.
    pub(super) fn needed(&self) -> impl Iterator<Item = Counter> {
        self.guards.iter().filter(|guard| guard.least > 0).map(|guard| guard.counter)
    }
}

/// Sets `out` to `entries` with the `touched` counters replaced. False if `value` has none for one.
#[inline(always)]
fn merge(
    entries: &[Entry],
    touched: &[Counter],
    mut value: impl FnMut(Counter) -> Option<u32>,
    out: &mut Vec<Entry>,
) -> bool {
    let mut rest = entries;
    out.clear();
    for &counter in touched {
        while let [entry, later @ ..] = rest
            && entry.counter() <= counter.0
        {
            out.extend((entry.counter() < counter.0).then_some(*entry));
            rest = later;
        }
        match value(counter) {
            None => return false,
            Some(0) => {}
            Some(value) => out.push(Entry::new(counter.0, value)),
        }
    }
    out.extend(rest);
    true
}

/// One worker's buffers. They hold one vector, from which any number of steps are taken.
#[derive(Default)]
pub(super) struct Stepper {
    pub(super) vector: Vector,
    /// The same, by counter.
    values: Vec<u32>,
    /// By counter, what a predecessor needs. Only those that the rule touches are up to date.
    needs: Vec<u32>,
    shares: Vec<u64>,
    out: Vector,
}

impl Stepper {
    /// `fill` writes the vector.
    pub(super) fn load(&mut self, system: &System, fill: impl FnOnce(&mut Vector)) {
        self.values.resize(system.initial.len(), 0);
        self.vector.entries.iter().for_each(|entry| self.values[entry.counter() as usize] = 0);
        fill(&mut self.vector);
        self.vector
            .entries
            .iter()
            .for_each(|entry| self.values[entry.counter() as usize] = entry.value());
    }

    /// A sum that leaves 32 bits becomes ω.
    #[inline]
    pub(super) fn successors(
        &mut self,
        rule: &Rule,
        mut visit: impl FnMut(&mut Vector) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Self { vector, values, shares, out, .. } = self;
        if !rule
            .guards
            .iter()
            .all(|guard| values[guard.counter.index()].min(guard.most) >= guard.least)
        {
            return ControlFlow::Continue(());
        }
        let before = |counter: Counter| match rule.is_plain {
            true => u64::from(values[counter.index()]),
            false => values[counter.index()].min(rule.guard(counter).most).into(),
        };
        for_each_sharing(&rule.splits, &before, OMEGA.into(), shares, &mut |shares| {
            let mut updates = rule.updates.iter().peekable();
            let after = |counter| {
                let Some(update) = updates.next_if(|it| it.counter == counter) else {
                    return Some(before(counter) as u32);
                };
                let is_omega = |source: &Source| match *source {
                    Source::Whole(counter) => before(counter) == OMEGA.into(),
                    Source::Share(share) => shares[share as usize] == OMEGA.into(),
                };
                match update.sources.iter().any(is_omega) {
                    true => Some(OMEGA),
                    false => {
                        update.value(before, shares).map(|value| value.min(OMEGA.into()) as u32)
                    }
                }
            };
            out.control = rule.to.0;
            if merge(&vector.entries, &rule.touched, after, &mut out.entries) {
                visit(out)
            } else {
                ControlFlow::Continue(())
            }
        })
    }

    /// Vectors from which the rule leads to at least this one. Every such vector is at least one of
    /// them. A need that leaves 32 bits is cut, which only admits more.
    #[inline]
    pub(super) fn predecessors(
        &mut self,
        rule: &Rule,
        mut visit: impl FnMut(&mut Vector) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.needs.resize(self.values.len(), 0);
        self.shares.clear();
        self.shares.resize(rule.share_count(), 0);
        rule.touched.iter().for_each(|it| self.needs[it.index()] = self.values[it.index()]);
        for update in &rule.updates {
            let wanted = i64::from(self.values[update.counter.index()]) - update.constant;
            self.needs[update.counter.index()] = if update.only_adds() { cut(wanted) } else { 0 };
        }
        for guard in &rule.guards {
            self.needs[guard.counter.index()] = self.needs[guard.counter.index()].max(guard.least);
        }
        let flow =
            self.supply(rule, if rule.is_plain { &[] } else { &rule.updates }, 0, &mut visit);
        self.shares.clear();
        flow
    }

    /// Raises the sources of each update, from the one at `first` on, in each way that meets its need.
    fn supply(
        &mut self,
        rule: &Rule,
        updates: &[Update],
        first: usize,
        visit: &mut impl FnMut(&mut Vector) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let lack = |update: &Update| {
            let sum: i64 =
                update.sources.iter().map(|&source| i64::from(self.supplied(source))).sum();
            cut(i64::from(self.values[update.counter.index()]) - update.constant - sum)
        };
        let Some(at) = updates.iter().position(|update| !update.only_adds() && lack(update) > 0)
        else {
            return self.emit(rule, visit);
        };
        let (updates, lack, first) =
            (&updates[at..], lack(&updates[at]), if at == 0 { first } else { 0 });
        let Some(&source) = updates[0].sources.get(first) else { return ControlFlow::Continue(()) };
        let (old, is_last) = (self.supplied(source), first + 1 == updates[0].sources.len());
        let flow = (if is_last { lack } else { 0 }..=lack).try_for_each(|more| {
            self.set_supplied(source, cut(i64::from(old) + i64::from(more)));
            if is_last {
                self.supply(rule, &updates[1..], 0, visit)
            } else {
                self.supply(rule, updates, first + 1, visit)
            }
        });
        self.set_supplied(source, old);
        flow
    }

    fn supplied(&self, source: Source) -> u32 {
        match source {
            Source::Whole(counter) => self.needs[counter.index()],
            Source::Share(share) => self.shares[share as usize] as u32,
        }
    }

    fn set_supplied(&mut self, source: Source, value: u32) {
        match source {
            Source::Whole(counter) => self.needs[counter.index()] = value,
            Source::Share(share) => self.shares[share as usize] = value.into(),
        }
    }

    #[inline]
    fn emit(
        &mut self,
        rule: &Rule,
        visit: &mut impl FnMut(&mut Vector) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Self { vector, needs, shares, out, .. } = self;
        let need = |counter: Counter| {
            let (mut need, mut shares) = (needs[counter.index()], &shares[..]);
            for &Split { counter: own, reserved, shares: count } in &rule.splits {
                let sum: u64 = shares.split_off(..count as usize).unwrap_or_default().iter().sum();
                need = if own == counter {
                    need.max(cut(sum as i64 + i64::from(reserved)))
                } else {
                    need
                };
            }
            (rule.is_plain || need <= rule.guard(counter).most).then_some(need)
        };
        out.control = rule.from.0;
        if merge(&vector.entries, &rule.touched, need, &mut out.entries) {
            visit(out)
        } else {
            ControlFlow::Continue(())
        }
    }
}

#[inline(always)]
fn cut(need: i64) -> u32 {
    need.clamp(0, i64::from(OMEGA - 1)) as u32
}
