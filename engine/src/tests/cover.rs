//! Each coverability algorithm against the textbook's.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;

use super::systems::{COUNTERS, Family, OMEGA, PlainSystem, State};
use crate::cover::{Algorithm, Branching, Doubt, Finding};
use crate::system::{Counter, Exact, Interval, System, Zone};
use crate::tuning::Tuning;
use crate::{Net, Predicate, Property, Search, Stop, Sum, Technique, Verdict};

const ALGORITHMS: [Option<Algorithm>; 4] =
    [Some(Algorithm::KarpMiller), Some(Algorithm::Eec), Some(Algorithm::Backward), None];

/// `PROPTEST_CASES` makes a longer run here too.
fn seeds(cases: u32) -> std::ops::Range<u64> {
    0..super::config(cases).cases.into()
}

fn search(seed: u64) -> Search {
    let rng = &mut Rng::with_seed(!seed);
    let search = Search::new()
        .workers([1, 2, 8][rng.usize(..3)])
        .memory_limit(1 << 28)
        .reductions(rng.u8(..3) > 0);
    Tuning { chunk_states: [1, 8][rng.usize(..2)], ..Tuning::default() }.apply(search)
}

/// Returns how many cases were uncoverable, coverable, and left open by Karp-Miller.
fn compare_with_backward_fixpoint(family: Family) -> [usize; 3] {
    let mut tally = [0; 3];
    for seed in seeds(400) {
        let plain = PlainSystem::random(seed, family);
        let (Some(expected), (system, zones)) = (plain.is_coverable(), plain.build()) else {
            continue;
        };
        tally[usize::from(expected)] += 1;
        for algorithm in ALGORITHMS {
            match search(seed).cover(&system, &zones, algorithm).unwrap().finding {
                Finding::Coverable(witness) => {
                    assert!(expected && plain.accepts(&witness), "{seed} {algorithm:?}")
                }
                Finding::Uncoverable => assert!(!expected, "{seed} {algorithm:?}"),
                Finding::Unknown(doubt) => {
                    assert_eq!(
                        (doubt, algorithm),
                        (Doubt::Spurious, Some(Algorithm::KarpMiller)),
                        "{seed}"
                    );
                    tally[2] += 1;
                }
            }
        }
    }
    tally
}

#[test]
fn each_algorithm_decides_plain_systems() {
    let tally = compare_with_backward_fixpoint(Family::Plain);
    assert!(tally[0] >= 50 && tally[1] >= 50 && tally[2] == 0, "{tally:?}");
}

#[test]
fn with_transfers_only_karp_miller_may_leave_it_open() {
    let tally = compare_with_backward_fixpoint(Family::Transfers);
    assert!(tally[0] >= 50 && tally[1] >= 50 && tally[2] > 0, "{tally:?}");
}

#[test]
fn without_monotony_only_what_is_proved_is_claimed() {
    let mut refuted = 0;
    for seed in seeds(250) {
        let plain = PlainSystem::random(seed, Family::Tests);
        let ((system, zones), (states, is_all)) = (plain.build(), plain.reachable(9));
        let is_reached = states.iter().any(|it| plain.is_goal(it));
        for algorithm in ALGORITHMS {
            // With the exact search among them, these are sure to end where the twin has an answer.
            let must_decide =
                (is_reached || is_all) && matches!(algorithm, None | Some(Algorithm::Eec));
            let search = if must_decide {
                search(seed)
            } else {
                search(seed).time_limit(Duration::from_millis(30))
            };
            match search.cover(&system, &zones, algorithm).unwrap().finding {
                Finding::Coverable(witness) => {
                    assert!(plain.accepts(&witness), "{seed} {algorithm:?}")
                }
                Finding::Uncoverable if !is_reached => refuted += 1,
                finding => assert!(
                    !must_decide && finding != Finding::Uncoverable,
                    "{seed} {algorithm:?} {finding:?}"
                ),
            }
        }
    }
    assert!(refuted > 100);
}

#[test]
fn the_set_is_that_of_the_whole_karp_miller_tree() {
    let mut with_omega = 0;
    for seed in seeds(600) {
        let plain = PlainSystem::random(seed, Family::Plain);
        let Some(expected) = plain.karp_miller() else { continue };
        let set = search(seed).coverability_set(&plain.build().0).unwrap();
        let found = set.ideals.iter().map(|ideal| {
            let mut state: State = (ideal.control.0, [0; COUNTERS]);
            ideal.values.iter().for_each(|&(counter, value)| {
                state.1[counter.index()] = value.map_or(OMEGA, i64::from)
            });
            state
        });
        assert_eq!(
            (BTreeSet::from_iter(found), set.ideals.len(), set.doubt),
            (expected.clone(), expected.len(), None),
            "{seed}"
        );
        with_omega += usize::from(expected.iter().any(|it| it.1.contains(&OMEGA)));
    }
    assert!(with_omega > 100);
}

