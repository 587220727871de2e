//! What SPIN answers for a small program.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Error, Result, anyhow, bail, ensure};
use regex_lite::Regex;

use crate::spin;
use crate::verifier::Verifier;
use crate::watchdog::{self, Ending};

const MOST_STATES: f64 = 200_000.0;
const TIME_LIMIT: Duration = Duration::from_secs(120);
const ARGUMENTS: [&str; 3] = ["-n", "-w18", "-m400000"];
/// The memory holds well over `MOST_STATES`, and ends a far larger search early.
const PLAIN: &str = "-DNOCLAIM -DMEMLIM=80";
const CYCLES: &str = "-DNFAIR=4 -DMEMLIM=1024";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Holds,
    Deadlock,
    Violated,
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Holds => "holds",
            Self::Deadlock => "deadlock",
            Self::Violated => "violated",
        })
    }
}

pub struct Property {
    /// As Stampede names its result.
    pub name: String,
    /// Its row in the tally.
    pub group: &'static str,
    pub is_fair: bool,
    pub verdict: Verdict,
}

pub struct Answers {
    pub verdict: Verdict,
    /// None if the verdict is `Violated`. Then there are no properties either.
    pub states: Option<u64>,
    pub properties: Vec<Property>,
}

/// The error of a program for which SPIN has no answers.
#[derive(Debug)]
pub enum Skip {
    Rejected(String),
    TooDeep,
    TooLarge,
}

impl Skip {
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Rejected(_) => "SPIN rejects it",
            Self::TooDeep => "SPIN reaches its depth limit",
            Self::TooLarge => "too many states",
        }
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.reason())
    }
}

pub fn ask(source: &str, folder: &Path) -> Result<Answers> {
    let build = |flags: &str| {
        let recipe =
            super::recipe(source, &format!("-O0 {flags}"), ARGUMENTS.map(Into::into).into());
        recipe.build("case", folder, TIME_LIMIT)?.map_err(|it| anyhow!(Skip::Rejected(it)))
    };
    let claims = Regex::new(r"(?m)^(?:ltl|never) (\w+)")?;
    let claims = Vec::from_iter(claims.captures_iter(source).map(|it| it[1].to_owned()));
    let has_label = |prefix| Regex::new(&format!(r"\b{prefix}\w*:")).map(|it| it.is_match(source));
    let has_acceptance = claims.is_empty() && has_label("accept")?;

    let plain = build(&format!("{PLAIN} {}", if has_acceptance { "" } else { "-DSAFETY" }))?;
    let output = search(&plain, &["-E"])?;
    if finds(&output, &["assertion violated"])? {
        // Stampede searches on for deadlocks, so the rest must be small too. After a bad index, pan
        // may crash, which says nothing.
        let rest = search(&plain, &["-E", "-c0"]).and_then(|output| count(&output));
        if let Err(Ok(skip @ (Skip::TooLarge | Skip::TooDeep))) = rest.map_err(Error::downcast) {
            bail!(skip);
        }
        return Ok(Answers { verdict: Verdict::Violated, states: None, properties: Vec::new() });
    }
    let states = count(&output)?;
    let is_stuck = finds(&search(&plain, &[])?, &["invalid end state"])?;

    let mut properties = Vec::new();
    let mut check = |verifier: &Verifier, name: &str, group, arguments: &[&str]| {
        let errors = ["cycle", "accept stutter", "assertion violated", "end state in claim"];
        let is_violated = finds(&search(verifier, &[&["-E"], arguments].concat())?, &errors)?;
        let verdict = if is_violated { Verdict::Violated } else { Verdict::Holds };
        let is_fair = arguments.contains(&"-f");
        properties.push(Property { name: name.to_owned(), group, is_fair, verdict });
        anyhow::Ok(())
    };
    if has_acceptance {
        check(&plain, "acceptance", "acceptance", &["-a"])?;
    }
    if has_label("progress")? {
        check(&build(&format!("{CYCLES} -DNP"))?, "progress", "progress", &["-l"])?;
    }
    if !claims.is_empty() {
        let verifier = build(CYCLES)?;
        for name in &claims {
            check(&verifier, name, "claims", &["-a", "-N", name])?;
            // pan's fairness is not dependable with rendezvous, and finds no cycle while a `provided` is false.
            if !source.contains("[0] of") && !source.contains("provided") {
                check(&verifier, name, "claims, weakly fair", &["-a", "-f", "-N", name])?;
            }
        }
    }
    let verdict = if is_stuck { Verdict::Deadlock } else { Verdict::Holds };
    Ok(Answers { verdict, states: Some(states), properties })
}

fn search(verifier: &Verifier, arguments: &[&str]) -> Result<String> {
    let watched = watchdog::run(verifier.command().args(arguments), TIME_LIMIT)?;
    let says = |text| watched.output.contains(text);
    if watched.ending == Ending::Killed || says("-DMEMLIM bound") || says("out of memory") {
        bail!(Skip::TooLarge);
    } else if says(spin::TOO_DEEP) {
        bail!(Skip::TooDeep);
    } else if !says("states, stored") {
        bail!(Skip::Rejected(watched.complaint()));
    }
    Ok(watched.output)
}

fn count(output: &str) -> Result<u64> {
    let states = spin::stored(output)?;
    ensure!(states <= MOST_STATES, Skip::TooLarge);
    Ok(states as u64)
}

/// Whether pan reports one of these errors. With any other, it objects to the program itself.
fn finds(output: &str, expected: &[&str]) -> Result<bool> {
    let report = Regex::new(r"(?m)^pan:\d+: (.*)")?;
    let errors = Vec::from_iter(report.captures_iter(output).map(|it| it[1].to_owned()));
    match errors.iter().find(|error| !expected.iter().any(|it| error.contains(it))) {
        Some(other) => bail!(Skip::Rejected(other.clone())),
        None => Ok(!errors.is_empty()),
    }
}
