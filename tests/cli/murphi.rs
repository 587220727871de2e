//! Murphi models through every command.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has};

const DIRECTORY: &str = include_str!("../../examples/murphi/directory.m");
const FILTER_LOCK: &str = include_str!("../../examples/murphi/filter-lock.m");
const SLIDING_WINDOW: &str = include_str!("../../examples/murphi/sliding-window.m");
/// The samples are of this model, so its tokens must stay as they are.
const MAIL: &str = include_str!("../samples/murphi-v1/mail.m");

fn scratch(text: &str) -> Scratch {
    let scratch = Scratch(tempfile::tempdir().unwrap());
    scratch.write("m.m", text);
    scratch
}

fn check(scratch: &Scratch, options: &str, properties: &[&str]) -> Ran {
    let mut command = scratch.command(&format!("check m.m {options}"));
    command.args(properties.iter().flat_map(|it| ["-p", it])).output().unwrap().into()
}

fn verdicts(report: &Value) -> Vec<&str> {
    report["results"].as_array().unwrap().iter().map(|it| it["verdict"].as_str().unwrap()).collect()
}

/// The plain counts are Rumur's.
#[test]
fn the_examples_hold_and_their_faulty_forms_do_not() {
    for (text, constant, classes, states) in [
        (DIRECTORY, "CACHES=3", 5235, 58_104),
        (FILTER_LOCK, "THREADS=4", 969, 18_165),
        (SLIDING_WINDOW, "CAPACITY=2", 37_236, 37_236),
    ] {
        let scratch = scratch(text);
        for (options, count) in [("", classes), ("--no-reduction", states)] {
            let report = scratch.run(&format!("check m.m --json -D {constant} {options}")).json(0);
            assert_has(&report, json!({"states": count, "compiled": true, "complete": true}));
        }
    }
    for (text, constant) in [(DIRECTORY, "FAULTY=true"), (SLIDING_WINDOW, "NUMBERS=3")] {
        let scratch = scratch(text);
        let report = scratch
            .run(&format!("check m.m --json --first-violation -D {constant} --trace t"))
            .json(1);
        assert_eq!(
            report["results"].as_array().unwrap().last().unwrap()["reason"],
            "the check ended at the first violation"
        );
        scratch.run(&format!("replay m.m t -D {constant}")).text(0);
        scratch.run("replay m.m t").text(1);
    }
}

#[test]
fn a_trace_shows_rules_parameters_changes_and_the_fault() {
    let scratch = scratch(MAIL);
    let ran = scratch.run("check m.m -D STRICT=true -p assertions --trace t");
    let wanted = "\
violated  assertions
  by full-search, in 3 steps, the fewest
  from empty: read[User_0] = 0, read[User_1] = 0, read[User_2] = 0
  1. post(user=User_0, urgent=true): box += {(reader: User_0, urgent: true)}
  2. post(user=User_0, urgent=true): box += {(reader: User_0, urgent: true)}
  3. fetch(m=0)
  which fails at line 23: the assertion fails: one urgent letter at a time
";
    assert!(ran.text(1).starts_with(wanted), "{}", ran.stdout);
    let replayed = scratch.run("replay m.m t -D STRICT=true --json").json(0);
    let letter = json!({"reader": "User_0", "urgent": true});
    assert_has(
        &replayed,
        json!({
            "start": "empty",
            "changes": [{"box": [letter]}, {"box": [letter, letter]}, {}],
            "fault": {"line": 23, "message": "the assertion fails: one urgent letter at a time"},
        }),
    );
}

