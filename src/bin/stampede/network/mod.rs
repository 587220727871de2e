//! What the commands share for software-defined networks.

pub mod confirm;
mod report;

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use stampede_frontends::network::{Reduction, Setting};

pub use self::report::{NetworkReport, SPURIOUS, scope, write_events};
use crate::failure::Failure;

#[derive(Clone, Debug, Default, Args)]
pub struct NetworkArgs {
    /// The model is the controller of the network in this JSON file
    #[arg(long, value_name = "TOPOLOGY", help_heading = "Networks")]
    pub network: Option<PathBuf>,
    /// Turn these reductions of a network off
    #[arg(
        long,
        value_name = "NAME,…",
        value_delimiter = ',',
        value_parser = reduction_parser(),
        requires = "network",
        help_heading = "Networks"
    )]
    pub without: Vec<Reduction>,
}

fn reduction_parser() -> impl TypedValueParser<Value = Reduction> {
    PossibleValuesParser::new(Reduction::ALL.map(Reduction::name)).map(|name| {
        Reduction::ALL.into_iter().find(|it| it.name() == name).expect("it is a possible value")
    })
}

impl NetworkArgs {
    pub fn setting(&self) -> Result<Option<Setting>, Failure> {
        Ok(self.network.as_ref().map(|path| Setting::open(path, &self.without)).transpose()?)
    }
}
