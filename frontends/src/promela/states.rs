//! The values in a state, and the names of rules, as users write them.

use serde_json::{Value, json};
use stampede_engine::guarded::{Counters, read_field};

use super::Translation;
use super::layout::{Field, Instance};
use super::source::{Capacity, ChannelId, Initial, Type, VariableId};
use super::translate::{Choice, Origin};

/// As in `3`, `ack`, or for a channel `[ack,3][nak,0]`.
pub fn shown(value: &Value) -> String {
    match value {
        Value::String(name) => name.clone(),
        Value::Array(messages) if messages.is_empty() => "[]".to_owned(),
        Value::Array(messages) => messages
            .iter()
            .map(|it| format!("[{}]", listed(it.as_array().map_or(&[], |it| it))))
            .collect(),
        _ => value.to_string(),
    }
}

pub(super) fn listed(fields: &[Value]) -> String {
    Vec::from_iter(fields.iter().map(shown)).join(",")
}

/// Whether these bits may differ.
fn differ(before: Option<&[u64]>, after: &[u64], start: u32, bits: u32) -> bool {
    let words = start as usize / 64..(start + bits).div_ceil(64) as usize;
    before.is_none_or(|it| it[words.clone()] != after[words])
}

impl Translation {
    pub(super) fn process_name(&self, process: Instance) -> String {
        let own = &self.model.source[process.proctype];
        if own.is_claim { own.name.clone() } else { format!("{}[{}]", own.name, process.pid) }
    }

    pub(super) fn origin(&self, instance: u32) -> &Origin {
        let origins = &self.translated.origins;
        &origins[origins.partition_point(|it| it.instances.end <= instance)]
    }

    /// It is the same in each translation that tracks the same policy.
    pub(super) fn move_name(&self, instance: u32) -> String {
        let Origin { process, statement, choice, instances } = self.origin(instance);
        let (statement, at) = (&self.model.source[*statement], instance - instances.start);
        let choice = match choice {
            Choice::None => String::new(),
            Choice::Source(names) => format!(" (with the history of {})", names[at as usize]),
            &Choice::Kind(channel) => {
                let (message, history) = self.kind(channel, at);
                let history =
                    self.policy.map(|_| format!("; history {history}")).unwrap_or_default();
                format!(" (takes {}{history})", listed(&message))
            }
        };
        format!(
            "{} {}: {}{choice}",
            self.process_name(*process),
            self.model.place(statement.spot),
            statement.text
        )
    }

    /// The fields of a kind of message, and its history.
    fn kind(&self, channel: ChannelId, kind: u32) -> (Vec<Value>, i64) {
        let (queue, types) =
            (&self.translated.layout.queues[channel.0], &self.model.source[channel].fields);
        let digit = |at: usize| {
            queue.digits[at][0] + (u64::from(kind) % queue.weight(at + 1) / queue.weight(at)) as i64
        };
        (
            types.iter().enumerate().map(|(at, &ty)| self.value(ty, digit(at))).collect(),
            digit(types.len()),
        )
    }

    fn path(&self, variable: VariableId, element: u32, owner: Option<Instance>) -> String {
        let name = self.model.source[variable].element_name(element);
        owner.map(|it| format!("{}:{name}", self.process_name(it))).unwrap_or(name)
    }

    /// The declaration and the name of the channel with this id.
    pub(super) fn channel(&self, id: i64) -> Option<(ChannelId, String)> {
        let (source, layout) = (&self.model.source, &self.translated.layout);
        source.channels.iter().enumerate().find_map(|(at, channel)| {
            let variable = &source[channel.variable];
            let locals =
                layout.instances().filter(|it| Some(it.proctype) == variable.owner).map(Some);
            locals.chain(variable.owner.is_none().then_some(None)).find_map(|owner| {
                let element =
                    u32::try_from(id - i64::from(layout.first_id(ChannelId(at), owner))).ok();
                Some((
                    ChannelId(at),
                    self.path(
                        channel.variable,
                        element.filter(|&it| it < variable.elements())?,
                        owner,
                    ),
                ))
            })
        })
    }

    pub(super) fn value(&self, ty: Type, value: i64) -> Value {
        let name = match ty {
            Type::Mtype(mtype) => {
                self.model.source[mtype].get((value as usize).wrapping_sub(1)).cloned()
            }
            Type::Chan => self.channel(value).map(|it| it.1),
            _ => None,
        };
        name.map_or_else(|| json!(value), Value::String)
    }

    fn messages(&self, channel: ChannelId, start: u32, state: &[u64]) -> Value {
        let (own, queue) = (&self.model.source[channel], &self.translated.layout.queues[channel.0]);
        if own.capacity == Capacity::Unbounded {
            let count = |kind: u32| {
                read_field(state, (start + kind * Counters::BITS) as usize, Counters::BITS) as usize
            };
            return (0..queue.kinds())
                .filter(|&it| count(it) > 0)
                .flat_map(|it| vec![self.kind(channel, it).0; count(it)])
                .collect();
        }
        let message = |at: u32| {
            let start = start + queue.length_bits + at * queue.message_bits;
            Value::from_iter(
                own.fields
                    .iter()
                    .zip(&queue.fields)
                    .map(|(&ty, field)| self.value(ty, field.after(start).read(state))),
            )
        };
        (0..Field { offset: start, bits: queue.length_bits, is_signed: false }.read(state) as u32)
            .map(message)
            .collect()
    }

    /// Of a process that has just started, or without a state `before`, all that is not 0 or empty.
    pub(super) fn changes(&self, before: Option<&[u64]>, after: &[u64]) -> Vec<(String, Value)> {
        let (source, layout, mut all) = (&self.model.source, &self.translated.layout, Vec::new());
        let processes = (0..layout.slots.len()).filter_map(|it| layout.tenant(it, after)).map(Some);
        for owner in [None].into_iter().chain(processes) {
            let body = owner.map(|it| &layout.slots[it.pid].body);
            let variables = source.variables_of(owner.map(|it| it.proctype));
            for variable in variables.take_while(|_| {
                body.is_none_or(|it| differ(before, after, it.start, it.end - it.start))
            }) {
                let (own, first) = (&source[variable], layout.cell(variable, owner).value);
                for element in (0..own.elements()).take_while(|_| {
                    differ(before, after, first.offset, first.bits * own.elements())
                }) {
                    let field = first.after(element * first.bits);
                    if before.map_or(0, |it| field.read(it)) != field.read(after) {
                        let sign =
                            if matches!(own.initial, Initial::Channel(_)) { "&" } else { "" };
                        all.push((
                            format!("{sign}{}", self.path(variable, element, owner)),
                            self.value(own.ty, field.read(after)),
                        ));
                    }
                }
                let Initial::Channel(channel) = own.initial else { continue };
                let queue = &layout.queues[channel.0];
                for element in 0..own.elements() {
                    let start = layout.start_of(owner) + queue.offset + element * queue.stride;
                    let now = differ(before, after, start, queue.stride)
                        .then(|| self.messages(channel, start, after));
                    let now = now.filter(|now| {
                        *now != before.map_or(json!([]), |it| self.messages(channel, start, it))
                    });
                    all.extend(now.map(|it| (self.path(variable, element, owner), it)));
                }
            }
        }
        all
    }
}
