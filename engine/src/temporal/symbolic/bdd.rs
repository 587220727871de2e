//! Binary decision diagrams, from `oxidd`. Variables are never reordered, so a variable is its level.

use std::ops::Range;

use ahash::{AHashMap, AHashSet};
use oxidd::bcdd::{BCDDFunction, BCDDManagerRef};
use oxidd::{BooleanFunction, Function, Manager, ManagerRef};

use crate::{Cancel, Stop};

/// They take memory only as they are used.
const MOST_NODES: usize = 1 << 23;
const CACHED_OPERATIONS: usize = 1 << 15;

pub(crate) type Variable = u32;

/// The nodes of all of one monitor's diagrams.
#[derive(Clone)]
pub(crate) struct Forest(BCDDManagerRef, pub(super) Cancel);

impl Forest {
    /// Once `cancel` is set, each hard question counts as too hard.
    pub(crate) fn new(cancel: Cancel) -> Self {
        Self(oxidd::bcdd::new_manager(MOST_NODES, CACHED_OPERATIONS, 1), cancel)
    }

    /// They come below all earlier ones.
    pub(crate) fn add_variables(&self, count: usize) -> Range<Variable> {
        self.0.with_manager_exclusive(|it| it.add_vars(count as Variable))
    }

    pub(crate) fn variable(&self, variable: Variable) -> Result<Bdd, Stop> {
        made(self.0.with_manager_shared(|it| BCDDFunction::var(it, variable)))
    }

    pub(crate) fn constant(&self, value: bool) -> Bdd {
        Bdd(self.0.with_manager_shared(|it| {
            if value { BCDDFunction::t(it) } else { BCDDFunction::f(it) }
        }))
    }

    /// About so many, with those that are no longer used.
    pub(crate) fn nodes(&self) -> usize {
        self.0.with_manager_shared(|it| it.approx_num_inner_nodes())
    }

    pub(crate) fn free_unused(&self) {
        self.0.with_manager_shared(|it| it.gc());
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Bdd(BCDDFunction);

fn made<E>(function: Result<BCDDFunction, E>) -> Result<Bdd, Stop> {
    function.map(Bdd).map_err(|_| Stop::Memory)
}

impl Bdd {
    pub(crate) fn negated_if(&self, negates: bool) -> Result<Self, Stop> {
        if negates { made(self.0.not()) } else { Ok(self.clone()) }
    }

    /// "Both" if `is_and`, and else "either".
    pub(crate) fn join(&self, is_and: bool, other: &Self) -> Result<Self, Stop> {
        made(if is_and { self.0.and(&other.0) } else { self.0.or(&other.0) })
    }

    pub(crate) fn select(&self, if_true: &Self, if_false: &Self) -> Result<Self, Stop> {
        made(self.0.ite(&if_true.0, &if_false.0))
    }

    pub(crate) fn implies(&self, other: &Self) -> Result<bool, Stop> {
        Ok(made(self.0.imp(&other.0))?.constant() == Some(true))
    }

    pub(crate) fn constant(&self) -> Option<bool> {
        (self.top() == Variable::MAX).then(|| self.0.valid())
    }

    /// For a constant, it is below all variables.
    pub(crate) fn top(&self) -> Variable {
        self.0.with_manager_shared(|manager, edge| manager.get_node(edge).level())
    }

    /// What it is where `variable` is true, and where it is false. That must not be below its top.
    pub(crate) fn split(&self, variable: Variable) -> [Self; 2] {
        match (self.top() == variable).then(|| self.0.cofactors()).flatten() {
            Some((high, low)) => [Self(high), Self(low)],
            None => [self.clone(), self.clone()],
        }
    }

    /// It and all that it is made of, but the constants.
    pub(crate) fn nodes(&self) -> Vec<Self> {
        let (mut waiting, mut seen, mut nodes) = (vec![self.clone()], AHashSet::new(), Vec::new());
        while let Some(node) = waiting.pop() {
            if node.top() != Variable::MAX && seen.insert(node.clone()) {
                waiting.extend(node.split(node.top()));
                nodes.push(node);
            }
        }
        nodes
    }

    /// Puts something else in the place of each variable. Chains can be long, so it does not recurse.
    pub(crate) fn rebuilt(
        &self,
        mut change: impl FnMut(Variable) -> Result<Change, Stop>,
        check: impl Fn() -> Result<(), Stop>,
    ) -> Result<Self, Stop> {
        let mut done = AHashMap::<Self, Self>::new();
        let mut waiting = vec![(self.clone(), None::<(Change, [Self; 2])>)];
        let result =
            |done: &AHashMap<Self, Self>, node: &Self| done.get(node).unwrap_or(node).clone();
        while let Some((node, opened)) = waiting.pop() {
            if let Some((change, [high, low])) = opened {
                check()?;
                let (high, low) = (result(&done, &high), result(&done, &low));
                done.insert(
                    node,
                    match change {
                        Change::Into(function) => function.select(&high, &low),
                        Change::Join(is_and) => high.join(is_and, &low),
                    }?,
                );
            } else if node.top() != Variable::MAX && !done.contains_key(&node) {
                let (change, parts) = (change(node.top())?, node.split(node.top()));
                let value =
                    if let Change::Into(function) = &change { function.constant() } else { None };
                let parts = value
                    .map_or(parts.clone(), |it| [(); 2].map(|()| parts[usize::from(!it)].clone()));
                waiting.push((node, Some((change, parts.clone()))));
                waiting.extend(parts.map(|it| (it, None)));
            }
        }
        Ok(result(&done, self))
    }
}

/// What becomes of a variable.
pub(crate) enum Change {
    Into(Bdd),
    /// "For all" if true, and else "for some".
    Join(bool),
}
