//! Writes certificates. Nothing here needs to be trusted.

mod census;
pub(crate) mod graph;
pub(crate) mod hints;
pub(crate) mod script;

use self::census::Census;
use self::graph::Graph;
use self::script::Outline;
use crate::certificate::file::{Header, MOST_PARTS};
use crate::certificate::inductive::Question;
use crate::certificate::subject::{Embedded, Gap, Specimen};
use crate::certificate::{Claim, Kind, Subject, VerifyError};
use crate::cover::{self, Coverage, Doubt, Finding};
use crate::error::Halt;
use crate::pool::Pool;
use crate::search::Watch;
use crate::system::{System, Zone};
use crate::{Model, ModelTrace, Search, SearchError, Stop, Verdict};

/// How a script is written.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct CertifyOptions {
    shards: Option<usize>,
    is_trustful: bool,
}

impl CertifyOptions {
    /// The most shards of a certificate.
    pub const MAX_SHARDS: usize = MOST_PARTS;

    /// A full script, with a shard for each 250,000 states and transitions.
    pub fn new() -> Self {
        Self::default()
    }

    /// Cuts it into so many shards of equal work, from 1 to [`Self::MAX_SHARDS`].
    pub fn shards(self, shards: usize) -> Self {
        Self { shards: Some(shards.clamp(1, MOST_PARTS)), ..self }
    }

    /// Writes only the spanning tree, which a [trustful](crate::certificate::Verifier::trustful) verifier walks.
    pub fn trustful(self, is_trustful: bool) -> Self {
        Self { is_trustful, ..self }
    }
}

/// A certificate, and its measures.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Written {
    pub bytes: Vec<u8>,
    pub kind: Kind,
    /// Or the items of an invariant.
    pub states: u64,
    pub transitions: Option<u64>,
    pub shards: usize,
    /// The share of the work, its path included.
    pub largest_shard: f64,
}

/// Why there is no certificate.
#[derive(Debug)]
pub enum Setback {
    /// A state breaks a property.
    Violated,
    /// Some states are not known.
    Doubt(Doubt),
    /// The search failed.
    Failed(SearchError),
}

impl<T: Into<Halt>> From<T> for Setback {
    fn from(halt: T) -> Self {
        match halt.into() {
            Halt::Stopped(stop) => Self::Doubt(Doubt::Stopped(stop)),
            Halt::Failed(error) => Self::Failed(error),
        }
    }
}

/// The result of [`Search::certify`].
#[derive(Clone, Debug, Default)]
pub struct Certification {
    bytes: Option<Vec<u8>>,
    trace: Option<ModelTrace>,
    stopped: Option<Stop>,
}

impl Certification {
    /// Whether the invariant holds.
    pub fn verdict(&self) -> Verdict {
        match (&self.bytes, &self.trace) {
            (Some(_), _) => Verdict::Holds,
            (_, Some(_)) => Verdict::Violated,
            _ => Verdict::Unknown,
        }
    }

    /// The file of the certificate, if it holds.
    pub fn bytes(&self) -> Option<&[u8]> {
        self.bytes.as_deref()
    }

    /// A shortest run to a state that violates it.
    pub fn trace(&self) -> Option<&ModelTrace> {
        self.trace.as_ref()
    }

    /// Why the verdict is unknown, if it is.
    pub fn stopped(&self) -> Option<Stop> {
        self.stopped
    }
}

impl Search {
    /// Checks that every reachable state of any model satisfies `invariant`, and records the search
    /// for a [`Verifier`](crate::certificate::Verifier). All states and transitions are held in memory.
    ///
    /// The model must have the same states, and give successors in the same order, wherever it is verified.
    ///
    /// # Panics
    /// If the model or the invariant panics, or does not give the same answer each time.
    pub fn certify<M: Model + ?Sized>(
        &self,
        model: &M,
        invariant: impl Fn(&[u64]) -> bool + Sync,
        claim: Claim,
        options: CertifyOptions,
    ) -> Result<Certification, SearchError> {
        let search = self.clone().fingerprints(false);
        let (watch, specimen) = (Watch::start(&search), &Embedded { model, invariant: &invariant });
        let census = Census::of_model(specimen, &watch);
        match census.and_then(|it| write_script(specimen, it, claim, 0, options, &watch)) {
            Ok(written) => {
                Ok(Certification { bytes: Some(written.bytes), ..Certification::default() })
            }
            Err(Setback::Violated) => {
                watch.nested().check_invariant(model, invariant).map(|found| Certification {
                    bytes: None,
                    trace: found.trace().cloned(),
                    stopped: found.stopped(),
                })
            }
            Err(Setback::Doubt(Doubt::Stopped(stop))) => {
                Ok(Certification { stopped: Some(stop), ..Certification::default() })
            }
            Err(Setback::Doubt(doubt)) => {
                unreachable!("{doubt:?} is about the engine's own models")
            }
            Err(Setback::Failed(error)) => Err(error),
        }
    }

