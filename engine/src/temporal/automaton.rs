//! The composed testers of a formula, without what cannot lead to acceptance or says the same twice.

use std::ops::ControlFlow;

use ahash::AHashMap;

use super::Ref;
use super::formula::Formulas;
use super::tarjan::Tarjan;
use crate::Stop;
use crate::lists::Lists;
use crate::property::Target;
use crate::search::Watch;

/// A letter has a bit for each.
pub(super) const MOST_CONDITIONS: usize = 64;
/// Long chains take a round for each link, and have little to merge.
const MOST_MERGE_ROUNDS: usize = 64;

/// The letters that have these `values` in these `bits`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Cube {
    pub(super) bits: u64,
    pub(super) values: u64,
}

impl Cube {
    /// Of one of the atoms, or its negation.
    pub(super) fn of(condition: Ref, atoms: &[Ref]) -> Self {
        let bit = atoms.partition_point(|&it| it < condition.positive());
        Self { bits: 1 << bit, values: u64::from(!condition.is_negated()) << bit }
    }

    /// One letter of so many bits.
    pub(super) fn only(letter: u64, bits: usize) -> Self {
        Self { bits: !u64::MAX.unbounded_shl(bits as u32), values: letter }
    }

    #[inline(always)]
    pub(super) fn admits(self, letter: u64) -> bool {
        letter & self.bits == self.values
    }

    pub(super) fn and(self, other: Self) -> Option<Self> {
        let agree = (self.values ^ other.values) & self.bits & other.bits == 0;
        agree.then_some(Self { bits: self.bits | other.bits, values: self.values | other.values })
    }

    pub(super) fn implies(self, other: Self) -> bool {
        self.and(other) == Some(self)
    }

