//! The rounds in which processes meet.
//!
//! Invariant: all post once in each round, so a round's number means the same everywhere. A ballot
//! names its topic. If the topics of a round differ, someone has dropped out of the search, and no
//! later round of that search succeeds. Each process then posts [`Topic::End`] until all do, and so
//! they are in step again.

use stampede_storage::{Link, Trail, digest};

use super::office::{Farewell, Order};
use super::setback::{Setback, stop_code, stop_of, text_of, text_words};
use super::{Cluster, Letter};
use crate::error::Halt;
use crate::search::Watch;
use crate::{SearchError, Stop};

/// The last byte of a ballot. That of a parcel is another.
const BALLOT: u8 = u8::MAX;

/// What a round is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Topic {
    Subject,
    Terms,
    Sizes,
    Move,
    Turn,
    Findings,
    Overflow,
    Pump,
    Flag,
    Numbers,
    Stamp,
    Saved,
    End,
}

#[derive(Default)]
pub(super) struct Rounds {
    /// Those that are posted and not collected.
    open: usize,
    /// Why this search cannot go on.
    broken: Option<Setback>,
}

/// What has come of a round.
pub(crate) struct Round {
    /// By process.
    pub(crate) ballots: Vec<Vec<u64>>,
    pub(crate) parcels: Vec<Vec<u8>>,
    /// The gravest limit that any process has reached.
    pub(crate) stop: Option<Stop>,
    topics: Vec<u64>,
    /// The process that has reached it.
    stopper: usize,
}

/// Leaves the cluster if a search panics, since the others would wait for ever.
struct LeaveOnPanic<'a>(&'a Cluster);

impl Drop for LeaveOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let text = format!("{} has panicked", self.0.name(self.0.index()));
            self.0.0.office.close(
                Farewell { status: None, setback: Setback::Stopped(Stop::Interrupted, text) },
                false,
            );
        }
    }
}

/// Runs one search, after which the processes of the `cluster`, if there is one, are in step
/// whichever way each has ended. `stopped` tells the limit that has cut a result short.
pub(crate) fn together<T>(
    cluster: Option<&Cluster>,
    search: impl FnOnce() -> Result<T, SearchError>,
    stopped: impl FnOnce(&T) -> Option<Stop>,
) -> Result<T, SearchError> {
    let Some(cluster) = cluster else { return search() };
    let _guard = LeaveOnPanic(cluster);
    cluster.0.office.news().trouble = None;
    let result = search();
    cluster.conclude(&cluster.setback(
        result.as_ref().ok().and_then(stopped),
        result.as_ref().err().map(ToString::to_string),
    ));
    result
}

impl Cluster {
    /// `stop` is a limit that this process has reached.
    pub(crate) fn post(
        &self,
        topic: Topic,
        stop: Option<Stop>,
        words: &[u64],
        mut letters: Vec<Letter>,
    ) {
        let (office, mut rounds) = (&self.0.office, self.0.rounds.lock());
        if rounds.broken.is_none() {
            let heading = [topic as u64, stop_code(stop), office.bytes_sent()];
            let bytes = Vec::from_iter(
                heading.iter().chain(words).flat_map(|it| it.to_le_bytes()).chain([BALLOT]),
            );
            letters.extend((0..self.processes()).map(|peer| Letter { peer, bytes: bytes.clone() }));
            office.order(Order::Post(letters));
            rounds.open += 1;
        }
    }

    fn receive(&self, rounds: &mut Rounds) -> Result<Round, Setback> {
        rounds.open -= 1;
        let (mut ballots, mut parcels) = (vec![Vec::new(); self.processes()], Vec::new());
        for Letter { peer, bytes } in self.0.office.receive()? {
            match ballots.get_mut(peer).filter(|_| bytes.last() == Some(&BALLOT)) {
                Some(ballot) => {
                    ballot.extend(bytes.as_chunks().0.iter().map(|&it| u64::from_le_bytes(it)))
                }
                None => parcels.push(bytes),
            }
        }
        let (mut topics, mut gravest, mut bytes_sent) = (Vec::new(), (0, 0), 0u64);
        for (process, ballot) in ballots.iter_mut().enumerate() {
            let &[topic, stop, bytes] =
                ballot.first_chunk().ok_or_else(|| self.garbled(process))?;
            ballot.drain(..3);
            topics.push(topic);
            if (stop, process == self.index()) > (gravest.0, false) {
                gravest = (stop, process);
            }
            bytes_sent = bytes_sent.saturating_add(bytes);
        }
        self.0.office.news().bytes_sent = bytes_sent;
        Ok(Round { ballots, parcels, stop: stop_of(gravest.0), topics, stopper: gravest.1 })
    }

    fn garbled(&self, process: usize) -> Setback {
        Setback::Failed(format!("{} has sent something that is no ballot", self.name(process)))
    }

