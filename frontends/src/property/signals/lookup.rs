//! Finds the signal that a name means.

use ahash::AHashMap;
use stampede_engine::monitor::{Probe, Signal};

use crate::error::{quoted, suggestion};
use crate::property::names::nearest;

/// How many signals of one name a message lists.
const LISTED: usize = 4;

/// The signals of a run, by name. A name may leave out outer scopes, and differ in letter case, as long as
/// it means one signal.
pub struct Lookup<'a> {
    signals: &'a [Signal],
    /// By the innermost part of their names, in lower case.
    by_leaf: AHashMap<String, Vec<usize>>,
    /// With a dot at its end.
    scope: Option<String>,
    /// For each signal, a number that it shares with its other names. It may be empty.
    wires: Vec<usize>,
}

fn leaf(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

impl<'a> Lookup<'a> {
    /// Indexes them.
    pub fn new(signals: &'a [Signal]) -> Self {
        let mut by_leaf = AHashMap::<_, Vec<_>>::new();
        for (index, signal) in signals.iter().enumerate() {
            by_leaf.entry(leaf(signal.name()).to_lowercase()).or_default().push(index);
        }
        Self { signals, by_leaf, scope: None, wires: Vec::new() }
    }

    /// Names that have the same number here are one signal.
    pub fn wired(self, wires: Vec<usize>) -> Self {
        Self { wires, ..self }
    }

    /// Names are sought in this scope first.
    pub fn within(self, scope: &str) -> Result<Self, String> {
        let scope = scope.trim_matches('.');
        let inner = format!(".{}.", scope.to_lowercase());
        if self.signals.iter().any(|it| format!(".{}", it.name().to_lowercase()).contains(&inner)) {
            return Ok(Self { scope: Some(format!("{scope}.")), ..self });
        }
        let scopes = self.signals.iter().filter_map(|it| Some(it.name().rsplit_once('.')?.0));
        Err(format!("there is no scope {}{}", quoted(scope), suggestion(nearest(scope, scopes))))
    }

    /// Those that fit best: the same letter case comes before another, and a whole name before its end.
    fn candidates(&self, name: &str) -> Vec<usize> {
        let same_leaf = self.by_leaf.get(&leaf(name).to_lowercase()).map_or(&[][..], |it| it);
        let rank = |own: &str, name: &str| match own.strip_suffix(name)? {
            "" => Some(0),
            scopes => scopes.ends_with('.').then_some(1),
        };
        let spellings = Vec::from_iter(
            self.scope.iter().map(|it| format!("{it}{name}")).chain([name.to_owned()]),
        );
        let ranked = Vec::from_iter(same_leaf.iter().filter_map(|&index| {
            let own = self.signals[index].name();
            let best = spellings.iter().enumerate().find_map(|(scoped, name)| {
                let other_case = || Some(2 + rank(&own.to_lowercase(), &name.to_lowercase())?);
                Some((scoped, rank(own, name).or_else(other_case)?))
            });
            Some((best?, index))
        }));
        let best = ranked.iter().map(|it| it.0).min();
        ranked.into_iter().filter(|it| Some(it.0) == best).map(|it| it.1).collect()
    }

    /// `None` if no signal has this name, and an error if several have.
    fn only(&self, name: &str) -> Option<Result<usize, String>> {
        let (all, wire) = (self.candidates(name), |it: &usize| *self.wires.get(*it).unwrap_or(it));
        let first = *all.iter().min_by_key(|&&it| self.signals[it].name().len())?;
        let shape = |it: usize| {
            (self.signals[it].is_signed(), [0, 1].map(|index| self.signals[it].position(index)))
        };
        if all.iter().all(|it| wire(it) == wire(&first) && shape(*it) == shape(first)) {
            return Some(Ok(first));
        } else if all.iter().all(|&it| self.signals[it].name() == self.signals[first].name()) {
            return Some(Err(format!(
                "{} signals are called {}",
                all.len(),
                quoted(self.signals[first].name())
            )));
        }
        let mut listed =
            Vec::from_iter(all.iter().take(LISTED).map(|&it| quoted(self.signals[it].name())));
        listed.extend((all.len() > LISTED).then(|| "…".to_owned()));
        Some(Err(format!(
            "{} may be any of {}; write more of its name, or give --scope",
            quoted(name),
            listed.join(", ")
        )))
    }

    /// The index of a signal, or a message with the nearest real name.
    pub fn find(&self, name: &str) -> Result<usize, String> {
        self.only(name).unwrap_or_else(|| {
            let parts = name.split('.').count();
            let ending = |own: &'a str| {
                own.rmatch_indices('.').nth(parts - 1).map_or(own, |(at, _)| &own[at + 1..])
            };
            let hint = suggestion(nearest(name, self.signals.iter().map(|it| ending(it.name()))));
            Err(format!("there is no signal {}{hint}", quoted(name)))
        })
    }

    /// Whether a signal has this name in just this letter case.
    pub(super) fn has_exactly(&self, name: &str) -> bool {
        self.candidates(name).iter().any(|&it| leaf(self.signals[it].name()) == name)
    }

    /// A signal, or some of its bits, as in `data[7:4]`. Without `hints` the message may be empty.
    pub(super) fn probe(&self, name: &str, hints: bool) -> Result<Probe, String> {
        let selection = name
            .strip_suffix(']')
            .and_then(|it| it.rsplit_once('['))
            .filter(|_| self.only(name).is_none());
        let selection = selection.and_then(|(whole, bits)| {
            let (left, right) = bits.split_once(':').unwrap_or((bits, bits));
            Some((whole, [left.parse().ok()?, right.parse().ok()?]))
        });
        let whole = selection.map_or(name, |it| it.0);
        let index =
            if hints { self.find(whole) } else { self.only(whole).unwrap_or(Err(String::new())) }?;
        let (signal, whole) = (self.signals[index].clone(), quoted(whole));
        if signal.bits().is_some_and(|it| it > Signal::MOST_BITS) {
            return Err(format!(
                "{whole} has more than {} bits, which is the limit",
                Signal::MOST_BITS
            ));
        }
        let position =
            |index| signal.position(index).ok_or_else(|| format!("{whole} has no bit {index}"));
        let slice = match selection.map(|it| it.1.map(position)) {
            Some([left, right]) => match (left?, right?) {
                (left, right) if left < right => {
                    return Err(format!("the bits of {whole} run the other way"));
                }
                (left, right) => Some(right..left + 1),
            },
            None => None,
        };
        Ok(Probe { index, signal, slice })
    }
}
