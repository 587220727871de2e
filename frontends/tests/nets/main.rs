//! The readers and writers of nets, on good, odd and bad files.

mod colour;
mod colour_twin;
mod counters;
mod dialects;
mod export;
mod greatspn;
mod intake;
mod lola;
mod mutation;
mod pnml;
mod support;
mod tapaal;
mod tina;
