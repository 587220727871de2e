//! The PNML reader on good, odd and bad files.

use std::io::{self, Read};

use proptest::prelude::*;
use stampede_engine::{Net, Search};
use stampede_frontends::{ReadError, pnml};

/// `body` starts on line 3.
fn document(body: &str) -> String {
    let grammar = "http://www.pnml.org/version-2009/grammar";
    format!(
        "<pnml xmlns='{grammar}/pnml'>\n<net id='n' type='{grammar}/ptnet'><page id='top'>\n{body}\n</page></net></pnml>\n"
    )
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Net, ReadError> {
    pnml::read(bytes.as_ref(), "net.pnml")
}

fn marked(id: &str, tokens: &str) -> String {
    format!("<place id='{id}'><initialMarking><text>{tokens}</text></initialMarking></place>")
}

/// States, transitions and the most tokens in a place.
fn counts(body: &str) -> (u64, u64, u64) {
    let found = Search::new().explore(&read(document(body)).unwrap()).unwrap();
    assert!(found.is_complete());
    (found.states(), found.transitions(), found.max_tokens_in_place().unwrap())
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, line: u64, cause: &str) {
    let error = read(bytes).unwrap_err();
    assert!(error.to_string().starts_with(&format!("net.pnml:{line}: ")), "{error}");
    assert!(error.cause().contains(cause), "{error}");
}

const NESTED: &str = "<arc id='a' source='far' target='u'><inscription><text>2</text></inscription></arc>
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
fn encodings_and_line_ends_change_nothing() {
    // The padding carries the characters and line ends across the reader's blocks.
    let padding = "<!--é-->\n".repeat(20_000);
    let text =
        |tail: &str| document(&format!("{padding}<place id='café'/><place id='cafe'/>{tail}"));
    let declared =
        |encoding, text: &str| format!("<?xml version='1.0' encoding='{encoding}'?>{text}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let variants = |text: String| -> [Vec<u8>; 8] {
        [
            format!("\u{feff}{text}").into(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            declared("UTF-16", &text).into(),
            declared("ISO-8859-1", &text).chars().map(|it| it as u8).collect(),
            utf16(&format!("\u{feff}{}", declared("UTF-8", &text)), u16::to_le_bytes),
            utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
            utf16(&text, u16::to_le_bytes),
        ]
    };
    for bytes in variants(text("")) {
        let net = read(bytes).unwrap();
        assert_eq!(
            Vec::from_iter(net.places().map(|place| net.place_name(place))),
            ["café", "cafe"]
        );
    }
    for bytes in variants(text("<place id='café'/>")) {
        assert_refused(bytes, 20_003, "duplicate id \"café\"");
    }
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
        ("<arc source='t' target='p' type='inhibitor'/>", "must start at the place"),
        ("<arc source='p' target='t' weight='2'/>", "attribute \"weight\""),
        (
            "<arc id='a' source='p' target='t'/><arc id='a' source='t' target='p'/>",
            "duplicate id \"a\"",
        ),
        ("<transition id='p'/>", "duplicate id \"p\": it is first used on line 3"),
        ("<arc id='t' source='p' target='t'/>", "duplicate id \"t\": it is first used on line 3"),
        ("<arc xmlns:x='x' x:type='inhibitor' source='p' target='t'/>", "attribute \"x:type\""),
        ("<place id='q'>3</place>", "the text \"3\" in <place> is not read"),
        ("<place/>", "<place> has no id"),
        ("<transition id='u'><delay/></transition>", "<delay> in <transition> is not read"),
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
        (&marked("q", ""), "not a whole number"),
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
    assert_refused("\n\nPLACE p;", 3, "not XML");
    assert_refused("<html/>", 1, "not PNML");
    assert_refused("<pnml/>", 1, "no <net>");
    assert_refused("<pnml><net/>\n<net/></pnml>", 2, "second net");
    assert_refused("<pnml><net/></pnml>\n<pnml/>", 2, "after </pnml>");
    assert_refused("<pnml>\n<net>\n", 3, "cut short");
    assert_refused(
        document("").replace("/ptnet", "/symmetricnet"),
        2,
        "symmetricnet\" is not read yet",
    );
    assert_refused(b"<pnml>\n<net id='caf\xe9'/></pnml>", 2, "not valid UTF-8");
    assert_refused("<?xml version='1.0' encoding='x-none'?><pnml/>", 1, "\"x-none\" is not known");
    assert_refused([0x1f, 0x8b, 8, 0], 1, "compressed");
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
    let endless = pnml::read(b"<pnml><!--".chain(io::repeat(b'x')), "net.pnml");
    assert!(endless.unwrap_err().cause().contains("longer than 64 MiB"));
}

#[test]
fn no_cut_file_is_taken_for_a_net() {
    let whole = document(NESTED);
    for len in 0..whole.trim_end().len() {
        assert!(read(&whole[..len]).is_err(), "the first {len} bytes were read");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_mutated_file_gives_a_net_or_a_line(changes: [(prop::sample::Index, prop::sample::Index, Option<u8>); 2]) {
        let mut bytes = document(NESTED).into_bytes();
        for (to, from, byte) in changes {
            *to.get_mut(&mut bytes) = byte.unwrap_or(*from.get(&bytes));
        }
        match read(&bytes) {
            Ok(net) => prop_assert!(net.places().len() <= 1),
            Err(error) => prop_assert!(error.line().is_some_and(|line| line <= 14), "{}", error),
        }
    }
}
