//! Value change dumps, in the dialects of several simulators.

use stampede_engine::monitor::{Signal, Value};
use stampede_frontends::recording::Edge;

use crate::support::Ask;

const HEADER: &str = "$timescale 10 ns $end $var wire 1 ! clk $end $var reg 4 \" d $end \
                      $var wire 1 \"a other $end $enddefinitions $end\n";
const EACH_TIME: Ask<'_> = Ask(&["d"], None);
const RISING: Ask<'_> = Ask(&["d"], Some(("clk", Edge::Rising)));

fn dump(changes: &str) -> String {
    format!("{HEADER}{changes}")
}

#[test]
fn declarations_give_names_widths_and_ranges() {
    let text = r"VCD info: dumpfile /dev/stdout opened for output.
        $date today $end $attrbegin misc 02 STD_LOGIC 1030 $end
        $scope module $end $scope module top $end
        $var wire 8 ! a [7:0] $end
        $var reg 8 ! b[0:7] $end
        $var wire 1 # bus [3] $end
        $var wire 4 $end mem[2] [ 1 : -2 ] $end
        $var wire 32 % packed [3:0][7:0] $end
        $scope begin \gen[1] $end
        $var wire 2 & \a+b[9:0] [2:1] $end
        $var reg 1 ' \odd name\ $end
        $upscope $end
        $var integer 32 ( n $end $var real 64 ) r $end $var event 1 * e $end
        $var string 0 + s $end $var wire 128 , wide $end
        $upscope $end $upscope $end $enddefinitions $end
    ";
    let recording = Ask(&[], None).open(text.as_bytes()).unwrap();
    let expected = [
        Signal::unsigned("top.a", 8).indexed(7, 0),
        Signal::unsigned("top.b", 8).indexed(0, 7),
        Signal::bit("top.bus[3]"),
        Signal::unsigned("top.mem[2]", 4).indexed(1, -2),
        Signal::unsigned("top.packed", 32),
        Signal::unsigned("top.gen[1].a+b[9:0]", 2).indexed(2, 1),
        Signal::bit("top.gen[1].odd name"),
        Signal::signed("top.n", 32),
        Signal::integer("top.r"),
        Signal::bit("top.e"),
        Signal::integer("top.s"),
        Signal::unsigned("top.wide", 128),
    ];
    assert_eq!(recording.signals(), expected);
    assert!(recording.wire(0) == recording.wire(1) && recording.wire(1) != recording.wire(2));
    Ask(&["top.wide"], None).assert_refused(text, 14, "has 128 bits, and the limit is 64");
    Ask(&[], Some(("top.a", Edge::Both))).assert_refused(text, 4, "cannot be the clock");
}

#[test]
fn values_are_extended_and_signed_as_declared() {
    let (known, partly) = (|it: i128| Value::partly(it, 0), Value::partly);
    for (kind, change, value) in [
        ("wire 4", "b10 !", known(2)),
        ("wire 4", "1!", known(1)),
        ("wire 4", "B00001111 !", known(15)),
        ("wire 4", "bHL1h !", known(11)),
        ("wire 4", "bz1 !", partly(1, 0b1110)),
        ("wire 4", "b0x1 !", partly(1, 0b0010)),
        ("wire 4", "b1UW- !", partly(8, 0b0111)),
        ("wire 4", "bx !", Value::UNKNOWN),
        ("wire 1", "U!", Value::UNKNOWN),
        ("wire 1", "1 !", known(1)),
        ("wire 64", &format!("b{:b} !", u64::MAX), u64::MAX.into()),
        ("longint 64", &format!("b{:b} !", i64::MIN), i64::MIN.into()),
        ("byte 8", "b11111110 !", known(-2)),
        ("byte 8", "b1111110 !", known(126)),
        ("byte 8", "b1111111x !", partly(-2, 1)),
        ("byte 8", "bx0 !", Value::UNKNOWN),
        ("real 1", "r-1.5e+02 !", known(-150)),
        ("real 1", "r1.000 !", known(1)),
        ("real 1", "r0.5 !", Value::UNKNOWN),
        ("real 1", "rNaN !", Value::UNKNOWN),
        ("string 1", "s1 !", Value::UNKNOWN),
    ] {
        let text = format!("$var {kind} ! v $end $enddefinitions $end\n#0 {change}\n");
        let ask = Ask(&["v"], None);
        let mut recording = ask.open(text.as_bytes()).unwrap();
        ask.select(&mut recording).unwrap();
        assert_eq!((recording.advance(), recording.values()[0]), (Ok(true), value), "{text}");
    }
}

