//! A model in the engine's form, for some of its properties.

use stampede_engine::guarded::{Claim, Condition, Inquiry, Probe};
use stampede_engine::temporal::{Draft, Ref, Scope};
use stampede_engine::{Predicate, Sum};

use super::Promela;
use super::flow::Mark;
use super::questions::{Ask, Atoms, Topic, invariant};
use super::term::{Modality, Term};
use super::tokens::Spot;
use super::translate::{Translated, Translator, Variant, translate};
use crate::ReadError;
use crate::error::Fault;
use crate::property::variables::{self, Question};

/// What a translation is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The states that SPIN has with all its optimisations off.
    Plain,
    /// Each reduction that keeps the answers.
    Reduced,
    /// The same, if only fair runs count.
    Fair,
    /// The plain states, with what is needed to tell a run.
    Telling,
}

/// A model in the engine's form.
pub struct Translation {
    /// Its fairness and backend are the caller's to set.
    pub inquiry: Inquiry,
    /// One for each property.
    pub questions: Vec<Question>,
    /// The names of the reductions that it has.
    pub reductions: Vec<&'static str>,
    pub(super) model: Promela,
    pub(super) translated: Translated,
    pub(super) policy: Option<usize>,
}

/// A formula on probes.
struct Formula<'a, 'b> {
    draft: Draft,
    probes: &'a mut Vec<Probe>,
    translator: &'a mut Translator<'b>,
}

impl Formula<'_, '_> {
    fn atom(&mut self, condition: Condition) -> Ref {
        self.probes.push(Probe::Truth(condition));
        self.draft.atom(Sum::of([Inquiry::place_of(self.probes.len() - 1)]).at_least(1))
    }

    fn eventually(&mut self, formula: Ref) -> Ref {
        self.draft.until(Ref::TRUE, formula)
    }

    fn again_and_again(&mut self, formula: Ref) -> Ref {
        let once_more = self.eventually(formula);
        !self.eventually(!once_more)
    }

    fn ends(&mut self) -> Ref {
        let end = self.draft.atom(Predicate::deadlock());
        self.eventually(end)
    }

    fn of(&mut self, term: &Term, spot: Option<Spot>) -> Ref {
        if !term.is_temporal() {
            let condition = self.translator.condition(term, spot);
            return self.atom(condition);
        }
        let parts = Vec::from_iter(term.operands().iter().map(|it| self.of(it, spot)));
        let (a, b) = (parts[0], parts[parts.len() - 1]);
        match term {
            Term::All(_) => self.draft.and(parts),
            Term::Any(_) => self.draft.or(parts),
            Term::Temporal(Modality::Always, _) => !self.eventually(!a),
            Term::Temporal(Modality::Eventually, _) => self.eventually(a),
            Term::Temporal(Modality::Next, _) => self.draft.next(a),
            Term::Temporal(Modality::Until, _) => self.draft.until(a, b),
            Term::Temporal(Modality::Release, _) => !self.draft.until(!a, !b),
            Term::Temporal(Modality::WeakUntil, _) => {
                let neither = self.draft.and([!a, !b]);
                !self.draft.until(!b, neither)
            }
            Term::Temporal(Modality::Equivalent, _) => {
                let both_ways = [self.draft.and([a, b]), self.draft.and([!a, !b])];
                self.draft.or(both_ways)
            }
            _ => !a,
        }
    }

