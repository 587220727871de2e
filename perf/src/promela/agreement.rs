//! Sets Stampede's answers for one program against SPIN's.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Result;
use serde::Deserialize;

use super::oracle::{Answers, Verdict};
use crate::product::Product;
use crate::watchdog::{self, Ending};

const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Of `check` or of `explore`.
#[derive(Deserialize)]
struct Reply {
    states: Option<u64>,
    #[serde(default)]
    results: Vec<Checked>,
}

#[derive(Deserialize)]
struct Checked {
    property: String,
    kind: String,
    verdict: String,
    trace: Option<Trace>,
}

#[derive(Deserialize)]
struct Trace {
    steps: Vec<String>,
    loop_from: Option<usize>,
}

impl Trace {
    /// Whether only a claim moves in its loop. A process has its pid in brackets.
    fn has_ended(&self) -> bool {
        let is_of_claim =
            |step: &String| step.split(' ').next().is_some_and(|it| !it.ends_with(']'));
        self.loop_from.is_some_and(|start| self.steps.iter().skip(start).all(is_of_claim))
    }
}

#[derive(Default)]
pub struct Differences {
    /// One line for each, which starts with the command's words.
    pub lines: Vec<String>,
    /// Claims that a run violates which ends. Such a run is fair, but `pan -f` misses some.
    pub missed_by_spin: u64,
}

impl Reply {
    fn verdict(&self) -> String {
        let of_kind = |kind| self.results.iter().filter(move |it| it.kind == kind);
        for (kind, verdict) in [("safety", Verdict::Violated), ("deadlock", Verdict::Deadlock)] {
            if of_kind(kind).any(|it| it.verdict == "violated") {
                return verdict.to_string();
            } else if let Some(open) = of_kind(kind).find(|it| it.verdict != "holds") {
                return open.verdict.clone();
            }
        }
        of_kind("deadlock").next().map_or("no result", |it| &it.verdict).to_owned()
    }

    fn verdict_of(&self, property: &str) -> String {
        let result = self.results.iter().find(|it| it.property == property);
        result.map_or("no result", |it| &it.verdict).to_owned()
    }
}

pub fn differences(product: &Product, file: &Path, spin: &Answers) -> Result<Differences> {
    let (mut lines, missed) = (Vec::new(), RefCell::new(BTreeSet::new()));
    let mut compare = |words: &str, pairs: &dyn Fn(Reply) -> Vec<[String; 3]>| {
        match ask(product, words, file)? {
            Ok(reply) => {
                for [what, own, spin] in pairs(reply).iter().filter(|[_, own, spin]| own != spin) {
                    lines.push(format!("{words}: {what}: {own}, but SPIN has {spin}"));
                }
            }
            Err(complaint) => lines.push(format!("{words}: {complaint}")),
        }
        anyhow::Ok(())
    };
    for (is_fair, fairness) in [(false, ""), (true, " --weak-fair all")] {
        let properties = || spin.properties.iter().filter(|it| it.is_fair == is_fair);
        if is_fair && properties().next().is_none() {
            continue;
        }
        for reduction in ["", " --no-reduction"] {
            compare(&format!("check{reduction}{fairness}"), &|mut reply| {
                let has_ended = |name: &str| {
                    reply.results.iter().any(|it| {
                        it.property == name && it.trace.as_ref().is_some_and(Trace::has_ended)
                    })
                };
                let (left_out, compared): (Vec<_>, Vec<_>) = properties()
                    .partition(|it| is_fair && it.verdict == Verdict::Holds && has_ended(&it.name));
                missed.borrow_mut().extend(left_out.iter().map(|it| &it.name));
                let mut pairs = Vec::from_iter(compared.iter().map(|it| {
                    [it.name.clone(), reply.verdict_of(&it.name), it.verdict.to_string()]
                }));
                // A claim such as `[] p` may have the kind of an assertion.
                reply.results.retain(|it| properties().all(|known| known.name != it.property));
                pairs.push(["verdict".to_owned(), reply.verdict(), spin.verdict.to_string()]);
                pairs
            })?;
        }
    }
    if let Some(states) = spin.states {
        compare("explore --no-reduction", &|reply| {
            let own = reply.states.map_or("no count".to_owned(), |it| it.to_string());
            vec![["states".to_owned(), own, states.to_string()]]
        })?;
    }
    Ok(Differences { lines, missed_by_spin: missed.take().len() as u64 })
}

/// The inner error says how the run went wrong.
fn ask(product: &Product, words: &str, file: &Path) -> Result<Result<Reply, String>> {
    let mut command = Command::new(&product.0);
    command.args(words.split(' ')).args(["--json", "--quiet", "--"]).arg(file);
    let watched = watchdog::run(command.stdin(Stdio::null()), TIME_LIMIT)?;
    Ok(match watched.ending {
        Ending::Exited(status) if matches!(status.code(), Some(0 | 1)) => {
            serde_json::from_str(&watched.output).map_err(|it| format!("unreadable answer: {it}"))
        }
        _ => Err(watched.complaint()),
    })
}
