//! `--network`: the examples, the side conditions of the reductions, traces, and bad input.

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has};

const REDUCTIONS: [&str; 6] =
    ["barriers", "clients", "abstraction", "one-shot", "controller", "installs"];

const LINE: &str = r#"{
  "switches": [{"id": "s1", "ports": 2}, {"id": "s2", "ports": 2}],
  "clients": [{"id": "c1", "sends": [{}]}, {"id": "c2"}],
  "links": [["c1", "s1:1"],
            ["s1:2", "s2:1"],
            ["s2:2", "c2"]],
  "packet": {"kind": "1..2"}
}"#;

const PACKET_IN: &str = "procedure on_packet_in(s: SwitchId; port: Port; p: Packet); begin";

/// A folder with a controller and its topology.
struct Network(Scratch);

impl Network {
    fn new(controller: &str, topology: &str) -> Self {
        let scratch = Scratch::with("");
        scratch.write("c.m", controller);
        scratch.write("t.json", topology);
        Self(scratch)
    }

    /// The controller has the name that the topology's starts with.
    fn example(topology: &str) -> Self {
        let read = |name: String| {
            let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/networks");
            std::fs::read_to_string(format!("{folder}/{name}")).unwrap()
        };
        let controller = topology.split('-').next().unwrap();
        Self::new(&read(format!("{controller}.m")), &read(format!("{topology}.json")))
    }

    /// On [`LINE`]. `packet_in` is that handler's body. `n` starts as 0, and `any` matches all packets.
    fn on_line(packet_in: &str, rest: &str) -> Self {
        let start = "var n: 0..3; function any(): Packet; var p: Packet; begin return p; end; \
                     procedure on_start(); begin n := 0; end;";
        Self::new(&format!("{start}\n{PACKET_IN} {packet_in} end;\n{rest}"), LINE)
    }

    fn run(&self, command: &str, options: &str) -> Ran {
        self.0.run(&format!("{command} c.m --network t.json {options}"))
    }

    #[track_caller]
    fn check(&self, options: &str, status: i32) -> Value {
        self.run("check", &format!("--json {options}")).json(status)
    }

    /// Each reduction is turned off in turn, and then all. Returns the report with all on.
    #[track_caller]
    fn check_each_way(&self, options: &str, status: i32) -> Value {
        let ways = REDUCTIONS.map(|it| format!("--without {it}"));
        for way in ways.iter().map(String::as_str).chain(["--no-reduction"]) {
            self.check(&format!("{options} {way}"), status);
        }
        self.check(options, status)
    }

    #[track_caller]
    fn assert_refused(&self, options: &str, message: &str) {
        let ran = self.run("check", options);
        ran.text(2);
        assert!(ran.stderr.contains(message), "{message}: {ran:?}");
    }
}

fn kinds(trace: &Value) -> String {
    let events = trace["events"].as_array().unwrap().iter();
    Vec::from_iter(events.map(|it| it["kind"].as_str().unwrap())).join(" ")
}

#[track_caller]
fn assert_noted(report: &Value, note: &str) {
    assert!(report["network"]["notes"].to_string().contains(note), "{report}");
}

#[test]
fn the_bugs_of_the_examples_are_found_and_their_runs_replay() {
    let bugs = [
        ("ssh-2x2", "-D MENDED=0", "a client receives SSH", 9),
        ("learning-ring-3x3", "", "has come back to a switch", 9),
        ("firewall-1x2", "-D ALLOW_PRIORITY=1", "a reply on an open connection", 9),
        ("firewall-2x2", "-D BARRIER_ON_ALL=0", "a reply on an open connection", 6),
        ("firewall-2x2", "-D MAX_REQUESTS=2", "a reply on an open connection", 6),
        ("resonance-4x4", "-D BARRIERS=0", "in quarantine is forwarded", 7),
    ];
    for (topology, options, message, steps) in bugs {
        let network = Network::example(topology);
        network.check_each_way(options, 1);
        let trace =
            &network.check(&format!("{options} --trace run.json"), 1)["results"][0]["trace"];
        assert!(trace["fault"]["message"].as_str().unwrap().contains(message), "{trace}");
        assert_has(trace, json!({"possibly_spurious": false}));
        assert_eq!(trace["network"]["without"], json!(REDUCTIONS));
        assert!(trace["steps"].as_array().unwrap().len() >= steps, "{trace}");
        let replayed = network.run("replay", &format!("run.json {options}"));
        assert!(replayed.text(0).contains("accepted: a real run, which"), "{replayed:?}");
    }
}

