//! The projects of GreatSPN.

use stampede_frontends::Reader;

use crate::support::{assert_refused, assert_warns, counts, place_names};

pub const PROJECT: &str = r#"<project version="121"><gspn name="first"><nodes>
<place name="p" marking="2 * (N + Min[K, 7]) - 4/2" x="1" y="1"/><place name="q" x="9" y="1"/>
<transition name="t" type="EXP" delay="0.5" x="5" y="5"/><text-box name="note">text</text-box>
<constant consttype="INTEGER" name="N" value="K + 1"/><constant consttype="REAL" name="rate" value="0.5"/>
<template name="K" type="INTEGER" last-binding="2"/>
</nodes><edges>
<arc head="t" tail="p" kind="INPUT" mult="K"><point x="1" y="5"/></arc><arc head="q" tail="t" type="OUTPUT"/>
<arc head="t" tail="q" kind="INHIBITOR" multiplicity="3"/>
</edges></gspn><measures/></project>"#;

#[test]
fn expressions_use_constants_and_templates() {
    assert_eq!(counts(PROJECT), (4, 3, 8));
    assert_warns(PROJECT, &[(5, "the template \"K\" is 2")]);
    let file = Reader::new().constant("K", 10).read(PROJECT.as_bytes(), "model").unwrap();
    assert_eq!((file.net().initial_marking(), file.warnings()), (vec![34, 0], &[][..]));
}

#[test]
fn a_page_is_picked_by_name() {
    let text = PROJECT
        .replace("<measures/>", "<gspn name='second'><nodes><place name='r'/></nodes></gspn>");
    assert_eq!(
        place_names(Reader::new().net("second").read(text.as_bytes(), "model").unwrap().net()),
        ["r"]
    );
}

#[test]
fn what_is_not_read_is_named() {
    let with = |node: &str| PROJECT.replace("<text-box", &format!("{node}<text-box"));
    assert_warns(
        with("<transition name='u' type='IMM'/>"),
        &[(3, "immediate transitions"), (5, "template")],
    );
    for (node, cause) in [
        ("<place name='r' domain='C'/>", "colour domain \"C\""),
        ("<place name='r' type='CONTINUOUS'/>", "place type"),
        ("<transition name='u' type='CONT'/>", "transition type"),
        ("<transition name='u' guard='#p > 1'/>", "guard"),
        ("<place name='r' marking='#p'/>", "depends on the marking"),
        ("<place name='r' marking='rate'/>", "no whole number"),
        ("<place name='r' marking='3/2'/>", "does not come to a whole number"),
        ("<place name='r' marking='1/0'/>", "does not come to a whole number"),
        ("<place name='r' marking='1 - N'/>", "negative"),
        ("<place name='r' marking='L'/><constant name='L' value='L + L'/>", "circular"),
        ("<place name='r' marking='L'/><template name='L'/>", "--constant"),
    ] {
        assert_refused(with(node), 3, cause);
    }
}