#[test]
fn a_forged_trace_is_rejected() {
    let scratch = scratch(MAIL);
    let replay = |rest: Value| {
        let mut trace =
            json!({"format": "stampede-murphi-trace", "version": 1, "start": "empty", "steps": []});
        trace.as_object_mut().unwrap().extend(rest.as_object().unwrap().clone());
        scratch.write("t", &trace.to_string());
        scratch.run("replay m.m t --json").json(1)["reason"].as_str().unwrap().to_owned()
    };
    let (post, fetch) = ("post(user=User_0, urgent=true)", "fetch(m=0)");
    assert_eq!(replay(json!({"start": "full"})), "the model has no start state \"full\"");
    assert_eq!(replay(json!({"steps": [fetch]})), "fetch(m=0) is not enabled");
    assert_eq!(
        replay(json!({"steps": ["pots"]})),
        "the model has no rule \"pots\"; did you mean \"post\"?"
    );
    assert_eq!(
        replay(json!({"steps": [post], "changes": [{}]})),
        format!("{post} does not change what the trace says")
    );
    assert_eq!(
        replay(json!({"steps": [post], "formula": "assertions"})),
        "the run does not decide assertions"
    );
    assert_eq!(
        replay(json!({"steps": [post], "loop_from": 0})),
        "the loop does not lead back to its start"
    );
    let lasso =
        json!({"steps": ([[post, fetch]; 3].concat()), "loop_from": 0, "weak_fair": ["post"]});
    assert_eq!(replay(lasso), "the loop is not fair to post(user=User_0, urgent=false)");
}

#[test]
fn properties_speak_of_variables_rules_and_members() {
    let scratch = scratch(FILTER_LOCK);
    let rows = [
        ("never (at[Thread_0] == Critical && at[Thread_1] == Critical)", "holds", json!([])),
        (
            "always \"forall t: Thread do at[t] = Idle -> level[t] = 0 end\"",
            "holds",
            json!(["Thread"]),
        ),
        ("EF (came_last[2] == came_last[1])", "holds", json!(["Thread"])),
        ("always (came_last[1] != Thread_2)", "violated", json!([])),
        (
            "always (fireable(leave(t=Thread_1)) -> IsHighest(Thread_1) || level[Thread_1] == 2)",
            "holds",
            json!([]),
        ),
        ("never deadlock", "holds", json!(["Thread"])),
        ("mutual exclusion", "holds", json!(["Thread"])),
        ("AG EF (at[Thread_2] == Critical)", "holds", Value::Null),
        ("live(leave)", "holds", Value::Null),
        ("always (level[Thread_0] <= prev(level[Thread_0]) + 1)", "holds", Value::Null),
        ("always (level[Thread_0] >= prev(level[Thread_0]))", "violated", Value::Null),
        (
            "always ({at[Thread_0] == Idle; at[Thread_0] != Idle} |-> at[Thread_0] == Raising)",
            "holds",
            Value::Null,
        ),
        ("at[Thread_0] == Idle", "holds", Value::Null),
    ];
    for (property, verdict, symmetry) in rows {
        let report = check(&scratch, "--json -D THREADS=3 --trace t", &[property])
            .json((verdict == "violated").into());
        assert_eq!(
            (verdicts(&report), &report["symmetry"]),
            (vec![verdict], &symmetry),
            "{property}"
        );
        if !report["results"][0]["trace"].is_null() {
            scratch.run("replay m.m t -D THREADS=3").text(0);
        }
    }
    let report =
        check(&scratch, "--json -D THREADS=3", &["bound(level[Thread_0] + level[Thread_1])"])
            .json(0);
    assert_eq!(report["results"][0]["value"], 4);
    let vacuous = check(&scratch, "-D THREADS=3", &["always (level[Thread_0] > 2 -> false)"]);
    assert!(vacuous.text(0).contains("it holds vacuously"), "{vacuous:?}");
    let misspelt = check(&scratch, "", &["always (came_lst[1] == Thread_0)"]);
    assert!(
        misspelt.status == Some(2) && misspelt.stderr.contains("did you mean \"came_last\"?"),
        "{misspelt:?}"
    );
}

#[test]
fn fairness_is_to_each_instance_of_a_rule() {
    let scratch = scratch(FILTER_LOCK);
    let served = ["G (at[Thread_0] == Raising -> F at[Thread_0] == Critical)"];
    for (fairness, status) in [
        ("", 1),
        ("--weak-fair raise,yield,leave", 1),
        ("--weak-fair all", 0),
        ("--weak-fair raise,yield,pass,leave", 0),
    ] {
        let report = check(&scratch, &format!("--json -D THREADS=3 --trace t {fairness}"), &served)
            .json(status);
        if status == 1 {
            assert!(report["results"][0]["trace"]["loop_from"].is_u64());
            scratch.run("replay m.m t -D THREADS=3").text(0);
        }
    }
}

