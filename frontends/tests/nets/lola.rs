//! LoLA's nets and formulas.

use stampede_frontends::property::{self, Names};

use crate::support::{assert_refused, counts, holds, place_names, read, transition_names};

pub const TOUR: &str = "{ a comment } /* and { another } */
PLACE SAFE 1: a, 7; SAFE: b.[x=1];
  marking, A;
MARKING a, a: 2;
TRANSITION a WEAK FAIR CONSUME a, a; PRODUCE 7: 3;
TRANSITION */* STRONG FAIR
CONSUME 7: 3; PRODUCE ;
";

#[test]
fn the_grammar_is_read() {
    let file = read(TOUR).unwrap();
    assert_eq!(place_names(file.net()), ["a", "7", "b.[x=1]", "marking", "A"]);
    assert_eq!(transition_names(file.net()), ["a", "*/*"]);
    // SAFE is no capacity, and repeats add up.
    assert_eq!(counts(TOUR), (3, 2, 3));
    assert_eq!(counts("place p; marking p; transition t consume p; produce;"), (2, 1, 1));
}

#[test]
fn a_bad_net_is_refused_at_its_line() {
    for (rest, cause) in [
        ("TRANSITION t CONSUME q; PRODUCE;", "\"q\" is not among the places"),
        ("TRANSITION t CONSUME p: -1; PRODUCE;", "negative"),
        ("TRANSITION t CONSUME p p; PRODUCE;", "expected \",\" or \";\""),
        ("TRANSITION t CONSUME p;", "cut short"),
        ("TRANSITION CONSUME p; PRODUCE;", "the name of a transition"),
        (
            "TRANSITION t CONSUME; PRODUCE; TRANSITION t CONSUME; PRODUCE;",
            "two transitions are named",
        ),
        ("TRANSITION t VAR x: a;", "high-level"),
        ("FORMULA p > 1", "a file of its own"),
        ("{ never closed", "never closed"),
    ] {
        assert_refused(format!("PLACE p;\nMARKING;\n{rest}\n"), 3, cause);
    }
    assert_refused("PLACE p,\np;", 2, "duplicate id");
    assert_refused("PLACE p;\nMARKING p: 9223372036854775807, p;", 2, "larger than 2^63 - 1");
}

fn formulas(text: &str) -> Result<Vec<String>, String> {
    let (file, folder) = (read(TOUR).unwrap(), tempfile::tempdir().unwrap());
    let path = folder.path().join("goal.TASK");
    std::fs::write(&path, text).unwrap();
    let queries = property::read_queries(&Names::in_file(&file), &path)
        .map_err(|it| it.cause().to_owned())?;
    Ok(queries.into_iter().map(|query| query.formula).collect())
}

#[test]
fn formulas_are_bracketed_as_lola_does() {
    for (text, read_as) in [
        ("EF a = 1 AND a = 2", "(EF (a == 1)) && (a == 2)"),
        ("REACHABLE a = 1 AND a # 2", "EF ((a == 1) && (a != 2))"),
        ("FORMULA ALLPATH ALWAYS NOT DEADLOCK;", "AG (!deadlock)"),
        ("IMPOSSIBLE a > 0 -> a > 1 -> a > 2", "AG (!(((a > 0) -> (a > 1)) -> (a > 2)))"),
        ("INVARIANT TRUE OR FALSE XOR TRUE <-> TRUE", "AG (((true || false) xor true) <-> true)"),
        ("AGEF FIREABLE(*/*)", "AG (EF fireable(\"*/*\"))"),
        ("E F (A + 2 * b.[x=1] - 1 <> 7)", "EF (\"A\" + 2 * \"b.[x=1]\" - 1 != 7)"),
        ("EF(a>=1)", "EF (a >= 1)"),
        ("A (a > 0 R TRUE)", "A (!((!(a > 0)) U (!true)))"),
        ("MAX(a + A) { the most }", "bound(a + \"A\")"),
    ] {
        assert_eq!(formulas(text).unwrap(), [read_as]);
    }
    assert_eq!(formulas("EF DEADLOCK : MAX(a)").unwrap().len(), 2);
    for (text, cause) in [
        ("EF a < oo", "oo belongs"),
        ("EF (a > 1", "text ends"),
        ("EF aa > 1", "did you mean \"a\""),
        (&"(".repeat(5000), "nested more than"),
        (&("AG".repeat(5000) + " a > 0"), "nested more than"),
    ] {
        assert!(formulas(text).unwrap_err().contains(cause), "{:?}", formulas(text));
    }
}

#[test]
fn a_keyword_of_lola_selects_its_language_anywhere() {
    let file = read(TOUR).unwrap();
    assert!(holds(&file, "REACHABLE NOT INITIAL AND a = 1"));
    assert!(!holds(&file, "IMPOSSIBLE INITIAL"));
    assert!(holds(&file, "EF a = 1 and a < 3"));
}
