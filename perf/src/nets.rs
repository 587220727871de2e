//! Finds the user's nets.

use std::path::{Path, PathBuf};

use anyhow::Result;
use walkdir::WalkDir;

pub struct NetFile {
    pub name: String,
    pub path: PathBuf,
}

pub fn find(paths: &[PathBuf], extensions: &[&str]) -> Result<Vec<NetFile>> {
    let mut nets = Vec::new();
    for entry in paths.iter().flat_map(|path| WalkDir::new(path).sort_by_file_name()) {
        let entry = entry?;
        let is_model = extensions
            .iter()
            .any(|own| entry.path().extension().is_some_and(|it| it.eq_ignore_ascii_case(own)));
        if entry.path().is_file() && (is_model || entry.depth() == 0) {
            nets.push(NetFile { name: name_of(entry.path()), path: entry.into_path() });
        }
    }
    Ok(nets)
}

/// The contest calls every file `model.pnml`, and names the folder.
fn name_of(path: &Path) -> String {
    let folder = path.parent().and_then(Path::file_name);
    let stem = path.file_stem().unwrap_or_default();
    folder.filter(|_| stem == "model").unwrap_or(stem).to_string_lossy().escape_debug().to_string()
}
