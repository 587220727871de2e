//! Parses LoLA's formulas, with its precedences: a temporal operator binds tighter than `AND`.

use super::meaning::LARGEST;
use super::names::Names;
use super::parser::DEEPEST;
use super::syntax::{self, Expr, Mistake, Node, Operator, Relation, Span};
use crate::error::quoted;
use crate::lola::Words;

/// Loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    Iff,
    Implies,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Operand,
}

/// Each with its tier and that of its right operand. All group to the left.
#[rustfmt::skip]
const INFIXES: &[(&[&str], Operator, Tier, Tier)] = &[
    (&["<->"], Operator::Iff, Tier::Iff, Tier::Implies),
    (&["->"], Operator::Implies, Tier::Implies, Tier::Or),
    (&["OR"], Operator::Or, Tier::Or, Tier::And),
    (&["XOR"], Operator::Xor, Tier::Or, Tier::And),
    (&["AND"], Operator::And, Tier::And, Tier::Comparison),
    (&["<="], Operator::Compare(Relation::AtMost), Tier::Comparison, Tier::Sum),
    (&[">="], Operator::Compare(Relation::AtLeast), Tier::Comparison, Tier::Sum),
    (&["!=", "<>", "#"], Operator::Compare(Relation::Unequal), Tier::Comparison, Tier::Sum),
    (&["<"], Operator::Compare(Relation::Less), Tier::Comparison, Tier::Sum),
    (&[">"], Operator::Compare(Relation::Greater), Tier::Comparison, Tier::Sum),
    (&["="], Operator::Compare(Relation::Equal), Tier::Comparison, Tier::Sum),
    (&["+"], Operator::Plus, Tier::Sum, Tier::Product),
    (&["-"], Operator::Minus, Tier::Sum, Tier::Product),
    (&["*"], Operator::Times, Tier::Product, Tier::Operand),
];

/// Each with the letters that it stands for, where `N` is negation, and the tier of its operand.
#[rustfmt::skip]
const PREFIXES: &[(&str, &str, Tier)] = &[
    ("REACHABLE", "EF", Tier::Iff), ("INVARIANT", "AG", Tier::Iff), ("IMPOSSIBLE", "AGN", Tier::Iff),
    ("ALLPATH", "A", Tier::Comparison), ("EXPATH", "E", Tier::Comparison), ("NEXTSTATE", "X", Tier::Comparison),
    ("ALWAYS", "G", Tier::Comparison), ("EVENTUALLY", "F", Tier::Comparison), ("NOT", "N", Tier::Comparison),
];

/// Whether the text has a word that only LoLA's language has.
pub(super) fn has_keyword(text: &str) -> bool {
    #[rustfmt::skip]
    let own = ["FORMULA", "REACHABLE", "INVARIANT", "IMPOSSIBLE", "ALLPATH", "EXPATH", "NEXTSTATE", "INITIAL", "MAX"];
    text.split(|it: char| !it.is_alphanumeric() && it != '_').any(|word| own.contains(&word))
}

/// The formulas of a task, which has colons between them.
pub(super) fn formulas(text: &str, names: &Names<'_>) -> Result<Vec<Expr>, Mistake> {
    let mut parser =
        Parser { text, words: words(text, names)?, at: 0, names, depth: 0, written_out: 0 };
    let mut formulas = Vec::new();
    while !parser.word(0).is_empty() {
        parser.eat("FORMULA");
        formulas.push(parser.expression(Tier::Iff)?);
        let has_end = parser.eat(";") | parser.eat(":");
        if !has_end && !parser.word(0).is_empty() {
            return Err(parser.unexpected("an operator or the end of the formula"));
        }
    }
    Ok(formulas)
}

