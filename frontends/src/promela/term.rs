//! Expressions, and the statements that are one step each.

use stampede_engine::guarded::Operator;

use super::flow::Flow;
use super::source::{ProctypeId, VariableId};

#[derive(Clone, Debug)]
pub(super) struct Reference {
    pub(super) variable: VariableId,
    /// One for each of its lengths.
    pub(super) indexes: Vec<Term>,
}

/// What is asked of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gauge {
    Len,
    Empty,
    Nempty,
    Full,
    Nfull,
}

pub(super) const GAUGES: [(&str, Gauge); 5] = [
    ("len", Gauge::Len),
    ("empty", Gauge::Empty),
    ("nempty", Gauge::Nempty),
    ("full", Gauge::Full),
    ("nfull", Gauge::Nfull),
];

/// What is asked of a process, by its pid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Query {
    Enabled,
    PcValue,
    Priority,
}

/// What the system keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Builtin {
    Pid,
    Processes,
    Last,
    Timeout,
    NonProgress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Modality {
    Always,
    Eventually,
    Next,
    Until,
    WeakUntil,
    Release,
    Equivalent,
}

#[derive(Clone, Debug)]
pub(super) enum Aspect {
    Label(String),
    Variable(Reference),
}

/// Of the process with that pid, or else of the first of its type.
#[derive(Clone, Debug)]
pub(super) struct Remote {
    pub(super) proctype: ProctypeId,
    pub(super) pid: Option<Term>,
    pub(super) aspect: Aspect,
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    Number(i64),
    Variable(Reference),
    Not(Box<Term>),
    /// On C's `int`.
    Binary(Operator, Box<[Term; 2]>),
    All(Vec<Term>),
    Any(Vec<Term>),
    Choice(Box<[Term; 3]>),
    Gauge(Gauge, Reference),
    Poll(Receive),
    Builtin(Builtin),
    Query(Query, Box<Term>),
    Remote(Box<Remote>),
    /// Only in a formula, and below nothing but its like, `Not`, `All` and `Any`.
    Temporal(Modality, Vec<Term>),
}

#[derive(Clone, Debug)]
pub(super) enum Pattern {
    Into(Reference),
    Equal(Term),
    Ignore,
}

#[derive(Clone, Debug)]
pub(super) struct Receive {
    pub(super) channel: Reference,
    pub(super) patterns: Vec<Pattern>,
    /// It takes the first message that matches, wherever that is.
    pub(super) is_random: bool,
    pub(super) removes: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Send {
    pub(super) channel: Reference,
    pub(super) values: Vec<Term>,
    pub(super) is_sorted: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Spawn {
    pub(super) proctype: ProctypeId,
    pub(super) arguments: Vec<Term>,
    pub(super) priority: Option<i64>,
    /// It gets the pid.
    pub(super) result: Option<Reference>,
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    Condition(Term),
    Else,
    Assign(Reference, Term),
    /// The assignment of a declaration that follows a statement.
    Declare(Reference, Term),
    Assert(Term),
    /// As `printf` does. Only a fault in them matters.
    Evaluate(Vec<Term>),
    Send(Send),
    Receive(Receive),
    Run(Spawn),
    /// A pid and its new priority.
    SetPriority([Term; 2]),
    /// A `d_step`.
    Steps(Flow),
    Die,
}

/// To 32 bits with a sign.
pub(super) fn wrapped(value: i64) -> i64 {
    (value as i32).into()
}

impl Term {
    /// Worked out at once if it can be.
    pub(super) fn binary(operator: Operator, left: Self, right: Self) -> Self {
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let both = left.constant().zip(right.constant());
        match both.and_then(|(a, b)| operator.apply(a, if is_shift { b & 31 } else { b })) {
            Some(value) => Self::Number(wrapped(value)),
            None => Self::Binary(operator, [left, right].into()),
        }
    }

    pub(super) fn constant(&self) -> Option<i64> {
        let truths = |parts: &[Self], deciding: bool| {
            let mut rest = parts
                .iter()
                .map(Self::constant)
                .skip_while(|it| it.is_some_and(|it| (it != 0) != deciding));
            rest.next().map_or(Some(!deciding), |it| it.map(|_| deciding)).map(i64::from)
        };
        match self {
            Self::Number(value) => Some(*value),
            Self::Not(part) => part.constant().map(|it| (it == 0).into()),
            Self::All(parts) => truths(parts, false),
            Self::Any(parts) => truths(parts, true),
            Self::Choice(parts) => parts[1 + usize::from(parts[0].constant()? == 0)].constant(),
            _ => None,
        }
    }

    /// Those that its value is computed from, without indexes.
    pub(super) fn operands(&self) -> &[Self] {
        match self {
            Self::Not(part) | Self::Query(_, part) => std::slice::from_ref(part),
            Self::Binary(_, parts) => &parts[..],
            Self::Choice(parts) => &parts[..],
            Self::All(parts) | Self::Any(parts) | Self::Temporal(_, parts) => parts,
            _ => &[],
        }
    }

    /// The variable that it reads itself.
    pub(super) fn reference(&self) -> Option<&Reference> {
        match self {
            Self::Variable(it) | Self::Gauge(_, it) | Self::Poll(Receive { channel: it, .. }) => {
                Some(it)
            }
            Self::Remote(remote) if let Aspect::Variable(it) = &remote.aspect => Some(it),
            _ => None,
        }
    }

    /// Visits it and all its parts.
    pub(super) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        let indexes = self.reference().into_iter().flat_map(|it| &it.indexes);
        self.operands().iter().chain(indexes).for_each(|it| it.walk(visit));
        match self {
            Self::Poll(poll) => poll.wanted().for_each(|it| it.1.walk(visit)),
            Self::Remote(remote) => remote.pid.iter().for_each(|it| it.walk(visit)),
            _ => {}
        }
    }

    pub(super) fn has(&self, is_it: impl Fn(&Self) -> bool) -> bool {
        let mut has = false;
        self.walk(&mut |it| has |= is_it(it));
        has
    }

    pub(super) fn is_temporal(&self) -> bool {
        matches!(self, Self::Temporal(..)) || self.operands().iter().any(Self::is_temporal)
    }
}

impl std::ops::Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        Self::Not(self.into())
    }
}

