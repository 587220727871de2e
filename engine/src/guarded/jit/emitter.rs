//! The function that is being made, and the jumps within it.

use ahash::AHashMap;
use cranelift_codegen::ir::{Block, BlockArg, FuncRef, InstBuilder, Value, types::I64};
use cranelift_frontend::FunctionBuilder;

use super::Context;
use super::access::Address;
use super::number::{Number, Truth};
use crate::guarded::Operator;
use crate::guarded::memory::Map;
use crate::guarded::program::Routine;

/// `None` where the code does not come back, so that nothing more is made after it.
pub(super) type Reached<T> = Option<T>;

/// How a function ends. Compiled code explains nothing: the interpreter does that state again.
pub(super) const DONE: i64 = 0;
pub(super) const ABANDONED: i64 = 1;
pub(super) const TROUBLE: i64 = 2;

#[derive(Clone, Copy)]
pub(super) enum Slot {
    Number(Number),
    Reference(Address),
}

/// Somewhere ahead. Each jump there brings a number, or none does.
#[derive(Clone, Copy)]
pub(super) struct Label(usize);

struct Target {
    block: Block,
    /// Of the numbers that are brought.
    range: Option<[i64; 2]>,
}

/// A rule, a condition, or a call of a function.
pub(super) struct Call {
    pub(super) registers: Vec<Slot>,
    pub(super) frame: Address,
    pub(super) frame_words: usize,
    pub(super) exit: Label,
}

pub(super) struct Emitter<'a> {
    pub(super) builder: FunctionBuilder<'a>,
    pub(super) context: &'a Context<'a>,
    pub(super) map: &'a Map,
    pub(super) memory: Value,
    /// A pointer, and the words from there to the state.
    pub(super) state: (Value, usize),
    pub(super) call: Call,
    pub(super) abandon: Label,
    pub(super) trouble: Label,
    /// By the number of their unit.
    pub(super) imported: AHashMap<usize, FuncRef>,
    /// `None` until there is a jump.
    targets: Vec<Option<Target>>,
}

/// Makes one turn of a loop from its number and the total so far, and returns the next total.
type Turn<'t, 'a> =
    &'t mut dyn FnMut(&mut Emitter<'a>, Number, Option<Number>) -> Reached<Option<Number>>;

impl<'a> Emitter<'a> {
    /// Also returns the function's parameters, of which the first is the memory.
    pub(super) fn new(
        mut builder: FunctionBuilder<'a>,
        context: &'a Context<'a>,
    ) -> (Self, Vec<Value>) {
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let (parameters, map) = (builder.block_params(entry).to_vec(), context.map);
        let (memory, frame) = (parameters[0], Address::word(parameters[0], map.frames));
        let this = Self {
            builder,
            context,
            map,
            memory,
            state: (memory, map.state),
            call: Call { registers: Vec::new(), frame, frame_words: 0, exit: Label(0) },
            abandon: Label(1),
            trouble: Label(2),
            imported: AHashMap::new(),
            targets: vec![None, None, None],
        };
        (this, parameters)
    }

    /// Returns the call that it replaces.
    pub(super) fn enter(
        &mut self,
        routine: &Routine,
        frame: Address,
        mut registers: Vec<Slot>,
    ) -> Call {
        registers.resize(routine.registers, Slot::Number(0.into()));
        let (frame_words, exit) = (routine.code.frame_words as usize, self.label());
        std::mem::replace(&mut self.call, Call { registers, frame, frame_words, exit })
    }

    pub(super) fn label(&mut self) -> Label {
        self.targets.push(None);
        Label(self.targets.len() - 1)
    }

    fn aim(&mut self, label: Label, number: Option<Number>) -> (Block, Option<BlockArg>) {
        let target = self.targets[label.0].get_or_insert_with(|| {
            let block = self.builder.create_block();
            number.map(|_| self.builder.append_block_param(block, I64));
            Target { block, range: None }
        });
        if let Some(Number { least, most, .. }) = number {
            let [low, high] = target.range.unwrap_or([least, most]);
            target.range = Some([low.min(least), high.max(most)]);
        }
        (target.block, number.map(|it| self.value(it).into()))
    }

