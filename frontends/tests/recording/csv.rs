//! Tables, as people and programs save them.

use stampede_frontends::recording::{Edge, Sampling};

use crate::support::{Ask, REQ_ACK, index, names};

const STEPS: [&str; 2] = ["1 0", "0 1"];

#[test]
fn every_layout_gives_the_same_steps() {
    for text in [
        "req,ack\n1,0\n0,1",
        "ack;req\n0;1\n1;0\n\x1a",
        "req\tack\n1\t0\n\t\n0\t1\x1a",
        "| req | ack |\n|---|---:|\n| 1 | 0 |\n| 0 | 1 |\n",
        "sep=:\nreq:ack\n1:0\n0:1\n",
        "\"sep=;\"\na,b,c;req;ack\n;1;0\n;0;1\n",
        "\n\n req , ack \n\n 1 ,\u{a0}0\n,\n  \n0,1\n,,,,\n",
        "\"req\", \"ack\"\n\"1\", \"0\" \n\"\",\"\"\n\"0\",\"1\"\n",
        "req,ack,\n1,0,\n0,1\n",
        "req,ack\n1,0,\n0,1,\n",
        ",req,ack\n0,1,0\n1,0,1\n",
        "note,req,ack\n\"a,\"\"b\"\"\n0,0,0\n\",1,0\n5\" disk,0,1\n",
        "\"time\n(s)\",req,ack\n0,1,0\n1,0,1\n",
        "req,ack\n1,0\n\u{feff}REQ,\"ack\"\n0,1\n",
        "Log\nreq,ack\n1,0\nLog\n# again, \"\nreq,ack\n#note\n0,1\n",
        "# t,req,ack\n0,1,0\n1,0,1\n",
        "#,req,ack\n0,1,0\n1,0,1\n",
        "id,req,ack\n#1,1,0\n#N/A,0,1\n",
        "```csv\nreq,ack\n1,0\n0,1\n```\n",
        "event,req,ack\nreq,TRUE,FALSE\nack,FALSE,TRUE\n",
        "Time,0,req,ack\n0,0,1,0\n1,1,0,1\n",
    ] {
        REQ_ACK.assert_steps(text, &STEPS);
    }
}

#[test]
fn titles_are_passed_over_even_if_they_name_the_signals() {
    for title in [
        "Report",
        "Report;;\n;;",
        "req",
        "Trace of req, ack",
        "req and ack; run 3; lab",
        "Signals:;ack;req",
        "# ack;req;x",
        "# Exported: 2024-01-01\n# Source: \"lab",
        "\"Never closed",
        "[Header]",
        "Details;Values;",
        "2024-05-01 12:00",
    ] {
        let run = REQ_ACK.read(format!("{title}\nt;req;ack\n0;1;0\n1;0;1\n"));
        assert_eq!(run.steps, STEPS, "{title}");
        assert_eq!(run.lines[0], title.lines().count() as u64 + 2, "{title}");
    }
}

#[test]
fn rows_that_look_like_data_are_left_out_only_with_a_warning() {
    let settings = "Model,DSO\nPoints,2\nRate,1e6\n\nt,req,ack\n0,1,0\n1,0,1\n";
    REQ_ACK.assert_warns(settings, &STEPS, "run:2: the rows above the header in line 5");
    REQ_ACK.assert_warns("t,req,ack\n0,1,0\n1,0,1\nTotal,1,1\n", &STEPS, "run:4: a row of totals");
    REQ_ACK.assert_warns("t,req,ack\nns,-,[V]\n0,1,0\n1,0,1\n", &STEPS, "run:2: a row of units");
}

#[test]
fn a_misspelt_name_still_finds_the_header() {
    let text = format!("My run\n\ntime;request;event\n{}", "0;1;req\n".repeat(100));
    let recording = Ask(&["req"], None).open(text.as_bytes()).unwrap();
    assert_eq!(names(&recording), ["time", "request", "event"]);
    assert_eq!(Ask(&["request"], None).finish(recording).unwrap().steps, ["1"; 100]);
}

#[test]
fn unknown_cells_keep_their_text_and_line() {
    let run = REQ_ACK.read("n,req,ack\n\"a\nb\",x,\n\n2,1.5,n/a\n3,x,z\n");
    assert_eq!(
        (run.steps, run.lines),
        (["?x ?", "?1.5 ?n/a", "?x ?z"].map(String::from).into(), vec![2, 5, 6])
    );
    Ask(&["x"], None).assert_steps("x\n1\n\nx\n\"\"\n0\n", &["1", "?x", "?", "0"]);
    Ask(&["high"], None).assert_steps("t,high\n0,0\nt,high\n1,high\n", &["0", "1"]);
}

