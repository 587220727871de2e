//! Numbers the states of a model. A marking has a word for each place, and most are 0 or small, so
//! only the other words are kept, each after its distance from the last, in groups of 7 bits.

use ahash::RandomState;
use hashbrown::HashTable;

use super::meter::Meter;
use crate::Stop;

/// What an entry takes in a table of indexes that has just grown.
pub(super) const SLOT_BYTES: usize = 12;

pub(super) struct States {
    words: usize,
    bytes: Vec<u8>,
    /// Where each state's bytes start, and where the next one's will.
    starts: Vec<usize>,
    table: HashTable<u32>,
    hasher: RandomState,
}

impl States {
    /// Number 0 is given to no state.
    pub(super) fn new(words: usize) -> Self {
        let (bytes, table, hasher) = Default::default();
        Self { words, bytes, starts: vec![0, 0], table, hasher }
    }

    pub(super) fn number(&mut self, state: &[u64], meter: &Meter<'_>) -> Result<u32, Stop> {
        assert_eq!(state.len(), self.words, "a state has the wrong number of words");
        let (start, mut next) = (self.bytes.len(), 0);
        for (at, &word) in (0..).zip(state).filter(|it| *it.1 != 0) {
            write(at - next, &mut self.bytes);
            write(word, &mut self.bytes);
            next = at + 1;
        }
        let Self { bytes, starts, table, hasher, .. } = self;
        let (own, hash) = (&bytes[start..], hasher.hash_one(&bytes[start..]));
        if let Some(&known) = table.find(hash, |&it| bytes_of(it, bytes, starts) == own) {
            bytes.truncate(start);
            return Ok(known);
        }
        meter.charge(own.len() + SLOT_BYTES)?;
        let number = meter.push(starts, bytes.len())? - 1;
        table.insert_unique(hash, number, |&it| hasher.hash_one(bytes_of(it, bytes, starts)));
        Ok(number)
    }

    pub(super) fn get(&self, number: u32) -> Vec<u64> {
        let (mut state, mut next) = (vec![0; self.words], 0);
        let mut values = bytes_of(number, &self.bytes, &self.starts)
            .split_inclusive(|byte| byte & 0x80 == 0)
            .map(|bytes| bytes.iter().rfold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f)));
        while let (Some(gap), Some(word)) = (values.next(), values.next()) {
            state[next + gap as usize] = word;
            next += gap as usize + 1;
        }
        state
    }
}

fn bytes_of<'a>(number: u32, bytes: &'a [u8], starts: &[usize]) -> &'a [u8] {
    &bytes[starts[number as usize]..starts[number as usize + 1]]
}

fn write(mut value: u64, bytes: &mut Vec<u8>) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}
