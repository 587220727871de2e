//! Which histories of senders are allowed, as a least deterministic automaton.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::source::{ChannelId, ProctypeId, VariableId};

const MOST_STATES: usize = 1 << 12;
const MOST_LETTERS: usize = 1 << 10;

#[derive(Clone, Debug)]
pub(super) enum Subject {
    Variables(Vec<VariableId>),
    Channel(ChannelId),
}

/// A regular expression over principals.
pub(super) enum Pattern {
    Among(Vec<ProctypeId>),
    Row(Vec<Pattern>),
    Any(Vec<Pattern>),
    /// Once or more.
    Repeated(Box<Pattern>),
}

impl Pattern {
    pub(super) fn or_empty(self) -> Self {
        Self::Any(vec![self, Self::Row(Vec::new())])
    }
}

type Letters = BTreeSet<usize>;

/// Glushkov's automaton: a state for each letter of the pattern, after the start.
struct Positions<'a> {
    letters: Vec<&'a [ProctypeId]>,
    follows: Vec<Letters>,
}

/// Of a part of the pattern.
#[derive(Default)]
struct Ends {
    first: Letters,
    last: Letters,
    may_be_empty: bool,
}

impl<'a> Positions<'a> {
    fn link(&mut self, from: &Letters, to: &Letters) {
        from.iter().for_each(|&it| self.follows[it].extend(to));
    }

    /// `None` if it has too many letters.
    fn add(&mut self, pattern: &'a Pattern) -> Option<Ends> {
        let mut whole = Ends::default();
        match pattern {
            Pattern::Among(principals) => {
                whole.first.insert(Some(self.letters.len()).filter(|&it| it <= MOST_LETTERS)?);
                whole.last.clone_from(&whole.first);
                self.letters.push(principals);
                self.follows.push(Letters::new());
            }
            Pattern::Row(parts) => {
                whole.may_be_empty = true;
                for part in parts {
                    let mut part = self.add(part)?;
                    self.link(&whole.last, &part.first);
                    whole.first.extend(part.first.iter().filter(|_| whole.may_be_empty));
                    part.last.extend(whole.last.iter().filter(|_| part.may_be_empty));
                    (whole.last, whole.may_be_empty) =
                        (part.last, whole.may_be_empty && part.may_be_empty);
                }
            }
            Pattern::Any(options) => {
                for option in options {
                    let option = self.add(option)?;
                    whole.first.extend(option.first);
                    whole.last.extend(option.last);
                    whole.may_be_empty |= option.may_be_empty;
                }
            }
            Pattern::Repeated(part) => {
                whole = self.add(part)?;
                self.link(&whole.last, &whole.first);
            }
        }
        Some(whole)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub(super) is_allowed: bool,
    /// By principal.
    pub(super) next: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub(super) name: String,
    pub(super) subject: Subject,
    /// The first is that of the empty history alone. They are in breadth-first order.
    pub(super) states: Vec<State>,
}

impl Policy {
    pub(super) fn new(
        name: String,
        subject: Subject,
        pattern: &Pattern,
        principals: usize,
    ) -> Result<Self, String> {
        let too_large = || {
            format!(
                "a policy has at most {MOST_LETTERS} names, and its automaton {MOST_STATES} states"
            )
        };
        let mut positions = Positions { letters: vec![&[]], follows: vec![Letters::new()] };
        let mut ends = positions.add(pattern).ok_or_else(too_large)?;
        positions.follows[0] = ends.first;
        ends.last.extend(ends.may_be_empty.then_some(0));
        let (mut sets, mut states) = (vec![Letters::from([0])], Vec::new());
        let mut numbers = AHashMap::from_iter([(sets[0].clone(), 0)]);
        while let Some(set) = sets.get(states.len()).cloned() {
            let following =
                Letters::from_iter(set.iter().flat_map(|&it| &positions.follows[it]).copied());
            let next = |principal| {
                let fitting = following
                    .iter()
                    .filter(|&&it| positions.letters[it].contains(&ProctypeId(principal)));
                *numbers.entry(fitting.copied().collect()).or_insert_with_key(|set| {
                    sets.push(set.clone());
                    sets.len() - 1
                })
            };
            states.push(State {
                is_allowed: !set.is_disjoint(&ends.last),
                next: (0..principals).map(next).collect(),
            });
            if sets.len() > MOST_STATES {
                return Err(too_large());
            }
        }
        Ok(Self { name, subject, states: minimal(&states) })
    }
}

/// By Moore's refinement.
fn minimal(states: &[State]) -> Vec<State> {
    let mut classes = vec![0; states.len()];
    loop {
        let (mut numbers, mut merged) = (AHashMap::new(), Vec::new());
        let finer = Vec::from_iter(states.iter().enumerate().map(|(at, state)| {
            let seen = State { next: state.next.iter().map(|&it| classes[it]).collect(), ..*state };
            *numbers.entry((at == 0, seen)).or_insert_with_key(|(_, seen)| {
                merged.push(seen.clone());
                merged.len() - 1
            })
        }));
        if std::mem::replace(&mut classes, finer) == classes {
            return merged;
        }
    }
}
