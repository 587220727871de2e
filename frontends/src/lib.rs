//! One module for each input language: text in, a model form of the engine out. Never searches.
//!
//! This is an internal part of Stampede. Only what `stampede-mc` re-exports is stable.

mod aut;
pub mod boolean;
mod colour;
pub mod counters;
mod cursor;
mod diagram;
#[cfg(feature = "export")]
mod draw;
mod error;
#[cfg(feature = "export")]
pub mod export;
mod format;
mod fsp;
mod geometry;
mod greatspn;
pub mod hosts;
mod lola;
pub mod murphi;
mod net_file;
pub mod network;
mod pnml;
pub mod process;
pub mod promela;
pub mod property;
mod reader;
pub mod recording;
mod tapaal;
mod text;
mod tina;
pub mod trace;
mod unpack;
mod wiring;
mod xml;

pub use error::{ReadError, Warning, is_unprintable, printable};
pub use format::Format;
pub use net_file::NetFile;
pub use reader::{Draft, Reader};
