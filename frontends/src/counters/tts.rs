//! bfc's thread transition systems. A shared state is a control state, and each local state has a
//! counter of its threads.

use std::collections::{BTreeMap, BTreeSet};

use ahash::AHashSet;
use stampede_engine::system::{
    Control, Counter, Interval, Rule, Source, Split, System, Update, Zone,
};

use super::{Found, content_lines};
use crate::diagram::Node;
use crate::error::{Fault, Line, quoted};

/// Of shared states, and of local ones. Each gets a place, be it used or not.
const MOST_STATES: u32 = 1 << 21;

#[derive(Clone, Copy)]
struct Sizes {
    shared: u32,
    local: u32,
}

fn state(text: &str, count: u32, sort: &str) -> Result<u32, String> {
    match text.trim().parse() {
        Ok(state) if state < count => Ok(state),
        Ok(_) => Err(format!(
            "the {sort} state {} is out of range: there are {count}, from 0",
            text.trim()
        )),
        Err(_) => Err(format!("expected a {sort} state, not {}", quoted(text.trim()))),
    }
}

impl Sizes {
    fn control(self, text: &str) -> Result<Control, String> {
        state(text, self.shared, "shared").map(Control)
    }

    fn counter(self, text: &str) -> Result<Counter, String> {
        state(text, self.local, "local").map(Counter)
    }

    fn counters(self, list: &str) -> Result<Vec<Counter>, String> {
        list.split(',').filter(|_| !list.trim().is_empty()).map(|text| self.counter(text)).collect()
    }

    /// `s|once,twice,twice/any,number`
    fn start(self, text: &str) -> Result<(Control, Vec<Interval>), String> {
        let (bounded, unbounded) = text.split_once('/').unwrap_or((text, ""));
        if !text.contains(['|', '/']) {
            return Err(
                "expected a form such as 0|0 for one thread, or 0/0 for any number".to_owned()
            );
        }
        let (shared, bounded) = bounded.split_once('|').unwrap_or((bounded, ""));
        let mut initial: Vec<_> = (0..self.local)
            .map(|at| Interval { counter: Counter(at), least: 0, most: 0 })
            .collect();
        self.counters(bounded)?.iter().for_each(|it| initial[it.0 as usize].least += 1);
        initial.iter_mut().for_each(|it| it.most = it.least);
        self.counters(unbounded)?
            .iter()
            .for_each(|it| initial[it.0 as usize].most = Interval::ENDLESS);
        Ok((self.control(shared)?, initial))
    }

    fn rule(self, words: &[&str]) -> Result<Rule, String> {
        let [shared, local, arrow, next_shared, next_local, pairs @ ..] = words else {
            return Err("expected an edge such as `0 1 -> 2 3`".to_owned());
        };
        let (ends, [from, to]) = (
            [self.control(shared)?, self.control(next_shared)?],
            [self.counter(local)?, self.counter(next_local)?],
        );
        let mut moves = BTreeMap::<_, BTreeSet<_>>::new();
        for pair in pairs.chunks(3) {
            let ("->", [source, "~>", target]) = (*arrow, pair) else {
                return Err(
                    "only pairs such as `1 ~> 2` may follow, and only after `->`".to_owned()
                );
            };
            moves.entry(self.counter(source)?).or_default().insert(self.counter(target)?);
        }
        if 2 * pairs.len() / 3 > Rule::MOST_SOURCES {
            return Err(format!(
                "an edge has over {} pairs, which is the limit",
                Rule::MOST_SOURCES / 2
            ));
        }
        let guards = vec![Interval::at_least(from, 1)];
        match *arrow {
            "->" => Ok(broadcast(ends, Some([from, to]), &moves)),
            "~>" => Ok(broadcast(ends, None, &[(from, [to].into())].into())),
            "+>" => Ok(Rule::new(ends, guards, vec![Update::add(to, 1)], Vec::new())),
            other => Err(format!("expected ->, +> or ~>, not {}", quoted(other))),
        }
    }
}

