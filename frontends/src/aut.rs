//! Reads the Aldebaran format of CADP and mCRL2: a header, and then one edge a line.

use stampede_engine::Net;
use stampede_engine::lts::{Action, Edge, Lts, Network};

use crate::error::{Fault, Line, Warnings, printable, quoted};
use crate::process::{Component, Numbering, Process, SILENT};

const HEADER: &str = "des (initial state, transitions, states)";

pub(crate) fn starts(head: &str) -> bool {
    after_keyword(head.trim_start()).is_some_and(|rest| rest.starts_with('('))
}

fn after_keyword(line: &str) -> Option<&str> {
    let (word, rest) = line.split_at_checked(3)?;
    word.eq_ignore_ascii_case("des").then(|| rest.trim_start())
}

/// The three parts between the brackets. The middle one may hold commas.
fn triple(text: &str) -> Option<[&str; 3]> {
    let (first, rest) = text.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    let (middle, last) = rest.rsplit_once(',')?;
    Some([first, middle, last].map(str::trim))
}

fn number(text: &str, what: &str, line: Line) -> Result<u64, Fault> {
    text.parse().map_err(|_| match text.contains('/') {
        true => line.fault("probabilistic transitions are not read"),
        false => line
            .fault(format!("the {what} {} is not a whole number from 0 to 2^64 - 1", quoted(text))),
    })
}

pub(crate) fn read(text: &str, warnings: &mut Warnings) -> Result<Process, Fault> {
    let mut lines = (1..).map(Line).zip(text.lines().map(str::trim)).filter(|it| !it.1.is_empty());
    let (top, header) = lines.next().ok_or_else(|| Line(1).fault("the file is empty"))?;
    let [initial, edge_count, state_count] = after_keyword(header)
        .and_then(triple)
        .ok_or_else(|| top.fault(format!("expected {HEADER}, not {}", quoted(header))))?;
    let edge_count = number(edge_count, "number of transitions", top)?;
    let state_count = number(state_count, "number of states", top)?;
    if edge_count > Net::MAX_NODES as u64 {
        return Err(top.fault("there are more than 16,000,000 transitions, which is the limit"));
    }
    // The header's count is not trusted with memory, so only the states that occur are kept.
    let (mut states, mut labels) = (Numbering::default(), Numbering::default());
    let mut state = |text, line| match number(text, "state", line)? {
        own if own < state_count => Ok(states.of(own)),
        own => Err(line.fault(format!(
            "there is no state {own}: the header gives {state_count} states, which count from 0"
        ))),
    };
    state(initial, top)?;
    labels.of(SILENT);
    let mut edges = Vec::new();
    for (line, text) in lines {
        let [from, label, to] = triple(text).ok_or_else(|| {
            line.fault(format!("expected (from, label, to), not {}", quoted(text)))
        })?;
        let label = match unquoted(label).map_err(|cause| line.fault(cause))? {
            "i" => Action::SILENT.0,
            label => labels.of(label),
        };
        if edges.len() as u64 == edge_count {
            let cause = format!("the header gives {edge_count} transitions, and this is one more");
            return Err(line.fault(cause));
        }
        edges.push((state(from, line)?, Edge { label, target: state(to, line)? }));
    }
    if (edges.len() as u64) < edge_count {
        return Err(top.fault(format!(
            "the header gives {edge_count} transitions, but the file has {}; is it cut short?",
            edges.len()
        )));
    }
    let (states, labels) = (states.all, labels.all);
    if (states.len() as u64) < state_count {
        let occur = states.len();
        warnings.add(top, format!("the header gives {state_count} states, but only {occur} occur"));
    }
    let lts = Lts::new(states.len() as u32, labels.len() as u32, edges);
    let states = states.iter().map(u64::to_string).collect();
    Ok(Process {
        name: None,
        network: Network::of(lts),
        actions: action_names(&labels)?,
        hidden: Vec::new(),
        components: vec![Component { name: "state".to_owned(), states }],
    })
}

fn unquoted(label: &str) -> Result<&str, String> {
    let inner = match label.strip_prefix('"') {
        Some(rest) => rest.strip_suffix('"'),
        None => Some(label).filter(|it| it.matches('"').count() % 2 == 0),
    };
    match inner {
        Some("") => Err("the label is empty; a silent step is written i".to_owned()),
        Some(inner) => Ok(inner),
        None => Err(format!("the label {} lacks a quote", quoted(label))),
    }
}

/// The format has no escapes, so ours are undone only in a label that could have been written so.
fn action_names(labels: &[&str]) -> Result<Vec<String>, Fault> {
    let name = |&label: &&str| {
        unescaped(label).filter(|it| escaped(it) == label).unwrap_or_else(|| label.into())
    };
    let (names, mut spellings) = (Vec::from_iter(labels.iter().map(name)), ahash::AHashMap::new());
    for (name, label) in names.iter().zip(labels).filter(|it| it.1.contains('\\')) {
        if let Some(other) = spellings.insert(name, label) {
            return Err(Fault::of_file(format!(
                "the labels {} and {} differ only in how a backslash is written",
                quoted(other),
                quoted(label)
            )));
        }
    }
    Ok(names)
}

/// A label as it is written, without quotes and control characters.
pub(crate) fn escaped(label: &str) -> String {
    printable(&label.replace('\\', r"\\")).replace('"', r"\u{22}")
}

fn unescaped(label: &str) -> Option<String> {
    let (mut characters, mut plain) = (label.chars(), String::new());
    while let Some(character) = characters.next() {
        plain.push(match (character == '\\').then(|| characters.next()) {
            None => character,
            Some(Some('n')) => '\n',
            Some(Some('r')) => '\r',
            Some(Some('t')) => '\t',
            Some(Some('u')) => {
                let digits =
                    String::from_iter(characters.by_ref().skip(1).take_while(|&it| it != '}'));
                char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
            }
            Some(other) => other?,
        });
    }
    Some(plain)
}
