//! Coloured nets, case by case.

use crate::support::{
    assert_refused, assert_warns, counts, document, holds, place_names, read, transition_names,
};

pub fn apply(operator: &str, operands: &[String]) -> String {
    let operands: String = operands.iter().map(|it| format!("<subterm>{it}</subterm>")).collect();
    format!("<{operator}>{operands}</{operator}>")
}

pub fn label(name: &str, term: &str) -> String {
    if term.is_empty() {
        String::new()
    } else {
        format!("<{name}><text>text</text><structure>{term}</structure></{name}>")
    }
}

pub fn sort(id: &str) -> String {
    format!("<usersort declaration='{id}'/>")
}

pub fn all(id: &str) -> String {
    format!("<all>{}</all>", sort(id))
}

pub fn variable(id: &str) -> String {
    format!("<variable refvariable='{id}'/>")
}

pub fn constant(id: &str) -> String {
    format!("<useroperator declaration='{id}'/>")
}

pub fn times(count: u64, term: String) -> String {
    apply(
        "numberof",
        &[format!("<numberconstant value='{count}'><positive/></numberconstant>"), term],
    )
}

pub fn place(id: &str, sort_id: &str, marking: &str) -> String {
    format!(
        "<place id='{id}'>{}{}</place>",
        label("type", &sort(sort_id)),
        label("hlinitialMarking", marking)
    )
}

pub fn transition(id: &str, guard: &str) -> String {
    format!("<transition id='{id}'>{}</transition>", label("condition", guard))
}

pub fn arc(source: &str, target: &str, term: &str) -> String {
    format!("<arc source='{source}' target='{target}'>{}</arc>", label("hlinscription", term))
}

pub fn declare(declarations: &str) -> String {
    label("declaration", &format!("<declarations>{declarations}</declarations>"))
}

fn integer(value: i64) -> String {
    format!("<finiteintrangeconstant value='{value}'/>")
}

/// The sorts `C` (a, b, c), `Big`, `Pair` and `Dot`, the partition `Part`, and variables, after `parts`.
fn net(parts: &[String]) -> String {
    let variables = [("x", "C"), ("y", "C"), ("m", "Big"), ("n", "Big"), ("z", "Pair")];
    let variables = variables
        .map(|(id, of)| format!("<variabledecl id='{id}' name='{id}'>{}</variabledecl>", sort(of)));
    let (c, [ca, cb, cc]) = (sort("C"), ["ca", "cb", "cc"].map(constant));
    let sorts = format!(
        "<partition id='Part'>{c}<partitionelement id='low'>{ca}{cb}</partitionelement><partitionelement id='high'>{cc}</partitionelement></partition>\
         <namedsort id='Pair'><productsort>{c}{}</productsort></namedsort><namedsort id='Dot'><dot/></namedsort>\
         <namedsort id='C'><cyclicenumeration><feconstant id='ca' name='a'/><feconstant id='cb' name='b'/><feconstant id='cc' name='c'/></cyclicenumeration></namedsort>\
         <namedsort id='Big'><finiteintrange start='-5' end='1000000000000'/></namedsort>",
        sort("Big")
    );
    document(&(parts.concat() + &declare(&(variables.concat() + &sorts))))
}

pub fn ring() -> String {
    net(&[
        place("p", "C", &times(2, constant("low"))),
        place("q", "Pair", ""),
        transition("t", &apply("inequality", &[variable("x"), constant("cb")])),
        arc("p", "t", &variable("x")),
        arc("t", "q", &apply("tuple", &[apply("predecessor", &[variable("x")]), integer(-2)])),
        transition("u", ""),
        arc("q", "u", &variable("z")),
    ])
}

#[test]
fn only_what_may_occur_is_unfolded_and_it_is_named_by_its_colours() {
    let file = read(ring()).unwrap();
    assert_eq!(place_names(file.net()), ["p(a)", "p(b)", "q(c,-2)"]);
    assert_eq!(transition_names(file.net()), ["t(x=a)", "u(z=(c,-2))"]);
    assert_eq!(Vec::from_iter(file.place_groups().iter().map(Vec::len)), [2, 1]);
    assert_eq!(counts(ring()), (6, 6, 2));
}

