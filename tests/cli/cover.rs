//! `cover`, and the other commands on its languages.

use serde_json::{Value, json};

use crate::support::{Scratch, assert_has, pnml};

const CACHE: &str = include_str!("../../examples/cache.spec");
const SERVER: &str = include_str!("../../examples/web-server.bvas");
const FAULTY_SERVER: &str = include_str!("../../examples/web-server-faulty.bvas");
/// The lock is tested and taken in two steps, so two threads can get to 2.
const RACY: &str = "2 3\n0 0 -> 0 1\n0 1 -> 1 2\n1 1 -> 1 2\n1 2 -> 0 0\n";
/// One thread wakes the others, each of which goes to 2 or to 3.
const WAKING: &str = "2 4\n0 0 -> 1 1 0 ~> 2 0 ~> 3\n";

fn cover(scratch: &Scratch, options: &str, status: i32) -> Value {
    scratch.run(&format!("cover model.pnml --json {options}")).json(status)
}

#[track_caller]
fn assert_replay(scratch: &Scratch, options: &str, status: i32, ending: &str) {
    let ran = scratch.run(&format!("replay model.pnml t.json {options}"));
    assert!(ran.text(status).lines().last().unwrap().contains(ending), "{ran:?}");
}

#[test]
fn each_algorithm_gives_a_witness_that_replays() {
    for algorithm in ["karp-miller", "eec", "backward"] {
        let options = format!("--algorithm {algorithm} --trace t.json");
        for (model, target, threads) in
            [(RACY, "1|2,2", 2), (WAKING, "1|2,3,3", 4), (CACHE, "shared>=3,invalid>=2", 5)]
        {
            let scratch = Scratch::with(model);
            let found = cover(&scratch, &format!("{options} --target {target}"), 1);
            assert_has(&found, json!({"verdict": "coverable", "algorithm": algorithm}));
            let initial = &found["trace"]["initial"];
            assert!(
                initial.get("l0").or(initial.get("invalid")).unwrap().as_u64().unwrap() >= threads,
                "{found}"
            );
            assert_replay(&scratch, "", 0, "accepted");
        }
        let scratch = Scratch::with(pnml("on=1 p q", &["make: on -> on p", "pack: 3*p -> q"]));
        let found = cover(&scratch, &format!("{options} --target on>=2 --target p+q>=9,q>=2"), 1);
        assert!(found["trace"].get("initial").is_none());
        assert_replay(&scratch, "", 0, "accepted");
        assert_has(
            &cover(&scratch, &format!("{options} --target on>=2"), 0),
            json!({"verdict": "uncoverable", "trace": null}),
        );
    }
}

#[test]
fn the_initial_state_of_a_thread_system_matters() {
    let scratch = Scratch::with(RACY);
    scratch.write("goal.prop", "# mutual exclusion\r\n1|2,2");
    cover(&scratch, "--properties goal.prop --trace t.json", 1);
    cover(&scratch, "--properties goal.prop --initial 0|0", 0);
    cover(&scratch, "--properties goal.prop --initial 0|0,1", 1);
    assert_replay(&scratch, "--initial 0|0", 1, "not an initial one");
}

#[test]
fn stored_witnesses_replay_and_forged_ones_do_not() {
    for (model, stored, honest, forged, complaint) in [
        (
            WAKING,
            include_str!("../samples/broadcast-trace-v1.json"),
            "[[1,2]]",
            "[[1,3]]",
            "shares do not add up",
        ),
        (
            WAKING,
            include_str!("../samples/broadcast-trace-v1.json"),
            "\"s0\":1}",
            "\"s1\":1}",
            "not an initial one",
        ),
        (
            FAULTY_SERVER,
            include_str!("../samples/derivation-v1.json"),
            "\"axiom2\"",
            "\"axiom1\"",
            "does not apply",
        ),
    ] {
        let scratch = Scratch::with(model);
        scratch.write("t.json", stored);
        assert_replay(&scratch, "", 0, "accepted");
        scratch.write("t.json", &stored.replace(honest, forged));
        assert_replay(&scratch, "", 1, complaint);
    }
}

#[test]
fn the_web_server_replies_once_unless_it_is_faulty() {
    assert_has(
        &cover(&Scratch::with(SERVER), "", 0),
        json!({"verdict": "uncoverable", "algorithm": "eec"}),
    );
    cover(&Scratch::with(SERVER), "--target replies>=1,asked>=5,forwarded>=3", 1);
    let scratch = Scratch::with(FAULTY_SERVER);
    let found = cover(&scratch, "--trace t.json", 1);
    assert_eq!(found["trace"]["vectors"].as_array().unwrap().last().unwrap()["replies"], 2);
    assert_replay(&scratch, "", 0, "a real derivation");
    scratch.write("model.pnml", SERVER);
    assert_replay(&scratch, "", 1, "rejected");
}