    /// Its letters that the other lacks, if that takes just one more literal.
    pub(super) fn without(self, other: Self) -> Option<Self> {
        let (both, bit) = (self.and(other)?, other.bits & !self.bits);
        bit.is_power_of_two().then_some(Self { values: both.values ^ bit, ..both })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Edge {
    pub(super) guard: Cube,
    pub(super) to: u32,
    /// A cycle accepts unless some bit is set on all of its edges.
    pub(super) put_off: u64,
}

/// It starts in state 0, and an edge reads the state of the model that it leaves.
pub(super) struct Automaton {
    pub(super) conditions: Vec<Target>,
    /// Each with the index of its `put_off` among the `debts`.
    pub(super) edges: Lists<(Edge, u32)>,
    pub(super) debts: Vec<u64>,
    /// By state, whether an accepting cycle passes through it.
    pub(super) may_accept: Vec<bool>,
    /// The state from which every run is accepted, and plainly so.
    pub(super) goal: Option<u32>,
    /// Whether every cycle through states that may accept does accept.
    pub(super) is_weak: bool,
    /// It is right only on the runs of the model that it was made along.
    pub(super) fits_only_the_model: bool,
}

impl Automaton {
    /// One state that reads nothing, so that the product is the model itself.
    pub(super) fn neutral() -> Self {
        Self::of(Vec::new(), vec![vec![Edge { guard: Cube::default(), to: 0, put_off: 0 }]], None)
    }

    pub(super) fn simplified(
        formulas: &Formulas,
        atoms: &[Ref],
        mut rows: Vec<Vec<Edge>>,
        mut goal: Option<u32>,
        watch: &Watch<'_>,
    ) -> Result<Self, Stop> {
        prune(&mut rows);
        if let Some(classes) = bisimilar(&rows, goal, watch)? {
            let mut merged =
                vec![Vec::new(); classes.iter().max().map_or(0, |&it| it as usize + 1)];
            rows.iter()
                .zip(&classes)
                .for_each(|(row, &class)| merged[class as usize] = renamed(row, &classes));
            (rows, goal) = (merged, goal.map(|it| classes[it as usize]));
        }
        Ok(Self::of(
            atoms.iter().filter_map(|&it| formulas.condition(it).cloned()).collect(),
            rows,
            goal,
        ))
    }

    fn of(conditions: Vec<Target>, mut rows: Vec<Vec<Edge>>, goal: Option<u32>) -> Self {
        let (mut may_accept, mut is_weak) = (vec![false; rows.len()], true);
        for (states, common, any) in prune(&mut rows) {
            states.iter().for_each(|&it| may_accept[it as usize] = common == 0 && Some(it) != goal);
            is_weak &= common != 0 || any == 0;
        }
        let mut debts = Vec::from_iter(rows.iter().flatten().map(|it| it.put_off));
        debts.sort_unstable();
        debts.dedup();
        let indexed = |edge: &Edge| (*edge, debts.partition_point(|&it| it < edge.put_off) as u32);
        let edges = Lists::new(rows.iter().map(|row| row.iter().map(indexed)));
        Self { conditions, edges, debts, may_accept, goal, is_weak, fits_only_the_model: false }
    }

    pub(super) fn states(&self) -> usize {
        self.may_accept.len()
    }

    /// Whether it plainly accepts nothing.
    pub(super) fn is_empty(&self) -> bool {
        self.edges.get(0).is_empty()
    }
}

/// Drops the edges that lead to no accepting cycle, and gives the same debts to all that lie on none.
/// Returns each component, with what all and what any of its inner edges put off.
pub(super) fn prune(rows: &mut [Vec<Edge>]) -> Vec<(Vec<u32>, u64, u64)> {
    let (mut components, mut component_of) = (Vec::new(), vec![0; rows.len()]);
    let successor = |state: u32, at: usize| rows[state as usize].get(at).map(|it| it.to);
    let _ = Tarjan::over_all(rows.len()).run(
        0..rows.len() as u32,
        successor,
        &|| false,
        |states, _| {
            states.iter().for_each(|&it| component_of[it as usize] = components.len());
            components.push((states.to_vec(), u64::MAX, 0));
            ControlFlow::<()>::Continue(())
        },
    );
    // A component comes after all that it leads to.
    let mut is_useful = vec![false; components.len()];
    for (own, (states, common, any)) in components.iter_mut().enumerate() {
        for edge in states.iter().flat_map(|&it| &rows[it as usize]) {
            match component_of[edge.to as usize] {
                same if same == own => {
                    (*common, *any) = (*common & edge.put_off, *any | edge.put_off)
                }
                other => is_useful[own] |= is_useful[other],
            }
        }
        is_useful[own] |= *common == 0;
        for row in states.iter().map(|&it| it as usize) {
            rows[row].retain(|it| is_useful[component_of[it.to as usize]]);
            let is_barren =
                |edge: &&mut Edge| *common != 0 || component_of[edge.to as usize] != own;
            rows[row].iter_mut().filter(is_barren).for_each(|it| it.put_off = u64::MAX);
        }
    }
    components
}

fn renamed(row: &[Edge], classes: &[u32]) -> Vec<Edge> {
    let mut row = Vec::from_iter(row.iter().map(|it| Edge { to: classes[it.to as usize], ..*it }));
    row.sort_unstable();
    row.dedup();
    row
}

/// For each state a class of those that behave alike. That of the start is 0, and the goal is alone.
fn bisimilar(
    rows: &[Vec<Edge>],
    goal: Option<u32>,
    watch: &Watch<'_>,
) -> Result<Option<Vec<u32>>, Stop> {
    let (mut classes, mut count) =
        (Vec::from_iter((0..rows.len() as u32).map(|it| u32::from(Some(it) == goal))), 0);
    for _ in 0..MOST_MERGE_ROUNDS {
        watch.check()?;
        let mut numbers = AHashMap::new();
        let class = |(row, &own): (&Vec<Edge>, &u32)| {
            let next = numbers.len() as u32;
            *numbers.entry((own, renamed(row, &classes))).or_insert(next)
        };
        classes = rows.iter().zip(&classes).map(class).collect();
        if std::mem::replace(&mut count, numbers.len()) == numbers.len() {
            return Ok(Some(classes));
        }
    }
    Ok(None)
}
