//! `stampede certify` and `stampede verify`, and what both make of a model and its properties.

pub mod certify;
pub mod verify;

use std::io;
use std::path::{Path, PathBuf};

use stampede::Predicate;
use stampede::certificate::{Claim, Kind};
use stampede_engine::certificate::Subject;
use stampede_engine::guarded::{self, Inquiry};
use stampede_engine::program::{Bounds, Goal};
use stampede_engine::system::{System, Zone};
use stampede_frontends::murphi::{Question, Questions};
use stampede_frontends::promela::{Ask, Promela, Purpose};
use stampede_frontends::property::{self, Names, Query};

use crate::failure::Failure;
use crate::program::ASSERTIONS;
use crate::supervisor::Job;

const ENDLESS_THREADS: &str = "a certificate is for a fixed number of threads; give --threads N";

/// Of all properties together. A short text can come to many parts.
const MOST_PARTS: usize = 1 << 22;

fn kind_key(kind: Kind) -> &'static str {
    match kind {
        Kind::Script => "script",
        Kind::Tree => "tree",
        Kind::Ideals => "ideals",
        _ => "basis",
    }
}

/// What a query says of every state, or why it is of no use here.
fn invariant(query: &Query) -> Result<&Predicate, String> {
    let invariant =
        query.property.as_ref().and_then(|it| it.invariant()).filter(|_| !query.is_about_start);
    invariant.ok_or_else(|| no_invariant(&query.formula))
}

fn no_invariant(formula: &str) -> String {
    format!("a certificate is about `always` and `never`, and {formula} is neither")
}

/// Fails unless each says something of every state.
fn formulas_of_invariances(questions: &Questions) -> Result<Vec<String>, String> {
    let formula = |it: &Question| {
        if it.claim.is_invariance() {
            Ok(it.formula.clone())
        } else {
            Err(no_invariant(&it.formula))
        }
    };
    questions.all.iter().map(formula).collect()
}

/// The same for Promela.
fn formulas_of_asks(model: &Promela, asks: &[Ask]) -> Result<Vec<String>, String> {
    if model.is_unbounded() {
        return Err("a model with an unbounded channel has no certificate".to_owned());
    }
    asks.iter()
        .map(|it| {
            if it.is_invariance() { Ok(it.formula.clone()) } else { Err(no_invariant(&it.formula)) }
        })
        .collect()
}

/// Properties in the form that the model's kind takes.
#[derive(Default)]
struct Invariants {
    predicates: Vec<Predicate>,
    goals: Vec<Goal>,
    guarded: Option<(Inquiry, Vec<guarded::Claim>)>,
    /// As they were read. An author's own text could mislead with a label or a comment.
    formulas: Vec<String>,
    warnings: Vec<String>,
}

impl Invariants {
    fn none(job: &Job<'_>) -> Result<Self, Failure> {
        Self::parse(job, &[]).map_err(|reason| job.refused(reason))
    }

    fn parse(job: &Job<'_>, formulas: &[String]) -> Result<Self, String> {
        if let Some(own) = job.model.promela() {
            let mut model = own.clone();
            let asks = formulas.iter().map(|it| model.ask(it, "")).collect::<Result<Vec<_>, _>>();
            let asks =
                asks.map_err(|it| format!("a property is not about this model: {}", it.cause()))?;
            let formulas = formulas_of_asks(&model, &asks)?;
            let translation = model
                .translate(&Vec::from_iter(&asks), Purpose::Plain)
                .map_err(|it| it.cause().to_owned())?;
            let (claims, inquiry) =
                (translation.claims(), Inquiry { backend: job.backend(), ..translation.inquiry });
            return Ok(Self { guarded: Some((inquiry, claims)), formulas, ..Self::default() });
        } else if let Some(own) = job.model.murphi() {
            let mut questions = Questions::about(own);
            let added = formulas.iter().try_for_each(|it| questions.add(it, ""));
            added.map_err(|it| format!("a property is not about this model: {}", it.cause()))?;
            if own.network().is_some()
                && !formulas.is_empty()
                && !formulas.iter().any(|it| it == ASSERTIONS)
            {
                return Err("of a network, nothing is proved without the assertions".to_owned());
            }
            let inquiry = Inquiry { backend: job.backend(), ..questions.inquiry() };
            let formulas = formulas_of_invariances(&questions)?;
            return Ok(Self {
                guarded: Some((inquiry, questions.claims())),
                formulas,
                ..Self::default()
            });
        }
        let (names, is_program, mut this) =
            (Names::in_file(&job.model), job.model.program().is_some(), Self::default());
        let mut parts = 0;
        for formula in formulas {
            if is_program && formula == ASSERTIONS {
                this.goals.push(Goal { assertions: true, zones: Vec::new() });
                this.formulas.push(formula.clone());
                continue;
            }
            let query = property::parse_query(&names, formula, "")
                .map_err(|it| format!("a property is not about this model: {}", it.cause()))?;
            parts += query.parts;
            if parts > MOST_PARTS {
                return Err(format!(
                    "the properties have more than {MOST_PARTS} parts together, which is the limit"
                ));
            }
            this.formulas.push(query.formula.clone());
            this.warnings.extend(query.warnings.iter().cloned());
            let predicate = invariant(&query)?.clone();
            if is_program {
                let goal = Goal::of(job.model.net(), &!predicate);
                this.goals
                    .push(goal.ok_or_else(|| format!("{formula} is not checked of a program"))?);
            } else {
                this.predicates.push(predicate);
            }
        }
        Ok(this)
    }

    fn subject<'a>(&'a self, job: &'a Job<'_>, bounds: Bounds) -> Result<Subject<'a>, Failure> {
        Ok(match (job.model.program(), job.system("certify")?) {
            _ if let Some((inquiry, claims)) = &self.guarded => Subject::Guarded(inquiry, claims),
            (Some(own), _) if bounds.most_threads(&own.program).is_none() => {
                return Err(job.refused(ENDLESS_THREADS));
            }
            (Some(own), _) => Subject::Program(&own.program, bounds, &self.goals),
            (_, Some(system)) => Subject::System(system, job.model.net(), &self.predicates),
            (_, None) => Subject::Net(job.model.net(), &self.predicates),
        })
    }
}

fn own_target<'a>(job: &'a Job<'_>) -> &'a [Zone] {
    job.model.counters().map_or(&[], |it| &it.target)
}

fn never(job: &Job<'_>, system: &System, zones: &[Zone]) -> String {
    format!("never ({})", property::zones_text(job.model.net(), system, zones))
}

fn claim_of(claim: Claim, formulas: &[String]) -> Claim {
    formulas.iter().fold(claim, Claim::property)
}

/// A slip should not be found out after the search, nor cost an input.
fn can_write<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<(), Failure> {
    let folder = output.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let is_output = |input: &&PathBuf| {
        output.is_file()
            && input.is_file()
            && same_file::is_same_file(output, input).unwrap_or(false)
    };
    let checked = folder.metadata().and_then(|folder| match inputs.into_iter().find(is_output) {
        Some(input) => Err(io::Error::other(format!("it is the input {}", input.display()))),
        None if folder.is_dir() && !output.is_dir() && output != Path::new("-") => Ok(()),
        None => Err(io::Error::other("it must be a file of its own")),
    });
    checked.map_err(|error| Failure::Write { file: output.display().to_string(), error })
}
