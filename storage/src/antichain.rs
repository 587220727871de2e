//! A set of vectors that refuses those which it subsumes, shared by all workers.
//!
//! Elements are never moved or removed, so reading takes no lock. A worker first asks whether its
//! candidate is subsumed, and gets a [`Ticket`] if not. A whole batch is then inserted under one
//! lock, where each candidate is compared only with what has come since its ticket. An element that
//! a later one subsumes is found out when the search comes to expand it.
//!
//! A vector that is at most another has no counter that the other lacks. So where the greatest are
//! kept, an element stands on the shelf of each of its counters, and a query scans the shortest of
//! its own. Where the least are kept, an element stands on one, and a query scans all of its own.
//!
//! An element's words are written before it is put on a shelf, whose count releases them. `end` is
//! released after that, so whoever acquires it sees all earlier elements on their shelves.

use std::ops::Deref;

#[cfg(loom)]
use loom::sync::Mutex;
#[cfg(not(loom))]
use parking_lot::Mutex;

use crate::atomic::{AtomicU64, Ordering::*};
use crate::line::with_scanner;
use crate::region::Region;
use crate::shelves::{Filter, Shelf, Shelves};
use crate::sparse::{self, Entry, Signature, Vector};
use crate::{Batch, Budget, Origin, OutOfMemory, Refusal, Store};

/// The control state and the number of entries, whether it is outdone, the signature, the notes.
const HEADER: usize = 4 + NOTES;
const NOTES: usize = 3;
/// The counter of the shelf for vectors without regard to their counters.
const ANY: u32 = u32::MAX;
/// Candidates of one batch are compared with each other under the lock, so it is short.
const BATCH: usize = 16;

/// Which vectors subsume others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// Each stands for all that are at most it.
    Greatest,
    /// Each stands for all that are at least it.
    Least,
}

/// An element of an [`Antichain`]. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Element(pub u64);

/// Says up to which element a candidate is known not to be subsumed.
#[derive(Clone, Copy, Debug)]
pub struct Ticket(u64);

/// What the search keeps with an element, such as its parent.
pub type Notes = [u64; NOTES];

/// A set of vectors that refuses those which it subsumes.
pub struct Antichain {
    keep: Keep,
    elements: Region,
    shelves: Shelves,
    /// Where the next element will start.
    end: AtomicU64,
    writing: Mutex<()>,
}

impl Antichain {
    /// An empty set.
    pub fn new(keep: Keep, budget: &Budget) -> Result<Self, OutOfMemory> {
        let (elements, shelves) =
            (Region::reserve(budget.limit() / 8, budget)?, Shelves::new(budget)?);
        Ok(Self { keep, elements, shelves, end: AtomicU64::new(0), writing: Mutex::new(()) })
    }

    /// `None` if `vector` is subsumed. The ticket also holds for any vector that subsumes it.
    #[inline]
    pub fn admits(&self, vector: &Vector) -> Option<Ticket> {
        let ticket = Ticket(self.end.load(Acquire));
        (!self.subsumes(vector.control, vector.entries.iter().copied(), 0)).then_some(ticket)
    }

    /// Whether a later element subsumes this one, whose vector is given.
    pub fn is_outdone(&self, element: Element, vector: &Vector) -> bool {
        let mark = &self.elements[element.0 as usize + 1];
        if mark.load(Relaxed) == 0
            && self.subsumes(vector.control, vector.entries.iter().copied(), element.0 + 1)
        {
            mark.store(1, Relaxed);
        }
        mark.load(Relaxed) == 1
    }

    /// Copies an element's vector.
    #[inline]
    pub fn read(&self, element: Element, vector: &mut Vector) {
        let (control, entries) = self.view(element.0);
        vector.control = control;
        vector.entries.clear();
        vector.entries.extend(entries);
    }

    /// The notes that an element was inserted with.
    #[inline]
    pub fn notes(&self, element: Element) -> Notes {
        std::array::from_fn(|at| self.elements[element.0 as usize + 4 + at].load(Relaxed))
    }

    /// An element's control state and signature.
    #[inline]
    pub fn outline(&self, element: Element) -> (u32, Signature) {
        let signature = [2, 3].map(|at| self.elements[element.0 as usize + at].load(Relaxed));
        (self.view(element.0).0, Signature(signature))
    }

    /// All that were inserted after `last`, or from the start, outdone or not.
    pub fn elements_after(&self, last: Option<Element>) -> impl Iterator<Item = Element> {
        let (end, next) = (self.end.load(Acquire), |it: &Element| {
            it.0 + (HEADER + self.view(it.0).1.len()) as u64
        });
        let if_there = move |start: u64| (start < end).then_some(Element(start));
        std::iter::successors(if_there(last.as_ref().map_or(0, next)), move |it| if_there(next(it)))
    }

