//! The rules of one transition.

use std::ops::Range;

use stampede_engine::guarded::{Expr, Level, Register, StageId};

use super::actions::Asserting;
use super::code::{all, any, block, load, number, store};
use super::messages::Supply;
use super::{Scope, Translator};
use crate::promela::flow::{Flow, Location, Mark, Transition};
use crate::promela::layout::Instance;
use crate::promela::source::{Capacity, ChannelId, StatementId};
use crate::promela::term::{Action, Receive, Reference, Send};

/// What tells the instances of a rule apart.
#[derive(Clone, Debug)]
pub(in crate::promela) enum Choice {
    None,
    /// The kind of message that it takes from such a channel.
    Kind(ChannelId),
    /// The name of the variable whose history it passes on.
    Source(Vec<String>),
}

/// What a rule stands for.
#[derive(Clone, Debug)]
pub(in crate::promela) struct Origin {
    pub(in crate::promela) process: Instance,
    pub(in crate::promela) statement: StatementId,
    pub(in crate::promela) choice: Choice,
    pub(in crate::promela) instances: Range<u32>,
}

/// A transition of a process.
#[derive(Clone, Copy)]
pub(super) struct Edge<'a> {
    pub(super) process: Instance,
    pub(super) from: usize,
    pub(super) location: &'a Location,
    pub(super) at: usize,
    pub(super) is_timeout: bool,
}

/// One way to take it.
struct Way {
    head: Vec<Level>,
    choice: Choice,
    effect: Expr,
    /// If it is not what the transition's target calls for.
    stage: Option<StageId>,
}

impl Edge<'_> {
    pub(super) fn transition(self) -> Transition {
        self.location.transitions[self.at]
    }

    /// Those that go before it.
    fn betters(&self, is_else: bool) -> &[Transition] {
        let all = &self.location.transitions;
        &all[..if is_else {
            self.at
        } else {
            all.partition_point(|it| it.rank < all[self.at].rank)
        }]
    }
}

impl<'a> Translator<'a> {
    fn scope_of(&self, edge: Edge<'_>) -> Scope {
        Scope {
            process: Some(edge.process),
            is_timeout: edge.is_timeout,
            spot: Some(self.source[edge.transition().statement].spot),
        }
    }

    /// `is_barred` says whether one of its betters can be taken.
    fn add_rule(
        &mut self,
        edge: Edge<'a>,
        is_barred: &dyn Fn(&mut Self) -> Expr,
        way: impl FnOnce(&mut Self) -> Way,
    ) {
        self.registers = 0;
        let (scope, process, transition) = (self.scope_of(edge), edge.process, edge.transition());
        let may_move = all([
            self.is_provided(scope),
            !self.is_outranked(process.pid, edge.is_timeout),
            !is_barred(self),
        ]);
        let Way { head, choice, effect, stage } = way(self);
        let mut head = Vec::from_iter([Level::Require(may_move)].into_iter().chain(head));
        head.retain(|it| !matches!(it, Level::Require(Expr::Number(1))));
        if head.iter().any(|it| matches!(it, Level::Require(Expr::Number(0)))) {
            return;
        }
        let mut body = vec![self.forget_notes(), effect];
        if !matches!(self.source[transition.statement].action, Action::Die) {
            let dying = self
                .liveness
                .get(process.proctype.0)
                .into_iter()
                .flat_map(|it| it.dying(self.source, edge.from, transition));
            body.extend(
                dying
                    .map(|it| self.clear(it, process))
                    .chain([self.go_to(process, transition.target)]),
            );
        }
        body.extend(
            (process.pid < self.layout.processes)
                .then(|| store(number(process.pid), self.layout.last.place())),
        );
        let [accepted, accepts] = self.layout.accepted;
        let marks = &self.source[process.proctype].flow.locations[transition.target].marks;
        body.extend(
            (transition.is_atomic && marks.contains(&Mark::Accept))
                .then(|| store(number(1), accepts.place())),
        );
        body.push(store(load(accepts), accepted.place()));
        body.push(number(stage.unwrap_or_else(|| self.stage_after(process, transition)).0));
        let added = self
            .code(block(body))
            .map(|it| self.program.add_case(process.first_key + edge.from as u32, head, it));
        let origin =
            |instances| Origin { process, statement: transition.statement, choice, instances };
        let origin = added.and_then(|it| self.added(it)).map(origin);
        self.origins.extend(origin);
    }

    /// Adds the rule that goes on, and before it the one that only fails if there is an assertion.
    fn add_rules(
        &mut self,
        edge: Edge<'a>,
        is_barred: &dyn Fn(&mut Self) -> Expr,
        way: &dyn Fn(&mut Self, Asserting) -> Way,
    ) {
        let mut asserts = false;
        self.source.simple_actions(&self.source[edge.transition().statement].action, &mut |it| {
            asserts |= matches!(it, Action::Assert(_))
        });
        if asserts && self.variant.checks_assertions && edge.process.pid < self.layout.processes {
            self.add_rule(edge, is_barred, |this| {
                let way = way(this, Asserting::Fails);
                Way { effect: block([way.effect, Expr::Abandon]), ..way }
            });
        }
        self.add_rule(edge, is_barred, |this| way(this, Asserting::Passes));
    }

