//! Random counter systems, and the textbook's algorithms on them. They share no code with the engine.

use std::collections::{BTreeSet, VecDeque};

use fastrand::Rng;

use crate::system::{
    Control, Counter, Interval, Rule, Source, Split, System, Update, Witness, Zone,
};

pub(super) const COUNTERS: usize = 3;
pub(super) const OMEGA: i64 = i64::MAX / 8;
const NO_END: i64 = Interval::ENDLESS as i64;

pub(super) type Values = [i64; COUNTERS];
pub(super) type State = (u32, Values);
type Ranges = [(i64, i64); COUNTERS];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    Plain,
    /// Also resets, copies and broadcasts with a choice.
    Transfers,
    /// Also guards and targets with an upper end.
    Tests,
}

#[derive(Clone, Debug)]
pub(super) struct PlainRule {
    ends: [u32; 2],
    guards: Ranges,
    /// For each counter, those that its new value adds up, and a constant.
    sums: [(Vec<usize>, i64); COUNTERS],
    /// A counter whose tokens, but for some reserved ones, each go to one of two counters.
    choice: Option<(usize, i64, [usize; 2])>,
}

#[derive(Clone, Debug)]
pub(super) struct PlainSystem {
    controls: u32,
    pub(super) initial: Ranges,
    rules: Vec<PlainRule>,
    zones: Vec<(Option<u32>, Ranges)>,
}

fn within(values: &Values, ranges: &Ranges) -> bool {
    values
        .iter()
        .zip(ranges)
        .all(|(&value, &(least, most))| value >= least && (most == NO_END || value <= most))
}

pub(super) fn is_at_most(a: &State, b: &State) -> bool {
    a.0 == b.0 && a.1.iter().zip(b.1).all(|(&a, b)| a <= b)
}

/// All vectors up to `most`.
fn cube(most: i64) -> impl Iterator<Item = Values> + Clone {
    (0..=most).flat_map(move |a| (0..=most).flat_map(move |b| (0..=most).map(move |c| [a, b, c])))
}

impl PlainRule {
    fn random(rng: &mut Rng, controls: u32, family: Family) -> Self {
        let from = rng.u32(..controls);
        let ends = [from, if rng.bool() { (from + 1) % controls } else { rng.u32(..controls) }];
        let guard = |_| match rng.u8(..12) {
            0 if family == Family::Tests => (0, rng.i64(0..2)),
            0..8 => (0, NO_END),
            _ => (rng.i64(1..3), NO_END),
        };
        let guards = std::array::from_fn(guard);
        let sum = |own| {
            let sources = match rng.u8(..12) {
                0 if family > Family::Plain => Vec::new(),
                1 | 2 if family > Family::Plain => {
                    (0..rng.u8(1..4)).map(|_| rng.usize(..COUNTERS)).collect()
                }
                _ => vec![own],
            };
            (sources, [-2, -1, -1, 0, 0, 0, 1, 1, 2][rng.usize(..9)])
        };
        let mut rule = Self { ends, guards, sums: std::array::from_fn(sum), choice: None };
        if family > Family::Plain && rng.u8(..6) == 0 {
            let counter = rng.usize(..COUNTERS);
            rule.sums.iter_mut().for_each(|sum| sum.0.retain(|&source| source != counter));
            rule.choice = Some((counter, rng.i64(0..2), [0; 2].map(|_| rng.usize(..COUNTERS))));
        }
        rule
    }

    /// `first` tokens take the first way of the choice.
    fn fire(&self, (control, values): &State, first: i64) -> Option<State> {
        let mut next = self.sums.each_ref().map(|(sources, constant)| {
            sources.iter().map(|&it| values[it]).sum::<i64>() + constant
        });
        if let Some((counter, reserved, [a, b])) = self.choice {
            (first <= values[counter] - reserved).then_some(())?;
            next[a] += first;
            next[b] += values[counter] - reserved - first;
        }
        (*control == self.ends[0] && within(values, &self.guards) && next.iter().all(|&it| it >= 0))
            .then_some((self.ends[1], next))
    }

    fn successors(&self, state: &State) -> impl Iterator<Item = State> {
        (0..=self.choice.map_or(0, |it| state.1[it.0]))
            .filter_map(move |first| self.fire(state, first))
    }

    fn build(&self) -> Rule {
        let update = |(at, (sources, constant)): (usize, &(Vec<usize>, i64))| {
            let wholes = sources.iter().map(|&it| Source::Whole(Counter(it as u32)));
            let shares = self
                .choice
                .iter()
                .flat_map(|it| (0..).zip(it.2))
                .filter(|it| it.1 == at)
                .map(|it| Source::Share(it.0));
            Update {
                counter: Counter(at as u32),
                sources: wholes.chain(shares).collect(),
                constant: *constant,
            }
        };
        let split = self.choice.map(|(counter, reserved, _)| Split {
            counter: Counter(counter as u32),
            reserved: reserved as u32,
            shares: 2,
        });
        Rule::new(
            self.ends.map(Control),
            intervals(&self.guards),
            self.sums.iter().enumerate().map(update).collect(),
            Vec::from_iter(split),
        )
    }
}

fn intervals(ranges: &Ranges) -> Vec<Interval> {
    (0..)
        .zip(ranges)
        .map(|(at, &(least, most))| Interval {
            counter: Counter(at),
            least: least as u32,
            most: most as u32,
        })
        .collect()
}

