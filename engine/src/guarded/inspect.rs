//! Checks that code stays within its registers and its memory, and finds out what it does.
//!
//! Compiled code is safe because of these checks. A failed one is a fault of the frontend, and panics.

use super::expr::WIDEST_FIELD;
use super::program::{Level, MOST_CALLS_DEEP, Parameter, Program};
use super::{Argument, Expr, Fold, Order, Place, Register, Root, Sorts};

/// What some code may do, with all that it calls.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Effects {
    pub(super) writes_state: bool,
    /// A bit for each parameter that it writes through. The last stands for all further ones.
    writes_parameters: u64,
    /// It counts towards the limit on turns.
    pub(super) takes_turns: bool,
    pub(super) is_recursive: bool,
    pub(super) has_marks: bool,
    /// Those of its loops whose order matters.
    pub(super) ordered: Sorts,
    /// The words for the local variables of all that it calls.
    pub(super) words_below: u64,
}

#[derive(Clone, Copy)]
enum Origin {
    State,
    Frame,
    Parameter(usize),
}

#[derive(Clone, Copy)]
enum Content {
    Number,
    Reference(Origin, u32),
}

pub(super) struct Inspector<'a> {
    program: &'a Program,
    /// Those of the function, if it is one.
    parameters: Option<&'a [Parameter]>,
    frame_words: u32,
    registers: Vec<Option<Content>>,
    is_in_head: bool,
    pub(super) effects: Effects,
}

fn parameter_bit(index: usize) -> u64 {
    1 << index.min(63)
}

impl<'a> Inspector<'a> {
    pub(super) fn new(
        program: &'a Program,
        parameters: Option<&'a [Parameter]>,
        frame_words: u32,
    ) -> Self {
        let content = |(at, parameter): (usize, &Parameter)| match *parameter {
            Parameter::Value => Some(Content::Number),
            Parameter::Reference(bits) => Some(Content::Reference(Origin::Parameter(at), bits)),
        };
        let registers = parameters.unwrap_or_default().iter().enumerate().map(content).collect();
        Self {
            program,
            parameters,
            frame_words,
            registers,
            is_in_head: false,
            effects: Effects::default(),
        }
    }

    /// How many registers the code has used.
    pub(super) fn registers(&self) -> usize {
        self.registers.len()
    }

    /// The words for local variables that the code takes in all.
    pub(super) fn words(&self) -> u64 {
        let copies = if self.effects.is_recursive { MOST_CALLS_DEEP + 1 } else { 1 };
        copies * u64::from(self.frame_words) + self.effects.words_below
    }

    fn content(&self, register: Register) -> Content {
        self.registers.get(register.0 as usize).copied().flatten().expect("a register is set first")
    }

    fn set(&mut self, register: Register, content: Content) {
        let at = register.0 as usize;
        self.registers.resize(self.registers.len().max(at + 1), None);
        assert!(self.registers[at].replace(content).is_none(), "a register is set once");
    }

    fn origin(&self, place: &Place) -> Origin {
        let (origin, bits) = match place.root {
            Root::State => {
                (Origin::State, u64::from(self.program.state_bits + self.program.scratch_bits))
            }
            Root::Frame => (Origin::Frame, 64 * u64::from(self.frame_words)),
            Root::Reference(register) => match self.content(register) {
                Content::Reference(origin, bits) => (origin, bits.into()),
                Content::Number => panic!("a number is used as a reference"),
            },
        };
        let reach = place.indexes.iter().map(|it| {
            let last = it.count.checked_sub(1).expect("an index has a value");
            u128::from(last) * u128::from(it.stride)
        });
        let end = reach.sum::<u128>() + u128::from(place.offset) + u128::from(place.bits);
        assert!(end <= bits.into(), "a place reaches beyond its root");
        origin
    }

    fn write(&mut self, place: &Place) {
        match self.origin(place) {
            Origin::State => self.effects.writes_state = true,
            Origin::Frame => {}
            Origin::Parameter(index) => self.effects.writes_parameters |= parameter_bit(index),
        }
    }

