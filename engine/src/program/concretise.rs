//! Turns the moves that a search has found into statements and values.
//!
//! The search leaves values arbitrary until they are read, and forgets dead ones. So a pass from the
//! end carries each choice back to where the value was made. A pass from the start then runs the
//! whole program, every variable known, by those choices.

use super::atlas::{Atlas, Kind, Local, Move, Shared};
use super::goal::Observed;
use super::plan::{Detail, Plan};
use super::replay::{Event, Replay, Run, Start};
use super::world::{Steppers, World};
use super::{Count, cube};

/// Steps times threads, beyond which no trace is made.
const LARGEST: usize = 1 << 24;

/// One move of one thread.
pub(super) struct Stride {
    pub(super) thread: usize,
    pub(super) taken: Move,
    /// After a broadcast, the other threads and their local states.
    pub(super) others: Vec<(usize, Local)>,
}

impl Stride {
    pub(super) fn apply(&self, threads: &mut Vec<Local>) {
        self.others.iter().for_each(|&(other, local)| threads[other] = local);
        threads[self.thread] = self.taken.local;
        if let Kind::Spawn(child) = self.taken.kind {
            threads.push(child);
        }
    }
}

pub(super) struct Path {
    pub(super) shared: Shared,
    pub(super) start: Vec<Local>,
    pub(super) strides: Vec<Stride>,
}

/// The world at the start and after each statement, as the search knew it, and who took each.
fn worlds(atlas: &Atlas<'_>, path: &Path) -> Option<(Vec<World>, Vec<usize>)> {
    let frames = |local| Vec::from_iter(atlas.frames(local));
    let mut world = World {
        shared: atlas.shared_words(path.shared).collect(),
        threads: path.start.iter().copied().map(frames).collect(),
    };
    let (mut worlds, mut movers) = (vec![world.clone()], Vec::new());
    let (mut shared, mut threads) = (path.shared, path.start.clone());
    for stride in &path.strides {
        for (view, has_effect) in atlas.steps(shared, threads[stride.thread], stride.taken)? {
            world.set_view(stride.thread, &view);
            if has_effect {
                stride
                    .others
                    .iter()
                    .for_each(|&(other, local)| world.threads[other] = frames(local));
                if let Kind::Spawn(child) = stride.taken.kind {
                    world.threads.push(frames(child));
                }
            }
            worlds.push(world.clone());
            movers.push(stride.thread);
        }
        (worlds.len() * world.threads.len() <= LARGEST && world.alive() <= Count::LARGEST as usize)
            .then_some(())?;
        stride.apply(&mut threads);
        shared = stride.taken.shared;
    }
    Some((worlds, movers))
}

/// The run, and the most threads that are alive in it. It has been replayed. `None` if the path
/// misses the goal, or is very long.
pub(super) fn concretise(atlas: &Atlas<'_>, path: &Path) -> Option<(Run, u32)> {
    let (plan, steppers) = (&atlas.plan, &mut Steppers::default());
    let (mut worlds, movers) = worlds(atlas, path)?;
    let fails = path.strides.last().is_some_and(|it| it.taken.shared == Shared::FAILED);
    let must_fail = |at: usize| fails && at + 1 == movers.len();
    let last = worlds.last_mut()?;
    // An earlier step may be matched by an outcome with other dead values than the search had.
    last.threads.iter_mut().for_each(|frames| plan.clear_dead(frames));
    for interval in if fails { &[][..] } else { &last.zone_met(plan)?.intervals } {
        if let Observed::Shared(bit) = plan.program.observed(interval.counter) {
            let value = cube::get(&last.shared, bit).or(Some(interval.least > 0));
            cube::set(&mut last.shared, bit, value);
        }
    }
    for (at, &thread) in movers.iter().enumerate().rev() {
        let [mut before, after] =
            worlds[at].step(plan, steppers, thread, &worlds[at + 1], must_fail(at))?;
        before.fill(&after);
        if let Some(child) = after.threads.get(before.threads.len()) {
            let (start, _) = plan.top(&before.threads[thread])?;
            cube::fill(&mut before.threads[thread][start..], child);
        }
        before.threads.iter_mut().for_each(|frames| plan.clear_dead(frames));
        worlds[at] = before;
    }

    let exact = Plan::new(plan.program, plan.goal, Detail::Exact, u32::MAX);
    let mut world = World::initial(&exact, path.start.len());
    world.fill(&worlds[0]);
    world.complete();
    let mut run = Run { start: Start::of(&exact, &world), events: Vec::new(), fails };
    for (at, &thread) in movers.iter().enumerate() {
        let [_, mut next] = world.step(&exact, steppers, thread, &worlds[at + 1], must_fail(at))?;
        next.complete();
        run.events.push(Event::between(&exact, thread, &world, &next)?);
        world = next;
    }
    let mut replay = Replay::new(plan.program, plan.goal, &run.start).ok()?;
    run.events
        .iter()
        .enumerate()
        .try_for_each(|(at, event)| replay.step(event, must_fail(at)))
        .ok()?;
    (fails || replay.is_in_zone()).then(|| (run, replay.most_threads()))
}
