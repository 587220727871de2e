//! Boolean programs, from their text to their verdicts.

mod cutoff;
mod language;
mod naive;
mod random;
mod support;
mod twin;
