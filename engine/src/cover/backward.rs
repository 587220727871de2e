//! The backward search: the least vectors from which a goal can be covered, until one is initial or
//! there are no more. Vectors that no run can cover are dropped.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use stampede_storage::{Antichain, Element, Entry, Keep, Vector};

use super::invariants::{Invariants, Ledger};
use super::problem::{Plan, Problem};
use super::steps::{RuleIndex, Stepper};
use super::sweep::{ROOT, Rank, Sink, Strategy};
use crate::equation::{Separation, Separator};
use crate::search::Watch;
use crate::system::Witness;

/// The solutions of the state equation that a worker remembers.
const REMEMBERED: usize = 32;
/// The time for one linear program, at first. It doubles whenever one runs out of it.
const FIRST_ALLOWANCE: Duration = Duration::from_millis(50);
/// Linear programs that prune nothing may take so many times as long as the rest of the search,
const WASTE: u32 = 2;
/// and each one that prunes earns time for so many more like it.
const REWARD: u32 = 20;

pub(super) struct Backward<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) index: &'a RuleIndex,
    /// `None` for the plain search.
    pub(super) invariants: Option<&'a Invariants>,
    /// The linear programs that ran out of time.
    pub(super) timeouts: &'a AtomicU64,
    pub(super) watch: &'a Watch<'a>,
}

#[derive(Default)]
pub(super) struct Scratch {
    stepper: Stepper,
    rules: Vec<u32>,
    ledger: Ledger,
    oracle: Option<Oracle>,
}

/// One worker's use of the state equation.
struct Oracle {
    separator: Separator,
    solutions: Vec<Vec<f64>>,
    /// No linear program is started before this.
    rests_until: Instant,
    credit: Duration,
}

impl Backward<'_> {
    fn is_refuted_by_equation(
        &self,
        invariants: &Invariants,
        vector: &Vector,
        oracle: &mut Option<Oracle>,
    ) -> bool {
        let (relaxation, started) = (&invariants.relaxation, Instant::now());
        let new = || Oracle {
            separator: relaxation.separator(),
            solutions: Vec::new(),
            rests_until: started,
            credit: FIRST_ALLOWANCE,
        };
        let (oracle, needs) = (oracle.get_or_insert_with(new), relaxation.needs(vector));
        let covers =
            |tokens: &Vec<f64>| needs.clone().all(|(row, need)| tokens[row] + 1e-6 >= need as f64);
        if started < oracle.rests_until || oracle.solutions.iter().any(covers) {
            return false;
        }
        let allowance = FIRST_ALLOWANCE * (1 << self.timeouts.load(Relaxed).min(12));
        let must_stop = || started.elapsed() > allowance || self.watch.check().is_err();
        match oracle.separator.separate(needs, &must_stop) {
            Separation::Found(inequality) => {
                invariants.learn(inequality);
                oracle.credit += started.elapsed() * REWARD;
                return true;
            }
            Separation::Allowed(tokens) => {
                oracle.solutions.truncate(REMEMBERED - 1);
                oracle.solutions.insert(0, tokens);
            }
            Separation::Unknown => drop(self.timeouts.fetch_add(must_stop().into(), Relaxed)),
        }
        let spent = started.elapsed();
        oracle.rests_until = Instant::now() + spent.saturating_sub(oracle.credit) / WASTE;
        oracle.credit = oracle.credit.saturating_sub(spent);
        false
    }

    #[inline]
    fn offer(
        &self,
        vector: &Vector,
        notes: [u64; 2],
        ledger: &mut Ledger,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<()> {
        if !self.invariants.is_some_and(|it| it.exclude(vector, ledger))
            && let Some(ticket) = sink.set.admits(vector)
        {
            // Small vectors subsume the most, and are nearest to the start.
            let lack = |it: &Entry| {
                it.value().saturating_sub(self.problem.slim.initial[it.counter() as usize].most)
            };
            let distance = vector
                .entries
                .iter()
                .map(|it| lack(it).saturating_add(it.value()))
                .fold(1, u32::saturating_add);
            let rank =
                if self.problem.can_start_with(vector) { Rank::GOAL } else { Rank(distance) };
            sink.push(vector, ticket, [notes[0], notes[1], 0], rank);
        }
        sink.count()
    }
}

/// The notes of an element are the one that it leads to, and the rule by which.
impl Strategy for Backward<'_> {
    type Scratch = Scratch;
    type Proof = Witness;

    const KEEP: Keep = Keep::Least;

    fn start(&self, scratch: &mut Scratch, sink: &mut Sink<'_>) -> ControlFlow<()> {
        let system = &self.problem.slim;
        let mut entered: Vec<_> =
            system.rules.iter().map(|rule| rule.to).chain([system.start]).collect();
        entered.sort_unstable();
        entered.dedup();
        self.problem.goals.iter().try_for_each(|goal| {
            let controls = if goal.control.is_some() { goal.control.as_slice() } else { &entered };
            controls.iter().try_for_each(|control| {
                self.offer(
                    &Vector { control: control.0, entries: goal.entries.clone() },
                    [ROOT, 0],
                    &mut scratch.ledger,
                    sink,
                )
            })
        })
    }

    fn expand(
        &self,
        scratch: &mut Scratch,
        element: Element,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<()> {
        let (Scratch { stepper, rules, ledger, oracle }, system) = (scratch, &self.problem.slim);
        stepper.load(system, |vector| sink.set.read(element, vector));
        let vector = &stepper.vector;
        self.index.find(vector, rules);
        let is_excluded = |it: &Invariants| {
            it.exclude(vector, ledger) || self.is_refuted_by_equation(it, vector, oracle)
        };
        if rules.is_empty()
            || sink.set.is_outdone(element, vector)
            || self.invariants.is_some_and(is_excluded)
        {
            return ControlFlow::Continue(());
        }
        rules.iter().try_for_each(|&at| {
            stepper.predecessors(&system.rules[at as usize], |need| {
                self.offer(need, [element.0, at.into()], ledger, sink)
            })
        })
    }

    fn confirm(&self, set: &Antichain, goal: Element) -> Option<Witness> {
        let (mut plan, mut notes) =
            (Plan { start: Vector::default(), steps: Vec::new() }, set.notes(goal));
        set.read(goal, &mut plan.start);
        while let [next, rule, _] = notes
            && next != ROOT
        {
            let mut after = Vector::default();
            set.read(Element(next), &mut after);
            plan.push(&self.problem.slim.rules[rule as usize], rule as u32, after);
            notes = set.notes(Element(next));
        }
        self.problem.realise(&plan)
    }
}
