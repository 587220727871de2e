//! JSON lines, and the keys that come late.

use std::io::Read;

use stampede_frontends::recording::Recording;

use crate::support::{Ask, REQ_ACK, Run, names};

/// The lines, from a pipe that gives the first one alone.
fn late(ask: Ask<'_>, first: &str, others: &str) -> Result<Run, String> {
    ask.try_read(first.as_bytes().chain(others.as_bytes())).map_err(|it| it.to_string())
}

#[test]
fn every_layout_gives_the_same_steps() {
    for text in [
        "{\"req\":1,\"ack\":0}\n{\"ack\":1,\"req\":0}",
        "\n{ \"req\": true, \"ack\": false }\n  \n{\"req\":\"no\",\"ack\":\" 0x1 \"}\n\x1a",
        r#"[{"req":1.0,"ack":0e0},{"req":0,"ack":"\u0031"}]"#,
        "// exported\n[\n {\n  \"req\": 1,\n  \"ack\": 0\n },\n {\"r\\u0065q\": 0,\n \"ack\": 1},\n]\n",
        "```json\n{\"s\":\"}\\\"{NaN\",\"req\":1,\"ack\":0}\n\u{feff}{\"req\":0,\"ack\":1,\"é\":[{}]}\n```\n",
        r#"{"v":NaN,"req":1,"ack":0} {"v":[-Infinity,Infinity],"req":0,"ack":1}"#,
    ] {
        REQ_ACK.assert_steps(text, &["1 0", "0 1"]);
    }
}

#[test]
fn objects_and_arrays_are_flattened() {
    let text = r#"{"ts":1.50,"bus":{"data":[5,[6,{"v":7}]],"ok":null},"big":18446744073709551615}
                  {"bus.data[0]":8,"bus":{"ok":"maybe"},"big":1.5}"#;
    let ask = Ask(&["bus.data[0]", "bus.data[1][1].v", "bus.ok", "big"], None);
    let recording = ask.open(text.as_bytes()).unwrap();
    let expected = ["ts", "bus.data[0]", "bus.data[1][0]", "bus.data[1][1].v", "bus.ok", "big"];
    assert_eq!(names(&recording), expected);
    let run = ask.finish(recording).unwrap();
    assert_eq!(run.steps, ["5 7 ?null 18446744073709551615", "8 ? ?maybe ?1.5"]);
    assert_eq!((run.times, run.lines), (vec!["1.50".to_owned()], vec![1, 2]));
}

#[test]
fn a_file_is_searched_for_keys_and_gains_no_others() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{}{{\"ack\":1}}\n", "{\"req\":1}\n".repeat(20_000))).unwrap();
    let hints = Ask(&["req", "ack", "misspelt"], None).hints();
    let recording = Recording::open(file.path(), None, &hints).unwrap();
    assert_eq!(names(&recording), ["req", "ack"]);
    let run = REQ_ACK.finish(recording).unwrap();
    assert_eq!((&run.steps[19_999..], run.warnings.len()), (&["1 ?".into(), "? 1".into()][..], 0));
}

#[test]
fn a_pipe_may_bring_a_hinted_key_at_any_time() {
    for key in ["ack", "ACK", "dut.ack"] {
        let run =
            late(REQ_ACK, "{\"req\":1}\n", &format!("{{\"back\":0}}\n{{\"{key}\":1}}\n")).unwrap();
        assert_eq!(run.steps, ["1 ?", "? ?", "? 1"]);
        assert_eq!(
            run.warnings,
            ["run: the first records lack the key \"ack\"; it may come later"]
        );
    }
    let never = late(REQ_ACK, "{\"req\":1,\"akc\":0}\n", "{\"req\":0}\n").unwrap_err();
    assert_eq!(never, "run: no record has the key \"ack\"; did you mean \"akc\"?");
    let twice = late(REQ_ACK, "{\"req\":1}\n", "{\"a\":{\"ack\":1}}\n{\"ack\":0}\n").unwrap_err();
    assert_eq!(twice, "run:3: \"ack\" may mean the key \"a.ack\" or the key \"ack\"");
}

#[test]
fn a_late_key_that_a_name_means_better_is_an_error() {
    let pipe = b"{\"a\":{\"ack\":1}}\n".chain(&b"{\"ack\":0}\n"[..]);
    let recording = Ask(&["ack"], None).open(pipe).unwrap();
    let error = Ask(&["a.ack"], None).finish(recording).unwrap_err().to_string();
    assert_eq!(error, "run:2: \"ack\" may mean the key \"a.ack\" or the key \"ack\"");
}

#[test]
fn bad_records_are_named_with_their_line() {
    let good = "{\"req\":1,\"ack\":0}\n";
    for (bad, cause) in [
        ("{\"req\":1", "not valid JSON"),
        ("{\"req\":1,", "not valid JSON"),
        ("{\"req\":", "not valid JSON"),
        ("{\"req\":[1,", "not valid JSON"),
        ("{\"re", "not valid JSON"),
        ("{'req':1}", "key must be a string"),
        ("{\"req\":1]", "not valid JSON"),
        ("{\"req\":1,\"req\":0}", "the key \"req\" twice"),
        ("ready", "expected a JSON object, but found \"ready\""),
        (&"{\"a\":".repeat(40), "nested over 32 deep"),
        (&format!("{{\"{}\":1}}", "k".repeat(5000)), "4096 bytes"),
        (&format!("{{\"a\":[{}0]}}", "0,".repeat(1 << 16)), "over 65536 keys"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("{good}{bad}\n{good}{good}")).unwrap();
        let error = Recording::open(file.path(), None, &REQ_ACK.hints())
            .and_then(|recording| REQ_ACK.finish(recording))
            .unwrap_err();
        assert!(error.line() == Some(2) && error.cause().contains(cause), "{error}");
    }
}

#[test]
fn a_cut_off_end_is_a_warning() {
    let good = "{\"req\":1,\"ack\":0}";
    REQ_ACK.assert_warns(
        format!("{good}\n{{\"req\":0,\"ack\":1"),
        &["1 0"],
        "run:2: the last record",
    );
    REQ_ACK.assert_warns(format!("[{good},\n"), &["1 0"], "the array is not closed");
}