    /// With an instance for each variable whose history it may pass on.
    fn guarded_way(
        &mut self,
        action: &Action,
        guard: Expr,
        effect: impl FnOnce(&mut Self, Option<Register>) -> Expr,
    ) -> Way {
        let sources = match action {
            Action::Assign(_, term) | Action::Declare(_, term) => self.carriers.sources([term]),
            Action::Send(send) => self.carriers.sources(&send.values),
            _ => Vec::new(),
        };
        let register = (sources.len() > 1).then(|| self.register());
        let head = [Level::Require(guard)]
            .into_iter()
            .chain(register.map(|it| Level::Choose(it, sources.len() as u32)));
        let name = |(at, it): (usize, &&Reference)| match it.indexes.is_empty() {
            true => self.source.name_of(it),
            false => format!("{} #{}", self.source.name_of(it), at + 1),
        };
        let choice = register.map_or(Choice::None, |_| {
            Choice::Source(sources.iter().enumerate().map(name).collect())
        });
        Way { head: head.collect(), choice, effect: effect(self, register), stage: None }
    }

    fn receiving(&mut self, edge: Edge<'a>, supply: Supply, asserting: Asserting) -> Expr {
        let (scope, action) =
            (self.scope_of(edge), &self.source[edge.transition().statement].action);
        let (receive, rest) = self.leading_receive(action).expect("it receives");
        let rest = rest.filter(|it| it.1 != Flow::END);
        block(
            [self.receive(scope, receive, supply)]
                .into_iter()
                .chain(rest.map(|(flow, at)| self.steps(scope, flow, at, false, asserting))),
        )
    }

    fn add_receives(
        &mut self,
        edge: Edge<'a>,
        is_barred: &dyn Fn(&mut Self) -> Expr,
        receive: &Receive,
    ) {
        let (scope, source, values) = (self.scope_of(edge), self.source, self.values);
        self.add_rules(edge, is_barred, &|this, asserting| {
            let head = vec![Level::Require(this.can_dequeue(scope, receive))];
            Way {
                head,
                choice: Choice::None,
                effect: this.receiving(edge, Supply::Queue, asserting),
                stage: None,
            }
        });
        for channel in values
            .channels(&receive.channel)
            .filter(|&it| source[it].capacity == Capacity::Unbounded)
        {
            self.add_rules(edge, is_barred, &|this, asserting| {
                let kind = this.register();
                let head = vec![
                    Level::Require(this.is_declared_as(scope, &receive.channel, channel)),
                    Level::Choose(kind, this.layout.queues[channel.0].kinds()),
                    Level::Require(this.can_take_kind(scope, receive, kind)),
                ];
                Way {
                    head,
                    choice: Choice::Kind(channel),
                    effect: this.receiving(edge, Supply::Counters(kind), asserting),
                    stage: None,
                }
            });
        }
    }

    fn add_sends(
        &mut self,
        edge: Edge<'a>,
        is_barred: &dyn Fn(&mut Self) -> Expr,
        action: &Action,
        send: &Send,
    ) {
        let scope = self.scope_of(edge);
        self.add_rule(edge, is_barred, |this| {
            let guard = this.has_room(scope, &send.channel);
            this.guarded_way(action, guard, |this, choice| this.send(scope, send, choice, false))
        });
        if self.values.may_be(self.source, &send.channel, Capacity::Rendezvous) {
            self.add_rule(edge, is_barred, |this| {
                let (guard, stage) = (
                    this.is_rendezvous(scope, &send.channel),
                    Some(this.offer_stage(&send.channel)),
                );
                Way {
                    stage,
                    ..this.guarded_way(action, guard, |this, choice| {
                        this.send(scope, send, choice, true)
                    })
                }
            });
        }
    }

    /// Those that a process takes by itself.
    pub(super) fn add_own_rules(&mut self, edge: Edge<'a>) {
        let (scope, statement) = (self.scope_of(edge), edge.transition().statement);
        let action = &self.source[statement].action;
        let is_barred = &|this: &mut Self| {
            this.is_any_executable(scope, edge.betters(this.source.is_else(statement)))
        };
        match action {
            Action::Send(send) => self.add_sends(edge, is_barred, action, send),
            _ if let Some((receive, _)) = self.leading_receive(action) => {
                self.add_receives(edge, is_barred, receive)
            }
            _ => self.add_rules(edge, is_barred, &|this, asserting| {
                let guard = this.is_executable(scope, statement);
                this.guarded_way(action, guard, |this, choice| {
                    this.effect(scope, statement, asserting, choice)
                })
            }),
        }
    }

    /// Those that take an offer. As in SPIN, only another receive goes before them.
    pub(super) fn add_answers(&mut self, edge: Edge<'a>) {
        let (scope, bid) = (self.scope_of(edge), &self.standing_bid());
        if self.accepts(scope, &edge.transition(), bid).is_some() {
            let is_barred = &|this: &mut Self| {
                any(edge.betters(false).iter().filter_map(|it| this.accepts(scope, it, bid)))
            };
            self.add_rules(edge, is_barred, &|this, asserting| {
                let head = Vec::from_iter(
                    this.accepts(scope, &edge.transition(), bid).map(Level::Require),
                );
                Way {
                    head,
                    choice: Choice::None,
                    effect: this.receiving(edge, Supply::Offer, asserting),
                    stage: None,
                }
            });
        }
    }
}
