//! A whole state of a program, with the threads told apart. Only traces need it.

use std::ops::ControlFlow;

use super::plan::Plan;
use super::solve::Fuel;
use super::step::{Effect, Outcome, Stepper};
use super::{Location, cube};
use crate::system::Zone;

#[derive(Clone, Debug)]
pub(super) struct World {
    pub(super) shared: Vec<u64>,
    /// The frames of each, in the order in which they started. One that has ended has none.
    pub(super) threads: Vec<Vec<u64>>,
}

/// The buffers for the thread that moves, and for the others.
#[derive(Default)]
pub(super) struct Steppers([Stepper; 2]);

impl World {
    pub(super) fn set_view(&mut self, thread: usize, view: &[u64]) {
        let (shared, frames) = view.split_at(self.shared.len());
        (self.shared, self.threads[thread]) = (shared.to_vec(), frames.to_vec());
    }

    pub(super) fn location(&self, thread: usize) -> Option<Location> {
        self.threads.get(thread)?.last().map(|&word| Location(word as u32))
    }

    pub(super) fn alive(&self) -> usize {
        self.threads.iter().filter(|frames| !frames.is_empty()).count()
    }

    pub(super) fn zone_met<'a>(&self, plan: &Plan<'a>) -> Option<&'a Zone> {
        let threads = (0..self.threads.len()).filter_map(|it| Some((self.location(it)?, 1)));
        plan.goal.zone_met(plan.program, |bit| cube::get(&self.shared, bit), threads, false)
    }

    /// Takes from `other` what is arbitrary here.
    pub(super) fn fill(&mut self, other: &Self) {
        cube::fill(&mut self.shared, &other.shared);
        self.threads.iter_mut().zip(&other.threads).for_each(|(own, other)| cube::fill(own, other));
    }

    pub(super) fn complete(&mut self) {
        self.threads.iter_mut().chain([&mut self.shared]).for_each(|it| cube::complete(it));
    }

    /// A step of `thread` that can end in `wanted`: this world with the choices that the step makes,
    /// and the part of `wanted` that it then reaches.
    pub(super) fn step(
        &self,
        plan: &Plan<'_>,
        steppers: &mut Steppers,
        thread: usize,
        wanted: &Self,
        must_fail: bool,
    ) -> Option<[Self; 2]> {
        steppers.0.iter_mut().for_each(|it| it.fuel = Fuel::default());
        let (Steppers([own, others]), mut found) = (steppers, None);
        let view = [&self.shared[..], &self.threads[thread]].concat();
        let stepped = own.step(plan, &view, |outcome| {
            let may_do = outcome.effect != Effect::TooDeep
                && (outcome.effect == Effect::Fails || !must_fail);
            found = may_do.then(|| self.meet(plan, others, thread, &outcome, wanted)).flatten();
            if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        stepped.ok().and(found)
    }

    fn meet(
        &self,
        plan: &Plan<'_>,
        stepper: &mut Stepper,
        thread: usize,
        outcome: &Outcome<'_>,
        wanted: &Self,
    ) -> Option<[Self; 2]> {
        let (shared, frames) = outcome.after.split_at(self.shared.len());
        (cube::meets(shared, &wanted.shared) && cube::meets(frames, &wanted.threads[thread]))
            .then_some(())?;
        let (mut before, mut after) = (self.clone(), self.clone());
        before.set_view(thread, outcome.before);
        after.set_view(thread, outcome.after);
        match outcome.effect {
            Effect::Spawn(frame) => after.threads.push(frame.to_vec()),
            Effect::Broadcast(broadcast) => {
                for other in (0..self.threads.len()).filter(|&it| it != thread) {
                    let mut found = None;
                    let mut visit = |old: &[u64], new: &[u64]| {
                        found = cube::meets(new, &wanted.threads[other])
                            .then(|| (old.to_vec(), new.to_vec()));
                        if found.is_some() {
                            ControlFlow::Break(())
                        } else {
                            ControlFlow::Continue(())
                        }
                    };
                    stepper.echo(plan, broadcast, &self.threads[other], &mut visit).ok()?;
                    (before.threads[other], after.threads[other]) = found?;
                }
            }
            _ => {}
        }
        after
            .threads
            .iter()
            .zip(&wanted.threads)
            .all(|(own, other)| cube::meets(own, other))
            .then_some(())?;
        after.fill(wanted);
        Some([before, after])
    }
}
