//! What code reads and writes, to tell whether the turns of a loop can see each other.

use stampede_engine::guarded::Register;

use super::types::{TypeId, Types};

/// With more different accesses, a loop is not looked into.
const MOST_COMPARED: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Variable {
    /// By its offset.
    Global(u32),
    Local(u32),
    /// A `var` parameter, by its position. It may be a part of any global, or of another such.
    Parameter(usize),
    /// Written where it is made, and only read after.
    Temporary,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Selector {
    /// A field, or a constant index.
    Fixed(i64),
    /// An index that is what this register holds.
    By(Register),
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Path {
    pub(super) variable: Variable,
    pub(super) selectors: Vec<Selector>,
}

/// Two of one kind have the same effect in either order, unless it is `Write`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Touch {
    Read,
    Write,
    /// It stores this code.
    Set(i64),
    /// It adds a constant of this sign.
    Count(i64),
    /// It adds to a multiset.
    Insert,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Access {
    pub(super) path: Path,
    pub(super) touch: Touch,
    pub(super) ty: TypeId,
}

impl Path {
    pub(super) fn of(variable: Variable) -> Self {
        Self { variable, selectors: Vec::new() }
    }

    /// Whether both surely name the same part of the state.
    pub(super) fn is_surely(&self, other: &Self) -> bool {
        self == other && !self.selectors.contains(&Selector::Unknown)
    }
}

impl Access {
    /// Whether its order matters with another's, in a different turn of the loop over `turn`.
    fn conflicts(&self, other: &Self, turn: Register, types: &Types) -> bool {
        use Variable::{Global, Parameter};
        if self.touch == other.touch && self.touch != Touch::Write {
            return false;
        }
        match (self.path.variable, other.path.variable) {
            (own, theirs) if own == theirs => {
                !self.path.selectors.iter().zip(&other.path.selectors).any(|pair| match pair {
                    (Selector::Fixed(a), Selector::Fixed(b)) => a != b,
                    _ => pair == (&Selector::By(turn), &Selector::By(turn)),
                })
            }
            (Parameter(_), Parameter(_) | Global(_)) | (Global(_), Parameter(_)) => {
                let are_simple = types.is_simple(self.ty) && types.is_simple(other.ty);
                !are_simple || types.same(self.ty, other.ty).is_some()
            }
            _ => false,
        }
    }
}

/// Each once. `None` if there are too many.
pub(super) fn distinct(accesses: &[Access]) -> Option<Vec<Access>> {
    let mut all = accesses.to_vec();
    all.sort_unstable();
    all.dedup();
    Some(all).filter(|it| it.len() <= MOST_COMPARED)
}

/// Whether a loop with these accesses does the same in any order.
pub(super) fn commute(accesses: &[Access], turn: Register, types: &Types) -> bool {
    distinct(accesses).is_some_and(|all| {
        let mut writes = all.iter().filter(|it| it.touch != Touch::Read);
        !writes.any(|write| all.iter().any(|it| write.conflicts(it, turn, types)))
    })
}