#[test]
fn the_mended_examples_are_proved() {
    let proofs = [
        ("ssh-2x2", 10),
        ("ssh-4x2", 42),
        ("learning-3x3", 646),
        ("learning-9x2", 9262),
        ("firewall-1x2", 1586),
        ("firewall-4x2", 1586),
        ("resonance-4x4", 2422),
        ("simple-5x6", 4),
        ("simple-5x12", 4),
    ];
    for (topology, states) in proofs {
        let report = Network::example(topology).check("", 0);
        assert_has(&report, json!({"states": states, "complete": true}));
        assert_has(&report["network"], json!({"max_sends": null}));
    }
    for topology in ["ssh-2x2", "learning-3x3", "firewall-1x2"] {
        Network::example(topology).check_each_way("-D MAX_SENDS=2", 0);
    }
}

#[test]
fn a_counterexample_reads_as_events() {
    let network = Network::example("ssh-2x2");
    let text = network.run("check", "-D MENDED=0 -j 1 --trace run.json");
    for line in ["sends {ssh=true} to s", "is told to add [5: ssh=true -> drop]", "at line 23"] {
        assert!(text.text(1).contains(line), "{line}: {text:?}");
    }
    let saved = network.run("replay", "run.json -D MENDED=0 --json").json(0);
    assert!(kinds(&saved).ends_with("match receive"), "{saved}");
    assert_has(&network.run("replay", "run.json --json").json(1), json!({"verdict": "rejected"}));
}

#[test]
fn a_bound_on_the_packets_is_stated() {
    let network = Network::example("ssh-2x2");
    let ran = network.run("check", "-D MENDED=0 -D MAX_SENDS=1 --without abstraction");
    assert!(ran.text(0).contains("at most 1 packet sent (MAX_SENDS)"), "{ran:?}");
}

#[test]
fn a_run_that_only_the_abstraction_has_decides_nothing() {
    // One packet gets past the first switch, so the second is asked once.
    let body = "if s = s1 & n = 0 then n := 1; forward(2); \
                elsif s = s2 then assert n = 1 \"twice\"; n := 2; end;";
    let network = Network::on_line(body, "");
    let report = network.check("--trace run.json", 3);
    assert_has(&report["results"][0], json!({"verdict": "unknown"}));
    assert_has(&report["results"][0]["trace"], json!({"possibly_spurious": true}));
    assert_eq!(kinds(&report["results"][0]["trace"]), "start miss miss miss");
    assert!(network.run("replay", "run.json").text(0).contains("possibly spurious"));
    network.check("--without abstraction", 0);
}

#[test]
fn a_client_that_reads_a_variable_may_receive_late() {
    let body = "if s = s2 & n = 0 then forward(2); elsif s = s1 then forward(2); end;";
    let rest = "rule n = 0 ==> begin n := 1; end; \
                procedure on_receive_c2(p: Packet); begin assert n = 0; end;";
    assert_noted(&Network::on_line(body, rest).check_each_way("", 1), "`clients` is off for c2");
}

#[test]
fn a_hook_that_writes_sees_each_order_of_the_packets() {
    for first in [1, 2] {
        let rest = format!(
            "procedure count(var it: 0..3; p: Packet); begin if it = 0 then it := p.kind; end; end;
             procedure on_forward(s: SwitchId; port: Port; p: Packet); begin count(n, p); end;
             invariant n != {first};"
        );
        let network = Network::on_line("add_rule(s, 1, any(), ANY_PORT, 2); barrier(s);", &rest);
        assert_noted(&network.check_each_way("", 1), "`one-shot` is off");
    }
}

#[test]
fn a_hook_that_reads_sees_a_packet_again_after_a_change() {
    let body = "if s = s1 then add_rule(s1, 1, any(), ANY_PORT, 2); barrier(s1); else n := 1; end;";
    let rest = "procedure on_forward(s: SwitchId; port: Port; p: Packet); begin assert n = 0; end;";
    let report = Network::on_line(body, rest).check_each_way("", 1);
    assert_eq!(report["network"]["reductions"], json!(REDUCTIONS));
}

