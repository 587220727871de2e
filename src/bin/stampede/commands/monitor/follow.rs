//! Reads the questions and the run, and hands each step to the session.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use stampede::monitor::{self, Game, GameError, Monitor, Signal};
use stampede::{Cancel, Search, Stop};
use stampede_frontends::property::signals::{Lookup, Source};
use stampede_frontends::recording::{Edge, Form, Recording, Sampling};

use super::session::{Player, Session};
use super::unknowns::Unknowns;
use super::{ClockEdge, MonitorArgs, TraceFormat};
use crate::failure::Failure;

/// Returns the limit that ended it, if one did.
pub(super) fn follow(
    args: &MonitorArgs,
    session: &Mutex<Session>,
    cancel: &Cancel,
) -> Result<Option<Stop>, Failure> {
    let session = || session.lock().unwrap_or_else(PoisonError::into_inner);
    let texts =
        args.property.iter().map(|text| Ok(Source { text: text.clone(), name: "-p".to_owned() }));
    let sources = texts
        .chain(args.properties.iter().map(|it| Source::open(it)))
        .collect::<Result<Vec<_>, _>>()?;
    let mut hints = sources.iter().map(Source::words).collect::<Result<Vec<_>, _>>()?.concat();
    let mut solved = None;
    if let Some(path) = &args.module {
        let (game, variables) = match solve(path, args, cancel)? {
            Ok(solved) => solved,
            Err(stop) => return Ok(Some(stop)),
        };
        session().note_solved(path, &game, &variables)?;
        if args.solve || !game.can_be_won() {
            return Ok(None);
        }
        hints.extend(variables.iter().map(|it| it.name().to_owned()));
        solved = Some((game, variables));
    }
    hints.extend(args.clock.iter().chain(&args.time).cloned());

    let form = args.format.map(|it| match it {
        TraceFormat::Vcd => Form::Vcd,
        TraceFormat::Csv => Form::Csv,
        TraceFormat::Jsonl => Form::JsonLines,
    });
    let mut recording = Recording::open(&args.trace, form, &hints)?;
    let file = recording.name().to_owned();
    let refused = |reason: String| Failure::Refused { file: file.clone(), reason };
    let lookup = Lookup::new(recording.signals())
        .wired((0..recording.signals().len()).map(|it| recording.wire(it)).collect());
    let lookup =
        args.scope.iter().try_fold(lookup, |lookup, it| lookup.within(it)).map_err(refused)?;
    let sheets = sources.iter().map(|it| it.read(&lookup)).collect::<Result<Vec<_>, _>>()?;
    let find = |name: &str| lookup.find(name).map_err(refused);
    let player = solved.map(|(game, variables)| {
        variables
            .iter()
            .map(|it| find(it.name()))
            .collect::<Result<_, _>>()
            .map(|signals| Player::new(game, signals))
    });
    let edge = match args.edge {
        ClockEdge::Rising => Edge::Rising,
        ClockEdge::Falling => Edge::Falling,
        ClockEdge::Both => Edge::Both,
    };
    let (clock, time) =
        (args.clock.as_deref().map(find).transpose()?, args.time.as_deref().map(find).transpose()?);

    let all = sheets
        .iter()
        .map(|it| it.properties.clone())
        .chain(sheets.iter().map(|it| it.vacuities.clone()));
    let (monitor, player) = (
        Monitor::of_all(&Vec::from_iter(all), cancel).map_err(|it| refused(it.to_string()))?,
        player.transpose()?,
    );
    let mut wanted =
        Vec::from_iter(monitor.signals().chain(player.iter().flat_map(|it| it.signals.clone())));
    wanted.sort_unstable();
    wanted.dedup();
    let is_unclocked = clock.is_none() && recording.form() == Form::Vcd;
    if let Some(name) = ["clk", "clock"]
        .into_iter()
        .find(|it| is_unclocked && lookup.find(it).is_ok_and(|it| !wanted.contains(&it)))
    {
        session().warn(format!(
            "{file}: each time stamp is a step; --clock {name} makes each rising edge one"
        ));
    }
    recording.select(&wanted, Sampling { clock: clock.map(|it| (it, edge)), time })?;
    session().begin(monitor, &sheets, player);

    let mut unknowns = Unknowns::new(args.unknown, wanted, recording.signals().len());
    let outcome = loop {
        recording.take_warnings().iter().for_each(|it| session().warn(it.to_string()));
        match recording.advance() {
            Ok(true) if !cancel.is_cancelled() => {}
            other => break other.map(drop).map_err(Failure::from),
        }
        match session().step(&recording, &mut unknowns) {
            Ok(true) => {}
            other => break other.map(drop),
        }
    };
    let mut session = session();
    recording.take_warnings().iter().for_each(|it| session.warn(it.to_string()));
    unknowns.warning(&recording).into_iter().for_each(|it| session.warn(it));
    match (outcome?, session.steps(), &args.clock) {
        ((), 0, Some(clock)) => {
            Err(refused(format!("there is no step: {clock:?} never has the edge")))
        }
        ((), 0, None) => Err(refused("there is no step".to_owned())),
        _ => Ok(None),
    }
}

/// The game and the module's variables.
fn solve(
    path: &Path,
    args: &MonitorArgs,
    cancel: &Cancel,
) -> Result<Result<(Game, Vec<Signal>), Stop>, Failure> {
    let (module, objective) = monitor::read_module(path)?;
    let search =
        args.memory.into_iter().fold(Search::new().cancel_on(cancel), Search::memory_limit);
    match search.solve_game(&module, &objective) {
        Ok(game) => Ok(Ok((game, module.signals()))),
        Err(GameError::Stopped(stop)) => Ok(Err(stop)),
        Err(error) => {
            Err(Failure::Refused { file: path.display().to_string(), reason: error.to_string() })
        }
    }
}
