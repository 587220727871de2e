//! The readers of recorded runs, on good, odd, live and bad files.

mod csv;
mod damage;
mod intake;
mod json;
mod numbers;
mod random;
mod support;
mod twin;
mod vcd;
