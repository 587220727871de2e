//! Numbers the states that the one search visits. With a cache it visits some again; those get no
//! second number, so that no transition is written twice.

use std::ops::ControlFlow;

use ahash::RandomState;
use hashbrown::HashTable;
use parking_lot::Mutex;
use stampede_storage::{Account, OutOfMemory, Trail};

use super::Setback;
use crate::certificate::markings::Markings;
use crate::certificate::subject::Specimen;
use crate::explore::explore_net;
use crate::ground::{Brief, Ground};
use crate::model::ModelSpace;
use crate::net_search::{Analysis, Ending, NetSearch};
use crate::packed::Layout;
use crate::search::{Exit, Visitor, Watch};
use crate::structure::Structure;
use crate::{Model, Net, Stop};

/// Of the index, with its slack and its copy while it grows.
const BYTES_A_NUMBER: usize = 18;

pub(super) struct Census {
    pub(super) words: usize,
    /// One after another.
    pub(super) states: Vec<u64>,
    index: HashTable<u32>,
    hasher: RandomState,
    account: Account,
}

impl Census {
    fn new(words: usize, watch: &Watch<'_>) -> Self {
        let (states, index, hasher) = Default::default();
        Self { words, states, index, hasher, account: watch.budget.account() }
    }

    pub(super) fn number(&self, state: &[u64]) -> Option<u32> {
        let is_it = |&at: &u32| self.states[at as usize * self.words..][..self.words] == *state;
        self.index.find(self.hasher.hash_one(state), is_it).copied()
    }

    fn add(&mut self, states: &[u64]) -> Result<(), OutOfMemory> {
        let (words, most) = (self.words, self.index.len() + states.len() / self.words);
        u32::try_from(most).map_err(|_| OutOfMemory)?;
        self.account
            .charge((most * (16 * words + BYTES_A_NUMBER)).saturating_sub(self.account.held()))?;
        for state in states.chunks_exact(words) {
            if self.number(state).is_none() {
                self.states.extend(state);
                let hash =
                    |&at: &u32| self.hasher.hash_one(&self.states[at as usize * words..][..words]);
                let number = self.index.len() as u32;
                self.index.insert_unique(hash(&number), number, hash);
            }
        }
        Ok(())
    }

    /// It ends early at a violation or a gap.
    pub(super) fn of_model(model: &dyn Specimen, watch: &Watch<'_>) -> Result<Self, Setback> {
        let (space, brief) =
            (ModelSpace::new(model), Brief::of_model(model, watch.options.alone().keeping));
        let census = Mutex::new(Self::new(space.words, watch));
        let clerk = |_| Clerk {
            census: &census,
            model,
            source: None,
            states: Vec::new(),
            is_violated: false,
        };
        let mut clerks = Vec::from_iter((0..watch.workers).map(clerk));
        let exit = Ground::start(brief, watch)?.run(
            &space,
            &|_, _| false,
            &mut clerks,
            watch,
            u64::MAX,
        )?;
        match exit {
            _ if clerks.iter().any(|it| it.is_violated) => Err(Setback::Violated),
            Exit::Complete => Ok(census.into_inner()),
            Exit::Stopped(stop) => Err(stop.into()),
            _ => Err(Stop::Memory.into()),
        }
    }

    /// By the fast search of nets. A first run finds the bits that a place needs, which it returns.
    pub(super) fn of_net(net: &Net, watch: &Watch<'_>) -> Result<(u64, Self), Setback> {
        let options = watch.options.alone();
        let watch = &watch.under(&options);
        let counted = explore_net(net, watch)?;
        counted.stopped().map_or(Ok(()), Err)?;
        let bits = (u64::BITS - counted.max_tokens_in_place().unwrap_or(0).leading_zeros())
            .next_power_of_two();
        let markings =
            &Markings::new(net, bits.into(), &[]).expect("the initial marking was counted");
        let structure = Structure::for_packing(net, &|| watch.check().is_err());
        let repacking = Repacking {
            net,
            markings,
            census: Mutex::new(Self::new(markings.state_words(), watch)),
        };
        let ending = NetSearch::new(&structure, watch.options.keeping.clone(), watch)
            .run(&repacking, watch)?;
        match ending {
            Ending::Complete => Ok((bits.into(), repacking.census.into_inner())),
            _ => Err(Stop::Memory.into()),
        }
    }
}

struct Repacking<'a> {
    net: &'a Net,
    markings: &'a Markings<'a>,
    census: Mutex<Census>,
}

impl Analysis for Repacking<'_> {
    type Visitor<'l>
        = Clerk<'l>
    where
        Self: 'l;

    const NEEDS_TRAIL: bool = false;

    fn visitors<'l>(&'l self, layout: &'l Layout, workers: usize) -> Vec<Clerk<'l>> {
        let (census, source) = (&self.census, Some((self, layout)));
        (0..workers)
            .map(|_| Clerk {
                census,
                model: self.markings,
                source,
                states: Vec::new(),
                is_violated: false,
            })
            .collect()
    }
}

struct Clerk<'a> {
    census: &'a Mutex<Census>,
    model: &'a dyn Specimen,
    /// If the search packs states otherwise than the model.
    source: Option<(&'a Repacking<'a>, &'a Layout)>,
    states: Vec<u64>,
    is_violated: bool,
}

impl Visitor for Clerk<'_> {
    fn visit(&mut self, records: &[u64], _: Option<&Trail>) -> ControlFlow<()> {
        let words = self.model.state_words();
        self.states.clear();
        for record in records.chunks_exact(self.source.map_or(words, |it| it.1.state_words) + 1) {
            let start = self.states.len();
            self.states.resize(start + words, 0);
            let state = &mut self.states[start..];
            match self.source {
                Some((Repacking { net, markings, .. }, layout)) => net
                    .places()
                    .for_each(|place| markings.set(state, place, layout.tokens(record, place))),
                None => state.copy_from_slice(&record[..words]),
            }
            self.is_violated |= self.model.violation(state).is_some();
        }
        let is_over = self.is_violated
            || self.model.gap().is_some()
            || self.census.lock().add(&self.states).is_err();
        if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
