//! `stampede explore --graph`: records what the search visits, for as long as that is little.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ahash::AHashMap;
use clap::ValueEnum;
use stampede::{Model, Net, Step, Successors};
use stampede_engine::lts::{Edge, Lts};
use stampede_frontends::export::{Graph, GraphFormat};

use crate::args;
use crate::failure::Failure;
use crate::output::grouped;
use crate::supervisor::Job;

/// States times places: markings are kept here as they are, not packed.
const MOST_WORDS: usize = 1 << 24;

#[derive(Clone, Copy, ValueEnum)]
enum Extension {
    #[value(alias = "gv")]
    Dot,
    Svg,
    Aut,
}

#[derive(Clone)]
pub struct GraphFile {
    pub path: PathBuf,
    format: GraphFormat,
}

impl GraphFile {
    pub fn new(path: PathBuf) -> Result<Self, Failure> {
        let format = match args::by_extension(&path) {
            Some(Extension::Dot) => GraphFormat::Dot,
            Some(Extension::Svg) => GraphFormat::Svg,
            Some(Extension::Aut) => GraphFormat::Aut,
            None => {
                let reason = "the name of a graph must end in .dot, .svg or .aut".to_owned();
                return Err(Failure::Refused { file: path.display().to_string(), reason });
            }
        };
        Ok(Self { path, format })
    }

    /// `None` if a limit of the run ends it first.
    pub fn text(&self, job: &Job<'_>) -> Result<Option<String>, Failure> {
        let refused = |reason| Failure::Refused { file: self.path.display().to_string(), reason };
        let (net, (states, edges)) = (job.model.net(), self.format.limits());
        let too_large = |states: usize| {
            let larger = if self.format == GraphFormat::Svg { "write .dot or .aut, " } else { "" };
            refused(format!(
                "the graph has more than {} states or {} edges, which is the limit; {larger}start with fewer \
                 tokens, or ask `stampede check` for a trace to the marking that you want to see",
                grouped(states as u64),
                grouped(edges as u64)
            ))
        };
        if let Some(process) = job.model.process() {
            let lts = process.network.flattened(states, edges).ok_or_else(|| too_large(states))?;
            return graph_of(&lts, net).write(&job.model, self.format).map(Some).map_err(refused);
        }
        let states = states.min(MOST_WORDS / net.state_words()).max(1);
        let recorder = Recorder {
            net,
            record: Record { limits: (states, edges), ..Record::default() }.into(),
        };
        // One worker numbers the states in the same order each time.
        let search = job.search().workers(1).pin_workers(false);
        let (found, record) =
            (search.explore(&recorder).map_err(|it| job.failed(it))?, recorder.record());
        if !record.is_small() {
            return Err(too_large(states));
        }
        found
            .is_complete()
            .then(|| record.graph.write(&job.model, self.format).map_err(refused))
            .transpose()
    }
}

/// `skeleton` has a transition for each label.
fn graph_of(lts: &Lts, skeleton: &Net) -> Graph {
    let actions = Vec::from_iter(skeleton.transitions());
    let edge =
        |(from, to): (u32, Edge)| (from as usize, actions[to.label as usize], to.target as usize);
    Graph {
        markings: (0..lts.states()).map(|state| [state.into()].into()).collect(),
        edges: lts.edges().map(edge).collect(),
    }
}

#[derive(Default)]
struct Record {
    graph: Graph,
    numbers: AHashMap<Box<[u64]>, usize>,
    /// On states and on edges.
    limits: (usize, usize),
}

impl Record {
    fn is_small(&self) -> bool {
        self.graph.markings.len() <= self.limits.0 && self.graph.edges.len() <= self.limits.1
    }

    fn number(&mut self, marking: &[u64]) -> usize {
        if !self.numbers.contains_key(marking) {
            self.numbers.insert(marking.into(), self.graph.markings.len());
            self.graph.markings.push(marking.into());
        }
        self.numbers[marking]
    }
}

/// The net, as a model that notes each firing. Once the record is too large, nothing fires.
struct Recorder<'a> {
    net: &'a Net,
    record: Mutex<Record>,
}

impl Recorder<'_> {
    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Model for Recorder<'_> {
    fn state_words(&self) -> usize {
        self.net.state_words()
    }

    fn initial_states(&self, add: &mut dyn FnMut(&[u64])) {
        self.net.initial_states(add);
    }

    fn successors(&self, marking: &[u64], successors: &mut Successors<'_>) {
        let (mut record, mut next) = (self.record(), marking.to_vec());
        let from = record.number(marking);
        for transition in self.net.transitions() {
            if record.is_small() && self.net.fire(&mut next, transition).is_ok() {
                let to = record.number(&next);
                record.graph.edges.push((from, transition, to));
                successors.push(Step::new(transition.index() as u32), &next);
                next.copy_from_slice(marking);
            }
        }
    }
}
