use std::collections::{BTreeSet, VecDeque};

use stampede_engine::guarded::{Backend, Inquiry, Remarks, Ruling, Stepper};
use stampede_engine::{Search, Verdict};
use stampede_frontends::murphi::{Murphi, Questions};
use stampede_frontends::{Format, ReadError, Reader};

pub fn try_read(text: &str) -> Result<Murphi, ReadError> {
    let draft = Reader::new().format(Format::Murphi).read_draft(text.as_bytes(), "model.m")?;
    Ok(draft.finish()?.murphi().unwrap().clone())
}

#[track_caller]
pub fn read(text: &str) -> Murphi {
    try_read(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn search() -> Search {
    Search::new().workers(1).memory_limit(256 << 20)
}

/// The rulings on the model's own properties, by their formulas.
pub fn check(
    model: &Murphi,
    search: &Search,
    backend: Backend,
) -> (Vec<(String, Ruling)>, Option<Remarks>) {
    let mut questions = Questions::about(model);
    questions.add_own(true);
    let inquiry = Inquiry { backend, ..questions.inquiry() };
    let found = search.check_guarded(&inquiry, &questions.claims(), &mut |_| ()).unwrap();
    (questions.all.into_iter().map(|it| it.formula).zip(found.rulings).collect(), found.remarks)
}

pub fn violated(rulings: &[(String, Ruling)]) -> Vec<&str> {
    rulings.iter().filter(|it| it.1.verdict == Verdict::Violated).map(|it| &*it.0).collect()
}

/// Up to `most` states, by a plain search, and whether those are all.
pub fn states(stepper: &mut Stepper<'_>, most: usize) -> (BTreeSet<Vec<u64>>, bool) {
    let mut seen = BTreeSet::new();
    let mut waiting = VecDeque::from_iter(stepper.starts());
    while let Some(firing) = waiting.pop_front() {
        let Ok(state) = firing.outcome else { continue };
        if !seen.contains(&state) {
            if seen.len() == most {
                return (seen, false);
            }
            waiting.extend(stepper.firings(&state));
            seen.insert(state);
        }
    }
    (seen, true)
}
