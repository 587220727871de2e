//! A model as it is read: variables, channels, and each process type as a graph.

use std::ops::Index;

use super::flow::Flow;
use super::policy::Policy;
use super::term::{Action, Reference, Term};
use super::tokens::Spot;

macro_rules! ids {
    ($($(#[$note:meta])* $id:ident: $list:ident of $item:ty;)*) => {$(
        $(#[$note])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(super) struct $id(pub(super) usize);

        impl Index<$id> for Source {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$list[id.0]
            }
        }
    )*};
}

ids! {
    VariableId: variables of Variable;
    ChannelId: channels of Channel;
    ProctypeId: proctypes of Proctype;
    StatementId: statements of Statement;
    /// `mtype` itself is the first.
    MtypeId: mtypes of Vec<String>;
}

/// SPIN's limit on the processes that are alive at once.
pub const MOST_PROCESSES: usize = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    /// `bit`, `bool`, `byte`, `pid` and `unsigned`, by their bits.
    Unsigned(u32),
    Signed(u32),
    Mtype(MtypeId),
    Chan,
}

impl Type {
    pub(super) const BIT: Self = Self::Unsigned(1);
    pub(super) const BYTE: Self = Self::Unsigned(8);
}

#[derive(Clone, Debug)]
pub(super) enum Initial {
    Zero,
    Value(Term),
    /// For the last index. The last value repeats.
    List(Vec<i64>),
    /// A channel for each element.
    Channel(ChannelId),
}

/// A structure is one of these for each of its simple fields.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    /// With `[]` for each index, as in `table[].key`.
    pub(super) name: String,
    pub(super) ty: Type,
    pub(super) lengths: Vec<u32>,
    pub(super) owner: Option<ProctypeId>,
    pub(super) initial: Initial,
    pub(super) spot: Spot,
}

impl Variable {
    pub(super) fn elements(&self) -> u32 {
        self.lengths.iter().product()
    }

    pub(super) fn element_name(&self, element: u32) -> String {
        let (mut name, mut stride) = (self.name.clone(), self.elements());
        for length in &self.lengths {
            stride /= length;
            name = name.replacen("[]", &format!("[{}]", element / stride % length), 1);
        }
        name
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Capacity {
    Rendezvous,
    Bounded(u32),
    /// It has no order either.
    Unbounded,
}

/// A declaration, which makes a channel for each element of its variable in each process.
#[derive(Clone, Debug)]
pub(super) struct Channel {
    pub(super) variable: VariableId,
    pub(super) capacity: Capacity,
    pub(super) fields: Vec<Type>,
}

#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub(super) action: Action,
    pub(super) spot: Spot,
    /// No other of its process type has the same on its line.
    pub(super) text: String,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Proctype {
    pub(super) name: String,
    pub(super) is_claim: bool,
    /// For each argument, a variable and its element.
    pub(super) parameters: Vec<(VariableId, u32)>,
    pub(super) priority: i64,
    pub(super) provided: Option<Term>,
    pub(super) flow: Flow,
    /// With those in a `d_step`.
    pub(super) statements: Vec<StatementId>,
    pub(super) spot: Spot,
}

#[derive(Clone, Debug)]
pub(super) struct Ltl {
    pub(super) name: String,
    pub(super) formula: Term,
    pub(super) spot: Spot,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Source {
    pub(super) variables: Vec<Variable>,
    pub(super) channels: Vec<Channel>,
    pub(super) proctypes: Vec<Proctype>,
    pub(super) statements: Vec<Statement>,
    /// The name of each value from 1 on.
    pub(super) mtypes: Vec<Vec<String>>,
    /// The processes at the start, by pid.
    pub(super) active: Vec<ProctypeId>,
    pub(super) ltls: Vec<Ltl>,
    pub(super) policies: Vec<Policy>,
    pub(super) has_priorities: bool,
}

impl Source {
    pub(super) fn variables_of(
        &self,
        owner: Option<ProctypeId>,
    ) -> impl Iterator<Item = VariableId> {
        (0..self.variables.len()).map(VariableId).filter(move |&it| self[it].owner == owner)
    }

    pub(super) fn proctype_ids(&self) -> impl Iterator<Item = ProctypeId> + use<> {
        (0..self.proctypes.len()).map(ProctypeId)
    }

    pub(super) fn actions_of(&self, proctype: ProctypeId) -> impl Iterator<Item = &Action> {
        self[proctype].statements.iter().map(|&it| &self[it].action)
    }

    pub(super) fn has_unbounded_channel(&self) -> bool {
        self.channels.iter().any(|it| it.capacity == Capacity::Unbounded)
    }

    /// Visits all terms that a process of this type may evaluate, with their parts.
    pub(super) fn walk_proctype<'a>(
        &'a self,
        proctype: ProctypeId,
        visit: &mut impl FnMut(&'a Term),
    ) {
        self.actions_of(proctype).for_each(|it| it.walk(visit));
        self[proctype].provided.iter().for_each(|it| it.walk(visit));
        for variable in self.variables_of(Some(proctype)) {
            if let Initial::Value(term) = &self[variable].initial {
                term.walk(visit);
            }
        }
    }

    /// Calls `visit` with the action, or with each in it if it is a `d_step`.
    pub(super) fn simple_actions<'a>(
        &'a self,
        action: &'a Action,
        visit: &mut impl FnMut(&'a Action),
    ) {
        match action {
            Action::Steps(flow) => {
                flow.transitions().for_each(|it| visit(&self[it.statement].action))
            }
            _ => visit(action),
        }
    }

    /// Or a `d_step` that starts with one.
    pub(super) fn is_else(&self, statement: StatementId) -> bool {
        match &self[statement].action {
            Action::Steps(flow) => {
                matches!(flow.locations[flow.start].transitions[..], [only] if self.is_else(only.statement))
            }
            action => matches!(action, Action::Else),
        }
    }

    pub(super) fn name_of(&self, reference: &Reference) -> String {
        self[reference.variable].name.replace("[]", "")
    }
}
