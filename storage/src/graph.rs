//! A store that numbers its keys and keeps the edges between them.
//!
//! Invariant: whoever finds a node first writes its parent, and whoever expands it writes its row and
//! its edges, once each. They are read only after those threads have been joined.
//!
//! ```text
//! row = | 63 … 24: 1 + the index of its first word of edges | 23 … 0: its edges |
//! ```
//!
//! An edge is 32 bits for its target, and in a labelled graph 32 more for its label.

use std::ops::Range;

use crate::atomic::{AtomicU64, Ordering::Relaxed};
use crate::batch::RowEnd;
use crate::region::Region;
use crate::table::{Credit, Flat};
use crate::{Batch, Budget, Gauge, OutOfMemory, Refusal, Store, TableOptions};

const LEN_BITS: u32 = 24;
/// The words of edges that a thread draws at once.
const EDGE_BLOCK: usize = 4096;
/// Passes over the graph keep the last numbers for themselves.
const MOST_NODES: usize = u32::MAX as usize - 2;

/// The number of a key. Some numbers are left unused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(pub u32);

impl Node {
    /// It has no key. Its successors are the initial states.
    pub const ROOT: Self = Self(0);

    /// As an index.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The edges that leave one node.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    words: &'a [AtomicU64],
    len: usize,
    is_labelled: bool,
}

impl<'a> Row<'a> {
    /// The number of edges.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    /// Whether there is no edge.
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// The target and the label of the edge with this index. Without labels, all are 0.
    #[inline(always)]
    pub fn edge(self, index: usize) -> (Node, u32) {
        if self.is_labelled {
            let word = self.words[index].load(Relaxed);
            (Node(word as u32), (word >> 32) as u32)
        } else {
            (Node((self.words[index / 2].load(Relaxed) >> (index % 2 * 32)) as u32), 0)
        }
    }

    /// All the edges.
    #[inline(always)]
    pub fn edges(self) -> impl Iterator<Item = (Node, u32)> + use<'a> {
        (0..self.len).map(move |index| self.edge(index))
    }

    /// Their targets.
    #[inline(always)]
    pub fn targets(self) -> impl Iterator<Item = Node> + use<'a> {
        self.edges().map(|edge| edge.0)
    }
}

/// One thread's share of the table and its block of edges.
#[derive(Debug, Default)]
pub struct GraphInserter {
    keys: Credit,
    /// The words of notes that it has paid for and not used.
    prepaid: usize,
    edges: Range<usize>,
}

/// Its batches must be cut into rows by [`Batch::end_row`]. The step of an origin is the label.
pub struct Graph {
    table: Flat,
    /// Two words for each node: its row, and its parent.
    notes: Region,
    edges: Region,
    is_labelled: bool,
}

impl Graph {
    /// A graph of only the root, for keys of `key_words` words.
    pub fn new(
        key_words: usize,
        is_labelled: bool,
        options: TableOptions,
        budget: &Budget,
    ) -> Result<Self, OutOfMemory> {
        let words = (budget.limit() as u64 / 8).min(u64::MAX >> (LEN_BITS + 1)) as usize;
        let (notes, edges) =
            (Region::reserve(words.min(2 * MOST_NODES), budget)?, Region::reserve(words, budget)?);
        notes.take(2)?;
        Ok(Self { table: Flat::numbered(key_words, options, budget)?, notes, edges, is_labelled })
    }

    /// All nodes have smaller numbers.
    pub fn bound(&self) -> usize {
        (1 + self.table.arena().bound()).min(self.notes.len() / 2)
    }

    /// Copies a node's key. The root and unused numbers have zeros.
    #[inline]
    pub fn read_key(&self, node: Node, key: &mut [u64]) {
        match node.index().checked_sub(1) {
            Some(number) => self.table.arena().read(number, key),
            None => key.fill(0),
        }
    }

    /// Whether its row has been ended, with its edges or without.
    #[inline]
    pub fn is_expanded(&self, node: Node) -> bool {
        self.notes[2 * node.index()].load(Relaxed) != 0
    }

