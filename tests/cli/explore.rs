use std::fs::File;

use serde_json::json;

use crate::support::{Ran, Scratch, assert_has, pnml, toggles};

#[test]
fn the_example_net_has_its_published_counts() {
    let scratch = Scratch::with(include_str!("../../examples/kanban.pnml"));
    let found = scratch.explore("-j 2", 0);
    assert_has(
        &found,
        json!({"complete": true, "stopped": null, "exact": true, "states": 2546432, "transitions": 24460016,
               "deadlocks": 0, "max_tokens_in_place": 5, "max_tokens_in_marking": 20, "workers": 2}),
    );
    assert!(found["seconds"].as_f64().unwrap() > 0.0);
}

#[test]
fn text_says_what_json_says() {
    let ran = Scratch::with(toggles(10)).run("explore model.pnml --no-reduction --seed 7 --quiet");
    let words: Vec<_> = ran.text(0).split_whitespace().collect();
    assert!(
        words.starts_with(&["states", "1,024", "transitions", "10,240", "deadlocks", "0"]),
        "{words:?}"
    );
    assert_eq!(ran.stderr, "");
}

#[test]
fn standard_input_is_read() {
    let scratch = Scratch::with(toggles(3));
    let model = File::open(scratch.0.path().join("model.pnml")).unwrap();
    let ran = Ran::from(scratch.command("explore - --json").stdin(model).output().unwrap());
    assert_has(&ran.json(0), json!({"states": 8}));
}

#[test]
fn races_invent_no_deadlock() {
    let scratch = Scratch::with(pnml("a=1 b c", &["ab: a -> b", "bc: b -> c", "ca: c -> a"]));
    for _ in 0..200 {
        assert_has(
            &scratch.explore("-j 8", 0),
            json!({"states": 3, "transitions": 3, "deadlocks": 0}),
        );
    }
}

#[test]
fn a_self_loop_is_no_deadlock() {
    let found = Scratch::with(pnml("p=1", &["t: p -> p"])).explore("", 0);
    assert_has(&found, json!({"states": 1, "transitions": 1, "deadlocks": 0}));
}

#[test]
fn a_net_that_is_dead_at_the_start_has_one_state() {
    for net in [pnml("p", &["t: p ->"]), pnml("", &[""; 0])] {
        assert_has(
            &Scratch::with(net).explore("", 0),
            json!({"states": 1, "transitions": 0, "deadlocks": 1}),
        );
    }
}

#[test]
fn counts_do_not_wrap() {
    for tokens in [255, 65535, (1 << 32) - 1, 1 << 53, (1u64 << 63) - 2] {
        let net = pnml(&format!("p={tokens} q={tokens} once=1"), &["add: once -> p q"]);
        let expected = json!({"states": 2, "max_tokens_in_place": tokens + 1, "max_tokens_in_marking": 2 * tokens + 2});
        assert_has(&Scratch::with(net).explore("", 0), expected);
    }
    let most = i64::MAX;
    let ran = Scratch::with(pnml(&format!("p={most} q={most} r={most}"), &[""; 0]))
        .run("explore model.pnml --json");
    assert!(ran.text(0).contains(r#""max_tokens_in_marking":27670116110564327421,"#), "{ran:?}");
}

#[test]
fn a_count_past_the_limit_is_refused() {
    let found =
        Scratch::with(pnml(&format!("p={} once=1", i64::MAX), &["add: once -> p"])).explore("", 2);
    let error = found["error"].as_str().unwrap();
    assert!(error.starts_with(
        r#"model.pnml: firing "add" would put more than 2^63 - 1 tokens in place "p""#
    ));
}

#[test]
fn widths_that_straddle_bytes_and_words_lose_nothing() {
    let weights = [3, 7, 9, 13, 31, 33, 47, 61].map(|bits| (1u64 << bits) - 1);
    let places: String = weights.iter().map(|w| format!("a{w}={} b{w} ", 2 * w)).collect();
    let rules = weights.map(|w| format!("t{w}: {w}*a{w} -> {w}*b{w}"));
    let expected =
        json!({"states": 6561, "transitions": 8 * 2 * 2187, "deadlocks": 1, "exact": true});
    assert_has(&Scratch::with(pnml(&places, &rules)).explore("", 0), expected);
}

#[test]
fn fingerprints_are_not_exact_and_state_their_risk() {
    let scratch = Scratch::with(toggles(12));
    let found = scratch.explore("--fingerprints", 0);
    assert_has(&found, json!({"complete": true, "exact": false, "states": 4096}));
    assert!((4.5e-13..4.6e-13).contains(&found["miss_probability"].as_f64().unwrap()));
    assert!(scratch.run("explore model.pnml --fingerprints").text(0).contains("at most 4.5e-13"));
}

#[test]
fn an_unbounded_net_names_the_place_and_the_steps() {
    let scratch = Scratch::with(include_str!("../../examples/mailbox.pnml"));
    let pump = json!({"place": "mailbox", "prefix": ["start"], "cycle": ["write", "send"]});
    assert_has(
        &scratch.explore("", 3),
        json!({"complete": false, "stopped": "unbounded", "pump": pump}),
    );
    let ran = scratch.run("explore model.pnml");
    for part in ["unbounded", "Place mailbox grows", "then repeat: write, send", "at least"] {
        assert!(ran.text(3).contains(part), "{ran:?}");
    }
}

#[test]
fn names_cannot_steer_the_terminal() {
    let scratch =
        Scratch::with(pnml("é&#27;[2J&#155;&#x202e;", &["t&#7;: -> é&#27;[2J&#155;&#x202e;"]));
    for words in ["explore model.pnml", "explore model.pnml --json", "info model.pnml"] {
        let shown = scratch.run(words).stdout;
        assert!(
            shown.contains('é') && !shown.contains(['\x07', '\x1b', '\u{9b}', '\u{202e}']),
            "{shown:?}"
        );
    }
    assert_eq!(scratch.explore("", 3)["pump"]["place"], "é\x1b[2J\u{9b}\u{202e}");
}
