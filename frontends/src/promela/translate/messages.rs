//! Sends, receives and tests of channels.
//!
//! A rendezvous is two rules. The sender's leaves an offer in the scratch, and a receiver's must follow it.

use stampede_engine::guarded::{Expr, Fold, Operator, Register};

use super::code::{all, any, apply, block, cases, equal, load, number, repeat, store, when};
use super::queues::{Handle, Operation};
use super::{Helper, Note, Scope, Translator};
use crate::promela::faults::Hazard;
use crate::promela::flow::Transition;
use crate::promela::source::{Capacity, ChannelId};
use crate::promela::term::{Gauge, Receive, Reference, Send};

/// What a sender offers. Each part is cheap.
pub(super) struct Bid {
    channel: Expr,
    sender: Expr,
    values: Vec<Expr>,
}

/// Where a receive gets its message from.
#[derive(Clone, Copy)]
pub(super) enum Supply {
    Queue,
    /// This register has its kind.
    Counters(Register),
    Offer,
}

impl Translator<'_> {
    fn with_handle(
        &mut self,
        scope: Scope,
        channel: &Reference,
        make: impl FnOnce(&mut Self, &Handle) -> Expr,
    ) -> Expr {
        let mut statements = Vec::new();
        let handle = self.handle(scope, channel, &mut statements);
        statements.push(make(self, &handle));
        block(statements)
    }

    pub(super) fn has_capacity(
        &mut self,
        handle: &Handle,
        is_it: impl Fn(Capacity) -> bool,
    ) -> Expr {
        let source = self.source;
        self.is_declared(handle, |it| is_it(source[it].capacity))
    }

    pub(super) fn is_rendezvous(&mut self, scope: Scope, channel: &Reference) -> Expr {
        self.with_handle(scope, channel, |this, it| {
            this.has_capacity(it, |it| it == Capacity::Rendezvous)
        })
    }

    pub(super) fn has_room(&mut self, scope: Scope, channel: &Reference) -> Expr {
        self.with_handle(scope, channel, |this, it| {
            this.operate(it, Operation::HasRoom, Vec::new())
        })
    }

    pub(super) fn gauge(&mut self, scope: Scope, gauge: Gauge, channel: &Reference) -> Expr {
        self.with_handle(scope, channel, |this, handle| match gauge {
            Gauge::Len => this.operate(handle, Operation::Extent, Vec::new()),
            Gauge::Empty => !this.operate(handle, Operation::Extent, Vec::new()),
            Gauge::Nempty => {
                let anything = Receive {
                    channel: channel.clone(),
                    patterns: Vec::new(),
                    is_random: false,
                    removes: false,
                };
                this.has_match(scope, handle, &anything)
            }
            Gauge::Full | Gauge::Nfull => {
                let has_room = any([
                    this.operate(handle, Operation::HasRoom, Vec::new()),
                    this.has_capacity(handle, |it| it == Capacity::Rendezvous),
                ]);
                if gauge == Gauge::Full { !has_room } else { has_room }
            }
        })
    }

    fn matches(
        &mut self,
        scope: Scope,
        handle: &Handle,
        receive: &Receive,
        position: &Expr,
    ) -> Expr {
        let is_there = self.operate(handle, Operation::Holds, vec![position.clone()]);
        let may_lack =
            handle.candidates().iter().any(|&it| self.source[it].capacity == Capacity::Unbounded);
        let fields = receive.wanted().map(|(field, term)| {
            equal(
                self.operate(handle, Operation::Field(field), vec![position.clone()]),
                self.value(scope, term),
            )
        });
        all(may_lack.then_some(is_there).into_iter().chain(fields))
    }

    fn first_match(
        &mut self,
        scope: Scope,
        handle: &Handle,
        receive: &Receive,
        fold: Fold,
    ) -> Expr {
        let (turn, extent) = (self.register(), self.operate(handle, Operation::Extent, Vec::new()));
        repeat(fold, turn, extent, self.matches(scope, handle, receive, &Expr::Register(turn)))
    }

    fn has_match(&mut self, scope: Scope, handle: &Handle, receive: &Receive) -> Expr {
        let is_anywhere = if receive.is_random {
            number(1)
        } else {
            self.has_capacity(handle, |it| it == Capacity::Unbounded)
        };
        let at_head = |this: &mut Self| {
            all([
                this.operate(handle, Operation::Extent, Vec::new()),
                this.matches(scope, handle, receive, &number(0)),
            ])
        };
        match is_anywhere.constant() {
            Some(0) => at_head(self),
            Some(_) => self.first_match(scope, handle, receive, Fold::Any),
            None => is_anywhere
                .choose(self.first_match(scope, handle, receive, Fold::Any), at_head(self)),
        }
    }

    pub(super) fn poll(&mut self, scope: Scope, poll: &Receive) -> Expr {
        self.with_handle(scope, &poll.channel, |this, handle| {
            let meets = this.has_capacity(handle, |it| it == Capacity::Rendezvous);
            meets.choose(this.fail(scope, Hazard::Poll), this.has_match(scope, handle, poll))
        })
    }

    /// Whether some message in the channel suits it.
    pub(super) fn can_receive(&mut self, scope: Scope, receive: &Receive) -> Expr {
        self.with_handle(scope, &receive.channel, |this, it| this.has_match(scope, it, receive))
    }

    pub(super) fn can_dequeue(&mut self, scope: Scope, receive: &Receive) -> Expr {
        self.with_handle(scope, &receive.channel, |this, handle| {
            all([
                !this.has_capacity(handle, |it| it == Capacity::Unbounded),
                this.has_match(scope, handle, receive),
            ])
        })
    }

    pub(super) fn is_declared_as(
        &mut self,
        scope: Scope,
        channel: &Reference,
        wanted: ChannelId,
    ) -> Expr {
        self.with_handle(scope, channel, |this, it| this.is_declared(it, |it| it == wanted))
    }

    pub(super) fn can_take_kind(
        &mut self,
        scope: Scope,
        receive: &Receive,
        kind: Register,
    ) -> Expr {
        self.with_handle(scope, &receive.channel, |this, it| {
            this.matches(scope, it, receive, &Expr::Register(kind))
        })
    }

    pub(super) fn receive(&mut self, scope: Scope, receive: &Receive, supply: Supply) -> Expr {
        let mut statements = Vec::new();
        let handle = &self.handle(scope, &receive.channel, &mut statements);
        let position = match supply {
            Supply::Queue if receive.is_random => {
                self.first_match(scope, handle, receive, Fold::First)
            }
            Supply::Counters(kind) => Expr::Register(kind),
            _ => number(0),
        };
        let (position, offer) = (self.hold(position, &mut statements), &self.layout.offer);
        let is_offer = matches!(supply, Supply::Offer);
        for &channel in handle
            .candidates()
            .iter()
            .filter(|&&it| self.source[it].fields.len() != receive.patterns.len())
        {
            statements.push(when(
                self.is_declared(handle, |it| it == channel),
                self.fail(scope, Hazard::Fields(channel)),
            ));
        }
        statements.extend((is_offer && !receive.removes).then(|| self.fail(scope, Hazard::Poll)));
        let history = match self.policy {
            None => number(0),
            Some(_) if is_offer => load(offer.history),
            Some(_) => self.operate(handle, Operation::History, vec![position.clone()]),
        };
        let history = self.hold(history, &mut statements);
        let kinds = if receive.removes {
            [Note::Take, Note::TakeKind]
        } else {
            [Note::Peek, Note::PeekKind]
        };
        let kind = kinds[usize::from(matches!(supply, Supply::Counters(_)))];
        statements.push(self.note(kind, self.id_of(handle), position.clone()));
        for (field, target) in receive.targets() {
            let value = match is_offer {
                true => offer.values.get(field).map_or(number(0), |&it| load(it)),
                false => self.operate(handle, Operation::Field(field), vec![position.clone()]),
            };
            let target = self.element(scope, target, scope.process);
            statements.push(self.place_value(target, value, history.clone(), false));
        }
        statements.extend(
            (receive.removes && !is_offer)
                .then(|| self.operate(handle, Operation::Remove, vec![position])),
        );
        block(statements.into_iter().chain([self.note(Note::Done, number(0), number(0))]))
    }

    /// The values as the channel takes them.
    fn offered(&mut self, handle: &Handle, values: &[Expr]) -> Vec<Expr> {
        let fields = 0..self.layout.offer.values.len();
        let cast = |field| {
            values.get(field).map_or(number(0), |it: &Expr| {
                self.operate(handle, Operation::Cast(field), vec![it.clone()])
            })
        };
        fields.map(cast).collect()
    }

    fn held_values(&mut self, scope: Scope, send: &Send, statements: &mut Vec<Expr>) -> Vec<Expr> {
        Vec::from_iter(send.values.iter().map(|it| {
            let value = self.value(scope, it);
            self.hold(value, statements)
        }))
    }

    /// `choice` picks among the sources of its history.
    pub(super) fn send(
        &mut self,
        scope: Scope,
        send: &Send,
        choice: Option<Register>,
        is_offer: bool,
    ) -> Expr {
        let mut statements = Vec::new();
        let handle = &self.handle(scope, &send.channel, &mut statements);
        let mut values = self.held_values(scope, send, &mut statements);
        let history = self.history(scope, &send.values, choice);
        let history = self.hold(history, &mut statements);
        let history = self.hold(self.signed(scope, &history), &mut statements);
        let (offer, arity) = (&self.layout.offer, values.len());
        if is_offer {
            let sender = number(scope.process.map_or(0, |it| it.pid));
            let cast = self.offered(handle, &values).into_iter().zip(offer.values.iter().copied());
            let parts = cast.chain([
                (self.id_of(handle), offer.channel),
                (sender, offer.sender),
                (history.clone(), offer.history),
            ]);
            statements.extend(parts.map(|(value, field)| store(value, field.place())));
        }
        values.push(history);
        statements.push(self.operate(
            handle,
            Operation::Add { arity, is_sorted: send.is_sorted },
            values,
        ));
        block(statements.into_iter().chain([self.note(Note::Done, number(0), number(0))]))
    }

    pub(super) fn standing_bid(&self) -> Bid {
        let offer = &self.layout.offer;
        Bid {
            channel: load(offer.channel),
            sender: load(offer.sender),
            values: offer.values.iter().map(|&it| load(it)).collect(),
        }
    }

    /// `None` if the transition is no receive that can take part in a rendezvous.
    pub(super) fn accepts(
        &mut self,
        scope: Scope,
        transition: &Transition,
        bid: &Bid,
    ) -> Option<Expr> {
        let statement = &self.source[transition.statement];
        let (receive, _) = self.leading_receive(&statement.action)?;
        self.values.may_be(self.source, &receive.channel, Capacity::Rendezvous).then_some(())?;
        let scope = Scope { spot: Some(statement.spot), ..scope };
        let channel = self.element(scope, &receive.channel, scope.process);
        let is_other = apply(Operator::Unequal, bid.sender.clone(), number(scope.process?.pid));
        let parties = [equal(self.read(channel), bid.channel.clone()), is_other];
        let fields = receive.wanted().filter_map(|(field, term)| {
            Some(equal(bid.values.get(field)?.clone(), self.value(scope, term)))
        });
        Some(all(parties.into_iter().chain(fields)))
    }

    /// Whether a partner is waiting for it.
    pub(super) fn finds_partner(&mut self, scope: Scope, send: &Send) -> Expr {
        let mut statements = Vec::new();
        let handle = &self.handle(scope, &send.channel, &mut statements);
        let values = self.held_values(scope, send, &mut statements);
        let parties = [self.id_of(handle), number(scope.process.map_or(0, |it| it.pid))];
        let arguments = parties.into_iter().chain(self.offered(handle, &values)).collect();
        statements.push(self.call(Helper::Ready, arguments, |this, parameters| {
            let bid = &Bid {
                channel: parameters[0].clone(),
                sender: parameters[1].clone(),
                values: parameters[2..].to_vec(),
            };
            any(this.layout.instances().map(|instance| {
                let (scope, mut found) =
                    (Scope { process: Some(instance), ..Scope::default() }, Vec::new());
                for (at, location) in
                    this.source[instance.proctype].flow.locations.iter().enumerate()
                {
                    let ways = Vec::from_iter(
                        location.transitions.iter().filter_map(|it| this.accepts(scope, it, bid)),
                    );
                    found.extend((!ways.is_empty()).then(|| {
                        [this.is_at(instance, [at]), all([this.is_provided(scope), any(ways)])]
                    }));
                }
                cases(found, number(0))
            }))
        }));
        block(statements)
    }
}
