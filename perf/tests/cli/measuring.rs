//! `limit`, `project`, `growth`, `embedding` and `monitor`.

use crate::scratch::Scratch;

const PROFILE: &str = r#"
[ $workers = 1 ] && seconds=65 || seconds=33
echo '{"version":1,"seconds":'$seconds',"workers":'$workers',"states":1000,"transitions":9,
"probes":650000000,"meetings":1000,"serial_seconds":1,"phases":{"probe":20,"wait":1},
"table":{"bytes":65536,"load_factor":0.5,"lines_a_probe":0.001}}' > "$profile""#;
const ON_A_NET: &str = "net.pnml --bin stampede --repeat 1 --trial 1ms";

fn with_profile(commands: &str) -> Scratch {
    let scratch = Scratch::new(commands);
    scratch.write("net.pnml", "");
    scratch
}

#[test]
fn the_limit_is_set_against_the_profile() {
    let ended = with_profile(PROFILE).perf(&format!("limit {ON_A_NET}"));
    ended.expect(0, &["a table of 64.0 KiB", " 10.0 ", " 19.7 ", "per cent of the limit on -j 2"]);
}

#[test]
fn a_projection_follows_its_assumptions() {
    // 1 s serial, 1 s of barriers and 64 s of work.
    let ended = with_profile(PROFILE).perf(&format!("project {ON_A_NET} --barrier-cost 1ms"));
    ended.expect(0, &["not a measurement", "64 cores: speed-up 21.7", "128 cores: speed-up 26.0"]);
}

#[test]
fn a_missing_or_unknown_profile_is_an_error() {
    let limit = |commands: &str| with_profile(commands).perf(&format!("limit {ON_A_NET}"));
    limit("").expect(2, &["wrote no profile"]);
    limit(&PROFILE.replace("version\":1", "version\":2")).expect(2, &["it has version 2"]);
    limit(&PROFILE.replace("probes", "other")).expect(2, &["missing field `probes`"]);
}

#[test]
fn growth_checks_the_counts_and_ends_at_a_limit() {
    let scratch = Scratch::new(
        "case $model in *-1.pnml) solved 160;; *-2.pnml) solved 4600;; *) stopped memory; esac",
    );
    let growth = "growth --bin stampede --least-states 1";
    scratch
        .perf(growth)
        .expect(0, &["| kanban-2 | 4600 |", "kanban-3 and larger nets are left out"]);
    assert!(scratch.read("growth.svg").contains("ns a state"));
    scratch.mock("solved 161");
    scratch.perf(growth).expect(2, &["has 160 states, and Stampede counts 161"]);
}

#[test]
fn both_libraries_count_the_same_states() {
    let ended = Scratch::new("").perf("embedding --managers 5 --repeat 1");
    ended.expect(0, &["8832 states", "stateright, idiomatic, DFS", "All count the same states"]);
}

#[test]
fn bad_options_get_a_message() {
    let scratch = Scratch::new("");
    for (words, expected) in [
        ("embedding --managers 16", "at most 15"),
        ("project --workers 2", "needs --workers with 1"),
        ("growth --least-states 5 --most-states 6", "no Kanban net"),
        ("growth --memory 5", "a size from 1MiB"),
        ("--peer-factor NaN", "a number above zero"),
        ("--peer-factor 2 --workers 2", "must include 1"),
        ("--plot nowhere/a.svg", "its folder does not exist"),
        ("--bin nothing", "nothing is not a file"),
        ("campaign nowhere --out out", "cannot open nowhere"),
        ("campaign . --out out --time-limit 1e30", "up to a year"),
    ] {
        scratch.perf(words).expect(2, &[expected]);
    }
}

#[test]
fn a_monitor_must_take_every_step_of_the_log() {
    let scratch = Scratch::new("");
    scratch.script(
        "counter",
        r#"for log; do :; done; echo "{\"steps\":$(grep -c '^[0-9]*,[01],[01],' "$log")}""#,
    );
    scratch
        .perf("monitor --bin counter --steps 10,200 --repeat 1")
        .expect(0, &["| all three | 200 |"]);
    scratch.script("counter", r#"echo '{"steps":3}'"#);
    scratch.perf("monitor --bin counter --steps 10").expect(2, &["took 3 steps of 10"]);
}

#[test]
fn a_cluster_is_projected_from_its_traffic_and_must_count_alike() {
    let report = r#"echo '{"states":1000,"transitions":9,"cluster":{"bytes_sent":8000}}'"#;
    let cluster = "cluster --bin stampede --cards 1 --repeat 1";
    // With two processes, half of 16 bytes a state are sent.
    Scratch::new(report)
        .perf(cluster)
        .expect(0, &["not a measurement", "| 16 | 15.0 | 1253 | 12533 |"]);
    Scratch::new(&report.replace(":1000,", ":'$$',"))
        .perf(cluster)
        .expect(2, &["differ in their counts"]);
}
