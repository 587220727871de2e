//! Finds the colours that places may hold and the bindings that may fire, as a least fixpoint that
//! ignores how many tokens there are.
//!
//! A *pattern* is a colour that an input arc needs under every binding. When a fact is settled, it
//! is matched to each pattern on its place, and the binding is completed from the other settled
//! facts and from the guard, always by the step with the fewest choices. So each binding is found
//! once, with the last of its facts, and the product of the variables' sorts is never walked.

use ahash::{AHashMap, AHashSet};

use super::bag::{Digit, Tokens};
use super::facts::{self, Bucket, Fact, Facts, Mask};
use super::guard::{Atom, Ranges, Slot, UNBOUND};
use super::rules::{Rule, Rules};
use super::{MOST_ARCS, MOST_NODES, too_large};
use crate::diagram::{ArcKind, Diagram, PlaceAt};
use crate::error::{Fault, Line};

/// Of one rule. The colours that it needs beyond these are checked once a binding is whole.
const MOST_PATTERNS: usize = 32;
/// A step takes some tens of nanoseconds.
const MOST_STEPS: u64 = 150_000_000;
/// So many comparisons, or colours in a term, count as one step.
const WORK_IN_STEP: u64 = 4;

/// The bindings of one rule, each as the values of its slots.
#[derive(Clone, Default)]
pub(super) struct Bindings {
    values: Vec<u64>,
    /// For each, how many colours that it needs are not found yet.
    missing: Vec<u32>,
}

impl Bindings {
    fn get(&self, number: usize) -> &[u64] {
        let width = self.values.len() / self.missing.len();
        &self.values[number * width..][..width]
    }

    /// Those that may fire, in order.
    pub(super) fn sorted(&self) -> Vec<&[u64]> {
        let live = (0..self.missing.len()).filter(|&number| self.missing[number] == 0);
        let mut bindings: Vec<_> = live.map(|number| self.get(number)).collect();
        bindings.sort_unstable();
        bindings
    }
}

/// The facts, and the bindings by rule.
pub(super) fn find(diagram: &Diagram, net: &Rules) -> Result<(Vec<Fact>, Vec<Bindings>), Fault> {
    let plans: Vec<_> = net.rules.iter().enumerate().map(Plan::new).collect();
    // By place, and by colour for a pattern without variables.
    let mut watchers = AHashMap::<_, Vec<_>>::new();
    for plan in &plans {
        for (at, pattern) in plan.patterns.iter().enumerate() {
            let colour = pattern.slots().next().is_none().then(|| pattern.key(&[]).0.colour);
            watchers.entry((pattern.place, colour)).or_default().push((plan, at));
        }
    }
    let mut search = Search {
        net,
        facts: Facts::new(&net.places),
        bindings: vec![Bindings::default(); plans.len()],
        waiting: AHashMap::new(),
        binding: Vec::new(),
        trigger: None,
        tokens: Tokens::new(),
        tried: 0,
        arcs: 0,
        steps: 0,
    };
    for ((at, place), drawn) in (0..).zip(&net.places).zip(&diagram.places) {
        search.spend(place.marking.cost() / WORK_IN_STEP, drawn.node.line)?;
        place.marking.evaluate(&[], &mut search.tokens);
        search.add_tokens(PlaceAt(at), drawn.node.line)?;
    }
    for plan in plans.iter().filter(|plan| plan.patterns.is_empty()) {
        search.start(plan, None)?;
    }
    while let Some(fact) = search.facts.settle_next() {
        for (rule, number) in search.waiting.remove(&fact).unwrap_or_default() {
            search.bindings[rule].missing[number] -= 1;
            search.fire_if_ready(rule, number)?;
        }
        let watching = [None, Some(fact.colour)].map(|colour| watchers.get(&(fact.place, colour)));
        for &(plan, at) in watching.into_iter().flatten().flatten() {
            search.start(plan, Some((fact, at)))?;
        }
    }
    Ok((search.facts.into_found(), search.bindings))
}

struct Pattern {
    place: PlaceAt,
    /// One for each component of the place's sort.
    digits: Vec<Digit>,
}

impl Pattern {
    /// The colour with its unknown components at 0, and the known ones, unless all are.
    fn key(&self, binding: &[u64]) -> (Fact, Option<Mask>) {
        let (mut colour, mut mask) = (0, 0u64);
        for (at, digit) in self.digits.iter().enumerate() {
            if let Some(value) = digit.atom.value(binding) {
                (colour, mask) = (colour + value * digit.stride, mask | 1 << at);
            }
        }
        let is_partial = (mask.count_ones() as usize) < self.digits.len();
        (Fact { place: self.place, colour }, is_partial.then_some(Mask(mask)))
    }

