use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use crate::support::{Ran, Scratch, assert_has};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
const LOG: &str = "time,req,ack\n0,0,0\n10,1,0\n20,0,0\n30,0,0\n";
const PROMPT: &str = "always (req -> next_e[1:2] (ack))";

/// The content tells the form.
fn monitor(trace: impl AsRef<[u8]>, words: &[&str]) -> Ran {
    let scratch = Scratch::with("");
    std::fs::write(scratch.0.path().join("run"), trace).unwrap();
    scratch.command("monitor run").args(words).output().unwrap().into()
}

#[track_caller]
fn judge(trace: impl AsRef<[u8]>, property: &str, status: i32) -> Value {
    monitor(trace, &["--json", "-p", property]).json(status)
}

#[track_caller]
fn refusal(trace: &str, words: &[&str]) -> (String, Value) {
    let found = monitor(trace, &[&["--json"], words].concat()).json(2);
    (found["error"].as_str().unwrap().to_owned(), found["line"].clone())
}

fn table(name: &str, bits: &str) -> String {
    bits.chars().fold(format!("{name}\n"), |text, bit| format!("{text}{bit}\n"))
}

#[test]
fn each_verdict_comes_with_its_step() {
    let at = |verdict, step, time, holds| json!({"verdict": verdict, "step": step, "time": time, "holds_so_far": holds});
    assert_has(&judge(LOG, PROMPT, 1), at("violated", Some(3), Some("30"), false));
    assert_has(&judge(LOG, "eventually! req", 0), at("satisfied", Some(1), Some("10"), true));
    assert_has(&judge(LOG, "never ack", 0), at("open", None, None, true));
    assert_has(
        &judge(LOG, "always (req -> eventually! ack)", 0),
        at("unmonitorable", Some(0), Some("0"), false),
    );
    assert_has(
        &judge(LOG, "always (req -> next! (ack && time < 3 && time > 5))", 1),
        json!({"step": 1, "line": 3}),
    );
}

#[test]
fn the_end_names_the_open_obligations() {
    let words = ["-p", "served: always (req -> (eventually! ack) && next[5](!req))"];
    let text = monitor(LOG, &words).text(0).to_owned();
    assert!(text.starts_with("not yet        after 4 steps: served: always"), "{text}");
    assert!(
        text.contains("  unmet: eventually! ack\n") && text.contains("  open: next[5]"),
        "{text}"
    );
    assert_eq!(monitor(LOG, &[&words[..], &["--whole-run"]].concat()).status, Some(1));
}

#[test]
fn the_summary_agrees_with_the_properties() {
    let words = ["-p", PROMPT, "-p", "eventually! req", "-p", "never ack"];
    let found = monitor(LOG, &[&words[..], &["--json"]].concat()).json(1);
    assert_has(&found, json!({"verdict": "violated", "step": 3, "steps": 4}));
    let verdicts = Vec::from_iter(
        found["results"].as_array().unwrap().iter().map(|it| it["verdict"].as_str().unwrap()),
    );
    assert_eq!(verdicts, ["violated", "satisfied", "open"]);
    let text = monitor(LOG, &words).text(1).to_owned();
    assert!(
        text.starts_with(
            "satisfied      at step 1, time 10 (line 3): eventually! req\nviolated       at step 3"
        ),
        "{text}"
    );
}

#[test]
fn both_spellings_of_a_range_count_alike() {
    for late in 2..=6 {
        let bits = String::from_iter((0..8).map(|it| if it == late { '1' } else { '0' }));
        for property in ["next_e[3 to 5] (b)", "next_e[3:5] (b)"] {
            let (verdict, step) =
                if (3..=5).contains(&late) { ("satisfied", late) } else { ("violated", 5) };
            assert_has(
                &judge(table("b", &bits), property, (verdict == "violated").into()),
                json!({"verdict": verdict, "step": step}),
            );
        }
    }
}

#[test]
fn a_premise_that_never_holds_gets_a_warning() {
    let warnings = |property| judge(LOG, property, 0)["results"][0]["warnings"].clone();
    assert_eq!(warnings("always (ack -> req)"), json!(["it holds vacuously: ack is never true"]));
    assert_eq!(warnings("always (req -> !ack)"), json!([]));
}

