//! PNML as editors write it.

use crate::support::{
    assert_refused, assert_warns, counts, document, holds, marked, read, transition_names,
};

/// `t` fires at most once, if `arc` from `p` with `tokens` lets it.
fn guarded(tokens: &str, arc: &str) -> String {
    document(&format!(
        "{}{}<transition id='t'/><arc source='once' target='t'/>{arc}",
        marked("once", "1"),
        marked("p", tokens)
    ))
}

#[test]
fn each_spelling_of_an_inhibitor_blocks() {
    for arc in [
        "<arc source='p' target='t' type='inhibitor'/>",
        "<arc source='p' target='t'><type value='inhibition'/></arc>",
        "<arc source='t' target='p'><arctype><text>inhibitor</text></arctype></arc>",
        "<arc source='p' target='t'><type><text>Inhibitor</text></type></arc>",
        "<arc source='p' target='t'><inscription><value/></inscription><type value='inhibitor'/></arc>",
        "<arc source='p' target='t'><inscription><value>Default,0</value></inscription><arcpath/><type value='inhibitor'/></arc>",
    ] {
        assert_eq!((counts(guarded("0", arc)).0, counts(guarded("1", arc)).0), (2, 1), "{arc}");
    }
}

#[test]
fn other_arcs_of_editors_have_their_meaning() {
    assert_eq!(counts(guarded("1", "<arc source='p' target='t' weight='2'/>")).0, 1);
    let both_ways = "<arc source='t' target='p'><type><text>biflow</text></type></arc>";
    assert_eq!(
        (counts(guarded("0", both_ways)).0, counts(guarded("3", both_ways))),
        (1, (2, 1, 3))
    );
    let same_id =
        "<arc id='t' source='p' target='t'/><arc id='t' source='p' target='t' type='read'/>";
    assert_eq!(counts(guarded("1", same_id)).0, 2);
    let stopwatch = guarded("0", "<arc source='p' target='t'><type value='stopwatch'/></arc>");
    assert_eq!(counts(&stopwatch).0, 2);
    assert_warns(stopwatch, &[(3, "stopwatch arcs are ignored: the untimed net")]);
}

#[test]
fn one_class_of_tokens_is_read_and_two_are_refused() {
    for (text, tokens) in
        [("Default,3", 3), ("Red,0, Blue ,4", 4), ("Default,0", 0), ("", 0), ("2.0", 2)]
    {
        assert_eq!(counts(document(&marked("p", text))).2, tokens);
    }
    assert_refused(
        document(&marked("p", "Default,1,Red,2")),
        3,
        "token classes \"Default\" and \"Red\"",
    );
    assert_refused(
        document(&format!("{}\n{}", marked("p", "Red,1"), marked("q", "Blue,1"))),
        4,
        "token classes",
    );
}

#[test]
fn what_may_change_the_markings_is_never_passed_over_silently() {
    let pair = |first: &str, second: &str| {
        document(&format!(
            "<transition id='t'>{first}</transition>\n<transition id='u'>{second}</transition>"
        ))
    };
    let label = |name, value| format!("<{name}><value>{value}</value></{name}>");
    let delay =
        |to| format!("<delay><interval closure='closed-open'><cn>0</cn>{to}</interval></delay>");
    assert_warns(
        pair(&(label("timed", "true") + &label("rate", "2")), &label("timed", "true")),
        &[],
    );
    assert_warns(
        pair(&label("timed", "true"), &label("timed", "false")),
        &[(4, "immediate transitions")],
    );
    assert_warns(
        pair(&label("priority", "1"), &label("priority", "2")),
        &[(4, "priorities are ignored")],
    );
    assert_warns(
        pair(&delay("<ci>infty</ci>"), &delay("<cn>2</cn>")),
        &[(4, "time intervals are ignored")],
    );
    assert_warns(
        pair(
            "<toolspecific><time>3</time></toolspecific>",
            "<toolspecific><property key='priority'/></toolspecific>",
        ),
        &[(4, "untimed")],
    );
    assert_warns(
        guarded(
            "1",
            "<arc source='p' target='t'><toolspecific><kind>inhibitor</kind></toolspecific></arc>",
        ),
        &[(3, "type of an arc")],
    );
    assert_warns(
        document(
            "<transition id='t' distribution='constant' value='1.0'><placeHolder/></transition>",
        ),
        &[],
    );
    assert_warns(
        pair("<player><value>0</value></player>", "<player><value>1</value></player>"),
        &[(4, "players")],
    );
    assert_warns(document("<toolspecific><capacities/></toolspecific>"), &[(3, "capacities")]);
    assert_warns(document("").replace("ptnet", "elementary"), &[(2, "is not known")]);
    assert_refused(pair("", "<type><text>XOR</text></type>"), 4, "type \"XOR\" is not read");
    assert_refused(pair("", "<condition><text>x > 1</text></condition>"), 4, "no <structure>");
    assert_refused(document("<transition id='t' guard='a &lt; 3'/>"), 3, "guard \"a < 3\"");
    assert_refused(document("<place id='p'><type domain='universal'/></place>"), 3, "SNAKES");
    assert_refused(
        guarded(
            "1",
            "<arc source='p' target='t'><inscription><value>Default,#(p)</value></inscription></arc>",
        ),
        3,
        "not a whole number",
    );
}

#[test]
fn a_subprocess_takes_the_place_of_its_transition() {
    let step = |from, id, to| {
        format!(
            "<transition id='{id}'/><arc id='a1' source='{from}' target='{id}'/><arc id='a2' source='{id}' target='{to}'/>"
        )
    };
    let inner = format!(
        "<place id='in'/><place id='mid'/><place id='out'/>{}{}",
        step("in", "x", "mid"),
        step("mid", "y", "out")
    );
    let outer = format!("{}<place id='out'/>{}", marked("in", "1"), step("in", "sub", "out"));
    let text = document(&format!("{outer}<page id='sub'><net>{inner}</net></page>"));
    assert_eq!(transition_names(read(&text).unwrap().net()), ["x", "y"]);
    assert_eq!(counts(text), (3, 2, 1));
    assert_eq!(
        counts(document(&format!("{outer}<page id='sub'><net><place id='in'/></net></page>"))),
        (2, 1, 1)
    );
    assert_refused(document("<page id='other'><net/></page>"), 3, "refines no transition");
}

#[test]
fn a_label_names_a_node_unless_that_is_ambiguous() {
    let place = |id, label, tokens| {
        format!(
            "<place id='{id}'><name><text>{label}</text></name><initialMarking>{tokens}</initialMarking></place>"
        )
    };
    let places = [
        place("a", "in stock", 1),
        place("b", "twin", 2),
        place("c", "twin", 3),
        place("d", "a", 4),
    ];
    let file = read(document(
        &(places.concat() + "<transition id='t'><name><value>go</value></name></transition>"),
    ))
    .unwrap();
    assert!(holds(&file, r#"always ("in stock" == 1 && a == 1 && c == 3 && fireable(go))"#));
    assert!(
        file.property("EF twin").unwrap_err().cause().contains(r#"use an id, such as "b" or "c""#)
    );
    assert!(
        file.property("EF instock").unwrap_err().cause().contains(r#"did you mean "in stock"?"#)
    );
    let names = stampede_frontends::property::Names::in_file(&file);
    let query = stampede_frontends::property::parse_query(&names, "EF a > 1", "-p").unwrap();
    assert_eq!(
        query.warnings,
        [r#""a" is taken as an id, but it is also the label of the place "d""#]
    );
}
