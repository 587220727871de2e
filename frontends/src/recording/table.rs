//! Makes steps of rows that each give every value, as those of CSV and JSON lines do.

use std::cmp::Reverse;

use stampede_engine::monitor::Signal;

use super::hints::rank_as_time;
use super::intake::Intake;
use super::sample::Sample;
use super::{Edge, Sampling};
use crate::error::{Fault, quoted};

/// Columns, or keys.
pub(super) const MOST_COLUMNS: usize = 1 << 16;

pub(super) trait Rows {
    fn select(&mut self, intake: &mut Intake<'_>, wanted: &[usize], time: Option<usize>);

    /// Sets the line, the time and each wanted value. At the end it sets nothing and gives false.
    fn read(&mut self, intake: &mut Intake<'_>, row: &mut Sample) -> Result<bool, Fault>;
}

struct Clock {
    signal: usize,
    name: String,
    edge: Edge,
    /// The row after the one whose values are shown.
    ahead: Sample,
}

pub(super) struct Table<R> {
    pub(super) rows: R,
    clock: Option<Clock>,
}

impl<R: Rows> Table<R> {
    pub(super) fn new(rows: R) -> Self {
        Self { rows, clock: None }
    }

    pub(super) fn select(
        &mut self,
        intake: &mut Intake<'_>,
        signals: &[Signal],
        wanted: &[usize],
        sampling: Sampling,
    ) {
        let ranked = |(at, it): (usize, &Signal)| Some((Reverse(rank_as_time(it.name())?), at));
        let by_name = || signals.iter().enumerate().filter_map(ranked).min().map(|(_, at)| at);
        self.rows.select(intake, wanted, sampling.time.or_else(by_name));
        self.clock = sampling.clock.map(|(signal, edge)| Clock {
            signal,
            name: quoted(signals[signal].name()),
            edge,
            ahead: Sample::new(signals.len()),
        });
    }

    #[inline]
    pub(super) fn advance(
        &mut self,
        intake: &mut Intake<'_>,
        step: &mut Sample,
    ) -> Result<bool, Fault> {
        let Some(Clock { signal, name, edge, ahead }) = &mut self.clock else {
            return self.rows.read(intake, step);
        };
        loop {
            step.swap_values(ahead);
            if !self.rows.read(intake, ahead)? {
                return Ok(false);
            }
            let (before, after) = (step.values[*signal], ahead.values[*signal]);
            if edge.is_between(before, after) {
                step.line = ahead.line;
                step.set_time(&ahead.time);
                return Ok(true);
            }
            // Once the clock runs, a gap in it would hide edges.
            let shown = match (before.known(), after.known()) {
                (_, Some(0 | 1)) | (None, None) => continue,
                (_, Some(number)) => number.to_string(),
                (Some(_), None) => quoted(&ahead.text_of(*signal).unwrap_or_default()),
            };
            return Err(ahead.line.fault(format!("the clock {name} is {shown} here, not 0 or 1")));
        }
    }
}
