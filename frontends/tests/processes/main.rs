//! The readers of `.aut` and FSP.

mod aut;
mod fsp;
mod support;
mod twin;
