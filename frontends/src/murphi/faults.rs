//! Says in words what has gone wrong at run time.

use stampede_engine::guarded::{Cause, Fault, MOST_CALLS_DEEP, Operator};

use super::Murphi;
use super::types::{Kind, TypeId};

/// What can go wrong at a site.
#[derive(Clone, Debug)]
pub(super) enum Hazard {
    Undefined,
    Range(TypeId),
    Index(TypeId),
    Arithmetic(Operator),
    Assertion(Option<String>),
    Error(String),
    Full,
    NoReturn,
    Step,
    Loop,
    Call,
}

#[derive(Clone, Debug)]
pub(super) struct SiteInfo {
    /// In all parts of the text together.
    pub(super) line: u32,
    pub(super) text: String,
    pub(super) hazard: Hazard,
}

impl Murphi {
    /// The line in the user's file, if it is there, and what has gone wrong.
    pub fn explain(&self, Fault { site, cause }: Fault) -> (Option<u32>, String) {
        let SiteInfo { line, text, hazard } = &self.sites[site.0 as usize];
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let bounds = |ty| match self.types[ty] {
            Kind::Range(least, most) => Some(format!("{least}..{most}")),
            _ => None,
        };
        let message = match (cause, hazard) {
            (Cause::Depth, _) => {
                format!("{text} is called more than {MOST_CALLS_DEEP} deep, which is the limit")
            }
            (Cause::Turns | Cause::Room, _) => format!(
                "{text}: loops and recursive calls take more than {} turns, which is the limit; --loop-limit raises it",
                self.program.most_turns()
            ),
            (_, Hazard::Undefined) => format!("{text} is read, but is undefined"),
            (Cause::Outside(value), &Hazard::Range(ty)) if let Some(bounds) = bounds(ty) => {
                format!("{text}: {value} is outside {bounds}")
            }
            (Cause::Outside(value), &Hazard::Index(ty)) if let Some(bounds) = bounds(ty) => {
                format!("{text}: the index {value} is outside {bounds}")
            }
            (_, &Hazard::Range(ty)) => {
                format!("{text}: the value is not {}", self.types.describe(ty))
            }
            (_, &Hazard::Index(ty)) => {
                format!("{text}: the index is not {}", self.types.describe(ty))
            }
            (Cause::Operands(_, 0), Hazard::Arithmetic(Operator::Divide | Operator::Remainder)) => {
                format!("{text} divides by zero")
            }
            (Cause::Failed | Cause::Operands(_, 0), Hazard::Step) => {
                format!("{text}: the step is 0, or goes the wrong way")
            }
            (_, Hazard::Arithmetic(_) | Hazard::Step | Hazard::Loop | Hazard::Call) => {
                format!("{text} overflows 64 bits")
            }
            (_, Hazard::Assertion(Some(message))) => format!("the assertion fails: {message}"),
            (_, Hazard::Assertion(None)) => format!("{text} fails"),
            (_, Hazard::Error(message)) => format!("error: {message}"),
            (_, Hazard::Full) => format!("the multiset {text} is full"),
            (_, Hazard::NoReturn) => format!("the function {text} ends without a `return`"),
        };
        (self.own_line(*line), message)
    }
}
