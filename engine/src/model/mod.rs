//! The most general model form: packed states and a successor function.

mod offers;

use stampede_storage::{Batch, Link, Origin};

pub(crate) use self::offers::Offers;
use crate::Net;
use crate::search::{Expansion, Space};

/// A transition system whose states are packed into 64-bit words.
///
/// Two states are the same exactly when their words are, so unused bits must be constant. A state
/// of one word takes the fastest path. The methods are called from many threads, and must give the
/// same answer each time.
pub trait Model: Sync {
    /// The number of words in every state, at least 1.
    fn state_words(&self) -> usize;

    /// How many of the low bits a state of one word uses. With fewer than about 50, the table takes
    /// half the memory or less. A search panics at a state that has a higher bit set.
    fn state_bits(&self) -> u32 {
        u64::BITS
    }

    /// Calls `add` with each state that runs start in.
    fn initial_states(&self, add: &mut dyn FnMut(&[u64]));

    /// Pushes one successor for each step that `state` can take. A state with none is a deadlock.
    fn successors(&self, state: &[u64], successors: &mut Successors<'_>);

    /// Lets the engine see the structure of its own model form.
    #[doc(hidden)]
    fn as_net(&self) -> Option<&Net> {
        None
    }

    /// For the engine's own forms: words that tell it from any other.
    #[doc(hidden)]
    fn identity(&self) -> Option<Vec<u64>> {
        None
    }
}

/// The model's own number for a step. The steps from one state should have different numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Step(u32);

impl Step {
    /// The step with this number.
    #[inline]
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// Its number.
    #[inline]
    pub const fn number(self) -> u32 {
        self.0
    }
}

/// Takes the successors of one state, for a batch of the table.
#[derive(Debug)]
pub struct Successors<'a> {
    state: &'a [u64],
    /// The index of the state, and the number of its successors so far.
    next: Origin,
    /// Otherwise only which successor was taken is kept, and its step is found again for a trace.
    keeps_steps: bool,
    /// Noting a few words is so little code that the model's own loop takes it in.
    narrow: &'a mut Offers,
    wide: &'a mut Batch,
}

impl Successors<'_> {
    /// Adds the state that `step` leads to.
    ///
    /// # Panics
    /// If `successor` does not have [`Model::state_words`] words.
    #[inline(always)]
    pub fn push(&mut self, step: Step, successor: &[u64]) {
        assert!(successor.len() == self.state.len(), "a successor has the wrong number of words");
        let origin = self.origin(step);
        match *successor {
            [a] => self.narrow.one.waiting.push(([a], origin)),
            [a, b] => self.narrow.two.waiting.push(([a, b], origin)),
            [a, b, c] => self.narrow.three.waiting.push(([a, b, c], origin)),
            _ => self.wide.push(successor, origin),
        }
    }

    /// Adds the state that `change` makes of a copy of the current one, without allocating.
    #[inline]
    pub fn push_changed(&mut self, step: Step, change: impl FnOnce(&mut [u64])) {
        let origin = self.origin(step);
        match *self.state {
            [a] => self.narrow.one.waiting.push((changed([a], change), origin)),
            [a, b] => self.narrow.two.waiting.push((changed([a, b], change), origin)),
            [a, b, c] => self.narrow.three.waiting.push((changed([a, b, c], change), origin)),
            _ => self.wide.writer(1).push_with(self.state.len(), origin, |successor| {
                successor.copy_from_slice(self.state);
                change(successor);
            }),
        }
    }

    /// A batch refuses 2^32 successors, so the count cannot wrap unseen.
    #[inline(always)]
    fn origin(&mut self, step: Step) -> Origin {
        let step = if self.keeps_steps { step.0 } else { self.next.step };
        self.next.step += 1;
        Origin { step, ..self.next }
    }
}

#[inline(always)]
fn changed<const WORDS: usize>(
    mut state: [u64; WORDS],
    change: impl FnOnce(&mut [u64]),
) -> [u64; WORDS] {
    change(&mut state);
    state
}

const TOO_MANY_BITS: &str = "a state has more bits than the model says";

/// The bits of a key of one word.
pub(crate) fn key_bits<M: Model + ?Sized>(model: &M) -> u32 {
    if model.state_words() == 1 { model.state_bits().min(u64::BITS) } else { u64::BITS }
}

/// Calls `add` with each initial state, once it is known to have the model's size.
pub(crate) fn checked_initial_states<M: Model + ?Sized>(model: &M, add: &mut dyn FnMut(&[u64])) {
    model.initial_states(&mut |state| {
        assert_eq!(state.len(), model.state_words(), "a state has the wrong number of words");
        assert!(state[0].unbounded_shr(key_bits(model)) == 0, "{TOO_MANY_BITS}");
        add(state);
    });
}

