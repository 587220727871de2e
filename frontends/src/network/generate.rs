//! Writes the Murphi text that stands before and after a controller. What is the same for all
//! networks is in `library/`.

use std::collections::BTreeSet;

use super::controller::{Effect, Handler, Outline};
use super::limits::{Limit, Limits};
use super::packet::{Field, TOP_PRIORITY, Values};
use super::reductions::{Plan, Reduction};
use super::tables::{self, cases, each, function};
use super::topology::{Node, Topology};

/// The switches and the codes that occur in some steps of a run.
#[derive(Default)]
pub(super) struct Guide {
    pub(super) requests: BTreeSet<(Node, u64)>,
    pub(super) commands: BTreeSet<(Node, u64)>,
}

#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// The model has all runs, and an overflow is a violation.
    Proof,
    /// It is only searched for one run, so steps may be left out.
    Search(Option<&'a Guide>),
}

/// Ends the message of each overflow, before the name of the limit.
pub(super) const RAISE: &str = "is full: raise ";

pub(super) struct Generator<'a> {
    pub(super) topology: &'a Topology,
    pub(super) outline: &'a Outline,
    pub(super) plan: &'a Plan,
    pub(super) limits: Limits,
    pub(super) purpose: Purpose<'a>,
}

/// The constants and types that a controller may use. They are the same in every model of a network.
pub(super) fn interface(topology: &Topology) -> String {
    let Topology { layout, limits, .. } = topology;
    let limits = each(Limit::ALL, |it| format!("  {}: {};\n", it.name(), limits[it]));
    let (switches, clients) = topology.names.split_at(topology.links.len());
    let (switches, clients, ports) = (switches.join(", "), clients.join(", "), topology.ports());
    let fields = each(&layout.fields, |Field { name, values, .. }| match values {
        Values::Boolean => format!("    {name}: boolean;\n"),
        Values::Client(_) => format!("    {name}: ClientId;\n"),
        Values::Named(names) => format!("    {name}: enum {{ {} }};\n", names.join(", ")),
        Values::Range(low, high) => format!("    {name}: {low}..{high};\n"),
    });
    let path =
        each(&layout.path, |(name, _)| format!("    {name}: array [SwitchId] of boolean;\n"));
    format!(
        "const\n{limits}  PORTS: {ports};
  ANY_PORT: 0;
  DROP: 0;
  FLOOD: PORTS + 1;
type
  SwitchId: enum {{ {switches} }};
  ClientId: enum {{ {clients} }};
  Port: 1..PORTS;
  InPort: ANY_PORT..PORTS;
  Action: DROP..FLOOD;
  Priority: 0..{TOP_PRIORITY};
  Packet: record\n{fields}{path}  end;\n"
    )
}