    pub(super) fn level(&mut self, level: &Level) {
        self.is_in_head = true;
        match level {
            Level::Choose(register, _) => self.set(*register, Content::Number),
            Level::Require(condition) => self.expr(condition),
            Level::Do(statement) => _ = self.statement(statement),
        }
        self.is_in_head = false;
    }

    /// Returns the register that it sets.
    fn statement(&mut self, statement: &Expr) -> Option<Register> {
        let (register, content) = match statement {
            Expr::Let(register, _) => (*register, Content::Number),
            Expr::Bind(register, place) => {
                (*register, Content::Reference(self.origin(place), place.bits))
            }
            _ => {
                self.expr(statement);
                return None;
            }
        };
        statement.for_each_part(&mut |it| self.expr(it));
        self.set(register, content);
        Some(register)
    }

    pub(super) fn expr(&mut self, expr: &Expr) {
        expr.for_each_place(&mut |it| _ = self.origin(it));
        match expr {
            Expr::Block(statements) => {
                let set = Vec::from_iter(statements.iter().filter_map(|it| self.statement(it)));
                return set.iter().for_each(|it| self.registers[it.0 as usize] = None);
            }
            Expr::Loop(own) => {
                if let Order::EndsEarly(sort) | Order::Matters(sort) = own.order {
                    let size = self.program.sorts[sort.index()].into();
                    assert!(own.count.constant() == Some(size), "a loop is over all of its sort");
                    assert!(own.fold == Fold::Any || own.order == Order::Matters(sort));
                }
                if let Order::Matters(sort) = own.order {
                    self.effects.ordered |= sort.into();
                }
                self.effects.takes_turns |= own.counts_turns();
                self.expr(&own.count);
                self.set(own.register, Content::Number);
                self.expr(&own.body);
                return self.registers[own.register.0 as usize] = None;
            }
            Expr::Let(..) | Expr::Bind(..) => panic!("a register is set outside a block"),
            Expr::Register(register) => assert!(matches!(self.content(*register), Content::Number)),
            Expr::Load(place) => assert!(place.bits <= WIDEST_FIELD),
            Expr::Store(_, place) => {
                assert!(place.bits <= WIDEST_FIELD);
                self.write(place);
            }
            Expr::Zero(place) => self.write(place),
            Expr::Same(places) => assert_eq!(places[0].bits, places[1].bits),
            Expr::Copy(places) => {
                assert_eq!(places[0].bits, places[1].bits);
                self.write(&places[1]);
            }
            Expr::Within(_, [least, most], _) => assert!(least <= most),
            Expr::While(..) => self.effects.takes_turns = true,
            Expr::Call(function, arguments, _) => self.call(function.0 as usize, arguments),
            Expr::Return(_) => assert!(!self.is_in_head, "only a body returns"),
            Expr::Mark(mark) => {
                assert!(mark.0 < self.program.marks);
                self.effects.has_marks = true;
            }
            _ => {}
        }
        expr.for_each_part(&mut |it| self.expr(it));
    }

    fn call(&mut self, index: usize, arguments: &[Argument]) {
        let (parameters, written) = match self.program.functions.get(index) {
            Some(function) => {
                let (own, other) = (&mut self.effects, function.routine.effects);
                own.writes_state |= other.writes_state;
                own.takes_turns |= other.takes_turns;
                own.ordered |= other.ordered;
                own.has_marks |= other.has_marks;
                own.words_below = own.words_below.max(function.routine.words);
                (&function.parameters[..], other.writes_parameters)
            }
            None => {
                assert_eq!(index, self.program.functions.len(), "a later function is called");
                (self.effects.is_recursive, self.effects.takes_turns) = (true, true);
                (self.parameters.expect("only a function calls itself"), u64::MAX)
            }
        };
        assert_eq!(parameters.len(), arguments.len());
        for (at, pair) in parameters.iter().zip(arguments).enumerate() {
            match pair {
                (Parameter::Value, Argument::Value(_)) => {}
                (&Parameter::Reference(bits), Argument::Reference(place)) if place.bits == bits => {
                    if written & parameter_bit(at) != 0 {
                        self.write(place);
                    }
                }
                _ => panic!("an argument does not suit its parameter"),
            }
        }
    }
}
