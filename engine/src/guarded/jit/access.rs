//! Code that reads and writes bits.
//!
//! A field at a fixed offset is reached through its aligned words. Any other is reached by one word
//! from the byte that it starts in, which needs a machine that has the low bytes first.

use cranelift_codegen::ir::types::{I8X16, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::emitter::{Emitter, Reached, Slot};
use super::number::Number;
use crate::guarded::bits::{mask, pieces};
use crate::guarded::{Operator, Place, Root};

/// So many bits fit in the word from any byte.
const PIECE: u32 = 56;
/// More pieces, or pairs of words, are dealt with in a loop.
const MOST_UNROLLED: u32 = 16;
const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

#[derive(Clone, Copy)]
pub(super) enum Base {
    /// The parent before a rule's body, and the successor in it.
    State,
    Pointer(Value),
}

/// The bit `fixed + moving` from a base.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub(super) base: Base,
    pub(super) fixed: usize,
    pub(super) moving: Number,
}

/// The word that holds a field, and how far up in it the field lies.
struct Spot {
    pointer: Value,
    offset: i32,
    shift: Number,
}

impl Address {
    pub(super) fn word(pointer: Value, word: usize) -> Self {
        Self { base: Base::Pointer(pointer), fixed: 64 * word, moving: 0.into() }
    }

    pub(super) fn plus(self, bits: usize) -> Self {
        Self { fixed: self.fixed + bits, ..self }
    }

    /// How many of so many bits one word gives.
    fn reach(self, bits: u32) -> u32 {
        let longest = if self.moving.most == 0 { 64 - self.fixed as u32 % 64 } else { PIECE };
        bits.min(longest)
    }
}

