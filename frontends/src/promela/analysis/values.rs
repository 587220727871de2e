//! The numbers and the channels that each variable and each field of a message can hold.
//!
//! They set the bits of a state, so checkpoints and certificates depend on them.

use std::collections::BTreeSet;

use stampede_engine::guarded::Operator;

use super::guards::{Bounds, bounds_by_statement};
use super::population::Population;
use crate::promela::source::{
    Capacity, ChannelId, Initial, MOST_PROCESSES, Source, Type, VariableId,
};
use crate::promela::term::{Action, Builtin, Gauge, Query, Reference, Term};

/// The least and the most.
pub(in crate::promela) type Range = [i64; 2];

pub(in crate::promela) const INT: Range = [i32::MIN as i64, i32::MAX as i64];
/// After so many rounds a range that still grows takes all of its bits, and after as many again all of its type.
const EXACT_ROUNDS: u32 = 12;

#[derive(Clone, Debug, Default)]
struct Content {
    range: Range,
    channels: BTreeSet<ChannelId>,
}

#[derive(Clone, Debug)]
pub(in crate::promela) struct Values {
    variables: Vec<Content>,
    /// By channel.
    fields: Vec<Vec<Content>>,
    /// By variable, whether a statement writes it.
    is_written: Vec<bool>,
    channel_count: i64,
    round: u32,
    has_grown: bool,
}

fn ones_up_to(most: i64) -> i64 {
    u64::MAX.unbounded_shr(most.leading_zeros()) as i64
}

pub(in crate::promela) fn is_within([least, most]: Range, [low, high]: Range) -> bool {
    low <= least && most <= high
}

impl Values {
    pub(in crate::promela) fn of(source: &Source, population: &Population) -> Self {
        let mut this = Self {
            variables: vec![Content::default(); source.variables.len()],
            fields: source
                .channels
                .iter()
                .map(|it| vec![Content::default(); it.fields.len()])
                .collect(),
            is_written: vec![false; source.variables.len()],
            channel_count: population.channel_count(source).min(i32::MAX as u64) as i64,
            round: 0,
            has_grown: true,
        };
        let targets = source.statements.iter().flat_map(|it| it.action.targets());
        targets.for_each(|it| this.is_written[it.variable.0] = true);
        let guarded = bounds_by_statement(source);
        while std::mem::take(&mut this.has_grown) {
            this.round += 1;
            (0..source.variables.len()).for_each(|it| this.initialise(source, VariableId(it)));
            for (statement, known) in source.statements.iter().zip(&guarded) {
                this.perform(source, &statement.action, known);
            }
        }
        this
    }

    /// All that a variable of the type can hold.
    pub(in crate::promela) fn bounds(&self, ty: Type) -> Range {
        match ty {
            Type::Unsigned(bits) => [0, (1 << bits) - 1],
            Type::Signed(bits) => [-1 << (bits - 1), (1 << (bits - 1)) - 1],
            Type::Mtype(_) => [0, 255],
            Type::Chan => [0, ones_up_to(self.channel_count | 255)],
        }
    }

    fn joined(&mut self, old: Content, new: &Content, ty: Type) -> Content {
        let (bounds, mut whole) = (self.bounds(ty), old);
        if !is_within(new.range, whole.range) && whole.range != bounds {
            let [least, most] =
                [whole.range[0].min(new.range[0]), whole.range[1].max(new.range[1])];
            whole.range = match self.round / EXACT_ROUNDS {
                0 if is_within(new.range, bounds) => [least, most],
                1 if is_within(new.range, bounds) => {
                    [if least < 0 { !ones_up_to(!least) } else { 0 }, ones_up_to(most)]
                }
                _ => bounds,
            };
            self.has_grown = true;
        }
        new.channels.iter().for_each(|&it| self.has_grown |= whole.channels.insert(it));
        whole
    }

    fn assign(&mut self, source: &Source, variable: VariableId, new: &Content) {
        let old = std::mem::take(&mut self.variables[variable.0]);
        self.variables[variable.0] = self.joined(old, new, source[variable].ty);
    }

    fn initialise(&mut self, source: &Source, variable: VariableId) {
        let all = match &source[variable].initial {
            Initial::Zero => Vec::new(),
            Initial::Value(term) => vec![self.content(term, Bounds::NONE)],
            Initial::List(values) => {
                values.iter().map(|&it| self.content(&Term::Number(it), Bounds::NONE)).collect()
            }
            &Initial::Channel(channel) => {
                vec![Content { range: [0, self.channel_count], channels: [channel].into() }]
            }
        };
        all.iter().for_each(|it| self.assign(source, variable, it));
    }

    fn perform(&mut self, source: &Source, action: &Action, known: &Bounds) {
        let channels =
            Vec::from_iter(action.channel().into_iter().flat_map(|it| self.channels(it)));
        match action {
            Action::Assign(target, term) | Action::Declare(target, term) => {
                self.assign(source, target.variable, &self.content(term, known))
            }
            Action::Run(spawn) => {
                for (parameter, term) in
                    source[spawn.proctype].parameters.iter().zip(&spawn.arguments)
                {
                    self.assign(source, parameter.0, &self.content(term, known));
                }
                let pid = self.content(&Term::Builtin(Builtin::Pid), known);
                spawn.result.iter().for_each(|it| self.assign(source, it.variable, &pid));
            }
            Action::Send(send) => {
                for channel in
                    channels.into_iter().filter(|&it| source[it].fields.len() == send.values.len())
                {
                    for (field, (term, &ty)) in
                        send.values.iter().zip(&source[channel].fields).enumerate()
                    {
                        let old = std::mem::take(&mut self.fields[channel.0][field]);
                        self.fields[channel.0][field] =
                            self.joined(old, &self.content(term, known), ty);
                    }
                }
            }
            Action::Receive(receive) => {
                for (field, target) in receive.targets() {
                    let all = Vec::from_iter(
                        channels.iter().filter_map(|it| self.fields[it.0].get(field)).cloned(),
                    );
                    all.iter().for_each(|it| self.assign(source, target.variable, it));
                }
            }
            _ => {}
        }
    }

