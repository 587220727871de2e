//! The formats of models, and how a file's is found.

use crate::error::{Fault, Line, quoted};
use crate::text::Text;
use crate::xml::Document;
use crate::{aut, boolean, counters, fsp, lola, murphi, promela, tapaal, tina};

/// A format that models are read in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// PNML, in the standard's grammars or an editor's dialect.
    Pnml,
    /// The XML of TAPAAL's editor (`.tapn`) or of its engines.
    Tapaal,
    /// A project of GreatSPN's editor (`.PNPRO`).
    GreatSpn,
    /// LoLA's text.
    Lola,
    /// Tina's text (`.net`).
    Tina,
    /// A drawing of Tina's editor (`.ndr`).
    TinaDrawing,
    /// mist's `.spec`.
    Spec,
    /// bfc's thread transition systems (`.tts`).
    Tts,
    /// A branching vector addition system (`.bvas`), which only the command line decides.
    Bvas,
    /// A Boolean program (`.bp`), which only the command line checks.
    BooleanProgram,
    /// A labelled transition system in the Aldebaran format (`.aut`).
    Aut,
    /// Processes in FSP (`.lts` or `.fsp`).
    Fsp,
    /// Murphi (`.m`), which only the command line checks.
    Murphi,
    /// Promela (`.pml`), which only the command line checks.
    Promela,
}

impl Format {
    /// Its name on the command line and in JSON, which is also its usual extension.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pnml => "pnml",
            Self::Tapaal => "tapn",
            Self::GreatSpn => "pnpro",
            Self::Lola => "lola",
            Self::Tina => "net",
            Self::TinaDrawing => "ndr",
            Self::Spec => "spec",
            Self::Tts => "tts",
            Self::Bvas => "bvas",
            Self::BooleanProgram => "bp",
            Self::Aut => "aut",
            Self::Fsp => "fsp",
            Self::Murphi => "m",
            Self::Promela => "pml",
        }
    }

    /// The content decides. The extension only picks the reader that says what is wrong with it.
    pub(crate) fn detect(head: &str, extension: &str) -> Result<Self, Fault> {
        let all = [
            Self::Pnml,
            Self::Tapaal,
            Self::GreatSpn,
            Self::Lola,
            Self::Tina,
            Self::TinaDrawing,
            Self::Spec,
            Self::Tts,
            Self::Bvas,
            Self::BooleanProgram,
            Self::Aut,
            Self::Fsp,
            Self::Murphi,
            Self::Promela,
        ];
        let extension = match extension {
            "lts" => Self::Fsp.name(),
            "mur" | "murphi" => Self::Murphi.name(),
            "pm" | "prom" | "promela" | "spin" => Self::Promela.name(),
            _ => extension,
        };
        let named = all.into_iter().find(|format| format.name() == extension);
        let start = head.trim_start();
        if start.starts_with('<') {
            let named = named.filter(|it| matches!(it, Self::Tapaal | Self::GreatSpn));
            return Ok(Self::of_xml(head).or(named).unwrap_or(Self::Pnml));
        }
        let line = Line(1 + head[..head.len() - start.len()].matches('\n').count() as u64);
        if start.starts_with("|0|") {
            let advice = "open it in GreatSPN's editor and save it as .PNPRO or PNML";
            return Err(line.fault(format!("GreatSPN's old .net format is not read; {advice}")));
        }
        // Its macros and declarations can look like the start of several others.
        if promela::starts(head) || named == Some(Self::Promela) && !murphi::starts(head) {
            return Ok(Self::Promela);
        }
        let found = aut::starts(head)
            .then_some(Self::Aut)
            .or_else(|| murphi::starts(head).then_some(Self::Murphi))
            .or_else(|| fsp::starts(head).then_some(Self::Fsp))
            .or_else(|| lola::starts(head).then_some(Self::Lola))
            .or_else(|| tina::format_of(head))
            .or_else(|| counters::format_of(head))
            .or_else(|| boolean::starts(head).then_some(Self::BooleanProgram));
        found.or(named).ok_or_else(|| match start.lines().next() {
            None => Line(1).fault("the file is empty"),
            Some(first) => line.fault(format!(
                "this is not PNML, nor a net of TAPAAL, GreatSPN, LoLA or Tina, nor .spec, .tts, .bvas, .aut, FSP, Murphi, Promela or a Boolean program: it starts with {}",
                quoted(first)
            )),
        })
    }

    /// TAPAAL's files have PNML's root, so the first elements are looked at too.
    fn of_xml(head: &str) -> Option<Self> {
        let mut document = Document::new(Text::new(head.as_bytes()).ok()?);
        if document.child(None).ok()??.name() == "project" {
            return Some(Self::GreatSpn);
        }
        let mut depth = 1usize;
        while depth > 0 {
            match document.child(None).ok()? {
                None => depth -= 1,
                Some(element) if tapaal::is_own(&element, depth == 1) => return Some(Self::Tapaal),
                Some(element) if element.name() == "place" => break,
                Some(element) if matches!(element.name(), "net" | "page") => depth += 1,
                Some(_) => document.skip().ok()?,
            }
        }
        Some(Self::Pnml)
    }
}
