//! One worker's successors of a few words, on their way to its batch.
//!
//! A model cannot say which of its steps commute, but two orders of them mostly meet soon. So a small
//! cache of the states that the worker has met lately drops most known ones without a miss in the table.
//! A run that drops a batch is over for good, so each of those is in the store or on its way there.

use std::mem;

use stampede_storage::{Batch, Origin};

use super::TOO_MANY_BITS;
use crate::packed::Ones;

/// So many recent states fit the second-level cache with room to spare.
const RECENT_BITS: u32 = 13;
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// The successors of one width.
pub(crate) struct Lane<const WORDS: usize> {
    pub(super) waiting: Vec<([u64; WORDS], Origin)>,
    recent: Option<Box<[[u64; WORDS]; 1 << RECENT_BITS]>>,
}

impl<const WORDS: usize> Default for Lane<WORDS> {
    fn default() -> Self {
        Self { waiting: Vec::new(), recent: None }
    }
}

/// Puts the state among the `recent` ones, and returns whether it was not there.
#[inline(always)]
fn put<const WORDS: usize>(
    recent: &mut [[u64; WORDS]; 1 << RECENT_BITS],
    state: [u64; WORDS],
) -> bool {
    let hash = state
        .iter()
        .fold(0, |hash: u64, word| (hash.rotate_left(u32::BITS) ^ word).wrapping_mul(SCATTER));
    let before = mem::replace(&mut recent[(hash >> (u64::BITS - RECENT_BITS)) as usize], state);
    (0..WORDS).fold(0, |any, at| any | before[at] ^ state[at]) != 0
}

impl<const WORDS: usize> Lane<WORDS> {
    /// Known states are dropped only if a record is given whose state is `stored`.
    #[inline]
    fn begin(&mut self, stored: Option<&[u64]>) {
        let all = |state| vec![state; 1 << RECENT_BITS].try_into().expect("it has that length");
        self.recent = stored
            .and_then(<[u64]>::first_chunk)
            .map(|&state| self.recent.take().unwrap_or_else(|| all(state)));
    }

    /// Drops the self-loops of this record's state. Returns how many successors wait.
    #[inline(always)]
    fn note_stored(&mut self, record: &[u64]) -> usize {
        if let (Some(recent), Some(&state)) = (&mut self.recent, record.first_chunk()) {
            put(recent, state);
        }
        self.waiting.len()
    }

    fn flush(&mut self, key_bits: u32, batch: &mut Batch) {
        let all_bits = self.waiting.iter().fold(0, |all, it| all | it.0[0]);
        assert!(WORDS > 1 || all_bits.unbounded_shr(key_bits) == 0, "{TOO_MANY_BITS}");
        if let (Some(recent), true) = (&mut self.recent, batch.is_narrow() == (WORDS == 1)) {
            let mut writer = batch.writer(self.waiting.len());
            for offers in self.waiting.chunks(u64::BITS as usize) {
                let unknown = offers
                    .iter()
                    .fold(0, |unknown: u64, it| unknown << 1 | u64::from(put(recent, it.0)));
                let unknown = (unknown << (u64::BITS as usize - offers.len())).reverse_bits();
                for (state, origin) in Ones(unknown).map(|at| &offers[at]) {
                    match WORDS {
                        1 => writer.push_word(state[0], *origin),
                        _ => writer.push_with(WORDS, *origin, |key| key.copy_from_slice(state)),
                    }
                }
            }
        } else {
            self.waiting.iter().for_each(|(state, origin)| batch.push(state, *origin));
        }
        self.waiting.clear();
    }
}

/// A model uses one lane, or none if its states are wider.
#[derive(Default)]
pub(crate) struct Offers {
    pub(super) one: Lane<1>,
    pub(super) two: Lane<2>,
    pub(super) three: Lane<3>,
}

/// Evaluates `$body` with the lane for so many words.
macro_rules! in_lane {
    ($offers:expr, $words:expr, $lane:ident => $body:expr) => {
        match ($words, $offers) {
            (1, Offers { one: $lane, .. }) => $body,
            (2, Offers { two: $lane, .. }) => $body,
            (3, Offers { three: $lane, .. }) => $body,
            _ => Default::default(),
        }
    };
}

impl Offers {
    /// Few enough that the fetches of their slots overlap the making of the next ones.
    pub(super) const AT_ONCE: usize = 48;

    #[inline]
    pub(super) fn begin(&mut self, words: usize, stored: Option<&[u64]>) {
        in_lane!(self, words, lane => lane.begin(stored))
    }

    #[inline(always)]
    pub(super) fn note_stored(&mut self, words: usize, record: &[u64]) -> usize {
        in_lane!(self, words, lane => lane.note_stored(record))
    }

    #[inline]
    pub(super) fn flush(&mut self, words: usize, key_bits: u32, batch: &mut Batch) {
        in_lane!(self, words, lane => lane.flush(key_bits, batch))
    }

    /// Gives all that wait to `take`, in order.
    pub(super) fn drain(&mut self, words: usize, mut take: impl FnMut(&[u64], Origin)) {
        in_lane!(self, words, lane => lane.waiting.drain(..).for_each(|(state, origin)| take(&state, origin)))
    }
}

impl std::fmt::Debug for Offers {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Offers").finish_non_exhaustive()
    }
}
