//! Which sorts a search may rename.

use super::program::Routine;
use super::{Condition, Program, Sort, Sorts, symmetry};

/// The orders in which a rule is tried, where the order of a loop matters.
const MOST_ORDERS: u64 = 720;

/// The symmetry that a search uses, and why it uses no more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Renaming {
    /// States that differ only by a renaming of these are one.
    pub renamed: Sorts,
    /// Those of them that have loops whose order may matter. Such loops are tried in every order, so
    /// some states may be visited that no run has.
    pub ordered: Sorts,
    /// Left as they are, because the code tells their members apart.
    pub broken: Sorts,
    /// Left as they are, because they have too many orders.
    pub too_ordered: Sorts,
}

impl Renaming {
    /// All that the rules and these conditions allow, but for the sorts that are `barred`.
    pub(super) fn of(program: &Program, conditions: &[Condition], barred: Sorts) -> Self {
        let condition = |it: &Condition| &program.conditions[it.0];
        let assumptions = || program.assumptions.iter().map(condition);
        let routines = || {
            let rules = program.rules.iter().map(|it| &it.routine);
            rules.chain(assumptions()).chain(conditions.iter().map(condition))
        };
        fn union<'a>(all: impl Iterator<Item = &'a Routine>, of: fn(&Routine) -> Sorts) -> Sorts {
            all.fold(Sorts::NONE, |sorts, it| sorts | of(it))
        }
        let [used, too_wide] = program
            .variables
            .iter()
            .map(symmetry::sorts_in)
            .fold([Sorts::NONE; 2], |[used, wide], [own, own_wide]| [used | own, wide | own_wide]);
        let broken = used
            & (too_wide
                | union(routines(), |it| it.code.breaks)
                | union(assumptions(), |it| it.effects.ordered));
        let (free, mut orders) = (used - broken - barred, 1);
        let mut ordered =
            Vec::from_iter((free & union(routines(), |it| it.effects.ordered)).iter());
        let size = |sort: &Sort| u64::from(program.sorts[sort.index()]);
        ordered.sort_by_key(|it| std::cmp::Reverse(size(it)));
        let too_ordered = Sorts::from_iter(ordered.extract_if(.., |sort| {
            let more =
                (1..=size(sort)).try_fold(orders, u64::checked_mul).filter(|&it| it <= MOST_ORDERS);
            more.map(|more| orders = more).is_none()
        }));
        Self {
            renamed: free - too_ordered,
            ordered: ordered.into_iter().collect(),
            broken,
            too_ordered,
        }
    }

    /// Whether any sort is renamed.
    pub fn is_used(&self) -> bool {
        self.renamed != Sorts::NONE
    }
}
