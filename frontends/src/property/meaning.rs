//! Turns the tree of a property into a question about a net.

use stampede_engine::temporal::{MOST_STEPS_BACK, earlier};
use stampede_engine::{PlaceId, Predicate, Property, Sum, TransitionId};

use super::names::Names;
use super::syntax::{self, Expr, HIGHEST, Mistake, Node, Operator, Relation};
use super::vacuity::vacuities;
use super::{Kind, Query, temporal};

/// `<->` and `xor` use each operand twice, so nesting them doubles the size each time.
pub(super) const LARGEST: usize = 1 << 21;

/// The operator of a query about probabilities or about several runs at once, which is not checked.
pub(super) const QUANTITATIVE: &str = "quantitative";

const MOST_WARNINGS: usize = 10;

pub(super) fn query(name: String, expr: &Expr, names: &Names<'_>) -> Result<Query, Mistake> {
    let query = question(name, expr, names)?;
    let checked =
        |(warning, never)| Some((warning, question(String::new(), &never, names).ok()?.property?));
    let vacuities = if query.is_about_start { Vec::new() } else { vacuities(expr) };
    Ok(Query { vacuities: vacuities.into_iter().filter_map(checked).collect(), ..query })
}

pub(super) fn check_size(expr: &Expr) -> Result<(), Mistake> {
    if expr.height() > HIGHEST {
        return Err((expr.span.clone(), syntax::too_deep()));
    } else if size(expr) > LARGEST {
        return Err((
            expr.span.clone(),
            format!("the property has more than {LARGEST} parts, which is the limit"),
        ));
    }
    Ok(())
}

fn question(name: String, expr: &Expr, names: &Names<'_>) -> Result<Query, Mistake> {
    check_size(expr)?;
    let formula = expr.to_string();
    let mut query = Query {
        name,
        formula,
        kind: Kind::Safety,
        property: None,
        witness: None,
        vacuities: Vec::new(),
        is_about_start: false,
        parts: size(expr),
        warnings: Vec::new(),
    };
    note_clashes(expr, false, names, &mut query.warnings);
    if let Some(parts) = expr.operands_of(Operator::Bound).filter(|_| !expr.is_temporal()) {
        let mut linear = Linear::default();
        parts.iter().try_for_each(|part| linear.add(part, 1, names))?;
        if linear.constant != 0 {
            return Err((
                expr.span.clone(),
                "bound takes a sum of places, without a constant".into(),
            ));
        }
        (query.kind, query.property) = (Kind::Bound, Some(Property::bound(linear.sum(expr)?)));
        return Ok(query);
    }
    let Some((is_universal, body)) = quantified(expr) else {
        if !expr.is_temporal() {
            let start = predicate(expr, names)?;
            let holds = start.holds(names.net, &names.net.initial_marking());
            query.property = Some(if names.has_one_start() {
                Property::always(truth(holds))
            } else {
                temporal::property(expr, names)?
            });
            (query.witness, query.is_about_start) = (Some(!start), true);
            return Ok(query);
        }
        if expr.operands_of(Operator::Temporal(QUANTITATIVE)).is_none() {
            query.property = Some(temporal::property(expr, names)?);
        }
        return Ok(Query { kind: Kind::Temporal, ..query });
    };
    let inner = predicate(&body, names)?;
    let witness = if is_universal { !inner } else { inner };
    if witness == Predicate::deadlock() {
        query.kind = Kind::Deadlock;
    }
    let property = if is_universal { Property::never } else { Property::reachable };
    Ok(Query { property: Some(property(witness.clone())), witness: Some(witness), ..query })
}

fn note_clashes(expr: &Expr, is_transition: bool, names: &Names<'_>, warnings: &mut Vec<String>) {
    match &expr.node {
        Node::Name(name) if warnings.len() < MOST_WARNINGS => {
            warnings.extend(names.clash(name, is_transition).filter(|it| !warnings.contains(it)));
        }
        Node::Apply(operator, operands) => {
            let is_transition = matches!(operator, Operator::Fireable | Operator::Live);
            operands.iter().for_each(|it| note_clashes(it, is_transition, names, warnings));
        }
        _ => {}
    }
}

pub(super) fn size(expr: &Expr) -> usize {
    let Node::Apply(operator, operands) = &expr.node else { return 1 };
    let copies = if matches!(operator, Operator::Iff | Operator::Xor) { 2 } else { 1 };
    operands.iter().map(size).fold(1, usize::saturating_add).saturating_mul(copies)
}

