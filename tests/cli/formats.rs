//! Other formats than plain PNML, `convert` and `explore --graph`.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use crate::support::{Ran, Scratch, assert_has, pnml, toggles};

const PHILOSOPHERS: &str = include_str!("../../examples/philosophers.pnml");
const TIMED: &str = "pl idle (2)\ntr start [1,3] idle -> busy\ntr stop : finish busy -> idle\n";

fn file(scratch: &Scratch, name: &str) -> String {
    std::fs::read_to_string(scratch.0.path().join(name)).unwrap()
}

#[test]
fn every_command_tells_of_ignored_time() {
    let scratch = Scratch::with(TIMED);
    scratch.run("check model.pnml -p EF(busy==2) --trace run.json").text(0);
    for command in ["explore -q", "check", "info", "convert -o out.lola", "replay"] {
        let trace = if command == "replay" { "run.json" } else { "" };
        let ran = scratch.run(&format!("{command} model.pnml {trace} --json"));
        let warning = ran.json(0)["warnings"][0].as_str().unwrap().to_owned();
        assert!(warning.starts_with("model.pnml:2: time intervals are ignored: the untimed net"));
        assert!(ran.stderr.contains(&format!("warning: {warning}")), "{ran:?}");
    }
    assert!(file(&scratch, "out.lola").starts_with("{ This is the untimed net"));
}

#[test]
fn standard_input_takes_any_format_and_convert_feeds_it() {
    let scratch = Scratch::with(TIMED);
    let lola = scratch.run("convert model.pnml -o - --to lola");
    let mut child = scratch
        .command("explore - --json")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(lola.text(0).as_bytes()).unwrap();
    assert_has(
        &Ran::from(child.wait_with_output().unwrap()).json(0),
        json!({"states": 3, "warnings": []}),
    );
}

#[test]
fn a_refused_conversion_leaves_the_file_as_it_was() {
    let scratch = Scratch::with("tr t p?-1 -> p");
    scratch.write("out.LOLA", "precious");
    let error = scratch.run("convert model.pnml -o out.LOLA --json").json(2);
    assert_has(
        &error,
        json!({"line": 1, "error": "model.pnml:1: LoLA cannot express the inhibitor arc between \"p\" and \"t\"; PNML can"}),
    );
    assert_eq!(file(&scratch, "out.LOLA"), "precious");
    assert!(scratch.run("convert model.pnml -o out.png").stderr.contains("--to"));
}

#[test]
fn a_text_trace_shows_labels_beside_ids() {
    let ran = Scratch::with("pl p : start (1)\ntr t : go p ->")
        .run("check model.pnml -p never(start==0)");
    assert!(ran.text(1).contains("1. t (go)  p (start) 1 -> 0"), "{ran:?}");
}

#[test]
fn a_coloured_net_is_checked_and_replayed_with_bindings() {
    let scratch = Scratch::with(PHILOSOPHERS);
    assert_has(
        &scratch.run("info model.pnml --json").json(0),
        json!({"places": 12, "coloured_places": 4, "coloured_transitions": 3}),
    );
    let found = scratch.run("check model.pnml -p EF(eating(b)==1) --shortest --json").json(0);
    assert_eq!(found["results"][0]["trace"]["steps"], json!(["take_left(x=b)", "take_right(x=b)"]));
    scratch.write("stored.json", include_str!("../samples/coloured-trace-v1.json"));
    assert_has(
        &scratch.run("replay model.pnml stored.json --json").json(0),
        json!({"verdict": "accepted"}),
    );
    scratch.write(
        "vague.json",
        r#"{"format": "stampede-trace", "version": 1, "steps": ["take_left"]}"#,
    );
    assert!(scratch.run("replay model.pnml vague.json").text(1).contains("needs a binding"));
}

#[test]
fn the_contest_asks_about_coloured_places_as_wholes() {
    let scratch = Scratch::with(PHILOSOPHERS);
    for (examination, answer) in
        [("OneSafe", "FALSE"), ("QuasiLiveness", "TRUE"), ("StableMarking", "FALSE")]
    {
        let ran =
            Ran::from(scratch.command("mcc").env("BK_EXAMINATION", examination).output().unwrap());
        assert!(ran.text(0).starts_with(&format!("FORMULA {examination} {answer} ")), "{ran:?}");
    }
}

#[test]
fn a_small_graph_is_written_whole() {
    let scratch = Scratch::with(pnml("a=1 b", &["go: a -> b", "also: a -> b", "stay: a -> a"]));
    assert_has(&scratch.explore("--graph g.aut", 0), json!({"states": 2, "transitions": 3}));
    assert_eq!(
        file(&scratch, "g.aut"),
        "des (0, 3, 2)\n(0, \"go\", 1)\n(0, \"also\", 1)\n(0, \"stay\", 0)\n"
    );
    scratch.explore("--graph g.DOT", 0);
    assert!(file(&scratch, "g.DOT").contains("n0 -> n1 [label=\"also\"];"));
    scratch.explore("--graph g.svg", 0);
    assert!(file(&scratch, "g.svg").contains(">stay</text>"));

    let scratch = Scratch::with(toggles(10));
    scratch.explore("--graph g.aut", 0);
    assert!(file(&scratch, "g.aut").starts_with("des (0, 10240, 1024)\n"));
}

#[test]
fn a_huge_graph_is_refused_with_advice() {
    for (model, name) in
        [(toggles(10), "g.svg"), (toggles(60), "g.dot"), (pnml("p", &["t: -> p"]), "g.aut")]
    {
        let scratch = Scratch::with(model);
        let error = scratch.explore(&format!("--graph {name}"), 2);
        assert!(error["error"].as_str().unwrap().contains("stampede check"), "{error}");
        assert!(!scratch.0.path().join(name).exists());
    }
}
