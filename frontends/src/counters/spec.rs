//! mist's `.spec`, and `.bvas`, which shares its counters and its target.

use ahash::AHashMap;
use logos::{Lexer, Logos};
use stampede_engine::cover::{Addend, Branching};
use stampede_engine::system::{Control, Counter, Interval, Rule, Source, System, Update, Zone};

use super::{Found, number};
use crate::Format;
use crate::diagram::Node;
use crate::error::{Fault, Line, Warnings, quoted};
use crate::wiring::duplicate;

const SECTIONS: [&str; 7] = ["rules", "init", "target", "invariants", "axioms", "unary", "binary"];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"\s+")]
#[logos(skip(r"#[^\n]*", allow_greedy = true))]
enum Token {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Name,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r"->|>=|[-+=',;\[\]]")]
    Sign,
    End,
}

pub(crate) fn read_spec(text: &str, warnings: &mut Warnings) -> Result<(Format, Found), Fault> {
    let mut parser = Parser {
        lexer: Token::lexer(text),
        token: Token::End,
        text: "",
        start: 0,
        line: Line(1),
        is_lower_case: true,
        counters: AHashMap::new(),
        places: Vec::new(),
        rules: Vec::new(),
    };
    parser.advance()?;
    parser.is_lower_case = parser.text == "vars";
    parser.expect("vars")?;
    parser.declare_counters()?;
    let at_zero = |at| Interval { counter: Counter(at), least: 0, most: 0 };
    let initial = (0..parser.places.len() as u32).map(at_zero).collect();
    let mut system = System { controls: 1, start: Control(0), initial, rules: Vec::new() };
    let (mut branching, mut start) = (None, None);
    if parser.is("axioms") {
        branching = Some(parser.branching()?);
    } else {
        parser.expect("rules")?;
        while !parser.is_at_section() {
            system.rules.push(parser.rule(warnings)?);
        }
        start = Some(parser.line);
        parser.start(&mut system.initial)?;
    }
    let target = parser.target(branching.is_some())?;
    // These are claims that other tools prune with. Here only proven ones are used.
    if parser.eat("invariants")? {
        while parser.token != Token::End {
            parser.conjunction()?;
        }
    }
    if parser.token != Token::End {
        return Err(parser.unexpected("the end of the file"));
    }
    let format = if branching.is_some() { Format::Bvas } else { Format::Spec };
    Ok((
        format,
        Found { system, branching, target, places: parser.places, rules: parser.rules, start },
    ))
}

struct Parser<'a> {
    lexer: Lexer<'a, Token>,
    /// The next token, its text, its first byte and its line.
    token: Token,
    text: &'a str,
    start: usize,
    line: Line,
    /// Where the keywords are in lower case, `Init` is a name.
    is_lower_case: bool,
    counters: AHashMap<&'a str, Counter>,
    places: Vec<Node>,
    rules: Vec<Node>,
}

