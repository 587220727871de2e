//! Guarded commands: rules over packed bit fields, compiled to machine code.
//!
//! | step | modules |
//! | --- | --- |
//! | a frontend's program | `expr`, `shape`, `program`, `stages`, `inspect` |
//! | running it | `memory`, `bits`, `interpret`, `jit`, `machine` |
//! | one state for many | `bags`, `symmetry`, `renaming` |
//! | questions | `claim`, `view`, `check`, `cover` |
//! | the plain check of a trace | `stepper` |

mod bags;
mod bits;
mod check;
mod claim;
mod cover;
mod expr;
mod inspect;
mod interpret;
#[cfg(feature = "jit")]
mod jit;
mod machine;
mod memory;
mod program;
mod renaming;
mod shape;
mod stages;
mod stepper;
mod symmetry;
mod view;

pub use self::bits::read_field;
pub use self::check::{Proof, Remarks, Ruling, Rulings};
pub use self::claim::{BIAS, Claim, Inquiry, Probe, probe_name};
pub use self::cover::Covering;
pub use self::expr::{
    Argument, Expr, Fold, FunctionId, Index, Loop, Mark, Operator, Order, Place, Register, Root,
    Site, WIDEST_FIELD,
};
pub use self::interpret::{Cause, Fault};
pub use self::machine::{Backend, Move};
pub use self::program::{
    Code, Condition, Level, MOST_BITS, MOST_CALLS_DEEP, MOST_TURNS, Parameter, Program, TooLarge,
};
pub use self::renaming::Renaming;
pub use self::shape::{Members, Shape, Sort, Sorts};
pub use self::stages::{Counters, GroupId, Otherwise, Stage, StageId, Staging};
pub use self::stepper::{Course, Firing, Run, Stepper};
pub(crate) use self::view::with_specimen;