    fn content(&self, term: &Term, known: &Bounds) -> Content {
        fn gather(values: &Values, term: &Term, channels: &mut BTreeSet<ChannelId>) {
            let read =
                term.reference().filter(|_| matches!(term, Term::Variable(_) | Term::Remote(_)));
            channels.extend(read.into_iter().flat_map(|it| values.channels(it)));
            term.operands().iter().for_each(|it| gather(values, it, channels));
        }
        let mut channels = BTreeSet::new();
        gather(self, term, &mut channels);
        Content { range: self.range_under(term, known), channels }
    }

    /// Wherever it is evaluated.
    pub(in crate::promela) fn range(&self, term: &Term) -> Range {
        self.range_under(term, Bounds::NONE)
    }

    fn range_under(&self, term: &Term, known: &Bounds) -> Range {
        let range = |part| self.range_under(part, known);
        match term {
            &Term::Number(value) => [value, value],
            Term::Variable(it) => known.narrow(it.variable, self.of_variable(it.variable)),
            Term::Remote(_) if let Some(it) = term.reference() => self.of_variable(it.variable),
            Term::Binary(operator, parts) => {
                Some(unwrapped(*operator, range(&parts[0]), range(&parts[1])))
                    .filter(|&it| is_within(it, INT))
                    .unwrap_or(INT)
            }
            Term::Choice(parts) => {
                let (a, b) = (range(&parts[1]), range(&parts[2]));
                [a[0].min(b[0]), a[1].max(b[1])]
            }
            Term::Gauge(Gauge::Len, _) => [0, u16::MAX.into()],
            Term::Query(Query::PcValue, _) => [0, INT[1]],
            Term::Builtin(Builtin::Pid | Builtin::Processes | Builtin::Last)
            | Term::Query(Query::Priority, _) => [0, MOST_PROCESSES as i64],
            _ => [0, 1],
        }
    }

    /// It includes 0.
    pub(in crate::promela) fn of_variable(&self, variable: VariableId) -> Range {
        self.variables[variable.0].range
    }

    pub(in crate::promela) fn of_field(&self, channel: ChannelId, field: usize) -> Range {
        self.fields[channel.0][field].range
    }

    /// Of each variable, and then of each field.
    pub(in crate::promela) fn ranges(&self) -> impl Iterator<Item = Range> {
        self.variables.iter().chain(self.fields.iter().flatten()).map(|it| it.range)
    }

    pub(in crate::promela) fn is_written(&self, variable: VariableId) -> bool {
        self.is_written[variable.0]
    }

    /// The declarations of the channels that it may be.
    pub(in crate::promela) fn channels(
        &self,
        reference: &Reference,
    ) -> impl Iterator<Item = ChannelId> + Clone {
        self.variables[reference.variable.0].channels.iter().copied()
    }

    pub(in crate::promela) fn may_be(
        &self,
        source: &Source,
        channel: &Reference,
        capacity: Capacity,
    ) -> bool {
        self.channels(channel).any(|it| source[it].capacity == capacity)
    }

    /// The declaration, if the variable only ever stands for its own channels.
    pub(in crate::promela) fn fixed_channel(
        &self,
        source: &Source,
        variable: VariableId,
    ) -> Option<ChannelId> {
        match source[variable].initial {
            Initial::Channel(channel) if !self.is_written(variable) => Some(channel),
            _ => None,
        }
    }
}

/// The range of an operator's value before it is cut to 32 bits.
pub(in crate::promela) fn unwrapped(operator: Operator, left: Range, right: Range) -> Range {
    use Operator::*;
    let corners = |right: Range| {
        let all = left.map(|a| right.map(|b| operator.apply(a, b).expect("both have 32 bits")));
        all.as_flattened()
            .iter()
            .fold([i64::MAX, i64::MIN], |[least, most], &it| [least.min(it), most.max(it)])
    };
    let size = |it: Range| it[0].abs().max(it[1].abs());
    let signed = |size: i64, is_natural: bool| [if is_natural { 0 } else { -size }, size];
    let is_natural = left[0] >= 0 && right[0] >= 0;
    match operator {
        Add | Subtract | Multiply => corners(right),
        ShiftLeft | ShiftRight => corners(if is_within(right, [0, 31]) { right } else { [0, 31] }),
        Divide => signed(size(left), is_natural),
        Remainder => signed(size(left).min((size(right) - 1).max(0)), left[0] >= 0),
        And => {
            [left, right].iter().filter(|it| it[0] >= 0).map(|it| [0, it[1]]).min().unwrap_or(INT)
        }
        Or | Xor if is_natural => [0, ones_up_to(left[1] | right[1])],
        Or | Xor => INT,
        Equal | Unequal | Less | AtMost | Greater | AtLeast => [0, 1],
    }
}
