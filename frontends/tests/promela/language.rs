//! Small models. Their verdicts and counts are those of SPIN 6.5.2 with all optimisations off.

use stampede_engine::Verdict;
use stampede_frontends::promela::Purpose;

use self::Finding::{Deadlock, Holds, Violated};
use crate::support::{check, count, decide, read};

#[derive(Debug, PartialEq)]
enum Finding {
    Holds,
    Deadlock,
    Violated,
}

fn finding(text: &str) -> Finding {
    match ["assertions", "never deadlock"].map(|it| check(text, it).verdict) {
        [Verdict::Violated, _] => Violated,
        [Verdict::Holds, Verdict::Violated] => Deadlock,
        [Verdict::Holds, Verdict::Holds] => Holds,
        other => panic!("{other:?}\n{text}"),
    }
}

#[test]
fn each_construct_has_spins_verdict_and_count() {
    let all = [
        (
            "numbers",
            Holds,
            Some(9),
            r"byte b = 255; short s = 32767; int i = -7; unsigned u : 3 = 7; bit f; bool a[2];
init { b++; s++; u++; f = 3; a[0] = 2; assert(b == 0 && s == -32768 && u == 0 && f == 1 && a[0] == 2);
  assert(i / 2 == -3 && i % 2 == -1 && (i >> 1) == -4 && ~i == 6 && (1 << 4 | 3 ^ 1 & 5) == 18 && 'a' == 97) }",
        ),
        (
            "mtypes",
            Holds,
            Some(3),
            r"mtype = { a, b, c }; mtype { d e }; mtype:fruit = { fig, pear }; byte z[3] = { 1, 2 };
init { mtype:fruit x = fig; assert(a == 3 && c == 1 && d == 5 && x == 2 && z[2] == 2) }",
        ),
        (
            "queues",
            Holds,
            Some(12),
            r"chan c = [3] of { byte, byte }; byte x, y;
init { c!!2,1; c!!1,9; c!!2,0; assert(full(c) && c?[1,9] && c??[2,1] && len(c) == 3)
  c?<x,y>; c??2,y; assert(y == 0); c?eval(x),_; c?x(y); assert(x == 2 && y == 1 && empty(c)) }",
        ),
        (
            "else beside a rendezvous",
            Holds,
            Some(22),
            r"chan c = [0] of { bit }; byte n;
active proctype S() { if :: c!1 :: else -> n = 1 fi }
active proctype R() { skip; if :: c?1 :: else -> n = 2 fi }",
        ),
        (
            "an atomic sequence loses and passes control",
            Holds,
            Some(9),
            r"chan c = [0] of { byte }; byte n;
active proctype S() { atomic { n = 1; if :: c!n fi; n = 3; n == 4; n = 5 } }
active proctype R() { byte v; atomic { c?v; assert(n == 1); n = 2 }; n == 3; n = 4 }",
        ),
        (
            "escapes",
            Holds,
            Some(9),
            r"byte n; active proctype A() { { { do :: n < 5 -> n++ od } unless { n == 2; n = 10 } } unless { n == 2; n = 20 }; assert(n == 20) }",
        ),
        (
            "timeout",
            Holds,
            Some(15),
            r"chan c = [1] of { bit }; byte n; active proctype A() { do :: c?_ -> n++ :: timeout -> break od; assert(n == 2) }
active proctype B() { c!1; c!0 }",
        ),
        (
            "a d_step takes its first option",
            Holds,
            Some(4),
            r"byte n, a[4]; init { d_step { if :: n = 1 :: n = 2 fi; again: a[n] = n; n++; if :: n < 4 -> goto again :: else fi }; assert(a[1] + a[3] == 4) }",
        ),
        (
            "loops",
            Holds,
            Some(503),
            r"typedef M { byte v }; chan c = [2] of { M }; byte a[3], i, s; M m;
init { for (i in a) { a[i] = i }; for (i : 1 .. 2) { m.v = a[i]; c!m }; for (m in c) { s = s + m.v }
  assert(s == 3); select(i : 1 .. 3); select(s : i .. 40) }",
        ),
        (
            "pids are used again",
            Violated,
            None,
            r"byte seen; proctype P() { seen = _pid } init { run P(); run P(); _nr_pr == 1; assert(seen == 2) }",
        ),
        (
            "recursion",
            Holds,
            Some(38),
            r"proctype F(byte n; chan up) { chan down = [0] of { int }; int r = 1;
  if :: n > 1 -> run F(n - 1, down); down?r :: else fi; up!n * r }
init { chan c = [0] of { int }; int r; run F(5, c); c?r; assert(r == 120) }",
        ),
        (
            "provided",
            Deadlock,
            Some(4),
            r"byte turn; active [2] proctype P() provided (turn == _pid) { turn = 1 - turn; turn = 2 }",
        ),
        (
            "priorities",
            Holds,
            Some(8),
            r"byte n; active proctype L() priority 1 { assert(n == 1); set_priority(_pid, 3); n++ } active proctype H() priority 2 { n++; n == 2 }",
        ),
        (
            "end labels",
            Holds,
            Some(3),
            r"chan c = [0] of { bit }; active proctype S() { end_idle: do :: c?_ od } active proctype C() { c!1 }",
        ),
        (
            "inlines",
            Holds,
            Some(16),
            r"inline swap(a, b) { byte t; t = a; a = b; b = t } inline twice(v) { skip; again: if :: v < 2 -> v++; goto again :: else fi; return 2 * v }
byte x = 1, y; init { swap(x, y); swap(y, x)
  y = twice(x)
  assert(y == 4) }",
        ),
        (
            "macros",
            Holds,
            Some(3),
            r"#define PASTE(a, b) a ## b
#define N (2 + \
  1)
#if defined(N) && N > 2 && !defined M
byte PASTE(x, 1) = N;
#elif 1
#error no
#endif
#define x1 x1
init { assert(x1 == 3) }",
        ),
        (
            "structures",
            Holds,
            Some(6),
            r"typedef Inner { bit f[2]; short s = -1 }; typedef Outer { Inner in[2]; chan c = [1] of { Inner } }; Outer o;
init { o.in[0].f[1] = 1; o.c!o.in[0]; o.c?o.in[1]; assert(o.in[1].f[1] && o.in[1].s == -1) }",
        ),
        (
            "negative values",
            Violated,
            None,
            r"short a = -3, b; init { b = a / 2; b = b * a - 9; b = -b % 4; assert(b != 2) }",
        ),
        (
            "a d_step that starts with else",
            Violated,
            None,
            r"byte x; init { d_step { if :: x > 0 :: else -> x = 2 fi }; assert(x != 2) }",
        ),
        (
            "a run within an assertion",
            Violated,
            None,
            r"proctype P() { assert(false) } init { assert(run P()) }",
        ),
        (
            "a receive with too few fields",
            Violated,
            None,
            r"chan c = [1] of { bit, bit }; proctype P(chan d) { bit b; d?b } init { c!0,1; run P(c) }",
        ),
        (
            "variadic macros",
            Holds,
            Some(4),
            r"#define SEND(c, ...) c!__VA_ARGS__
chan c = [1] of { byte, byte }; init { SEND(c, 1, __LINE__); c?1,2 }",
        ),
        ("an index out of range", Violated, None, r"byte a[2], i; init { do :: a[i]++; i++ od }"),
    ];
    for (name, expected, states, text) in all {
        assert_eq!(finding(text), expected, "{name}");
        assert!(states.is_none_or(|it| it == count(&read(text), Purpose::Plain)), "{name}");
    }
}

