//! Finds the models of a campaign, and gives them names that keep them apart.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use walkdir::WalkDir;

use crate::text;

pub const EXTENSIONS: &str = "pnml,xml,tapn,pnpro,lola,net,ndr,spec,tts,bp,m,pml,aut,lts,fsp";
const PACKERS: [&str; 2] = ["gz", "zst"];

/// Absolute paths, in printable spelling.
#[derive(Clone, Serialize, Deserialize)]
pub struct Origin {
    /// The one that the user named, or that holds the file that the user named.
    pub folder: PathBuf,
    pub file: PathBuf,
}

pub struct Model {
    pub path: PathBuf,
    pub origin: Origin,
}

impl Origin {
    /// A name does not depend on where the collection is, so results of two machines can be compared.
    pub fn name(&self, root: &Path) -> String {
        self.file.strip_prefix(root).unwrap_or(&self.file).display().to_string()
    }
}

/// The deepest folder that holds all the folders.
pub fn root<'a>(origins: impl Iterator<Item = &'a Origin>) -> PathBuf {
    let common = |a: &'a Path, b: &'a Path| a.ancestors().find(|it| b.starts_with(it)).unwrap_or(a);
    origins.map(|it| &*it.folder).reduce(common).map(Path::to_owned).unwrap_or_default()
}

pub fn find(paths: &[PathBuf], extensions: &[String]) -> Result<Vec<Model>> {
    let spelling = |path: &Path| PathBuf::from(text::of_file_name(path.as_os_str()));
    let (mut models, mut seen) = (Vec::new(), BTreeSet::new());
    for given in paths {
        let start =
            given.canonicalize().with_context(|| format!("cannot open {}", given.display()))?;
        let folder = spelling(start.parent().filter(|_| !start.is_dir()).unwrap_or(&start));
        for entry in WalkDir::new(&start).follow_links(true).sort_by_file_name() {
            let path = match entry {
                Ok(entry) if entry.file_type().is_file() => entry.into_path(),
                Ok(_) => continue,
                // A link that leads nowhere is an unreadable model.
                Err(error) => match error.path().filter(|it| is_model(it, extensions)) {
                    Some(path) => path.to_owned(),
                    None => {
                        println!("note: skipped: {}", text::printable(&error.to_string()));
                        continue;
                    }
                },
            };
            if (path == start || is_model(&path, extensions)) && seen.insert(path.clone()) {
                let origin = Origin { folder: folder.clone(), file: spelling(&path) };
                models.push(Model { path, origin });
            }
        }
    }
    Ok(models)
}

fn is_model(path: &Path, extensions: &[String]) -> bool {
    let has = |path: &Path, own: &str| {
        path.extension().is_some_and(|it| it.eq_ignore_ascii_case(own.trim_start_matches('.')))
    };
    let is_packed = PACKERS.iter().any(|packer| has(path, packer));
    let unpacked = path.file_stem().filter(|_| is_packed).map_or(path, OsStr::as_ref);
    extensions.iter().any(|own| has(unpacked, own)) && !(has(path, "xml") && is_other_xml(path))
}

/// The contest keeps its formulas as XML beside each net.
fn is_other_xml(path: &Path) -> bool {
    let mut head = Vec::new();
    let is_read = File::open(path).and_then(|it| it.take(1 << 14).read_to_end(&mut head)).is_ok();
    // Without its zeros, UTF-16 reads well enough.
    head.retain(|&byte| byte != 0);
    let head = String::from_utf8_lossy(&head);
    is_read && !["<pnml", ":pnml", "<project"].iter().any(|root| head.contains(root))
}
