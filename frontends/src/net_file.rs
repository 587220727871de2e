//! A net that was read, with the names that its file gives.

use std::ops::Range;
use std::sync::Arc;

use stampede_engine::{Net, PlaceId, Property, TransitionId};

use crate::boolean::BooleanProgram;
use crate::colour::{self, Spelling};
use crate::counters::Counters;
use crate::error::Fault;
use crate::murphi::Murphi;
use crate::process::{Process, Translation};
use crate::promela::Promela;
use crate::property::{self, Names};
use crate::{Draft, Format, ReadError, Warning};

/// A place or transition of a coloured net, and those that it unfolds to.
#[derive(Clone, Debug)]
pub(crate) struct Family {
    pub(crate) id: String,
    pub(crate) label: Option<Box<str>>,
    pub(crate) members: Range<usize>,
    pub(crate) spelling: Spelling,
}

/// The names of a net's places, or of its transitions, beyond their ids.
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalogue {
    /// By node. A net that was built in code has none.
    pub(crate) labels: Vec<Option<Box<str>>>,
    /// If the net is coloured.
    pub(crate) families: Option<Vec<Family>>,
}

impl Catalogue {
    fn groups<Id: Copy>(&self, ids: Vec<Id>) -> Vec<Vec<Id>> {
        match &self.families {
            Some(families) => families.iter().map(|it| ids[it.members.clone()].to_vec()).collect(),
            None => ids.into_iter().map(|id| vec![id]).collect(),
        }
    }
}

/// A net that a [`Reader`](crate::Reader) has read.
///
/// A coloured net is unfolded. Its places are then named like `Fork(3)` and its transitions like
/// `take(x=3)`. Colours that a place never holds, and bindings that need them, may be left out.
///
/// A `.aut` system or an FSP process has a place for each local state, and a transition for each way
/// to take an action, such as `send#7`. At `END` and `ERROR` it idles by a transition of that name.
#[derive(Clone, Debug)]
pub struct NetFile {
    net: Net,
    format: Format,
    warnings: Vec<Warning>,
    pub(crate) places: Catalogue,
    pub(crate) transitions: Catalogue,
    pub(crate) qualifier: Option<String>,
    counters: Option<Arc<Counters>>,
    program: Option<Arc<BooleanProgram>>,
    process: Option<Arc<Process>>,
    murphi: Option<Arc<Murphi>>,
    promela: Option<Arc<Promela>>,
    /// The places from this one on only record which action came last.
    first_action_place: usize,
}

impl NetFile {
    pub(crate) fn of(draft: Draft) -> Result<Self, Fault> {
        let Draft {
            name,
            format,
            mut diagram,
            rules,
            counters,
            program,
            process,
            murphi,
            promela,
            warnings,
        } = draft;
        let warnings = warnings.in_file(&name).collect();
        let (qualifier, mut families) = (diagram.qualifier.take(), (None, None));
        if let Some(rules) = rules {
            let unfolding = colour::unfold(&diagram, &rules)?;
            (diagram, families) =
                (unfolding.diagram, (Some(unfolding.places), Some(unfolding.transitions)));
        }
        let net = diagram.build()?;
        let labels = diagram.places.into_iter().map(|it| it.node.label).collect();
        let places = Catalogue { labels, families: families.0 };
        let labels = diagram.transitions.into_iter().map(|it| it.node.label).collect();
        let transitions = Catalogue { labels, families: families.1 };
        Ok(Self {
            first_action_place: net.places().len(),
            net,
            format,
            warnings,
            places,
            transitions,
            qualifier,
            counters,
            program,
            process,
            murphi,
            promela,
        })
    }

    /// Of a process: the same with a net that has its runs. With `is_watched`, each action has a
    /// place, and those that it picks are marked just after their action. Errors call the file `name`.
    #[doc(hidden)]
    pub fn with_net(
        &self,
        is_watched: Option<&dyn Fn(&str) -> bool>,
        name: &str,
    ) -> Result<Self, ReadError> {
        let in_file = |fault: Fault| fault.in_file(name);
        let process = self.process().expect("any other model has its net");
        let Translation { diagram, families, remarks, first_action_place } =
            process.translate(is_watched).map_err(in_file)?;

        Ok(Self {
            net: diagram.build().map_err(in_file)?,
            places: Catalogue { labels: vec![None; diagram.places.len()], families: None },
            transitions: Catalogue { labels: remarks, families: Some(families) },
            first_action_place,
            ..self.clone()
        })
    }

    #[doc(hidden)]
    pub fn process(&self) -> Option<&Process> {
        self.process.as_deref()
    }

    #[doc(hidden)]
    pub fn murphi(&self) -> Option<&Murphi> {
        self.murphi.as_deref()
    }

    #[doc(hidden)]
    pub fn promela(&self) -> Option<&Promela> {
        self.promela.as_deref()
    }

    /// What a trace calls a step: its id, or for a process its action.
    #[doc(hidden)]
    pub fn step_name(&self, transition: TransitionId) -> &str {
        match self.process.as_ref().and(self.transitions.families.as_ref()) {
            Some(all) => &all[all.partition_point(|it| it.members.end <= transition.index())].id,
            None => self.net.transition_name(transition),
        }
    }

    /// Whether the place only records that an action came last.
    #[doc(hidden)]
    pub fn is_action_place(&self, place: PlaceId) -> bool {
        place.index() >= self.first_action_place
    }

    /// The net.
    pub fn net(&self) -> &Net {
        &self.net
    }

    /// The net, without the rest.
    pub fn into_net(self) -> Net {
        self.net
    }

    #[doc(hidden)]
    pub fn counters(&self) -> Option<&Counters> {
        self.counters.as_deref()
    }

    #[doc(hidden)]
    pub fn program(&self) -> Option<&BooleanProgram> {
        self.program.as_deref()
    }

    /// The format that it was read in.
    pub fn format(&self) -> Format {
        self.format
    }

    /// What was left out or guessed, such as time intervals. Show these to the user.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What the editor shows for a place, if that is not its id.
    pub fn place_label(&self, place: PlaceId) -> Option<&str> {
        self.places.labels[place.index()].as_deref()
    }

    /// What the editor shows for a transition, if that is not its id.
    pub fn transition_label(&self, transition: TransitionId) -> Option<&str> {
        self.transitions.labels[transition.index()].as_deref()
    }

    /// Whether the net is the unfolding of a coloured one.
    pub fn is_coloured(&self) -> bool {
        self.places.families.is_some()
    }

    /// For each place of the file, those of the net that stand for it: one, unless it is coloured.
    pub fn place_groups(&self) -> Vec<Vec<PlaceId>> {
        self.places.groups(self.net.places().collect())
    }

    /// The same for transitions.
    pub fn transition_groups(&self) -> Vec<Vec<TransitionId>> {
        self.transitions.groups(self.net.transitions().collect())
    }

    /// Reads a property that may use labels and coloured nodes too. A coloured place stands for all
    /// its tokens, and a coloured transition is fireable if one of its bindings is.
    pub fn property(&self, text: &str) -> Result<Property, ReadError> {
        property::parse_with(&Names::in_file(self), text)
    }
}