#[test]
fn a_reduction_hides_nothing_that_a_process_can_see() {
    let meeting = "chan c = [0] of { bit }; byte n; active proctype R() { byte l; l++; end: c?_ }";
    let queue = "chan c = [1] of { bit }; byte n; active proctype S() { skip; c!1 }";
    let all = [
        (meeting, "active proctype S() { if :: c!1 :: else -> assert(false) fi }"),
        (
            meeting,
            "active proctype S() { atomic { n = 1; c!1 } } active proctype W() { assert(n == 0 || R@end || _nr_pr > 9) }",
        ),
        (queue, "active proctype R() { if :: c?_ :: else -> assert(false) fi }"),
        (queue, "active proctype R() { assert(len(c) == 1) }"),
        (queue, "active proctype R() { { assert(false) } unless { c?_ } }"),
        (queue, "proctype Late() { end: c!0 } init { run Late(); end: c?n; assert(n == 1) }"),
        (
            "active proctype Idle() { bit l; do :: l = !l od }",
            "active proctype P() { assert(false) }",
        ),
        (
            "active proctype P() { byte l; l = 1; l = 2 }",
            "active proctype Q() { assert(P:l != 1) }",
        ),
    ];
    for (first, second) in all {
        assert_eq!(finding(&format!("{first}\n{second}")), Violated, "{second}");
    }
}

