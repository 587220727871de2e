//! The model's own properties and the user's.

use std::path::Path;
use std::sync::Arc;

use stampede_engine::guarded::{Claim, Code, Condition, Expr, Probe, Program, Sorts};

use super::analysis::independence::walk_all;
use super::analysis::monotony::Monotony;
use super::flow::Mark;
use super::source::ProctypeId;
use super::term::{Builtin, Modality, Term};
use super::tokens::{self, Spot};
use super::{Promela, parser};
use crate::ReadError;
use crate::error::{Fault, Line};
use crate::murphi::{ASSERTIONS, NO_DEADLOCK};
use crate::property::Kind;
use crate::property::variables::{self, Atom, Question, Variables};
use crate::text::Text;

const ONLY_SAFETY: &str =
    "with an unbounded channel, only assertions, invariants and provenance are decided";

const COUNTS_CLAIM: &str = "as in SPIN, `_nr_pr` counts this claim as a process";

#[derive(Clone, Debug)]
pub(super) enum Topic {
    Assertions,
    EndStates,
    Ltl(Term, Option<Spot>),
    Never(ProctypeId),
    /// With whether a label is within an atomic sequence.
    Acceptance(bool),
    Progress,
    Provenance(usize),
    /// With what it reads, and whether it is an invariant.
    Psl {
        atoms: Vec<Term>,
        is_invariant: bool,
    },
}

/// A property that has been read.
#[derive(Clone, Debug)]
pub struct Ask {
    /// Its label, or else its text.
    pub name: String,
    /// What reads back as the same property.
    pub formula: String,
    /// Its sort.
    pub kind: Kind,
    /// Of what may not mean what the user thinks.
    pub warnings: Vec<String>,
    /// Why it cannot be decided.
    pub obstacle: Option<String>,
    /// The model has it.
    pub is_own: bool,
    pub(super) topic: Topic,
    /// It can tell runs apart that differ only in steps that it does not see.
    pub(super) counts_steps: bool,
    /// SPIN would run it as a claim, and `_nr_pr` is read.
    pub(super) counts_claim: bool,
}

/// The condition, if the formula only says that one always holds.
pub(super) fn invariant(formula: &Term) -> Option<&Term> {
    match formula {
        Term::Temporal(Modality::Always, parts) if !parts[0].is_temporal() => Some(&parts[0]),
        _ => None,
    }
}

impl Ask {
    fn new(name: &str, formula: &str, kind: Kind, topic: Topic) -> Self {
        let counts_steps = match &topic {
            Topic::Ltl(formula, _) => {
                formula.has(|it| matches!(it, Term::Temporal(Modality::Next, _)))
            }
            topic => matches!(topic, Topic::Never(_)),
        };
        Self {
            name: name.to_owned(),
            formula: formula.to_owned(),
            kind,
            warnings: Vec::new(),
            obstacle: None,
            is_own: false,
            topic,
            counts_steps,
            counts_claim: false,
        }
    }

    /// Whether it only says that something holds in each state of the model as it is.
    pub fn is_invariance(&self) -> bool {
        match &self.topic {
            Topic::Ltl(formula, _) => invariant(formula).is_some() && !self.counts_claim,
            Topic::Psl { is_invariant, .. } => *is_invariant,
            topic => matches!(topic, Topic::Assertions | Topic::EndStates),
        }
    }

    /// Whether independent steps may be taken in one order only. With `is_fair`, only fair runs count.
    pub fn allows_reordering(&self, is_fair: bool) -> bool {
        !(self.counts_steps || is_fair && self.kind == Kind::Temporal && !self.is_invariance())
    }

    /// Whether its search has more in a state than the model has.
    pub fn needs_own_search(&self) -> bool {
        self.counts_claim
            || matches!(
                self.topic,
                Topic::Never(_) | Topic::Provenance(_) | Topic::Acceptance(true)
            )
    }

    pub(super) fn watched(&self) -> &[Term] {
        match &self.topic {
            Topic::Ltl(formula, _) => std::slice::from_ref(formula),
            Topic::Psl { atoms, .. } => atoms,
            _ => &[],
        }
    }
}

