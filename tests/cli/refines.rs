//! `refines`, and the other commands on `.aut` and FSP.

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has, pnml, toggles};

const LINK: &str = include_str!("../../examples/link.lts");

fn scratch(files: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::with("");
    files.iter().for_each(|(name, text)| scratch.write(name, text));
    scratch
}

/// The words are split at spaces, and the property is not.
fn check(scratch: &Scratch, words: &str, property: &str) -> Ran {
    scratch.command(words).args(["-p", property]).output().unwrap().into()
}

fn refines(implementation: &str, specification: &str, options: &str, status: i32) -> Value {
    let scratch = scratch(&[("own", implementation), ("rival", specification)]);
    scratch.run(&format!("refines own rival --json {options}")).json(status)
}

#[test]
fn the_link_is_a_buffer_and_the_hasty_one_is_shown_not_to_be() {
    let scratch = scratch(&[("link.lts", LINK)]);
    let run = |options| scratch.run(&format!("refines link.lts link.lts {options}"));
    let found = run("--spec-process BUFFER --constant Last=3 --json").json(0);
    assert_has(
        &found,
        json!({"verdict": "holds", "stopped": null, "strategy": null, "warnings": []}),
    );
    scratch.write("c.lts", "const N = 1  C = C[0], C[i:0..N] = (when (i < N) up -> C[i + 1]).");
    scratch.run("refines c.lts ./c.lts --constant N=3").text(0);
    let hasty = run("--process Hasty --spec-process BUFFER");
    assert!(
        hasty.text(1).contains("1. put.0\n  2. (send.0)\n  3. (pass.0)\n  4. put.0\n"),
        "{hasty:?}"
    );
    assert!(run("").stderr.contains("both sides are the process Link"));
}

#[test]
fn an_early_choice_is_explained_by_a_tree() {
    let fair = include_str!("../../examples/vending.aut");
    let stubborn = include_str!("../../examples/vending-stubborn.aut");
    refines(stubborn, fair, "", 0);
    let found = refines(fair, stubborn, "", 1);
    assert_has(&found, json!({"verdict": "violated", "trace": null}));
    assert_has(&found["strategy"], json!({"first": [0], "complete": true}));
    assert_has(&found["strategy"]["nodes"][0], json!({"action": "coin", "next": [1, 2]}));
    let ran = scratch(&[("a", fair), ("b", stubborn)]).run("refines a b");
    assert!(ran.text(1).contains("if it is now in state.2:\n    2. tea  <- no answer"), "{ran:?}");
}

#[test]
fn branches_that_join_are_shown_once() {
    // The rival chooses at each of 30 levels, so the unfolded tree would have 2^30 leaves.
    let own = "P = Q[0], Q[n:0..30] = if n == 30 then (z -> STOP) else (go -> (l -> Q[n+1] | r -> Q[n+1])).";
    let rival = "P = Q[0], Q[n:0..30] = if n == 30 then STOP else \
        (go -> (l -> Q[n+1] | r -> ANY) | go -> (r -> Q[n+1] | l -> ANY)), ANY = ({go, l, r, z} -> ANY).";
    assert_eq!(refines(own, rival, "", 1)["strategy"]["nodes"].as_array().unwrap().len(), 91);
    let ran = scratch(&[("a", own), ("b", rival)]).run("refines a b");
    assert!(ran.text(1).contains("go on as from step") && ran.stdout.lines().count() < 210);
}

#[test]
fn the_specification_takes_silent_steps_of_its_own() {
    refines("P = (a -> b -> P).", "des (0,4,4)\n(0,i,1)\n(1,a,2)\n(2,tau,3)\n(3,b,0)", "", 0);
    refines("P = (a -> P).", "des (0,2,2)\n(0,i,1)\n(1,i,0)", "", 1);
}

#[test]
fn a_property_allows_only_what_it_offers_and_an_error_shows() {
    let order = "property ORDER = (open -> close -> ORDER).";
    refines("P = (open -> close -> STOP).", order, "", 0);
    assert_eq!(refines("P = (close -> STOP).", order, "", 1)["trace"]["actions"], json!(["close"]));
    refines(order, order, "", 0);
    let found = refines("P = (open -> ERROR).", order, "", 1);
    assert_eq!(found["trace"]["actions"], json!(["open -> ERROR"]));
}

