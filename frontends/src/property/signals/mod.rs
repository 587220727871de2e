//! Reads properties of signals, for a monitor or a game. The places of a net stand in for the signals.

mod lookup;
mod module;

use std::path::Path;

use ahash::AHashSet;
use stampede_engine::monitor::{Probe, Properties, Signal};
use stampede_engine::temporal::{Draft, Scope};
use stampede_engine::{Net, Property};

pub use self::lookup::Lookup;
pub use self::module::{parse_module, read_module};
use super::lexer::{self, Kind};
use super::linear::Translator;
use super::parser::{Parser, Statement};
use super::syntax::{Expr, Mistake, Node, Operator, Relation};
use super::vacuity::vacuities;
use super::{Names, is_keyword, meaning};
use crate::ReadError;
use crate::error::{Fault, Line};
use crate::text::Text;

/// The properties of one text, with what is needed to report on them.
pub struct Sheet {
    /// What is monitored.
    pub properties: Properties,
    /// For each, its text with all brackets, and a warning about that.
    pub echoes: Vec<(String, Option<String>)>,
    /// Each is named by the warning that is due if it holds.
    pub vacuities: Properties,
    /// For each of those, the index of its property.
    pub owners: Vec<usize>,
}

/// Reads one or more properties of the `signals`, such as `always (request -> eventually! answer)`. A line
/// or a semicolon ends each, and a label may start it.
pub fn parse(signals: &[Signal], text: &str) -> Result<Properties, ReadError> {
    Source { text: text.to_owned(), name: "<property>".to_owned() }
        .read(&Lookup::new(signals))
        .map(|it| it.properties)
}

/// A text of properties, before the signals are known.
pub struct Source {
    /// The text.
    pub text: String,
    /// What errors call it.
    pub name: String,
}

impl Source {
    /// Reads the text of a file.
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        let name = path.to_string_lossy().into_owned();
        let text =
            Text::named(path).and_then(|mut it| it.whole()).map_err(|it| it.in_file(&name))?;
        Ok(Self { text, name })
    }

    fn error(&self, (span, cause): Mistake) -> ReadError {
        Fault::in_text(&self.text, span, cause).in_file(&self.name)
    }

    /// Its words that may be the names of signals.
    pub fn words(&self) -> Result<Vec<String>, ReadError> {
        let (tokens, mut seen) =
            (lexer::tokens(&self.text).map_err(|it| self.error(it))?, AHashSet::new());
        let mut words = Vec::new();
        for (at, token) in tokens.iter().enumerate() {
            let word = match token.kind {
                Kind::Word => token.text.to_owned(),
                Kind::Quoted => lexer::unquoted(token.text),
                _ => continue,
            };
            words.extend(
                lexer::selection(&tokens[at + 1..]).map(|(bits, _)| format!("{word}{bits}")),
            );
            words.push(word);
        }
        words.retain(|it| seen.insert(it.clone()));
        Ok(words)
    }

    /// Calls `read` with a parser that knows the signals which the text names.
    fn with_parser<T>(
        &self,
        lookup: &Lookup<'_>,
        read: impl FnOnce(Parser<'_>, &Stage<'_>) -> Result<T, Mistake>,
    ) -> Result<T, ReadError> {
        let (mut net, mut probes) = (Net::builder(), Vec::new());
        for word in self.words()? {
            if let Ok(probe) = lookup.probe(&word, false)
                && (!is_keyword(&word) || lookup.has_exactly(&word))
            {
                net.place(word, 0);
                probes.push(probe);
            }
        }
        let net = net.build().map_err(|it| Fault::of_file(it).in_file(&self.name))?;
        let why = |name: &str| {
            lookup
                .probe(name, true)
                .err()
                .unwrap_or_else(|| format!("{name} is a keyword; spell the signal as the run does"))
        };
        let mut names = Names::of(&net);
        names.why_no_signal = Some(&why);
        let stage = Stage { text: &self.text, names: &names, probes };
        Parser::new(&self.text, &names)
            .and_then(|parser| read(parser, &stage))
            .map_err(|it| self.error(it))
    }

    /// Reads its properties.
    pub fn read(&self, lookup: &Lookup<'_>) -> Result<Sheet, ReadError> {
        let sheet = self.with_parser(lookup, |mut parser, stage| {
            let (mut list, mut echoes, mut others, mut owners) =
                (Vec::new(), Vec::new(), Vec::new(), Vec::new());
            while let Some(Statement { label, expr, warning }) = parser.statement()? {
                list.push((
                    label.unwrap_or_else(|| self.text[expr.span.clone()].to_owned()),
                    stage.property(&expr)?,
                ));
                others.extend(
                    vacuities(&expr)
                        .into_iter()
                        .filter_map(|(text, it)| Some((text, stage.property(&it).ok()?))),
                );
                owners.resize(others.len(), echoes.len());
                echoes.push((expr.to_string(), warning));
            }
            Ok(Sheet {
                properties: stage.properties(list),
                echoes,
                vacuities: stage.properties(others),
                owners,
            })
        })?;
        if sheet.echoes.is_empty() {
            Err(Line(1).fault("there is no property").in_file(&self.name))
        } else {
            Ok(sheet)
        }
    }
}

