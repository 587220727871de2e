//! The tree of a property, its operators, and how it is written back.

use std::fmt;
use std::ops::Range;

/// Where a part stands: bytes of a text, or an empty range at a line number of an XML file.
pub(super) type Span = Range<usize>;

/// What is wrong, and where.
pub(super) type Mistake = (Span, String);

/// Trees are walked by recursion, so their height is limited.
pub(super) const HIGHEST: usize = 200;

pub(super) fn too_deep() -> String {
    format!("the property is nested more than {HIGHEST} deep, which is the limit")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Always,
    Never,
    AllGlobally,
    ExistsFinally,
    /// One that speaks of runs in a way that is not checked, by its spelling.
    Temporal(&'static str),
    Implies,
    Iff,
    Or,
    Xor,
    And,
    Not,
    Compare(Relation),
    Plus,
    Minus,
    Times,
    Fireable,
    Bound,
}

/// How tightly operators bind, loosest first, as in IEEE 1850. `not` is the exception: it takes a
/// whole comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    Invariance,
    Implication,
    SuffixImplication,
    Bounding,
    Occurrence,
    Termination,
    Or,
    Xor,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
}

#[rustfmt::skip]
pub(super) const PREFIXES: &[(&[&str], Operator, Tier)] = &[
    (&["always", "G"], Operator::Always, Tier::Invariance),
    (&["never"], Operator::Never, Tier::Invariance),
    (&["AG"], Operator::AllGlobally, Tier::Occurrence),
    (&["EF"], Operator::ExistsFinally, Tier::Occurrence),
    (&["!", "not", "~"], Operator::Not, Tier::Not),
    (&["-"], Operator::Minus, Tier::Sign),
];
pub(super) const TEMPORAL_PREFIXES: &[&str] =
    &["next", "next!", "eventually!", "X", "X!", "F", "A", "E", "AX", "AF", "EX", "EG"];

#[rustfmt::skip]
pub(super) const INFIXES: &[(&[&str], Operator, Tier)] = &[
    (&["->"], Operator::Implies, Tier::Implication),
    (&["<->"], Operator::Iff, Tier::Implication),
    (&["||", "or", "|"], Operator::Or, Tier::Or),
    (&["xor", "^"], Operator::Xor, Tier::Xor),
    (&["&&", "and", "&"], Operator::And, Tier::And),
    (&["<"], Operator::Compare(Relation::Less), Tier::Comparison),
    (&["<="], Operator::Compare(Relation::AtMost), Tier::Comparison),
    (&["==", "="], Operator::Compare(Relation::Equal), Tier::Comparison),
    (&["!=", "/="], Operator::Compare(Relation::Unequal), Tier::Comparison),
    (&[">="], Operator::Compare(Relation::AtLeast), Tier::Comparison),
    (&[">"], Operator::Compare(Relation::Greater), Tier::Comparison),
    (&["+"], Operator::Plus, Tier::Sum),
    (&["-"], Operator::Minus, Tier::Sum),
    (&["*"], Operator::Times, Tier::Product),
];
#[rustfmt::skip]
pub(super) const TEMPORAL_INFIXES: &[(&[&str], Tier)] = &[
    (&["|->", "|=>"], Tier::SuffixImplication),
    (&["until", "until!", "until_", "until!_", "before", "before!", "before_", "before!_", "U", "W"], Tier::Bounding),
    (&["abort", "async_abort", "sync_abort"], Tier::Termination),
];

pub(super) const FUNCTIONS: [(&str, Operator); 2] =
    [("fireable", Operator::Fireable), ("bound", Operator::Bound)];
pub(super) const CONSTANTS: [(&str, Node); 3] =
    [("true", Node::Truth(true)), ("false", Node::Truth(false)), ("deadlock", Node::Deadlock)];

