//! Fields of up to 64 bits, anywhere in a row of words.

#[inline(always)]
pub(super) fn mask(bits: u32) -> u64 {
    u64::MAX.unbounded_shr(u64::BITS - bits)
}

/// The field of so many `bits` that starts at bit `at`.
#[inline(always)]
pub fn read_field(words: &[u64], at: usize, bits: u32) -> u64 {
    let (word, shift) = (at / 64, at as u32 % 64);
    let high = if shift + bits > 64 { words[word + 1] << (64 - shift) } else { 0 };
    (words[word] >> shift | high) & mask(bits)
}

/// Flips the bits that are set in `value`, which has only so many.
#[inline(always)]
pub(super) fn flip_field(words: &mut [u64], at: usize, bits: u32, value: u64) {
    let (word, shift) = (at / 64, at as u32 % 64);
    words[word] ^= value << shift;
    if shift + bits > 64 {
        words[word + 1] ^= value >> (64 - shift);
    }
}

#[inline(always)]
pub(super) fn write_field(words: &mut [u64], at: usize, bits: u32, value: u64) {
    flip_field(words, at, bits, read_field(words, at, bits) ^ value & mask(bits));
}

/// Cuts so many bits into pieces of at most `longest`, each with its offset.
pub(super) fn pieces(bits: u32, longest: u32) -> impl DoubleEndedIterator<Item = (usize, u32)> {
    (0..bits).step_by(longest as usize).map(move |at| (at as usize, longest.min(bits - at)))
}
