//! The options that say which runs are fair.

use std::fmt;

use clap::Args;
use serde::Serialize;
use stampede::{Net, NetFile, Search};
use stampede_engine::temporal::{Fairness, Strength};
use stampede_frontends::murphi::Murphi;
use stampede_frontends::property::Names;

use crate::output::{counted, printable};

const ALL: &str = "all";
const NAMES_SHOWN: usize = 8;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Fairness")]
pub struct FairnessArgs {
    /// Transitions, rules or processes that fire if they stay enabled, as in t1,t2, or `all`; may be repeated
    #[arg(long, value_name = "TRANSITIONS")]
    pub weak_fair: Vec<String>,
    /// Transitions that fire if they are enabled again and again; likewise
    #[arg(long, value_name = "TRANSITIONS")]
    pub strong_fair: Vec<String>,
}

/// Its keys stand among those of a report or a trace file.
#[derive(Serialize)]
pub struct NamedFairness<'a> {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    weak_fair: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    strong_fair: Vec<&'a str>,
}

impl FairnessArgs {
    pub fn is_empty(&self) -> bool {
        self.weak_fair.is_empty() && self.strong_fair.is_empty()
    }

    /// A list is cut at its commas unless it `is_name` as a whole.
    pub fn named(&self, is_name: impl Fn(&str) -> bool) -> RuleFairness {
        let [weak, strong] = [&self.weak_fair, &self.strong_fair].map(|lists| {
            let names =
                lists.iter().flat_map(|it| if is_name(it) { vec![&**it] } else { parts(it) });
            names.map(str::to_owned).collect()
        });
        RuleFairness { weak, strong }
    }

    /// With what the model demands itself. A coloured transition stands for each of its bindings.
    pub fn resolve(&self, model: &NetFile) -> Result<Fairness, String> {
        let (names, mut fairness) = (Names::in_file(model), model.net().fairness().clone());
        for (strength, lists) in
            [(Strength::Weak, &self.weak_fair), (Strength::Strong, &self.strong_fair)]
        {
            let whole_or_parts = lists.iter().flat_map(|it| {
                if names.expect_transitions(it).is_ok() { vec![&**it] } else { parts(it) }
            });
            for name in whole_or_parts {
                match names.expect_transitions(name) {
                    Ok(transitions) => fairness.demand(strength, transitions.iter().copied()),
                    Err(_) if name.eq_ignore_ascii_case(ALL) => {
                        fairness.demand(strength, model.net().transitions())
                    }
                    Err(reason) => return Err(reason),
                }
            }
        }
        Ok(fairness)
    }
}

/// The names of rules, of their instances or of processes, or `all`.
#[derive(Clone, Debug, Default)]
pub struct RuleFairness {
    pub weak: Vec<String>,
    pub strong: Vec<String>,
}

impl RuleFairness {
    /// A rule stands for each of its instances.
    pub fn resolve(&self, model: &Murphi) -> Result<Fairness, String> {
        let mut fairness = Fairness::default();
        for (strength, names) in [(Strength::Weak, &self.weak), (Strength::Strong, &self.strong)] {
            for name in names {
                let all = |reason| {
                    if name.eq_ignore_ascii_case(ALL) {
                        Ok(0..model.program().steps())
                    } else {
                        Err(reason)
                    }
                };
                fairness.demand_steps(strength, model.steps_named(name).or_else(all)?);
            }
        }
        Ok(fairness)
    }

    pub fn named(&self) -> NamedFairness<'_> {
        let [weak_fair, strong_fair] =
            [&self.weak, &self.strong].map(|it| it.iter().map(String::as_str).collect());
        NamedFairness { weak_fair, strong_fair }
    }
}

/// Cut at the commas that are in no binding.
pub fn parts(list: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_cut = |it| {
        depth += i64::from(it == '(') - i64::from(it == ')');
        it == ',' && depth == 0
    };
    list.split(is_cut).map(str::trim).collect()
}

pub fn apply(fairness: &Fairness, search: Search) -> Search {
    fairness.demands().fold(search, |search, (transition, strength)| match strength {
        Strength::Weak => search.weakly_fair([transition]),
        Strength::Strong => search.strongly_fair([transition]),
    })
}

impl<'a> NamedFairness<'a> {
    pub fn of(fairness: &Fairness, net: &'a Net) -> Self {
        let names = |wanted| {
            fairness
                .demands()
                .filter(|it| it.1 == wanted)
                .map(|it| net.transition_name(it.0))
                .collect()
        };
        Self { weak_fair: names(Strength::Weak), strong_fair: names(Strength::Strong) }
    }
}

impl fmt::Display for NamedFairness<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (strength, names) in [("weak", &self.weak_fair), ("strong", &self.strong_fair)] {
            match names.len() {
                0 => {}
                1..=NAMES_SHOWN => writeln!(
                    out,
                    "assuming  {strength} fairness of {}",
                    printable(&names.join(", "))
                )?,
                count => writeln!(
                    out,
                    "assuming  {strength} fairness of {}",
                    counted(count as u64, "transition")
                )?,
            }
        }
        Ok(())
    }
}
