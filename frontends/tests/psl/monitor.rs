//! The monitor against brute force over continuations.

use fastrand::Rng;
use stampede_engine::monitor::{Monitor, MonitorError, Signal, Value, Verdict};
use stampede_frontends::property::signals;

use crate::standard::{self, Formula, Lasso};
use crate::{all_lassos, random};

fn monitor_of(signals: &[Signal], text: &str) -> Monitor {
    Monitor::new(&signals::parse(signals, text).unwrap_or_else(|it| panic!("{text}: {it}")))
        .unwrap()
}

fn monitor_of_bits(text: &str) -> Monitor {
    monitor_of(&random::ATOMS.map(Signal::bit), text)
}

fn take(monitor: &mut Monitor, letter: u8) -> Verdict {
    monitor.step(&[0, 1, 2].map(|bit| Value::from(letter >> bit & 1))).unwrap();
    monitor.judgements()[0].verdict()
}

/// Some letters are much likelier than others, since long matches need runs of one.
fn random_word(rng: &mut Rng, atoms: u32, length: usize) -> Vec<u8> {
    let (usual, stays) = (rng.u8(..1 << atoms), rng.u8(..4));
    (0..length).map(|_| if rng.u8(..4) < stays { usual } else { rng.u8(..1 << atoms) }).collect()
}

/// All short ones, finite and endless, and then random longer ones.
fn continuations(atoms: u32, seed: u64) -> impl Iterator<Item = Lasso> {
    let finite = |letters: Vec<u8>| Lasso { loop_from: letters.len(), letters };
    let short = all_lassos(atoms, 5 - atoms).into_iter();
    let short = short.flat_map(move |it| {
        (it.loop_from == 0).then(|| finite(it.letters.clone())).into_iter().chain([it])
    });
    let mut rng = Rng::with_seed(seed);
    [finite(Vec::new())].into_iter().chain(short).chain(std::iter::repeat_with(move || {
        let length = rng.usize(3..16);
        Lasso {
            letters: random_word(&mut rng, atoms, length),
            loop_from: length - rng.usize(..9).saturating_sub(4).min(length),
        }
    }))
}

fn holds_after(formula: &Formula, prefix: &[u8], rest: &Lasso) -> bool {
    let whole = Lasso {
        letters: [prefix, &rest.letters].concat(),
        loop_from: prefix.len() + rest.loop_from,
    };
    standard::holds(formula, &whole)
}

/// The verdict at the end of a random run.
fn compare(seed: u64) -> Option<Verdict> {
    let (rng, atoms) = (&mut Rng::with_seed(seed), 2 + u32::from(seed.is_multiple_of(4)));
    let (text, formula) = random::formula(rng, atoms as usize);
    let (mut monitor, mut forgetful) =
        (monitor_of_bits(&text), monitor_of_bits(&text).with_table_bytes(0));
    let (run, mut verdicts) = (random_word(rng, atoms, 5), Vec::new());
    for step in 0..run.len() {
        let (prefix, verdict) = (&run[..=step], take(&mut monitor, run[step]));
        let (judgement, case) = (
            &monitor.judgements()[0],
            format!("seed {seed}: {text} after {prefix:?} is {verdict:?}"),
        );
        let so_far = holds_after(&formula, prefix, &Lasso { letters: Vec::new(), loop_from: 0 });
        assert_eq!(judgement.holds_so_far(), Some(so_far), "{case}");
        let tries = if verdict.is_final() { 400 } else { 200_000 };
        let other = continuations(atoms, seed)
            .take(tries)
            .find(|it| holds_after(&formula, prefix, it) != so_far);
        if verdict.is_final() {
            assert!(
                other.is_none() && so_far == (verdict == Verdict::Satisfied),
                "{case}, but {other:?}"
            );
        } else if !judgement.is_earliest() {
            return None;
        }
        assert_eq!(other.is_none(), verdict.is_final(), "{case}");
        assert_eq!(take(&mut forgetful, run[step]), verdict, "{case}");
        assert_eq!(
            judgement.obligations().iter().any(|it| it.is_unmet()),
            !so_far && !verdict.is_final(),
            "{case}"
        );
        verdicts.push(verdict);
        let first = verdicts.iter().position(|&it| it == verdict && it != Verdict::Open);
        assert_eq!(judgement.step(), first.map(|it| it as u64), "{case}");
        if verdict.is_final() {
            break;
        }
    }
    // What it says of longer runs is checked in other cases, so it can tell here whether one is decided.
    for (step, verdict) in verdicts.iter().enumerate().filter(|it| !it.1.is_final()) {
        let decides = |rest: Vec<u8>| {
            monitor.restart();
            run[..=step].iter().chain(&rest).any(|&it| take(&mut monitor, it).is_final())
        };
        let tries = if *verdict == Verdict::Open { 100_000 } else { 200 };
        let can_be_decided =
            std::iter::repeat_with(|| random_word(rng, atoms, 24)).take(tries).any(decides);
        assert_eq!(
            can_be_decided,
            *verdict == Verdict::Open,
            "seed {seed}: {text} after {:?}",
            &run[..=step]
        );
    }
    verdicts.pop()
}

