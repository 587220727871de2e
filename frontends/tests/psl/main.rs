//! Random formulas of all of PSL against the standard's semantics, on all short lassos.

mod games;
mod monitor;
mod random;
mod standard;

use std::collections::BTreeMap;

use fastrand::Rng;
use stampede_engine::temporal::{Fairness, Run, Stage};
use stampede_engine::{Net, Search, Stop, TransitionId, Verdict};
use stampede_frontends::property::{Names, parse_query};

use self::standard::Lasso;

fn all_lassos(atoms: u32, longest: u32) -> Vec<Lasso> {
    let words =
        (1..=longest).flat_map(|len| (0..1u32 << (atoms * len)).map(move |code| (len, code)));
    let lassos = words.flat_map(|(len, code)| {
        let letters =
            Vec::from_iter((0..len).map(|at| (code >> (atoms * at) & ((1 << atoms) - 1)) as u8));
        (0..len as usize).map(move |loop_from| Lasso { letters: letters.clone(), loop_from })
    });
    lassos.collect()
}

/// A net whose runs are just these lassos, which start with the same letter. Also the steps of each,
/// with where they loop.
fn net_of(lassos: &[&Lasso]) -> (Net, Vec<(Vec<TransitionId>, usize)>) {
    let mut net = Net::builder();
    let first = lassos[0].letters[0];
    let atoms =
        Vec::from_iter((0..3).map(|at| net.place(random::ATOMS[at], u64::from(first >> at & 1))));
    let (start, mut runs) = (net.place("start", 1), Vec::new());
    for (number, lasso) in lassos.iter().enumerate() {
        let places = Vec::from_iter(
            (0..lasso.letters.len()).map(|at| net.place(format!("at{number}_{at}"), 0)),
        );
        let (mut from, mut steps) = ((start, first), Vec::new());
        let stem = lasso.loop_from.max(1);
        for at in (1..=stem + lasso.period()).map(|it| lasso.fold(it)) {
            let step = net.transition(format!("t{number}_{}", steps.len()));
            net.input(from.0, step, 1).output(step, places[at], 1);
            for (bit, &atom) in atoms.iter().enumerate() {
                net.input(atom, step, u64::from(from.1 >> bit & 1)).output(
                    step,
                    atom,
                    u64::from(lasso.letters[at] >> bit & 1),
                );
            }
            from = (places[at], lasso.letters[at]);
            steps.push(step);
        }
        runs.push((steps, stem));
    }
    (net.build().unwrap(), runs)
}

/// Those on which the formula is true must all pass the search. The others must all fail, and the plain
/// check must know which is which. Returns how many there are of each.
fn compare(seed: u64) -> Option<[usize; 2]> {
    let rng = &mut Rng::with_seed(seed);
    let (atoms, longest) = if seed.is_multiple_of(2) { (2, 3) } else { (3, 2) };
    let ((text, formula), mut lassos) =
        (random::formula(rng, atoms as usize), all_lassos(atoms, longest));
    for len in (4..8).cycle().take(16) {
        lassos.push(Lasso {
            letters: (0..len).map(|_| rng.u8(..1 << atoms)).collect(),
            loop_from: rng.usize(len - 3..len),
        });
    }
    let (mut groups, mut counts) = (BTreeMap::<_, Vec<_>>::new(), [0; 2]);
    for lasso in &lassos {
        groups.entry((lasso.letters[0], standard::holds(&formula, lasso))).or_default().push(lasso);
    }
    for ((_, value), lassos) in groups {
        let (net, runs) = net_of(&lassos);
        let parse = |text: &str| {
            parse_query(&Names::of(&net), text, "-p").unwrap_or_else(|it| panic!("{text}: {it}"))
        };
        let echo = parse(&text).formula;
        assert_eq!(parse(&echo).formula, echo, "{text}");
        // The last part keeps it from being read as a safety property.
        let [right, wrong] = [value, !value].map(|it| {
            parse(&format!(
                "{}({}) && next true",
                if it { "" } else { "!" },
                [&text, &echo][seed as usize / 2 % 2]
            ))
        });
        let fairness = Fairness::default();
        let stage = Stage::new(&net, None, &fairness);
        let (right, wrong) = (right.property.unwrap(), wrong.property.unwrap());
        for (lasso, (steps, loop_from)) in lassos.iter().zip(runs) {
            let shown = stage.decides(&wrong, &Run::of(&net, &steps, Some(loop_from)));
            assert_eq!(shown, Ok(()), "seed {seed}: {echo} is {value} on {lasso:?}");
        }
        let check = Search::new()
            .workers(1)
            .memory_limit(1 << 25)
            .reductions(seed.is_multiple_of(3))
            .check(&net, &[right, wrong])
            .unwrap();
        let [right, wrong] = check.answers() else { unreachable!() };
        // Overlapping matches can take an automaton of exponential size.
        if check.stopped() == Some(Stop::Memory)
            && right.verdict() != Verdict::Violated
            && wrong.verdict() != Verdict::Holds
        {
            return None;
        }
        assert_eq!(
            (right.verdict(), wrong.verdict()),
            (Verdict::Holds, Verdict::Violated),
            "seed {seed}: {echo}"
        );
        assert!(wrong.trace().is_some(), "seed {seed}: {echo}");
        counts[usize::from(value)] += lassos.len();
    }
    Some(counts)
}

/// `PSL_CASES` makes a longer run.
fn compare_all(parity: u64) {
    let cases = std::env::var("PSL_CASES").map_or(300, |it| it.parse().unwrap());
    let counts = Vec::from_iter((parity..cases).step_by(2).filter_map(compare));
    assert!(counts.len() as u64 >= cases / 2 * 98 / 100, "too many are beyond the memory");
    assert!(
        2 * counts.iter().filter(|it| !it.contains(&0)).count() > counts.len(),
        "most formulas are constant"
    );
}

#[test]
fn formulas_of_two_atoms_agree_with_the_standard_on_all_lassos_of_three_steps() {
    compare_all(0);
}

#[test]
fn formulas_of_three_atoms_agree_with_the_standard_on_all_lassos_of_two_steps() {
    compare_all(1);
}
