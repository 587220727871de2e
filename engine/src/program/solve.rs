//! Evaluates a statement's expressions on a cube, choosing a value for an arbitrary bit only when
//! the result depends on it.

use super::{Expr, Scope, Variable, cube};

/// One part of a statement.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op<'a> {
    /// Gives the new value with this index.
    Set(u32, &'a Expr),
    Require(&'a Expr),
    /// Makes the variable known.
    Choose(Variable),
}

impl Op<'_> {
    pub(super) fn for_each_read(self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Set(_, expr) | Self::Require(expr) => expr.for_each_read(visit),
            Self::Choose(variable) => visit(variable),
        }
    }
}

/// One thread state can be left in too many ways.
#[derive(Clone, Copy, Debug)]
pub(super) struct TooWide;

/// The choices that may still be made.
pub(super) struct Fuel(u32);

impl Default for Fuel {
    fn default() -> Self {
        Self(1 << 20)
    }
}

#[derive(Clone, Copy)]
enum Value {
    Is(bool),
    /// Both, whatever the arbitrary bits are.
    Free,
    /// It may depend on this bit.
    Needs(usize),
}

/// Where the scopes other than the shared one start, in words.
#[derive(Clone, Copy, Default)]
pub(super) struct Bases {
    pub(super) local: usize,
    pub(super) new: usize,
    pub(super) passive: usize,
}

impl Bases {
    #[inline]
    pub(super) fn bit(self, Variable { scope, index }: Variable) -> usize {
        let base = match scope {
            Scope::Shared => 0,
            Scope::Local => self.local,
            Scope::New => self.new,
            Scope::Passive => self.passive,
        };
        base * cube::PER_WORD + index as usize
    }
}

/// Goes through the disjoint cubes in which some ops succeed.
#[derive(Default)]
pub(super) struct Solver {
    /// The current one.
    pub(super) words: Vec<u64>,
    pub(super) bases: Bases,
    /// Each chosen bit, after the index of the op that needed it. False is tried first.
    choices: Vec<(usize, usize)>,
    is_fresh: bool,
}

impl Solver {
    /// Starts anew. The caller then writes `words`.
    pub(super) fn reset(&mut self, bases: Bases) -> &mut Vec<u64> {
        (self.bases, self.is_fresh) = (bases, true);
        self.choices.clear();
        self.words.clear();
        &mut self.words
    }

    pub(super) fn new_value(&self, index: usize) -> Option<bool> {
        cube::get(&self.words[self.bases.new..], index)
    }

    /// Whether there is another.
    pub(super) fn advance(&mut self, ops: &[Op<'_>], fuel: &mut Fuel) -> Result<bool, TooWide> {
        let mut next = if std::mem::take(&mut self.is_fresh) { Some(0) } else { self.backtrack() };
        while let Some(at) = next {
            let Some(&op) = ops.get(at) else { return Ok(true) };
            let value = match op {
                Op::Set(_, expr) | Op::Require(expr) => self.evaluate(expr),
                Op::Choose(variable) => self.read(variable),
            };
            next = match (op, value) {
                (_, Value::Needs(bit)) => {
                    fuel.0 = fuel.0.checked_sub(1).ok_or(TooWide)?;
                    cube::set(&mut self.words, bit, Some(false));
                    self.choices.push((at, bit));
                    Some(at)
                }
                (Op::Require(_), Value::Is(false)) => self.backtrack(),
                (Op::Set(index, _), _) => {
                    let known = if let Value::Is(known) = value { Some(known) } else { None };
                    cube::set(&mut self.words[self.bases.new..], index as usize, known);
                    Some(at + 1)
                }
                _ => Some(at + 1),
            };
        }
        Ok(false)
    }

    fn backtrack(&mut self) -> Option<usize> {
        loop {
            let &(op, bit) = self.choices.last()?;
            let is_first = cube::get(&self.words, bit) == Some(false);
            cube::set(&mut self.words, bit, is_first.then_some(true));
            if is_first {
                return Some(op);
            }
            self.choices.pop();
        }
    }

    #[inline]
    fn read(&self, variable: Variable) -> Value {
        let bit = self.bases.bit(variable);
        cube::get(&self.words, bit).map_or(Value::Needs(bit), Value::Is)
    }

    /// Each `*` is a choice of its own, so the values of the parts combine freely.
    fn evaluate(&self, expr: &Expr) -> Value {
        match expr {
            Expr::Constant(value) => Value::Is(*value),
            Expr::Arbitrary => Value::Free,
            Expr::Read(variable) => self.read(*variable),
            Expr::Not(inner) => match self.evaluate(inner) {
                Value::Is(value) => Value::Is(!value),
                open => open,
            },
            Expr::And(parts) | Expr::Or(parts) => {
                let decisive = matches!(expr, Expr::Or(_));
                let mut whole = Value::Is(!decisive);
                for part in parts {
                    whole = match (whole, self.evaluate(part)) {
                        (_, Value::Is(value)) if value == decisive => return Value::Is(value),
                        (_, Value::Is(_)) | (Value::Needs(_), _) => whole,
                        (_, open) => open,
                    };
                }
                whole
            }
            Expr::Xor(parts) => parts.iter().fold(Value::Is(false), |whole, part| {
                match (whole, self.evaluate(part)) {
                    (Value::Free, _) | (_, Value::Free) => Value::Free,
                    (Value::Is(one), Value::Is(other)) => Value::Is(one != other),
                    (open @ Value::Needs(_), _) | (_, open) => open,
                }
            }),
        }
    }
}