    /// Its edges, if they were kept.
    #[inline(always)]
    pub fn row(&self, node: Node) -> Row<'_> {
        let row = self.notes[2 * node.index()].load(Relaxed);
        let start = ((row >> LEN_BITS) as usize).saturating_sub(1);
        Row {
            words: &self.edges[start..],
            len: row as usize % (1 << LEN_BITS),
            is_labelled: self.is_labelled,
        }
    }

    /// The nodes by which it was first reached: from an initial one to itself.
    pub fn path_to(&self, node: Node) -> Vec<Node> {
        let ancestors = std::iter::successors(Some(node), |&it| Some(self.parent(it)));
        let mut path = Vec::from_iter(ancestors.take_while(|&it| it != Node::ROOT));
        path.reverse();
        path
    }

    /// The node from which this one was first reached.
    pub fn parent(&self, node: Node) -> Node {
        Node(self.notes[2 * node.index() + 1].load(Relaxed) as u32)
    }

    #[inline]
    fn write_row(
        &self,
        block: &mut Range<usize>,
        batch: &Batch,
        items: Range<usize>,
    ) -> Result<u64, OutOfMemory> {
        let targets = &batch.positions[items.clone()];
        let words = if self.is_labelled { targets.len() } else { targets.len().div_ceil(2) };
        if targets.len() >= 1 << LEN_BITS {
            return Err(OutOfMemory);
        } else if block.len() < words {
            let len = words.max(EDGE_BLOCK.min(self.edges.len() / 64));
            *block = self.edges.take(len).map(|start| start..start + len)?;
        }
        let (start, row) = (block.start, &self.edges[block.start..][..words]);
        block.start += words;
        if self.is_labelled {
            for ((word, &target), item) in row.iter().zip(targets).zip(&batch.items[items]) {
                word.store(target as u64 | u64::from(item.origin.step) << 32, Relaxed);
            }
        } else {
            for (word, pair) in row.iter().zip(targets.chunks(2)) {
                word.store(pair[0] as u64 | (pair[pair.len() - 1] as u64) << 32, Relaxed);
            }
        }
        Ok((start as u64 + 1) << LEN_BITS | targets.len() as u64)
    }
}

impl Store for Graph {
    type Inserter = GraphInserter;

    fn batch(&self) -> Batch {
        self.table.batch()
    }

    fn insert(&self, inserter: &mut GraphInserter, batch: &mut Batch) -> Result<(), Refusal> {
        self.table.insert_numbered(&mut inserter.keys, batch)?;
        // Only to pay for the pages. The numbers say where the notes are.
        if inserter.prepaid < 2 * batch.fresh_len {
            let words = 2 * batch.fresh_len + EDGE_BLOCK.min(self.notes.len() / 1024);
            inserter.prepaid += self.notes.take(words).map(|_| words)?;
        }
        inserter.prepaid -= 2 * batch.fresh_len;
        let (mut fresh, mut start) = (batch.fresh[..batch.fresh_len].iter().peekable(), 0);
        if fresh.clone().any(|&index| batch.positions[index as usize] >= self.notes.len() / 2) {
            return Err(Refusal::OutOfMemory);
        }
        for &RowEnd { node, end, keeps_edges } in &batch.rows {
            while let Some(&index) = fresh.next_if(|&&index| (index as usize) < end) {
                self.notes[2 * batch.node(index as usize).index() + 1]
                    .store(node.0.into(), Relaxed);
            }
            let row = self.write_row(
                &mut inserter.edges,
                batch,
                if keeps_edges { start..end } else { 0..0 },
            )?;
            self.notes[2 * node.index()].store(row, Relaxed);
            start = end;
        }
        Ok(())
    }

    fn begin_growth(&mut self, helpers: usize) -> Result<(), OutOfMemory> {
        self.table.begin_growth(helpers)
    }

    fn grow_step(&self) -> bool {
        self.table.grow_step()
    }

    fn end_growth(&mut self) {
        self.table.end_growth();
    }

    fn gauge(&self) -> Option<Gauge> {
        self.table.gauge()
    }

    fn probe_length(&self, key: &[u64]) -> Option<usize> {
        self.table.probe_length(key)
    }
}