    fn claim(mut self, topic: &Topic, model: &Promela) -> Claim {
        let first = self.probes.len();
        let root = match *topic {
            Topic::Assertions => return Claim::NoFault(Vec::new()),
            Topic::EndStates => return Claim::NoDeadlock,
            Topic::Provenance(_) => return Claim::Invariant(self.translator.obeys_policy()),
            Topic::Ltl(ref formula, spot) => match invariant(formula) {
                Some(condition) => {
                    return Claim::Invariant(self.translator.condition(condition, spot));
                }
                None => self.of(formula, spot),
            },
            Topic::Never(claim) => {
                let [goes_on, accepts] = self.translator.claim_conditions();
                if model.source[claim].flow.marked(Mark::Accept).next().is_none() {
                    return Claim::Invariant(goes_on);
                }
                let [goes_on, accepts] = [goes_on, accepts].map(|it| self.atom(it));
                // A run ends only where the claim is blocked, and is then not accepted.
                let is_rejected = [!self.again_and_again(accepts), self.ends()];
                let both = [!self.eventually(!goes_on), self.draft.or(is_rejected)];
                self.draft.and(both)
            }
            Topic::Acceptance(_) => {
                let conditions =
                    [self.translator.has_process_at(Mark::Accept), self.translator.has_accepted()];
                let [is_there, has_passed] = conditions.map(|it| self.atom(it));
                let moves_on = !self.draft.atom(Predicate::deadlock());
                let passes = self.draft.and([has_passed, moves_on]);
                let accepts = self.draft.or([is_there, passes]);
                !self.again_and_again(accepts)
            }
            Topic::Progress => {
                let is_there = self.translator.has_process_at(Mark::Progress);
                let is_there = self.atom(is_there);
                // A run that ends repeats its last state, but that is no cycle without progress.
                let either = [self.again_and_again(is_there), self.ends()];
                self.draft.or(either)
            }
            Topic::Psl { .. } => unreachable!("it has a reader of its own"),
        };
        Claim::Property(self.draft.property(root, Scope::AllRuns), first..self.probes.len())
    }
}

impl Promela {
    /// A property that [needs its own search](Ask::needs_own_search) comes alone.
    pub fn translate(&self, asks: &[&Ask], purpose: Purpose) -> Result<Translation, ReadError> {
        let is_reduced = matches!(purpose, Purpose::Reduced | Purpose::Fair);
        let mut variant = Variant {
            watched: asks.iter().flat_map(|it| it.watched()).cloned().collect(),
            resets_dead_variables: is_reduced,
            reorders: is_reduced
                && asks.iter().all(|it| it.allows_reordering(purpose == Purpose::Fair)),
            counts_claim: asks.iter().any(|it| it.counts_claim),
            has_notes: purpose == Purpose::Telling,
            ..Variant::default()
        };
        for ask in asks {
            match ask.topic {
                Topic::Assertions => variant.checks_assertions = true,
                Topic::Never(claim) => variant.claim = Some(claim),
                Topic::Acceptance(is_within) => variant.notes_acceptance = is_within,
                Topic::Provenance(policy) => variant.policy = Some(policy),
                _ => {}
            }
        }
        let mut probes = Vec::new();
        let question =
            |translator: &mut Translator<'_>, probes: &mut Vec<Probe>, ask: &Ask| match ask.topic {
                Topic::Psl { .. } => {
                    let (model, compile) =
                        (&mut self.clone(), &mut |it| translator.condition(&it, None));
                    variables::questions(&ask.formula, &mut Atoms { model, probes, compile })
                        .map(|mut it| it.remove(0))
                }
                ref topic => Ok(Question::plain(
                    &ask.formula,
                    ask.kind,
                    Formula { draft: Draft::default(), probes, translator }.claim(topic, self),
                )),
            };
        let made = translate(self, &variant, |it| {
            asks.iter().map(|ask| question(it, &mut probes, ask)).collect::<Result<Vec<_>, Fault>>()
        });
        let (program, translated, questions) =
            made.map_err(|(spot, cause)| self.fault(spot, cause).in_file(&self.files[0]))?;
        let texts = asks.iter().map(|it| it.formula.clone()).collect();
        let reductions = [
            ("partial order", translated.is_reordered),
            ("statement merging", translated.is_reordered),
            ("dead variables", is_reduced),
        ];
        Ok(Translation {
            inquiry: Inquiry { probes, texts, ..Inquiry::new(program) },
            questions: questions.map_err(|it| it.in_file(&self.files[0]))?,
            reductions: reductions.into_iter().filter(|it| it.1).map(|it| it.0).collect(),
            model: self.clone(),
            translated,
            policy: variant.policy,
        })
    }
}

impl Translation {
    /// Those of the questions.
    pub fn claims(&self) -> Vec<Claim> {
        self.questions.iter().map(|it| it.claim.clone()).collect()
    }
}
