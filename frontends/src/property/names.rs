//! Finds a net's places and transitions by id or by label.

use std::ops::Range;

use ahash::AHashMap;
use stampede_engine::{Net, PlaceId, TransitionId};

use crate::NetFile;
use crate::colour::Spelling;
use crate::error::{quoted, suggestion};
use crate::net_file::Catalogue;

/// Comparing two names takes the product of their lengths.
const LONGEST_COMPARED: usize = 200;

/// A node, or a family of unfolded ones.
#[derive(Clone)]
struct Entry<'a> {
    id: &'a str,
    members: Range<usize>,
    spelling: Option<&'a Spelling>,
}

/// The names of the places, or of the transitions.
struct Directory<'a, Id> {
    sort: &'static str,
    nodes: Vec<Id>,
    /// The families come first, so that hints prefer them.
    entries: Vec<Entry<'a>>,
    ids: AHashMap<&'a str, usize>,
    /// The first entry with a label, and the second.
    labels: AHashMap<&'a str, (usize, Option<usize>)>,
    qualifier: Option<&'a str>,
}

impl<'a, Id: Copy> Directory<'a, Id> {
    fn new(
        sort: &'static str,
        nodes: Vec<Id>,
        id: impl Fn(Id) -> &'a str,
        catalogue: Option<&'a Catalogue>,
    ) -> Self {
        let (mut entries, mut ids, mut labels) = (Vec::new(), AHashMap::new(), AHashMap::new());
        let mut add = |entry: Entry<'a>, label: Option<&'a str>| {
            // A family without colours has the id of its one member.
            if *ids.entry(entry.id).or_insert(entries.len()) == entries.len() {
                if let Some(label) = label {
                    let second = |it: &mut (_, Option<_>)| it.1 = it.1.or(Some(entries.len()));
                    labels.entry(label).and_modify(second).or_insert((entries.len(), None));
                }
                entries.push(entry);
            }
        };
        for family in catalogue.iter().flat_map(|it| &it.families).flatten() {
            let (members, spelling) = (family.members.clone(), Some(&family.spelling));
            add(Entry { id: &family.id, members, spelling }, family.label.as_deref());
        }
        for (at, &node) in nodes.iter().enumerate() {
            let label = catalogue.and_then(|it| it.labels[at].as_deref());
            add(Entry { id: id(node), members: at..at + 1, spelling: None }, label);
        }
        Self { sort, nodes, entries, ids, labels, qualifier: None }
    }

    fn entry(&self, name: &str) -> Option<Result<&Entry<'a>, String>> {
        let id = |at: usize| quoted(self.entries[at].id);
        Some(match self.ids.get(name).map(|&at| (at, None)).or(self.labels.get(name).copied())? {
            (only, None) => Ok(&self.entries[only]),
            (first, Some(second)) => Err(format!(
                "more than one {} has the label {}; use an id, such as {} or {}",
                self.sort,
                quoted(name),
                id(first),
                id(second)
            )),
        })
    }

    /// The name, and what follows the qualifier in it.
    fn spellings<'n>(&self, name: &'n str) -> impl Iterator<Item = &'n str> + use<'n, Id> {
        [name].into_iter().chain(self.qualifier.and_then(|qualifier| name.strip_prefix(qualifier)))
    }

    /// The id or label of the family that has, or could have, a member of this name.
    fn family_of<'n>(&self, name: &'n str) -> Option<&'n str> {
        let mut cuts =
            name.match_indices('(').take(LONGEST_COMPARED).map(|(at, _)| name.split_at(at));
        let fits = |(family, rest): &(&str, &str)| matches!(self.entry(family), Some(Ok(Entry { spelling: Some(it), .. })) if it.fits(rest));
        cuts.find(fits).map(|(family, _)| family)
    }

    /// `None` if nothing has this name, and an error if more than one thing has.
    fn find(&self, name: &str) -> Option<Result<&[Id], String>> {
        self.spellings(name).find_map(|name| match (self.entry(name), self.family_of(name)) {
            // A member that was left out still has its id, which outweighs another's label.
            (_, Some(family)) if self.ids.contains_key(family) && !self.ids.contains_key(name) => {
                Some(Ok(&[][..]))
            }
            (Some(entry), _) => Some(entry.map(|entry| &self.nodes[entry.members.clone()])),
            (None, family) => family.map(|_| Ok(&[][..])),
        })
    }

    fn expect(&self, name: &str) -> Result<&[Id], String> {
        self.find(name).unwrap_or_else(|| {
            let mut labels: Vec<_> = self.labels.keys().copied().collect();
            labels.sort_unstable();
            let hint =
                suggestion(nearest(name, self.entries.iter().map(|entry| entry.id).chain(labels)));
            Err(format!("the net has no {} {}{hint}", self.sort, quoted(name)))
        })
    }

    fn is_family(&self, name: &str) -> bool {
        self.spellings(name)
            .any(|it| matches!(self.entry(it), Some(Ok(Entry { spelling: Some(_), .. }))))
    }

    /// A warning, if the name is one node's id and another's label.
    fn clash(&self, name: &str) -> Option<String> {
        let mut names =
            self.spellings(name).flat_map(|name| [Some(name), self.family_of(name)]).flatten();
        let (name, other) = names.find_map(|name| {
            Some((name, self.labels.get(name).filter(|_| self.ids.contains_key(name))?))
        })?;
        let (name, other) = (quoted(name), quoted(self.entries[other.0].id));
        Some(format!(
            "{name} is taken as an id, but it is also the label of the {} {other}",
            self.sort
        ))
    }
}

