//! Walks: runs from the initial marking that remember no states. They can only find, never refute.

mod compass;
mod meter;
mod position;

use self::compass::{Compass, Heading};
use self::meter::Meter;
use self::position::Position;
use crate::property::{Circuit, Goal, NodeId, Target};
use crate::stubborn::Roles;
use crate::{Net, TransitionId};

const SHORTEST_WALK: usize = 64;
/// A path is outside the memory limit, so it must stay small: 4 bytes a step.
const LONGEST_WALK: usize = 1 << 20;
const STEPS_BETWEEN_CHECKS: usize = 128;

/// What a walk looks for.
#[derive(Clone, Debug)]
pub(crate) struct Aim {
    pub(crate) question: usize,
    pub(crate) target: Target,
    /// The target is one atom, and each walk reports the greatest sum that it finds beyond it.
    pub(crate) climbs: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Style<'a> {
    /// Without regard to the aims, of which there may be thousands.
    Random,
    /// Towards the first aim.
    Guided,
    /// By these firing counts, and then towards the first aim.
    Planned(&'a [u64]),
}

pub(crate) struct Walker<'a> {
    style: Style<'a>,
    position: Position<'a>,
    meter: Meter,
    compass: Compass<'a>,
    /// The aims that are still sought, by rising node. Deadlocks have none, and come last.
    aims: Vec<(NodeId, &'a Aim)>,
    guide: (Goal, NodeId),
    /// The climbing aims that this walk has improved, each with the steps to its best marking.
    records: Vec<(usize, usize)>,
}

const DEADLOCK: NodeId = NodeId::MAX;

impl<'a> Walker<'a> {
    pub(crate) fn new(net: &'a Net, aims: &'a [Aim], style: Style<'a>, seed: u64) -> Self {
        let mut circuit = Circuit::default();
        let node = |aim: &'a Aim| match &aim.target {
            Target::Marking(Goal::Atom(atom)) if aim.climbs => {
                (circuit.add_private(atom.clone()), aim)
            }
            Target::Marking(goal) => (circuit.add(goal), aim),
            Target::Deadlock => (DEADLOCK, aim),
        };
        let mut aims: Vec<_> = aims.iter().map(node).collect();
        let (guide, farthest) = match (style, aims.first()) {
            (Style::Guided | Style::Planned(_), Some(&(node, aim))) => {
                let goal = aim.target.goal(net);
                let node = if node == DEADLOCK { circuit.add(&goal) } else { node };
                ((goal, node), u32::MAX)
            }
            _ => ((Goal::TRUE, 0), 1),
        };
        aims.sort_by_key(|aim| aim.0);
        let roots = aims.iter().map(|aim| aim.0).filter(|&node| node != DEADLOCK);
        Self {
            style,
            position: Position::new(net),
            meter: Meter::new(circuit, roots, net, farthest),
            compass: Compass::new(Roles::new(net.places.len(), net.transitions.iter()), seed),
            aims,
            guide,
            records: Vec::new(),
        }
    }

    /// Walks until all aims are met or `must_stop`. `found` gets a question and the steps to it.
    pub(crate) fn run(
        &mut self,
        must_stop: &dyn Fn() -> bool,
        found: &mut dyn FnMut(usize, &[TransitionId]),
    ) {
        let (headings, plan): (&[_], &[u64]) = match self.style {
            Style::Random => (
                &[
                    Heading::Uniform,
                    Heading::Ranked,
                    Heading::Newest,
                    Heading::Rarest,
                    Heading::Ranked,
                    Heading::Draining,
                ],
                &[],
            ),
            Style::Guided => {
                (&[Heading::Backchain, Heading::Greedy, Heading::Backchain, Heading::Ranked], &[])
            }
            Style::Planned(plan) => (&[Heading::Planned], plan),
        };
        let planned = plan.iter().fold(0, |sum: u64, &count| sum.saturating_add(count));
        let shortest = SHORTEST_WALK.saturating_add(planned.try_into().unwrap_or(usize::MAX));
        // Of each length there are half as many as of the one before, which is a third as long.
        let mut lengths = (1u64..).map(|round| 3usize.saturating_pow(round.trailing_zeros()));
        let mut turn = self.compass.rng.usize(..headings.len());
        while !self.aims.is_empty() && !must_stop() {
            let length = lengths.next().map_or(shortest, |factor| factor.saturating_mul(shortest));
            self.compass.set(headings[turn % headings.len()], &self.guide.0, self.guide.1, plan);
            self.walk(length.min(LONGEST_WALK), must_stop, found);
            for (question, steps) in self.records.drain(..) {
                found(question, &self.position.path[..steps]);
            }
            turn += self.compass.rng.usize(1..3);
        }
    }

    fn walk(
        &mut self,
        mut length: usize,
        must_stop: &dyn Fn() -> bool,
        found: &mut dyn FnMut(usize, &[TransitionId]),
    ) {
        self.position.restart();
        self.meter.restart();
        let mut nearest = u32::MAX;
        loop {
            let steps = self.position.path.len();
            let mut has_gained = false;
            while let Some(node) = self.meter.arrivals.pop() {
                has_gained |= self.meter.distance(node) == 0 && self.arrive(node, found);
            }
            if self.position.enabled().is_empty() {
                self.arrive(DEADLOCK, found);
                return;
            }
            if !matches!(self.style, Style::Random) && self.meter.distance(self.guide.1) < nearest {
                (nearest, has_gained) = (self.meter.distance(self.guide.1), true);
            }
            // A walk that is getting somewhere may go on.
            if has_gained {
                length = length.max(2 * steps).min(LONGEST_WALK);
            }
            let is_over = steps >= length || self.aims.is_empty();
            if is_over || (steps % STEPS_BETWEEN_CHECKS == STEPS_BETWEEN_CHECKS - 1 && must_stop())
            {
                return;
            }
            let Some(step) = self.compass.choose(&self.position, &mut self.meter) else { return };
            self.position
                .changes(step)
                .for_each(|(place, tokens)| self.meter.add_tokens(place, tokens));
            if !self.position.fire(step) {
                return;
            }
        }
    }

    /// Returns whether any aim was waiting at this node.
    fn arrive(&mut self, node: NodeId, found: &mut dyn FnMut(usize, &[TransitionId])) -> bool {
        let here = self.aims.partition_point(|it| it.0 < node)
            ..self.aims.partition_point(|it| it.0 <= node);
        match &self.aims[here.clone()] {
            [] => return false,
            [(_, aim @ Aim { climbs: true, target: Target::Marking(Goal::Atom(_)), .. })] => {
                self.meter.raise(node);
                self.records.retain(|record| record.0 != aim.question);
                self.records.push((aim.question, self.position.path.len()));
            }
            _ => {
                self.aims.drain(here).for_each(|(_, aim)| found(aim.question, &self.position.path))
            }
        }
        true
    }
}
