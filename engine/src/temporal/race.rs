//! Lasso walks and local searches, one task to a worker.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Run;
use super::automaton::Automaton;
use super::facts::Facts;
use super::hunt::Setting;
use super::kripke::Kripke;
use super::local::Local;
use super::notebook::Notebook;
use super::plan::{Finding, Task};
use super::walk::Walker;
use crate::Technique;
use crate::search::Watch;

const SHORTEST_TURN: Duration = Duration::from_millis(1);
/// What one worker may hold.
const WORKING_BYTES: usize = 256 << 20;

/// Gives the tasks equal shares of `time`, in their order. A task about runs comes with its automaton.
pub(super) fn race(
    tasks: &[(Task, Option<&Automaton>)],
    setting: Setting<'_>,
    facts: &Facts,
    watch: &Watch<'_>,
    time: Duration,
    seed: u64,
) -> Vec<(Task, Finding)> {
    let Setting { stage, formulas, world, pool } = setting;
    let mut step_of = vec![0; stage.net.transitions.len()];
    world
        .packing()
        .iter()
        .flat_map(|it| it.structure.live.iter().zip(0..))
        .for_each(|(id, step)| step_of[id.index()] = step);
    let found = Vec::from_iter(tasks.iter().map(|_| OnceLock::new()));
    // Workers without a task of their own take further turns at the others', with other seeds.
    let (turns, started) = (tasks.len().max(watch.workers), Instant::now());
    let slice = time.mul_f64(watch.workers as f64 / turns as f64).max(SHORTEST_TURN);
    let take = |turn: usize| {
        let ((task, automaton), found, start) =
            (tasks[turn % tasks.len()], &found[turn % tasks.len()], Instant::now());
        let (bytes, room) =
            (WORKING_BYTES.min(watch.budget.limit() / 8 / watch.workers), watch.budget.account());
        if (turn >= watch.workers && started.elapsed() > 2 * time) || room.charge(bytes).is_err() {
            return;
        }
        let must_stop =
            || start.elapsed() >= slice || watch.check().is_err() || found.get().is_some();
        let (Task::Run(formula) | Task::State(formula)) = task;
        let steps = |run: &Run| Vec::from_iter(run.witness.moves.iter().map(|it| step_of[it.rule]));
        let leads = Vec::from_iter(
            facts.leads(formulas, formula).into_iter().filter(|_| stage.is_net()).map(steps),
        );
        let (leads, kripke) = (
            Vec::from_iter(leads.iter().map(Vec::as_slice)),
            Kripke::new(world, automaton.iter().flat_map(|it| &it.conditions)),
        );
        let notebook = Notebook::new(&kripke, seed.wrapping_add(turn as u64), bytes);
        let finding = match automaton {
            Some(automaton) => {
                Walker::new(notebook, automaton, &|run| stage.shows(formulas, formula, run).is_ok())
                    .run(&leads, &must_stop)
                    .map(|run| Finding::of_run(run, Technique::LassoWalk))
            }
            None => Local::new(notebook, formulas, stage.fairness.is_empty(), &must_stop)
                .run(formula, &leads)
                .filter(|_| kripke.is_whole())
                .map(|value| Finding::new(value, Technique::LocalSearch)),
        };
        finding.map(|it| found.set(it));
    };
    if !tasks.is_empty() {
        pool.install(|| (0..turns).par_bridge().for_each(take));
    }
    tasks
        .iter()
        .zip(found)
        .filter_map(|(task, found)| Some((task.0, found.into_inner()?)))
        .collect()
}
