//! Which handlers a controller has, and what each may do.

use std::collections::BTreeMap;
use std::ops::Range;

use super::names::{HANDLER, PRIVATE};
use super::topology::{Node, Topology};
use crate::error::{Fault, quoted, suggestion};
use crate::murphi::{self, Murphi, Use};
use crate::property::nearest;

/// The words of Murphi whose meaning the reductions would change.
const REFUSED: [(&str, &str); 4] = [
    ("startstate", "write `procedure on_start()`"),
    ("assume", "use `if`, or the guard of a rule"),
    ("cover", "assert the opposite, and look at the counterexample"),
    ("liveness", "only safety is checked of a network"),
];

/// A part of a controller that the network runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Handler {
    Start,
    PacketIn,
    Receive,
    ReceiveAt(Node),
    Forward,
    Drop,
    /// All its own rules together.
    Rules,
}

impl Handler {
    pub(super) fn name(self, topology: &Topology) -> String {
        let event = match self {
            Self::Start => "start",
            Self::PacketIn => "packet_in",
            Self::Receive => "receive",
            Self::ReceiveAt(client) => &format!("receive_{}", topology.name(client)),
            Self::Forward => "forward",
            Self::Drop => "drop",
            Self::Rules => unreachable!("rules are no procedure"),
        };
        format!("{HANDLER}{event}")
    }

    fn parameters(self) -> &'static [(&'static str, &'static str)] {
        const PACKET: (&str, &str) = ("p", "Packet");
        match self {
            Self::Start | Self::Rules => &[],
            Self::PacketIn | Self::Forward => &[("s", "SwitchId"), ("port", "Port"), PACKET],
            Self::Receive => &[("c", "ClientId"), PACKET],
            Self::ReceiveAt(_) => &[PACKET],
            Self::Drop => &[("s", "SwitchId"), PACKET],
        }
    }

    fn heading(self, topology: &Topology) -> String {
        let parameters = self.parameters().iter().map(|(name, ty)| format!("{name}: {ty}"));
        format!("procedure {}({})", self.name(topology), Vec::from_iter(parameters).join("; "))
    }
}

/// What a handler may do besides asserting, sending packets and answering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// One of the controller's variables.
    Reads,
    Writes,
    /// Of any kind, barriers too.
    Commands,
    Deletes,
    Barriers,
}

/// `None` stands for code of which nothing is known.
fn effects(uses: Option<Vec<Use<'_>>>) -> Vec<Effect> {
    use Effect::{Barriers, Commands, Deletes, Reads, Writes};
    let effect = |it: Use<'_>| match it.variable {
        "net_commands" => Commands,
        "net_deletes" => Deletes,
        "net_barriers" => Barriers,
        _ if it.is_write => Writes,
        _ => Reads,
    };
    let all = || vec![Reads, Writes, Commands, Deletes, Barriers];
    uses.map_or_else(all, |uses| uses.into_iter().map(effect).collect())
}

#[derive(Clone, Debug)]
pub(super) struct Outline(BTreeMap<Handler, Vec<Effect>>);

impl Outline {
    /// `model` is the controller's `text`, read after `library/outline.m`.
    pub(super) fn of(model: &Murphi, text: &str, topology: &Topology) -> Result<Self, Fault> {
        use Handler::{Drop, Forward, PacketIn, Receive, ReceiveAt, Start};
        let all = [Start, PacketIn, Receive, Forward, Drop];
        let all = all.into_iter().chain(topology.clients().map(ReceiveAt));
        let (handlers, names): (Vec<_>, Vec<_>) = all.map(|it| (it, it.name(topology))).unzip();
        let mut outline = BTreeMap::new();
        let is_meant = |name: &str| name.to_ascii_lowercase().starts_with(HANDLER);
        for (span, name) in murphi::words(text).filter(|it| is_meant(it.1)) {
            let Some(procedure) = model.procedure(name) else { continue };
            let fault = |cause| Fault::in_text(text, span.clone(), cause);
            let Some(&handler) = names.iter().position(|it| it == name).map(|at| &handlers[at])
            else {
                let hint = suggestion(nearest(name, names.iter().map(|it| &**it)));
                return Err(fault(format!("{} is no handler of a network{hint}", quoted(name))));
            };
            if !procedure.takes(handler.parameters().iter().map(|it| it.1)) {
                return Err(fault(format!("this must be `{}`", handler.heading(topology))));
            }
            outline.entry(handler).or_insert_with(|| effects(procedure.uses()));
        }
        if !outline.contains_key(&PacketIn) {
            let heading = PacketIn.heading(topology);
            return Err(Fault::of_file(format!("a controller needs `{heading}`")));
        }
        if let Some(cause) = model.rules().find_map(|(name, _)| private_name(name)) {
            return Err(Fault::of_file(format!("the rule {cause}")));
        }
        if model.rules().len() > 0 {
            outline.insert(Handler::Rules, effects(model.uses_of_rules()));
        }
        Ok(Self(outline))
    }

    pub(super) fn handlers(&self) -> impl Iterator<Item = Handler> {
        self.0.keys().copied()
    }

    pub(super) fn has(&self, handler: Handler) -> bool {
        self.0.contains_key(&handler)
    }

    pub(super) fn has_any(&self, handler: Handler, effects: &[Effect]) -> bool {
        self.0.get(&handler).is_some_and(|own| own.iter().any(|it| effects.contains(it)))
    }

    /// The handler that gets a client's packets.
    pub(super) fn receiver(&self, client: Node) -> Option<Handler> {
        [Handler::ReceiveAt(client), Handler::Receive].into_iter().find(|&it| self.has(it))
    }
}

/// The reductions keep only what a controller's own variables and assertions show. So it must not
/// look into the network, or keep it from taking a step.
pub(super) fn check_words(text: &str) -> Result<(), Fault> {
    let refusal = |(span, word): (Range<usize>, &str)| {
        let cause = match REFUSED.iter().find(|it| it.0.eq_ignore_ascii_case(word)) {
            Some((word, advice)) => format!("a controller has no `{word}`; {advice}"),
            None => private_name(word)?,
        };
        Some(Fault::in_text(text, span, cause))
    };
    murphi::words(text).find_map(refusal).map_or(Ok(()), Err)
}

/// Why the user must not write this word, if that is so.
pub(super) fn private_name(word: &str) -> Option<String> {
    word.starts_with(PRIVATE)
        .then(|| format!("{}: names that start with {PRIVATE} are the network's own", quoted(word)))
}
