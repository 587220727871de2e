//! The checkpoint of a cluster: one part for each process, in the folder `FILE.parts`.
//!
//! A part is named by a stamp and its index. It is a checkpoint file with these two in section 11, and
//! then the states and the stripe of the trail. `FILE` itself is written last, and names the stamp. So it
//! always names parts that are all there, and until then the earlier ones are kept.

use std::collections::VecDeque;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use stampede_storage::{CheckpointError, CheckpointReader, CheckpointWriter, Link, Part, Stripe};

use super::checkpoint::{DIVISION, PARTS, TRAIL, cannot_write, write_states};
use super::shard::{Cargo, Offer};
use super::{Filler, Ground};
use crate::SearchError;
use crate::cluster::{Cluster, Topic};
use crate::error::Halt;
use crate::search::Watch;

const STAMP_DIGITS: usize = 16;
/// The links that are put in order at once.
const LINKS_AT_ONCE: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Division {
    stamp: u64,
    parts: usize,
}

impl Division {
    pub(super) fn to_words(self) -> [u64; 2] {
        [self.stamp, self.parts as u64]
    }

    pub(super) fn from_words(words: &[u64]) -> Option<Self> {
        words.first_chunk().map(|&[stamp, parts]| Self { stamp, parts: parts as usize })
    }

    fn path(self, folder: &Path, index: usize) -> PathBuf {
        folder.join(format!("{:0STAMP_DIGITS$x}-{index}", self.stamp))
    }

    /// A checkpoint that has been set aside has its parts where they were.
    fn open(self, path: &Path, index: usize) -> Result<Source, SearchError> {
        let is_old = path.extension().is_some_and(|it| it == "old") && !folder_of(path).exists();
        let path = self.path(
            &folder_of(&if is_old { path.with_extension("") } else { path.to_owned() }),
            index,
        );
        let reader = CheckpointReader::open(&path).and_then(|mut reader| {
            let is_right = reader.section(DIVISION)? == [self.stamp, index as u64];
            is_right.then_some(reader).ok_or(CheckpointError::Damaged)
        });
        Ok(Source { reader: reader.map_err(|it| SearchError::file(&path, it))?, path })
    }
}

fn folder_of(path: &Path) -> PathBuf {
    path.with_added_extension("parts")
}

/// Returns once every process has written its part.
pub(super) fn write(
    path: &Path,
    ground: &Ground,
    cluster: &Cluster,
    watch: &Watch<'_>,
) -> Result<Division, Halt> {
    let drawn =
        getrandom::u64().map_err(|it| cannot_write(path, io::Error::other(it.to_string())))?;
    let stamp = cluster.gather(Topic::Stamp, &[drawn], watch)?.concat()[0];
    let (division, folder) = (Division { stamp, parts: cluster.processes() }, folder_of(path));
    let own = &division.path(&folder, cluster.index());
    let failed = |error| cannot_write(own, error);
    let made = fs::create_dir(&folder)
        .or_else(|it| if it.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(it) });
    made.map_err(|it| cannot_write(path, it))?;
    let mut out = CheckpointWriter::new(own).map_err(failed)?;
    out.write(DIVISION, &[stamp, cluster.index() as u64], 1).map_err(failed)?;
    write_states(&mut out, own, ground, watch)?;
    out.finish(false).map_err(failed)?;
    cluster.gather(Topic::Saved, &[], watch)?;
    let unseen = (0..division.parts)
        .filter(|_| cluster.index() == 0)
        .find(|&it| !division.path(&folder, it).exists());
    unseen.map_or(Ok(division), |index| {
        let cause = format!("the part of process {index} is not here; all processes need the same folder, on a shared file system");
        Err(cannot_write(&folder, io::Error::other(cause)))
    })
}

/// Those that neither the checkpoint nor the one that it has set aside names. What fails is left.
pub(super) fn remove_unused(
    path: &Path,
    division_of: fn(&Path) -> Result<Option<Division>, CheckpointError>,
) {
    let (folder, mut used) = (folder_of(path), Vec::new());
    let Ok(entries) = fs::read_dir(&folder) else { return };
    for path in [path, &path.with_added_extension("old")].into_iter().filter(|it| it.exists()) {
        let Ok(division) = division_of(path) else { return };
        used.extend(division.map(|it| it.stamp));
    }
    let stamp_of = |name: &str| {
        let (stamp, index) = name.trim_end_matches(".part").split_once('-')?;
        index
            .parse::<usize>()
            .ok()
            .filter(|_| stamp.len() == STAMP_DIGITS)
            .and(u64::from_str_radix(stamp, 16).ok())
    };
    for entry in entries.flatten() {
        if entry.file_name().to_str().and_then(stamp_of).is_some_and(|it| !used.contains(&it)) {
            let _ = fs::remove_file(entry.path());
        }
    }
    // Only if it is empty.
    let _ = fs::remove_dir(folder);
}