#[test]
fn the_exact_model_has_the_markings_and_the_verdicts_of_the_definitions() {
    let mut bounded = 0;
    for seed in seeds(600) {
        let plain = PlainSystem::random(seed, Family::Tests);
        let ((system, zones), (states, true)) = (plain.build(), plain.reachable(9)) else {
            continue;
        };
        let found = search(seed).explore(&Exact::new(&system).unwrap()).unwrap();
        let edges: Vec<_> = states.iter().map(|it| plain.edges(it)).collect();
        assert_eq!(
            (found.states(), found.transitions()),
            (states.len() as u64, edges.iter().sum::<usize>() as u64),
            "{seed}"
        );

        let first = Sum::of([crate::PlaceId(0)]);
        let properties = [
            Property::reachable(system.predicate(&zones)),
            Property::reachable(Predicate::deadlock()),
            Property::bound(first),
        ];
        // Only its transitions would be looked at, and no property here names one.
        let check = search(seed)
            .check_system(&system, &Net::builder().build().unwrap(), &properties)
            .unwrap();
        let [goal, deadlock, bound] = check.answers() else { unreachable!() };
        let verdict = |holds| if holds { Verdict::Holds } else { Verdict::Violated };
        assert_eq!(
            (goal.verdict(), deadlock.verdict()),
            (verdict(states.iter().any(|it| plain.is_goal(it))), verdict(edges.contains(&0))),
            "{seed}"
        );
        assert!(goal.trace().is_none_or(|trace| plain.accepts(trace.witness().unwrap())));
        assert_eq!(bound.value(), states.iter().map(|it| it.1[0].into()).max(), "{seed}");
        bounded += 1;
    }
    assert!(bounded > 100);
}

#[test]
fn zones_hold_where_their_predicate_does() {
    let mut converted = 0;
    for seed in seeds(500) {
        let (rng, (system, _)) =
            (&mut Rng::with_seed(seed), PlainSystem::random(seed, Family::Plain).build());
        let (net, _) = system.twin().unwrap();
        let places: Vec<_> = net.places().collect();
        let atom = |rng: &mut Rng| {
            let sum = (0..rng.u8(1..4)).fold(Sum::default(), |sum, _| {
                sum.plus([1, 1, 1, 1, 2, 3, -1][rng.usize(..7)], places[rng.usize(..places.len())])
            });
            if rng.u8(..8) == 0 {
                sum.at_most(rng.i128(-1..4))
            } else {
                sum.at_least(rng.i128(-1..6))
            }
        };
        let predicate = Predicate::any([Predicate::all([atom(rng), atom(rng)]), atom(rng)]);
        let Some(zones) = system.zones(&net, &predicate) else { continue };
        converted += 1;
        for _ in 0..100 {
            let mut marking = system.least_start();
            marking.control.0 = rng.u32(..system.controls);
            marking.values.fill_with(|| rng.u64(..5));
            assert_eq!(
                zones.iter().any(|it| it.holds(&marking)),
                predicate.holds(&net, &system.tokens(&marking)),
                "{seed}"
            );
        }
    }
    assert!(converted > 100);
}

/// All that can be derived without a counter above 7, and whether that is all.
fn derivable(system: &Branching) -> (BTreeSet<[i64; COUNTERS]>, bool) {
    let (mut found, mut is_all) = (BTreeSet::<[i64; COUNTERS]>::new(), true);
    loop {
        let (known, none) = (Vec::from_iter(found.clone()), vec![[0; COUNTERS]]);
        for (premises, addend) in &system.rules {
            let [lefts, rights] =
                [1, 2].map(|needed| if *premises >= needed { &known } else { &none });
            for (left, right) in
                lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)))
            {
                let sum: [i64; COUNTERS] =
                    std::array::from_fn(|at| left[at] + right[at] + addend[at].1);
                is_all &= sum.iter().any(|&it| it < 0) || sum.iter().all(|&it| it <= 7);
                found.extend(sum.iter().all(|it| (0..=7).contains(it)).then_some(sum));
            }
        }
        if found.len() == known.len() {
            return (found, is_all);
        }
    }
}

