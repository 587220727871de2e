//! Feeds each step of a run to all properties, and keeps their tables within a fixed size.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Judgement, Properties, Value};
use crate::Cancel;
use crate::temporal::symbolic::MOST_VARIABLES;
use crate::temporal::symbolic::bdd::Forest;

/// Beyond so many bytes of tables, or so many new nodes, all is forgotten that the run has left behind.
const MOST_TABLE_BYTES: usize = 64 << 20;
const MOST_NEW_NODES: usize = 1 << 20;

/// Why a monitor cannot start, or cannot take a step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MonitorError {
    /// A property is beyond the limits. After this, no more steps can be taken.
    #[error(
        "{property:?} is too large to monitor; the limits are {MOST_VARIABLES} comparisons, temporal operators and steps of sequences, and 8 million BDD nodes"
    )]
    #[non_exhaustive]
    TooLarge {
        /// Its name.
        property: String,
    },
    /// A value is missing, or does not fit its signal. The step was not taken.
    #[error("the value of signal {signal} is missing or does not fit")]
    #[non_exhaustive]
    Value {
        /// The signal's index.
        signal: usize,
    },
}

/// Judges properties of a run, a step at a time and as early as can be. Its memory does not grow with the
/// length of the run.
pub struct Monitor {
    judgements: Vec<Judgement>,
    /// Those without a final verdict.
    undecided: Vec<usize>,
    signals: Vec<(usize, RangeInclusive<i128>)>,
    steps: u64,
    forest: Forest,
    table_bytes: usize,
    most_table_bytes: usize,
    most_nodes: usize,
    failure: Option<MonitorError>,
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_map()
            .entries(self.judgements.iter().map(|it| (it.name(), it.verdict())))
            .finish()
    }
}

impl Monitor {
    /// A monitor before the first step.
    pub fn new(properties: &Properties) -> Result<Self, MonitorError> {
        Self::of_all(std::slice::from_ref(properties), &Cancel::new())
    }

    /// All must be about the same signals. Once `cancel` is set, no step takes long.
    #[doc(hidden)]
    pub fn of_all(all: &[Properties], cancel: &Cancel) -> Result<Self, MonitorError> {
        let (forest, mut judgements) = (Forest::new(cancel.clone()), Vec::new());
        for properties in all {
            for (name, formula) in properties.names().zip(properties.formulas()) {
                let judgement = Judgement::new(name, formula, properties, &forest);
                judgements.push(
                    judgement.map_err(|_| MonitorError::TooLarge { property: name.to_owned() })?,
                );
            }
        }
        let mut signals = Vec::from_iter(judgements.iter().flat_map(|it| it.letters.signals()));
        signals.sort_unstable_by_key(|it| it.0);
        signals.dedup();
        Ok(Self {
            undecided: (0..judgements.len()).collect(),
            judgements,
            signals,
            steps: 0,
            table_bytes: 0,
            most_table_bytes: MOST_TABLE_BYTES,
            most_nodes: forest.nodes() + MOST_NEW_NODES,
            forest,
            failure: None,
        })
    }

    /// For tests of forgetting.
    #[doc(hidden)]
    pub fn with_table_bytes(self, most_table_bytes: usize) -> Self {
        Self { most_table_bytes, ..self }
    }

    /// The indices of the signals that it looks at, rising. The values of the others do not matter.
    pub fn signals(&self) -> impl Iterator<Item = usize> {
        self.signals.iter().map(|it| it.0)
    }

    /// One for each property, in their order.
    #[inline]
    pub fn judgements(&self) -> &[Judgement] {
        &self.judgements
    }

    /// The steps that it has taken.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Takes the values of the next step, one for each signal. Returns whether there is news: a verdict
    /// has changed, or an unknown value may come to matter.
    #[inline]
    pub fn step(&mut self, values: &[Value]) -> Result<bool, MonitorError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        for (signal, range) in &self.signals {
            let value = values.get(*signal).filter(|it| range.contains(&it.number));
            value.ok_or(MonitorError::Value { signal: *signal })?;
        }
        let mut is_news = false;
        for at in 0..self.undecided.len() {
            is_news |= match self.judgements[self.undecided[at]].follow_known(values, self.steps) {
                Some(is_news) => is_news,
                None => self.follow(self.undecided[at])?,
            };
        }
        if is_news {
            self.undecided.retain(|&it| !self.judgements[it].verdict().is_final());
        }
        self.steps += 1;
        Ok(is_news)
    }

    /// Goes back to before the first step, for another run. The steps that it has worked out are kept.
    pub fn restart(&mut self) {
        (self.undecided, self.steps) = ((0..self.judgements.len()).collect(), 0);
        for judgement in &mut self.judgements {
            if judgement.restart().is_err() {
                self.failure =
                    Some(MonitorError::TooLarge { property: judgement.name().to_owned() });
            }
        }
    }

    #[cold]
    fn follow(&mut self, index: usize) -> Result<bool, MonitorError> {
        if self.table_bytes > self.most_table_bytes || self.forest.nodes() > self.most_nodes {
            self.forget();
        }
        let before = self.judgements[index].table.bytes();
        if let Ok(is_news) = self.judgements[index].follow(self.steps) {
            self.table_bytes += self.judgements[index].table.bytes().saturating_sub(before);
            return Ok(is_news);
        }
        self.forget();
        let judgement = &mut self.judgements[index];
        let too_large = MonitorError::TooLarge { property: judgement.name().to_owned() };
        judgement.follow(self.steps).map_err(|_| self.failure.insert(too_large).clone())
    }

    fn forget(&mut self) {
        self.judgements.iter_mut().for_each(Judgement::forget);
        self.forest.free_unused();
        (self.table_bytes, self.most_nodes) = (0, self.forest.nodes() + MOST_NEW_NODES);
    }
}