    /// The earliest round that is posted and not collected.
    pub(crate) fn collect(&self, topic: Topic) -> Result<Round, Halt> {
        let mut rounds = self.0.rounds.lock();
        if let Some(setback) = &rounds.broken {
            return Err(setback.clone().into());
        }
        let round = self.receive(&mut rounds).and_then(|round| {
            let with =
                |wanted: &dyn Fn(u64) -> bool| round.topics.iter().position(|&it| wanted(it));
            match (with(&|it| it == Topic::End as u64), with(&|it| it != topic as u64), round.stop)
            {
                (Some(ender), ..) => Err(Setback::from_words(&round.ballots[ender])),
                (_, Some(_), Some(stop)) => Err(Setback::of(&self.name(round.stopper), stop)),
                (_, Some(other), _) => Err(Setback::Stopped(
                    Stop::Interrupted,
                    format!("{} has gone on with something else", self.name(other)),
                )),
                _ => Ok(round),
            }
        });
        let trouble = match &round {
            Ok(Round { stop: Some(stop), stopper, .. }) if *stopper != self.index() => {
                Some(Setback::of(&self.name(*stopper), *stop))
            }
            Ok(_) => None,
            Err(setback) => Some(rounds.broken.insert(setback.clone()).clone()),
        };
        if let Some(trouble) = trouble {
            self.0.office.news().trouble = Some(trouble.text().to_owned());
        }
        Ok(round?)
    }

    fn conclude(&self, setback: &Setback) {
        self.0.rounds.lock().broken = None;
        self.0.office.offer(None);
        loop {
            self.post(Topic::End, None, &setback.to_words(), Vec::new());
            let mut rounds = self.0.rounds.lock();
            while rounds.open > 0 {
                match self.receive(&mut rounds) {
                    Ok(round) if round.topics.iter().any(|&it| it != Topic::End as u64) => {}
                    // After a loss every later round fails too, so those that are open do not matter.
                    _ => return rounds.open = 0,
                }
            }
        }
    }

    /// Each process's `words`.
    pub(crate) fn gather(
        &self,
        topic: Topic,
        words: &[u64],
        watch: &Watch<'_>,
    ) -> Result<Vec<Vec<u64>>, Halt> {
        self.post(topic, watch.check().err(), words, Vec::new());
        Ok(self.collect(topic)?.ballots)
    }

    /// Whether it is so for any process.
    pub(crate) fn any(&self, is_so: bool, watch: &Watch<'_>) -> Result<bool, Halt> {
        Ok(self.gather(Topic::Flag, &[is_so.into()], watch)?.iter().any(|it| it[..] != [0]))
    }

    /// A search of one round, for the greatest of each number.
    pub(crate) fn greatest<const N: usize>(
        &self,
        own: [i64; N],
    ) -> Result<Result<[i64; N], Stop>, SearchError> {
        let greatest = |Round { ballots, .. }| {
            std::array::from_fn(|at| {
                ballots
                    .iter()
                    .filter_map(|it| it.get(at))
                    .map(|&it| it as i64)
                    .fold(own[at], i64::max)
            })
        };
        let share = || {
            self.post(Topic::Numbers, None, &own.map(|it| it as u64), Vec::new());
            Halt::split(self.collect(Topic::Numbers).map(greatest))
        };
        together(Some(self), share, |it| it.err())
    }

    /// Fails unless all have the same words for each of the terms, which complete "has …".
    pub(crate) fn agree(&self, terms: &[(&str, &[u64])], watch: &Watch<'_>) -> Result<(), Halt> {
        self.post(
            Topic::Terms,
            watch.check().err(),
            &Vec::from_iter(terms.iter().map(|it| digest(it.1))),
            Vec::new(),
        );
        let Round { ballots, stop, .. } = self.collect(Topic::Terms)?;
        // A preparation that was cut short ends anywhere.
        stop.map_or(Ok(()), Err)?;
        for (at, (term, _)) in terms.iter().enumerate() {
            if let Some(other) = ballots.iter().position(|it| it.get(at) != ballots[0].get(at)) {
                return Err(SearchError::cluster(format!(
                    "{} has {term} than {}",
                    self.name(other),
                    self.name(0)
                ))
                .into());
            }
        }
        Ok(())
    }

    pub(super) fn compare_subjects(&self, subject: &str) -> Result<(), SearchError> {
        let of_all = digest(&Vec::from_iter(subject.chars().map(u64::from)));
        self.post(
            Topic::Subject,
            None,
            &Vec::from_iter([of_all].into_iter().chain(text_words(subject))),
            Vec::new(),
        );
        let lost = |_| SearchError::cluster(self.trouble().unwrap_or_default());
        let ballots = self.collect(Topic::Subject).map_err(lost)?.ballots;
        let Some(other) = ballots.iter().position(|it| *it != ballots[0]) else { return Ok(()) };
        let [theirs, first] =
            [other, 0].map(|it| text_of(ballots[it].get(1..).unwrap_or_default()));
        Err(SearchError::cluster(format!(
            "{} was started for `{theirs}`, and {} for `{first}`",
            self.name(other),
            self.name(0)
        )))
    }

    /// Makes the trail this process's stripe of the whole. `on_use` is called for each path that is read.
    pub(crate) fn spread(&self, trail: &mut Trail, on_use: impl Fn() + Send + Sync + 'static) {
        let (this, links, stripe) = (self.clone(), trail.links(), self.stripe());
        self.0.office.offer(Some(links.clone()));
        trail.trace_by(move |mut link| {
            on_use();
            let mut steps = Vec::new();
            while link != Link::ROOT {
                steps.push(link.step());
                link = match stripe.home(link.parent()) {
                    _ if link.parent() == Link::UNRECORDED => None,
                    (process, position) if process == stripe.index => links.get(position),
                    (process, position) => this.0.office.look_up(process, position),
                }?;
            }
            steps.reverse();
            Some(steps)
        });
    }
}
