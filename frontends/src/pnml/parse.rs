//! Walks the elements of a PNML document.

use std::borrow::Cow;
use std::io::Read;

use stampede_engine::Net;

use super::assemble::{Arc, Assembly, Sort};
use super::labels::{self, ArcKind, Value, is_decoration, not_read, unknown_attribute};
use crate::error::{Fault, Line, quoted};
use crate::xml::{Document, Element};

pub(super) fn parse(source: impl Read) -> Result<Net, Fault> {
    let mut parser = Parser { document: Document::new(source)?, assembly: Assembly::default() };
    parser.root()?;
    parser.assembly.finish()
}

struct Parser<R> {
    document: Document<R>,
    assembly: Assembly,
}

/// The attributes of a node or an arc, which may have no others.
fn attributes<'a, const N: usize>(
    element: &'a Element,
    names: [&str; N],
) -> Result<[Option<Cow<'a, str>>; N], Fault> {
    element.attributes(names, |name| Err(unknown_attribute(element, name)))
}

fn required<'a>(
    value: Option<Cow<'a, str>>,
    name: &str,
    element: &Element,
) -> Result<Cow<'a, str>, Fault> {
    let value = value.filter(|value| !value.trim().is_empty());
    value.ok_or_else(|| element.line.fault(format!("{} has no {name}", element.shown())))
}

fn check_net_type(net: &Element) -> Result<(), Fault> {
    let Some(uri) = net.attribute("type")? else { return Ok(()) };
    let kind = uri.trim().trim_end_matches('/').to_ascii_lowercase();
    match kind.rsplit('/').next() {
        Some("ptnet" | "ptnetb" | "pnmlcoremodel") => Ok(()),
        _ if kind == "p/t net" => Ok(()),
        _ => Err(net.line.fault(format!(
            "the net type {} is not read yet; place/transition nets (ptnet) are",
            quoted(&uri)
        ))),
    }
}

impl<R: Read> Parser<R> {
    /// Reads the children of `parent`. `read` returns false for one that it has not consumed.
    fn children(
        &mut self,
        parent: &Element,
        mut read: impl FnMut(&mut Self, &Element) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let (mut stray, is_node) =
            (String::new(), matches!(parent.name(), "place" | "transition" | "arc"));
        while let Some(child) = self.document.child(is_node.then_some(&mut stray))? {
            if read(self, &child)? {
                continue;
            } else if !is_decoration(child.name()) {
                return Err(not_read(&child, parent));
            }
            self.document.skip()?;
        }
        match stray.trim() {
            "" => Ok(()),
            text => Err(parent.line.fault(format!(
                "the text {} in {} is not read, and may change the net",
                quoted(text),
                parent.shown()
            ))),
        }
    }

    fn root(&mut self) -> Result<(), Fault> {
        let root = self.document.child(None)?;
        let root =
            root.ok_or_else(|| Line(1).fault("the file is empty: it holds no <pnml> element"))?;
        if root.name() != "pnml" {
            return Err(root
                .line
                .fault(format!("this is not PNML: it starts with {}", root.shown())));
        }
        let mut has_net = false;
        self.children(&root, |parser, child| match child.name() {
            "net" if has_net => {
                Err(child.line.fault("this is a second net; a file may hold only one"))
            }
            "net" => {
                has_net = true;
                check_net_type(child)?;
                parser.page(child).map(|()| true)
            }
            _ => Ok(false),
        })?;
        match self.document.child(None)? {
            Some(extra) => Err(extra.line.fault(format!("{} stands after </pnml>", extra.shown()))),
            None if has_net => Ok(()),
            None => Err(root.line.fault("<pnml> holds no <net>")),
        }
    }

    /// A page, or the net itself. The limit on nesting bounds the recursion.
    fn page(&mut self, page: &Element) -> Result<(), Fault> {
        self.children(page, |parser, child| {
            match child.name() {
                "page" => parser.page(child)?,
                "place" => parser.place(child)?,
                "transition" => parser.transition(child)?,
                "arc" => parser.arc(child)?,
                "referencePlace" => parser.reference(child, Sort::Place)?,
                "referenceTransition" => parser.reference(child, Sort::Transition)?,
                "toolspecific" if child.attribute("tool")?.as_deref() == Some("nupn") => {
                    parser.nupn()?
                }
                // Process miners list goal markings here, which change no run.
                "finalmarkings" => parser.document.skip()?,
                _ => return Ok(false),
            }
            Ok(true)
        })
    }

    fn place(&mut self, place: &Element) -> Result<(), Fault> {
        let [id] = attributes(place, ["id"])?;
        let id = required(id, "id", place)?;
        let (mut marking, mut capacity) = (None, None);
        self.children(place, |parser, child| {
            let value = match child.name() {
                "initialMarking" => &mut marking,
                "capacity" => &mut capacity,
                _ => return Ok(false),
            };
            labels::read_into(value, &mut parser.document, child).map(|()| true)
        })?;
        let tokens = marking.map_or(Ok(0), |value| value.tokens("initial marking"))?;
        // Editors write a capacity of 0 for none.
        let capacity =
            capacity.map(|value| value.tokens("capacity")).transpose()?.filter(|&it| it > 0);
        self.assembly.place(&id, tokens, capacity, place.line)
    }

    fn transition(&mut self, transition: &Element) -> Result<(), Fault> {
        let [id] = attributes(transition, ["id"])?;
        self.assembly.transition(&required(id, "id", transition)?, transition.line)?;
        self.children(transition, |_, _| Ok(false))
    }

    fn reference(&mut self, reference: &Element, sort: Sort) -> Result<(), Fault> {
        let [id, target] = attributes(reference, ["id", "ref"])?;
        let (id, target) = (required(id, "id", reference)?, required(target, "ref", reference)?);
        self.assembly.reference(&id, sort, &target, reference.line)?;
        self.children(reference, |_, _| Ok(false))
    }

    fn arc(&mut self, arc: &Element) -> Result<(), Fault> {
        let [id, source, target, kind] = attributes(arc, ["id", "source", "target", "type"])?;
        let source = self.assembly.symbol(&required(source, "source", arc)?);
        let target = self.assembly.symbol(&required(target, "target", arc)?);
        let (mut weight, mut kind) = (None, kind.map(|text| Value::new(&text, arc.line)));
        self.children(arc, |parser, child| {
            let value = match child.name() {
                "inscription" => &mut weight,
                "type" | "arctype" => &mut kind,
                _ => return Ok(false),
            };
            labels::read_into(value, &mut parser.document, child).map(|()| true)
        })?;
        let weight = weight.map_or(Ok(1), |value| value.tokens("weight"))?;
        let kind = kind.map_or(Ok(ArcKind::Normal), |value| value.arc_kind())?;
        self.assembly.arc(id.as_deref(), Arc { source, target, kind, weight, line: arc.line })
    }

    /// The units of a nested-unit net. They are only hints, so what is not understood is skipped.
    fn nupn(&mut self) -> Result<(), Fault> {
        self.each_named("structure", |parser, structure| {
            if !matches!(structure.attribute("safe")?.as_deref(), Some("true" | "1")) {
                return parser.document.skip();
            }
            parser.each_named("unit", |parser, _| {
                parser.each_named("places", |parser, places| {
                    parser.assembly.unit(parser.document.text(places)?.split_whitespace());
                    Ok(())
                })
            })
        })
    }

    fn each_named(
        &mut self,
        name: &str,
        mut read: impl FnMut(&mut Self, &Element) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        while let Some(child) = self.document.child(None)? {
            if child.name() == name { read(self, &child)? } else { self.document.skip()? }
        }
        Ok(())
    }
}