#[test]
fn each_reduction_saves_states() {
    let merged = "active [3] proctype P() { byte l; l++; l++; l++ }";
    let dead =
        "byte g; active proctype P() { byte l; do :: select(l : 0 .. 9); g = l % 2; g = 0 od }";
    let piped = "chan c[3] = [4] of { bit }; active [3] proctype P() { bit b;
        if :: _pid == 0 -> c[0]!1; c[0]!0; c[0]!1 :: else -> end: do :: c[_pid - 1]?b; c[_pid]!b od fi }";
    let counts = [merged, dead, piped]
        .map(|it| [Purpose::Plain, Purpose::Reduced].map(|purpose| count(&read(it), purpose)));
    assert!(counts.iter().all(|[plain, reduced]| 3 * reduced < 2 * plain), "{counts:?}");
}

#[test]
fn claims_and_labels_have_their_verdicts() {
    let toggle = "bit b; byte n; active proctype T() { do :: b = !b od } active proctype O() { n = 1; progress: n = 2 }";
    let all = [
        ("ltl { [] <> b }", true, true),
        ("ltl { <> (n == 2) }", false, true),
        ("ltl { n == 0 W n == 1 }", true, true),
        ("ltl { n == 0 U n == 1 }", false, true),
        ("ltl { (n == 1) V (n < 2) }", true, true),
        ("ltl { X (b <-> n == 0) }", true, true),
        ("ltl { [] (O@progress -> n == 1) }", true, true),
        ("never { do :: true :: n == 2 -> break od }", false, false),
        ("never { do :: assert(n < 3) od }", true, true),
        ("never { accept: do :: n == 0 od }", false, true),
        ("never { accept: do :: b == 0 && n == 0 od }", true, true),
    ];
    for (claim, holds, holds_if_fair) in all {
        let model = read(&format!("{toggle} {claim}"));
        let ask = &model.own_asks()[2];
        let verdicts = [(Purpose::Plain, false), (Purpose::Reduced, false), (Purpose::Fair, true)]
            .map(|it| decide(&model, ask, it.0, it.1).verdict);
        assert_eq!(
            verdicts,
            [holds, holds, holds_if_fair].map(|it| if it {
                Verdict::Holds
            } else {
                Verdict::Violated
            }),
            "{claim}"
        );
    }
    assert_eq!(check(toggle, "progress").verdict, Verdict::Violated);
    assert_eq!(check("init { progress: skip; false }", "progress").verdict, Verdict::Holds);
    assert_eq!(check("init { skip; accept: false }", "acceptance").verdict, Verdict::Violated);
    assert_eq!(
        check("init { accept: skip; do :: _pid == 0 od }", "acceptance").verdict,
        Verdict::Holds
    );
}

#[test]
fn a_receiver_moves_in_a_rendezvous_as_far_as_fairness_goes() {
    let model = read(
        "chan c = [0] of { bit }; bit done; active proctype S() { do :: c!1 od }
         active proctype R() { do :: c?_ :: done = 1 od } ltl { <> done }",
    );
    assert_eq!(
        decide(&model, &model.own_asks()[2], Purpose::Fair, true).verdict,
        Verdict::Violated
    );
}

#[test]
fn an_atomic_sequence_may_branch_and_loop() {
    let diamonds = "if :: n = n + 1 :: n = n + 1 fi;".repeat(60);
    assert_eq!(
        count(&read(&format!("byte n; init {{ atomic {{ {diamonds} }} }}")), Purpose::Plain),
        3
    );
    let endless = "byte n; init { atomic { do :: n++ :: n == 200 -> break od } }";
    assert_eq!(finding(endless), Holds);
    assert_eq!(check(endless, "ltl { <> (n == 200) }").verdict, Verdict::Unknown);
    let far = "short n; init { atomic { do :: n < 999 -> n++ :: n < 999 -> n++ :: else -> break od; assert(false) } }";
    assert_eq!(check(far, "assertions").story.unwrap().events.len(), 2000);
}
