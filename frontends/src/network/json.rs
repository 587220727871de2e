//! JSON values that know their line, so that a fault in the meaning can name it too.

use std::fmt;
use std::str::FromStr;

use ahash::AHashSet;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Fault, Line, quoted, shortened, suggestion};
use crate::property::nearest;

/// A part of a document that is known to be well formed.
#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    document: &'a str,
    text: &'a str,
}

impl<'a> Json<'a> {
    pub(super) fn parse(document: &'a str) -> Result<Self, Fault> {
        match serde_json::from_str::<&RawValue>(document) {
            Ok(value) => Ok(Self { document, text: value.get() }),
            Err(error) => Err(Line(error.line().max(1) as u64)
                .fault(format!("a topology is JSON, and this is not: {error}"))),
        }
    }

    fn line(self) -> Line {
        let offset = self.text.as_ptr().addr() - self.document.as_ptr().addr();
        Line(1 + self.document[..offset].matches('\n').count() as u64)
    }

    pub(super) fn fault(self, cause: impl fmt::Display) -> Fault {
        self.line().fault(cause)
    }

    /// The fault that this is not `wanted`.
    pub(super) fn is_not(self, wanted: &str) -> Fault {
        let found = self.text.split_whitespace().take(16).collect::<Vec<_>>().join(" ");
        self.fault(format!("expected {wanted}, found {}", crate::printable(&shortened(&found))))
    }

    pub(super) fn get<T: Deserialize<'a>>(self) -> Option<T> {
        serde_json::from_str(self.text).ok()
    }

    /// One of the format's own words, in any letter case.
    pub(super) fn word(self) -> Option<String> {
        self.get::<String>().map(|it| it.trim().to_ascii_lowercase())
    }

    /// Also as `2.0` or `"2"`, as programs that export JSON write it.
    pub(super) fn whole<T: FromStr>(self) -> Option<T> {
        let text = self.text.trim_matches('"').trim();
        let pointed = text.split_once('.').filter(|it| it.1 == "0");
        pointed.map_or(text, |it| it.0).parse().ok()
    }

    pub(super) fn string(self, wanted: &str) -> Result<String, Fault> {
        self.get().ok_or_else(|| self.is_not(wanted))
    }

    pub(super) fn list(self, wanted: &str) -> Result<Vec<Self>, Fault> {
        let items: Vec<&RawValue> = self.get().ok_or_else(|| self.is_not(wanted))?;
        Ok(items.into_iter().map(|item| self.part(item)).collect())
    }

    /// The members of an object, in their order.
    pub(super) fn members(self, wanted: &str) -> Result<Vec<(String, Self)>, Fault> {
        let Members(members) = self.get().ok_or_else(|| self.is_not(wanted))?;
        let mut seen = AHashSet::new();
        if let Some((key, value)) = members.iter().find(|(key, _)| !seen.insert(key)) {
            return Err(self.part(value).fault(format!("the key {} is given twice", quoted(key))));
        }
        Ok(members.into_iter().map(|(key, value)| (key, self.part(value))).collect())
    }

    /// The values of an object that has no other keys than these.
    pub(super) fn object<const N: usize>(
        self,
        wanted: &str,
        keys: [&str; N],
    ) -> Result<[Option<Self>; N], Fault> {
        let mut values = [None; N];
        for (key, value) in self.members(wanted)? {
            values[value.find("key", &key, keys.iter().copied())?] = Some(value);
        }
        Ok(values)
    }

    /// Where `name`, which stands at this value, is among the `known` names of its kind.
    pub(super) fn find<'n>(
        self,
        kind: &str,
        name: &str,
        known: impl Iterator<Item = &'n str> + Clone,
    ) -> Result<usize, Fault> {
        known.clone().position(|it| it == name).ok_or_else(|| {
            let hint = suggestion(nearest(name, known));
            self.fault(format!("there is no {kind} {}{hint}", quoted(name)))
        })
    }

    /// A value of this object that must be there.
    pub(super) fn needs(self, key: &str, value: Option<Self>) -> Result<Self, Fault> {
        value.ok_or_else(|| self.fault(format!("this object lacks the key {key:?}")))
    }

    fn part(self, value: &'a RawValue) -> Self {
        Self { text: value.get(), ..self }
    }
}

/// A map would lose the order of the keys, and those that are repeated.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
