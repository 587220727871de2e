//! Defines macros, and expands them.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use crate::error::quoted;
use crate::promela::tokens::{self, Kind, Mistake, Token};

/// With all macros and inlines written out.
pub(in crate::promela) const MOST_TOKENS: usize = 1 << 22;
/// The parameter that `...` stands for.
const REST: &str = "__VA_ARGS__";
const DEEPEST_ARGUMENT: usize = 200;

#[derive(Debug)]
struct Macro {
    parameters: Option<Vec<Arc<str>>>,
    body: Vec<Token>,
    is_given: bool,
}

#[derive(Clone, Debug, Default)]
pub(in crate::promela) struct Macros {
    all: AHashMap<Arc<str>, Arc<Macro>>,
    /// The names that were looked up and found.
    used: AHashSet<Arc<str>>,
    /// Those that are being expanded, and so stand for themselves.
    active: AHashSet<Arc<str>>,
    made: usize,
    depth: usize,
}

#[derive(Clone)]
enum Item {
    Token(Token),
    /// A name that was met in its own expansion.
    Spent(Token),
    EndOf(Arc<str>),
}

impl Macros {
    /// From the command line.
    pub(in crate::promela) fn give(&mut self, name: &str, text: &str) -> Result<(), Mistake> {
        let body = tokens::read(text, 0)?;
        self.all.insert(name.into(), Macro { parameters: None, body, is_given: true }.into());
        Ok(())
    }

    pub(in crate::promela) fn is_used(&self, name: &str) -> bool {
        self.used.contains(name)
    }

    pub(in crate::promela) fn is_constant(&self, name: &str) -> bool {
        self.all.get(name).is_some_and(|it| it.parameters.is_none())
    }

    pub(in crate::promela) fn names(&self) -> impl Iterator<Item = &str> {
        self.all.keys().map(|it| &**it)
    }

    pub(super) fn is_defined(&mut self, name: &Arc<str>) -> bool {
        self.used.extend(self.all.contains_key(name).then(|| name.clone()));
        self.all.contains_key(name)
    }

    pub(super) fn undefine(&mut self, name: &str) {
        self.all.remove(name);
    }

    /// Returns a warning if it overrules the command line.
    pub(super) fn define(
        &mut self,
        name: &Token,
        rest: &[Token],
    ) -> Result<Option<Mistake>, Mistake> {
        let (mut parameters, mut body) = (None, rest);
        if rest.first().is_some_and(|it| it.is("(") && !it.follows_space) {
            let malformed =
                || name.mistake("a macro's parameters are names with commas between them");
            let end = rest.iter().position(|it| it.is(")")).ok_or_else(malformed)?;
            let named = |part: &[Token]| match part {
                [Token { kind: Kind::Name, text, .. }] => Ok(text.clone()),
                [dots, dot] if dots.is("..") && dot.is(".") => Ok(REST.into()),
                _ => Err(malformed()),
            };
            let parts = rest[1..end].split(|it| it.is(",")).filter(|_| end > 1);
            (parameters, body) =
                (Some(parts.map(named).collect::<Result<_, _>>()?), &rest[end + 1..]);
        }
        let new = Macro { parameters, body: body.to_vec(), is_given: false };
        let is_overruled =
            self.all.insert(name.text.clone(), new.into()).is_some_and(|it| it.is_given);
        Ok(is_overruled.then(|| {
            self.used.insert(name.text.clone());
            let name_text = &name.text;
            name.mistake(format!(
                "this overrules -D {name_text}; put it within `#ifndef {name_text}`"
            ))
        }))
    }

    pub(in crate::promela) fn charge(
        &mut self,
        tokens: usize,
        at: Option<&Token>,
    ) -> Result<(), Mistake> {
        self.made += tokens;
        match at.filter(|_| self.made > MOST_TOKENS) {
            Some(at) => Err(at.mistake(format!(
                "with {} written out, the model has over {MOST_TOKENS} words and signs, which is the limit",
                quoted(&at.text)
            ))),
            None => Ok(()),
        }
    }

    pub(in crate::promela) fn expand(&mut self, tokens: &[Token]) -> Result<Vec<Token>, Mistake> {
        let expanded = self.rescan(tokens.iter().rev().cloned().map(Item::Token).collect())?;
        Ok(expanded.into_iter().filter_map(Item::into_token).collect())
    }

    /// `input` has the next item last.
    fn rescan(&mut self, mut input: Vec<Item>) -> Result<Vec<Item>, Mistake> {
        let (mut output, mut starts_line) = (Vec::new(), false);
        while let Some(mut item) = self.next(&mut input) {
            if let Item::Token(token) | Item::Spent(token) = &mut item {
                token.starts_line |= std::mem::take(&mut starts_line);
            }
            let Item::Token(name) = &item else {
                output.push(item);
                continue;
            };
            let is_called =
                || input.iter().rev().find_map(Item::token).is_some_and(|it| it.is("("));
            match self
                .all
                .get(&name.text)
                .filter(|it| it.parameters.is_none() || is_called())
                .cloned()
            {
                Some(found) => {
                    let mut body = self.instance(name, &found, &mut input)?;
                    self.charge(body.len() + 1, Some(name))?;
                    if let Some(Item::Token(first) | Item::Spent(first)) = body.first_mut() {
                        first.follows_space = name.follows_space;
                    }
                    starts_line = name.starts_line;
                    self.used.insert(name.text.clone());
                    self.active.insert(name.text.clone());
                    input.push(Item::EndOf(name.text.clone()));
                    input.extend(body.into_iter().rev());
                }
                None if name.is("__LINE__") => {
                    let text = name.spot.line.to_string().into();
                    output.push(Item::Token(Token { kind: Kind::Number, text, ..name.clone() }))
                }
                None => output.push(item),
            }
        }
        Ok(output)
    }

