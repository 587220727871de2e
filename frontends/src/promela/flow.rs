//! A body as a graph of locations. They are SPIN's control states, so that the counts of states agree.

use ahash::AHashMap;

use super::source::StatementId;

/// The labels that mean something by the start of their name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    End,
    Accept,
    Progress,
}

impl Mark {
    pub(super) fn of(label: &str) -> Option<Self> {
        let all = [("end", Self::End), ("accept", Self::Accept), ("progress", Self::Progress)];
        all.into_iter().find(|it| label.starts_with(it.0)).map(|it| it.1)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Transition {
    pub(super) statement: StatementId,
    pub(super) target: usize,
    /// The process goes on at once if it can.
    pub(super) is_atomic: bool,
    /// It is taken only if none of a lower rank can be. The escapes of `unless` come first.
    pub(super) rank: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Location {
    /// By rising rank. An `else` is taken only if none before it can be.
    pub(super) transitions: Vec<Transition>,
    pub(super) marks: Vec<Mark>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Flow {
    pub(super) locations: Vec<Location>,
    pub(super) start: usize,
    /// Where each label is, unless no process is ever there.
    pub(super) labels: AHashMap<String, Option<usize>>,
}

impl Flow {
    /// The location after the last statement.
    pub(super) const END: usize = 0;

    pub(super) fn transitions(&self) -> impl Iterator<Item = &Transition> {
        self.locations.iter().flat_map(|it| &it.transitions)
    }

    pub(super) fn marked(&self, mark: Mark) -> impl Iterator<Item = usize> {
        (0..self.locations.len()).filter(move |&it| self.locations[it].marks.contains(&mark))
    }

    /// By location, whether a process can be there within an atomic sequence.
    pub(super) fn interior(&self) -> Vec<bool> {
        let mut is_inside = vec![false; self.locations.len()];
        self.transitions().for_each(|it| is_inside[it.target] |= it.is_atomic);
        is_inside
    }

    /// By location, those with a transition to it.
    pub(super) fn sources(&self) -> Vec<Vec<usize>> {
        let mut sources = vec![Vec::new(); self.locations.len()];
        for (at, location) in self.locations.iter().enumerate() {
            location.transitions.iter().for_each(|it| sources[it.target].push(at));
        }
        sources
    }

    /// By location, whether a transition of this kind lies ahead.
    pub(super) fn leading_to(&self, is_it: impl Fn(&Transition) -> bool) -> Vec<bool> {
        let (mut leads, sources) = (vec![false; self.locations.len()], self.sources());
        let has_one = |&at: &usize| self.locations[at].transitions.iter().any(&is_it);
        let mut waiting = Vec::from_iter((0..leads.len()).filter(has_one));
        while let Some(at) = waiting.pop() {
            if !std::mem::replace(&mut leads[at], true) {
                waiting.extend(&sources[at]);
            }
        }
        leads
    }

    /// The locations that `is_within` picks, each before those that it leads to unless they are in a cycle.
    pub(super) fn in_order(&self, is_within: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut order, mut is_seen) = (Vec::new(), vec![false; self.locations.len()]);
        let mut stack = Vec::new();
        for root in [self.start].into_iter().chain(0..is_seen.len()) {
            if is_within(root) && !std::mem::replace(&mut is_seen[root], true) {
                stack.push((root, self.locations[root].transitions.iter()));
            }
            while let Some((at, rest)) = stack.last_mut() {
                match rest.map(|it| it.target).find(|&it| is_within(it) && !is_seen[it]) {
                    Some(next) => {
                        is_seen[next] = true;
                        stack.push((next, self.locations[next].transitions.iter()));
                    }
                    None => {
                        order.push(*at);
                        stack.pop();
                    }
                }
            }
        }
        order.reverse();
        order
    }

    /// Of the locations that `is_within` picks, some that every cycle among them passes.
    pub(super) fn loop_heads(&self, is_within: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut is_passed, mut heads) = (vec![false; self.locations.len()], Vec::new());
        for at in self.in_order(is_within) {
            is_passed[at] = true;
            heads.extend(
                self.locations[at]
                    .transitions
                    .iter()
                    .map(|it| it.target)
                    .filter(|&it| is_passed[it]),
            );
        }
        heads
    }
}
