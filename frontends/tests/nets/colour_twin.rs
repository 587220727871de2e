//! Random coloured nets, unfolded by the reader and by a naive twin that tries every binding.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::colour::{
    all, apply, constant, declare, label, place, sort, times, transition, variable,
};
use crate::support::{document, place_names, read, transition_names};

const SIZES: [usize; 2] = [3, 2];
/// The basic sort of each variable.
const VARIABLES: [usize; 4] = [0, 0, 0, 1];
/// The basic sorts of each place.
const PLACES: [&[usize]; 5] = [&[0], &[0], &[0, 1], &[0, 0], &[]];

type Binding = [usize; 4];
type Bag = BTreeMap<Vec<usize>, u64>;

/// Its XML, and what it comes to under a binding.
struct Term<T>(String, Box<dyn Fn(&Binding) -> T>);

fn term<T>(xml: String, value: impl Fn(&Binding) -> T + 'static) -> Term<T> {
    Term(xml, Box::new(value))
}

fn texts<T>(terms: &[Term<T>]) -> Vec<String> {
    terms.iter().map(|it| it.0.clone()).collect()
}

struct Maker {
    rng: Rng,
    has_variables: bool,
}

impl Maker {
    fn value(&mut self, basic: usize) -> Term<usize> {
        let size = SIZES[basic];
        match self.rng.u8(..10) {
            0..2 => {
                let (inner, is_next) = (self.value(basic), self.rng.bool());
                let xml = apply(if is_next { "successor" } else { "predecessor" }, &[inner.0]);
                term(xml, move |it| (inner.1(it) + if is_next { 1 } else { size - 1 }) % size)
            }
            2..8 if self.has_variables => {
                let at = if basic == 0 { self.rng.usize(..3) } else { 3 };
                term(variable(&format!("v{at}")), move |it| it[at])
            }
            _ => {
                let value = self.rng.usize(..size);
                term(constant(&format!("c{basic}{value}")), move |_| value)
            }
        }
    }

    fn bag(&mut self, basics: &[usize], depth: u8) -> Term<Bag> {
        match (if depth == 0 { 9 } else { self.rng.u8(..12) }, basics) {
            (choice @ 0..3, _) => {
                let parts = [self.bag(basics, depth - 1), self.bag(basics, depth - 1)];
                term(
                    apply(if choice == 0 { "subtract" } else { "add" }, &texts(&parts)),
                    move |it| {
                        let mut bag = parts[0].1(it);
                        for (colour, count) in parts[1].1(it) {
                            let own = bag.entry(colour).or_default();
                            *own =
                                if choice == 0 { own.saturating_sub(count) } else { *own + count };
                        }
                        bag
                    },
                )
            }
            (3, _) => {
                let (count, inner) = (self.rng.u64(..3), self.bag(basics, depth - 1));
                term(times(count, inner.0), move |it| {
                    inner.1(it).into_iter().map(|(colour, own)| (colour, own * count)).collect()
                })
            }
            (4, &[basic]) => term(all(&format!("s{basic}")), move |_| {
                (0..SIZES[basic]).map(|value| (vec![value], 1)).collect()
            }),
            (_, []) => term("<dotconstant/>".into(), |_| Bag::from([(vec![], 1)])),
            (_, &[basic]) => {
                let value = self.value(basic);
                term(value.0, move |it| Bag::from([(vec![value.1(it)], 1)]))
            }
            _ => {
                let parts = [self.bag(&basics[..1], depth / 2), self.bag(&basics[1..], depth / 2)];
                term(apply("tuple", &texts(&parts)), move |it| {
                    let (left, right) = (parts[0].1(it), parts[1].1(it));
                    left.iter()
                        .flat_map(|(a, m)| {
                            right.iter().map(move |(b, n)| ([&a[..], b].concat(), m * n))
                        })
                        .collect()
                })
            }
        }
    }