    pub(super) fn jump<T>(&mut self, label: Label, number: Option<Number>) -> Reached<T> {
        let (block, argument) = self.aim(label, number);
        self.builder.ins().jump(block, argument.as_slice());
        None
    }

    pub(super) fn go_on_if(&mut self, truth: Truth, wanted: bool, otherwise: Label) -> Reached<()> {
        let flag = match truth {
            Truth::Known(value) if value == wanted => return Some(()),
            Truth::Known(_) => return self.jump(otherwise, None),
            Truth::Open(flag) => flag,
        };
        let (next, other) = (self.builder.create_block(), self.aim(otherwise, None).0);
        let [yes, no] = if wanted { [next, other] } else { [other, next] };
        self.builder.ins().brif(flag, yes, &[], no, &[]);
        self.builder.switch_to_block(next);
        Some(())
    }

    /// Goes on at the label, with the code before it if that `arrives`.
    pub(super) fn land(
        &mut self,
        label: Label,
        arrives: Reached<Option<Number>>,
    ) -> Reached<Option<Number>> {
        if self.targets[label.0].is_none() {
            return arrives;
        }
        arrives.and_then(|it| self.jump::<()>(label, it));
        let Target { block, range } = self.targets[label.0].take()?;
        self.builder.switch_to_block(block);
        Some(
            range.map(|[least, most]| {
                Number::between(self.builder.block_params(block)[0], least, most)
            }),
        )
    }

    /// The same for a label that is brought no number.
    pub(super) fn join(&mut self, label: Label, arrives: Reached<()>) -> Reached<()> {
        self.land(label, arrives.map(|()| None)).map(drop)
    }

    /// A loop in the code. With a `total`, each turn makes the next, which is at most one more.
    pub(super) fn count_up(
        &mut self,
        count: Number,
        total: Option<Number>,
        turn: Turn<'_, 'a>,
    ) -> Reached<Option<Number>> {
        if count.most <= 0 {
            return Some(total);
        }
        let (head, skip, end) = (self.builder.create_block(), self.label(), self.label());
        let is_entered = self.compare(Operator::Greater, count, 0.into());
        self.go_on_if(is_entered, true, skip)?;
        let starts = [Some(0.into()), total].into_iter().flatten();
        let starts = Vec::from_iter(starts.map(|it| BlockArg::from(self.value(it))));
        let own = Vec::from_iter(starts.iter().map(|_| self.builder.append_block_param(head, I64)));
        self.builder.ins().jump(head, &starts);
        self.builder.switch_to_block(head);
        let so_far = |at: usize| Number::between(own[at], 0, count.most - 1);
        if let Some(next) = turn(self, so_far(0), total.map(|_| so_far(1))) {
            let (again, number) = (self.label(), so_far(0).moved(1));
            let is_left = self.compare(Operator::Less, number, count);
            self.go_on_if(is_left, false, again).and_then(|()| self.jump::<()>(end, next));
            if self.join(again, None).is_some() {
                let nexts = [Some(number), next].into_iter().flatten();
                let nexts = Vec::from_iter(nexts.map(|it| BlockArg::from(self.value(it))));
                self.builder.ins().jump(head, &nexts);
            }
        }
        let skipped = self.join(skip, None).map(|()| total);
        self.land(end, skipped)
    }

    /// Ends the function. One that has a value returns that after its status.
    pub(super) fn finish(mut self, arrives: Reached<Option<Number>>, has_value: bool) {
        let leave = |this: &mut Self, status: i64, value: Option<Number>| {
            let values = [Some(status.into()), has_value.then(|| value.unwrap_or(0.into()))];
            let values = Vec::from_iter(values.into_iter().flatten().map(|it| this.value(it)));
            this.builder.ins().return_(&values);
        };
        arrives.into_iter().for_each(|value| leave(&mut self, DONE, value));
        for (label, status) in [(self.abandon, ABANDONED), (self.trouble, TROUBLE)] {
            if let Some(block) = self.join(label, None).and(self.builder.current_block()) {
                self.builder.set_cold_block(block);
                leave(&mut self, status, None);
            }
        }
        self.builder.seal_all_blocks();
        self.builder.finalize(self.context.isa.frontend_config());
    }
}
