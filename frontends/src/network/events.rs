//! Tells a run of the generated model as what happens in the network.

use serde::Serialize;
use stampede_engine::guarded::{Course, Run};

use super::generate::Guide;
use super::names::PRIVATE;
use super::reductions::{Plan, Reduction};
use super::snapshot::{Entry, Snapshot, number};
use super::topology::{End, Node, Source, Topology};
use crate::murphi::Murphi;

/// The start of a run, or one of its steps.
#[derive(Clone, Debug, Serialize)]
pub struct Event {
    /// `start`, `send`, `match`, `miss`, `answer`, `add`, `delete`, `order`, `barrier`, `receive`,
    /// `settle`, or `rule` for one of the controller's own.
    pub kind: &'static str,
    /// The switch or the client at which it happens.
    pub node: Option<String>,
    /// The packet that it is about.
    pub packet: Option<String>,
    /// The rule of a flow table that it is about.
    pub rule: Option<String>,
    /// All that in a sentence.
    pub text: String,
    /// What it changes in the controller's variables, the tables and the queues.
    pub effects: Vec<String>,
}

/// An instance of a rule in `library/steps.m`, with the codes that its parameters point at.
#[derive(Clone, Copy)]
enum Step {
    Send(Source),
    Match(Node, Packet, Rule),
    Miss(Node, Packet),
    Answer(Node, Packet),
    Add(Node, Rule),
    Delete(Node, Rule),
    Order { switch: Node, rule: Rule, adds_last: bool },
    Barrier(Node),
    Receive(Node, Packet),
    Settle,
    Own(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Packet(u64);

#[derive(Clone, Copy, PartialEq, Eq)]
struct Rule(u64);

impl Step {
    /// Its kind, and where and with what it happens.
    fn outline(self) -> (&'static str, Option<Node>, Option<Packet>, Option<Rule>) {
        match self {
            Self::Send(source) => ("send", Some(source.client), Some(Packet(source.code)), None),
            Self::Match(node, packet, rule) => ("match", Some(node), Some(packet), Some(rule)),
            Self::Miss(node, packet) => ("miss", Some(node), Some(packet), None),
            Self::Answer(node, packet) => ("answer", Some(node), Some(packet), None),
            Self::Add(node, rule) => ("add", Some(node), None, Some(rule)),
            Self::Delete(node, rule) => ("delete", Some(node), None, Some(rule)),
            Self::Order { switch, rule, .. } => ("order", Some(switch), None, Some(rule)),
            Self::Barrier(node) => ("barrier", Some(node), None, None),
            Self::Receive(node, packet) => ("receive", Some(node), Some(packet), None),
            Self::Settle => ("settle", None, None, None),
            Self::Own(_) => ("rule", None, None, None),
        }
    }
}

pub(super) struct Narrator<'a> {
    pub(super) topology: &'a Topology,
    pub(super) plan: &'a Plan,
    pub(super) model: &'a Murphi,
}

impl Narrator<'_> {
    pub(super) fn events(&self, run: &Run, course: &Course) -> Vec<Event> {
        let text = "the start".to_owned();
        let effects = self.effects(None, None, course.states.first());
        let start = Event { kind: "start", node: None, packet: None, rule: None, text, effects };
        let steps = self.steps(run, course).enumerate().map(|(at, step)| {
            let (kind, node, packet, rule) = step.outline();
            Event {
                kind,
                node: node.map(|it| self.topology.name(it).to_owned()),
                packet: packet.map(|it| self.topology.packet_text(it.0)),
                rule: rule.map(|it| self.topology.rule_text(it.0)),
                text: self.sentence(step),
                effects: self.effects(Some(step), course.states.get(at), course.states.get(at + 1)),
            }
        });
        [start].into_iter().chain(steps).collect()
    }