#[test]
fn verdicts_and_their_steps_agree_with_brute_force_over_continuations() {
    let cases = std::env::var("PSL_CASES").map_or(600, |it| it.parse().unwrap());
    let verdicts = Vec::from_iter((0..cases).filter_map(compare));
    assert!(verdicts.len() as u64 >= cases * 99 / 100, "too many are too hard");
    for verdict in [Verdict::Open, Verdict::Satisfied, Verdict::Violated, Verdict::Unmonitorable] {
        assert!(verdicts.contains(&verdict));
    }
}

#[test]
fn unknown_values_give_what_all_their_choices_agree_on() {
    let mut doubted = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let text = random::formula(rng, 2).0;
        let (mut monitor, run) = (monitor_of_bits(&text), random_word(rng, 2, 5));
        let holes = Vec::from_iter((0..3).map(|_| (rng.usize(..run.len()), rng.usize(..2))));
        let mut outcome = |value: &dyn Fn(usize) -> Value| {
            monitor.restart();
            for (step, letter) in run.iter().enumerate() {
                let cell = |bit| {
                    holes
                        .iter()
                        .position(|&it| it == (step, bit))
                        .map_or((letter >> bit & 1).into(), value)
                };
                monitor.step(&[0, 1, 2].map(cell)).unwrap();
            }
            let judgement = &monitor.judgements()[0];
            (
                Some(judgement.verdict()).filter(|it| it.is_final() || *it == Verdict::Unknown),
                judgement.holds_so_far(),
                judgement.doubt(),
            )
        };
        let all =
            Vec::from_iter((0..8u8).map(|choice| outcome(&|hole| (choice >> hole & 1).into())));
        let (verdict, holds, doubt) = outcome(&|_| Value::UNKNOWN);
        assert_eq!(
            verdict,
            if all.iter().all(|it| it.0 == all[0].0) { all[0].0 } else { Some(Verdict::Unknown) },
            "seed {seed}: {text}"
        );
        assert_eq!(
            holds,
            all[0].1.filter(|_| all.iter().all(|it| it.1 == all[0].1)),
            "seed {seed}: {text}"
        );
        assert_eq!(
            doubt.is_some(),
            verdict == Some(Verdict::Unknown) || holds.is_none(),
            "seed {seed}: {text}"
        );
        assert!(doubt.is_none_or(|it| holes.contains(&(it.step() as usize, it.signal()))));
        doubted += usize::from(doubt.is_some());
    }
    assert!(doubted > 30);
}

#[test]
fn comparisons_know_of_each_other_and_of_the_widths() {
    use Verdict::{Open, Satisfied, Unmonitorable, Violated};
    let signals = [
        Signal::unsigned("x", 8),
        Signal::signed("y", 8),
        Signal::integer("n"),
        Signal::unsigned("w", 64),
    ];
    for (text, verdict) in [
        ("eventually! (x < 3 && x > 5)", Violated),
        ("eventually! (x < 5 && x > 3)", Open),
        ("(next! x < 3) && (next! x > 5)", Violated),
        ("always (x <= 255 && y >= -128 && y < 128)", Satisfied),
        ("always (y >= -127)", Open),
        ("never (x < y && y < n && n <= x + 1)", Satisfied),
        ("never (x < y && y < n && n <= x + 2)", Open),
        ("eventually! (2 * n == 2 * y + 1)", Violated),
        ("eventually! (x == 8'hA5 && x[3:0] != \"0101\")", Violated),
        ("always (y[7] <-> y < 0)", Satisfied),
        ("always (n[0] || n != 0b11)", Satisfied),
        ("eventually! (w == 0xFFFF_FFFF_FFFF_FFFF && w == n)", Open),
        ("eventually! (w > x\"FFFFFFFFFFFFFFFF\")", Violated),
        ("always eventually! (x > 3)", Unmonitorable),
        ("(always eventually! x > 3) && (never x > 2)", Violated),
        (
            "(always next! true) && (always eventually! x == 1) && (eventually! always x > 1)",
            Violated,
        ),
        (
            "(always next! true) && (always eventually! x == 1) && (eventually! always x > 0)",
            Unmonitorable,
        ),
    ] {
        let mut monitor = monitor_of(&signals, text);
        monitor.step(&[0.into(); 4]).unwrap();
        assert_eq!(monitor.judgements()[0].verdict(), verdict, "{text}");
    }
}

