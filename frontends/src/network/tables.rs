//! Writes the Murphi routines that hold a topology: its names, links, codes and traffic.
//!
//! Wherever the user's names occur, parameters and locals start with `net_`, so that they hide none.

use super::packet::Field;
use super::topology::{Node, Topology};

/// The tables of the names and the links.
pub(super) fn wiring(topology: &Topology) -> String {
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
    ]
    .join("\n")
}

/// Between the records that a controller sees and the numbers in the state.
pub(super) fn codes(topology: &Topology) -> String {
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
    let matches: Vec<_> =
        masks.map(|it| format!("((flow & {it}) = 0 | (flow & {it}) = (code & {it}))")).collect();
    let mark = each(&layout.path, |(_, digit)| format!(" | ({} << n)", digit.unit()));
    [
        function(
            "net_matches(flow: net_Flow; code: net_Code): boolean",
            "",
            &matches.join("\n    & "),
        ),
        function(
            "net_leaving(n: net_Switch; code: net_Code): net_Code",
            "",
            &format!("code{mark}"),
        ),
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

/// `send`, and the clients' traffic.
pub(super) fn sending(topology: &Topology) -> String {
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

pub(super) fn each<T>(items: impl IntoIterator<Item = T>, text: impl FnMut(T) -> String) -> String {
    items.into_iter().map(text).collect()
}

pub(super) fn function(heading: &str, body: &str, otherwise: &str) -> String {
    format!("function {heading};\nbegin\n{body}  return {otherwise};\nend;\n")
}

/// A `switch` statement, or nothing if it would have no case.
pub(super) fn cases(subject: &str, cases: impl Iterator<Item = (impl ToString, String)>) -> String {
    let cases = each(cases, |(value, body)| format!("  case {}: {body}\n", value.to_string()));
    if cases.is_empty() { cases } else { format!("  switch {subject}\n{cases}  end;\n") }
}

fn returning(subject: &str, table: impl Iterator<Item = (impl ToString, impl ToString)>) -> String {
    cases(subject, table.map(|(key, value)| (key, format!("return {};", value.to_string()))))
}
