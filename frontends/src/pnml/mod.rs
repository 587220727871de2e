//! Reads PNML (ISO/IEC 15909-2) and the dialects of editors: the document and its pages.
//!
//! What is known not to change the net is passed over. Anything else that is not understood could
//! change it, so it is refused by name.

mod arcs;
mod labels;
mod nodes;

use ahash::{AHashMap, AHashSet};

use self::labels::{TokenClass, is_decoration};
use self::nodes::Rank;
use crate::diagram::{ArcKind, Diagram, Page};
use crate::error::{Fault, Line, quoted};
use crate::reader::Context;
use crate::wiring::{End, Side, Symbol, Wiring};
use crate::xml::{Document, Element, filled};

/// The last parts of the types under which editors save what is read here, in lower case.
#[rustfmt::skip]
const NET_TYPES: &[&str] = &[
    "ptnet", "ptnetb", "pnmlcoremodel", "t net", "basicpnml.rng", "epnml-1.1", "tpn", "inhibitorptnet",
    "resetptnet", "resetinhibitorptnet", "symmetricnet", "pt-hlpng", "highlevelnet",
];

pub(crate) fn read(
    document: &mut Document<'_>,
    context: &mut Context<'_>,
) -> Result<Diagram, Fault> {
    let root = document.root("pnml", "PNML")?;
    let mut diagram = Diagram::default();
    while let Some(child) = document.child(None)? {
        match child.name() {
            "net" if context.takes_net(filled(&child.attribute("id")?), child.line) => {
                diagram = Parser::new(context).net(document, &child)?;
            }
            name if name == "net" || is_decoration(name) => document.skip()?,
            _ => return Err(child.not_read_in(&root)),
        }
    }
    if context.has_seen_net() { Ok(diagram) } else { Err(root.line.fault("<pnml> holds no <net>")) }
}

/// An arc's id, ends and kind.
type ArcKey = (Box<str>, [Symbol; 2], Option<ArcKind>);

/// Where a node stands.
#[derive(Clone, Copy, Default)]
struct Scope {
    page: Page,
    /// In WoPeD's net within a page, which repeats the places at its border.
    is_subprocess: bool,
}

struct Parser<'a, 'c> {
    context: &'a mut Context<'c>,
    diagram: Diagram,
    wiring: Wiring,
    pages: u32,
    /// The transitions that a subprocess stands for.
    refined: AHashSet<String>,
    arc_ids: AHashMap<ArcKey, Line>,
    token_class: TokenClass,
    first_rank: Option<Rank>,
}

impl<'a, 'c> Parser<'a, 'c> {
    fn new(context: &'a mut Context<'c>) -> Self {
        Self {
            context,
            diagram: Diagram::default(),
            wiring: Wiring::default(),
            pages: 0,
            refined: AHashSet::new(),
            arc_ids: AHashMap::new(),
            token_class: TokenClass::default(),
            first_rank: None,
        }
    }

    fn net(mut self, document: &mut Document<'_>, net: &Element) -> Result<Diagram, Fault> {
        if let Some(uri) = filled(&net.attribute("type")?) {
            let kind = uri.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
            if !NET_TYPES.contains(&&*kind.to_lowercase()) {
                let text = format!(
                    "the net type {} is not known; the usual firing rule is used",
                    quoted(uri)
                );
                self.context.warnings.add(net.line, text);
            }
        }
        self.page(document, net, Scope::default())?;
        let Self { mut diagram, wiring, refined, arc_ids, .. } = self;
        drop(arc_ids);
        wiring.finish(&mut diagram)?;
        if !refined.is_empty() {
            diagram.retain_transitions(|it| !refined.contains(&it.node.id));
        }
        Ok(diagram)
    }

    /// A page or a net. The limit on nesting bounds the recursion.
    fn page(
        &mut self,
        document: &mut Document<'_>,
        page: &Element,
        scope: Scope,
    ) -> Result<(), Fault> {
        while let Some(child) = document.child(None)? {
            match child.name() {
                "page" => {
                    self.pages += 1;
                    self.page(document, &child, Scope { page: Page(self.pages), ..scope })?;
                }
                "net" if page.name() == "page" => self.subprocess(document, page, &child, scope)?,
                "place" => self.place(document.tree(child)?, scope)?,
                "transition" => self.transition(document.tree(child)?, scope)?,
                "arc" => self.arc(document.tree(child)?)?,
                "referencePlace" => self.reference(&document.tree(child)?, Side::Place)?,
                "referenceTransition" => {
                    self.reference(&document.tree(child)?, Side::Transition)?
                }
                "declaration" => self.diagram.declarations.push(document.tree(child)?),
                "toolspecific" if child.attribute("tool")?.as_deref() == Some("nupn") => {
                    self.nupn(document)?;
                }
                "toolspecific" => {
                    let (words, what) =
                        (["priorit", "capacit", "inhibit"], "priorities, capacities or inhibitors");
                    labels::warn_of_tool_data(
                        &document.tree(child)?,
                        &words,
                        what,
                        &mut self.context.warnings,
                    );
                }
                // PIPE's colours, notes, queries and rates, and the goals of process miners.
                "token"
                | "tokenclass"
                | "labels"
                | "stategroup"
                | "definition"
                | "finalmarkings"
                | "custom_distribution" => {
                    document.skip()?;
                }
                name if is_decoration(name) => document.skip()?,
                _ => return Err(child.not_read_in(page)),
            }
        }
        Ok(())
    }

    /// WoPeD refines a transition by a net in a page that has the transition's id.
    fn subprocess(
        &mut self,
        document: &mut Document<'_>,
        page: &Element,
        net: &Element,
        scope: Scope,
    ) -> Result<(), Fault> {
        let (id, before) = (page.required("id")?, self.diagram.transitions.len());
        if !matches!(self.wiring.declared(&id), Some(End::Transition(_))) {
            return Err(net.line.fault("this <net> stands in a page that refines no transition"));
        }
        self.page(document, net, Scope { is_subprocess: true, ..scope })?;
        if self.diagram.transitions.len() > before {
            self.refined.insert(id);
        }
        Ok(())
    }

    /// The units of a nested-unit net. They are only hints, so what is not understood is skipped.
    fn nupn(&mut self, document: &mut Document<'_>) -> Result<(), Fault> {
        while let Some(structure) = document.child(None)? {
            if !matches!(structure.attribute("safe")?.as_deref(), Some("true" | "1")) {
                document.skip()?;
                continue;
            }
            while let Some(unit) = document.child(None)? {
                let unit = document.tree(unit)?;
                let ids = unit.all("places").flat_map(|places| places.text.split_whitespace());
                let places: Vec<_> = ids.map(|id| self.wiring.symbol(id)).collect();
                self.wiring.units.extend((!places.is_empty()).then_some(places));
            }
        }
        Ok(())
    }
}
