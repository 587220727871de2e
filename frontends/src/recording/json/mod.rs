//! JSON lines: an object for each step.
//!
//! There is no header, so the signals are the keys of the first records. An event log may show a
//! key only hours later; a hinted name that no key answers to is therefore a signal as well.

mod flatten;
mod record;

use ahash::AHashMap;
use stampede_engine::monitor::{Signal, Value};

use self::flatten::flatten;
use self::record::Records;
use super::hints::Hints;
use super::intake::{Intake, Supply};
use super::sample::Sample;
use super::spelling::{Point, trimmed, value_of};
use super::table::{MOST_COLUMNS, Rows};
use crate::error::{Fault, Line, quoted};

const LOOK_AHEAD_BYTES: usize = 4 << 20;
/// How many records of a pipe are waited for while none has a hinted key.
const MOST_RECORDS_AWAITED: usize = 1000;

#[derive(Clone, Copy, Default)]
struct Use {
    is_wanted: bool,
    /// The last record that had it, counted from 1.
    seen_in: u64,
}

/// A hinted name that no key answered to at the start.
struct Awaited {
    signal: usize,
    name: String,
    /// What it was found as.
    key: Option<String>,
}

#[derive(Default)]
pub(super) struct Json {
    records: Records,
    count: u64,
    signals_by_key: AHashMap<String, usize>,
    awaited: Vec<Awaited>,
    /// Of each signal.
    uses: Vec<Use>,
    wanted: Vec<usize>,
    time: Option<usize>,
    /// Room for the name of the value being read.
    name: String,
}

impl Json {
    pub(super) fn new(
        intake: &mut Intake<'_>,
        hints: &Hints,
        signals: &mut Vec<Signal>,
    ) -> Result<Self, Fault> {
        let (mut json, start) = (Self::default(), intake.place());
        let mut is_found = vec![false; hints.names().len()];
        let has_seen_all = match json.look_ahead(intake, hints, &mut is_found, signals) {
            Err(fault) if signals.is_empty() || signals.len() > MOST_COLUMNS => return Err(fault),
            // The steps before a fault are judged, and then it is met again.
            outcome => outcome.unwrap_or(false),
        };
        if has_seen_all && signals.is_empty() {
            return Err(Fault::of_file("the file has no record with a value"));
        }
        for (name, _) in hints.names().iter().zip(is_found).filter(|it| !it.1 && !has_seen_all) {
            json.awaited.push(Awaited { signal: signals.len(), name: name.clone(), key: None });
            signals.push(Signal::integer(name));
        }
        json.uses = vec![Use::default(); signals.len()];
        intake.go_to(start);
        intake.release();
        Ok(json)
    }

    /// Collects keys, and tells whether it got to the end of the text.
    fn look_ahead(
        &mut self,
        intake: &mut Intake<'_>,
        hints: &Hints,
        is_found: &mut [bool],
        signals: &mut Vec<Signal>,
    ) -> Result<bool, Fault> {
        let (start, mut records, mut count, mut found) = (intake.place(), self.records, 0, 0);
        while let Some(record) = records.next(intake)? {
            let mut take = |key: &str, _: &str| {
                if !self.signals_by_key.contains_key(key) {
                    self.signals_by_key.insert(key.to_owned(), signals.len());
                    signals.push(Signal::integer(key));
                    for hint in hints.meaning(key) {
                        found += usize::from(!std::mem::replace(&mut is_found[hint], true));
                    }
                }
                if signals.len() > MOST_COLUMNS {
                    return Err(format!("there are over {MOST_COLUMNS} keys, which is the limit"));
                }
                Ok(())
            };
            flatten(intake.just_passed(record.length), &mut self.name, &mut take)
                .map_err(|cause| record.line.fault(cause))?;
            count += 1;
            let goes_on = match intake.supply {
                Supply::Stored => true,
                Supply::Live if found == 0 && !is_found.is_empty() => count < MOST_RECORDS_AWAITED,
                Supply::Live => record::has_arrived(intake.rest()),
            };
            if !goes_on || intake.bytes_since(start) > LOOK_AHEAD_BYTES {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn warn_at_end(&self, intake: &mut Intake<'_>) {
        if self.records.is_in_array {
            intake.warnings.add(intake.line(), "the array is not closed; the file may be cut off");
        }
        for Awaited { name, .. } in self.awaited.iter().filter(|it| it.key.is_none()) {
            intake.warnings.add(None::<Line>, format!("no record has the key {}", quoted(name)));
        }
    }
}

/// Calls `take` with the awaited signals that mean a new key, by the end of its name and in any letter case.
fn late_signals(
    awaited: &mut [Awaited],
    key: &str,
    mut take: impl FnMut(usize) -> Result<(), String>,
) -> Result<(), String> {
    for Awaited { signal, name, key: found } in awaited {
        let Some(at) = key.len().checked_sub(name.len()) else { continue };
        let (scopes, end) = key.as_bytes().split_at(at);
        if end.eq_ignore_ascii_case(name.as_bytes()) && matches!(scopes, [] | [.., b'.']) {
            let found = found.get_or_insert_with(|| key.to_owned());
            if found != key {
                let [name, found, key] = [name.as_str(), found, key].map(quoted);
                return Err(format!("{name} may mean the key {found} or the key {key}"));
            }
            take(*signal)?;
        }
    }
    Ok(())
}

impl Rows for Json {
    fn select(&mut self, intake: &mut Intake<'_>, wanted: &[usize], time: Option<usize>) {
        (self.wanted, self.time) = (wanted.to_vec(), time);
        wanted.iter().for_each(|&signal| self.uses[signal].is_wanted = true);
        self.awaited.retain(|it| self.uses[it.signal].is_wanted || time == Some(it.signal));
        // A misspelt name looks the same, and the verdict may come before the end shows that.
        for Awaited { name, .. } in &self.awaited {
            let text =
                format!("the first records lack the key {}; it may come later", quoted(name));
            intake.warnings.add(None::<Line>, text);
        }
    }

    fn read(&mut self, intake: &mut Intake<'_>, step: &mut Sample) -> Result<bool, Fault> {
        let Some(record) = self.records.next(intake)? else {
            self.warn_at_end(intake);
            return Ok(false);
        };
        let (line, text) = (record.line, intake.just_passed(record.length));
        if record.is_cut_off {
            intake.warnings.add(line, "the last record is cut off, and is left out");
            self.records.is_in_array = false;
            self.warn_at_end(intake);
            return Ok(false);
        }
        self.count += 1;
        step.time.clear();
        let mut take = |key: &str, value: &str| {
            let value = trimmed(value.as_bytes());
            let mut set = |signal: usize| {
                let Use { is_wanted, seen_in } = &mut self.uses[signal];
                if *is_wanted {
                    if std::mem::replace(seen_in, self.count) == self.count {
                        return Err(format!("the record has the key {} twice", quoted(key)));
                    }
                    step.set(signal, value_of(value, Point::Decimal), line, value);
                }
                if self.time == Some(signal) && value != b"null" {
                    step.set_time(value);
                }
                Ok(())
            };
            match self.signals_by_key.get(key) {
                Some(&signal) => set(signal),
                None => late_signals(&mut self.awaited, key, set),
            }
        };
        flatten(text, &mut self.name, &mut take).map_err(|cause| line.fault(cause))?;
        for &signal in self.wanted.iter().filter(|&&it| self.uses[it].seen_in != self.count) {
            step.set(signal, Value::UNKNOWN, line, b"");
        }
        step.line = line;
        Ok(true)
    }
}
