//! Which actions are silent, and warnings of names that seem meant to match but do not.

use ahash::AHashSet;
use clap::Args;
use stampede::Format;
use stampede_frontends::process::{near_miss, nearest_action};

use super::side::{Act, Side};
use crate::fairness;

/// Each action that the specification lacks is compared with all that it has, so only this many are.
const ACTIONS_COMPARED: usize = 50;
const MISSES_SHOWN: usize = 5;

#[derive(Debug, Args)]
#[command(next_help_heading = "Actions")]
pub struct HidingArgs {
    /// Make actions silent on both sides, as in send,'ack*'; `send` covers send.1, send(1) and "send !1" too
    #[arg(long, value_name = "ACTIONS")]
    hide: Vec<String>,
    /// Also hide each action of the implementation that the specification does not have
    #[arg(long)]
    hide_others: bool,
}

/// `*` stands for any text, and data may follow the pattern.
fn matches(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(mut rest) = pieces.next().and_then(|first| name.strip_prefix(first)) else {
        return false;
    };
    let is_end = |rest: &str| rest.is_empty() || rest.starts_with(['.', '(', '{', ' ', '!']);
    let Some(last) = pieces.next_back() else { return is_end(rest) };
    for piece in pieces {
        let Some((_, after)) = rest.split_once(piece) else { return false };
        rest = after;
    }
    let starts = (0..=rest.len()).filter_map(|at| rest.get(at..));
    starts.filter_map(|it| it.strip_prefix(last)).any(is_end)
}

impl HidingArgs {
    /// The implementation comes first. Returns warnings.
    pub fn apply(&self, sides: &mut [Side<'_>; 2]) -> Vec<String> {
        let mut warnings = Vec::new();
        for list in &self.hide {
            // A name may have commas of its own.
            let parts = if hide(list, sides) { Vec::new() } else { fairness::parts(list) };
            for pattern in parts.into_iter().filter(|it| !it.is_empty()) {
                if !hide(pattern, sides) {
                    let names = sides.iter().flat_map(|it| &it.acts).map(|it| it.name);
                    let hint =
                        nearest_action(pattern, names).map(|it| format!("; did you mean {it:?}?"));
                    warnings.push(format!(
                        "--hide {pattern:?} matches no action{}",
                        hint.unwrap_or_default()
                    ));
                }
            }
        }
        if self.hide_others {
            warnings.extend(near_misses(&sides[0], &sides[1]));
            let known = AHashSet::from_iter(sides[1].visible().map(|it| it.name));
            sides[0].acts.iter_mut().for_each(|it| it.is_silent |= !known.contains(it.name));
        }
        warnings
    }
}

/// Returns whether the pattern matches anything.
fn hide(pattern: &str, sides: &mut [Side<'_>; 2]) -> bool {
    let acts = sides.iter_mut().flat_map(|it| &mut it.acts);
    let hidden = acts.filter(|it| matches(pattern, it.name));
    hidden.map(|it| it.is_silent = true).count() > 0
}

pub fn near_misses(own: &Side<'_>, rival: &Side<'_>) -> Vec<String> {
    let known = AHashSet::from_iter(rival.visible().map(|it| it.name));
    let ids = AHashSet::from_iter(rival.visible().map(|it| it.id));
    let used = AHashSet::from_iter(own.visible().map(|it| it.name));
    // An action that both sides have is not likely to be the twin of another.
    let spare = || rival.visible().map(|it| it.name).filter(|it| !used.contains(it));
    let mut seen = AHashSet::new();
    let missing = own.visible().filter(|it| !known.contains(it.name) && seen.insert(it.name));
    let warning = |&Act { name, id, .. }: &Act<'_>| {
        let hint = if known.contains(id) || ids.contains(name) {
            "--ids names the steps of nets by their ids, not their labels".to_owned()
        } else if name == "i" && rival.format() == Format::Aut {
            "in a .aut file it is silent, as --hide i makes it here".to_owned()
        } else {
            format!("it has {:?}", near_miss(name, spare())?)
        };
        Some(format!("the specification has no action {name:?}; {hint}"))
    };
    missing.take(ACTIONS_COMPARED).filter_map(warning).take(MISSES_SHOWN).collect()
}
