//! Coloured nets: the symmetric nets of the PNML standard, and their unfolding.
//!
//! Products are flattened, so a colour is a row of values of basic sorts, numbered as the digits
//! of one number. `terms` compiles the XML to rules, `bindings` finds the colours and bindings that
//! may occur, and `unfold` makes a plain net of those.

mod bag;
mod bindings;
mod facts;
mod guard;
mod rules;
mod sorts;
mod terms;
mod unfold;

pub(crate) use self::rules::{Rules, compile};
pub(crate) use self::sorts::Spelling;
pub(crate) use self::unfold::unfold;
use crate::error::{Fault, Line, quoted};
use crate::xml::Tree;

/// Of unfolded places, of bindings, and of the colours in one term.
const MOST_NODES: u64 = 5_000_000;
const MOST_ARCS: u64 = 40_000_000;

fn too_large(line: Line, most: u64, what: &str) -> Fault {
    line.fault(format!("the unfolding has more than {most} {what}, which is the limit"))
}

/// A sort, a marking, an inscription or a guard.
pub(crate) struct Annotation {
    /// As the editor shows it.
    #[cfg_attr(not(feature = "export"), expect(dead_code))]
    pub(crate) text: String,
    term: Tree,
    /// On an inhibitor arc: it limits the tokens of all colours together.
    pub(crate) counts_any_colour: bool,
}

impl Annotation {
    /// Reads a label into `slot`, which must still be empty.
    pub(crate) fn read_into(slot: &mut Option<Box<Self>>, mut label: Tree) -> Result<(), Fault> {
        let text = label.child("text").unwrap_or(&label).text.clone();
        let mut terms = Vec::new();
        for mut child in std::mem::take(&mut label.children) {
            match child.name() {
                "structure" => terms.append(&mut child.children),
                "text" | "graphics" | "toolspecific" => {}
                _ => return Err(child.not_read_in(&label)),
            }
        }
        while let [only] = &mut terms[..]
            && only.name() == "subterm"
        {
            terms = std::mem::take(&mut only.children);
        }
        let is_vacuous =
            text.is_empty() || (label.name() == "condition" && text.eq_ignore_ascii_case("true"));
        let problem = match terms.pop() {
            None if is_vacuous => return Ok(()),
            None => format!(
                "has the text {}, but no <structure> that says what it means",
                quoted(&text)
            ),
            Some(_) if slot.is_some() || !terms.is_empty() => "is given twice".to_owned(),
            Some(term) => {
                *slot = Some(Box::new(Self { text, term, counts_any_colour: false }));
                return Ok(());
            }
        };
        Err(label.line.fault(format!("{} {problem}", label.shown())))
    }
}
