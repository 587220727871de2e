//! A net with the runs of a process: a place for each local state, and a transition for each choice
//! of edges that move together. A process that no small net is like is first made one component.

use std::sync::Arc;

use ahash::AHashMap;
use stampede_engine::lts::{Lts, Network};

use super::{Component, END, ERROR, Process};
use crate::colour::Spelling;
use crate::diagram::{ArcKind, Diagram, Node, Place, PlaceAt, Transition};
use crate::error::{Fault, Line};
use crate::net_file::Family;

/// Beyond so many transitions, and more than its components have edges, a process is flattened.
const MOST_CHOICES: usize = 200_000;
const MOST_FLAT_EDGES: usize = 4_000_000;

pub(crate) struct Translation {
    pub(crate) diagram: Diagram,
    /// The transitions of each action.
    pub(crate) families: Vec<Family>,
    /// By transition, the action that it hides.
    pub(crate) remarks: Vec<Option<Box<str>>>,
    pub(crate) first_action_place: usize,
}

/// A token goes from one place to another.
type Move = (PlaceAt, PlaceAt);
/// The moves of a transition, and the action that it hides.
type Way<'a> = (Vec<Move>, Option<&'a str>);

impl Process {
    /// With `is_watched`, each action has a place, and those that it picks are marked just after it.
    pub(crate) fn translate(
        &self,
        is_watched: Option<&dyn Fn(&str) -> bool>,
    ) -> Result<Translation, Fault> {
        let may_err = self.network.may_err();
        let Some(obstacle) = self.obstacle() else {
            return self.translate_parts(is_watched, may_err);
        };
        let lts = self.network.flattened(MOST_FLAT_EDGES, MOST_FLAT_EDGES).ok_or_else(|| {
            Fault::of_file(format!(
                "{obstacle}, so this command must list all its transitions, and there are more than \
                 4,000,000, which is the limit; `stampede explore` and `stampede refines` need no list"
            ))
        })?;
        let name = |state| match lts.ends.binary_search(&state) {
            Ok(_) => format!("{END}.{state}"),
            Err(_) => state.to_string(),
        };
        let whole =
            Component { name: "state".into(), states: (0..lts.states()).map(name).collect() };
        let (name, actions) = (self.name.clone(), self.actions.clone());
        Self {
            name,
            network: Network::of(lts),
            actions,
            hidden: Vec::new(),
            components: vec![whole],
        }
        .translate_parts(is_watched, may_err)
    }

    fn obstacle(&self) -> Option<&'static str> {
        let counts = |lts: &Lts| {
            let mut counts = vec![0usize; lts.labels() as usize];
            lts.edges().for_each(|(_, edge)| counts[edge.label as usize] += 1);
            counts
        };
        let counts = Vec::from_iter(self.network.components().iter().map(|it| counts(it)));
        let choices = self.network.rules().iter().map(|rule| {
            let edges =
                rule.parties.iter().map(|it| counts[it.component as usize][it.label as usize]);
            edges.fold(1, usize::saturating_mul)
        });
        let is_crowded = choices.fold(0, usize::saturating_add)
            > MOST_CHOICES.max(counts.iter().flatten().sum());
        // It must not idle at its end before they are done, and a net cannot say that.
        let lingers =
            self.network.may_linger().then_some("the process may take silent steps after its END");
        let crowded = is_crowded.then_some("the process has very many ways to synchronise");
        self.network
            .has_priorities()
            .then_some("the process has priorities")
            .or(crowded)
            .or(lingers)
    }

    fn translate_parts(
        &self,
        is_watched: Option<&dyn Fn(&str) -> bool>,
        may_err: bool,
    ) -> Result<Translation, Fault> {
        let mut builder = Builder::new(self);
        builder.error = may_err.then(|| builder.place(ERROR, 0)).transpose()?;
        let places = builder.local_states()?;
        let first_action_place = builder.diagram.places.len();
        if let Some(is_watched) = is_watched {
            for action in &self.actions {
                let place = builder.place(action, 0)?;
                builder.watched.extend(is_watched(action).then_some((&**action, place)));
            }
        }

        let moves_by_label = |(lts, places): (&Arc<Lts>, &Vec<PlaceAt>)| {
            let mut moves = vec![Vec::new(); lts.labels() as usize];
            for (from, edge) in lts.edges() {
                moves[edge.label as usize]
                    .push((places[from as usize], places[edge.target as usize]));
            }
            moves
        };
        let components = self.network.components();
        let moves = Vec::from_iter(components.iter().zip(&places).map(moves_by_label));
        let mut ways = vec![Vec::new(); self.actions.len()];
        for (at, rule) in self.network.rules().iter().enumerate() {
            let hidden = self.hidden.get(at).and_then(Option::as_deref);
            let parties =
                rule.parties.iter().map(|it| &moves[it.component as usize][it.label as usize]);
            ways[rule.action.0 as usize].extend(choices(&Vec::from_iter(parties), hidden));
        }
        for (action, ways) in self.actions.iter().zip(ways) {
            builder.family(action, ways)?;
        }

        // Idling keeps these states apart from deadlocks.
        let ends = self.network.finishers().into_iter().map(|it| {
            let (ends, places) = (&components[it as usize].ends, &places[it as usize]);
            Vec::from_iter(ends.iter().map(|&end| (places[end as usize], places[end as usize])))
        });
        let ends = Vec::from_iter(ends);
        if !ends.is_empty() {
            builder.family(END, choices(&Vec::from_iter(&ends), None))?;
        }
        if let Some(error) = builder.error.take() {
            builder.family(ERROR, vec![(vec![(error, error)], None)])?;
        }
        let Builder { diagram, families, remarks, .. } = builder;
        Ok(Translation { diagram, families, remarks, first_action_place })
    }
}

