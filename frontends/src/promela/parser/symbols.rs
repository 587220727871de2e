//! What names stand for.

use std::sync::Arc;

use ahash::AHashMap;

use super::Parser;
use crate::error::{quoted, suggestion};
use crate::promela::source::{Capacity, MtypeId, ProctypeId, Source, Type, VariableId};
use crate::promela::term::Term;
use crate::promela::tokens::{Mistake, Token};
use crate::property::nearest;

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Simple(Type),
    Structure(Arc<Structure>),
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Zero,
    Value(Term),
    List(Vec<i64>),
    Channel(Capacity, Vec<Type>),
}

/// A variable or a field, as it is declared.
#[derive(Clone, Debug)]
pub(super) struct Member {
    pub(super) name: Token,
    pub(super) kind: Kind,
    pub(super) length: Option<u32>,
    pub(super) start: Start,
}

#[derive(Debug)]
pub(super) struct Structure {
    pub(super) members: Vec<Member>,
    /// The simple fields, and the elements of all of them.
    pub(super) fields: usize,
    pub(super) elements: u64,
}

impl Kind {
    pub(super) fn fields(&self) -> usize {
        if let Self::Structure(it) = self { it.fields } else { 1 }
    }
}

impl Member {
    pub(super) fn elements(&self) -> u64 {
        let each = if let Kind::Structure(it) = &self.kind { it.elements } else { 1 };
        each * u64::from(self.length.unwrap_or(1))
    }
}

#[derive(Debug)]
pub(super) struct Inline {
    pub(super) parameters: Vec<Arc<str>>,
    pub(super) body: Vec<Token>,
}

#[derive(Clone, Debug)]
pub(super) enum Symbol {
    /// With the first of the variables that it is made of.
    Variable(Arc<Member>, VariableId),
    Constant(i64),
    Structure(Arc<Structure>),
    Proctype(ProctypeId),
    Inline(Arc<Inline>),
}

#[derive(Clone, Debug, Default)]
pub(in crate::promela) struct Symbols {
    pub(super) globals: AHashMap<Arc<str>, Symbol>,
    /// For remote references: the first of each name in a process type.
    pub(super) locals: AHashMap<(ProctypeId, Arc<str>), Symbol>,
    pub(super) mtypes: AHashMap<Arc<str>, MtypeId>,
    /// Those that remote references name.
    pub(super) labels: Vec<(ProctypeId, Token)>,
}

impl Symbols {
    pub(in crate::promela) fn names(&self) -> impl Iterator<Item = &str> {
        self.globals.keys().map(|it| &**it)
    }

    pub(super) fn check_labels(&self, source: &Source) -> Result<(), Mistake> {
        self.labels.iter().try_for_each(|(proctype, label)| {
            let (name, labels) = (&source[*proctype].name, &source[*proctype].flow.labels);
            labels.contains_key(&*label.text).then_some(()).ok_or_else(|| {
                let hint = suggestion(nearest(&label.text, labels.keys().map(|it| &**it)));
                label.mistake(format!(
                    "{name} has no label {} outside a d_step{hint}",
                    quoted(&label.text)
                ))
            })
        })
    }
}

impl Parser<'_> {
    pub(super) fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.scopes
            .iter()
            .rev()
            .map(|it| &it.1)
            .chain([&self.symbols.globals])
            .find_map(|it| it.get(name))
    }

    pub(super) fn undeclared(&self, name: &Token) -> Mistake {
        let all = self.scopes.iter().flat_map(|it| it.1.keys()).chain(self.symbols.globals.keys());
        let hint = suggestion(nearest(&name.text, all.map(|it| &**it)));
        name.mistake(format!("{} is not declared{hint}", quoted(&name.text)))
    }

    pub(super) fn declare(&mut self, name: &Token, symbol: Symbol) -> Result<(), Mistake> {
        if let Some(owner) = self.owner {
            self.symbols.locals.entry((owner, name.text.clone())).or_insert_with(|| symbol.clone());
        }
        let names = self.scopes.last_mut().map_or(&mut self.symbols.globals, |it| &mut it.1);
        match names.insert(name.text.clone(), symbol) {
            Some(_) => Err(name.mistake(format!("{} is declared twice", quoted(&name.text)))),
            None => Ok(()),
        }
    }

    pub(super) fn scoped<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        self.blocks += 1;
        self.scopes.push((self.blocks, AHashMap::new()));
        let found = self.nested(read);
        self.scopes.pop();
        found
    }
}