    fn next(&mut self, input: &mut Vec<Item>) -> Option<Item> {
        loop {
            match input.pop()? {
                Item::EndOf(name) => _ = self.active.remove(&name),
                Item::Token(token) if self.active.contains(&token.text) => {
                    return Some(Item::Spent(token));
                }
                item => return Some(item),
            }
        }
    }

    /// After `most` commas, the others are part of the last.
    fn arguments(
        &mut self,
        name: &Token,
        most: usize,
        input: &mut Vec<Item>,
    ) -> Result<Vec<Vec<Item>>, Mistake> {
        let (mut all, mut last, mut depth) = (Vec::new(), Vec::new(), 0usize);
        self.next(input);
        while let Some(item) = self.next(input) {
            self.charge(1, Some(name))?;
            match (item.token().map_or("", |it| &*it.text), depth) {
                (")", 0) => return Ok(all.into_iter().chain([last]).collect()),
                (",", 0) if all.len() < most => all.push(std::mem::take(&mut last)),
                (text, _) => {
                    depth = depth + usize::from(text == "(") - usize::from(text == ")");
                    last.push(item);
                }
            }
        }
        Err(name.mistake(format!("the arguments of the macro {} have no end", name.text)))
    }

    /// Its body with the arguments, all on the line of its `name`.
    fn instance(
        &mut self,
        name: &Token,
        found: &Macro,
        input: &mut Vec<Item>,
    ) -> Result<Vec<Item>, Mistake> {
        let (parameters, mut arguments) =
            (found.parameters.as_deref().unwrap_or_default(), Vec::new());
        if found.parameters.is_some() {
            let has_rest = parameters.last().is_some_and(|it| **it == *REST);
            arguments = self.arguments(
                name,
                if has_rest { parameters.len() - 1 } else { usize::MAX },
                input,
            )?;
            arguments.extend((has_rest && arguments.len() + 1 == parameters.len()).then(Vec::new));
            arguments.pop_if(|it| it.is_empty() && parameters.is_empty());
        }
        if arguments.len() != parameters.len() {
            let (text, wanted, given) = (&name.text, parameters.len(), arguments.len());
            return Err(
                name.mistake(format!("the macro {text} takes {wanted} arguments, not {given}"))
            );
        }
        let argument =
            |token: &Token| Some(&arguments[parameters.iter().position(|it| *it == token.text)?]);
        let (mut made, mut last_length) = (Vec::<Item>::new(), 0);
        for (at, token) in found.body.iter().enumerate() {
            let [before, after] = [at.wrapping_sub(1), at + 1].map(|it| found.body.get(it));
            let [is_after, is_before] = [before, after].map(|it| it.is_some_and(|it| it.is("##")));
            let mut part = match argument(token) {
                _ if token.is("##") || token.is("#") && after.and_then(argument).is_some() => {
                    continue;
                }
                Some(given) if before.is_some_and(|it| it.is("#")) => {
                    let text = tokens::joined(&Vec::from_iter(
                        given.iter().filter_map(Item::token).cloned(),
                    ));
                    self.charge(text.len(), Some(name))?;
                    vec![Item::Token(Token {
                        kind: Kind::Text,
                        text: format!("{text:?}").into(),
                        ..token.clone()
                    })]
                }
                Some(given) if is_after || is_before => given.clone(),
                Some(given) => self.expanded_argument(name, given)?,
                None => vec![Item::Token(token.clone())],
            };
            self.charge(part.len(), Some(name))?;
            if let Some(Item::Token(first) | Item::Spent(first)) = part.first_mut() {
                first.take_place_of(token);
            }
            // GNU C drops the comma of `, ## __VA_ARGS__` if nothing follows it.
            if is_after
                && token.is(REST)
                && made.last().and_then(Item::token).is_some_and(|it| it.is(","))
            {
                made.pop_if(|_| part.is_empty());
            } else if is_after && last_length > 0 && !part.is_empty() {
                let both = [made.pop(), Some(part.remove(0))].into_iter().flatten();
                let text = String::from_iter(
                    both.filter_map(Item::into_token).map(|it| it.text.to_string()),
                );
                self.charge(text.len(), Some(name))?;
                part.splice(
                    ..0,
                    tokens::read(&text, 0)
                        .map_err(|it| name.mistake(it.1))?
                        .into_iter()
                        .map(Item::Token),
                );
            }
            last_length = part.len() + if is_after { last_length } else { 0 };
            made.append(&mut part);
        }
        for item in &mut made {
            if let Item::Token(token) | Item::Spent(token) = item {
                (token.spot, token.starts_line) = (name.spot, false);
            }
        }
        Ok(made)
    }

    fn expanded_argument(&mut self, name: &Token, given: &[Item]) -> Result<Vec<Item>, Mistake> {
        if self.depth >= DEEPEST_ARGUMENT {
            return Err(name
                .mistake(format!("macros nest over {DEEPEST_ARGUMENT} deep, which is the limit")));
        }
        self.depth += 1;
        let expanded = self.rescan(given.iter().rev().cloned().collect());
        self.depth -= 1;
        expanded
    }
}

impl Item {
    fn token(&self) -> Option<&Token> {
        if let Self::Token(token) | Self::Spent(token) = self { Some(token) } else { None }
    }

    fn into_token(self) -> Option<Token> {
        if let Self::Token(token) | Self::Spent(token) = self { Some(token) } else { None }
    }
}
