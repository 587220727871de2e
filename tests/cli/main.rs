//! Runs the real binary in scratch folders.

mod certificates;
mod check;
#[cfg(feature = "cluster")]
mod cluster;
mod cover;
mod errors;
mod estimate;
mod explore;
mod formats;
mod keeping;
mod limits;
mod monitor;
mod murphi;
mod networks;
mod other_commands;
mod profile;
mod programs;
mod promela;
mod refines;
mod support;
mod temporal;
