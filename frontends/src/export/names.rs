//! Gives nodes names that a format allows, changing only those that it does not.

use std::borrow::Cow;

use ahash::{AHashMap, AHashSet};

use crate::diagram::Node;
use crate::error::{Warnings, quoted};

/// One name space.
pub(super) struct Namer<'a> {
    taken: AHashSet<Cow<'a, str>>,
    /// The last number that was put after each stem.
    numbers: AHashMap<String, u64>,
    /// By node, in the order in which they were given.
    pub(super) names: Vec<Cow<'a, str>>,
}

impl<'a> Namer<'a> {
    /// `is_allowed` must accept each name of letters, digits and `_` that starts with `_`.
    pub(super) fn new(
        nodes: impl Iterator<Item = &'a Node> + Clone,
        is_allowed: fn(&str) -> bool,
        warnings: &mut Warnings,
    ) -> Self {
        let mut namer =
            Self { taken: AHashSet::new(), numbers: AHashMap::new(), names: Vec::new() };
        let keeps: Vec<_> = nodes
            .clone()
            .map(|node| is_allowed(&node.id) && namer.taken.insert((&node.id).into()))
            .collect();
        let mut is_first = true;
        for (node, keeps) in nodes.zip(keeps) {
            let name =
                if keeps { (&node.id).into() } else { namer.fresh(&plain(&node.id, is_allowed)) };
            if !keeps && std::mem::take(&mut is_first) {
                let (old, new) = (quoted(&node.id), quoted(&name));
                warnings.add(
                    node.line,
                    format!("names that the format does not allow are changed, as {old} to {new}"),
                );
            }
            namer.names.push(name);
        }
        namer
    }

    /// `stem`, with a number after it if that is taken.
    pub(super) fn fresh(&mut self, stem: &str) -> Cow<'a, str> {
        let mut name = Cow::from(stem.to_owned());
        while !self.taken.insert(name.clone()) {
            let number = self.numbers.entry(stem.to_owned()).or_insert(1);
            *number += 1;
            name = format!("{stem}_{number}").into();
        }
        name
    }
}

fn plain(id: &str, is_allowed: fn(&str) -> bool) -> String {
    let is_kept = |it: char| it.is_alphanumeric() && is_allowed(&format!("_{it}"));
    let words: Vec<_> = id
        .split(|it: char| !it.is_ascii_alphanumeric() && !is_kept(it))
        .filter(|it| !it.is_empty())
        .collect();
    Some(words.join("_"))
        .filter(|it| is_allowed(it))
        .unwrap_or_else(|| format!("_{}", words.join("_")))
}