impl Receive {
    /// The fields that must match.
    pub(super) fn wanted(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.patterns.iter().enumerate().filter_map(|it| match it {
            (field, Pattern::Equal(term)) => Some((field, term)),
            _ => None,
        })
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = (usize, &Reference)> {
        self.patterns.iter().enumerate().filter_map(|it| match it {
            (field, Pattern::Into(target)) => Some((field, target)),
            _ => None,
        })
    }
}

/// None of these looks into a `d_step`.
impl Action {
    pub(super) const SKIP: Self = Self::Condition(Term::Number(1));

    pub(super) fn channel(&self) -> Option<&Reference> {
        match self {
            Self::Send(Send { channel, .. }) | Self::Receive(Receive { channel, .. }) => {
                Some(channel)
            }
            _ => None,
        }
    }

    pub(super) fn targets(&self) -> Vec<&Reference> {
        match self {
            Self::Assign(target, _) | Self::Declare(target, _) => vec![target],
            Self::Receive(receive) => receive.targets().map(|it| it.1).collect(),
            Self::Run(spawn) => spawn.result.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// Visits the terms that it evaluates, with their parts.
    pub(super) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        let terms: &[Term] = match self {
            Self::Condition(it) | Self::Assign(_, it) | Self::Declare(_, it) | Self::Assert(it) => {
                std::slice::from_ref(it)
            }
            Self::Evaluate(all)
            | Self::Send(Send { values: all, .. })
            | Self::Run(Spawn { arguments: all, .. }) => all,
            Self::SetPriority(both) => both,
            Self::Receive(receive) => {
                receive.wanted().for_each(|it| it.1.walk(visit));
                &[]
            }
            Self::Else | Self::Steps(_) | Self::Die => &[],
        };
        let references = self.targets().into_iter().chain(self.channel());
        terms.iter().chain(references.flat_map(|it| &it.indexes)).for_each(|it| it.walk(visit));
    }

    pub(super) fn has(&self, is_it: impl Fn(&Term) -> bool) -> bool {
        let mut has = false;
        self.walk(&mut |it| has |= is_it(it));
        has
    }

    pub(super) fn is_always_executable(&self) -> bool {
        match self {
            Self::Condition(term) => term.constant().is_some_and(|it| it != 0),
            Self::Send(_) | Self::Receive(_) | Self::Steps(_) | Self::Die | Self::Else => false,
            _ => true,
        }
    }
}
