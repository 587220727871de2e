//! What the writers write reads back as the same net, and pictures keep names as text.

use fastrand::Rng;
use quick_xml::events::Event;
use stampede_engine::Net;
use stampede_frontends::export::{Graph, GraphFormat, Target};

use crate::support::{
    assert_refused, convert, counts, document, place_names, read, transition_names,
};

#[rustfmt::skip]
const ODD_NAMES: &[&str] = &[
    "tr", "NET", "PLACE", "a b", "a_b", "a,b", "{x}", r"back\slash\", "\"'<&>", "/*", "7", "é€", "->", "#", "arc", "a\u{7f}", "?-1",
];

struct Random {
    xml: String,
    /// What the net has that some format lacks.
    has: Vec<&'static str>,
    has_odd_names: bool,
}

fn random_net(rng: &mut Rng, size: usize) -> Random {
    let (has_odd_names, has_positions, rare) = (rng.bool(), rng.bool(), rng.u8(3..30));
    let mut names: Vec<_> = (0..2 * size).map(|at| format!("n{at}")).collect();
    names.extend(
        ODD_NAMES.iter().filter(|_| has_odd_names).map(|it| quick_xml::escape::escape(*it).into()),
    );
    rng.shuffle(&mut names);
    let (places, transitions) =
        (&names[..rng.usize(1..=size)], &names[size..size + rng.usize(1..=size)]);
    let graphics = |rng: &mut Rng| match has_positions {
        true => format!(
            "<graphics><position x='{}' y='{}'/></graphics>",
            rng.i32(-9..9) * 40,
            rng.i32(-9..9) * 40
        ),
        false => String::new(),
    };
    let (mut xml, mut has) = (String::new(), Vec::new());
    for id in places {
        let capacity = if rng.u8(..rare) == 0 { rng.u64(2..5) } else { 0 };
        has.extend((capacity > 0).then_some("capacity"));
        xml += &format!(
            "<place id='{id}'>{}<initialMarking>{}</initialMarking><capacity>{capacity}</capacity></place>",
            graphics(rng),
            rng.u8(..3)
        );
    }
    for id in transitions {
        xml += &format!("<transition id='{id}'>{}</transition>", graphics(rng));
        for _ in 0..rng.usize(..5) {
            let place = &places[rng.usize(..places.len())];
            let kind = ["inhibitor", "reset", "read"]
                .get(rng.usize(..usize::from(rare)))
                .copied()
                .unwrap_or("normal");
            let (source, target) =
                if kind == "normal" && rng.bool() { (id, place) } else { (place, id) };
            let weight = rng.u64(u64::from(kind == "inhibitor")..5);
            has.push(kind);
            xml += &format!(
                "<arc source='{source}' target='{target}' type='{kind}' weight='{weight}'>{}</arc>",
                graphics(rng)
            );
        }
    }
    Random { xml: document(&xml), has, has_odd_names }
}

/// They start alike, and each transition fires alike in the markings that random runs come to.
fn assert_same(original: &Net, copy: &Net, rng: &mut Rng) {
    assert_eq!(
        (original.initial_marking(), original.transitions().len()),
        (copy.initial_marking(), copy.transitions().len())
    );
    let mut marking = original.initial_marking();
    for _ in 0..40 {
        let after = |net: &Net, transition| {
            let mut next = marking.clone();
            net.fire(&mut next, transition).ok().map(|()| next)
        };
        let successors: Vec<_> = original.transitions().map(|it| after(original, it)).collect();
        assert_eq!(successors, Vec::from_iter(copy.transitions().map(|it| after(copy, it))));
        marking = rng
            .choice(Vec::from_iter(successors.into_iter().flatten()))
            .unwrap_or(original.initial_marking());
    }
}

#[test]
fn each_writer_gives_the_same_net_back_or_refuses() {
    let mut written = [0; 3];
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let Random { xml, has, has_odd_names } = random_net(rng, 5);
        let original = read(&xml).unwrap().into_net();
        let targets = [
            (Target::Pnml, &[][..]),
            (Target::Tina, &["reset"]),
            (Target::Lola, &["reset", "inhibitor", "capacity"]),
        ];
        for ((target, lacks), written) in targets.into_iter().zip(&mut written) {
            let text = match convert(&xml, target) {
                Ok(text) => text,
                Err(error) => {
                    assert!(
                        lacks.iter().any(|it| has.contains(it) && error.cause().contains(it)),
                        "{error}"
                    );
                    continue;
                }
            };
            *written += 1;
            let copy = read(&text).unwrap_or_else(|error| panic!("{error} in {text}"));
            assert!(copy.warnings().is_empty());
            assert_same(&original, copy.net(), rng);
            if !has_odd_names {
                assert_eq!(
                    (place_names(&original), transition_names(&original)),
                    (place_names(copy.net()), transition_names(copy.net()))
                );
            }
        }
    }
    assert!(written.iter().all(|&count| count > 300), "{written:?}");
}