#[test]
fn a_rule_that_fails_is_reported_whatever_is_asked() {
    let scratch = scratch("var x: 0..2; startstate x := 0 end; rule x := x + 1 end");
    for property in ["always (x < 3)", "G F (x >= 0)", "AG EF (x == 2)"] {
        let report = check(&scratch, "--json", &[property]).json(1);
        assert_eq!(verdicts(&report), ["holds", "violated"], "{property}");
        assert_has(&report["results"][1], json!({"property": "assertions"}));
    }
    let counted = scratch.run("explore m.m --json").json(0);
    assert!(counted["warnings"][0].as_str().unwrap().starts_with("some rule fails"));
    scratch.write(
        "m.m",
        "var x: 0..2; startstate x := 0 end; rule for i := x to 9 do end; x := 1 - x end",
    );
    assert_has(
        &scratch.run("explore m.m --json --loop-limit 9").json(3),
        json!({"complete": false}),
    );
    assert_has(&scratch.run("explore m.m --json --loop-limit 10").json(0), json!({"states": 2}));
}

#[test]
fn a_cache_a_disk_and_a_checkpoint_give_the_same_answers() {
    let scratch = scratch(DIRECTORY);
    let explore = |options: &str, status| {
        scratch.run(&format!("explore m.m --json --no-reduction {options}")).json(status)
    };
    let small = explore("-D CACHES=3", 0);
    let counts = json!({"states": 58_104, "transitions": small["transitions"], "deadlocks": 0});
    for options in ["--interpret", "--fingerprints", "--cache-states 2000000 -j1", "-j5"] {
        assert_has(&explore(&format!("-D CACHES=3 {options}"), 0), counts.clone());
    }
    let spilled = explore("--memory 40MiB --spill . -j2", 0);
    assert!(
        spilled["states"] == 1_105_434 && spilled["disk_bytes"].as_u64() > Some(0),
        "{spilled}"
    );
    explore("--memory 40MiB --checkpoint c -j2", 3);
    assert_has(
        &explore("--resume c", 0),
        json!({"states": 1_105_434, "transitions": spilled["transitions"]}),
    );
    for other in [
        "explore m.m --resume c",
        "explore m.m --resume c --no-reduction -D CACHES=3",
        "check m.m --resume c --no-reduction",
    ] {
        assert!(scratch.run(other).stderr.contains("the checkpoint is of another"), "{other}");
    }
    let cached = scratch.run("check m.m -D CACHES=3 -D FAULTY=true --cache-states 20000 --first-violation --trace t --json").json(1);
    assert!(verdicts(&cached).contains(&"violated"));
    scratch.run("replay m.m t -D CACHES=3 -D FAULTY=true").text(0);
}

#[test]
fn estimates_profiles_and_info_know_the_model() {
    let scratch = scratch(DIRECTORY);
    let estimate =
        scratch.run("estimate m.m -D CACHES=3 --no-reduction --budget 20000 --json -j1").json(0);
    assert!(
        (estimate["low"].as_u64()..estimate["high"].as_u64()).contains(&Some(58_104)),
        "{estimate}"
    );
    scratch.run("check m.m --profile p.json").text(0);
    assert!(
        std::fs::read_to_string(scratch.0.path().join("p.json"))
            .unwrap()
            .contains("\"ask to write\"")
    );
    assert_has(
        &scratch.run("info m.m --json -D CACHES=2").json(0),
        json!({"format": "m", "rules": 10, "rule_instances": 20, "start_states": 2, "symmetry": ["Cache", "Data"],
               "constants": {"CACHES": 2, "FAULTY": false, "VALUES": 2}}),
    );
    for (words, cause) in [
        ("info m.m -D CASHES=2", "the model has no constant \"CASHES\""),
        ("info m.m -D FAULTY=2", "cannot be set to 2"),
        ("cover m.m", "`stampede check` checks it"),
        ("convert m.m -o m.pnml", "`stampede check` checks it"),
        ("refines m.m m.m", "`stampede check` checks it"),
    ] {
        let ran = scratch.run(words);
        assert!(ran.status == Some(2) && ran.stderr.contains(cause), "{ran:?}");
    }
}

