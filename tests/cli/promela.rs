//! Promela on the command line: the examples, traces, charts, includes and the other commands.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has};

/// The samples are of this model, so its tokens must stay as they are.
const POST: &str = include_str!("../samples/promela-v1/post.pml");
const PORTAL: &str = include_str!("../../examples/promela/health-portal.pml");

struct Model(Scratch);

impl Model {
    fn new(text: &str) -> Self {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        scratch.write("m.pml", text);
        Self(scratch)
    }

    fn example(name: &str) -> Self {
        Self::new(
            &std::fs::read_to_string(format!(
                "{}/examples/promela/{name}.pml",
                env!("CARGO_MANIFEST_DIR")
            ))
            .unwrap(),
        )
    }

    fn run(&self, command: &str, options: &str) -> Ran {
        self.0.run(&format!("{command} m.pml {options}"))
    }

    #[track_caller]
    fn check(&self, options: &str, properties: &[&str], status: i32) -> Value {
        let mut command = self.0.command(&format!("check m.pml --json {options}"));
        Ran::from(command.args(properties.iter().flat_map(|it| ["-p", it])).output().unwrap())
            .json(status)
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.0.0.path().join(file)).unwrap()
    }

    #[track_caller]
    fn assert_refused(&self, command: &str, options: &str, message: &str) {
        let ran = self.run(command, options);
        ran.text(2);
        assert!(ran.stderr.contains(message), "{message}: {ran:?}");
    }
}

fn column<'a>(rows: &'a Value, key: &str) -> Vec<&'a str> {
    rows.as_array().unwrap().iter().map(|it| it[key].as_str().unwrap()).collect()
}

fn verdicts(report: &Value) -> Vec<&str> {
    column(&report["results"], "verdict")
}

#[test]
fn each_provenance_example_gets_its_verdict_and_its_path() {
    let all = [
        ("health-portal", "", "-D SHORTCUT", "Patient Secretary Doctor"),
        ("bug-tracker", "", "-D FAULTY", "Reporter Triager Manager Developer Manager"),
        ("private-mode", "-D MENDED", "", "PrivateRecorder NormalIndexer"),
    ];
    for (name, sound, faulty, path) in all {
        let model = Model::example(name);
        for options in ["", "--no-reduction"] {
            assert_has(
                &model.check(&format!("{sound} {options}"), &[], 0)["results"][1],
                json!({"verdict": "holds", "k": 0}),
            );
            model.check(&format!("{faulty} {options} --trace run.json"), &[], 1);
            model.run("replay", &format!("run.json {faulty}")).text(0);
        }
        let report = model.check(&format!("{faulty} -j 1"), &[], 1);
        assert_eq!(column(&report["results"][1]["trace"]["path"], "principal").join(" "), path);
    }
}

#[test]
fn a_trace_has_processes_lines_statements_and_values() {
    let model = Model::example("alternating-bit");
    assert_eq!(
        column(&model.check("", &[], 0)["results"], "property"),
        ["assertions", "never deadlock", "in_order"]
    );
    let ran = model.run("check", "-D FAULTY -p assertions --shortest");
    for line in [
        "1. Sender[0] line 19: forth!data(turn, value)  →  forth = [data,0,0]",
        "which fails at line 40: assert(value == delivered) is false",
        "the fewest",
    ] {
        assert!(ran.text(1).contains(line), "{ran:?}");
    }
    let stuck =
        Model::new("chan c = [0] of { bit }\nactive proctype P() {\n c?1 }").check("", &[], 1);
    assert_has(
        &stuck["results"][1]["trace"],
        json!({"steps": [], "blocked": [{"process": "P[0]", "file": null, "line": 3}]}),
    );
}

#[test]
fn an_edited_trace_is_rejected() {
    let model = Model::new(POST);
    model.check("-D STRICT --trace run.json", &["assertions"], 1);
    let saved: Value = serde_json::from_str(&model.read("run.json")).unwrap();
    type Edit = fn(&mut Value);
    let edits: [(Edit, &str); 4] = [
        (|it| it["steps"][1] = json!("init[1] line 1: skip"), "cannot be executed"),
        (|it| it["changes"][0] = json!({"delivered": 7}), "does not change what the trace says"),
        (|it| it["fails"] = json!(false), "does not decide"),
        (|it| it["formula"] = json!("always (nobody > 0)"), "not about this model"),
    ];
    for (edit, reason) in edits {
        let mut edited = saved.clone();
        edit(&mut edited);
        model.0.write("edited.json", &edited.to_string());
        let ran = model.run("replay", "edited.json -D STRICT");
        assert!(ran.text(1).contains(reason), "{ran:?}");
    }
}

