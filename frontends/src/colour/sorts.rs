//! The declarations of a coloured net: sorts, their constants, partitions and variables.

use std::fmt::Write;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use crate::error::{Fault, Line, quoted};
use crate::wiring::duplicate;
use crate::xml::{Tree, filled};

/// A set of components is kept as the bits of a word.
const MOST_COMPONENTS: usize = 64;
/// Of sorts that are defined by others. It also ends a circular definition.
const DEEPEST: usize = 300;
/// What stands between the values in the name of an unfolded node.
const SEPARATORS: [char; 4] = [',', '(', ')', '='];

#[derive(Debug)]
enum Values {
    Named(Vec<String>),
    From(i64),
}

/// A sort that is no product. Its values are the numbers below `size`.
#[derive(Debug)]
pub(super) struct Basic {
    values: Values,
    pub(super) size: u64,
    pub(super) is_cyclic: bool,
}

/// The components of a sort. The dot sort has none.
pub(super) type Sort = Vec<Arc<Basic>>;

pub(super) fn size(sort: &[Arc<Basic>]) -> u64 {
    sort.iter().map(|basic| basic.size).product()
}

impl Basic {
    /// Ranges are the same sort if their bounds are; enumerations only if they are one.
    pub(super) fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || (self.size == other.size && self.convert(0, other) == Some(0))
    }

    /// The value of the range `other` that is the same integer as `value` of this range.
    pub(super) fn convert(&self, value: u64, other: &Self) -> Option<u64> {
        let Values::From(start) = self.values else { return None };
        other.value_of(start.checked_add_unsigned(value)?)
    }

    fn value_of(&self, integer: i64) -> Option<u64> {
        let Values::From(start) = self.values else { return None };
        Some(integer.abs_diff(start)).filter(|&value| integer >= start && value < self.size)
    }

    fn has(&self, name: &str) -> bool {
        match &self.values {
            Values::Named(names) => names.iter().any(|it| it == name),
            Values::From(_) => name
                .parse()
                .is_ok_and(|it: i64| it.to_string() == name && self.value_of(it).is_some()),
        }
    }
}

/// How the members of a family are named after its id: `(1,a)`, or `(x=1,y=(a,b))`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spelling {
    /// Each value, with the text before it.
    values: Vec<(String, Arc<Basic>)>,
    end: String,
}

impl Spelling {
    pub(super) fn of_colours(sort: &Sort) -> Self {
        let mut spelling = Self::default();
        spelling.push(sort, true);
        spelling
    }

    pub(super) fn of_bindings<'a>(variables: impl Iterator<Item = (&'a str, &'a Sort)>) -> Self {
        let mut spelling = Self::default();
        for (name, sort) in variables.filter(|(_, sort)| !sort.is_empty()) {
            let before = if spelling.values.is_empty() { '(' } else { ',' };
            let _ = write!(spelling.end, "{before}{name}=");
            spelling.push(sort, sort.len() > 1);
        }
        spelling.end.extend((!spelling.values.is_empty()).then_some(')'));
        spelling
    }

    fn push(&mut self, sort: &Sort, has_brackets: bool) {
        for (index, basic) in sort.iter().enumerate() {
            self.end.extend(has_brackets.then_some(if index == 0 { '(' } else { ',' }));
            self.values.push((std::mem::take(&mut self.end), Arc::clone(basic)));
        }
        self.end.extend((has_brackets && !sort.is_empty()).then_some(')'));
    }

    pub(super) fn spell(&self, id: &str, values: &[u64]) -> String {
        let mut name = id.to_owned();
        for ((before, basic), &value) in self.values.iter().zip(values) {
            name.push_str(before);
            match &basic.values {
                Values::Named(names) => name.push_str(&names[value as usize]),
                Values::From(start) => drop(write!(name, "{}", start.wrapping_add_unsigned(value))),
            }
        }
        name + &self.end
    }

    /// Whether this is what follows the id in some member's name, be it in the net or left out.
    pub(crate) fn fits(&self, text: &str) -> bool {
        let rest = self.values.iter().try_fold(text, |text, (before, basic)| {
            let text = text.strip_prefix(before)?;
            let (value, rest) = text.split_at(text.find(SEPARATORS)?);
            basic.has(value).then_some(rest)
        });
        rest == Some(&self.end)
    }
}

/// The names of some things if they tell them apart within a node's name, and else their ids.
pub(super) fn distinct_names<'a>(things: &[(&'a str, &'a str)]) -> Vec<&'a str> {
    let mut seen = AHashSet::new();
    let fit = things.iter().all(|(_, name)| !name.contains(SEPARATORS) && seen.insert(name));
    things.iter().map(|&(id, name)| if fit { name } else { id }).collect()
}

/// The id, and the name or else the id again.
fn id_and_name(tree: &Tree) -> Result<(String, String), Fault> {
    let id = tree.required("id")?;
    let name = filled(&tree.attribute("name")?).unwrap_or(&id).to_owned();
    Ok((id, name))
}

