//! Streaming XML, one element at a time. Only the five predefined entities and character
//! references are resolved; a document type is passed over, and nothing is ever fetched.

mod tree;

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::escape::{EscapeError, resolve_predefined_entity};
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Error, Reader, XmlVersion};

pub(crate) use self::tree::Tree;
use crate::error::{Fault, Line, quoted, shortened};
use crate::text::Text;

const DEEPEST_NESTING: usize = 256;
/// Checking that attributes differ takes quadratic time.
const MOST_ATTRIBUTES: usize = 256;

/// A start tag. Whoever gets one must read its content to the end, or skip it.
pub(crate) struct Element {
    tag: BytesStart<'static>,
    /// Where the local name lies in the tag. It is asked for again and again.
    name: Range<usize>,
    pub(crate) line: Line,
}

impl Element {
    /// The name without its namespace prefix.
    pub(crate) fn name(&self) -> &str {
        &self.tag[self.name.clone()]
    }

    /// The element as messages name it.
    pub(crate) fn shown(&self) -> String {
        format!("<{}>", shortened(self.name()).escape_debug())
    }

    /// The values of the `wanted` attributes. `on_other` gets the name of each other one, but for
    /// namespaces and those of other vocabularies that cannot be taken for a wanted one.
    pub(crate) fn attributes<const N: usize>(
        &self,
        wanted: [&str; N],
        on_other: impl Fn(&str) -> Result<(), Fault>,
    ) -> Result<[Option<Cow<'_, str>>; N], Fault> {
        let mut values = [const { None }; N];
        for (count, attribute) in self.tag.attributes().enumerate() {
            let attribute = attribute.map_err(|error| self.line.fault(explain(&error.into())))?;
            let name = attribute.key.into_inner();
            if count >= MOST_ATTRIBUTES {
                return Err(self
                    .line
                    .fault("a tag has more than 256 attributes, which is the limit"));
            } else if let Some(index) = wanted.iter().position(|&it| it == name) {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0);
                values[index] = Some(value.map_err(|error| self.line.fault(explain(&error)))?);
            } else if attribute.key.as_namespace_binding().is_none()
                && name
                    .split_once(':')
                    .is_none_or(|(_, local)| local != "id" && wanted.contains(&local))
            {
                on_other(name)?;
            }
        }
        Ok(values)
    }

    /// The value of one attribute, whatever others there are.
    pub(crate) fn attribute(&self, name: &str) -> Result<Option<Cow<'_, str>>, Fault> {
        self.attributes([name], |_| Ok(())).map(|[value]| value)
    }

    /// The values of the `wanted` attributes. Any other, but for the `harmless` ones, is refused.
    pub(crate) fn only<const N: usize>(
        &self,
        wanted: [&str; N],
        harmless: &[&[&str]],
    ) -> Result<[Option<Cow<'_, str>>; N], Fault> {
        self.attributes(wanted, |name| match harmless.iter().any(|it| it.contains(&name)) {
            true => Ok(()),
            false => Err(self.line.fault(format!(
                "the attribute {} of {} is not read, and may change the net",
                quoted(name),
                self.shown()
            ))),
        })
    }

    /// The value of the attribute `name`, without the space round it, if there is more than space.
    pub(crate) fn present<'v>(
        &self,
        value: &'v Option<Cow<'_, str>>,
        name: &str,
    ) -> Result<&'v str, Fault> {
        filled(value).ok_or_else(|| self.line.fault(format!("{} has no {name}", self.shown())))
    }

    pub(crate) fn required(&self, name: &str) -> Result<String, Fault> {
        self.present(&self.attribute(name)?, name).map(str::to_owned)
    }

    /// The fault of an element that is not understood.
    pub(crate) fn not_read_in(&self, parent: &Self) -> Fault {
        let (shown, parent) = (self.shown(), parent.shown());
        self.line.fault(format!("{shown} in {parent} is not read, and may change the net"))
    }
}

pub(crate) struct Document<'a> {
    reader: Reader<Text<'a>>,
    buffer: Vec<u8>,
    depth: usize,
}

impl<'a> Document<'a> {
    pub(crate) fn new(text: Text<'a>) -> Self {
        let mut reader = Reader::from_reader(text);
        reader.config_mut().expand_empty_elements = true;
        Self { reader, buffer: Vec::new(), depth: 0 }
    }

