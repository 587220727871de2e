//! Which process of a cluster owns a key, and the sorting of successors by that.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Link, Stripe};

/// These are not a table's, whose slots the keys of one owner would then crowd.
const SEED: u64 = 0x6f77_6e65_7273_6869;
const FACTOR: u64 = 0xa076_1d64_78bd_642f;
/// The keys that a sorter remembers fit the second-level cache.
const RECENT_WORDS: usize = 1 << 14;
/// The words of records that go through each pass together.
const BLOCK_WORDS: usize = 384;
/// If a trial of so many blocks drops under one record in `WORTHWHILE`, the filter rests for as many trials.
const TRIAL_BLOCKS: usize = 256;
const WORTHWHILE: usize = 16;

#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    match *key {
        [word] => {
            let product = u128::from(word ^ SEED) * u128::from(FACTOR);
            (product >> u64::BITS) as u64 ^ product as u64
        }
        _ => xxh3_64_with_seed(bytemuck::cast_slice(key), SEED),
    }
}

#[inline(always)]
fn owner_by(hash: u64, owners: usize) -> usize {
    ((u128::from(hash) * owners as u128) >> u64::BITS) as usize
}

/// Which of so many processes keeps the key.
pub fn owner(key: &[u64], owners: usize) -> usize {
    owner_by(hash(key), owners)
}

/// The keys that have been met lately.
struct Filter {
    /// All zeros at first, so a key with the hash of zeros is never dropped.
    keys: Box<[u64]>,
    mask: usize,
    hash_of_zeros: u64,
    /// Since the last trial began.
    blocks: usize,
    dropped_words: usize,
}

impl Filter {
    /// Whether the next block is to be filtered.
    #[inline]
    fn is_on(&mut self) -> bool {
        let has_paid = self.dropped_words * WORTHWHILE >= TRIAL_BLOCKS * BLOCK_WORDS;
        if self.blocks == TRIAL_BLOCKS && has_paid || self.blocks == TRIAL_BLOCKS * (1 + WORTHWHILE)
        {
            (self.blocks, self.dropped_words) = (0, 0);
        }
        self.blocks += 1;
        self.blocks <= TRIAL_BLOCKS
    }

    /// Whether the key was not there.
    #[inline(always)]
    fn put(&mut self, key: &[u64], hash: u64) -> bool {
        let slot = &mut self.keys[(hash as usize & self.mask) * key.len()..][..key.len()];
        let differences = slot.iter().zip(key).fold(0, |all, (a, b)| all | a ^ b);
        slot.copy_from_slice(key);
        (differences != 0) | (hash == self.hash_of_zeros)
    }
}

/// Sorts one thread's successors by their owners, and drops those whose keys it has met lately.
pub struct Sorter {
    key_words: usize,
    record_words: usize,
    stripe: Stripe,
    filter: Filter,
    parcel_words: usize,
    /// Each has room for a parcel and a block.
    bins: Box<[u64]>,
    bin_words: usize,
    /// Where the next record of each bin goes.
    ends: Box<[usize]>,
}

impl Sorter {
    /// For the process that has this `stripe` of the trail. A parcel has up to `parcel_words`, or one record.
    pub fn new(key_words: usize, record_words: usize, stripe: Stripe, parcel_words: usize) -> Self {
        let recent = 1 << (RECENT_WORDS / key_words).max(1).ilog2();
        let (keys, hash_of_zeros) = (vec![0; recent * key_words].into(), hash(&vec![0; key_words]));
        let parcel_words = (parcel_words / record_words).max(1) * record_words;
        let bin_words = parcel_words + BLOCK_WORDS.max(record_words);
        Self {
            key_words,
            record_words,
            stripe,
            filter: Filter { keys, mask: recent - 1, hash_of_zeros, blocks: 0, dropped_words: 0 },
            parcel_words,
            bins: vec![0; bin_words * stripe.count].into(),
            bin_words,
            ends: (0..stripe.count).map(|owner| owner * bin_words).collect(),
        }
    }

    /// What it holds.
    pub fn bytes(&self) -> usize {
        8 * (self.filter.keys.len() + self.bins.len())
    }