/// LoLA needs spaces round an operator. Here they can be left out, unless that makes a name.
fn words(text: &str, names: &Names<'_>) -> Result<Vec<Span>, Mistake> {
    let (mut words, mut spans) = (Words::new(text), Vec::new());
    let signs =
        || INFIXES.iter().flat_map(|it| it.0).filter(|sign| !sign.starts_with(char::is_alphabetic));
    loop {
        let word =
            words.next().map_err(|at| (at..at + 1, "this comment is never closed".to_owned()))?;
        let Span { mut start, end } = word.clone();
        if word.is_empty() {
            let end = spans.last().map_or(0, |last: &Span| last.end);
            spans.push(end..end);
            return Ok(spans);
        }
        let is_whole = names.has(&text[word.clone()]);
        for at in word.filter(|_| !is_whole) {
            if let Some(sign) = signs()
                .find(|it| at >= start && text.as_bytes()[at..end].starts_with(it.as_bytes()))
            {
                spans.extend(
                    [start..at, at..at + sign.len()].into_iter().filter(|it| !it.is_empty()),
                );
                start = at + sign.len();
            }
        }
        spans.extend((start < end).then_some(start..end));
    }
}

struct Parser<'a> {
    text: &'a str,
    /// The last is empty.
    words: Vec<Span>,
    at: usize,
    names: &'a Names<'a>,
    depth: usize,
    /// The comparisons that `INITIAL` has come to.
    written_out: usize,
}

impl<'a> Parser<'a> {
    fn span(&self, ahead: usize) -> Span {
        self.words[(self.at + ahead).min(self.words.len() - 1)].clone()
    }

