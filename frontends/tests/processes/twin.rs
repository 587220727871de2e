//! Random compositions against products that are listed in full, operator by operator.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use stampede_frontends::NetFile;

use crate::support::{counts_of, read};

const TAU: &str = "tau";
const ERROR: usize = usize::MAX;
const TRACE_LENGTH: usize = 4;

/// It starts in state 0.
#[derive(Clone, Default)]
struct Plain {
    alphabet: BTreeSet<String>,
    edges: BTreeSet<(usize, String, usize)>,
}

fn starts_with(action: &str, start: &str) -> bool {
    action == start || action.starts_with(&format!("{start}."))
}

impl Plain {
    fn renamed(&self, names: impl Fn(&str) -> Vec<String>) -> Self {
        let names = |action: &str| if action == TAU { vec![TAU.to_owned()] } else { names(action) };
        let edges = self
            .edges
            .iter()
            .flat_map(|(from, action, to)| names(action).into_iter().map(|it| (*from, it, *to)));
        let alphabet = self.alphabet.iter().flat_map(|it| names(it)).filter(|it| it != TAU);
        Self { edges: edges.collect(), alphabet: alphabet.collect() }
    }

    fn from(&self, state: usize) -> Vec<(&str, usize)> {
        let edges = self.edges.range((state, String::new(), 0)..).take_while(|it| it.0 == state);
        edges.map(|it| (&*it.1, it.2)).collect()
    }

    fn beside(&self, other: &Self) -> Self {
        let (mut pairs, mut numbers) = (vec![(0, 0)], BTreeMap::from([((0, 0), 0)]));
        let (mut edges, mut from) = (BTreeSet::new(), 0);
        while let Some(&(left, right)) = pairs.get(from) {
            let mut steps = Vec::new();
            for (action, to) in self.from(left) {
                if other.alphabet.contains(action) {
                    let partners = other.from(right).into_iter().filter(|it| it.0 == action);
                    steps.extend(partners.map(|it| (action, (to, it.1))));
                } else {
                    steps.push((action, (to, right)));
                }
            }
            let alone = other.from(right).into_iter().filter(|it| !self.alphabet.contains(it.0));
            steps.extend(alone.map(|it| (it.0, (left, it.1))));
            for (action, pair) in steps {
                let to = match pair {
                    (ERROR, _) | (_, ERROR) => ERROR,
                    _ => *numbers.entry(pair).or_insert(pairs.len()),
                };
                pairs.extend((to == pairs.len()).then_some(pair));
                edges.insert((from, action.to_owned(), to));
            }
            from += 1;
        }
        Self { alphabet: &self.alphabet | &other.alphabet, edges }
    }

    /// Only what is reachable.
    fn product(members: &[Self]) -> Self {
        members.iter().fold(Self::default(), |whole, it| whole.beside(it))
    }
}

struct Writer {
    rng: Rng,
    text: String,
    names: usize,
}

