//! Where everything is in a state.
//!
//! ```text
//! | globals | a slot for each pid | one for the claim | counters of unbounded channels | scratch |
//! slot    = | type and location, or 0 | priority | the locals and channels of whichever type it has |
//! channel = | length | messages … |
//! ```

use std::ops::Range;

use stampede_engine::guarded::{
    Counters, MOST_BITS, Place, Program, Root, Shape, TooLarge, read_field,
};

use super::Promela;
use super::analysis::carriers::Carriers;
use super::analysis::values;
use super::source::{Capacity, ChannelId, ProctypeId, VariableId};
use super::term::Action;

/// Of all unbounded channels together: the messages that differ in a value or in their history.
const MOST_KINDS: u64 = 1 << 14;
const MOST_NOTES: usize = 1 << 12;

pub(super) fn bits_for(most: u64) -> u32 {
    u64::BITS - most.leading_zeros()
}

/// A number in so many bits, from some start.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Field {
    pub(super) offset: u32,
    pub(super) bits: u32,
    pub(super) is_signed: bool,
}

impl Field {
    pub(super) fn place(self) -> Place {
        Place::new(Root::State, self.offset, self.bits)
    }

    pub(super) fn after(self, start: u32) -> Self {
        Self { offset: start + self.offset, ..self }
    }

    pub(super) fn read(self, state: &[u64]) -> i64 {
        let raw = if self.bits == 0 {
            0
        } else {
            read_field(state, self.offset as usize, self.bits) as i64
        };
        if self.is_signed { raw << (64 - self.bits) >> (64 - self.bits) } else { raw }
    }
}

/// Hands out bits. Past the limit it only counts.
#[derive(Clone, Copy, Default)]
struct Tape(u64);

impl Tape {
    fn take(&mut self, bits: u64) -> u32 {
        let start = self.0.min(MOST_BITS.into());
        self.0 = self.0.saturating_add(bits);
        start as u32
    }

    /// The first of so many.
    fn fields(&mut self, [least, most]: values::Range, count: u32) -> Field {
        let bits = bits_for(most.max(!least) as u64) + u32::from(least < 0);
        Field { offset: self.take(u64::from(bits) * u64::from(count)), bits, is_signed: least < 0 }
    }

    fn field(&mut self, most: usize) -> Field {
        self.fields([0, most as i64], 1)
    }

    fn len(self) -> Result<u32, TooLarge> {
        u32::try_from(self.0).ok().filter(|&it| it <= MOST_BITS).ok_or(TooLarge::State)
    }
}

/// The first element of a variable, from the start of its owner.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cell {
    pub(super) value: Field,
    pub(super) history: Field,
}

/// The first channel of a declaration, from the start of its owner.
#[derive(Clone, Debug, Default)]
pub(super) struct Queue {
    pub(super) first_id: u32,
    pub(super) offset: u32,
    pub(super) stride: u32,
    pub(super) length_bits: u32,
    /// Within a message. The last is its history.
    pub(super) fields: Vec<Field>,
    pub(super) message_bits: u32,
    /// If it is unbounded: the range of each field. A kind of message has a digit for each, the first lowest.
    pub(super) digits: Vec<values::Range>,
}

impl Queue {
    /// What a unit of the field adds to a kind. Past the last field, the number of kinds.
    pub(super) fn weight(&self, field: usize) -> u64 {
        self.digits[..field]
            .iter()
            .fold(1, |all, it| all.saturating_mul((it[1] - it[0] + 1) as u64))
    }

    pub(super) fn kinds(&self) -> u32 {
        self.weight(self.digits.len()) as u32
    }
}

/// A type of process in a slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instance {
    pub(super) pid: usize,
    pub(super) proctype: ProctypeId,
    /// The slot's `control` at its first location.
    pub(super) first_key: u32,
    pub(super) first_channel: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub(super) control: Field,
    pub(super) priority: Field,
    pub(super) body: Range<u32>,
    pub(super) tenants: Vec<Instance>,
}

/// A message on its way in a rendezvous.
#[derive(Clone, Debug, Default)]
pub(super) struct Offer {
    pub(super) channel: Field,
    pub(super) sender: Field,
    pub(super) values: Vec<Field>,
    pub(super) history: Field,
}

