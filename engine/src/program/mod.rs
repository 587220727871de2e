//! Concurrent Boolean programs: any number of threads that run one text over shared and local bits.
//!
//! No thread state is made before a search needs it. `step` runs one statement on values that may
//! still be arbitrary, `merge` joins the steps that no other thread can tell apart, and the `atlas`
//! numbers and remembers the results. `fixed` and `unbounded` count threads by these numbers.

mod atlas;
mod check;
mod concretise;
mod count;
mod cube;
mod cutoff;
mod edges;
mod fixed;
mod goal;
mod liveness;
mod merge;
mod plan;
mod prover;
mod replay;
mod solve;
mod spelling;
mod spread;
mod step;
mod unbounded;
mod words;
mod world;

pub use self::check::{Counterexample, ProgramCheck};
pub use self::cutoff::Cutoff;
pub use self::edges::{Edge, Obstacle, ThreadState, ThreadSystem};
pub use self::goal::Goal;
pub use self::replay::{Change, Event, PassiveChange, Rejection, Replay, Run, Start};
pub(crate) use self::spelling::with_spelling;

/// The index of a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location(pub u32);

impl Location {
    /// As an index.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Whose a variable is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// All threads'.
    Shared,
    /// The current call's.
    Local,
    /// In a constraint: the new value of the target with this index.
    New,
    /// The copy of a local variable in another thread.
    Passive,
}

/// A bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the index is within the scope")]
pub struct Variable {
    pub scope: Scope,
    pub index: u32,
}

/// An expression.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "most are the operator's name")]
pub enum Expr {
    Constant(bool),
    /// Either value, chosen anew each time.
    Arbitrary,
    Read(Variable),
    Not(Box<Self>),
    And(Vec<Self>),
    Or(Vec<Self>),
    Xor(Vec<Self>),
}

impl Expr {
    /// Calls `visit` with each variable that it reads.
    pub fn for_each_read(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Constant(_) | Self::Arbitrary => {}
            Self::Read(variable) => visit(*variable),
            Self::Not(inner) => inner.for_each_read(visit),
            Self::And(parts) | Self::Or(parts) | Self::Xor(parts) => {
                parts.iter().for_each(|part| part.for_each_read(visit))
            }
        }
    }
}

/// A parallel assignment.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// Each is there once. Only the value of a passive one may read passive variables.
    pub targets: Vec<(Variable, Expr)>,
    /// Reads nothing passive, old or new.
    pub constraint: Expr,
    /// Must hold for each call of this procedure in each other thread.
    pub passive_constraint: Option<Expr>,
}

impl Assignment {
    /// Whether other threads take part.
    pub fn is_broadcast(&self) -> bool {
        self.passive_constraint.is_some()
            || self.targets.iter().any(|it| it.0.scope == Scope::Passive)
    }
}

/// What a statement does.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "most are the statement's name")]
pub enum Action {
    Skip,
    Goto(Vec<Location>),
    /// Goes on at the next statement if the condition holds.
    Branch {
        condition: Expr,
        otherwise: Location,
    },
    Assume(Expr),
    /// The thread goes on even if it fails.
    Assert(Expr),
    Assign(Assignment),
    /// A result without a variable is dropped.
    Call {
        procedure: usize,
        arguments: Vec<Expr>,
        results: Vec<Option<Variable>>,
    },
    /// Values that are missing are arbitrary.
    Return(Vec<Expr>),
    /// Starts a thread there, with a copy of the locals. That procedure has as many.
    Spawn(Location),
    EndThread,
    AtomicBegin,
    AtomicEnd,
}

/// One indivisible step.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "`next` follows unless the action says otherwise")]
pub struct Statement {
    pub procedure: usize,
    pub action: Action,
    pub next: Location,
}

/// A procedure.
#[derive(Clone, Debug)]
pub struct Procedure {
    /// Its first statement.
    pub entry: Location,
    /// The initial values, where they are not arbitrary. The parameters come first.
    pub locals: Vec<Option<bool>>,
    /// Holds before each of its statements, after each step that ends in it, and at the start of `main`.
    pub enforced: Option<Expr>,
}

/// The text that all threads run.
#[derive(Clone, Debug)]
pub struct Program {
    /// The initial values, where they are not arbitrary.
    pub shared: Vec<Option<bool>>,
    /// By index.
    pub procedures: Vec<Procedure>,
    /// By location.
    pub statements: Vec<Statement>,
    /// For each name of a label, the statements that have it, in order.
    pub labels: Vec<Vec<Location>>,
    /// The procedure that the first threads start in.
    pub main: usize,
}

impl Program {
    #[inline]
    pub(crate) fn at(&self, location: Location) -> &Statement {
        &self.statements[location.index()]
    }

    /// Whether some statement does that.
    pub fn has(&self, is_it: impl Fn(&Action) -> bool) -> bool {
        self.statements.iter().any(|statement| is_it(&statement.action))
    }

    /// Whether some statement starts a thread.
    pub fn has_spawn(&self) -> bool {
        self.has(|action| matches!(action, Action::Spawn(_)))
    }

    /// Whether no thread can block another's broadcast, so that more threads never do harm.
    fn is_monotone(&self) -> bool {
        !self.has(|action| matches!(action, Action::Assign(it) if it.passive_constraint.is_some()))
    }

    /// Whether some statement involves the other threads.
    pub fn has_broadcast(&self) -> bool {
        self.has(|action| matches!(action, Action::Assign(it) if it.is_broadcast()))
    }
}

/// A number of threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    /// From 1 to [`Count::LARGEST`].
    Fixed(u32),
    /// Any.
    Unbounded,
}

impl Count {
    /// A state has 32 bits for each thread.
    pub const LARGEST: u32 = 4096;
}

/// Which runs of a program count.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// The most threads that are alive at once. A thread that would start another waits.
    pub threads: Count,
    /// How many start in `main`. A fixed number is at most `threads`.
    pub copies: Count,
    /// The most calls of one procedure that a thread has open.
    pub depth: u32,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { threads: Count::Unbounded, copies: Count::Fixed(1), depth: 32 }
    }
}

impl Bounds {
    fn fewest(self) -> u32 {
        match self.copies {
            Count::Fixed(copies) => copies,
            Count::Unbounded => 1,
        }
    }
}
