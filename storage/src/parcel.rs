//! Records on their way to the process that owns them.
//!
//! A packed parcel keeps of each word only the low bytes in which any record differs from the first:
//!
//! ```text
//! | records | for each word of a record: the first one's, its bytes kept, those bytes of all | slack |
//! ```

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Link, Stripe};

/// Not a table's, whose slots the keys of one owner would then crowd.
const SEED: u64 = 0x6f77_6e65_7273_6869;
/// The keys that a sorter remembers fit the second-level cache.
const RECENT_WORDS: usize = 1 << 15;
/// So that each word can be read and written whole.
const SLACK: usize = 8;

#[inline(always)]
fn hash(key: &[u64]) -> u64 {
    xxh3_64_with_seed(bytemuck::cast_slice(key), SEED)
}

#[inline(always)]
fn owner_by(hash: u64, owners: usize) -> usize {
    ((u128::from(hash) * owners as u128) >> u64::BITS) as usize
}

/// Which of so many processes keeps the key.
pub fn owner(key: &[u64], owners: usize) -> usize {
    owner_by(hash(key), owners)
}

/// At least one record, of `width` words.
pub fn pack(records: &[u64], width: usize) -> Vec<u8> {
    let (count, column) =
        (records.len() / width, |at| records.chunks_exact(width).map(move |it| it[at]));
    let kept = |at| {
        8 - column(at).fold(0u64, |all, it: u64| all | it ^ records[at]).leading_zeros() as usize
            / 8
    };
    let kept = Vec::from_iter((0..width).map(kept));
    let length = 8 + 9 * width + count * kept.iter().sum::<usize>() + SLACK;
    // With room for the sender's label.
    let mut bytes = Vec::with_capacity(length + 1);
    bytes.extend((count as u64).to_le_bytes());
    for (at, &kept) in kept.iter().enumerate() {
        bytes.extend(records[at].to_le_bytes().into_iter().chain([kept as u8]));
        let start = bytes.len();
        bytes.resize(start + count * kept + SLACK, 0);
        let own = &mut bytes[start..];
        for (index, word) in column(at).enumerate() {
            own[index * kept..][..8].copy_from_slice(&word.to_le_bytes());
        }
        bytes.truncate(start + count * kept);
    }
    bytes.resize(length, 0);
    bytes
}

/// Replaces `records`. `None` if the bytes are no parcel of that `width` and at most `most_words`.
pub fn unpack(bytes: &[u8], width: usize, most_words: usize, records: &mut Vec<u64>) -> Option<()> {
    let (&count, mut bytes) = bytes.split_first_chunk()?;
    let count =
        usize::try_from(u64::from_le_bytes(count)).ok().filter(|&it| it <= most_words / width)?;
    records.resize(count * width, 0);
    for at in 0..width {
        let (&[ref first @ .., kept], rest) = bytes.split_first_chunk::<9>()?;
        let (kept, mask) =
            (usize::from(kept), u64::MAX.unbounded_shr(64u32.checked_sub(8 * u32::from(kept))?));
        let (own, same) = (rest.get(..count * kept + SLACK)?, u64::from_le_bytes(*first) & !mask);
        for (index, record) in records.chunks_exact_mut(width).enumerate() {
            record[at] = u64::from_le_bytes(*own[index * kept..].first_chunk()?) & mask | same;
        }
        bytes = &rest[count * kept..];
    }
    (bytes.len() == SLACK).then_some(())
}

/// Sorts one thread's successors by their owners, and drops those whose keys it has met lately.
pub struct Sorter {
    key_words: usize,
    record_words: usize,
    stripe: Stripe,
    /// All zeros at first, so a key with the hash of zeros is never dropped.
    recent: Box<[u64]>,
    recent_mask: usize,
    hash_of_zeros: u64,
    bin_words: usize,
    bins: Box<[u64]>,
    /// The words in each bin.
    filled: Box<[usize]>,
}

