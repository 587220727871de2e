//! Saves a search, and goes on with a saved one. The sections of the file, in order:
//!
//! | section | words |
//! | --- | --- |
//! | 1 | the digests of the model and of the question; then, if the keys suit a tree, 1 |
//! | 2 | states, expansions, transitions, deadlocks, depth; then pairs of a depth and its states |
//! | 3 | of a net: for each step, its transition |
//! | 4 | of a net: the layout |
//! | 5 | what the analysis has found |
//! | 6 to 9 | the visited keys; then, in any order, the current level, the next, and the candidates for it |
//! | 10 | the trail |
//! | 11 | of a cluster, in place of 6 to 10: the stamp and the number of the [parts](super::parts) that have those |

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use stampede_storage::{CheckpointError, CheckpointReader, CheckpointWriter, Part};

use super::parts::{self, Division};
use super::shard::Shard;
use super::{Brief, Filler, Ground, Standing, Tier};
use crate::SearchError;
use crate::cluster::{Cluster, Topic};
use crate::error::Halt;
use crate::keeping::Keeping;
use crate::search::{Levels, Tally, Watch};

const SUBJECT: u32 = 1;
const STANDING: u32 = 2;
const STEPS: u32 = 3;
const LAYOUT: u32 = 4;
const FINDINGS: u32 = 5;
pub(super) const PARTS: [(u32, Part); 4] =
    [(6, Part::Visited), (7, Part::Current), (8, Part::Next), (9, Part::Candidates)];
pub(super) const TRAIL: u32 = 10;
pub(super) const DIVISION: u32 = 11;

/// A checkpoint, read up to its states.
pub(crate) struct Saved {
    path: PathBuf,
    reader: CheckpointReader,
    standing: Standing,
    division: Option<Division>,
    pub(crate) steps: Vec<u64>,
    pub(crate) layout: Vec<u64>,
    pub(crate) findings: Vec<u64>,
}

impl Saved {
    /// Messages name the kind of `model`, and the `option` that is a part of the question.
    pub(crate) fn open(
        path: &Path,
        [of_model, of_question]: [u64; 2],
        [model, option]: [&str; 2],
    ) -> Result<Self, SearchError> {
        let read = || -> Result<_, CheckpointError> {
            let mut reader = CheckpointReader::open(path)?;
            let mut section = |number| reader.section(number);
            let first = [section(SUBJECT)?, section(STANDING)?];
            Ok((
                first,
                [section(STEPS)?, section(LAYOUT)?, section(FINDINGS)?, section(DIVISION)?],
                reader,
            ))
        };
        let ([digests, standing], [steps, layout, findings, division], reader) =
            read().map_err(|it| SearchError::file(path, it))?;
        let another =
            |what: String| SearchError::file(path, format!("the checkpoint is of another {what}"));
        if digests.first() != Some(&of_model) {
            return Err(another(model.to_owned()));
        } else if digests.get(1) != Some(&of_question) {
            return Err(another(format!(
                "command, other properties, or another choice of {option}"
            )));
        }
        let (&[states, expanded, transitions, deadlocks, depth], levels) = standing
            .split_first_chunk()
            .ok_or_else(|| SearchError::file(path, CheckpointError::Damaged))?;
        let standing = Standing {
            tally: Tally { states, expanded, transitions, deadlocks },
            depth,
            levels: Levels(levels.as_chunks().0.to_vec()),
            is_tree: digests.get(2) == Some(&1),
        };
        let division = Division::from_words(&division);
        Ok(Self { path: path.to_owned(), reader, standing, division, steps, layout, findings })
    }

    /// On any number of processes, whatever number has written it.
    pub(crate) fn load(self, brief: Brief, watch: &Watch<'_>) -> Result<Ground, Halt> {
        let Self { path, reader, standing, division, .. } = self;
        let sources = parts::Sources { path, reader, division };
        let Some(cluster) = &brief.keeping.cluster else {
            let mut filler = Filler::new(brief, standing, None, watch)?;
            return sources.read_all(&mut filler, watch).and_then(|()| filler.finish());
        };
        let shard =
            Shard::fill(cluster, &brief, standing, brief.new_trail(watch)?, watch, |offer| {
                sources.read_share(cluster.stripe(), offer)
            })?;
        Ok(Ground::on(Tier::Shard(shard), brief, watch))
    }
}

/// Writes the checkpoints of one search, if any are wanted.
pub(crate) struct Saver {
    file: Option<(PathBuf, Duration)>,
    /// When the last checkpoint was finished.
    saved_at: Option<Duration>,
    /// The file holds an earlier stage of this search, and so may be replaced.
    owns_file: bool,
    cluster: Option<Cluster>,
}

impl Saver {
    pub(crate) fn new(keeping: &Keeping) -> Self {
        Self {
            file: keeping.checkpoint.clone(),
            saved_at: None,
            owns_file: false,
            cluster: keeping.cluster.clone(),
        }
    }