pub(super) struct Partition {
    pub(super) sort: Arc<Basic>,
    pub(super) base: Arc<Basic>,
    /// The element that each value of the base belongs to.
    pub(super) elements: Arc<AHashMap<u64, u64>>,
}

pub(super) struct Constant {
    pub(super) sort: Arc<Basic>,
    pub(super) value: u64,
    /// For an element of a partition: the base, and the values of it that the element holds.
    pub(super) members: Option<(Arc<Basic>, Vec<u64>)>,
    line: Line,
}

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) sort: Sort,
}

pub(super) struct Declarations<'a> {
    definitions: AHashMap<String, &'a Tree>,
    sorts: AHashMap<String, Sort>,
    pub(super) boolean: Arc<Basic>,
    pub(super) constants: AHashMap<String, Constant>,
    pub(super) partitions: AHashMap<String, Partition>,
    pub(super) variables: AHashMap<String, Variable>,
}

pub(super) fn undeclared(what: &str, id: &str, line: Line) -> Fault {
    line.fault(format!("the {what} {} is not declared", quoted(id)))
}

pub(super) fn not_read(tree: &Tree, what: &str) -> Fault {
    tree.line.fault(format!("{} is not read as {what} of a symmetric net", tree.shown()))
}

fn integer(tree: &Tree, name: &str) -> Result<i64, Fault> {
    let text = tree.required(name)?;
    text.parse()
        .map_err(|_| tree.line.fault(format!("{} is not a whole number of 64 bits", quoted(&text))))
}

fn range(start: i64, end: i64, line: Line) -> Result<Arc<Basic>, Fault> {
    let size = end.checked_sub(start).filter(|&it| it >= 0).map(|it| it.unsigned_abs() + 1);
    let size = size.ok_or_else(|| line.fault("the range is empty, or has over 2^63 values"))?;
    Ok(Arc::new(Basic { values: Values::From(start), size, is_cyclic: false }))
}

/// A `<finiteintrangeconstant>`, in its own range.
pub(super) fn range_constant(tree: &Tree) -> Result<(Arc<Basic>, u64), Fault> {
    let value = integer(tree, "value")?;
    let basic = match tree.child("finiteintrange") {
        Some(own) => range(integer(own, "start")?, integer(own, "end")?, own.line)?,
        None => range(value, value, tree.line)?,
    };
    let value = basic
        .value_of(value)
        .ok_or_else(|| tree.line.fault(format!("{value} is outside its range")))?;
    Ok((basic, value))
}

impl<'a> Declarations<'a> {
    pub(super) fn read(labels: &'a [Tree]) -> Result<Self, Fault> {
        let values = Values::Named(vec!["false".into(), "true".into()]);
        let mut this = Self {
            definitions: AHashMap::new(),
            sorts: AHashMap::new(),
            boolean: Arc::new(Basic { values, size: 2, is_cyclic: false }),
            constants: AHashMap::new(),
            partitions: AHashMap::new(),
            variables: AHashMap::new(),
        };
        let lists =
            labels.iter().flat_map(|it| it.all("structure")).flat_map(|it| it.all("declarations"));
        let all = lists.flat_map(|list| &list.children);
        let (mut sorts, mut variables) = (Vec::new(), Vec::new());
        for tree in all {
            match tree.name() {
                "namedsort" | "partition" => sorts.push((tree.required("id")?, tree)),
                "variabledecl" => variables.push(tree),
                _ => return Err(not_read(tree, "a declaration")),
            }
        }
        for (id, tree) in &sorts {
            if let Some(first) = this.definitions.insert(id.clone(), tree) {
                return Err(duplicate(id, first.line, tree.line));
            }
        }
        // A partition may name constants of a sort that follows it.
        sorts.sort_by_key(|(_, tree)| tree.name() == "partition");
        sorts.iter().try_for_each(|(id, tree)| this.named_sort(id, tree.line, 0).map(drop))?;
        for tree in variables {
            let ((id, name), sort) = (id_and_name(tree)?, this.sort_in(tree, 0)?);
            if this.variables.insert(id.clone(), Variable { name, sort }).is_some() {
                return Err(tree
                    .line
                    .fault(format!("the variable {} is declared twice", quoted(&id))));
            }
        }
        Ok(this)
    }

    /// The sort that is the first child of `parent`.
    pub(super) fn sort_in(&mut self, parent: &Tree, depth: usize) -> Result<Sort, Fault> {
        let missing = || parent.line.fault(format!("{} has no sort", parent.shown()));
        self.sort(parent.children.first().ok_or_else(missing)?, depth + 1)
    }

