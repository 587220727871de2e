//! Picks one state of those that differ only in the names of their members.
//!
//! Each member gets a colour: a hash of all that the state says about it, whatever the names. Colours are
//! refined by those of the neighbours, and members are renamed in the order of their colours. Where
//! members of one colour are linked to others that have no colour of their own, each is tried as the
//! first, and the least result is taken. This is individualisation and refinement, as in McKay's nauty.
//!
//! The result is always a renaming of the state. If hashes collide or the tries run out, a class has
//! more than one representative, which costs only states.

mod cells;
mod facts;

use self::cells::{Cells, Member, WIDEST_NAME};
use self::facts::Facts;
use super::bags::{self, Bags};
use super::{Program, Shape, Sorts};

/// The renamings that are compared for one state.
const MOST_TRIES: u32 = 5040;

#[inline(always)]
fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

pub(super) struct Symmetry {
    cells: Cells,
    first_colours: Vec<u64>,
}

/// One worker's buffers. Most have an entry for each member.
#[derive(Default)]
pub(super) struct Scratch {
    colours: Vec<u64>,
    /// The colours to come back to, one set after another.
    saved: Vec<u64>,
    news: Vec<u64>,
    /// It shares its colour.
    is_tied: Vec<bool>,
    /// It was in a group with another, when both were tied.
    is_linked: Vec<bool>,
    /// Within each sort, by rising colour.
    ranking: Vec<Member>,
    /// How far the renaming takes it.
    moves: Vec<i32>,
    facts: Facts,
    renamed: Vec<u64>,
    best: Vec<u64>,
    tries: u32,
    bags: bags::Scratch,
}

/// The sorts that the state has members of, and those of them that are in fields too wide to rename.
pub(super) fn sorts_in(shape: &Shape) -> [Sorts; 2] {
    let of = |members: &[(super::Sort, u32)]| Sorts::from_iter(members.iter().map(|it| it.0));
    let both = |a: [Sorts; 2], b: [Sorts; 2]| [a[0] | b[0], a[1] | b[1]];
    match shape {
        Shape::Plain(_) => [Sorts::NONE; 2],
        Shape::Name(..=WIDEST_NAME, members) => [of(members), Sorts::NONE],
        Shape::Name(_, members) => [of(members); 2],
        Shape::Record(parts) => parts.iter().map(sorts_in).fold([Sorts::NONE; 2], both),
        Shape::Array(_, members, element) => both([of(members), Sorts::NONE], sorts_in(element)),
        Shape::Bag(_, element) => sorts_in(element),
    }
}

impl Symmetry {
    pub(super) fn new(program: &Program, renamed: Sorts) -> Self {
        let cells = Cells::of(program, renamed);
        let mut first_colours = vec![0; cells.members()];
        cells.sorts.iter().for_each(|it| first_colours[it.clone()].fill(mix(it.start as u64)));
        Self { cells, first_colours }
    }

    pub(super) fn scratch(&self) -> Scratch {
        let members = self.cells.members();
        Scratch {
            colours: vec![0; members],
            news: vec![0; members],
            is_tied: vec![false; members],
            is_linked: vec![false; members],
            ranking: (0..members as Member).collect(),
            moves: vec![0; members],
            renamed: self.cells.fixed.clone(),
            best: self.cells.fixed.clone(),
            ..Scratch::default()
        }
    }

    /// The state's bags are sorted, before and after.
    pub(super) fn represent(&self, state: &mut [u64], bags: &Bags, scratch: &mut Scratch) {
        scratch.colours.copy_from_slice(&self.first_colours);
        scratch.is_tied[1..].fill(true);
        scratch.tries = 0;
        scratch.facts.read(&self.cells, state);
        Labeller { cells: &self.cells, bags, state, scratch }.settle(self.cells.sorts.len());
        state.copy_from_slice(&scratch.best);
    }
}

struct Labeller<'a> {
    cells: &'a Cells,
    bags: &'a Bags,
    state: &'a [u64],
    scratch: &'a mut Scratch,
}

