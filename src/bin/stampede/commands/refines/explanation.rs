//! A strategy in the models' own names, as text and as JSON.

use std::fmt;

use ahash::AHashMap;
use serde::Serialize;
use stampede::{Challenge, Strategy};

use super::side::Side;
use crate::output::{counted, grouped, printable};
use crate::run::{STEPS_SHOWN, write_steps};

/// The JSON has so many steps of a strategy in full, and so many states for each.
const NODES_KEPT: usize = 100_000;
const STATES_KEPT: usize = 8;
/// The text has so many lines of a tree, branches of one step, and characters of a state.
const LINES_SHOWN: usize = 200;
const BRANCHES_SHOWN: usize = 8;
const STATE_WIDTH: usize = 100;
/// Deeper branches are indented no further.
const DEEPEST_INDENT: usize = 20;

#[derive(Serialize)]
pub struct Explanation {
    /// The implementation's initial state.
    start: String,
    first: Vec<usize>,
    /// Whether all the nodes are there.
    complete: bool,
    nodes: Vec<Node>,
    /// All the steps, if it does not branch.
    #[serde(skip)]
    run: Option<Vec<Move>>,
}

#[derive(Serialize)]
struct Move {
    step: String,
    /// `None` if it is silent.
    action: Option<String>,
}

#[derive(Serialize)]
struct Node {
    specification_states: Vec<String>,
    specification_state_count: usize,
    #[serde(flatten)]
    taken: Move,
    state: String,
    next: Vec<usize>,
}

#[derive(Serialize)]
pub struct Run<'a> {
    steps: Vec<&'a str>,
    /// The visible ones.
    actions: Vec<&'a str>,
}

impl Explanation {
    pub fn of(strategy: &Strategy, own: &Side<'_>, rival: &Side<'_>) -> Self {
        let all = strategy.challenges();
        let mut sources = vec![strategy.start(); all.len()];
        all.iter().for_each(|it| it.next().iter().for_each(|&next| sources[next] = it.state()));
        let steps = || all.iter().zip(sources.iter().copied());
        let taken = |(it, from): (&Challenge, &[u64])| Move {
            step: own.step_name(it.step(), from, it.state()).to_owned(),
            action: own.action(it.step()),
        };
        let node = |(it, from): (&Challenge, &[u64])| Node {
            specification_states: it
                .specification_states()
                .take(STATES_KEPT)
                .map(|it| rival.state_text(it))
                .collect(),
            specification_state_count: it.specification_states().len(),
            taken: taken((it, from)),
            state: own.state_text(it.state()),
            next: it.next().to_vec(),
        };
        Self {
            start: own.state_text(strategy.start()),
            first: strategy.first().to_vec(),
            complete: all.len() <= NODES_KEPT,
            nodes: steps().take(NODES_KEPT).map(node).collect(),
            run: strategy.is_run().then(|| steps().map(taken).collect()),
        }
    }

    pub fn run(&self) -> Option<Run<'_>> {
        let moves = self.run.as_ref()?;
        Some(Run {
            steps: moves.iter().map(|it| &*it.step).collect(),
            actions: moves.iter().filter_map(|it| it.action.as_deref()).collect(),
        })
    }

    fn write_run(&self, moves: &[Move], out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "  the specification cannot match the last of {}:",
            counted(moves.len() as u64, "step")
        )?;
        write_steps(out, moves.len(), STEPS_SHOWN, moves.iter().map(|it| || it.to_string()))?;
        match self.nodes.last().filter(|_| self.complete) {
            Some(last) => writeln!(out, "  before that step it is in {}", last.rivals()),
            None => Ok(()),
        }
    }

    fn write_tree(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        enum Line {
            Case(usize),
            Step(usize),
            MoreCases(usize),
        }
        let follow = |next: &[usize], depth: usize| match *next {
            [only] => vec![(depth, Line::Step(only))],
            _ => {
                let cases = next.iter().take(BRANCHES_SHOWN).map(|&it| Line::Case(it));
                let more = (next.len() > BRANCHES_SHOWN)
                    .then(|| Line::MoreCases(next.len() - BRANCHES_SHOWN));
                cases.chain(more).rev().map(|line| (depth, line)).collect()
            }
        };
        writeln!(
            out,
            "  whatever the specification answers, some step comes that it cannot match:"
        )?;
        let (mut waiting, mut numbers) = (follow(&self.first, 1), AHashMap::new());
        for _ in 0..LINES_SHOWN {
            let Some((depth, line)) = waiting.pop() else { break };
            write!(out, "{:1$}", "", 2 * depth.min(DEEPEST_INDENT))?;
            match line {
                Line::MoreCases(count) => {
                    writeln!(out, "... {}", counted(count as u64, "more case"))?
                }
                Line::Case(at) | Line::Step(at) if at >= self.nodes.len() => writeln!(out, "...")?,
                Line::Case(at) => {
                    writeln!(out, "if it is now in {}:", self.nodes[at].rivals())?;
                    waiting.push((depth + 1, Line::Step(at)));
                }
                Line::Step(at) if let Some(number) = numbers.get(&at) => {
                    writeln!(out, "go on as from step {number}")?
                }
                Line::Step(at) => {
                    let (Node { taken, next, .. }, number) = (&self.nodes[at], numbers.len() + 1);
                    numbers.insert(at, number);
                    writeln!(
                        out,
                        "{number}. {taken}{}",
                        if next.is_empty() { "  <- no answer" } else { "" }
                    )?;
                    waiting.extend(follow(next, depth));
                }
            }
        }
        match waiting.is_empty() {
            true => Ok(()),
            false => writeln!(
                out,
                "  ... the tree goes on; --json gives up to {} steps",
                grouped(NODES_KEPT as u64)
            ),
        }
    }
}

impl Node {
    fn rivals(&self) -> String {
        let state = &self.specification_states[0];
        let shown = match state.char_indices().nth(STATE_WIDTH) {
            Some((end, _)) => printable(&state[..end]) + "…",
            None => printable(state),
        };
        match self.specification_state_count - 1 {
            0 => shown,
            others => format!("{shown} or in {}", counted(others as u64, "other state")),
        }
    }
}

impl fmt::Display for Move {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&printable(&match &self.action {
            None => format!("({})", self.step),
            Some(action) if action.starts_with(&self.step) => action.clone(),
            Some(action) => format!("{action}  by {}", self.step),
        }))
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.run {
            Some(moves) => self.write_run(moves, out),
            None => self.write_tree(out),
        }
    }
}