/// Every word with a meaning of its own.
pub(super) fn keywords() -> impl Iterator<Item = &'static str> {
    let operators = PREFIXES.iter().chain(INFIXES).map(|it| it.0);
    let temporal = TEMPORAL_INFIXES.iter().map(|it| it.0).chain([TEMPORAL_PREFIXES]);
    let others = FUNCTIONS.map(|it| it.0).into_iter().chain(CONSTANTS.map(|it| it.0));
    operators.chain(temporal).flatten().copied().chain(others).chain(["assert"])
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Node {
    Number(i128),
    Name(String),
    Truth(bool),
    Deadlock,
    /// A prefix operator has one operand. `and`, `or`, `+` and functions have any number.
    Apply(Operator, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Expr {
    pub(super) node: Node,
    pub(super) span: Span,
}

impl Expr {
    /// The operands, if this applies `wanted`.
    pub(super) fn operands_of(&self, wanted: Operator) -> Option<&[Self]> {
        match &self.node {
            Node::Apply(operator, operands) if *operator == wanted => Some(operands),
            _ => None,
        }
    }

    /// Applies a path quantifier, `A` or `E`. With the `G` or `F` after it, it may be `AG` or `EF`.
    pub(super) fn quantified(self, quantifier: &'static str) -> Node {
        match (quantifier, self.node) {
            ("A", Node::Apply(Operator::Always, body)) => Node::Apply(Operator::AllGlobally, body),
            ("E", Node::Apply(Operator::Temporal("F"), body)) => {
                Node::Apply(Operator::ExistsFinally, body)
            }
            (_, node) => Node::Apply(Operator::Temporal(quantifier), vec![Self { node, ..self }]),
        }
    }

    pub(super) fn speaks_of_steps(&self) -> bool {
        match &self.node {
            Node::Deadlock | Node::Apply(Operator::Fireable, _) => true,
            Node::Apply(_, operands) => operands.iter().any(Self::speaks_of_steps),
            _ => false,
        }
    }

    pub(super) fn height(&self) -> usize {
        let Node::Apply(_, operands) = &self.node else { return 0 };
        1 + operands.iter().map(Self::height).max().unwrap_or(0)
    }

    /// Brackets all but single words and calls. Arithmetic inside a comparison needs none.
    fn write_operand(&self, out: &mut fmt::Formatter<'_>, parent: Operator) -> fmt::Result {
        use Operator::{Bound, Compare, Fireable, Minus, Plus, Times};
        match (&self.node, parent) {
            (Node::Apply(Fireable | Bound, _), _)
            | (_, Fireable | Bound)
            | (Node::Apply(Plus | Minus | Times, _), Compare(_))
            | (Node::Apply(Times, _), Plus) => write!(out, "{self}"),
            (Node::Apply(..), _) => write!(out, "({self})"),
            _ => write!(out, "{self}"),
        }
    }
}

impl Operator {
    fn spelling(self) -> &'static str {
        let usual = PREFIXES.iter().chain(INFIXES).map(|it| (it.0[0], it.1)).chain(FUNCTIONS);
        match self {
            Self::Temporal(spelling) => spelling,
            _ => usual.into_iter().find(|it| it.1 == self).map_or("", |it| it.0),
        }
    }
}

/// The text reads back as the same property.
impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (operator, operands) = match &self.node {
            Node::Number(number) => return write!(out, "{number}"),
            Node::Truth(truth) => return write!(out, "{truth}"),
            Node::Deadlock => return out.write_str("deadlock"),
            Node::Name(name) if is_plain_name(name) => return out.write_str(name),
            Node::Name(name) => {
                return write!(out, "\"{}\"", name.replace('\\', r"\\").replace('"', "\\\""));
            }
            Node::Apply(operator, operands) => (*operator, operands),
        };
        let (spelling, is_call) =
            (operator.spelling(), FUNCTIONS.iter().any(|it| it.1 == operator));
        match operands.len() {
            _ if is_call => write!(out, "{spelling}(")?,
            1 if matches!(operator, Operator::Not | Operator::Minus) => out.write_str(spelling)?,
            1 => write!(out, "{spelling} ")?,
            _ => {}
        }
        for (index, mut operand) in operands.iter().enumerate() {
            match operand.operands_of(Operator::Minus) {
                _ if index == 0 => {}
                _ if is_call => out.write_str(", ")?,
                Some([negated]) if operator == Operator::Plus => {
                    operand = negated;
                    out.write_str(" - ")?;
                }
                _ => write!(out, " {spelling} ")?,
            }
            operand.write_operand(out, operator)?;
        }
        if is_call { out.write_str(")") } else { Ok(()) }
    }
}

fn is_plain_name(name: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.';
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(is_plain)
        && !keywords().any(|keyword| keyword == name || keyword == name.to_ascii_lowercase())
}
