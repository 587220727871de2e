//! Reads place/transition nets in PNML (ISO/IEC 15909-2), with pages and NUPN units.
//!
//! Names, graphics and tools' own data are passed over. Anything else that is not understood could
//! change the net, so it is refused by name.

mod assemble;
mod labels;
mod parse;

use std::io::Read;
use std::path::Path;

use stampede_engine::Net;

use crate::{ReadError, text};

/// Reads the net in a PNML file.
pub fn read_file(path: impl AsRef<Path>) -> Result<Net, ReadError> {
    let path = path.as_ref();
    text::open(path).and_then(parse::parse).map_err(|fault| fault.in_file(&path.to_string_lossy()))
}

/// Reads the net in a stream of PNML. Errors call the stream `name`.
pub fn read(source: impl Read, name: &str) -> Result<Net, ReadError> {
    parse::parse(source).map_err(|fault| fault.in_file(name))
}
