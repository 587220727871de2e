//! The kernel for large nets, whose tables would outgrow the cache. Each transition watches one of
//! the places that it needs, and only the watchers of marked places are tested.

use stampede_storage::{Batch, Link, Origin};

use super::commute;
use super::fields::Content;
use super::layout::{Home, Layout};
use super::rules::{Check, Rules, Update, all_pass};
use crate::lists::Lists;
use crate::net::Transition;
use crate::property::Target;
use crate::search::{Expansion, Space};
use crate::structure::Structure;
use crate::stubborn::{Closure, Roles};
use crate::tuning::Tuning;

/// The field that a bit of the state belongs to. A counter has one list of watchers, and a group
/// one for each code.
#[derive(Clone, Copy, Default)]
struct Owner {
    mask: u64,
    shift: u32,
    first_list: u32,
    last_offset: u32,
}

pub(crate) struct SparseKernel<'a> {
    key_words: usize,
    /// For each word, the bits of the fields that have watchers.
    watched: Vec<u64>,
    owners: Vec<Owner>,
    watchers: Lists<u32>,
    /// The steps that can be enabled while all their fields are zero.
    unwatched: Vec<u32>,
    guards: Lists<Check>,
    fits: Lists<Check>,
    updates: Lists<(u32, Update)>,
    /// By step.
    transitions: Vec<&'a Transition>,
    skips_commuting: bool,
    stubborn: Option<(&'a Target, Roles<'a>)>,
    layout: Layout,
}

impl<'a> SparseKernel<'a> {
    /// With `stubborn_for`, only a stubborn set for that target is fired in each marking.
    pub(crate) fn new(
        structure: &Structure<'a>,
        layout: &Layout,
        rules: &Rules,
        tuning: &Tuning,
        stubborn_for: Option<&'a Target>,
    ) -> Self {
        let (mut owners, mut lists) = (vec![Owner::default(); layout.state_words * 64], 0);
        let mut owner_of_field = Vec::new();
        for (field, bits) in layout.fields.list.iter().zip(&layout.bits) {
            let last_offset = match &field.content {
                Content::Counter(_) => 0,
                Content::Group { places, .. } => places.len() as u32,
            };
            let owner =
                Owner { mask: bits.mask, shift: bits.shift, first_list: lists, last_offset };
            owners[(bits.word * 64 + bits.shift) as usize..][..bits.len() as usize].fill(owner);
            owner_of_field.push(owner);
            lists += last_offset + 1;
        }

        let mut watchers = vec![Vec::new(); lists as usize];
        let (mut watched, mut unwatched) = (vec![0; layout.state_words], Vec::new());
        let crowds = crowds(structure);
        for (step, transition) in (0..).zip(structure.steps()) {
            let needed = transition.touches.iter().filter(|touch| touch.min > 0);
            let homes = needed.filter_map(|touch| match layout.homes[touch.place.index()] {
                Home::Counter { field } => Some((touch.place, field, 0)),
                Home::Member { field, code: code @ 1.. } => Some((touch.place, field, code as u32)),
                _ => None,
            });
            // A place that starts empty and that few transitions need is least often marked.
            let likelihood =
                |place| (structure.net.initial_tokens(place) > 0, crowds[place.index()]);
            match homes.min_by_key(|&(place, ..)| likelihood(place)) {
                Some((_, field, code)) => {
                    let bits = layout.bits[field];
                    watched[bits.word as usize] |= bits.mask << bits.shift;
                    watchers[(owner_of_field[field].first_list + code) as usize].push(step);
                }
                None => unwatched.push(step),
            }
        }

        Self {
            key_words: layout.key_words,
            watched,
            owners,
            watchers: Lists::new(watchers.into_iter()),
            unwatched,
            guards: rules.checks(layout, |rule| &rule.guards),
            fits: rules.checks(layout, |rule| &rule.fits),
            updates: Lists::new(rules.0.iter().map(|rule| rule.updates.iter().copied())),
            transitions: structure.steps().collect(),
            // The other order of two commuting steps may be one that a stubborn set leaves out.
            skips_commuting: tuning.skip_commuting && stubborn_for.is_none(),
            stubborn: stubborn_for
                .map(|target| (target, Roles::new(layout.homes.len(), structure.steps()))),
            layout: layout.clone(),
        }
    }

