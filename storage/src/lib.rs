//! Concurrent sets of states. This crate knows words, not models.
//!
//! It is an internal part of Stampede and promises no stable interface: depend on `stampede-mc`.

mod antichain;
mod batch;
mod blocks;
mod budget;
mod cache;
mod checkpoint;
mod codec;
mod dictionary;
mod graph;
mod hash;
mod line;
#[cfg_attr(loom, path = "mapped_loom.rs")]
mod mapped;
mod numa;
pub mod parcel;
mod pieces;
mod prefetch;
mod region;
mod shelves;
mod sorter;
mod sparse;
mod spill;
pub mod squeeze;
mod store;
mod table;
mod trail;

pub use antichain::{Antichain, Element, Keep, Notes, Ticket};
pub use batch::{Batch, Origin, Writer};
pub use budget::{Account, Budget, OutOfMemory};
pub use cache::{AllPinned, Cache, Slot};
pub use checkpoint::{CheckpointError, CheckpointReader, CheckpointWriter, digest};
pub use dictionary::{Dictionary, Id, Stored};
pub use graph::{Graph, GraphInserter, Node, Row};
pub use mapped::Piece;
pub use numa::Nodes;
pub use pieces::PiecePool;
pub use sorter::{Sorter, owner};
pub use sparse::{Entry, Signature, Vector};
pub use spill::{Part, Spill, Widths};
pub use store::{Gauge, Keeps, Refusal, Store, Unsifted};
pub use table::{Inserter, StateTable, TableOptions, Trees};
pub use trail::{Lease, Link, Links, Stripe, Trail};

#[cfg(loom)]
use loom::sync::atomic;
#[cfg(not(loom))]
use std::sync::atomic;
