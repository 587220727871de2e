//! The words that one worker's code runs on, compiled or interpreted.
//!
//! ```text
//! | header | a word for each mark | each sort's order | state | local variables | successors … |
//! successor = | its state, with its scratch | its step, and above 32 bits its stage |
//! ```
//!
//! A spare word follows the state and the local variables, since compiled code reads whole words from any byte.

use super::{Program, Sorts};

/// The turns that are left, and how deep functions have called themselves.
pub(super) const TURNS: usize = 0;
pub(super) const DEPTH: usize = 1;
/// The byte at which the next successor starts, and the last at which one may.
pub(super) const CURSOR: usize = 2;
#[cfg(feature = "jit")]
pub(super) const LAST_CURSOR: usize = 3;
/// Set by a loop whose order matters, and by any mark.
pub(super) const IS_ORDERED: usize = 4;
pub(super) const IS_MARKED: usize = 5;
/// What a compiled condition comes to.
#[cfg(feature = "jit")]
pub(super) const VALUE: usize = 6;
pub(super) const MARKS: usize = 7;

/// Where things are, in words, and how the sorts are treated.
#[derive(Clone, Debug)]
pub(super) struct Map {
    /// Those that are renamed. A loop over one does not end early.
    pub(super) renamed: Sorts,
    /// Those of them whose loops take the order from here.
    pub(super) ordered: Sorts,
    /// By sort, and then the end.
    pub(super) orders: Vec<usize>,
    pub(super) state: usize,
    pub(super) words: usize,
    pub(super) frames: usize,
    pub(super) successors: usize,
}

impl Map {
    pub(super) fn new(program: &Program, renamed: Sorts, ordered: Sorts) -> Self {
        let mut orders = vec![MARKS + program.marks as usize];
        program
            .sorts
            .iter()
            .for_each(|&size| orders.push(orders[orders.len() - 1] + size as usize));
        let rules = program.starts.iter().chain(&program.rules).map(|it| &it.routine);
        let locals = rules.chain(&program.conditions).map(|it| it.words).max().unwrap_or(0);
        let (state, words) =
            (orders[orders.len() - 1].next_multiple_of(2), program.working_words());
        let frames = state + words + 1;
        Self {
            renamed,
            ordered,
            orders,
            state,
            words,
            frames,
            successors: frames + locals as usize + 1,
        }
    }

    /// For code that runs as it is written.
    pub(super) fn without_sorts(&self) -> Self {
        Self { renamed: Sorts::NONE, ordered: Sorts::NONE, ..self.clone() }
    }

    pub(super) fn memory(&self) -> Vec<u64> {
        let mut memory = vec![0; self.successors + 4 * (self.words + 1)];
        for order in self.orders.windows(2) {
            memory[order[0]..order[1]].iter_mut().zip(0..).for_each(|(word, at)| *word = at);
        }
        memory
    }

    /// Goes on to the next order of the sorts. After the last it returns false, and all are rising again.
    pub(super) fn next_order(&self, memory: &mut [u64]) -> bool {
        self.ordered.iter().any(|sort| {
            let order = &mut memory[self.orders[sort.index()]..self.orders[sort.index() + 1]];
            let Some(rise) = order.windows(2).rposition(|it| it[0] < it[1]) else {
                order.reverse();
                return false;
            };
            order[rise + 1..].reverse();
            let next = rise + 1 + order[rise + 1..].partition_point(|&it| it < order[rise]);
            order.swap(rise, next);
            true
        })
    }
}
