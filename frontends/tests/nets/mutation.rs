//! No cut or mutated file makes a reader or a writer panic or hang.

use fastrand::Rng;
use stampede_frontends::Reader;
use stampede_frontends::export::Target;

use crate::support::{convert, document, read};
use crate::{colour, counters, export, greatspn, lola, pnml, tapaal, tina};

fn samples() -> [String; 10] {
    let (net, drawing) = (tina::TOUR.into(), tina::DRAWING.into());
    [
        document(pnml::NESTED),
        colour::ring(),
        tapaal::PROJECT.into(),
        greatspn::PROJECT.into(),
        lola::TOUR.into(),
        net,
        drawing,
        counters::SPEC.into(),
        counters::TTS.into(),
        counters::BVAS.into(),
    ]
}

/// Returns whether it is a net.
fn survives(bytes: &[u8], rng: &mut Rng) -> bool {
    let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count() as u64;
    let file = match counters::read_any(Reader::new(), bytes) {
        Ok(file) if file.counters().is_some_and(|it| !it.is_net()) => return true,
        Ok(file) => file,
        Err(error) => {
            assert!(error.line().is_some_and(|line| line <= lines), "{error}");
            return false;
        }
    };
    let copy = read(convert(bytes, Target::Pnml).unwrap()).unwrap();
    assert_eq!(copy.net().initial_marking(), file.net().initial_marking());
    if rng.u8(..8) == 0 {
        export::svg_texts(&convert(bytes, Target::Svg).unwrap());
    }
    true
}

#[test]
fn every_cut_file_gives_a_net_or_a_line() {
    for sample in samples() {
        for len in 0..sample.trim_end().len() {
            let is_net = survives(&sample.as_bytes()[..len], &mut Rng::with_seed(len as u64));
            assert!(!(is_net && sample.starts_with('<')), "cut XML was read: {}", &sample[..len]);
        }
    }
}

/// Changes a byte, or puts one word or one tag in place of another.
fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let is_border: fn(&u8) -> bool =
        if rng.bool() { |it| !it.is_ascii_alphanumeric() } else { |it| b"<\n".contains(it) };
    let piece = |rng: &mut Rng| {
        let at = rng.usize(..bytes.len());
        let start = bytes[..at].iter().rposition(is_border).map_or(0, |border| border + 1);
        start..bytes[at..].iter().position(is_border).map_or(bytes.len(), |border| at + border)
    };
    let (to, from) = (piece(rng), piece(rng));
    let numbers =
        ["0", "1", "-1", "9223372036854775807", "18446744073709551616", "1e308", "NaN", "é"];
    match rng.u8(..4) {
        0 => bytes[to.start] = rng.u8(..),
        1 => drop(bytes.splice(to, numbers[rng.usize(..numbers.len())].bytes())),
        _ => drop(bytes.splice(to, bytes[from].to_vec())),
    }
}

#[test]
fn every_mutated_file_gives_a_net_or_a_line() {
    for sample in samples() {
        let mut nets = 0;
        for seed in 0..3000 {
            let (mut bytes, mut rng) = (sample.clone().into_bytes(), Rng::with_seed(seed));
            (0..rng.u8(1..3)).for_each(|_| mutate(&mut bytes, &mut rng));
            nets += usize::from(survives(&bytes, &mut rng));
        }
        assert!((30..2900).contains(&nets), "{nets} of {sample}");
    }
}

#[test]
fn every_mutated_formula_gives_a_property_or_a_line() {
    let (file, mut read_count) = (read(lola::TOUR).unwrap(), 0);
    for seed in 0..5000 {
        let mut bytes = b"FORMULA REACHABLE (NOT INITIAL OR 2 * a - A >= 1) AND FIREABLE(a) -> (a>1 XOR TRUE) { x };".to_vec();
        mutate(&mut bytes, &mut Rng::with_seed(seed));
        match file.property(&String::from_utf8_lossy(&bytes)) {
            Ok(_) => read_count += 1,
            Err(error) => assert!(error.line().is_some(), "{error}"),
        }
    }
    assert!(read_count > 100);
}
