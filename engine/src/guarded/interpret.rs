//! Runs code by its definition. It is the twin of the compiler, explains faults, and replays traces.

use super::bits::{pieces, read_field, write_field};
use super::memory::{CURSOR, DEPTH, IS_MARKED, IS_ORDERED, MARKS, Map, TURNS};
use super::program::{Level, MOST_CALLS_DEEP, Program, Routine, Rule};
use super::stages::Group;
use super::{Argument, Expr, Fold, Loop, Order, Place, Root, Site};

/// Enough for the deepest expression that a frontend makes.
const STACK_MARGIN: usize = 1 << 20;

/// What has gone wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// An [`Expr::Fail`].
    Failed,
    /// This value, or index, is out of its range.
    Outside(i64),
    /// An operator has no value for these.
    Operands(i64, i64),
    /// The limit on turns is reached.
    Turns,
    /// The limit on the depth of calls is reached.
    Depth,
    /// An [`Expr::Limit`].
    Room,
}

/// Why a rule or a condition has no outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the types say it")]
pub struct Fault {
    pub site: Site,
    pub cause: Cause,
}

impl Fault {
    /// Whether the code might have had an outcome, given more time or room.
    pub fn is_limit(self) -> bool {
        matches!(self.cause, Cause::Turns | Cause::Depth | Cause::Room)
    }
}

/// What has gone wrong in one state.
#[derive(Clone, Debug, Default)]
pub(super) struct Troubles {
    /// Each with its step.
    pub(super) faults: Vec<(u32, Fault)>,
    /// A loop would have met a fault in some other order.
    pub(super) is_fault_hidden: bool,
}

impl Troubles {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.faults.clear();
        self.is_fault_hidden = false;
    }
}

enum Exit {
    Return(i64),
    Abandon,
    Fault(Fault),
}

type Flow<T = i64> = Result<T, Exit>;

fn fault<T>(site: Site, cause: Cause) -> Flow<T> {
    Err(Exit::Fault(Fault { site, cause }))
}

pub(super) struct Interpreter<'a> {
    program: &'a Program,
    map: &'a Map,
    memory: &'a mut Vec<u64>,
    troubles: &'a mut Troubles,
    /// Those of all calls. A reference is the number of a bit in the memory.
    registers: &'a mut Vec<i64>,
    /// Where the present call's registers start, and the words of its local variables.
    first_register: usize,
    frame: [usize; 2],
}

impl<'a> Interpreter<'a> {
    pub(super) fn new(
        program: &'a Program,
        map: &'a Map,
        memory: &'a mut Vec<u64>,
        registers: &'a mut Vec<i64>,
        troubles: &'a mut Troubles,
    ) -> Self {
        Self { program, map, memory, troubles, registers, first_register: 0, frame: [0; 2] }
    }

    fn enter(&mut self, routine: &Routine) {
        self.registers.resize(routine.registers, 0);
        self.frame = [self.map.frames, self.map.frames + routine.code.frame_words as usize];
    }

    fn outermost(&mut self, expr: &Expr) -> Result<Option<i64>, Fault> {
        (self.memory[TURNS], self.memory[DEPTH]) = (self.program.most_turns, 0);
        match self.value(expr) {
            Ok(value) | Err(Exit::Return(value)) => Ok(Some(value)),
            Err(Exit::Abandon) => Ok(None),
            Err(Exit::Fault(fault)) => Err(fault),
        }
    }

    /// Of the state in the memory.
    pub(super) fn condition(&mut self, routine: &Routine) -> Result<i64, Fault> {
        self.enter(routine);
        self.outermost(&routine.code.body).map(|it| it.unwrap_or(0))
    }

    /// Appends the successors of `state`, which is also in the memory.
    pub(super) fn fire(&mut self, rule: &Rule, state: &[u64]) {
        if !rule.steps.is_empty() {
            self.enter(&rule.routine);
            self.instances(rule, 0, [rule.steps.start, rule.steps.len() as u32], state);
        }
    }

    /// The same for the rules that its selector picks.
    pub(super) fn fire_group(&mut self, Group { selector, rules, .. }: &Group, state: &[u64]) {
        let key = Some(read_field(state, selector.offset as usize, selector.bits) as u32);
        let rules = &self.program.rules[rules.clone()];
        let picked = rules[rules.partition_point(|it| it.key < key)..].iter();
        picked.take_while(|it| it.key == key).for_each(|rule| self.fire(rule, state));
    }

