//! Code for expressions and statements.

use cranelift_codegen::ir::InstBuilder;

use super::access::Address;
use super::emitter::{ABANDONED, DONE, Emitter, Label, Reached, Slot, Turn};
use super::number::{Number, comparison};
use crate::guarded::memory::{DEPTH, IS_MARKED, IS_ORDERED, MARKS, TURNS};
use crate::guarded::program::MOST_CALLS_DEEP;
use crate::guarded::{Argument, Expr, Fold, Loop, Operator, Order};

/// Whether the value of an expression is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Value,
    Effect,
}

impl<'a> Emitter<'a> {
    pub(super) fn number(&mut self, expr: &Expr) -> Reached<Number> {
        self.evaluate(expr, Use::Value).map(|it| it.unwrap_or(0.into()))
    }

    pub(super) fn run(&mut self, statement: &Expr) -> Reached<()> {
        self.evaluate(statement, Use::Effect).map(drop)
    }

    /// Goes on if the condition is as `wanted`.
    pub(super) fn require(
        &mut self,
        condition: &Expr,
        wanted: bool,
        otherwise: Label,
    ) -> Reached<()> {
        let truth = match condition {
            Expr::All(parts) | Expr::Any(parts) => {
                if matches!(condition, Expr::All(_)) == wanted {
                    return parts.iter().try_for_each(|it| self.require(it, wanted, otherwise));
                }
                let decided = self.label();
                let undecided = parts.iter().try_for_each(|it| self.require(it, !wanted, decided));
                undecided.and_then(|()| self.jump::<()>(otherwise, None));
                return self.join(decided, None);
            }
            Expr::Binary(Operator::Equal, parts, _) if parts[1].constant() == Some(0) => {
                return self.require(&parts[0], !wanted, otherwise);
            }
            Expr::Binary(operator, parts, _) if comparison(*operator).is_some() => {
                let (left, right) = (self.number(&parts[0])?, self.number(&parts[1])?);
                self.compare(*operator, left, right)
            }
            Expr::Block(parts) if let Some((last, first)) = parts.split_last() => {
                first.iter().try_for_each(|it| self.run(it))?;
                return self.require(last, wanted, otherwise);
            }
            Expr::Loop(own) if own.fold == Fold::Any && !self.is_thorough(own) => {
                let found = if wanted { self.label() } else { otherwise };
                let none = self.turns(own, None, &mut |this, _, _| {
                    this.require(&own.body, false, found).map(|()| None)
                });
                if !wanted {
                    return none.map(drop);
                }
                none.and_then(|_| self.jump::<()>(otherwise, None));
                return self.join(found, None);
            }
            _ => {
                let number = self.number(condition)?;
                self.compare(Operator::Unequal, number, 0.into())
            }
        };
        self.go_on_if(truth, wanted, otherwise)
    }

    /// 1 if the code that `test` makes goes on, and 0 if it jumps to the label that it gets.
    fn outcome(&mut self, test: impl FnOnce(&mut Self, Label) -> Reached<()>) -> Reached<Number> {
        let (fails, end) = (self.label(), self.label());
        test(self, fails).and_then(|()| self.jump::<()>(end, Some(1.into())));
        let failed = self.join(fails, None).map(|()| Some(0.into()));
        self.land(end, failed)?
    }

