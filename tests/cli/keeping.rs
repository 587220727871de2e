//! Caches, spilling and checkpoints.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use stampede_storage::CheckpointReader;
use wait4::Wait4;

#[cfg(unix)]
use crate::support::signal;
use crate::support::{
    Ran, Scratch, assert_has, countdowns, heavy_toggles, pnml, toggles, wait_until,
};

fn counts_of_toggles(count: u64) -> Value {
    json!({"complete": true, "states": 1 << count, "transitions": count << count, "deadlocks": 0, "depth": count})
}

fn files(folder: &Path) -> Vec<String> {
    let mut names = Vec::from_iter(
        folder.read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap()),
    );
    names.sort();
    names
}

#[track_caller]
fn assert_refused(ran: Ran, cause: &str) {
    assert!(ran.text(2).is_empty() && ran.stderr.contains(cause), "{ran:?}");
}

fn spawn(scratch: &Scratch, words: &str) -> Child {
    scratch.command(words).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

#[test]
fn steps_that_commute_are_visited_once_in_a_small_cache() {
    let scratch = Scratch::with(countdowns(4, 9));
    for policy in ["cost", "random", "hits", "age", "stratified", "DEPTH"] {
        let found = scratch.explore(&format!("-j 1 --cache-states 100 --policy {policy}"), 0);
        assert_has(
            &found,
            json!({"complete": true, "visits": 10000, "states": null, "deadlocks": 1, "thrashing": false}),
        );
    }
    assert_has(
        &scratch.explore("-j 1 --cache 1MiB", 0),
        json!({"states": 10000, "transitions": 36000}),
    );
}

#[test]
fn a_cache_that_cannot_hold_the_stack_says_so() {
    let ran = Scratch::with(countdowns(1, 500)).run("explore model.pnml --cache-states 100");
    assert!(ran.text(3).contains("too small for the states on the stack"), "{ran:?}");
}

#[test]
fn thrashing_is_noticed() {
    // One token goes through 7 layers of 6 places. No steps commute, and there are 6^7 paths.
    let places: String = (0..42).map(|at| format!("at{at} ")).collect();
    let steps = (0..36).flat_map(|at| (0..6).map(move |to| (at, at / 6 * 6 + 6 + to)));
    let rules = steps.map(|(at, to)| format!("go{at}_{to}: at{at} -> at{to}"));
    let rules = rules.chain((0..6).map(|to| format!("enter{to}: start -> at{to}")));
    let scratch = Scratch::with(pnml(&format!("start=1 {places}"), &Vec::from_iter(rules)));
    assert!(!scratch.run("explore model.pnml -j 1 --cache-states 50").text(0).contains("--spill"));
    let ran = scratch.run("explore model.pnml -j 1 --cache-states 10");
    assert!(ran.text(0).contains("thrashing") && ran.text(0).contains("--spill"), "{ran:?}");
}

#[test]
fn a_cached_check_has_traces_that_replay() {
    let scratch = Scratch::with(countdowns(4, 9));

    let found = scratch
        .run("check model.pnml --json --no-reduction --cache-states 300 --trace run.json")
        .json(1);
    assert_has(&found["results"][0], json!({"verdict": "violated", "technique": "cached-search"}));
    scratch.run("replay model.pnml run.json").text(0);
}

#[test]
fn a_spilled_search_is_exact_within_the_memory() {
    let scratch = Scratch::with(heavy_toggles(21, 7));
    assert_has(&scratch.explore("-j 2 --memory 40MiB", 3), json!({"stopped": "memory"}));
    let mut child =
        spawn(&scratch, "explore model.pnml --json -j 2 --memory 40MiB --spill new/folder");
    let found: Value = serde_json::from_reader(child.stdout.take().unwrap()).unwrap();
    assert!(child.wait4().unwrap().rusage.maxrss <= 40 << 20);
    assert_has(
        &found,
        json!({"states": 1 << 21, "transitions": 21 << 21, "max_tokens_in_marking": 147}),
    );
    assert!(found["disk_bytes"].as_u64() > Some(0));
    assert_eq!(files(&scratch.0.path().join("new/folder")), [""; 0]);
}

#[test]
fn a_place_that_cannot_be_written_is_refused_at_once() {
    let scratch = Scratch::with(toggles(60));
    assert_refused(
        scratch.run("explore model.pnml --spill model.pnml/below"),
        "model.pnml/below: cannot spill",
    );
    assert_refused(
        scratch.run("check model.pnml --checkpoint missing/saved"),
        "missing/saved: cannot write",
    );
}

#[test]
fn a_checkpoint_replaces_no_other_file() {
    let scratch = Scratch::with(toggles(3));
    assert_refused(scratch.run("explore model.pnml --checkpoint model.pnml"), "not a checkpoint");
    assert_has(&scratch.explore("", 0), counts_of_toggles(3));
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_gives_no_count_and_spares_the_checkpoint() {
    let scratch = Scratch::with(toggles(60));
    let cramped = |options: &str| {
        let script = format!(
            "trap '' XFSZ; ulimit -f 16; exec \"$0\" {options} model.pnml -j 2 --memory 40MiB"
        );
        let mut shell = Command::new("sh");
        Ran::from(
            shell
                .args(["-c", &script, env!("CARGO_BIN_EXE_stampede")])
                .current_dir(&scratch.0)
                .output()
                .unwrap(),
        )
    };
    assert_refused(cramped("explore --spill ."), "cannot spill");
    let found = cramped("check --spill . --no-reduction -p 'never on0' -p 'never deadlock'");
    assert!(
        found.text(1).contains("violated") && found.stderr.contains("cannot spill"),
        "{found:?}"
    );
    scratch.explore("--checkpoint saved --time-limit 0.3 --memory 40MiB -j 2", 3);
    let good = fs::read(scratch.0.path().join("saved")).unwrap();
    assert_refused(
        cramped("explore --checkpoint saved --resume saved"),
        "cannot write the checkpoint",
    );
    assert!(fs::read(scratch.0.path().join("saved")).unwrap() == good);
    assert_eq!(files(scratch.0.path()), ["model.pnml", "saved"]);
}

#[test]
fn killed_runs_resume_to_the_counts() {
    let (scratch, mut rng) = (Scratch::with(toggles(21)), fastrand::Rng::with_seed(1));
    let saving = "--checkpoint saved --resume saved --checkpoint-every 20ms";
    for options in
        ["-j 2", "-j 1 --memory 40MiB --spill .", "-j 3", "-j 2 --memory 40MiB --spill ."]
    {
        let mut child = spawn(&scratch, &format!("explore model.pnml {saving} {options}"));
        wait_until(|| scratch.0.path().join("saved").exists());
        std::thread::sleep(Duration::from_millis(rng.u64(50..400)));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    assert_has(&scratch.explore("--resume saved", 0), counts_of_toggles(21));
    assert!(files(scratch.0.path()).iter().all(|it| it == "model.pnml" || it.starts_with("saved")));
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_a_checkpoint_of_all_that_was_done() {
    let scratch = Scratch::with(toggles(60));
    let child = spawn(&scratch, "explore model.pnml --json --checkpoint saved");
    wait_until(|| scratch.0.path().join("saved").exists());
    std::thread::sleep(Duration::from_millis(100));
    signal(&child, "TERM");
    let stopped = Ran::from(child.wait_with_output().unwrap()).json(3);
    assert_has(&stopped, json!({"stopped": "interrupted"}));
    let mut saved = CheckpointReader::open(&scratch.0.path().join("saved")).unwrap();
    let [_, standing] = [1, 2].map(|section| saved.section(section).unwrap());
    assert_has(&stopped, json!({"states": standing[0], "transitions": standing[2]}));
}

#[test]
fn a_checkpoint_that_is_damaged_or_foreign_is_refused() {
    let scratch = Scratch::with(toggles(12));
    scratch.explore("--checkpoint saved", 0);
    let good = fs::read(scratch.0.path().join("saved")).unwrap();
    let resume = |bytes: &[u8]| {
        fs::write(scratch.0.path().join("other"), bytes).unwrap();
        scratch.run("explore model.pnml --resume other")
    };
    assert!(resume(&good).text(0).contains("4,096"));
    for at in [0, 30, good.len() / 2, good.len() - 1] {
        assert_refused(resume(&good[..at]), "other: the checkpoint is damaged or cut short");
        let mut flipped = good.clone();
        flipped[at.max(24)] ^= 4;
        assert_refused(resume(&flipped), "damaged");
    }
    assert_refused(resume(b"<pnml/>"), "not a checkpoint");
    assert_refused(resume(&[&good[..20], &[9], &good[21..]].concat()), "version 9");
    assert_refused(
        scratch.run("explore model.pnml --resume missing"),
        "cannot read the checkpoint",
    );
    assert_refused(scratch.run("check model.pnml --resume saved"), "another command");
    scratch.write("edited.pnml", &toggles(12).replacen("<text>1<", "<text>2<", 1));
    assert_refused(scratch.run("explore edited.pnml --resume saved"), "another net");
}

#[test]
fn checkpoints_of_version_1_resume() {
    let scratch = Scratch::with(countdowns(3, 20));
    fs::write(scratch.0.path().join("counts"), include_bytes!("../samples/explore-v1.checkpoint"))
        .unwrap();
    fs::write(scratch.0.path().join("check"), include_bytes!("../samples/check-v1.checkpoint"))
        .unwrap();
    assert_has(
        &scratch.explore("--resume counts", 0),
        json!({"states": 9261, "transitions": 26460, "depth": 60}),
    );
    let asked = [
        "never deadlock",
        "never (left0 == 18 && left1 < 20)",
        "always (left0 > 0 || left1 + left2 >= 5)",
    ];
    let mut check = scratch.command("check model.pnml --json --no-reduction --resume check");
    let found =
        Ran::from(check.args(asked.iter().flat_map(|it| ["-p", it])).output().unwrap()).json(1);
    let steps = |at: usize| found["results"][at]["trace"]["steps"].as_array().unwrap().len();
    assert_eq!([0, 1, 2].map(steps), [60, 3, 56]);
}

#[test]
fn a_search_that_starts_anew_spares_the_old_checkpoint() {
    let scratch = Scratch::with(toggles(5));
    scratch.explore("--checkpoint saved", 0);
    scratch.write("other.pnml", &toggles(4));
    assert!(scratch.run("explore other.pnml --checkpoint saved").stderr.contains("saved.old"));
    assert_has(&scratch.explore("--resume saved.old", 0), counts_of_toggles(5));
}

#[test]
fn runs_that_share_a_checkpoint_take_turns() {
    let scratch = Scratch::with(toggles(19));
    let runs = [1, 2, 3].map(|seed| {
        spawn(
            &scratch,
            &format!(
                "explore model.pnml -j 1 --checkpoint saved --checkpoint-every 1ms --seed {seed}"
            ),
        )
    });
    runs.into_iter().for_each(|it| _ = Ran::from(it.wait_with_output().unwrap()).text(0));
    assert_has(&scratch.explore("--resume saved", 0), counts_of_toggles(19));
}

#[test]
fn a_cache_does_not_hide_a_pump() {
    let found = Scratch::with(pnml("p", &["grow: -> p"])).explore("--cache 1MiB", 3);
    assert_has(&found, json!({"stopped": "unbounded"}));
}
