//! Follows the saved run of a Boolean program.

use stampede::NetFile;
use stampede_engine::program::{Count, Goal, Replay, Run};
use stampede_frontends::boolean::BooleanProgram;
use stampede_frontends::boolean::trace::{NamedRun, SavedRun};
use stampede_frontends::property::{self, Names};

use super::follow::Rejection;
use crate::program::{ASSERTIONS, ProgramArgs, threads_text};

/// Returns the steps that were good, and the most threads that were alive if all were.
pub(super) fn follow(
    model: &NetFile,
    program: &BooleanProgram,
    saved: &SavedRun,
    options: &ProgramArgs,
) -> (NamedRun, Result<u32, Rejection>) {
    let mut run = None;
    let outcome = take_steps(model, program, saved, options, &mut run);
    let nothing = || NamedRun { initial: saved.initial.clone(), steps: Vec::new() };
    (run.map_or_else(nothing, |run| program.name_run(&run)), outcome)
}

fn take_steps(
    model: &NetFile,
    program: &BooleanProgram,
    saved: &SavedRun,
    options: &ProgramArgs,
    run: &mut Option<Run>,
) -> Result<u32, Rejection> {
    let whole = |reason: String| Rejection { step: None, reason };
    let goal = match saved.formula.as_deref() {
        Some(formula) if formula != ASSERTIONS => {
            let query = property::parse_query(&Names::in_file(model), formula, "formula").map_err(
                |error| whole(format!("its formula is not about this program: {}", error.cause())),
            )?;
            let goal = query
                .witness
                .filter(|_| !query.is_about_start)
                .and_then(|it| Goal::of(model.net(), &it));
            Some(Goal {
                assertions: true,
                ..goal.ok_or_else(|| whole("no run decides its formula".to_owned()))?
            })
        }
        _ => None,
    };
    let (start, only_assertions) = (
        program.start(&saved.initial).map_err(whole)?,
        Goal { assertions: true, zones: Vec::new() },
    );
    let mut replay =
        Replay::new(&program.program, goal.as_ref().unwrap_or(&only_assertions), &start)
            .map_err(|it| whole(it.to_string()))?;
    let copies = start.threads.len() as u32;
    if options.copies.is_some_and(|it| it != Count::Unbounded && it != Count::Fixed(copies)) {
        return Err(whole(format!("it starts with {}, unlike --copies", threads_text(copies))));
    }
    let run = run.insert(Run { start, events: Vec::new(), fails: false });
    for (number, step) in (1..).zip(&saved.steps) {
        let here = |reason: String| Rejection { step: Some(number), reason };
        let event = program.event(step).map_err(here)?;
        replay.step(&event, step.fails).map_err(|it| here(it.to_string()))?;
        run.events.push(event);
        run.fails = step.fails;
    }
    match (replay.most_threads(), &goal) {
        (most, _) if Count::Fixed(most) > options.bounds().threads => {
            Err(whole(format!("it needs {}, more than --threads", threads_text(most))))
        }
        (_, Some(_)) if !replay.is_in_zone() => Err(whole(
            "the run is real, but its last state does not decide the property".to_owned(),
        )),
        (_, None) if saved.formula.is_some() && !run.fails => {
            Err(whole("the run is real, but does not end with an assertion that fails".to_owned()))
        }
        (most, _) => Ok(most),
    }
}
