//! Reads a module, with the objective of its game.

use std::path::Path;

use ahash::AHashSet;
use stampede_engine::Net;
use stampede_engine::monitor::Properties;
use stampede_engine::monitor::game::Module;

use super::{Lookup, Source, Stage};
use crate::ReadError;
use crate::error::{Fault, quoted};
use crate::property::parser::Parser;
use crate::property::parser::module::{Declaration, Item};
use crate::property::syntax::{Expr, Mistake, Node, Operator, Relation};
use crate::property::{Names, meaning};

/// Reads a file in the notation for modules. The properties are its goals and its assumptions.
pub fn read_module(path: impl AsRef<Path>) -> Result<(Module, Properties), ReadError> {
    read(&Source::open(path.as_ref())?)
}

/// The same for a text.
pub fn parse_module(text: &str) -> Result<(Module, Properties), ReadError> {
    read(&Source { text: text.to_owned(), name: "<module>".to_owned() })
}

fn read(source: &Source) -> Result<(Module, Properties), ReadError> {
    let mut module = variables(&source.text).map_err(|it| source.error(it))?;
    let (signals, mut has_goal) = (module.signals(), false);
    let objective = source.with_parser(&Lookup::new(&signals), |mut parser, stage| {
        let mut objective = Vec::new();
        parser.variables()?;
        while let Some(item) = parser.item()? {
            has_goal |= matches!(item, Item::Goal(_));
            match item {
                Item::Variable(it) => {
                    return Err((it.name.1, "variables are declared before all else".into()));
                }
                Item::Goal(it) | Item::Assumption(it) => {
                    objective.push((it.to_string(), stage.property(&it)?))
                }
                Item::Justice(condition) => stage
                    .whole_term(&condition)
                    .map(|it| module.justice(move |state| it(state) != 0))?,
                Item::Rule { name, is_fair, guard, assignments } => {
                    let (guard, effect) = (
                        guard.map(|it| stage.whole_term(&it)).transpose()?,
                        stage.effect(&assignments)?,
                    );
                    let guard = move |state: &[i64]| guard.as_ref().is_none_or(|it| it(state) != 0);
                    if is_fair {
                        module.fair_rule(name, guard, effect)
                    } else {
                        module.rule(name, guard, effect)
                    }
                }
            }
        }
        Ok(stage.properties(objective))
    })?;
    has_goal
        .then_some((module, objective))
        .ok_or_else(|| Fault::of_file("the module has no goal").in_file(&source.name))
}

fn variables(text: &str) -> Result<Module, Mistake> {
    let net = Net::builder().build().expect("it has nothing that could be wrong");
    let (names, mut module, mut seen) = (Names::of(&net), Module::new(), AHashSet::new());
    for Declaration { name: (name, span), range, start, is_input } in
        Parser::new(text, &names)?.variables()?
    {
        if !seen.insert(name.clone()) {
            return Err((span, format!("{} is declared twice", quoted(&name))));
        }
        if is_input {
            module.input(name, range, start)
        } else {
            module.variable(name, range, start)
        };
    }
    Ok(module)
}

/// A condition is 1 or 0.
type Term = Box<dyn Fn(&[i64]) -> i128 + Send + Sync>;

/// No term can come near the ends of `i128`.
const MOST_BITS: u32 = 126;

impl Stage<'_> {
    /// All values are those before the step.
    fn effect(
        &self,
        assignments: &[(Expr, Expr)],
    ) -> Result<impl Fn(&[i64], &mut [i64]) + use<>, Mistake> {
        let mut terms = Vec::<(usize, Term)>::new();
        for (target, value) in assignments {
            let Node::Name(name) = &target.node else { unreachable!("the parser takes a name") };
            let probe = self.probe(target, name)?;
            if probe.slice.is_some() || terms.iter().any(|it| it.0 == probe.index) {
                return Err(target.mistake("a rule sets whole variables, and each at most once"));
            }
            terms.push((probe.index, self.whole_term(value)?));
        }
        let narrowed = |value: i128| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        Ok(move |before: &[i64], after: &mut [i64]| {
            terms.iter().for_each(|(index, term)| after[*index] = narrowed(term(before)))
        })
    }

    fn whole_term(&self, expr: &Expr) -> Result<Term, Mistake> {
        meaning::check_size(expr).and_then(|()| self.term(&self.with_truths(expr)?)).map(|it| it.0)
    }

    /// With the bits that its size can take.
    fn term(&self, expr: &Expr) -> Result<(Term, u32), Mistake> {
        let number = |value: i128| {
            (Box::new(move |_: &[i64]| value) as Term, i128::BITS - value.leading_zeros())
        };
        let (operator, operands) = match &expr.node {
            Node::Number(value) => return Ok(number(*value)),
            Node::Truth(value) => return Ok(number((*value).into())),
            Node::Name(name) => {
                let probe = self.probe(expr, name)?;
                let (index, bits) = (probe.index, probe.slice.clone());
                let select = move |value: i128| {
                    bits.as_ref().map_or(value, |it| value >> it.start & ((1 << it.len()) - 1))
                };
                return Ok((
                    Box::new(move |state| select(state[index].into())),
                    probe.signal.bits().unwrap_or(64),
                ));
            }
            Node::Apply(operator, operands)
                if !operator.is_temporal()
                    && !matches!(operator, Operator::Fireable | Operator::Bound) =>
            {
                (*operator, operands)
            }
            _ => return Err(expr.mistake("expected a number or a condition on one state")),
        };
        let (parts, bits): (Vec<_>, Vec<_>) =
            operands.iter().map(|it| self.term(it)).collect::<Result<_, _>>()?;
        let bits = match operator {
            Operator::Times => bits.iter().sum(),
            Operator::Plus | Operator::Minus => {
                bits.iter().max().unwrap_or(&0) + bits.len().next_power_of_two().ilog2()
            }
            _ => 1,
        };
        if bits > MOST_BITS {
            return Err(expr
                .mistake(format!("this may take more than {MOST_BITS} bits, which is the limit")));
        }
        Ok((Box::new(move |state| apply(operator, parts.iter().map(|it| it(state)))), bits))
    }
}

fn apply(operator: Operator, mut values: impl Iterator<Item = i128>) -> i128 {
    let mut next = || values.next().unwrap_or_default();
    let holds = match operator {
        Operator::Plus => return values.sum(),
        Operator::Times => return values.product(),
        Operator::Minus => return -next(),
        Operator::And => values.all(|it| it != 0),
        Operator::Or => values.any(|it| it != 0),
        Operator::Not => next() == 0,
        Operator::Implies => next() == 0 || next() != 0,
        Operator::Iff | Operator::Xor => {
            ((next() == 0) == (next() == 0)) == (operator == Operator::Iff)
        }
        Operator::Compare(relation) => {
            let order = next().cmp(&next());
            match relation {
                Relation::Less => order.is_lt(),
                Relation::AtMost => order.is_le(),
                Relation::Equal => order.is_eq(),
                Relation::Unequal => order.is_ne(),
                Relation::AtLeast => order.is_ge(),
                Relation::Greater => order.is_gt(),
            }
        }
        other => unreachable!("{other:?} is in no term"),
    };
    holds.into()
}