#[test]
fn a_barrier_from_a_rule_outdates_a_request() {
    let rest =
        "rule n = 0 ==> begin n := 1; add_rule(s1, 1, any(), ANY_PORT, DROP); barrier(s1); end;";
    let report = Network::on_line("assert n = 0;", rest).check_each_way("", 1);
    assert_noted(&report, "`controller` is off");
}

#[test]
fn of_an_add_and_a_delete_before_a_barrier_either_may_win() {
    let rule = "(s1, 1, any(), ANY_PORT, 2);";
    let commands = format!("if n = 0 then n := 1; add_rule{rule} delete_rule{rule} barrier(s1);");
    for asked in ["s1", "s2"] {
        let body = format!("{commands} else assert s != {asked}; end;");
        let report = Network::on_line(&body, "").check_each_way("", 1);
        assert!(kinds(&report["results"][0]["trace"]).contains("order barrier"), "{report}");
    }
    let apart = commands.replace("delete_rule", "barrier(s1); delete_rule");
    Network::on_line(&format!("{apart} else assert s != s2; end;"), "").check_each_way("", 0);
}

#[test]
fn a_failed_assertion_leaves_no_invariant_proved() {
    // With the clients reduced, the step that violates the invariant fails as well.
    let rest =
        "procedure on_receive(c: ClientId; p: Packet); begin assert false; end; invariant n = 0;";
    let report = Network::on_line("if s = s2 then n := 1; end; forward(2);", rest).check("", 1);
    assert_has(&report["results"][1], json!({"verdict": "unknown"}));
}

#[test]
fn an_overflow_names_its_limit() {
    let network = Network::example("ssh-2x2");
    for (limit, way) in [("PACKETS", ""), ("RULES", ""), ("COPIES", "-D MENDED=0 --no-reduction")] {
        let ran = network.run("check", &format!("-D MAX_{limit}=1 {way}"));
        assert!(ran.text(1).contains(&format!("is full: raise MAX_{limit}")), "{ran:?}");
    }
}

