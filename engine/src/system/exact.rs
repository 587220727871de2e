//! A system as a [`Model`], with its exact meaning, for the ordinary search.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Configuration, Control, Counter, Move, System, Witness, for_each_sharing};
use crate::lists::Lists;
use crate::{Model, ModelTrace, Step, Successors};

/// The slot of a counter that no rule touches and whose start is fixed.
const CONSTANT: u32 = u32::MAX;
/// Beyond so many initial markings, or ways to fire one rule, the rest are cut.
const MOST_CHOICES: usize = 1 << 16;

/// Where initial markings are without number, those with up to so many more tokens are searched.
const SLACK: u32 = 4;
const CEILING: u32 = 64;

/// A state has 32 bits for the control state, and 32 for each counter that varies.
pub struct Exact<'a> {
    system: &'a System,
    slots: Vec<u32>,
    varying: Vec<Counter>,
    rules: Lists<usize>,
    /// The most tokens that initial markings have beyond the least, in all.
    slack: u32,
    /// The most that a counter may rise to.
    ceiling: u32,
    is_cut: AtomicBool,
}

#[inline]
fn get(state: &[u64], slot: u32) -> u32 {
    (state[slot as usize / 2] >> (slot % 2 * 32)) as u32
}

#[inline]
fn set(state: &mut [u64], slot: u32, value: u32) {
    state[slot as usize / 2] ^= u64::from(get(state, slot) ^ value) << (slot % 2 * 32);
}

impl<'a> Exact<'a> {
    /// All runs, as far as counters fit 32 bits. `None` if there is no end to the initial markings.
    pub fn new(system: &'a System) -> Option<Self> {
        system
            .initial
            .iter()
            .all(|it| it.has_end())
            .then(|| Self::within(system, u32::MAX, u32::MAX))
    }

    /// All runs, or else some of the smallest.
    pub(crate) fn as_far_as_it_goes(system: &'a System) -> Self {
        let largest = system.initial.iter().map(|it| it.least).max().unwrap_or(0);
        Self::new(system).unwrap_or_else(|| Self::within(system, SLACK, largest + CEILING))
    }

    pub(crate) fn within(system: &'a System, slack: u32, ceiling: u32) -> Self {
        let open = system.initial.iter().filter(|it| it.least != it.most).map(|it| it.counter);
        let mut varying: Vec<_> =
            system.rules.iter().flat_map(|rule| rule.changed()).chain(open).collect();
        varying.sort_unstable();
        varying.dedup();
        let mut slots = vec![CONSTANT; system.initial.len()];
        varying.iter().zip(1..).for_each(|(counter, slot)| slots[counter.index()] = slot);
        let rules = system.rules.iter().enumerate().map(|(at, rule)| (rule.from.0 as usize, at));
        let rules = Lists::grouped(system.controls as usize, rules);
        Self { system, slots, varying, rules, slack, ceiling, is_cut: false.into() }
    }

    /// Whether a search has left out some marking.
    pub fn is_cut(&self) -> bool {
        self.is_cut.load(Relaxed)
    }

    pub(crate) fn control(&self, state: &[u64]) -> Control {
        Control(get(state, 0))
    }

    #[inline]
    pub(crate) fn value(&self, state: &[u64], counter: Counter) -> u64 {
        match self.slots[counter.index()] {
            CONSTANT => self.system.initial[counter.index()].least.into(),
            slot => get(state, slot).into(),
        }
    }

    /// The tokens in a place of the system's net.
    #[inline]
    pub fn tokens(&self, state: &[u64], place: usize) -> u64 {
        match place.checked_sub(self.slots.len()) {
            None => self.value(state, Counter(place as u32)),
            Some(control) => (self.control(state).0 as usize == control).into(),
        }
    }

    fn unpacked(&self, state: &[u64]) -> Configuration {
        let values = self.system.initial.iter().map(|it| self.value(state, it.counter)).collect();
        Configuration { control: self.control(state), values }
    }

