//! The reductions, and which of them keep the verdicts of a given controller.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::controller::{Effect, Handler, Outline};
use super::limits::Limit;
use super::topology::{Node, Topology};

/// A way to search fewer states of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reduction {
    /// A switch carries out a barrier in the step that sends it.
    Barriers,
    /// A client handles a packet in the step that delivers it.
    Clients,
    /// A queue holds no copy of a packet or a command, or any number of them.
    Abstraction,
    /// The switches forward all that their rules match, within each step.
    OneShot,
    /// The controller answers in the step that asks it.
    Controller,
    /// A rule stays on its way until it would take a packet somewhere new.
    Installs,
}

impl Reduction {
    /// Each after those that it needs.
    pub const ALL: [Self; 6] = [
        Self::Barriers,
        Self::Clients,
        Self::Abstraction,
        Self::OneShot,
        Self::Controller,
        Self::Installs,
    ];

    /// As users write it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Barriers => "barriers",
            Self::Clients => "clients",
            Self::Abstraction => "abstraction",
            Self::OneShot => "one-shot",
            Self::Controller => "controller",
            Self::Installs => "installs",
        }
    }

    fn needs(self) -> Option<Self> {
        match self {
            Self::OneShot => Some(Self::Abstraction),
            Self::Installs => Some(Self::OneShot),
            _ => None,
        }
    }
}

/// The reductions that one model uses.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) used: BTreeSet<Reduction>,
    /// The clients at which packets wait.
    pub(super) queued: BTreeSet<Node>,
    /// Why a reduction that was wanted is not used, or not for all clients.
    pub(super) notes: Vec<String>,
}

impl Plan {
    pub(super) fn new(topology: &Topology, outline: &Outline, without: &[Reduction]) -> Self {
        let queued = topology.clients().collect();
        let mut plan = Self { used: BTreeSet::new(), queued, notes: Vec::new() };
        for reduction in Reduction::ALL {
            if without.contains(&reduction) || reduction.needs().is_some_and(|it| !plan.uses(it)) {
                continue;
            }
            let obstacle = match reduction {
                Reduction::Clients => plan.serve_clients_at_once(topology, outline),
                Reduction::OneShot => obstacle_to_one_shot(outline),
                Reduction::Controller => obstacle_to_controller(topology, outline),
                Reduction::Barriers | Reduction::Abstraction | Reduction::Installs => None,
            };
            match obstacle {
                Some(cause) => {
                    plan.notes
                        .push(format!("the reduction `{}` is off: {cause}", reduction.name()));
                }
                None => _ = plan.used.insert(reduction),
            }
        }
        plan
    }

    pub(super) fn uses(&self, reduction: Reduction) -> bool {
        self.used.contains(&reduction)
    }

    /// A handler that only sends and asserts does the same whenever it runs, and hinders no step.
    /// For any other, the time at which its packet arrives matters.
    fn serve_clients_at_once(&mut self, topology: &Topology, outline: &Outline) -> Option<String> {
        let timely = [Effect::Reads, Effect::Writes, Effect::Commands];
        self.queued.retain(|&client| {
            outline.receiver(client).is_some_and(|handler| outline.has_any(handler, &timely))
        });
        let cause = "handlers for receiving use variables or send commands";
        if self.queued.len() == topology.clients().count() {
            return Some(format!("the clients' {cause}"));
        }
        if !self.queued.is_empty() {
            let names: Vec<_> = self.queued.iter().map(|&it| topology.name(it)).collect();
            let names = names.join(", ");
            self.notes.push(format!("the reduction `clients` is off for {names}: their {cause}"));
        }
        None
    }
}

/// Forwarding early loses nothing as long as it only adds packets.
fn obstacle_to_one_shot(outline: &Outline) -> Option<String> {
    let lasting = [Effect::Writes, Effect::Commands];
    [Handler::Forward, Handler::Drop]
        .into_iter()
        .any(|hook| outline.has_any(hook, &lasting))
        .then(|| "on_forward or on_drop may change a variable or send a command".to_owned())
}

/// A miss can be put off until its answer unless the switch may get a rule in between. Only a
/// barrier changes the table of a switch that waits.
fn obstacle_to_controller(topology: &Topology, outline: &Outline) -> Option<String> {
    if topology.limits[Limit::Requests] > 1 && topology.links.len() > 1 {
        return Some(
            "with MAX_REQUESTS above 1, one answer may outdate another request".to_owned(),
        );
    }
    let mut others =
        outline.handlers().filter(|it| ![Handler::Start, Handler::PacketIn].contains(it));
    others
        .any(|handler| outline.has_any(handler, &[Effect::Barriers]))
        .then(|| "a barrier from outside on_packet_in may outdate a request".to_owned())
}