/// Lets PSL speak of the model. `compile` makes a condition of each part.
pub(super) struct Atoms<'a> {
    pub(super) model: &'a mut Promela,
    pub(super) probes: &'a mut Vec<Probe>,
    pub(super) compile: &'a mut dyn FnMut(Term) -> Condition,
}

impl Variables for Atoms<'_> {
    fn names(&self) -> Vec<String> {
        let remotes = self.model.source.proctypes.iter().map(|it| format!("{}@", it.name));
        let mut all = Vec::from_iter(
            self.model
                .symbols
                .names()
                .chain(self.model.macros.names())
                .map(str::to_owned)
                .chain(remotes),
        );
        all.sort();
        all.dedup();
        all
    }

    fn rule_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn condition(&mut self, text: &str, _: bool) -> Result<Condition, String> {
        self.model.term(text, false).map(&mut self.compile)
    }

    fn probe(&mut self, atom: Atom<'_>) -> Result<usize, String> {
        let probe = match atom {
            Atom::Truth(text) => Probe::Truth(self.condition(text, true)?),
            Atom::Number(text) => Probe::Number(self.condition(text, false)?),
            Atom::Enabled(_) => {
                return Err(
                    "Promela has no named rules; `enabled(PID)` asks about a process".to_owned()
                );
            }
            Atom::Deadlock => Probe::Stuck,
        };
        self.probes.push(probe);
        Ok(self.probes.len() - 1)
    }

    fn probes(&self) -> &[Probe] {
        self.probes
    }
}

impl Promela {
    fn term(&mut self, text: &str, is_formula: bool) -> Result<Term, String> {
        let mut read = || {
            let tokens = self.macros.expand(&tokens::read(text, 0)?)?;
            parser::property(Arc::make_mut(&mut self.source), &mut self.symbols, tokens, is_formula)
        };
        read().map_err(|it| it.1)
    }

    /// Its assertions, its end states, and then its claims.
    pub fn own_asks(&self) -> Vec<Ask> {
        let source = &self.source;
        let plain = |name, kind, topic| Ask::new(name, name, kind, topic);
        let named =
            |word, name: &str, kind, topic| Ask::new(name, &format!("{word} {name}"), kind, topic);
        let flows = || source.proctypes.iter().filter(|it| !it.is_claim).map(|it| &it.flow);
        let has =
            |mark| flows().flat_map(|it| it.labels.keys()).any(|it| Mark::of(it) == Some(mark));
        let is_within = flows().any(|flow| {
            flow.transitions()
                .any(|it| it.is_atomic && flow.locations[it.target].marks.contains(&Mark::Accept))
        });
        let mut all = vec![
            plain(ASSERTIONS, Kind::Safety, Topic::Assertions),
            plain(NO_DEADLOCK, Kind::Deadlock, Topic::EndStates),
        ];
        all.extend(source.ltls.iter().map(|it| {
            named("ltl", &it.name, Kind::Temporal, Topic::Ltl(it.formula.clone(), Some(it.spot)))
        }));
        let claims = source.proctype_ids().filter(|&it| source[it].is_claim);
        all.extend(
            claims
                .map(|it| named("never claim", &source[it].name, Kind::Temporal, Topic::Never(it))),
        );
        all.extend(
            has(Mark::Accept)
                .then(|| plain("acceptance", Kind::Temporal, Topic::Acceptance(is_within))),
        );
        all.extend(has(Mark::Progress).then(|| plain("progress", Kind::Temporal, Topic::Progress)));
        let policies = source.policies.iter().enumerate();
        all.extend(
            policies
                .map(|(at, it)| named("provenance", &it.name, Kind::Safety, Topic::Provenance(at))),
        );
        all.into_iter().map(|it| self.completed(Ask { is_own: true, ..it })).collect()
    }

