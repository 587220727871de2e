//! Builds and runs Stampede.

use std::ffi::OsString;
use std::fs::File;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::measure::{self, Run};

const NO_VERDICT: i32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct Counts {
    pub states: u64,
    pub transitions: u64,
    pub max_tokens_in_place: u64,
}

#[derive(Deserialize)]
struct CargoMessage {
    executable: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub version: String,
    pub digest: String,
}

/// The prefix keeps a spreadsheet from taking it for a number.
pub fn digest(file: &Path) -> std::io::Result<String> {
    let hash = blake3::Hasher::new().update_reader(File::open(file)?)?.finalize();
    Ok(format!("blake3:{}", &hash.to_hex()[..32]))
}

pub struct Product(pub PathBuf);

impl Product {
    pub fn at(binary: &Path) -> Result<Self> {
        ensure!(binary.is_file(), "--bin: {} is not a file", binary.display());
        Ok(Self(std::path::absolute(binary)?))
    }

    pub fn identity(&self) -> Result<Identity> {
        let (_, version) = measure::run(Command::new(&self.0).arg("--version"))?;
        let digest =
            digest(&self.0).with_context(|| format!("cannot read {}", self.0.display()))?;
        Ok(Identity { version: version.trim().to_owned(), digest })
    }

    pub fn build() -> Result<Self> {
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        cargo.args(["build", "--release", "--quiet", "--package=stampede-mc", "--bin=stampede"]);
        cargo
            .arg("--message-format=json-render-diagnostics")
            .current_dir(env!("CARGO_MANIFEST_DIR"));
        let (_, messages) = measure::run(&mut cargo)?;
        let mut messages = messages.lines().flat_map(serde_json::from_str::<CargoMessage>);
        messages.find_map(|message| message.executable).map(Self).context("cargo built no binary")
    }

    /// `more` are further options.
    pub fn explore(&self, model: &Path, workers: NonZero<usize>, more: &[OsString]) -> Command {
        let mut command = Command::new(&self.0);
        command.args(["explore", "--json", "--quiet", &format!("--workers={workers}")]);
        command.args(more).arg("--").arg(model);
        command
    }

    pub fn run(&self, net: &Path, workers: NonZero<usize>) -> Result<(Run, Counts)> {
        let (run, output) = measure::run(&mut self.explore(net, workers, &[]))?;
        Ok((run, serde_json::from_str(&output).context("cannot read Stampede's counts")?))
    }

    /// The seconds for each search when so many run at once, on one worker each, and share nothing.
    pub fn run_apart(&self, net: &Path, copies: NonZero<usize>) -> Result<f64> {
        let runs = thread::scope(|scope| {
            let start = |_| scope.spawn(|| self.run(net, NonZero::<usize>::MIN));
            let threads = Vec::from_iter((0..copies.get()).map(start));
            Result::<Vec<_>>::from_iter(
                threads.into_iter().map(|it| it.join().expect("a run does not panic")),
            )
        })?;
        Ok(runs.iter().map(|(run, _)| run.seconds.recip()).sum::<f64>().recip())
    }

    /// The JSON of a command that may end at a limit. The words are split at spaces.
    pub fn ask<T: DeserializeOwned>(&self, words: &str, net: &Path) -> Result<T> {
        let mut command = Command::new(&self.0);
        command.args(words.split(' ')).args(["--json", "--quiet", "--"]).arg(net);
        Ok(serde_json::from_str(&measure::run_allowing(&mut command, &[NO_VERDICT])?.1)?)
    }
}
