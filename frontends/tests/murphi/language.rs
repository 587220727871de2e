//! What the language means: each row is a small model with its answer.

use stampede_engine::Verdict;
use stampede_engine::guarded::{Backend, Inquiry};

use crate::support::{check, read, search, violated};

const BACKENDS: [Backend; 2] = [Backend::Compiler, Backend::Interpreter];

/// What fails when the statements run once in a rule, if anything does.
#[track_caller]
fn fault(declarations: &str, statements: &str) -> Option<String> {
    let text = format!(
        "var done: boolean; {declarations} startstate done := false end;\nrule !done ==> begin {statements}; done := true end"
    );
    let model = read(&text);
    let [compiled, interpreted] = BACKENDS.map(|backend| {
        let (rulings, remarks) = check(&model, &search(), backend);
        let fault = rulings[0].1.proof.as_ref().map(|it| model.explain(it.course.fault.unwrap()));
        assert!(fault.is_some() || remarks.unwrap().states == 2, "{text}");
        fault.map(|it| it.1)
    });
    assert_eq!(compiled, interpreted, "{text}");
    compiled
}

#[test]
fn statements_do_what_the_manuals_say() {
    let numbers = "var a, b: -100 .. 100; n: 0 .. 9;";
    let union = "type P: scalarset(2); E: enum {X, Y}; F: enum {Z}; U: union {E, P}; W: union {F, P, E}; var u: U; w: W; e: E; n: 0..9;";
    let bag = "type R: record x: 0..3; y: boolean end; var m: multiset [3] of R; r: R;";
    let rows = [
        (
            numbers,
            "a := -7; b := 2; assert a / b = -3 & a % b = -1 & -a * b = 14 & a - b - 1 = -10",
        ),
        (
            numbers,
            "a := 6; b := 3; assert (a & b) = 2 & (a | b) = 7 & (a ^ b) = 5 & ~a = -7 & a << b = 48 & a >> -1 = 12 & -a >> 1 = -3",
        ),
        (numbers, "a := 64; assert 1 << a = 0 & -1 >> a = 0 & 010 = 8 & 0x1F = 31"),
        (
            numbers,
            "a := 1; assert !a = 2; assert a = 2 -> n = 0; assert a = 1 | n = 0; assert (a > 0 ? 5 : n) = 5",
        ),
        (numbers, "a ≔ 2; assert ¬(a ≠ 2) ∧ a × 3 ≥ 6 ∧ ∀ i: 0 .. 1 do i ≤ a end"),
        (numbers, "a := 0; for i := 10 to 1 by -3 do a := a + i end; assert a = 22"),
        (numbers, "a := 0; b := 3; for i := b to 1 do a := a * 4 + i end; assert a = 57"),
        (numbers, "n := 3; a := 0; for i := 1 to n do n := 9; a := a + 1 end; assert a = 3"),
        (numbers, "a := 0; for i: 1..2; j: 1..3 do a := a + i * j end; assert a = 18"),
        (numbers, "n := 9; a := 0; while n > 0 do n := n / 2; a := a + 1 end; assert a = 4"),
        (
            numbers,
            "n := 2; switch n case 0, 1: a := 1; case 2: a := 2; case 2: a := 3; else a := 4 end; assert a = 2",
        ),
        (
            numbers,
            "clear a; clear n; assert a = -100 & n = 0; undefine a; assert isundefined(a) & !isundefined(n)",
        ),
        (
            numbers,
            "a := 1; assert a + a + a + a + a + a + a + a + a + a + a + a + a + a + a + a + a + a - a = 17",
        ),
        (
            "var x: array [1..3] of 0..9; i: 1..3;",
            "clear x; i := 1; alias e: x[i]; k: i + 1 do i := 3; e := 7; assert k = 2 end; assert x[1] = 7 & x[3] = 0",
        ),
        (
            "var x, y: record a: array [boolean] of 0..3; b: boolean end;",
            "x.a[true] := 2; y := x; assert x = y; y.b := true; assert x != y & isundefined(y.a[false])",
        ),
        (
            "var x: 0..9; procedure p(a: 0..9; var b: 0..9); begin b := 5; assert a = 1 & x = 5 end;",
            "x := 1; p(x, x)",
        ),
        (
            "type R: record a: 0..9 end; var x: R; procedure p(r: R); begin x.a := 5; assert r.a = 1 end;",
            "x.a := 1; p(x)",
        ),
        (
            "type R: record a: 0..9 end; function f(a: 0..9): R; var r: R; begin r.a := a; return r end;",
            "assert f(1) != f(2) & f(3) = f(3)",
        ),
        (
            "var x: 0..9; function f(a: 3..20): boolean; begin return isundefined(a) end;",
            "assert f(x); x := 4; assert !f(x)",
        ),
        (
            "function f(): boolean; var l: boolean; begin if !isundefined(l) then return false end; l := true; return true end;",
            "assert f() & f()",
        ),
        (
            "function fib(n: 0..20): 0..9999; begin if n < 2 then return n end; return fib(n - 1) + fib(n - 2) end;",
            "assert fib(20) = 6765",
        ),
        (
            "var x: 0..9; function next(): 0..9; begin x := x + 1; return x end;",
            "x := 0; assert next() - next() = -1 & x = 2",
        ),
        (
            "var x: -2305843009213693950 .. 2305843009213693950; y: array [0..4] of 0..1152921504606846975;",
            "x := -2305843009213693950; for i: 0..4 do y[i] := -x / (i + 2) end; assert y[3] = 461168601842738790",
        ),
        (
            union,
            "u := Y; w := u; e := w; assert e = Y & u = w & ismember(w, E) & !ismember(w, P); w := Z; assert u != w",
        ),
        (
            union,
            "n := 0; for v: W do w := v; if ismember(v, P) then n := n + 1 end end; assert n = 2 & w = Y",
        ),
        (
            union,
            "w := u; assert isundefined(w); e := X; e := undefined; assert isundefined(e); for i := 1 to 0 do error \"no turn\" end",
        ),
        (
            bag,
            "for i: 0..2 do r.x := i; multisetadd(r, m) end; multisetremovepred(i: m, m[i].x != 1); assert multisetcount(i: m, true) = 1 & multisetcount(i: m, m[i].x = 1) = 1",
        ),
        (
            bag,
            "r.x := 0; multisetadd(r, m); multisetadd(r, m); multisetremovepred(i: m, multisetcount(j: m, true) = 2); assert multisetcount(i: m, true) = 0",
        ),
        (
            "var cover, choose, union: boolean;",
            "cover := true; choose := cover; union := choose; ASSERT union; Put union; put \"text\"",
        ),
    ];
    for (declarations, statements) in rows {
        assert_eq!(fault(declarations, statements), None, "{statements}");
    }
}