/// A file that is read up to its states.
struct Source {
    path: PathBuf,
    reader: CheckpointReader,
}

impl Source {
    /// Gives the next block to `take`, if it is of this section, and returns whether it was.
    fn block(
        &mut self,
        section: u32,
        take: impl FnOnce(&[u64]) -> Result<(), Halt>,
    ) -> Result<bool, Halt> {
        let Some((.., words)) = self.reader.block().filter(|it| it.0 == section) else {
            return Ok(false);
        };
        take(words)?;
        self.reader.advance().map_err(|it| SearchError::file(&self.path, it))?;
        Ok(true)
    }

    /// Gives `take` the next blocks, as long as they are of these `parts`, in whatever order.
    fn states(
        &mut self,
        parts: &[(u32, Part)],
        mut take: impl FnMut(Part, &[u64]) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        while let Some(&(section, part)) =
            self.reader.block().and_then(|(section, ..)| parts.iter().find(|it| it.0 == section))
        {
            self.block(section, |words| take(part, words))?;
        }
        Ok(())
    }

    fn end(&self) -> Result<(), Halt> {
        self.reader
            .block()
            .map_or(Ok(()), |_| Err(SearchError::file(&self.path, CheckpointError::Damaged).into()))
    }
}

/// Where the states of a checkpoint are: in its parts, or else in the rest of its own file.
pub(super) struct Sources {
    pub(super) path: PathBuf,
    pub(super) reader: CheckpointReader,
    pub(super) division: Option<Division>,
}

impl Sources {
    /// Each with its stripe of the trail.
    fn open(
        self,
        is_wanted: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = Result<(Source, Stripe), SearchError>> {
        let Self { path, reader, division } = self;
        let (count, mut whole) =
            (division.map_or(1, |it| it.parts), Some(Source { path: path.clone(), reader }));
        (0..count).filter(move |&it| is_wanted(it)).map(move |index| {
            let source = division.map_or_else(
                || Ok(whole.take().expect("there is one")),
                |it| it.open(&path, index),
            );
            source.map(|it| (it, Stripe { index, count }))
        })
    }

    /// For one process that takes all.
    pub(super) fn read_all(self, filler: &mut Filler<'_>, watch: &Watch<'_>) -> Result<(), Halt> {
        let mut sources = self
            .open(|_| true)
            .map(|it| it.map(|it| (it.0, VecDeque::new())))
            .collect::<Result<Vec<_>, _>>()?;
        let (visited, levels) = PARTS.split_at(1);
        for parts in [visited, levels] {
            for (source, _) in &mut sources {
                source.states(parts, |part, words| {
                    watch.check().map_err(Halt::from).and_then(|()| filler.add(part, words))
                })?;
            }
        }
        let mut links = Vec::new();
        loop {
            let mut has_any = false;
            for (source, waiting) in &mut sources {
                if waiting.is_empty() {
                    source.block(TRAIL, |words| Ok(words).map(|it| waiting.extend(it)))?;
                }
                has_any |= !waiting.is_empty();
            }
            // Nothing refers to the end of a stripe that is shorter than the others.
            links.extend(
                sources
                    .iter_mut()
                    .filter(|_| has_any)
                    .map(|it| it.1.pop_front().unwrap_or(Link::ROOT.0)),
            );
            if links.len() >= LINKS_AT_ONCE || !has_any {
                watch.check()?;
                filler.add_links(&std::mem::take(&mut links))?;
            }
            if !has_any {
                return sources.iter().try_for_each(|it| it.0.end());
            }
        }
    }

    /// For one of a cluster's, which take the files in turn.
    pub(super) fn read_share(self, process: Stripe, offer: Offer<'_>) -> Result<(), Halt> {
        for source in self.open(|it| it % process.count == process.index) {
            let ((mut source, stripe), mut positions) = (source?, 0..);
            source.states(&PARTS, |part, words| offer(Cargo::States(part), words))?;
            let mut numbered = |links: &[u64]| {
                Vec::from_iter(
                    links
                        .iter()
                        .zip(&mut positions)
                        .flat_map(|(&link, at)| [stripe.number(at), link]),
                )
            };
            while source.block(TRAIL, |links| offer(Cargo::Links, &numbered(links)))? {}
            source.end()?;
        }
        Ok(())
    }
}
