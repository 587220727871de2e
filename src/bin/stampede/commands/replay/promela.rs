//! Follows the saved run of a Promela model, by the interpreter and without reductions.

use stampede_frontends::promela::story::Story;
use stampede_frontends::promela::trace::SavedRun;
use stampede_frontends::promela::{Promela, Purpose};

use super::follow::Rejection;
use crate::failure::Failure;
use crate::fairness::RuleFairness;
use crate::promela::fairness;

/// The story has the steps that were good.
pub(super) fn follow(
    mut model: Promela,
    saved: &SavedRun,
) -> Result<(Story, Option<Rejection>), Failure> {
    let whole = |reason| Ok((Story::default(), Some(Rejection { step: None, reason })));
    let ask = match saved.formula.as_deref().map(|it| model.ask(it, "formula")).transpose() {
        Ok(ask) => ask,
        Err(error) => {
            return whole(format!("its formula is not about this model: {}", error.cause()));
        }
    };
    let named = RuleFairness { weak: saved.weak_fair.clone(), strong: saved.strong_fair.clone() };
    loop {
        let mut translation = model.translate(&Vec::from_iter(&ask), Purpose::Telling)?;
        match fairness(&model, &named) {
            Ok(fairness) => translation.inquiry.fairness = fairness,
            Err(reason) => return whole(reason),
        }
        let (story, outcome) = translation.follow(saved);
        match outcome.as_ref().err().filter(|it| it.lacks_slots).and_then(|_| model.roomier()) {
            Some(roomier) => model = roomier,
            None => {
                return Ok((
                    story,
                    outcome.err().map(|it| Rejection { step: it.step, reason: it.reason }),
                ));
            }
        }
    }
}
