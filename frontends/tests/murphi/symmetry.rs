//! The classes that symmetry finds, against trying every renaming.

use std::collections::BTreeSet;

use stampede_engine::guarded::{Backend, Inquiry, Sorts, Stepper};
use stampede_frontends::murphi::{Murphi, Value};

use crate::random::{self, Flavour};
use crate::support::{check, read, search, states, violated};
use crate::twin::cases;

fn orders(size: usize) -> Vec<Vec<usize>> {
    let insert = |order: Vec<usize>| {
        (0..size).map(move |at| [&order[..at], &[size - 1], &order[at..]].concat())
    };
    if size == 0 {
        vec![Vec::new()]
    } else {
        orders(size - 1).into_iter().flat_map(insert).collect()
    }
}

/// As a text that does not depend on the order of elements.
fn renamed(value: &Value, rename: &dyn Fn(&str) -> String) -> String {
    let mut parts = match value {
        Value::Name(name) => return rename(name),
        Value::Parts(parts) => {
            Vec::from_iter(parts.iter().map(|it| rename(&it.0) + ":" + &renamed(&it.1, rename)))
        }
        Value::Multiset(elements) => elements.iter().map(|it| renamed(it, rename)).collect(),
        _ => return value.to_string(),
    };
    parts.sort();
    format!("({})", parts.join(","))
}

fn classes(model: &Murphi, all: &BTreeSet<Vec<u64>>, nodes: usize, sorts: &[String]) -> usize {
    let of = |name: &str, size| {
        if sorts.iter().any(|it| it == name) { orders(size) } else { vec![(0..size).collect()] }
    };
    let (node_orders, data_orders) = (of("Node", nodes), of("Data", 2));
    let least = |state: &Vec<u64>| {
        let whole = Value::Parts(model.values(state));
        let pairs =
            node_orders.iter().flat_map(|nodes| data_orders.iter().map(move |data| (nodes, data)));
        let text = |(nodes, data): (&Vec<usize>, &Vec<usize>)| {
            renamed(&whole, &|name| match name.split_once('_') {
                Some(("Node", at)) => format!("Node_{}", nodes[at.parse::<usize>().unwrap()]),
                Some(("Data", at)) => format!("Data_{}", data[at.parse::<usize>().unwrap()]),
                _ => name.to_owned(),
            })
        };
        pairs.map(text).min()
    };
    BTreeSet::from_iter(all.iter().map(least)).len()
}

fn count(text: &str) -> u64 {
    search().explore_guarded(&Inquiry::new(read(text).program().clone())).unwrap().0.states()
}

#[test]
fn random_models_have_one_state_for_each_class() {
    let mut compared = 0;
    for seed in 0..cases(150) {
        let text = random::model(seed, Flavour { is_wide: false, is_cmurphi: seed % 2 == 0 });
        let model = read(&text);
        let inquiry =
            Inquiry { backend: Backend::Interpreter, ..Inquiry::new(model.program().clone()) };
        let (all, true) = states(&mut Stepper::new(&inquiry), 300) else { continue };
        let (found, remarks) = search().explore_guarded(&inquiry).unwrap();
        let nodes = text.split_once("Node: scalarset(").unwrap().1[..1].parse().unwrap();
        let wanted =
            classes(&model, &all, nodes, &model.sort_names(remarks.renaming.renamed)) as u64;
        if remarks.renaming.ordered == Sorts::NONE {
            assert_eq!(found.states(), wanted, "seed {seed}\n{text}");
            compared += usize::from(wanted < all.len() as u64 && wanted > 3);
        } else {
            assert!(found.states() >= wanted, "seed {seed}\n{text}");
        }
    }
    assert!(compared > 10, "{compared}");
}

/// The counts are those of the OEIS: A000088, A000595, A001372 and A002724.
#[test]
fn structures_that_colours_cannot_tell_apart_are_counted_up_to_isomorphism() {
    let model = |size, variable: &str, start: &str, rule: &str| {
        format!(
            "type N: scalarset({size}); M: scalarset({size}); var {variable};
            startstate for a: N do {start} end end; ruleset {rule} end end"
        )
    };
    let (matrix, empty) = ("e: array [N] of array [N] of boolean", "clear e");
    assert_eq!(
        count(&model(
            7,
            matrix,
            empty,
            "a: N; b: N do rule a != b ==> e[a][b] := true; e[b][a] := true"
        )),
        1044
    );
    assert_eq!(count(&model(4, matrix, empty, "a: N; b: N do rule e[a][b] := true")), 3044);
    assert_eq!(
        count(&model(7, "f: array [N] of N", "f[a] := a", "a: N; b: N do rule f[a] := b")),
        343
    );
    assert_eq!(
        count(&model(
            5,
            "e: array [N] of array [M] of boolean",
            empty,
            "a: N; b: M do rule e[a][b] := true"
        )),
        5624
    );
    // Relations again, as multisets of pairs and of rows.
    let pairs = "a: N; b: N do rule multisetcount(i: m, m[i].a = a & m[i].b = b) = 0 ==>
        var p: record a, b: N end; begin p.a := a; p.b := b; multisetadd(p, m)";
    assert_eq!(count(&model(4, "m: multiset [16] of record a, b: N end", "", pairs)), 3044);
    let rows = "type N: scalarset(4); var m: multiset [4] of array [N] of boolean;
        startstate var row: array [N] of boolean; begin clear row; for i: N do multisetadd(row, m) end end;
        choose i: m do ruleset a: N do rule m[i][a] := true end end end";
    assert_eq!(count(rows), 317);
}

