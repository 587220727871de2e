//! Whether some continuation, finite or endless, gives a stance's formula a certain value.
//!
//! The paper computes all feasible tester states before the run. Here only those are judged that a
//! stance asks about, by a search of the composed testers that mostly ends after a step or two.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashMap;

use super::bdd::Bdd;
use super::{Stance, Tester};
use crate::search::Watch;
use crate::temporal::automaton::{Cube, MOST_CONDITIONS, prune};
use crate::temporal::duties::{Duty, State};
use crate::temporal::tester::Testers;
use crate::{Search, Stop};

/// The memory for one question.
const BYTES: u64 = 64 << 20;
/// What it costs to list a tester state, and to set up a search, in comparisons of moves.
const FUEL_A_CASE: usize = 64;
const FUEL_A_START: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Feasibility {
    states: AHashMap<State, bool>,
    guards: AHashMap<Cube, bool>,
    at_end: AHashMap<Duty, bool>,
}

impl Feasibility {
    /// Once the `fuel` is gone, it fails as at a time limit. Work is counted, so that a run repeats.
    pub(crate) fn allows(
        &mut self,
        tester: &Tester,
        stance: &Stance,
        value: bool,
        fuel: &mut usize,
    ) -> Result<bool, Stop> {
        let mut waiting = vec![(stance.claim.negated_if(!value)?, 0, State::default())];
        while let Some((rest, past, mut state)) = waiting.pop() {
            let left = fuel.checked_sub(FUEL_A_CASE + state.duties.len());
            *fuel = left.filter(|_| !tester.forest.1.is_cancelled()).ok_or(Stop::Time)?;
            if rest.constant() == Some(false) {
                continue;
            } else if let Some(recorded) = stance.history.get(past) {
                waiting.push((
                    rest.join(true, &recorded.negated_if(true)?)?,
                    past + 1,
                    state.clone(),
                ));
                state.history.push(tester.past[past]);
                waiting.push((rest.join(true, recorded)?, past + 1, state));
            } else if rest.constant().is_none() {
                let (duty, [kept, broken]) = (tester.duty(rest.top()).0, rest.split(rest.top()));
                let mut cases = [(kept, duty), (broken, Duty { formula: !duty.formula, ..duty })];
                cases.sort_by_key(|it| it.0.constant());
                waiting.extend(cases.map(|(rest, duty)| {
                    (
                        rest,
                        past,
                        State { duties: [&state.duties[..], &[duty]].concat(), ..state.clone() },
                    )
                }));
            } else {
                state.duties.sort_unstable();
                if self.is_feasible(tester, state, fuel)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn is_feasible(
        &mut self,
        tester: &Tester,
        start: State,
        fuel: &mut usize,
    ) -> Result<bool, Stop> {
        if let Some(known) = self.at_a_glance(tester, &start)? {
            return Ok(known);
        } else if tester.atoms.len() > MOST_CONDITIONS {
            return Err(Stop::Time);
        }
        let options = Search::new().workers(1).memory_limit(BYTES).cancel_on(&tester.forest.1);
        let watch = Watch::start(&options);
        let mut testers =
            Testers::new(&tester.formula.formulas, start.clone(), &tester.atoms, &watch);
        (testers.end, testers.fuel) =
            (tester.formula.end, fuel.checked_sub(FUEL_A_START).ok_or(Stop::Time)?);
        let found = self.search(tester, &mut testers);
        *fuel = testers.fuel;
        found.inspect(|&it| _ = self.states.insert(start, it))
    }

    /// Seeks a state in which the run may end, those with few duties first, and then a fair cycle.
    fn search(&mut self, tester: &Tester, testers: &mut Testers<'_>) -> Result<bool, Stop> {
        let (mut rows, mut is_met) = (vec![Vec::new()], vec![true]);
        let mut waiting = BinaryHeap::from([(Reverse(0), 0)]);
        while let Some((_, state)) = waiting.pop() {
            for edge in testers.edges(state, None).map_err(|_| Stop::Time)? {
                if !self.is_possible(tester, edge.guard)? {
                    continue;
                }
                rows.resize(testers.states(), Vec::new());
                is_met.resize(testers.states(), false);
                rows[state].push(edge);
                let to = edge.to as usize;
                if !std::mem::replace(&mut is_met[to], true) {
                    match self.at_a_glance(tester, &testers.states[to])? {
                        Some(true) => return Ok(true),
                        Some(false) => {}
                        None => waiting.push((Reverse(testers.states[to].duties.len()), to)),
                    }
                }
            }
        }
        prune(&mut rows);
        let met = testers.states.iter().zip(&rows).zip(is_met).filter(|it| it.1);
        self.states.extend(met.map(|((state, row), _)| (state.clone(), !row.is_empty())));
        Ok(!rows[0].is_empty())
    }

    fn at_a_glance(&mut self, tester: &Tester, state: &State) -> Result<Option<bool>, Stop> {
        for &duty in &state.duties {
            if !self.at_end.contains_key(&duty) {
                self.at_end.insert(duty, tester.is_kept_at_end(duty)?);
            }
            if !self.at_end[&duty] {
                return Ok(self.states.get(state).copied());
            }
        }
        Ok(Some(true))
    }

    fn is_possible(&mut self, tester: &Tester, guard: Cube) -> Result<bool, Stop> {
        if !self.guards.contains_key(&guard) {
            let tested =
                (0..).zip(&tester.conditions).filter(|(bit, _)| guard.bits >> bit & 1 == 1);
            let literals =
                tested.map(|(bit, it): (u32, &Bdd)| it.negated_if(guard.values >> bit & 1 == 0));
            let letters = tester.join(true, literals.chain([Ok(tester.possible.clone())]))?;
            self.guards.insert(guard, letters.constant() != Some(false));
        }
        Ok(self.guards[&guard])
    }

    /// About what it remembers, in entries.
    pub(crate) fn len(&self) -> usize {
        self.states.len() + self.guards.len()
    }
}
