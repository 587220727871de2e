//! What is refused, and what fails in a run.

use stampede_frontends::promela::Purpose;

use crate::random;
use crate::support::{cases, check, try_read};

#[track_caller]
fn assert_refused(text: &str, line: u64, cause: &str) {
    let error =
        try_read(text).and_then(|it| it.translate(&[], Purpose::Plain).map(drop)).unwrap_err();
    assert!(
        error.cause().contains(cause) && error.line().unwrap_or(0) == line,
        "{error}\n{text:.300}"
    );
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let all = [
        ("byte count;\ninit { coumt++ }", 2, "did you mean \"count\""),
        ("init {\n c_code { x++; } }", 2, "`c_code` is embedded C"),
        ("c_decl { int x; }", 1, "`c_decl` is embedded C"),
        ("byte a[2];\ninit { a = 1 }", 2, "needs an index"),
        ("byte a;\ninit { a!1 }", 2, "is no channel"),
        ("init {\n goto there }", 2, "no label \"there\""),
        ("init { l: skip;\n d_step { skip; goto l } }", 2, "a d_step lies between"),
        ("init {\n break }", 2, "in no loop"),
        ("init { skip;\n a: goto b; b: goto a }", 2, "only to jumps"),
        ("init { if :: else\n :: else fi }", 2, "an `else` already"),
        ("init { if :: skip\n od }", 2, "expected `::` or `fi`"),
        ("proctype P(byte a) { skip }\ninit { run P() }", 2, "takes 1 values, not 0"),
        ("proctype P() { skip }", 1, "no process is there at the start"),
        (
            "active [200] proctype P() { skip }\nactive [56] proctype Q() { skip }",
            2,
            "over 255 processes",
        ),
        ("init { skip }\nltl { [] init@nowhere }", 2, "expected an expression"),
        ("active proctype P() { here: skip }\nltl { [] P@hear }", 2, "did you mean \"here\""),
        ("#define BAD(x) (x +)\n\ninit { BAD(\n1) }", 3, "expected an expression"),
        ("#if 1\ninit { skip }", 1, "has no `#endif`"),
        ("\n#error not this way", 2, "not this way"),
        ("init { skip }\n/* open", 2, "has no end"),
        ("inline f() { f() }\ninit { f() }", 2, "calls itself"),
        ("int a[100000]; init { a[0]-- }", 0, "more than 1,048,576 bits"),
    ];
    all.into_iter().for_each(|(text, line, cause)| assert_refused(text, line, cause));
}

#[test]
fn what_grows_without_end_is_refused_at_a_limit() {
    let doubling =
        String::from_iter((1..40).map(|it| format!("#define M{it} M{0} + M{0}\n", it - 1)));
    assert_refused(&format!("{doubling}init {{ M39 }}"), 40, "words and signs, which is the limit");
    assert_refused("inline f() { g() } inline g() { f() } init { f() }", 1, "nests over 250 deep");
    for (open, close) in [("(", ")"), ("{", "}"), ("!", ""), ("if :: ", " fi"), ("1 + _pid + ", "")]
    {
        assert_refused(
            &format!("init {{ {}1{} }}", open.repeat(9999), close.repeat(9999)),
            1,
            "nests over 250 deep",
        );
    }
}

#[test]
fn what_is_not_monotone_is_refused_by_name() {
    let all = [
        ("len(c) > 0", "`len` is not monotone"),
        ("empty(c)", "`empty` is not monotone"),
        ("d = c; empty(d)", "`empty` is not monotone"),
        ("!c?[1]", "`?[…]` is not monotone"),
        ("if :: nempty(c) :: else fi", "`nempty` is not monotone"),
        ("if :: c?_ :: else fi", "this receive is not monotone"),
        ("atomic { skip; c?_ }", "this receive is not monotone"),
        ("d_step { skip; c?_ }", "this receive is not monotone"),
        ("skip unless c?_", "this receive is not monotone"),
        ("timeout", "`timeout` is not monotone"),
    ];
    let model = |body| {
        format!("chan c = [*] of {{ bit }}; chan b = [1] of {{ bit }}; chan d;\ninit {{ {body} }}")
    };
    all.into_iter().for_each(|(body, cause)| assert_refused(&model(body), 2, cause));
    try_read(&model("nempty(c) && c?[1] && empty(b); d = b; len(d) < 2; atomic { c?_; c!1 }; d_step { c?1; skip }")).unwrap();
}

#[test]
fn a_fault_is_a_violation_with_its_line() {
    let all = [
        ("byte a[2], i = 2; init {\n a[i] = 1 }", "the index 2 of a is outside 0..1"),
        ("byte z; init {\n z = 1 / z }", "divides by zero"),
        ("byte z; init { d_step { z++;\n z == 0 } }", "blocks within a d_step"),
        ("chan c; init {\n c!1 }", "not initialised"),
        (
            "chan g; proctype P() { chan c = [1] of { bit }; g = c } init { run P(); _nr_pr == 1;\n g!1 }",
            "has ended",
        ),
        ("chan c = [1] of { bit, bit }; init {\n c!1 }", "the number of fields is wrong"),
        ("chan c = [0] of { bit }; init {\n c?[1] }", "cannot be polled"),
    ];
    for (text, message) in all {
        let failure = check(text, "assertions").story.unwrap().failure.unwrap();
        assert!(
            failure.message.contains(message) && failure.line.as_ref().unwrap().line == 2,
            "{failure:?}"
        );
    }
}

#[test]
fn a_damaged_program_is_refused_or_read() {
    let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(1), [0; 2]);
    for seed in 0..cases(600) {
        let text = random::program(seed);
        let mut words = Vec::from_iter(text.split_inclusive([' ', '\n', '(', '[']));
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        match rng.u8(..4) {
            0 => words.truncate(at),
            1 => words.swap(at, other),
            2 => words.insert(at, words[other]),
            _ => _ = words.remove(at),
        }
        let read = try_read(&words.concat())
            .and_then(|it| it.translate(&Vec::from_iter(it.own_asks().last()), Purpose::Reduced));
        outcomes[usize::from(read.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&it| it > 30), "{outcomes:?}");
}
