//! The fields of a packet, and how a packet or a rule is one number.
//!
//! ```text
//! packet    [ path, a bit for each switch | fields | ingress port ]
//! rule      [       priority | action + 1 | fields | ingress port ]
//! ```
//!
//! Ports and the values of fields count from 1. In a rule, 0 matches anything.

use super::json::Json;
use super::names::{Scope, check_identifier};
use crate::error::Fault;

pub(super) const TOP_PRIORITY: u64 = 255;
/// Leaves the arithmetic on codes room in a signed word.
const MOST_BITS: u32 = 56;
const MOST_VALUES: u64 = 256;
const KINDS: &str = r#""boolean", "client", "path", a range such as "1..4", or a list of names"#;

/// The values of a field.
#[derive(Clone, Debug)]
pub(super) enum Values {
    Boolean,
    Client(Vec<String>),
    Named(Vec<String>),
    Range(i32, i32),
}

impl Values {
    fn read(at: Json<'_>, clients: &[String], scope: &mut Scope) -> Result<Self, Fault> {
        let values = match at.word().as_deref() {
            Some("boolean") => Self::Boolean,
            Some("client") => Self::Client(clients.to_vec()),
            Some(range) => range
                .split_once("..")
                .and_then(|(low, high)| {
                    Some(Self::Range(low.trim().parse().ok()?, high.trim().parse().ok()?))
                })
                .ok_or_else(|| at.is_not(KINDS))?,
            None => Self::Named(
                at.list(KINDS)?
                    .into_iter()
                    .map(|it| scope.declare(it))
                    .collect::<Result<_, _>>()?,
            ),
        };
        match values.count() {
            1..=MOST_VALUES => Ok(values),
            count => {
                Err(at.fault(format!("a field has 1 to {MOST_VALUES} values; this has {count}")))
            }
        }
    }

    pub(super) fn count(&self) -> u64 {
        match self {
            Self::Boolean => 2,
            Self::Client(names) | Self::Named(names) => names.len() as u64,
            Self::Range(low, high) => (i64::from(*high) - i64::from(*low) + 1).max(0) as u64,
        }
    }

    /// The values as Murphi writes them, in the order of their digits.
    pub(super) fn texts(&self) -> Vec<String> {
        match self {
            Self::Boolean => vec!["false".to_owned(), "true".to_owned()],
            Self::Client(names) | Self::Named(names) => names.clone(),
            Self::Range(low, high) => (*low..=*high).map(|it| it.to_string()).collect(),
        }
    }
}

/// Some bits of a code.
#[derive(Clone, Copy, Debug)]
pub(super) struct Digit {
    shift: u32,
    bits: u32,
}

impl Digit {
    fn at(shift: u32, greatest: u64) -> Self {
        Self { shift, bits: u64::BITS - greatest.leading_zeros() }
    }

    fn end(self) -> u32 {
        self.shift + self.bits
    }

    pub(super) fn unit(self) -> u64 {
        1 << self.shift
    }

    pub(super) fn mask(self) -> u64 {
        ((1 << self.bits) - 1) << self.shift
    }

    pub(super) fn of(self, code: u64) -> u64 {
        (code & self.mask()) >> self.shift
    }
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) name: String,
    pub(super) values: Values,
    pub(super) digit: Digit,
}

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) port: Digit,
    pub(super) fields: Vec<Field>,
    /// The field that records the switches which have forwarded a packet.
    pub(super) path: Option<(String, Digit)>,
    pub(super) action: Digit,
    pub(super) priority: Digit,
}

/// What the layout needs to know of the topology.
pub(super) struct Extent<'a> {
    pub(super) clients: &'a [String],
    pub(super) switches: usize,
    pub(super) ports: usize,
}

impl Layout {
    pub(super) fn read(
        at: Json<'_>,
        extent: &Extent<'_>,
        scope: &mut Scope,
    ) -> Result<Self, Fault> {
        let port = Digit::at(0, extent.ports as u64);
        let (mut fields, mut path, mut end) = (Vec::new(), None, port.end());
        for (name, kind) in at.members("an object with the type of each field")? {
            check_identifier(&name, kind)?;
            if kind.word().is_some_and(|it| it == "path") {
                if path.replace(name).is_some() {
                    return Err(kind.fault("a packet has one path at most"));
                }
            } else {
                let values = Values::read(kind, extent.clients, scope)?;
                let digit = Digit::at(end, values.count());
                end = digit.end();
                fields.push(Field { name, values, digit });
            }
        }
        let action = Digit::at(end, extent.ports as u64 + 2);
        let priority = Digit::at(action.end(), TOP_PRIORITY);
        let path = path.map(|name| (name, Digit { shift: end, bits: extent.switches as u32 }));
        let layout = Self { port, fields, path, action, priority };
        let bits = layout.packet_bits().max(priority.end());
        if layout.fields.is_empty() {
            Err(at.fault("a packet needs a field that is not its path"))
        } else if bits > MOST_BITS {
            Err(at.fault(format!(
                "a packet or a rule would take {bits} bits, and {MOST_BITS} is the limit; \
                 keep only the fields and values that the controller tells apart"
            )))
        } else {
            Ok(layout)
        }
    }

    fn packet_bits(&self) -> u32 {
        self.path.as_ref().map_or(self.action.shift, |(_, digit)| digit.end())
    }

    pub(super) fn greatest_packet(&self) -> u64 {
        (1 << self.packet_bits()) - 1
    }

    pub(super) fn greatest_rule(&self) -> u64 {
        (1 << self.priority.end()) - 1
    }

    /// The codes, without a port, of all packets that have the values of a pattern. `None` if they
    /// are more than `most`.
    pub(super) fn packets(
        &self,
        pattern: Json<'_>,
        most: usize,
    ) -> Result<Option<Vec<u64>>, Fault> {
        let mut given = vec![None; self.fields.len()];
        for (name, value) in pattern.members("an object with the values of some fields")? {
            let index = value.find("field", &name, self.fields.iter().map(|it| &*it.name))?;
            let text = (value.get::<String>())
                .or_else(|| value.whole::<i64>().map(|it| it.to_string()))
                .or_else(|| value.get::<bool>().map(|it| it.to_string()))
                .ok_or_else(|| value.is_not(&format!("a value of the field {name}")))?;
            let texts = self.fields[index].values.texts();
            let kind = format!("{name} with the value");
            given[index] = Some(value.find(&kind, &text, texts.iter().map(|it| &**it))? as u64 + 1);
        }
        let mut codes = vec![0];
        for (field, given) in self.fields.iter().zip(given) {
            let digits = given.map_or(1..=field.values.count(), |it| it..=it);
            let widen = |code| digits.clone().map(move |it| code + it * field.digit.unit());
            codes = codes.into_iter().flat_map(widen).collect();
            if codes.len() > most {
                return Ok(None);
            }
        }
        Ok(Some(codes))
    }
}
