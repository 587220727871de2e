//! The text intake: bytes in any supported encoding, as a stream of UTF-8 with `\n` line ends that
//! knows its line.

use std::fs::File;
use std::io::{self, BufRead, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Fault, Line, quoted};

const MOST_BYTES: u64 = 4 << 30;
const TOO_LARGE: &str = "the file is larger than 4 GiB, which is the limit";
/// A parser holds one token in memory: a tag, a comment, the text between two tags.
const MOST_TOKEN_BYTES: usize = 64 << 20;
const MOST_WHOLE_BYTES: u64 = 1 << 30;
const BLOCK_BYTES: u64 = 32 << 10;

pub(crate) fn open(path: &Path) -> Result<File, Fault> {
    let cannot_open = |error| Fault::of_file(format!("cannot open the file: {error}"));
    let file = File::open(path).map_err(cannot_open)?;
    match file.metadata().map_err(cannot_open)? {
        found if found.is_dir() => Err(Fault::of_file("this is a folder, not a file")),
        found if found.len() > MOST_BYTES => Err(Fault::of_file(TOO_LARGE)),
        _ => Ok(file),
    }
}

/// Reads a file that is parsed as a whole.
pub(crate) fn read_whole(path: &Path) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    match open(path)?.take(MOST_WHOLE_BYTES + 1).read_to_end(&mut bytes) {
        Ok(read) if read as u64 <= MOST_WHOLE_BYTES => Ok(bytes),
        Ok(_) => Err(Fault::of_file("the file is larger than 1 GiB, which is the limit")),
        Err(error) => Err(Fault::of_file(format!("cannot read the file: {error}"))),
    }
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    let (mut text, mut decoded) = (Text::new(bytes)?, String::new());
    loop {
        text.start_token();
        let block = match text.fill_buf() {
            Ok([]) => return Ok(decoded),
            Ok(block) => block,
            Err(error) => return Err(text.line().fault(error)),
        };
        // The decoder ends each block with a whole character.
        decoded.push_str(&String::from_utf8_lossy(block));
        text.position = text.block.len();
    }
}

pub(crate) struct Text<R> {
    source: R,
    bytes_read: u64,
    raw: Vec<u8>,
    decoder: Decoder,
    /// What stops the stream once `block` is used up: its end, or a fault.
    end: Option<Result<(), String>>,
    block: Vec<u8>,
    position: usize,
    after_return: bool,
    /// The line at `counted_to` in `block`.
    line: u64,
    counted_to: usize,
    token_bytes: usize,
}

impl<R: Read> Text<R> {
    pub(crate) fn new(source: R) -> Result<Self, Fault> {
        let mut text = Self {
            source,
            bytes_read: 0,
            raw: Vec::new(),
            decoder: UTF_8.new_decoder(),
            end: None,
            block: Vec::new(),
            position: 0,
            after_return: false,
            line: 1,
            counted_to: 0,
            token_bytes: 0,
        };
        text.read_raw().map_err(Fault::of_file)?;
        let encoding = detect(&text.raw).map_err(|cause| Line(1).fault(cause))?;
        text.decoder = encoding.new_decoder_with_bom_removal();
        text.decode_raw();
        Ok(text)
    }

    /// The line of the next byte.
    pub(crate) fn line(&mut self) -> Line {
        let passed = &self.block[self.counted_to..self.position];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.counted_to = self.position;
        Line(self.line)
    }

    pub(crate) fn start_token(&mut self) {
        self.token_bytes = 0;
    }

    fn read_raw(&mut self) -> Result<(), String> {
        self.raw.clear();
        let read = (&mut self.source).take(BLOCK_BYTES).read_to_end(&mut self.raw);
        self.bytes_read += read.map_err(|error| format!("cannot read the file: {error}"))? as u64;
        if self.bytes_read > MOST_BYTES { Err(TOO_LARGE.to_owned()) } else { Ok(()) }
    }

    fn decode_raw(&mut self) {
        let is_last = self.raw.len() < BLOCK_BYTES as usize;
        let room = self.decoder.max_utf8_buffer_length_without_replacement(self.raw.len());
        self.block.resize(room.expect("a block is small"), 0);
        let (result, _, written) =
            self.decoder.decode_to_utf8_without_replacement(&self.raw, &mut self.block, is_last);
        self.block.truncate(written);
        self.end = match result {
            DecoderResult::Malformed(..) => Some(Err(format!(
                "the text is not valid {}; save it as UTF-8, or declare its real encoding if it is XML, as in \
                 <?xml version=\"1.0\" encoding=\"windows-1252\"?>",
                self.decoder.encoding().name()
            ))),
            _ => is_last.then_some(Ok(())),
        };
        if self.after_return || memchr::memchr(b'\r', &self.block).is_some() {
            self.block.retain_mut(|byte| {
                let is_second_half = self.after_return && *byte == b'\n';
                self.after_return = *byte == b'\r';
                *byte = if self.after_return { b'\n' } else { *byte };
                !is_second_half
            });
        }
    }

    #[cold]
    fn next_block(&mut self) -> Result<(), String> {
        while self.position == self.block.len() {
            if let Some(end) = &self.end {
                return end.clone();
            } else if self.token_bytes > MOST_TOKEN_BYTES {
                return Err("a single tag or text is longer than 64 MiB, which is the limit".into());
            }
            self.line();
            self.read_raw()?;
            (self.position, self.counted_to) = (0, 0);
            self.decode_raw();
        }
        Ok(())
    }
}

impl<R: Read> BufRead for Text<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position == self.block.len() {
            self.next_block().map_err(|cause| io::Error::new(ErrorKind::InvalidData, cause))?;
        }
        Ok(&self.block[self.position..])
    }

    #[inline]
    fn consume(&mut self, bytes: usize) {
        self.position += bytes;
        self.token_bytes += bytes;
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(buffer)?;
        self.consume(bytes);
        Ok(bytes)
    }
}

/// A byte-order mark decides, then zero bytes, then an XML declaration. Otherwise it is UTF-8.
fn detect(start: &[u8]) -> Result<&'static Encoding, String> {
    match start {
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
            Err("the file is compressed; unpack it first".into())
        }
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [1..=255, 0, 0, 0, ..]
        | [0, 0, 0, 1..=255, ..] => {
            Err("the text is in UTF-32, which is not read; save it as UTF-8".into())
        }
        [0xef, 0xbb, 0xbf, ..] => Ok(UTF_8),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Ok(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Ok(UTF_16BE),
        _ => match declared_encoding(start) {
            // A declaration that reads as ASCII is not in UTF-16, whatever it says.
            Some(label) => Encoding::for_label_no_replacement(label.as_bytes())
                .map(|found| if found == UTF_16LE || found == UTF_16BE { UTF_8 } else { found })
                .ok_or_else(|| format!("the encoding {} is not known", quoted(label))),
            None => Ok(UTF_8),
        },
    }
}

fn declared_encoding(start: &[u8]) -> Option<&str> {
    let declaration = start.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(&declaration[..memchr::memchr(b'>', declaration)?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}
