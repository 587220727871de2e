//! Gives sequences of words lasting numbers, and keeps a value with each. It takes no lock.
//!
//! A table of roots leads to trees, in which two more bits of the hash choose the child. An entry is
//! written in full and then linked by a compare-and-swap with release; readers acquire each link.
//! Nothing moves or changes after that, so an id may be read by whoever it is passed to.
//!
//! ```text
//! | 4 children | hash | value length, key length | key … | value … |
//! ```

use std::num::NonZero;

use crate::atomic::{AtomicU64, Ordering::*};
use crate::hash::Hasher;
use crate::mapped::Words;
use crate::region::Region;
use crate::{Account, Budget, OutOfMemory};

const ROOT_BITS: u32 = if cfg!(loom) { 1 } else { 16 };
const CHILDREN: usize = 4;
const HEADER: usize = CHILDREN + 2;

/// The number of a key in a [`Dictionary`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub NonZero<u32>);

impl Id {
    /// An id is one more, since 0 stands for no link.
    #[inline]
    fn start(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A key or a value, where it is stored.
#[derive(Clone, Copy)]
pub struct Stored<'a>(&'a [AtomicU64]);

impl Stored<'_> {
    /// Its words.
    #[inline]
    pub fn words(self) -> impl ExactSizeIterator<Item = u64> + DoubleEndedIterator {
        self.0.iter().map(|word| word.load(Relaxed))
    }

    /// Its words, two at a time.
    #[inline]
    pub fn pairs(self) -> impl Iterator<Item = [u64; 2]> {
        self.0.as_chunks().0.iter().map(|pair| pair.each_ref().map(|word| word.load(Relaxed)))
    }

    /// One of its words.
    #[inline]
    pub fn word(self, at: usize) -> u64 {
        self.0[at].load(Relaxed)
    }
}

/// A map from sequences of words to others, which only grows.
pub struct Dictionary {
    roots: Words,
    entries: Region,
    hasher: Hasher,
    _account: Account,
}

impl Dictionary {
    /// An empty one. `hash_bits` is 64, except in tests that provoke collisions.
    pub fn new(hash_bits: u32, budget: &Budget) -> Result<Self, OutOfMemory> {
        let account = budget.account();
        account.charge(8 << ROOT_BITS)?;
        let entries = Region::reserve((budget.limit() / 8).min(u32::MAX as usize), budget)?;
        let (roots, hasher) = (Words::zeroed(1 << ROOT_BITS)?, Hasher::new(0, hash_bits));
        Ok(Self { roots, entries, hasher, _account: account })
    }

    /// The id of `key`, if it has one.
    #[inline]
    pub fn find(&self, key: &[u64]) -> Option<Id> {
        self.search(key, self.hasher.wide(key)).ok()
    }

    /// The id of `key`. It gets `value` unless it is there already.
    pub fn insert(&self, key: &[u64], value: &[u64]) -> Result<Id, OutOfMemory> {
        let (hash, mut written) = (self.hasher.wide(key), None);
        loop {
            let link = match self.search(key, hash) {
                Ok(id) => return Ok(id),
                Err(link) => link,
            };
            let id = *written.insert(written.map_or_else(|| self.write(hash, key, value), Ok)?);
            if link.compare_exchange(0, id.0.get().into(), Release, Relaxed).is_ok() {
                return Ok(id);
            }
        }
    }

    /// The key that has this id.
    #[inline]
    pub fn key(&self, id: Id) -> Stored<'_> {
        let (start, key, _) = self.extent(id);
        Stored(&self.entries[start..][..key])
    }

    /// The value that it was inserted with.
    #[inline]
    pub fn value(&self, id: Id) -> Stored<'_> {
        let (start, key, value) = self.extent(id);
        Stored(&self.entries[start + key..][..value])
    }

    #[inline]
    fn extent(&self, id: Id) -> (usize, usize, usize) {
        let start = id.start() + HEADER;
        let lengths = self.entries[start - 1].load(Relaxed);
        (start, lengths as u32 as usize, (lengths >> 32) as usize)
    }

    /// Fails with the empty link that the key belongs at.
    #[inline]
    fn search(&self, key: &[u64], hash: u64) -> Result<Id, &AtomicU64> {
        let (mut link, mut turns) = (&self.roots[(hash >> (64 - ROOT_BITS)) as usize], hash);
        loop {
            let id = NonZero::new(link.load(Acquire) as u32).map(Id).ok_or(link)?;
            let entry = &self.entries[id.start()..];
            if entry[CHILDREN].load(Relaxed) == hash && self.key(id).words().eq(key.iter().copied())
            {
                return Ok(id);
            }
            (link, turns) = (&entry[turns as usize % CHILDREN], turns.rotate_right(2));
        }
    }

    fn write(&self, hash: u64, key: &[u64], value: &[u64]) -> Result<Id, OutOfMemory> {
        let start = self.entries.take(HEADER + key.len() + value.len())?;
        let header = [hash, (value.len() as u64) << 32 | key.len() as u64];
        let words = header.iter().chain(key).chain(value);
        self.entries[start + CHILDREN..]
            .iter()
            .zip(words)
            .for_each(|(to, &word)| to.store(word, Relaxed));
        NonZero::new(start as u32 + 1).map(Id).ok_or(OutOfMemory)
    }
}