/// What else a state must have.
#[derive(Clone, Copy)]
pub(super) struct Needs<'a> {
    pub(super) claim: Option<ProctypeId>,
    pub(super) carriers: &'a Carriers,
    /// The states of the policy that is tracked.
    pub(super) histories: Option<usize>,
    pub(super) has_last: bool,
    pub(super) has_acceptance: bool,
    pub(super) has_notes: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub(super) cells: Vec<Cell>,
    pub(super) queues: Vec<Queue>,
    pub(super) slots: Vec<Slot>,
    /// The slots without the claim's.
    pub(super) processes: usize,
    /// The processes that are alive, less those that always are.
    pub(super) alive: Field,
    pub(super) last: Field,
    /// Set once the policy is violated.
    pub(super) offence: Field,
    /// Whether the last step has passed an `accept` label; and in the scratch, whether this one has.
    pub(super) accepted: [Field; 2],
    pub(super) offer: Offer,
    /// How many notes a move has made, then the offset and the number of the words for them.
    pub(super) notes: Option<(Field, u32, u32)>,
}

impl Layout {
    pub(super) fn new(
        model: &Promela,
        needs: Needs<'_>,
        program: &mut Program,
    ) -> Result<Self, String> {
        let (source, population) = (&model.source, &model.population);
        let mut this = Self {
            cells: vec![Cell::default(); source.variables.len()],
            queues: vec![Queue::default(); source.channels.len()],
            processes: population.tenants.len(),
            ..Self::default()
        };
        let (mut tape, mut channels) = this.add_owner(model, None, needs);
        let bodies =
            Vec::from_iter(source.proctype_ids().map(|it| this.add_owner(model, Some(it), needs)));
        this.alive = tape.field(this.processes - population.lasting);
        this.last = tape.field(if needs.has_last { this.processes } else { 0 });
        this.accepted[0] = tape.field(needs.has_acceptance.into());
        this.offence = tape.field(needs.histories.is_some().into());
        for (pid, types) in
            population.tenants.iter().cloned().chain(needs.claim.map(|it| [it].into())).enumerate()
        {
            let (mut keys, mut tenants) = (1, Vec::new());
            for proctype in types {
                tenants.push(Instance { pid, proctype, first_key: keys, first_channel: channels });
                keys += source[proctype].flow.locations.len() as u32;
                channels = channels.saturating_add(bodies[proctype.0].1);
            }
            let (control, priority) = (
                tape.field(keys as usize - 1),
                tape.field(if source.has_priorities { 255 } else { 0 }),
            );
            let start =
                tape.take(tenants.iter().map(|it| bodies[it.proctype.0].0.0).max().unwrap_or(0));
            this.slots.push(Slot { control, priority, body: start..tape.take(0), tenants });
        }
        if channels > MOST_BITS {
            return Err(format!("there are over {MOST_BITS} channels, which is the limit"));
        }
        tape.len()
            .and_then(|it| program.add_variable(Shape::Plain(it)))
            .map_err(|it| it.to_string())?;
        this.add_counters(model, program)?;
        this.add_scratch(model, needs, channels, program).map_err(|it| it.to_string())?;
        Ok(this)
    }

    /// Returns the bits and the ids of channels that it takes.
    fn add_owner(
        &mut self,
        Promela { source, values, .. }: &Promela,
        owner: Option<ProctypeId>,
        needs: Needs<'_>,
    ) -> (Tape, u32) {
        let (mut tape, mut ids) = (Tape::default(), 0u32);
        let history = [0, needs.histories.map_or(0, |it| it as i64 - 1)];
        for variable in source.variables_of(owner) {
            let (count, is_fixed) =
                (source[variable].elements(), values.fixed_channel(source, variable).is_some());
            let value =
                tape.fields(if is_fixed { [0, 0] } else { values.of_variable(variable) }, count);
            // It takes a bit even so, since notes know a cell by its offset.
            let history =
                if needs.carriers.0[variable.0] { [0, history[1].max(1)] } else { [0, 0] };
            self.cells[variable.0] = Cell { value, history: tape.fields(history, count) };
        }
        for (at, channel) in
            source.channels.iter().enumerate().filter(|it| source[it.1.variable].owner == owner)
        {
            let (queue, mut message, count) =
                (&mut self.queues[at], Tape::default(), source[channel.variable].elements());
            let ranges = Vec::from_iter(
                (0..channel.fields.len())
                    .map(|it| values.of_field(ChannelId(at), it))
                    .chain([history]),
            );
            queue.fields = ranges.iter().map(|&it| message.fields(it, 1)).collect();
            (queue.first_id, queue.message_bits) = (ids + 1, message.0 as u32);
            ids = ids.saturating_add(count).min(2 * MOST_BITS);
            match channel.capacity {
                Capacity::Rendezvous => {}
                Capacity::Unbounded => queue.digits = ranges,
                Capacity::Bounded(slots) => {
                    queue.length_bits = bits_for(slots.into());
                    let stride = u64::from(queue.length_bits) + u64::from(slots) * message.0;
                    (queue.offset, queue.stride) =
                        (tape.take(stride * u64::from(count)), stride as u32);
                }
            }
        }
        (tape, ids)
    }

