//! A packed net or any other model, one state and one step at a time, with what conditions remember.
//!
//! ```text
//! state = | the model's words | a word for each remembered value |
//! ```

use stampede_storage::Batch;

use super::Run;
use super::memory::Memory;
use super::packing::Packing;
use crate::model::Listing;
use crate::packed::Layout;
use crate::property::Target;
use crate::system::{Exact, Witness};
use crate::{Model, ModelTrace, Net, PlaceId, TransitionId};

/// The step by which a dead state repeats.
pub(super) const STUTTER: u32 = u32::MAX;

/// A model whose states have values for the places of a net, and whose steps are its transitions.
pub(crate) trait Observed: Model {
    fn tokens(&self, state: &[u64], place: PlaceId) -> u64;

    /// Whether it has left out some state.
    fn is_cut(&self) -> bool;

    /// If fairness is demanded of actors: how many there are. A step's number then leaves its actor as
    /// the remainder, and numbers with one quotient are the same step.
    fn actors(&self) -> Option<u32> {
        None
    }

    /// What fairness counts the step as.
    fn transition_of(&self, step: u32) -> TransitionId {
        TransitionId(self.actors().map_or(step, |actors| step % actors))
    }

    fn witness(&self, trace: &ModelTrace) -> Option<Witness>;
}

impl Observed for Exact<'_> {
    fn tokens(&self, state: &[u64], place: PlaceId) -> u64 {
        self.tokens(state, place.index())
    }

    fn is_cut(&self) -> bool {
        self.is_cut()
    }

    fn witness(&self, trace: &ModelTrace) -> Option<Witness> {
        self.witness(trace)
    }
}

pub(super) enum World<'a> {
    Net(Box<Packing<'a>>),
    Model(&'a dyn Observed, &'a Net),
}

impl<'a> World<'a> {
    pub(super) fn packing(&self) -> Option<&Packing<'a>> {
        if let Self::Net(packing) = self { Some(packing) } else { None }
    }
}

/// A model's successors of one state.
#[derive(Default)]
pub(super) struct Scratch {
    listed: Vec<u64>,
    listing: Listing,
    batch: Option<Batch>,
}

impl Scratch {
    fn list(&mut self, model: &dyn Observed, state: &[u64]) -> &Listing {
        if self.listed != state {
            state.clone_into(&mut self.listed);
            self.listing.fill(
                model,
                state,
                self.batch.get_or_insert_with(|| Batch::detached(state.len())),
            );
        }
        &self.listing
    }
}

pub(super) struct Kripke<'a> {
    pub(super) world: &'a World<'a>,
    memory: Memory,
    own_words: usize,
    pub(super) words: usize,
}