#[test]
fn bad_rows_are_named_with_their_line() {
    for (rows, line, cause) in [
        ("1\n0,1\n", 2, "has 1 cell, but the header in line 1 has 2"),
        ("1,0\n\n1,0,1\n", 4, "has 3 cells"),
        ("1,0\n1,0,1", 3, "has 3 cells"),
        ("1,0\n1\n", 3, "has 1 cell"),
        ("1,0\n1;0\n", 3, "has 1 cell"),
        ("1,\"0\n0,1\n", 2, "never closed"),
        ("1,\"0\n0,\"1\"\n", 2, "text follows a closing quote"),
        ("1,0\nack,req\n1,0\n", 3, "looks like a header"),
    ] {
        REQ_ACK.assert_refused(format!("req,ack\n{rows}"), line, cause);
    }
    REQ_ACK.assert_refused("\nreq,ack,req\n1,0,1\n", 2, "two columns are called \"req\"");
    REQ_ACK.assert_steps("n,n,req,ack\n5,5,1,0\n5,5,0,1\n", &STEPS);
    REQ_ACK.assert_refused("1,0\n0,1\n", 1, "no header");
}

#[test]
fn a_short_last_row_without_a_line_end_is_cut_off() {
    for last in ["1", "1,\"0"] {
        REQ_ACK.assert_warns(
            format!("req,ack\n1,0\n0,1\n{last}"),
            &STEPS,
            "run:4: the last row is cut",
        );
    }
}

#[test]
fn a_column_gives_the_time_by_its_name_or_when_told() {
    for name in ["time", "T", "ts", "Timestamp", "time (ns)", "Time [s]", "time_ms"] {
        let run = REQ_ACK.read(format!("req,{name},ack\n1, 0.5 ,0\n0,12:00,1\n"));
        assert_eq!(run.times, ["0.5", "12:00"], "{name}");
    }
    assert_eq!(REQ_ACK.read("timeout,req,ack\n1,1,1\n").times, [""; 0]);
    let mut recording = REQ_ACK.open(&b"time,req,ack,cycle\n1,1,1,c7\n"[..]).unwrap();
    let time = index(&recording, "cycle").ok();
    recording.select(&[], Sampling { clock: None, time }).unwrap();
    assert_eq!((recording.advance(), recording.time()), (Ok(true), Some("c7".into())));
}

#[test]
fn a_clock_takes_the_values_of_the_row_before_its_edge() {
    let text = "t,clk,d\n0,x,9\n1,1,1\n2,0,x\n3,1,3\n4,1,4\n5,0,5\n6,1,6\n";
    let on = |edge| Ask(&["d"], Some(("clk", edge)));
    on(Edge::Falling).assert_steps(text, &["1", "4"]);
    on(Edge::Both).assert_steps(text, &["1", "?x", "4", "5"]);
    assert_eq!(on(Edge::Rising).read(text).times, ["3", "6"]);

    let mut recording = on(Edge::Rising).open(text.as_bytes()).unwrap();
    let wanted = on(Edge::Rising).select(&mut recording).unwrap();
    assert_eq!(recording.advance(), Ok(true));
    assert_eq!((recording.line(), recording.line_of(wanted[0])), (5, 4));

    on(Edge::Rising).assert_refused("clk,d\n0,1\n,1\n1,1\n", 3, "the clock \"clk\" is \"\" here");
    on(Edge::Rising).assert_refused("clk,d\n0,1\n5,1\n", 3, "is 5 here");
}

#[test]
fn the_limits_are_stated() {
    let commas = ",".repeat(1 << 16);
    REQ_ACK.assert_refused(format!("Title\nreq,ack{commas}\n"), 2, "over 65536 cells");
    REQ_ACK.assert_refused(format!("req,ack\n1,0{commas}\n"), 2, "over 65536 cells");
    REQ_ACK.assert_refused(format!("req,ack,{}\n", "n".repeat(5000)), 1, "4096 bytes");
    REQ_ACK.assert_refused(format!("req,ack\n1,\"{}", "1,0\n".repeat(5 << 20)), 2, "16 MiB");
}
