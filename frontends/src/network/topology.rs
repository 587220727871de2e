//! Reads a topology: the switches, the clients and their traffic, the links, the packet's fields.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use super::json::Json;
use super::limits::{Limit, Limits};
use super::names::Scope;
use super::packet::{Extent, Layout};
use crate::error::{Fault, quoted};
use crate::text::Text;

const MOST_NODES: usize = 64;
const MOST_PORTS: usize = 64;
const MOST_SOURCES: usize = 4096;
const LINK: &str = r#"a link such as ["c1", "s1:1"] or ["s1:2", "s2:1"]"#;

/// A switch or a client. The switches have the first numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node(pub(super) usize);

/// One end of a link. A client has no ports of its own, and all its links end at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct End {
    pub(super) node: Node,
    pub(super) port: usize,
}

/// A packet that a client may send at any time, over one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Source {
    pub(super) client: Node,
    pub(super) switch: Node,
    /// With the port at which it enters the switch.
    pub(super) code: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Topology {
    pub(super) names: Vec<String>,
    /// For each switch and each of its ports from 1 on, the other end of its link.
    pub(super) links: Vec<Vec<Option<End>>>,
    pub(super) layout: Layout,
    pub(super) sources: Vec<Source>,
    pub(super) limits: Limits,
}

