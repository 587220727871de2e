//! Where a process can go first without changing what is asked: the partial-order reduction.
//!
//! At a *safe* location nothing that others do can enable, disable or change a transition, nor be changed by it,
//! and no property can see it. Every loop has a location that is not safe, so no process is put off for ever.

use super::values::Values;
use crate::promela::flow::{Location, Mark, Transition};
use crate::promela::source::{Capacity, ProctypeId, Source};
use crate::promela::term::{Action, Aspect, Builtin, Reference, Term};

/// What a process does with a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::promela) enum Role {
    Sender,
    Receiver,
    /// It can tell whether a message is there, or whether there is room.
    Observer,
}

pub(in crate::promela) type Uses<'a> = Vec<(Role, &'a Reference)>;

pub(in crate::promela) struct Independence<'a> {
    source: &'a Source,
    values: &'a Values,
    is_shared: &'a [bool],
    /// By process type.
    pub(in crate::promela) uses: Vec<Uses<'a>>,
    /// By process type and location. It is safe if the process alone plays these roles, and none blocks.
    pub(in crate::promela) safe: Vec<Vec<Option<Uses<'a>>>>,
}

/// Whether it makes a difference to other transitions that this one is blocked.
pub(in crate::promela) fn is_observed(
    source: &Source,
    location: &Location,
    at: usize,
    is_interior: bool,
) -> bool {
    let (own, later) = (location.transitions[at], &location.transitions[at + 1..]);
    is_interior || later.iter().any(|it| it.rank > own.rank || source.is_else(it.statement))
}

/// Visits all terms of the processes, and those of the properties.
pub(in crate::promela) fn walk_all<'a>(
    source: &'a Source,
    watched: &'a [Term],
    visit: &mut impl FnMut(&'a Term),
) {
    source
        .proctype_ids()
        .filter(|&it| !source[it].is_claim)
        .for_each(|it| source.walk_proctype(it, visit));
    watched.iter().for_each(|it| it.walk(visit));
}

fn tested(term: &Term) -> Option<&Reference> {
    term.reference().filter(|_| matches!(term, Term::Gauge(..) | Term::Poll(_)))
}

fn uses_of(source: &Source, proctype: ProctypeId) -> Uses<'_> {
    let (mut uses, flow) = (Vec::new(), &source[proctype].flow);
    source
        .walk_proctype(proctype, &mut |it| uses.extend(tested(it).map(|it| (Role::Observer, it))));
    for (location, is_interior) in flow.locations.iter().zip(flow.interior()) {
        for (at, transition) in location.transitions.iter().enumerate() {
            let whole = &source[transition.statement].action;
            let role = match whole {
                _ if is_observed(source, location, at, is_interior) => Role::Observer,
                Action::Send(send) if !send.is_sorted => Role::Sender,
                Action::Receive(_) => Role::Receiver,
                _ => Role::Observer,
            };
            source.simple_actions(whole, &mut |it| uses.extend(it.channel().map(|it| (role, it))));
        }
    }
    uses
}