/// The signals of one text.
struct Stage<'a> {
    text: &'a str,
    names: &'a Names<'a>,
    /// By place.
    probes: Vec<Probe>,
}

impl Stage<'_> {
    fn properties(&self, list: Vec<(String, Property)>) -> Properties {
        Properties::new(self.names.net.clone(), self.probes.clone(), list)
    }

    fn probe(&self, expr: &Expr, name: &str) -> Result<&Probe, Mistake> {
        Ok(&self.probes[self.names.expect_places(name).map_err(|it| expr.mistake(it))?[0].index()])
    }

    fn property(&self, expr: &Expr) -> Result<Property, Mistake> {
        meaning::check_size(expr)?;
        if let Some(part) = expr.find(&|it| it.is_quantifier() || it == Operator::Bound) {
            return Err(part.mistake("this is about all runs of a model, which `stampede check` takes; here there is one run"));
        }
        let expr = self.with_truths(expr)?;
        meaning::check_size(&expr)?;
        let mut translator = Translator { draft: Draft::default(), names: self.names, back: 0 };
        translator.property(&expr, None).map(|root| translator.draft.property(root, Scope::AllRuns))
    }

    /// Whether it is a number that is always 0 or 1.
    fn is_bit(&self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Number(0 | 1) => true,
            Node::Name(name) => self.probe(expr, name).is_ok_and(Probe::is_bit),
            _ => expr.operands_of(Operator::Previous).is_some_and(|it| self.is_bit(&it[0])),
        }
    }

    /// Whether a Verilog user would read `flags & 4` or `~bus` bit by bit, which would be another condition.
    fn looks_bitwise(&self, expr: &Expr, operands: &[Expr]) -> bool {
        let gap = match operands {
            [a, b, ..] => a.span.end..b.span.start,
            _ => expr.span.start..operands[0].span.start,
        };
        let sign = self
            .text
            .get(gap)
            .unwrap_or_default()
            .trim_matches(|it: char| it.is_whitespace() || "()".contains(it));
        let is_number = |it: &Expr| meaning::is_number(it) && !self.is_bit(it);
        let is_vector = |it: &Expr| matches!(&it.node, Node::Name(name) if self.probe(it, name).is_ok_and(|it| it.is_vector()));
        let is_mask = operands.iter().any(|it| matches!(it.node, Node::Number(_)))
            && operands.iter().any(is_number);
        ["&", "|", "^", "~"].contains(&sign) && (is_mask || operands.iter().any(is_vector))
    }

    /// Compares truth values, and bits with their earlier values, as conditions: of those the testers know
    /// the past.
    fn with_truths(&self, expr: &Expr) -> Result<Expr, Mistake> {
        let (operator, operands) = match &expr.node {
            Node::Deadlock => {
                return Err(expr.mistake(
                    "a run has no deadlock; a signal of this name goes in double quotes",
                ));
            }
            Node::Apply(Operator::Fireable, _) => {
                return Err(expr.mistake("a run has signals, and no transitions"));
            }
            Node::Apply(Operator::And | Operator::Or | Operator::Xor | Operator::Not, operands)
                if self.looks_bitwise(expr, operands) =>
            {
                return Err(expr.mistake("nothing is computed bit by bit; select bits, as in flags[2] or data[7:4] == 0, or write &&, || or ! for \"is not zero\""));
            }
            Node::Apply(operator, operands) => (*operator, operands),
            _ => return Ok(expr.clone()),
        };
        let operands =
            operands.iter().map(|it| self.with_truths(it)).collect::<Result<Vec<_>, _>>()?;
        let is_truth = |it: &Expr| {
            !meaning::is_number(it) && it.find(&|it| it.is_temporal() && !it.looks_back()).is_none()
        };
        let are_truths = || {
            operands.iter().all(|it| self.is_bit(it) || is_truth(it))
                && operands.iter().any(|it| is_truth(it) || it.is_temporal())
                || operands.iter().any(|it| matches!(it.node, Node::Truth(_)))
        };
        Ok(match operator {
            Operator::Compare(Relation::Equal) if are_truths() => {
                expr.here(Operator::Iff, operands)
            }
            Operator::Compare(Relation::Unequal) if are_truths() => {
                expr.here(Operator::Xor, operands)
            }
            Operator::Stable if operands.len() == 1 && self.is_bit(&operands[0]) => {
                expr.here(operator, vec![expr.here(Operator::Not, operands)])
            }
            _ => expr.here(operator, operands),
        })
    }
}
