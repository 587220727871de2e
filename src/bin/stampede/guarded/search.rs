//! How guarded commands were searched: with which symmetry or reductions, and whether it was compiled.

use std::fmt;

use serde::Serialize;
use stampede_engine::guarded::{Remarks, Renaming};
use stampede_frontends::murphi::Murphi;
use stampede_frontends::promela::Translation;

use crate::network::NetworkReport;
use crate::output::printable;

const BROKEN: &str = "a rule or a property tells its members apart, as `clear` does";
const TOO_ORDERED: &str = "a loop over it may do something else in another order";

/// Its keys stand among those of a report.
#[derive(Clone, Default, Serialize)]
pub struct SearchReport {
    /// States that differ only by a renaming of these scalarsets count as one.
    pub symmetry: Vec<String>,
    /// Those of them over which some loops are tried in every order.
    symmetry_in_every_order: Vec<String>,
    symmetry_unused: Vec<Unused>,
    #[serde(skip_serializing_if = "Option::is_none")]
    compiled: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    network: Option<NetworkReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reductions: Option<Vec<&'static str>>,
}

#[derive(Clone, Serialize)]
struct Unused {
    scalarset: String,
    reason: &'static str,
}

impl SearchReport {
    pub fn of_renaming(model: &Murphi, renaming: Renaming) -> Self {
        let unused = [(renaming.broken, BROKEN), (renaming.too_ordered, TOO_ORDERED)].map(
            |(sorts, reason)| {
                model
                    .sort_names(sorts)
                    .into_iter()
                    .map(move |scalarset| Unused { scalarset, reason })
            },
        );
        Self {
            symmetry: model.sort_names(renaming.renamed),
            symmetry_in_every_order: model.sort_names(renaming.ordered),
            symmetry_unused: unused.into_iter().flatten().collect(),
            compiled: None,
            reductions: None,
            network: model.network().map(NetworkReport::of),
        }
    }

    pub fn of(model: &Murphi, remarks: Remarks) -> Self {
        Self { compiled: Some(remarks.is_compiled), ..Self::of_renaming(model, remarks.renaming) }
    }

    pub fn of_promela(translation: &Translation, remarks: Option<Remarks>) -> Self {
        Self {
            compiled: remarks.map(|it| it.is_compiled),
            reductions: Some(translation.reductions.clone()),
            ..Self::default()
        }
    }

    /// Each line has a label of this width.
    pub fn write(&self, out: &mut fmt::Formatter<'_>, width: usize) -> fmt::Result {
        let mut line =
            |label: &str, text: String| writeln!(out, "{label:width$} {}", printable(&text));
        for (label, text) in self.network.iter().flat_map(NetworkReport::lines) {
            line(label, text)?;
        }
        let (all, ordered) = (self.symmetry.join(", "), self.symmetry_in_every_order.join(", "));
        match (all.is_empty(), ordered.is_empty()) {
            (true, _) => {}
            (_, true) => line("symmetry", all)?,
            _ => {
                line("symmetry", format!("{all} (with some loops over {ordered} in every order)"))?
            }
        }
        for Unused { scalarset, reason } in &self.symmetry_unused {
            line("symmetry", format!("not of {scalarset}: {reason}"))?;
        }
        self.reductions
            .iter()
            .filter(|it| !it.is_empty())
            .try_for_each(|it| line("reduced", it.join(", ")))?;
        if self.compiled == Some(false) { line("code", "interpreted".to_owned()) } else { Ok(()) }
    }
}
