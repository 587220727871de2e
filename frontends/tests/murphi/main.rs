//! Murphi, from text to verdicts.

mod errors;
mod language;
mod random;
mod support;
mod symmetry;
mod twin;
