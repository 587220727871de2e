//! Expressions over bit fields. A statement is one whose value, 0, nobody asks for.
//!
//! Every value is an `i64`. As a condition, 0 is false and anything else true.

use super::Sort;

/// The widest field that is read or written as a number.
pub const WIDEST_FIELD: u32 = 62;
/// A loop that is known to take at most so many turns does not count towards the limit.
const LONGEST_FREE_LOOP: i64 = 1 << 20;

/// Holds a number or a reference, from where it is set to the end of that block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Register(pub u32);

/// The frontend's number for a place in its text where something can go wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Site(pub u32);

/// A point that runs may pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(pub u32);

/// A function, by the order in which they are added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FunctionId(pub u32);

/// What a [`Place`] is a part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    /// The state.
    State,
    /// The local variables. They must be written before they are read.
    Frame,
    /// What the register refers to.
    Reference(Register),
}

/// Moves a place by `stride` bits for each unit. A value outside `0..count` is a fault.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "they are explained together")]
pub struct Index {
    pub value: Expr,
    pub count: u32,
    pub stride: u32,
    pub site: Site,
}

/// So many `bits`, from an `offset` that the `indexes` add to.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "they are explained together")]
pub struct Place {
    pub root: Root,
    pub offset: u32,
    pub bits: u32,
    pub indexes: Vec<Index>,
}

/// Overflow and division by zero are faults. A comparison gives 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    /// Towards zero.
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    /// By a negative count it goes the other way, and by 64 or more either way it gives 0.
    ShiftLeft,
    ShiftRight,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// What a loop makes of the values of its body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    /// Nothing.
    Each,
    /// Whether one is true. It ends there.
    Any,
    /// How many are true.
    Count,
    /// The turn at which the first is true, or else the count.
    First,
}

/// What a loop's order means for symmetry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Nothing: it is over plain numbers, or no turn can tell what the others did.
    Irrelevant,
    /// It is a [`Fold::Any`] over the sort that changes nothing. Only ending early could hide a fault.
    EndsEarly(Sort),
    /// It is over the sort, and may do something else in another order.
    Matters(Sort),
}

/// Runs `body` with the `register` at 0, 1, and so on below `count`.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "they are explained together")]
pub struct Loop {
    pub fold: Fold,
    pub register: Register,
    pub count: Expr,
    pub body: Expr,
    pub order: Order,
    pub site: Site,
}

/// What a function is given.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Argument {
    Value(Expr),
    Reference(Place),
}

/// Parts are evaluated from left to right.
#[derive(Clone, Debug)]
pub enum Expr {
    /// A constant.
    Number(i64),
    /// What a register was set to.
    Register(Register),
    /// A field, without a sign.
    Load(Place),
    /// Whether two places have the same bits.
    Same(Box<[Place; 2]>),
    /// Arithmetic or a comparison.
    Binary(Operator, Box<[Expr; 2]>, Site),
    /// The value, which is a fault unless it is from the least to the most.
    Within(Box<Expr>, [i64; 2], Site),
    /// 1 if each is true. It ends at the first that is not.
    All(Vec<Expr>),
    /// 1 if one is true. It ends there.
    Any(Vec<Expr>),
    /// What goes with the first condition that is true, or else the last part.
    Cases(Vec<[Expr; 2]>, Box<Expr>),
    /// Each in turn, with the value of the last.
    Block(Vec<Expr>),
    /// In a block: sets a register to a number.
    Let(Register, Box<Expr>),
    /// In a block: makes a register refer to a place.
    Bind(Register, Place),
    /// Writes the low bits of a value.
    Store(Box<Expr>, Place),
    /// From the first place to the second. They are the same or apart.
    Copy(Box<[Place; 2]>),
    /// Clears all bits.
    Zero(Place),
    /// A counted loop.
    Loop(Box<Loop>),
    /// A condition and a body.
    While(Box<[Expr; 2]>, Site),
    /// A function calls itself or earlier ones.
    Call(FunctionId, Vec<Argument>, Site),
    /// Ends the function, the condition, or the body of the rule.
    Return(Box<Expr>),
    /// A fault.
    Fail(Site),
    /// A fault that says that the state has no room for what comes next.
    Limit(Site),
    /// The rule is not enabled after all. A condition is then 0.
    Abandon,
    /// Notes that a run has come here.
    Mark(Mark),
}