#[test]
fn a_clock_samples_just_before_its_edge() {
    let text = dump(
        "$dumpvars 1! bx \" $end\n#1 0!\n#2 b1 \"\n1!\n#3 0! 1! 0!\n#4 1! b10 \"\n\
         #5 0! $comment 1! $end\n#6 1!\n#6 0! b11 \"\n#7\n1!\n",
    );
    let run = RISING.read(&text);
    assert_eq!(run.steps, ["?x", "1", "3"]);
    assert_eq!(
        (run.times, run.lines),
        (["20 ns", "40 ns", "70 ns"].map(String::from).into(), vec![5, 7, 12])
    );
    Ask(&["d", "clk"], Some(("clk", Edge::Falling))).assert_steps(&text, &["?x 1", "1 1", "2 1"]);
    EACH_TIME.assert_steps(&text, &["?x", "?x", "1", "1", "2", "2", "3", "3"]);

    let mut recording = RISING.open(text.as_bytes()).unwrap();
    let wanted = RISING.select(&mut recording).unwrap();
    assert_eq!([recording.advance(), recording.advance()], [Ok(true), Ok(true)]);
    assert_eq!(recording.line_of(wanted[0]), 4);
}

#[test]
fn an_unknown_clock_has_no_edges() {
    RISING.assert_steps(dump("#0 x! b1 \"\n#1 1!\n#2 0!\n#3 1!\n"), &["1"]);
    RISING.assert_warns(
        dump("#0 0!\n#1 z!\n#2 1!\n"),
        &[],
        "run:3: the clock \"clk\" becomes unknown",
    );
}

#[test]
fn nothing_is_known_while_the_dump_is_off() {
    for off in ["x! bx \"", ""] {
        let text = dump(&format!("#0 b1 \"\n#1 $dumpoff {off} $end\n#9 $dumpon b10 \" $end\n"));
        EACH_TIME.assert_warns(text, &["1", "?x", "2"], "run:3: nothing is recorded");
    }
}

#[test]
fn an_event_is_one_for_the_step_after_it_happens() {
    let text = "$var event 1 e e $end $var wire 1 c c $end $enddefinitions $end\n\
                #0 $dumpvars 1e 0c $end #1 1c 1e #2 0c #3 1c #4 0c #5 1c #6 1e #7 1e\n";
    Ask(&["e"], None).assert_steps(text, &["0", "1", "0", "0", "0", "0", "1", "1"]);
    Ask(&["e"], Some(("c", Edge::Rising))).assert_steps(text, &["0", "1", "0"]);
    Ask(&["c"], Some(("e", Edge::Rising))).assert_steps(text, &["0", "1", "1"]);
}

#[test]
fn a_cut_leaves_only_the_steps_that_are_certain() {
    for end in
        ["1! b1", "1! b10 ", "1! b10 \"", "1", "1! ", "1! $comm", "$comment a\n", "$dumpall 1!\n"]
    {
        let text = dump(&format!("#0 0! b1 \"\n#1 {end}"));
        EACH_TIME.assert_warns(&text, &["1"], "run:3: the waveform is cut off");
        RISING.assert_warns(&text, &[], "cut off");
    }
    RISING.assert_warns(dump("#0 0! b1 \"\n#1 1!\n#"), &["1"], "run:4: the waveform is cut off");
    RISING.assert_warns(dump("#0 0! b1 \"\n#1 1!"), &["1"], "no line end");
}

#[test]
fn bad_changes_are_named_with_their_line() {
    for (change, cause) in [
        ("1?", "no $var declares the id code \"?\""),
        ("2!", "but found \"2!\""),
        ("b12 \"a", "but found \"b12\""),
        ("r1.2.3 !", "but found"),
        ("$var", "but found \"$var\""),
        ("b10000 \"", "5 bits, which is more than \"d\" has"),
        ("#4", "time runs backwards, from #5 to #4"),
        ("#5.5", "not a whole number"),
        ("#18446744073709551616", "not a whole number of 64 bits"),
    ] {
        EACH_TIME.assert_refused(dump(&format!("#5\n{change}\n#6\n")), 3, cause);
    }
}

#[test]
fn bad_declarations_are_named_with_their_line() {
    for (declaration, cause) in [
        ("$var wire 1 ! $end", "needs a type, a size, an id code and a name"),
        ("$var wire 1 ! a", "lacks its $end"),
        ("$var wire wide ! a $end", "the size \"wide\""),
        ("$var port 1 <0 a $end", "extended VCD"),
        ("$var wire 1 # d $end", "two variables are called \"d\""),
        ("$upscope $end", "no scope is open"),
        ("#0", "expected a declaration"),
        (&"$scope module m $end ".repeat(300), "over 256 scopes"),
        (&format!("$var wire 1 ! {} $end", "n".repeat(5000)), "over 4096 bytes"),
    ] {
        let text = format!("$date $end\n{declaration} $var wire 1 ! d $end $enddefinitions $end\n");
        EACH_TIME.assert_refused(text, 2, cause);
    }
    EACH_TIME.assert_refused("$date $end\n$var wire 1 ! d", 2, "ends within its declarations");
}
