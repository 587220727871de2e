//! The variables whose value may come from a message, and so has a history.

use crate::promela::policy::{Policy, Subject};
use crate::promela::source::{Initial, Source};
use crate::promela::term::{Action, Reference, Term};

pub(in crate::promela) struct Carriers(pub(in crate::promela) Vec<bool>);

fn is_same(a: &Reference, b: &Reference) -> bool {
    let is_equal = |pair: (&Term, &Term)| match pair {
        (Term::Variable(a), Term::Variable(b)) => is_same(a, b),
        (a, b) => a.constant().is_some() && a.constant() == b.constant(),
    };
    a.variable == b.variable && a.indexes.iter().zip(&b.indexes).all(is_equal)
}

impl Carriers {
    pub(in crate::promela) fn of(source: &Source, policy: Option<&Policy>) -> Self {
        let mut this = Self(vec![false; source.variables.len()]);
        let Some(policy) = policy else { return this };
        if let Subject::Variables(all) = &policy.subject {
            all.iter().for_each(|it| this.0[it.0] = true);
        }
        let mut flows = Vec::new();
        for (variable, own) in source.variables.iter().enumerate() {
            if let Initial::Value(term) = &own.initial {
                flows.push((variable, term));
            }
        }
        for statement in &source.statements {
            match &statement.action {
                Action::Receive(receive) => {
                    receive.targets().for_each(|it| this.0[it.1.variable.0] = true)
                }
                Action::Assign(target, term) | Action::Declare(target, term) => {
                    flows.push((target.variable.0, term))
                }
                Action::Run(spawn) => flows.extend(
                    source[spawn.proctype].parameters.iter().map(|it| it.0.0).zip(&spawn.arguments),
                ),
                _ => {}
            }
        }
        let mut count = usize::MAX;
        while std::mem::replace(&mut count, flows.len()) > flows.len() {
            flows.retain(|&(variable, term)| {
                this.0[variable] |= !this.sources([term]).is_empty();
                !this.0[variable]
            });
        }
        this
    }

    /// Those that the values are computed from. An index does not count.
    pub(in crate::promela) fn sources<'a>(
        &self,
        terms: impl IntoIterator<Item = &'a Term>,
    ) -> Vec<&'a Reference> {
        let (mut all, mut waiting) = (Vec::<&Reference>::new(), Vec::from_iter(terms));
        waiting.reverse();
        while let Some(term) = waiting.pop() {
            waiting.extend(term.operands().iter().rev());
            if let (Term::Variable(_) | Term::Remote(_), Some(own)) = (term, term.reference())
                && self.0[own.variable.0]
                && !all.iter().any(|it| is_same(it, own))
            {
                all.push(own);
            }
        }
        all
    }
}