    #[inline(always)]
    fn find_enabled(&self, state: &[u64], enabled: &mut Vec<u32>) {
        let mut test = |steps: &[u32]| {
            enabled.extend(
                steps.iter().filter(|&&step| all_pass(self.guards.get(step as usize), state)),
            );
        };
        test(&self.unwatched);
        for (index, (word, watched)) in state.iter().zip(&self.watched).enumerate() {
            let mut marked = word & watched;
            while marked != 0 {
                let owner = self.owners[index * 64 + marked.trailing_zeros() as usize];
                let offset = (marked >> owner.shift & owner.mask).min(owner.last_offset.into());
                test(self.watchers.get(owner.first_list as usize + offset as usize));
                marked &= !(owner.mask << owner.shift);
            }
        }
    }

    /// Appends the enabled steps. Returns whether all their successors fit.
    #[inline(always)]
    pub(crate) fn list_enabled(&self, state: &[u64], steps: &mut Vec<u32>) -> bool {
        let first = steps.len();
        self.find_enabled(state, steps);
        steps[first..].iter().all(|&step| all_pass(self.fits.get(step as usize), state))
    }

    /// Writes as many words of the successor as `successor` has.
    #[inline(always)]
    pub(crate) fn fire(&self, step: u32, parent: &[u64], successor: &mut [u64]) {
        successor.copy_from_slice(&parent[..successor.len()]);
        for &(word, update) in self.updates.get(step as usize) {
            if let Some(word) = successor.get_mut(word as usize) {
                *word = update.apply(*word);
            }
        }
    }
}

/// For each place, the number of transitions that need it.
fn crowds(structure: &Structure<'_>) -> Vec<u32> {
    let mut crowds = vec![0; structure.net.places.len()];
    for touch in structure.steps().flat_map(|transition| &transition.touches) {
        crowds[touch.place.index()] += u32::from(touch.min > 0);
    }
    crowds
}

impl Space for SparseKernel<'_> {
    /// The steps of the current record that are not in a batch yet. One state can have more
    /// successors than memory holds, so they may be spread over many batches.
    type Scratch = (Vec<u32>, Closure);

    fn expand(
        &self,
        (pending, closure): &mut Self::Scratch,
        records: &[u64],
        work: &mut Expansion,
    ) {
        let (words, is_narrow) = (self.watched.len(), work.batch.is_narrow());
        let mut writer = work.batch.writer(0);
        for record in records[work.next * (words + 1)..].chunks_exact(words + 1) {
            let (state, parent) = (&record[..words], work.next as u32);
            if pending.is_empty() {
                if self.list_enabled(state, pending) {
                    work.tally.count_expanded(pending.len() as u64, pending.is_empty());
                    work.deadlock = if pending.is_empty() { Some(parent) } else { work.deadlock };
                } else {
                    work.overflowing.push(parent);
                    pending.clear();
                }
                if let Some((target, roles)) = &self.stubborn {
                    closure.keep_stubborn(
                        roles,
                        target,
                        &|place| self.layout.tokens(state, place),
                        pending,
                    );
                }
                let last = Link(record[words]).step();
                if let Some(first) =
                    self.transitions.get(last as usize).filter(|_| self.skips_commuting)
                {
                    let reorders =
                        |step: u32| commute::reorders(first, self.transitions[step as usize]);
                    pending.retain(|&step| step >= last || !reorders(step));
                }
            }
            while let Some(&step) = pending.last() {
                if writer.is_full() {
                    return;
                } else if is_narrow {
                    let mut key = [0];
                    self.fire(step, state, &mut key);
                    writer.push_word(key[0], Origin { parent, step });
                } else {
                    let fire = |key: &mut [u64]| self.fire(step, state, key);
                    writer.push_with(self.key_words, Origin { parent, step }, fire);
                }
                pending.pop();
            }
            work.next += 1;
        }
    }

    #[inline(always)]
    fn write_state(
        &self,
        parent: &[u64],
        step: u32,
        _: &Batch,
        _: usize,
        state: &mut [u64],
    ) -> u32 {
        self.fire(step, parent, state);
        step
    }

    fn list_steps(&self, state: &[u64], steps: &mut Vec<u32>) {
        self.list_enabled(state, steps);
    }

    fn step_name(&self, step: u32) -> Option<&str> {
        Some(&self.transitions[step as usize].name)
    }
}