    fn slots(&self) -> impl Iterator<Item = (usize, Slot)> {
        self.digits.iter().enumerate().filter_map(|(at, digit)| match digit.atom {
            Atom::Variable(variable) => Some((at, variable.slot)),
            _ => None,
        })
    }
}

struct Plan<'a> {
    number: usize,
    rule: &'a Rule,
    patterns: Vec<Pattern>,
    guard_steps: u64,
    arcs: u64,
}

impl<'a> Plan<'a> {
    fn new((number, rule): (usize, &'a Rule)) -> Self {
        let all = rule.needs().flat_map(|(place, bag)| {
            bag.certain().into_iter().map(move |digits| Pattern { place, digits })
        });
        let can_bind =
            |it: &Pattern| !it.digits.iter().any(|digit| matches!(digit.atom, Atom::Element(..)));
        // Those that bring a new variable come first.
        let mut seen = AHashSet::new();
        let (mut patterns, others): (Vec<_>, Vec<_>) = all
            .filter(can_bind)
            .partition(|it| it.slots().filter(|&(_, slot)| seen.insert(slot)).count() > 0);
        patterns.extend(others);
        patterns.truncate(MOST_PATTERNS);
        let arcs = rule.bags(|_| true).map(|(_, bag)| bag.cost()).sum();
        Self { number, rule, patterns, guard_steps: 1 + rule.guard.size() / WORK_IN_STEP, arcs }
    }
}

/// What is left to check of a binding.
#[derive(Clone, Copy)]
struct Open {
    /// A bit for each.
    patterns: u64,
    guard: bool,
}

enum Choice {
    Match(usize, Mask, Bucket),
    Try(Slot, Ranges),
}

struct Search<'a> {
    net: &'a Rules,
    facts: Facts<'a>,
    bindings: Vec<Bindings>,
    /// The rule and number of each binding that lacks a fact.
    waiting: AHashMap<Fact, Vec<(usize, usize)>>,
    binding: Vec<u64>,
    /// The fact that was just settled, and the pattern that it is matched to.
    trigger: Option<(Fact, usize)>,
    tokens: Tokens,
    tried: u64,
    arcs: u64,
    steps: u64,
}