impl<'a> Independence<'a> {
    /// `None` if something can see which process moves.
    pub(in crate::promela) fn of(
        source: &'a Source,
        values: &'a Values,
        watched: &'a [Term],
        is_shared: &'a [bool],
    ) -> Option<Self> {
        let (mut sees_order, mut labels, mut seen_channels) =
            (source.has_priorities, Vec::new(), Vec::new());
        walk_all(source, watched, &mut |term| match term {
            Term::Query(..) | Term::Builtin(Builtin::Last) => sees_order = true,
            Term::Remote(remote) if let Aspect::Label(label) = &remote.aspect => {
                labels.push((remote.proctype, source[remote.proctype].flow.labels[label]))
            }
            _ => {}
        });
        if sees_order {
            return None;
        }
        watched.iter().for_each(|it| {
            it.walk(&mut |it| {
                seen_channels.extend(tested(it).into_iter().flat_map(|it| values.channels(it)))
            })
        });
        let uses = source.proctype_ids().map(|it| uses_of(source, it)).collect();
        let mut this = Self { source, values, is_shared, uses, safe: Vec::new() };
        let meets = |it: &Reference| values.may_be(source, it, Capacity::Rendezvous);
        let is_waiting_seen =
            this.uses.iter().flatten().any(|it| it.0 == Role::Observer && meets(it.1));
        for proctype in source.proctype_ids() {
            let flow = &source[proctype].flow;
            let waits = |it: &Transition| {
                let mut does = false;
                source.simple_actions(&source[it.statement].action, &mut |it| {
                    does |= matches!(it, Action::Receive(it) if meets(&it.channel))
                });
                does
            };
            let is_visible =
                Vec::from_iter(flow.locations.iter().enumerate().map(|(at, location)| {
                    labels.contains(&(proctype, Some(at)))
                        || location.marks.iter().any(|&it| it != Mark::End)
                        || is_waiting_seen && location.transitions.iter().any(waits)
                }));
            let mut safe =
                Vec::from_iter(flow.locations.iter().enumerate().map(|(at, location)| {
                    let is_free = source[proctype].provided.is_none()
                        && !is_visible[at]
                        && !location.transitions.is_empty();
                    let needs = location.transitions.iter().map(|it| {
                        this.needs(proctype, &source[it.statement].action)
                            .filter(|_| is_free && !it.is_atomic && !is_visible[it.target])
                    });
                    let needs = needs.collect::<Option<Vec<_>>>()?.concat();
                    let is_seen = needs
                        .iter()
                        .flat_map(|it| values.channels(it.1))
                        .any(|it| seen_channels.contains(&it));
                    (!is_seen).then_some(needs)
                }));
            flow.loop_heads(|it| safe[it].is_some()).into_iter().for_each(|it| safe[it] = None);
            this.safe.push(safe);
        }
        Some(this)
    }

    fn is_own(&self, proctype: ProctypeId, reference: &Reference) -> bool {
        self.source[reference.variable].owner == Some(proctype)
            && !self.is_shared[reference.variable.0]
    }

    fn is_steady(&self, proctype: ProctypeId, reference: &Reference) -> bool {
        self.is_own(proctype, reference) || !self.values.is_written(reference.variable)
    }

    /// Whether it is one and the same for the life of its process.
    pub(in crate::promela) fn is_constant(&self, channel: &Reference) -> bool {
        let changes = |it: &Term| match it {
            Term::Variable(it) => self.values.is_written(it.variable),
            _ => !is_closed(it),
        };
        !self.values.is_written(channel.variable)
            && !channel.indexes.iter().any(|it| it.has(changes))
    }

    /// `None` if the action is never safe.
    fn needs(&self, proctype: ProctypeId, action: &'a Action) -> Option<Uses<'a>> {
        let is_foreign = |it: &Term| match it {
            Term::Variable(it) => !self.is_steady(proctype, it),
            _ => !is_closed(it),
        };
        if action.has(is_foreign) || !action.targets().iter().all(|it| self.is_own(proctype, it)) {
            return None;
        }
        let (role, channel) = match action {
            Action::Send(send) if !send.is_sorted => (Role::Sender, &send.channel),
            Action::Receive(receive) if !receive.is_random => (Role::Receiver, &receive.channel),
            Action::Steps(flow) => {
                let is_local =
                    |it: &'a Action| it.channel().is_none() && self.needs(proctype, it).is_some();
                return flow
                    .transitions()
                    .all(|it| is_local(&self.source[it.statement].action))
                    .then(Vec::new);
            }
            Action::Send(_)
            | Action::Receive(_)
            | Action::Run(_)
            | Action::SetPriority(_)
            | Action::Die => return None,
            _ => return Some(Vec::new()),
        };
        let mut capacities = self.values.channels(channel).map(|it| self.source[it].capacity);
        match role {
            _ if !self.is_steady(proctype, channel) => None,
            // It only ever enables others.
            Role::Sender if capacities.clone().all(|it| it == Capacity::Unbounded) => {
                Some(Vec::new())
            }
            _ if capacities.clone().any(|it| it == Capacity::Unbounded) => None,
            _ => capacities.any(|it| it != Capacity::Rendezvous).then(|| vec![(role, channel)]),
        }
    }
}

/// Whether it depends on nothing but its parts and its process.
fn is_closed(term: &Term) -> bool {
    use Term::{All, Any, Binary, Choice, Not, Number};
    matches!(
        term,
        Number(_) | Not(_) | Binary(..) | All(_) | Any(_) | Choice(_) | Term::Builtin(Builtin::Pid)
    )
}