    pub(super) fn guide(&self, run: &Run, course: &Course) -> Guide {
        let mut guide = Guide::default();
        for step in self.steps(run, course) {
            match step {
                Step::Miss(node, packet) => _ = guide.requests.insert((node, packet.0)),
                Step::Add(node, rule) | Step::Delete(node, rule) => {
                    guide.commands.insert((node, rule.0));
                }
                _ => {}
            }
        }
        guide
    }

    fn steps(&self, run: &Run, course: &Course) -> impl Iterator<Item = Step> {
        let taken = run.steps.iter().zip(&course.states);
        taken.map(|(&step, state)| self.step(step, &Snapshot::of(self.model, state)))
    }

    fn step(&self, step: u32, before: &Snapshot) -> Step {
        let instance = self.model.step(step);
        let value = |name| {
            let given = instance.parameters.iter().find(|it| it.0 == name);
            given.map_or(0, |it| number(&it.1) as usize)
        };
        let node = Node(value("node"));
        // A guard that fails need not point at anything.
        let packet = || Packet(before.queues[node.0].get(value("slot")).copied().unwrap_or(0));
        let rule = || Rule(before.rule(node, value("row")));
        match instance.rule {
            "net_send" => Step::Send(self.topology.sources[value("source")]),
            "net_match" => Step::Match(node, packet(), rule()),
            "net_miss" => Step::Miss(node, packet()),
            "net_answer" => Step::Answer(node, Packet(before.requests[node.0])),
            "net_add" => Step::Add(node, rule()),
            "net_delete" => Step::Delete(node, rule()),
            "net_order" => {
                Step::Order { switch: node, rule: rule(), adds_last: value("adds_last") > 0 }
            }
            "net_barrier" => Step::Barrier(node),
            "net_receive" => Step::Receive(node, packet()),
            "net_settle" => Step::Settle,
            _ => Step::Own(step),
        }
    }

    /// Such as `s1:2`.
    fn place(&self, node: Node, packet: Packet) -> String {
        self.topology.end_name(End { node, port: self.topology.layout.port.of(packet.0) as usize })
    }

    fn sentence(&self, step: Step) -> String {
        let topology = self.topology;
        let (_, node, packet, rule) = step.outline();
        let name = node.map_or("", |it| topology.name(it));
        let port = packet.map_or(0, |it| topology.layout.port.of(it.0));
        let packet = packet.map(|it| topology.packet_text(it.0)).unwrap_or_default();
        let rule = rule.map(|it| topology.rule_text(it.0)).unwrap_or_default();
        match step {
            Step::Send(source) => {
                format!(
                    "{name} sends {packet} to {}",
                    self.place(source.switch, Packet(source.code))
                )
            }
            Step::Match(..) => format!("{name} matches {packet} from port {port} with {rule}"),
            Step::Miss(..) => {
                let is_merged = self.plan.uses(Reduction::Controller);
                let answer = if is_merged { ", which answers" } else { "" };
                format!("{name} asks the controller about {packet} from port {port}{answer}")
            }
            Step::Answer(..) => format!("the controller answers {name} about {packet}"),
            Step::Add(..) => format!("{name} adds {rule}"),
            Step::Delete(..) => format!("{name} deletes {rule}"),
            Step::Order { adds_last, .. } => {
                let (first, last) = if adds_last { ("delete", "add") } else { ("add", "delete") };
                format!("{name} will {first} {rule} first, and {last} it last")
            }
            Step::Barrier(_) => format!("{name} carries out its commands up to the barrier"),
            Step::Receive(..) => format!("{name} receives {packet}"),
            Step::Settle => "the switches forward what their rules match".to_owned(),
            Step::Own(number) => format!("the controller's rule {}", self.model.step(number)),
        }
    }