    fn word(&self, ahead: usize) -> &'a str {
        &self.text[self.span(ahead)]
    }

    /// Keywords are read in any case, unless a place has just that name.
    fn is(&self, keyword: &str) -> bool {
        let word = self.word(0);
        word == keyword || (word.eq_ignore_ascii_case(keyword) && !self.names.is_place(word))
    }

    fn eat(&mut self, keyword: &str) -> bool {
        let is_there = self.is(keyword);
        self.at += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, mark: &str) -> Result<(), Mistake> {
        if self.eat(mark) { Ok(()) } else { Err(self.unexpected(&quoted(mark))) }
    }

    fn unexpected(&self, expected: &str) -> Mistake {
        let cause = match self.word(0) {
            "" => format!("expected {expected}, but the text ends"),
            word => format!("expected {expected}, not {}", quoted(word)),
        };
        (self.span(0), cause)
    }

    fn descend(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        if self.depth > DEEPEST { Err((self.span(0), syntax::too_deep())) } else { Ok(()) }
    }

    /// What was read since the byte `start`.
    fn since(&self, start: usize, node: Node) -> Expr {
        Expr { node, span: start..self.words[self.at - 1].end }
    }

    fn expression(&mut self, loosest: Tier) -> Result<Expr, Mistake> {
        let (start, depth) = (self.span(0).start, self.depth);
        self.descend()?;
        let mut left = self.operand()?;
        while let Some(&(_, mut operator, _, tier)) =
            INFIXES.iter().find(|it| it.2 >= loosest && it.0.iter().any(|it| self.is(it)))
        {
            self.at += 1;
            let mut right = self.expression(tier)?;
            if operator == Operator::Minus {
                (operator, right) = (
                    Operator::Plus,
                    self.since(right.span.start, Node::Apply(operator, vec![right])),
                );
            }
            let operands = match left.node {
                Node::Apply(
                    own @ (Operator::And | Operator::Or | Operator::Plus),
                    mut operands,
                ) if own == operator => {
                    operands.push(right);
                    operands
                }
                _ => self.descend().map(|()| vec![left, right])?,
            };
            left = self.since(start, Node::Apply(operator, operands));
        }
        self.depth = depth;
        Ok(left)
    }

    /// A word like `AGEF` is a place where a place has that name and no operand follows.
    fn prefix(&self) -> Option<(&'a str, Tier)> {
        let (word, next) = (self.word(0), self.word(1));
        let ends =
            ["", ")", ";", ":"].contains(&next) || INFIXES.iter().any(|it| it.0.contains(&next));
        let is_letters = !word.is_empty() && word.chars().all(|it| "AEFGX".contains(it));
        let letters = (is_letters && !(ends && self.names.is_place(word)))
            .then_some((word, Tier::Comparison));
        PREFIXES.iter().find(|it| self.is(it.0)).map(|it| (it.1, it.2)).or(letters)
    }

    fn operand(&mut self) -> Result<Expr, Mistake> {
        let (word, span) = (self.word(0), self.span(0));
        let node = if let Some((letters, tier)) = self.prefix() {
            self.at += 1;
            letters.chars().try_for_each(|_| self.descend())?;
            let operand = self.expression(tier)?;
            return Ok(letters
                .chars()
                .rfold(operand, |inner, letter| self.since(span.start, apply(letter, inner))));
        } else if self.eat("(") {
            self.bracketed()?
        } else if self.word(1) == "(" && self.eat("FIREABLE") {
            self.at += 1;
            let transition = self.name()?;
            self.expect(")").map(|()| Node::Apply(Operator::Fireable, vec![transition]))?
        } else if self.word(1) == "(" && self.eat("MAX") {
            Node::Apply(Operator::Bound, vec![self.operand()?])
        } else if self.eat("-") {
            Node::Apply(Operator::Minus, vec![self.expression(Tier::Operand)?])
        } else if let Some((_, constant)) =
            syntax::CONSTANTS.into_iter().find(|it| self.is(&it.0.to_uppercase()))
        {
            self.at += 1;
            constant
        } else if self.eat("INITIAL") {
            self.initial(&span)?
        } else if word == "oo" && !self.names.is_place(word) {
            return Err((
                span,
                "oo belongs to coverability graphs, and is not read; MAX(place) gives a bound"
                    .into(),
            ));
        } else if !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit()) {
            self.at += 1;
            Node::Number(super::number(word).map_err(|cause| (span.clone(), cause))?)
        } else {
            return self.name();
        };
        Ok(self.since(span.start, node))
    }

    fn name(&mut self) -> Result<Expr, Mistake> {
        let (word, span) = (self.word(0), self.span(0));
        if word.is_empty() || word.starts_with(crate::lola::MARKS) {
            return Err(self.unexpected("a name, a number or a bracket"));
        }
        self.at += 1;
        Ok(Expr { node: Node::Name(word.to_owned()), span })
    }

    /// After the opening bracket. `a R b` is `!(!a U !b)`.
    fn bracketed(&mut self) -> Result<Node, Mistake> {
        let left = self.expression(Tier::Iff)?;
        let until = |operands: [Expr; 2]| Node::Apply(Operator::Temporal("U"), operands.into());
        let not = |inner: Expr| Expr { span: inner.span.clone(), node: apply('N', inner) };
        let node = if self.eat("UNTIL") || self.eat("U") {
            until([left, self.expression(Tier::Iff)?])
        } else if self.eat("RELEASE") || self.eat("R") {
            let (start, right) = (left.span.start, self.expression(Tier::Iff)?);
            apply('N', self.since(start, until([left, right].map(not))))
        } else {
            left.node
        };
        self.expect(")").map(|()| node)
    }

    fn initial(&mut self, span: &Span) -> Result<Node, Mistake> {
        let (net, here) = (self.names.net, |node| Expr { node, span: span.clone() });
        self.written_out += net.places().len();
        if self.written_out > LARGEST {
            return Err((
                span.clone(),
                format!("INITIAL comes to over {LARGEST} comparisons, which is the limit"),
            ));
        }
        let is_as_at_start = |place| {
            let sides = [
                Node::Name(net.place_name(place).to_owned()),
                Node::Number(net.initial_tokens(place).into()),
            ];
            here(Node::Apply(Operator::Compare(Relation::Equal), sides.map(here).into()))
        };
        let mut parts: Vec<_> = net.places().map(is_as_at_start).collect();
        Ok(if parts.len() > 1 {
            Node::Apply(Operator::And, parts)
        } else {
            parts.pop().map_or(Node::Truth(true), |it| it.node)
        })
    }
}

fn apply(letter: char, inner: Expr) -> Node {
    let operator = match letter {
        'A' => return inner.quantified("A"),
        'E' => return inner.quantified("E"),
        'G' => Operator::Always,
        'F' => Operator::Temporal("F"),
        'X' => Operator::Temporal("X"),
        _ => Operator::Not,
    };
    Node::Apply(operator, vec![inner])
}
