//! Keys on their way into a store. Each is hashed, and its slot prefetched, as it is added, so the
//! cache misses of a batch overlap each other and the work of making it.

use std::hint::black_box;

use crate::Node;
use crate::hash::Hasher;
use crate::table::Aim;

/// Enough to hide the latency of memory; few enough that the lines stay in the first-level cache.
const TARGET_KEYS: usize = 256;
/// Very wide keys make a batch shorter, so that it stays in cache too.
const TARGET_WORDS: usize = 4096;

/// Where a key came from. The store only carries it along.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    /// The index of the state that was expanded.
    pub parent: u32,
    /// The step that it took.
    pub step: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Item {
    pub(crate) hash: u64,
    pub(crate) origin: Origin,
}

/// The keys before `end`, back to the row before, are the successors of `node`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowEnd {
    pub(crate) node: Node,
    pub(crate) end: usize,
    pub(crate) keeps_edges: bool,
}

/// One thread's keys that wait to be inserted, and afterwards the news of which were new.
#[derive(Debug)]
pub struct Batch {
    hasher: Hasher,
    pub(crate) aim: Aim,
    /// Whether wide keys are hashed as they are added. A tree hashes their parts instead.
    pub(crate) is_hashed: bool,
    /// The words kept for each key: none where the hash is the key.
    kept_words: usize,
    target: usize,
    pub(crate) len: usize,
    pub(crate) items: Vec<Item>,
    pub(crate) keys: Vec<u64>,
    /// The indices of the new keys. It and `positions` are as long as `items`.
    pub(crate) fresh: Vec<u32>,
    pub(crate) fresh_len: usize,
    /// Where the probe for each key goes on. A graph leaves the key's node here.
    pub(crate) positions: Vec<usize>,
    /// The keys of an antichain, which differ in length. An item says where its own starts.
    pub(crate) vectors: Vec<u64>,
    pub(crate) rows: Vec<RowEnd>,
}

impl Batch {
    pub(crate) fn new(hasher: Hasher, aim: Aim, kept_words: usize) -> Self {
        let target = (TARGET_WORDS / kept_words.max(1)).clamp(1, TARGET_KEYS);
        let (items, keys, fresh, positions) = Default::default();
        Self {
            hasher,
            aim,
            is_hashed: true,
            kept_words,
            target,
            len: 0,
            items,
            keys,
            fresh,
            fresh_len: 0,
            positions,
            vectors: Vec::new(),
            rows: Vec::new(),
        }
    }

    /// A batch for no store, which only collects keys of `key_words` words.
    pub fn detached(key_words: usize) -> Self {
        Self { target: 1, ..Self::new(Hasher::new(0, 64), Aim::default(), key_words) }
    }

    /// The same, in the form and at the length that a table would take them in.
    pub fn unaimed(key_words: usize) -> Self {
        Self::new(Hasher::new(0, 64), Aim::default(), if key_words == 1 { 0 } else { key_words })
    }

    pub(crate) fn unhashed(key_words: usize) -> Self {
        Self { is_hashed: false, ..Self::unaimed(key_words) }
    }

    pub(crate) fn of_vectors(target: usize) -> Self {
        Self { target, ..Self::detached(0) }
    }

    #[inline]
    pub(crate) fn push_handle(&mut self, handle: u64, origin: Origin) {
        let writer = &mut self.writer(1);
        writer.items[writer.len] = Item { hash: handle, origin };
        writer.len += 1;
    }

    /// Whether keys are single words that go in by [`Writer::push_word`].
    #[inline]
    pub fn is_narrow(&self) -> bool {
        self.kept_words == 0
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no key.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether it is time to insert. More keys can still be added.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.len >= self.target
    }

    /// The keys that it takes until it is full.
    #[inline]
    pub fn room(&self) -> usize {
        self.target.saturating_sub(self.len)
    }