#[test]
fn the_search_that_confirms_a_run_keeps_the_constants() {
    let sized = Network::on_line("assert false;", "var seen: array [2..MAX_SENDS] of boolean;");
    assert_eq!(sized.check("", 1)["results"][0]["trace"]["possibly_spurious"], false);
    let counting = "procedure on_start(); var p: Packet; begin n := 0; p.kind := 1; send(c1, p); send(c1, p); end;
        procedure on_receive_c2(p: Packet); begin n := n + 1; assert n <= MAX_SENDS; end;";
    let controller = format!("var n: 0..9; {PACKET_IN} forward(2); end; {counting}");
    Network::new(&controller, &LINE.replace(r#", "sends": [{}]"#, "")).check("", 3);
}

#[test]
fn a_handler_in_the_wrong_case_is_refused() {
    let handler = "procedure On_receive(c: ClientId; p: Packet); begin assert false; end;";
    Network::on_line("forward(2);", handler).assert_refused("", "no handler");
}

#[test]
fn the_other_commands_take_a_network() {
    let network = Network::example("learning-3x3");
    assert_has(&network.run("explore", "--json").json(0), json!({"states": 646}));
    assert_has(&network.run("info", "--json").json(0)["network"], json!({"switches": 3}));
    assert_has(&network.run("estimate", "--json --budget 1000").json(0), json!({"visited": 646}));
    network.run("certify", "-o proof").text(0);
    assert!(network.run("verify", "proof").text(0).contains("for any number of packets"));
    network.run("verify", "proof --without installs").text(1);
}

#[test]
fn only_invariants_of_the_controller_are_checked() {
    let network = Network::on_line("n := 1;", "");
    assert_has(
        &network.check("-p always(n<2)", 0)["results"][1],
        json!({"property": "assertions"}),
    );
    assert_eq!(
        kinds(&network.check("-p never(n=1)", 1)["results"][0]["trace"]),
        "start send miss answer"
    );
    for property in ["EF(n=1)", "G(F(n=1))", "never(deadlock)", "bound(n)"] {
        network.assert_refused(&format!("-p {property}"), "only `always` and `never`");
    }
    network.assert_refused("-p always(net_sent=0)", "are the network's own");
}

#[test]
fn a_bad_topology_is_named_with_its_line() {
    let cases = [
        ("\"s2:1\"", "\"s2:3\"", "t.json:5: there is no port \"s2:3\": s2 has ports 1 to 2"),
        ("\"s2:2\"", "\"s1:1\"", "t.json:6: the port s1:1 is used twice: it is linked to c1"),
        (
            "\"s2:1\"",
            "\"ss2:1\"",
            "t.json:5: there is no switch or client \"ss2\"; did you mean \"s2\"?",
        ),
        ("\"s1:1\"", "\"c2\"", "t.json:4: this link joins two clients"),
        ("\"s1:1\"", "\"s1\"", "t.json:4: name a port of the switch"),
        ("\"links\"", "\"link\"", "t.json:4: there is no key \"link\"; did you mean \"links\"?"),
        ("\"ports\": 2}]", "\"ports\": 65}]", "t.json:2: expected a number of ports from 1 to 64"),
        ("\"ports\": 2}]", "\"ports\": 2.5}]", "t.json:2: expected a number of ports"),
        ("\"id\": \"c2\"", "\"id\": \"c1\"", "t.json:3: the name \"c1\" is used twice"),
        (
            "\"id\": \"c2\"",
            "\"id\": \"c2}; \\u001b\"",
            "t.json:3: \"c2}; \\u{1b}\" cannot be a name",
        ),
        ("\"id\": \"c2\"", "\"id\": \"Rule\"", "it is a keyword of Murphi"),
        ("\"id\": \"c2\"", "\"id\": \"FLOOD\"", "belongs to the controller's interface"),
        ("\"s2:2\", \"c2\"", "\"s2:2\", \"c1\"", "t.json:3: the client c2 has no link"),
        ("[{}]", "[{\"kind\": 3}]", "t.json:3: there is no kind with the value \"3\""),
        ("\"1..2\"", "\"1..999\"", "t.json:7: a field has 1 to 256 values"),
        ("\"1..2\"", "\"1..2\", \"kind\": \"boolean\"", "the key \"kind\" is given twice"),
        ("\"1..2\"", "\"1..99\", \"more\": \"1..99\"", "over 4096 different packets"),
        ("\"1..2\"}", "\"1..2\"},", "t.json:8: a topology is JSON, and this is not"),
    ];
    for (good, bad, message) in cases {
        let network = Network::new(&format!("{PACKET_IN} end;"), &LINE.replace(good, bad));
        network.assert_refused("", message);
    }
    let from_windows = format!("\u{feff}{}", LINE.replace('\n', "\r\n"));
    Network::new(&format!("{PACKET_IN} end;"), &from_windows).check("", 0);
}

#[test]
fn a_topology_may_spell_its_numbers_and_kinds_as_other_programs_do() {
    let states = |ports: &str, kind: &str| {
        let topology =
            LINE.replace("\"ports\": 2", &format!("\"ports\": {ports}")).replace("\"1..2\"", kind);
        Network::new(&format!("{PACKET_IN} flood(); end;"), &topology).check("", 0)["states"]
            .as_u64()
            .unwrap()
    };
    let usual = states("2", "\"boolean\"");
    assert_eq!([states("2.0", "\"Boolean\""), states("\"2\"", "\" BOOLEAN \"")], [usual; 2]);
}

#[test]
fn a_bad_controller_is_named_with_its_line() {
    let cases = [
        ("invariant net_sent = 0;", "are the network's own"),
        ("startstate begin end;", "write `procedure on_start()`"),
        ("assume n = 0;", "a controller has no `assume`"),
        ("procedure on_recieve(); begin end;", "did you mean \"on_receive\"?"),
        ("procedure on_drop(p: Packet); begin end;", "on_drop(s: SwitchId; p: Packet)"),
        ("rule begin barrier(c1); end;", "but must be"),
    ];
    for (text, message) in cases {
        let network = Network::on_line("", text);
        network.assert_refused("", message);
        network.assert_refused("", "c.m:3");
    }
    Network::new("", LINE).assert_refused("", "a controller needs `procedure on_packet_in(");
    let network = Network::on_line("", "rule begin flood(); end;");
    network.assert_refused("-D DROP=1", "\"DROP\" cannot be set");
    network.assert_refused("-D MAX_RULES=0", "from 1 to 250");
    assert!(network.run("check", "").text(1).contains("flood is called outside on_packet_in"));
}
