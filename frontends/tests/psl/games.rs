//! Random games against a naive solver, which has hand-made automata and works on sets of marks.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use stampede_engine::Search;
use stampede_frontends::property::signals::parse_module;

/// The values of `at` and of the input `flag`.
type State = [i64; 2];

/// A set of states, by a bit for each.
#[derive(Clone, Copy)]
struct Condition(u8);

impl Condition {
    fn random(rng: &mut Rng) -> Self {
        Self(
            [0b010101, 0b101010, 0b000011, 0b111100, 0b001111, rng.u8(..64), rng.u8(..64)]
                [rng.usize(..7)],
        )
    }

    fn holds(self, [at, flag]: State) -> bool {
        self.0 >> (2 * at + flag) & 1 == 1
    }

    fn text(self) -> String {
        let states = (0..6).map(|it| [it / 2, it % 2]).filter(|&it| self.holds(it));
        states.fold("(false".to_owned(), |text, [at, flag]| {
            format!("{text} || at == {at} && flag == {flag}")
        }) + ")"
    }
}

/// A property that holds if its automaton marks again and again.
#[derive(Clone, Copy)]
struct Part(u8, Condition, Condition);

impl Part {
    fn text(self) -> String {
        let (p, q) = (self.1.text(), self.2.text());
        [
            format!("G F {p}"),
            format!("G {p}"),
            format!("G ({p} -> F {q})"),
            format!("G ({p} -> next {q})"),
            format!("{p} U {q}"),
        ][usize::from(self.0)]
        .clone()
    }

    /// The next memory, in which 2 is a failure and 3 a success, and whether it marks.
    fn step(self, memory: u8, state: State) -> (u8, bool) {
        let (p, q) = (self.1.holds(state), self.2.holds(state));
        match (self.0, memory) {
            (_, 2 | 3) => (memory, memory == 3),
            (0, _) => (0, p),
            (1, _) => (if p { 0 } else { 2 }, p),
            (2, _) => (u8::from((memory == 1 || p) && !q), !((memory == 1 || p) && !q)),
            (3, _) => (if memory == 1 && !q { 2 } else { p.into() }, true),
            _ => (
                if q {
                    3
                } else if p {
                    0
                } else {
                    2
                },
                false,
            ),
        }
    }
}

struct Rule {
    guard: Condition,
    at: i64,
    flips: bool,
    is_fair: bool,
}

struct Case {
    rules: Vec<Rule>,
    justice: Option<Condition>,
    parts: [Part; 2],
    /// The goal as a function of the two parts, by a bit for each pair of their values.
    table: u8,
}

/// A state, the memories, whether the component is to move, and the marks of the move that led here.
type Position = (State, [u8; 2], bool, u8);

const TURN: u8 = 1 << 2;
const JUSTICE: u8 = 1 << 3;
const RULE: u8 = 1 << 4;

impl Case {
    fn random(rng: &mut Rng) -> Self {
        let mut rule = |index| Rule {
            guard: Condition::random(rng),
            at: rng.i64(0..3),
            flips: rng.u8(..6) == 0,
            is_fair: index < 2 && rng.bool(),
        };
        let rules = (0..3).map(&mut rule).collect();
        let parts =
            [(); 2].map(|()| Part(rng.u8(..5), Condition::random(rng), Condition::random(rng)));
        Self {
            rules,
            justice: (rng.u8(..4) == 0).then(|| Condition::random(rng)),
            parts,
            table: rng.u8(1..15),
        }
    }

    fn text(&self) -> String {
        let mut text = "var at : 0..2 = 0\ninput flag : bool\n".to_owned();
        for Rule { guard, at, flips, is_fair } in &self.rules {
            let (fair, flip) =
                (if *is_fair { "fair " } else { "" }, if *flips { ", flag := !flag" } else { "" });
            text += &format!("{fair}rule go: when {} do at := {at}{flip}\n", guard.text());
        }
        text.extend(self.justice.map(|it| format!("justice {}\n", it.text())));
        let [a, b] = self.parts.map(Part::text);
        // Each pair that is ruled out is a clause.
        for (count, pair) in (0..4).filter(|it| self.table >> it & 1 == 0).enumerate() {
            let [x, y] = [pair & 1, pair >> 1].map(|it| if it == 1 { "!" } else { "" });
            text += &format!(
                "{} ({x}({a})) || ({y}({b}))\n",
                if count == 0 { "goal" } else { "assume" }
            );
        }
        text
    }

    fn enter(&self, memories: [u8; 2], state: State, is_components: bool, marks: u8) -> Position {
        let [a, b] = [0, 1].map(|it| self.parts[it].step(memories[it], state));
        (state, [a.0, b.0], is_components, marks | u8::from(a.1) | u8::from(b.1) << 1)
    }

