//! Encodings, line ends and packing, which are the same for every format.

use std::io::{self, Read, Write};

use stampede_frontends::{Format, Reader};

use crate::support::{assert_refused, assert_warns, document, place_names, read};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|it| it as u8).collect()
}

fn as_people_save(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let (first, second) = text.as_bytes().split_at(text.len() / 2);
    vec![
        text.into(),
        format!("\u{feff}{text}").into(),
        format!("{text}\x1a").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        latin1(text),
        utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        gzip(&utf16(text, u16::to_be_bytes)),
        [gzip(first), gzip(second)].concat(),
        zstd::encode_all(text.as_bytes(), 1).unwrap(),
    ]
}

#[test]
fn every_format_is_found_and_read_however_it_is_saved() {
    // The padding carries characters and line ends across the reader's blocks.
    let padding = |line: &str| line.repeat(20_000);
    let (xml, braces, hashes) = (padding("<!--é-->\n"), padding("{é}\n"), padding("#é\n"));
    let texts = |last: &str| {
        [
            (Format::Pnml, 3, document(&format!("<place id='café'/>{xml}<place id='{last}'/>"))),
            (
                Format::Tapaal,
                1,
                format!(
                    "<pnml><net active='true'><place id='café'/>{xml}<place id='{last}'/></net></pnml>"
                ),
            ),
            (
                Format::GreatSpn,
                1,
                format!(
                    "<project><gspn><nodes><place name='café'/>{xml}<place name='{last}'/></nodes></gspn></project>"
                ),
            ),
            (Format::Lola, 1, format!("PLACE café, {braces} {last}; MARKING;")),
            (Format::TinaDrawing, 2, format!("p 1 1 café 0 n\n{hashes}p 9 9 {last} 0 n")),
            (Format::Tina, 2, format!("pl café (1)\n{hashes}pl {last} (1)")),
        ]
    };
    for (format, _, text) in texts("cafe") {
        for bytes in as_people_save(&text) {
            let file = read(bytes).unwrap();
            assert_eq!((file.format(), place_names(file.net())), (format, vec!["café", "cafe"]));
        }
    }
    for (_, line, text) in texts("café") {
        as_people_save(&text)
            .iter()
            .for_each(|bytes| assert_refused(bytes, 20_000 + line, "\"café\""));
    }
}

#[test]
fn a_declared_encoding_is_used_and_a_guess_is_told() {
    let declared = |encoding, id| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?>{}",
            document(&format!("<place id='{id}'/>"))
        )
    };
    for (bytes, id) in [
        (latin1(&declared("ISO-8859-1", "é")), "é"),
        (latin1(&declared("windows-1251", "é")), "й"),
        (declared("UTF-16", "é").into(), "é"),
    ] {
        assert_eq!(place_names(read(&bytes).unwrap().net()), [id]);
        assert_warns(bytes, &[]);
    }
    assert_warns(latin1(&declared("UTF-8", "é")), &[(3, "read as Windows-1252")]);
    assert_refused(declared("x-none", "p"), 1, "\"x-none\" is not known");
    assert_refused([b"pl \xc3\xa9\npl ", &b"\xe9 (1)"[..]].concat(), 2, "not valid UTF-8");
}

#[test]
fn the_first_accent_may_stand_anywhere_in_a_block() {
    for padding in (32 << 10) - 12..32 << 10 {
        let text = format!("pl p\n{}pl é€x", " ".repeat(padding));
        let code_page = latin1(&text.replace('€', "\u{80}"));
        assert_warns(&code_page, &[(2, "Windows-1252")]);
        for bytes in [text.into(), code_page] {
            assert_eq!(place_names(read(bytes).unwrap().net()), ["p", "é€x"]);
        }
    }
}

#[test]
fn what_cannot_be_unpacked_is_named() {
    let text = b"pl p (1)\n".as_slice();
    for (name, packed) in [("gzip", gzip(text)), ("zstd", zstd::encode_all(text, 1).unwrap())] {
        for len in 4..packed.len() {
            let error = read(&packed[..len]).unwrap_err();
            assert!(
                error.cause().contains(&format!("the {name} data is damaged or cut short")),
                "{error}"
            );
        }
    }
    assert_refused(gzip(&gzip(text)), 1, "packed with gzip");
    assert_refused(b"PK\x03\x04", 1, "packed with zip");
    assert_refused([0xff, 0xfe, 0, 0], 1, "UTF-32");
}

#[test]
fn a_file_that_unpacks_without_end_is_refused() {
    struct Endless(Vec<u8>, usize);
    impl Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let read = (&self.0[self.1 % self.0.len()..]).read(buffer)?;
            self.1 += read;
            Ok(read)
        }
    }
    let frame = zstd::encode_all("pl p\n".repeat(1 << 20).as_bytes(), 1).unwrap();
    let error = Reader::new().read(Endless(frame, 0), "model").unwrap_err();
    assert!(error.cause().contains("over 500 times its size"), "{error}");
}

#[test]
fn the_content_outweighs_the_extension_which_only_picks_the_message() {
    let format =
        |text: &str, name| Reader::new().read(text.as_bytes(), name).map(|file| file.format());
    assert_eq!(format("PLACE p; MARKING;", "model.net"), Ok(Format::Lola));
    assert_eq!(format(&document("<place id='p'/>"), "model.tapn"), Ok(Format::Pnml));
    assert!(
        format("PLACES p;", "MODEL.LoLA.GZ").unwrap_err().cause().contains("expected \"PLACE\"")
    );
    assert!(format("|0|\n|\n", "model.net").unwrap_err().cause().contains("GreatSPN's old"));
    let forced = Reader::new().format(Format::Lola).read(&b"pl p"[..], "model");
    assert!(forced.unwrap_err().cause().contains("expected \"PLACE\""));
}
