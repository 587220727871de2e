//! The text intake of every frontend: bytes, packed or not and in any supported encoding, as a
//! stream of UTF-8 with `\n` line ends that knows its line.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Fault, Line, Warnings, quoted};
use crate::unpack::{MOST_BYTES, Packing, TOO_LARGE, Unpacked, tells_its_kind};

/// A parser holds one token in memory: a tag, a comment, the text between two tags.
const MOST_TOKEN_BYTES: usize = 64 << 20;
const MOST_WHOLE_BYTES: usize = 1 << 30;
const BLOCK_BYTES: u64 = 32 << 10;

pub(crate) fn open(path: &Path) -> Result<File, Fault> {
    let (file, found) = open_any_size(path)?;
    if found.len() > MOST_BYTES { Err(Fault::of_file(TOO_LARGE)) } else { Ok(file) }
}

pub(crate) fn open_any_size(path: &Path) -> Result<(File, Metadata), Fault> {
    let cannot_open = |error| Fault::of_file(format!("cannot open the file: {error}"));
    let file = File::open(path).map_err(cannot_open)?;
    match file.metadata().map_err(cannot_open)? {
        found if found.is_dir() => Err(Fault::of_file("this is a folder, not a file")),
        found => Ok((file, found)),
    }
}

/// The extension in lower case, without that of a packer.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").or(name.strip_suffix(".zst")).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pace {
    /// Whole blocks, up to a limit on their sum.
    Blocks,
    /// Whatever has arrived, without end.
    Stream,
}

impl Pace {
    /// Adds to `raw`, and tells whether more may follow.
    fn append(self, source: &mut Unpacked<'_>, raw: &mut Vec<u8>) -> Result<bool, String> {
        if self == Self::Stream {
            return source.append_arrived(raw);
        }
        let before = raw.len();
        source.append(BLOCK_BYTES, raw)?;
        Ok(raw.len() - before == BLOCK_BYTES as usize)
    }
}

pub(crate) struct Text<'a> {
    source: Unpacked<'a>,
    pace: Pace,
    has_more: bool,
    ends_within_character: bool,
    raw: Vec<u8>,
    decoder: Decoder,
    /// The text is taken for UTF-8 without a mark that says so, and has been ASCII so far.
    is_undecided: bool,
    /// Where it turned out not to be UTF-8.
    guessed_at: Option<Line>,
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

impl<'a> Text<'a> {
    pub(crate) fn new(source: impl Read + 'a) -> Result<Self, Fault> {
        Self::at_pace(source, Pace::Blocks)
    }

    /// Text of any length, which is handed on as soon as it arrives.
    pub(crate) fn stream(source: impl Read + 'a) -> Result<Self, Fault> {
        Self::at_pace(source, Pace::Stream)
    }

    fn at_pace(source: impl Read + 'a, pace: Pace) -> Result<Self, Fault> {
        let (mut source, mut raw) = (Unpacked::new(source).map_err(Fault::of_file)?, Vec::new());
        let mut has_more = true;
        while has_more && !tells_its_kind(&raw) {
            has_more = pace.append(&mut source, &mut raw).map_err(Fault::of_file)?;
        }
        let encoding = detect(&raw).map_err(|cause| Line(1).fault(cause))?;
        let mut text = Self {
            source,
            pace,
            has_more,
            ends_within_character: false,
            decoder: encoding.new_decoder_with_bom_removal(),
            is_undecided: encoding == UTF_8,
            raw,
            guessed_at: None,
            end: None,
            block: Vec::new(),
            position: 0,
            after_return: false,
            line: 1,
            counted_to: 0,
            token_bytes: 0,
        };
        text.decode_raw().map_err(Fault::of_file)?;
        Ok(text)
    }

    /// A file, or standard input for `-`.
    pub(crate) fn named(path: &Path) -> Result<Self, Fault> {
        if path.as_os_str() == "-" { Self::new(io::stdin()) } else { Self::new(open(path)?) }
    }

    /// The first few thousand characters, while nothing has been consumed.
    pub(crate) fn head(&self) -> &str {
        // The decoder ends each block with a whole character.
        str::from_utf8(&self.block).unwrap_or_default()
    }