#[test]
fn a_coloured_net_is_written_unfolded_and_drawn_as_it_is() {
    let ring = crate::colour::ring();
    for target in [Target::Pnml, Target::Lola, Target::Tina] {
        assert_eq!(counts(convert(&ring, target).unwrap()), counts(&ring));
    }
    assert_eq!(convert(&ring, Target::Dot).unwrap().matches("shape=circle").count(), 2);
}

#[test]
fn fairness_is_kept_or_the_conversion_is_refused() {
    let stored = include_str!("../samples/fairness-v1.pnml");
    let fair = convert(stored, Target::Lola).unwrap();
    assert!(
        fair.contains("TRANSITION enter STRONG FAIR\n")
            && fair.contains("TRANSITION leave WEAK FAIR\n")
    );
    assert_eq!(convert(convert(&fair, Target::Pnml).unwrap(), Target::Lola).unwrap(), fair);
    assert!(convert(&fair, Target::Tina).unwrap_err().cause().contains("fairness"));
    assert_refused(stored.replace("version=\"1\"", "version=\"2\""), 6, "reads version 1");
}

#[test]
fn numbers_that_lola_would_wrap_are_refused() {
    for net in ["pl p (3G) t ->", "tr t -> p*65536"] {
        assert!(convert(net, Target::Lola).unwrap_err().cause().contains("LoLA cannot express"));
    }
}

/// The texts of an SVG, which must be well-formed, have only plain elements, and only real numbers.
pub fn svg_texts(svg: &str) -> Vec<String> {
    let (mut reader, mut texts) = (quick_xml::Reader::from_str(svg), Vec::new());
    assert!(!svg.contains(|it: char| it.is_control() && it != '\n'));
    loop {
        match reader.read_event().unwrap() {
            Event::Eof => return texts,
            Event::Start(tag) if tag.name().as_ref() == "text" => {
                let text = reader.read_text(tag.name()).unwrap().into_inner();
                texts.push(quick_xml::escape::unescape(&text).unwrap().into());
            }
            Event::Start(tag) | Event::Empty(tag) => {
                assert!(
                    ["svg", "g", "title", "rect", "circle", "path", "polygon"]
                        .contains(&tag.name().as_ref())
                );
                assert!(tag.attributes().all(|it| {
                    !["NaN", "inf"].iter().any(|word| it.as_ref().unwrap().value.contains(word))
                }));
            }
            _ => {}
        }
    }
}

#[test]
fn every_random_net_and_graph_is_drawn_with_all_its_names() {
    assert!(
        svg_texts(&convert("tr t p*12345 p*2 p ->", Target::Svg).unwrap())
            .contains(&"12345".into())
    );
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let xml = random_net(rng, 12).xml;
        let (file, texts) = (read(&xml).unwrap(), svg_texts(&convert(&xml, Target::Svg).unwrap()));
        for name in place_names(file.net()).into_iter().chain(transition_names(file.net())) {
            assert!(texts.contains(&stampede_frontends::printable(name)), "seed {seed}: {name}");
        }
        let (states, steps) = (rng.usize(1..12), Vec::from_iter(file.net().transitions()));
        let edges = (0..rng.usize(..30))
            .map(|_| (rng.usize(..states), steps[rng.usize(..steps.len())], rng.usize(..states)));
        let graph = Graph {
            edges: edges.collect(),
            markings: vec![file.net().initial_marking().into(); states],
        };
        assert!(svg_texts(&graph.write(&file, GraphFormat::Svg).unwrap()).len() >= states);
    }
}

#[test]
fn a_picture_uses_the_files_coordinates() {
    let svg = convert("p 100 200 p 0 n\nt 300 200 t 0 w n\ne p t 1 n", Target::Svg).unwrap();
    assert!(
        svg.contains(r#"<circle cx="100.0" cy="200.0""#)
            && svg.contains(r#"<path d="M116.0,200.0 L288.0,200.0""#),
        "{svg}"
    );
}

#[test]
fn names_stay_text_in_dot_and_aut() {
    let net = "tr {\"];\\\\N&lt;\x1b} ->";
    assert!(convert(net, Target::Dot).unwrap().contains(r#"label="\"];\\N&amp;lt;\\u{1b}"]"#));
    let file = read(net).unwrap();
    let graph = Graph {
        markings: vec![[0].into()],
        edges: file.net().transitions().map(|it| (0, it, 0)).collect(),
    };
    assert_eq!(
        graph.write(&file, GraphFormat::Aut).unwrap(),
        "des (0, 1, 1)\n(0, \"\\u{22}];\\\\N&lt;\\u{1b}\", 0)\n"
    );
}

#[test]
fn a_net_that_is_too_large_to_draw_is_refused_with_advice() {
    let net: String = (0..501).map(|at| format!("pl p{at}\n")).collect();
    assert!(convert(&net, Target::Svg).unwrap_err().cause().contains("write DOT"));
    assert_eq!(convert(&net, Target::Dot).unwrap().matches("shape=circle").count(), 501);
}