    pub(super) fn sort(&mut self, tree: &Tree, depth: usize) -> Result<Sort, Fault> {
        if depth > DEEPEST {
            return Err(tree
                .line
                .fault(format!("the sort is circular, or nested more than {DEEPEST} deep")));
        }
        Ok(match tree.name() {
            "dot" => Vec::new(),
            "bool" => vec![Arc::clone(&self.boolean)],
            "usersort" => self.named_sort(&tree.required("declaration")?, tree.line, depth)?,
            "multisetsort" if depth == 0 => self.sort_in(tree, depth)?,
            "cyclicenumeration" | "finiteenumeration" => {
                vec![self.enumeration(tree, "feconstant")?]
            }
            "finiteintrange" => {
                vec![range(integer(tree, "start")?, integer(tree, "end")?, tree.line)?]
            }
            "productsort" => {
                let mut sort = Vec::new();
                for child in &tree.children {
                    sort.extend(self.sort(child, depth + 1)?);
                    let size =
                        sort.iter().try_fold(1u64, |size, basic| size.checked_mul(basic.size));
                    if sort.len() > MOST_COMPONENTS || size.is_none() {
                        let cause =
                            "a product has over 64 components or 2^64 colours, which is the limit";
                        return Err(tree.line.fault(cause));
                    }
                }
                sort
            }
            _ => return Err(not_read(tree, "a sort")),
        })
    }

    fn named_sort(&mut self, id: &str, line: Line, depth: usize) -> Result<Sort, Fault> {
        if let Some(known) = self.sorts.get(id) {
            return Ok(known.clone());
        }
        let sort = match self.definitions.get(id).copied() {
            Some(tree) if tree.name() == "partition" => vec![self.partition(id, tree, depth)?],
            Some(tree) => self.sort_in(tree, depth)?,
            // TAPAAL does not always declare it.
            None if id == "dot" => Vec::new(),
            None => return Err(undeclared("sort", id, line)),
        };
        Ok(self.sorts.entry(id.to_owned()).or_insert(sort).clone())
    }

    /// The sort whose values are the children named `member`.
    fn enumeration(&mut self, tree: &Tree, member: &str) -> Result<Arc<Basic>, Fault> {
        let owned: Vec<_> = tree.all(member).map(id_and_name).collect::<Result<_, _>>()?;
        if owned.is_empty() {
            return Err(tree.line.fault(format!("{} has no <{member}>", tree.shown())));
        }
        let names =
            distinct_names(&Vec::from_iter(owned.iter().map(|(id, name)| (&**id, &**name))));
        let values = Values::Named(names.into_iter().map(str::to_owned).collect());
        let basic = Arc::new(Basic {
            values,
            size: owned.len() as u64,
            is_cyclic: tree.name() == "cyclicenumeration",
        });
        for (value, ((id, _), child)) in (0..).zip(owned.iter().zip(tree.all(member))) {
            let constant =
                Constant { sort: Arc::clone(&basic), value, members: None, line: child.line };
            if let Some(first) = self.constants.insert(id.clone(), constant) {
                return Err(duplicate(id, first.line, child.line));
            }
        }
        Ok(basic)
    }

    fn partition(&mut self, id: &str, tree: &Tree, depth: usize) -> Result<Arc<Basic>, Fault> {
        let Ok([base]) = <[_; 1]>::try_from(self.sort_in(tree, depth)?) else {
            return Err(tree.line.fault("only an enumeration or a range can be partitioned"));
        };
        let (sort, mut elements) = (self.enumeration(tree, "partitionelement")?, AHashMap::new());
        for (number, element) in (0..).zip(tree.all("partitionelement")) {
            let mut members = Vec::new();
            for member in &element.children {
                let value = self.member(member, &base)?;
                if elements.insert(value, number).is_some() {
                    return Err(member.line.fault("this value is in the partition twice"));
                }
                members.push(value);
            }
            let constant = self.constants.get_mut(&element.required("id")?);
            constant.expect("the enumeration declared it").members =
                Some((Arc::clone(&base), members));
        }
        self.partitions.insert(
            id.to_owned(),
            Partition { sort: Arc::clone(&sort), base, elements: elements.into() },
        );
        Ok(sort)
    }

    fn member(&self, tree: &Tree, base: &Basic) -> Result<u64, Fault> {
        let value = match tree.name() {
            "useroperator" => self.constant(tree).map(|it| it.sort.is(base).then_some(it.value))?,
            "finiteintrangeconstant" => {
                range_constant(tree).map(|(own, value)| own.convert(value, base))?
            }
            _ => return Err(not_read(tree, "a member of a partition")),
        };
        value.ok_or_else(|| tree.line.fault("this value is not of the sort that is partitioned"))
    }

    /// What a `<useroperator>` names.
    pub(super) fn constant(&self, tree: &Tree) -> Result<&Constant, Fault> {
        let id = tree.required("declaration")?;
        self.constants.get(&id).ok_or_else(|| undeclared("constant", &id, tree.line))
    }
}
