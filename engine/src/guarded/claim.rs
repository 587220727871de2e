//! What can be asked of a program, and what one state says about it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::machine::{Backend, Bench, Machine};
use super::{Condition, Mark, Program};
use crate::property::Question;
use crate::temporal::Fairness;
use crate::{Net, NetBuilder, PlaceId, Predicate, Property};

/// Added to a number, to make it a count of tokens.
pub const BIAS: i64 = 1 << 62;

/// What a place stands for, in the net that a property is stated on. A condition that fails gives no token.
#[derive(Clone, Debug)]
pub enum Probe {
    /// One token if it is true.
    Truth(Condition),
    /// Its value, and the [`BIAS`].
    Number(Condition),
    /// One token if one of these steps leads to a state.
    Enabled(Vec<Range<u32>>),
    /// One token in a deadlock.
    Stuck,
}

/// Something that is said of all reachable states.
#[derive(Clone, Debug)]
pub enum Claim {
    /// No start, no rule and none of these conditions fails.
    NoFault(Vec<Condition>),
    /// In each, some rule fails or leads to another state.
    NoDeadlock,
    /// In each it is true, and does not fail.
    Invariant(Condition),
    /// In some it is true.
    Reached(Condition),
    /// In some, code comes to the mark.
    Passed(Mark),
    /// Asks for its greatest value.
    Bound(Condition),
    /// From each, each of these probes can come to be true.
    Recurrent(Range<usize>),
    /// It speaks of these probes.
    Property(Property, Range<usize>),
}

/// A program, with all that claims about it refer to.
#[derive(Clone, Debug)]
pub struct Inquiry {
    /// The model.
    pub program: Program,
    /// By place.
    pub probes: Vec<Probe>,
    /// Its transitions are steps.
    pub fairness: Fairness,
    /// How code is run.
    pub backend: Backend,
    /// The claims as text, by which a checkpoint knows them.
    pub texts: Vec<String>,
    /// The other claims are left open once one is violated.
    pub ends_at_violation: bool,
}

/// The name of a probe's place.
pub fn probe_name(index: usize) -> String {
    format!("#{index}")
}

impl Inquiry {
    /// With no probe, and all runs fair.
    pub fn new(program: Program) -> Self {
        let (probes, fairness, backend, texts) = Default::default();
        Self { program, probes, fairness, backend, texts, ends_at_violation: false }
    }

    /// The place of the probe with this index.
    pub fn place_of(probe: usize) -> PlaceId {
        PlaceId(probe as u32)
    }

    /// A net with a place for each of so many probes.
    pub fn net_of(probes: usize) -> Net {
        let mut builder = NetBuilder::default();
        (0..probes).for_each(|index| _ = builder.place(probe_name(index), 0));
        builder.build().expect("its names differ, and it has no arcs")
    }
}

impl Claim {
    /// Whether finding what it is about violates it. Otherwise that proves it.
    pub fn is_universal(&self) -> bool {
        !matches!(
            self,
            Self::Reached(_)
                | Self::Passed(_)
                | Self::Property(Property(Question::Reachable(_)), _)
        )
    }

    /// Whether it is about single states.
    pub fn is_safety(&self) -> bool {
        !matches!(self, Self::Recurrent(_) | Self::Property(Property(Question::Temporal(_)), _))
    }

    /// Whether it says that something holds in every state.
    pub fn is_invariance(&self) -> bool {
        self.is_safety() && self.is_universal() && !matches!(self, Self::Bound(_))
    }

    pub(super) fn probes(&self) -> Range<usize> {
        if let Self::Recurrent(probes) | Self::Property(_, probes) = self {
            probes.clone()
        } else {
            0..0
        }
    }

    /// `None` if it looks at steps.
    pub(super) fn conditions(
        &self,
        Inquiry { program, probes, .. }: &Inquiry,
    ) -> Option<Vec<Condition>> {
        let of_probe = |probe: &Probe| match *probe {
            Probe::Truth(it) | Probe::Number(it) => Some(it),
            Probe::Enabled(_) | Probe::Stuck => None,
        };
        match *self {
            Self::NoFault(ref all) => Some(all.clone()),
            Self::Passed(_) => Some(program.marking_conditions().collect()),
            Self::Invariant(it) | Self::Reached(it) | Self::Bound(it) => Some(vec![it]),
            _ => probes[self.probes()].iter().map(of_probe).collect(),
        }
    }
}

/// A machine that can be asked about states.
pub(super) struct Judge<'a> {
    pub(super) machine: Machine<'a>,
    pub(super) inquiry: &'a Inquiry,
    pub(super) net: Net,
    /// By probe, whether its condition has failed in some state.
    pub(super) failed: Vec<AtomicBool>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(inquiry: &'a Inquiry, machine: Machine<'a>) -> Self {
        let failed = inquiry.probes.iter().map(|_| false.into()).collect();
        Self { machine, inquiry, net: Inquiry::net_of(inquiry.probes.len()), failed }
    }

    pub(super) fn probe(&self, bench: &mut Bench, index: usize, state: &[u64]) -> u64 {
        let machine = &self.machine;
        let tokens = match &self.inquiry.probes[index] {
            &Probe::Truth(it) => machine.evaluate(bench, it, state).ok().map(|it| (it != 0).into()),
            &Probe::Number(it) => {
                let value = machine.evaluate(bench, it, state).ok();
                value.and_then(|it| it.checked_add(BIAS)).filter(|&it| it > 0).map(|it| it as u64)
            }
            Probe::Stuck => Some(machine.expand(bench, state).is_stuck.into()),
            Probe::Enabled(steps) => {
                machine.expand(bench, state);
                let is_one = |step| steps.iter().any(|it| it.contains(&step));
                Some(bench.successors().any(|it| is_one(it.step)).into())
            }
        };
        if tokens.is_none() && !self.failed[index].load(Relaxed) {
            self.failed[index].store(true, Relaxed);
        }
        tokens.unwrap_or(0)
    }

    fn holds(&self, bench: &mut Bench, predicate: &Predicate, state: &[u64]) -> bool {
        let bench = std::cell::RefCell::new(bench);
        predicate.holds_by(
            &self.net,
            &|it| self.probe(&mut bench.borrow_mut(), it.index(), state),
            &|_| false,
        )
    }

    /// Whether the state, without its steps, is what the claim is about. Under symmetry: whether one of
    /// its class may be.
    #[inline]
    pub(super) fn sees(&self, bench: &mut Bench, claim: &Claim, state: &[u64]) -> bool {
        let (machine, mut is_seen) = (&self.machine, false);
        bench.troubles.clear();
        machine.in_each_order(bench, |bench| {
            is_seen |= match claim {
                Claim::NoFault(all) => {
                    all.iter().any(|&it| machine.evaluate(bench, it, state).is_err())
                }
                // The caller takes the marks.
                Claim::Passed(_) => {
                    machine
                        .program
                        .marking_conditions()
                        .for_each(|it| _ = machine.evaluate(bench, it, state));
                    false
                }
                &Claim::Invariant(it) => {
                    !machine.evaluate(bench, it, state).is_ok_and(|it| it != 0)
                }
                &Claim::Reached(it) => machine.evaluate(bench, it, state).is_ok_and(|it| it != 0),
                Claim::Property(Property(Question::Always(it)), _) => !self.holds(bench, it, state),
                Claim::Property(Property(Question::Reachable(it)), _) => {
                    self.holds(bench, it, state)
                }
                _ => false,
            }
        });
        is_seen || bench.troubles.is_fault_hidden
    }
}
