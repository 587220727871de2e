use crate::support::{alphabet, assert_refused, assert_survives_damage, counts, read};

const TOUR: &str = r#"des (2, 8, 3)
(2, "send(1, [a,b]) !x", 0)
( 0 ,leader, 1 )

(0,get(1, 2),1)
(1, i, 2)
(1, "tau", 1)
(1, "i", 0)
(1, tau, 1)
(2, "say \u{22}hi\u{22} \\ \n", 2)
"#;

#[test]
fn labels_are_bare_or_quoted_and_each_line_counts() {
    assert_eq!(alphabet(TOUR), "get(1, 2) leader say \"hi\" \\ \n send(1, [a,b]) !x");
    assert_eq!(counts(TOUR), (3, 8, 0));
    assert_eq!(read(TOUR).unwrap().process().unwrap().repeated_edges(), 1);
    assert_eq!(counts("des (0,0,1)"), (1, 0, 1));
}

#[test]
fn a_label_with_a_backslash_means_the_same_in_any_file() {
    let file = |labels: [&str; 2]| {
        format!("des (0,2,1)\n(0,\"{}\",0)\n(0,\"{}\",0)", labels[0], labels[1])
    };
    assert_eq!(alphabet(&file([r"a\\b", "z"])), r"a\b z");
    assert_eq!(alphabet(&file([r"a\\b", r"z\d"])), r"a\b z\d");
    assert!(read(file([r"a\x", r"a\\x"])).unwrap_err().cause().contains("differ only"));
}

#[test]
fn any_encoding_and_line_end_is_read() {
    let text = "\u{feff}des (0,1,1)\r(0,\"é\",0)\r\n";
    let file = read(Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    assert_eq!(file.process().unwrap().actions, ["tau", "é"]);
}

#[test]
fn a_header_is_compared_with_the_body_and_not_trusted_with_memory() {
    assert_refused("des (0,2,2)\n(0,a,1)\n", 1, "gives 2 transitions, but the file has 1");
    assert_refused("des (0,1,2)\n(0,a,1)\n(1,a,0)", 3, "gives 1 transitions, and this is one more");
    assert_refused("des (0,1,2)\n(0,a,2)", 2, "no state 2: the header gives 2 states");
    assert_refused("des (2,0,2)", 1, "no state 2");
    assert_refused("des (0,16000001,2)", 1, "limit");
    let file = read("des (0,1,9000000000000)\n(0,a,8000000000000)").unwrap();
    assert!(file.warnings()[0].text().contains("only 2 occur"));
}

#[test]
fn bad_lines_are_named() {
    assert_refused("des (0,1)", 1, "expected des (initial state");
    for (line, cause) in [
        ("(0,a,0", "expected (from, label, to)"),
        ("(0,\"a,0)", "lacks a quote"),
        ("(0,,0)", "empty"),
        ("(-1,a,0)", "not a whole number"),
        ("(0,a,0 1/2 0)", "probabilistic"),
    ] {
        assert_refused(&format!("des (0,1,1)\n\n{line}"), 3, cause);
    }
    assert_survives_damage(TOUR);
}

#[test]
fn labels_do_not_collide_with_the_names_of_the_net() {
    let file = read("des (0,4,2)\n(0,a,1)\n(1,a,0)\n(0,a#1,0)\n(0,state.1,0)").unwrap();
    let file = file.with_net(Some(&|_| true), "model").unwrap();
    assert_eq!((file.net().places().len(), file.net().transitions().len()), (2 + 4, 4));
}
