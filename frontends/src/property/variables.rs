//! Properties of a model that has variables, and no places.
//!
//! Each comparison, and each name that stands alone, is an expression of the model's own language. It becomes
//! a probe, and the property is then stated on a net with a place for each probe.

use stampede_engine::guarded::{BIAS, Claim, Condition, Inquiry, Probe, probe_name};
use stampede_engine::{NetBuilder, Property};

use super::names::Names;
use super::parser::Parser;
use super::syntax::{Expr, Mistake, Node, Operator, Relation};
use super::vacuity::vacuities;
use super::{Kind, meaning};
use crate::error::Fault;

/// What a property says of one state. Texts are in the model's language.
pub(crate) enum Atom<'a> {
    Truth(&'a str),
    Number(&'a str),
    /// One of the rules with these names is.
    Enabled(&'a [String]),
    Deadlock,
}

/// A model that can be given more code.
pub(crate) trait Variables {
    /// All that it declares.
    fn names(&self) -> Vec<String>;

    fn rule_names(&self) -> Vec<String>;

    fn condition(&mut self, text: &str, is_truth: bool) -> Result<Condition, String>;

    /// Returns its index.
    fn probe(&mut self, atom: Atom<'_>) -> Result<usize, String>;

    fn probes(&self) -> &[Probe];
}

/// A property of such a model, with what is needed to report on it.
#[derive(Clone, Debug)]
pub struct Question {
    /// Its label, or else its text.
    pub name: String,
    /// What reads back as the same property.
    pub formula: String,
    /// Its sort.
    pub kind: Kind,
    /// What the engine is asked.
    pub claim: Claim,
    /// For each implication in it, a warning, and the claim under which that is due.
    pub vacuities: Vec<(String, Claim)>,
    /// Of what may not mean what the user thinks.
    pub warnings: Vec<String>,
}

impl Question {
    /// One that is named by its formula.
    pub fn plain(formula: &str, kind: Kind, claim: Claim) -> Self {
        let (name, formula) = (formula.to_owned(), formula.to_owned());
        Self { name, formula, kind, claim, vacuities: Vec::new(), warnings: Vec::new() }
    }
}

const ABOUT_START: &str =
    "it speaks only of the start states; `always` or `EF` before it speaks of all";

pub(crate) fn questions(text: &str, model: &mut dyn Variables) -> Result<Vec<Question>, Fault> {
    let mut declared = NetBuilder::default();
    model.names().into_iter().for_each(|name| _ = declared.place(name, 0));
    let declared = declared.build().map_err(Fault::of_file)?;
    let names = Names::of_variables(&declared);
    let mut read = || -> Result<_, Mistake> {
        let (mut parser, mut all) = (Parser::new(text, &names)?, Vec::new());
        while let Some(statement) = parser.statement()? {
            let expr = &statement.expr;
            meaning::check_size(expr)?;
            let (kind, claim) = claim(expr, model)?;
            let mut question = Question::plain(&expr.to_string(), kind, claim);
            question.name = statement.label.unwrap_or_else(|| text[expr.span.clone()].to_owned());
            question.warnings.extend(statement.warning);
            if expr.is_temporal() {
                let due = |(warning, never)| Some((warning, self::claim(&never, model).ok()?.1));
                question.vacuities = vacuities(expr).into_iter().filter_map(due).collect();
            } else if kind != Kind::Bound {
                question.warnings.push(ABOUT_START.to_owned());
            }
            all.push(question);
        }
        Ok(all)
    };
    read().map_err(|(span, cause)| Fault::in_text(text, span, cause))
}

fn claim(expr: &Expr, model: &mut dyn Variables) -> Result<(Kind, Claim), Mistake> {
    if let Some(text) = expr
        .operands_of(Operator::Bound)
        .and_then(|it| own_text(&expr.here(Operator::Plus, it.to_vec())))
    {
        return Ok((
            Kind::Bound,
            Claim::Bound(model.condition(&text, false).map_err(|it| expr.mistake(it))?),
        ));
    }
    let (first, on_probes) = (model.probes().len(), on_probes(expr, false, model)?);
    let probes = first..model.probes().len();
    let goal = on_probes
        .operands_of(Operator::AllGlobally)
        .and_then(|it| it[0].operands_of(Operator::ExistsFinally));
    if let Some([Expr { node: Node::Name(_), .. }]) = goal {
        return Ok((Kind::Temporal, Claim::Recurrent(probes)));
    }
    let net = Inquiry::net_of(probes.end);
    let query = meaning::query(String::new(), &on_probes, &Names::of_variables(&net))?;
    let property = query.property.filter(|_| query.kind != Kind::Bound);
    let property = property
        .ok_or_else(|| expr.mistake("this kind of property is not checked of such a model"))?;
    let witness = query.witness.filter(|_| !query.is_about_start);
    let is_deadlock = matches!(model.probes()[probes.clone()], [Probe::Stuck])
        && witness.as_ref().is_some_and(|it| {
            [0, 1].iter().all(|&tokens| it.holds(&net, &vec![tokens; probes.end]) == (tokens == 1))
        });
    Ok(match is_deadlock {
        true if witness.map(Property::never).as_ref() == Some(&property) => {
            (Kind::Deadlock, Claim::NoDeadlock)
        }
        true => (Kind::Deadlock, Claim::Property(property, probes)),
        false => (query.kind, Claim::Property(property, probes)),
    })
}

/// It in the model's language, if it is a name, a sum or a comparison of such.
fn own_text(expr: &Expr) -> Option<String> {
    let Node::Apply(operator, operands) = &expr.node else {
        return match &expr.node {
            Node::Name(text) => Some(format!("({text})")),
            Node::Number(number) => Some(format!("({number})")),
            Node::Truth(value) => Some(value.to_string()),
            _ => None,
        };
    };
    let (start, sign) = match operator {
        Operator::Plus => ("", " + "),
        Operator::Minus => ("- ", " - "),
        Operator::Times => ("", " * "),
        Operator::Compare(Relation::Less) => ("", " < "),
        Operator::Compare(Relation::AtMost) => ("", " <= "),
        Operator::Compare(Relation::Equal) => ("", " = "),
        Operator::Compare(Relation::Unequal) => ("", " != "),
        Operator::Compare(Relation::AtLeast) => ("", " >= "),
        Operator::Compare(Relation::Greater) => ("", " > "),
        _ => return None,
    };
    Some(format!(
        "({start}{})",
        operands.iter().map(own_text).collect::<Option<Vec<_>>>()?.join(sign)
    ))
}

fn on_probes(expr: &Expr, is_number: bool, model: &mut dyn Variables) -> Result<Expr, Mistake> {
    let leaf = |node| Expr { node, span: expr.span.clone() };
    let mut probe = |atom: Atom<'_>| {
        model.probe(atom).map(|it| leaf(Node::Name(probe_name(it)))).map_err(|it| expr.mistake(it))
    };
    let named = |rules: &[Expr]| {
        let name = |it: &Expr| {
            if let Node::Name(name) = &it.node {
                Ok(name.clone())
            } else {
                Err(it.mistake("expected the name of a rule"))
            }
        };
        rules.iter().map(name).collect::<Result<Vec<_>, _>>()
    };
    let (operator, operands) = match (&expr.node, own_text(expr)) {
        (Node::Number(_) | Node::Truth(_), _) => return Ok(expr.clone()),
        (Node::Deadlock, _) => return probe(Atom::Deadlock),
        // So an undefined value is unequal to everything.
        (Node::Apply(Operator::Compare(Relation::Unequal), both), Some(_)) => {
            let equation = on_probes(
                &expr.here(Operator::Compare(Relation::Equal), both.clone()),
                false,
                model,
            )?;
            return Ok(expr.here(Operator::Not, vec![equation]));
        }
        (_, Some(text)) if is_number && meaning::is_number(expr) => {
            return Ok(expr.here(
                Operator::Plus,
                vec![probe(Atom::Number(&text))?, leaf(Node::Number((-BIAS).into()))],
            ));
        }
        (_, Some(text)) => return probe(Atom::Truth(&text)),
        (Node::Apply(Operator::Fireable, rules), _) => return probe(Atom::Enabled(&named(rules)?)),
        (Node::Apply(Operator::Live, rules), _) => {
            let names = if rules.is_empty() { model.rule_names() } else { named(rules)? };
            let mut each = Vec::new();
            for name in names {
                let enabled = on_probes(
                    &expr.here(Operator::Fireable, vec![leaf(Node::Name(name))]),
                    false,
                    model,
                )?;
                each.push(expr.here(
                    Operator::AllGlobally,
                    vec![expr.here(Operator::ExistsFinally, vec![enabled])],
                ));
            }
            return Ok(if each.len() > 1 {
                expr.here(Operator::And, each)
            } else {
                each.pop().unwrap_or(leaf(Node::Truth(true)))
            });
        }
        (Node::Apply(operator, operands), _) => (*operator, operands),
        (Node::Name(_), None) => unreachable!("a name has its text"),
    };
    let are_numbers = match operator {
        Operator::Previous => is_number,
        _ => matches!(
            operator,
            Operator::Compare(_)
                | Operator::Plus
                | Operator::Minus
                | Operator::Times
                | Operator::Stable
        ),
    };
    let operands = operands.iter().map(|it| on_probes(it, are_numbers, model));
    Ok(expr.here(operator, operands.collect::<Result<_, _>>()?))
}
