//! Checks random Promela programs with both SPIN and Stampede, and reports where they disagree.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{fs, thread};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use super::oracle::{self, Answers, Skip, Verdict};
use super::{agreement, random};
use crate::args::{self, Binary};
use crate::peer::Peer;
use crate::product::Product;
use crate::text::printable;

/// So many in a row mean that SPIN does not work here.
const MOST_SKIPS: usize = 30;

#[derive(Args)]
#[group(id = "promela-random")]
pub struct Options {
    /// How many programs to compare; skipped ones do not count
    #[arg(long, value_name = "N", default_value = "1000", value_parser = args::count)]
    cases: u64,
    /// The seed of the first program; the others follow it
    #[arg(long, default_value = "0")]
    seed: u64,
    /// Where to save the programs on which the two disagree
    #[arg(long, value_name = "FOLDER", default_value = "promela-disagreements")]
    keep: PathBuf,
    #[command(flatten)]
    binary: Binary,
}

#[derive(Default)]
struct Tally {
    verdicts: BTreeMap<&'static str, Vec<Verdict>>,
    states: Vec<u64>,
    skipped: BTreeMap<&'static str, u64>,
    missed_by_spin: u64,
    disagreements: u64,
}

impl Tally {
    fn add(&mut self, answers: &Answers) {
        self.verdicts.entry("programs").or_default().push(answers.verdict);
        self.states.extend(answers.states);
        for property in &answers.properties {
            self.verdicts.entry(property.group).or_default().push(property.verdict);
        }
    }

    fn print(mut self, cases: u64) {
        let columns = [Verdict::Holds, Verdict::Deadlock, Verdict::Violated];
        println!("{:20}{}", "by SPIN", columns.map(|it| format!("{it:>10}")).concat());
        for (group, verdicts) in &self.verdicts {
            let counts = columns.map(|column| verdicts.iter().filter(|it| **it == column).count());
            println!("{group:20}{}", counts.map(|it| format!("{it:10}")).concat());
        }
        self.states.sort_unstable();
        if let [least, .., most] = self.states[..] {
            let (count, median) = (self.states.len(), self.states[self.states.len() / 2]);
            println!("{count} state counts, from {least} to {most}, with a median of {median}");
        }
        self.skipped.iter().for_each(|(reason, count)| println!("{count} skipped: {reason}"));
        if self.missed_by_spin > 0 {
            println!(
                "{} claims hold by `pan -f`, though a run that ends violates them",
                self.missed_by_spin
            );
        }
        println!("{cases} programs compared, {} with a disagreement", self.disagreements);
    }
}

struct Trial<'a> {
    options: &'a Options,
    product: Product,
    next_seed: AtomicU64,
    cases_started: AtomicU64,
    has_failed: AtomicBool,
    tally: Mutex<Tally>,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    for (tool, version) in Peer::Spin.versions() {
        ensure!(version.is_some(), "`{tool}` is not installed");
    }
    let trial = Trial {
        options,
        product: options.binary.product()?,
        next_seed: options.seed.into(),
        cases_started: 0.into(),
        has_failed: false.into(),
        tally: Mutex::default(),
    };
    thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let threads = Vec::from_iter((0..cores).map(|_| scope.spawn(|| trial.work())));
        threads.into_iter().try_for_each(|it| it.join().expect("a case does not panic"))
    })?;
    let tally = trial.tally.into_inner().expect("a case does not panic");
    let status = ExitCode::from(u8::from(tally.disagreements > 0));
    tally.print(options.cases);
    Ok(status)
}

impl Trial<'_> {
    fn work(&self) -> Result<()> {
        while !self.has_failed.load(Relaxed)
            && self.cases_started.fetch_add(1, Relaxed) < self.options.cases
        {
            self.compare_one().inspect_err(|_| self.has_failed.store(true, Relaxed))?;
        }
        Ok(())
    }

    /// Takes seeds until one is not skipped, so the threads' timing does not change which are used.
    fn compare_one(&self) -> Result<()> {
        let tally = || self.tally.lock().expect("a case does not panic");
        for _ in 0..MOST_SKIPS {
            let seed = self.next_seed.fetch_add(1, Relaxed);
            let (source, folder) = (random::program(seed), tempfile::tempdir()?);
            let answers = match oracle::ask(&source, folder.path()).map_err(|it| it.downcast()) {
                Ok(answers) => answers,
                Err(Ok::<Skip, _>(skip)) => {
                    if let Skip::Rejected(complaint) = &skip {
                        println!("note: SPIN rejects seed {seed}: {}", printable(complaint));
                    }
                    *tally().skipped.entry(skip.reason()).or_default() += 1;
                    continue;
                }
                Err(Err(error)) => return Err(error.context(format!("on seed {seed}"))),
            };
            let name = format!("{seed}.pml");
            let (file, kept) = (folder.path().join(&name), self.options.keep.join(&name));
            fs::write(&file, &source)?;
            let differences = agreement::differences(&self.product, &file, &answers)?;
            let mut tally = tally();
            tally.add(&answers);
            tally.missed_by_spin += differences.missed_by_spin;
            if !differences.lines.is_empty() {
                tally.disagreements += 1;
                println!("seed {seed} disagrees: {}", kept.display());
                differences.lines.iter().for_each(|it| println!("  {}", printable(it)));
                fs::create_dir_all(&self.options.keep)
                    .and_then(|()| fs::write(&kept, &source))
                    .with_context(|| format!("cannot write {}", kept.display()))?;
            }
            return Ok(());
        }
        bail!("SPIN has no answers for {MOST_SKIPS} programs in a row")
    }
}