    pub(crate) fn source(&self) -> &Text<'a> {
        self.reader.get_ref()
    }

    /// The one root element, which must be `name`, the root of `format`.
    pub(crate) fn root(&mut self, name: &str, format: &str) -> Result<Element, Fault> {
        match self.child(None)? {
            None => Err(Line(1).fault(format!("the file is empty: it holds no <{name}> element"))),
            Some(root) if root.name() == name => Ok(root),
            Some(root) => Err(root
                .line
                .fault(format!("this is not {format}: it starts with {}", root.shown()))),
        }
    }

    /// Checks that nothing follows the root.
    pub(crate) fn end(&mut self) -> Result<(), Fault> {
        self.child(None)?.map_or(Ok(()), |extra| {
            Err(extra.line.fault(format!("{} stands after the end of the document", extra.shown())))
        })
    }

    pub(crate) fn line(&mut self) -> Line {
        self.reader.get_mut().line()
    }

    /// Half of all events would be the space between two tags.
    fn skip_indent(&mut self) {
        self.reader.get_mut().skip_space_before(b'<');
    }

    /// The next child of the open element, or `None` at its end. The text before it is added to
    /// `text`, if that is given. Outside all elements, the children are the roots.
    pub(crate) fn child(
        &mut self,
        mut text: Option<&mut String>,
    ) -> Result<Option<Element>, Fault> {
        if text.is_none() {
            self.skip_indent();
        }
        loop {
            let line = self.line();
            self.reader.get_mut().start_token();
            self.buffer.clear();
            let event = match self.reader.read_event_into(&mut self.buffer) {
                Ok(event) => event,
                Err(Error::Io(cause)) => return Err(self.line().fault(cause)),
                Err(error) => return Err(line.fault(explain(&error))),
            };
            let piece = match event {
                Event::Start(_) if self.depth == DEEPEST_NESTING => {
                    return Err(
                        line.fault("elements are nested more than 256 deep, which is the limit")
                    );
                }
                Event::Start(tag) => {
                    self.depth += 1;
                    let end = tag.name().into_inner().len();
                    let name = end - tag.local_name().into_inner().len()..end;
                    return Ok(Some(Element { tag: tag.into_owned(), name, line }));
                }
                Event::End(_) => {
                    self.depth -= 1;
                    return Ok(None);
                }
                Event::Eof if self.depth == 0 => return Ok(None),
                Event::Eof => {
                    return Err(line.fault("the file ends inside an element; is it cut short?"));
                }
                Event::Text(piece) => piece.into_inner(),
                Event::CData(piece) => piece.into_inner(),
                Event::GeneralRef(entity) => resolve(&entity).map_err(|cause| line.fault(cause))?,
                _ => continue,
            };
            // DOS editors end a file with control-Z.
            let is_filler = |c: char| c.is_whitespace() || c == '\x1a';
            if self.depth == 0
                && let Some(at) = piece.find(|c| !is_filler(c))
            {
                let line = Line(line.0 + piece[..at].matches('\n').count() as u64);
                let stray = quoted(piece[at..].lines().next().unwrap_or_default());
                return Err(
                    line.fault(format!("this is not XML: {stray} stands outside any element"))
                );
            } else if let Some(text) = &mut text {
                text.push_str(&piece);
            }
        }
    }

    /// Passes over the rest of the open element.
    pub(crate) fn skip(&mut self) -> Result<(), Fault> {
        let depth = self.depth;
        while self.depth >= depth {
            self.child(None)?;
        }
        Ok(())
    }

    /// The rest of `element`, which must be text.
    pub(crate) fn text(&mut self, element: &Element) -> Result<String, Fault> {
        let mut text = String::new();
        match self.child(Some(&mut text))? {
            None => Ok(text),
            Some(child) => Err(child.line.fault(format!(
                "{} must hold text, not {}",
                element.shown(),
                child.shown()
            ))),
        }
    }
}

/// An attribute's value without the space round it, unless that leaves nothing.
pub(crate) fn filled<'v>(value: &'v Option<Cow<'_, str>>) -> Option<&'v str> {
    value.as_deref().map(str::trim).filter(|value| !value.is_empty())
}

fn resolve(entity: &BytesRef<'_>) -> Result<Cow<'static, str>, String> {
    match entity.resolve_char_ref().map_err(|error| explain(&error))? {
        Some(character) => Ok(character.to_string().into()),
        None => resolve_predefined_entity(entity).map(Cow::from).ok_or_else(|| unexpanded(entity)),
    }
}

fn unexpanded(entity: &str) -> String {
    format!("the entity {} is not one of XML's five, and others are never expanded", quoted(entity))
}

fn explain(error: &Error) -> String {
    match error {
        Error::Escape(EscapeError::UnrecognizedEntity(_, entity)) => unexpanded(entity),
        _ => format!("malformed XML: {}", shortened(&error.to_string())),
    }
}
