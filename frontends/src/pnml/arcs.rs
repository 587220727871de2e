//! Arcs, in each editor's spelling.

use super::Parser;
use super::labels::{self, Value, pass_over, read_into, refuse_text};
use crate::colour::Annotation;
use crate::diagram::{ArcDetails, ArcKind};
use crate::error::{Fault, quoted};
use crate::geometry::Point;
use crate::wiring::{self, Wire};
use crate::xml::{Tree, filled};

/// PIPE and WoPeD give the corner of a node, not its centre, so bends are moved by this to match.
const PIPE_RADIUS: Point = Point::new(12.0, 12.0);
const WOPED_RADIUS: Point = Point::new(20.0, 20.0);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Normal,
    Special(ArcKind),
    /// An input and an output.
    BothWays,
    /// It only stops and starts a transition's clock.
    Stopwatch,
}

fn meaning(Value { text, line }: &Value) -> Result<Meaning, Fault> {
    Ok(match &*text.to_ascii_lowercase() {
        "normal" | "regular" => Meaning::Normal,
        "read" | "test" => Meaning::Special(ArcKind::Read),
        "inhibitor" | "inhibition" | "inhibit" | "tapninhibitor" => {
            Meaning::Special(ArcKind::Inhibitor)
        }
        "reset" => Meaning::Special(ArcKind::Reset),
        "biflow" => Meaning::BothWays,
        "stopwatch" | "stopwatch-inhibitor" => Meaning::Stopwatch,
        _ => {
            return Err(line.fault(format!(
                "the arc type {} is not known; normal, read, test, inhibitor and reset are",
                quoted(text)
            )));
        }
    })
}

fn bends(arc: &Tree) -> Vec<Point> {
    let path: Vec<_> = arc.all("arcpath").filter_map(|it| Point::of(it, ["x", "y"])).collect();
    if let [_, bends @ .., _] = &path[..] {
        return bends.iter().map(|&bend| bend - PIPE_RADIUS).collect();
    }
    let is_woped =
        |data: &Tree| data.attribute("tool").is_ok_and(|it| it.as_deref() == Some("WoPeD"));
    let shift = if arc.all("toolspecific").any(is_woped) { WOPED_RADIUS } else { Point::ZERO };
    arc.all("graphics").flat_map(labels::positions).map(|bend| bend - shift).collect()
}

impl Parser<'_, '_> {
    pub(super) fn arc(&mut self, mut tree: Tree) -> Result<(), Fault> {
        refuse_text(&tree)?;
        let (line, bends, children) = (tree.line, bends(&tree), std::mem::take(&mut tree.children));
        let [id, source, target, typed, weight] =
            tree.only(["id", "source", "target", "type", "weight"], &[&["name"]])?;
        let source = self.wiring.symbol(tree.present(&source, "source")?);
        let target = self.wiring.symbol(tree.present(&target, "target")?);
        let [mut kind, mut weight] =
            [&typed, &weight].map(|it| filled(it).map(|it| Value::new(it, line)));
        let (mut inscription, mut is_pipe, mut is_prom) = (None, false, false);
        let warnings = &mut self.context.warnings;
        for child in children {
            is_prom |= child.name() == "arctype";
            match child.name() {
                "inscription" => read_into(&mut weight, &child)?,
                "type" | "arctype" => read_into(&mut kind, &child)?,
                "hlinscription" => Annotation::read_into(&mut inscription, child)?,
                "arcpath" | "tagged" => is_pipe = true,
                "toolspecific" => {
                    let words = ["inhibit", "reset", "readarc", "testarc"];
                    labels::warn_of_tool_data(&child, &words, "the type of an arc", warnings);
                }
                _ => pass_over(&child, &tree)?,
            }
        }
        let has_weight = weight.is_some();
        let mut weight = weight.map_or(Ok(1), |value| self.token_class.tokens(&value, "weight"))?;
        let meaning = kind.as_ref().map_or(Ok(Meaning::Normal), meaning)?;
        let kind = if let Meaning::Special(kind) = meaning { Some(kind) } else { None };
        if kind == Some(ArcKind::Inhibitor) {
            weight = weight.max(is_pipe.into());
            if weight > 1 && (is_pipe || is_prom) {
                let text = "an inhibitor arc blocks from its weight on, though PIPE and ProM let one token block";
                warnings.add(line, text);
            }
            // TAPAAL's spelling, and with it TAPAAL's meaning.
            inscription = inscription.filter(|_| !(typed.is_some() && has_weight));
            inscription.iter_mut().for_each(|it| it.counts_any_colour = typed.is_some());
        }
        // Editors repeat the ids of arcs. Only a copy of an arc is in doubt: it may be meant once.
        if let Some(id) = filled(&id)
            && let Some(first) = self.arc_ids.insert((id.into(), [source, target], kind), line)
        {
            return Err(wiring::duplicate(id, first, line));
        }
        let details = ArcDetails { bends, inscription: inscription.map(|it| *it) };
        match meaning {
            Meaning::Stopwatch => {
                warnings.untimed(line, "stopwatch arcs");
                return Ok(());
            }
            Meaning::BothWays if details.inscription.is_some() => {
                return Err(line.fault("a coloured arc cannot run both ways"));
            }
            Meaning::BothWays => {
                let back =
                    Wire { source: target, target: source, kind, weight, details: None, line };
                self.wiring.wires.push(back);
            }
            Meaning::Normal | Meaning::Special(_) => {}
        }
        self.wiring.wires.push(Wire {
            source,
            target,
            kind,
            weight,
            details: details.boxed(),
            line,
        });
        Ok(())
    }
}
