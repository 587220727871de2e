//! The operations on a channel. One that is not known in advance is found by its id.

use stampede_engine::guarded::{Counters, Expr, Fold, Operator, Place, Root, Site};

use super::code::{
    all, among, apply, block, cases, cut, equal, load_at, number, plus, repeat, store, when,
};
use super::{Helper, Note, Scope, Translator};
use crate::promela::faults::Hazard;
use crate::promela::layout::{Instance, Queue};
use crate::promela::policy::Subject;
use crate::promela::source::{Capacity, ChannelId};
use crate::promela::term::Reference;

/// A *position* is that of a message in a queue, or in an unbounded channel its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// Its [`ChannelId`].
    Declaration,
    /// The positions that may hold a message.
    Extent,
    /// Takes a position below the extent.
    Holds,
    /// Whether a message can be added without a partner.
    HasRoom,
    /// Takes a position.
    Field(usize),
    History,
    Remove,
    /// Takes a value, and gives what that field makes of it.
    Cast(usize),
    /// Takes so many values and their history. In a rendezvous it only tells the policy and the notes.
    Add {
        arity: usize,
        is_sorted: bool,
    },
}

/// Which channel a statement is about.
#[derive(Clone)]
pub(super) enum Handle {
    /// With its owner and its index.
    Known(ChannelId, Option<Instance>, Expr),
    /// An id, and the declarations that it may be of.
    Sought(Expr, Vec<ChannelId>),
}

impl Handle {
    pub(super) fn candidates(&self) -> &[ChannelId] {
        match self {
            Self::Known(channel, ..) => std::slice::from_ref(channel),
            Self::Sought(_, all) => all,
        }
    }
}

/// One channel's bits.
struct Store<'a> {
    queue: &'a Queue,
    place: Place,
    id: Expr,
}

impl Store<'_> {
    fn length(&self) -> Place {
        self.place.clone().part(0, self.queue.length_bits)
    }

    fn message(&self, position: Expr, slots: u32) -> Place {
        let Queue { length_bits, message_bits, .. } = *self.queue;
        self.place.clone().part(length_bits, slots * message_bits).element(
            position,
            slots,
            message_bits,
            Site::default(),
        )
    }

    fn field(&self, position: Expr, slots: u32, field: usize) -> Place {
        self.message(position, slots)
            .part(self.queue.fields[field].offset, self.queue.fields[field].bits)
    }

    fn counter(&self, kind: Expr) -> Place {
        self.place.clone().element(kind, self.queue.kinds(), Counters::BITS, Site::default())
    }
}

impl<'a> Translator<'a> {
    /// What it evaluates is added to the `statements`.
    pub(super) fn handle(
        &mut self,
        scope: Scope,
        channel: &Reference,
        statements: &mut Vec<Expr>,
    ) -> Handle {
        let element = self.element(scope, channel, scope.process);
        match self.values.fixed_channel(self.source, channel.variable) {
            Some(known) => {
                Handle::Known(known, element.owner, self.hold(element.index, statements))
            }
            None => Handle::Sought(
                self.hold(self.read(element), statements),
                self.values.channels(channel).collect(),
            ),
        }
    }

    pub(super) fn id_of(&self, handle: &Handle) -> Expr {
        match handle {
            Handle::Known(channel, owner, index) => {
                plus(index.clone(), self.layout.first_id(*channel, *owner))
            }
            Handle::Sought(id, _) => id.clone(),
        }
    }

    /// Whether its declaration is of this kind. If all or none are, the id is not looked at.
    pub(super) fn is_declared(
        &mut self,
        handle: &Handle,
        is_it: impl Fn(ChannelId) -> bool,
    ) -> Expr {
        let fitting = Vec::from_iter(
            handle.candidates().iter().filter(|&&it| is_it(it)).map(|it| it.0 as u32),
        );
        if fitting.is_empty() || fitting.len() == handle.candidates().len() {
            return number(!fitting.is_empty());
        }
        let (declaration, mut statements) =
            (self.operate(handle, Operation::Declaration, Vec::new()), Vec::new());
        let declaration = self.hold(declaration, &mut statements);
        block(statements.into_iter().chain([among(&declaration, fitting)]))
    }

