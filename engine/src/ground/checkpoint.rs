//! Saves a search, and goes on with a saved one. The sections of the file, in order:
//!
//! | section | words |
//! | --- | --- |
//! | 1 | the digests of the model and of the question; then, if the keys suit a tree, 1 |
//! | 2 | states, expansions, transitions, deadlocks, depth; then pairs of a depth and its states |
//! | 3 | of a net: for each step, its transition |
//! | 4 | of a net: the layout |
//! | 5 | what the analysis has found |
//! | 6 to 9 | the visited keys; then the current level, the next, and the candidates for it |
//! | 10 | the trail |

use std::path::{Path, PathBuf};
use std::time::Duration;

use stampede_storage::{CheckpointError, CheckpointReader, CheckpointWriter, Part};

use super::{Brief, Filler, Ground, Standing};
use crate::SearchError;
use crate::error::Halt;
use crate::keeping::Keeping;
use crate::search::{Levels, Tally, Watch};

const SUBJECT: u32 = 1;
const STANDING: u32 = 2;
const STEPS: u32 = 3;
const LAYOUT: u32 = 4;
const FINDINGS: u32 = 5;
const PARTS: [(u32, Part); 4] =
    [(6, Part::Visited), (7, Part::Current), (8, Part::Next), (9, Part::Candidates)];
const TRAIL: u32 = 10;

/// A checkpoint, read up to its states.
pub(crate) struct Saved {
    path: PathBuf,
    reader: CheckpointReader,
    standing: Standing,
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
            Ok((first, [section(STEPS)?, section(LAYOUT)?, section(FINDINGS)?], reader))
        };
        let ([digests, standing], [steps, layout, findings], reader) =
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
        Ok(Self { path: path.to_owned(), reader, standing, steps, layout, findings })
    }

    pub(crate) fn load(mut self, brief: Brief, watch: &Watch<'_>) -> Result<Ground, Halt> {
        let mut filler = Filler::new(brief, self.standing, None, watch)?;
        while let Some((section, _, words)) = self.reader.block() {
            watch.check()?;
            match PARTS.iter().find(|it| it.0 == section) {
                Some(&(_, part)) => filler.add(part, words)?,
                None => filler.add_links(words)?,
            }
            self.reader.advance().map_err(|it| SearchError::file(&self.path, it))?;
        }
        filler.finish()
    }
}

/// Writes the checkpoints of one search, if any are wanted.
pub(crate) struct Saver {
    file: Option<(PathBuf, Duration)>,
    /// When the last checkpoint was finished.
    saved_at: Option<Duration>,
    /// The file holds an earlier stage of this search, and so may be replaced.
    owns_file: bool,
}

impl Saver {
    pub(crate) fn new(keeping: &Keeping) -> Self {
        Self { file: keeping.checkpoint.clone(), saved_at: None, owns_file: false }
    }

    pub(crate) fn resume(&mut self, saved: &Saved, watch: &Watch<'_>) {
        self.saved_at = Some(watch.elapsed());
        self.owns_file = self.file.as_ref().is_some_and(|it| it.0 == saved.path);
    }

    /// Whether the first checkpoint is still to be written.
    pub(crate) fn is_fresh(&self) -> bool {
        self.file.is_some() && self.saved_at.is_none()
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
        [steps, layout, findings]: [Vec<u64>; 3],
        watch: &Watch<'_>,
    ) -> Result<(), Halt> {
        let failed = |error| {
            Halt::from(SearchError::file(
                path,
                format_args!("cannot write the checkpoint: {error}"),
            ))
        };
        let (mut out, Standing { tally, depth, levels, is_tree }) =
            (CheckpointWriter::new(path).map_err(failed)?, ground.standing());
        let standing = [
            &[tally.states, tally.expanded, tally.transitions, tally.deadlocks, depth],
            levels.0.as_flattened(),
        ]
        .concat();
        let heading = Vec::from_iter(digests.into_iter().chain(is_tree.then_some(1)));
        [
            (SUBJECT, heading),
            (STANDING, standing),
            (STEPS, steps),
            (LAYOUT, layout),
            (FINDINGS, findings),
        ]
        .into_iter()
        .try_for_each(|(section, words)| out.write(section, &words, 1))
        .map_err(failed)?;
        let widths = ground.brief.widths;
        ground.for_each(watch, |part, items| {
            let section = PARTS.iter().find(|it| it.1 == part).map_or(TRAIL, |it| it.0);
            out.write_set(section, items, widths.of(part), widths.key).map_err(failed)
        })?;
        ground.for_each_link(|links| out.write(TRAIL, links, 1).map_err(failed))?;
        out.finish(!self.owns_file).map_err(failed)?;
        self.owns_file = true;
        Ok(())
    }
}