    /// The same for the engine's own model forms.
    #[doc(hidden)]
    pub fn certify_subject(
        &self,
        subject: &Subject<'_>,
        claim: Claim,
        options: CertifyOptions,
    ) -> Result<Written, Setback> {
        let search = self.clone().fingerprints(false);
        let watch = &Watch::start(&search);
        let (mut width, mut census) = match subject {
            Subject::System(system, ..) if system.initial.iter().any(|it| !it.has_end()) => {
                return Err(Stop::Unbounded.into());
            }
            Subject::Net(net, _) => {
                Census::of_net(net, watch).map(|(bits, census)| (bits, Some(census)))?
            }
            _ => (1, None),
        };
        loop {
            let attempt = subject.with_specimen(width, watch, |model| {
                let found = census.take().map_or_else(|| Census::of_model(model, watch), Ok);
                match model.gap() {
                    Some(Gap::Width) => Ok(None),
                    Some(Gap::Start) => Err(Setback::Violated),
                    Some(Gap::Doubt(doubt)) => Err(Setback::Doubt(doubt)),
                    None => {
                        write_script(model, found?, claim.clone(), width, options, watch).map(Some)
                    }
                }
            });
            match attempt {
                Ok(Ok(Some(written))) => return Ok(written),
                Ok(Ok(None)) => width += width.div_ceil(2),
                Ok(Err(setback)) => return Err(setback),
                Err(VerifyError::Stopped(stop)) => return Err(stop.into()),
                Err(_) => return Err(Setback::Doubt(Doubt::TooManyChoices)),
            }
        }
    }

    /// Seeks an inductive invariant of a plain system that excludes the zones. It comes with the
    /// finding that they are uncoverable.
    ///
    /// # Panics
    /// Unless the system [is plain](System::is_plain).
    #[doc(hidden)]
    pub fn certify_uncoverable(
        &self,
        system: &System,
        zones: &[Zone],
        claim: Claim,
    ) -> Result<(Coverage<()>, Option<Written>), SearchError> {
        let (watch, question) =
            (Watch::start(self), Question::new(system, zones).expect("the system is plain"));
        let (mut coverage, proof) = cover::prove(&question, &watch)?;
        let Some((kind, items)) = proof else { return Ok((coverage, None)) };
        let written = in_pool(&watch, || hints::write(&question, kind, &items, &watch))?.map(
            |(states, part)| {
                let bytes = Header { kind, claim, width: 0 }.seal(vec![part]);
                Written { bytes, kind, states, transitions: None, shards: 1, largest_shard: 1.0 }
            },
        );
        if let Err(doubt) = written {
            coverage.finding = Finding::Unknown(doubt);
        }
        Ok((coverage, written.ok()))
    }
}

fn in_pool<T: Send>(watch: &Watch<'_>, job: impl FnOnce() -> T + Send) -> Result<T, SearchError> {
    Ok(Pool::new(watch.workers)?.install(job))
}

fn write_script(
    model: &dyn Specimen,
    census: Census,
    claim: Claim,
    width: u64,
    options: CertifyOptions,
    watch: &Watch<'_>,
) -> Result<Written, Setback> {
    in_pool(watch, || {
        let graph = Graph::of(model, census, watch)?;
        let outline = Outline::new(&graph, model.stepper().is_some(), options, watch)?;
        let (parts, _account) = outline.write(watch)?;
        let kind = if options.is_trustful { Kind::Tree } else { Kind::Script };
        Ok(Written {
            kind,
            states: graph.states() as u64,
            transitions: Some(graph.transitions()),
            shards: parts.len(),
            largest_shard: outline.largest_shard(),
            bytes: Header { kind, claim, width }.seal(parts),
        })
    })?
}
