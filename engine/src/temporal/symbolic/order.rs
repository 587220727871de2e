//! The order of the duties' variables, on which the size of a claim depends.
//!
//! The parts of a conjunction stay apart. The parts of a disjunction are interleaved by the steps since it
//! was claimed: `always (a -> next[30] (b) || next[30] (c))` leaves a clause for each recent `a`, and with
//! all of `b`'s variables above all of `c`'s these would take exponentially many nodes.

use ahash::AHashSet;

use crate::temporal::Ref;
use crate::temporal::duties::Duty;
use crate::temporal::formula::Formulas;
use crate::temporal::node::Operator;
use crate::temporal::sequence::END;

/// Each duty that a step can leave, with the operator that imposes it. Outer ones come first.
pub(super) fn duties(formulas: &Formulas, root: Ref) -> Vec<(Duty, Ref)> {
    let mut temporal = AHashSet::new();
    for node in formulas.nodes.below([root]) {
        let is_temporal = match &formulas.nodes[node] {
            Operator::Next(_) | Operator::Until(..) | Operator::Match(..) => true,
            other => other.operands().iter().any(|it| temporal.contains(&it.positive())),
        };
        temporal.extend(is_temporal.then_some(node));
    }
    let mut ranked = vec![((0, 0), Duty::new(root.positive()), root.positive())];
    let (mut waiting, mut visits) = (vec![(root, None, 0)], 0);
    while let Some((formula, group, steps)) = waiting.pop() {
        let (node, operator) = (formula.positive(), &formulas.nodes[formula]);
        if !temporal.remove(&node) {
            continue;
        }
        visits += 1;
        let (own, mut later) = (group.unwrap_or(visits), 0);
        match operator {
            Operator::Next(operand) => {
                later = 1;
                ranked.push(((own, steps + 1), Duty::new(*operand), node));
            }
            Operator::Until(..) => ranked.push(((own, steps), Duty::new(node), node)),
            Operator::Match(_, sequence, _) => {
                // States are numbered breadth first.
                let (mut depths, mut first_end) = (vec![0], None);
                for (state, edges) in (0..).zip(&sequence.states) {
                    let depth = depths[state as usize];
                    ranked.push(((own, steps + depth), Duty { formula: node, state }, node));
                    let last = edges.iter().map(|it| it.to).filter(|&it| it != END).max();
                    depths.resize(depths.len().max(last.unwrap_or(0) as usize + 1), depth + 1);
                    first_end = first_end.or(edges.iter().any(|it| it.to == END).then_some(depth));
                }
                later = first_end.unwrap_or(0);
            }
            _ => {}
        }
        let mut parts = operator.operands();
        parts.retain(|it| temporal.contains(&it.positive()));
        let is_choice =
            matches!(operator, Operator::And(_)) && formula.is_negated() && parts.len() > 1;
        let group = group.or(is_choice.then_some(own));
        waiting.extend(
            parts
                .into_iter()
                .rev()
                .map(|it| (it.negated_if(formula.is_negated()), group, steps + later)),
        );
    }
    ranked.sort_by_key(|it| it.0);
    let mut seen = AHashSet::new();
    ranked.into_iter().filter(|it| seen.insert(it.1)).map(|it| (it.1, it.2)).collect()
}
