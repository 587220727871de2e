//! The `.net` format. Declarations add up, and a node exists once it is named.

use std::borrow::Cow;

use ahash::AHashMap;

use super::words::{Kind, Token, Words};
use super::{KEYWORDS, guard_kind, number};
use crate::diagram::{ArcKind, Diagram, Node, Place, PlaceAt, Transition, TransitionAt};
use crate::error::{Fault, Line, Warnings, quoted};

pub(crate) fn read_net(text: &str, warnings: &mut Warnings) -> Result<Diagram, Fault> {
    let mut words = Words::of_net(text);
    let mut parser = Parser {
        token: words.next()?,
        words,
        warnings,
        diagram: Diagram::default(),
        places: AHashMap::new(),
        transitions: AHashMap::new(),
    };
    if parser.token.kind == Kind::End {
        return Err(Line(1).fault("the file is empty"));
    }
    let mut labels = Vec::new();
    while parser.token.kind != Kind::End {
        let expected = "a declaration (tr, pl, pr, lb, nt or net)";
        let keyword = parser.keyword().ok_or_else(|| parser.token.unexpected(expected))?;
        parser.advance()?;
        match keyword {
            "tr" => parser.declare_transition()?,
            "pl" => parser.declare_place()?,
            "pr" => parser.priorities()?,
            "lb" => labels.push((parser.text("a node")?, parser.text("a label")?)),
            "nt" => ["a note", "0 or 1", "a text"]
                .iter()
                .try_for_each(|it| parser.text(it).map(drop))?,
            _ => drop(parser.text("the name of the net")?),
        }
    }
    let Parser { mut diagram, places, transitions, .. } = parser;
    for (node, label) in labels {
        if let Some(at) = transitions.get(&node) {
            diagram.transitions[at.0 as usize].node.set_label(&label);
        } else if let Some(at) = places.get(&node) {
            diagram.places[at.0 as usize].node.set_label(&label);
        }
    }
    Ok(diagram)
}

struct Parser<'a, 'w> {
    words: Words<'a>,
    token: Token<'a>,
    warnings: &'w mut Warnings,
    diagram: Diagram,
    places: AHashMap<Cow<'a, str>, PlaceAt>,
    transitions: AHashMap<Cow<'a, str>, TransitionAt>,
}