#[test]
fn properties_name_whole_nodes_or_single_colours() {
    let file = read(ring()).unwrap();
    assert!(holds(
        &file,
        "p == 4 && p(a) == 2 && fireable(t) && fireable(t(x = a)) && !fireable(u)"
    ));
    assert!(holds(&file, r#"EF q(c, -2) == 2 && "q(c,-2)" == q"#));
    // These are left out of the net, but are colours and bindings of the file.
    assert!(holds(&file, "always (p(c) + q(a, 7) == 0 && !fireable(t(x=b), u(z=(a,0))))"));
    for wrong in ["p(d)", "q(a,-6)", "q(a)", "fireable(t(y=a))"] {
        assert!(file.property(wrong).unwrap_err().cause().contains("did you mean"), "{wrong}");
    }
}

#[test]
fn a_guard_picks_its_bindings_from_a_vast_range() {
    let [m, n] = ["m", "n"].map(variable);
    let few = apply(
        "or",
        &[
            apply("lessthan", &[m.clone(), integer(-3)]),
            apply("equality", &[integer(999), m.clone()]),
        ],
    );
    let guard = apply("and", &[apply("equality", &[n.clone(), m]), few]);
    let text = net(&[place("p", "Big", ""), transition("t", &guard), arc("t", "p", &n)]);
    assert_eq!(place_names(read(text).unwrap().net()), ["p(-5)", "p(-4)", "p(999)"]);
}

#[test]
fn partitions_are_sorts_and_sets() {
    let part_of = format!(
        "<partitionelementof refpartition='Part'><subterm>{}</subterm></partitionelementof>",
        variable("x")
    );
    let text = net(&[
        place("p", "C", &all("C")),
        place("q", "Part", ""),
        transition("t", &apply("ltp", &[part_of.clone(), constant("high")])),
        arc("p", "t", &variable("x")),
        arc("t", "q", &part_of),
    ]);
    assert!(holds(&read(&text).unwrap(), "always (q == q(low) && p(c) == 1)"));
    assert_eq!(counts(text), (4, 4, 2));
}

#[test]
fn terms_that_only_count_dots_leave_a_plain_net() {
    let dots = |count| times(count, "<dotconstant/>".into());
    let text = net(&[
        place("p", "Dot", &dots(5)),
        place("q", "Dot", ""),
        transition("t", ""),
        arc("p", "t", &dots(2)),
    ]);
    let file = read(&text).unwrap();
    assert_eq!((file.is_coloured(), place_names(file.net())), (false, vec!["p", "q"]));
    assert_eq!(counts(text), (3, 2, 5));
}

#[test]
fn tapaals_inhibitor_counts_all_colours() {
    let with = |arc: &str| {
        net(&[
            place("p", "C", &constant("cb")),
            place("once", "C", &constant("ca")),
            transition("t", ""),
            self::arc("once", "t", &variable("x")),
            arc.into(),
        ])
    };
    let own_colour = label("hlinscription", &variable("x"));
    assert_eq!(
        counts(with(&format!(
            "<arc source='p' target='t'><type value='inhibitor'/>{own_colour}</arc>"
        )))
        .0,
        2
    );
    assert_eq!(counts(with("<arc source='p' target='t' type='inhibitor'/>")).0, 1);
    assert_refused(
        with(&format!("<arc source='p' target='t' type='inhibitor'>{own_colour}</arc>")),
        3,
        "all colours together",
    );
}

#[test]
fn a_bad_or_vast_net_is_refused() {
    let output = |sort, guard: &str, term: &str| {
        net(&[place("p", sort, ""), transition("t", guard), arc("t", "p", term)])
    };
    let [x, m] = ["x", "m"].map(variable);
    for (text, cause) in [
        (output("C", "", &m), "does not have the sort"),
        (output("Pair", "", &x), "does not have the sort"),
        (output("Big", "", &integer(-6)), "does not have the sort"),
        (output("C", "", &variable("w")), "variable \"w\" is not declared"),
        (output("D", "", &x), "sort \"D\" is not declared"),
        (output("C", "", ""), "has no colours"),
        (output("C", "", &apply("makelist", &[])), "<makelist> is not read"),
        (output("C", &apply("equality", &[x.clone(), m.clone()]), &x), "different sorts"),
        (output("C", &apply("lessthan", &[variable("z"), variable("z")]), &x), "basic sort"),
        (output("C", "", &times(1 << 62, times(4, x.clone()))), "more than 2^63 - 1"),
        (output("Big", "", &m), "more than 5000000 bindings"),
        (output("Big", "", &all("Big")), "more than 5000000 colours"),
        (net(&[place("p", "C", &x)]), "cannot have a variable"),
        (
            net(&[
                place("p", "S", ""),
                declare(&format!("<namedsort id='S'>{}</namedsort>", sort("S"))),
            ]),
            "circular",
        ),
    ] {
        assert_refused(text, 3, cause);
    }
    assert_warns(output("Big", "", &apply("successor", &["<finiteintrangeconstant value='1'><finiteintrange start='1' end='2'/></finiteintrangeconstant>".into()])), &[(3, "wrap round")]);
}

#[test]
fn a_colour_that_is_left_out_is_not_taken_for_another_places_label() {
    let labelled =
        place("q", "C", &all("C")).replace("<type>", "<name><text>p</text></name><type>");
    let file = read(net(&[place("p", "C", &constant("ca")), labelled])).unwrap();
    assert!(holds(&file, "p(a) == 1 && p(b) == 0 && q(b) == 1"));
}

#[test]
fn odd_terms_of_other_tools_are_read_or_refused() {
    let with = |sort, marking: &str, arc: &str| {
        net(&[place("p", sort, marking), transition("t", ""), arc.into()])
    };
    let (dot, x) = ("<dotconstant/>", variable("x"));
    let inhibitor = format!(
        "<arc source='p' target='t' type='inhibitor' weight='3'>{}</arc>",
        label("hlinscription", dot)
    );
    assert_eq!(counts(with("Dot", dot, &inhibitor)), (1, 1, 1));
    let wrapped = format!(
        "<subterm>{}</subterm>",
        apply("add", &[format!("<subterm>{}</subterm>", all("C"))])
    );
    assert_eq!(counts(with("C", &wrapped, &arc("p", "t", &x))).0, 8);
    assert_refused(
        with("C", "", &arc("p", "t", &apply("numberof", &[x.clone(), x.clone()]))),
        3,
        "multiplicity",
    );
    assert_refused(
        with("C", "", &arc("p", "t", &x).replace("<arc ", "<arc type='reset' ")),
        3,
        "only some colours",
    );
}
