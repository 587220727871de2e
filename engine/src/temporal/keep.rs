//! The tester of each operator: what it takes, at one step, to keep the claim that a formula holds.
//!
//! A check lists the ways as moves, and a monitor keeps them as a BDD.

use super::Ref;
use super::duties::Duty;
use super::formula::Formulas;
use super::node::Operator;
use super::sequence::END;
use crate::Stop;

/// A form for the ways to keep claims. Each formula comes with its sign.
pub(super) trait Keeper {
    type Ways;

    fn constant(&self, value: bool) -> Self::Ways;

    fn atom(&mut self, formula: Ref) -> Result<Self::Ways, Stop>;

    /// What a past operator has recorded of the step before.
    fn recorded(&mut self, formula: Ref) -> Result<Self::Ways, Stop>;

    /// Leaves the duty to the next step.
    fn later(&mut self, duty: Duty) -> Result<Self::Ways, Stop>;

    /// The same for an `until`, which must not be put off for ever.
    fn put_off(&mut self, until: Ref) -> Result<Self::Ways, Stop> {
        self.later(Duty::new(until))
    }

    /// "Both" if `is_and`, and else "either".
    fn join(&mut self, is_and: bool, a: Self::Ways, b: Self::Ways) -> Result<Self::Ways, Stop>;

    /// [`ways`], which the keeper should remember.
    fn claim(&mut self, duty: Duty) -> Result<Self::Ways, Stop>;
}

/// Each arm is written for the formula itself. For its negation, "and" and "or" change places.
pub(super) fn ways<K: Keeper>(
    keeper: &mut K,
    formulas: &Formulas,
    duty: Duty,
) -> Result<K::Ways, Stop> {
    let Duty { formula, state } = duty;
    let (holds, signed) =
        (!formula.is_negated(), |it: Ref| Duty::new(it.negated_if(formula.is_negated())));
    match formulas.nodes[formula] {
        Operator::True => Ok(keeper.constant(holds)),
        Operator::Atom(_) => keeper.atom(formula),
        Operator::And(ref parts) => {
            parts.iter().try_fold(keeper.constant(holds), |so_far, &part| {
                keeper.claim(signed(part)).and_then(|part| keeper.join(holds, so_far, part))
            })
        }
        Operator::Next(operand) => keeper.later(signed(operand)),
        Operator::Previous(_) => keeper.recorded(formula),
        Operator::Until(a, b) | Operator::Since(a, b) => {
            let rest = match formulas.nodes[formula] {
                Operator::Since(..) => keeper.recorded(formula),
                _ => keeper.put_off(formula),
            }?;
            let (a, b) = (keeper.claim(signed(a))?, keeper.claim(signed(b))?);
            let waiting = keeper.join(holds, rest, a)?;
            keeper.join(!holds, waiting, b)
        }
        Operator::Match(_, ref sequence, then) => sequence.states[state as usize].iter().try_fold(
            keeper.constant(!holds),
            |so_far, edge| {
                let rest = match edge.to {
                    END => keeper.claim(signed(then)),
                    state => keeper.later(Duty { formula, state }),
                }?;
                let step =
                    keeper.claim(signed(edge.guard)).and_then(|it| keeper.join(holds, rest, it))?;
                keeper.join(!holds, so_far, step)
            },
        ),
        ref other => unreachable!("{other:?} is in no formula about runs"),
    }
}

/// What a past operator records at each step, for the next.
pub(super) fn recording(formulas: &Formulas, node: Ref) -> Option<Ref> {
    match formulas.nodes[node] {
        Operator::Previous(operand) => Some(operand),
        Operator::Since(..) => Some(node),
        _ => None,
    }
}
