//! Models that are refused, and damaged ones.

use crate::random::{self, Flavour};
use crate::support::try_read;

#[track_caller]
fn refusal(text: &str) -> String {
    let error = try_read(text).expect_err(text);
    format!("{}: {}", error.line().unwrap(), error.cause())
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let declarations = "const N: 2; type E: enum {A, B}; P: scalarset(N); R: record left: boolean end;
        var count: 0..N; e: E; p: P; r: R; m: multiset [2] of E; procedure set(var n: 0..N); begin end;\n";
    let rows = [
        ("rule cuont := 1 end", "\"cuont\" is not declared; did you mean \"count\"?"),
        ("rule r.lift := true end", "the record has no field \"lift\"; did you mean \"left\"?"),
        ("rule count := A end", "this is of type E, but must be a number (0..2)"),
        ("rule p := 0 end", "this is a number, but must be of type P"),
        ("rule p < p ==> end", "this is of type P, but must be a number"),
        ("rule count ==> end", "this is a number (0..2), but must be true or false"),
        ("rule N := 1 end", "this cannot be changed: it is no variable, nor a `var` parameter"),
        ("rule set(1) end", "this is a number, but must be a number (0..2), as a `var` parameter"),
        ("rule set() end", "the number of arguments is 0, but must be 1"),
        ("rule count := set(count) end", "a procedure has no value"),
        ("rule return 1 end", "only a function returns a value"),
        ("rule count := 1 e := A end", "expected `;` or `end`, not \"e\""),
        ("rule if true then endfor end", "expected `end` or `endif`, not \"endfor\""),
        ("rule m = m ==> end", "multisets cannot be compared"),
        (
            "rule e := m[count] end",
            "the index of a multiset is a name that `choose`, `multisetcount` or `multisetremovepred` gives",
        ),
        (
            "rule for i := 0 to 1 by 0 do end end",
            "this loop would never end: its step is 0, or goes the wrong way",
        ),
        ("rule count = 1 = true ==> end", "a comparison of comparisons needs brackets"),
        ("rule \"open end", "this quote is never closed"),
        ("ruleset i := 0 to count do end", "the bounds of a ruleset must be constants"),
        ("var A: boolean", "\"A\" is declared twice"),
        ("type T: N .. 1", "the range 2..1 is empty"),
        ("const M: N / 0", "this overflows, or divides by zero"),
        ("const M: 1.5", "real numbers are not read"),
        ("type U: union {E, R}", "a union is of enums and scalarsets"),
        ("/* no end", "this comment has no end"),
    ];
    for (mistake, cause) in rows {
        assert_eq!(refusal(&format!("{declarations}{mistake}")), format!("3: {cause}"));
    }
}

#[test]
fn a_model_past_a_limit_is_refused() {
    let doubling =
        String::from_iter((0..40).map(|at| format!("T{}: record a, b: T{at} end; ", at + 1)));
    let rows = [
        format!("invariant {}true{}", "(".repeat(300), ")".repeat(300)),
        format!("invariant {}true", "!".repeat(300)),
        format!("rule {} end", "if true then ".repeat(300)),
        format!("var x: {}boolean", "array [0..0] of ".repeat(300)),
        format!("type T0: record end; {doubling}"),
        "var x: array [0..999999999999] of boolean".into(),
        "var x, y, z: array [0..200000] of boolean".into(),
        "var x: 0 .. 0x7fffffffffffffff".into(),
        "ruleset i: 0..9999; j: 0..9999 do rule end end".into(),
        "ruleset i: 0..9999999 do startstate end end".into(),
        "ruleset i: 0..9999 do liveness true end".into(),
        format!(
            "ruleset {} do end",
            String::from_iter((0..300).map(|at| format!("a{at}: 0..0; ")))
        ),
        format!(
            "type P: scalarset(2); Q: scalarset(2); U: union {{P, Q}}; var p: P; invariant {}true{}",
            "forall u: U do ".repeat(30),
            " end".repeat(30)
        ),
    ];
    for text in rows {
        assert!(refusal(&text).contains("limit"), "{}", refusal(&text));
    }
}

#[test]
fn long_chains_are_no_nesting() {
    let chain = |term: &str, sign: &str| vec![term; 20_000].join(sign);
    let cases = chain("x = 1 then x := 0", " elsif ");
    let text = format!(
        "var x: 0..1; rule {} & {} > 0 ==> if {cases} end end",
        chain("x = 0", " & "),
        chain("x", " + ")
    );
    assert_eq!(try_read(&text).unwrap().program().steps(), 1);
}

#[test]
fn a_damaged_model_is_read_or_refused() {
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for seed in 0..1500 {
        let text = random::model(seed % 50, Flavour { is_wide: seed % 2 == 0, is_cmurphi: true });
        let mut words = Vec::from_iter(text.split_inclusive([' ', '\n', '(', ')', '[', ']']));
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        match seed % 3 {
            0 => words.swap(at, other),
            1 => words[at] = words[other],
            _ => words.truncate(at),
        }
        refused += usize::from(try_read(&words.concat()).is_err_and(|it| it.line().is_some()));
    }
    assert!((1000..1500).contains(&refused), "{refused}");
}