impl Generator<'_> {
    pub(super) fn prelude(&self) -> String {
        let parts: [&str; _] = [
            &interface(self.topology),
            &self.constants(),
            include_str!("library/types.m"),
            &tables::wiring(self.topology),
            &tables::codes(self.topology),
            &self.overflows(),
            include_str!("library/state.m"),
            &tables::sending(self.topology),
        ];
        parts.join("\n")
    }

    pub(super) fn epilogue(&self) -> String {
        let parts: [&str; _] = [
            &self.calls(),
            &self.choices(),
            include_str!("library/switches.m"),
            include_str!("library/steps.m"),
        ];
        parts.join("\n")
    }

    fn constants(&self) -> String {
        let Self { topology, outline, plan, limits, .. } = *self;
        let layout = &topology.layout;
        let is_abstract = plan.uses(Reduction::Abstraction);
        let numbers = [
            ("net_SWITCHES", topology.links.len() as u64),
            ("net_NOBODY", topology.names.len() as u64),
            ("net_ROOM", limits[Limit::Packets].into()),
            ("net_SENDS", limits[Limit::Sends].into()),
            ("net_COPIES", if is_abstract { 1 } else { limits[Limit::Copies].into() }),
            ("net_PORT_VALUES", layout.port.mask() + 1),
            ("net_ACTION_UNIT", layout.action.unit()),
            ("net_PRIORITY_UNIT", layout.priority.unit()),
            ("net_TOP_PRIORITY", TOP_PRIORITY),
            (
                "net_LAST_HOLDER",
                plan.queued.last().map_or(topology.links.len() - 1, |it| it.0) as u64,
            ),
            ("net_LAST_SOURCE", topology.sources.len().saturating_sub(1) as u64),
            ("net_LAST_CODE", layout.greatest_packet()),
            ("net_LAST_FLOW", layout.greatest_rule()),
        ];
        let hooks = [Handler::Forward, Handler::Drop];
        let facts = [
            ("HAS_TRAFFIC", !topology.sources.is_empty()),
            ("HAS_RULES", outline.has(Handler::Rules)),
            ("DELETES", outline.handlers().any(|it| outline.has_any(it, &[Effect::Deletes]))),
            ("HOOKS_READ", hooks.into_iter().any(|it| outline.has_any(it, &[Effect::Reads]))),
        ];
        let used = Reduction::ALL.map(|it| (it.name(), plan.uses(it)));
        let flags = each(facts.into_iter().chain(used), |(name, value)| {
            format!("  net_{}: {value};\n", name.to_uppercase().replace('-', "_"))
        });
        let numbers = each(numbers, |(name, value)| format!("  {name}: {value};\n"));
        format!("const\n{numbers}{flags}")
    }

    fn overflows(&self) -> String {
        let overflows = [
            ("net_queue_is_full", "a queue of packets", Limit::Packets),
            ("net_table_is_full", "a flow table", Limit::Rules),
            ("net_commands_are_full", "a queue of commands", Limit::Copies),
        ];
        each(overflows, |(name, what, limit)| {
            let statement = match self.purpose {
                Purpose::Proof => format!("error \"{what} {RAISE}{}\"", limit.name()),
                Purpose::Search(_) => "assume false".to_owned(),
            };
            format!("procedure {name}();\nbegin\n  {statement};\nend;\n")
        })
    }

    /// Which nodes have a queue, and which requests and commands are followed.
    fn choices(&self) -> String {
        let guide = if let Purpose::Search(guide) = self.purpose { guide } else { None };
        let follows = |name: &str, pairs: Option<&BTreeSet<(Node, u64)>>| {
            let pair =
                |(node, code): &(Node, u64)| format!("\n    | (n = {} & code = {code})", node.0);
            let condition =
                pairs.map_or("true".to_owned(), |it| format!("false{}", each(it, pair)));
            function(&format!("net_follows_{name}): boolean"), "", &condition)
        };
        let queued = each(&self.plan.queued, |it| format!(" | n = {}", it.0));
        [
            function("net_queues(n: net_Node): boolean", "", &format!("n < net_SWITCHES{queued}")),
            follows("request(n: net_Switch; code: net_Code", guide.map(|it| &it.requests)),
            follows("command(n: net_Switch; code: net_Flow", guide.map(|it| &it.commands)),
        ]
        .join("\n")
    }

    /// A procedure for each handler, which does nothing if the controller lacks it.
    fn calls(&self) -> String {
        let Self { topology, outline, .. } = *self;
        let call = |handler: Handler, arguments: &str| {
            let name = handler.name(topology);
            format!("net_unpack(net_code, net_p); {name}({arguments}net_p);")
        };
        let at_switch = |handler, port: &str| match outline.has(handler) {
            true => format!("  {}\n", call(handler, &format!("net_switch(net_n), {port}"))),
            false => String::new(),
        };
        let receivers = topology.clients().filter_map(|client| {
            let handler = outline.receiver(client)?;
            let name = format!("{}, ", topology.name(client));
            Some((client.0, call(handler, if handler == Handler::Receive { &name } else { "" })))
        });
        let procedures = [
            ("packet_in", "", at_switch(Handler::PacketIn, "net_code % net_PORT_VALUES, ")),
            ("forward", "; net_port: Port", at_switch(Handler::Forward, "net_port, ")),
            ("drop", "", at_switch(Handler::Drop, "")),
            ("receive", "", cases("net_n", receivers)),
        ];
        let start = if outline.has(Handler::Start) { "  on_start();\n" } else { "" };
        let procedures = each(procedures, |(name, more, body)| {
            format!(
                "procedure net_on_{name}(net_n: net_Node; net_code: net_Code{more});\n\
                 var net_p: Packet;\nbegin\n{body}end;\n\n"
            )
        });
        format!("{procedures}procedure net_on_start();\nbegin\n{start}end;\n")
    }
}