impl Search<'_> {
    fn spend(&mut self, steps: u64, line: Line) -> Result<(), Fault> {
        self.steps += steps;
        if self.steps + self.facts.indexed * WORK_IN_STEP > MOST_STEPS {
            return Err(too_large(line, MOST_STEPS, "steps"));
        }
        Ok(())
    }

    fn start(&mut self, plan: &Plan<'_>, trigger: Option<(Fact, usize)>) -> Result<(), Fault> {
        self.spend(1, plan.rule.line)?;
        self.trigger = trigger;
        self.binding.clear();
        self.binding.resize(plan.rule.sizes.len(), UNBOUND);
        if trigger.is_none_or(|(fact, at)| self.unify(&plan.patterns[at], fact.colour)) {
            self.extend(plan, Open { patterns: (1 << plan.patterns.len()) - 1, guard: true })?;
        }
        Ok(())
    }

    /// Binds the pattern's slots so that it is `colour`, if that can be done.
    fn unify(&mut self, pattern: &Pattern, colour: u64) -> bool {
        let values = facts::digits(&self.net.places[pattern.place.0 as usize].sort, colour);
        pattern.digits.iter().rev().zip(values).all(|(digit, (value, _))| {
            match (&digit.atom, digit.atom.value(&self.binding)) {
                (Atom::Variable(variable), None) => {
                    self.binding[variable.slot.0] = variable.solve(value);
                    true
                }
                (_, known) => known == Some(value),
            }
        })
    }

    /// Finds all whole bindings that extend the current one, and leaves that as it was.
    fn extend(&mut self, plan: &Plan<'_>, mut open: Open) -> Result<(), Fault> {
        let guard_steps = if open.guard { plan.guard_steps } else { 1 };
        self.spend(guard_steps + u64::from(open.patterns.count_ones()), plan.rule.line)?;
        if open.guard {
            match plan.rule.guard.verdict(&self.binding) {
                Some(false) => return Ok(()),
                verdict => open.guard = verdict.is_none(),
            }
        }
        let mut best = None;
        if !self.check_patterns(plan, &mut open, &mut best) {
            return Ok(());
        }
        self.consider_slots(plan, open, &mut best)?;
        match best.map(|(_, choice)| choice) {
            None => return self.record(plan),
            Some(Choice::Match(at, known, bucket)) => {
                let pattern = &plan.patterns[at];
                for index in 0..self.facts.bucket(bucket).len() {
                    self.spend(1, plan.rule.line)?;
                    if self.unify(pattern, self.facts.bucket(bucket)[index]) {
                        self.extend(plan, open)?;
                    }
                    let bound_here = pattern.slots().filter(|(at, _)| known.0 >> at & 1 == 0);
                    bound_here.for_each(|(_, slot)| self.binding[slot.0] = UNBOUND);
                }
            }
            Some(Choice::Try(slot, values)) => {
                for value in values.into_iter().flatten() {
                    self.binding[slot.0] = value;
                    self.extend(plan, open)?;
                }
                self.binding[slot.0] = UNBOUND;
            }
        }
        Ok(())
    }

    /// Closes the patterns that are wholly known, and offers the others as choices. False if one
    /// of them matches no fact.
    fn check_patterns(
        &mut self,
        plan: &Plan<'_>,
        open: &mut Open,
        best: &mut Option<(u64, Choice)>,
    ) -> bool {
        for (at, pattern) in plan.patterns.iter().enumerate() {
            if open.patterns >> at & 1 == 0 {
                continue;
            }
            match pattern.key(&self.binding) {
                // If the trigger fits two patterns, the binding is found from the first.
                (fact, None) if self.trigger.is_some_and(|it| it.0 == fact && at < it.1) => {
                    return false;
                }
                (fact, None) if !self.facts.is_settled(fact) => return false,
                (_, None) => open.patterns &= !(1 << at),
                (key, Some(mask)) => {
                    let Some(bucket) = self.facts.matching(key, mask) else { return false };
                    offer(
                        best,
                        self.facts.bucket(bucket).len() as u64,
                        Choice::Match(at, mask, bucket),
                    );
                }
            }
        }
        true
    }

    /// Offers to try the values that the guard leaves to a slot.
    fn consider_slots(
        &mut self,
        plan: &Plan<'_>,
        open: Open,
        best: &mut Option<(u64, Choice)>,
    ) -> Result<(), Fault> {
        let (rule, mut free) = (plan.rule, 1u64);
        for (slot, &size) in rule.sizes.iter().enumerate() {
            if self.binding[slot] != UNBOUND || (open.guard && matches!(best, Some((..=1, _)))) {
                continue;
            }
            free = free.saturating_mul(size);
            if open.guard {
                self.spend(plan.guard_steps * WORK_IN_STEP, rule.line)?;
                let values = rule.guard.candidates(Slot(slot), size, &self.binding);
                offer(
                    best,
                    values.iter().map(|it| it.end - it.start).sum(),
                    Choice::Try(Slot(slot), values),
                );
            } else if best.is_none() {
                offer(best, size, Choice::Try(Slot(slot), Vec::from_iter(Some(0..size))));
            }
        }
        // With nothing left to check, each way to fill the slots is a binding.
        if open.patterns == 0 && !open.guard && free > MOST_NODES - self.tried {
            return Err(too_large(rule.line, MOST_NODES, "bindings"));
        }
        Ok(())
    }

    fn record(&mut self, plan: &Plan<'_>) -> Result<(), Fault> {
        (self.tried, self.arcs) = (self.tried + 1, self.arcs + plan.arcs);
        if self.arcs > MOST_ARCS {
            return Err(too_large(plan.rule.line, MOST_ARCS, "arcs"));
        }
        let bindings = &mut self.bindings[plan.number];
        let (number, mut missing) = (bindings.missing.len(), 0);
        for (place, bag) in plan.rule.needs() {
            bag.evaluate(&self.binding, &mut self.tokens);
            let needed = self.tokens.iter().map(|&(colour, _)| Fact { place, colour });
            for fact in needed.filter(|&fact| !self.facts.is_found(fact)) {
                self.waiting.entry(fact).or_default().push((plan.number, number));
                missing += 1;
            }
        }
        bindings.values.extend(&self.binding);
        bindings.missing.push(missing);
        if self.waiting.len() as u64 > MOST_NODES {
            return Err(too_large(plan.rule.line, MOST_NODES, "places"));
        }
        self.fire_if_ready(plan.number, number)
    }

    fn fire_if_ready(&mut self, rule: usize, number: usize) -> Result<(), Fault> {
        if self.bindings[rule].missing[number] == 0 {
            for (place, bag) in self.net.rules[rule].bags(|kind| kind == ArcKind::Output) {
                bag.evaluate(self.bindings[rule].get(number), &mut self.tokens);
                self.add_tokens(place, self.net.rules[rule].line)?;
            }
        }
        Ok(())
    }

    fn add_tokens(&mut self, place: PlaceAt, line: Line) -> Result<(), Fault> {
        self.tokens.iter().for_each(|&(colour, _)| self.facts.add(Fact { place, colour }));
        if self.facts.len() as u64 > MOST_NODES {
            Err(too_large(line, MOST_NODES, "places"))
        } else {
            Ok(())
        }
    }
}

fn offer(best: &mut Option<(u64, Choice)>, branches: u64, choice: Choice) {
    if best.as_ref().is_none_or(|(fewest, _)| branches < *fewest) {
        *best = Some((branches, choice));
    }
}
