//! Runs one statement of one thread, and the part that other threads have in it.

use std::ops::ControlFlow;

use super::plan::Plan;
use super::solve::{Bases, Fuel, Solver, TooWide};
use super::{Action, Location, Scope, Variable, cube};

/// What a step does beyond its own view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect<Words> {
    None,
    /// An assertion fails.
    Fails,
    /// The call is not made, for the limit on recursion.
    TooDeep,
    /// With the frame of the new thread.
    Spawn(Words),
    /// With what [`Stepper::echo`] needs.
    Broadcast(Words),
}

pub(super) struct Outcome<'a> {
    /// The view before the step, with the choices that it made.
    pub(super) before: &'a [u64],
    /// It has no frames if the thread has ended.
    pub(super) after: &'a [u64],
    pub(super) effect: Effect<&'a [u64]>,
}

/// One worker's buffers.
#[derive(Default)]
pub(super) struct Stepper {
    pub(super) fuel: Fuel,
    statement: Solver,
    arrival: Solver,
    next: Vec<u64>,
    extra: Vec<u64>,
}

fn go_to(view: &mut [u64], location: Location) {
    view[view.len() - 1] = cube::known(location.0);
}

impl Stepper {
    /// Calls `visit` with each outcome, until it breaks. The thread must not have ended.
    pub(super) fn step(
        &mut self,
        plan: &Plan<'_>,
        view: &[u64],
        mut visit: impl FnMut(Outcome<'_>) -> ControlFlow<()>,
    ) -> Result<(), TooWide> {
        let Self { fuel, statement: solver, arrival, next, extra } = self;
        let (local, location) = plan.top(view).expect("a view has words");
        let (statement, prepared) = (plan.program.at(location), plan.at(location));
        let words = solver.reset(Bases { local, new: view.len(), passive: 0 });
        words.extend(view);
        words.resize(view.len() + prepared.new_words, 0);
        while solver.advance(&prepared.ops, fuel)? {
            let before = &solver.words[..view.len()];
            next.clear();
            next.extend(before);
            let effect = commit(plan, location, solver, next, extra);
            let targets =
                if let Action::Goto(targets) = &statement.action { &targets[..] } else { &[] };
            for target in targets.iter().map(Some).chain(targets.is_empty().then_some(None)) {
                target.inspect(|&&target| go_to(next, target));
                let top = plan.top(&next[plan.shared_words..]);
                let ops =
                    top.map_or(&[][..], |(_, at)| &plan.arrivals[plan.program.at(at).procedure]);
                let local = plan.shared_words + top.map_or(0, |it| it.0);
                arrival.reset(Bases { local, ..Bases::default() }).extend(&*next);
                while arrival.advance(ops, fuel)? {
                    let end = next.len();
                    next.extend(&arrival.words);
                    plan.tidy(&mut next[end..]);
                    let flow = visit(Outcome { before, after: &next[end..], effect });
                    next.truncate(end);
                    if flow.is_break() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    /// Calls `visit` with another thread's frames before and after a broadcast, for each outcome.
    pub(super) fn echo(
        &mut self,
        plan: &Plan<'_>,
        broadcast: &[u64],
        frames: &[u64],
        visit: &mut impl FnMut(&[u64], &[u64]) -> ControlFlow<()>,
    ) -> Result<(), TooWide> {
        let location = Location(broadcast[broadcast.len() - 1] as u32);
        let statement = plan.program.at(location);
        let is_concerned =
            |it: &(usize, Location)| plan.program.at(it.1).procedure == statement.procedure;
        let local_words = plan.entries[statement.procedure].len() - 1;
        let new = plan.shared_words + local_words;
        let bases = Bases { local: plan.shared_words, new, passive: broadcast.len() };
        let (solver, mut all) = (&mut self.statement, vec![[frames.to_vec(), frames.to_vec()]]);
        for (start, _) in plan.frames(frames).filter(is_concerned) {
            for earlier in std::mem::take(&mut all) {
                solver.reset(bases).extend(broadcast.iter().chain(&frames[start..][..local_words]));
                while solver.advance(&plan.at(location).passive_ops, &mut self.fuel)? {
                    let mut both = earlier.clone();
                    both.iter_mut().for_each(|it| {
                        it[start..][..local_words].copy_from_slice(&solver.words[bases.passive..])
                    });
                    for (index, target) in statement
                        .action
                        .targets()
                        .enumerate()
                        .filter(|it| it.1.scope == Scope::Passive)
                    {
                        cube::set(
                            &mut both[1][start..],
                            target.index as usize,
                            solver.new_value(index),
                        );
                    }
                    all.push(both);
                }
            }
        }
        let _ = all.iter_mut().try_for_each(|[before, after]| {
            plan.tidy_frames(after);
            visit(before, after)
        });
        Ok(())
    }
}

/// Changes `view` by the statement, with the values that `solver` has found. A `goto` is left to
/// the caller.
fn commit<'a>(
    plan: &Plan<'_>,
    location: Location,
    solver: &Solver,
    view: &mut Vec<u64>,
    extra: &'a mut Vec<u64>,
) -> Effect<&'a [u64]> {
    let (statement, local) = (plan.program.at(location), solver.bases.local);
    let assign = |view: &mut [u64], local, target: Variable, value| {
        cube::set(view, Bases { local, ..Bases::default() }.bit(target), value)
    };
    go_to(view, statement.next);
    extra.clear();
    match &statement.action {
        Action::Branch { otherwise, .. } if solver.new_value(0) == Some(false) => {
            go_to(view, *otherwise)
        }
        Action::Assert(_) if solver.new_value(0) == Some(false) && !plan.ignores_failures => {
            return Effect::Fails;
        }
        Action::Assign(assignment) => {
            for (index, target) in
                statement.action.targets().enumerate().filter(|it| it.1.scope != Scope::Passive)
            {
                assign(view, local, target, solver.new_value(index));
            }
            if assignment.is_broadcast() {
                let (words, new) = (&solver.words, solver.bases.new);
                extra.extend(
                    words[..plan.shared_words]
                        .iter()
                        .chain(&words[local..new - 1])
                        .chain(&words[new..]),
                );
                extra.push(location.0.into());
                return Effect::Broadcast(extra);
            }
        }
        Action::Call { procedure, arguments, .. } => {
            go_to(view, location);
            let open = plan
                .frames(&view[plan.shared_words..])
                .filter(|it| plan.program.at(it.1).procedure == *procedure);
            if open.count() >= plan.depth as usize {
                return Effect::TooDeep;
            }
            let start = view.len();
            view.extend(&plan.entries[*procedure]);
            (0..arguments.len())
                .for_each(|index| cube::set(&mut view[start..], index, solver.new_value(index)));
        }
        Action::Return(values) if local > plan.shared_words => {
            view.truncate(local);
            let (caller, at) = plan.top(view).expect("there is another frame");
            let call = plan.program.at(at);
            let Action::Call { results, .. } = &call.action else {
                unreachable!("only a call waits")
            };
            for (index, target) in results.iter().enumerate() {
                target.inspect(|&it| {
                    assign(
                        view,
                        caller,
                        it,
                        (index < values.len()).then(|| solver.new_value(index)).flatten(),
                    )
                });
            }
            go_to(view, call.next);
        }
        Action::Return(_) | Action::EndThread => {
            view.truncate(plan.shared_words);
            cube::set(view, plan.lock(), Some(false));
        }
        Action::Spawn(entry) => {
            extra.extend(&view[local..]);
            go_to(extra, *entry);
            plan.tidy_frames(extra);
            return Effect::Spawn(extra);
        }
        Action::AtomicBegin | Action::AtomicEnd => {
            cube::set(view, plan.lock(), Some(matches!(statement.action, Action::AtomicBegin)))
        }
        _ => {}
    }
    Effect::None
}