    /// All the text, for a language that is parsed as a whole.
    pub(crate) fn whole(&mut self) -> Result<String, Fault> {
        let mut whole = String::new();
        while whole.len() <= MOST_WHOLE_BYTES {
            match self.next_block() {
                Err(cause) => return Err(self.line().fault(cause)),
                Ok(()) if self.position == self.block.len() => {
                    // DOS editors end a file with control-Z.
                    if let Some(text) = whole.trim_end().strip_suffix('\x1a') {
                        whole.truncate(text.len());
                    }
                    return Ok(whole);
                }
                Ok(()) => whole.push_str(self.head()),
            }
            self.position = self.block.len();
        }
        Err(Fault::of_file("the text is larger than 1 GiB, which is the limit of this format"))
    }

    pub(crate) fn warn_of_guess(&self, warnings: &mut Warnings) {
        if let Some(line) = self.guessed_at {
            let advice = "if names look wrong, save it as UTF-8";
            warnings
                .add(line, format!("the text is not UTF-8, and is read as Windows-1252; {advice}"));
        }
    }

    /// Whether a stream has ended within its packed data or within a character.
    pub(crate) fn is_cut_short(&self) -> bool {
        self.source.is_cut_short || self.ends_within_character
    }

    /// The line of the next byte.
    pub(crate) fn line(&mut self) -> Line {
        let passed = &self.block[self.counted_to..self.position];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.counted_to = self.position;
        Line(self.line)
    }

    /// Passes over white space if `end` follows it in the same block.
    pub(crate) fn skip_space_before(&mut self, end: u8) {
        let rest = self.block[self.position..].trim_ascii_start();
        if rest.first() == Some(&end) {
            self.position = self.block.len() - rest.len();
        }
    }

    pub(crate) fn start_token(&mut self) {
        self.token_bytes = 0;
    }

    /// The first character beyond ASCII tells UTF-8 from the code page that Windows saves in.
    /// That gives each byte a character of its own, so names stay apart even if it is a wrong guess.
    fn decide_encoding(&mut self) -> Result<(), String> {
        let at = Encoding::ascii_valid_up_to(&self.raw);
        if at == self.raw.len() {
            return Ok(());
        }
        let is_incomplete = |bytes: &[u8]| {
            str::from_utf8(bytes).is_err_and(|it| it.valid_up_to() == 0 && it.error_len().is_none())
        };
        while self.has_more && is_incomplete(&self.raw[at..]) {
            self.has_more = self.pace.append(&mut self.source, &mut self.raw)?;
        }
        self.is_undecided = false;
        if Encoding::utf8_valid_up_to(&self.raw[at..]) == 0 {
            let count = |end| memchr::memchr_iter(end, &self.raw[..at]).count() as u64;
            self.guessed_at = Some(Line(self.line + count(b'\n').max(count(b'\r'))));
            self.decoder = WINDOWS_1252.new_decoder_without_bom_handling();
        }
        Ok(())
    }

    fn decode_raw(&mut self) -> Result<(), String> {
        if self.is_undecided {
            self.decide_encoding()?;
        }
        let is_last = !self.has_more;
        let room = self.decoder.max_utf8_buffer_length_without_replacement(self.raw.len());
        self.block.resize(room.expect("a block is small"), 0);
        let (result, _, written) =
            self.decoder.decode_to_utf8_without_replacement(&self.raw, &mut self.block, is_last);
        self.block.truncate(written);
        self.end = match result {
            // A stream's end comes without bytes, so only those of a character are left over.
            DecoderResult::Malformed(..) if self.pace == Pace::Stream && self.raw.is_empty() => {
                self.ends_within_character = true;
                Some(Ok(()))
            }
            DecoderResult::Malformed(..) => Some(Err(format!(
                "the text is not valid {} here, though it starts as that; save it as UTF-8",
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
        Ok(())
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
            self.raw.clear();
            self.has_more = self.pace.append(&mut self.source, &mut self.raw)?;
            (self.position, self.counted_to) = (0, 0);
            self.decode_raw()?;
        }
        Ok(())
    }
}

impl BufRead for Text<'_> {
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

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(buffer)?;
        self.consume(bytes);
        Ok(bytes)
    }
}

/// A byte-order mark decides, then zero bytes, then an XML declaration. Otherwise it is UTF-8.
fn detect(start: &[u8]) -> Result<&'static Encoding, String> {
    if let Some(packing) = Packing::of(start) {
        return Err(format!("the text is packed with {}; unpack it first", packing.name()));
    }
    match start {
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
