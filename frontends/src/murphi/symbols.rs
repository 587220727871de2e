//! What names stand for, in nested scopes.

use ahash::AHashMap;
use stampede_engine::guarded::{Expr, FunctionId, Place, Sorts};

use super::accesses::{Access, Path, Selector};
use super::types::TypeId;

/// A variable or a part of one.
#[derive(Clone, Debug)]
pub(super) struct Stored {
    /// What must be run before the place is used.
    pub(super) setup: Vec<Expr>,
    pub(super) place: Place,
    pub(super) path: Path,
    pub(super) is_writable: bool,
}

/// How an operand is had.
#[derive(Clone, Debug)]
pub(super) enum Form {
    /// The value itself.
    Value(Expr),
    /// Its code, which may say that it is undefined.
    Code(Expr),
    Stored(Stored),
}

/// What an expression stands for.
#[derive(Clone, Debug)]
pub(super) struct Meaning {
    pub(super) form: Form,
    pub(super) ty: TypeId,
    /// What it comes to as an index.
    pub(super) selector: Selector,
}

#[derive(Clone, Debug)]
pub(super) struct Signature {
    pub(super) id: FunctionId,
    /// Each type, with whether it is `var`.
    pub(super) parameters: Vec<(TypeId, bool)>,
    pub(super) result: Option<TypeId>,
    /// `None` while its body is read, or if there are too many.
    pub(super) accesses: Option<Vec<Access>>,
    /// It assumes or covers something.
    pub(super) is_observed: bool,
    pub(super) breaks: Sorts,
}

#[derive(Clone, Debug)]
pub(super) enum Symbol {
    Type(TypeId),
    Value(Meaning),
    /// What picks an element of the multiset with this path.
    Slot(Meaning, Path),
    /// By its number.
    Function(usize),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Symbols {
    /// The innermost last, each with the depth of its scope.
    meanings: AHashMap<String, Vec<(usize, Symbol)>>,
    /// The names of each scope but the outermost.
    scopes: Vec<Vec<String>>,
}

impl Symbols {
    pub(super) fn get(&self, name: &str) -> Option<&Symbol> {
        self.meanings.get(name)?.last().map(|it| &it.1)
    }

    pub(super) fn names(&self) -> Vec<&str> {
        let known = self.meanings.iter().filter(|it| !it.1.is_empty());
        let mut names = Vec::from_iter(known.map(|it| it.0.as_str()));
        names.sort_unstable();
        names
    }

    pub(super) fn is_outermost(&self) -> bool {
        self.scopes.is_empty()
    }

    /// False if this scope has the name already.
    pub(super) fn declare(&mut self, name: &str, symbol: Symbol) -> bool {
        let (depth, meanings) =
            (self.scopes.len(), self.meanings.entry(name.to_owned()).or_default());
        let is_new = meanings.last().is_none_or(|it| it.0 < depth);
        if is_new {
            meanings.push((depth, symbol));
            self.scopes.last_mut().into_iter().for_each(|it| it.push(name.to_owned()));
        }
        is_new
    }

    pub(super) fn open(&mut self) {
        self.scopes.push(Vec::new());
    }

    pub(super) fn close(&mut self) {
        for name in self.scopes.pop().unwrap_or_default() {
            self.meanings.get_mut(&name).and_then(Vec::pop);
        }
    }
}
