//! Provenance and unbounded channels, beside a search that carries whole histories in bounded queues.

use std::collections::{BTreeSet, VecDeque};

use fastrand::Rng;
use stampede_engine::Verdict;

use crate::support::{cases, check};

const PRINCIPALS: usize = 3;
const CHANNELS: usize = 2;
const VARIABLES: usize = 2;

type History = Vec<usize>;
type Message = (u8, History);

#[derive(Clone, Copy)]
enum Action {
    Set(usize, u8),
    /// The first gets the exclusive or of the others.
    Mix(usize, usize, usize),
    Assume(usize, u8),
    Send(usize, usize),
    Receive(usize, usize),
}

enum Regex {
    Empty,
    Anyone,
    One(usize),
    Then(Box<[Regex; 2]>),
    Or(Box<[Regex; 2]>),
    Star(Box<Regex>),
}

impl Regex {
    fn random(rng: &mut Rng, depth: u32) -> Self {
        let both =
            |rng: &mut Rng| [Self::random(rng, depth - 1), Self::random(rng, depth - 1)].into();
        match if depth == 0 { rng.u8(..5) } else { rng.u8(3..12) } {
            0 => Self::Empty,
            1 | 3 => Self::Anyone,
            2 | 4 => Self::One(rng.usize(..PRINCIPALS)),
            5..7 => Self::Then(both(rng)),
            7..10 => Self::Or(both(rng)),
            _ => Self::Star(Self::random(rng, depth - 1).into()),
        }
    }

    fn matches(&self, word: &[usize]) -> bool {
        let mut cuts = (0..=word.len()).map(|it| word.split_at(it));
        match self {
            Self::Empty => word.is_empty(),
            Self::Anyone => word.len() == 1,
            Self::One(principal) => word == [*principal],
            Self::Then(both) => cuts.any(|(a, b)| both[0].matches(a) && both[1].matches(b)),
            Self::Or(both) => both.iter().any(|it| it.matches(word)),
            Self::Star(part) => {
                word.is_empty() || cuts.skip(1).any(|(a, b)| part.matches(a) && self.matches(b))
            }
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Empty => "ε".to_owned(),
            Self::Anyone => ".".to_owned(),
            Self::One(principal) => format!("P{principal}"),
            Self::Then(both) => format!("({} {})", both[0].text(), both[1].text()),
            Self::Or(both) => format!("({} | {})", both[0].text(), both[1].text()),
            Self::Star(part) => format!("({})*", part.text()),
        }
    }
}

enum Policy {
    Language(Regex),
    Sets(Vec<Vec<usize>>),
}

struct Program {
    /// By principal and location, each action with where it leads.
    edges: Vec<Vec<Vec<(Action, usize)>>>,
    /// Otherwise the channels are queues of two.
    is_unbounded: bool,
    /// Otherwise it is about the first variable of the last principal.
    is_about_channel: bool,
    policy: Policy,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct State {
    locations: [usize; PRINCIPALS],
    variables: [[Message; VARIABLES]; PRINCIPALS],
    channels: [Vec<Message>; CHANNELS],
}

impl Program {
    fn random(rng: &mut Rng) -> Self {
        let (loops, mut edges) = (rng.bool(), Vec::new());
        for principal in 0..PRINCIPALS {
            let length = rng.usize(2..=4);
            let edge = |rng: &mut Rng, at: usize| {
                let (variable, channel) =
                    (rng.usize(..VARIABLES) * rng.usize(..2), rng.usize(..CHANNELS));
                let action = match rng.u8(..12) {
                    0 if principal + 1 < PRINCIPALS => Action::Set(variable, rng.u8(..2)),
                    1 => Action::Mix(variable, rng.usize(..VARIABLES), rng.usize(..VARIABLES)),
                    2 => Action::Assume(variable, rng.u8(..2)),
                    3..7 => Action::Receive(channel, variable),
                    _ if principal > 0 && at == 0 => Action::Receive(channel, variable),
                    _ => Action::Send(channel, variable),
                };
                (action, if loops && rng.u8(..4) == 0 { rng.usize(..=at) } else { at + 1 })
            };
            edges.push(
                (0..length)
                    .map(|at| (0..rng.usize(1..=2)).map(|_| edge(rng, at)).collect())
                    .collect(),
            );
        }
        let set = |rng: &mut Rng| Vec::from_iter((0..PRINCIPALS).filter(|_| rng.u8(..3) > 0));
        // Short histories are allowed, so that most violations take several hops.
        let short = Regex::Or([Regex::Empty, Regex::Anyone].into());
        let policy = match rng.u8(..3) {
            0 => Policy::Sets(vec![set(rng), set(rng)]),
            _ => Policy::Language(Regex::Or([short, Regex::random(rng, 3)].into())),
        };
        Self { edges, is_unbounded: rng.u8(..4) > 0, is_about_channel: rng.bool(), policy }
    }

