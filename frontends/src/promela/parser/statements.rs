//! Statements, and the inlines among them.

use stampede_engine::guarded::Operator;

use super::Parser;
use super::symbols::{Inline, Symbol};
use crate::promela::graph::{Label, Part, Shape};
use crate::promela::preprocess::MOST_TOKENS;
use crate::promela::source::{Statement, StatementId};
use crate::promela::term::{Action, Builtin, Reference, Term};
use crate::promela::tokens::{self, Kind, Mistake, Spot, Token};

/// Of the text that names a statement.
const LONGEST_TEXT: usize = 200;

impl Parser<'_> {
    pub(super) fn statement_at(&mut self, spot: Spot, text: String, action: Action) -> StatementId {
        let text = match text.char_indices().nth(LONGEST_TEXT) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text,
        };
        self.source.statements.push(Statement { action, spot, text });
        StatementId(self.source.statements.len() - 1)
    }

    /// Of the tokens that were taken last.
    fn statement_of(&mut self, action: Action) -> StatementId {
        let spot = self.taken.first().unwrap_or(self.peek()).spot;
        self.statement_at(spot, tokens::joined(&self.taken), action)
    }

    pub(super) fn step(&mut self, action: Action) -> Part {
        Shape::Simple(self.statement_of(action)).into()
    }

    fn is_at_close(&self) -> bool {
        matches!(&*self.peek().text, "" | "}" | "::" | "fi" | "od")
    }

    /// Up to whatever closes it.
    pub(super) fn sequence(&mut self) -> Result<Vec<Part>, Mistake> {
        let mut parts = Vec::new();
        while !self.is_at_close() {
            self.taken.clear();
            if self.is_at_declaration() {
                parts.append(&mut self.declaration()?);
            } else if (self.peek().is("xr") || self.peek().is("xs"))
                && self.ahead(1).kind == Kind::Name
            {
                self.take();
                self.list(|it| it.selection()?.channel())?;
            } else {
                self.is_in_heading = false;
                parts.append(&mut self.guarded()?);
            }
            let is_closed =
                self.taken.last().is_none_or(|it| matches!(&*it.text, "}" | "fi" | "od" | "else"));
            if !(is_closed
                || self.peek().starts_line
                || self.is_at_close()
                || self.peek().is(";")
                || self.peek().is("->"))
            {
                return Err(self.unexpected("`;` or `->`"));
            }
            while self.accept(";") || self.accept("->") {}
        }
        Ok(parts)
    }

    fn filled_sequence(&mut self) -> Result<Vec<Part>, Mistake> {
        Some(self.sequence()?)
            .filter(|it| !it.is_empty())
            .ok_or_else(|| self.unexpected("a statement"))
    }

    pub(super) fn block(&mut self) -> Result<Vec<Part>, Mistake> {
        self.expect("{")?;
        let parts = self.scoped(Self::filled_sequence)?;
        self.expect("}").map(|()| parts)
    }

    fn label(&self, name: &Token) -> Label {
        Label {
            name: name.text.to_string(),
            scope: self.scopes.iter().map(|it| it.0).collect(),
            spot: name.spot,
        }
    }

    /// A statement with its labels and its escape.
    fn guarded(&mut self) -> Result<Vec<Part>, Mistake> {
        let mut labels = Vec::new();
        while self.is_at_name()
            && self.ahead(1).is(":")
            && !matches!(self.symbol(&self.peek().text), Some(Symbol::Proctype(_)))
        {
            let name = self.take();
            labels.push(self.label(&name));
            self.take();
        }
        let is_bare = self.is_at_close() || self.peek().is(";") || self.is_at_declaration();
        let mut parts = if is_bare { vec![self.step(Action::SKIP)] } else { self.statement()? };
        if is_bare {
            self.taken.clear();
        }
        let outer = self.depth;
        while self.peek().is("unless") {
            self.deepen()?;
            self.taken.clear();
            self.take();
            let (end, escape) = (self.statement_of(Action::SKIP), self.nested(Self::statement)?);
            // A `for` has set its variable before.
            let main = parts.pop().into_iter().collect();
            parts.push(Shape::Unless([main, escape].map(unwrapped), end).into());
        }
        self.depth = outer;
        // SPIN puts the label of a `for` on its loop.
        parts.last_mut().expect("a statement has a part").labels = labels;
        Ok(parts)
    }

    fn options(&mut self, close: &str) -> Result<(Vec<Vec<Part>>, StatementId), Mistake> {
        let (mut options, mut has_else) = (Vec::new(), false);
        self.take();
        while options.is_empty() || !self.peek().is(close) {
            if !self.accept("::") {
                return Err(self.unexpected(&if options.is_empty() {
                    "`::`".into()
                } else {
                    format!("`::` or `{close}`")
                }));
            } else if self.peek().is("else") && std::mem::replace(&mut has_else, true) {
                return Err(self.peek().mistake("this choice has an `else` already"));
            }
            let option = self.nested(Self::filled_sequence)?;
            options.push(self.without_idle_skips(option));
        }
        self.taken.clear();
        self.take();
        Ok((options, self.statement_of(Action::SKIP)))
    }

    /// SPIN drops a `skip` that follows a `skip` or a `printf`, unless it ends the option.
    fn without_idle_skips(&self, mut option: Vec<Part>) -> Vec<Part> {
        let (mut left, mut was_idle) = (option.len(), false);
        option.retain(|part| {
            let action = match part.shape {
                Shape::Simple(it) if part.labels.is_empty() => Some(&self.source[it].action),
                _ => None,
            };
            let is_skip = matches!(action, Some(Action::Condition(Term::Number(1))));
            let follows_idle = std::mem::replace(
                &mut was_idle,
                is_skip || matches!(action, Some(Action::Evaluate(_))),
            );
            left -= 1;
            !(is_skip && follows_idle && left > 0)
        });
        option
    }

    fn statement(&mut self) -> Result<Vec<Part>, Mistake> {
        self.taken.clear();
        let word = self.peek().clone();
        let shape = match &*word.text {
            "for" => return self.for_loop(),
            "select" => return self.select_value(),
            "if" => self.options("fi").map(|(options, end)| Shape::If(options, end))?,
            "do" => self.options("od").map(|(options, end)| Shape::Do(options, end))?,
            "{" => Shape::Block(self.block()?),
            "atomic" => self.expect("atomic").and_then(|()| self.block()).map(Shape::Atomic)?,
            "d_step" => {
                let (text, _, parts) = (self.text_of_block(), self.take(), self.block()?);
                Shape::Steps(self.statement_at(word.spot, text, Action::SKIP), parts)
            }
            "break" => {
                self.expect("break").map(|()| Shape::Break(self.statement_of(Action::SKIP)))?
            }
            "goto" => {
                self.take();
                let name = self.name("a label")?;
                Shape::Goto(self.statement_of(Action::SKIP), self.label(&name))
            }
            _ if self.is_at_inline() => self.inline(None)?,
            _ if self.is_at_variable() => self.with_variable()?,
            _ => self.action().map(|it| Shape::Simple(self.statement_of(it)))?,
        };
        Ok(vec![shape.into()])
    }

    /// From the next token to the `}` that closes the first `{`, or as much as is shown of that.
    fn text_of_block(&self) -> String {
        let (mut tokens, mut depth) = (Vec::new(), 0);
        for token in self.input.iter().rev().take(LONGEST_TEXT) {
            tokens.push(token.clone());
            depth += i32::from(token.is("{")) - i32::from(token.is("}"));
            if depth == 0 && token.is("}") {
                break;
            }
        }
        tokens::joined(&tokens)
    }

    fn with_variable(&mut self) -> Result<Shape, Mistake> {
        let selection = self.selection()?;
        let action = match &*self.peek().text.clone() {
            "=" => {
                let (target, _) = (selection.simple()?, self.take());
                if self.is_at_inline() {
                    return self.inline(Some(target));
                }
                match self.is_at_run() {
                    true => Action::Run(self.spawn(Some(target))?),
                    false => Action::Assign(target, self.expression()?),
                }
            }
            sign @ ("++" | "--") if self.goes_on_with(sign) => {
                let (target, _) = (selection.simple()?, self.take());
                let operator = if sign == "++" { Operator::Add } else { Operator::Subtract };
                Action::Assign(
                    target.clone(),
                    Term::binary(operator, Term::Variable(target), Term::Number(1)),
                )
            }
            sign @ ("!" | "!!") if self.goes_on_with(sign) => {
                Action::Send(self.send(selection.channel()?)?)
            }
            "?" | "??" if !self.is_at_poll() => {
                Action::Receive(self.receive(selection.channel()?)?)
            }
            _ => self
                .value_of(selection)
                .and_then(|it| self.continued(it, 0))
                .map(Action::Condition)?,
        };
        Ok(Shape::Simple(self.statement_of(action)))
    }

    fn action(&mut self) -> Result<Action, Mistake> {
        if self.is_at_run() {
            return self.spawn(None).map(Action::Run);
        }
        let word = self.take();
        let assigns = self.peek().is("=");
        self.source.has_priorities |= word.is("set_priority") || word.is("_priority");
        Ok(match &*word.text {
            "else" => Action::Else,
            "assert" if self.is_at_run() => Action::Run(self.spawn(None)?),
            "assert" => Action::Assert(self.expression()?),
            "printm" => Action::Evaluate(vec![self.number_in(["(", ")"])?]),
            "printf" => Action::Evaluate(self.between(["(", ")"], |this| {
                if this.peek().kind != Kind::Text {
                    return Err(this.unexpected("a text in double quotes"));
                }
                this.take();
                if this.accept(",") { this.list(Self::expression) } else { Ok(Vec::new()) }
            })?),
            "set_priority" => {
                let both = self.between(["(", ")"], |it| it.list(Self::expression))?;
                Action::SetPriority(
                    both.try_into().map_err(|_| word.mistake("this takes a pid and a priority"))?,
                )
            }
            "_priority" if assigns => {
                self.take();
                Action::SetPriority([Term::Builtin(Builtin::Pid), self.expression()?])
            }
            "_" if assigns => self
                .expect("=")
                .and_then(|()| self.expression())
                .map(|it| Action::Evaluate(vec![it]))?,
            "return" => {
                let stray =
                    || word.mistake("`return` is only for an inline whose value is assigned");
                Action::Assign(self.result.clone().ok_or_else(stray)?, self.expression()?)
            }
            _ => {
                self.input.extend(self.taken.pop());
                Action::Condition(self.expression()?)
            }
        })
    }

    fn is_at_inline(&self) -> bool {
        matches!(self.symbol(&self.peek().text), Some(Symbol::Inline(_)))
    }

    pub(super) fn define_inline(&mut self) -> Result<(), Mistake> {
        let name = self.name("the name of an inline")?;
        let parameters = self.between(["(", ")"], |this| {
            if this.peek().is(")") {
                Ok(Vec::new())
            } else {
                this.list(|it| Ok(it.name("a parameter")?.text))
            }
        })?;
        let body = self.braced_tokens()?;
        self.declare(&name, Symbol::Inline(Inline { parameters, body }.into()))
    }

    fn inline_arguments(&mut self) -> Result<Vec<Vec<Token>>, Mistake> {
        let (mut all, mut last, mut depth) = (Vec::new(), Vec::new(), 0usize);
        while depth > 0 || !self.peek().is(")") {
            match &*self.peek().text {
                "" => return Err(self.unexpected("`)`")),
                "," if depth == 0 => all.push((self.take(), std::mem::take(&mut last)).1),
                text => {
                    depth = depth + usize::from(text == "(") - usize::from(text == ")");
                    last.push(self.take());
                }
            }
        }
        all.extend(Some(last).filter(|it| !it.is_empty()));
        Ok(all)
    }

    /// Its arguments are put in as text.
    fn inline(&mut self, result: Option<Reference>) -> Result<Shape, Mistake> {
        let name = self.take();
        let Some(Symbol::Inline(inline)) = self.symbol(&name.text).cloned() else {
            unreachable!("it is one")
        };
        let (text, arguments) = (&name.text, self.between(["(", ")"], Self::inline_arguments)?);
        if arguments.len() != inline.parameters.len() {
            let (wanted, given) = (inline.parameters.len(), arguments.len());
            return Err(
                name.mistake(format!("the inline {text} takes {wanted} arguments, not {given}"))
            );
        } else if inline
            .body
            .iter()
            .zip(&inline.body[1..])
            .any(|it| it.0.text == *text && it.1.is("("))
        {
            return Err(name.mistake(format!("the inline {text} calls itself")));
        }
        let mut body = Vec::new();
        for token in &inline.body {
            let given = inline
                .parameters
                .iter()
                .position(|it| *it == token.text)
                .map(|at| &arguments[at][..]);
            let (given, start) = (given.unwrap_or(std::slice::from_ref(token)), body.len());
            self.copied_tokens += given.len();
            if self.copied_tokens > MOST_TOKENS {
                return Err(name.mistake(format!(
                    "the inlines come to over {MOST_TOKENS} words and signs, which is the limit"
                )));
            }
            body.extend(given.iter().map(|it| Token {
                spot: token.spot,
                starts_line: false,
                ..it.clone()
            }));
            body.get_mut(start).into_iter().for_each(|it| it.take_place_of(token));
        }
        self.put_back(body);
        let outer = std::mem::replace(&mut self.result, result);
        self.inlines_open += 1;
        let parts = self.block();
        self.inlines_open -= 1;
        self.result = outer;
        const WITHIN: &str = ", in the inline";
        parts.map(Shape::Block).map_err(|(spot, cause)| match cause.contains(WITHIN) {
            true => (spot, cause),
            false => {
                (spot, format!("{cause}{WITHIN} {text} as it is called at line {}", name.spot.line))
            }
        })
    }
}

/// The braces around a side of `unless` make no location.
fn unwrapped(mut parts: Vec<Part>) -> Vec<Part> {
    match parts.pop() {
        Some(Part { shape: Shape::Block(inner), .. }) if parts.is_empty() => inner,
        last => parts.into_iter().chain(last).collect(),
    }
}