#[test]
fn names_of_one_wire_are_one_signal_only_if_they_number_its_bits_alike() {
    let signals = [("top.d", 4), ("top.core.d", 3), ("top.other.core.d", 3)];
    let signals = signals.map(|(name, left)| Signal::unsigned(name, 4).indexed(left, left - 3));
    let lookup = signals::Lookup::new(&signals).wired(vec![0; 3]);
    assert!(lookup.find("d").is_err());
    assert_eq!(lookup.find("core.d"), Ok(1));
}

/// Many requests wait at once. The first failure is found by counting.
#[test]
fn long_deadlines_agree_with_a_count() {
    type Fails = fn(&[bool]) -> Option<usize>;
    let within: Fails = |answers| (!answers[1..=40].contains(&true)).then_some(40);
    let cases: [(&str, u8, Fails); 7] = [
        ("always (a -> next_e[1:40] (b))", 16, within),
        ("always (a -> next_e![1:40] (b))", 16, within),
        ("always ({a} |=> {[*0:39]; b})", 16, within),
        ("always (a -> next_event_e(!c)[2:41] (b))", 16, within),
        ("always (a -> next_e[5:40] (b))", 16, |answers| {
            (!answers[5..=40].contains(&true)).then_some(40)
        }),
        ("always (a -> next_a[3:40] (b))", 254, |answers| (3..=40).find(|&it| !answers[it])),
        ("always (a -> (next[39] (b)) || (next[40] (b)))", 230, |answers| {
            (!answers[39] && !answers[40]).then_some(40)
        }),
    ];
    for (text, chance, fails) in cases {
        let (mut monitor, rng) = (monitor_of_bits(text), &mut Rng::with_seed(1));
        for _ in 0..20 {
            let (requests, answers): (Vec<_>, Vec<_>) =
                (0..500).map(|_| (rng.bool(), rng.u8(..) < chance)).unzip();
            let first = (0..450)
                .filter(|&it| requests[it])
                .filter_map(|it| Some(it + fails(&answers[it..])?))
                .min();
            monitor.restart();
            let found = (0..450).find(|&it| {
                take(&mut monitor, u8::from(requests[it]) | u8::from(answers[it]) << 1)
                    == Verdict::Violated
            });
            assert_eq!(found, first.filter(|&it| it < 450), "{text}");
        }
    }
}

#[test]
fn earlier_numbers_are_remembered() {
    let mut monitor =
        monitor_of(&[Signal::integer("n")], "always (n >= prev(n) && n <= prev(n, 3) + 5)");
    for value in [-4, -4, 0, 1, 1, 5, 7] {
        monitor.step(&[value.into()]).unwrap();
    }
    let judgement = &monitor.judgements()[0];
    assert_eq!((judgement.verdict(), judgement.step()), (Verdict::Violated, Some(6)));
}

#[test]
fn known_bits_can_settle_a_comparison() {
    let mut monitor = monitor_of(&[Signal::unsigned("x", 4)], "always (x >= 8 && !x[1])");
    monitor.step(&[Value::partly(0b1000, 0b0101)]).unwrap();
    assert_eq!(monitor.judgements()[0].verdict(), Verdict::Open);
    monitor.step(&[Value::partly(0b0000, 0b1000)]).unwrap();
    assert_eq!(monitor.judgements()[0].verdict(), Verdict::Unknown);
}

#[test]
fn a_value_that_does_not_fit_is_refused() {
    let mut monitor = monitor_of(&[Signal::bit("a"), Signal::signed("b", 4)], "always b < 7");
    for values in [&[0.into(), 8.into()][..], &[0.into()]] {
        assert!(matches!(monitor.step(values), Err(MonitorError::Value { signal: 1, .. })));
    }
    assert_eq!(monitor.steps(), 0);
}

#[test]
fn many_independent_parts_do_not_take_exponential_work() {
    let signals = Vec::from_iter((0..60).map(|it| Signal::bit(format!("s{it}"))));
    for (operator, is_earliest) in [("next", true), ("eventually!", false)] {
        let parts = (0..30).map(|it| format!("(always (s{it} -> {operator} s{}))", it + 30));
        let mut monitor = monitor_of(&signals, &Vec::from_iter(parts).join(" && "));
        monitor.step(&[true.into(); 60]).unwrap();
        let judgement = &monitor.judgements()[0];
        assert_eq!((judgement.verdict(), judgement.is_earliest()), (Verdict::Open, is_earliest));
        assert!(judgement.obligations()[0].formula().starts_with("always (s0 ->"));
    }
}
