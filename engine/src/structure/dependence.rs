//! Finds places whose tokens follow from those of other places.
//!
//! A marking is the initial one plus the incidence matrix times the firing counts. So if a place's
//! row is a linear combination of other rows, two reachable markings that agree on those places
//! agree on this one too.

use ahash::AHashMap;

use super::Fuel;
use super::vector::{Vector, cancelling, combine, normalise};

/// The linear span of some rows, in echelon form.
#[derive(Default)]
pub(crate) struct Span {
    by_first_column: AHashMap<u32, Vector>,
}

impl Span {
    /// Adds `row`, and returns whether it was in the span already. In doubt, it was not.
    pub(crate) fn absorb(&mut self, row: &Vector, fuel: &mut Fuel<'_>) -> bool {
        let mut rest = row.clone();
        while let Some(&(column, value)) = rest.first() {
            let Some(pivot) = self.by_first_column.get_mut(&column) else {
                self.by_first_column.insert(column, rest);
                return false;
            };
            let (x, y) = cancelling(value, pivot[0].1);
            let affordable = fuel.burn(rest.len() + pivot.len());
            let Some(reduced) = affordable.then(|| combine(x, &rest, y, pivot)).flatten() else {
                return false;
            };
            // Either row can serve as the pivot, and the shorter one makes less fill-in.
            if rest.len() < pivot.len() {
                *pivot = rest;
            }
            rest = reduced;
            normalise([&mut rest]);
        }
        true
    }
}
