//! Which values can still matter. A variable is *live* only if it may decide a branch, a constraint
//! or the goal, be it by way of other variables.
//!
//! Other threads can read a shared variable at any time, so that is live everywhere or nowhere. So
//! is a local one that they read, or that its procedure enforces something on.

use super::goal::Observed;
use super::solve::Op;
use super::{Action, Expr, Goal, Location, Program, Scope, Variable, cube};
use crate::lists::Lists;

/// A set of variables, in the layout of a cube's words.
pub(super) type Bits = Vec<u32>;

pub(super) fn contains(bits: &[u32], index: u32) -> bool {
    bits[index as usize / cube::PER_WORD] >> (index % 32) & 1 == 1
}

/// Returns whether it is new.
pub(super) fn insert(bits: &mut [u32], index: u32) -> bool {
    let is_new = !contains(bits, index);
    bits[index as usize / cube::PER_WORD] |= 1 << (index % 32);
    is_new
}

fn unite(bits: &mut [u32], other: &[u32]) {
    bits.iter_mut().zip(other).for_each(|(own, other)| *own |= other);
}

pub(super) struct Liveness<'a> {
    program: &'a Program,
    has_assertions: bool,
    /// Every assignment counts, and not only those to live variables.
    keeps_all: bool,
    /// With the lock, which is the bit after the variables.
    pub(super) shared: Bits,
    /// By procedure.
    always: Vec<Bits>,
    /// By statement, the locals that are live before it.
    pub(super) before: Vec<Bits>,
}

impl<'a> Liveness<'a> {
    pub(super) fn of(program: &'a Program, goal: &Goal, keeps_all: bool) -> Self {
        let lock = program.shared.len();
        let mut shared = vec![if keeps_all { u32::MAX } else { 0 }; cube::words(lock + 1)];
        insert(&mut shared, lock as u32);
        for interval in goal.intervals() {
            if let Observed::Shared(bit) = program.observed(interval.counter) {
                insert(&mut shared, bit as u32);
            }
        }
        let mut always: Vec<_> =
            program.procedures.iter().map(|it| vec![0; cube::words(it.locals.len())]).collect();
        for (procedure, bits) in program.procedures.iter().zip(&mut always) {
            let mut note =
                |it: Variable| _ = (it.scope == Scope::Local).then(|| insert(bits, it.index));
            procedure.enforced.iter().for_each(|it| it.for_each_read(&mut note));
        }
        for statement in &program.statements {
            let Action::Assign(assignment) = &statement.action else { continue };
            let bits = &mut always[statement.procedure];
            let mut note =
                |it: Variable| _ = (it.scope == Scope::Passive).then(|| insert(bits, it.index));
            let exprs =
                assignment.targets.iter().map(|it| &it.1).chain(&assignment.passive_constraint);
            exprs.for_each(|it| it.for_each_read(&mut note));
        }
        let before = program.statements.iter().map(|it| always[it.procedure].clone()).collect();
        let mut this =
            Self { program, has_assertions: goal.assertions, keeps_all, shared, always, before };
        this.spread();
        this
    }

    /// To the fixpoint. A statement is looked at again when something that it depends on has grown.
    fn spread(&mut self) {
        let (program, count) = (self.program, self.program.statements.len());
        // The keys are the statements, and then the shared variables.
        let sources = |at: usize| {
            let mut keys: Vec<_> =
                self.successors(Location(at as u32)).iter().map(|it| it.index()).collect();
            match &program.statements[at].action {
                Action::Call { procedure, .. } => {
                    keys.push(program.procedures[*procedure].entry.index())
                }
                Action::Assign(it) => keys.extend(
                    it.targets
                        .iter()
                        .filter(|it| it.0.scope == Scope::Shared)
                        .map(|it| count + it.0.index as usize),
                ),
                _ => {}
            }
            keys.into_iter().map(move |key| (key, at))
        };
        let pairs: Vec<_> = (0..count).flat_map(sources).collect();
        let dependants = Lists::grouped(count + program.shared.len(), pairs.into_iter());
        let (mut waiting, mut is_waiting) = (Vec::from_iter(0..count), vec![true; count]);
        while let Some(at) = waiting.pop() {
            is_waiting[at] = false;
            let (location, mut grown) = (Location(at as u32), Vec::new());
            let (mut live, (own, passive)) = (self.across(location), self.ops(location));
            own.iter().chain(&passive).for_each(|op| {
                op.for_each_read(&mut |Variable { scope, index }| match scope {
                    Scope::Shared => grown
                        .extend(insert(&mut self.shared, index).then_some(count + index as usize)),
                    Scope::Local => _ = insert(&mut live, index),
                    Scope::New | Scope::Passive => {}
                })
            });
            grown.extend((live != self.before[at]).then_some(at));
            self.before[at] = live;
            for &dependant in grown.iter().flat_map(|&key| dependants.get(key)) {
                if !std::mem::replace(&mut is_waiting[dependant], true) {
                    waiting.push(dependant);
                }
            }
        }
    }

