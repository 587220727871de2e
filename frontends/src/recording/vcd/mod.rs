//! Value change dumps (IEEE 1364, section 18), sampled at a clock's edges or at each time stamp.
//!
//! The `vcd` crate is not used: it allocates for each vector, refuses the levels of `std_logic`, and
//! does not tell where a file was cut off.

mod body;
mod change;
mod header;
mod watch;
mod word;

use stampede_engine::monitor::Signal;

use self::body::Body;
use self::change::Kind;
use self::header::Header;
use self::watch::Watch;
use super::intake::Intake;
use super::sample::Sample;
use super::{Edge, Sampling};
use crate::error::{Fault, Line, quoted};

pub(super) fn is_declaration(word: &[u8]) -> bool {
    let keywords = "$comment $date $enddefinitions $scope $timescale $upscope $var $version";
    word.starts_with(b"$") && keywords.split(' ').any(|keyword| keyword.as_bytes() == word)
}

pub(super) struct Waveform {
    header: Header,
    body: Body,
    watch: Watch,
    /// An index of the watch.
    clock: Option<(usize, Edge)>,
    time_signal: Option<usize>,
    /// Of the current step.
    ticks: Option<u64>,
}

impl Waveform {
    pub(super) fn new(intake: &mut Intake<'_>, signals: &mut Vec<Signal>) -> Result<Self, Fault> {
        intake.release();
        let header = Header::read(intake, signals)?;
        let (body, watch) = (Body::new(intake.line()), Watch::new(header.wires_by_code.len()));
        Ok(Self { header, body, watch, clock: None, time_signal: None, ticks: None })
    }

    pub(super) fn wire(&self, signal: usize) -> usize {
        self.header.variables[signal].wire
    }

    pub(super) fn declared_at(&self, signal: usize) -> Line {
        self.header.variables[signal].line
    }

    pub(super) fn select(
        &mut self,
        signals: &[Signal],
        wanted: &[usize],
        sampling: Sampling,
        step: &mut Sample,
    ) -> Result<(), Fault> {
        self.time_signal = sampling.time;
        for &signal in wanted.iter().chain(sampling.time.iter().filter(|it| !wanted.contains(it))) {
            let (variable, name) = (&self.header.variables[signal], signals[signal].name());
            let refuse = |why| Err(variable.line.fault(format!("{} {why}", quoted(name))));
            if let Some(bits) = signals[signal].bits().filter(|&bits| bits > Signal::MOST_BITS) {
                return refuse(format!("has {bits} bits, and the limit is {}", Signal::MOST_BITS));
            }
            if let Some((_, edge)) = sampling.clock.filter(|&(clock, _)| clock == signal) {
                if signals[signal].bits() != Some(1) {
                    return refuse("is not a single bit, so it cannot be the clock".to_owned());
                }
                self.clock = Some((self.watch.watched.len(), edge));
            }
            self.watch.add(signal, name, variable, step);
        }
        Ok(())
    }

    pub(super) fn advance(
        &mut self,
        intake: &mut Intake<'_>,
        step: &mut Sample,
    ) -> Result<bool, Fault> {
        self.watch.end_events(step);
        // After a clock edge, the changes of its own time stamp are still held back.
        self.watch.settle(step);
        while let Some(stamp) = self.body.next_stamp(intake, &self.header, &mut self.watch)? {
            let Some((index, edge)) = self.clock else {
                self.watch.settle(step);
                (step.line, self.ticks) = (stamp.line, Some(stamp.ticks));
                return Ok(true);
            };
            let clock = &self.watch.watched[index];
            let (before, after) = (step.values[clock.signal], clock.value);
            let is_edge = match clock.kind {
                Kind::Event => after.known() == Some(1),
                _ => edge.is_between(before, after),
            };
            if is_edge {
                (step.line, self.ticks) = (clock.line, Some(stamp.ticks));
                return Ok(true);
            } else if before.known().is_some() && after.known().is_none() {
                let effect = "only changes between 0 and 1 are edges, so steps may be missing";
                let text = format!("the clock {} becomes unknown; {effect}", clock.name);
                intake.warnings.add(clock.line, text);
            }
            self.watch.settle(step);
        }
        Ok(false)
    }

    pub(super) fn time(&self, step: &Sample) -> Option<String> {
        let ticks = self.ticks?;
        match (self.time_signal, &self.header.timescale) {
            (Some(signal), _) => {
                step.values[signal].known().map(|it| it.to_string()).or(step.text_of(signal))
            }
            (None, Some(timescale)) => Some(timescale.show(ticks)),
            (None, None) => Some(ticks.to_string()),
        }
    }
}