#[test]
fn many_equal_members_take_no_search() {
    let text = "type N: scalarset(40); var on: array [N] of boolean; link: array [N] of array [N] of boolean;
        startstate clear on; clear link end; ruleset a: N do rule on[a] := !on[a] end end";
    assert_eq!(count(text), 41);
}

const NODES: &str =
    "type N: scalarset(3); var on: array [N] of boolean; first, last: N; n: 0..3; seen: boolean;
    startstate clear on; n := 0; seen := false end; ruleset a: N do rule on[a] := !on[a] end end;";

#[test]
fn a_loop_is_tried_in_every_order_only_if_its_turns_can_see_each_other() {
    let is_ordered = |rest: &str| {
        let renaming = Inquiry::new(read(&format!("{NODES} {rest}")).program().clone()).renaming();
        assert!(renaming.is_used(), "{rest}");
        renaming.ordered != Sorts::NONE
    };
    let flip = "procedure flip(a: N); begin on[a] := !on[a] end; procedure set(var b: boolean); begin b := !b end;";
    for free in [
        "on[a] := !on[a]",
        "flip(a)",
        "set(on[a])",
        "if on[a] then n := n + 1 end",
        "if on[a] then seen := true end",
        "alias b: a do on[b] := seen end",
    ] {
        assert!(!is_ordered(&format!("{flip} rule for a: N do {free} end end")), "{free}");
    }
    for bound in [
        "last := a",
        "flip(first); on[a] := false",
        "set(seen); on[a] := seen",
        "if n < 2 then n := n + 1; on[a] := true end",
        "seen := on[a]",
        "if on[a] then return end; on[a] := true",
        "for b: N do on[a] := on[b] end",
    ] {
        assert!(is_ordered(&format!("{flip} rule for a: N do {bound} end end")), "{bound}");
    }
}

#[test]
fn the_order_of_a_loop_neither_hides_nor_invents_a_violation() {
    let cases = [
        // Only one order is real, so the last is always the same member.
        ("rule for a: N do first := a end end; rule for a: N do last := a end end;
          invariant isundefined(first) | isundefined(last) | first = last".to_owned(), vec![]),
        ("rule for a: N do seen := on[a] end; n := 0; for a: N do if on[a] then n := n + 1 end end end;
          invariant !(seen & n = 1); invariant !(!seen & n = 2)".to_owned(), vec!["invariant 1", "invariant 2"]),
    ];
    for (rest, wanted) in cases {
        let model = read(&format!("{NODES} {rest}"));
        assert_eq!(violated(&check(&model, &search(), Backend::Compiler).0), wanted, "{rest}");
    }
    // Whether `exists` meets the undefined value depends on which member is set.
    let hidden = "type N: scalarset(2); var x: array [N] of boolean; done: boolean; startstate done := false end;
        ruleset a: N do rule !done ==> x[a] := true; done := true end end;
        rule done & exists a: N do x[a] end ==> done := false; undefine x end";
    assert_eq!(violated(&check(&read(hidden), &search(), Backend::Compiler).0), ["assertions"]);
}

#[test]
fn a_scalarset_whose_members_are_told_apart_is_not_renamed() {
    let broken = |rest: &str| {
        let model = read(&format!("{NODES} {rest}"));
        model.sort_names(Inquiry::new(model.program().clone()).renaming().broken)
    };
    assert_eq!(broken("rule clear first end"), ["N"]);
    assert_eq!(broken("type M: scalarset(3); var m: M; rule m := first end"), ["N", "M"]);
    assert!(broken("startstate clear first end").is_empty());
    let large = read(
        "type N: scalarset(7); var last: N; startstate end; rule for a: N do last := a end end",
    );
    assert_eq!(
        large.sort_names(Inquiry::new(large.program().clone()).renaming().too_ordered),
        ["N"]
    );
}
