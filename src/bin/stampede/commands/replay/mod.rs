//! `stampede replay`

mod by_actions;
mod follow;
mod murphi;
mod program;
mod promela;

use std::fmt;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use stampede_frontends::counters::Counters;
use stampede_frontends::{boolean, trace};

use self::follow::{Follower, Rejection};
use crate::args::ModelArgs;
use crate::derivation::Derivation;
use crate::failure::Failure;
use crate::guarded::NamedRun;
use crate::output::{self, Style, printable};
use crate::program::{ASSERTIONS, threads_text};
use crate::promela::{Told, save_chart};
use crate::run::{Evidence, Run};
use crate::{Status, actions};

#[derive(Debug, Args)]
pub struct ReplayArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A trace that `check --trace` or `cover --trace` saved
    trace: PathBuf,
    /// Draw the run as a message sequence chart, in SVG
    #[arg(long, value_name = "FILE", help_heading = "Promela")]
    chart: Option<PathBuf>,
}

#[derive(Serialize)]
struct Report<'a> {
    verdict: &'static str,
    reason: Option<String>,
    /// Counted from 1. There is none if it is the start or the end that is wrong.
    failed_step: Option<usize>,
    formula: Option<&'a str>,
    /// The steps up to the one that fails.
    #[serde(flatten)]
    evidence: Evidence<'a>,
    /// In a program's run, the most that are alive at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    threads: Option<u32>,
    warnings: Vec<String>,
}

pub fn run(args: &ReplayArgs, style: Style) -> Result<Status, Failure> {
    let (mut model, warnings) = args.model.without_net().read()?;
    if let Some(own) = model.promela() {
        let saved = stampede_frontends::promela::trace::read_file(&args.trace)?;
        let ((story, rejection), formula) =
            (promela::follow(own.clone(), &saved)?, saved.formula.as_deref());
        let run = Evidence::Promela(Told(&story));
        let accepted = rejection.is_none().then_some((formula.unwrap_or("nothing"), &run));
        args.chart.iter().try_for_each(|path| save_chart(path, accepted, style))?;
        return Report::new(rejection, formula, run, warnings).print(style);
    } else if args.chart.is_some() {
        return Err(Failure::Refused {
            file: args.model.name(),
            reason: "--chart is only for Promela".to_owned(),
        });
    }
    if let Some(own) = model.program() {
        let saved = boolean::trace::read_file(&args.trace)?;
        let (run, outcome) = program::follow(&model, own, &saved, &args.model.program);
        let threads = outcome.as_ref().ok().copied();
        return Report {
            threads,
            ..Report::new(
                outcome.err(),
                saved.formula.as_deref(),
                Evidence::Program(&run),
                warnings,
            )
        }
        .print(style);
    }
    if let Some(own) = model.murphi() {
        let saved = stampede_frontends::murphi::trace::read_file(&args.trace)?;
        let of_trace =
            own.network().zip(saved.network.clone()).map(|(it, variant)| it.model(variant));
        let refused = |reason| Failure::Refused { file: args.trace.display().to_string(), reason };
        let of_trace = of_trace.transpose().map_err(refused)?;
        let own = of_trace.as_ref().unwrap_or(own);
        let mut followed = murphi::Followed::default();
        let rejection = followed.follow(own, &saved).err();
        let murphi::Followed { run, course, last_fault, is_only_real } = &followed;
        let run = NamedRun { model: own, run: run.as_ref(), course, last_fault: *last_fault };
        let (formula, mut warnings) =
            (saved.formula.as_deref().filter(|_| !is_only_real), warnings);
        if *is_only_real {
            output::note(&format!("warning: {}", murphi::ONLY_REAL));
            warnings.push(murphi::ONLY_REAL.to_owned());
        }
        return Report::new(rejection, formula, Evidence::Murphi(run), warnings).print(style);
    }
    let trace = trace::read_file(&args.trace)?;
    if model.process().is_some() {
        let is_watched =
            |action: &str| trace.formula.iter().any(|it| actions::mentions(it, action));
        model = model.with_net(Some(&is_watched), &args.model.name())?;
    }
    let mut follower = Follower::new(&model, &trace);
    let rejection = follower.follow().err();
    let good = rejection.as_ref().and_then(|it| it.step).map_or(usize::MAX, |step| step - 1);
    follower.steps.truncate(good);
    follower.inferences.truncate(good);
    let evidence = match model.counters() {
        Some(Counters { branching: Some(system), .. }) => {
            Evidence::Derivation(Derivation::new(&model, system, &follower.inferences))
        }
        _ => Evidence::Run(Run {
            model: &model,
            steps: &follower.steps,
            witness: follower.witness.as_ref(),
            loop_from: trace.loop_from.filter(|_| rejection.is_none()),
        }),
    };
    Report::new(rejection, trace.formula.as_deref(), evidence, warnings).print(style)
}

impl<'a> Report<'a> {
    fn new(
        rejection: Option<Rejection>,
        formula: Option<&'a str>,
        evidence: Evidence<'a>,
        warnings: Vec<String>,
    ) -> Self {
        let verdict = if rejection.is_some() { "rejected" } else { "accepted" };
        let (failed_step, reason) = rejection.map_or((None, None), |it| (it.step, Some(it.reason)));
        Self { verdict, reason, failed_step, formula, evidence, threads: None, warnings }
    }

    fn print(&self, style: Style) -> Result<Status, Failure> {
        style
            .print(self)
            .map(|()| if self.reason.is_some() { Status::Violated } else { Status::Answered })
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.evidence.write(out, usize::MAX)?;
        let noun = match (&self.evidence, self.threads) {
            (Evidence::Derivation(_), _) => "derivation".to_owned(),
            (Evidence::Murphi(run), _)
                if run.model.network().is_some_and(|it| it.is_abstract()) =>
            {
                "run of the abstraction".to_owned()
            }
            (_, Some(threads)) => format!("run of {}", threads_text(threads)),
            _ => "run".to_owned(),
        };
        let line = match (&self.reason, self.failed_step, self.formula) {
            (Some(reason), Some(step), _) => format!("rejected at step {step}: {reason}"),
            (Some(reason), None, _) => format!("rejected: {reason}"),
            (None, _, Some(ASSERTIONS))
                if !matches!(self.evidence, Evidence::Murphi(_) | Evidence::Promela(_)) =>
            {
                format!("accepted: a real {noun}, in which an assertion fails")
            }
            (None, _, Some(formula)) => format!("accepted: a real {noun}, which decides {formula}"),
            (None, _, None) => format!("accepted: a real {noun}"),
        };
        writeln!(out, "{}", printable(&line))
    }
}
