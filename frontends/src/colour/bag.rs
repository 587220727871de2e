//! Multisets of colours that depend on a binding.

use super::guard::Atom;

/// One component of a colour. The colour's number is the sum of each value times its stride.
#[derive(Clone, Debug)]
pub(super) struct Digit {
    pub(super) atom: Atom,
    pub(super) stride: u64,
}

/// Within a product, a bag gives only some components of the colours.
#[derive(Clone, Debug)]
pub(super) enum Bag {
    One(Vec<Digit>),
    /// Each value of one component, once.
    All {
        size: u64,
        stride: u64,
    },
    Product(Vec<Bag>),
    Times(u64, Box<Bag>),
    Sum(Vec<Bag>),
    /// No colour gets below 0.
    Difference(Box<[Bag; 2]>),
}

/// Colours and their counts. A count that overflows stays above the limit on tokens.
pub(super) type Tokens = Vec<(u64, u64)>;

impl Bag {
    pub(super) fn product(parts: Vec<Self>) -> Self {
        let digits =
            |part: &Self| if let Self::One(digits) = part { Some(digits.clone()) } else { None };
        match parts.iter().map(digits).collect::<Option<Vec<_>>>() {
            Some(digits) => Self::One(digits.concat()),
            None => Self::Product(parts),
        }
    }

    /// A bound on the entries that an evaluation makes.
    pub(super) fn cost(&self) -> u64 {
        let sum = |parts: &[Self]| parts.iter().map(Self::cost).fold(0, u64::saturating_add).max(1);
        match self {
            Self::One(_) => 1,
            Self::All { size, .. } => *size,
            Self::Product(parts) => parts.iter().map(Self::cost).fold(1, u64::saturating_mul),
            Self::Times(_, inner) => inner.cost(),
            Self::Sum(parts) => sum(parts),
            Self::Difference(parts) => sum(&parts[..]),
        }
    }

    /// Whether it is plainly every colour once.
    pub(super) fn is_each_once(&self) -> bool {
        match self {
            Self::All { .. } => true,
            Self::Product(parts) => parts.iter().all(Self::is_each_once),
            Self::Times(1, inner) => inner.is_each_once(),
            Self::Sum(parts) => matches!(&parts[..], [only] if only.is_each_once()),
            _ => false,
        }
    }

    /// Some colours that it holds under every binding.
    pub(super) fn certain(&self) -> Vec<Vec<Digit>> {
        match self {
            Self::One(digits) => vec![digits.clone()],
            &Self::All { stride, .. } => vec![vec![Digit { atom: Atom::Constant(0), stride }]],
            Self::Product(parts) => {
                let firsts = parts.iter().map(|part| part.certain().into_iter().next());
                Vec::from_iter(firsts.collect::<Option<Vec<_>>>().map(|digits| digits.concat()))
            }
            Self::Times(0, _) | Self::Difference(_) => Vec::new(),
            Self::Times(_, inner) => inner.certain(),
            Self::Sum(parts) => parts.iter().flat_map(Self::certain).collect(),
        }
    }

    /// Sets `tokens` to its value under a whole binding: each colour once, rising, and none with 0.
    pub(super) fn evaluate(&self, binding: &[u64], tokens: &mut Tokens) {
        tokens.clear();
        self.add(binding, 1, tokens);
        tokens.sort_unstable();
        tokens.dedup_by(|next, kept| {
            kept.1 = kept.1.saturating_add(if next.0 == kept.0 { next.1 } else { 0 });
            next.0 == kept.0
        });
        tokens.retain(|&(_, count)| count > 0);
    }

    fn evaluated(&self, binding: &[u64]) -> Tokens {
        let mut tokens = Vec::new();
        self.evaluate(binding, &mut tokens);
        tokens
    }

    fn add(&self, binding: &[u64], factor: u64, tokens: &mut Tokens) {
        match self {
            Self::One(digits) => {
                let term =
                    |it: &Digit| it.atom.value(binding).expect("the binding is whole") * it.stride;
                tokens.push((digits.iter().map(term).sum(), factor));
            }
            Self::All { size, stride } => {
                tokens.extend((0..*size).map(|value| (value * stride, factor)))
            }
            Self::Product(parts) => {
                tokens.extend(parts.iter().fold(vec![(0, factor)], |left, part| {
                    let right = part.evaluated(binding);
                    let pair = |&(a, m): &(u64, u64)| {
                        right.iter().map(move |&(b, n)| (a + b, m.saturating_mul(n)))
                    };
                    left.iter().flat_map(pair).collect()
                }));
            }
            Self::Times(times, inner) => inner.add(binding, factor.saturating_mul(*times), tokens),
            Self::Sum(parts) => parts.iter().for_each(|part| part.add(binding, factor, tokens)),
            Self::Difference(parts) => {
                let [whole, taken] = parts.each_ref().map(|part| part.evaluated(binding));
                for (colour, count) in whole {
                    let taken =
                        taken.binary_search_by_key(&colour, |it| it.0).map_or(0, |at| taken[at].1);
                    let left = if count == u64::MAX { count } else { count.saturating_sub(taken) };
                    tokens.push((colour, left.saturating_mul(factor)));
                }
            }
        }
    }
}