    fn completed(&self, mut ask: Ask) -> Ask {
        let mut look =
            |it: &Term| ask.counts_claim |= matches!(it, Term::Builtin(Builtin::Processes));
        match &ask.topic {
            Topic::Ltl(formula, _) => {
                walk_all(&self.source, std::slice::from_ref(formula), &mut look)
            }
            Topic::Never(_) | Topic::Progress => {
                self.source.proctype_ids().for_each(|it| self.source.walk_proctype(it, &mut look))
            }
            _ => {}
        }
        ask.warnings.extend(ask.counts_claim.then(|| COUNTS_CLAIM.to_owned()));
        let is_safety = ask.is_invariance() && ask.kind != Kind::Deadlock && !ask.counts_steps
            || matches!(ask.topic, Topic::Provenance(_));
        let flaw =
            || ask.watched().iter().find_map(|it| Monotony(&self.source, &self.values).flaw_in(it));
        let obstacle = self
            .is_unbounded()
            .then(|| if is_safety { flaw() } else { Some(ONLY_SAFETY.to_owned()) })
            .flatten();
        Ask { obstacle, ..ask }
    }

    fn psl_asks(&mut self, text: &str) -> Result<Vec<Ask>, Fault> {
        let (mut atoms, mut probes, mut stand_in) = (Vec::new(), Vec::new(), Program::new(&[], 0));
        let compile = &mut |term| {
            atoms.push(term);
            stand_in
                .add_condition(Code { body: Expr::NOTHING, frame_words: 0, breaks: Sorts::NONE })
                .expect("it is empty")
        };
        let all =
            variables::questions(text, &mut Atoms { model: self, probes: &mut probes, compile })?;
        let ask = |Question { name, formula, kind, claim, warnings, .. }| {
            let counts_steps = match &claim {
                Claim::Property(_, own) => {
                    !claim.is_safety()
                        || probes[own.clone()].iter().any(|it| matches!(it, Probe::Stuck))
                }
                claim => !claim.is_safety(),
            };
            let topic = Topic::Psl { atoms: atoms.clone(), is_invariant: claim.is_invariance() };
            self.completed(Ask {
                name,
                formula,
                kind,
                warnings,
                obstacle: None,
                is_own: false,
                topic,
                counts_steps,
                counts_claim: false,
            })
        };
        Ok(all.into_iter().map(ask).collect())
    }

    fn only_ask(&mut self, text: &str) -> Result<Ask, Fault> {
        let (own, text) = (self.own_asks(), text.trim());
        let is_variable =
            self.symbols.names().any(|it| it == text) || self.macros.is_constant(text);
        if let Some(found) = own
            .iter()
            .find(|it| it.formula == text)
            .or_else(|| own.iter().find(|it| it.name == text && !is_variable))
        {
            return Ok(found.clone());
        }
        let braced = text
            .strip_prefix("ltl")
            .and_then(|it| it.trim_start().strip_prefix('{')?.strip_suffix('}'));
        if let Some(formula) = braced {
            let formula = self.term(formula, true).map_err(|it| Line(1).fault(it))?;
            return Ok(self.completed(Ask::new(
                text,
                text,
                Kind::Temporal,
                Topic::Ltl(formula, None),
            )));
        }
        <[_; 1]>::try_from(self.psl_asks(text)?)
            .map(|[only]| only)
            .map_err(|all| Line(1).fault(format!("expected one property, not {}", all.len())))
    }

    /// Reads a property in PSL or as `ltl { … }`, or finds one of its own by its formula or name. Errors call the text `name`.
    pub fn ask(&mut self, text: &str, name: &str) -> Result<Ask, ReadError> {
        self.only_ask(text).map_err(|it| it.in_file(name))
    }

    /// Reads the properties in a file of PSL.
    pub fn asks_in(&mut self, path: &Path) -> Result<Vec<Ask>, ReadError> {
        let all = Text::named(path).and_then(|mut it| it.whole()).and_then(|it| self.psl_asks(&it));
        let some = |all: Vec<Ask>| {
            Some(all)
                .filter(|it| !it.is_empty())
                .ok_or_else(|| Line(1).fault("the file holds no property"))
        };
        all.and_then(some).map_err(|it| it.in_file(&path.to_string_lossy()))
    }
}
