//! Saves the search of a net, and goes on with a saved one.

use std::path::Path;
use std::time::Duration;

use stampede_storage::{CheckpointError, digest};

use super::NetSearch;
use crate::error::Halt;
use crate::ground;
use crate::keeping::Keeping;
use crate::packed::Layout;
use crate::search::Watch;
use crate::structure::Structure;
use crate::{Net, Property, SearchError, TransitionId};

/// What a search is about. A checkpoint is of use for no other.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    Counts,
    Check { properties: &'a [Property], shortest: bool },
}

impl Subject<'_> {
    pub(crate) fn digests(self, net: &Net) -> [u64; 2] {
        let mut question = Vec::new();
        if let Self::Check { properties, shortest } = self {
            question.push(shortest.into());
            properties.iter().for_each(|it| it.write_words(&mut question));
        }
        [digest(&net.words()), digest(&question)]
    }

    fn needs_trail(self) -> bool {
        matches!(self, Self::Check { .. })
    }
}

/// The checkpoint of a net, read up to its states.
pub(crate) struct Saved {
    pub(crate) file: ground::Saved,
    layout: Layout,
}

impl Saved {
    /// Also gives the structure's steps the order that they had.
    pub(crate) fn open(
        path: &Path,
        subject: Subject<'_>,
        structure: &mut Structure<'_>,
    ) -> Result<Self, SearchError> {
        let file =
            ground::Saved::open(path, subject.digests(structure.net), ["net", "--shortest"])?;
        let layout = Layout::from_words(structure.net, &file.layout)
            .ok_or_else(|| SearchError::file(path, CheckpointError::Damaged))?;
        structure.live = file.steps.iter().map(|&it| TransitionId(it as u32)).collect();
        Ok(Self { file, layout })
    }
}

impl<'a> NetSearch<'a> {
    /// If its states cannot be loaded, the search is stopped and the checkpoint is not replaced.
    pub(crate) fn resume(
        structure: &'a Structure<'a>,
        Saved { file, layout }: Saved,
        subject: Subject<'_>,
        keeping: Keeping,
        watch: &Watch<'_>,
    ) -> Result<Self, SearchError> {
        let mut this = Self::with(structure, layout, keeping);
        this.saver.resume(&file, watch);
        match file.load(this.brief(&this.layout, subject.needs_trail()), watch) {
            Ok(ground) => this.ground = Some(ground),
            Err(Halt::Stopped(stop)) => this.stopped = Some(stop),
            Err(Halt::Failed(error)) => return Err(error),
        }
        Ok(this)
    }

    pub(crate) fn is_checkpoint_due(&self, watch: &Watch<'_>) -> bool {
        self.saver.is_due(watch)
    }

    /// How long the search may run before a checkpoint is due.
    pub(crate) fn until_checkpoint(&self, watch: &Watch<'_>) -> Duration {
        self.saver.until_due(watch)
    }

    /// Writes a checkpoint, if one is wanted and the search is whole.
    pub(crate) fn save(
        &mut self,
        subject: Subject<'_>,
        findings: impl FnOnce() -> Vec<u64>,
        watch: &Watch<'_>,
    ) -> Result<(), SearchError> {
        if self.keeping.checkpoint.is_none() {
            return Ok(());
        } else if self.saver.is_fresh()
            && self.stopped.is_none()
            && let Err(Halt::Failed(error)) = self.start(subject.needs_trail(), watch)
        {
            return Err(error);
        }
        let steps = self.structure.live.iter().map(|it| u64::from(it.0));
        let own = || [steps.collect(), self.layout.to_words(), findings()];
        self.saver.save(self.ground.as_ref(), subject.digests(self.structure.net), own, watch)
    }
}