#[test]
fn nets_and_counter_systems_are_compared_with_hiding() {
    let net = pnml(
        "idle=1 busy done",
        &["put: idle -> busy", "work.1: busy -> done", "get: done -> idle"],
    );
    let buffer = "B = (put -> get -> B).";
    assert_eq!(refines(&net, buffer, "", 1)["trace"]["steps"], json!(["put", "work.1"]));
    for options in ["--hide work", "--hide w*1", "--hide put,work", "--hide-others"] {
        assert_eq!(refines(&net, buffer, options, 0)["warnings"], json!([]), "{options}");
    }
    refines(buffer, &net, "--hide work", 0);
    let warnings = &refines(&net, buffer, "--hide wor", 1)["warnings"];
    assert_eq!(*warnings, json!(["--hide \"wor\" matches no action; did you mean \"work.1\"?"]));

    let transfer =
        "vars a b\nrules\n a >= 1 -> b' = b + a, a' = 0;\ninit a = 2, b = 0\ntarget b >= 3";
    refines(transfer, transfer, "", 0);
    assert_eq!(
        refines(transfer, "P = STOP.", "", 1)["trace"]["steps"].as_array().unwrap().len(),
        1
    );
    let error = &refines(&transfer.replace("a = 2", "a >= 2"), transfer, "", 2)["error"];
    assert!(error.as_str().unwrap().contains("no end to the initial markings"), "{error}");
}

#[test]
fn a_graph_reads_back_and_labels_come_before_ids() {
    let net = "tr {t \"1\"} : send a -> b\ntr {t\\\\2} b -> a\npl a (1)\n";
    let scratch = scratch(&[("a.net", net), ("link.lts", LINK)]);
    for (model, options) in [("a.net", "--ids"), ("link.lts", "")] {
        let counts = scratch.run(&format!("explore {model} --graph g.aut --json")).json(0);
        let expected = json!({"states": counts["states"], "transitions": counts["transitions"]});
        assert_has(&scratch.run("explore g.aut --json").json(0), expected);
        scratch.run(&format!("refines {model} g.aut {options}")).text(0);
        scratch.run(&format!("refines g.aut {model} {options}")).text(0);
        if options == "--ids" {
            let ran = scratch.run("refines a.net g.aut");
            assert!(
                ran.text(1).contains("1. send  by t") && ran.stderr.contains("--ids"),
                "{ran:?}"
            );
        }
    }
}

#[test]
fn near_misses_are_warned_of_and_names_cannot_steer_a_terminal() {
    let found = refines("P = (send[1] -> P).", "des (0,1,1)\n(0,\"SEND !1\",0)", "", 1);
    assert_eq!(
        found["warnings"],
        json!(["the specification has no action \"send.1\"; it has \"SEND !1\""])
    );
    assert_eq!(refines("P = (tea -> P).", "P = (coffee -> P).", "", 1)["warnings"], json!([]));
    let ran =
        scratch(&[("a", "des (0,1,1)\n(0,\"\x1b[2J\",0)"), ("b", "P = STOP.")]).run("refines a b");
    assert!(ran.text(1).contains(r"\u{1b}[2J") && !ran.stdout.contains('\x1b'));
}

#[test]
fn limits_give_no_verdict_but_spare_a_violation_near_the_start() {
    let (huge, anything) = (toggles(40), "P = STOP.");
    for (limit, stop) in [("--time-limit 200ms", "time"), ("--memory 40MiB", "memory")] {
        let found = refines(&huge, anything, &format!("--hide * {limit}"), 3);
        assert_has(&found, json!({"verdict": "unknown", "stopped": stop}));
    }
    assert_eq!(
        refines(&huge, anything, "--hide up*", 1)["trace"]["steps"],
        json!(["up0", "down0"])
    );
}

#[test]
fn bad_input_names_its_side() {
    assert_has(
        &refines("P = STOP.", "des (0,1,1)\n(0,a)", "", 2),
        json!({"file": "rival", "line": 2}),
    );
    assert_eq!(refines("void main() begin skip; end", "P = STOP.", "", 2)["file"], "own");
    assert!(scratch(&[]).run("refines - - --json").text(2).contains("only one side"));
}

