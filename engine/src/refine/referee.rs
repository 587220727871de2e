//! Plays a strategy out on the models themselves. It shares nothing with the solver, and every
//! strategy passes through here before it is shown.

use ahash::AHashSet;

use super::{Challenge, Labelled, Strategy};
use crate::Stop;
use crate::model::successors_of;

type State = Vec<u64>;

/// Whether each step is real, each answer meets a later challenge, and so every play ends with a
/// step that has no answer.
pub(crate) fn wins(
    strategy: &Strategy,
    implementation: &Labelled<'_>,
    specification: &Labelled<'_>,
    check: &dyn Fn() -> Result<(), Stop>,
) -> Result<bool, Stop> {
    let challenges = strategy.challenges();
    // The challenges at `next` can all be made from `own`, and between them they meet all `rivals`.
    let goes_on = |own: &[u64], rivals: &[State], next: &[usize], least: usize| {
        let next = next.iter().map(|&it| challenges.get(it).filter(|_| it >= least));
        let Some(next) = next.collect::<Option<Vec<_>>>() else { return false };
        let met = AHashSet::from_iter(next.iter().flat_map(|it| it.specification_states()));
        let steps = match next.is_empty() {
            true => AHashSet::new(),
            false => AHashSet::from_iter(successors_of(implementation.model, own)),
        };
        next.iter().all(|it| steps.contains(&(it.step(), it.state().to_vec())))
            && rivals.iter().all(|it| met.contains(it.as_slice()))
    };
    if !initial_states(implementation).iter().any(|it| it == strategy.start())
        || !goes_on(strategy.start(), &initial_states(specification), strategy.first(), 0)
    {
        return Ok(false);
    }
    for (index, challenge) in challenges.iter().enumerate() {
        check()?;
        let rivals = match (implementation.action)(challenge.step()) {
            None => challenge.rivals.clone(),
            Some(action) => answers(specification, challenge, &action, check)?,
        };
        if !goes_on(challenge.state(), &rivals, challenge.next(), index + 1) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn initial_states(side: &Labelled<'_>) -> Vec<State> {
    let mut states = Vec::new();
    side.model.initial_states(&mut |state| states.push(state.to_vec()));
    states
}

/// The states after any silent steps and then the action.
fn answers(
    specification: &Labelled<'_>,
    challenge: &Challenge,
    action: &str,
    check: &dyn Fn() -> Result<(), Stop>,
) -> Result<Vec<State>, Stop> {
    let (mut waiting, mut ends) = (challenge.rivals.clone(), Vec::new());
    let mut seen = AHashSet::from_iter(waiting.clone());
    while let Some(state) = waiting.pop() {
        check()?;
        for (step, next) in successors_of(specification.model, &state) {
            match (specification.action)(step) {
                None if seen.insert(next.clone()) => waiting.push(next),
                Some(own) if own == action => ends.push(next),
                _ => {}
            }
        }
    }
    Ok(ends)
}
