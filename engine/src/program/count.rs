//! Counts the states of a program.

use stampede_storage::Keep;

use super::atlas::Atlas;
use super::fixed::{Fixed, Gaps};
use super::plan::{Detail, Plan};
use super::spread::{self, Shortfall};
use super::unbounded::Unbounded;
use super::{Bounds, Count, Goal, Program};
use crate::cover::Doubt;
use crate::cover::forward::{Forward, Policy};
use crate::cover::sweep::{Ending, Sweep};
use crate::explore::explore_model;
use crate::search::Watch;
use crate::{Exploration, Search, SearchError, Stop};

impl Search {
    /// Counts the states that a check of the assertions would visit if none failed. Without
    /// reductions these have all values known, and lie between any two statements. The doubt says
    /// why some may be missing.
    #[doc(hidden)]
    pub fn explore_program(
        &self,
        program: &Program,
        bounds: Bounds,
    ) -> Result<(Exploration, Option<Doubt>), SearchError> {
        let (watch, goal) =
            (&Watch::start(self), &Goal { assertions: self.reductions, zones: Vec::new() });
        let atlas = |detail| {
            Atlas::new(Plan::new(program, goal, detail, bounds.depth).past_failures(), watch)
        };
        let nothing = |doubt| Ok((Exploration::new(watch, None, None), Some(doubt)));
        let (lazy, plain) = if self.reductions {
            (Detail::Merged, Detail::Merged)
        } else {
            (Detail::Exact, Detail::Plain)
        };
        let mut threads = match bounds.threads {
            Count::Fixed(threads) if bounds.copies == Count::Unbounded || program.has_spawn() => {
                threads
            }
            _ if bounds.copies == Count::Unbounded => {
                return nothing(Doubt::Stopped(Stop::Unbounded));
            }
            _ => bounds.fewest(),
        };
        if bounds.threads == Count::Unbounded && program.has_spawn() && program.is_monotone() {
            match atlas(lazy).map(|atlas| obstacle(&atlas, bounds, watch)) {
                Ok(obstacle) => {
                    if let Some(doubt) = obstacle? {
                        return nothing(doubt);
                    }
                }
                Err(doubt) => return nothing(doubt),
            }
        }
        let atlas = &match atlas(plain) {
            Ok(atlas) => atlas,
            Err(doubt) => return nothing(doubt),
        };
        loop {
            let (found, Shortfall { doubt, wants_threads }) = match &self.keeping.cluster {
                Some(cluster) => spread::explore(atlas, (bounds, threads), cluster, watch)?,
                None => {
                    let gaps = &Gaps::default();
                    let found = explore_model(
                        &Fixed { atlas, threads, copies: bounds.copies, gaps },
                        watch,
                    )?;
                    (found, Shortfall { doubt: gaps.doubt(), wants_threads: gaps.wants_threads() })
                }
            };
            let doubt = found.stopped().map(Doubt::Stopped).or(doubt);
            if doubt.is_some() || !wants_threads || bounds.threads != Count::Unbounded {
                return Ok((found, doubt));
            } else if threads == Count::LARGEST {
                return Ok((found, Some(Doubt::TooManyTokens)));
            }
            threads = (2 * threads).min(Count::LARGEST);
        }
    }
}

/// Steps that end with all the threads that they began with and more can be repeated, even with
/// broadcasts among them. So the first ω proves that there is no end to the threads.
fn obstacle(
    atlas: &Atlas<'_>,
    bounds: Bounds,
    watch: &Watch<'_>,
) -> Result<Option<Doubt>, SearchError> {
    let dynamics =
        Unbounded { atlas, copies: bounds.copies, gaps: &Gaps::default(), seeks_growth: true };
    Ok(match Sweep::new(Keep::Greatest, 0, watch)
        .map(|mut it| it.run(&Forward { dynamics, policy: Policy::Accelerate }, watch))
    {
        Err(stop) => Some(stop),
        Ok(ending) => match ending? {
            Ending::Confirmed(_) => Some(Stop::Unbounded),
            Ending::Stopped(stop) => Some(stop),
            _ => None,
        },
    }
    .map(Doubt::Stopped))
}