#[test]
fn a_process_is_counted_described_and_converted() {
    let scratch = scratch(&[("link.lts", LINK)]);
    let expected =
        json!({"states": 9, "transitions": 12, "deadlocks": 0, "max_tokens_in_place": null});
    assert_has(&scratch.run("explore link.lts --json").json(0), expected);
    let expected = json!({"format": "fsp", "process": "Link", "components": 3, "places": 14});
    assert_has(&scratch.run("info link.lts --json").json(0), expected);
    scratch.run("convert link.lts -o link.pnml").text(0);
    scratch.run("refines link.pnml link.lts --spec-process BUFFER").text(0);
    scratch.run("certify link.lts -o link.cert").text(0);
    scratch.run("verify link.lts link.cert").text(0);
}

#[test]
fn check_tells_an_error_and_an_end_from_a_deadlock() {
    for (text, verdicts) in [
        ("P = (a -> STOP).", &["violated"][..]),
        ("P = (a -> END).", &["holds"]),
        ("P = (a -> END). Q = (b -> END). V = ({a, b} -> V). ||C = (P || Q || V).", &["holds"]),
        ("P = (a -> END). Q = (b -> STOP). ||C = (P || Q).", &["violated"]),
        ("P = (a -> END | b -> STOP). ||C = P << {a}.", &["holds"]),
        ("P = (a -> a -> P). property Q = (a -> b -> Q). ||C = (P || Q).", &["violated", "holds"]),
        ("P = (a -> P | b -> ERROR). ||C = P << {a}.", &["holds", "holds"]),
    ] {
        let scratch = scratch(&[("p", text)]);
        let status = i32::from(verdicts.contains(&"violated"));
        let found = scratch.run("check p --json --trace t").json(status);
        let results = found["results"].as_array().unwrap();
        assert_eq!(Vec::from_iter(results.iter().map(|it| &it["verdict"])), verdicts, "{text}");
        assert_eq!(scratch.run("replay p t").status, Some(2 - 2 * status), "{text}");
    }
}

#[test]
fn a_process_does_not_idle_at_its_end_while_it_can_move() {
    let scratch =
        scratch(&[("p", r"P = (a -> END). Q = (a -> x -> b -> STOP) \ {x, b}. ||C = (P || Q).")]);
    check(&scratch, "check p", "F tau").text(0);
    scratch.run("check p").text(0);
}

#[test]
fn properties_speak_of_actions_and_their_traces_replay() {
    let scratch =
        scratch(&[("link.lts", LINK), ("a.aut", "des (0,2,3)\n(0,\"go !1\",1)\n(1,i,2)")]);
    for (property, status) in [
        ("G (put.0 -> !get.1 W get.0)", 0),
        ("AG EF get.1", 0),
        ("never (put.0 && fireable(get.0))", 0),
        ("never (get.0 && RECEIVER.RECEIVER)", 0),
        ("G (put.0 -> F get.0)", 1),
    ] {
        check(&scratch, "check link.lts --trace t", property).text(status);
    }
    let replayed = scratch.run("replay link.lts t");
    assert!(replayed.text(0).contains("tau (hidden send.0)"), "{replayed:?}");
    check(&scratch, "check link.lts --strong-fair all", "G (put.0 -> F get.0)").text(0);
    let found = check(&scratch, "check a.aut --json", "never \"go !1\"").json(1);
    assert_eq!(found["results"][0]["trace"]["steps"], json!(["go !1"]));
    assert!(check(&scratch, "check a.aut", "G F tau").text(0).contains("stays true for ever"));
}

#[test]
fn a_written_trace_of_actions_is_followed_through_every_choice() {
    let scratch = scratch(&[("p", "P = (a -> b -> P | a -> c -> P).")]);
    for (steps, failed) in [(json!(["a", "c", "a", "b"]), None), (json!(["a", "c", "b"]), Some(3))]
    {
        scratch.write(
            "t",
            &json!({"format": "stampede-trace", "version": 1, "steps": steps}).to_string(),
        );
        let found = scratch.run("replay p t --json").json(failed.is_some().into());
        assert_eq!(found["failed_step"], json!(failed));
    }
}

#[test]
fn a_large_graph_is_checked_as_it_is_listed() {
    let edges = (0..3000).map(|it| format!("({it},a,{})\n({it},b,{})\n", it + 1, it / 2));
    let scratch =
        scratch(&[("a.aut", &format!("des (0,6000,3001)\n{}", String::from_iter(edges)))]);
    let found = scratch.run("check a.aut --json").json(1);
    assert_eq!(found["results"][0]["trace"]["steps"].as_array().unwrap().len(), 3000);
    check(&scratch, "check a.aut", "never (b && state.1499)").text(1);
    check(&scratch, "check a.aut", "never (b && state.1500)").text(0);
}