#[test]
fn each_fault_is_a_violation_that_says_what_has_gone_wrong() {
    let numbers = "var a, b: 0 .. 9; x: array [1..3] of boolean;";
    let rows = [
        (numbers, "a := 4; x[a] := true", "x[a]: the index 4 is outside 1..3"),
        (numbers, "a := 9; a := a + 1", "a: 10 is outside 0..9"),
        (numbers, "a := b", "b is read, but is undefined"),
        (numbers, "b := 0; a := 1 / b", "1 / b divides by zero"),
        (
            numbers,
            "a := 2; a := a * 0x7fffffffffffffff",
            "a * 0x7fffffffffffffff overflows 64 bits",
        ),
        (
            numbers,
            "a := 1; a := (-0x7fffffffffffffff - a) / -a",
            "(-0x7fffffffffffffff - a) / -a overflows 64 bits",
        ),
        (
            numbers,
            "a := 0; for i := 0 to 3 by a do end",
            "i := 0 to 3 by a: the step is 0, or goes the wrong way",
        ),
        (numbers, "assert false \"say \\\"no\\\"\"", "the assertion fails: say \"no\""),
        (numbers, "error \"stop\"", "error: stop"),
        (
            "function f(): boolean; begin end;",
            "done := f()",
            "the function f ends without a `return`",
        ),
        ("procedure p(a: 0..1); begin end;", "p(2)", "2: 2 is outside 0..1"),
        (
            "var m: multiset [1] of boolean;",
            "multisetadd(true, m); multisetadd(true, m)",
            "the multiset m is full",
        ),
        (
            "type E: enum {X}; F: enum {Y}; var u: union {E, F}; e: E;",
            "u := Y; e := u",
            "e: the value is not of type E",
        ),
        (
            numbers,
            "while true do end",
            "while true: loops and recursive calls take more than 1000000 turns, which is the limit; --loop-limit raises it",
        ),
        (
            "procedure p(); begin p() end;",
            "p()",
            "p() is called more than 250 deep, which is the limit",
        ),
    ];
    for (declarations, statements, message) in rows {
        assert_eq!(fault(declarations, statements).as_deref(), Some(message));
    }
}