    /// The arguments are cheap, and do not change.
    pub(super) fn operate(
        &mut self,
        handle: &Handle,
        operation: Operation,
        arguments: Vec<Expr>,
    ) -> Expr {
        let (id, candidates) = match handle {
            Handle::Known(channel, owner, index) => {
                return self.operate_on(*channel, *owner, index.clone(), operation, &arguments);
            }
            Handle::Sought(id, candidates) => (id, candidates),
        };
        let helper = Helper::Queue(operation, candidates.clone());
        self.call(
            helper,
            [id.clone()].into_iter().chain(arguments).collect(),
            |this, parameters| {
                let (id, mut found) = (&parameters[0], Vec::new());
                for &channel in candidates {
                    for (owner, is_it) in this.owners(channel, id) {
                        let index =
                            plus(id.clone(), -i64::from(this.layout.first_id(channel, owner)));
                        let index = if this.source[this.source[channel].variable].elements() == 1 {
                            number(0)
                        } else {
                            index
                        };
                        found.push([
                            is_it,
                            this.operate_on(channel, owner, index, operation, &parameters[1..]),
                        ]);
                    }
                }
                cases(found, this.fail(Scope::default(), Hazard::NoChannel))
            },
        )
    }

    /// Each that may have channels of this declaration, and whether it has the one with that id.
    pub(super) fn owners(&self, channel: ChannelId, id: &Expr) -> Vec<(Option<Instance>, Expr)> {
        let variable = &self.source[self.source[channel].variable];
        let locals =
            self.layout.instances().filter(|it| Some(it.proctype) == variable.owner).map(Some);
        let with_test = |owner: Option<Instance>| {
            let first = self.layout.first_id(channel, owner);
            let is_within = match variable.elements() {
                1 => equal(id.clone(), number(first)),
                count => all([(Operator::AtLeast, first), (Operator::Less, first + count)]
                    .map(|it| apply(it.0, id.clone(), number(it.1)))),
            };
            (owner, all([is_within].into_iter().chain(owner.map(|it| self.is_present(it)))))
        };
        locals.chain(variable.owner.is_none().then_some(None)).map(with_test).collect()
    }

    fn operate_on(
        &mut self,
        channel: ChannelId,
        owner: Option<Instance>,
        index: Expr,
        operation: Operation,
        arguments: &[Expr],
    ) -> Expr {
        let (own, queue) = (&self.source[channel], &self.layout.queues[channel.0]);
        let count = self.source[own.variable].elements();
        let first = Place::new(
            Root::State,
            self.layout.start_of(owner) + queue.offset,
            count * queue.stride,
        );
        let id = plus(index.clone(), self.layout.first_id(channel, owner));
        let store =
            &Store { queue, place: first.element(index, count, queue.stride, Site::default()), id };
        let (mut statements, mut cast) = (Vec::new(), Vec::new());
        let operation = match operation {
            Operation::Declaration => return number(channel.0),
            Operation::Field(field) | Operation::Cast(field) if field >= own.fields.len() => {
                return self.fail(Scope::default(), Hazard::Fields(channel));
            }
            Operation::Add { arity, .. } if arity != own.fields.len() => {
                return self.fail(Scope::default(), Hazard::Fields(channel));
            }
            Operation::Cast(field) => return self.cast(channel, field, &arguments[0]),
            Operation::History => Operation::Field(own.fields.len()),
            Operation::Add { arity, .. } => {
                for (field, value) in arguments[..arity].iter().enumerate() {
                    cast.push(self.hold(self.cast(channel, field, value), &mut statements));
                    statements.push(self.note(Note::Value, number(0), cast[field].clone()));
                }
                cast.push(arguments[arity].clone());
                operation
            }
            _ => operation,
        };
        let is_added = matches!(operation, Operation::Add { .. });
        statements.push(match own.capacity {
            Capacity::Rendezvous if is_added => self.note(Note::Put, store.id.clone(), number(0)),
            Capacity::Rendezvous => number(0),
            Capacity::Bounded(slots) => self.on_queue(store, slots, operation, arguments, &cast),
            Capacity::Unbounded => self.on_counters(store, operation, arguments, &cast),
        });
        if is_added
            && self
                .policy
                .is_some_and(|it| matches!(it.subject, Subject::Channel(own) if own == channel))
        {
            statements.push(self.judge(&cast[cast.len() - 1]));
        }
        block(statements)
    }

    fn cast(&self, channel: ChannelId, field: usize, value: &Expr) -> Expr {
        let bounds = self.values.bounds(self.source[channel].fields[field]);
        if self.values.of_field(channel, field) == bounds {
            cut(value.clone(), bounds)
        } else {
            value.clone()
        }
    }

