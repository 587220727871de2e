//! The search of a fixed number of threads, on a cluster.

use std::slice;
use std::sync::atomic::Ordering::Relaxed;

use super::atlas::Atlas;
use super::concretise::concretise;
use super::fixed::{Fixed, Gaps};
use super::prover::{Task, reached};
use super::spelling::{Spelling, WIDEST};
use super::{Bounds, Count, ProgramCheck};
use crate::certificate::subject::Specimen;
use crate::check::check_in_cluster;
use crate::cluster::{Cluster, together};
use crate::cover::{Doubt, Finding};
use crate::explore::explore_model;
use crate::search::Watch;
use crate::{Exploration, SearchError, Stop, Technique};

/// The later, the graver.
const DOUBTS: [Doubt; 5] = [
    Doubt::TooDeep,
    Doubt::TooManyChoices,
    Doubt::Stopped(Stop::Interrupted),
    Doubt::Stopped(Stop::Time),
    Doubt::Stopped(Stop::Memory),
];

/// What the searches of all processes together have left out.
pub(super) struct Shortfall {
    pub(super) doubt: Option<Doubt>,
    pub(super) wants_threads: bool,
}

/// Searches with wider and wider threads, until their frames fit on every process.
fn spelled<T>(
    atlas: &Atlas<'_>,
    (bounds, threads): (Bounds, u32),
    cluster: &Cluster,
    mut search: impl FnMut(&Spelling<'_>) -> Result<T, SearchError>,
) -> Result<(T, Shortfall), SearchError> {
    let (plan, goals) = (&atlas.plan, slice::from_ref(atlas.plan.goal));
    let (mut identity, mut width) =
        (plan.program.words(bounds), plan.entries.iter().map(Vec::len).max().unwrap_or(1));
    plan.goal.write_words(plan.program, &mut identity);
    identity.push(plan.detail as u64);
    loop {
        let fixed = Fixed { atlas, threads, copies: bounds.copies, gaps: &Gaps::default() };
        let model = Spelling {
            fixed,
            goals,
            width,
            is_too_narrow: false.into(),
            keeps_twins: Some(&identity),
        };
        let (found, gaps) = (search(&model)?, model.fixed.gaps);
        let doubt = gaps
            .doubt()
            .map_or(-1, |own| DOUBTS.iter().position(|&it| it == own).unwrap_or(1) as i64);
        let stopped = |doubt| Shortfall { doubt: Some(doubt), wants_threads: true };
        let shortfall = match cluster.greatest([
            model.is_too_narrow.load(Relaxed).into(),
            gaps.wants_threads().into(),
            doubt,
        ])? {
            Ok([0, wants_threads, doubt]) => Shortfall {
                doubt: DOUBTS.get(doubt as usize).copied(),
                wants_threads: wants_threads != 0,
            },
            Ok(_) if width as u64 * u64::from(threads) > WIDEST => stopped(Doubt::TooDeep),
            Ok(_) => {
                width += width.div_ceil(2);
                continue;
            }
            Err(stop) => stopped(Doubt::Stopped(stop)),
        };
        return Ok((found, shortfall));
    }
}

pub(super) fn explore(
    atlas: &Atlas<'_>,
    (bounds, threads): (Bounds, u32),
    cluster: &Cluster,
    watch: &Watch<'_>,
) -> Result<(Exploration, Shortfall), SearchError> {
    spelled(atlas, (bounds, threads), cluster, |model| {
        together(Some(cluster), || explore_model(model, watch), Exploration::stopped)
    })
}

/// Searches 1, 2, 3, … threads, up to the bound.
pub(super) fn decide(
    task: &Task<'_>,
    cluster: &Cluster,
    watch: &Watch<'_>,
) -> Result<ProgramCheck, SearchError> {
    let (atlas, mut threads) = (&task.atlas, task.bounds.fewest());
    let mut check = ProgramCheck {
        finding: Finding::Uncoverable,
        technique: None,
        states: 0,
        safe_up_to: None,
        obstacle: None,
    };
    check.finding = loop {
        let ((found, run), Shortfall { doubt, wants_threads }) =
            spelled(atlas, (task.bounds, threads), cluster, |model| {
                let found = check_in_cluster(
                    model,
                    &|state| state[0] == 0 && model.violation(state).is_none(),
                    || model.is_too_narrow.load(Relaxed),
                    cluster,
                    watch,
                )?;
                let run = found.trace().map(|trace| {
                    let number = |state: &Vec<u64>| {
                        let mut numbered = Vec::new();
                        model.number(state, &mut numbered, &mut Vec::new()).map(|()| numbered)
                    };
                    concretise(
                        atlas,
                        &model.fixed.path(&trace.recast(number)?).ok_or(Doubt::Spurious)?,
                    )
                });
                Ok((found, run))
            })?;
        check.states += found.states();
        check.obstacle = check.obstacle.or(doubt.filter(|it| !matches!(it, Doubt::Stopped(_))));
        match (run, found.stopped().map(Doubt::Stopped).or(doubt)) {
            (Some(run), _) => break run.map_or_else(Finding::Unknown, reached),
            (_, Some(doubt @ Doubt::Stopped(_))) => break Finding::Unknown(doubt),
            (_, None) => {
                check.safe_up_to =
                    Some(if wants_threads { Count::Fixed(threads) } else { Count::Unbounded })
            }
            _ => {}
        }
        if !wants_threads || Count::Fixed(threads) == task.bounds.threads {
            break doubt.map_or(Finding::Uncoverable, Finding::Unknown);
        } else if threads == Count::LARGEST {
            break Finding::Unknown(Doubt::TooManyTokens);
        }
        threads += 1;
    };
    check.technique =
        (!matches!(check.finding, Finding::Unknown(_))).then_some(Technique::FullSearch);
    Ok(check)
}
