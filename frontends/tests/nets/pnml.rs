//! Standard PNML, and XML.

use std::io::{self, Read};

use stampede_frontends::Reader;

use crate::support::{self, assert_refused, assert_warns, document, marked, place_names};

fn read(bytes: impl AsRef<[u8]>) -> Result<stampede_engine::Net, stampede_frontends::ReadError> {
    Ok(support::read(bytes)?.into_net())
}

fn counts(body: &str) -> (u64, u64, u64) {
    support::counts(document(body))
}

pub const NESTED: &str = "<arc id='a' source='far' target='u'><inscription><text>2</text></inscription></arc>
<page id='one'><page id='two'>
  <referencePlace id='far' ref='near'/><referenceTransition id='u' ref='t'/>
  <place id='p'><name><text>ignored</text></name><initialMarking><graphics/><text> 7 </text></initialMarking></place>
</page><referencePlace id='near' ref='p'/></page>
<transition id='t'><toolspecific tool='x'><place id='p'/></toolspecific></transition>
<arc id='b' source='p' target='t'/>";

#[test]
fn pages_references_and_parallel_arcs_make_one_net() {
    let net = read(document(NESTED)).unwrap();
    assert_eq!((net.places().len(), net.transitions().len()), (1, 1));
    assert_eq!(counts(NESTED), (3, 2, 7));
}

#[test]
fn a_number_is_never_passed_over() {
    for label in [
        "<text>3</text>",
        "<value>3</value>",
        "3",
        "<text><![CDATA[3]]></text>",
        "<text>&#x33;</text>",
        "<text>+03</text>",
    ] {
        assert_eq!(
            counts(&format!("<place id='p'><initialMarking>{label}</initialMarking></place>")).2,
            3
        );
    }
}

#[test]
fn each_kind_of_arc_has_its_meaning() {
    let with = |tokens, arc: &str| {
        let (once, place) = (marked("once", "1"), marked("p", tokens));
        counts(&format!("{once}{place}<transition id='t'/><arc source='once' target='t'/>{arc}"))
    };
    let weight = "<inscription><text>2</text></inscription>";
    let inhibitor = format!("<arc source='p' target='t' type='inhibitor'>{weight}</arc>");
    assert_eq!((with("1", &inhibitor).0, with("2", &inhibitor).0), (2, 1));
    let read = format!(
        "<arc source='p' target='t'><type value='test'/>{weight}</arc><arc source='t' target='p'/>"
    );
    assert_eq!((with("1", &read), with("2", &read)), ((1, 0, 1), (2, 1, 3)));
    let reset = format!(
        "<arc source='p' target='t'><arctype><text>Reset</text></arctype></arc><arc source='t' target='p'>{weight}</arc>"
    );
    assert_eq!(with("1", &reset), (2, 1, 2));
}

#[test]
fn a_capacity_blocks() {
    let body = "<place id='p'><capacity><text>4</text></capacity></place><transition id='t'/><arc source='t' target='p'/>";
    assert_eq!(counts(body), (5, 4, 4));
}

#[test]
fn only_the_units_of_a_safe_nupn_are_taken_and_none_is_trusted() {
    let body = |safe| {
        let unit = "<unit id='u'><places>a b gone</places><subunits/></unit>";
        format!(
            "{}<place id='b'/><transition id='t'/><arc source='a' target='t'/>
             <arc source='t' target='b'><inscription><text>2</text></inscription></arc>
             <toolspecific tool='nupn'><size/><structure safe='{safe}'>{unit}</structure></toolspecific>",
            marked("a", "1")
        )
    };
    assert_eq!(read(document(&body(true))).unwrap().info().units(), 1);
    assert_eq!(read(document(&body(false))).unwrap().info().units(), 0);
    assert_eq!(counts(&body(true)), (2, 1, 2));
}