    /// A step that fails leads to no state, and so has none. The start has no state before it.
    fn effects(
        &self,
        step: Option<Step>,
        before: Option<&Vec<u64>>,
        after: Option<&Vec<u64>>,
    ) -> Vec<String> {
        let Some(after) = after else { return Vec::new() };
        let changes = before.into_iter().flat_map(|it| self.model.changes(Some(it), after));
        let own = changes.filter(|it| !it.path.starts_with(PRIVATE));
        let mut effects = Vec::from_iter(own.map(|it| it.to_string()));
        let before = before.map(|it| Snapshot::of(self.model, it)).unwrap_or_default();
        let after = Snapshot::of(self.model, after);
        if !matches!(step, Some(Step::Add(..) | Step::Delete(..) | Step::Order { .. })) {
            let is_barrier = matches!(step, Some(Step::Barrier(_)));
            for switch in self.topology.switches() {
                effects.extend(self.table_effects(switch, &before, &after, is_barrier));
            }
        }
        if !matches!(step, Some(Step::Send(_))) {
            let arrivals = self.arrivals(step, before, &after);
            // With reductions, a packet that goes somewhere need not show in a queue.
            if arrivals.is_empty() && self.plan.used.is_empty() {
                let is_dropped = matches!(step, Some(Step::Answer(..)));
                effects.extend(is_dropped.then(|| "the packet is dropped".to_owned()));
            }
            effects.extend(arrivals);
        }
        effects
    }

    fn table_effects(
        &self,
        switch: Node,
        before: &Snapshot,
        after: &Snapshot,
        is_barrier: bool,
    ) -> Vec<String> {
        let (name, mut effects, mut has_barrier) = (self.topology.name(switch), Vec::new(), false);
        let (old, new) = (before.tables.get(switch.0), &after.tables[switch.0]);
        let gone = old.into_iter().flat_map(|it| it.keys()).filter(|it| !new.contains_key(it));
        let mut unsealed = Vec::new();
        for code in new.keys().rev().chain(gone) {
            let entry = |it: Option<&Entry>| it.copied().unwrap_or_default();
            let (old, new) = (entry(old.and_then(|it| it.get(code))), entry(new.get(code)));
            let rule = self.topology.rule_text(*code);
            if old.is_installed != new.is_installed {
                let verb = if new.is_installed { "adds" } else { "deletes" };
                let cause = if is_barrier { "" } else { ", by a barrier" };
                effects.push(format!("{name} {verb} {rule}{cause}"));
            }
            let commands = [
                ("add", [old.adds, new.adds], [old.is_add_due, new.is_add_due]),
                ("delete", [old.deletes, new.deletes], [old.is_delete_due, new.is_delete_due]),
            ];
            for (verb, [queued, now_queued], [was_due, is_due]) in commands {
                let (told, is_sealed) =
                    (format!("{name} is told to {verb} {rule}"), is_due && !was_due);
                has_barrier |= is_sealed;
                effects.extend((is_sealed && queued == 0).then(|| told.clone()));
                unsealed.extend((now_queued > if is_sealed { 0 } else { queued }).then_some(told));
            }
        }
        effects.extend(has_barrier.then(|| format!("{name} is sent a barrier")));
        effects.extend(unsealed);
        effects
    }

    fn arrivals(&self, step: Option<Step>, mut before: Snapshot, after: &Snapshot) -> Vec<String> {
        let remove = |queue: &mut Vec<u64>, code| {
            queue.iter().position(|&it| it == code).map(|at| queue.remove(at)).is_some()
        };
        before.queues.resize(after.queues.len(), Vec::new());
        if let Some(
            Step::Match(node, taken, _) | Step::Miss(node, taken) | Step::Receive(node, taken),
        ) = step.filter(|_| !self.plan.uses(Reduction::Abstraction))
        {
            remove(&mut before.queues[node.0], taken.0);
        }
        let mut arrivals = Vec::new();
        for (node, (old, new)) in before.queues.iter_mut().zip(&after.queues).enumerate() {
            for &code in new.iter().filter(|&&code| !remove(old, code)) {
                let place = self.place(Node(node), Packet(code));
                arrivals.push(format!("{} arrives at {place}", self.topology.packet_text(code)));
            }
        }
        arrivals
    }
}
