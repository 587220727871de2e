//! Branching vector addition systems, by expand, enlarge and check over derivations (Majumdar and
//! Wang). Only the greatest derived vectors are kept, each with one derivation.

use std::ops::ControlFlow;

use ahash::AHashMap;
use stampede_storage::{Antichain, Element, Entry, Keep, Vector};

use super::eec::Eec;
use super::forward::{Policy, rank};
use super::steps::OMEGA;
use super::sweep::{ROOT, Sink, Strategy};
use super::{Coverage, Doubt, Finding};
use crate::search::Watch;
use crate::system::{Configuration, Control, Counter, Zone};
use crate::{Search, SearchError};

/// What a rule adds to some counters, or an axiom's values: by rising counter, one for each.
pub type Addend = Vec<(Counter, i64)>;

/// A branching vector addition system.
#[derive(Clone, Debug, Default)]
pub struct Branching {
    /// How many it has.
    pub counters: usize,
    /// Each with the number of its premises: an axiom has 0, and other rules 1 or 2.
    pub rules: Vec<(usize, Addend)>,
}

/// One node of a derivation. Nodes that occur twice in the tree are listed once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inference {
    /// Its index.
    pub rule: usize,
    /// The indexes of earlier nodes.
    pub premises: Vec<usize>,
}

impl Branching {
    /// The vector of each node, or the index of the first that is wrong or leaves 63 bits.
    pub fn derive(&self, derivation: &[Inference]) -> Result<Vec<Vec<u64>>, usize> {
        let mut vectors: Vec<Vec<u64>> = Vec::new();
        for Inference { rule, premises } in derivation {
            let derive = || -> Option<Vec<u64>> {
                let (_, addend) = self.rules.get(*rule).filter(|it| it.0 == premises.len())?;
                let mut sums = vec![0i128; self.counters];
                addend.iter().for_each(|&(counter, change)| sums[counter.index()] = change.into());
                for &premise in premises {
                    sums.iter_mut()
                        .zip(vectors.get(premise)?)
                        .for_each(|(sum, &value)| *sum += i128::from(value));
                }
                sums.into_iter().map(|sum| i64::try_from(sum).ok()?.try_into().ok()).collect()
            };
            vectors.push(derive().ok_or(vectors.len())?);
        }
        Ok(vectors)
    }
}

struct Deriver<'a> {
    system: &'a Branching,
    zones: &'a [Zone],
    policy: Policy,
    exact: &'a [u32],
}

#[derive(Default)]
struct Scratch {
    own: Vector,
    out: Vector,
    /// The elements that were not outdone when they were last looked at, and the last one seen.
    partners: Vec<(Element, Vector)>,
    last_seen: Option<Element>,
    /// How many partners there were after they were last sifted.
    sifted: usize,
}

/// Sets `out` to the sum. False if a counter is negative.
#[inline]
fn add(
    mut left: &[Entry],
    mut right: &[Entry],
    mut addend: &[(Counter, i64)],
    out: &mut Vec<Entry>,
) -> bool {
    out.clear();
    loop {
        let firsts = [
            left.first().map(|it| it.counter()),
            right.first().map(|it| it.counter()),
            addend.first().map(|it| it.0.0),
        ];
        let Some(counter) = firsts.into_iter().flatten().min() else { return true };
        let take = |entries: &mut &[Entry]| match entries
            .first()
            .is_some_and(|it| it.counter() == counter)
        {
            true => entries.split_off_first().map_or(0, |it| it.value()),
            false => 0,
        };
        let (a, b) = (take(&mut left), take(&mut right));
        let change = if firsts[2] == Some(counter) {
            addend.split_off_first().map_or(0, |it| it.1)
        } else {
            0
        };
        match if a.max(b) == OMEGA { OMEGA.into() } else { i64::from(a) + i64::from(b) + change } {
            ..0 => return false,
            0 => {}
            sum => out.push(Entry::new(counter, sum.min(OMEGA.into()) as u32)),
        }
    }
}

