//! What the commands share for Promela models.

mod run;

use std::path::PathBuf;

use stampede::SearchError;
use stampede_engine::guarded::Site;
use stampede_engine::temporal::{Fairness, Strength};
use stampede_frontends::promela::{Ask, Promela, Translation};
use stampede_frontends::property::Kind;

pub use self::run::{Told, save_chart};
use crate::failure::Failure;
use crate::fairness::RuleFairness;
use crate::output;

pub const TOO_MANY_MESSAGES: &str = "an unbounded channel gets more equal messages than a state can count; `stampede check` needs no bound";

/// The model's own, if none is given. Reading them may add to the model, which is returned with them.
pub fn asks(
    model: &Promela,
    texts: &[String],
    files: &[PathBuf],
) -> Result<(Promela, Vec<Ask>), Failure> {
    let (mut model, mut all) = (model.clone(), Vec::new());
    if texts.is_empty() && files.is_empty() {
        all.extend(
            model
                .own_asks()
                .into_iter()
                .filter(|it| !(model.is_unbounded() && it.kind == Kind::Deadlock)),
        );
    }
    for text in texts {
        all.push(model.ask(text, "-p")?);
    }
    for file in files {
        all.extend(model.asks_in(file)?);
    }
    Ok((model, all))
}

pub fn fairness(model: &Promela, named: &RuleFairness) -> Result<Fairness, String> {
    let mut fairness = Fairness::default();
    for (strength, names) in [(Strength::Weak, &named.weak), (Strength::Strong, &named.strong)] {
        for name in names {
            model
                .pids_named(name)?
                .into_iter()
                .for_each(|pid| fairness.demand_steps(strength, pid..pid + 1));
        }
    }
    Ok(fairness)
}

/// A checkpoint may be of a search that had made room for more processes. Returns whether to try that.
pub fn grow_to_checkpoint(model: &mut Promela, error: &SearchError) -> bool {
    let is_of_other =
        matches!(error, SearchError::File { cause, .. } if cause.contains("of another model"));
    model.roomier().filter(|_| is_of_other).map(|it| *model = it).is_some()
}

/// Makes room for more processes if the search has lacked it, and returns whether to start again.
pub fn grow(model: &mut Promela, translation: &Translation, lacks_room: Option<Site>) -> bool {
    let Some(roomier) =
        lacks_room.filter(|&it| translation.lacks_slots(it)).and_then(|_| model.roomier())
    else {
        return false;
    };
    *model = roomier;
    output::note(&format!(
        "note: the search starts again with room for more processes, as with --processes {}",
        model.processes()
    ));
    true
}