    fn guard(&mut self, depth: u8) -> Term<bool> {
        let choice = if depth == 0 { self.rng.usize(4..11) } else { self.rng.usize(..11) };
        #[rustfmt::skip]
        let name = ["and", "or", "imply", "not", "equality", "inequality", "lessthan", "lessthanorequal",
            "greaterthan", "greaterthanorequal", "equality"][choice];
        if choice < 4 {
            let parts: Vec<_> =
                (0..if name == "not" { 1 } else { 2 }).map(|_| self.guard(depth - 1)).collect();
            return term(apply(name, &texts(&parts)), move |it| {
                let (a, b) = (parts[0].1(it), parts[parts.len() - 1].1(it));
                [a && b, a || b, !a || b, !a][choice]
            });
        }
        let basics: &[usize] = if choice < 6 && self.rng.bool() { &[0, 1] } else { &[0] };
        let sides =
            [(); 2].map(|()| basics.iter().map(|&basic| self.value(basic)).collect::<Vec<_>>());
        term(apply(name, &sides.each_ref().map(|side| apply("tuple", &texts(side)))), move |it| {
            let [a, b] = sides
                .each_ref()
                .map(|side| side.iter().map(|value| value.1(it)).collect::<Vec<_>>());
            [a == b, a != b, a < b, a <= b, a > b, a >= b, a == b][choice - 4]
        })
    }
}

fn place_name(at: usize, colour: &[usize]) -> String {
    let values: Vec<_> = colour.iter().map(usize::to_string).collect();
    if values.is_empty() { format!("p{at}") } else { format!("p{at}({})", values.join(",")) }
}

fn named(at: usize, bag: Bag) -> impl Iterator<Item = (String, u64)> {
    bag.into_iter()
        .filter(|it| it.1 > 0)
        .map(move |(colour, count)| (place_name(at, &colour), count))
}

fn declarations() -> String {
    let mut text = String::new();
    for (basic, size) in SIZES.into_iter().enumerate() {
        let values: String =
            (0..size).map(|it| format!("<feconstant id='c{basic}{it}' name='{it}'/>")).collect();
        text += &format!(
            "<namedsort id='s{basic}'><cyclicenumeration>{values}</cyclicenumeration></namedsort>"
        );
    }
    for (at, basics) in PLACES.iter().enumerate() {
        let parts: String = basics.iter().map(|basic| sort(&format!("s{basic}"))).collect();
        text += &format!("<namedsort id='of{at}'><productsort>{parts}</productsort></namedsort>");
    }
    for (at, basic) in VARIABLES.iter().enumerate() {
        text += &format!("<variabledecl id='v{at}'>{}</variabledecl>", sort(&format!("s{basic}")));
    }
    declare(&text)
}

