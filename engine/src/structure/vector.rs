//! Sparse integer vectors, in exact arithmetic that gives up rather than wraps.

use std::cmp::Ordering;

use num_integer::Integer;

/// Indices in rising order, each with a value that is neither zero nor `i64::MIN`.
pub(crate) type Vector = Vec<(u32, i64)>;

/// `x * a + y * b`, unless it overflows.
pub(super) fn combine(x: i64, a: &Vector, y: i64, b: &Vector) -> Option<Vector> {
    let mut sum = Vec::with_capacity(a.len() + b.len());
    let (mut i, mut j) = (0, 0);
    let entry = |vector: &Vector, at: usize| vector.get(at).copied().unwrap_or((u32::MAX, 0));
    while i < a.len() || j < b.len() {
        let (left, right) = (entry(a, i), entry(b, j));
        let (index, from_a, from_b) = match left.0.cmp(&right.0) {
            Ordering::Less => (left.0, left.1, 0),
            Ordering::Greater => (right.0, 0, right.1),
            Ordering::Equal => (left.0, left.1, right.1),
        };
        i += usize::from(from_a != 0);
        j += usize::from(from_b != 0);
        match x.checked_mul(from_a)?.checked_add(y.checked_mul(from_b)?)? {
            0 => {}
            i64::MIN => return None,
            value => sum.push((index, value)),
        }
    }
    Some(sum)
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
