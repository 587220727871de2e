//! Bits that may still be arbitrary. A *cube* stands for every way to choose those.
//!
//! ```text
//! 63          32 31          0
//! | is false    | is true     |
//! ```
//!
//! A location is stored as 32 known bits, so whole stacks can be compared and joined word by word.

pub(super) const PER_WORD: usize = 32;
const BOTH: u64 = 1 << 32 | 1;

pub(super) fn words(bits: usize) -> usize {
    bits.div_ceil(PER_WORD)
}

#[inline]
pub(super) fn get(cube: &[u64], bit: usize) -> Option<bool> {
    of_word(cube[bit / PER_WORD], bit)
}

#[inline]
pub(super) fn of_word(word: u64, bit: usize) -> Option<bool> {
    let marks = word >> (bit % PER_WORD) & BOTH;
    (marks != 0).then_some(marks == 1)
}

#[inline]
pub(super) fn set(cube: &mut [u64], bit: usize, value: Option<bool>) {
    let (word, marks) =
        (&mut cube[bit / PER_WORD], value.map_or(0, |it| if it { 1 } else { 1 << 32 }));
    *word = *word & !(BOTH << (bit % PER_WORD)) | marks << (bit % PER_WORD);
}

pub(super) fn of(values: impl ExactSizeIterator<Item = Option<bool>>) -> Vec<u64> {
    let mut cube = vec![0; words(values.len())];
    values.enumerate().for_each(|(bit, value)| set(&mut cube, bit, value));
    cube
}

/// The word in which all bits are known.
#[inline]
pub(super) fn known(bits: u32) -> u64 {
    u64::from(!bits) << 32 | u64::from(bits)
}

#[inline]
pub(super) fn known_bits(word: u64) -> u32 {
    (word | word >> 32) as u32
}

/// Makes all but these bits arbitrary.
#[inline]
pub(super) fn keep(cube: &mut [u64], bits: &[u32]) {
    cube.iter_mut().zip(bits).for_each(|(word, &bits)| *word &= u64::from(bits) * BOTH);
}

/// Whether some choice is in both.
pub(super) fn meets(one: &[u64], other: &[u64]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(a, b)| (a | b) >> 32 & (a | b) == 0)
}

/// Takes from `other` what is arbitrary in `cube`, as far as both go.
pub(super) fn fill(cube: &mut [u64], other: &[u64]) {
    for (word, other) in cube.iter_mut().zip(other) {
        *word |= other & (u64::from(!known_bits(*word)) * BOTH);
    }
}

/// Chooses false for what is arbitrary.
pub(super) fn complete(cube: &mut [u64]) {
    cube.iter_mut().for_each(|word| *word = known(*word as u32));
}

/// Whether each choice of `cube` is in one of `others`.
pub(super) fn is_covered(cube: &[u64], others: &[Vec<u64>]) -> bool {
    let mut parts = vec![(cube.to_vec(), Vec::from_iter(others))];
    while let Some((part, mut others)) = parts.pop() {
        others.retain(|other| meets(&part, other));
        let narrower = |other: &&Vec<u64>| {
            let extra =
                other.iter().zip(&part).map(|(&other, &own)| known_bits(other) & !known_bits(own));
            extra
                .enumerate()
                .find(|it| it.1 != 0)
                .map(|(word, bits)| word * PER_WORD + bits.trailing_zeros() as usize)
        };
        // One that is nowhere narrower holds the whole part.
        let Some(bits) = others.iter().map(narrower).collect::<Option<Vec<_>>>() else { continue };
        let Some(&bit) = bits.first() else { return false };
        for value in [false, true] {
            let mut half = part.clone();
            set(&mut half, bit, Some(value));
            parts.push((half, others.clone()));
        }
    }
    true
}