#[test]
fn branching_systems_are_decided_as_by_enumeration() {
    let mut tally = [0; 3];
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let rule = |premises| {
            let values: &[i64] =
                [&[0, 0, 1, 1, 2][..], &[-2, -1, -1, 0, 0, 1], &[-3, -2, -2, -1, -1, 0, 1]]
                    [premises];
            (
                premises,
                (0..COUNTERS as u32)
                    .map(|at| (Counter(at), values[rng.usize(..values.len())]))
                    .collect(),
            )
        };
        let system = Branching { counters: COUNTERS, rules: [0, 0, 1, 1, 2, 2].map(rule).into() };
        let target = [0; COUNTERS].map(|_| [0, 0, 1, 2, 3, 5][rng.usize(..6)]);
        let zone = Zone {
            control: None,
            intervals: (0..)
                .zip(target)
                .map(|(at, least)| Interval::at_least(Counter(at), least))
                .collect(),
        };
        let (covers, (vectors, is_all)) = (
            |vector: &[i64; COUNTERS]| {
                vector.iter().zip(target).all(|(&value, least)| value >= least.into())
            },
            derivable(&system),
        );
        match search(seed).cover_branching(&system, &[zone]).unwrap().finding {
            Finding::Coverable(derivation) => {
                let mut derived = Vec::<[i64; COUNTERS]>::new();
                for step in &derivation {
                    let (premises, addend) = &system.rules[step.rule];
                    let vector = std::array::from_fn(|at| {
                        addend[at].1 + step.premises.iter().map(|&it| derived[it][at]).sum::<i64>()
                    });
                    assert!(
                        *premises == step.premises.len() && vector.iter().all(|&it| it >= 0),
                        "{seed}"
                    );
                    derived.push(vector);
                }
                assert!(derived.last().is_some_and(covers), "{seed}");
                tally[0] += usize::from(derivation.iter().any(|it| it.premises.len() == 2));
            }
            finding => {
                assert_eq!(
                    (finding, vectors.iter().any(covers)),
                    (Finding::Uncoverable, false),
                    "{seed}"
                );
                tally[1 + usize::from(is_all)] += 1;
            }
        }
    }
    assert!(tally.iter().all(|&count| count >= 10), "{tally:?}");
}

/// `heap` grows until `switch` fires, and is then moved to `sink`. `won` needs both phases at once.
fn two_phases() -> (Net, [crate::PlaceId; 3]) {
    let mut net = Net::builder();
    let [first, second, heap, sink, won] =
        [("first", 1), ("second", 0), ("heap", 0), ("sink", 0), ("won", 0)]
            .map(|(name, tokens)| net.place(name, tokens));
    let [grow, switch, pour, win] =
        ["grow", "switch", "pour", "win"].map(|name| net.transition(name));
    net.read(first, grow, 1)
        .output(grow, heap, 1)
        .input(first, switch, 1)
        .output(switch, second, 1);
    net.read(second, pour, 1).input(heap, pour, 1).output(pour, sink, 1);
    net.read(first, win, 1).read(second, win, 1).output(win, won, 1);
    (net.build().unwrap(), [second, sink, won])
}

#[test]
fn check_uses_each_algorithm_on_an_unbounded_net() {
    let (net, [second, sink, won]) = two_phases();
    const FULL: Technique = Technique::FullSearch;
    for techniques in
        [&[FULL, Technique::KarpMiller], &[FULL, Technique::Eec], &[FULL, Technique::Backward]]
    {
        let search = Tuning { techniques: Some(techniques), ..Tuning::default() }
            .apply(Search::new().workers(2));
        let both = Predicate::all([Sum::of([won]).at_least(1), Sum::of([sink]).at_least(1)]);
        let check = search
            .check(&net, &[Property::never(both), Property::bound(Sum::of([second, won]))])
            .unwrap();
        let answers = Vec::from_iter(
            check.answers().iter().map(|it| (it.verdict(), it.technique(), it.value())),
        );
        assert_eq!(
            answers,
            [
                (Verdict::Holds, Some(techniques[1]), None),
                (Verdict::Holds, Some(techniques[1]), Some(1))
            ]
        );
    }
    // No single cycle raises it.
    let check = Search::new().check(&net, &[Property::bound(Sum::of([sink]))]).unwrap();
    assert!(check.answers()[0].is_unbounded() && check.answers()[0].pump().is_none());
}

#[test]
fn nested_accelerations_are_unrolled_and_limits_hold() {
    let (net, [_, sink, _]) = two_phases();
    let system = System::of_net(&net).unwrap();
    let zones = |least| {
        [Zone { control: None, intervals: vec![Interval::at_least(Counter(sink.0), least)] }]
    };
    let cover = |search: Search, least, algorithm| {
        search.cover(&system, &zones(least), Some(algorithm)).unwrap().finding
    };
    let Finding::Coverable(witness) = cover(Search::new(), 50_000, Algorithm::KarpMiller) else {
        panic!()
    };
    assert_eq!(witness.moves.len(), 100_001);
    assert_eq!(
        cover(Search::new(), 1 << 30, Algorithm::KarpMiller),
        Finding::Unknown(Doubt::Spurious)
    );
    let limited = |search| cover(search, 1 << 30, Algorithm::Backward);
    assert_eq!(
        limited(Search::new().memory_limit(1 << 20)),
        Finding::Unknown(Doubt::Stopped(Stop::Memory))
    );
    assert_eq!(
        limited(Search::new().time_limit(Duration::from_millis(50))),
        Finding::Unknown(Doubt::Stopped(Stop::Time))
    );
}