    #[inline(always)]
    fn view(&self, element: u64) -> (u32, impl ExactSizeIterator<Item = Entry> + Clone) {
        let first = self.elements[element as usize].load(Relaxed);
        let words = &self.elements[element as usize + HEADER..][..first as u32 as usize];
        ((first >> 32) as u32, words.iter().map(|word| Entry(word.load(Relaxed))))
    }

    #[inline(always)]
    fn shortest_shelf(&self, control: u32, entries: impl Iterator<Item = Entry>) -> Shelf {
        let shelves = entries.map(|entry| Shelf::of(control, entry.counter()));
        shelves.min_by_key(|&shelf| self.shelves.count(shelf)).unwrap_or(Shelf::of(control, ANY))
    }

    /// Whether one of the elements from `oldest` on does.
    fn subsumes(
        &self,
        control: u32,
        entries: impl Iterator<Item = Entry> + Clone,
        oldest: u64,
    ) -> bool {
        let Signature(bits) = Signature::of(control, entries.clone());
        with_scanner!(scanner => match self.keep {
            Keep::Greatest => {
                let (shelf, filter) = (self.shortest_shelf(control, entries.clone()), Filter { wanted: bits, mask: bits });
                self.shelves.any(scanner, shelf, filter, oldest, |element| {
                    let (own, stored) = self.view(element);
                    own == control && sparse::is_within(entries.clone(), stored)
                })
            }
            Keep::Least => {
                let filter = Filter { wanted: [0; 2], mask: bits.map(|half| !half) };
                let is_it = |element| {
                    let (own, stored) = self.view(element);
                    own == control && sparse::is_within(stored, entries.clone())
                };
                let mut counters = entries.clone().map(Entry::counter).chain([ANY]);
                counters.any(|it| self.shelves.any(scanner, Shelf::of(control, it), filter, oldest, is_it))
            }
        })
    }

    /// Under the lock.
    fn append(&self, control: u32, entries: &[u64], notes: &[u64]) -> Result<Element, OutOfMemory> {
        let (start, sparse) =
            (self.elements.take(HEADER + entries.len())?, entries.iter().copied().map(Entry));
        let signature = Signature::of(control, sparse.clone());
        let header =
            [u64::from(control) << 32 | entries.len() as u64, 0, signature.0[0], signature.0[1]];
        let words = header.iter().chain(notes).chain(entries);
        self.elements[start..].iter().zip(words).for_each(|(to, &word)| to.store(word, Relaxed));
        let shelve = |shelf| self.shelves.push(shelf, signature, start as u64);
        match self.keep {
            Keep::Least => shelve(self.shortest_shelf(control, sparse))?,
            Keep::Greatest => sparse
                .map(Entry::counter)
                .chain([ANY])
                .try_for_each(|it| shelve(Shelf::of(control, it)))?,
        }
        self.end.store((start + HEADER + entries.len()) as u64, Release);
        Ok(Element(start as u64))
    }
}

impl Batch {
    /// Adds a candidate to a batch of an [`Antichain`].
    #[inline]
    pub fn push_vector(&mut self, vector: &Vector, ticket: Ticket, notes: Notes, origin: Origin) {
        let start = self.vectors.len() as u64;
        self.vectors.extend([vector.control.into(), vector.entries.len() as u64, ticket.0]);
        self.vectors.extend(notes.into_iter().chain(vector.entries.iter().map(|entry| entry.0)));
        self.push_handle(start, origin);
    }

    /// The element that a fresh candidate has become.
    #[inline]
    pub fn element(&self, index: usize) -> Element {
        Element(self.items[index].hash)
    }
}

/// The search's model reads the elements too, so the store is any shared pointer to them.
impl<P: Deref<Target = Antichain> + Send + Sync> Store for P {
    type Inserter = ();

    fn batch(&self) -> Batch {
        Batch::of_vectors(BATCH)
    }

    fn insert(&self, (): &mut (), batch: &mut Batch) -> Result<(), Refusal> {
        if batch.is_empty() {
            return Ok(());
        }
        let _writing = self.writing.lock();
        for index in 0..batch.len {
            let words = &batch.vectors[batch.items[index].hash as usize..];
            let (control, entries) = (words[0] as u32, &words[3 + NOTES..][..words[1] as usize]);
            let has_news = words[2] < self.end.load(Relaxed);
            if !(has_news && self.subsumes(control, entries.iter().copied().map(Entry), words[2])) {
                batch.items[index].hash = self.append(control, entries, &words[3..][..NOTES])?.0;
                batch.fresh[batch.fresh_len] = index as u32;
                batch.fresh_len += 1;
            }
        }
        batch.vectors.clear();
        Ok(())
    }

    /// It grows as it is filled, and so never asks for this.
    fn begin_growth(&mut self, _: usize) -> Result<(), OutOfMemory> {
        Err(OutOfMemory)
    }

    fn grow_step(&self) -> bool {
        false
    }

    fn end_growth(&mut self) {}
}