#[test]
fn the_set_names_the_unbounded_places() {
    let scratch = Scratch::with(pnml("on=1 off p", &["make: on -> on p", "stop: on -> off"]));
    let expected = json!([{"on": 1, "p": "omega"}, {"off": 1, "p": "omega"}]);
    assert_has(
        &cover(&scratch, "--set", 0),
        json!({"verdict": null, "set": expected, "unbounded": ["p"], "complete": true}),
    );
    assert!(
        scratch
            .run("cover model.pnml --set")
            .text(0)
            .contains("  on = 1, p = ω\n  off = 1, p = ω\nunbounded places: p\n")
    );
}

#[test]
fn a_zero_test_gets_only_what_is_proved() {
    // `b` is emptied only in pairs, and `a` and `b` rise together, so the test never sees an odd `a`.
    let model =
        "vars a b go won rules go >= 1 -> a' = a + 1, b' = b + 1; b >= 2 -> b' = b - 2, go' = 0;
        a = 1, b = 0 -> won' = 1; init a = 0, b = 0, go = 1, won = 0 target won >= 1";
    let scratch = Scratch::with(model);
    let found = cover(&scratch, "--algorithm backward --no-reduction", 3);
    assert!(
        found["verdict"] == "unknown" && found["reason"].as_str().unwrap().contains("not monotone"),
        "{found}"
    );
    assert_has(
        &cover(&scratch, "--target a==2,b==0 --algorithm eec", 1),
        json!({"target": "a == 2 && b == 0"}),
    );
}

#[test]
fn explore_and_check_take_these_models_too() {
    let scratch =
        Scratch::with(CACHE.replace("invalid >= 1, shared = 0", "invalid = 3, shared = 0"));
    assert_has(
        &scratch.explore("", 0),
        json!({"states": 5, "deadlocks": 0, "max_tokens_in_place": null}),
    );
    let verdicts = |options: &str, status| {
        let found = scratch.run(&format!("check model.pnml --json {options}")).json(status);
        Value::from_iter(
            found["results"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| json!([it["verdict"], it["value"]])),
        )
    };
    assert_eq!(verdicts("", 0), json!([["holds", null], ["holds", null]]));
    assert_eq!(
        verdicts("-p bound(shared) -p always(invalid>shared) --trace t.json", 1),
        json!([["holds", 3], ["violated", null]])
    );
    assert_replay(&scratch, "", 0, "accepted");

    scratch.write("model.pnml", CACHE);
    assert_has(&scratch.explore("", 3), json!({"stopped": "unbounded"}));
    assert_eq!(verdicts("", 3), json!([["holds", null], ["unknown", null]]));
    assert_has(
        &scratch.run("info model.pnml --json").json(0),
        json!({"places": 3, "transfers": 2, "parametric": true}),
    );

    scratch.write("model.pnml", RACY);
    assert_has(
        &scratch.explore("--initial 0|0", 0),
        json!({"states": 3, "max_tokens_in_place": 1}),
    );
    scratch.run("convert model.pnml --initial 0|0,0 -o two.lola").text(0);
    scratch.run("check two.lola -p never(l2>=2)").text(1);
}

#[test]
fn what_does_not_apply_says_what_does() {
    for (model, words, hint) in [
        (SERVER, "cover --algorithm backward", "only --algorithm eec"),
        (SERVER, "explore", "stampede cover"),
        (SERVER, "check", "stampede cover"),
        (CACHE, "cover --set", "backward or eec"),
        (CACHE, "convert -o out.pnml", "model.pnml:5: the rule \\\"r1\\\" moves a whole counter"),
        (CACHE, "cover --target shared>invalid", "stampede check"),
        (CACHE, "cover --target shard>=1", "did you mean"),
        (CACHE, "cover --initial 0|0", "only a .tts"),
        (RACY, "cover", "there is no target"),
        (RACY, "cover --target 2|0", "shared state 2 is out of range"),
        (RACY, "cover --target 0|0 --initial 0/3", "local state 3 is out of range"),
    ] {
        let ran = Scratch::with(model).run(&format!("{words} model.pnml --json"));
        assert!(ran.text(2).contains(hint), "{words}: {ran:?}");
    }
}
