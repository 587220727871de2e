//! Decides what is unrolled and inlined. That makes offsets constant, but compiling takes time too.

use std::ops::Range;

use crate::guarded::program::{Level, Rule};
use crate::guarded::{Expr, Loop, Program};

/// Weights are about the number of nodes that code is made for.
const HEAVIEST_UNROLLED_LOOP: u64 = 150;
const HEAVIEST_INLINED_FUNCTION: u64 = 60;
/// The unrolled choices of all rules share so much, but each has a little.
const ALL_UNROLLED_RULES: u64 = 20_000;
const LIGHTEST_SHARE: u64 = 100;
/// Cranelift takes more than linear time in a function's size, and functions are compiled side by side.
const PART: u64 = 600;
/// Inlining nests by recursion.
const DEEPEST_INLINING: u32 = 16;

#[derive(Clone, Copy, Default)]
struct Callee {
    /// The calls of it in code that is compiled.
    calls: u32,
    /// If it is inlined: its weight, and how deep inlining goes below it.
    inlined: Option<(u64, u32)>,
}

pub(super) struct Plan<'a> {
    program: &'a Program,
    callees: Vec<Callee>,
    share: u64,
}

fn for_each_call(expr: &Expr, visit: &mut impl FnMut(usize)) {
    if let Expr::Call(function, ..) = expr {
        visit(function.0 as usize);
    }
    expr.for_each_part(&mut |it| for_each_call(it, visit));
}

fn head_code(head: &[Level]) -> impl Iterator<Item = &Expr> {
    head.iter().filter_map(|level| match level {
        Level::Require(it) | Level::Do(it) => Some(it),
        Level::Choose(..) => None,
    })
}

impl<'a> Plan<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let mut callees = vec![Callee::default(); program.functions.len()];
        let heads = program.rules.iter().flat_map(|it| head_code(&it.head));
        let routines = program.rules.iter().map(|it| &it.routine).chain(&program.conditions);
        for code in heads.chain(routines.map(|it| &it.code.body)) {
            for_each_call(code, &mut |it| callees[it].calls += 1);
        }
        for (index, function) in program.functions.iter().enumerate().rev() {
            if callees[index].calls > 0 {
                for_each_call(&function.routine.code.body, &mut |it| callees[it].calls += 1);
            }
        }
        let chosen = program.rules.iter().filter(|it| it.steps.len() > 1).count().max(1);
        let share = (ALL_UNROLLED_RULES / chosen as u64).max(LIGHTEST_SHARE);
        let mut this = Self { program, callees, share };
        for (index, function) in program.functions.iter().enumerate() {
            let (body, mut depth) = (&function.routine.code.body, 0);
            for_each_call(body, &mut |it| {
                depth = depth.max(this.callees[it].inlined.map_or(0, |it| it.1 + 1))
            });
            let weight = this.weight(body);
            let pays = weight <= HEAVIEST_INLINED_FUNCTION || this.callees[index].calls == 1;
            let can = depth < DEEPEST_INLINING && !function.routine.effects.is_recursive;
            this.callees[index].inlined = (pays && can).then_some((weight, depth));
        }
        this
    }

    pub(super) fn inlines(&self, function: usize) -> bool {
        self.callees[function].inlined.is_some()
    }

    /// Whether the function needs code of its own.
    pub(super) fn calls(&self, function: usize) -> bool {
        self.callees[function].calls > 0 && !self.inlines(function)
    }

    fn weight(&self, expr: &Expr) -> u64 {
        let mut weight = match expr {
            Expr::Number(_) | Expr::Register(_) | Expr::Block(_) | Expr::Let(..) => 0,
            Expr::Loop(own) => {
                let body = self.weight(&own.body) + 1;
                return unrolled(own, body).unwrap_or(body + 4) + self.weight(&own.count);
            }
            Expr::Call(function, ..) => {
                self.callees[function.0 as usize].inlined.map_or(5, |it| it.0)
            }
            Expr::Store(..) | Expr::Zero(_) | Expr::Copy(_) => 3,
            _ => 1,
        };
        expr.for_each_part(&mut |it| weight += self.weight(it));
        weight
    }

    pub(super) fn unrolls(&self, own: &Loop) -> bool {
        unrolled(own, self.weight(&own.body) + 1).is_some()
    }

    /// The rule's weight, and from which level on its choices are unrolled.
    pub(super) fn shape_of(&self, rule: &Rule) -> (u64, usize) {
        let copy = self.program.working_words().min(32) as u64 / 2 + 4;
        let (mut weight, mut first) =
            (copy + self.weight(&rule.routine.code.body), rule.head.len());
        for (at, level) in rule.head.iter().enumerate().rev() {
            match level {
                Level::Require(it) | Level::Do(it) => weight += self.weight(it),
                &Level::Choose(_, count) if first == at + 1 => {
                    if count > 1 && weight * u64::from(count) > self.share {
                        continue;
                    }
                    weight *= u64::from(count);
                }
                Level::Choose(..) => {}
            }
            first -= usize::from(first == at + 1);
        }
        (weight, first)
    }

    /// Cuts a list of rules into the runs that are one function each.
    pub(super) fn parts(&self, rules: &[&Rule]) -> Vec<Range<usize>> {
        let (mut parts, mut start, mut weight) = (Vec::new(), 0, 0);
        for (at, rule) in rules.iter().enumerate() {
            weight += self.shape_of(rule).0;
            if weight >= PART || at + 1 == rules.len() {
                parts.push(start..at + 1);
                (start, weight) = (at + 1, 0);
            }
        }
        parts
    }
}

fn unrolled(own: &Loop, body: u64) -> Option<u64> {
    let count = u64::try_from(own.count.constant()?).unwrap_or(0);
    count.checked_mul(body).filter(|&it| it <= HEAVIEST_UNROLLED_LOOP || count <= 1)
}
