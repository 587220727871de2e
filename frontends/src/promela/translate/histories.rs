//! The history of a value, as a state of the policy's automaton, and the notes from which a trace gets the whole of it.

use stampede_engine::guarded::{Expr, Operator, Place, Register, Root, Site};

use super::code::{
    all, among, any, apply, block, cases, element, equal, load, number, plus, store, when,
};
use super::terms::Element;
use super::{Helper, Scope, Translator};
use crate::promela::layout::Layout;
use crate::promela::policy::Subject;
use crate::promela::term::Term;

/// What a move says about a message. Each has a subject and a number. The paths of values are on a stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::promela) enum Note {
    /// Pushes the empty path, or that of a cell.
    Blank,
    From,
    /// Gives a cell the top path.
    Into,
    /// The top path violates the policy.
    Offence,
    /// Pops.
    Done,
    /// A field of the next message.
    Value,
    /// Signs the top path, and sends it on a channel: at a position, or as a kind.
    Put,
    Count,
    /// These push a message's path.
    Take,
    TakeKind,
    Peek,
    PeekKind,
}

const KIND_BITS: u32 = 4;

impl Note {
    const ALL: [Self; 12] = {
        use Note::*;
        [Blank, From, Into, Offence, Done, Value, Put, Count, Take, TakeKind, Peek, PeekKind]
    };

    /// Those of the move that has led to the state, and whether they are all that it made.
    pub(in crate::promela) fn read(
        layout: &Layout,
        state: &[u64],
    ) -> (Vec<(Self, u32, i32)>, bool) {
        let Some((count, start, room)) = layout.notes else { return (Vec::new(), false) };
        let note = |at: u32| {
            let word = stampede_engine::guarded::read_field(state, (start + 64 * at) as usize, 64);
            (
                Self::ALL[word as usize % (1 << KIND_BITS)],
                word as u32 >> KIND_BITS,
                (word >> 32) as i32,
            )
        };
        ((0..count.read(state) as u32).map(note).collect(), count.read(state) < room.into())
    }
}