/// The successors of one state, in the order in which the model gives them.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) steps: Vec<Step>,
    /// One after another.
    pub(crate) states: Vec<u64>,
    narrow: Offers,
}

impl Listing {
    /// `batch` is scratch, and [detached](Batch::detached).
    pub(crate) fn fill<M: Model + ?Sized>(&mut self, model: &M, state: &[u64], batch: &mut Batch) {
        batch.clear();
        let (next, narrow) = (Origin::default(), &mut self.narrow);
        model.successors(
            state,
            &mut Successors { state, next, keeps_steps: true, narrow, wide: batch },
        );
        self.steps.clear();
        self.steps.extend(batch.origins().map(|it| Step(it.step)));
        self.states.resize(self.steps.len() * state.len(), 0);
        for (index, successor) in self.states.chunks_exact_mut(state.len()).enumerate() {
            batch.read_key(index, successor);
        }
        self.narrow.drain(state.len(), |successor, origin| {
            self.steps.push(Step(origin.step));
            self.states.extend(successor);
        });
    }
}

pub(crate) fn successors_of<M: Model + ?Sized>(model: &M, state: &[u64]) -> Vec<(Step, Vec<u64>)> {
    let mut listing = Listing::default();
    listing.fill(model, state, &mut Batch::detached(state.len()));
    listing.steps.into_iter().zip(listing.states.chunks(state.len()).map(<[u64]>::to_vec)).collect()
}

/// The `initial` states and some after them, which tell most models apart.
pub(crate) fn first_steps<M: Model + ?Sized>(model: &M, initial: &[u64]) -> Vec<u64> {
    const EXPANDED: usize = 64;
    let (words, mut states) = (model.state_words(), initial.to_vec());
    for at in 0..EXPANDED {
        let Some(state) = states.get(at * words..(at + 1) * words) else { break };
        states.extend(successors_of(model, state).into_iter().flat_map(|it| it.1));
    }
    states
}

/// Shows any [`Model`] to the search.
pub(crate) struct ModelSpace<'a, M: ?Sized> {
    model: &'a M,
    pub(crate) words: usize,
}

impl<'a, M: Model + ?Sized> ModelSpace<'a, M> {
    pub(crate) fn new(model: &'a M) -> Self {
        let words = model.state_words();
        assert!(words > 0, "a state has at least one word");
        Self { model, words }
    }

    /// `expand` pushes a state's successors and posts its events. It returns the number of its edges,
    /// and whether it is a deadlock.
    #[inline(always)]
    pub(crate) fn expand_by(
        &self,
        offers: &mut Offers,
        records: &[u64],
        work: &mut Expansion,
        mut expand: impl FnMut(&[u64], &mut Successors<'_>, &mut dyn FnMut(u32)) -> (u64, bool),
    ) {
        let (key_bits, records) = (key_bits(self.model), &records[work.next * (self.words + 1)..]);
        // As in a net, nothing is skipped after no step, so a cached search sees every edge.
        offers.begin(
            self.words,
            records.get(self.words).filter(|&&link| Link(link) != Link::ROOT).map(|_| records),
        );
        for record in records.chunks_exact(self.words + 1) {
            let parent = work.next as u32;
            let mut successors = Successors {
                state: &record[..self.words],
                next: Origin { parent, step: 0 },
                keeps_steps: false,
                narrow: offers,
                wide: &mut work.batch,
            };
            let post = &mut |event| work.events.push((parent, event));
            let (edges, is_dead) = expand(successors.state, &mut successors, post);
            work.finish_state_as(edges, is_dead);
            if offers.note_stored(self.words, record) >= work.batch.room().min(Offers::AT_ONCE) {
                offers.flush(self.words, key_bits, &mut work.batch);
                if work.batch.is_full() {
                    break;
                }
            }
        }
        offers.flush(self.words, key_bits, &mut work.batch);
    }
}

impl<M: Model + ?Sized> Space for ModelSpace<'_, M> {
    type Scratch = Offers;

    fn expand(&self, offers: &mut Offers, records: &[u64], work: &mut Expansion) {
        self.expand_by(
            offers,
            records,
            work,
            #[inline(always)]
            |state, successors, _| {
                self.model.successors(state, successors);
                (successors.next.step.into(), successors.next.step == 0)
            },
        );
    }

    #[inline(always)]
    fn write_state(
        &self,
        _: &[u64],
        step: u32,
        batch: &Batch,
        key: usize,
        state: &mut [u64],
    ) -> u32 {
        batch.read_key(key, state);
        // A state with more successors than a link can tell apart can still be counted.
        step.min(Link::NO_STEP - 1)
    }

    fn list_steps(&self, state: &[u64], steps: &mut Vec<u32>) {
        let mut listing = Listing::default();
        listing.fill(self.model, state, &mut Batch::detached(self.words));
        steps.extend(listing.steps.iter().map(|step| step.number()));
    }
}
