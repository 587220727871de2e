//! Promela, from text to verdicts.

mod errors;
mod language;
mod provenance;
mod random;
mod ranges;
mod support;
mod twin;