    fn instances(&mut self, rule: &Rule, from: usize, [step, count]: [u32; 2], state: &[u64]) {
        for (at, level) in rule.head.iter().enumerate().skip(from) {
            let goes_on = match level {
                &Level::Choose(register, values) => {
                    for value in 0..values {
                        self.registers[register.0 as usize] = value.into();
                        let each = count / values;
                        self.instances(rule, at + 1, [step + value * each, each], state);
                    }
                    return;
                }
                Level::Require(it) => self.outermost(it).map(|it| it.is_some_and(|it| it != 0)),
                Level::Do(it) => self.outermost(it).map(|it| it.is_some()),
            };
            if !goes_on.inspect_err(|&it| self.troubles.faults.push((step, it))).unwrap_or(false) {
                return;
            }
        }
        let (own, words) = (self.map.state..self.map.state + self.map.words, self.map.words);
        match self.outermost(&rule.routine.code.body) {
            Ok(Some(value)) => {
                let start = self.memory[CURSOR] as usize / 8;
                // Compiled code counts on room for one more.
                self.memory.resize(self.memory.len().max(start + 2 * (words + 1)), 0);
                self.memory.copy_within(own.clone(), start);
                self.memory[start + words] =
                    u64::from(step) | rule.key.map_or(0, |_| (value as u64) << u32::BITS);
                self.memory[CURSOR] += 8 * (words as u64 + 1);
            }
            Ok(None) => {}
            Err(fault) => self.troubles.faults.push((step, fault)),
        }
        self.memory[own].copy_from_slice(state);
    }

    fn address(&mut self, place: &Place) -> Flow<usize> {
        let mut bit = place.offset as usize
            + match place.root {
                Root::State => 64 * self.map.state,
                Root::Frame => 64 * self.frame[0],
                Root::Reference(it) => self.registers[self.first_register + it.0 as usize] as usize,
            };
        for index in &place.indexes {
            let value = self.value(&index.value)?;
            if !(0..index.count.into()).contains(&value) {
                return fault(index.site, Cause::Outside(value));
            }
            bit += value as usize * index.stride as usize;
        }
        Ok(bit)
    }

    fn is_true(&mut self, expr: &Expr) -> Flow<bool> {
        self.value(expr).map(|it| it != 0)
    }

    fn take_turn(&mut self, site: Site) -> Flow<()> {
        let Some(left) = self.memory[TURNS].checked_sub(1) else {
            return fault(site, Cause::Turns);
        };
        self.memory[TURNS] = left;
        Ok(())
    }

    fn value(&mut self, expr: &Expr) -> Flow {
        Ok(match expr {
            Expr::Number(value) => *value,
            Expr::Register(it) => self.registers[self.first_register + it.0 as usize],
            Expr::Load(place) => {
                let at = self.address(place)?;
                read_field(self.memory, at, place.bits) as i64
            }
            Expr::Binary(operator, parts, site) => {
                let (left, right) = (self.value(&parts[0])?, self.value(&parts[1])?);
                let fails = || fault(*site, Cause::Operands(left, right));
                return operator.apply(left, right).map_or_else(fails, Ok);
            }
            Expr::Within(part, [least, most], site) => match self.value(part)? {
                value if (*least..=*most).contains(&value) => value,
                value => return fault(*site, Cause::Outside(value)),
            },
            Expr::All(parts) | Expr::Any(parts) => {
                let deciding = matches!(expr, Expr::Any(_));
                for part in parts {
                    if self.is_true(part)? == deciding {
                        return Ok(deciding.into());
                    }
                }
                (!deciding).into()
            }
            Expr::Cases(cases, last) => {
                for [condition, then] in cases {
                    if self.is_true(condition)? {
                        return self.value(then);
                    }
                }
                self.value(last)?
            }
            Expr::Block(parts) => parts.iter().try_fold(0, |_, it| self.value(it))?,
            Expr::Same(places) => {
                let (a, b) = (self.address(&places[0])?, self.address(&places[1])?);
                let read = |at, bits| read_field(self.memory, at, bits);
                let mut pieces = pieces(places[0].bits, 64);
                pieces.all(|(at, bits)| read(a + at, bits) == read(b + at, bits)).into()
            }
            Expr::Loop(own) => self.repeat(own)?,
            Expr::Call(function, arguments, site) => {
                self.call(function.0 as usize, arguments, *site)?
            }
            _ => return self.statement(expr).map(|()| 0),
        })
    }

