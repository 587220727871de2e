//! Walks a record, and gives each value with its flat name, such as `bus.data[2]`.

use std::borrow::Cow;
use std::fmt::{self, Write};

use serde::Deserializer as _;
use serde::de::{DeserializeSeed, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::record::Quoting;
use crate::recording::MOST_NAME_BYTES;

/// Python writes these, though JSON has no such words.
const NON_NUMBERS: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// Calls `take` with each name and the text of its value. Numbers stay text, so none is rounded.
pub(super) fn flatten(
    record: &[u8],
    name: &mut String,
    take: &mut impl FnMut(&str, &str) -> Result<(), String>,
) -> Result<(), String> {
    let record = str::from_utf8(record).map_err(|error| error.to_string())?;
    let record = with_non_numbers_quoted(record);
    name.clear();
    let mut walk = Walk { name, take, refusal: None };
    let outcome = serde_json::Deserializer::from_str(&record).deserialize_map(&mut walk);
    outcome.map_err(|error| {
        // Its lines count from the start of the record.
        let error = error.to_string();
        let cause = error.rsplit_once(" at line ").map_or(error.as_str(), |(cause, _)| cause);
        walk.refusal.unwrap_or(format!("the record that starts here is not valid JSON: {cause}"))
    })
}

fn with_non_numbers_quoted(record: &str) -> Cow<'_, str> {
    if memchr::memchr2(b'N', b'I', record.as_bytes()).is_none() {
        return record.into();
    }
    let (mut changed, mut copied_to, mut quoting) = (String::new(), 0, Quoting::Outside);
    for (at, &byte) in record.as_bytes().iter().enumerate() {
        quoting = quoting.after(byte);
        let starts_here = |word: &&str| record.as_bytes()[at..].starts_with(word.as_bytes());
        if quoting == Quoting::Outside
            && at >= copied_to
            && let Some(word) = NON_NUMBERS.into_iter().find(starts_here)
        {
            changed.extend([&record[copied_to..at], "\"", word, "\""]);
            copied_to = at + word.len();
        }
    }
    if copied_to == 0 { record.into() } else { (changed + &record[copied_to..]).into() }
}

struct Walk<'w, F> {
    name: &'w mut String,
    take: &'w mut F,
    /// What stopped the walk, if the JSON itself is sound.
    refusal: Option<String>,
}

impl<F: FnMut(&str, &str) -> Result<(), String>> Walk<'_, F> {
    fn value<E: Error>(&mut self, value: &RawValue) -> Result<(), E> {
        let text = value.get();
        let taken = match text.as_bytes().first() {
            _ if self.name.len() > MOST_NAME_BYTES => {
                Err(format!("a name is longer than {MOST_NAME_BYTES} bytes, which is the limit"))
            }
            Some(b'{' | b'[') => return value.deserialize_any(self).map_err(E::custom),
            Some(b'"') => {
                let written = &text[1..text.len() - 1];
                let meant = written.contains('\\').then(|| serde_json::from_str::<String>(text));
                (self.take)(self.name, meant.and_then(Result::ok).as_deref().unwrap_or(written))
            }
            _ => (self.take)(self.name, text),
        };
        taken.map_err(|cause| E::custom(self.refusal.insert(cause)))
    }
}

impl<'de, F: FnMut(&str, &str) -> Result<(), String>> Visitor<'de> for &mut Walk<'_, F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let outer = self.name.len();
        while map.next_key_seed(Key(self.name))?.is_some() {
            self.value(map.next_value()?)?;
            self.name.truncate(outer);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let (outer, mut index) = (self.name.len(), 0);
        while let Some(item) = items.next_element()? {
            write!(self.name, "[{index}]").map_err(A::Error::custom)?;
            self.value(item)?;
            self.name.truncate(outer);
            index += 1;
        }
        Ok(())
    }
}

/// Adds a key to the name of its object.
struct Key<'n>(&'n mut String);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = ();

    fn deserialize<D: serde::Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<(), E> {
        if !self.0.is_empty() {
            self.0.push('.');
        }
        self.0.push_str(key);
        Ok(())
    }
}
