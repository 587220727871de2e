//! Sparse integer vectors, in exact arithmetic that gives up rather than wraps.

use num_integer::Integer;

/// Indices in rising order, each with a value that is neither zero nor `i64::MIN`.
pub(crate) type Vector = Vec<(u32, i64)>;

/// `x * a + y * b`, unless it overflows. Neither factor is zero.
pub(super) fn combine(x: i64, a: &Vector, y: i64, b: &Vector) -> Option<Vector> {
    let mut sum = Vec::with_capacity(a.len() + b.len());
    let (mut a, mut b) = (&a[..], &b[..]);
    while let (Some(&(left, from_a)), Some(&(right, from_b))) = (a.first(), b.first()) {
        // Entries come in long runs from one side, which are copied as they are.
        if left < right {
            append_scaled(&mut sum, x, take_below(&mut a, right))?;
        } else if right < left {
            append_scaled(&mut sum, y, take_below(&mut b, left))?;
        } else {
            (a, b) = (&a[1..], &b[1..]);
            match x.checked_mul(from_a)?.checked_add(y.checked_mul(from_b)?)? {
                0 => {}
                i64::MIN => return None,
                value => sum.push((left, value)),
            }
        }
    }
    append_scaled(&mut sum, x, a)?;
    append_scaled(&mut sum, y, b)?;
    Some(sum)
}

#[inline]
fn take_below<'a>(vector: &mut &'a [(u32, i64)], end: u32) -> &'a [(u32, i64)] {
    let run;
    (run, *vector) = vector.split_at(vector.iter().take_while(|it| it.0 < end).count());
    run
}

#[inline]
fn append_scaled(sum: &mut Vector, factor: i64, run: &[(u32, i64)]) -> Option<()> {
    if factor == 1 {
        sum.extend_from_slice(run);
        return Some(());
    }
    for &(index, value) in run {
        sum.push((index, factor.checked_mul(value).filter(|&it| it != i64::MIN)?));
    }
    Some(())
}

/// Divides the vectors by the greatest divisor that all their values share.
pub(super) fn normalise<const N: usize>(mut vectors: [&mut Vector; N]) {
    let mut divisor = 0;
    for &(_, value) in vectors.iter().flat_map(|vector| vector.iter()) {
        divisor = value.gcd(&divisor);
        if divisor == 1 {
            return;
        }
    }
    vectors.iter_mut().flat_map(|vector| vector.iter_mut()).for_each(|entry| entry.1 /= divisor);
}

/// The smallest `x > 0` and `y` with `x * a + y * b == 0`.
pub(super) fn cancelling(a: i64, b: i64) -> (i64, i64) {
    let divisor = a.gcd(&b);
    (b.abs() / divisor, -a / divisor * b.signum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_combination_is_that_of_dense_vectors() {
        let mut rng = fastrand::Rng::with_seed(1);
        let values = [1, 1, 1, -1, -1, 2, -3, 1 << 62, -(1 << 62)];
        for _ in 0..5000 {
            let mut value = || values[rng.usize(..values.len())];
            let (x, y) = (value(), value());
            let dense: [[i64; 8]; 2] =
                [(); 2].map(|()| [(); 8].map(|()| value() * i64::from(value() == 1)));
            let sparse = |dense: &[i64]| {
                Vector::from_iter((0..).zip(dense.iter().copied()).filter(|it| it.1 != 0))
            };
            let entry =
                |at: usize| x.checked_mul(dense[0][at])?.checked_add(y.checked_mul(dense[1][at])?);
            let plain: Option<Vec<_>> =
                (0..8).map(|at| entry(at).filter(|&it| it != i64::MIN)).collect();
            assert_eq!(
                combine(x, &sparse(&dense[0]), y, &sparse(&dense[1])),
                plain.map(|it| sparse(&it))
            );
        }
    }
}