impl Parser<'_> {
    fn advance(&mut self) -> Result<(), Fault> {
        let Some(token) = self.lexer.next() else {
            (self.token, self.text) = (Token::End, "");
            return Ok(());
        };
        let (source, start) = (self.lexer.source(), self.lexer.span().start);
        self.line.0 +=
            memchr::memchr_iter(b'\n', &source.as_bytes()[self.start..start]).count() as u64;
        let stray = || {
            self.line.fault(format!(
                "{:?} has no meaning here",
                source[start..].chars().next().unwrap_or_default()
            ))
        };
        self.token = token.map_err(|()| stray())?;
        (self.text, self.start) = (self.lexer.slice(), start);
        Ok(())
    }

    fn is(&self, word: &str) -> bool {
        self.text == word || (!self.is_lower_case && self.text.eq_ignore_ascii_case(word))
    }

    fn is_at_section(&self) -> bool {
        self.token == Token::End || SECTIONS.iter().any(|section| self.is(section))
    }

    fn eat(&mut self, word: &str) -> Result<bool, Fault> {
        if self.is(word) { self.advance().map(|()| true) } else { Ok(false) }
    }

    fn expect(&mut self, word: &str) -> Result<(), Fault> {
        if self.eat(word)? { Ok(()) } else { Err(self.unexpected(&quoted(word))) }
    }

    fn unexpected(&self, expected: &str) -> Fault {
        self.line.fault(match self.token {
            Token::End => format!("expected {expected}, but the file ends"),
            _ => format!("expected {expected}, not {}", quoted(self.text)),
        })
    }

    fn declare_counters(&mut self) -> Result<(), Fault> {
        while !self.is_at_section() {
            if self.token != Token::Name {
                return Err(self.unexpected("a counter, \"rules\" or \"axioms\""));
            } else if let Some(first) =
                self.counters.insert(self.text, Counter(self.places.len() as u32))
            {
                return Err(duplicate(self.text, self.places[first.0 as usize].line, self.line));
            }
            self.places.push(Node::new(self.text, self.line));
            self.advance()?;
            self.eat(",")?;
        }
        Ok(())
    }

    fn counter(&mut self) -> Result<Counter, Fault> {
        match self.counters.get(self.text) {
            Some(&counter) => self.advance().map(|()| counter),
            None if self.token != Token::Name || self.is_at_section() => {
                Err(self.unexpected("a counter"))
            }
            None => Err(self
                .line
                .fault(format!("the counter {} is not declared in vars", quoted(self.text)))),
        }
    }

    fn number(&mut self) -> Result<u32, Fault> {
        if self.token != Token::Number {
            return Err(self.unexpected("a number"));
        }
        let number = number(self.text, "number", self.line)?;
        self.advance().map(|()| number)
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        let mut items = vec![item(self)?];
        while self.eat(",")? {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// `None` for `true`.
    fn condition(&mut self) -> Result<Option<Interval>, Fault> {
        if !self.counters.contains_key(self.text) && self.eat("true")? {
            return Ok(None);
        }
        let counter = self.counter()?;
        let (least, most) = if self.eat(">=")? {
            (self.number()?, Interval::ENDLESS)
        } else if self.eat("=")? {
            self.number().map(|value| (value, value))?
        } else if self.eat("in")? {
            let least = self.expect("[").and_then(|()| self.number())?;
            let most = self.expect(",").and_then(|()| self.number())?;
            self.expect("]").map(|()| (least, most))?
        } else {
            return Err(self.unexpected("\">=\", \"=\" or \"in\""));
        };
        Ok(Some(Interval { counter, least, most }))
    }

    fn conjunction(&mut self) -> Result<Vec<Interval>, Fault> {
        Ok(Interval::merged(self.list(Self::condition)?.into_iter().flatten().collect()))
    }

    fn update(&mut self) -> Result<Update, Fault> {
        let (line, counter) = (self.line, self.counter()?);
        self.expect("'").and_then(|()| self.expect("="))?;
        let (mut update, mut sign) = (Update { counter, sources: Vec::new(), constant: 0 }, 1);
        loop {
            if self.token == Token::Number || sign < 0 {
                update.constant += sign * i64::from(self.number()?);
            } else {
                update.sources.push(Source::Whole(self.counter()?));
            }
            if update.constant.unsigned_abs() > Interval::LARGEST.into() {
                return Err(
                    line.fault("the constants add up to more than 2^31 - 1, which is the limit")
                );
            }
            sign = if self.is("-") { -1 } else { 1 };
            if !(self.eat("+")? || self.eat("-")?) {
                return Ok(update);
            }
        }
    }

    fn rule(&mut self, warnings: &mut Warnings) -> Result<Rule, Fault> {
        let (line, guards) = (self.line, self.conjunction()?);
        self.expect("->")?;
        let mut updates = if self.is(";") { Vec::new() } else { self.list(Self::update)? };
        self.expect(";")?;
        let written = updates.len();
        updates.reverse();
        updates.sort_by_key(|update| update.counter);
        updates.dedup_by_key(|update| update.counter);
        if updates.len() < written {
            warnings.add(line, "a rule updates a counter twice; the last update counts");
        }
        if updates
            .iter()
            .filter(|it| it.sources != [Source::Whole(it.counter)])
            .map(|it| it.sources.len())
            .sum::<usize>()
            > Rule::MOST_SOURCES
        {
            return Err(line.fault(format!(
                "a rule transfers over {} counters, which is the limit",
                Rule::MOST_SOURCES
            )));
        }
        self.rules.push(Node::new(&format!("r{}", self.rules.len() + 1), line));
        Ok(Rule::new([Control(0); 2], guards, updates, Vec::new()))
    }

    /// A counter that is left out may start with any value.
    fn start(&mut self, initial: &mut [Interval]) -> Result<(), Fault> {
        initial.iter_mut().for_each(|it| it.most = Interval::ENDLESS);
        let line = self.line;
        self.expect("init")?;
        for interval in self.conjunction()? {
            if interval.least > interval.most {
                let name = quoted(&self.places[interval.counter.0 as usize].id);
                return Err(line.fault(format!("init allows no value of {name}")));
            }
            initial[interval.counter.0 as usize] = interval;
        }
        Ok(())
    }

    /// A condition that follows another without a comma starts a new zone.
    fn target(&mut self, is_branching: bool) -> Result<Vec<Zone>, Fault> {
        let mut zones = Vec::new();
        if self.eat("target")? {
            while zones.is_empty() || !self.is_at_section() {
                let (line, zone) =
                    (self.line, Zone { control: None, intervals: self.conjunction()? });
                if is_branching && !zone.is_upward_closed() {
                    return Err(line.fault("the target of a branching system takes only >="));
                }
                zones.push(zone);
            }
        }
        Ok(zones)
    }

    fn branching(&mut self) -> Result<Branching, Fault> {
        let mut branching = Branching { counters: self.places.len(), rules: Vec::new() };
        for (premises, (section, name)) in
            [("axioms", "axiom"), ("unary", "unary"), ("binary", "binary")].into_iter().enumerate()
        {
            let (line, first) = (self.line, branching.rules.len());
            let is_there = self.eat(section)?;
            while is_there && !self.is_at_section() {
                self.rules.push(Node::new(
                    &format!("{name}{}", branching.rules.len() - first + 1),
                    self.line,
                ));
                branching.rules.push((premises, self.addend(premises == 0)?));
            }
            if branching.rules.is_empty() {
                return Err(line.fault("there is no axiom"));
            }
        }
        Ok(branching)
    }

    fn addend(&mut self, is_axiom: bool) -> Result<Addend, Fault> {
        let entry = |parser: &mut Self| {
            let counter = parser.counter()?;
            let sign = match is_axiom {
                true => parser.expect("=").map(|()| 1)?,
                false if parser.eat("-")? => -1,
                false if parser.eat("+")? => 1,
                false => return Err(parser.unexpected("\"+\" or \"-\"")),
            };
            Ok((counter, sign * i64::from(parser.number()?)))
        };
        let (line, mut addend) =
            (self.line, if self.is(";") { Vec::new() } else { self.list(entry)? });
        self.expect(";")?;
        addend.sort_unstable();
        match addend.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(line.fault(format!(
                "the counter {} is given twice",
                quoted(&self.places[pair[0].0.0 as usize].id)
            ))),
            None => Ok(addend),
        }
    }
}
