//! Records on their way to another process.
//!
//! A packed parcel keeps of each word only the low bytes in which any record differs from the first:
//!
//! ```text
//! | records | for each word: that of the first, and the bytes kept | those bytes of each record | slack |
//! ```

/// So that each word can be read and written whole.
const SLACK: usize = 8;

/// At least one record, of `width` words.
pub fn pack(records: &[u64], width: usize) -> Vec<u8> {
    // The common widths get loops of a fixed length.
    match width {
        2 => pack_as(records, &mut [0; 2]),
        3 => pack_as(records, &mut [0; 3]),
        _ => pack_as(records, &mut vec![0; width]),
    }
}

/// `kept` has a zero for each word.
#[inline(always)]
fn pack_as(records: &[u64], kept: &mut [u64]) -> Vec<u8> {
    let (first, records) = (&records[..kept.len()], records.chunks_exact(kept.len()));
    for record in records.clone() {
        kept.iter_mut()
            .zip(record)
            .zip(first)
            .for_each(|((all, word), first)| *all |= word ^ first);
    }
    kept.iter_mut().for_each(|it| *it = u64::from(8 - it.leading_zeros() / 8));
    let (mut at, stride) = (8 + 9 * kept.len(), kept.iter().sum::<u64>() as usize);
    let length = at + records.len() * stride + SLACK;
    // With room for the sender's label.
    let mut bytes = Vec::with_capacity(length + 1);
    bytes.extend((records.len() as u64).to_le_bytes());
    first
        .iter()
        .zip(&*kept)
        .for_each(|(word, &kept)| bytes.extend(word.to_le_bytes().into_iter().chain([kept as u8])));
    bytes.resize(length, 0);
    let room = &mut bytes[..];
    for record in records {
        for (word, &kept) in record.iter().zip(&*kept) {
            room[at..at + 8].copy_from_slice(&word.to_le_bytes());
            at += kept as usize;
        }
    }
    bytes
}

/// One word of each record: how many bytes are kept, their mask, and the other bytes.
type Column = (usize, u64, u64);

/// Replaces `records`. `None` if the bytes are no parcel of that `width` and at most `most_words`.
pub fn unpack(bytes: &[u8], width: usize, most_words: usize, records: &mut Vec<u64>) -> Option<()> {
    let (&count, bytes) = bytes.split_first_chunk()?;
    let count =
        usize::try_from(u64::from_le_bytes(count)).ok().filter(|&it| it <= most_words / width)?;
    let (headings, bytes) = bytes.split_at_checked(9 * width)?;
    let column = |&[first @ .., kept]: &[u8; 9]| {
        let mask = u64::MAX.unbounded_shr(u64::BITS.checked_sub(8 * u32::from(kept))?);
        Some((kept.into(), mask, u64::from_le_bytes(first) & !mask))
    };
    let columns: Vec<Column> = headings.as_chunks().0.iter().map(column).collect::<Option<_>>()?;
    (bytes.len() == count * columns.iter().map(|it| it.0).sum::<usize>() + SLACK).then_some(())?;
    records.resize(count * width, 0);
    match columns[..] {
        [a, b] => unpack_as(bytes, &[a, b], records),
        [a, b, c] => unpack_as(bytes, &[a, b, c], records),
        _ => unpack_as(bytes, &columns, records),
    }
}

#[inline(always)]
fn unpack_as(bytes: &[u8], columns: &[Column], records: &mut [u64]) -> Option<()> {
    let mut at = 0;
    for record in records.chunks_exact_mut(columns.len()) {
        for (word, &(kept, mask, others)) in record.iter_mut().zip(columns) {
            *word = u64::from_le_bytes(*bytes.get(at..at + 8)?.first_chunk()?) & mask | others;
            at += kept;
        }
    }
    Some(())
}

#[cfg(all(test, not(loom)))]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn random_records(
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
}