#[test]
fn the_first_net_is_read_unless_another_is_asked_for() {
    let text = "<pnml><net id='a'><place id='p'/></net>\n<net id='b'><place id='q'/></net><net><place id='r'/></net></pnml>";
    assert_eq!(place_names(&read(text).unwrap()), ["p"]);
    assert_warns(text, &[(2, r#"the nets "a", "b", "3"; the first is read"#)]);
    let pick = |id| Reader::new().net(id).read(text.as_bytes(), "model");
    for (id, place) in [("b", "q"), ("3", "r")] {
        let file = pick(id).unwrap();
        assert_eq!((place_names(file.net()), file.warnings()), (vec![place], &[][..]));
    }
    assert!(pick("c").unwrap_err().cause().contains("no net \"c\""));
}

#[test]
fn a_bad_net_is_refused_at_its_line() {
    let nodes = "<place id='p'/><transition id='t'/>\n";
    let weighted = |weight| {
        format!("<arc source='p' target='t'><inscription><text>{weight}</text></inscription></arc>")
    };
    for (body, cause) in [
        ("<arc source='p' target='nowhere'/>", "\"nowhere\", which is no place or transition"),
        ("<arc source='p' target='p'/>", "joins two places"),
        ("<arc source='t' target='t'/>", "joins two transitions"),
        ("<arc source='p'/>", "<arc> has no target"),
        ("<arc source='p' target='t' type='transfer'/>", "arc type \"transfer\" is not known"),
        ("<arc source='p' target='t' rate='2'/>", "attribute \"rate\""),
        (
            "<arc id='a' source='p' target='t'/><arc id='a' source='p' target='t'/>",
            "duplicate id \"a\"",
        ),
        ("<transition id='p'/>", "duplicate id \"p\": it is first used on line 3"),
        ("<arc xmlns:x='x' x:type='inhibitor' source='p' target='t'/>", "attribute \"x:type\""),
        ("<place id='q'>3</place>", "the text \"3\" in <place> is not read"),
        ("<place/>", "<place> has no id"),
        ("<transition id='u'><action/></transition>", "<action> in <transition> is not read"),
        ("<referencePlace id='r' ref='r'/>", "circle"),
        ("<referencePlace id='r' ref='t'/>", "leads to a transition"),
        (
            "<place id='q'><initialMarking>1</initialMarking><initialMarking>2</initialMarking></place>",
            "given twice",
        ),
        (
            "<place id='q'><initialMarking>2</initialMarking><capacity>1</capacity></place>",
            "more than the 1 tokens",
        ),
        (&marked("q", "-1"), "\"-1\" is negative"),
        (&marked("q", "1.5"), "not a whole number"),
        (&marked("q", "1,000"), "not a whole number"),
        (&marked("q", "9223372036854775808"), "larger than 2^63 - 1"),
        (&weighted("99999999999999999999999"), "larger than 2^63 - 1"),
        ("<place id='q'></transition>", "malformed XML"),
        ("<place id=q/>", "malformed XML"),
    ] {
        assert_refused(document(&format!("{nodes}{body}")), 4, cause);
    }
}

#[test]
fn a_bad_file_is_refused_at_its_line() {
    assert_refused("", 1, "empty");
    assert_refused("\n\nsome words", 3, "not PNML");
    assert_refused("<!-- -->\n\nsome words", 3, "not XML");
    assert_refused("<html/>", 1, "not PNML");
    assert_refused("<pnml/>", 1, "no <net>");
    assert_refused("<pnml><net/></pnml>\n<pnml/>", 2, "after the end of the document");
    assert_refused("<pnml>\n<net>\n", 3, "cut short");
}

#[test]
fn entities_are_never_expanded() {
    let doctype = "<!DOCTYPE pnml [<!ENTITY inner '3'><!ENTITY outer SYSTEM 'absent.txt'>]>";
    for body in [marked("p", "&inner;"), marked("&inner;", "1"), "&outer;".to_owned()] {
        assert_refused(format!("{doctype}{}", document(&body)), 3, "never expanded");
    }
    let net = read(format!("{doctype}{}", document("<place id='&lt;&amp;&#233;'/>"))).unwrap();
    assert_eq!(net.place_name(net.places().next().unwrap()), "<&é");
}

#[test]
fn limits_refuse_endless_input() {
    let nested = |depth| document(&("<page>".repeat(depth) + &"</page>".repeat(depth)));
    assert!(read(nested(253)).is_ok());
    assert_refused(nested(254), 3, "nested more than 256 deep");
    let endless = Reader::new().read(b"<pnml><!--".chain(io::repeat(b'x')), "net.pnml");
    assert!(endless.unwrap_err().cause().contains("longer than 64 MiB"));
}

#[test]
fn no_cut_file_is_taken_for_a_net() {
    let whole = document(NESTED);
    for len in 0..whole.trim_end().len() {
        assert!(read(&whole[..len]).is_err(), "the first {len} bytes were read");
    }
}
