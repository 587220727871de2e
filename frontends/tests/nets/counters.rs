//! `.spec`, `.tts` and `.bvas`.

use std::collections::BTreeSet;

use fastrand::Rng;
use stampede_engine::system::Configuration;
use stampede_frontends::property::zones_text;
use stampede_frontends::{Format, NetFile, ReadError, Reader};

use crate::support::{assert_refused, assert_warns, counts};

pub const SPEC: &str = "# a comment
vars a b c
rules
  a >= 1, b in [0, 2] -> a' = a - 1, b' = b + 1;
  true -> c' = c - 2;
  b = 3 -> b' = 0, c' = 5;
  c >= 9 -> ;
init a = 4, b = 0,
  c = 0
target a >= 1,
  b = 2 c >= 7
invariants a = 1, b = 1
";

pub const TTS: &str = "# a comment\n3  3\n0 0 -> 1 1\n1 1 +> 2 2 # spawn\n2 2 ~> 0 0\n0 0 -> 1 1\n0 1->0 1 0~>1 0~>2\n";
pub const BVAS: &str =
    "vars a b\naxioms\n  a = 1;\n  ;\nunary\n  a - 1, b + 2;\nbinary\n  b - 1;\ntarget\n  b >= 3\n";

pub fn read_any(reader: Reader, text: impl AsRef<[u8]>) -> Result<NetFile, ReadError> {
    reader.read_draft(text.as_ref(), "model")?.finish()
}

#[test]
fn a_spec_without_transfers_and_parameters_is_a_net() {
    assert_eq!(counts(SPEC), (10, 11, 5));
    assert_eq!(counts(SPEC.to_uppercase()), counts(SPEC));
    let file = read_any(Reader::new(), SPEC).unwrap();
    let counters = file.counters().unwrap();
    assert_eq!(
        zones_text(file.net(), &counters.system, &counters.target),
        "a >= 1 && b == 2 || c >= 7"
    );
    assert_warns(SPEC.replace("b' = 0,", "b' = 1, b' = 0,"), &[(6, "the last update counts")]);
    assert_eq!(counts(SPEC.replace("b' = 0,", "b' = 1, b' = 0,")), counts(SPEC));
    // What init leaves out is unconstrained.
    assert_refused(SPEC.replace(",\n  c = 0", ""), 8, "more than one initial marking");
    assert_refused(SPEC.replace("c' = 5", "c' = c + b"), 6, "moves a whole counter");
}

#[test]
fn the_formats_are_told_apart() {
    for (text, format, rules) in
        [(SPEC, Format::Spec, 4), (TTS, Format::Tts, 4), (BVAS, Format::Bvas, 4)]
    {
        let file = read_any(Reader::new(), text.replace('\n', "\r\n")).unwrap();
        assert_eq!((file.format(), file.net().transitions().len()), (format, rules));
    }
}

/// Moves single threads, as the format is defined.
#[test]
fn an_edge_does_to_counters_what_it_does_to_threads() {
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        let (arrow, from, to) =
            (["->", "->", "->", "+>", "~>"][rng.usize(..5)], rng.usize(..3), rng.usize(..3));
        let pairs: Vec<_> = (0..if arrow == "->" { rng.usize(..5) } else { 0 })
            .map(|_| (rng.usize(..3), rng.usize(..3)))
            .collect();
        let threads: Vec<_> = (0..rng.usize(..5)).map(|_| rng.usize(..3)).collect();
        let (active, pairs_text) = (
            threads.iter().position(|&it| it == from),
            pairs.iter().map(|(a, b)| format!(" {a} ~> {b}")),
        );
        let ways = |(at, &local): (usize, &usize)| match arrow {
            "~>" if local == from => vec![to],
            "->" if Some(at) == active => vec![to],
            _ if pairs.iter().any(|it| it.0 == local) => {
                pairs.iter().filter(|it| it.0 == local).map(|it| it.1).collect()
            }
            _ => vec![local],
        };
        let with = |mut values: Vec<u64>, local: usize| {
            values[local] += 1;
            values
        };
        let spawned = (arrow == "+>").then_some(to).into_iter().fold(vec![0; 3], with);
        let start = BTreeSet::from_iter((active.is_some() || arrow == "~>").then_some(spawned));
        let expected = threads.iter().enumerate().map(ways).fold(start, |all, ways| {
            all.iter()
                .flat_map(|values| ways.iter().map(|&local| with(values.clone(), local)))
                .collect()
        });

        let file = read_any(
            Reader::new(),
            format!("1 3\n0 {from} {arrow} 0 {to}{}", String::from_iter(pairs_text)),
        )
        .unwrap();
        let (rule, values) = (
            &file.counters().unwrap().system.rules[0],
            threads.iter().copied().fold(vec![0; 3], with),
        );
        let sharings = (0..=4).flat_map(|len| {
            (0..5u64.pow(len))
                .map(move |code| Vec::from_iter((0..len).map(|at| code / 5u64.pow(at) % 5)))
        });
        let found = sharings.filter_map(|shares| {
            let mut marking = Configuration { values: values.clone(), ..Configuration::default() };
            rule.fire(&mut marking, &shares).then_some(marking.values)
        });
        assert_eq!(BTreeSet::from_iter(found), expected, "seed {seed}");
    }
}

#[test]
fn a_bad_file_is_refused_at_its_line() {
    for (text, good, bad, line, cause) in [
        (SPEC, "c >= 9", "d >= 9", 7, "\"d\" is not declared"),
        (SPEC, "vars a b c", "vars a b c a", 2, "duplicate id"),
        (SPEC, "c - 2;", "c - 2", 6, "expected \";\""),
        (SPEC, "c - 2", "c - b", 5, "expected a number"),
        (SPEC, "c >= 9", "c > 9", 7, "has no meaning"),
        (SPEC, "c >= 9", "c >= 2147483648", 7, "2^31 - 1"),
        (SPEC, "a = 4", "a = 4, a >= 5", 8, "allows no value of \"a\""),
        (SPEC, "target a >= 1,\n  b = 2 c >= 7", "target", 11, "expected a counter"),
        (TTS, "2 2 ~> 0 0", "3 2 ~> 0 0", 5, "shared state 3 is out of range"),
        (TTS, "2 2 ~> 0 0", "2 2 ~> 0 3", 5, "local state 3 is out of range"),
        (TTS, "2 2 ~> 0 0", "2 2 ~> 0", 5, "expected an edge"),
        (TTS, "2 2 ~> 0 0", "2 2 => 0 0", 5, "expected ->, +> or ~>"),
        (TTS, "# spawn", "0 ~> 1", 4, "only after `->`"),
        (TTS, "3  3", "3 99999999999", 2, "each from 1 to"),
        (BVAS, "b - 1;", "b - 1, b + 1;", 8, "given twice"),
        (BVAS, "a = 1;", "a - 1;", 3, "expected \"=\""),
        (BVAS, "  a = 1;\n  ;\n", "", 2, "no axiom"),
        (BVAS, "b >= 3", "b = 3", 10, "only >="),
    ] {
        assert_refused(text.replace(good, bad), line, cause);
    }
}