    /// Each full parcel goes to `send`, with its owner. If the records `have_parents` in a trail, their
    /// links get the numbers of the whole.
    pub fn sort(
        &mut self,
        records: &[u64],
        have_parents: bool,
        send: &mut impl FnMut(usize, &[u64]),
    ) {
        for block in records.chunks((BLOCK_WORDS / self.record_words).max(1) * self.record_words) {
            // The common widths get loops of a fixed length.
            match (self.key_words, self.record_words) {
                (1, 2) => self.sort_block(block, 1, 2, have_parents),
                (1, 3) => self.sort_block(block, 1, 3, have_parents),
                (2, 3) => self.sort_block(block, 2, 3, have_parents),
                (key, record) => self.sort_block(block, key, record, have_parents),
            }
            self.send_from(self.parcel_words, send);
        }
    }

    #[inline(always)]
    fn sort_block(&mut self, block: &[u64], key_words: usize, words: usize, have_parents: bool) {
        let (records, mut verdicts) = (block.chunks_exact(words), [(0, 0); BLOCK_WORDS / 2]);
        // In one loop, each record would wait for the filter's verdict on the one before.
        let (is_filtered, mut dropped_words) = (self.filter.is_on(), 0);
        for (verdict, record) in verdicts.iter_mut().zip(records.clone()) {
            let hash = hash(&record[..key_words]);
            let is_kept = !is_filtered || self.filter.put(&record[..key_words], hash);
            *verdict = (owner_by(hash, self.stripe.count), words * usize::from(is_kept));
            dropped_words += words - verdict.1;
        }
        self.filter.dropped_words += dropped_words;
        let (stripe, bins, ends) = (self.stripe, &mut *self.bins, &mut *self.ends);
        for (record, &(owner, length)) in records.zip(&verdicts) {
            // It is written even if it is dropped, since no predictor could tell.
            let copy = &mut bins[ends[owner]..][..words];
            ends[owner] += length;
            copy.copy_from_slice(record);
            if have_parents {
                copy[words - 1] = stripe.widened(Link(record[words - 1])).0;
            }
        }
    }

    /// Sends parcels until each bin has under `least` words.
    fn send_from(&mut self, least: usize, send: &mut impl FnMut(usize, &[u64])) {
        for (owner, end) in self.ends.iter_mut().enumerate() {
            let start = owner * self.bin_words;
            while *end - start >= least {
                let cut = (start + self.parcel_words).min(*end);
                send(owner, &self.bins[start..cut]);
                self.bins.copy_within(cut..*end, start);
                *end -= cut - start;
            }
        }
    }

    /// Sends the parcels that are not full.
    pub fn flush(&mut self, send: &mut impl FnMut(usize, &[u64])) {
        self.send_from(1, send);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::parcel::tests::random_records;

    #[test]
    fn packed_counters_are_spread_evenly_and_the_filter_rests_without_a_loss() {
        for (shift, count) in [(0, 2), (3, 7), (20, 16), (44, 64)] {
            let keys =
                (0..200_000u64).map(|it| (it % 7 + (it / 7 % 5) * 8 + it / 35 * 64) << shift);
            let (mut sorter, mut shares) =
                (Sorter::new(1, 2, Stripe { index: 0, count }, 1000), vec![0; count]);
            let send = &mut |to: usize, parcel: &[u64]| shares[to] += parcel.len() / 2;
            sorter.sort(&Vec::from_iter(keys.flat_map(|it| [it, 0])), false, send);
            sorter.flush(send);
            assert_eq!(shares.iter().sum::<usize>(), 200_000);
            assert!(shares.iter().all(|it| it * count < 215_000), "{shares:?}");
        }
    }

    #[test]
    fn each_key_reaches_its_owner_and_most_only_once() {
        let random = &mut fastrand::Rng::with_seed(2);
        for _ in 0..300 {
            let (key, count) = (random.usize(1..4), random.usize(1..6));
            let (width, stripe) = (key + random.usize(1..3), Stripe { index: 0, count });
            let records = random_records(random, width, 400, 2);
            let (mut sorter, mut sent) =
                (Sorter::new(key, width, stripe, random.usize(..50)), Vec::new());
            let send = &mut |to, parcel: &[u64]| {
                sent.extend(parcel.chunks(width).map(|it| (to, it[..key].to_vec())))
            };
            sorter.sort(&records, true, send);
            sorter.flush(send);
            let wanted = BTreeSet::from_iter(
                records.chunks(width).map(|it| (owner(&it[..key], count), it[..key].to_vec())),
            );
            assert!(
                sent.iter().filter(|it| it.1.iter().any(|&it| it != 0)).count() < wanted.len() + 30
            );
            assert_eq!(BTreeSet::from_iter(sent), wanted);
        }
    }
}
