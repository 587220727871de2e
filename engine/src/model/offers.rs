//! One worker's successors of one word, on their way to its batch.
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

struct Recent(Box<[u64; 1 << RECENT_BITS]>);

impl Recent {
    /// Whether the state was not among them.
    #[inline(always)]
    fn put(&mut self, state: u64) -> bool {
        let slot = state.wrapping_mul(SCATTER) >> (u64::BITS - RECENT_BITS);
        mem::replace(&mut self.0[slot as usize], state) != state
    }

    #[cold]
    fn all(state: u64) -> Self {
        Self(Box::new([state; _]))
    }
}

#[derive(Default)]
pub(crate) struct Offers {
    pub(super) waiting: Vec<(u64, Origin)>,
    recent: Option<Recent>,
}

impl Offers {
    /// Few enough that the fetches of their slots overlap the making of the next ones.
    pub(super) const AT_ONCE: usize = 48;

    /// Known states are dropped only if one is given that is `stored`.
    #[inline]
    pub(super) fn begin(&mut self, stored: Option<u64>) {
        self.recent = stored.map(|state| self.recent.take().unwrap_or_else(|| Recent::all(state)));
    }

    /// This drops its self-loops.
    #[inline(always)]
    pub(super) fn note_stored(&mut self, state: u64) {
        if let Some(recent) = &mut self.recent {
            recent.put(state);
        }
    }

    pub(super) fn flush(&mut self, key_bits: u32, batch: &mut Batch) {
        let all_bits = self.waiting.iter().fold(0, |all, it| all | it.0);
        assert!(all_bits.unbounded_shr(key_bits) == 0, "{TOO_MANY_BITS}");
        if let (Some(recent), true) = (&mut self.recent, batch.is_narrow()) {
            let mut writer = batch.writer(self.waiting.len());
            for offers in self.waiting.chunks(u64::BITS as usize) {
                let unknown = offers
                    .iter()
                    .fold(0, |unknown: u64, it| unknown << 1 | u64::from(recent.put(it.0)));
                let unknown = (unknown << (u64::BITS as usize - offers.len())).reverse_bits();
                Ones(unknown).for_each(|at| writer.push_word(offers[at].0, offers[at].1));
            }
        } else {
            self.waiting.iter().for_each(|&(word, origin)| batch.push(&[word], origin));
        }
        self.waiting.clear();
    }
}
