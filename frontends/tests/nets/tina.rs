//! Tina's text and drawings.

use crate::support::{
    assert_refused, assert_warns, counts, holds, place_names, read, transition_names,
};

pub const TOUR: &str = r"# a comment
tr t : {a \{label\}} [0,w[ p*2 q?1 {odd name}?-1K -> r
pl p (2K) -> u*3
pl r : result u*2 ->
pl q (1)
nt note 1 {any text}
lb u other
net tour
";

pub const DRAWING: &str = "p 10.0 10.0 p 3 n
e p 0.25 30.0 t 0.25 30.0 2 n
t 90.0 10.0 t c 0 w n {a label} ne
p 90.0 90.0 {q r} 0 n {out} e
e t {q r} 1K n
e {q r} t ?-1 n
n 5.0 5.0 n0 1 {a note}
h drawing normal #ffffff
";

#[test]
fn the_grammar_of_nets_is_read() {
    let file = read(TOUR).unwrap();
    assert_eq!(place_names(file.net()), ["p", "q", "odd name", "r"]);
    assert_eq!(transition_names(file.net()), ["t", "u"]);
    assert_eq!(file.net().initial_marking(), [2000, 1, 0, 0]);
    assert_eq!(
        file.net().replay(&Vec::from_iter(file.net().transitions())).unwrap(),
        [1995, 1, 0, 3]
    );
    assert!(holds(&file, r#"result == 0 && fireable("a {label}") && fireable(other)"#));
    assert_warns(TOUR, &[]);
    for (arcs, states) in
        [("p p", 2), ("p?3 p?1 p", 2), ("p?4 p", 1), ("p?-4 p?-3 p", 1), ("p?-4 p", 4)]
    {
        assert_eq!(counts(format!("PL p (3)\nTr t {arcs} ->")).0, states, "{arcs}");
    }
}

#[test]
fn the_grammar_of_drawings_is_read() {
    let file = read(DRAWING).unwrap();
    assert_eq!(counts(DRAWING), (2, 1, 1000));
    assert!(holds(&file, r#"EF out == 1000 && p == 1"#));
    assert_warns(DRAWING, &[]);
}

#[test]
fn times_and_priorities_get_a_warning() {
    assert_warns(
        "tr a [0,w[\ntr b ]0,w[\npr a > b\ntr c p!-1 ->",
        &[(2, "time intervals"), (3, "priorities"), (4, "stopwatch")],
    );
    assert_warns(
        "t 0 0 a 0 w n\nt 9 9 b 0 2 n\ne a b 1 n",
        &[(2, "time intervals"), (3, "priorities")],
    );
}

#[test]
fn a_bad_file_is_refused_at_its_line() {
    for (line, cause) in [
        ("tr t p q", "expected \"->\""),
        ("tr t p -> q?1", "expected a declaration"),
        ("tr t p?-0 ->", "weight 0"),
        ("tr t p*x ->", "not a whole number"),
        ("tr t p*10E ->", "larger than 2^63 - 1"),
        ("tr t a-b ->", "goes in braces"),
        ("tr {t p ->", "never closed"),
        ("tr t [0,1 p ->", "expected \"[\" or \"]\""),
        ("pl p (2)", "marked twice"),
        ("pr t", "cut short"),
    ] {
        assert_refused(format!("pl p (1)\n{line}\n"), 2, cause);
    }
    for (line, cause) in [
        ("p 1 1 q 0", "has 4 more fields"),
        ("p 1 1 p 0 n", "duplicate id"),
        ("e p t 1 n", "no place or transition"),
        ("x 1", "expected p, t, e, n or h"),
    ] {
        assert_refused(format!("p 1 1 p 0 n\n{line}\n"), 2, cause);
    }
}
