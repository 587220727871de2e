//! What the guards before a statement say of the variables that it reads.
//!
//! A comparison with a constant bounds a simple variable until that is written. Other processes may write a
//! global, so its bound lasts only within a `d_step`.

use stampede_engine::guarded::Operator;

use super::values::{INT, Range};
use crate::promela::flow::{Flow, Transition};
use crate::promela::source::{Source, VariableId};
use crate::promela::term::{Action, Term};

/// These keep the work linear: the variables that are bounded at once, the times that their bounds may
/// loosen at one place before all are given up, and the options that an `else` learns from.
const MOST_BOUNDS: usize = 8;
const MOST_LOOSENINGS: u32 = 6;
const MOST_OPTIONS: usize = 8;

/// Each of these variables is within its range.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Bounds(Vec<(VariableId, Range)>);

impl Bounds {
    pub(super) const NONE: &Self = &Self(Vec::new());

    /// It is never empty, even if no value of `range` is within the bound.
    pub(super) fn narrow(&self, variable: VariableId, range: Range) -> Range {
        let [least, most] = self.0.iter().find(|it| it.0 == variable).map_or(range, |it| it.1);
        range.map(|it| it.clamp(least, most))
    }

    fn add(&mut self, variable: VariableId, [least, most]: Range) {
        if let Some((_, old)) = self.0.iter_mut().find(|it| it.0 == variable) {
            *old = [least, most].map(|it| it.clamp(old[0], old[1]));
        } else if self.0.len() < MOST_BOUNDS {
            self.0.push((variable, [least, most]));
        }
    }

    /// Adds what follows if the term has this truth.
    fn assume(&mut self, term: &Term, truth: bool) {
        match term {
            Term::Not(part) => self.assume(part, !truth),
            Term::All(parts) if truth => parts.iter().for_each(|it| self.assume(it, truth)),
            Term::Any(parts) if !truth => parts.iter().for_each(|it| self.assume(it, truth)),
            Term::Binary(operator, parts) => {
                let (read, number, is_left) = match &**parts {
                    [Term::Variable(read), Term::Number(number)] => (read, *number, true),
                    [Term::Number(number), Term::Variable(read)] => (read, *number, false),
                    _ => return,
                };
                let range = solutions(*operator, number, is_left, truth);
                if let Some(range) = range.filter(|_| read.indexes.is_empty()) {
                    self.add(read.variable, range);
                }
            }
            _ => {}
        }
    }

    /// What holds if either does.
    fn or(&self, other: &Self) -> Self {
        let both = self.0.iter().filter_map(|&(variable, [least, most])| {
            let (_, [low, high]) = *other.0.iter().find(|it| it.0 == variable)?;
            Some((variable, [least.min(low), most.max(high)]))
        });
        Self(both.collect())
    }
}

/// The values of an operand, the left one or the right, that give a comparison with `number` this truth.
/// `None` if there are none, or the operator compares nothing.
fn solutions(operator: Operator, number: i64, is_left: bool, truth: bool) -> Option<Range> {
    use Operator::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
    if !matches!(operator, Equal | Unequal | Less | AtMost | Greater | AtLeast) {
        return None;
    }
    let has_truth = |&[value, _]: &Range| {
        let [left, right] = if is_left { [value, number] } else { [number, value] };
        operator.apply(left, right) == Some(truth.into())
    };
    let parts = [[INT[0], number - 1], [number, number], [number + 1, INT[1]]];
    parts.into_iter().filter(|it| it[0] <= it[1]).filter(has_truth).reduce(|a, b| [a[0], b[1]])
}

/// What holds whenever a process comes to one place. It only ever loosens.
#[derive(Clone, Default)]
struct Known {
    /// `None` until a way there is found.
    bounds: Option<Bounds>,
    loosenings: u32,
}

impl Known {
    /// Takes in one more way there, and returns whether that changes anything.
    fn admit(&mut self, way: &Bounds) -> bool {
        let joined = self.bounds.as_ref().map_or_else(|| way.clone(), |it| it.or(way));
        if self.bounds.as_ref() == Some(&joined) {
            return false;
        }
        self.loosenings += 1;
        self.bounds =
            Some(if self.loosenings > MOST_LOOSENINGS { Bounds::default() } else { joined });
        true
    }
}

struct Tracer<'a> {
    source: &'a Source,
    /// By statement: what holds before it, and for a `d_step` what then holds after it.
    statements: Vec<(Known, Bounds)>,
}

/// By statement, the bounds that hold whenever it is executed.
pub(super) fn bounds_by_statement(source: &Source) -> Vec<Bounds> {
    let mut tracer =
        Tracer { source, statements: vec![Default::default(); source.statements.len()] };
    for proctype in &source.proctypes {
        tracer.follow(&proctype.flow, Bounds::NONE, false);
    }
    tracer.statements.into_iter().map(|it| it.0.bounds.unwrap_or_default()).collect()
}

impl Tracer<'_> {
    /// Returns what holds at the end. With `is_alone`, no other process moves meanwhile.
    fn follow(&mut self, flow: &Flow, at_start: &Bounds, is_alone: bool) -> Bounds {
        let (mut places, mut waiting) =
            (vec![Known::default(); flow.locations.len()], vec![flow.start]);
        places[flow.start].admit(at_start);
        while let Some(at) = waiting.pop() {
            let (before, options) =
                (places[at].bounds.clone().unwrap_or_default(), &flow.locations[at].transitions);
            for (index, transition) in options.iter().enumerate() {
                let mut after = self.after(transition, &options[..index], &before);
                after.0.retain(|it| is_alone || self.source[it.0].owner.is_some());
                waiting
                    .extend(places[transition.target].admit(&after).then_some(transition.target));
            }
        }
        places.swap_remove(Flow::END).bounds.unwrap_or_default()
    }

    /// `earlier` are the options that an `else` yields to.
    fn after(
        &mut self,
        transition: &Transition,
        earlier: &[Transition],
        before: &Bounds,
    ) -> Bounds {
        let (source, statement, mut after) = (self.source, transition.statement, before.clone());
        let is_looser = self.statements[statement.0].0.admit(before);
        match &source[statement].action {
            Action::Condition(term) => after.assume(term, true),
            Action::Else => {
                for option in earlier.iter().take(MOST_OPTIONS) {
                    if let Action::Condition(term) = &source[option.statement].action {
                        after.assume(term, false);
                    }
                }
            }
            Action::Steps(flow) => {
                if is_looser {
                    let at_start =
                        self.statements[statement.0].0.bounds.clone().unwrap_or_default();
                    self.statements[statement.0].1 = self.follow(flow, &at_start, true);
                }
                after = self.statements[statement.0].1.clone();
            }
            action => {
                let targets = action.targets();
                after.0.retain(|it| targets.iter().all(|target| target.variable != it.0));
            }
        }
        after
    }
}
