//! Turns PSL and LTL into the engine's few operators, by the definitions of IEEE 1850 (its annex on the
//! formal semantics). Each function gets the clock of its part, if that has one.

mod sequences;

use stampede_engine::temporal::{Draft, MOST_STEPS_BACK, Ref, Strength};

use self::sequences::too_large;
use super::meaning::{self, LARGEST};
use super::names::Names;
use super::syntax::{Count, Expr, Junction, Mistake, Node, Operator, Relation};

type Clock = Option<Ref>;

const FEW_STEPS: u32 = 3;

const MIX: &str = "a CTL operator has no meaning inside a formula about runs; use AG, AF, AX and their kin throughout, or leave the quantifier out";
const CLOCKED_SUM: &str =
    "under a clock, prev and stable take a condition, as in stable(p != 0), and no number";

pub(super) struct Translator<'a> {
    pub(super) draft: Draft,
    pub(super) names: &'a Names<'a>,
    /// How many steps before the present one the condition at hand is about.
    pub(super) back: u32,
}

fn strength(spelling: &str) -> Strength {
    if spelling.contains('!') { Strength::Strong } else { Strength::Weak }
}

fn is_condition(expr: &Expr) -> bool {
    expr.find(&|it| it.is_temporal() && !it.looks_back()).is_none()
}

