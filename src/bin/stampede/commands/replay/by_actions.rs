//! Follows a trace of actions on the net of a process, in all the states that they may lead to.

use ahash::AHashSet;
use stampede::{NetFile, PlaceId, TransitionId};
use stampede_frontends::process::nearest_action;
use stampede_frontends::trace::SavedTrace;

struct Visit {
    /// Sorted. No place has more than one token.
    marked: Vec<PlaceId>,
    /// The index of the visit before, and the step since.
    from: Option<(usize, TransitionId)>,
}

/// Transitions that take as many of the actions as can be, and why the next one cannot be taken.
pub fn follow(model: &NetFile, trace: &SavedTrace) -> (Vec<TransitionId>, Option<String>) {
    let net = model.net();
    let mut users = vec![Vec::new(); net.places().len()];
    for step in net.transitions() {
        let places = net.places_of(step).filter(|&it| !model.is_action_place(it));
        places.for_each(|it| users[it.index()].push(step));
    }
    let mut marking = vec![0; users.len()];
    let mut after = |marked: &[PlaceId], step| {
        marked.iter().for_each(|it| marking[it.index()] = 1);
        let fired = net.fire(&mut marking, step);
        let mut places = Vec::from_iter(marked.iter().copied().chain(net.places_of(step)));
        places.retain(|it| std::mem::take(&mut marking[it.index()]) > 0);
        places.sort_unstable();
        fired.ok().map(|()| places)
    };
    let marked = net.places().filter(|&it| net.initial_tokens(it) > 0).collect();
    let (mut visits, mut first, mut obstacle) = (vec![Visit { marked, from: None }], 0, None);
    for (index, action) in trace.steps.iter().enumerate() {
        let mut next = Vec::new();
        for (at, Visit { marked, .. }) in visits.iter().enumerate().skip(first) {
            let steps = marked.iter().flat_map(|it| &users[it.index()]);
            for &step in steps.filter(|&&it| model.step_name(it) == action) {
                next.extend(
                    after(marked, step).map(|marked| Visit { marked, from: Some((at, step)) }),
                );
            }
        }
        let recorded = trace.transitions.get(index).map(String::as_str);
        let is_recorded = |it: &Visit| it.from.map(|it| net.transition_name(it.1)) == recorded;
        let (has_recorded, mut seen) = (next.iter().any(is_recorded), AHashSet::new());
        next.retain(|it| (!has_recorded || is_recorded(it)) && seen.insert(it.marked.clone()));
        if next.is_empty() {
            obstacle = Some(why_not(model, action));
            break;
        }
        first = visits.len();
        visits.extend(next);
    }
    let back = std::iter::successors(visits[first].from, |it| visits[it.0].from);
    let mut steps = Vec::from_iter(back.map(|it| it.1));
    steps.reverse();
    (steps, obstacle)
}

fn why_not(model: &NetFile, action: &str) -> String {
    let known = || model.net().transitions().map(|it| model.step_name(it));
    match known().all(|it| it != action).then(|| nearest_action(action, known())).flatten() {
        Some(nearest) => format!("the process never takes {action:?}; did you mean {nearest:?}?"),
        None => format!("{action:?} is not possible here"),
    }
}
