//! JSON lines: an object for each step.
//!
//! There is no header, so the signals are the keys of the first records.

mod flatten;
mod late;
mod record;

use ahash::AHashMap;
use stampede_engine::monitor::{Signal, Value};

use self::flatten::flatten;
use self::late::LateKeys;
use self::record::Records;
use super::hints::Hints;
use super::intake::{Intake, Supply};
use super::sample::Sample;
use super::spelling::{Point, trimmed, value_of};
use super::table::{MOST_COLUMNS, Rows};
use crate::error::{Fault, quoted};

const LOOK_AHEAD_BYTES: usize = 4 << 20;
/// How many records of a pipe are waited for while none has a hinted key.
const MOST_RECORDS_AWAITED: usize = 1000;

#[derive(Clone, Copy, Default)]
struct Use {
    is_wanted: bool,
    /// The last record that had it, counted from 1.
    seen_in: u64,
}

#[derive(Default)]
pub(super) struct Json {
    records: Records,
    count: u64,
    signals_by_key: AHashMap<String, usize>,
    late: LateKeys,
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
        if !has_seen_all {
            json.late = LateKeys::new(hints, &is_found, signals);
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

    fn end(&self, intake: &mut Intake<'_>) -> Result<bool, Fault> {
        if self.records.is_in_array {
            intake.warnings.add(intake.line(), "the array is not closed; the file may be cut off");
        }
        self.late.refuse_missing().map(|()| false)
    }
}

impl Rows for Json {
    fn select(&mut self, intake: &mut Intake<'_>, wanted: &[usize], time: Option<usize>) {
        (self.wanted, self.time) = (wanted.to_vec(), time);
        wanted.iter().for_each(|&signal| self.uses[signal].is_wanted = true);
        let is_used = |signal: usize| self.uses[signal].is_wanted || time == Some(signal);
        self.late.select(is_used, &mut intake.warnings);
    }

    fn read(&mut self, intake: &mut Intake<'_>, step: &mut Sample) -> Result<bool, Fault> {
        let Some(record) = self.records.next(intake)? else {
            return self.end(intake);
        };
        let (line, text) = (record.line, intake.just_passed(record.length));
        if record.is_cut_off {
            intake.warnings.add(line, "the last record is cut off, and is left out");
            self.records.is_in_array = false;
            return self.end(intake);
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
                None => self.late.take(key, set),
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
