use crate::scratch::Scratch;

const NET: &str = r#"<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet">
<place id="p"><initialMarking><text>1</text></initialMarking></place>
<transition id="t"/><arc id="a" source="p" target="t"/></net></pnml>"#;
const COMPARISON: &str = "net.pnml --bin stampede --peers spin --repeat 1 --keep kept";
const COMPILE: &str = "cp ../../verifier pan";
const COUNT: &str = "echo ' 2 states, stored'; echo ' 2 transitions (= stored+matched)'";

fn with_spin(compiler: &str, verifier: &str) -> Scratch {
    let scratch = Scratch::new("solved 2");
    scratch.write("net.pnml", NET);
    scratch.script("spin", "");
    scratch.script("cc", &format!("[ $1 = --version ] && exit; echo >> ../../builds; {compiler}"));
    scratch.script("verifier", verifier);
    scratch
}

#[test]
fn a_verifier_is_built_once_for_each_net() {
    let scratch = with_spin(COMPILE, COUNT);
    for _ in 0..2 {
        scratch.perf(COMPARISON).expect(0, &["the faster peer takes", "memory of the leaner peer"]);
    }
    assert_eq!(scratch.lines("builds"), 1);
    scratch.write("net.pnml", &NET.replace("<text>1", "<text>2"));
    scratch.perf(COMPARISON).expect(0, &[]);
    assert_eq!(scratch.lines("builds"), 2);
}

#[test]
fn a_slow_peer_is_stopped_and_gives_a_lower_bound() {
    let scratch = with_spin(COMPILE, "sleep 600");
    let ended = scratch.perf(&format!("{COMPARISON} --peer-factor 3 --json a.json --plot a.svg"));
    ended.expect(0, &["time of the faster peer / -j 1: more than 3.00"]);
    let figures = scratch.json("a.json");
    assert_eq!(figures["nets"][0]["peers"]["SPIN"]["outcome"], "stopped");
    assert_eq!(figures["time_ratio"]["is_lower_bound"], true);
    assert!(scratch.read("a.svg").contains("faster peer: more than"));
}

#[test]
fn a_peer_that_gives_no_figure_is_reported() {
    let slow = with_spin("sleep 600", "").perf(&format!("{COMPARISON} --compile-limit 50ms"));
    slow.expect(
        0,
        &["not built: compiling takes over 50ms", "on 1 of 1 nets a peer gave no figure"],
    );
    with_spin("echo bad >&2; exit 1", "")
        .perf(COMPARISON)
        .expect(0, &["not built: exit status: 1: bad"]);
    with_spin(COMPILE, "exit 9").perf(COMPARISON).expect(0, &["failed: exit status: 9"]);
    with_spin(COMPILE, &COUNT.replace('2', "3")).perf(COMPARISON).expect(2, &["the counts differ"]);
}

#[test]
fn nets_are_chosen_by_size() {
    let scratch = Scratch::new(r#"solved $(cat "$model")"#);
    ["5", "50", "500"].iter().for_each(|it| scratch.write(&format!("nets/n{it}.pnml"), it));
    let ended =
        scratch.perf("nets --bin stampede --alone --repeat 1 --min-states 6 --max-states 1e2");
    ended.expect(0, &["n50, 50 states", "geometric mean of 1;"]);
}

#[test]
fn processes_run_apart_to_show_what_the_cores_can_give() {
    let scratch = with_spin(COMPILE, COUNT);
    let ended = scratch.perf("net.pnml --bin stampede --alone --repeat 1 --workers 1,3 --apart");
    ended.expect(0, &["time of -j 1 / a search among 3 processes at once"]);
}