    fn moves(&self, (state, memories, is_components, _): Position) -> Vec<Position> {
        let is_idle = |(index, rule): (usize, &Rule)| {
            u8::from(rule.is_fair && !rule.guard.holds(state)) * (RULE << index)
        };
        let marks = self.rules.iter().enumerate().map(is_idle).sum::<u8>()
            | if self.justice.is_some_and(|it| it.holds(state)) { JUSTICE } else { 0 };
        if is_components {
            return (0..2)
                .map(|flag| self.enter(memories, [state[0], flag], false, marks | TURN))
                .collect();
        }
        let rules = self.rules.iter().enumerate().filter(|it| it.1.guard.holds(state));
        let steps = rules.map(|(index, it)| {
            ([it.at, state[1] ^ i64::from(it.flips)], u8::from(it.is_fair) * (RULE << index))
        });
        steps
            .chain([(state, 0)])
            .flat_map(|(to, own)| {
                [false, true].map(|turn| self.enter(memories, to, turn, marks | own))
            })
            .collect()
    }

    fn component_wins(&self, marks: u8) -> bool {
        let rules = self
            .rules
            .iter()
            .enumerate()
            .map(|(index, it)| u8::from(it.is_fair) * (RULE << index))
            .sum::<u8>();
        let debts = TURN | rules | self.justice.map_or(0, |_| JUSTICE);
        marks & debts != debts || self.table >> (marks & 3) & 1 == 1
    }
}

struct Naive<'a> {
    case: &'a Case,
    moves: BTreeMap<Position, Vec<Position>>,
    known: BTreeMap<BTreeSet<Position>, BTreeSet<Position>>,
}

impl Naive<'_> {
    /// What is left of `all` once a player has forced the play into `target` where that can be done.
    fn beyond(
        &self,
        all: &BTreeSet<Position>,
        is_component: bool,
        target: impl Fn(&Position) -> bool,
    ) -> BTreeSet<Position> {
        let mut rest = BTreeSet::from_iter(all.iter().copied().filter(|it| !target(it)));
        loop {
            let escapes = |from: &Position| {
                let mut moves = self.moves[from].iter().filter(|it| all.contains(it));
                if from.2 == is_component {
                    moves.all(|it| rest.contains(it))
                } else {
                    moves.any(|it| rest.contains(it))
                }
            };
            let fewer = BTreeSet::from_iter(rest.iter().copied().filter(escapes));
            if fewer.len() == rest.len() {
                return rest;
            }
            rest = fewer;
        }
    }

    /// The positions that the component wins, by McNaughton's algorithm.
    fn solve(&mut self, all: BTreeSet<Position>) -> BTreeSet<Position> {
        if let Some(known) = self.known.get(&all) {
            return known.clone();
        }
        let marks = all.iter().fold(0, |marks, it| marks | it.3);
        let favours_component = self.case.component_wins(marks);
        let mut won = if favours_component { all.clone() } else { BTreeSet::new() };
        for mark in (0..8).map(|it| 1 << it).filter(|it| marks & it != 0) {
            let part = self.beyond(&all, favours_component, |it| it.3 & mark != 0);
            let inner = self.solve(part.clone());
            let lost = if favours_component { &part - &inner } else { inner };
            if !lost.is_empty() {
                let rest = self.beyond(&all, !favours_component, |it| lost.contains(it));
                let inner = self.solve(rest.clone());
                won = if favours_component { inner } else { &(&all - &rest) | &inner };
                break;
            }
        }
        self.known.entry(all).or_insert(won).clone()
    }
}

#[test]
fn games_agree_with_a_naive_solver() {
    let (mut winnable, mut alarms, cases) = (0, 0, 200);
    for seed in 0..cases {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::random(rng);
        let starts = [0, 1].map(|flag| case.enter([0; 2], [0, flag], false, 0));
        let (mut naive, mut waiting) = (
            Naive { case: &case, moves: BTreeMap::new(), known: BTreeMap::new() },
            starts.to_vec(),
        );
        while let Some(position) = waiting.pop() {
            if naive.moves.insert(position, case.moves(position)).is_none() {
                waiting.extend(
                    case.moves(position)
                        .into_iter()
                        .chain([false, true].map(|it| (position.0, position.1, it, 0))),
                );
            }
        }
        let won = naive.solve(naive.moves.keys().copied().collect());
        let text = case.text();
        let (module, objective) = parse_module(&text).unwrap_or_else(|it| panic!("{text}{it}"));
        let mut game = Search::new().solve_game(&module, &objective).unwrap();
        assert_eq!(
            game.can_be_won(),
            starts.iter().any(|it| won.contains(it)),
            "seed {seed}:\n{text}"
        );
        winnable += u64::from(game.can_be_won());
        for _ in 0..20 {
            game.restart();
            let mut position = starts[rng.usize(..2)];
            for _ in 0..8 {
                let is_won = won.contains(&(position.0, position.1, false, 0));
                assert_eq!(
                    game.step(&position.0),
                    Ok(is_won),
                    "seed {seed} at {position:?}:\n{text}"
                );
                alarms += usize::from(!is_won && game.can_be_won());
                let moves = case.moves((position.0, position.1, rng.bool(), 0));
                position = rng.choice(moves).unwrap();
            }
        }
    }
    assert!(
        (cases / 5..cases * 4 / 5).contains(&winnable) && alarms > 500,
        "{winnable} and {alarms}"
    );
}