    /// `cast` is the message that is added.
    fn on_queue(
        &mut self,
        queue: &Store<'_>,
        slots: u32,
        operation: Operation,
        arguments: &[Expr],
        cast: &[Expr],
    ) -> Expr {
        let (length, turn) = (Expr::Load(queue.length()), self.register());
        let read = |position, field: usize| {
            load_at(queue.field(position, slots, field), queue.queue.fields[field].is_signed)
        };
        let copy =
            |from, to| Expr::Copy([queue.message(from, slots), queue.message(to, slots)].into());
        let mut statements = Vec::new();
        match operation {
            Operation::Extent => return length,
            Operation::HasRoom => return apply(Operator::Less, length, number(slots)),
            Operation::Field(field) => return read(arguments[0].clone(), field),
            Operation::Remove => {
                let (position, last) =
                    (&arguments[0], self.hold(plus(length, -1), &mut statements));
                let at = apply(Operator::Add, position.clone(), Expr::Register(turn));
                let later = apply(Operator::Subtract, last.clone(), position.clone());
                statements.extend(
                    (slots > 1)
                        .then(|| repeat(Fold::Each, turn, later, copy(plus(at.clone(), 1), at))),
                );
                statements.extend([
                    Expr::Zero(queue.message(last.clone(), slots)),
                    store(last, queue.length()),
                ]);
            }
            Operation::Add { is_sorted, arity } => {
                let length = self.hold(length, &mut statements);
                let mut position = length.clone();
                if is_sorted && slots > 1 {
                    // As in SPIN, the values are compared before they are cut to their fields.
                    let differences =
                        arguments[..arity].iter().enumerate().map(|(field, value)| {
                            [Operator::Unequal, Operator::Less].map(|it| {
                                apply(it, value.clone(), read(Expr::Register(turn), field))
                            })
                        });
                    position = self.hold(
                        repeat(Fold::First, turn, length.clone(), cases(differences, number(0))),
                        &mut statements,
                    );
                    let to = apply(Operator::Subtract, length.clone(), Expr::Register(turn));
                    let later = apply(Operator::Subtract, length.clone(), position.clone());
                    statements.push(repeat(
                        Fold::Each,
                        turn,
                        later,
                        copy(plus(to.clone(), -1), to),
                    ));
                }
                let values = cast.iter().enumerate().filter(|it| queue.queue.fields[it.0].bits > 0);
                statements.extend(values.map(|(field, value)| {
                    store(value.clone(), queue.field(position.clone(), slots, field))
                }));
                statements.extend([
                    store(plus(length, 1), queue.length()),
                    self.note(Note::Put, queue.id.clone(), position),
                ]);
            }
            _ => return number(1),
        }
        block(statements)
    }

    fn on_counters(
        &mut self,
        counters: &Store<'_>,
        operation: Operation,
        arguments: &[Expr],
        cast: &[Expr],
    ) -> Expr {
        let queue = counters.queue;
        let count = |kind: &Expr| Expr::Load(counters.counter(kind.clone()));
        match operation {
            Operation::Extent => number(queue.kinds()),
            Operation::Holds => count(&arguments[0]),
            Operation::Field(field) => {
                let ([least, most], higher) = (
                    queue.digits[field],
                    apply(Operator::Divide, arguments[0].clone(), number(queue.weight(field))),
                );
                plus(apply(Operator::Remainder, higher, number(most - least + 1)), least)
            }
            Operation::Remove => {
                store(plus(count(&arguments[0]), -1), counters.counter(arguments[0].clone()))
            }
            Operation::Add { .. } => {
                let digits = cast.iter().zip(&queue.digits).enumerate();
                let kind = digits.fold(number(0), |all, (field, (value, range))| {
                    apply(
                        Operator::Add,
                        all,
                        apply(
                            Operator::Multiply,
                            plus(value.clone(), -range[0]),
                            number(queue.weight(field)),
                        ),
                    )
                });
                let mut statements = Vec::new();
                let kind = self.hold(kind, &mut statements);
                let is_full = equal(
                    apply(Operator::And, count(&kind), number(Counters::FULL)),
                    number(Counters::FULL),
                );
                statements
                    .push(when(is_full, Expr::Limit(self.site(Scope::default(), Hazard::Copies))));
                statements.push(store(plus(count(&kind), 1), counters.counter(kind.clone())));
                block(statements.into_iter().chain([self.note(
                    Note::Count,
                    counters.id.clone(),
                    kind,
                )]))
            }
            _ => number(1),
        }
    }
}
