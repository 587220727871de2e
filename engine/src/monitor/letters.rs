//! Turns the values of a step into a letter: a bit for each comparison in one property.

use std::ops::RangeInclusive;

use super::{Probe, Properties, Value};
use crate::property::Atom;
use crate::temporal::symbolic::Literal;

/// A weight times what a probe was `back` steps ago.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Term {
    pub(super) probe: usize,
    pub(super) back: usize,
    pub(super) weight: i64,
}

/// The terms add up to `least` or more.
#[derive(Clone, Debug)]
pub(super) struct Comparison {
    pub(super) terms: Vec<Term>,
    pub(super) least: i128,
}

impl Comparison {
    /// Its value, if the bounds of the terms settle it.
    fn settled(&self, bounds: impl Fn(&Term) -> (i128, i128)) -> Option<bool> {
        let (least, most) = self.terms.iter().fold((0, 0), |(least, most), term| {
            let (low, high) = bounds(term);
            let (a, b) = (low * i128::from(term.weight), high * i128::from(term.weight));
            (least + a.min(b), most + a.max(b))
        });
        (least >= self.least || most < self.least).then_some(least >= self.least)
    }
}

/// Of an inequality and its negation, the one that starts with a positive weight.
fn normal(atom: &Atom) -> (Atom, bool) {
    if atom.terms[0].1 > 0 { (atom.clone(), false) } else { (atom.clone().negated(), true) }
}

pub(super) struct Letters {
    pub(super) probes: Vec<Probe>,
    pub(super) comparisons: Vec<Comparison>,
    /// In their normal forms and in order.
    literals: Vec<(Atom, Literal)>,
    /// Each comparison as a signal and its least value, if all are that plain and fit one word.
    plain: Option<Vec<(usize, i128)>>,
    /// The probes' values at the latest steps, in a ring of rows whose number is a power of two.
    rows: Vec<Value>,
    row_mask: usize,
    now: usize,
}

impl Letters {
    pub(super) fn new(inequalities: &[Atom], properties: &Properties) -> Self {
        let mut atoms = Vec::from_iter(inequalities.iter().map(|it| normal(it).0));
        atoms.sort_unstable();
        atoms.dedup();
        let (mut probes, mut comparisons, mut literals) =
            (Vec::<Probe>::new(), Vec::new(), Vec::new());
        let mut numbers = ahash::AHashMap::new();
        for atom in atoms {
            let term = |&(place, weight): &(_, i64)| {
                let (probe, back) = properties.meaning(place);
                let probe =
                    *numbers.entry((probe.index, probe.slice.clone())).or_insert_with(|| {
                        probes.push(probe.clone());
                        probes.len() - 1
                    });
                Term { probe, back, weight }
            };
            let comparison =
                Comparison { terms: atom.terms.iter().map(term).collect(), least: atom.least };
            let settled = comparison.settled(|it| probes[it.probe].range().into_inner());
            let open = Literal::Comparison { index: comparisons.len(), is_negated: false };
            literals.push((atom, settled.map_or(open, Literal::Constant)));
            comparisons.extend(settled.is_none().then_some(comparison));
        }
        let depth =
            comparisons.iter().flat_map(|it| &it.terms).map(|it| it.back).max().unwrap_or(0);
        let row_mask = (depth + 1).next_power_of_two() - 1;
        let as_plain = |it: &Comparison| match it.terms[..] {
            [Term { probe, back: 0, weight: 1 }] if probes[probe].slice.is_none() => {
                Some((probes[probe].index, it.least))
            }
            _ => None,
        };
        let plain = comparisons
            .iter()
            .map(as_plain)
            .collect::<Option<Vec<_>>>()
            .filter(|it| (1..=64).contains(&it.len()));
        Self { probes, comparisons, literals, plain, rows: Vec::new(), row_mask, now: 0 }
    }

    pub(super) fn literal(&self, atom: &Atom) -> Literal {
        let (atom, is_negated) = normal(atom);
        match self.literals[self.literals.partition_point(|it| it.0 < atom)].1 {
            Literal::Constant(value) => Literal::Constant(value != is_negated),
            Literal::Comparison { index, .. } => Literal::Comparison { index, is_negated },
        }
    }

    /// Whether a comparison looks at an earlier value.
    pub(super) fn looks_back(&self) -> bool {
        self.row_mask > 0
    }

    /// The signals that it reads, each with the values that it may take.
    pub(super) fn signals(&self) -> impl Iterator<Item = (usize, RangeInclusive<i128>)> {
        self.probes.iter().map(|it| (it.index, Probe { slice: None, ..it.clone() }.range()))
    }

    pub(super) fn restart(&mut self) {
        self.rows.clear();
    }

    /// Before the first step, each probe had its first value.
    fn advance(&mut self, values: &[Value]) {
        if self.rows.is_empty() {
            self.rows = Vec::from_iter(self.probes.iter().map(|it| it.read(values)))
                .repeat(self.row_mask + 1);
        }
        self.now = (self.now + 1) & self.row_mask;
        let row = &mut self.rows[self.now * self.probes.len()..];
        row.iter_mut().zip(&self.probes).for_each(|(value, probe)| *value = probe.read(values));
    }

    #[inline]
    fn value(&self, term: &Term) -> Value {
        self.rows
            [(self.now.wrapping_sub(term.back) & self.row_mask) * self.probes.len() + term.probe]
    }

    /// Takes the next step. Sets a bit in `holds` for each comparison that does, and in `open` for each that
    /// unknown values leave open. Returns whether there is none of those.
    #[inline]
    pub(super) fn read(&mut self, values: &[Value], holds: &mut [u64], open: &mut [u64]) -> bool {
        if let Some(plain) = &self.plain {
            (holds[0], open[0]) =
                plain.iter().rfold((0, 0), |(holds, unknown), &(signal, least)| {
                    (
                        holds << 1 | u64::from(values[signal].number >= least),
                        unknown | values[signal].unknown,
                    )
                });
            if open[0] == 0 {
                return true;
            }
        }
        self.advance(values);
        self.spell(holds, open)
    }

    fn spell(&self, holds: &mut [u64], open: &mut [u64]) -> bool {
        let mut is_known = true;
        for ((comparisons, holds), open) in self.comparisons.chunks(64).zip(holds).zip(open) {
            (*holds, *open) = (0, 0);
            for (bit, comparison) in comparisons.iter().enumerate() {
                let (sum, unknown) =
                    comparison.terms.iter().fold((0, 0), |(sum, unknown), term| {
                        let value = self.value(term);
                        (sum + value.number * i128::from(term.weight), unknown | value.unknown)
                    });
                let value = match unknown {
                    0 => Some(sum >= comparison.least),
                    _ => comparison.settled(|it| self.probes[it.probe].bounds(self.value(it))),
                };
                *holds |= u64::from(value == Some(true)) << bit;
                *open |= u64::from(value.is_none()) << bit;
            }
            is_known &= *open == 0;
        }
        is_known
    }

    /// A signal whose unknown value leaves the comparison open, and how many steps ago it had that.
    pub(super) fn culprit(&self, comparison: usize) -> Option<(usize, usize)> {
        let term =
            self.comparisons[comparison].terms.iter().find(|it| self.value(it).unknown != 0)?;
        Some((self.probes[term.probe].index, term.back))
    }
}
