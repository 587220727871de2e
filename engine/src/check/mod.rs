//! Answers safety questions about a net, by racing techniques that avoid most states against the
//! search that visits all.

mod board;
mod covering;
mod full;
mod hunt;
mod invariant;
mod kinds;
mod of_system;
mod portfolio;
mod pursuit;
mod replayer;
mod report;
mod shorten;

use std::ops::ControlFlow;

use parking_lot::Mutex;

pub use invariant::{InvariantCheck, ModelTrace};
pub(crate) use invariant::{InvariantSearch, check_in_cluster};
pub use report::{Answer, Check, Technique, Trace, Verdict};

use self::board::Board;
use self::full::FullSearch;
use self::portfolio::Portfolio;
use crate::cluster::together;
use crate::error::Halt;
use crate::net_search::{NetSearch, Saved, Subject};
use crate::search::Watch;
use crate::structure::Structure;
use crate::{Net, Property, Search, SearchError, Stop};

impl Search {
    /// Gives each property of `net` its own answer. Markings are compared in full, whatever
    /// [`Search::fingerprints`] says.
    ///
    /// Reaching a limit is no error: the answers that are lacking are then unknown. Without a time
    /// limit, it gives up a few seconds after the full search has run out of memory or has found
    /// the net unbounded. A firing past the limit on tokens is an error only if an answer is lacking.
    ///
    /// # Panics
    /// If a property names a place or transition that `net` does not have.
    pub fn check(&self, net: &Net, properties: &[Property]) -> Result<Check, SearchError> {
        self.check_each(net, properties, |_, _| ControlFlow::Continue(()))
    }

    /// Like [`Search::check`], and calls `on_answer` with a property's index the moment that its
    /// answer is known, from any thread but one call at a time. A break ends the check.
    pub fn check_each(
        &self,
        net: &Net,
        properties: &[Property],
        on_answer: impl FnMut(usize, &Answer) -> ControlFlow<()> + Send,
    ) -> Result<Check, SearchError> {
        self.check_both_kinds(None, net, properties, on_answer)
    }

    /// None of the properties is temporal.
    pub(crate) fn check_safety(
        &self,
        net: &Net,
        properties: &[Property],
        on_answer: impl FnMut(usize, &Answer) -> ControlFlow<()> + Send,
    ) -> Result<Check, SearchError> {
        // The processes of a cluster learn from each other by traces.
        let options =
            self.clone().fingerprints(false).traces(self.traces || self.keeping.cluster.is_some());
        let check = || options.race_for_answers(net, properties, on_answer);
        together(self.keeping.cluster.as_ref(), check, |it| it.stopped)
    }

    /// In a cluster, fails unless the others ask the same. Returns the limit, if one comes first.
    fn agree_on(
        &self,
        net: &Net,
        properties: &[Property],
        watch: &Watch<'_>,
    ) -> Result<Result<(), Stop>, SearchError> {
        let Some(cluster) = &self.keeping.cluster else { return Ok(Ok(())) };
        let [model, question] = Subject::Check { properties, shortest: false }.digests(net);
        let options = [self.shortest, self.reductions].map(u64::from);
        Halt::split(cluster.agree(
            &[
                ("another model", &[model]),
                ("other properties", &[question]),
                ("other options", &options),
            ],
            watch,
        ))
    }

    fn race_for_answers(
        &self,
        net: &Net,
        properties: &[Property],
        on_answer: impl FnMut(usize, &Answer) -> ControlFlow<()> + Send,
    ) -> Result<Check, SearchError> {
        let (options, watch) = (self, Watch::start(self));
        if let Err(stop) = self.agree_on(net, properties, &watch)? {
            return Ok(Check::new(
                vec![Answer::default(); properties.len()],
                Some(stop),
                watch.elapsed(),
            ));
        }
        let must_stop = || watch.check().is_err();
        let on_answer = Mutex::new(on_answer);
        let listener = |question, answer: &Answer| on_answer.lock()(question, answer);
        let mut board = Board::new(net, properties, options, &listener);
        board.look_at_start();
        let (mut stopped, mut estimate) = (None, None);
        let (keeping, subject) =
            (options.keeping.clone(), Subject::Check { properties, shortest: options.shortest });
        if !board.is_done() || keeping.resume.is_some() {
            let mut structure = Structure::of(net, &must_stop);
            let saved = keeping
                .resume
                .as_ref()
                .map(|path| Saved::open(path, subject, &mut structure))
                .transpose()?;
            saved.iter().for_each(|it| board.restore(&it.file.findings));
            if options.reductions && options.tuning.allows(Technique::Invariants) {
                board.simplify(&structure, &must_stop);
            }
            let search = match saved {
                Some(saved) => NetSearch::resume(&structure, saved, subject, keeping, &watch)?,
                None => NetSearch::new(&structure, keeping, &watch),
            };
            let full = FullSearch::new(&structure, search, subject);
            let mut portfolio = Portfolio::new(&board, &structure, &watch, full, properties.len());
            stopped = portfolio.run()?;
            estimate = stopped.and_then(|_| portfolio.full.estimate());
        }
        // Otherwise only a bound that does not exist is left without a verdict.
        let reason = if board.open_count() > 0 { Stop::Interrupted } else { Stop::Unbounded };
        let is_open = board.open_count() > 0;
        let answers = board.finish();
        let is_partial = is_open || answers.iter().any(|answer| answer.verdict == Verdict::Unknown);
        Ok(Check {
            answers,
            stopped: is_partial.then(|| stopped.unwrap_or(reason)),
            estimate: estimate.filter(|_| is_partial),
            elapsed: watch.elapsed(),
        })
    }
}