#[test]
fn fairness_is_of_processes_and_a_lasso_keeps_it() {
    let model = Model::new(
        "bit a, b; active [2] proctype P() { do :: a = !a od } active proctype Q() { b = 1 } ltl set { <> b } ltl rests { <> [] a }",
    );
    assert_eq!(verdicts(&model.check("--weak-fair P", &["set"], 1)), ["violated"]);
    assert_eq!(verdicts(&model.check("--weak-fair Q[2]", &["set"], 0)), ["holds"]);
    let report = model.check("--weak-fair all --trace run.json", &["rests"], 1);
    let trace = &report["results"][0]["trace"];
    let cycle =
        &column(&trace["events"], "process")[trace["loop_from"].as_u64().unwrap() as usize..];
    assert!(cycle.contains(&"P[0]") && cycle.contains(&"P[1]"), "{trace}");
    model.run("replay", "run.json").text(0);
    model.assert_refused("check", "--weak-fair Z", "no process \"Z\"");
}

#[test]
fn properties_speak_of_variables_macros_and_other_processes() {
    let model = Model::new(
        "#define BUSY (n > 0)\nbyte n; chan c = [2] of { bit }; active [2] proctype P() { byte l; n++; l = 3; cs: c!1; n-- }",
    );
    let asked = [
        "always (P[0]@cs -> BUSY)",
        "always (P[1]:l != 3)",
        "EF (len(c) == 2)",
        "AG EF (n == 0)",
        "ltl { [] (P@cs -> <> nempty(c)) }",
        "bound(n)",
    ];
    let report = model.check("", &asked, 1);
    assert_eq!(verdicts(&report), ["holds", "violated", "holds", "holds", "holds", "holds"]);
    assert_eq!(report["results"][5]["value"], 2);
    let open = Model::new(PORTAL).check("", &["never deadlock", "always (len(inbox) < 9)"], 3);
    assert!(column(&open["results"], "reason")[1].contains("`len` is not monotone"), "{open}");
}

#[test]
fn a_state_gets_room_for_as_many_processes_as_a_run_has() {
    let model = Model::new(
        "proctype P() { end: false } init { short n; do :: n < 3000 -> n++ :: else -> break od; for (n : 1 .. 9) { run P() }; assert(_nr_pr < 10) }",
    );
    let report = model.check("--trace run.json", &[], 1);
    assert_eq!(verdicts(&report), ["violated", "holds"]);
    model.run("replay", "run.json").text(0);
    let counts = ["", "--processes 10"].map(|it| {
        model.run("explore", &format!("--json --no-reduction {it}")).json(0)["states"].clone()
    });
    assert_eq!(counts, [6032, 6032]);
    let endless = Model::new("proctype P() { false } init { do :: run P() od }");
    assert!(endless.run("check", "-p assertions").text(1).contains("too many processes"));
}

#[test]
fn a_limit_gives_no_verdict() {
    let model = Model::new("int n; init {\n d_step { do :: n++ od } }");
    let report = model.check("--loop-limit 99", &[], 3);
    assert!(
        column(&report["results"], "reason")[0]
            .starts_with("line 2: an atomic sequence or a d_step takes over 99 turns"),
        "{report}"
    );
    assert_has(&model.run("explore", "--json --loop-limit 99").json(3), json!({"complete": false}));
}