impl<'a> Kripke<'a> {
    pub(super) fn new<'c>(
        world: &'a World<'a>,
        conditions: impl IntoIterator<Item = &'c Target>,
    ) -> Self {
        let (net, own_words) = match world {
            World::Net(packing) => (packing.structure.net, packing.layout().state_words),
            World::Model(model, net) => (*net, model.state_words()),
        };
        let memory = Memory::of(net, conditions);
        Self { world, own_words, words: own_words + memory.words(), memory }
    }

    /// If all of a state is laid out by one.
    pub(super) fn layout(&self) -> Option<&'a Layout> {
        self.world.packing().filter(|_| self.words == self.own_words).map(Packing::layout)
    }

    /// The top bits of the last word that no state uses, and that nothing here looks at.
    pub(super) fn spare_bits(&self) -> u32 {
        self.layout().map_or(0, |layout| {
            let in_last_word = layout.bits.iter().filter(|it| it.word as usize == self.words - 1);
            64 - in_last_word.map(|it| it.shift + it.len()).max().unwrap_or(0)
        })
    }

    /// States of different generations cannot be compared.
    pub(super) fn generation(&self) -> u32 {
        self.world.packing().map_or(0, |it| it.generation)
    }

    /// False once the model has left out a successor or an initial state.
    pub(super) fn is_whole(&self) -> bool {
        !matches!(self.world, World::Model(model, _) if model.is_cut())
    }

    pub(super) fn initial_states(&self) -> Vec<Vec<u64>> {
        let mut states = Vec::new();
        match self.world {
            World::Net(packing) => {
                states.push(packing.layout().pack(&packing.structure.net.initial_marking()))
            }
            World::Model(model, _) => {
                model.initial_states(&mut |state| states.push(state.to_vec()))
            }
        }
        let whole = |own: Vec<u64>| {
            [self.memory.start(&|it| self.own_tokens(&own, it)), own]
                .into_iter()
                .rev()
                .flatten()
                .collect()
        };
        states.into_iter().map(whole).collect()
    }

    #[inline]
    fn own_tokens(&self, state: &[u64], place: PlaceId) -> u64 {
        match self.world {
            World::Net(packing) => packing.layout().tokens(state, place),
            World::Model(model, _) => model.tokens(&state[..self.own_words], place),
        }
    }

    #[inline]
    pub(super) fn tokens(&self, state: &[u64], place: PlaceId) -> u64 {
        self.memory.tokens(&state[self.own_words..], &|it| self.own_tokens(state, it), place)
    }

    /// Appends the state's steps. Returns false if a successor does not fit the packing.
    #[inline]
    pub(super) fn enabled(
        &self,
        scratch: &mut Scratch,
        state: &[u64],
        steps: &mut Vec<u32>,
    ) -> bool {
        match self.world {
            World::Net(packing) => return packing.enabled(&state[..self.own_words], steps),
            World::Model(model, _) => {
                steps.extend(0..scratch.list(*model, &state[..self.own_words]).steps.len() as u32)
            }
        }
        true
    }

    /// Both states have [`Self::words`].
    #[inline(always)]
    pub(super) fn fire(&self, scratch: &mut Scratch, step: u32, state: &[u64], next: &mut [u64]) {
        match self.world {
            World::Net(packing) if step != STUTTER && self.words == self.own_words => {
                packing.fire(step, state, next)
            }
            _ => self.fire_slowly(scratch, step, state, next),
        }
    }

    fn fire_slowly(&self, scratch: &mut Scratch, step: u32, state: &[u64], next: &mut [u64]) {
        next.copy_from_slice(state);
        let ((own, remembered), before) =
            (next.split_at_mut(self.own_words), &state[..self.own_words]);
        match self.world {
            _ if step == STUTTER => {}
            World::Net(packing) => packing.fire(step, before, own),
            World::Model(model, _) => own.copy_from_slice(
                &scratch.list(*model, before).states[step as usize * own.len()..][..own.len()],
            ),
        }
        self.memory.advance(remembered, &|it| self.own_tokens(state, it));
    }

    #[inline]
    pub(super) fn transition(
        &self,
        scratch: &mut Scratch,
        step: u32,
        state: &[u64],
    ) -> Option<TransitionId> {
        (step != STUTTER).then(|| match self.world {
            World::Net(packing) => packing.structure.live[step as usize],
            World::Model(model, _) => model.transition_of(
                scratch.list(*model, &state[..self.own_words]).steps[step as usize].number(),
            ),
        })
    }

    /// These steps as a run. It ends where they first stutter.
    pub(super) fn run(
        &self,
        start: &[u64],
        steps: &[u32],
        loop_from: Option<usize>,
    ) -> Option<Run> {
        let end = steps.iter().position(|&it| it == STUTTER);
        let (steps, loop_from) = (&steps[..end.unwrap_or(steps.len())], end.or(loop_from));
        match self.world {
            World::Net(packing) => {
                let transitions =
                    Vec::from_iter(steps.iter().map(|&it| packing.structure.live[it as usize]));
                Some(Run::of(packing.structure.net, &transitions, loop_from))
            }
            World::Model(model, _) => {
                let trace = ModelTrace::following(*model, &start[..self.own_words], steps)?;
                Some(Run { witness: model.witness(&trace)?, loop_from })
            }
        }
    }
}