impl Topology {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        Self::read(Json::parse(&Text::named(path)?.whole()?)?)
    }

    fn read(root: Json<'_>) -> Result<Self, Fault> {
        let keys = ["switches", "clients", "links", "packet", "limits", "comment"];
        let [switches, clients, links, packet, limits, _] = root.object("an object", keys)?;
        let (mut scope, mut names, mut ports) = (Scope::default(), Vec::new(), Vec::new());
        for switch in nodes(root.needs("switches", switches)?, "switches")? {
            let wanted = r#"a switch such as {"id": "s1", "ports": 2}"#;
            let [id, count] = switch.object(wanted, ["id", "ports"])?;
            names.push(scope.declare(switch.needs("id", id)?)?);
            let count = switch.needs("ports", count)?;
            let fitting = count.whole().filter(|it| (1..=MOST_PORTS).contains(it));
            let wanted = format!("a number of ports from 1 to {MOST_PORTS}");
            ports.push(vec![None; fitting.ok_or_else(|| count.is_not(&wanted))?]);
        }
        let mut traffic = Vec::new();
        for client in nodes(root.needs("clients", clients)?, "clients")? {
            let [id, sends] = client.object(r#"a client such as {"id": "c1"}"#, ["id", "sends"])?;
            traffic.push((Node(names.len()), client, sends));
            names.push(scope.declare(client.needs("id", id)?)?);
        }
        let extent =
            Extent { clients: &names[ports.len()..], switches: ports.len(), ports: most(&ports) };
        let layout = Layout::read(root.needs("packet", packet)?, &extent, &mut scope)?;
        let limits = limits.map_or_else(|| Ok(Limits::default()), read_limits)?;
        let mut topology = Self { names, links: ports, layout, sources: Vec::new(), limits };
        for link in root.needs("links", links)?.list("a list of links")? {
            topology.connect(link)?;
        }
        let mut sources = BTreeSet::new();
        for (client, at, sends) in traffic {
            if topology.ends_towards(client).next().is_none() {
                let name = topology.name(client);
                return Err(at.fault(format!("the client {name} has no link")));
            }
            if let Some(sends) = sends {
                topology.add_sources(client, sends, &mut sources)?;
            }
        }
        Ok(Self { sources: sources.into_iter().collect(), ..topology })
    }

    fn connect(&mut self, link: Json<'_>) -> Result<(), Fault> {
        let [first, second] = link.list(LINK)?[..] else { return Err(link.is_not(LINK)) };
        let ends = [self.end(first)?, self.end(second)?];
        if !ends.iter().any(|end| self.is_switch(end.node)) {
            return Err(link.fault("this link joins two clients; one end must be a switch"));
        }
        for (at, near, far) in [(first, ends[0], ends[1]), (second, ends[1], ends[0])] {
            let Some(ports) = self.links.get_mut(near.node.0) else { continue };
            if let Some(earlier) = ports[near.port - 1].replace(far) {
                let (near, earlier) = (self.end_name(near), self.end_name(earlier));
                return Err(at.fault(format!(
                    "the port {near} is used twice: it is linked to {earlier} already"
                )));
            }
        }
        Ok(())
    }

    fn end(&self, at: Json<'_>) -> Result<End, Fault> {
        let text = at.string(r#"a client, or a switch and its port as in "s1:2""#)?;
        let (name, port) = text.split_once(':').map_or((&*text, None), |it| (it.0, Some(it.1)));
        let (name, names) = (name.trim(), self.names.iter().map(|it| &**it));
        let node = Node(at.find("switch or client", name, names)?);
        let cause = match (self.links.get(node.0).map(Vec::len), port) {
            (None, None) => return Ok(End { node, port: 1 }),
            (None, Some(_)) => format!("a client has no port numbers; write {name:?}"),
            (Some(_), None) => format!("name a port of the switch, as in \"{name}:1\""),
            (Some(count), Some(port)) => match port.trim().parse() {
                Ok(port) if (1..=count).contains(&port) => return Ok(End { node, port }),
                _ => format!("there is no port {}: {name} has ports 1 to {count}", quoted(&text)),
            },
        };
        Err(at.fault(cause))
    }

    fn add_sources(
        &self,
        client: Node,
        sends: Json<'_>,
        sources: &mut BTreeSet<Source>,
    ) -> Result<(), Fault> {
        for pattern in sends.list(r#"a list of packets such as [{"dst": "c2"}]"#)? {
            let too_many = || {
                pattern.fault(format!(
                    "the clients send over {MOST_SOURCES} different packets, which is the limit"
                ))
            };
            let codes = self.layout.packets(pattern, MOST_SOURCES)?.ok_or_else(too_many)?;
            for End { node: switch, port } in self.ends_towards(client) {
                let source = |code| Source { client, switch, code: code + port as u64 };
                sources.extend(codes.iter().map(source));
                if sources.len() > MOST_SOURCES {
                    return Err(too_many());
                }
            }
        }
        Ok(())
    }

    pub(super) fn switches(&self) -> impl Iterator<Item = Node> + use<> {
        (0..self.links.len()).map(Node)
    }

    pub(super) fn clients(&self) -> impl Iterator<Item = Node> + use<> {
        (self.links.len()..self.names.len()).map(Node)
    }

    pub(super) fn is_switch(&self, node: Node) -> bool {
        node.0 < self.links.len()
    }

    pub(super) fn name(&self, node: Node) -> &str {
        &self.names[node.0]
    }

    pub(super) fn end_name(&self, End { node, port }: End) -> String {
        let name = self.name(node);
        if self.is_switch(node) { format!("{name}:{port}") } else { name.to_owned() }
    }

    /// The most ports that a switch has.
    pub(super) fn ports(&self) -> usize {
        most(&self.links)
    }

    /// The linked ports of a switch, each with the other end.
    pub(super) fn links_of(&self, switch: Node) -> impl Iterator<Item = (usize, End)> {
        (1..).zip(&self.links[switch.0]).filter_map(|(port, far)| Some((port, (*far)?)))
    }

    /// The ports of switches that are linked to this node.
    pub(super) fn ends_towards(&self, node: Node) -> impl Iterator<Item = End> {
        self.switches().flat_map(move |switch| {
            let linked = self.links_of(switch).filter(move |(_, far)| far.node == node);
            linked.map(move |(port, _)| End { node: switch, port })
        })
    }

    /// For each switch, the port at which a shortest way to the client starts.
    pub(super) fn ports_to(&self, client: Node) -> Vec<Option<usize>> {
        let mut ports = vec![None; self.links.len()];
        let mut reached = VecDeque::from([client]);
        while let Some(node) = reached.pop_front() {
            for End { node: switch, port } in self.ends_towards(node) {
                if ports[switch.0].is_none() {
                    ports[switch.0] = Some(port);
                    reached.push_back(switch);
                }
            }
        }
        ports
    }
}

fn most(links: &[Vec<Option<End>>]) -> usize {
    links.iter().map(Vec::len).max().unwrap_or(0)
}

fn nodes<'a>(at: Json<'a>, kind: &str) -> Result<Vec<Json<'a>>, Fault> {
    let nodes = at.list(&format!("a list of {kind}"))?;
    match nodes.len() {
        1..=MOST_NODES => Ok(nodes),
        count => Err(at.fault(format!("a network has 1 to {MOST_NODES} {kind}; this has {count}"))),
    }
}

fn read_limits(at: Json<'_>) -> Result<Limits, Fault> {
    let mut limits = Limits::default();
    let given = at.object(r#"an object such as {"MAX_RULES": 20}"#, Limit::ALL.map(Limit::name))?;
    for (limit, value) in Limit::ALL.into_iter().zip(given) {
        if let Some(value) = value {
            limits.set(limit, value.whole()).map_err(|cause| value.fault(cause))?;
        }
    }
    Ok(limits)
}