#[test]
fn models_have_their_states_and_verdicts() {
    let counter = "var x: 0..3; startstate x := 0 end;";
    let ring = format!("{counter} rule x := (x + 1) % 4 end;");
    let rows: [(String, u64, &[&str]); 15] = [
        (format!("{counter} rule x := x end"), 1, &["never deadlock"]),
        (format!("{counter} rule x := x + 1 end"), 4, &["assertions"]),
        (format!("{counter} rule assume x < 2; x := x + 1 end"), 3, &["never deadlock"]),
        // As in Rumur, a step to a state that is assumed away is still a step.
        (format!("{ring} assume x < 2"), 2, &[]),
        (format!("{ring} invariant \"low\" x < 3; invariant x < 4; cover x = 3; cover x > 3"), 4, &["invariant \"low\"", "cover 2"]),
        (format!("{ring} rule cover x = 2 \"met\"; cover \"missed\" x = 7 end"), 4, &["cover \"missed\""]),
        (format!("{ring} ruleset i: 0..3 do liveness x = i; cover x = i + 3; invariant x != i + 3 end"), 4, &["invariant 1"]),
        (format!("{counter} rule x < 3 ==> x := x + 1 end; rule x = 3 ==> x := 2 end; liveness x = 1; liveness x = 2"), 4, &["liveness 1"]),
        ("var x: 0..9; ruleset i := 1 to 7 by 3 do startstate x := i end end; startstate x := 4 end".into(), 3, &["never deadlock"]),
        ("var x: 0..3; ruleset i: 2..4 do startstate x := i end end; rule x := 5 - x end".into(), 2, &["assertions"]),
        ("var x, y: boolean; startstate x := true end; rule x := !x end; invariant y".into(), 2, &["invariant 1"]),
        ("var x: 0..3; function f(): boolean; begin x := (x + 1) % 4; return x != 3 end; startstate x := 0 end; rule f() ==> end".into(), 3, &["never deadlock"]),
        ("var m: multiset [2] of 0..2; startstate end; ruleset i: 0..2 do rule multisetcount(j: m, true) < 2 ==> multisetadd(i, m) end end;
          choose j: m do rule multisetremove(j, m) end end".into(), 10, &[]),
        ("var m: multiset [2] of array [0..39] of boolean; startstate var a: array [0..39] of boolean; begin multisetadd(a, m); multisetadd(a, m) end;
          choose j: m do rule m[j][0] := true end; rule m[j][39] := true end end".into(), 10, &["never deadlock"]),
        ("var x: array [0..2] of boolean; startstate clear x end; ruleset i: 0..2 do alias e: x[i] do rule !e ==> e := true; return; error \"after\" end end end".into(), 8, &["never deadlock"]),
    ];
    for (text, states, wanted) in rows {
        let model = read(&text);
        for backend in BACKENDS {
            let inquiry = Inquiry { backend, ..Inquiry::new(model.program().clone()) };
            let (found, remarks) = search().explore_guarded(&inquiry).unwrap();
            assert_eq!(
                (found.states(), remarks.is_compiled),
                (states, backend == Backend::Compiler),
                "{text}"
            );
            let rulings = check(&model, &search(), backend).0;
            assert!(rulings.iter().all(|it| it.1.verdict != Verdict::Unknown), "{text}");
            assert_eq!(violated(&rulings), wanted, "{text}");
        }
    }
}

#[test]
fn a_loop_that_reaches_the_limit_proves_nothing_else() {
    let model = read(
        "var x: 0..1; startstate x := 0 end; rule for i := 0 to 2000000 + x do end; x := 1 end; invariant x = 0",
    );
    let verdicts = check(&model, &search(), Backend::Compiler).0.into_iter().map(|it| it.1.verdict);
    assert_eq!(Vec::from_iter(verdicts), [Verdict::Violated, Verdict::Unknown, Verdict::Unknown]);
}