    #[inline(never)]
    fn statement(&mut self, statement: &Expr) -> Flow<()> {
        match statement {
            Expr::Let(register, value) => {
                self.registers[self.first_register + register.0 as usize] = self.value(value)?
            }
            Expr::Bind(register, place) => {
                self.registers[self.first_register + register.0 as usize] =
                    self.address(place)? as i64
            }
            Expr::Store(value, place) => {
                let (value, at) = (self.value(value)?, self.address(place)?);
                write_field(self.memory, at, place.bits, value as u64);
            }
            Expr::Copy(places) => {
                let (from, to) = (self.address(&places[0])?, self.address(&places[1])?);
                for (at, bits) in pieces(places[0].bits, 64) {
                    let piece = read_field(self.memory, from + at, bits);
                    write_field(self.memory, to + at, bits, piece);
                }
            }
            Expr::Zero(place) => {
                let to = self.address(place)?;
                pieces(place.bits, 64).for_each(|it| write_field(self.memory, to + it.0, it.1, 0));
            }
            Expr::While(parts, site) => {
                while self.is_true(&parts[0])? {
                    self.take_turn(*site)?;
                    self.value(&parts[1])?;
                }
            }
            Expr::Return(value) => return Err(Exit::Return(self.value(value)?)),
            Expr::Fail(site) => return fault(*site, Cause::Failed),
            Expr::Limit(site) => return fault(*site, Cause::Room),
            Expr::Abandon => return Err(Exit::Abandon),
            Expr::Mark(mark) => {
                (self.memory[MARKS + mark.0 as usize], self.memory[IS_MARKED]) = (1, 1)
            }
            _ => unreachable!("it has a value"),
        }
        Ok(())
    }

    #[inline(never)]
    fn repeat(&mut self, own: &Loop) -> Flow {
        let (count, mut found, mut first_fault) = (self.value(&own.count)?.max(0), 0, None);
        let is_thorough =
            matches!(own.order, Order::EndsEarly(it) if self.map.renamed.contains(it));
        for turn in 0..count {
            if own.counts_turns() {
                self.take_turn(own.site)?;
            }
            self.registers[self.first_register + own.register.0 as usize] = match own.order {
                Order::Matters(sort) if self.map.ordered.contains(sort) => {
                    self.memory[IS_ORDERED] = 1;
                    self.memory[self.map.orders[sort.index()] + turn as usize] as i64
                }
                _ => turn,
            };
            match (self.is_true(&own.body), own.fold) {
                (Err(Exit::Fault(fault)), _) if is_thorough && !fault.is_limit() => {
                    first_fault = first_fault.or(Some(fault))
                }
                (Err(exit), _) => return Err(exit),
                (Ok(false), _) | (_, Fold::Each) => {}
                (_, Fold::Any) if is_thorough => found = 1,
                (_, Fold::Any) => return Ok(1),
                (_, Fold::Count) => found += 1,
                (_, Fold::First) => return Ok(turn),
            }
        }
        match first_fault {
            Some(fault) if found == 0 => return Err(Exit::Fault(fault)),
            _ => self.troubles.is_fault_hidden |= first_fault.is_some(),
        }
        Ok(if own.fold == Fold::First { count } else { found })
    }

    #[inline(never)]
    fn call(&mut self, index: usize, arguments: &[Argument], site: Site) -> Flow {
        let (routine, first) = (&self.program.functions[index].routine, self.registers.len());
        let outer = (self.first_register, self.frame, self.memory[DEPTH]);
        let mut run = || {
            for argument in arguments {
                let value = match argument {
                    Argument::Value(value) => self.value(value)?,
                    Argument::Reference(place) => self.address(place)? as i64,
                };
                self.registers.push(value);
            }
            if routine.effects.is_recursive {
                self.take_turn(site)?;
                if self.memory[DEPTH] >= MOST_CALLS_DEEP {
                    return fault(site, Cause::Depth);
                }
                self.memory[DEPTH] += 1;
            }
            self.registers.resize(first + routine.registers, 0);
            self.first_register = first;
            self.frame = [self.frame[1], self.frame[1] + routine.code.frame_words as usize];
            match stacker::maybe_grow(STACK_MARGIN, 8 * STACK_MARGIN, || {
                self.value(&routine.code.body)
            }) {
                Err(Exit::Return(value)) => Ok(value),
                outcome => outcome,
            }
        };
        let outcome = run();
        self.registers.truncate(first);
        (self.first_register, self.frame, self.memory[DEPTH]) = outer;
        outcome
    }
}