    pub(crate) fn resume(&mut self, saved: &Saved, watch: &Watch<'_>) {
        self.saved_at = Some(watch.elapsed());
        self.owns_file = self.file.as_ref().is_some_and(|it| it.0 == saved.path);
    }

    /// Whether the first checkpoint is still to be written.
    pub(crate) fn is_fresh(&self) -> bool {
        self.file.is_some() && self.saved_at.is_none()
    }

    /// In a cluster, by the clock of any process.
    pub(crate) fn is_due(&self, watch: &Watch<'_>) -> bool {
        let is_due = self.until_due(watch).is_zero();
        let cluster = self.cluster.as_ref().filter(|_| self.file.is_some());
        // If the cluster has broken up, the next run tells why.
        cluster.map_or(is_due, |it| it.any(is_due, watch).unwrap_or(false))
    }

    /// How long the search may run before a checkpoint is due.
    pub(crate) fn until_due(&self, watch: &Watch<'_>) -> Duration {
        match (&self.file, self.saved_at) {
            (Some((_, interval)), Some(saved_at)) => {
                saved_at.saturating_add(*interval).saturating_sub(watch.elapsed())
            }
            (Some(_), None) => Duration::ZERO,
            (None, _) => Duration::MAX,
        }
    }

    /// Writes a checkpoint, if the search is whole. `own` gives its steps, its layout and its findings.
    pub(crate) fn save(
        &mut self,
        ground: Option<&Ground>,
        digests: [u64; 2],
        own: impl FnOnce() -> [Vec<u64>; 3],
        watch: &Watch<'_>,
    ) -> Result<(), SearchError> {
        if let Some(((path, _), ground)) = self.file.clone().zip(ground.filter(|it| it.is_whole))
            && let Err(Halt::Failed(error)) = self.write(&path, ground, digests, own(), watch)
        {
            return Err(error);
        }
        self.saved_at = Some(watch.elapsed());
        Ok(())
    }

    fn write(
        &mut self,
        path: &Path,
        ground: &Ground,
        digests: [u64; 2],
        own: [Vec<u64>; 3],
        watch: &Watch<'_>,
    ) -> Result<(), Halt> {
        let division =
            self.cluster.as_ref().map(|it| parts::write(path, ground, it, watch)).transpose()?;
        if !ground.brief.keeping.follows() {
            let failed = |error| cannot_write(path, error);
            let mut out = CheckpointWriter::new(path).map_err(failed)?;
            write_heading(&mut out, ground.standing(), digests, own).map_err(failed)?;
            match division {
                Some(division) => out.write(DIVISION, &division.to_words(), 1).map_err(failed)?,
                None => write_states(&mut out, path, ground, watch)?,
            }
            out.finish(!self.owns_file).map_err(failed)?;
            parts::remove_unused(path, division_of);
        }
        self.owns_file = true;
        // Nobody may start on the next parts while the unused ones are being removed.
        self.cluster.iter().try_for_each(|it| it.gather(Topic::Saved, &[], watch).map(drop))
    }
}

pub(super) fn cannot_write(path: &Path, error: io::Error) -> Halt {
    SearchError::file(path, format_args!("cannot write the checkpoint: {error}")).into()
}

fn division_of(path: &Path) -> Result<Option<Division>, CheckpointError> {
    let mut reader = CheckpointReader::open(path)?;
    (SUBJECT..=FINDINGS).try_for_each(|section| reader.section(section).map(drop))?;
    Ok(Division::from_words(&reader.section(DIVISION)?))
}

fn write_heading(
    out: &mut CheckpointWriter,
    Standing { tally, depth, levels, is_tree }: Standing,
    digests: [u64; 2],
    [steps, layout, findings]: [Vec<u64>; 3],
) -> io::Result<()> {
    let standing = [
        &[tally.states, tally.expanded, tally.transitions, tally.deadlocks, depth],
        levels.0.as_flattened(),
    ]
    .concat();
    let subject = Vec::from_iter(digests.into_iter().chain(is_tree.then_some(1)));
    [
        (SUBJECT, subject),
        (STANDING, standing),
        (STEPS, steps),
        (LAYOUT, layout),
        (FINDINGS, findings),
    ]
    .into_iter()
    .try_for_each(|(section, words)| out.write(section, &words, 1))
}

/// With the trail.
pub(super) fn write_states(
    out: &mut CheckpointWriter,
    path: &Path,
    ground: &Ground,
    watch: &Watch<'_>,
) -> Result<(), Halt> {
    let (widths, failed) = (ground.brief.widths, |error| cannot_write(path, error));
    ground.for_each(watch, |part, items| {
        let section = PARTS.iter().find(|it| it.1 == part).map_or(TRAIL, |it| it.0);
        out.write_set(section, items, widths.of(part), widths.key).map_err(failed)
    })?;
    ground.for_each_link(|links| out.write(TRAIL, links, 1).map_err(failed))
}