impl Sorter {
    /// For the process that has this `stripe` of the trail. A parcel has about `parcel_words`.
    pub fn new(key_words: usize, record_words: usize, stripe: Stripe, parcel_words: usize) -> Self {
        let recent = 1 << (RECENT_WORDS / key_words).max(1).ilog2();
        let bin_words = (parcel_words / record_words).max(1) * record_words;
        Self {
            key_words,
            record_words,
            stripe,
            recent: vec![0; recent * key_words].into(),
            recent_mask: recent - 1,
            hash_of_zeros: hash(&vec![0; key_words]),
            bin_words,
            bins: vec![0; bin_words * stripe.count].into(),
            filled: vec![0; stripe.count].into(),
        }
    }

    /// What it holds.
    pub fn bytes(&self) -> usize {
        8 * (self.recent.len() + self.bins.len())
    }

    /// Gives their links the numbers of the whole trail. Each full parcel goes to `send`, with its owner.
    pub fn sort(&mut self, records: &[u64], send: &mut impl FnMut(usize, &[u64])) {
        // The common widths get loops of a fixed length.
        match (self.key_words, self.record_words) {
            (1, 2) => self.sort_as(records, 1, 2, send),
            (1, 3) => self.sort_as(records, 1, 3, send),
            (2, 3) => self.sort_as(records, 2, 3, send),
            (key, record) => self.sort_as(records, key, record, send),
        }
    }

    #[inline(always)]
    fn sort_as(
        &mut self,
        records: &[u64],
        key_words: usize,
        words: usize,
        send: &mut impl FnMut(usize, &[u64]),
    ) {
        let Self { stripe, recent_mask, hash_of_zeros, bin_words, .. } = *self;
        let (recent, bins, filled) = (&mut *self.recent, &mut *self.bins, &mut *self.filled);
        for record in records.chunks_exact(words) {
            let (key, hash) = (&record[..key_words], hash(&record[..key_words]));
            let slot = &mut recent[(hash as usize & recent_mask) * key_words..][..key_words];
            let differences = slot.iter().zip(key).fold(0, |all, (a, b)| all | a ^ b);
            slot.copy_from_slice(key);
            let owner = owner_by(hash, stripe.count);
            let (bin, filled) = (&mut bins[owner * bin_words..], &mut filled[owner]);
            // Written either way, since no predictor could tell.
            let copy = &mut bin[*filled..][..words];
            copy.copy_from_slice(record);
            copy[words - 1] = stripe.widened(Link(record[words - 1])).0;
            *filled += words * usize::from((differences != 0) | (hash == hash_of_zeros));
            if *filled == bin_words {
                send(owner, &bin[..std::mem::take(filled)]);
            }
        }
    }

    /// Sends the parcels that are not full.
    pub fn flush(&mut self, send: &mut impl FnMut(usize, &[u64])) {
        for (owner, (bin, filled)) in
            self.bins.chunks(self.bin_words).zip(&mut self.filled).enumerate()
        {
            if *filled > 0 {
                send(owner, &bin[..std::mem::take(filled)]);
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn random_records(
        random: &mut fastrand::Rng,
        width: usize,
        count: usize,
        most_bits: u32,
    ) -> Vec<u64> {
        let columns = Vec::from_iter(
            (0..width)
                .map(|_| (random.u64(..) * u64::from(random.bool()), random.u32(0..=most_bits))),
        );
        let words = columns.iter().cycle().take(count * width);
        words.map(|&(base, bits)| base ^ random.u64(..).unbounded_shr(64 - bits)).collect()
    }

    #[test]
    fn a_parcel_gives_its_records_back_and_a_cut_one_nothing() {
        let (random, back) = (&mut fastrand::Rng::with_seed(1), &mut Vec::new());
        for _ in 0..500 {
            let (width, count) = (random.usize(1..6), random.usize(1..40));
            let records = random_records(random, width, count, 64);
            let bytes = pack(&records, width);
            assert_eq!((unpack(&bytes, width, records.len(), back), &*back), (Some(()), &records));
            assert_eq!(
                unpack(&bytes[..random.usize(..bytes.len())], width, records.len(), back),
                None
            );
            assert_eq!(unpack(&bytes, width, records.len() - 1, back), None);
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
            sorter.sort(&records, send);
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