#[test]
fn a_certificate_is_of_the_plain_states_of_one_model() {
    let scratch = scratch(MAIL);
    let written = scratch.run("certify m.m -o c --shards 3 --json").json(0);
    assert_has(&written["certificate"], json!({"states": 756}));
    for options in ["", "--interpret", "-p assertions"] {
        assert_has(
            &scratch.run(&format!("verify m.m c --json {options}")).json(0),
            json!({"states": 756}),
        );
    }
    scratch.run("verify m.m c -D STRICT=true").text(1);
    scratch.run("verify m.m c -p never(read[User_1]==2)").text(1);
    scratch.run("certify m.m -o d -D STRICT=true").text(1);
    // Comments and the case of keywords make no other model.
    scratch
        .write("m.m", &MAIL.replace("-- Letters", "--\n-- letters").replace("ruleset", "RULESET"));
    scratch.run("verify m.m c").text(0);
}

#[test]
fn stored_traces_checkpoints_and_certificates_still_open() {
    let (scratch, samples) =
        (scratch(MAIL), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/murphi-v1"));
    let run = |words: &str, file: &str| {
        Ran::from(scratch.command(words).arg(samples.join(file)).output().unwrap())
    };
    run("replay -D STRICT=true m.m", "fault.json").text(0);
    run("replay m.m", "lasso.json").text(0);
    assert_has(&run("verify --json m.m", "mail.cert").json(0), json!({"states": 756}));
    let larger = "-D USERS=5 -D ROOM=4";
    let fresh = scratch.run(&format!("check m.m --json {larger}")).json(0);
    let resumed = run(&format!("check m.m --json {larger} --resume"), "check.checkpoint").json(0);
    assert_eq!((&resumed["states"], verdicts(&resumed)), (&fresh["states"], verdicts(&fresh)));
}

#[test]
fn a_file_is_read_however_it_was_saved_and_its_text_stays_text() {
    let scratch = scratch("");
    let text = "-- caf\u{e9}\r\nVAR x: BOOLEAN;\r\nSTARTSTATE x := TRUE END;\r\nRULE \"\u{1b}[2J\" ERROR \"\u{1b}[0m\" END";
    let utf16 = [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
    for bytes in
        [text.as_bytes().to_vec(), utf16.collect(), text.chars().map(|it| it as u8).collect()]
    {
        std::fs::write(scratch.0.path().join("model.txt"), bytes).unwrap();
        let ran = scratch.run("check model.txt");
        assert!(
            ran.text(1).contains("fails at line 4") && !ran.stdout.contains('\u{1b}'),
            "{ran:?}"
        );
    }
    scratch.write("m.m", "var x: boolean;\nrule x ≔ ¬3 end");
    let refused = scratch.run("check m.m");
    assert!(refused.status == Some(2) && refused.stderr.contains("rule x ≔ ¬3 end"), "{refused:?}");
}

#[test]
fn a_fault_that_only_one_state_of_a_class_has_is_not_lost() {
    let scratch = scratch(
        "type P: scalarset(2); var a: array [P] of boolean; x: 0..5;
        startstate var is_first: boolean; begin x := 0; is_first := true;
          for i: P do if is_first then is_first := false else a[i] := true end end end;
        rule x = 0 & exists i: P do a[i] end ==> x := 5 end; liveness \"some\" exists i: P do a[i] end",
    );
    assert_eq!(check(&scratch, "--json", &["bound(x)"]).json(1)["results"][0]["value"], 0);
    assert_eq!(verdicts(&check(&scratch, "--json", &["some"]).json(1))[0], "violated");
    assert_has(&scratch.run("explore m.m --json").json(0), json!({"states": 1, "deadlocks": 0}));
}

#[test]
fn a_property_is_evaluated_only_in_real_states_and_within_the_limit() {
    let scratch = scratch(
        "var x: 0..1; startstate x := 0 end; rule x := 1 - x end;
        function one(): boolean; begin while isundefined(x) do end; return x = 1 end;
        function slow(): boolean; begin for i := x to 50 do end; return true end;",
    );
    for property in ["G F one()", "AG AF (x == 1)"] {
        assert_has(
            &check(&scratch, "--json", &[property]).json(0)["results"][0],
            json!({"warnings": []}),
        );
    }
    for property in ["always slow()", "G F slow()", "AG EF slow()"] {
        assert_eq!(
            verdicts(&check(&scratch, "--json --loop-limit 10", &[property]).json(3)),
            ["unknown"]
        );
    }
}
