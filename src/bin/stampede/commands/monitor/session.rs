//! What is known so far, and the announcing of verdicts as they happen.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use stampede::monitor::{Doubt, Game, Judgement, Monitor, Signal, Verdict};
use stampede::{ReadError, Stop};
use stampede_frontends::property::signals::Sheet;
use stampede_frontends::recording::Recording;

use super::report::{Kind, Moment, Open, Report, Row};
use super::unknowns::Unknowns;
use crate::failure::Failure;
use crate::output::{self, Style};

const MAY_BE_LATE: &str = "a verdict may come late, and unmonitorable is not said: the property compares a number with an earlier one, or is hard";

/// Follows the run through a solved game.
pub(super) struct Player {
    game: Game,
    /// For each variable of the module.
    pub(super) signals: Vec<usize>,
    state: Vec<i64>,
}

impl Player {
    pub(super) fn new(game: Game, signals: Vec<usize>) -> Self {
        Self { game, signals, state: Vec::new() }
    }
}

pub(super) struct Session {
    style: Style,
    is_quiet: bool,
    /// It has the user's properties, and then those that tell whether they hold vacuously.
    monitor: Option<Monitor>,
    rows: Vec<Row>,
    /// For each of the latter, its row.
    owners: Vec<usize>,
    /// By row, what to say if a verdict comes to depend on an unknown value.
    doubts: BTreeMap<(usize, Doubt), ReadError>,
    game: Option<Row>,
    /// Until the alarm.
    player: Option<Player>,
    warnings: Vec<String>,
}

impl Session {
    pub(super) fn new(style: Style, is_quiet: bool) -> Self {
        let (monitor, rows, owners, doubts, game, player, warnings) = Default::default();
        Self { style, is_quiet, monitor, rows, owners, doubts, game, player, warnings }
    }

    pub(super) fn warn(&mut self, warning: String) {
        output::note(&format!("warning: {warning}"));
        self.warnings.push(warning);
    }

    fn announce(&self, row: &Row) -> Result<(), Failure> {
        match self.style {
            Style::Text => return output::print(format!("{row}\n").as_bytes()),
            Style::Json if self.is_quiet => {}
            Style::Json => output::note(&row.to_string()),
        }
        Ok(())
    }

    pub(super) fn note_solved(
        &mut self,
        path: &Path,
        game: &Game,
        variables: &[Signal],
    ) -> Result<(), Failure> {
        let mut row = Row::new(Kind::Game, path.display().to_string(), None);
        (row.positions, row.holds_so_far) = (Some(game.positions()), Some(game.can_be_won()));
        if let Some(start) = game.lost_start() {
            row.verdict = Verdict::Violated;
            row.lost_start = Some(
                variables
                    .iter()
                    .map(|it| it.name().to_owned())
                    .zip(start.iter().copied())
                    .collect(),
            );
        }
        self.announce(&row).map(|()| self.game = Some(row))
    }

    pub(super) fn begin(&mut self, monitor: Monitor, sheets: &[Sheet], player: Option<Player>) {
        for sheet in sheets {
            self.owners.extend(sheet.owners.iter().map(|it| self.rows.len() + it));
            for (name, (formula, warning)) in sheet.properties.names().zip(&sheet.echoes) {
                self.rows.push(Row::new(Kind::Property, name.to_owned(), Some(formula.clone())));
                warning.iter().for_each(|it| self.warn(it.clone()));
            }
        }
        (self.monitor, self.player) = (Some(monitor), player);
    }

    pub(super) fn steps(&self) -> u64 {
        self.monitor.as_ref().map_or(0, Monitor::steps)
    }

    /// Takes the recording's present step. Returns whether any question is still open.
    #[inline]
    pub(super) fn step(
        &mut self,
        recording: &Recording<'_>,
        unknowns: &mut Unknowns,
    ) -> Result<bool, Failure> {
        let Some(monitor) = &mut self.monitor else { return Ok(false) };
        let (step, values) = (monitor.steps(), unknowns.read(recording, monitor.steps()));
        let mut is_news = monitor
            .step(values)
            .map_err(|it| recording.error_at(recording.line(), it.to_string()))?;
        if let Some(Player { game, signals, state }) = &mut self.player {
            if let Some(&signal) = signals.iter().find(|&&it| values[it].known().is_none()) {
                return Err(unknowns.blame(recording, signal, step, "the module's state").into());
            }
            state.clear();
            state.extend(signals.iter().filter_map(|&it| i64::try_from(values[it].known()?).ok()));
            let cause = match step {
                0 => "the module cannot start in this state",
                _ => {
                    "no rule of the module, and no change of its inputs alone, leads to this state"
                }
            };
            if !game
                .step(state)
                .map_err(|_| recording.error_at(recording.line(), cause.to_owned()))?
            {
                (self.player, is_news) = (None, true);
                self.game.iter_mut().for_each(|row| {
                    (row.verdict, row.moment, row.holds_so_far) =
                        (Verdict::Violated, Moment::at(step, recording), Some(false));
                });
                self.game.iter().try_for_each(|it| self.announce(it))?;
            }
        }
        if is_news { self.take_news(step, recording, unknowns) } else { Ok(true) }
    }