/// The kind, place and weight of each arc.
type Arcs = Vec<(&'static str, String, u64)>;
type Marking = BTreeMap<String, u64>;

/// A net's XML, its initial marking, and every binding that its guard allows.
fn random_net(seed: u64) -> (String, Marking, BTreeMap<String, Arcs>) {
    let mut maker = Maker { rng: Rng::with_seed(seed), has_variables: false };
    let (mut xml, mut marking, mut bindings) = (declarations(), Marking::new(), BTreeMap::new());
    for (at, basics) in PLACES.iter().enumerate() {
        let tokens = (maker.rng.u8(..4) > 0).then(|| maker.bag(basics, 2));
        xml +=
            &place(&format!("p{at}"), &format!("of{at}"), tokens.as_ref().map_or("", |it| &it.0));
        marking.extend(tokens.into_iter().flat_map(|it| named(at, it.1(&[0; 4]))));
    }
    maker.has_variables = true;
    for id in ["t0", "t1", "t2", "t3"] {
        let guard = maker.rng.bool().then(|| maker.guard(2));
        let mut own = transition(id, guard.as_ref().map_or("", |it| &it.0));
        let mut arcs = Vec::new();
        for _ in 0..maker.rng.usize(1..6) {
            let (at, kind) = (
                maker.rng.usize(..PLACES.len()),
                ["in", "in", "in", "out", "out", "out", "read", "inhibitor"][maker.rng.usize(..8)],
            );
            let (bag, place) = (maker.bag(PLACES[at], 2), format!("p{at}"));
            let (source, target) = if kind == "out" { (id, &*place) } else { (&*place, id) };
            let typed = if matches!(kind, "in" | "out") { "normal" } else { kind };
            own += &format!(
                "<arc source='{source}' target='{target}'><type value='{typed}'/>{}</arc>",
                label("hlinscription", &bag.0)
            );
            arcs.push((kind, at, bag));
        }
        let used: Vec<_> = (0..4).filter(|at| own.contains(&format!("'v{at}'"))).collect();
        for binding in (0..54).map(|code| [code % 3, code / 3 % 3, code / 9 % 3, code / 27]) {
            let values: Vec<_> = used.iter().map(|&at| format!("v{at}={}", binding[at])).collect();
            let name =
                if used.is_empty() { id.to_owned() } else { format!("{id}({})", values.join(",")) };
            let each = arcs.iter().flat_map(|(kind, at, bag)| {
                named(*at, bag.1(&binding)).map(|(place, count)| (*kind, place, count))
            });
            if guard.as_ref().is_none_or(|guard| guard.1(&binding)) {
                bindings.insert(name, each.collect());
            }
        }
        xml += &own;
    }
    (document(&xml), marking, bindings)
}

fn fire(arcs: &Arcs, before: &Marking) -> Option<Marking> {
    let mut after = before.clone();
    for (kind, place, count) in arcs {
        let tokens = before.get(place).copied().unwrap_or(0);
        match *kind {
            "read" if tokens < *count => return None,
            "inhibitor" if tokens >= *count => return None,
            "in" => after.insert(place.clone(), after[place].checked_sub(*count)?),
            _ => None,
        };
    }
    arcs.iter()
        .filter(|it| it.0 == "out")
        .for_each(|(_, place, count)| *after.get_mut(place).unwrap() += count);
    Some(after)
}

#[test]
fn the_unfolding_is_the_naive_one_without_what_never_occurs() {
    let (mut kept, mut dropped, mut fired) = (0, 0, 0);
    for seed in 0..1500 {
        let (xml, start, bindings) = random_net(seed);
        let (mut places, mut live): (BTreeSet<_>, BTreeSet<&str>) =
            (start.keys().cloned().collect(), BTreeSet::new());
        let is_ready = |arcs: &Arcs, places: &BTreeSet<_>| {
            arcs.iter().all(|it| !matches!(it.0, "in" | "read") || places.contains(&it.1))
        };
        while let Some((name, arcs)) =
            bindings.iter().find(|(name, arcs)| !live.contains(&***name) && is_ready(arcs, &places))
        {
            live.insert(name);
            places.extend(arcs.iter().filter(|it| it.0 == "out").map(|it| it.1.clone()));
        }
        let net = read(&xml).unwrap().into_net();
        assert_eq!(place_names(&net), Vec::from_iter(&places), "seed {seed}");
        assert_eq!(transition_names(&net), Vec::from_iter(live.iter().copied()), "seed {seed}");
        assert_eq!(
            net.initial_marking(),
            Vec::from_iter(places.iter().map(|it| start.get(it).copied().unwrap_or(0)))
        );
        (kept, dropped) = (kept + live.len(), dropped + bindings.len() - live.len());

        let mut rng = Rng::with_seed(seed);
        for transition in net.transitions().chain(net.transitions()) {
            let mut marking: Vec<_> = places.iter().map(|_| rng.u64(..4)).collect();
            let before = places.iter().cloned().zip(marking.clone()).collect();
            let expected = fire(&bindings[net.transition_name(transition)], &before)
                .map(|it| Vec::from_iter(it.into_values()));
            fired += usize::from(expected.is_some());
            assert_eq!(
                net.fire(&mut marking, transition).ok().map(|()| marking),
                expected,
                "seed {seed}"
            );
        }
    }
    assert!(kept > 5000 && dropped > 5000 && fired > 5000, "{kept} {dropped} {fired}");
}
