//! Pipes, encodings, packing and the choice of a form, which are the same for every reader.

use std::cell::Cell;
use std::io::{self, Read};

use stampede_frontends::recording::{Edge, Form, Recording};

use crate::support::{Ask, REQ_ACK, shown, utf16};

/// A pipe whose writer has got as far as `written`.
struct Pipe<'a> {
    bytes: &'a [u8],
    read: usize,
    written: &'a Cell<usize>,
    most: usize,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        assert!(self.read < self.written.get(), "the reader waits for more than it needs");
        let end = self.written.get().min(self.read + self.most);
        let count = (&self.bytes[self.read..end]).read(buffer)?;
        self.read += count;
        Ok(count)
    }
}

/// The first piece must be enough to open it, and each other one for a step.
fn assert_live(ask: Ask<'_>, pieces: &[Vec<u8>], steps: &[&str]) {
    for most in [1, 1000] {
        let (bytes, written) = (pieces.concat(), Cell::new(pieces[0].len()));
        let mut recording =
            ask.open(Pipe { bytes: &bytes, read: 0, written: &written, most }).unwrap();
        let wanted = ask.select(&mut recording).unwrap();
        let next = |piece: &Vec<u8>| {
            written.update(|bytes| bytes + piece.len());
            assert_eq!(recording.advance(), Ok(true));
            shown(&recording, &wanted)
        };
        assert_eq!(pieces[1..].iter().map(next).collect::<Vec<_>>(), steps);
    }
}

#[test]
fn a_step_is_delivered_as_soon_as_it_has_arrived() {
    let waveform = "$var wire 1 ! a $end $var wire 1 c clk $end $enddefinitions $end\n";
    let (plain, clocked) = (Ask(&["a"], None), Ask(&["a"], Some(("clk", Edge::Rising))));
    for (ask, pieces) in [
        (plain, ["a\n", "1\n", "0\n"]),
        (plain, ["My run\n\ntime (s);a;é\n", "0;1;é\n", "\n1;0;\"\n\"\n"]),
        (clocked, ["clk,a\n", "0,1\n1,0\n", "0,0\n1,1\n"]),
        (plain, ["{\"a\":1}", "", "\n{\"a\":0}"]),
        (plain, ["[{\"a\":1}", "", ",{\"a\":0}"]),
        (plain, [waveform, "#0\n1!\n#1\n", "0!\n#2\n"]),
        (clocked, [waveform, "#0 0c 1! #1 1c 0! #2\n", "0c #3 1c #4\n"]),
    ] {
        let encodings: [fn(&str) -> Vec<u8>; 4] = [
            |text| text.into(),
            |text| text.replace('\n', "\r").into(),
            |text| text.chars().map(|it| it as u8).collect(),
            |text| utf16(text, u16::to_le_bytes),
        ];
        for encode in encodings {
            assert_live(ask, &pieces.map(encode), &["1", "0"]);
        }
    }
}

#[test]
fn the_content_gives_the_form_and_then_the_extension() {
    let form =
        |text: &str, name| Recording::read(text.as_bytes(), name, None, &[]).map(|it| it.form());
    assert_eq!(form("a,b\n", "run.vcd"), Ok(Form::Csv));
    assert_eq!(form("$price\n1\n", "run"), Ok(Form::Csv));
    assert_eq!(form("{\"a\":1}\n", "run.csv"), Ok(Form::JsonLines));
    assert_eq!(form("$enddefinitions $end\n", "run.csv"), Ok(Form::Vcd));
    for (text, name, cause) in [
        ("a\n", "RUN.VCD.gz", "expected a declaration"),
        ("a\n", "run.ndjson", "expected a JSON object"),
        ("[]\n", "run", "no record"),
        (" \n", "run", "empty"),
        ("\0\0\0\0\x01", "run", "not text"),
        ("a", "run.fst", "convert this one to VCD"),
    ] {
        assert!(form(text, name).unwrap_err().cause().contains(cause), "{cause}");
    }
    let forced = Recording::read(&b"{\"a\":1}\n"[..], "run", Some(Form::Csv), &[]);
    assert_eq!(forced.map(|it| it.form()), Ok(Form::Csv));
}

#[test]
fn a_guessed_or_broken_encoding_is_told() {
    REQ_ACK.assert_warns(b"req,ack,n\n1,0,\xe9\n", &["1 0"], "run:2: the text is not UTF-8");
    REQ_ACK.assert_refused(b"req,ack,\xc3\xa9\n1,0,\n1,0,\xe9\n", 3, "not valid UTF-8");
    let text = utf16("req,ack\n1,0\n0,17", u16::to_be_bytes);
    let run = REQ_ACK.read(&text[..text.len() - 1]);
    assert_eq!((run.steps, run.warnings.len()), (vec!["1 0".to_owned()], 2));
}

#[test]
fn a_fault_is_final_and_a_warning_is_given_once() {
    let mut recording = REQ_ACK.open(&b"req,ack,\xe9\n1\n1,1,1\n"[..]).unwrap();
    assert_eq!([recording.take_warnings().len(), recording.take_warnings().len()], [1, 0]);
    let error = recording.advance().unwrap_err();
    assert_eq!(recording.advance(), Err(error));
}

#[test]
fn endless_input_without_a_step_is_refused() {
    for (start, filler) in [("", b'a'), ("", b'\n'), ("{\"a\":\"", b'a'), ("$date ", b'a')] {
        let error = REQ_ACK.try_read(start.as_bytes().chain(io::repeat(filler))).unwrap_err();
        assert!(error.cause().contains("16 MiB, which is the limit"), "{error}");
    }
}

#[cfg(feature = "compression")]
mod packed {
    use std::io::Write;

    use flate2::Compression;
    use flate2::write::GzEncoder;

    use super::*;

    /// Each piece is flushed, and the stream is not finished.
    fn unfinished(pieces: &[&str]) -> [Vec<Vec<u8>>; 2] {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
        let mut packed = [Vec::new(), Vec::new()];
        for piece in pieces {
            for encoder in [&mut gzip as &mut dyn Write, &mut zstd] {
                encoder.write_all(piece.as_bytes()).and_then(|()| encoder.flush()).unwrap();
            }
            packed[0].push(std::mem::take(gzip.get_mut()));
            packed[1].push(std::mem::take(zstd.get_mut()));
        }
        packed
    }

    #[test]
    fn a_packed_pipe_is_live_too() {
        for pieces in unfinished(&["req,ack\n", "1,0\n", "0,1\n"]) {
            assert_live(REQ_ACK, &pieces, &["1 0", "0 1"]);
        }
    }

    #[test]
    fn packed_data_that_is_cut_short_is_read_as_far_as_it_goes() {
        for pieces in unfinished(&["req,ack\n1,0\n0,1"]) {
            let run = REQ_ACK.read(pieces.concat());
            assert_eq!(run.steps, ["1 0"]);
            assert!(run.warnings[0].starts_with("run:3: the file is cut short"), "{run:?}");
        }
    }

    #[test]
    fn a_run_may_unpack_to_any_size() {
        let row = format!("{{\"req\":1,\"ack\":0}}{}\n", " ".repeat(1 << 20));
        let packed = zstd::encode_all(row.as_bytes(), 1).unwrap().repeat(70);
        REQ_ACK.assert_steps(packed, &["1 0"; 70]);
    }
}
