//! Seeded topologies and controllers, which use every handler in ways that may forbid a reduction.

use fastrand::Rng;
use serde_json::json;

const PORTS: usize = 3;
const MODES: u8 = 3;
/// The values of `seen`, which tells the last thing that a handler has noted: for each mode and each
/// kind of packet, a request of either switch or something else. Each has its own invariant, so a
/// model has many verdicts.
const SIGHTS: u8 = MODES * 2 * 3;

pub struct Dice {
    rng: Rng,
    /// Few, so that adding and deleting meet on the same one.
    rules: Vec<String>,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        let mut dice = Self { rng: Rng::with_seed(seed), rules: Vec::new() };
        dice.rules = vec![dice.rule("s1"), dice.rule("s1"), dice.rule("s2")];
        dice
    }

    /// Two switches between `c1` and `c2`, with `c3` at the side of both.
    pub fn topology(&mut self) -> String {
        let sends = [json!([]), json!([]), json!([{"kind": 0}])];
        let requests = if self.one_in(6) { 2 } else { 1 };
        json!({
            "switches": [{"id": "s1", "ports": PORTS}, {"id": "s2", "ports": PORTS}],
            "clients": [
                {"id": "c1", "sends": [if self.one_in(2) { json!({}) } else { json!({"kind": 0}) }]},
                {"id": "c2", "sends": self.rng.choice(&sends)},
                {"id": "c3"},
            ],
            "links": [["c1", "s1:1"], ["s1:2", "s2:1"], ["s2:2", "c2"], ["c3", "s1:3"], ["c3", "s2:3"]],
            "packet": {"kind": "0..1"},
            "limits": {"MAX_PACKETS": 5, "MAX_RULES": 2, "MAX_SENDS": 2, "MAX_REQUESTS": requests},
        })
        .to_string()
    }

    pub fn controller(&mut self) -> String {
        let start = if self.one_in(2) { self.commands() } else { String::new() };
        let (first, second) = (self.commands(), self.commands());
        let answer = self.rng.choice(["", "", "", "if mode = 2 then flood(); end;"]).unwrap();
        let mut text = format!(
            "var mode: 0..{MODES} - 1; seen: -1..{SIGHTS};
             function of_kind(kind: 0..2): Packet; var p: Packet;
             begin if kind < 2 then p.kind := kind; end; return p; end;
             procedure note(place: 0..2; p: Packet); begin seen := (place * 2 + p.kind) * {MODES} + mode; end;
             procedure on_start(); begin mode := 0; seen := -1; {start} end;
             procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
             begin
               note(s = s1 ? 0 : 1, p);
               if mode = 0 then mode := 1; {first} elsif mode = 1 & p.kind = 0 then mode := 2; {second} end;
               {answer}
             end;\n"
        );
        let handlers = [
            "on_forward(s: SwitchId; port: Port; p: Packet)",
            "on_drop(s: SwitchId; p: Packet)",
            "on_receive(c: ClientId; p: Packet)",
            "on_receive_c3(p: Packet)",
        ];
        for heading in handlers {
            if self.one_in(4) {
                text += &format!("procedure {heading}; begin {} end;\n", self.reaction());
            }
        }
        if self.one_in(4) {
            let (mode, commands) = (self.rng.u8(..MODES - 1), self.commands());
            text += &format!("rule mode = {mode} ==> begin mode := mode + 1; {commands} end;\n");
        }
        text + &String::from_iter((0..SIGHTS).map(|it| format!("invariant seen != {it};\n")))
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.rng.u8(..count) == 0
    }

    fn rule(&mut self, switch: &str) -> String {
        let (priority, kind, port) = (self.rng.u8(1..=2), self.rng.u8(..=2), self.rng.u8(..=1));
        let action = self.rng.choice(["2", "2", "2", "3", "FLOOD", "DROP"]).unwrap();
        format!("({switch}, {priority}, of_kind({kind}), {port}, {action});")
    }

    fn commands(&mut self) -> String {
        let count = self.rng.usize(1..=3);
        String::from_iter((0..count).map(|_| {
            let rule = self.rng.choice(&self.rules).unwrap().clone();
            let verb = if self.one_in(3) { "delete" } else { "add" };
            let barrier = self.one_in(2).then(|| format!("barrier({});", &rule[1..3]));
            format!("{verb}_rule{rule} {} ", barrier.unwrap_or_default())
        }))
    }

    /// Of a hook or a client: it reads, writes, commands, or only sends.
    fn reaction(&mut self) -> String {
        let (mode, kind) = (self.rng.u8(..MODES), self.rng.u8(..2));
        match self.rng.u8(..5) {
            0 => format!("assert mode != {mode} | p.kind != {kind} \"flagged\";"),
            1 => "note(2, p);".to_owned(),
            2 => format!("if mode = 1 then mode := 2; {} end;", self.commands()),
            3 => format!("if p.kind = 0 & mode = {mode} then send(c2, of_kind(1)); end;"),
            _ => "if p.kind = 0 then send(c2, of_kind(1)); end;".to_owned(),
        }
    }
}
