//! Conditions on the places of a system's net as unions of zones, and back.

use super::{Control, Counter, Interval, System, Zone};
use crate::property::{Atom, Goal, Target};
use crate::{Net, PlaceId, Predicate, Sum};

const MOST_ZONES: usize = 20_000;

/// Conjunctions of intervals, whose counters are places.
type Union = Vec<Vec<Interval>>;

fn union(goal: &Goal) -> Option<Union> {
    match goal {
        Goal::Atom(Atom { terms, least }) => match terms[..] {
            [(_, ..0)] if *least > 0 => Some(Vec::new()),
            [(place, -1)] => {
                let most = u32::try_from(-least).ok().filter(|&it| it <= Interval::LARGEST)?;
                Some(vec![vec![Interval { counter: Counter(place.0), least: 0, most }]])
            }
            _ if terms.iter().all(|term| term.1 > 0) && terms.len() <= MOST_ZONES => {
                let mut ways = Vec::new();
                reach(terms, *least, &mut Vec::new(), &mut ways).map(|()| ways)
            }
            _ => None,
        },
        Goal::Any(parts) => parts.iter().try_fold(Vec::new(), |mut all, part| {
            all.extend(union(part)?);
            (all.len() <= MOST_ZONES).then_some(all)
        }),
        Goal::All(parts) => {
            parts.iter().try_fold(
                vec![Vec::new()],
                |mut all: Union, part| match &union(part)?[..] {
                    [only] => {
                        all.iter_mut().for_each(|zone| zone.extend(only));
                        Some(all)
                    }
                    more if all.len() * more.len() > MOST_ZONES => None,
                    more => Some(
                        all.iter()
                            .flat_map(|a| more.iter().map(move |b| [&a[..], b].concat()))
                            .collect(),
                    ),
                },
            )
        }
    }
}

/// Adds the ways in which the terms reach `least`. Each level of the recursion uses one more term,
/// and k of them make at least 2^(k-1) ways, so the limit on zones keeps it shallow.
fn reach(
    terms: &[(PlaceId, i64)],
    least: i128,
    chosen: &mut Vec<Interval>,
    ways: &mut Union,
) -> Option<()> {
    if least <= 0 {
        ways.push(chosen.clone());
        return (ways.len() <= MOST_ZONES).then_some(());
    }
    for (at, &(place, weight)) in terms.iter().enumerate() {
        let enough = u32::try_from((least - 1) / i128::from(weight) + 1)
            .ok()
            .filter(|&it| it <= Interval::LARGEST)?;
        for tokens in (if at + 1 == terms.len() { enough } else { 1 }..=enough).rev() {
            chosen.push(Interval::at_least(Counter(place.0), tokens));
            reach(&terms[at + 1..], least - i128::from(weight) * i128::from(tokens), chosen, ways)?;
            chosen.pop();
        }
    }
    Some(())
}

impl Zone {
    /// Whether more tokens never lead out of it.
    pub fn is_upward_closed(&self) -> bool {
        !self.intervals.iter().any(Interval::has_end)
    }
}

impl System {
    /// The markings that satisfy a predicate on the system's `net`. `None` if it compares counters
    /// with each other, excludes a control state, or makes too many zones.
    pub fn zones(&self, net: &Net, predicate: &Predicate) -> Option<Vec<Zone>> {
        self.zones_of(&predicate.target(net, true))
    }

    pub(crate) fn zones_of(&self, target: &Target) -> Option<Vec<Zone>> {
        let Target::Marking(goal) = target else { return None };
        let mut zones = Vec::new();
        for intervals in union(goal)? {
            let mut intervals = Interval::merged(intervals);
            let controls = intervals
                .split_off(intervals.partition_point(|it| it.counter.index() < self.initial.len()));
            let required: Vec<_> = controls.iter().filter(|it| it.least > 0).collect();
            let is_empty = intervals.iter().chain(&controls).any(|it| it.least > it.most);
            match required[..] {
                _ if is_empty => {}
                [] if controls.iter().any(|it| it.most == 0) => return None,
                [] => zones.push(Zone { control: None, intervals }),
                [Interval { counter, least: 1, .. }] => {
                    zones.push(Zone {
                        control: Some(Control(counter.0 - self.initial.len() as u32)),
                        intervals,
                    });
                }
                _ => {}
            }
        }
        Some(zones)
    }

    /// The conditions of a zone, with places as counters.
    pub fn conditions(&self, zone: &Zone) -> impl Iterator<Item = Interval> {
        let control = zone.control.and_then(|control| self.place_of(control));
        control
            .map(|place| Interval::at_least(Counter(place as u32), 1))
            .into_iter()
            .chain(zone.intervals.iter().copied())
    }

    pub(crate) fn predicate(&self, zones: &[Zone]) -> Predicate {
        let holds = |it: Interval| {
            let sum = || Sum::of([PlaceId(it.counter.0)]);
            [
                Some(sum().at_least(it.least.into())),
                it.has_end().then(|| sum().at_most(it.most.into())),
            ]
        };
        Predicate::any(
            zones
                .iter()
                .map(|zone| Predicate::all(self.conditions(zone).flat_map(holds).flatten())),
        )
    }
}