/// The names of one net.
pub struct Names<'a> {
    pub(super) net: &'a Net,
    file: Option<&'a NetFile>,
    places: Directory<'a, PlaceId>,
    transitions: Directory<'a, TransitionId>,
    /// Where the places stand for signals: why a name is none of them.
    pub(super) why_no_signal: Option<&'a (dyn Fn(&str) -> String + Sync)>,
    /// They stand for what a model with variables declares, or for its probes.
    pub(super) are_variables: bool,
}

impl<'a> Names<'a> {
    /// Indexes the ids of a net.
    pub fn of(net: &'a Net) -> Self {
        Self::new(net, None)
    }

    pub(super) fn of_variables(net: &'a Net) -> Self {
        Self { are_variables: true, ..Self::of(net) }
    }

    /// Indexes the ids, labels and coloured nodes of a file.
    pub fn in_file(file: &'a NetFile) -> Self {
        let mut names = Self::new(file.net(), Some(file));
        names.places.qualifier = file.qualifier.as_deref();
        names.transitions.qualifier = file.qualifier.as_deref();
        names
    }

    fn new(net: &'a Net, file: Option<&'a NetFile>) -> Self {
        let (places, transitions) = (file.map(|it| &it.places), file.map(|it| &it.transitions));
        Self {
            net,
            file,
            why_no_signal: None,
            are_variables: false,
            places: Directory::new(
                "place",
                net.places().collect(),
                |it| net.place_name(it),
                places,
            ),
            transitions: Directory::new(
                "transition",
                net.transitions().collect(),
                |it| net.transition_name(it),
                transitions,
            ),
        }
    }

    pub(super) fn are_signals(&self) -> bool {
        self.why_no_signal.is_some()
    }

    pub(super) fn has_one_start(&self) -> bool {
        !self.are_variables
            && !self.file.and_then(NetFile::counters).is_some_and(|it| it.system.is_parametric())
    }

    pub(super) fn is_place(&self, name: &str) -> bool {
        self.places.find(name).is_some()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.is_place(name) || self.transitions.find(name).is_some()
    }

    /// Whether a colour or a binding may follow the name.
    pub(super) fn is_family(&self, name: &str) -> bool {
        self.places.is_family(name) || self.transitions.is_family(name)
    }

    /// The places that a name stands for, or a message with the nearest real name.
    pub(super) fn expect_places(&self, name: &str) -> Result<&[PlaceId], String> {
        if let Some(why) = self.why_no_signal.filter(|_| !self.is_place(name)) {
            return Err(why(name));
        } else if !self.is_place(name) && self.has(name) {
            let name = quoted(name);
            return Err(format!(
                "{name} is a transition, not a place; fireable({name}) says that it is enabled"
            ));
        }
        self.places.expect(name)
    }

    /// The same for transitions.
    pub fn expect_transitions(&self, name: &str) -> Result<&[TransitionId], String> {
        self.transitions.expect(name)
    }

    /// Each transition, and a coloured one with all its bindings.
    pub(super) fn transition_groups(&self) -> Vec<Vec<TransitionId>> {
        self.file.map_or_else(
            || self.net.transitions().map(|it| vec![it]).collect(),
            NetFile::transition_groups,
        )
    }

    /// The one transition that a step of a trace names.
    pub fn expect_step(&self, name: &str) -> Result<TransitionId, String> {
        match self.expect_transitions(name)? {
            [only] => Ok(*only),
            [] => Err(format!("{} is never enabled", quoted(name))),
            [first, ..] => {
                let example = quoted(self.net.transition_name(*first));
                Err(format!("{} needs a binding, as in {example}", quoted(name)))
            }
        }
    }

    /// A warning, if the user may mean another node by this name.
    pub(super) fn clash(&self, name: &str, is_transition: bool) -> Option<String> {
        if is_transition { self.transitions.clash(name) } else { self.places.clash(name) }
    }
}

pub(crate) fn nearest<'a>(name: &str, all: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (name, all) =
        (name.to_lowercase(), all.filter(|it| it.len().max(name.len()) <= LONGEST_COMPARED));
    all.min_by_key(|it| strsim::osa_distance(&name, &it.to_lowercase()))
}