    /// Where the same locals are used next, in this thread or a new one.
    fn successors(&self, location: Location) -> Vec<Location> {
        let statement = self.program.at(location);
        match &statement.action {
            Action::Goto(targets) => targets.clone(),
            Action::Branch { otherwise: other, .. } | Action::Spawn(other) => {
                vec![statement.next, *other]
            }
            Action::Return(_) | Action::EndThread => Vec::new(),
            _ => vec![statement.next],
        }
    }

    /// The locals whose values are needed after the statement, and that it does not set.
    pub(super) fn across(&self, location: Location) -> Bits {
        let statement = self.program.at(location);
        let mut live = vec![0; self.always[statement.procedure].len()];
        self.successors(location)
            .iter()
            .for_each(|next| unite(&mut live, &self.before[next.index()]));
        for target in statement.action.targets().filter(|it| it.scope == Scope::Local) {
            live[target.index as usize / cube::PER_WORD] &= !(1 << (target.index % 32));
        }
        unite(&mut live, &self.always[statement.procedure]);
        live
    }

    pub(super) fn is_live_after(&self, location: Location, target: Variable) -> bool {
        match target.scope {
            Scope::Shared => contains(&self.shared, target.index),
            Scope::Local => {
                self.keeps_all
                    || contains(&self.before[self.program.at(location).next.index()], target.index)
            }
            Scope::New | Scope::Passive => true,
        }
    }

    /// What must be evaluated for the statement: once, and for each other thread.
    pub(super) fn ops(&self, location: Location) -> (Vec<Op<'a>>, Vec<Op<'a>>) {
        let (program, new) = (self.program, |index| Variable { scope: Scope::New, index });
        let (statement, mut passive) = (program.at(location), Vec::new());
        let mut own: Vec<_> =
            program.procedures[statement.procedure].enforced.iter().map(Op::Require).collect();
        let set = |(index, value): (u32, &'a Expr)| Op::Set(index, value);
        match &statement.action {
            Action::Assert(_) if !self.has_assertions => {}
            Action::Branch { condition, .. } | Action::Assert(condition) => {
                own.extend([Op::Set(0, condition), Op::Choose(new(0))])
            }
            Action::Assume(condition) => own.push(Op::Require(condition)),
            Action::Return(values) => own.extend((0..).zip(values).map(set)),
            Action::Call { procedure, arguments, .. } => {
                let live = &self.before[program.procedures[*procedure].entry.index()];
                own.extend(
                    (0..)
                        .zip(arguments)
                        .filter(|it| self.keeps_all || contains(live, it.0))
                        .map(set),
                );
            }
            Action::Assign(assignment) => {
                let mut is_read = vec![false; assignment.targets.len()];
                for constraint in
                    [&assignment.constraint].into_iter().chain(&assignment.passive_constraint)
                {
                    constraint.for_each_read(&mut |it| {
                        _ = (it.scope == Scope::New).then(|| is_read[it.index as usize] = true)
                    });
                }
                for (index, (target, value)) in (0..).zip(&assignment.targets) {
                    if is_read[index as usize] || self.is_live_after(location, *target) {
                        if target.scope == Scope::Passive { &mut passive } else { &mut own }
                            .push(Op::Set(index, value));
                    }
                }
                own.push(Op::Require(&assignment.constraint));
                passive.extend(assignment.passive_constraint.iter().map(Op::Require));
            }
            _ => {}
        }
        (own, passive)
    }
}

impl Action {
    /// The variables that it sets; a call does when it returns.
    pub(super) fn targets(&self) -> impl Iterator<Item = Variable> {
        let (assigned, returned) = match self {
            Self::Assign(assignment) => (&assignment.targets[..], &[][..]),
            Self::Call { results, .. } => (&[][..], &results[..]),
            _ => (&[][..], &[][..]),
        };
        assigned.iter().map(|it| it.0).chain(returned.iter().flatten().copied())
    }
}
