//! Drops the duties that others imply. Of all the requests that wait for one answer within 100 steps, only
//! the oldest matters, so a run meets 100 stances and not 2^100.

use std::collections::BTreeMap;

use super::Tester;
use super::bdd::{Bdd, Change, Variable};
use crate::Stop;
use crate::temporal::node::Operator;
use crate::temporal::sequence::END;
use crate::temporal::{Ref, Sequence};

/// A claim with more variables is left as it is.
const MOST_VARIABLES: usize = 64;
/// A step adds duties at one end of a sequence and settles them at the other, so only so many at each are tried.
const TRIED: usize = 4;

/// Which states of one sequence imply their neighbours.
pub(super) struct Ladder {
    /// By state, a number that it shares with the later ones that it implies, and with the earlier ones.
    runs: Vec<[u32; 2]>,
}

impl Ladder {
    pub(super) fn of(sequence: &Sequence, then: Ref) -> Self {
        let states = &sequence.states;
        let mut runs = vec![[0; 2]; states.len()];
        for (direction, [from, to]) in [[0, 1], [1, 0]].into_iter().enumerate() {
            // Whether the states `s + from` and `s + to` are so related. Without a cycle, that rests only on later ones.
            let mut holds = vec![false; states.len()];
            for state in (0..states.len().saturating_sub(1)).rev() {
                let implies = |a: u32, b: u32| match (a, b) {
                    _ if a == b => true,
                    (_, END) => then == Ref::TRUE,
                    (END, _) => false,
                    _ => a as usize + to == b as usize + from && holds[a.min(b) as usize],
                };
                let answers = &states[state + to];
                holds[state] = answers.len() <= MOST_VARIABLES
                    && states[state + from]
                        .iter()
                        .all(|a| answers.iter().any(|b| a.guard == b.guard && implies(a.to, b.to)));
            }
            for state in 1..states.len() {
                runs[state][direction] = runs[state - 1][direction] + u32::from(!holds[state - 1]);
            }
        }
        Self { runs }
    }
}

impl Tester {
    pub(super) fn ladders(&self) -> BTreeMap<Ref, Ladder> {
        let nodes = self.duties.iter().filter(|it| it.0.state == 1).map(|it| it.1);
        let ladder = |node| match &self.formula.formulas.nodes[node] {
            Operator::Match(_, sequence, then) => Some((node, Ladder::of(sequence, *then))),
            _ => None,
        };
        nodes
            .filter_map(ladder)
            .filter(|it| {
                it.1.runs.windows(2).any(|it| it[0][0] == it[1][0] || it[0][1] == it[1][1])
            })
            .collect()
    }

    /// A claim that no run tells from this one.
    pub(super) fn without_implied(&self, mut claim: Bdd) -> Result<Bdd, Stop> {
        if self.ladders.is_empty() {
            return Ok(claim);
        }
        let variables = claim.nodes().into_iter().map(|it| (self.duty(it.top()).0, it.top()));
        let variables = Vec::from_iter(BTreeMap::from_iter(
            variables.filter(|it| self.ladders.contains_key(&it.0.formula)),
        ));
        if variables.len() > MOST_VARIABLES {
            return Ok(claim);
        }
        let (mut facts, mut related) = (self.forest.constant(true), Vec::<Variable>::new());
        for &[(early, a), (late, b)] in
            variables.array_windows().filter(|[a, b]| a.0.formula == b.0.formula)
        {
            let runs = &self.ladders[&early.formula].runs;
            for (direction, [premise, conclusion]) in [[a, b], [b, a]].into_iter().enumerate() {
                if runs[early.state as usize][direction] == runs[late.state as usize][direction] {
                    let fact = self
                        .forest
                        .variable(premise)?
                        .select(&self.forest.variable(conclusion)?, &self.forest.constant(true))?;
                    facts = facts.join(true, &fact)?;
                    related.extend([a, b]);
                }
            }
        }
        related.sort_unstable();
        related.dedup();
        related.drain(
            TRIED.min(related.len())
                ..related.len().saturating_sub(TRIED).max(TRIED.min(related.len())),
        );
        let meaning = claim.join(true, &facts)?;
        for (dropped, for_all) in related.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            let change = |it| {
                if it == dropped {
                    Ok(Change::Join(for_all))
                } else {
                    self.forest.variable(it).map(Change::Into)
                }
            };
            let simpler = claim.rebuilt(change, || Ok(()))?;
            if simpler.join(true, &facts)? == meaning {
                claim = simpler;
            }
        }
        Ok(claim)
    }
}
