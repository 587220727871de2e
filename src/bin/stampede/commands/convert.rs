//! `stampede convert`

use std::fmt;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::Serialize;
use stampede_frontends::export::{self, Converted, Target};

use crate::Status;
use crate::args::{self, ModelArgs};
use crate::failure::Failure;
use crate::output::{self, Style, grouped, printable};

#[derive(Debug, Args)]
pub struct ConvertArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The format to write [default: the file's extension]
    #[arg(long, value_enum, ignore_case = true, value_name = "FORMAT")]
    to: Option<To>,
}

#[derive(Clone, Copy, Debug, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum To {
    /// PNML, which can express every net
    #[value(alias = "xml")]
    Pnml,
    /// LoLA
    Lola,
    /// Tina's text
    #[value(alias = "tina")]
    Net,
    /// A picture for Graphviz
    #[value(alias = "gv")]
    Dot,
    /// A picture
    Svg,
}

#[derive(Serialize)]
struct Report {
    output: String,
    format: To,
    places: usize,
    transitions: usize,
    warnings: Vec<String>,
    /// What was written, if it goes to standard output.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
}

pub fn run(
    ConvertArgs { model, output, to }: &ConvertArgs,
    style: Style,
) -> Result<Status, Failure> {
    let name = output.display().to_string();
    let format = to.or_else(|| args::by_extension(output)).ok_or_else(|| Failure::Refused {
        file: name.clone(),
        reason: "end the name in .pnml, .lola, .net, .dot or .svg, or give the format with --to"
            .to_owned(),
    })?;
    let target = match format {
        To::Pnml => Target::Pnml,
        To::Lola => Target::Lola,
        To::Net => Target::Tina,
        To::Dot => Target::Dot,
        To::Svg => Target::Svg,
    };
    let Converted { text, places, transitions, warnings } =
        export::convert(model.draft()?, target)?;
    let warnings = output::warn(&warnings);
    let text =
        if name == "-" { Some(text) } else { output::write_file(output, &text).map(|()| None)? };
    style.print(&Report { output: name, format, places, transitions, warnings, text })?;
    Ok(Status::Answered)
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [places, transitions] =
            [self.places, self.transitions].map(|count| grouped(count as u64));
        match &self.text {
            Some(text) => out.write_str(text),
            None => writeln!(
                out,
                "wrote {}: {places} places, {transitions} transitions",
                printable(&self.output)
            ),
        }
    }
}
