//! What one state says about its members. Most of a wide state is undefined, and so zeros, which say
//! nothing and are never looked at.

use super::cells::{Cells, Member, NOBODY};
use super::mix;
use crate::guarded::bits::{flip_field, read_field};

/// A cell that is not zero.
#[derive(Clone, Copy)]
struct Found {
    value: u64,
    offset: u32,
    fact: u32,
    bits: u16,
    member: Member,
}

/// A group that has such a cell.
#[derive(Clone, Copy, Default)]
struct Fact {
    group: u32,
    /// Of all that is no member.
    plain: u64,
    /// With the colours of its members.
    hash: u64,
    /// A member that shares its colour, and whether it has two such.
    tied: Member,
    is_link: bool,
    /// The bits by which a renaming moves it.
    shift: i32,
}

/// A member that a fact lies at or names.
#[derive(Clone, Copy)]
struct Mention {
    /// A hash of its part in the fact.
    part: u64,
    fact: u32,
    /// 0 if it is named.
    stride: i32,
    member: Member,
}

#[derive(Default)]
pub(super) struct Facts {
    found: Vec<Found>,
    facts: Vec<Fact>,
    mentions: Vec<Mention>,
    /// By group, its fact. An entry that does not point back is left from another state.
    fact_of: Vec<u32>,
}

impl Facts {
    pub(super) fn read(&mut self, cells: &Cells, state: &[u64]) {
        let Self { found, facts, mentions, fact_of } = self;
        (found.clear(), facts.clear(), mentions.clear());
        fact_of.resize(cells.groups.len(), 0);
        let mut end = 0usize;
        for (at, (word, fixed)) in state.iter().zip(&cells.fixed).enumerate() {
            let from = |end: usize| u64::MAX.unbounded_shl(end.saturating_sub(64 * at) as u32);
            let mut left = word & !fixed & from(end);
            while left != 0 {
                let cell =
                    &cells.cells[cells.cell_at[64 * at + left.trailing_zeros() as usize] as usize];
                end = (cell.offset + cell.bits) as usize;
                left &= from(end);
                let fact = &mut fact_of[cell.group as usize];
                if facts.get(*fact as usize).is_none_or(|it| it.group != cell.group) {
                    *fact = facts.len() as u32;
                    facts.push(Fact { group: cell.group, ..Fact::default() });
                    for &(member, stride) in
                        &cells.positions[cells.groups[cell.group as usize].clone()]
                    {
                        mentions.push(Mention {
                            part: stride.into(),
                            fact: *fact,
                            stride: stride as i32,
                            member,
                        });
                    }
                }
                let (fact, value) = (*fact, read_field(state, cell.offset as usize, cell.bits));
                let member =
                    cells.tables[cell.table as usize + usize::from(value as u16 & cell.rows)];
                found.push(Found {
                    value,
                    offset: cell.offset,
                    fact,
                    bits: cell.bits as u16,
                    member,
                });
                if member == NOBODY {
                    let plain = &mut facts[fact as usize].plain;
                    *plain = plain.wrapping_add(mix(cell.class ^ value));
                } else {
                    mentions.push(Mention { part: cell.class, fact, stride: 0, member });
                }
            }
        }
    }

    /// Adds to each member's `news` a hash of its facts, and notes those that are linked.
    pub(super) fn spread(
        &mut self,
        colours: &[u64],
        is_tied: &[bool],
        news: &mut [u64],
        is_linked: &mut [bool],
    ) {
        self.facts
            .iter_mut()
            .for_each(|it| (it.hash, it.tied, it.is_link) = (it.plain, NOBODY, false));
        for &Mention { part, fact, member, .. } in &self.mentions {
            let (fact, is_tied) = (&mut self.facts[fact as usize], is_tied[member as usize]);
            fact.hash = fact.hash.wrapping_add(mix(part ^ colours[member as usize]));
            fact.is_link |= is_tied & (fact.tied != NOBODY) & (fact.tied != member);
            fact.tied = if is_tied { member } else { fact.tied };
        }
        for &Mention { part, fact, member, .. } in &self.mentions {
            let (Fact { hash, is_link, .. }, member) = (self.facts[fact as usize], member as usize);
            // Without the flag, a member that names itself would look like one that names its twin.
            news[member] =
                news[member].wrapping_add(mix(hash.wrapping_add(part << 1) ^ u64::from(is_link)));
            is_linked[member] |= is_link;
        }
    }

    /// Adds the cells to `renamed`, with each member taken as far as `moves` says.
    pub(super) fn write(&mut self, moves: &[i32], renamed: &mut [u64]) {
        self.facts.iter_mut().for_each(|it| it.shift = 0);
        for mention in &self.mentions {
            self.facts[mention.fact as usize].shift +=
                moves[mention.member as usize] * mention.stride;
        }
        for &Found { value, offset, fact, bits, member } in &self.found {
            let offset = offset.wrapping_add_signed(self.facts[fact as usize].shift);
            flip_field(
                renamed,
                offset as usize,
                bits.into(),
                value.wrapping_add_signed(moves[member as usize].into()),
            );
        }
    }
}
