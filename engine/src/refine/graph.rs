//! One side of a refinement, as far as it has been asked for.

use std::cell::RefCell;
use std::ops::Range;

use ahash::AHashMap;
use stampede_storage::Batch;

use super::Labelled;
use super::meter::Meter;
use super::states::States;
use crate::error::Halt;
use crate::model::Listing;
use crate::{Net, SearchError, Step, Stop};

/// A state of neither model, with an edge to each initial one.
pub(super) const START: u32 = 0;

/// When a net has shown so many markings, it is asked whether it has no end of them.
const STATES_BEFORE_DOUBT: usize = 1 << 19;
/// What a name takes in a map, beside its text.
const NAME_BYTES: usize = 64;

/// An action, by a number that both sides agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Label(u32);

impl Label {
    pub(super) const SILENT: Self = Self(0);
    /// Of the edges from [`START`].
    const BEGIN: Self = Self(1);

    /// In a set that may seem to hold more labels than it does.
    pub(super) fn bit(self) -> u128 {
        1 << (self.0 % u128::BITS)
    }
}

pub(super) type Labels = RefCell<AHashMap<String, Label>>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) label: Label,
    pub(super) target: u32,
    pub(super) step: Step,
}

/// The part of a row that has this label. Rows are sorted by label.
pub(super) fn with_label(edges: &[Edge], row: Range<u32>, label: Label) -> Range<u32> {
    let own = &edges[row.start as usize..row.end as usize];
    let after = |count: usize| row.start + count as u32;
    after(own.partition_point(|it| it.label < label))
        ..after(own.partition_point(|it| it.label <= label))
}

#[derive(Clone)]
struct Row {
    edges: Range<u32>,
    /// A hash of their labels.
    look: u32,
}

pub(super) struct Graph<'a> {
    side: &'a Labelled<'a>,
    meter: &'a Meter<'a>,
    by_name: &'a Labels,
    by_step: AHashMap<Step, Label>,
    pub(super) states: States,
    /// By state, once it is expanded.
    rows: Vec<Option<Row>>,
    pub(super) edges: Vec<Edge>,
    listing: Listing,
    batch: Batch,
}

impl<'a> Graph<'a> {
    pub(super) fn new(
        side: &'a Labelled<'a>,
        by_name: &'a Labels,
        meter: &'a Meter<'a>,
    ) -> Result<Self, Halt> {
        let (words, mut initial) = (side.model.state_words(), Vec::new());
        assert!(words > 0, "a state has at least one word");
        side.model.initial_states(&mut |state| initial.push(state.to_vec()));
        let mut graph = Self {
            side,
            meter,
            by_name,
            by_step: AHashMap::new(),
            states: States::new(words),
            rows: vec![None],
            edges: Vec::new(),
            listing: Listing::default(),
            batch: Batch::detached(words),
        };
        initial.iter().try_for_each(|it| graph.add_edge(Label::BEGIN, Step::new(0), it))?;
        graph.close_row(START, 0);
        Ok(graph)
    }

    pub(super) fn edge(&self, index: u32) -> Edge {
        self.edges[index as usize]
    }

    /// The indexes of a state's edges.
    pub(super) fn row(&mut self, state: u32) -> Result<Range<u32>, Halt> {
        Ok(self.expanded(state)?.edges)
    }

    /// Those with this label.
    pub(super) fn row_with(&mut self, state: u32, label: Label) -> Result<Range<u32>, Halt> {
        let row = self.row(state)?;
        Ok(with_label(&self.edges, row, label))
    }

    /// It is the same for states, of either side, whose edges have the same labels.
    pub(super) fn look(&mut self, state: u32) -> Result<u32, Halt> {
        Ok(self.expanded(state)?.look)
    }

    #[inline]
    fn expanded(&mut self, state: u32) -> Result<Row, Halt> {
        match &self.rows[state as usize] {
            Some(row) => Ok(row.clone()),
            None => self.expand(state),
        }
    }

    fn expand(&mut self, number: u32) -> Result<Row, Halt> {
        let (state, first) = (self.states.get(number), self.edges.len());
        // The time for a state grows with a model's size, which the units of work do not know.
        self.meter.watch.check()?;
        if let Some(net) = self.side.model.as_net() {
            self.fire_all(net, &state)?;
        } else {
            let mut listing = std::mem::take(&mut self.listing);
            listing.fill(self.side.model, &state, &mut self.batch);
            for (&step, next) in listing.steps.iter().zip(listing.states.chunks(state.len())) {
                let label = self.label(step)?;
                self.add_edge(label, step, next)?;
            }
            self.listing = listing;
        }
        Ok(self.close_row(number, first))
    }

    /// As a model, a net would hold all successors at once, and panic at too many tokens.
    fn fire_all(&mut self, net: &Net, marking: &[u64]) -> Result<(), Halt> {
        let mut next = marking.to_vec();
        let enabled = (0..).zip(&net.transitions).filter(|it| it.1.is_enabled(marking));
        for (step, transition) in enabled.map(|(number, it)| (Step::new(number), it)) {
            transition.fire(&mut next);
            let places = || transition.touches.iter().map(|it| it.place);
            if let Some(full) = places().find(|it| next[it.index()] > Net::MAX_TOKENS) {
                let (place, transition) = (net.place_name(full).into(), transition.name.clone());
                return Err(SearchError::TokenLimit { place, transition }.into());
            }
            let (label, known) = (self.label(step)?, self.rows.len());
            self.add_edge(label, step, &next)?;
            places().for_each(|it| next[it.index()] = marking[it.index()]);
            if (known, self.rows.len()) == (STATES_BEFORE_DOUBT, STATES_BEFORE_DOUBT + 1) {
                self.expect_bounded(net)?;
            }
        }
        Ok(())
    }

    fn expect_bounded(&self, net: &Net) -> Result<(), Halt> {
        match crate::explore::glance_for_pump(net, STATES_BEFORE_DOUBT as u64, self.meter.watch) {
            true => Err(Stop::Unbounded.into()),
            false => Ok(()),
        }
    }

    fn label(&mut self, step: Step) -> Result<Label, Stop> {
        if let Some(&known) = self.by_step.get(&step) {
            return Ok(known);
        }
        let (name, mut by_name) = ((self.side.action)(step), self.by_name.borrow_mut());
        self.meter.charge(NAME_BYTES + name.as_ref().map_or(0, String::len))?;
        let unused = Label(Label::BEGIN.0 + 1 + by_name.len() as u32);
        let label = name.map_or(Label::SILENT, |name| *by_name.entry(name).or_insert(unused));
        self.by_step.insert(step, label);
        Ok(label)
    }

    fn add_edge(&mut self, label: Label, step: Step, next: &[u64]) -> Result<(), Stop> {
        let target = self.states.number(next, self.meter)?;
        if target as usize == self.rows.len() {
            self.meter.push(&mut self.rows, None)?;
        }
        self.meter.push(&mut self.edges, Edge { label, target, step }).map(drop)
    }

    fn close_row(&mut self, state: u32, first: usize) -> Row {
        // The model's order is kept within a label, as a hint of which edges correspond.
        self.edges[first..].sort_by_key(|it| it.label);
        let mix =
            |hash: u32, it: &Edge| (hash.rotate_left(5) ^ it.label.0).wrapping_mul(0x9e37_79b9);
        let look = self.edges[first..].iter().fold(1, mix);
        let row = Row { edges: first as u32..self.edges.len() as u32, look };
        self.rows[state as usize].insert(row).clone()
    }
}