/// One thread makes the `own` move, and each other thread makes one of the `moves` from its state.
fn broadcast(
    ends: [Control; 2],
    own: Option<[Counter; 2]>,
    moves: &BTreeMap<Counter, BTreeSet<Counter>>,
) -> Rule {
    let emptied =
        |&counter: &Counter| (counter, Update { counter, sources: Vec::new(), constant: 0 });
    let (mut updates, mut splits) = (BTreeMap::from_iter(moves.keys().map(emptied)), Vec::new());
    let mut add = |counter, source: Option<Source>, constant: i64| {
        let update = updates.entry(counter).or_insert(Update::add(counter, 0));
        update.sources.extend(source);
        update.constant += constant;
    };
    let mut shares = 0..;
    for (&counter, targets) in moves {
        let reserved = u32::from(own.is_some_and(|[from, _]| from == counter));
        if let (1, Some(&target)) = (targets.len(), targets.first()) {
            add(target, Some(Source::Whole(counter)), -i64::from(reserved));
        } else {
            splits.push(Split { counter, reserved, shares: targets.len() as u32 });
            targets.iter().for_each(|&target| add(target, shares.next().map(Source::Share), 0));
        }
    }
    if let Some([from, to]) = own {
        add(from, None, -i64::from(!moves.contains_key(&from)));
        add(to, None, 1);
    }
    let guards = Vec::from_iter(own.map(|[from, _]| Interval::at_least(from, 1)));
    Rule::new(ends, guards, updates.into_values().collect(), splits)
}

pub(crate) fn read_tts(text: &str, initial: Option<&str>) -> Result<Found, Fault> {
    let mut lines = content_lines(text);
    let (heading, counts) = lines.next().ok_or_else(|| Line(1).fault("the file is empty"))?;
    let sizes = match Vec::from_iter(counts.split_whitespace().map(str::parse))[..] {
        [Ok(shared @ 1..=MOST_STATES), Ok(local @ 1..=MOST_STATES)] => Sizes { shared, local },
        _ => {
            return Err(heading.fault(format!(
                "expected the numbers of shared and local states, each from 1 to {MOST_STATES}"
            )));
        }
    };
    let initial = initial.unwrap_or("0/0");
    let (start, initial) = sizes
        .start(initial)
        .map_err(|cause| Fault::of_file(format!("--initial {}: {cause}", quoted(initial))))?;
    let (mut system, mut rules) =
        (System { controls: sizes.shared, start, initial, rules: Vec::new() }, Vec::new());
    let mut seen = AHashSet::new();
    for (line, text) in lines {
        let spaced = text.replace("->", " -> ").replace("+>", " +> ").replace("~>", " ~> ");
        let words: Vec<_> = spaced.split_whitespace().collect();
        let (rule, name) =
            (sizes.rule(&words).map_err(|cause| line.fault(cause))?, words.join(" "));
        if seen.insert(name.clone()) {
            rules.push(Node::new(&name, line));
            system.rules.push(rule);
        }
    }
    let shared = (0..sizes.shared).filter(|_| sizes.shared > 1).map(|at| format!("s{at}"));
    let places = (0..sizes.local)
        .map(|at| format!("l{at}"))
        .chain(shared)
        .map(|name| Node::new(&name, heading))
        .collect();
    Ok(Found { system, branching: None, target: Vec::new(), places, rules, start: None })
}

/// `s|l1,l2`: the shared state, and at least these threads.
pub(super) fn target(text: &str, system: &System, line: Line) -> Result<Zone, Fault> {
    let sizes = Sizes { shared: system.controls, local: system.initial.len() as u32 };
    let (shared, locals) =
        text.split_once('|').ok_or_else(|| line.fault("expected a target such as 1|2,2"))?;
    let (control, mut threads) = sizes
        .control(shared)
        .and_then(|it| Ok((it, sizes.counters(locals)?)))
        .map_err(|cause| line.fault(cause))?;
    threads.sort_unstable();
    let intervals =
        threads.chunk_by(|a, b| a == b).map(|same| Interval::at_least(same[0], same.len() as u32));
    Ok(Zone { control: Some(control), intervals: intervals.collect() })
}
