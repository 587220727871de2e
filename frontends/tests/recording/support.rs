//! Reads a whole run into something that can be compared.

use std::io::{self, Read};

use stampede_frontends::ReadError;
use stampede_frontends::recording::{Edge, Recording, Sampling};

/// The signals to read, and the clock.
#[derive(Clone, Copy)]
pub struct Ask<'a>(pub &'a [&'a str], pub Option<(&'a str, Edge)>);

pub const REQ_ACK: Ask<'_> = Ask(&["req", "ack"], None);

#[derive(Debug, Default)]
pub struct Run {
    /// Each step's values with spaces between them. An unknown one is `?` and its text.
    pub steps: Vec<String>,
    pub lines: Vec<u64>,
    pub times: Vec<String>,
    pub warnings: Vec<String>,
}

pub fn index(recording: &Recording<'_>, name: &str) -> Result<usize, ReadError> {
    let found = recording.signals().iter().position(|signal| signal.name() == name);
    found.ok_or_else(|| recording.error_at(1, format!("no signal {name}")))
}

pub fn names(recording: &Recording<'_>) -> Vec<String> {
    recording.signals().iter().map(|signal| signal.name().to_owned()).collect()
}

impl Ask<'_> {
    pub fn hints(self) -> Vec<String> {
        let names = self.0.iter().copied().chain(self.1.map(|clock| clock.0));
        ["always", "next"].into_iter().chain(names).map(str::to_owned).collect()
    }

    pub fn open<'r>(self, source: impl Read + 'r) -> Result<Recording<'r>, ReadError> {
        Recording::read(source, "run", None, &self.hints())
    }

    pub fn select(self, recording: &mut Recording<'_>) -> Result<Vec<usize>, ReadError> {
        let wanted: Vec<_> =
            self.0.iter().map(|name| index(recording, name)).collect::<Result<_, _>>()?;
        let clock = self.1.map(|(name, edge)| index(recording, name).map(|it| (it, edge)));
        recording.select(&wanted, Sampling { clock: clock.transpose()?, time: None })?;
        Ok(wanted)
    }

    pub fn finish(self, mut recording: Recording<'_>) -> Result<Run, ReadError> {
        let (wanted, mut run) = (self.select(&mut recording)?, Run::default());
        while recording.advance()? {
            run.steps.push(shown(&recording, &wanted));
            run.lines.push(recording.line());
            run.times.extend(recording.time());
        }
        run.warnings = recording.take_warnings().iter().map(ToString::to_string).collect();
        Ok(run)
    }

    pub fn try_read(self, source: impl Read) -> Result<Run, ReadError> {
        self.finish(self.open(source)?)
    }

    #[track_caller]
    pub fn read(self, text: impl AsRef<[u8]>) -> Run {
        match self.try_read(text.as_ref()) {
            Ok(run) => run,
            Err(error) => panic!("{error} in\n{}", start_of(text.as_ref())),
        }
    }

    /// The text has these steps, and no warning.
    #[track_caller]
    pub fn assert_steps(self, text: impl AsRef<[u8]>, steps: &[&str]) {
        let (run, text) = (self.read(&text), start_of(text.as_ref()));
        assert_eq!(run.steps, steps, "{text}");
        assert_eq!(run.warnings, [""; 0], "{text}");
    }

    /// The text has these steps, and one warning.
    #[track_caller]
    pub fn assert_warns(self, text: impl AsRef<[u8]>, steps: &[&str], warning: &str) {
        let (run, text) = (self.read(&text), start_of(text.as_ref()));
        assert_eq!(run.steps, steps, "{text}");
        assert!(matches!(&run.warnings[..], [only] if only.contains(warning)), "{run:?} of {text}");
    }

    #[track_caller]
    pub fn assert_refused(self, text: impl AsRef<[u8]>, line: u64, cause: &str) {
        let error = self.try_read(text.as_ref()).unwrap_err();
        assert!(error.line() == Some(line) && error.cause().contains(cause), "{error}");
    }
}

fn start_of(text: &[u8]) -> String {
    String::from_utf8_lossy(text).chars().take(2000).collect()
}

pub fn shown(recording: &Recording<'_>, wanted: &[usize]) -> String {
    let one = |&signal: &usize| match recording.values()[signal].known() {
        Some(number) => number.to_string(),
        None => format!("?{}", recording.text_of(signal).unwrap()),
    };
    wanted.iter().map(one).collect::<Vec<_>>().join(" ")
}

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Gives its bytes a few at a time.
pub struct Chunks<'a>(pub &'a [u8], pub fastrand::Rng);

impl Read for Chunks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.u8(..50) == 0 {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let most = buffer.len().min(self.1.usize(1..20));
        self.0.read(&mut buffer[..most])
    }
}
