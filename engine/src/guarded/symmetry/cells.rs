//! A state cut into the cells that a renaming moves or changes.

use std::ops::Range;

use ahash::AHashMap;

use super::mix;
use crate::guarded::bits::{flip_field, mask, pieces};
use crate::guarded::shape::Members;
use crate::guarded::{Program, Shape, Sorts};

/// A table has a row for each value of a field.
pub(super) const WIDEST_NAME: u32 = 16;

/// The members of all sorts that are renamed are numbered together, from 1 on.
pub(super) type Member = u16;
pub(super) const NOBODY: Member = 0;

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) offset: u32,
    pub(super) bits: u32,
    /// Where the member that each value names is listed, and which bits of a value pick the row. A cell
    /// that is no name has the one row for [`NOBODY`].
    pub(super) table: u32,
    pub(super) rows: u16,
    /// What lies at one position of each array over a sort, and in one slot of each bag, is a group.
    pub(super) group: u32,
    /// The same for all cells that a renaming can move into each other.
    pub(super) class: u64,
}

#[derive(Default)]
pub(super) struct Cells {
    /// The members of each sort that is renamed.
    pub(super) sorts: Vec<Range<usize>>,
    /// By group: its part of the `positions`.
    pub(super) groups: Vec<Range<usize>>,
    /// Members that groups lie at, each with the bits from one to the next.
    pub(super) positions: Vec<(Member, u32)>,
    pub(super) cells: Vec<Cell>,
    /// By bit.
    pub(super) cell_at: Vec<u32>,
    pub(super) tables: Vec<Member>,
    /// The bits that are in no cell.
    pub(super) fixed: Vec<u64>,
    /// A slot of a bag is more than one group, so the groups do not tell all about a member.
    pub(super) hides_links: bool,
}

#[derive(Default)]
struct OpenGroup {
    plain: Vec<Cell>,
    names: Vec<Cell>,
}

struct Cutter<'a> {
    cells: Cells,
    /// By sort. Those that are not renamed have none.
    members: Vec<Range<usize>>,
    tables: AHashMap<(u32, &'a Members), u32>,
    positions: Vec<(Member, u32)>,
    is_in_bag: bool,
}

impl Cells {
    pub(super) fn of(program: &Program, renamed: Sorts) -> Self {
        let (mut members, mut next) = (vec![0..0; program.sorts.len()], 1);
        for sort in renamed.iter() {
            members[sort.index()] = next..next + program.sorts[sort.index()] as usize;
            next = members[sort.index()].end;
        }
        let cells = Self {
            sorts: members.iter().filter(|it| !it.is_empty()).cloned().collect(),
            fixed: vec![u64::MAX; program.state_words()],
            cell_at: vec![0; 64 * program.state_words()],
            tables: vec![NOBODY],
            ..Self::default()
        };
        let (tables, positions, mut whole) = Default::default();
        let mut cutter = Cutter { cells, members, tables, positions, is_in_bag: false };
        let cut = |at, (class, it)| cutter.cut(it, at, mix(class), &mut whole);
        (1..).zip(&program.variables).fold(0, cut);
        // Bits that stay where they are tell nothing about any member.
        cutter.close(OpenGroup { plain: Vec::new(), ..whole });
        cutter.cells
    }

    /// With [`NOBODY`].
    pub(super) fn members(&self) -> usize {
        self.sorts.last().map_or(1, |it| it.end)
    }
}

impl<'a> Cutter<'a> {
    fn member(&self, members: &Members, value: u32) -> Member {
        let of_sort = members.iter().find_map(|&(sort, first)| {
            self.members[sort.index()].clone().nth(value.checked_sub(first)? as usize)
        });
        of_sort.map_or(NOBODY, |it| it as Member)
    }

    fn is_renamed(&self, members: &Members) -> bool {
        members.iter().any(|it| !self.members[it.0.index()].is_empty())
    }

