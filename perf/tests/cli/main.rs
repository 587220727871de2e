//! Runs the real `perf` binary against shell scripts that stand in for Stampede and its peers.

mod campaign;
mod compare;
mod measuring;
mod peers;
mod promela;
mod scratch;