impl Translator<'_> {
    /// The Boolean operators, on whatever `part` makes of their operands.
    pub(super) fn connective(
        &mut self,
        expr: &Expr,
        mut part: impl FnMut(&mut Self, &Expr) -> Result<Ref, Mistake>,
    ) -> Result<Option<Ref>, Mistake> {
        use Operator::{And, Iff, Implies, Not, Or, Xor};
        let Node::Apply(operator @ (Not | And | Or | Implies | Iff | Xor), operands) = &expr.node
        else {
            return Ok(None);
        };
        let (parts, draft) = (
            operands.iter().map(|it| part(self, it)).collect::<Result<Vec<_>, _>>()?,
            &mut self.draft,
        );
        Ok(Some(match (operator, &parts[..]) {
            (Not, &[a]) => !a,
            (Implies, &[a, b]) => draft.or([!a, b]),
            (Iff | Xor, &[a, b]) => {
                let ways = [draft.or([!a, b]), draft.or([!b, a])];
                if *operator == Iff { draft.and(ways) } else { !draft.and(ways) }
            }
            (Or, _) => draft.or(parts),
            _ => draft.and(parts),
        }))
    }

    pub(super) fn atom(&mut self, expr: &Expr) -> Result<Ref, Mistake> {
        meaning::predicate(expr, self.names).map(|it| self.draft.atom(it))
    }

    /// A Boolean of PSL, at this very step.
    fn condition(&mut self, expr: &Expr, clock: Clock) -> Result<Ref, Mistake> {
        if let Some(part) = expr.find(&|it| it.is_temporal() && !it.looks_back()) {
            return Err(part.mistake("expected a condition on one step, but this is about several"));
        } else if !expr.is_temporal() {
            return self.atom(expr);
        } else if let Some(whole) = self.connective(expr, |this, it| this.condition(it, clock))? {
            return Ok(whole);
        }
        let Node::Apply(operator, operands) = &expr.node else { unreachable!("it is temporal") };
        if *operator == Operator::Previous {
            let (operand, steps) = meaning::steps_back(expr, operands)?;
            // A number that is remembered costs a word. Its tester would take a state for each history.
            if steps > FEW_STEPS && clock.is_none() && meaning::is_number(operand) {
                let zero = Expr { node: Node::Number(0), span: expr.span.clone() };
                return self.atom(
                    &expr.here(Operator::Compare(Relation::Unequal), vec![expr.clone(), zero]),
                );
            } else if self.back + steps > MOST_STEPS_BACK {
                return Err(expr.mistake(meaning::too_far_back()));
            }
            self.back += steps;
            let now = self.condition(operand, clock)?;
            self.back -= steps;
            return Ok((0..steps).fold(now, |later, _| self.previous_value(later, clock)));
        }
        match (operator, &operands[..]) {
            (Operator::Stable, [sum]) if meaning::is_number(sum) => {
                let sides = vec![sum.clone(), expr.here(Operator::Previous, vec![sum.clone()])];
                self.condition(&expr.here(Operator::Compare(Relation::Equal), sides), clock)
            }
            (Operator::Rose | Operator::Fell | Operator::Stable, [operand]) => {
                let now = self.condition(operand, clock)?;
                let before = self.previous_value(now, clock);
                let (rose, fell) = (self.draft.and([now, !before]), self.draft.and([!now, before]));
                Ok(match operator {
                    Operator::Rose => rose,
                    Operator::Fell => fell,
                    _ => self.draft.and([!rose, !fell]),
                })
            }
            _ if operator.looks_back() => Err(expr.mistake("it takes one argument")),
            _ if clock.is_some() => Err(expr.mistake(CLOCKED_SUM)),
            _ => self.atom(expr),
        }
    }

    /// Before the first tick, a condition had the value that it has at the start.
    fn previous_value(&mut self, now: Ref, clock: Clock) -> Ref {
        let (before, had_tick) = (self.yesterday(now, clock), self.yesterday(Ref::TRUE, clock));
        let is_first = !self.draft.previous(Ref::TRUE);
        let mut initial = self.draft.and([is_first, now]);
        if clock.is_some() {
            initial = self.draft.since(Ref::TRUE, initial);
            initial = self.draft.and([!had_tick, initial]);
        }
        self.draft.or([before, initial])
    }

    fn yesterday(&mut self, formula: Ref, clock: Clock) -> Ref {
        let last = clock.map_or(formula, |clock| {
            let at_tick = self.draft.and([clock, formula]);
            self.draft.since(!clock, at_tick)
        });
        self.draft.previous(last)
    }

    /// There is a tick from now on, and the formula holds at the first.
    fn at_tick(&mut self, formula: Ref, clock: Clock) -> Ref {
        clock.map_or(formula, |clock| {
            let both = self.draft.and([clock, formula]);
            self.draft.until(!clock, both)
        })
    }

    fn next(&mut self, strength: Strength, formula: Ref, clock: Clock) -> Ref {
        if strength == Strength::Weak {
            return !self.next(Strength::Strong, !formula, clock);
        }
        let later = self.at_tick(formula, clock);
        let next = self.draft.next(later);
        self.at_tick(next, clock)
    }

    /// The operands of `until` or `since`, which count only at ticks.
    fn clocked(&mut self, always: Ref, once: Ref, clock: Clock) -> (Ref, Ref) {
        clock.map_or((always, once), |clock| {
            (self.draft.or([!clock, always]), self.draft.and([clock, once]))
        })
    }

    fn until(&mut self, strength: Strength, before: Ref, goal: Ref, clock: Clock) -> Ref {
        if strength == Strength::Weak {
            let failure = self.draft.and([!before, !goal]);
            return !self.until(Strength::Strong, !goal, failure, clock);
        }
        let (before, goal) = self.clocked(before, goal, clock);
        self.draft.until(before, goal)
    }

    fn since(&mut self, after: Ref, event: Ref, clock: Clock) -> Ref {
        let (after, event) = self.clocked(after, event, clock);
        self.draft.since(after, event)
    }

    pub(super) fn property(&mut self, expr: &Expr, clock: Clock) -> Result<Ref, Mistake> {
        let formula = self.operator(expr, clock)?;
        if self.names.are_signals() {
            self.draft.credit(|| expr.to_string());
        }
        Ok(formula)
    }

    fn operator(&mut self, expr: &Expr, clock: Clock) -> Result<Ref, Mistake> {
        use Operator::{Always, Never, Temporal};
        use Strength::{Strong, Weak};
        if is_condition(expr) {
            return self.condition(expr, clock).map(|it| !self.at_tick(!it, clock));
        } else if expr.is_sequence() {
            return self.matches(Weak, expr, Ref::TRUE, clock);
        } else if let Some(whole) = self.connective(expr, |this, it| this.property(it, clock))? {
            return Ok(whole);
        }
        let Node::Apply(operator, operands) = &expr.node else {
            unreachable!("it is no condition")
        };
        Ok(match (*operator, &operands[..]) {
            _ if operator.is_quantifier() => return Err(expr.mistake(MIX)),
            (Operator::Clock, [body, clock]) => {
                self.condition(clock, None).and_then(|it| self.property(body, Some(it)))?
            }
            (Operator::Strong, [sequence]) => self.matches(Strong, sequence, Ref::TRUE, clock)?,
            (Operator::Counted(spelling, count), [event @ .., body]) => {
                self.counted(expr, spelling, count, (event.first(), body), clock)?
            }
            (Never | Temporal("eventually!" | "F"), [body]) => {
                let is_matched = body.is_sequence() && *operator != Temporal("F");
                let body = if is_matched {
                    self.matches(Strong, body, Ref::TRUE, clock)
                } else {
                    self.property(body, clock)
                }?;
                let eventually = self.until(Strong, Ref::TRUE, body, clock);
                if *operator == Never { !eventually } else { eventually }
            }
            (Always, [body]) => {
                self.property(body, clock).map(|it| !self.until(Strong, Ref::TRUE, !it, clock))?
            }
            (Temporal(spelling), [body]) => {
                let body = self.property(body, clock)?;
                match spelling {
                    "Y" => self.yesterday(body, clock),
                    "Z" => !self.yesterday(!body, clock),
                    "O" => self.since(Ref::TRUE, body, clock),
                    "H" => !self.since(Ref::TRUE, !body, clock),
                    _ => self.next(strength(spelling), body, clock),
                }
            }
            (Temporal(arrow @ ("|->" | "|=>")), [premise, body]) => {
                let step = Expr { node: Node::Truth(true), span: premise.span.clone() };
                let longer = (arrow == "|=>").then(|| {
                    premise.here(Operator::Sequence(Junction::Then), vec![premise.clone(), step])
                });
                let body = self.property(body, clock)?;
                !self.matches(Strong, longer.as_ref().unwrap_or(premise), !body, clock)?
            }
            (Temporal(spelling), [body, condition]) if spelling.ends_with("abort") => {
                let (body, condition) =
                    (self.property(body, clock)?, self.condition(condition, clock)?);
                let tick = clock.filter(|_| spelling == "sync_abort");
                let condition = self.draft.and([condition].into_iter().chain(tick));
                self.draft.abort(body, condition)
            }
            (Temporal(spelling), [a, b]) => {
                let (a, b) = (self.property(a, clock)?, self.property(b, clock)?);
                self.bounding(spelling, a, b, clock)
            }
            _ => {
                return Err(
                    expr.mistake("its operands must be numbers or conditions, and not properties")
                );
            }
        })
    }

    fn bounding(&mut self, spelling: &str, a: Ref, b: Ref, clock: Clock) -> Ref {
        let (before, goal) = match (spelling, spelling.ends_with('_')) {
            ("U", _) => return self.until(Strength::Strong, a, b, clock),
            ("R", _) => return !self.until(Strength::Strong, !a, !b, clock),
            ("S", _) => return self.since(a, b, clock),
            ("T", _) => return !self.since(!a, !b, clock),
            (_, true) if spelling.starts_with("before") => (!b, a),
            (_, false) if spelling.starts_with("before") => (!b, self.draft.and([a, !b])),
            (_, true) => (a, self.draft.and([a, b])),
            (_, false) => (a, b),
        };
        self.until(strength(spelling), before, goal, clock)
    }

    /// The steps in a range are the ends of the matches of one sequence, so nothing is nested deeply.
    fn counted(
        &mut self,
        expr: &Expr,
        spelling: &str,
        count: Count,
        (event, body): (Option<&Expr>, &Expr),
        clock: Clock,
    ) -> Result<Ref, Mistake> {
        // `_e` is the dual of `_a` of the other strength.
        let is_dual = spelling.trim_end_matches('!').ends_with("_e");
        let body = self.property(body, clock).map(|it| if is_dual { !it } else { it })?;
        let (Count { least, most }, mut parts) = (count, Vec::new());
        let most = most.unwrap_or(least);
        let (step, least, most) = match event {
            Some(event) => {
                (self.condition(event, clock).map(|it| self.up_to(it, clock))?, least, most)
            }
            None => (self.step(Ref::TRUE, clock), least.max(1) + 1, most + 1),
        };
        // Zero steps on is here, even between two ticks.
        parts.extend((count.least == 0).then_some(body));
        if least <= most {
            let ends = |least| {
                step.clone()
                    .and_then(|it| it.repeated(least, Some(most)))
                    .map_err(|_| too_large(expr))
            };
            parts.push(!self.draft.matches(Strength::Strong, ends(least)?, !body));
            if (strength(spelling) == Strength::Strong) != is_dual {
                parts.push(self.draft.matches(Strength::Strong, ends(most)?, Ref::TRUE));
            }
        }
        let all = self.draft.and(parts);
        self.within_limit(expr).map(|()| if is_dual { !all } else { all })
    }

    fn matches(
        &mut self,
        strength: Strength,
        sequence: &Expr,
        then: Ref,
        clock: Clock,
    ) -> Result<Ref, Mistake> {
        let whole =
            self.sequence(sequence, clock).map(|it| self.draft.matches(strength, it, then))?;
        self.within_limit(sequence).map(|()| whole)
    }

    fn within_limit(&self, expr: &Expr) -> Result<(), Mistake> {
        let cause = || {
            expr.mistake(format!(
                "the sequences come to more than {LARGEST} steps together, which is the limit"
            ))
        };
        (self.draft.size() <= LARGEST).then_some(()).ok_or_else(cause)
    }
}
