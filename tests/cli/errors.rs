use serde_json::json;

use crate::support::{Ran, Scratch, assert_has, pnml, toggles};

#[test]
fn bad_input_names_file_line_and_cause() {
    let scratch = Scratch::with(pnml("p", &["t: p -> nowhere"]));
    let error = r#"model.pnml:5: the arc ends at "nowhere", which is no place or transition"#;
    for command in ["explore", "info"] {
        let ran = scratch.run(&format!("{command} model.pnml"));
        assert_eq!((ran.text(2), ran.stderr.as_str()), ("", format!("error: {error}\n").as_str()));
        let found = scratch.run(&format!("{command} model.pnml --json")).json(2);
        assert_has(&found, json!({"error": error, "file": "model.pnml", "line": 5}));
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let scratch = Scratch::with("");
    for (file, cause) in [("absent.pnml", "cannot open"), (".", "folder"), ("model.pnml", "empty")]
    {
        let ran = scratch.run(&format!("explore {file}"));
        assert_eq!(ran.text(2), "");
        assert!(
            ran.stderr.starts_with(&format!("error: {file}:")) && ran.stderr.contains(cause),
            "{ran:?}"
        );
    }
}

#[test]
fn bad_usage_is_explained_in_either_style() {
    let scratch = Scratch::with(toggles(1));
    for (words, hint) in [
        ("-j 0", "from 1"),
        ("--memory lots", "512MiB"),
        ("--time-limit soon", "90s"),
        ("--what", "--what"),
    ] {
        let ran = scratch.run(&format!("explore model.pnml {words}"));
        assert!(ran.text(2).is_empty() && ran.stderr.contains(hint), "{ran:?}");
        assert!(scratch.explore(words, 2)["error"].as_str().unwrap().contains(hint));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_written_is_an_error() {
    let (scratch, full) = (Scratch::with(toggles(1)), std::fs::File::create("/dev/full").unwrap());
    let ran =
        Ran::from(scratch.command("explore model.pnml --json").stdout(full).output().unwrap());
    assert!(ran.text(2).is_empty() && ran.stderr.contains("cannot write"), "{ran:?}");
}