    fn text(&self) -> String {
        let mut text = format!(
            "chan c[{CHANNELS}] = [{}] of {{ byte }}\n",
            if self.is_unbounded { "*" } else { "2" }
        );
        for (principal, locations) in self.edges.iter().enumerate() {
            text += &format!("active proctype P{principal}() {{ bit v0, v1\n");
            for (at, edges) in locations.iter().enumerate() {
                let option = |&(action, target): &(Action, usize)| match action {
                    Action::Set(to, value) => format!(":: v{to} = {value}; goto l{target} "),
                    Action::Mix(to, a, b) => format!(":: v{to} = v{a} ^ v{b}; goto l{target} "),
                    Action::Assume(variable, value) => {
                        format!(":: v{variable} == {value}; goto l{target} ")
                    }
                    Action::Send(channel, from) => {
                        format!(":: c[{channel}]!v{from}; goto l{target} ")
                    }
                    Action::Receive(channel, to) => {
                        format!(":: c[{channel}]?v{to}; goto l{target} ")
                    }
                };
                text += &format!("l{at}: if {}fi\n", String::from_iter(edges.iter().map(option)));
            }
            text += &format!("l{}: false }}\n", locations.len());
        }
        let set = |set: &Vec<usize>| {
            format!("{{{}}}", Vec::from_iter(set.iter().map(|it| format!("P{it}"))).join(", "))
        };
        let rule = match &self.policy {
            Policy::Language(regex) => format!("matches {}", regex.text()),
            Policy::Sets(sets) => {
                format!("within {}", Vec::from_iter(sets.iter().map(set)).join(", "))
            }
        };
        text + &format!(
            "provenance p {{ {} {rule} }}",
            if self.is_about_channel { "c" } else { "P2:v0" }
        )
    }

    fn allows(&self, history: &[usize]) -> bool {
        match &self.policy {
            Policy::Language(regex) => regex.matches(history),
            Policy::Sets(sets) => sets.iter().any(|set| history.iter().all(|it| set.contains(it))),
        }
    }

    /// Each with the history that the policy judges, if there is one.
    fn successors(
        &self,
        state: &State,
        principal: usize,
        (action, target): (Action, usize),
    ) -> Vec<(State, Option<History>)> {
        let (mut next, own) = (state.clone(), &state.variables[principal]);
        next.locations[principal] = target;
        let written = |mut next: State, to: usize, message: Message| {
            let is_judged = !self.is_about_channel && (principal, to) == (PRINCIPALS - 1, 0);
            next.variables[principal][to] = message.clone();
            (next, is_judged.then_some(message.1))
        };
        match action {
            Action::Set(to, value) => vec![written(next, to, (value, Vec::new()))],
            Action::Mix(to, a, b) => [(a, b), (b, a)]
                .into_iter()
                .filter(|&(it, other)| !own[it].1.is_empty() || own[other].1.is_empty())
                .map(|(it, _)| written(next.clone(), to, (own[a].0 ^ own[b].0, own[it].1.clone())))
                .collect(),
            Action::Assume(variable, value) => {
                Vec::from_iter((own[variable].0 == value).then_some((next, None)))
            }
            Action::Send(channel, _)
                if !self.is_unbounded && state.channels[channel].len() == 2 =>
            {
                Vec::new()
            }
            Action::Send(channel, from) => {
                let history = [&own[from].1[..], &[principal]].concat();
                next.channels[channel].push((own[from].0, history.clone()));
                if self.is_unbounded {
                    next.channels[channel].sort();
                }
                vec![(next, self.is_about_channel.then_some(history))]
            }
            Action::Receive(channel, to) => {
                let positions =
                    (0..state.channels[channel].len()).filter(|&it| self.is_unbounded || it == 0);
                Vec::from_iter(positions.map(|at| {
                    let mut next = next.clone();
                    let message = next.channels[channel].remove(at);
                    written(next, to, message)
                }))
            }
        }
    }

