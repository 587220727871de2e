//! Lets the properties of a process speak of its actions. Each has a place that says it came last,
//! but only those that are spoken of are kept up, since they split the states.

use stampede::{Predicate, Property, Sum};
use stampede_frontends::property::{Kind, Query};

use crate::failure::Failure;
use crate::supervisor::Job;

const STAYS_TRUE: &str = "a run can end in a deadlock just after an action that is named here, which then stays true for ever; `action && !deadlock` rules that out";

/// Whether a formula, as it is echoed, may use the action as a condition.
pub fn mentions(formula: &str, action: &str) -> bool {
    let escaped = action.replace('\\', r"\\").replace('"', "\\\"");
    let is_inner = |it: char| it.is_ascii_alphanumeric() || matches!(it, '_' | '.');
    formula.contains(&format!("\"{escaped}\""))
        || formula.match_indices(action).any(|(at, _)| {
            let (before, after) = (&formula[..at], &formula[at + action.len()..]);
            !before.ends_with(is_inner)
                && !after.starts_with(is_inner)
                && !before.ends_with("fireable(")
        })
}

/// The job on the net that the properties need, and those.
pub fn net_for<'a>(
    job: &Job<'a>,
    read: impl FnOnce(&Job<'_>) -> Result<Vec<Query>, Failure>,
) -> Result<(Job<'a>, Vec<Query>), Failure> {
    let unwatched = job.with_net(Some(&|_| false))?;
    let (mut queries, model) = (read(&unwatched)?, &unwatched.model);
    let named_in = |query: &Query| {
        let places = model.net().places().filter(|&it| model.is_action_place(it));
        Vec::from_iter(places.filter(|&it| mentions(&query.formula, model.net().place_name(it))))
    };
    let mut watched = ahash::AHashSet::new();
    for query in &mut queries {
        let places = named_in(query);
        watched.extend(places.iter().map(|&it| model.net().place_name(it).to_owned()));
        if query.kind == Kind::Temporal && !places.is_empty() {
            let ends_so = Predicate::all([Predicate::deadlock(), Sum::of(places).at_least(1)]);
            query.vacuities.push((STAYS_TRUE.to_owned(), Property::reachable(ends_so)));
        }
    }
    if watched.is_empty() {
        return Ok((unwatched, queries));
    }
    drop(unwatched);
    Ok((job.with_net(Some(&|action| watched.contains(action)))?, queries))
}