    #[cold]
    fn take_news(
        &mut self,
        step: u64,
        recording: &Recording<'_>,
        unknowns: &Unknowns,
    ) -> Result<bool, Failure> {
        let (mut earlier, mut warnings) = (std::mem::take(&mut self.doubts), Vec::new());
        for (index, judgement) in
            self.monitor.iter().flat_map(Monitor::judgements).enumerate().take(self.rows.len())
        {
            for doubt in judgement.doubts() {
                let what = format!("the verdict on {:?}", judgement.name());
                let blame = || unknowns.blame(recording, doubt.signal(), doubt.step(), &what);
                let error = self
                    .doubts
                    .entry((index, doubt))
                    .or_insert_with(|| earlier.remove(&(index, doubt)).unwrap_or_else(blame));
                if judgement.has_given_up() {
                    let line = error.line().unwrap_or_default();
                    *error = recording.error_at(line, format!("from here on, unknown values leave too many choices to follow for {what}; --unknown can say what they stand for"));
                }
            }
            let (row, verdict) = (&mut self.rows[index], judgement.verdict());
            if verdict == Verdict::Unknown
                && !judgement.has_given_up()
                && !std::mem::replace(&mut row.was_in_doubt, true)
            {
                warnings.extend(judgement.doubt().map(|it| {
                    format!("{}; a later step may still settle it", self.doubts[&(index, it)])
                }));
            }
            if std::mem::replace(&mut row.verdict, verdict) != verdict {
                row.moment =
                    judgement.step().map(|_| Moment::at(step, recording)).unwrap_or_default();
                if !matches!(verdict, Verdict::Open | Verdict::Unknown) {
                    self.announce(&self.rows[index])?;
                }
            }
        }
        warnings.into_iter().for_each(|it| self.warn(it));
        Ok(self.player.is_some() || self.rows.iter().any(|it| !it.verdict.is_final()))
    }

    fn judgements(&self) -> (&[Judgement], &[Judgement]) {
        self.monitor.as_ref().map_or(&[][..], Monitor::judgements).split_at(self.rows.len())
    }

    /// Of the unknown value that something in a row's report depends on.
    fn doubt(&self, index: usize) -> Option<ReadError> {
        Some(self.doubts[&(index, self.judgements().0[index].doubt()?)].clone())
    }

    /// The first that leaves a question without its answer.
    pub(super) fn decisive_doubt(&self, is_whole_run: bool) -> Option<ReadError> {
        let rows = self.rows.iter().enumerate();
        rows.filter(|it| is_whole_run || it.1.verdict == Verdict::Unknown)
            .find_map(|it| self.doubt(it.0))
    }

    pub(super) fn report(&self, stopped: Option<Stop>, time: Duration) -> Report {
        let (judgements, vacuities) = self.judgements();
        let mut rows = self.rows.clone();
        for (index, (row, judgement)) in rows.iter_mut().zip(judgements).enumerate() {
            row.warnings.extend(self.doubt(index).map(|it| it.to_string()));
            (row.holds_so_far, row.earliest) =
                (judgement.holds_so_far(), judgement.is_earliest() && !row.was_in_doubt);
            row.obligations = judgement.obligations().iter().map(Open::of).collect();
            row.warnings.extend(
                (!judgement.is_earliest() && !row.verdict.is_final())
                    .then(|| MAY_BE_LATE.to_owned()),
            );
        }
        let holds = |it: &(&Judgement, &usize)| it.0.holds_so_far() == Some(true);
        for (vacuity, &owner) in vacuities.iter().zip(&self.owners).filter(holds) {
            let row = &mut rows[owner];
            row.warnings
                .extend((row.holds_so_far == Some(true)).then(|| vacuity.name().to_owned()));
        }
        rows.extend(self.game.clone());
        Report::new(rows, self.steps(), stopped, time, self.warnings.clone())
    }
}
