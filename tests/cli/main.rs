//! Runs the real binary in scratch folders.

mod check;
mod cover;
mod errors;
mod explore;
mod formats;
mod limits;
mod other_commands;
mod programs;
mod support;