impl Translator<'_> {
    pub(super) fn note(&mut self, note: Note, subject: Expr, value: Expr) -> Expr {
        let is_about_paths =
            matches!(note, Note::Blank | Note::From | Note::Into | Note::Offence | Note::Done);
        let Some((count, start, room)) =
            self.layout.notes.filter(|_| self.policy.is_some() || !is_about_paths)
        else {
            return Expr::NOTHING;
        };
        let head = plus(apply(Operator::ShiftLeft, subject, number(KIND_BITS)), note as u8);
        self.call(Helper::Note, vec![head, value], |_, halves| {
            let word = Place::new(Root::State, start, 64 * room).element(
                load(count),
                room,
                64,
                Site::default(),
            );
            let halves = halves
                .into_iter()
                .zip([0, 32])
                .map(|(half, offset)| store(half, word.clone().part(offset, 32)));
            when(
                apply(Operator::Less, load(count), number(room)),
                block(halves.chain([store(plus(load(count), 1), count.place())])),
            )
        })
    }

    pub(super) fn forget_notes(&self) -> Expr {
        self.layout.notes.map_or(Expr::NOTHING, |it| Expr::Zero(it.0.place()))
    }

    /// Where an element's history is, and the offset of that.
    fn history_of(&self, Element { variable, owner, index }: Element) -> (Place, Expr) {
        let first = self.layout.cell(variable, owner).history;
        let offset =
            plus(apply(Operator::Multiply, index.clone(), number(first.bits)), first.offset);
        (element(first, index, self.source[variable].elements()), offset)
    }

    /// That of the variable which the terms are computed from. Of several, `choice` picks one that is not empty.
    pub(super) fn history(
        &mut self,
        scope: Scope,
        terms: &[Term],
        choice: Option<Register>,
    ) -> Expr {
        let (sources, spot) = (self.carriers.sources(terms), scope.spot.unwrap_or_default());
        let is_remote =
            |it: &Term| matches!(it, Term::Remote(_)) && !self.carriers.sources([it]).is_empty();
        if terms.iter().any(|it| it.has(is_remote)) {
            return self
                .refuse((spot, "a history is not followed through a remote reference".to_owned()));
        } else if let ([first, second, ..], None) = (&sources[..], choice) {
            let [first, second] = [first, second].map(|it| self.source.name_of(it));
            let cause = format!(
                "both {first} and {second} may have a history; in a d_step, an initial value or an argument of `run`, only one may"
            );
            return self.refuse((spot, cause));
        }
        let cells = Vec::from_iter(sources.into_iter().map(|it| {
            let element = self.element(scope, it, scope.process);
            self.history_of(element)
        }));
        let (are_empty, mut found) =
            (!any(cells.iter().map(|it| Expr::Load(it.0.clone()))), Vec::new());
        for (at, (place, offset)) in cells.into_iter().enumerate() {
            let is_due = any([Expr::Load(place.clone())]
                .into_iter()
                .chain((at == 0).then(|| are_empty.clone())));
            let is_picked =
                choice.map_or(number(1), |it| all([equal(Expr::Register(it), number(at)), is_due]));
            found.push([
                is_picked,
                block([self.note(Note::From, offset, number(0)), Expr::Load(place)]),
            ]);
        }
        let blank = block([self.note(Note::Blank, number(0), number(0)), number(0)]);
        cases(found, if choice.is_some() { Expr::Abandon } else { blank })
    }

    /// With the process as its last sender.
    pub(super) fn signed(&self, scope: Scope, history: &Expr) -> Expr {
        let (Some(policy), Some(process)) = (self.policy, scope.process) else { return number(0) };
        let states = policy.states.iter().enumerate();
        cases(
            states.map(|(at, it)| {
                [equal(history.clone(), number(at)), number(it.next[process.proctype.0])]
            }),
            number(0),
        )
    }

    pub(super) fn judge(&mut self, history: &Expr) -> Expr {
        let states = self.policy.into_iter().flat_map(|it| &it.states);
        let is_barred =
            among(history, (0..).zip(states).filter(|it| !it.1.is_allowed).map(|it| it.0));
        when(
            is_barred,
            block([
                store(number(1), self.layout.offence.place()),
                self.note(Note::Offence, number(0), number(0)),
            ]),
        )
    }

    /// The index and the history are cheap. A declaration may always give the empty history.
    pub(super) fn stamp(&mut self, target: Element, history: Expr, is_declared: bool) -> Expr {
        let variable = target.variable;
        if !self.carriers.0[variable.0] {
            return Expr::NOTHING;
        }
        let is_subject = self.policy.is_some_and(
            |it| matches!(&it.subject, Subject::Variables(all) if all.contains(&variable)),
        );
        let (place, offset) = self.history_of(target);
        let is_judged =
            if is_subject && is_declared { history.clone() } else { number(is_subject) };
        let verdict = when(is_judged, self.judge(&history));
        block([store(history, place), self.note(Note::Into, offset, number(0)), verdict])
    }

    /// Writes a value with its history, which is cheap.
    pub(super) fn place_value(
        &mut self,
        target: Element,
        value: Expr,
        history: Expr,
        is_declared: bool,
    ) -> Expr {
        if !self.carriers.0[target.variable.0] {
            return self.write(target, value);
        }
        let mut statements = Vec::new();
        let target = Element { index: self.hold(target.index, &mut statements), ..target };
        statements
            .extend([self.write(target.clone(), value), self.stamp(target, history, is_declared)]);
        block(statements)
    }

    /// The same for a history that has just been asked for.
    pub(super) fn put(
        &mut self,
        target: Element,
        value: Expr,
        history: Expr,
        is_declared: bool,
    ) -> Expr {
        let mut statements = Vec::new();
        let history = self.hold(history, &mut statements);
        statements.extend([
            self.place_value(target, value, history, is_declared),
            self.note(Note::Done, number(0), number(0)),
        ]);
        block(statements)
    }

    pub(super) fn assign(
        &mut self,
        scope: Scope,
        target: Element,
        term: &Term,
        choice: Option<Register>,
        is_declaration: bool,
    ) -> Expr {
        let value = self.value(scope, term);
        if !self.carriers.0[target.variable.0] {
            return self.write(target, value);
        }
        let history = self.history(scope, std::slice::from_ref(term), choice);
        self.put(target, value, history, is_declaration)
    }
}
