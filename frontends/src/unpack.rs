//! Unpacks gzip and zstd, which are told by their first bytes, within limits on size.

use std::cell::Cell;
use std::io::{self, Cursor, ErrorKind, Read};
use std::rc::Rc;

pub(crate) const MOST_BYTES: u64 = 4 << 30;
pub(crate) const TOO_LARGE: &str = "the text is larger than 4 GiB, which is the limit";
/// Real nets shrink to a fiftieth or so. A file that is made to waste time is stopped long before
/// the limit on size.
const GREATEST_RATIO: u64 = 500;
const BYTES_AT_ANY_RATIO: u64 = 64 << 20;
/// What a pipe holds.
const ARRIVAL_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Other(&'static str),
}

impl Packing {
    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            // The second is a frame to skip, with which parallel packers start.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] => Self::Other("zip"),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Other("bzip2"),
            [0xfd, b'7', b'z', b'X', ..] => Self::Other("xz"),
            _ if start.get(257..262) == Some(b"ustar") && start.contains(&0) => Self::Other("tar"),
            _ => return None,
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Other(name) => name,
        }
    }
}

struct Counted<R> {
    source: R,
    bytes: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.source.read(buffer)?;
        self.bytes.update(|bytes| bytes + read as u64);
        Ok(read)
    }
}

pub(crate) struct Unpacked<'a> {
    source: Box<dyn Read + 'a>,
    packing: Option<Packing>,
    packed_bytes: Rc<Cell<u64>>,
    bytes: u64,
    /// Kept between reads, which may be of a few bytes, so that it is not zeroed for each.
    arrival: Vec<u8>,
    /// A stream's packed data ended too soon.
    pub(crate) is_cut_short: bool,
}

impl<'a> Unpacked<'a> {
    pub(crate) fn new(mut source: impl Read + 'a) -> Result<Self, String> {
        let (mut start, packed_bytes) = (Vec::new(), Rc::default());
        while !tells_its_kind(&start)
            && (&mut source).take(1).read_to_end(&mut start).map_err(cannot_read)? > 0
        {}
        let packing = Packing::of(&start);
        let source =
            Counted { source: Cursor::new(start).chain(source), bytes: Rc::clone(&packed_bytes) };
        let source: Box<dyn Read> = match packing {
            #[cfg(feature = "compression")]
            Some(Packing::Gzip) => Box::new(flate2::read::MultiGzDecoder::new(source)),
            #[cfg(feature = "compression")]
            Some(Packing::Zstd) => Box::new(zstd::Decoder::new(source).map_err(cannot_read)?),
            _ => Box::new(source),
        };
        Ok(Self {
            source,
            packing,
            packed_bytes,
            bytes: 0,
            arrival: Vec::new(),
            is_cut_short: false,
        })
    }

    /// Adds `count` bytes to `buffer`, or fewer at the end.
    pub(crate) fn append(&mut self, count: u64, buffer: &mut Vec<u8>) -> Result<(), String> {
        let read = (&mut self.source).take(count).read_to_end(buffer);
        self.bytes += read.map_err(|error| self.explain(error))? as u64;
        if self.bytes > MOST_BYTES {
            Err(TOO_LARGE.to_owned())
        } else if self.bytes > BYTES_AT_ANY_RATIO.max(self.packed_bytes.get() * GREATEST_RATIO) {
            Err(format!(
                "the file unpacks to over {GREATEST_RATIO} times its size, which is the limit \
                 beyond 64 MiB; unpack it first if it is real"
            ))
        } else {
            Ok(())
        }
    }

    /// Adds what has arrived to `buffer`, waiting only for its first byte. False at the end.
    /// There are no limits, because a stream is not kept.
    pub(crate) fn append_arrived(&mut self, buffer: &mut Vec<u8>) -> Result<bool, String> {
        self.arrival.resize(ARRIVAL_BYTES, 0);
        while !self.is_cut_short {
            match self.source.read(&mut self.arrival) {
                Ok(read) => {
                    buffer.extend_from_slice(&self.arrival[..read]);
                    return Ok(read > 0);
                }
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::UnexpectedEof if self.packing.is_some() => self.is_cut_short = true,
                    _ => return Err(self.explain(error)),
                },
            }
        }
        Ok(false)
    }

    fn explain(&self, error: io::Error) -> String {
        match self.packing {
            None => cannot_read(error),
            Some(packing) => {
                format!("the {} data is damaged or cut short: {error}", packing.name())
            }
        }
    }
}

/// Four bytes tell a packer or an encoding. So does a shorter line, after which a pipe may pause.
pub(crate) fn tells_its_kind(start: &[u8]) -> bool {
    start.len() >= 4 || matches!(start, [_, .., b'\n' | b'\r'])
}

fn cannot_read(error: io::Error) -> String {
    format!("cannot read the file: {error}")
}
