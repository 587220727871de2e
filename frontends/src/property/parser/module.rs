//! The lines of a module: variables, rules, justice conditions and properties.

use std::ops::RangeInclusive;

use super::Parser;
use crate::property::lexer::{self, Kind};
use crate::property::syntax::{Expr, Mistake, Node, Span, Tier};

pub(in crate::property) struct Declaration {
    pub(in crate::property) name: (String, Span),
    pub(in crate::property) range: RangeInclusive<i64>,
    pub(in crate::property) start: Option<i64>,
    pub(in crate::property) is_input: bool,
}

pub(in crate::property) enum Item {
    Variable(Declaration),
    /// Each assignment is a name and its new value.
    Rule {
        name: String,
        is_fair: bool,
        guard: Option<Expr>,
        assignments: Vec<(Expr, Expr)>,
    },
    Justice(Expr),
    Assumption(Expr),
    Goal(Expr),
}

impl Parser<'_> {
    /// Those at the start of the text.
    pub(in crate::property) fn variables(&mut self) -> Result<Vec<Declaration>, Mistake> {
        let mut all = Vec::new();
        while let Some(variable) = self.variable()? {
            all.push(variable);
        }
        Ok(all)
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let is_there = self.peek(0).text.eq_ignore_ascii_case(word);
        self.at += usize::from(is_there);
        is_there
    }

    fn variable(&mut self) -> Result<Option<Declaration>, Mistake> {
        while self.eat(";") {}
        let is_input = self.eat_word("input");
        if !is_input && !self.eat_word("var") {
            return Ok(None);
        }
        let name = (self.peek(0).span.clone(), self.name()?);
        self.expect(":")?;
        let range = if self.eat_word("bool") {
            0..=1
        } else {
            let least = self.constant()?;
            (self.eat("..") || self.eat_word("to"))
                .then_some(())
                .ok_or_else(|| self.unexpected("\"..\""))?;
            least..=self.constant()?
        };
        let start = self.eat("=").then(|| self.constant()).transpose()?;
        if !range.contains(&start.unwrap_or(*range.start())) {
            return Err((
                self.span_from(name.0.start),
                "the range is empty, or lacks the start".into(),
            ));
        }
        self.end_of_item()
            .map(|()| Some(Declaration { name: (name.1, name.0), range, start, is_input }))
    }

    fn constant(&mut self) -> Result<i64, Mistake> {
        if let Some(value) = ["false", "true"].into_iter().position(|it| self.eat_word(it)) {
            return Ok(value as i64);
        }
        let (sign, token) = (if self.eat("-") { -1 } else { 1 }, self.peek(0).clone());
        if token.kind != Kind::Number {
            return Err(self.unexpected("bool, a number, true or false"));
        }
        self.at += 1;
        let value = lexer::number(token.text).ok().and_then(|it| i64::try_from(sign * it).ok());
        value.ok_or_else(|| (token.span, "this takes more than 64 bits, which is the limit".into()))
    }

    fn end_of_item(&self) -> Result<(), Mistake> {
        let next = self.peek(0);
        let has_ended = next.kind == Kind::End || next.starts_line || next.text == ";";
        has_ended.then_some(()).ok_or_else(|| self.unexpected("the end of the line"))
    }

    pub(in crate::property) fn item(&mut self) -> Result<Option<Item>, Mistake> {
        while self.eat(";") || self.declaration()? {}
        if self.peek(0).kind == Kind::End {
            return Ok(None);
        } else if let Some(variable) = self.variable()? {
            return Ok(Some(Item::Variable(variable)));
        }
        let is_fair = self.eat_word("fair");
        let item = if self.eat_word("rule") {
            self.rule(is_fair)?
        } else if is_fair {
            return Err(self.unexpected("rule"));
        } else if self.eat_word("justice") {
            Item::Justice(self.expression(Tier::Invariance)?)
        } else if self.eat_word("assume") {
            self.whole().map(|it| Item::Assumption(self.with_default_clock(it)))?
        } else if self.eat_word("goal") {
            self.whole().map(|it| Item::Goal(self.with_default_clock(it)))?
        } else {
            return Err(self.unexpected("var, input, rule, fair rule, justice, assume or goal"));
        };
        self.end_of_item().map(|()| Some(item))
    }

    fn rule(&mut self, is_fair: bool) -> Result<Item, Mistake> {
        let name = self.name()?;
        self.expect(":")?;
        let guard = self.eat_word("when").then(|| self.expression(Tier::Invariance)).transpose()?;
        self.eat_word("do").then_some(()).ok_or_else(|| {
            self.unexpected(if guard.is_some() { "an operator or do" } else { "when or do" })
        })?;
        let mut assignments = Vec::new();
        while assignments.is_empty() || self.eat(",") {
            let target = Expr { span: self.peek(0).span.clone(), node: Node::Name(self.name()?) };
            (self.eat(":") && self.eat("="))
                .then_some(())
                .ok_or_else(|| self.unexpected("\":=\""))?;
            assignments.push((target, self.expression(Tier::Invariance)?));
        }
        Ok(Item::Rule { name, is_fair, guard, assignments })
    }
}