impl Operator {
    /// `None` is a fault.
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        let shifted = |is_left: bool| match right.unsigned_abs() {
            64.. => 0,
            count if is_left == (right > 0) => left << count,
            count => left >> count,
        };
        Some(match self {
            Self::Add => left.checked_add(right)?,
            Self::Subtract => left.checked_sub(right)?,
            Self::Multiply => left.checked_mul(right)?,
            Self::Divide => left.checked_div(right)?,
            Self::Remainder => left.checked_rem(right)?,
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft => shifted(true),
            Self::ShiftRight => shifted(false),
            Self::Equal => (left == right).into(),
            Self::Unequal => (left != right).into(),
            Self::Less => (left < right).into(),
            Self::AtMost => (left <= right).into(),
            Self::Greater => (left > right).into(),
            Self::AtLeast => (left >= right).into(),
        })
    }
}

impl Place {
    /// At a fixed offset.
    pub fn new(root: Root, offset: u32, bits: u32) -> Self {
        Self { root, offset, bits, indexes: Vec::new() }
    }

    /// Some of its bits.
    pub fn part(self, offset: u32, bits: u32) -> Self {
        Self { offset: self.offset + offset, bits, ..self }
    }

    /// One of `count` elements of `stride` bits.
    pub fn element(mut self, value: Expr, count: u32, stride: u32, site: Site) -> Self {
        match value {
            Expr::Number(at) if (0..count.into()).contains(&at) => {
                self.part(at as u32 * stride, stride)
            }
            value => {
                self.indexes.push(Index { value, count, stride, site });
                self.part(0, stride)
            }
        }
    }
}

impl Loop {
    pub(super) fn counts_turns(&self) -> bool {
        !matches!(self.count, Expr::Number(..=LONGEST_FREE_LOOP))
    }
}

impl Expr {
    /// The statement that does nothing.
    pub const NOTHING: Self = Self::Number(0);

    /// Worked out at once if both are constants, unless that is a fault.
    pub fn binary(operator: Operator, left: Self, right: Self, site: Site) -> Self {
        match (operator, left.constant(), right.constant()) {
            (_, Some(a), Some(b)) if let Some(value) = operator.apply(a, b) => Self::Number(value),
            (Operator::Add | Operator::Subtract, _, Some(0)) => left,
            _ => Self::Binary(operator, [left, right].into(), site),
        }
    }

    /// Its value, if it is a constant.
    pub fn constant(&self) -> Option<i64> {
        if let Self::Number(value) = *self { Some(value) } else { None }
    }

    /// Checked to be from `least` to `most`.
    pub fn within(self, least: i64, most: i64, site: Site) -> Self {
        match self {
            Self::Number(value) if (least..=most).contains(&value) => self,
            _ => Self::Within(self.into(), [least, most], site),
        }
    }

    /// As a condition: `then` if it is true, and else `otherwise`.
    pub fn choose(self, then: Self, otherwise: Self) -> Self {
        match self {
            Self::Number(0) => otherwise,
            Self::Number(_) => then,
            _ => Self::Cases(vec![[self, then]], otherwise.into()),
        }
    }

    /// Calls `visit` with the parts that it is made of, those in places too.
    pub(super) fn for_each_part<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        self.for_each_place(&mut |place| place.indexes.iter().for_each(|it| visit(&it.value)));
        match self {
            Self::Binary(_, parts, _) | Self::While(parts, _) => parts.iter().for_each(visit),
            Self::Within(part, ..)
            | Self::Let(_, part)
            | Self::Store(part, _)
            | Self::Return(part) => visit(part),
            Self::All(parts) | Self::Any(parts) | Self::Block(parts) => {
                parts.iter().for_each(visit)
            }
            Self::Cases(cases, last) => cases.iter().flatten().chain([&**last]).for_each(visit),
            Self::Loop(own) => [&own.count, &own.body].into_iter().for_each(visit),
            Self::Call(_, arguments, _) => arguments.iter().for_each(|it| {
                if let Argument::Value(value) = it {
                    visit(value);
                }
            }),
            _ => {}
        }
    }

    /// Only its own, and not those of its parts.
    pub(super) fn for_each_place<'a>(&'a self, visit: &mut impl FnMut(&'a Place)) {
        match self {
            Self::Load(place)
            | Self::Bind(_, place)
            | Self::Store(_, place)
            | Self::Zero(place) => visit(place),
            Self::Same(places) | Self::Copy(places) => places.iter().for_each(visit),
            Self::Call(_, arguments, _) => arguments.iter().for_each(|it| {
                if let Argument::Reference(place) = it {
                    visit(place);
                }
            }),
            _ => {}
        }
    }

    /// The nodes that it has.
    pub fn size(&self) -> usize {
        let mut size = 1;
        self.for_each_part(&mut |part| size += part.size());
        size
    }

    pub(super) fn mentions(&self, register: Register) -> bool {
        let mut does = matches!(*self, Self::Register(own) if own == register);
        self.for_each_part(&mut |part| does = does || part.mentions(register));
        does
    }
}

impl std::ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self::binary(Operator::Equal, self, Self::Number(0), Site::default())
    }
}
