//! The tree of an FSP text. Chains are lists, so that it is only as deep as the brackets are.

use crate::cursor::Token;

pub(super) enum Item<'a> {
    Constant(Token<'a>, Expr<'a>),
    Range(Token<'a>, Expr<'a>, Expr<'a>),
    Set(Token<'a>, Label<'a>),
    Process(Definition<'a>),
    Progress(Token<'a>),
}

pub(super) enum Expr<'a> {
    Number(i64),
    Name(Token<'a>),
    /// `'word`
    Quote(&'a str),
    /// `#Set`
    Size(Label<'a>),
    Unary(Token<'a>, Box<Self>),
    /// From left to right.
    Chain(Box<Self>, Vec<(Token<'a>, Self)>),
}

/// Stands for any number of actions: one for each choice from each of its parts.
pub(super) struct Label<'a> {
    pub(super) start: Token<'a>,
    pub(super) parts: Vec<Part<'a>>,
}

pub(super) enum Part<'a> {
    Word(&'a str),
    /// `return {}` or `return {value}`
    Return(Option<Expr<'a>>),
    /// In square brackets, or a set without them. The variable is bound to each value in turn.
    Index(Option<Token<'a>>, Values<'a>),
}

pub(super) enum Values<'a> {
    /// One value, unless it is the name of a range or set.
    Of(Expr<'a>),
    Between(Expr<'a>, Expr<'a>),
    Set(Vec<Label<'a>>),
}

pub(super) struct Definition<'a> {
    pub(super) name: Token<'a>,
    /// Each with its default.
    pub(super) parameters: Vec<(Token<'a>, Expr<'a>)>,
    pub(super) body: Body<'a>,
    pub(super) hiding: Option<Hiding<'a>>,
}

pub(super) enum Body<'a> {
    Primitive(Primitive<'a>),
    Composite(Composite<'a>, Option<Priority<'a>>),
}

pub(super) struct Primitive<'a> {
    pub(super) is_property: bool,
    /// The first has the name of the process.
    pub(super) locals: Vec<LocalDefinition<'a>>,
    pub(super) extension: Option<Label<'a>>,
    pub(super) relabelling: Vec<Relabel<'a>>,
}

pub(super) struct LocalDefinition<'a> {
    pub(super) name: Token<'a>,
    pub(super) indexes: Label<'a>,
    pub(super) body: Local<'a>,
}

pub(super) enum Local<'a> {
    /// `STOP`, `END` and `ERROR` are among these.
    Reference(Token<'a>, Vec<Expr<'a>>),
    If(Condition<'a>, Box<Self>, Option<Box<Self>>),
    Choice(Vec<Branch<'a>>),
}

pub(super) struct Condition<'a> {
    pub(super) keyword: Token<'a>,
    pub(super) expr: Expr<'a>,
}

pub(super) struct Branch<'a> {
    pub(super) guard: Option<Condition<'a>>,
    /// At least one.
    pub(super) actions: Vec<Label<'a>>,
    pub(super) then: Local<'a>,
}

pub(super) enum Relabel<'a> {
    Pair { new: Label<'a>, old: Label<'a> },
    Forall(Label<'a>, Vec<Self>),
}

pub(super) enum Hiding<'a> {
    These(Label<'a>),
    AllBut(Label<'a>),
}

pub(super) enum Priority<'a> {
    High(Label<'a>),
    Low(Label<'a>),
}

pub(super) enum Composite<'a> {
    Reference(Token<'a>, Option<Vec<Expr<'a>>>),
    Parallel(Vec<Self>),
    Forall(Label<'a>, Box<Self>),
    If(Condition<'a>, Box<Self>, Option<Box<Self>>),
    /// `label:P`, a copy for each.
    Labelled(Label<'a>, Box<Self>),
    /// `label::P`, one for all.
    Shared(Label<'a>, Box<Self>),
    Relabelled(Box<Self>, Vec<Relabel<'a>>),
}
