//! Writes the Murphi text that stands before and after a controller.
//!
//! What depends on the topology is written here, and the rest is in `library/`. Wherever the user's
//! names occur, parameters and locals start with `net_`, so that they hide none of them.

use super::controller::{Effect, Handler, Outline};
use super::limits::Limit;
use super::packet::{Field, TOP_PRIORITY, Values};
use super::reductions::{Plan, Reduction};
use super::topology::{Node, Topology};

/// What becomes of a step that overfills a queue or a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Overflow {
    Violates,
    /// For a search that only looks for a run, and proves nothing.
    IsLeftOut,
}

/// Ends the message of each overflow, before the name of the limit.
pub(super) const RAISE: &str = "is full: raise ";

pub(super) struct Generator<'a> {
    pub(super) topology: &'a Topology,
    pub(super) outline: &'a Outline,
    pub(super) plan: &'a Plan,
    pub(super) overflow: Overflow,
}

impl Generator<'_> {
    pub(super) fn prelude(&self) -> String {
        let library = include_str!("library/state.m").to_owned();
        let parts = [self.constants(), self.types(), self.wiring(), self.codes(), self.overflows()];
        parts.into_iter().chain([library, self.sending()]).collect::<Vec<_>>().join("\n")
    }

    pub(super) fn epilogue(&self) -> String {
        let library = [include_str!("library/switches.m"), include_str!("library/steps.m")];
        format!("{}\n{}", self.calls(), library.join("\n"))
    }

    fn constants(&self) -> String {
        let Self { topology, outline, plan, .. } = *self;
        let (layout, limits) = (&topology.layout, topology.limits);
        let is_abstract = plan.uses(Reduction::Abstraction);
        let numbers = [
            ("PORTS", topology.ports() as u64),
            ("ANY_PORT", 0),
            ("DROP", 0),
            ("FLOOD", topology.ports() as u64 + 1),
            ("net_SWITCHES", topology.links.len() as u64),
            ("net_NOBODY", topology.names.len() as u64),
            ("net_COPIES", if is_abstract { 1 } else { limits[Limit::Copies].into() }),
            ("net_PORT_VALUES", layout.port.mask() + 1),
            ("net_ACTION_UNIT", layout.action.unit()),
            ("net_PRIORITY_UNIT", layout.priority.unit()),
            ("net_TOP_PRIORITY", TOP_PRIORITY),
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
        let limits = each(Limit::ALL, |it| format!("  {}: {};\n", it.name(), limits[it]));
        let numbers = each(numbers, |(name, value)| format!("  {name}: {value};\n"));
        format!("const\n{limits}{numbers}{flags}")
    }

    fn types(&self) -> String {
        let topology = self.topology;
        let layout = &topology.layout;
        let (switches, clients) = topology.names.split_at(topology.links.len());
        let (switches, clients) = (switches.join(", "), clients.join(", "));
        let fields = each(&layout.fields, |Field { name, values, .. }| match values {
            Values::Boolean => format!("    {name}: boolean;\n"),
            Values::Client(_) => format!("    {name}: ClientId;\n"),
            Values::Named(names) => format!("    {name}: enum {{ {} }};\n", names.join(", ")),
            Values::Range(low, high) => format!("    {name}: {low}..{high};\n"),
        });
        let path = each(&layout.path, |(it, _)| format!("    {it}: array [SwitchId] of boolean;\n"));
        let last_holder = self.plan.queued.last().map_or(topology.links.len() - 1, |it| it.0);
        let last_source = topology.sources.len().saturating_sub(1);
        let (code, flow) = (layout.greatest_packet(), layout.greatest_rule());
        format!(
            "type
  SwitchId: enum {{ {switches} }};
  ClientId: enum {{ {clients} }};
  Port: 1..PORTS;
  InPort: ANY_PORT..PORTS;
  Action: DROP..FLOOD;
  Priority: 0..net_TOP_PRIORITY;
  Packet: record\n{fields}{path}  end;
  net_Switch: 0..net_SWITCHES - 1;
  net_Holder: 0..{last_holder};
  net_Node: 0..net_NOBODY;
  net_Source: 0..{last_source};
  net_Code: 0..{code};
  net_Flow: 0..{flow};\n"
        )
    }

    /// The tables of the names and the links.
    fn wiring(&self) -> String {
        let topology = self.topology;
        let named = || topology.switches().map(|it| (it.0, topology.name(it)));
        let by_port = |value: fn(Node, usize) -> usize| {
            let cases = topology.switches().flat_map(|switch| {
                let first = switch.0 * topology.ports();
                let links = topology.links_of(switch);
                links.map(move |(port, far)| (first + port, value(far.node, far.port)))
            });
            returning("net_n * PORTS + net_port", cases)
        };
        let ways = cases(
            "net_c",
            topology.clients().map(|client| {
                let ports = named().zip(topology.ports_to(client));
                let ports = ports.filter_map(|((_, name), port)| Some((name, port?)));
                (topology.name(client), format!("\n{}", returning("net_s", ports)))
            }),
        );
        let number = returning("net_s", named().map(|(number, name)| (name, number)));
        let queued = each(&self.plan.queued, |it| format!(" | net_n = {}", it.0));
        let link = "net_n: net_Switch; net_port: Port";
        [
            function("net_number_of(net_s: SwitchId): net_Switch", &number, "0"),
            function(
                "net_switch(net_n: net_Switch): SwitchId",
                &returning("net_n", named()),
                topology.name(Node(0)),
            ),
            function(&format!("net_peer({link}): net_Node"), &by_port(|it, _| it.0), "net_NOBODY"),
            function(&format!("net_peer_port({link}): Port"), &by_port(|_, it| it), "1"),
            function("port_to(net_s: SwitchId; net_c: ClientId): InPort", &ways, "DROP"),
            function(
                "net_queues(net_n: net_Node): boolean",
                "",
                &format!("net_n < net_SWITCHES{queued}"),
            ),
        ]
        .join("\n")
    }

    /// Between the records that a controller sees and the numbers in the state.
    fn codes(&self) -> String {
        let topology = self.topology;
        let layout = &topology.layout;
        let digits = |field: &Field| {
            let unit = field.digit.unit();
            (1..).map(move |digit| digit * unit).zip(field.values.texts())
        };
        let packing = each(&layout.fields, |field| {
            let add = digits(field).map(|(it, text)| (text, format!("net_code := net_code + {it};")));
            let add = cases(&format!("net_p.{}", field.name), add);
            format!("  if !isundefined(net_p.{}) then\n{add}  end;\n", field.name)
        });
        let unpacking = each(&layout.fields, |field| {
            let set = digits(field).map(|(it, text)| (it, format!("net_p.{} := {text};", field.name)));
            cases(&format!("net_code & {}", field.digit.mask()), set)
        });
        let path = each(&layout.path, |(name, digit)| {
            each(topology.switches(), |switch| {
                let (switch, bit) = (topology.name(switch), digit.unit() << switch.0);
                format!("  net_p.{name}[{switch}] := (net_code & {bit}) != 0;\n")
            })
        });
        let masks = layout.fields.iter().map(|it| it.digit.mask()).chain([layout.port.mask()]);
        let matches: Vec<_> = masks
            .map(|it| format!("((flow & {it}) = 0 | (flow & {it}) = (code & {it}))"))
            .collect();
        let mark = each(&layout.path, |(_, digit)| format!(" | ({} << n)", digit.unit()));
        [
            function(
                "net_matches(flow: net_Flow; code: net_Code): boolean",
                "",
                &matches.join("\n    & "),
            ),
            function("net_leaving(n: net_Switch; code: net_Code): net_Code", "", &format!("code{mark}")),
            format!(
                "function net_pattern(net_p: Packet): net_Code;\nvar net_code: net_Code;\nbegin\n  \
                 net_code := 0;\n{packing}  return net_code;\nend;\n"
            ),
            format!(
                "procedure net_unpack(net_code: net_Code; var net_p: Packet);\n\
                 begin\n{unpacking}{path}end;\n"
            ),
        ]
        .join("\n")
    }

    fn overflows(&self) -> String {
        let overflows = [
            ("net_queue_is_full", "a queue of packets", Limit::Packets),
            ("net_table_is_full", "a flow table", Limit::Rules),
            ("net_commands_are_full", "a queue of commands", Limit::Copies),
        ];
        each(overflows, |(name, what, limit)| {
            let statement = match self.overflow {
                Overflow::Violates => format!("error \"{what} {RAISE}{}\"", limit.name()),
                Overflow::IsLeftOut => "assume false".to_owned(),
            };
            format!("procedure {name}();\nbegin\n  {statement};\nend;\n")
        })
    }

    fn sending(&self) -> String {
        let topology = self.topology;
        let complete = each(&topology.layout.fields, |Field { name, .. }| {
            format!("  assert !isundefined(net_p.{name}) \"a packet is sent without its {name}\";\n")
        });
        let path = each(&topology.layout.path, |(name, digit)| {
            let (bit, unit) = (format!("net_p.{name}[net_s]"), digit.unit());
            format!(
                "  for net_s: SwitchId do\n    if !isundefined({bit}) & {bit} then\n      \
                 net_code := net_code + ({unit} << net_number_of(net_s));\n    end;\n  end;\n"
            )
        });
        let links = topology.clients().map(|client| {
            let put = each(topology.ends_towards(client), |end| {
                format!("net_put({}, net_code + {}); ", end.node.0, end.port)
            });
            (topology.name(client), put)
        });
        let links = cases("net_c", links);
        let sources = topology.sources.iter();
        let sources = sources.map(|it| format!("net_put({}, {});", it.switch.0, it.code));
        let sources = cases("net_source", sources.enumerate());
        format!(
            "procedure send(net_c: ClientId; net_p: Packet);\nvar net_code: net_Code;\nbegin\n\
             {complete}  net_code := net_pattern(net_p);\n{path}{links}end;\n\n\
             procedure net_inject(net_source: net_Source);\nbegin\n{sources}end;\n"
        )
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

fn each<T>(items: impl IntoIterator<Item = T>, text: impl FnMut(T) -> String) -> String {
    items.into_iter().map(text).collect()
}

fn function(heading: &str, body: &str, otherwise: &str) -> String {
    format!("function {heading};\nbegin\n{body}  return {otherwise};\nend;\n")
}

/// A `switch` statement, or nothing if it would have no case.
fn cases(subject: &str, cases: impl Iterator<Item = (impl ToString, String)>) -> String {
    let cases = each(cases, |(value, body)| format!("  case {}: {body}\n", value.to_string()));
    if cases.is_empty() { cases } else { format!("  switch {subject}\n{cases}  end;\n") }
}

fn returning(subject: &str, table: impl Iterator<Item = (impl ToString, impl ToString)>) -> String {
    cases(subject, table.map(|(key, value)| (key, format!("return {};", value.to_string()))))
}