    /// Whether a judged history `is_wanted`, with at most so many messages and senders. `None` if there are too many states.
    fn finds(&self, most: usize, is_wanted: impl Fn(&History) -> bool) -> Option<bool> {
        let (mut seen, mut waiting) = (BTreeSet::new(), VecDeque::from([State::default()]));
        while let Some(state) = waiting.pop_front() {
            let edges = (0..PRINCIPALS).flat_map(|it| {
                self.edges[it]
                    .get(state.locations[it])
                    .into_iter()
                    .flatten()
                    .map(move |&edge| (it, edge))
            });
            for (next, judged) in
                edges.flat_map(|(principal, edge)| self.successors(&state, principal, edge))
            {
                let messages = next.channels.iter().flatten();
                if judged.as_ref().is_some_and(&is_wanted) {
                    return Some(true);
                } else if messages.clone().count() <= most
                    && messages.clone().all(|it| it.1.len() <= most)
                    && seen.insert(next.clone())
                {
                    waiting.push_back(next);
                }
            }
            (seen.len() < 40_000).then_some(())?;
        }
        Some(false)
    }
}

#[test]
fn random_programs_agree_with_whole_histories_in_bounded_queues() {
    let (mut holding, mut violated, mut counted, mut skipped) = (0, 0, 0, 0);
    for seed in 0..cases(200) {
        let program = Program::random(&mut Rng::with_seed(seed));
        let text = program.text();
        let found = check(&text, "p");
        let agrees = match found.story {
            Some(story) => {
                let path = History::from_iter(
                    story
                        .path
                        .unwrap()
                        .iter()
                        .map(|it| it.principal[1..].parse::<usize>().unwrap()),
                );
                assert!(!program.allows(&path), "seed {seed}\n{text}");
                violated += 1;
                program.finds(story.events.iter().map(|it| it.sends.len()).sum(), |it| *it == path)
            }
            None => {
                assert_eq!(found.verdict, Verdict::Holds, "seed {seed}\n{text}");
                holding += 1;
                program.finds(4, |it| !program.allows(it)).map(|it| !it)
            }
        };
        assert_ne!(agrees, Some(false), "seed {seed}\n{text}");
        counted += u64::from(found.level > 0);
        skipped += u64::from(agrees.is_none());
    }
    println!(
        "{holding} hold, {violated} violated, {counted} with k > 0, {skipped} too large for the naive search"
    );
    assert!(holding > 30 && violated > 30 && counted > 3 && 10 * skipped < holding + violated);
}

#[test]
fn the_counting_rises_until_a_run_is_real_or_there_is_none() {
    let model = |sent: usize| {
        let sends = "c!1; ".repeat(sent);
        format!(
            "chan c = [*] of {{ bit }} active proctype S() {{ {sends} }} active proctype R() {{ {} assert(false) }}",
            "c?_; ".repeat(5)
        )
    };
    let (few, enough) = (check(&model(4), "assertions"), check(&model(5), "assertions"));
    assert_eq!((few.verdict, few.level, enough.verdict), (Verdict::Holds, 4, Verdict::Violated));
}

#[test]
fn an_unbounded_channel_has_no_order_and_no_bound() {
    let text = "chan c = [*] of { byte }; short n; active proctype S() { c!1; do :: c!2 od }
        active proctype R() { c?2; c?1; do :: n < 300 -> c?2; n++ od }";
    assert_eq!(check(text, "always (n < 300)").verdict, Verdict::Violated);
    assert_eq!(check(text, "always (n <= 300)").verdict, Verdict::Holds);
}

#[test]
fn a_history_passes_through_each_kind_of_step() {
    let ways = [
        "r!x; done",
        "d_step { y = x; a[1] = y + 1 }; r!a[1]; done",
        "q!x; q?<y>; out!y",
        "q!!9; q!!x; q??eval(x); q!x; q?_; q?y; out!y",
        "run C(0, x)",
    ];
    let paths =
        [&["A", "B", "D"][..], &["A", "B", "D"], &["A", "B", "B"], &["A", "B", "B"], &["A", "C"]];
    for (way, expected) in ways.into_iter().zip(paths) {
        let text = format!(
            "#define done skip
             chan first = [1] of {{ byte }}; chan r = [0] of {{ byte }}; chan q = [2] of {{ byte }}; chan out = [1] of {{ byte }}
             active proctype A() {{ first!5 }} active proctype B() {{ byte x, y, a[2]; first?x; {way} }}
             proctype C(byte u, v) {{ out!v }} active proctype D() {{ byte z; r?z; out!z }}
             provenance p {{ out matches !A .* }}"
        );
        let path = check(&text, "p").story.unwrap().path.unwrap();
        assert_eq!(Vec::from_iter(path.iter().map(|it| &*it.principal)), expected, "{way}");
    }
}
