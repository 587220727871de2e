//! What can be told of a model without running it.

pub(super) mod carriers;
mod guards;
pub(super) mod independence;
pub(super) mod liveness;
pub(super) mod monotony;
pub(super) mod population;
pub(super) mod values;
