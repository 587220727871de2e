//! Reads the nets of LoLA 2. Its formulas are read in `property`.

mod words;

use ahash::AHashMap;

pub(crate) use self::words::{MARKS, Words};
use crate::diagram::{self, ArcKind, Diagram, Fairness, Node, Place, PlaceAt, Transition};
use crate::error::{Fault, Line, quoted};
use crate::wiring::duplicate;

pub(crate) const KEYWORDS: [&str; 9] =
    ["PLACE", "SAFE", "MARKING", "TRANSITION", "STRONG", "WEAK", "FAIR", "CONSUME", "PRODUCE"];

/// Whether a text starts as a net does.
pub(crate) fn starts(head: &str) -> bool {
    Words::new(head).next().is_ok_and(|word| head[word].eq_ignore_ascii_case("PLACE"))
}

pub(crate) fn read(text: &str) -> Result<Diagram, Fault> {
    let mut parser = Parser {
        text,
        words: Words::new(text),
        word: "",
        start: 0,
        line: Line(1),
        is_upper_case: true,
        diagram: Diagram::default(),
        places: AHashMap::new(),
    };
    parser.advance()?;
    parser.is_upper_case = parser.word == "PLACE";
    parser.places()?;
    for (place, tokens, line) in parser.weighted_places("marking")? {
        let place = &mut parser.diagram.places[place.0 as usize];
        let sum = place.tokens.saturating_add(tokens);
        place.tokens = diagram::tokens(&sum.to_string(), "marking", line)?;
    }
    while !parser.word.is_empty() {
        parser.transition()?;
    }
    Ok(parser.diagram)
}

struct Parser<'a> {
    text: &'a str,
    words: Words<'a>,
    /// The next word, its first byte and its line.
    word: &'a str,
    start: usize,
    line: Line,
    /// Where the keywords are in upper case, as LoLA wants them, `marking` is a name.
    is_upper_case: bool,
    diagram: Diagram,
    places: AHashMap<&'a str, PlaceAt>,
}

impl<'a> Parser<'a> {
    fn advance(&mut self) -> Result<(), Fault> {
        let word = self.words.next();
        let start = match &word {
            Ok(word) if word.is_empty() => self.start,
            Ok(word) => word.start,
            Err(comment) => *comment,
        };
        self.line.0 +=
            memchr::memchr_iter(b'\n', &self.text.as_bytes()[self.start..start]).count() as u64;
        self.start = start;
        self.word =
            &self.text[word.map_err(|_| self.line.fault("this comment is never closed"))?];
        Ok(())
    }

    fn is(&self, word: &str) -> bool {
        self.word == word || (!self.is_upper_case && self.word.eq_ignore_ascii_case(word))
    }

    fn eat(&mut self, word: &str) -> Result<bool, Fault> {
        if self.is(word) { self.advance().map(|()| true) } else { Ok(false) }
    }

    /// For where no name can stand, so the case does not matter.
    fn expect(&mut self, word: &str) -> Result<(), Fault> {
        if self.word.eq_ignore_ascii_case(word) {
            self.advance()
        } else {
            Err(self.unexpected(&quoted(word)))
        }
    }

    fn unexpected(&self, expected: &str) -> Fault {
        self.line.fault(match self.word {
            "" if self.start == 0 => "the file is empty".to_owned(),
            "" => format!("expected {expected}, but the file ends; is it cut short?"),
            "SORT" | "FUNCTION" | "VAR" | "GUARD" => {
                "the high-level nets of LoLA 1 are not read".to_owned()
            }
            "FORMULA" | "ANALYSE" => {
                "a task within the net is not read; give it a file of its own".to_owned()
            }
            word => format!("expected {expected}, not {}", quoted(word)),
        })
    }

    fn name(&mut self, expected: &str) -> Result<(&'a str, Line), Fault> {
        let (name, line) = (self.word, self.line);
        if name.is_empty() || name.starts_with(MARKS) || KEYWORDS.contains(&name) {
            return Err(self.unexpected(expected));
        }
        self.advance().map(|()| (name, line))
    }

    /// Items with commas between them, up to a semicolon.
    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Result<(), Fault>) -> Result<(), Fault> {
        while !self.eat(";")? {
            item(self)?;
            if !self.eat(",")? && !self.is(";") {
                return Err(self.unexpected("\",\" or \";\""));
            }
        }
        Ok(())
    }

    fn places(&mut self) -> Result<(), Fault> {
        self.expect("PLACE")?;
        while !self.eat("MARKING")? {
            // A promise about bounds. It blocks no transition, and is not relied on.
            if self.eat("SAFE")? && !self.eat(":")? {
                let (bound, line) = self.name("a bound")?;
                diagram::tokens(bound, "bound", line)?;
                self.expect(":")?;
            }
            self.list(|parser| {
                let (name, line) = parser.name("a place or MARKING")?;
                let place = parser
                    .diagram
                    .add_place(Place { node: Node::new(name, line), ..Place::default() })?;
                let first = parser.places.insert(name, place);
                first.map_or(Ok(()), |first| {
                    Err(duplicate(name, parser.diagram.place(first).node.line, line))
                })
            })?;
        }
        Ok(())
    }

    /// `what` names the numbers in messages.
    fn weighted_places(&mut self, what: &str) -> Result<Vec<(PlaceAt, u64, Line)>, Fault> {
        let mut items = Vec::new();
        self.list(|parser| {
            let (name, line) = parser.name("a place")?;
            let unknown = || line.fault(format!("{} is not among the places", quoted(name)));
            let place = *parser.places.get(name).ok_or_else(unknown)?;
            let (number, line) =
                if parser.eat(":")? { parser.name("a number")? } else { ("1", line) };
            items.push((place, diagram::tokens(number, what, line)?, line));
            Ok(())
        })?;
        Ok(items)
    }

    fn transition(&mut self) -> Result<(), Fault> {
        self.expect("TRANSITION")?;
        let (name, line) = self.name("the name of a transition")?;
        let mut transition = Transition { node: Node::new(name, line), ..Transition::default() };
        for (word, fairness) in [("WEAK", Fairness::Weak), ("STRONG", Fairness::Strong)] {
            if transition.fairness.is_none() && self.eat(word)? {
                self.expect("FAIR")?;
                transition.fairness = Some(fairness);
            }
        }
        let transition = self.diagram.add_transition(transition)?;
        for (word, kind) in [("CONSUME", ArcKind::Input), ("PRODUCE", ArcKind::Output)] {
            self.expect(word)?;
            for (place, weight, _) in self.weighted_places("weight")? {
                self.diagram.join(place, transition, kind, weight);
            }
        }
        Ok(())
    }
}
