//! The names that the properties use, and which of a file's names may be meant by them.

use ahash::AHashMap;

use crate::property::is_keyword;

/// A hint has no more scopes than this, for the sake of finding a header.
const MOST_SCOPES: usize = 16;

pub(super) struct Hints {
    /// Each spelling once.
    names: Vec<String>,
    /// Also those that differ only in letter case or spacing.
    pub(super) words: Vec<String>,
    by_spelling: AHashMap<String, usize>,
}

impl Hints {
    pub(super) fn new(words: &[String]) -> Self {
        let words: Vec<_> = words.iter().filter(|word| may_be_name(word)).cloned().collect();
        let (mut names, mut by_spelling) = (Vec::new(), AHashMap::new());
        for word in &words {
            by_spelling.entry(loosely(word)).or_insert_with(|| {
                names.push(word.clone());
                names.len() - 1
            });
        }
        Self { names, words, by_spelling }
    }

    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// The indices of the names that may mean `name`: in any letter case and spacing, without its
    /// outer scopes, and without an index or unit.
    pub(super) fn meaning(&self, name: &str) -> Vec<usize> {
        let (mut found, whole) = (Vec::new(), loosely(name));
        for name in [&whole, without_brackets(&whole)] {
            let inner = name.rmatch_indices('.').take(MOST_SCOPES).map(|(at, _)| &name[at + 1..]);
            found.extend(inner.chain([name]).filter_map(|it| self.by_spelling.get(it)));
        }
        found
    }
}

fn may_be_name(word: &str) -> bool {
    !is_keyword(word) && !loosely(word).is_empty() && !word.starts_with(char::is_numeric)
}

fn loosely(name: &str) -> String {
    let kept = name.chars().filter(|&it| !it.is_whitespace() && it != '_' && it != '-');
    kept.flat_map(char::to_lowercase).collect()
}

fn without_brackets(name: &str) -> &str {
    name.split(['(', '[', '（']).next().unwrap_or(name)
}

/// How surely a column with this name holds time stamps. `None` if it does not.
pub(super) fn rank_as_time(name: &str) -> Option<u8> {
    let name = loosely(name);
    let name = without_brackets(&name).trim_start_matches('@');
    let unit = name.strip_prefix("timestamp").or(name.strip_prefix("time"));
    match unit.map(|unit| unit.trim_start_matches('/')) {
        Some("" | "s" | "sec" | "ms" | "us" | "µs" | "μs" | "ns" | "ps" | "fs") => Some(2),
        _ => matches!(name, "t" | "ts" | "datetime").then_some(1),
    }
}
