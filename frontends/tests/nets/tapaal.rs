//! The files of TAPAAL's editor and engines.

use stampede_frontends::Reader;
use stampede_frontends::property::{self, Names};

use crate::support::{
    assert_refused, assert_warns, counts, holds, place_names, read, transition_names,
};

pub const PROJECT: &str = r#"<pnml>
<shared-place name="buffer" initialMarking="1" invariant="&lt; inf"/><shared-place name="unused" initialMarking="9"/>
<shared-transition name="hand" urgent="false"/><constant name="K" value="2"/>
<net active="true" id="left">
  <place id="p" name="p" initialMarking="4" positionX="10" positionY="10"/>
  <place id="b" name="buffer" initialMarking="7" positionX="90" positionY="10"/>
  <transition id="hand" name="hand" positionX="50" positionY="50"/>
  <arc source="p" target="hand" type="timed" inscription="[0,inf)" weight="K"><arcpath xCoord="1" yCoord="1"/></arc>
  <arc source="hand" target="b" type="normal" inscription="1" weight="1"/>
</net>
<net active="true" id="right">
  <place id="p" name="p" initialMarking="0" positionX="10" positionY="10"/>
  <transition id="hand" name="hand" positionX="50" positionY="50"/>
  <arc source="hand" target="p" type="normal" weight="1"/>
  <arc source="p" target="hand" type="tapnInhibitor" inscription="[0,inf)" weight="3"/>
</net>
<query name="text" query="EF (right.p = 2 and !(deadlock))"/><query name="off" active="false" query="?"/>
<query name="tree"><formula><all-paths><globally><integer-le>
  <tokens-count><place>buffer</place></tokens-count><integer-constant>3</integer-constant>
</integer-le></globally></all-paths></formula></query>
<feature isTimed="false" isColored="false"/>
</pnml>"#;

fn component(body: &str) -> String {
    format!(
        "<pnml><net active='true' id='C'><place id='p' initialMarking='4'/><place id='q'/><transition id='t'/>\n{body}</net></pnml>"
    )
}

#[test]
fn components_are_joined_by_their_shared_nodes() {
    let file = read(PROJECT).unwrap();
    assert_eq!(
        (place_names(file.net()), transition_names(file.net())),
        (vec!["left.p", "buffer", "right.p"], vec!["hand"])
    );
    assert!(holds(&file, "EF left.p == 0 && buffer == 3 && right.p == 2"));
    assert_warns(PROJECT, &[]);
    let one_each = Reader::new().constant("K", 1).read(PROJECT.as_bytes(), "model").unwrap();
    assert!(holds(&one_each, "EF left.p == 1 && deadlock"));
    assert!(
        Reader::new()
            .constant("L", 1)
            .read(PROJECT.as_bytes(), "model")
            .unwrap_err()
            .cause()
            .contains("no constant \"L\"")
    );

    let alone = PROJECT.replace(r#"active="true" id="right""#, r#"active="false" id="right""#);
    assert_warns(&alone, &[(11, "inactive components")]);
    assert!(holds(&read(alone).unwrap(), "always p == left.p"));
}

#[test]
fn the_queries_of_a_file_are_properties() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.tapn"), PROJECT).unwrap();
    let queries = property::read_queries(
        &Names::in_file(&read(PROJECT).unwrap()),
        &folder.path().join("model.tapn"),
    );
    let found: Vec<_> =
        queries.unwrap().into_iter().map(|it| format!("{}: {}", it.name, it.formula)).collect();
    assert_eq!(found, ["text: EF ((right.p == 2) && (!deadlock))", "tree: AG (buffer <= 3)"]);
}

#[test]
fn each_way_to_write_an_arc_is_read() {
    let dots = "<hlinscription><structure><dotconstant/></structure></hlinscription>";
    for (arcs, expected) in [
        (
            "<inputArc source='p' target='t'><inscription><value>2</value></inscription></inputArc><outputArc source='t' target='q' weight='5'/>",
            (3, 2, 10),
        ),
        (
            "<transportArc source='p' transition='t' target='q' inscription='[0,inf)' weight='2'/>",
            (3, 2, 4),
        ),
        (
            "<arc source='p' target='t' type='transport' inscription='[0,inf):1'/><arc source='t' target='q' type='transport'/>",
            (5, 4, 4),
        ),
        (&format!("<arc source='p' target='t' type='timed' weight='4'>{dots}</arc>"), (2, 1, 4)),
    ] {
        assert_eq!(counts(component(arcs)), expected, "{arcs}");
        assert_warns(component(arcs), &[]);
    }
    assert_refused(component("<inputArc source='t' target='p'/>"), 2, "against the direction");
    assert_refused(
        component("<arc source='p' target='t' type='flush'/>"),
        2,
        "\"flush\" is not known",
    );
    assert_refused(component("<arc source='p' target='t' weight='N'/>"), 2, "not a whole number");
}

#[test]
fn time_and_games_get_a_warning() {
    let text = component(
        "<arc source='p' target='t' inscription='[2,5]'/>\n<place id='r' invariant='&lt;= 3'/>\n<transition id='u' urgent='true' player='1'/>",
    );
    assert_warns(
        text,
        &[
            (2, "time intervals"),
            (3, "age invariants"),
            (4, "urgent"),
            (4, "players"),
            (4, "without arcs"),
        ],
    );
}

#[test]
fn the_editor_knows_a_node_by_its_name_and_an_engine_uses_the_colours() {
    let file = read(component("<place id='P0' name='P1' initialMarking='1'/><place id='P1' name='P2'/><arc source='P0' target='t' transportID='0'/>")).unwrap();
    assert!(holds(&file, "C.P1 == 1 && P2 == 0"));
    let three = "<hlinscription><structure><numberof><numberconstant value='3'/><dotconstant/></numberof></structure></hlinscription>";
    let engine =
        component(&format!("<inputArc source='p' target='t' weight='2'>{three}</inputArc>"))
            .replace("active='true'", "");
    assert_eq!(counts(engine).0, 2);
}