    fn add_counters(
        &mut self,
        Promela { source, .. }: &Promela,
        program: &mut Program,
    ) -> Result<(), String> {
        let mut counters = 0u64;
        for (queue, channel) in self
            .queues
            .iter_mut()
            .zip(&source.channels)
            .filter(|it| it.1.capacity == Capacity::Unbounded)
        {
            let (kinds, variable) = (queue.weight(queue.digits.len()), &source[channel.variable]);
            queue.offset = counters as u32 * Counters::BITS;
            counters = counters.saturating_add(kinds.saturating_mul(variable.elements().into()));
            if counters > MOST_KINDS {
                let name = variable.name.replace("[]", "");
                return Err(format!(
                    "with {name}, the unbounded channels can hold over {MOST_KINDS} different messages, which is the limit; give its fields narrower types"
                ));
            }
            queue.stride = kinds as u32 * Counters::BITS;
        }
        if counters > 0 {
            let start = program.add_counters(counters as u32).map_err(|it| it.to_string())?;
            self.queues
                .iter_mut()
                .filter(|it| !it.digits.is_empty())
                .for_each(|it| it.offset += start);
        }
        Ok(())
    }

    fn add_scratch(
        &mut self,
        model: &Promela,
        needs: Needs<'_>,
        channels: u32,
        program: &mut Program,
    ) -> Result<(), TooLarge> {
        let (Promela { source, values, .. }, start) = (model, program.state_bits());
        let mut tape = Tape(start.into());
        self.accepted[1] = tape.field(needs.has_acceptance.into());
        let meeting = Vec::from_iter(
            (0..source.channels.len())
                .map(ChannelId)
                .filter(|&it| source[it].capacity == Capacity::Rendezvous),
        );
        if let Some(arity) = meeting.iter().map(|&it| source[it].fields.len()).max() {
            let widest = |field| {
                let all = meeting
                    .iter()
                    .filter(|&&it| field < source[it].fields.len())
                    .map(|&it| values.of_field(it, field));
                all.fold([0, 0], |all, it| [all[0].min(it[0]), all[1].max(it[1])])
            };
            let values = (0..arity).map(|it| tape.fields(widest(it), 1)).collect();
            let history = tape.field(needs.histories.map_or(0, |it| it - 1));
            self.offer = Offer {
                channel: tape.field(channels as usize),
                sender: tape.field(self.processes),
                values,
                history,
            };
        }
        if needs.has_notes {
            let arities = source.channels.iter().map(|it| it.fields.len());
            let locals = source.proctype_ids().map(|it| {
                source.variables_of(Some(it)).filter(|it| needs.carriers.0[it.0]).count()
            });
            let makes_notes = |it: &Action| needs.histories.is_some() || it.channel().is_some();
            let is_busy = |it: &Action| matches!(it, Action::Steps(flow) if flow.transitions().any(|it| makes_notes(&source[it.statement].action)));
            let repeats =
                if source.statements.iter().any(|it| is_busy(&it.action)) { 32 } else { 1 };
            let room = MOST_NOTES.min(repeats * (8 + 3 * arities.chain(locals).max().unwrap_or(0)));
            self.notes = Some((tape.field(room), tape.take(64 * room as u64), room as u32));
        }
        program.add_scratch(tape.len()? - start).map(drop)
    }

    pub(super) fn instances(&self) -> impl Iterator<Item = Instance> + Clone {
        self.slots[..self.processes].iter().flat_map(|it| it.tenants.iter().copied())
    }

    /// Where the variables of a process start, or the globals.
    pub(super) fn start_of(&self, owner: Option<Instance>) -> u32 {
        owner.map_or(0, |it| self.slots[it.pid].body.start)
    }

    pub(super) fn cell(&self, variable: VariableId, owner: Option<Instance>) -> Cell {
        let (Cell { value, history }, start) = (self.cells[variable.0], self.start_of(owner));
        Cell { value: value.after(start), history: history.after(start) }
    }

    pub(super) fn first_id(&self, channel: ChannelId, owner: Option<Instance>) -> u32 {
        self.queues[channel.0].first_id + owner.map_or(0, |it| it.first_channel)
    }

    /// The process in the slot.
    pub(super) fn tenant(&self, pid: usize, state: &[u64]) -> Option<Instance> {
        let key = self.slots[pid].control.read(state);
        self.slots[pid].tenants.iter().rfind(|it| i64::from(it.first_key) <= key).copied()
    }
}