impl<'a> Parser<'a, '_> {
    fn advance(&mut self) -> Result<Token<'a>, Fault> {
        let next = self.words.next()?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    fn keyword(&self) -> Option<&'static str> {
        let Token { kind, text, starts_line, .. } = &self.token;
        let is_it = |keyword: &&str| {
            text == keyword || (*starts_line && text.eq_ignore_ascii_case(keyword))
        };
        KEYWORDS.into_iter().find(is_it).filter(|_| *kind == Kind::Word)
    }

    fn is_at_name(&self) -> bool {
        matches!(self.token.kind, Kind::Word | Kind::Braced) && self.keyword().is_none()
    }

    fn eat(&mut self, signs: &[&'static str]) -> Result<Option<&'static str>, Fault> {
        let sign =
            signs.iter().find(|sign| self.token.kind == Kind::Sign && self.token.text == **sign);
        sign.map(|&sign| self.advance().map(|_| sign)).transpose()
    }

    fn expect(&mut self, signs: &[&'static str]) -> Result<&'static str, Fault> {
        let expected = || Vec::from_iter(signs.iter().map(|it| quoted(it))).join(" or ");
        self.eat(signs)?.ok_or_else(|| self.token.unexpected(&expected()))
    }

    /// Where only a name can stand, a keyword on the same line is one.
    fn text(&mut self, expected: &str) -> Result<Cow<'a, str>, Fault> {
        if self.is_at_name() || (self.token.kind == Kind::Word && !self.token.starts_line) {
            self.advance().map(|token| token.text)
        } else {
            Err(self.token.unexpected(expected))
        }
    }

    fn number(&mut self, what: &str) -> Result<u64, Fault> {
        let line = self.token.line;
        number(&self.text("a number")?, what, line)
    }

    fn place(&mut self) -> Result<PlaceAt, Fault> {
        let (line, name) = (self.token.line, self.text("a place")?);
        if let Some(&known) = self.places.get(&name) {
            return Ok(known);
        }
        let at =
            self.diagram.add_place(Place { node: Node::new(&name, line), ..Place::default() })?;
        Ok(*self.places.entry(name).or_insert(at))
    }

    fn transition(&mut self) -> Result<TransitionAt, Fault> {
        let (line, name) = (self.token.line, self.text("a transition")?);
        if let Some(&known) = self.transitions.get(&name) {
            return Ok(known);
        }
        let node = Node::new(&name, line);
        let at = self.diagram.add_transition(Transition { node, ..Transition::default() })?;
        Ok(*self.transitions.entry(name).or_insert(at))
    }

    fn label(&mut self) -> Result<Option<Cow<'a, str>>, Fault> {
        self.eat(&[":"])?.map(|_| self.text("a label")).transpose()
    }

    fn declare_transition(&mut self) -> Result<(), Fault> {
        let transition = self.transition()?;
        if let Some(label) = self.label()? {
            self.diagram.transitions[transition.0 as usize].node.set_label(&label);
        }
        let line = self.token.line;
        if let Some(opener) = self.eat(&["[", "]"])? {
            let earliest = self.number("time")?;
            self.expect(&[","])?;
            let is_endless = self.token.text.eq_ignore_ascii_case("w");
            if is_endless { self.advance().map(drop) } else { self.number("time").map(drop) }?;
            self.expect(&["[", "]"])?;
            if (opener, earliest, is_endless) != ("[", 0, true) {
                self.warnings.untimed(line, "time intervals");
            }
        }
        self.arcs(|parser, is_left| {
            let place = parser.place()?;
            parser.arc(place, transition, is_left)
        })
    }

    fn declare_place(&mut self) -> Result<(), Fault> {
        let at = self.place()?;
        if let Some(label) = self.label()? {
            self.diagram.places[at.0 as usize].node.set_label(&label);
        }
        let line = self.token.line;
        if self.eat(&["("])?.is_some() {
            let (tokens, place) =
                (self.number("marking")?, &mut self.diagram.places[at.0 as usize]);
            // Readers of the format disagree on whether the two add up.
            if std::mem::replace(&mut place.tokens, tokens) > 0 {
                return Err(
                    line.fault(format!("the place {} is marked twice", quoted(&place.node.id)))
                );
            }
            self.expect(&[")"])?;
        }
        self.arcs(|parser, is_left| {
            let transition = parser.transition()?;
            parser.arc(at, transition, !is_left)
        })
    }

    /// Nothing, or two lists with an arrow between them. `item` is told if it is left of that.
    fn arcs(
        &mut self,
        mut item: impl FnMut(&mut Self, bool) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if !self.is_at_name() && self.token.kind != Kind::Sign {
            return Ok(());
        }
        while self.is_at_name() {
            item(self, true)?;
        }
        self.expect(&["->"])?;
        while self.is_at_name() {
            item(self, false)?;
        }
        Ok(())
    }

    fn arc(
        &mut self,
        place: PlaceAt,
        transition: TransitionAt,
        is_from_place: bool,
    ) -> Result<(), Fault> {
        let line = self.token.line;
        let sign = self.eat(if is_from_place { &["*", "?", "?-", "!", "!-"] } else { &["*"] })?;
        let weight = if sign.is_some() { self.number("weight")? } else { 1 };
        let kind = match is_from_place {
            true => guard_kind(sign.unwrap_or("*"), line, self.warnings),
            false => Some(ArcKind::Output),
        };
        kind.inspect(|&kind| self.diagram.join(place, transition, kind, weight));
        Ok(())
    }

    fn priorities(&mut self) -> Result<(), Fault> {
        self.warnings.untimed(self.token.line, "priorities");
        for is_left in [true, false] {
            self.transition()?;
            while self.is_at_name() {
                self.transition()?;
            }
            if is_left {
                self.expect(&["<", ">"])?;
            }
        }
        Ok(())
    }
}
