//! Seeded topologies and controllers, which use every handler in ways that may forbid a reduction.

use fastrand::Rng;
use serde_json::json;

/// The flags that handlers raise. Each has its own invariant, so a model has many verdicts.
const FLAGS: usize = 4;
const PORTS: usize = 3;

/// Where a statement stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    PacketIn,
    Hook,
    Receive,
    Rule,
}

pub struct Dice {
    rng: Rng,
    switches: usize,
    /// Flags fail an assertion in place of being raised, so handlers that only read can be tested.
    asserts: bool,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self { switches: rng.usize(1..=2), asserts: rng.bool(), rng }
    }

    /// A line of switches between `c1` and `c2`, with `c3` at the side.
    pub fn topology(&mut self) -> String {
        let last = self.switches;
        let mut links = vec![json!(["c1", "s1:1"]), json!(["c2", format!("s{last}:2")])];
        links.extend((last > 1).then(|| json!(["s1:2", "s2:1"])));
        links.push(json!(["c3", format!("s{}:3", self.rng.usize(1..=last))]));
        let switches = (1..=last).map(|it| json!({"id": format!("s{it}"), "ports": PORTS}));
        let sends = [json!([]), json!([{"kind": 0}]), json!([{"kind": 1}])];
        json!({
            "switches": Vec::from_iter(switches),
            "clients": [
                {"id": "c1", "sends": [{}]},
                {"id": "c2", "sends": self.rng.choice(&sends)},
                {"id": "c3"},
            ],
            "links": links,
            "packet": {"kind": "0..1"},
            "limits": {"MAX_PACKETS": 6, "MAX_RULES": 6, "MAX_SENDS": 2,
                       "MAX_REQUESTS": if self.rng.u8(..5) == 0 { 2 } else { 1 }},
        })
        .to_string()
    }

    pub fn controller(&mut self) -> String {
        // Few rules, so that adding and deleting meet on the same one.
        let rules = [self.rule(), self.rule()];
        let mut text = format!(
            "var mode: 0..2; flag: array [1..{FLAGS}] of boolean;
             function of_kind(kind: 0..2): Packet; var p: Packet;
             begin undefine p; if kind < 2 then p.kind := kind; end; return p; end;
             function action(s: SwitchId; port: Action): Action;
             begin return port = DROP | port = FLOOD | has_link(s, port) ? port : DROP; end;
             procedure on_start(); begin mode := 0; clear flag; end;\n"
        );
        let handlers = [
            ("on_packet_in(s: SwitchId; port: Port; p: Packet)", Place::PacketIn, 10, 5),
            ("on_forward(s: SwitchId; port: Port; p: Packet)", Place::Hook, 5, 1),
            ("on_drop(s: SwitchId; p: Packet)", Place::Hook, 5, 1),
            ("on_receive(c: ClientId; p: Packet)", Place::Receive, 7, 2),
            ("on_receive_c3(p: Packet)", Place::Receive, 3, 1),
        ];
        for (heading, place, tenths, count) in handlers {
            if self.rng.u8(..10) < tenths {
                let body = self.statements(place, count, &rules);
                text += &format!("procedure {heading};\nbegin\n{body}end;\n");
            }
        }
        if self.rng.u8(..3) == 0 {
            let body = self.statements(Place::Rule, 2, &rules);
            text += &format!("rule \"own\" mode = 1 ==> begin mode := 2;\n{body}end;\n");
        }
        let invariants = (1..=FLAGS).map(|it| format!("invariant \"flag {it}\" !flag[{it}];\n"));
        text + &String::from_iter(invariants)
    }

    fn switch(&mut self) -> String {
        format!("s{}", self.rng.usize(1..=self.switches))
    }

    fn rule(&mut self) -> String {
        let (switch, priority, kind) = (self.switch(), self.rng.u8(1..=2), self.rng.u8(..=2));
        let (port, action) = (self.rng.usize(..=1), self.rng.usize(..=PORTS + 1));
        format!("{switch}, {priority}, of_kind({kind}), {port}, action({switch}, {action})")
    }

    fn statements(&mut self, place: Place, count: usize, rules: &[String]) -> String {
        let mut statement = |_| {
            let conditions = [self.condition(place), self.condition(place)].join(" & ");
            format!("  if {conditions} then {} end;\n", self.statement(place, rules))
        };
        let text = String::from_iter((0..count).map(&mut statement));
        let answer =
            if place == Place::PacketIn { "  if p.kind = 0 then flood(); end;\n" } else { "" };
        text + answer
    }

    fn condition(&mut self, place: Place) -> String {
        match self.rng.u8(..6) {
            0 => format!("mode = {}", self.rng.u8(..=2)),
            1 | 2 if place != Place::Rule => format!("p.kind = {}", self.rng.u8(..=1)),
            3 if matches!(place, Place::PacketIn | Place::Hook) => format!("s = {}", self.switch()),
            _ => "true".to_owned(),
        }
    }

    fn statement(&mut self, place: Place, rules: &[String]) -> String {
        let rule = self.rng.choice(rules).unwrap();
        let barrier =
            if self.rng.bool() { format!("barrier({});", &rule[..2]) } else { String::new() };
        let is_gentle = matches!(place, Place::Hook | Place::Receive) && self.rng.u8(..4) > 0;
        match if is_gentle { self.rng.u8(..3) } else { self.rng.u8(1..12) } {
            0 if place == Place::Receive => {
                "if p.kind = 0 then send(c2, of_kind(1)); end;".to_owned()
            }
            0..=2 if self.asserts => format!("assert mode != {} \"flagged\";", self.rng.u8(1..=2)),
            0..=2 => {
                let (flag, mode) = (self.rng.usize(1..=FLAGS), self.rng.u8(..=2));
                format!("if mode = {mode} then flag[{flag}] := true; end;")
            }
            3 | 4 => "if mode < 2 then mode := mode + 1; end;".to_owned(),
            5 if place == Place::PacketIn => "if has_link(s, 2) then forward(2); end;".to_owned(),
            5..=9 => format!("add_rule({rule}); {barrier}"),
            _ => format!("delete_rule({rule}); {barrier}"),
        }
    }
}