    fn evaluate(&mut self, expr: &Expr, usage: Use) -> Reached<Option<Number>> {
        Some(Some(match expr {
            Expr::Number(value) => (*value).into(),
            Expr::Register(register) => match self.call.registers[register.0 as usize] {
                Slot::Number(number) => number,
                Slot::Reference(_) => unreachable!("it has been inspected"),
            },
            Expr::Load(place) => {
                let address = self.address(place)?;
                self.read(address, place.bits)
            }
            Expr::Binary(operator, parts, _) => {
                let (left, right) = (self.number(&parts[0])?, self.number(&parts[1])?);
                self.binary(*operator, left, right)?
            }
            Expr::Within(part, [least, most], _) => {
                let number = self.number(part)?;
                self.within(number, *least, *most)?
            }
            Expr::Same(places) => {
                let both = [self.address(&places[0])?, self.address(&places[1])?];
                self.outcome(|this, differ| {
                    this.piecewise(both, places[0].bits, &|this, both, bits| {
                        let [a, b] = both.map(|it| this.read(it, bits));
                        let is_same = this.compare(Operator::Equal, a, b);
                        this.go_on_if(is_same, true, differ)
                    })
                })?
            }
            Expr::Loop(own) if own.fold != Fold::Any || self.is_thorough(own) => self.fold(own)?,
            Expr::All(_) | Expr::Any(_) | Expr::Loop(_) => {
                self.outcome(|this, fails| this.require(expr, true, fails))?
            }
            Expr::Cases(cases, last) => return self.cases(cases, last, usage),
            Expr::Block(parts) => {
                let Some((last, first)) = parts.split_last() else { return Some(None) };
                first.iter().try_for_each(|it| self.run(it))?;
                return self.evaluate(last, usage);
            }
            Expr::Call(function, arguments, _) => self.invoke(function.0 as usize, arguments)?,
            _ => return self.statement(expr).map(|()| None),
        }))
    }

    fn cases(&mut self, cases: &[[Expr; 2]], last: &Expr, usage: Use) -> Reached<Option<Number>> {
        let end = self.label();
        let branch = |this: &mut Self, expr| {
            let value = this.evaluate(expr, usage)?;
            Some((usage == Use::Value).then(|| value.unwrap_or(0.into())))
        };
        let none_holds = cases.iter().try_for_each(|[condition, then]| {
            let next = self.label();
            let taken = self.require(condition, true, next).and_then(|()| branch(self, then));
            taken.and_then(|it| self.jump::<()>(end, it));
            self.join(next, None)
        });
        let otherwise = none_holds.and_then(|()| branch(self, last));
        self.land(end, otherwise)
    }

    fn statement(&mut self, statement: &Expr) -> Reached<()> {
        match statement {
            Expr::Let(register, value) => {
                self.call.registers[register.0 as usize] = Slot::Number(self.number(value)?)
            }
            Expr::Bind(register, place) => {
                self.call.registers[register.0 as usize] = Slot::Reference(self.address(place)?)
            }
            Expr::Store(value, place) => {
                let (number, address) = (self.number(value)?, self.address(place)?);
                self.write(address, place.bits, number);
            }
            Expr::Copy(places) => {
                let both = [self.address(&places[0])?, self.address(&places[1])?];
                self.piecewise(both, places[0].bits, &|this, [from, to], bits| {
                    let piece = this.read(from, bits);
                    this.write(to, bits, piece);
                    Some(())
                })?
            }
            Expr::Zero(place) => {
                let address = self.address(place)?;
                self.piecewise([address], place.bits, &|this, [to], bits| {
                    this.write(to, bits, 0.into());
                    Some(())
                })?
            }
            Expr::While(parts, _) => {
                let (head, end) = (self.builder.create_block(), self.label());
                self.builder.ins().jump(head, &[]);
                self.builder.switch_to_block(head);
                let goes_on = self.require(&parts[0], true, end).and_then(|()| self.take_turn());
                if goes_on.and_then(|()| self.run(&parts[1])).is_some() {
                    self.builder.ins().jump(head, &[]);
                }
                self.join(end, None)?
            }
            Expr::Return(value) => {
                let number = self.number(value)?;
                self.jump(self.call.exit, Some(number))?
            }
            Expr::Fail(_) | Expr::Limit(_) => self.jump(self.trouble, None)?,
            Expr::Abandon => self.jump(self.abandon, None)?,
            Expr::Mark(mark) => [MARKS + mark.0 as usize, IS_MARKED]
                .into_iter()
                .for_each(|it| self.set_header(it, 1.into())),
            _ => unreachable!("it has a value"),
        }
        Some(())
    }

    /// The value of the body of the present call.
    pub(super) fn body(&mut self, body: &Expr) -> Reached<Number> {
        let value = self.number(body).map(Some);
        self.land(self.call.exit, value)?
    }

    fn take_turn(&mut self) -> Reached<()> {
        let left = Number::between(self.header(TURNS), 0, i64::MAX);
        let left = self.within(left, 1, i64::MAX)?;
        self.set_header(TURNS, left.moved(-1));
        Some(())
    }