impl Emitter<'_> {
    /// One of the words before the state.
    pub(super) fn header(&mut self, word: usize) -> Value {
        self.builder.ins().load(I64, FLAGS, self.memory, 8 * word as i32)
    }

    pub(super) fn set_header(&mut self, word: usize, number: Number) {
        self.set_word(self.memory, word, number);
    }

    pub(super) fn set_word(&mut self, pointer: Value, word: usize, number: Number) {
        let value = self.value(number);
        self.builder.ins().store(FLAGS, value, pointer, 8 * word as i32);
    }

    pub(super) fn address(&mut self, place: &Place) -> Reached<Address> {
        let mut address = match place.root {
            Root::State => Address { base: Base::State, fixed: 0, moving: 0.into() },
            Root::Frame => self.call.frame,
            Root::Reference(register) => match self.call.registers[register.0 as usize] {
                Slot::Reference(address) => address,
                Slot::Number(_) => unreachable!("it has been inspected"),
            },
        };
        for index in &place.indexes {
            let value = self.number(&index.value)?;
            let value = self.within(value, 0, i64::from(index.count) - 1)?;
            address = self.element(address, value, index.stride)?;
        }
        Some(address.plus(place.offset as usize))
    }

    pub(super) fn element(
        &mut self,
        address: Address,
        index: Number,
        stride: u32,
    ) -> Reached<Address> {
        let bits = self.binary(Operator::Multiply, index, i64::from(stride).into())?;
        Some(match bits.constant() {
            Some(bits) => address.plus(bits as usize),
            None => {
                Address { moving: self.binary(Operator::Add, address.moving, bits)?, ..address }
            }
        })
    }

    /// The base, and the bits that it stands for.
    fn based(&self, address: Address) -> (Value, usize) {
        match address.base {
            Base::Pointer(pointer) => (pointer, address.fixed),
            Base::State => (self.state.0, 64 * self.state.1 + address.fixed),
        }
    }

    /// Of an address that does not move, and is that of a word.
    pub(super) fn pointer(&mut self, address: Address) -> Value {
        let (base, bits) = self.based(address);
        self.value(Number::between(base, 0, 1 << 62).moved(bits as i64 / 8))
    }

    /// The number of its bit in the memory, as a function takes it.
    pub(super) fn reference(&mut self, address: Address) -> Value {
        let (base, fixed) = self.based(address);
        let within = self.value(address.moving.moved(fixed as i64));
        if base == self.memory {
            return within;
        }
        let bytes = self.builder.ins().isub(base, self.memory);
        let bits = self.builder.ins().imul_imm_s(bytes, 8);
        self.builder.ins().iadd(bits, within)
    }

    fn spot(&mut self, address: Address, bits: u32) -> Spot {
        let (pointer, fixed) = self.based(address);
        let shift = address.moving.moved(fixed as i64 % 64);
        if shift.most + i64::from(bits) <= 64 {
            return Spot { pointer, offset: (fixed / 64 * 8) as i32, shift };
        }
        let bit = self.value(address.moving.moved(fixed as i64 % 8));
        let byte = self.builder.ins().ushr_imm_s(bit, 3);
        Spot {
            pointer: self.builder.ins().iadd(pointer, byte),
            offset: (fixed / 8) as i32,
            shift: Number::between(self.builder.ins().band_imm_s(bit, 7), 0, 7),
        }
    }

    fn shifted_up(&mut self, number: Number, by: Number) -> Value {
        if let Some((value, by)) = number.constant().zip(by.constant()) {
            return self.value((value << by).into());
        }
        let value = self.value(number);
        if by.most == 0 {
            return value;
        }
        let by = self.value(by);
        self.builder.ins().ishl(value, by)
    }

    pub(super) fn read(&mut self, address: Address, bits: u32) -> Number {
        let low_bits = address.reach(bits);
        if bits == 0 {
            return 0.into();
        }
        let Spot { pointer, offset, shift } = self.spot(address, low_bits);
        let mut value = self.builder.ins().load(I64, FLAGS, pointer, offset);
        if shift.most > 0 {
            let shift = self.value(shift);
            value = self.builder.ins().ushr(value, shift);
        }
        if shift.least + i64::from(low_bits) < 64 {
            value = self.builder.ins().band_imm_s(value, mask(low_bits) as i64);
        }
        if low_bits < bits {
            let high = self.read(address.plus(low_bits as usize), bits - low_bits);
            let high = self.shifted_up(high, i64::from(low_bits).into());
            value = self.builder.ins().bor(value, high);
        }
        Number::between(value, 0, mask(bits) as i64)
    }

    pub(super) fn write(&mut self, address: Address, bits: u32, number: Number) {
        let (low_bits, ones) = (address.reach(bits), mask(address.reach(bits)) as i64);
        if bits == 0 {
            return;
        }
        let low = match number.constant() {
            Some(value) => (value & ones).into(),
            None if number.least >= 0 && number.most <= ones => number,
            None => {
                let value = self.value(number);
                Number::between(self.builder.ins().band_imm_s(value, ones), 0, ones)
            }
        };
        let Spot { pointer, offset, shift } = self.spot(address, low_bits);
        let mut word = self.builder.ins().load(I64, FLAGS, pointer, offset);
        if low.least < ones {
            let kept = match shift.constant() {
                Some(shift) => self.value((!(ones << shift)).into()),
                None => {
                    let (kept, shift) = (self.value((!ones).into()), self.value(shift));
                    self.builder.ins().rotl(kept, shift)
                }
            };
            word = self.builder.ins().band(word, kept);
        }
        if low.most > 0 {
            let field = self.shifted_up(low, shift);
            word = self.builder.ins().bor(word, field);
        }
        self.builder.ins().store(FLAGS, word, pointer, offset);
        if low_bits < bits {
            let high = self.binary(Operator::ShiftRight, number, i64::from(low_bits).into());
            self.write(
                address.plus(low_bits as usize),
                bits - low_bits,
                high.expect("it has a value"),
            );
        }
    }

    /// Makes `deal` for each piece of places of so many bits.
    pub(super) fn piecewise<const N: usize>(
        &mut self,
        places: [Address; N],
        bits: u32,
        deal: &dyn Fn(&mut Self, [Address; N], u32) -> Reached<()>,
    ) -> Reached<()> {
        let looped = if bits / PIECE > MOST_UNROLLED { bits / PIECE } else { 0 };
        self.count_up(i64::from(looped).into(), None, &mut |this, turn, _| {
            let mut moved = places;
            for address in &mut moved {
                *address = this.element(*address, turn, PIECE)?;
            }
            deal(this, moved, PIECE).map(|()| None)
        })?;
        let done = looped * PIECE;
        pieces(bits - done, PIECE).try_for_each(|(at, bits)| {
            deal(self, places.map(|it| it.plus(done as usize + at)), bits)
        })
    }

    /// To the start of a successor. It may take the spare word along.
    pub(super) fn copy_state(&mut self, to: Value) -> Reached<()> {
        let (words, from) = (self.map.words as u32, 8 * self.map.state as i32);
        let copy = |this: &mut Self, kind, [source, target]: [Value; 2], at: u32| {
            let value = this.builder.ins().load(kind, FLAGS, source, from + at as i32);
            this.builder.ins().store(FLAGS, value, target, at as i32);
        };
        match words.div_ceil(2) {
            ..=2 => (0..words).for_each(|at| copy(self, I64, [self.memory, to], 8 * at)),
            pairs @ ..=MOST_UNROLLED => {
                (0..pairs).for_each(|at| copy(self, I8X16, [self.memory, to], 16 * at))
            }
            pairs => {
                self.count_up(i64::from(pairs).into(), None, &mut |this, turn, _| {
                    let bytes = this.shifted_up(turn, 4.into());
                    let ends = [this.memory, to].map(|it| this.builder.ins().iadd(it, bytes));
                    copy(this, I8X16, ends, 0);
                    Some(None)
                })?;
            }
        }
        Some(())
    }
}
