//! The functions that are compiled: what each takes, and its outermost code.

use cranelift_codegen::ir::{
    self, AbiParam, InstBuilder, Signature, Value, types::I32, types::I64,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::Switch;

use super::Context;
use super::access::{Address, Base};
use super::emitter::{DONE, Emitter, Reached, Slot};
use super::number::Number;
use crate::guarded::memory::{CURSOR, DEPTH, LAST_CURSOR, TURNS, VALUE};
use crate::guarded::program::{Function, Level, Routine, Rule};
use crate::guarded::{Expr, Operator, Parameter, Place};

/// The program's functions come first, under their own numbers. All take the memory and return a status.
pub(super) enum Unit<'a> {
    /// Also takes the state, its frame and its arguments, and also returns its value.
    Function(&'a Function),
    /// A function that is inlined, or never called.
    Unused,
    Condition(&'a Routine),
    /// Appends their successors. With a selector, only of those that it picks.
    Rules(&'a [&'a Rule], Option<&'a Place>),
    /// Calls these.
    All(Vec<usize>),
}

impl Unit<'_> {
    pub(super) fn signature(&self, outer: CallConv) -> Signature {
        let (convention, takes, returns) = match self {
            Self::Function(function) => (CallConv::Fast, 3 + function.parameters.len(), 2),
            _ => (outer, 1, 1),
        };
        let words = |count| vec![AbiParam::new(I64); count];
        Signature { params: words(takes), returns: words(returns), call_conv: convention }
    }

    pub(super) fn emit(
        &self,
        builder: cranelift_frontend::FunctionBuilder<'_>,
        context: &Context<'_>,
    ) {
        let (mut emitter, parameters) = Emitter::new(builder, context);
        let arrives = match self {
            Self::Function(function) => emitter.function(function, &parameters).map(Some),
            Self::Unused => unreachable!("it is not compiled"),
            Self::Condition(routine) => emitter.condition(routine).map(|()| None),
            Self::Rules(rules, Some(selector)) => emitter.group(rules, selector).map(|()| None),
            Self::Rules(rules, None) => {
                rules.iter().try_for_each(|it| emitter.rule(it)).map(|()| None)
            }
            Self::All(units) => units.iter().try_fold(None, |_, &unit| {
                let status = emitter.call_unit(unit, &parameters)[0];
                emitter.within(Number::any(status), DONE, DONE).map(|_| None)
            }),
        };
        emitter.finish(arrives, matches!(self, Self::Function(_)));
    }
}

impl Emitter<'_> {
    pub(super) fn call_unit(&mut self, unit: usize, arguments: &[Value]) -> Vec<Value> {
        let callee = *self.imported.entry(unit).or_insert_with(|| {
            let function = &mut *self.builder.func;
            let signature =
                self.context.units[unit].signature(self.context.isa.default_call_conv());
            let name =
                function.declare_imported_user_function(ir::UserExternalName::new(0, unit as u32));
            let signature = function.import_signature(signature);
            function.import_function(ir::ExtFuncData {
                name: ir::ExternalName::user(name),
                signature,
                colocated: true,
                patchable: false,
            })
        });
        let call = self.builder.ins().call(callee, arguments);
        self.builder.inst_results(call).to_vec()
    }

    fn function(&mut self, function: &Function, parameters: &[Value]) -> Reached<Number> {
        let slot = |(parameter, &value): (&Parameter, &Value)| match parameter {
            Parameter::Value => Slot::Number(Number::any(value)),
            Parameter::Reference(_) => Slot::Reference(Address {
                base: Base::Pointer(self.memory),
                fixed: 0,
                moving: Number::between(value, 0, 1 << 48),
            }),
        };
        let slots = function.parameters.iter().zip(&parameters[3..]).map(slot).collect();
        self.state = (parameters[1], 0);
        self.enter(&function.routine, Address::word(parameters[2], 0), slots);
        self.body(&function.routine.code.body)
    }

    fn reset_limits(&mut self, routine: &Routine) {
        if routine.effects.takes_turns {
            self.set_header(TURNS, (self.context.program.most_turns as i64).into());
            self.set_header(DEPTH, 0.into());
        }
    }

    fn condition(&mut self, routine: &Routine) -> Reached<()> {
        self.enter(routine, self.call.frame, Vec::new());
        self.reset_limits(routine);
        let value = self.body(&routine.code.body)?;
        self.set_header(VALUE, value);
        Some(())
    }

    fn group(&mut self, rules: &[&Rule], selector: &Place) -> Reached<()> {
        let (address, end, mut table) = (self.address(selector)?, self.label(), Switch::new());
        let cases = rules.chunk_by(|a, b| a.key == b.key);
        let cases = Vec::from_iter(cases.map(|it| (self.builder.create_block(), it)));
        cases
            .iter()
            .for_each(|(block, rules)| table.set_entry(rules[0].key.unwrap_or(0).into(), *block));
        let (key, other) = (self.read(address, selector.bits), self.builder.create_block());
        let key = self.value(key);
        let key = self.builder.ins().ireduce(I32, key);
        table.emit(&mut self.builder, key, other);
        for (block, rules) in cases {
            self.builder.switch_to_block(block);
            rules.iter().try_for_each(|it| self.rule(it)).and_then(|()| self.jump::<()>(end, None));
        }
        self.builder.switch_to_block(other);
        self.join(end, Some(()))
    }

    fn rule(&mut self, rule: &Rule) -> Reached<()> {
        if rule.steps.is_empty() {
            return Some(());
        }
        self.enter(&rule.routine, self.call.frame, Vec::new());
        let unrolled_from = self.context.plan.shape_of(rule).1;
        let steps = (i64::from(rule.steps.start).into(), rule.steps.len() as i64);
        self.instances(rule, [0, unrolled_from], steps)
    }

    /// `steps` is the first that the choices so far leave, and how many.
    fn instances(
        &mut self,
        rule: &Rule,
        [from, unrolled_from]: [usize; 2],
        steps: (Number, i64),
    ) -> Reached<()> {
        let (disabled, outer) = (self.label(), self.abandon);
        self.abandon = disabled;
        let mut make = || {
            for (at, level) in rule.head.iter().enumerate().skip(from) {
                let (register, count) = match level {
                    &Level::Choose(register, count) => (register, i64::from(count)),
                    Level::Require(code) | Level::Do(code) => {
                        self.guard(rule, code, matches!(level, Level::Require(_)))?;
                        continue;
                    }
                };
                let mut choice = |this: &mut Self, value: Number, _| {
                    this.call.registers[register.0 as usize] = Slot::Number(value);
                    let skipped =
                        this.binary(Operator::Multiply, value, (steps.1 / count).into())?;
                    let first = this.binary(Operator::Add, steps.0, skipped)?;
                    this.instances(rule, [at + 1, unrolled_from], (first, steps.1 / count))
                        .map(|()| None)
                };
                return match at >= unrolled_from {
                    true => (0..count).try_for_each(|it| choice(self, it.into(), None).map(drop)),
                    false => self.count_up(count.into(), None, &mut choice).map(drop),
                };
            }
            self.fire(rule, steps.0)
        };
        let arrives = make();
        self.abandon = outer;
        self.join(disabled, arrives)
    }

    fn guard(&mut self, rule: &Rule, code: &Expr, is_condition: bool) -> Reached<()> {
        self.reset_limits(&rule.routine);
        if is_condition { self.require(code, true, self.abandon) } else { self.run(code) }
    }

    /// There is always room for one successor. Without room for the next, the interpreter makes more.
    fn fire(&mut self, rule: &Rule, step: Number) -> Reached<()> {
        let (cursor, parent) = (self.header(CURSOR), self.state);
        let successor = self.builder.ins().iadd(self.memory, cursor);
        self.copy_state(successor)?;
        self.reset_limits(&rule.routine);
        self.state = (successor, 0);
        let fired = self.body(&rule.routine.code.body);
        self.state = parent;
        let stage = fired.map(|value| if rule.key.is_some() { value } else { 0.into() })?;
        let stage = self.binary(Operator::ShiftLeft, stage, i64::from(u32::BITS).into())?;
        let tag = self.binary(Operator::Add, stage, step)?;
        self.set_word(successor, self.map.words, tag);
        let next = Number::between(cursor, 0, 1 << 48).moved(8 * (self.map.words as i64 + 1));
        self.set_header(CURSOR, next);
        let last = Number::any(self.header(LAST_CURSOR));
        let has_room = self.compare(Operator::AtMost, next, last);
        self.go_on_if(has_room, true, self.trouble)
    }
}
