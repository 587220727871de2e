//! Fires rules on plain markings. Every witness passes through here before it is shown.

use std::ops::ControlFlow;

use super::{Control, Counter, Rule, Source, Split, System, Update, Zone};

/// A marking of a [`System`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[expect(missing_docs, reason = "the values are by counter")]
pub struct Configuration {
    pub control: Control,
    pub values: Vec<u64>,
}

/// One firing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Move {
    /// Its index.
    pub rule: usize,
    /// How the rule's splits are made.
    pub shares: Vec<u64>,
}

/// A run of a [`System`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the moves fire one after another from the start")]
pub struct Witness {
    pub start: Configuration,
    pub moves: Vec<Move>,
}

impl Update {
    /// `None` if it is negative, or beyond 63 bits.
    #[inline]
    pub(crate) fn value(&self, before: impl Fn(Counter) -> u64, shares: &[u64]) -> Option<u64> {
        let summand = |source: &Source| match *source {
            Source::Whole(counter) => i128::from(before(counter)),
            Source::Share(share) => shares[share as usize].into(),
        };
        let sum = self.sources.iter().map(summand).sum::<i128>() + i128::from(self.constant);
        i64::try_from(sum).ok()?.try_into().ok()
    }
}

/// Calls `visit` with each way to make the splits. A counter of `endless` gives that to each share.
pub(crate) fn for_each_sharing(
    splits: &[Split],
    before: &impl Fn(Counter) -> u64,
    endless: u64,
    shares: &mut Vec<u64>,
    visit: &mut impl FnMut(&[u64]) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let [split, others @ ..] = splits else { return visit(shares) };
    let (first, count, whole) = (shares.len(), split.shares as usize, before(split.counter));
    shares.resize(first + count, if whole == endless { endless } else { 0 });
    shares[first] = if whole == endless { endless } else { whole - u64::from(split.reserved) };
    loop {
        let flow = for_each_sharing(others, before, endless, shares, visit);
        // The next way moves one from the first filled share to the one after, and the rest back.
        let own = &mut shares[first..];
        match own[..count - 1].iter().position(|&share| share > 0) {
            Some(at) if flow.is_continue() && whole != endless => {
                own[at + 1] += 1;
                own[0] = std::mem::take(&mut own[at]) - 1;
            }
            _ => {
                shares.truncate(first);
                return flow;
            }
        }
    }
}

impl Rule {
    pub(crate) fn allows(&self, control: Control, before: impl Fn(Counter) -> u64) -> bool {
        self.from == control && self.guards.iter().all(|guard| guard.holds(before(guard.counter)))
    }

    /// The counters that it may change.
    pub fn changed(&self) -> impl Iterator<Item = Counter> {
        self.updates.iter().map(|update| update.counter)
    }

    /// Returns false, and changes nothing, if it cannot fire with these shares.
    pub fn fire(&self, marking: &mut Configuration, shares: &[u64]) -> bool {
        let (before, mut rest) = (|counter: Counter| marking.values[counter.index()], shares);
        let is_whole = |split: &Split| {
            let sum = rest
                .split_off(..split.shares as usize)
                .map(|own| own.iter().map(|&it| u128::from(it)).sum::<u128>());
            sum.map(|sum| sum + u128::from(split.reserved)) == Some(before(split.counter).into())
        };
        if !self.allows(marking.control, before)
            || !self.splits.iter().all(is_whole)
            || !rest.is_empty()
        {
            return false;
        }
        let values = self.updates.iter().map(|update| update.value(before, shares));
        let Some(values) = values.collect::<Option<Vec<_>>>() else { return false };
        self.changed()
            .zip(values)
            .for_each(|(counter, value)| marking.values[counter.index()] = value);
        marking.control = self.to;
        true
    }

    /// The first shares with which it fires and leads to a marking that `is_wanted`.
    pub(crate) fn shares_for(
        &self,
        marking: &Configuration,
        is_wanted: impl Fn(&Configuration) -> bool,
    ) -> Option<Vec<u64>> {
        const MOST_TRIES: usize = 1 << 18;
        let (before, mut found, mut tries) =
            (|counter: Counter| marking.values[counter.index()], None, 0..MOST_TRIES);
        if self.allows(marking.control, before) {
            let _ =
                for_each_sharing(&self.splits, &before, u64::MAX, &mut Vec::new(), &mut |shares| {
                    let mut next = marking.clone();
                    found =
                        (self.fire(&mut next, shares) && is_wanted(&next)).then(|| shares.to_vec());
                    if found.is_some() || tries.next().is_none() {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                });
        }
        found
    }
}

impl Zone {
    /// Whether the marking is in it.
    pub fn holds(&self, marking: &Configuration) -> bool {
        self.holds_of(marking.control, |counter| marking.values[counter.index()])
    }

    pub(crate) fn holds_of(&self, control: Control, value: impl Fn(Counter) -> u64) -> bool {
        self.control.is_none_or(|own| own == control)
            && self.intervals.iter().all(|it| it.holds(value(it.counter)))
    }
}

impl System {
    /// The initial marking with the fewest tokens.
    pub fn least_start(&self) -> Configuration {
        Configuration {
            control: self.start,
            values: self.initial.iter().map(|it| it.least.into()).collect(),
        }
    }

    /// Whether runs may start in it.
    pub fn starts_in(&self, marking: &Configuration) -> bool {
        marking.control == self.start
            && self.initial.iter().zip(&marking.values).all(|(own, &value)| own.holds(value))
    }

    /// Makes a move, and returns the places of the net that it may change, with their tokens before
    /// and after. `None` if it cannot be made.
    pub fn changes(
        &self,
        marking: &mut Configuration,
        Move { rule, shares }: &Move,
    ) -> Option<Vec<(usize, u64, u64)>> {
        let rule = &self.rules[*rule];
        let before: Vec<_> =
            rule.changed().map(|it| (it.index(), marking.values[it.index()])).collect();
        rule.fire(marking, shares).then_some(())?;
        let counters =
            before.into_iter().map(|(place, before)| (place, before, marking.values[place]));
        let controls =
            [(rule.from, 1, 0), (rule.to, 0, 1)].into_iter().filter(|_| rule.from != rule.to);
        Some(
            controls
                .filter_map(|(it, before, after)| Some((self.place_of(it)?, before, after)))
                .chain(counters)
                .collect(),
        )
    }

    /// The marking that a witness ends in, if it is a run.
    pub fn replay(&self, Witness { start, moves }: &Witness) -> Option<Configuration> {
        let mut marking = start.clone();
        (self.starts_in(start)
            && moves.iter().all(|it| self.rules[it.rule].fire(&mut marking, &it.shares)))
        .then_some(marking)
    }
}