/// If the property says that a condition on one marking holds in all of them (true) or in some
/// (false), that condition.
fn quantified(expr: &Expr) -> Option<(bool, Expr)> {
    let apply = |operator, operands| Expr {
        node: Node::Apply(operator, operands),
        span: expr.span.clone(),
    };
    let Node::Apply(operator, operands) = &expr.node else { return None };
    match (operator, &operands[..]) {
        (Operator::Always | Operator::AllGlobally, [inner]) => within(true, inner),
        (Operator::ExistsFinally, [inner]) => within(false, inner),
        (Operator::Never, [inner]) if !inner.is_temporal() => {
            Some((true, apply(Operator::Not, vec![inner.clone()])))
        }
        // `not always p` is about every run, so only the branching operators have duals here.
        (Operator::Not, [inner]) if is_branching(inner) => quantified(inner)
            .map(|(is_universal, body)| (!is_universal, apply(Operator::Not, vec![body]))),
        (Operator::And | Operator::Or, _) => {
            let is_universal = *operator == Operator::And;
            let part = |it| quantified(it).filter(|it| it.0 == is_universal).map(|it| it.1);
            Some((
                is_universal,
                apply(*operator, operands.iter().map(part).collect::<Option<_>>()?),
            ))
        }
        _ => None,
    }
}

/// The condition that `inner` comes to under a quantifier: `AG (a && AG b)` is `AG (a && b)`.
fn within(is_universal: bool, inner: &Expr) -> Option<(bool, Expr)> {
    let join = if is_universal { Operator::And } else { Operator::Or };
    match inner.operands_of(join) {
        _ if !inner.is_temporal() => Some((is_universal, inner.clone())),
        Some(operands) => {
            let parts = operands.iter().map(|it| Some(within(is_universal, it)?.1));
            let node = Node::Apply(join, parts.collect::<Option<_>>()?);
            Some((is_universal, Expr { node, span: inner.span.clone() }))
        }
        None => quantified(inner).filter(|it| it.0 == is_universal),
    }
}

fn is_branching(expr: &Expr) -> bool {
    match &expr.node {
        Node::Apply(Operator::Not | Operator::And | Operator::Or, operands) => {
            operands.iter().all(is_branching)
        }
        node => matches!(node, Node::Apply(Operator::AllGlobally | Operator::ExistsFinally, _)),
    }
}

fn truth(value: bool) -> Predicate {
    if value { Predicate::all([]) } else { Predicate::any([]) }
}

pub(super) fn predicate(expr: &Expr, names: &Names<'_>) -> Result<Predicate, Mistake> {
    let each = |operands: &[Expr]| {
        operands.iter().map(|it| predicate(it, names)).collect::<Result<Vec<_>, _>>()
    };
    let zero = Expr { node: Node::Number(0), span: expr.span.clone() };
    let (operator, operands) = match &expr.node {
        Node::Truth(value) => return Ok(truth(*value)),
        Node::Deadlock => return Ok(Predicate::deadlock()),
        Node::Apply(operator, operands) => (*operator, &operands[..]),
        Node::Name(_) | Node::Number(_) => (Operator::Plus, &[][..]),
    };
    Ok(match (operator, operands) {
        (Operator::Not, [inner]) => !predicate(inner, names)?,
        (Operator::And, _) => Predicate::all(each(operands)?),
        (Operator::Or, _) => Predicate::any(each(operands)?),
        (Operator::Implies, [a, b]) => {
            Predicate::any([!predicate(a, names)?, predicate(b, names)?])
        }
        (Operator::Iff | Operator::Xor, [a, b]) => {
            let (a, b) = (predicate(a, names)?, predicate(b, names)?);
            let same =
                Predicate::any([Predicate::all([a.clone(), b.clone()]), Predicate::all([!a, !b])]);
            if operator == Operator::Iff { same } else { !same }
        }
        (Operator::Fireable, _) => {
            let transitions =
                operands.iter().map(|it| transitions(it, names)).collect::<Result<Vec<_>, _>>()?;
            Predicate::any(transitions.concat().into_iter().map(Predicate::fireable))
        }
        (Operator::Compare(relation), [left, right]) => compare(left, relation, right, names)?,
        (Operator::Plus | Operator::Minus | Operator::Times, _) => {
            compare(expr, Relation::Unequal, &zero, names)?
        }
        _ => {
            return Err((
                expr.span.clone(),
                "bound(...) is a question of its own, and no part of another".into(),
            ));
        }
    })
}

pub(super) fn transitions<'a>(
    expr: &Expr,
    names: &'a Names<'_>,
) -> Result<&'a [TransitionId], Mistake> {
    let Node::Name(name) = &expr.node else {
        return Err(expr.mistake("expected the name of a transition"));
    };
    names.expect_transitions(name).map_err(|cause| expr.mistake(cause))
}

