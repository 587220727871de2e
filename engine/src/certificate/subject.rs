//! A model with its invariants, as a script speaks of it.

use super::markings::Markings;
use super::{Claim, VerifyError, reject};
use crate::cover::Doubt;
use crate::guarded::{self, Inquiry};
use crate::program::{self, Bounds, Goal, Program};
use crate::search::Watch;
use crate::system::{Exact, System, Zone};
use crate::{Model, Net, Predicate, Successors};

pub(crate) trait Specimen: Model {
    /// The index of a property that the state breaks.
    fn violation(&self, state: &[u64]) -> Option<usize>;

    /// Why some successor has been left out, if one has.
    fn gap(&self) -> Option<Gap> {
        None
    }

    /// If there is one, a choice in the tree is the number of a step, and not a successor's position.
    fn stepper(&self) -> Option<&dyn Stepper> {
        None
    }
}

pub(crate) trait Stepper {
    /// False if the state cannot take the step.
    fn take(&self, state: &[u64], step: usize, next: &mut [u64]) -> bool;
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Gap {
    /// A successor needs more room than the certificate gives to a state.
    Width,
    /// A start state cannot be made, and it is claimed that nothing fails.
    Start,
    Doubt(Doubt),
}

impl From<Gap> for VerifyError {
    fn from(gap: Gap) -> Self {
        Self::Rejected(
            match gap {
                Gap::Doubt(Doubt::Stopped(stop)) => return Self::Stopped(stop),
                Gap::Width => "the width that it states does not suit the reachable states",
                Gap::Start => "a start state fails",
                Gap::Doubt(_) => {
                    "the model has steps beyond the limits on counters, choices or recursion"
                }
            }
            .to_owned(),
        )
    }
}

pub(crate) struct Embedded<'a, M: ?Sized, F> {
    pub(crate) model: &'a M,
    pub(crate) invariant: F,
}

impl<M: Model + ?Sized, F: Sync> Model for Embedded<'_, M, F> {
    fn state_words(&self) -> usize {
        self.model.state_words()
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        self.model.initial_states(add);
    }

    fn successors(&self, state: &[u64], successors: &mut Successors<'_>) {
        self.model.successors(state, successors);
    }
}

impl<M: Model + ?Sized, F: Fn(&[u64]) -> bool + Sync> Specimen for Embedded<'_, M, F> {
    fn violation(&self, state: &[u64]) -> Option<usize> {
        // One function stands for all the properties, so none is named.
        (!(self.invariant)(state)).then_some(usize::MAX)
    }
}

impl Specimen for Embedded<'_, Exact<'_>, (&Net, &[Predicate])> {
    fn violation(&self, state: &[u64]) -> Option<usize> {
        let (model, (net, invariants)) = (self.model, self.invariant);
        invariants.iter().position(|it| {
            !it.holds_by(net, &|place| model.tokens(state, place.index()), &|step| {
                model.can_fire(state, step.index())
            })
        })
    }

    fn gap(&self) -> Option<Gap> {
        self.model.is_cut().then_some(Gap::Doubt(Doubt::TooManyChoices))
    }
}

/// One of the engine's own model forms, with what must hold of each state or must never be met.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// Its width is the bits of a place.
    Net(&'a Net, &'a [Predicate]),
    /// The predicates speak of the net.
    System(&'a System, &'a Net, &'a [Predicate]),
    /// Its width is the words of a thread.
    Program(&'a Program, Bounds, &'a [Goal]),
    /// Each claim is an [invariance](guarded::Claim::is_invariance).
    Guarded(&'a Inquiry, &'a [guarded::Claim]),
}

impl Claim {
    /// A model is known by what it does, whatever its file, names and layout.
    #[doc(hidden)]
    pub fn about(subject: &Subject<'_>) -> Self {
        let mut meaning = Vec::new();
        match *subject {
            Subject::Net(_, all) | Subject::System(.., all) => {
                all.iter().for_each(|it| it.write_words(&mut meaning))
            }
            Subject::Program(program, _, all) => {
                all.iter().for_each(|it| it.write_words(program, &mut meaning))
            }
            // It is known with its names.
            Subject::Guarded(..) => {}
        }
        let claim = match *subject {
            Subject::Net(net, _) => Self::of_words(b"net", net.words()),
            Subject::System(system, ..) => Self::about_system(system, &[]),
            Subject::Program(program, bounds, _) => Self::of_words(b"bp ", program.words(bounds)),
            Subject::Guarded(inquiry, _) => {
                Self::new([b"gc ", inquiry.program.identity()].concat())
            }
        };
        Self { meaning, ..claim }
    }

    /// With the target that its file has.
    #[doc(hidden)]
    pub fn about_system(system: &System, target: &[Zone]) -> Self {
        let zone = |zone| {
            system
                .conditions(zone)
                .flat_map(|it| [it.counter.0, it.least, it.most].map(u64::from))
                .chain([u64::MAX])
        };
        let words = system.words();
        Self::of_words(
            b"sys",
            [words.len() as u64]
                .into_iter()
                .chain(words)
                .chain(target.iter().flat_map(zone))
                .collect(),
        )
    }

    fn of_words(form: &[u8; 3], words: Vec<u64>) -> Self {
        Self::new(Vec::from_iter(
            form.iter().copied().chain(words.into_iter().flat_map(u64::to_le_bytes)),
        ))
    }
}

impl Subject<'_> {
    pub(crate) fn with_specimen<T>(
        &self,
        width: u64,
        watch: &Watch<'_>,
        job: impl FnOnce(&dyn Specimen) -> T,
    ) -> Result<T, VerifyError> {
        match *self {
            Self::Net(net, invariants) => match Markings::new(net, width, invariants) {
                Some(markings) => Ok(job(&markings)),
                None => Err(Gap::Width.into()),
            },
            Self::System(system, net, invariants) => match Exact::new(system) {
                Some(model) => Ok(job(&Embedded { model: &model, invariant: (net, invariants) })),
                None => {
                    reject("there is no end to the initial markings, so no script has them all")
                }
            },
            Self::Program(program, bounds, goals) => {
                Ok(program::with_spelling(program, bounds, goals, width, watch, job)?)
            }
            Self::Guarded(inquiry, claims) => {
                Ok(guarded::with_specimen(inquiry, claims, watch, job))
            }
        }
    }
}