    pub(crate) fn witness(&self, trace: &ModelTrace) -> Option<Witness> {
        let step = |(step, ends): (&Step, &[Vec<u64>])| {
            let (rule, after) = (step.number() as usize, self.unpacked(&ends[1]));
            let shares =
                self.system.rules[rule].shares_for(&self.unpacked(&ends[0]), |it| *it == after)?;
            Some(Move { rule, shares })
        };
        let moves =
            trace.steps().iter().zip(trace.states().windows(2)).map(step).collect::<Option<_>>()?;
        Some(Witness { start: self.unpacked(&trace.states()[0]), moves })
    }

    fn cut(&self) {
        if !self.is_cut() {
            self.is_cut.store(true, Relaxed);
        }
    }

    /// Whether the rule's guards hold and no sum is negative.
    pub(crate) fn can_fire(&self, state: &[u64], rule: usize) -> bool {
        let (rule, before) = (&self.system.rules[rule], |counter| self.value(state, counter));
        let fires = &mut |shares: &[u64]| match rule
            .updates
            .iter()
            .all(|it| it.value(before, shares).is_some())
        {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        rule.allows(self.control(state), before)
            && for_each_sharing(&rule.splits, &before, u64::MAX, &mut Vec::new(), fires).is_break()
    }

    pub(crate) fn is_dead(&self, state: &[u64]) -> bool {
        !self
            .rules
            .get(self.control(state).0 as usize)
            .iter()
            .any(|&rule| self.can_fire(state, rule))
    }
}

impl Model for Exact<'_> {
    fn identity(&self) -> Option<Vec<u64>> {
        Some(self.system.words())
    }

    fn state_words(&self) -> usize {
        1 + self.varying.len() / 2
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        let mut least = vec![0; self.state_words()];
        set(&mut least, 0, self.system.start.0);
        let ranges =
            || self.varying.iter().map(|counter| self.system.initial[counter.index()]).zip(1..);
        ranges().for_each(|(range, slot)| set(&mut least, slot, range.least));
        let open: Vec<_> = ranges().filter(|(range, _)| range.least != range.most).collect();
        // Each marking with its extra tokens, and the first counter that may get another.
        let (mut waiting, mut count) = (std::collections::VecDeque::from([(least, 0, 0)]), 1);
        while let Some((state, extra, first)) = waiting.pop_front() {
            add(&state);
            for (at, &(_, slot)) in
                open.iter().enumerate().skip(first).filter(|(_, it)| get(&state, it.1) < it.0.most)
            {
                if extra == self.slack || count == MOST_CHOICES {
                    self.cut();
                    break;
                }
                let mut more = state.clone();
                set(&mut more, slot, get(&state, slot) + 1);
                waiting.push_back((more, extra + 1, at));
                count += 1;
            }
        }
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        let (control, before, mut shares) =
            (self.control(state), |counter| self.value(state, counter), Vec::new());
        for &at in self.rules.get(control.0 as usize) {
            let (rule, mut ways) = (&self.system.rules[at], 0..MOST_CHOICES);
            if !rule.allows(control, before) {
                continue;
            }
            let _ = for_each_sharing(&rule.splits, &before, u64::MAX, &mut shares, &mut |shares| {
                let values = || {
                    rule.updates.iter().map(|update| (update.counter, update.value(before, shares)))
                };
                let is_too_high = |(counter, value): (_, Option<u64>)| {
                    value > Some(before(counter).max(self.ceiling.into()))
                };
                if ways.next().is_none() {
                    self.cut();
                    return ControlFlow::Break(());
                } else if values().any(|(_, value)| value.is_none()) {
                    return ControlFlow::Continue(());
                } else if values().any(is_too_high) {
                    self.cut();
                    return ControlFlow::Continue(());
                }
                successors.push_changed(Step::new(at as u32), |next| {
                    set(next, 0, rule.to.0);
                    values().for_each(|(counter, value)| {
                        set(next, self.slots[counter.index()], value.unwrap_or(0) as u32)
                    });
                });
                ControlFlow::Continue(())
            });
        }
    }
}
