//! The model's own properties and the user's, as claims for the engine.

use std::path::Path;

use stampede_engine::guarded::{Claim, Condition, Inquiry, Probe};

use super::parser::Parser;
use super::{Murphi, tokens};
use crate::ReadError;
use crate::error::{Fault, Line};
use crate::network;
use crate::property::Kind;
pub use crate::property::variables::Question;
use crate::property::variables::{self, Atom, Variables};
use crate::text::Text;

/// The name of the property that nothing fails: no assertion, no `error`, and nothing at run time.
pub const ASSERTIONS: &str = "assertions";
/// The name of freedom from deadlock.
pub const NO_DEADLOCK: &str = "never deadlock";

/// Gathers questions about one model. Each may add code to it.
pub struct Questions {
    model: Murphi,
    /// In the order in which they were added.
    pub all: Vec<Question>,
}

impl Questions {
    /// With none yet.
    pub fn about(model: &Murphi) -> Self {
        Self { model: model.clone(), all: Vec::new() }
    }

    fn own(&self) -> impl Iterator<Item = Question> {
        let assertions =
            Question::plain(ASSERTIONS, Kind::Safety, Claim::NoFault(self.model.watched.clone()));
        [assertions].into_iter().chain(self.model.claims.iter().cloned())
    }

    /// Adds the assertions, the invariants, covers and liveness properties, and freedom from deadlock.
    pub fn add_own(&mut self, with_deadlock: bool) {
        let deadlock =
            with_deadlock.then(|| Question::plain(NO_DEADLOCK, Kind::Deadlock, Claim::NoDeadlock));
        let own = Vec::from_iter(self.own().chain(deadlock));
        self.all.extend(own);
    }

    /// Adds a property, or one of the model's own by its formula or name. Errors call the text `name`.
    pub fn add(&mut self, text: &str, name: &str) -> Result<(), ReadError> {
        let own = |is_it: fn(&Question) -> &String| self.own().find(|it| is_it(it) == text.trim());
        let by_name =
            || own(|it| &it.name).filter(|_| self.model.symbols.get(text.trim()).is_none());
        let found = match own(|it| &it.formula).or_else(by_name) {
            Some(own) => Ok(vec![own]),
            None => variables::questions(text, &mut self.model),
        };
        let only = found.and_then(|all| match <[_; 1]>::try_from(all) {
            Ok([only]) => Ok(only),
            Err(all) => Err(Line(1).fault(format!("expected one property, not {}", all.len()))),
        });
        only.and_then(|it| self.push(it)).map_err(|fault| fault.in_file(name))
    }

    fn push(&mut self, question: Question) -> Result<(), Fault> {
        if self.model.network.is_some() {
            network::check_question(&question, &self.model.probes)?;
        }
        self.all.push(question);
        Ok(())
    }

    /// Adds those in a file of text.
    pub fn add_file(&mut self, path: &Path) -> Result<(), ReadError> {
        let mut read = || -> Result<_, Fault> {
            let all = variables::questions(&Text::named(path)?.whole()?, &mut self.model)?;
            Some(all)
                .filter(|it| !it.is_empty())
                .ok_or_else(|| Line(1).fault("the file holds no property"))
        };
        let added = read().and_then(|all| all.into_iter().try_for_each(|it| self.push(it)));
        added.map_err(|fault| fault.in_file(&path.to_string_lossy()))
    }

    /// What the engine needs beside the claims.
    pub fn inquiry(&self) -> Inquiry {
        let texts = self.all.iter().map(|it| it.formula.clone()).collect();
        Inquiry {
            probes: self.model.probes.clone(),
            texts,
            ..Inquiry::new(self.model.program.clone())
        }
    }

    /// Those of the questions.
    pub fn claims(&self) -> Vec<Claim> {
        self.all.iter().map(|it| it.claim.clone()).collect()
    }
}

impl Variables for Murphi {
    fn names(&self) -> Vec<String> {
        self.symbols.names().into_iter().map(str::to_owned).collect()
    }

    fn condition(&mut self, text: &str, is_truth: bool) -> Result<Condition, String> {
        let mut compile =
            || Parser::new(text, tokens::read(text)?, self, &mut |_| None).property(is_truth);
        let code = compile().map_err(|it| it.1)?;
        self.program.add_condition(code).map_err(|it| it.to_string())
    }

    fn probe(&mut self, atom: Atom<'_>) -> Result<usize, String> {
        let probe = match atom {
            Atom::Truth(text) => Probe::Truth(self.condition(text, true)?),
            Atom::Number(text) => Probe::Number(self.condition(text, false)?),
            Atom::Enabled(rules) => Probe::Enabled(
                rules.iter().map(|it| self.steps_named(it)).collect::<Result<_, _>>()?,
            ),
            Atom::Deadlock => Probe::Stuck,
        };
        self.probes.push(probe);
        Ok(self.probes.len() - 1)
    }

    fn probes(&self) -> &[Probe] {
        &self.probes
    }

    fn rule_names(&self) -> Vec<String> {
        self.rules().map(|it| it.0.to_owned()).collect()
    }
}
