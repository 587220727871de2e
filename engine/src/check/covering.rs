//! The coverability algorithms, for the questions about an unbounded net that allow them.

use std::time::Duration;

use super::Technique;
use super::board::Board;
use crate::cover::{self, Finding, Ideal};
use crate::property::Terms;
use crate::search::Watch;
use crate::system::{System, Zone};
use crate::{SearchError, TransitionId};

/// A sum in an ideal. `None` is ω.
pub(super) fn sum_in(ideal: &Ideal, terms: &Terms, system: &System) -> Option<i128> {
    let tokens = |place: usize| match ideal.values.binary_search_by_key(&place, |it| it.0.index()) {
        Ok(at) => ideal.values[at].1,
        Err(_) => Some((system.place_of(ideal.control) == Some(place)).into()),
    };
    terms
        .iter()
        .map(|&(place, weight)| Some(i128::from(weight) * i128::from(tokens(place.index())?)))
        .sum()
}

/// Gives the open questions `time` in all. Each call starts anew.
pub(super) fn take_turn(
    board: &Board<'_>,
    system: &System,
    watch: &Watch<'_>,
    time: Duration,
) -> Result<(), SearchError> {
    let undecided =
        || board.open_questions().into_iter().filter(|&question| board.is_undecided(question));
    let sums = undecided().filter_map(|question| Some((question, board.sum(question)?.terms())));
    let sums: Vec<_> = sums.filter(|(_, terms)| terms.iter().all(|term| term.1 > 0)).collect();
    if !sums.is_empty() && system.is_plain() && watch.options.tuning.allows(Technique::KarpMiller) {
        let set = cover::coverability_set(system, &watch.slice(watch.workers, time / 2).aside())?;
        for (question, terms) in &sums {
            let values = set
                .ideals
                .iter()
                .map(|ideal| sum_in(ideal, terms, system))
                .collect::<Option<Vec<_>>>();
            match values.map(|values| values.into_iter().max()) {
                None => board.post_unbounded(*question, None, Technique::KarpMiller),
                Some(None) => {}
                Some(Some(greatest)) => {
                    board.post_at_least(*question, greatest);
                    set.doubt
                        .is_none()
                        .then(|| board.post_at_most(*question, greatest, Technique::KarpMiller));
                }
            }
        }
    }
    let zones = |question| {
        let seen = board.range(question).0;
        let zones = system.zones_of(&board.aim(question, seen).target)?;
        zones.iter().all(Zone::is_upward_closed).then_some((question, seen, zones))
    };
    let (questions, end) = (Vec::from_iter(undecided()), watch.elapsed() + 2 * time);
    let slice = time / questions.len().clamp(1, 16) as u32;
    for (question, seen, zones) in questions
        .into_iter()
        .take_while(|_| watch.elapsed() < end && watch.check().is_ok())
        .filter_map(zones)
    {
        let coverage =
            cover::cover(system, &zones, None, false, &watch.slice(watch.workers, slice).aside())?;
        match (coverage.finding, coverage.technique) {
            (Finding::Uncoverable, Some(technique)) => {
                board.post_refuted(question, seen, technique)
            }
            (Finding::Coverable(witness), Some(technique)) => {
                let steps: Vec<_> =
                    witness.moves.iter().map(|it| TransitionId(it.rule as u32)).collect();
                board.post_run(question, Some(&steps), technique);
            }
            _ => {}
        }
    }
    Ok(())
}