#[test]
fn a_table_as_people_save_it_gives_the_same_verdict() {
    let utf16 = Vec::from_iter(format!("\u{feff}{LOG}").encode_utf16().flat_map(u16::to_le_bytes));
    let worded = "Bench 7, run 2\n\nTime;REQ;Ack\n0;FALSE;false\n\n10;TRUE;0\n;;\n20;0;0\r\n30;0;0";
    let lines = "{\"time\":0,\"req\":false,\"ack\":0}\n{\"time\":10,\"req\":true,\"ack\":0}\n"
        .to_owned()
        + "{\"time\":20,\"req\":0,\"ack\":0}\n{\"time\":30,\"req\":0,\"ack\":0}\n";
    for trace in [utf16, worded.into(), LOG.replace(',', "\t").into(), lines.into()] {
        assert_has(&judge(trace, PROMPT, 1), json!({"step": 3, "time": "30"}));
    }
}

#[test]
fn bad_input_is_named() {
    let (error, _) = refusal(LOG, &["-p", "always (rqe -> ack)"]);
    assert!(error.ends_with("there is no signal \"rqe\"; did you mean \"req\"?"), "{error}");
    assert_eq!(refusal("a,b\n0,0\n0\n0,0\n", &["-p", "never a"]).1, 3);
    assert!(refusal("a,b\n", &["-p", "never a"]).0.ends_with("there is no step"));
    assert!(refusal(LOG, &["-p", "AG EF req"]).0.contains("`stampede check`"));
    assert!(
        refusal(LOG, &["-p", "next[4096](next[4096](next[4096](req)))"]).0.contains("too large")
    );
}

#[test]
fn an_unknown_value_matters_only_where_the_verdict_depends_on_it() {
    let log = "valid,data\n0,x\n1,3\n1,\n0,1\n";
    assert_has(
        &judge(log, "always (!valid -> next[3](data < 9))", 0),
        json!({"verdict": "open", "warnings": []}),
    );
    assert_has(&judge(log, "eventually! data == 1", 0), json!({"verdict": "satisfied", "step": 3}));
    let words = ["-p", "always (valid -> data > 0)"];
    let (error, line) = refusal(log, &words);
    assert!(error.contains("\"data\" has no known value at step 2") && line == 4, "{error}");
    assert_eq!(monitor(log, &[&words[..], &["--unknown", "zero"]].concat()).status, Some(1));
    assert_eq!(monitor(log, &[&words[..], &["--unknown", "last"]].concat()).status, Some(0));
}

#[test]
fn the_unknown_value_that_is_blamed_is_one_that_matters() {
    let words = ["-p", "(a -> next[2] (b)) && (always (c -> next d))"];
    assert_eq!(refusal("a,b,c,d\n,0,0,1\n0,0,,1\n0,0,0,1\n", &words).1, 2);
    let (error, line) =
        refusal(&format!("a,b\n{}", ",1\n".repeat(40)), &["-p", "always (a -> next[12] (b))"]);
    assert!(error.contains("too many choices") && line == 2, "{error}");
}

#[test]
fn nothing_stands_in_for_what_is_known() {
    let waves = "$var reg 4 ! d [3:0] $end $enddefinitions $end\n#0 b0100 !\n#1 b1x00 !\n";
    assert_has(
        &monitor(waves, &["--json", "--unknown", "last", "-p", "never d == 12"]).json(1),
        json!({"step": 1}),
    );
    assert_eq!(
        refusal("level\n20\n99.5\n", &["--unknown", "last", "-p", "always level < 50"]).1,
        3
    );
}

#[test]
fn a_violation_stands_beside_bad_input() {
    for log in ["a,b\n0,\n", "a,b\n0,1\n0\n0,1\n"] {
        let found = monitor(log, &["--json", "-p", "always a", "-p", "always b"]).json(1);
        assert!(found["verdict"] == "violated" && found["error"].is_string(), "{found}");
    }
}

#[test]
fn a_mask_is_not_taken_for_a_condition() {
    for (trace, property) in [
        ("flags\n6\n", "always (flags & 0x1) == 0"),
        (WAVES, "never ~count"),
        (WAVES, "never (clk ^ (count))"),
    ] {
        assert!(refusal(trace, &["-p", property]).0.contains("bit by bit"), "{property}");
    }
    assert_eq!(judge(LOG, "always ~(req & ack)", 0)["verdict"], "open");
}

#[test]
fn a_row_of_text_below_the_header_is_not_passed_in_silence() {
    assert!(
        judge("time,a\ns,count\n0,1\n", "next a", 0)["warnings"][0]
            .as_str()
            .unwrap()
            .contains("only text")
    );
}

const WAVES: &str = "$timescale 1ns $end $scope module top $end $var wire 1 ! clk $end $var wire 1 % go $end
$scope module core $end $var wire 1 ! clk $end $var wire 1 & go $end $var reg 4 # count [4:1] $end $upscope $end
$upscope $end $enddefinitions $end
#0 0! 0% 1& bx #
#5 b0 # 1!
#10 0!
#15 1! b1 #
#20 0!
#25 b110 # 1!
#30 0!
#35 1!
#40 0! b1";

