//! What can go wrong in a run, in the model's own words.

use stampede_engine::guarded::{Cause, Counters, Fault, Site};

use super::Translation;
use super::source::{ChannelId, MOST_PROCESSES, StatementId, VariableId};
use super::tokens::Spot;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Hazard {
    Loop,
    Assertion(StatementId),
    /// With the length that it must be below.
    Index(VariableId, u32),
    Division,
    Priority,
    Blocked,
    Rendezvous,
    Poll,
    NoChannel,
    Fields(ChannelId),
    TooManyProcesses,
    /// The state has no slot for another process.
    Slots,
    Copies,
}

impl Translation {
    /// Whether more slots for processes would help.
    pub fn lacks_slots(&self, site: Site) -> bool {
        self.translated.hazards[site.0 as usize].1 == Hazard::Slots
    }

    /// With its line, unless that is the line of the statement that fails.
    pub(super) fn explain(&self, Fault { site, cause }: Fault) -> (Option<Spot>, String) {
        let ((spot, hazard), source) =
            (self.translated.hazards[site.0 as usize], &self.model.source);
        let name = |it: VariableId| source[it].name.replace("[]", "");
        let message = match (hazard, cause) {
            (Hazard::Assertion(statement), _) => format!("{} is false", source[statement].text),
            (Hazard::Index(variable, length), Cause::Outside(index)) => {
                format!("the index {index} of {} is outside 0..{}", name(variable), length - 1)
            }
            (Hazard::Division, _) => "it divides by zero".to_owned(),
            (Hazard::Priority, _) => "a priority is from 1 to 255".to_owned(),
            (Hazard::Blocked, _) => "it blocks within a d_step".to_owned(),
            (Hazard::Rendezvous, _) => {
                "a rendezvous within a d_step can only be a receive at its start".to_owned()
            }
            (Hazard::Poll, _) => "a rendezvous channel cannot be polled".to_owned(),
            (Hazard::NoChannel, _) => {
                "the channel is not initialised, or the process that made it has ended".to_owned()
            }
            (Hazard::Fields(channel), _) => {
                format!(
                    "the number of fields is wrong: a message of {} has {}",
                    name(source[channel].variable),
                    source[channel].fields.len()
                )
            }
            (Hazard::TooManyProcesses, _) => {
                format!("there are too many processes: {MOST_PROCESSES} is the limit")
            }
            (Hazard::Slots, _) => format!(
                "a state has room for {} processes; --processes raises that",
                self.model.processes()
            ),
            (Hazard::Copies, _) => {
                format!("a channel gets over {} equal messages, which is the limit", Counters::FULL)
            }
            (Hazard::Loop | Hazard::Index(..), _) => format!(
                "an atomic sequence or a d_step takes over {} turns, which is the limit; --loop-limit raises it",
                self.inquiry.program.most_turns()
            ),
        };
        (spot, message)
    }

    /// Why a search has ended at this fault, which is a limit.
    pub fn describe_limit(&self, fault: Fault) -> String {
        match self.explain(fault) {
            (Some(spot), message) => format!("{}: {message}", self.model.place(spot)),
            (None, message) => message,
        }
    }
}
