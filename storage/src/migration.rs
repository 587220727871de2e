//! Moves the entries of a table to a larger one, on many threads, without holding both in full.
//!
//! The old lines are cut into segments, which threads claim from a counter. Homes grow with the
//! hash, so a segment's entries land in one range of new lines. Invariant: only the thread that
//! claimed a segment touches that range, so it needs no compare-and-swap. The few entries that
//! fall outside it wait as strays for [`Migration::finish`]. A moved segment is given back to the
//! system at once, while the new table takes memory only as it is written.

use std::ops::Range;

use parking_lot::Mutex;

use crate::OutOfMemory;
use crate::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::line::LINE;
use crate::mapped::{CAN_RELEASE, PAGE_WORDS};
use crate::slots::{Slots, home_line};

const PAGE_LINES: usize = PAGE_WORDS / LINE;
/// The lines whose entries are hashed together: their buffers fit the first-level cache.
const STRIDE_LINES: usize = 128;

#[derive(Clone, Copy)]
struct Stray {
    hash: u64,
    entry: u64,
}

pub(crate) struct Migration {
    new: Slots,
    segment_lines: usize,
    next_segment: AtomicUsize,
    strays: Mutex<Vec<Stray>>,
}

impl Migration {
    pub(crate) fn new(old: &Slots, new_lines: usize, helpers: usize) -> Result<Self, OutOfMemory> {
        // Whole pages can be released; half a page of a small table fills one page of the new.
        let small = old.lines() < 4 * helpers * PAGE_LINES;
        let segment_lines = if small { PAGE_LINES.min(old.lines()) / 2 } else { PAGE_LINES };
        Ok(Self {
            new: Slots::new(new_lines)?,
            segment_lines: segment_lines.max(1),
            next_segment: AtomicUsize::new(0),
            strays: Mutex::default(),
        })
    }

    /// The most bytes of the old table that are still held when the new one is all resident.
    pub(crate) fn overlap_bytes(old: &Slots, helpers: usize) -> usize {
        let held = if CAN_RELEASE { 4 * helpers * PAGE_LINES } else { usize::MAX };
        old.lines().min(held) * LINE * 8
    }

    /// Moves one segment, if any is left. `hash_all` lists the hashes of some entries.
    pub(crate) fn step(&self, old: &Slots, hash_all: impl Fn(&[u64], &mut Vec<u64>)) -> bool {
        let start = self.next_segment.fetch_add(1, Relaxed) * self.segment_lines;
        if start >= old.lines() {
            return false;
        }
        let end = old.lines().min(start + self.segment_lines);
        let scale = |line| (line as u128 * self.new.lines() as u128 / old.lines() as u128) as usize;
        let mut target = Target::new(&self.new, scale(start)..scale(end));
        let (mut entries, mut hashes) = (Vec::new(), Vec::new());
        for first in (start..end).step_by(STRIDE_LINES) {
            old.collect(first..end.min(first + STRIDE_LINES), &mut entries);
            hashes.clear();
            hash_all(&entries, &mut hashes);
            target.put_all(&hashes, &entries);
        }
        old.release(start..end);
        self.strays.lock().append(&mut target.strays);
        true
    }

    pub(crate) fn finish(self) -> Slots {
        for Stray { hash, entry } in self.strays.into_inner() {
            let home = home_line(hash, self.new.lines()) * LINE;
            self.new.view().find_or_put(home, |_| false, || entry);
        }
        self.new
    }
}

/// The new lines that one thread owns.
struct Target<'a> {
    slots: &'a Slots,
    lines: Range<usize>,
    /// The number of entries in each of those lines.
    filled: Vec<u8>,
    strays: Vec<Stray>,
}

impl<'a> Target<'a> {
    fn new(slots: &'a Slots, lines: Range<usize>) -> Self {
        Self { slots, filled: vec![0; lines.len()], lines, strays: Vec::new() }
    }

    fn put_all(&mut self, hashes: &[u64], entries: &[u64]) {
        let (all_lines, first) = (self.slots.lines(), self.lines.start);
        let lines = &self.slots.view().0[self.lines.clone()];
        let filled = &mut self.filled[..lines.len()];
        for (&hash, &entry) in hashes.iter().zip(entries) {
            let mut line = home_line(hash, all_lines).wrapping_sub(first);
            loop {
                let Some(count) = filled.get_mut(line) else {
                    self.strays.push(Stray { hash, entry });
                    break;
                };
                if let Some(slot) = lines[line].get(usize::from(*count)) {
                    slot.store(entry, Relaxed);
                    *count += 1;
                    break;
                }
                line += 1;
            }
        }
    }
}