impl PlainSystem {
    pub(super) fn random(seed: u64, family: Family) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let controls = [1, 1, 2, 4][rng.usize(..4)];
        let initial = [0; COUNTERS].map(|_| match (rng.i64(0..3), rng.u8(..10)) {
            (least, 0) => (least, NO_END),
            (least, 1) => (least, least + 2),
            (least, _) => (least, least),
        });
        let rules = (0..rng.u32(2..5) + controls)
            .map(|_| PlainRule::random(rng, controls, family))
            .collect();
        let zone = |_| {
            let ranges = [0; COUNTERS].map(|_| [0, 0, 1, 2, 3, 4][rng.usize(..6)]);
            let ranges = ranges.map(|least| {
                (least, if family == Family::Tests && rng.u8(..5) == 0 { least } else { NO_END })
            });
            ((rng.u8(..4) > 0).then(|| rng.u32(..controls)), ranges)
        };
        Self { controls, initial, rules, zones: (0..1 + seed % 2).map(zone).collect() }
    }

    pub(super) fn build(&self) -> (System, Vec<Zone>) {
        let rules = self.rules.iter().map(PlainRule::build).collect();
        let zone = |(control, ranges): &(Option<u32>, Ranges)| {
            let mut intervals = intervals(ranges);
            intervals.retain(|it| it.least > 0 || it.has_end());
            Zone { control: control.map(Control), intervals }
        };
        let system = System {
            controls: self.controls,
            start: Control(0),
            initial: intervals(&self.initial),
            rules,
        };
        (system, self.zones.iter().map(zone).collect())
    }

    pub(super) fn is_goal(&self, state: &State) -> bool {
        self.zones.iter().any(|(control, ranges)| {
            control.is_none_or(|it| it == state.0) && within(&state.1, ranges)
        })
    }

    pub(super) fn accepts(&self, Witness { start, moves }: &Witness) -> bool {
        let start = (start.control.0, std::array::from_fn(|at| start.values[at] as i64));
        let end = moves.iter().try_fold(start, |state, it| {
            self.rules[it.rule].fire(&state, it.shares.first().map_or(0, |&it| it as i64))
        });
        start.0 == 0 && within(&start.1, &self.initial) && end.is_some_and(|end| self.is_goal(&end))
    }

    /// The backward fixpoint, with predecessors found by trying all small vectors. `None` if the
    /// numbers outgrow that.
    pub(super) fn is_coverable(&self) -> Option<bool> {
        let goals = self.zones.iter().flat_map(|(control, ranges)| {
            (0..self.controls)
                .filter(|own| control.is_none_or(|it| it == *own))
                .map(|own| (own, ranges.map(|it| it.0)))
        });
        let (mut basis, mut waiting) = (Vec::<State>::new(), VecDeque::from_iter(goals));
        while let Some(need) = waiting.pop_front() {
            if need.0 == 0
                && need.1.iter().zip(self.initial).all(|(&value, (_, most))| value <= most)
            {
                return Some(true);
            } else if !basis.iter().any(|it| is_at_most(it, &need)) {
                basis.push(need);
                let most = Some(need.1.iter().sum::<i64>() + 5).filter(|&most| most <= 18)?;
                for rule in self.rules.iter().filter(|rule| rule.ends[1] == need.0) {
                    let mut least = Vec::<State>::new();
                    for state in cube(most).map(|values| (rule.ends[0], values)) {
                        let is_new = !least.iter().any(|it| is_at_most(it, &state));
                        least.extend(
                            (is_new && rule.successors(&state).any(|it| is_at_most(&need, &it)))
                                .then_some(state),
                        );
                    }
                    waiting.extend(least);
                }
            }
        }
        Some(false)
    }

    /// The markings that runs reach without a counter above `most`, and whether that is all.
    pub(super) fn reachable(&self, most: i64) -> (BTreeSet<State>, bool) {
        let mut waiting: Vec<_> =
            cube(most).filter(|it| within(it, &self.initial)).map(|it| (0, it)).collect();
        let (mut seen, mut is_all) = (BTreeSet::new(), self.initial.iter().all(|it| it.1 <= most));
        while let Some(state) = waiting.pop() {
            if state.1.iter().any(|&value| value > most) {
                is_all = false;
            } else if seen.insert(state) {
                waiting.extend(self.rules.iter().flat_map(|rule| rule.successors(&state)));
            }
        }
        (seen, is_all)
    }

    pub(super) fn edges(&self, state: &State) -> usize {
        self.rules.iter().flat_map(|rule| rule.successors(state)).count()
    }

    /// The greatest labels of the whole Karp-Miller tree, unless that is very large.
    pub(super) fn karp_miller(&self) -> Option<BTreeSet<State>> {
        let root = (0, self.initial.map(|(_, most)| if most == NO_END { OMEGA } else { most }));
        let (mut labels, mut branches, mut nodes) = (BTreeSet::new(), vec![vec![root]], 0..20_000);
        while let Some(branch) = branches.pop() {
            nodes.next()?;
            let (node, ancestors) = branch.split_last()?;
            labels.insert(*node);
            for mut next in self
                .rules
                .iter()
                .filter_map(|rule| rule.fire(node, 0))
                .filter(|_| !ancestors.contains(node))
            {
                next.1 = next.1.map(|value| if value > OMEGA / 2 { OMEGA } else { value });
                let plain = next;
                for ancestor in branch.iter().filter(|it| is_at_most(it, &plain)) {
                    (0..COUNTERS)
                        .filter(|&at| ancestor.1[at] < plain.1[at])
                        .for_each(|at| next.1[at] = OMEGA);
                }
                branches.push([&branch[..], &[next]].concat());
            }
        }
        Some(
            labels
                .iter()
                .filter(|&own| !labels.iter().any(|other| other != own && is_at_most(own, other)))
                .copied()
                .collect(),
        )
    }
}
