//! Runs the real binary in scratch folders.

mod errors;
mod explore;
mod limits;
mod other_commands;
mod support;