    /// Forgets all keys.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
        self.fresh_len = 0;
        self.rows.clear();
    }

    /// For a [`Graph`](crate::Graph): the keys since the last call are all the successors of `node`.
    #[inline]
    pub fn end_row(&mut self, node: Node, keeps_edges: bool) {
        self.rows.push(RowEnd { node, end: self.len, keeps_edges });
    }

    /// After an insertion into a graph: the node of the key at `index`.
    #[inline]
    pub fn node(&self, index: usize) -> Node {
        Node(self.positions[index] as u32)
    }

    /// A writer that has room until it is full, and for `spare` keys more.
    #[inline(always)]
    pub fn writer(&mut self, spare: usize) -> Writer<'_> {
        let needed = self.len.max(self.target) + spare;
        if self.items.len() < needed {
            self.enlarge(needed);
        }
        Writer {
            hasher: self.hasher,
            aim: self.aim,
            is_hashed: self.is_hashed,
            kept_words: self.kept_words,
            target: self.target,
            len: self.len,
            items: &mut self.items,
            keys: &mut self.keys,
            batch_len: &mut self.len,
        }
    }

    #[cold]
    fn enlarge(&mut self, len: usize) {
        assert!(u32::try_from(len).is_ok(), "a state has more than 2^32 successors");
        self.items.resize(len, Item::default());
        self.keys.resize(len * self.kept_words, 0);
        self.fresh.resize(len, 0);
        self.positions.resize(len, 0);
    }

    /// Adds a key of any width.
    #[inline]
    pub fn push(&mut self, key: &[u64], origin: Origin) {
        if self.is_narrow() {
            self.writer(1).push_word(key[0], origin);
        } else {
            self.writer(1).push_with(key.len(), origin, |words| words.copy_from_slice(key));
        }
    }

    /// Empties it, and gives the words of at least `most` keys for the caller to fill.
    #[inline(always)]
    pub(crate) fn raw_keys(&mut self, most: usize) -> &mut [u64] {
        self.clear();
        drop(self.writer(most));
        &mut self.keys
    }

    /// Adds the first `count` of those keys, which have `words` words.
    #[inline(always)]
    pub(crate) fn hash_raw_keys(&mut self, count: usize, words: usize) {
        let mut writer = self.writer(0);
        (0..count).for_each(|_| writer.push_with(words, Origin::default(), |_| ()));
    }

    /// Hashes the keys once more, for a profile to time that alone.
    pub fn hash_again(&self) {
        if self.is_narrow() {
            let keys = self.items[..self.len].iter().map(|it| it.hash >> self.hasher.unused_bits());
            keys.for_each(|key| _ = black_box(self.hasher.mix(key)));
        } else if self.is_hashed {
            let keys = self.keys.chunks_exact(self.kept_words).take(self.len);
            keys.for_each(|key| _ = black_box(self.hasher.wide(key)));
        }
    }

    /// The words of a key.
    pub fn key_words(&self) -> usize {
        self.kept_words.max(1)
    }

    /// The origin of each key.
    #[inline]
    pub fn origins(&self) -> impl Iterator<Item = Origin> {
        self.items[..self.len].iter().map(|item| item.origin)
    }

    /// After an insertion: the index and origin of each key that was new.
    #[inline]
    pub fn fresh(&self) -> impl ExactSizeIterator<Item = (usize, Origin)> {
        let items = self.items.as_slice();
        self.fresh[..self.fresh_len].iter().map(|&i| (i as usize, items[i as usize].origin))
    }

    /// Copies the key at `index` to `key`.
    #[inline]
    pub fn read_key(&self, index: usize, key: &mut [u64]) {
        if self.is_narrow() {
            key[0] = self.hasher.unmix(self.items[index].hash);
        } else {
            key.copy_from_slice(&self.keys[index * self.kept_words..][..self.kept_words]);
        }
    }
}

/// Adds keys to a [`Batch`] without allocating, from fields that a hot loop keeps in registers.
pub struct Writer<'a> {
    hasher: Hasher,
    aim: Aim,
    is_hashed: bool,
    kept_words: usize,
    target: usize,
    len: usize,
    items: &'a mut [Item],
    keys: &'a mut [u64],
    batch_len: &'a mut usize,
}

impl Writer<'_> {
    /// Whether it is time to insert.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.len >= self.target
    }

    /// Adds a key to a narrow batch.
    #[inline(always)]
    pub fn push_word(&mut self, key: u64, origin: Origin) {
        debug_assert_eq!(self.kept_words, 0);
        self.push_hash(self.hasher.mix(key), origin);
    }

    /// Adds the key that `write` writes to a batch that is not narrow. `words` is the width of the
    /// keys: where the caller knows it as a constant, copying and hashing need no loop.
    #[inline(always)]
    pub fn push_with(&mut self, words: usize, origin: Origin, write: impl FnOnce(&mut [u64])) {
        debug_assert_eq!(self.kept_words, words);
        let key = &mut self.keys[self.len * words..][..words];
        write(key);
        if self.is_hashed {
            let hash = self.hasher.wide(key);
            self.push_hash(hash, origin);
        } else {
            self.items[self.len].origin = origin;
            self.len += 1;
        }
    }

    #[inline(always)]
    fn push_hash(&mut self, hash: u64, origin: Origin) {
        self.aim.prefetch(hash);
        self.items[self.len] = Item { hash, origin };
        self.len += 1;
    }
}

impl Drop for Writer<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.batch_len = self.len;
    }
}