/// Each way to take one move of every list.
fn choices<'a>(lists: &[&Vec<Move>], hidden: Option<&'a str>) -> Vec<Way<'a>> {
    let count = lists.iter().map(|it| it.len()).fold(1, usize::saturating_mul);
    let choice = |mut number: usize| {
        let digit = |list: &&Vec<Move>| {
            let chosen = list[number % list.len()];
            number /= list.len();
            chosen
        };
        (lists.iter().map(digit).collect(), hidden)
    };
    (0..count).map(choice).collect()
}

struct Builder<'a> {
    process: &'a Process,
    diagram: Diagram,
    families: Vec<Family>,
    remarks: Vec<Option<Box<str>>>,
    /// Stands between an action and a number in a transition's id. No action holds it.
    separator: String,
    error: Option<PlaceAt>,
    watched: Vec<(&'a str, PlaceAt)>,
}

impl<'a> Builder<'a> {
    fn new(process: &'a Process) -> Self {
        let runs = process.actions.iter().flat_map(|it| it.split(|it| it != '#'));
        let separator = "#".repeat(1 + runs.map(str::len).max().unwrap_or(0));
        let (diagram, families, remarks, watched) = Default::default();
        Self { process, diagram, families, remarks, separator, error: None, watched }
    }

    fn place(&mut self, id: &str, tokens: u64) -> Result<PlaceAt, Fault> {
        self.diagram.add_place(Place { node: Node::new(id, Line(1)), tokens, ..Place::default() })
    }

    /// By component and state.
    fn local_states(&mut self) -> Result<Vec<Vec<PlaceAt>>, Fault> {
        let Process { network, actions, components, .. } = self.process;
        let mut uses = AHashMap::from_iter(actions.iter().map(|it| (it.clone(), 1)));
        let mut all = Vec::new();
        for (component, lts) in components.iter().zip(network.components()) {
            let mut places = Vec::new();
            for state in 0..lts.states() {
                if let Some(error) = self.error.filter(|_| lts.error == Some(state)) {
                    places.push(error);
                    continue;
                }
                let name = component.state_name(state);
                let id = match uses.entry(name.clone()).and_modify(|it| *it += 1).or_insert(1) {
                    1 => name,
                    count => format!("{name}{}{count}", self.separator),
                };
                places.push(self.place(&id, u64::from(state == 0))?);
            }
            self.diagram
                .units
                .push(places.iter().copied().filter(|&it| Some(it) != self.error).collect());
            all.push(places);
        }
        Ok(all)
    }

    fn family(&mut self, action: &str, mut ways: Vec<Way<'_>>) -> Result<(), Fault> {
        ways.sort_unstable();
        ways.dedup_by(|a, b| a.0 == b.0);
        let first = self.diagram.transitions.len();
        for (number, (moves, hidden)) in (1..).zip(&ways) {
            let mut node = match ways.len() {
                1 => Node::new(action, Line(1)),
                _ => Node::new(&format!("{action}{}{number}", self.separator), Line(1)),
            };
            node.set_label(action);
            self.remarks.push(hidden.map(|it| format!("hidden {it}").into()));
            let transition =
                self.diagram.add_transition(Transition { node, ..Default::default() })?;
            let mut join = |place, kind| self.diagram.join(place, transition, kind, 1);
            let mut errs = false;
            for &(from, to) in moves {
                join(from, ArcKind::Input);
                if Some(to) != self.error || !std::mem::replace(&mut errs, true) {
                    join(to, ArcKind::Output);
                }
            }
            // An error halts the other components too.
            let halt = self.error.filter(|_| self.process.components.len() > 1);
            halt.into_iter().for_each(|error| join(error, ArcKind::Inhibitor));
            for &(watched, place) in &self.watched {
                join(place, ArcKind::Reset);
                if watched == action {
                    join(place, ArcKind::Output);
                }
            }
        }
        let (id, members) = (action.to_owned(), first..self.diagram.transitions.len());
        self.families.push(Family { id, label: None, members, spelling: Spelling::default() });
        Ok(())
    }
}
