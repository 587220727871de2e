//! `ltl`, `never` and `provenance` blocks.

use ahash::AHashSet;

use super::symbols::{Kind, Symbol};
use super::units::Body;
use super::{Language, Parser};
use crate::error::quoted;
use crate::promela::policy::{Pattern, Policy, Subject};
use crate::promela::source::{Initial, Ltl, ProctypeId, Type, VariableId};
use crate::promela::tokens::{Mistake, Token};

impl Parser<'_> {
    /// Each is its keyword, its name and its braces.
    pub(super) fn claims(
        &mut self,
        all: Vec<(Token, Option<Token>, Vec<Token>)>,
    ) -> Result<Vec<Body>, Mistake> {
        let (mut bodies, mut names, mut unnamed_ltls) = (Vec::new(), AHashSet::new(), 0);
        for (word, name, tokens) in all {
            let number = match &*word.text {
                "ltl" => (unnamed_ltls, unnamed_ltls += usize::from(name.is_none())).0,
                "never" => bodies.len(),
                _ => self.source.policies.len(),
            };
            let name =
                name.map_or_else(|| format!("{}_{number}", word.text), |it| it.text.to_string());
            if !names.insert(name.clone()) {
                return Err(word.mistake(format!("there is a claim {} already", quoted(&name))));
            }
            self.put_back(tokens);
            match &*word.text {
                "ltl" => {
                    self.language = Language::Ltl;
                    let formula =
                        self.between(["{", "}"], |this| (this.expression(), this.accept(";")).0)?;
                    self.language = Language::Promela;
                    self.source.ltls.push(Ltl { name, formula, spot: word.spot });
                }
                "never" => {
                    let claim = self.add_proctype(&name, word.spot);
                    self.source.proctypes[claim.0].is_claim = true;
                    bodies.push(self.body(claim, |_| Ok(()))?);
                }
                _ => {
                    let (subject, pattern) =
                        self.between(["{", "}"], |it| Ok((it.subject()?, it.histories()?)))?;
                    let policy = Policy::new(name, subject, &pattern, self.source.proctypes.len());
                    self.source.policies.push(policy.map_err(|cause| word.mistake(cause))?);
                }
            }
        }
        Ok(bodies)
    }

    /// A variable or a channel. An array or a structure stands for each of its parts.
    fn subject(&mut self) -> Result<Subject, Mistake> {
        let (name, member, first) = match self.symbol(&self.peek().text) {
            Some(&Symbol::Proctype(owner)) => {
                self.take();
                self.expect(":")?;
                self.local_of(owner)?
            }
            _ => self.variable()?,
        };
        let selection = self.select(name, &member, first)?;
        let (first, name) = (selection.reference.variable, &selection.name);
        match (&selection.kind, &self.source[first].initial) {
            _ if !selection.reference.indexes.is_empty() => {
                Err(name.mistake("a policy is about a whole array, and takes no index"))
            }
            (Kind::Simple(_), &Initial::Channel(channel)) => Ok(Subject::Channel(channel)),
            (Kind::Simple(Type::Chan), _) => {
                Err(name.mistake("a policy names a channel where it is made, with `[…] of`"))
            }
            (kind, _) => {
                let fields = Vec::from_iter((first.0..first.0 + kind.fields()).map(VariableId));
                match fields.iter().any(|&it| self.source[it].ty == Type::Chan) {
                    true => Err(name.mistake("it holds a channel; name its fields one by one")),
                    false => Ok(Subject::Variables(fields)),
                }
            }
        }
    }

    fn principal(&mut self) -> Result<ProctypeId, Mistake> {
        match self.symbol(&self.peek().text) {
            Some(&Symbol::Proctype(proctype)) => Ok((proctype, self.take()).0),
            None if self.is_at_name() => Err(self.undeclared(self.peek())),
            _ => Err(self.unexpected("the name of a proctype")),
        }
    }

    fn principals(&mut self) -> Result<Vec<ProctypeId>, Mistake> {
        self.between(["{", "}"], |this| {
            if this.peek().is("}") { Ok(Vec::new()) } else { this.list(Self::principal) }
        })
    }

    fn histories(&mut self) -> Result<Pattern, Mistake> {
        let pattern = if self.accept("matches") {
            self.alternation()?
        } else if self.accept("within") {
            let sets = self.list(Self::principals)?.into_iter();
            Pattern::Any(
                sets.map(|it| Pattern::Repeated(Pattern::Among(it).into()).or_empty()).collect(),
            )
        } else {
            return Err(self.unexpected("`matches` or `within`"));
        };
        self.accept(";");
        Ok(pattern)
    }

    fn alternation(&mut self) -> Result<Pattern, Mistake> {
        let mut options = Vec::new();
        while options.is_empty() || self.accept("|") {
            let mut parts = Vec::new();
            while !matches!(&*self.peek().text, "|" | ")" | "}" | ";") {
                parts.push(self.repetition()?);
            }
            options.push(Pattern::Row(parts));
        }
        Ok(Pattern::Any(options))
    }

    fn repetition(&mut self) -> Result<Pattern, Mistake> {
        if self.peek().is("..") {
            self.split_sign();
        }
        let all = self.source.proctype_ids();
        let mut pattern = match &*self.peek().text.clone() {
            "(" => self.between(["(", ")"], Self::alternation)?,
            "ε" | "empty" => (Pattern::Row(Vec::new()), self.take()).0,
            "." => (Pattern::Among(all.collect()), self.take()).0,
            "!" => {
                self.take();
                let left_out =
                    if self.peek().is("{") { self.principals()? } else { vec![self.principal()?] };
                Pattern::Among(all.filter(|it| !left_out.contains(it)).collect())
            }
            "{" => Pattern::Among(self.principals()?),
            _ => Pattern::Among(vec![self.principal()?]),
        };
        if self.peek().is("+") || self.peek().is("*") {
            pattern = Pattern::Repeated(pattern.into());
        }
        Ok(if self.accept("*") || self.accept("?") {
            pattern.or_empty()
        } else {
            (pattern, self.accept("+")).0
        })
    }
}