pub(super) fn is_number(expr: &Expr) -> bool {
    match &expr.node {
        Node::Apply(Operator::Previous, operands) => is_number(&operands[0]),
        node => matches!(
            node,
            Node::Name(_)
                | Node::Number(_)
                | Node::Apply(Operator::Plus | Operator::Minus | Operator::Times, _)
        ),
    }
}

/// Of `prev(x)` or `prev(x, steps)`.
pub(super) fn steps_back<'a>(
    expr: &Expr,
    arguments: &'a [Expr],
) -> Result<(&'a Expr, u32), Mistake> {
    match arguments {
        [operand] => Ok((operand, 1)),
        [operand, Expr { node: Node::Number(steps), .. }]
            if (1..=MOST_STEPS_BACK.into()).contains(steps) =>
        {
            Ok((operand, *steps as u32))
        }
        _ => Err(expr.mistake(too_far_back())),
    }
}

pub(super) fn too_far_back() -> String {
    format!("prev looks back from 1 to {MOST_STEPS_BACK} steps, which is the limit")
}

fn compare(
    left: &Expr,
    relation: Relation,
    right: &Expr,
    names: &Names<'_>,
) -> Result<Predicate, Mistake> {
    let mut linear = Linear::default();
    linear.add(left, 1, names)?;
    linear.add(right, -1, names)?;
    let (sum, value) = (linear.sum(left)?, -linear.constant);
    Ok(match relation {
        Relation::Less => !sum.at_least(value),
        Relation::AtMost => sum.at_most(value),
        Relation::Equal => sum.equals(value),
        Relation::Unequal => !sum.equals(value),
        Relation::AtLeast => sum.at_least(value),
        Relation::Greater => !sum.at_most(value),
    })
}

#[derive(Default)]
struct Linear {
    terms: Vec<(PlaceId, i128)>,
    constant: i128,
    /// How many steps before the present one the part at hand is about.
    back: u32,
}

impl Linear {
    fn add(&mut self, expr: &Expr, factor: i128, names: &Names<'_>) -> Result<(), Mistake> {
        let mistake = |cause: &str| (expr.span.clone(), cause.to_owned());
        let exact = |value: Option<i128>| {
            value
                .filter(|&it| it != i128::MIN)
                .ok_or_else(|| mistake("this takes more than 127 bits, which is the limit"))
        };
        match &expr.node {
            Node::Number(number) => {
                self.constant =
                    exact(exact(number.checked_mul(factor))?.checked_add(self.constant))?
            }
            Node::Name(name) => {
                let places = names.expect_places(name).map_err(|it| mistake(&it))?;
                self.terms.extend(
                    places.iter().map(|&place| (earlier(names.net, place, self.back), factor)),
                );
            }
            Node::Apply(Operator::Previous, arguments) => {
                let (operand, steps) = steps_back(expr, arguments)?;
                self.back += steps;
                if self.back > MOST_STEPS_BACK {
                    return Err(mistake(&too_far_back()));
                }
                self.add(operand, factor, names)?;
                self.back -= steps;
            }
            Node::Apply(Operator::Plus, parts) => {
                parts.iter().try_for_each(|it| self.add(it, factor, names))?
            }
            Node::Apply(Operator::Minus, parts) => {
                parts.iter().try_for_each(|it| self.add(it, -factor, names))?
            }
            Node::Apply(Operator::Times, parts) => {
                let [mut a, mut b] = [0; 2].map(|_| Self { back: self.back, ..Self::default() });
                a.add(&parts[0], factor, names)?;
                b.add(&parts[1], 1, names)?;
                let (scaled, number) = match (a.terms.is_empty(), b.terms.is_empty()) {
                    (true, _) => (b, a.constant),
                    (_, true) => (a, b.constant),
                    _ => return Err(mistake("a name can be multiplied only by a number")),
                };
                self.constant =
                    exact(exact(scaled.constant.checked_mul(number))?.checked_add(self.constant))?;
                for (place, weight) in scaled.terms {
                    self.terms.push((place, exact(weight.checked_mul(number))?));
                }
            }
            _ => return Err(mistake("expected a number, but this is true or false")),
        }
        Ok(())
    }

    fn sum(&self, expr: &Expr) -> Result<Sum, Mistake> {
        let sum = self
            .terms
            .iter()
            .try_fold(Sum::default(), |sum, it| Some(sum.plus(it.1.try_into().ok()?, it.0)));
        sum.ok_or_else(|| {
            (expr.span.clone(), "a factor is above 2^31 - 1, which is the limit".into())
        })
    }
}