impl Writer {
    fn action(&mut self) -> &'static str {
        ["a", "b", "c", "x.a", "x.b"][self.rng.usize(..5)]
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("P{}", self.names)
    }

    fn primitive(&mut self) -> (String, Plain) {
        let (name, states, is_property) =
            (self.name(), self.rng.usize(1..4), self.rng.u8(..6) == 0);
        let extra = self.action();
        let mut plain = Plain { alphabet: [extra.to_owned()].into(), ..Plain::default() };
        self.text += &format!("{}{name} = S0", if is_property { "property " } else { "" });
        for from in 0..states {
            self.text += &format!(", S{from} = (when 0 never -> STOP");
            for _ in 0..self.rng.usize(1..5) {
                let action =
                    if !is_property && self.rng.u8(..8) == 0 { TAU } else { self.action() };
                let to = if self.rng.u8(..25) == 0 { ERROR } else { self.rng.usize(..states) };
                if !is_property || plain.from(from).iter().all(|it| it.0 != action) {
                    let target = if to == ERROR { "ERROR".to_owned() } else { format!("S{to}") };
                    self.text += &format!(" | {action} -> {target}");
                    plain.alphabet.extend((action != TAU).then(|| action.to_owned()));
                    plain.edges.insert((from, action.to_owned(), to));
                }
            }
            self.text += ")";
        }
        self.text += &format!(" + {{{extra}}}.\n");
        for from in (0..states).filter(|_| is_property) {
            for action in plain.alphabet.clone() {
                if plain.from(from).iter().all(|it| it.0 != action) {
                    plain.edges.insert((from, action, ERROR));
                }
            }
        }
        (name, plain)
    }

    /// A text that may stand in brackets, and its members before they synchronise.
    fn composite(&mut self, depth: u8) -> (String, Vec<Plain>) {
        if depth == 0 {
            let (name, plain) = self.primitive();
            return (name, vec![plain]);
        }
        let ((text, members), (old, new)) =
            (self.composite(depth - 1), (self.action(), self.action()));
        let each = |names: &dyn Fn(&str) -> Vec<String>| {
            members.iter().map(|it| it.renamed(names)).collect()
        };
        match self.rng.u8(..9) {
            0 => (format!("x:({text})"), each(&|it| vec![format!("x.{it}")])),
            1 => (
                format!("{{x, y}}::({text})"),
                each(&|it| vec![format!("x.{it}"), format!("y.{it}")]),
            ),
            2 => {
                let name = |it: &str| {
                    if starts_with(it, old) { it.replacen(old, new, 1) } else { it.to_owned() }
                };
                (format!("({text}) / {{{new}/{old}}}"), each(&|it| vec![name(it)]))
            }
            3 | 4 => self.closed(&text, Plain::product(&members)),
            _ => {
                let other_depth = self.rng.u8(..depth.min(2));
                let (other, more) = self.composite(other_depth);
                (format!("({text} || {other})"), [members, more].concat())
            }
        }
    }

    /// With a priority and a hiding, or some of them.
    fn closed(&mut self, body: &str, mut whole: Plain) -> (String, Vec<Plain>) {
        let (name, preferred, hidden) =
            (self.name(), self.action(), ["a", "b", "x"][self.rng.usize(..3)]);
        self.text += &format!("||{name} = ({body})");
        if let sign @ ("<<" | ">>") = ["<<", ">>", "", ""][self.rng.usize(..4)] {
            self.text += &format!(" {sign} {{{preferred}}}");
            let (is_high, all) =
                (|it: &str| starts_with(it, preferred) == (sign == "<<"), whole.clone());
            whole
                .edges
                .retain(|it| is_high(&it.1) || !all.from(it.0).iter().any(|it| is_high(it.0)));
        }
        let hides_these = self.rng.u8(..4) > 0;
        self.text += &format!(" {} {{{hidden}}}.\n", if hides_these { '\\' } else { '@' });
        let shown = |it: &str| {
            if starts_with(it, hidden) == hides_these { TAU.to_owned() } else { it.to_owned() }
        };
        (name, vec![whole.renamed(|it| vec![shown(it)])])
    }
}

/// The short sequences of actions, each with whether it can end in the error state.
fn traces<S: Ord>(
    start: S,
    steps: impl Fn(&S) -> Vec<(String, S, bool)>,
) -> BTreeSet<(String, bool)> {
    let (mut all, mut level) = (BTreeSet::new(), BTreeSet::from([(String::new(), start)]));
    for _ in 0..TRACE_LENGTH {
        for (trace, state) in std::mem::take(&mut level) {
            for (action, next, errs) in steps(&state) {
                all.insert((format!("{trace} {action}"), errs));
                level.insert((format!("{trace} {action}"), next));
            }
        }
    }
    all
}

fn traces_of_net(file: &NetFile) -> BTreeSet<(String, bool)> {
    let net = file.net();
    let error = net.places().find(|&it| net.place_name(it) == "ERROR");
    traces(net.initial_marking(), |marking| {
        let step = |transition| {
            let mut next = marking.clone();
            net.fire(&mut next, transition).ok()?;
            let errs = error.is_some_and(|it| next[it.index()] == 1);
            Some((file.step_name(transition).to_owned(), next, errs))
        };
        net.transitions().filter_map(step).filter(|it| it.0 != "ERROR").collect()
    })
}

#[test]
fn networks_and_their_nets_behave_as_the_listed_product() {
    let mut sizable = 0;
    for seed in 0..400 {
        let mut writer = Writer { rng: Rng::with_seed(seed), text: String::new(), names: 0 };
        let (body, members) = writer.composite(1 + seed as u8 % 4);
        let (text, whole) = (format!("{}||ALL = {body}.", writer.text), Plain::product(&members));
        let file = read(&text).unwrap_or_else(|error| panic!("{error} in {text}"));

        let states = BTreeSet::from_iter(whole.edges.iter().map(|it| it.2).chain([0]));
        let dead = states.iter().filter(|&&it| whole.from(it).is_empty()).count();
        assert_eq!(
            counts_of(&file),
            (states.len() as u64, whole.edges.len() as u64, dead as u64),
            "{text}"
        );
        sizable += usize::from(states.len() > 5);

        let expected = traces(0, |&state| {
            whole
                .from(state)
                .into_iter()
                .map(|(action, to)| (action.to_owned(), to, to == ERROR))
                .collect()
        });
        assert_eq!(traces_of_net(&file), expected, "{text}");
        let process = file.process().unwrap();
        let flat = process.network.flattened(usize::MAX, usize::MAX).unwrap();
        let found = traces(0, |&state| {
            let edges = flat.edges_from(state).iter();
            edges
                .map(|it| {
                    (
                        process.actions[it.label as usize].clone(),
                        it.target,
                        flat.error == Some(it.target),
                    )
                })
                .collect()
        });
        assert_eq!(found, expected, "{text}");
    }
    assert!(sizable > 30, "{sizable}");
}