impl Deriver<'_> {
    /// Applies each rule with so many premises. An element's notes are its rule and its premises.
    #[inline]
    fn apply(&self, premises: &[(Element, &Vector)], out: &mut Vector, sink: &mut Sink<'_>) {
        let entries = |at: usize| premises.get(at).map_or(&[][..], |it| &it.1.entries);
        let [left, right] = [0, 1].map(|at| premises.get(at).map_or(ROOT, |it| it.0.0));
        for ((arity, addend), rule) in self.system.rules.iter().zip(0..) {
            if *arity == premises.len() && add(entries(0), entries(1), addend, &mut out.entries) {
                self.policy.approximate(out, |counter| self.exact[counter as usize]);
                let Some(ticket) = sink.set.admits(out) else { continue };
                let is_goal = self
                    .zones
                    .iter()
                    .any(|zone| zone.intervals.iter().all(|it| out.get(it.counter.0) >= it.least));
                sink.push(out, ticket, [rule, left, right], rank(out, is_goal, false));
            }
        }
    }
}

impl Strategy for Deriver<'_> {
    type Scratch = Scratch;
    type Proof = Vec<Inference>;

    const KEEP: Keep = Keep::Greatest;

    fn start(&self, scratch: &mut Scratch, sink: &mut Sink<'_>) -> ControlFlow<()> {
        self.apply(&[], &mut scratch.out, sink);
        ControlFlow::Continue(())
    }

    /// Each pair is combined when the later of the two is expanded. Where one of them is outdone,
    /// the greater one is later still, and takes its place.
    fn expand(
        &self,
        scratch: &mut Scratch,
        element: Element,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<()> {
        let (Scratch { own, out, partners, last_seen, sifted }, set) = (scratch, sink.set);
        set.read(element, own);
        if set.is_outdone(element, own) {
            return ControlFlow::Continue(());
        }
        for new in set.elements_after(*last_seen).take_while(|&it| it <= element) {
            partners.push((new, Vector::default()));
            partners.last_mut().into_iter().for_each(|(_, vector)| set.read(new, vector));
            *last_seen = Some(new);
        }
        if partners.len() > *sifted + *sifted / 4 {
            partners.retain(|(partner, vector)| !set.is_outdone(*partner, vector));
            *sifted = partners.len();
        }
        self.apply(&[(element, own)], out, sink);
        for (partner, vector) in partners.iter().take_while(|it| it.0 <= element) {
            self.apply(&[(*partner, vector), (element, own)], out, sink);
        }
        ControlFlow::Continue(())
    }

    fn confirm(&self, set: &Antichain, goal: Element) -> Option<Vec<Inference>> {
        let premises =
            |element: u64| set.notes(Element(element)).into_iter().skip(1).filter(|&it| it != ROOT);
        let (mut used, mut stack) = (std::collections::BTreeSet::new(), vec![goal.0]);
        while let Some(element) = stack.pop() {
            stack.extend(used.insert(element).then(|| premises(element)).into_iter().flatten());
        }
        let numbers: AHashMap<_, _> = used.iter().copied().zip(0..).collect();
        let inference = |&it: &u64| Inference {
            rule: set.notes(Element(it))[0] as usize,
            premises: premises(it).map(|it| numbers[&it]).collect(),
        };
        let derivation: Vec<_> = used.iter().map(inference).collect();
        let root = Configuration {
            control: Control(0),
            values: self.system.derive(&derivation).ok()?.pop()?,
        };
        self.zones.iter().any(|zone| zone.holds(&root)).then_some(derivation)
    }
}

impl Search {
    /// Whether a vector in one of the zones can be derived.
    #[doc(hidden)]
    pub fn cover_branching(
        &self,
        system: &Branching,
        zones: &[Zone],
    ) -> Result<Coverage<Vec<Inference>>, SearchError> {
        let (watch, mut eec, mut exact) =
            (Watch::start(self), Eec::default(), vec![0; system.counters]);
        let axioms = system
            .rules
            .iter()
            .filter(|rule| rule.0 == 0)
            .flat_map(|rule| &rule.1)
            .map(|&(counter, value)| (counter, value as u32));
        for (counter, value) in zones
            .iter()
            .flat_map(|zone| &zone.intervals)
            .map(|it| (it.counter, it.least))
            .chain(axioms)
        {
            exact[counter.index()] = value.max(exact[counter.index()]);
        }
        let lap = eec.run(|policy| Deriver { system, zones, policy, exact: &exact }, &watch)?;
        Ok(match lap.unwrap_or(Err(Doubt::Spurious)) {
            Ok((finding, technique)) => {
                Coverage { finding, technique: Some(technique), states: eec.states() }
            }
            Err(doubt) => {
                Coverage { finding: Finding::Unknown(doubt), technique: None, states: eec.states() }
            }
        })
    }
}