impl Labeller<'_> {
    /// Goes on from so many colours to each renaming that may be the least.
    fn settle(&mut self, mut colours: usize) {
        loop {
            self.refine();
            let before = std::mem::replace(&mut colours, self.rank());
            let Some(tie) = self.first_linked_tie() else { return self.try_ranking() };
            if colours > before {
                continue;
            } else if !self.are_alike(tie.clone()) {
                return self.try_each(tie);
            }
            let Scratch { ranking, colours: own, .. } = &mut *self.scratch;
            for (number, &member) in (1..).zip(&ranking[tie]) {
                own[member as usize] = mix(own[member as usize].wrapping_add(number));
            }
            colours = self.rank();
        }
    }

    fn try_each(&mut self, tie: std::ops::Range<usize>) {
        let (start, colour) = (
            self.scratch.saved.len(),
            self.scratch.colours[self.scratch.ranking[tie.start] as usize],
        );
        self.scratch.saved.extend(&self.scratch.colours);
        for member in 1..self.cells.members() {
            let Scratch { colours, saved, tries, .. } = &mut *self.scratch;
            if saved[start + member] == colour && *tries < MOST_TRIES {
                colours.copy_from_slice(&saved[start..]);
                colours[member] = mix(colour);
                let colours = self.rank();
                self.settle(colours);
            }
        }
        self.scratch.saved.truncate(start);
    }

    fn refine(&mut self) {
        let Scratch { colours, news, is_tied, is_linked, facts, .. } = &mut *self.scratch;
        news.fill(0);
        is_linked.fill(self.cells.hides_links);
        facts.spread(colours, is_tied, news, is_linked);
        for (colour, news) in colours.iter_mut().zip(&*news).skip(1) {
            *colour = mix(*colour ^ *news);
        }
    }

    /// Returns the number of colours.
    fn rank(&mut self) -> usize {
        let (Scratch { colours, ranking, is_tied, .. }, mut count) = (&mut *self.scratch, 0);
        for sort in &self.cells.sorts {
            let ranking = &mut ranking[sort.clone()];
            ranking.sort_unstable_by_key(|&it| (colours[it as usize], it));
            for tie in ranking.chunk_by(|&a, &b| colours[a as usize] == colours[b as usize]) {
                tie.iter().for_each(|&it| is_tied[it as usize] = tie.len() > 1);
                count += 1;
            }
        }
        count
    }

    /// Its positions in the ranking. The members of any other tie can be swapped without a change.
    fn first_linked_tie(&self) -> Option<std::ops::Range<usize>> {
        let Scratch { colours, ranking, is_tied, is_linked, .. } = &*self.scratch;
        let found = ranking.iter().find(|&&it| is_tied[it as usize] && is_linked[it as usize])?;
        let is_alike = |it: &Member| colours[*it as usize] == colours[*found as usize];
        let start = ranking.iter().position(is_alike)?;
        Some(start..start + ranking[start..].iter().take_while(|it| is_alike(it)).count())
    }

    /// Whether every renaming among them leaves the state as it is. A swap and a rotation make all.
    fn are_alike(&mut self, tie: std::ops::Range<usize>) -> bool {
        let keeps = |length: usize| {
            let Scratch { ranking, moves, .. } = &mut *self.scratch;
            let cycle = &ranking[tie.start..][..length];
            moves.fill(0);
            for (&from, &to) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
                moves[from as usize] = i32::from(to) - i32::from(from);
            }
            self.rename();
            self.scratch.renamed == self.state
        };
        [2, tie.len()].into_iter().take(tie.len() - 1).all(keeps)
    }

    fn try_ranking(&mut self) {
        let Scratch { ranking, moves, renamed, .. } = &mut *self.scratch;
        (0..).zip(&*ranking).for_each(|(to, &from)| moves[from as usize] = to - i32::from(from));
        match moves.iter().all(|&it| it == 0) {
            true => renamed.copy_from_slice(self.state),
            false => self.rename(),
        }
        let Scratch { renamed, best, tries, .. } = &mut *self.scratch;
        if *tries == 0 || renamed < best {
            std::mem::swap(renamed, best);
        }
        *tries += 1;
    }

    fn rename(&mut self) {
        let Scratch { moves, renamed, bags, facts, .. } = &mut *self.scratch;
        let kept = self.state.iter().zip(&self.cells.fixed).map(|(word, fixed)| word & fixed);
        renamed.iter_mut().zip(kept).for_each(|(to, kept)| *to = kept);
        facts.write(moves, renamed);
        self.bags.sort(renamed, Some(self.state), bags);
    }
}