    fn is_touched(&self, shape: &Shape) -> bool {
        match shape {
            Shape::Plain(_) => false,
            Shape::Name(_, members) => self.is_renamed(members),
            Shape::Record(parts) => parts.iter().any(|it| self.is_touched(it)),
            Shape::Array(_, members, element) => {
                self.is_renamed(members) || self.is_touched(element)
            }
            Shape::Bag(_, element) => self.is_touched(element),
        }
    }

    /// Returns where the shape ends.
    fn cut(&mut self, shape: &'a Shape, offset: u32, class: u64, group: &mut OpenGroup) -> u32 {
        let part = |number: u32| mix(class.wrapping_add(number.into()));
        match shape {
            _ if !self.is_touched(shape) => group.add_plain(offset, shape.bits(), class),
            Shape::Plain(_) => unreachable!("it is not touched"),
            Shape::Name(bits, members) => {
                let (table, rows) = (self.table(*bits, members), mask(*bits) as u16);
                group.names.push(Cell { offset, bits: *bits, table, rows, group: 0, class });
            }
            Shape::Record(parts) => {
                (1..).zip(parts).fold(offset, |at, (n, it)| self.cut(it, at, part(n), group));
            }
            Shape::Array(count, members, element) => {
                let stride = element.bits();
                for at in 0..*count {
                    let (member, offset) = (self.member(members, at), offset + at * stride);
                    if member == NOBODY {
                        self.cut(element, offset, part(at + 1), group);
                        continue;
                    }
                    let first = members.iter().map(|it| it.1).filter(|&it| it <= at).max();
                    self.positions.push((member, stride));
                    self.cut_apart(element, offset, part(first.unwrap_or(0) + 1), None);
                    self.positions.pop();
                }
            }
            Shape::Bag(slots, element) => {
                let bits = element.bits();
                for offset in (0..*slots).map(|at| offset + at * (bits + 1)) {
                    self.cut_apart(element, offset, part(1), Some(offset + bits));
                }
            }
        }
        offset + shape.bits()
    }

    fn cut_apart(&mut self, shape: &'a Shape, offset: u32, class: u64, presence: Option<u32>) {
        let (was_in_bag, mut group) = (self.is_in_bag, OpenGroup::default());
        self.cells.hides_links |= was_in_bag;
        self.is_in_bag |= presence.is_some();
        self.cut(shape, offset, class, &mut group);
        presence.into_iter().for_each(|at| group.add_plain(at, 1, !class));
        self.close(group);
        self.is_in_bag = was_in_bag;
    }

    fn table(&mut self, bits: u32, members: &'a Members) -> u32 {
        if let Some(&known) = self.tables.get(&(bits, members)) {
            return known;
        }
        let (start, rows) = (self.cells.tables.len() as u32, 0..1 << bits);
        let rows = Vec::from_iter(rows.map(|value| self.member(members, value)));
        self.cells.tables.extend(rows);
        self.tables.insert((bits, members), start);
        start
    }

    fn close(&mut self, OpenGroup { plain, names }: OpenGroup) {
        let Cells { groups, positions, cells, cell_at, fixed, .. } = &mut self.cells;
        for cell in plain.into_iter().chain(names) {
            flip_field(fixed, cell.offset as usize, cell.bits, mask(cell.bits));
            cell_at[cell.offset as usize..][..cell.bits as usize].fill(cells.len() as u32);
            cells.push(Cell { group: groups.len() as u32, ..cell });
        }
        groups.push(positions.len()..positions.len() + self.positions.len());
        positions.extend(&self.positions);
    }
}

impl OpenGroup {
    fn add_plain(&mut self, offset: u32, bits: u32, class: u64) {
        for (at, bits) in pieces(bits, 64) {
            let (offset, class) = (offset + at as u32, mix(class ^ at as u64));
            match self.plain.last_mut() {
                Some(last) if last.offset + last.bits == offset && last.bits + bits <= 64 => {
                    last.bits += bits
                }
                _ => self.plain.push(Cell { offset, bits, table: 0, rows: 0, group: 0, class }),
            }
        }
    }
}
