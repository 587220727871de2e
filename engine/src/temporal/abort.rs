//! Turns a draft into a formula, which has no `abort`.
//!
//! IEEE 1850 reads `f abort b` on the run that is cut at the first `b`, and continued with letters ⊤
//! that satisfy everything. Under a negation they are letters ⊥ that satisfy nothing. From the cut on
//! each formula has a constant value, so each operator can look for the cut itself.
//!
//! For a monitor, a finite run is read as an endless one that goes on with an atom `end` for ever. Strong
//! operators find nothing there, and a weak sequence is content.

use ahash::AHashMap;

use super::draft::Temporal;
use super::formula::Formulas;
use super::node::Operator;
use super::sequence::{END, Edge};
use super::{Draft, Ref, Strength};
use crate::Net;
use crate::property::Target;

/// Where the letters ⊤ begin, and where the letters ⊥ do. The two never hold together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cut {
    accepts: Ref,
    rejects: Ref,
}

const UNCUT: Cut = Cut { accepts: Ref::FALSE, rejects: Ref::FALSE };

/// A formula's values on ⊤ for ever, and on ⊥.
#[derive(Clone, Copy)]
struct Beyond {
    top: bool,
    bottom: bool,
}

/// The values of a condition.
const LETTER: Beyond = Beyond { top: true, bottom: false };

struct Lowering<'a> {
    draft: &'a Draft,
    net: &'a Net,
    formulas: &'a mut Formulas,
    end: Ref,
    done: AHashMap<(Ref, Cut), (Ref, Beyond)>,
}

impl Temporal {
    pub(super) fn lower(&self, net: &Net, formulas: &mut Formulas) -> Ref {
        self.lower_until(Ref::FALSE, net, formulas)
    }

    pub(super) fn lower_until(&self, end: Ref, net: &Net, formulas: &mut Formulas) -> Ref {
        Lowering { draft: &self.draft, net, formulas, end, done: AHashMap::new() }
            .lower(self.root, UNCUT)
            .0
    }
}

impl Lowering<'_> {
    fn lower(&mut self, formula: Ref, cut: Cut) -> (Ref, Beyond) {
        if formula.is_negated() {
            let (inner, beyond) =
                self.lower(!formula, Cut { accepts: cut.rejects, rejects: cut.accepts });
            return (!inner, Beyond { top: !beyond.bottom, bottom: !beyond.top });
        } else if let Some(&known) = self.done.get(&(formula, cut)) {
            return known;
        }
        let lowered = self.operator(&self.draft.nodes[formula], cut);
        if let Some(source) = self.draft.nodes.source(formula) {
            self.formulas.nodes.credit(|| source.clone());
        }
        self.done.insert((formula, cut), lowered);
        lowered
    }

    fn operator(&mut self, operator: &Operator, cut: Cut) -> (Ref, Beyond) {
        match *operator {
            Operator::And(ref parts) => {
                let (parts, beyond): (Vec<_>, Vec<_>) =
                    parts.iter().map(|&it| self.lower(it, cut)).unzip();
                let (top, bottom) =
                    (beyond.iter().all(|it| it.top), beyond.iter().all(|it| it.bottom));
                (self.formulas.and(parts), Beyond { top, bottom })
            }
            Operator::Next(inner) => {
                let (inner, beyond) = self.lower(inner, cut);
                let inner = self.formulas.and([!self.end, inner]);
                let next = self.formulas.add(Operator::Next(inner));
                self.unless_cut(next, beyond, cut)
            }
            Operator::Until(before, goal) => {
                let ((before, _), (goal, beyond)) =
                    (self.lower(before, cut), self.lower(goal, cut));
                let before = self.formulas.and([before, !cut.accepts, !cut.rejects]);
                let goal = self.formulas.and([!self.end, goal]);
                (self.formulas.add(Operator::Until(before, goal)), beyond)
            }
            Operator::Match(strength, ref sequence, then) => {
                let ((mut then, beyond), can_match) = (self.lower(then, cut), sequence.len() > 0);
                let mut sequence = sequence.with_guards(|guard| {
                    let (guard, _) = self.lower(guard, UNCUT);
                    self.formulas.and([guard, !cut.accepts, !cut.rejects, !self.end])
                });
                let mut way_out = self.formulas.and([cut.accepts, !self.end]);
                if strength == Strength::Weak {
                    (way_out, then) =
                        (self.formulas.or([way_out, self.end]), self.formulas.or([then, self.end]));
                }
                if can_match && way_out != Ref::FALSE {
                    sequence
                        .states
                        .iter_mut()
                        .for_each(|it| it.push(Edge { guard: way_out, to: END }));
                }
                let beyond = Beyond { top: can_match && beyond.top, bottom: false };
                (self.formulas.add(Operator::Match(strength, sequence.into(), then)), beyond)
            }
            Operator::Abort(inner, condition) => {
                let (condition, _) = self.lower(condition, UNCUT);
                let here = self.formulas.and([condition, !cut.rejects]);
                let accepts = self.formulas.or([cut.accepts, here]);
                self.lower(inner, Cut { accepts, ..cut })
            }
            Operator::Atom(index) => {
                let predicate = &self.draft.predicates[index];
                let atom = match predicate.target(self.net, true) {
                    _ if *predicate == !crate::Predicate::deadlock() => {
                        !self.formulas.atom(Target::Deadlock)
                    }
                    condition => self.formulas.atom(condition),
                };
                self.unless_cut(atom, LETTER, cut)
            }
            // The past is that of the real run, and counts as a condition.
            _ => {
                let operator = operator.map(|it| self.lower(it, UNCUT).0);
                let formula = self.formulas.add(operator);
                self.unless_cut(formula, LETTER, cut)
            }
        }
    }

    fn unless_cut(&mut self, mut formula: Ref, beyond: Beyond, cut: Cut) -> (Ref, Beyond) {
        for (is_cut, value) in [(cut.rejects, beyond.bottom), (cut.accepts, beyond.top)] {
            formula = if value {
                self.formulas.or([is_cut, formula])
            } else {
                self.formulas.and([!is_cut, formula])
            };
        }
        (formula, beyond)
    }
}
