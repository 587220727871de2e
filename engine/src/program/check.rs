//! Decides whether a program reaches a goal.
//!
//! The search of 1, 2, 3, … threads finds most runs first, and with the fewest threads. It races the
//! searches of coverability, which alone can prove something for every number.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::atlas::Atlas;
use super::fixed::Gaps;
use super::plan::{Detail, Plan};
use super::prover::{Prover, Task};
use super::replay::Run;
use super::{Bounds, Count, Goal, Program, spread};
use crate::cover::eec::Eec;
use crate::cover::race::{Runner, race};
use crate::cover::{Doubt, Finding};
use crate::search::Watch;
use crate::{Search, SearchError, Technique};

/// How long fewer threads are tried at least, once coverability has found a run.
const SHRINKING_TIME: Duration = Duration::from_millis(300);

/// A run that reaches the goal. It has been replayed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample {
    /// Its statements and values.
    pub run: Run,
    /// The most that are alive at once.
    pub threads: u32,
    /// It is known that no run does with fewer.
    pub has_fewest_threads: bool,
    /// It is known that no run has fewer steps.
    pub is_shortest: bool,
}

/// The result of [`Search::check_program`].
#[derive(Clone, Debug)]
pub struct ProgramCheck {
    /// Whether the goal is reached.
    pub finding: Finding<Counterexample>,
    /// What gave the verdict.
    pub technique: Option<Technique>,
    /// The states that were stored, by all searches.
    pub states: u64,
    /// No run of at most so many threads reaches the goal.
    pub safe_up_to: Option<Count>,
    /// What would keep it from a verdict even if it had all the time.
    pub obstacle: Option<Doubt>,
}

impl Search {
    /// Whether some run within the bounds reaches the goal.
    #[doc(hidden)]
    pub fn check_program(
        &self,
        program: &Program,
        goal: &Goal,
        bounds: Bounds,
    ) -> Result<ProgramCheck, SearchError> {
        let options = self.clone().fingerprints(false);
        let watch = &Watch::start(&options);
        let task = |detail| {
            let atlas = Atlas::new(Plan::new(program, goal, detail, bounds.depth), watch)?;
            Ok(Task { atlas, bounds, gaps: Default::default(), safe_up_to: 0.into() })
        };
        let mut check = match task(if self.reductions { Detail::Merged } else { Detail::Exact }) {
            Ok(task) if let Some(cluster) = &self.keeping.cluster => {
                spread::decide(&task, cluster, watch)?
            }
            Ok(task) => decide(&task, watch)?,
            Err(doubt) => ProgramCheck {
                finding: Finding::Unknown(doubt),
                technique: None,
                states: 0,
                safe_up_to: None,
                obstacle: None,
            },
        };
        if let Finding::Coverable(found) = &mut check.finding {
            let fewest = match check.safe_up_to {
                Some(Count::Fixed(safe)) => safe + 1,
                _ => bounds.fewest(),
            };
            if let Some(task) = (self.shortest && !self.keeping.follows())
                .then(|| task(Detail::Stepwise).ok())
                .flatten()
            {
                shorten(&task, found, watch)?;
            }
            found.has_fewest_threads = found.threads <= fewest;
        }
        Ok(check)
    }
}

fn decide(task: &Task<'_>, watch: &Watch<'_>) -> Result<ProgramCheck, SearchError> {
    let (program, Bounds { threads, copies, .. }) = (task.atlas.plan.program, task.bounds);
    let may_grow = copies == Count::Unbounded || program.has_spawn();
    let covers = may_grow
        && (threads == Count::Unbounded
            || watch.options.reductions && threads > Count::Fixed(task.bounds.fewest() + 1));
    let provers = [
        (Technique::FullSearch, true, Prover::fixed(task.bounds.fewest(), threads)),
        (Technique::KarpMiller, covers, Prover::KarpMiller(None)),
        // Without broadcasts Karp-Miller is exact.
        (Technique::Eec, covers && program.has_broadcast(), Prover::Eec(Eec::default())),
    ];
    let provers = provers
        .into_iter()
        .filter(|it| it.1 && watch.options.tuning.allows(it.0))
        .map(|it| it.2)
        .collect();
    let is_monotone = program.is_monotone() && task.atlas.plan.goal.is_upward_closed(program);
    let may_never_end =
        |_| task.gaps[0].doubt().is_some() || covers && threads == Count::Unbounded && !is_monotone;
    let mut found = race(task, provers, may_never_end, watch)?;
    if let Finding::Coverable(run) = &mut found.finding {
        let first = task.safe_up_to.load(Relaxed).saturating_add(1).max(task.bounds.fewest());
        if first < run.threads && watch.options.tuning.allows(Technique::FullSearch) {
            let slice = watch.slice(watch.workers, SHRINKING_TIME.max(watch.elapsed()));
            let mut fewer = Prover::fixed(first, Count::Fixed(run.threads - 1));
            if let Some(Ok((Finding::Coverable(smaller), technique))) = fewer.run(task, &slice)? {
                (*run, found.technique) = (smaller, Some(technique));
            }
        }
    }
    let technique = found.technique.filter(|_| !matches!(found.finding, Finding::Unknown(_)));
    let safe_up_to = match task.safe_up_to.load(Relaxed) {
        0 => None,
        u32::MAX => Some(Count::Unbounded),
        safe => Some(Count::Fixed(safe)),
    };
    Ok(ProgramCheck {
        finding: found.finding,
        technique,
        states: found.states,
        safe_up_to,
        obstacle: task
            .gaps
            .iter()
            .filter_map(Gaps::doubt)
            .find(|it| !matches!(it, Doubt::Stopped(_))),
    })
}

/// A shorter run moves no more threads than this one has steps, and needs no others than the goal counts.
fn shorten(
    task: &Task<'_>,
    found: &mut Counterexample,
    watch: &Watch<'_>,
) -> Result<(), SearchError> {
    let counted = task
        .atlas
        .plan
        .goal
        .zones
        .iter()
        .map(|zone| zone.intervals.iter().map(|it| u64::from(it.least)).sum());
    let enough = u64::from(task.bounds.fewest())
        + found.run.events.len() as u64
        + counted.max().unwrap_or(0);
    let may_grow = task.bounds.copies == Count::Unbounded || task.atlas.plan.program.has_spawn();
    let wanted = Count::Fixed(if may_grow {
        enough.min(u32::MAX.into()) as u32
    } else {
        task.bounds.fewest()
    })
    .min(task.bounds.threads);
    let (Count::Fixed(threads), mut search) = (wanted.min(Count::Fixed(Count::LARGEST)), None)
    else {
        return Ok(());
    };
    if let Some(Finding::Coverable(shorter)) = task.search_fixed(threads, &mut search, watch)? {
        let is_whole = search.is_some_and(|(_, gaps)| {
            gaps.doubt().is_none() && (Count::Fixed(threads) == wanted || !gaps.wants_threads())
        });
        *found = Counterexample { is_shortest: is_whole, ..shorter };
    }
    Ok(())
}