#[test]
fn includes_and_macros_keep_their_files_and_lines() {
    let model = Model::new("#include \"lib/a.h\"\n#define N 2\ninit { check(LIMIT) }");
    std::fs::create_dir(model.0.0.path().join("lib")).unwrap();
    model.0.write("lib/a.h", "#include \"b.h\"");
    model.0.write("lib/b.h", "byte x;\ninline check(v) {\n assert(x < v) }");
    model.check("-D LIMIT=(1+x)", &[], 0);
    let report = model.check("-D LIMIT=0 -D N=3 -D OTHER", &[], 1);
    assert_has(&report["results"][0]["trace"]["fault"], json!({"file": "b.h", "line": 3}));
    assert!(
        ["overrules -D N", "does not use the macro"]
            .iter()
            .all(|it| report["warnings"].to_string().contains(it)),
        "{report}"
    );
    model.assert_refused("check", "", "b.h:3: \"LIMIT\" is not declared");
    model.0.write("lib/b.h", "\n#include \"a.h\"");
    model.assert_refused("check", "", "the includes are circular");
    model.0.write("lib/b.h", "\n#include \"c.h\"");
    model.assert_refused("check", "", "b.h:2: cannot include \"c.h\"");
}

#[test]
fn a_chart_has_an_arrow_for_each_message_and_its_text_stays_text() {
    let model = Model::new(PORTAL);
    let report = model.check("-D SHORTCUT --chart run.svg --trace run.json", &[], 1);
    let events = report["results"][1]["trace"]["events"].as_array().unwrap();
    let received: usize = events.iter().map(|it| it["receives"].as_array().unwrap().len()).sum();
    assert_eq!(model.read("run.svg").matches("<path class=\"message").count(), received);
    model.run("replay", "run.json -D SHORTCUT --chart again.svg").text(0);
    assert!(model.read("again.svg").contains("message path"));
    let hostile =
        Model::new("init { atomic { printf(\"<script>\u{1b}[2J\"); assert(1 < 0 && 1) } }");
    let ran = hostile.run("check", "--chart run.svg");
    let chart = hostile.read("run.svg");
    assert!(
        chart.contains("1 &lt; 0 &amp;&amp; 1")
            && !chart.contains("<script")
            && !ran.text(1).contains('\u{1b}'),
        "{chart}"
    );
}

#[test]
fn the_other_commands_take_promela() {
    let model = Model::new(POST);
    let count = |options: &str| {
        model.run("explore", &format!("--json {options}")).json(0)["states"].as_u64().unwrap()
    };
    let plain = count("--no-reduction");
    assert!(count("") < plain);
    assert_eq!(
        ["--interpret", "--spill .", "-j 3"].map(|it| count(&format!("--no-reduction {it}"))),
        [plain; 3]
    );
    assert_has(
        &model.run("info", "--json").json(0),
        json!({"format": "pml", "processes": 4, "channels": 2}),
    );
    assert_has(
        &model.run("estimate", "--json --budget 99999 --no-reduction").json(0),
        json!({"visited": plain, "exact": true}),
    );
    model.run("certify", "-o post.cert").text(0);
    assert_has(&model.run("verify", "post.cert --json").json(0), json!({"states": plain}));
    model.run("verify", "post.cert -D USERS=3").text(1);
    model.check("--cache-states 3000", &["assertions"], 0);
    model.run("explore", "--profile profile.json").text(0);
    model.assert_refused("cover", "", "`stampede check`");
    Model::new(PORTAL).assert_refused("certify", "-o x.cert", "has no certificate");
    let piped = Model::new(&POST.replace('\n', "\r\n"));
    std::fs::rename(piped.0.0.path().join("m.pml"), piped.0.0.path().join("model.txt")).unwrap();
    assert_has(
        &piped.0.run("explore model.txt --json --no-reduction").json(0),
        json!({"states": plain}),
    );
}

#[test]
fn stored_traces_checkpoints_and_certificates_still_open() {
    let (model, samples) =
        (Model::new(POST), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/promela-v1"));
    let run = |words: &str, file: &str| {
        Ran::from(model.0.command(words).arg(samples.join(file)).output().unwrap())
    };
    run("replay -D STRICT m.pml", "fault.json").text(0);
    run("replay m.pml", "lasso.json").text(0);
    run("verify m.pml", "post.cert").text(0);
    let explore = "explore m.pml --json -D USERS=6";
    let resumed = run(&format!("{explore} --resume"), "explore.checkpoint").json(0);
    assert_eq!(resumed["states"], model.0.run(explore).json(0)["states"]);
    let relay = samples.join("relay.pml");
    Ran::from(
        model.0.command("replay").args([relay, samples.join("provenance.json")]).output().unwrap(),
    )
    .text(0);
}