    fn is_thorough(&self, own: &Loop) -> bool {
        matches!(own.order, Order::EndsEarly(sort) if self.map.renamed.contains(sort))
    }

    /// Sets the loop's register for each turn that `turn` makes.
    fn turns(
        &mut self,
        own: &Loop,
        total: Option<Number>,
        turn: Turn<'_, 'a>,
    ) -> Reached<Option<Number>> {
        let count = self.number(&own.count)?;
        let order = match own.order {
            Order::Matters(sort) if self.map.ordered.contains(sort) => {
                self.set_header(IS_ORDERED, 1.into());
                Some(Address::word(self.memory, self.map.orders[sort.index()]))
            }
            _ => None,
        };
        let mut whole = |this: &mut Self, number: Number, total| {
            if own.counts_turns() {
                this.take_turn()?;
            }
            let value = match order {
                Some(order) => {
                    let address = this.element(order, number, 64)?;
                    let member = this.read(address, 16);
                    this.within(member, 0, count.most - 1)?
                }
                None => number,
            };
            this.call.registers[own.register.0 as usize] = Slot::Number(value);
            turn(this, number, total)
        };
        match order.is_none() && self.context.plan.unrolls(own) {
            true => (0..count.most).try_fold(total, |total, it| whole(self, it.into(), total)),
            false => self.count_up(count, total, &mut whole),
        }
    }

    fn fold(&mut self, own: &Loop) -> Reached<Number> {
        match own.fold {
            Fold::Each => {
                self.turns(own, None, &mut |this, _, _| this.run(&own.body).map(|()| None))?;
                Some(0.into())
            }
            Fold::First => {
                let end = self.label();
                let count = self.turns(own, Some(0.into()), &mut |this, number, _| {
                    let next = this.label();
                    this.require(&own.body, true, next)
                        .and_then(|()| this.jump::<()>(end, Some(number)));
                    this.join(next, None).map(|()| Some(number.moved(1)))
                });
                self.land(end, count)?
            }
            Fold::Count | Fold::Any => {
                let count = self.turns(own, Some(0.into()), &mut |this, _, total| {
                    let value = this.number(&own.body)?;
                    let one = match (value.least, value.most) {
                        (0.., ..=1) => value,
                        _ => this.binary(Operator::Unequal, value, 0.into())?,
                    };
                    this.binary(Operator::Add, total?, one).map(Some)
                })??;
                match own.fold {
                    Fold::Any => self.binary(Operator::Unequal, count, 0.into()),
                    _ => Some(count),
                }
            }
        }
    }

    fn invoke(&mut self, index: usize, arguments: &[Argument]) -> Reached<Number> {
        let slot = |argument: &Argument| match argument {
            Argument::Value(value) => self.number(value).map(Slot::Number),
            Argument::Reference(place) => self.address(place).map(Slot::Reference),
        };
        let slots = arguments.iter().map(slot).collect::<Reached<Vec<_>>>()?;
        let routine = &self.context.program.functions[index].routine;
        let frame = self.call.frame.plus(64 * self.call.frame_words);
        if self.context.plan.inlines(index) {
            let outer = self.enter(routine, frame, slots);
            let value = self.body(&routine.code.body);
            self.call = outer;
            return value;
        }
        let mut depth = None;
        if routine.effects.is_recursive {
            self.take_turn()?;
            let now = Number::any(self.header(DEPTH));
            let now = *depth.insert(self.within(now, 0, MOST_CALLS_DEEP as i64 - 1)?);
            self.set_header(DEPTH, now.moved(1));
        }
        let state = Address::word(self.state.0, self.state.1);
        let mut values = vec![self.memory, self.pointer(state), self.pointer(frame)];
        values.extend(slots.into_iter().map(|slot| match slot {
            Slot::Number(number) => self.value(number),
            Slot::Reference(address) => self.reference(address),
        }));
        let results = self.call_unit(index, &values);
        let status = self.within(Number::any(results[0]), DONE, ABANDONED)?;
        let is_done = self.compare(Operator::Equal, status, DONE.into());
        self.go_on_if(is_done, true, self.abandon)?;
        depth.into_iter().for_each(|it| self.set_header(DEPTH, it));
        Some(Number::any(results[1]))
    }
}