#[test]
fn a_waveform_is_sampled_before_the_edges_of_its_clock() {
    let run = |words: &[&str], status| {
        monitor(WAVES, &[&["--json", "--clock", "clk"], words].concat()).json(status)
    };
    assert_has(&run(&["-p", "next always !count[3]"], 1), json!({"step": 3, "time": "35 ns"}));
    assert_has(
        &run(&["-p", "next always count < 6", "--edge", "falling"], 1),
        json!({"step": 2, "time": "30 ns"}),
    );
    let fine = WAVES.replace("1ns", "1fs").replace("#40", "#2000000").replace("#35", "#1000000");
    assert_eq!(
        monitor(fine, &["--json", "--clock", "clk", "-p", "next[3](false)"]).json(1)["time"],
        "1 ns"
    );
    let cut = run(&["-p", "always go", "--scope", "core"], 0);
    assert_eq!((&cut["steps"], cut["warnings"].as_array().unwrap().len()), (&json!(4), 1), "{cut}");
    assert!(
        run(&["-p", "always go"], 2)["error"]
            .as_str()
            .unwrap()
            .contains("\"top.go\", \"top.core.go\"")
    );
    assert!(run(&["-p", "always count[0]"], 2)["error"].as_str().unwrap().contains("has no bit 0"));
}

fn live(words: &[&str]) -> Child {
    let mut command = Scratch::with("").command("monitor");
    command
        .current_dir(EXAMPLES)
        .args(words)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn a_verdict_on_a_pipe_comes_as_it_happens() {
    let mut child = live(&["-p", "eventually! req", "-p", "never ack"]);
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    input.write_all(b"req,ack\n0,0\n1,0\n").unwrap();
    assert!(lines.next().unwrap().unwrap().starts_with("satisfied      at step 1"));
    input.write_all(b"0,1\n").unwrap();
    assert!(lines.next().unwrap().unwrap().starts_with("violated       at step 2"));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_silent_pipe_ends_at_the_time_limit() {
    let mut child = live(&["-p", "never ack", "--time-limit", "200ms", "--json"]);
    let _open = child.stdin.take();
    assert_has(
        &Ran::from(child.wait_with_output().unwrap()).json(3),
        json!({"verdict": "open", "stopped": "time"}),
    );
}

#[test]
fn the_alarm_of_the_papers_example_comes_before_any_violation() {
    let (module, log) =
        (format!("{EXAMPLES}/handshake.module"), include_str!("../../examples/handshake.csv"));
    let found = monitor(log, &["--json", "--module", &module, "-p", "never at == 4"]).json(1);
    assert_has(&found, json!({"verdict": "violated", "step": 5, "time": "50", "steps": 8}));
    assert_has(&found["results"][0], json!({"verdict": "open", "holds_so_far": true}));
    let calm = monitor(log.replace("50,2,1,1\n", ""), &["--module", &module]);
    assert!(
        calm.text(0).starts_with("solved") && calm.stdout.contains("no alarm       after 7 steps"),
        "{calm:?}"
    );
    assert_eq!(refusal(&log.replace("30,1,0,0", "30,2,0,0"), &["--module", &module]).1, 5);
}

#[test]
fn a_module_is_judged_before_the_run() {
    let (scratch, text) = (Scratch::with(""), include_str!("../../examples/handshake.module"));
    let solve = |text: String, status| {
        scratch.write("m", &text);
        scratch.run("monitor --module m --json --solve").json(status)
    };
    assert_has(&solve(text.to_owned(), 0), json!({"verdict": "open", "holds_so_far": true}));
    let lost = solve(text.replace("assume true", "assume always (at == 2 -> next flag2)"), 1);
    assert_eq!(lost["results"][0]["lost_start"], json!({"at": 0, "flag1": 0, "flag2": 0}));
    solve("var x : 0..3 = 2\nrule r: when x == true do x := 3\ngoal always x == 2".to_owned(), 1);
    // An unfair module need not go on.
    solve(text.replace("fair rule again", "rule again"), 1);
    let error = |text: String| solve(text, 2)["error"].as_str().unwrap().to_owned();
    assert!(error(text.replace("at := 3", "at := at + 3")).contains("\"pass\" sets \"at\" to 5"));
    assert_eq!(
        error(text.replace("flag1 := false", "flag := false")),
        "m:12: there is no signal \"flag\"; did you mean \"flag1\"?"
    );
    assert!(
        error(text.replace("assume true", "assume always at >= prev(at)"))
            .contains("take a condition")
    );
}
