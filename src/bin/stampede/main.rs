//! The `stampede` command.

mod actions;
mod allocator;
mod args;
mod cluster;
mod commands;
mod derivation;
mod estimate;
mod failure;
mod fairness;
mod guarded;
mod keeping;
mod network;
mod output;
mod profile;
mod program;
mod progress;
mod promela;
mod run;
mod supervisor;
mod trace_file;

use std::process::ExitCode;

use crate::args::{Cli, Command};
use crate::failure::Failure;

#[derive(Clone, Copy, Debug)]
enum Status {
    Answered = 0,
    Violated = 1,
    BadInput = 2,
    NoVerdict = 3,
}

fn run() -> Result<Status, Failure> {
    let Some(Cli { command, json }) = Cli::from_command_line()? else {
        return Ok(Status::Answered);
    };
    let style = output::Style::new(json);
    match command {
        Command::Explore(args) => commands::explore::run(args, style),
        Command::Check(args) => commands::check::run(args, style),
        Command::Cover(args) => commands::cover::run(args, style),
        Command::Monitor(args) => commands::monitor::run(args, style),
        Command::Estimate(args) => commands::estimate::run(args, style),
        Command::Certify(args) => commands::certificate::certify::run(args, style),
        Command::Verify(args) => commands::certificate::verify::run(args, style),
        Command::Refines(args) => commands::refines::run(args, style),
        Command::Replay(args) => commands::replay::run(&args, style),
        Command::Info(args) => commands::info::run(&args, style),
        Command::Convert(args) => commands::convert::run(&args, style),
        Command::Mcc(args) => commands::mcc::run(args, style),
        Command::Completions(args) => commands::completions::run(&args),
    }
}

fn main() -> ExitCode {
    let status = run().unwrap_or_else(|failure| {
        failure.report(output::Style::new(args::asks_for_json()));
        Status::BadInput
    });
    ExitCode::from(status as u8)
}
