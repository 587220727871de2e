//! Why a process does not go on with the others, and how that travels.

use crate::error::Halt;
use crate::{SearchError, Stop};

const STOPS: [Stop; 4] = [Stop::Interrupted, Stop::Time, Stop::Unbounded, Stop::Memory];
const FAILED: u64 = u64::MAX;
/// A longer text is cut.
const MOST_CHARACTERS: usize = 4096;

/// Each text names the process.
#[derive(Clone, Debug)]
pub(super) enum Setback {
    Stopped(Stop, String),
    Failed(String),
}

/// Of two codes, the greater is the graver.
pub(super) fn stop_code(stop: Option<Stop>) -> u64 {
    stop.map_or(0, |stop| 1 + STOPS.iter().position(|&it| it == stop).unwrap_or(0) as u64)
}

pub(super) fn stop_of(code: u64) -> Option<Stop> {
    STOPS.get(usize::try_from(code.checked_sub(1)?).ok()?).copied()
}

pub(super) fn text_words(text: &str) -> impl Iterator<Item = u64> {
    text.chars().take(MOST_CHARACTERS).map(u64::from)
}

pub(super) fn text_of(words: &[u64]) -> String {
    words.iter().filter_map(|&it| char::from_u32(it as u32)).collect()
}

impl Setback {
    pub(super) fn of(process: &str, stop: Stop) -> Self {
        let what = match stop {
            Stop::Memory => "has run out of memory",
            Stop::Time => "has reached its time limit",
            _ => "was interrupted",
        };
        Self::Stopped(stop, format!("{process} {what}"))
    }

    pub(super) fn text(&self) -> &str {
        let (Self::Stopped(_, text) | Self::Failed(text)) = self;
        text
    }

    pub(super) fn to_words(&self) -> Vec<u64> {
        let code = if let Self::Stopped(stop, _) = self { stop_code(Some(*stop)) } else { FAILED };
        [code].into_iter().chain(text_words(self.text())).collect()
    }

    pub(super) fn from_words(words: &[u64]) -> Self {
        let (&code, text) = words.split_first().unwrap_or((&FAILED, &[]));
        stop_of(code)
            .map_or_else(|| Self::Failed(text_of(text)), |stop| Self::Stopped(stop, text_of(text)))
    }
}

impl From<Setback> for Halt {
    fn from(setback: Setback) -> Self {
        match setback {
            Setback::Stopped(stop, _) => stop.into(),
            Setback::Failed(cause) => SearchError::cluster(cause).into(),
        }
    }
}
