//! Any kind of model as one with labelled steps.

use stampede::{Format, Labelled, Model, NetFile, Step};
use stampede_engine::lts::Action;
use stampede_engine::system::Exact;
use stampede_frontends::counters::Counters;
use stampede_frontends::process::{ERROR, Process, SILENT};

use crate::commands;
use crate::failure::Failure;
use crate::run::{marked_places, marking_text};

/// What the step of a net shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// Its id, if it has no label.
    Labels,
    Ids,
}

enum Form<'a> {
    Net,
    System(Box<Exact<'a>>),
    Process(&'a Process),
}

/// An action of a process, or a transition.
pub struct Act<'a> {
    pub name: &'a str,
    pub id: &'a str,
    pub is_silent: bool,
}

pub struct Side<'a> {
    file: &'a NetFile,
    form: Form<'a>,
    pub acts: Vec<Act<'a>>,
}

impl<'a> Side<'a> {
    /// A process has only the skeleton of a net here. Errors call the file `name`.
    pub fn new(file: &'a NetFile, name: String, naming: Naming) -> Result<Self, Failure> {
        let refused =
            |reason: &str| Failure::Refused { file: name.clone(), reason: reason.to_owned() };
        let form = match (file.process(), commands::beyond_nets(file)) {
            _ if file.program().is_some() => {
                return Err(refused("a Boolean program has no labelled steps; `stampede check` checks it"));
            }
            _ if file.promela().is_some() => {
                return Err(refused("Promela is not compared with other models; `stampede check` checks it"));
            }
            _ if file.murphi().is_some() => {
                return Err(refused("Murphi is not compared with other models; `stampede check` checks it"));
            }
            (_, Some(Counters { branching: Some(_), .. })) => {
                return Err(refused("a branching system has no runs; `stampede cover` decides its target"));
            }
            (_, Some(Counters { system, .. })) => Form::System(Box::new(Exact::new(system).ok_or_else(|| {
                refused("there is no end to the initial markings; `stampede cover` decides such a model")
            })?)),
            (Some(process), _) => Form::Process(process),
            (None, None) => Form::Net,
        };
        let act = |transition| {
            let id = file.net().transition_name(transition);
            let name = file
                .transition_label(transition)
                .filter(|_| naming == Naming::Labels)
                .unwrap_or(id);
            Act { name, id, is_silent: name == SILENT }
        };
        Ok(Self { file, form, acts: file.net().transitions().map(act).collect() })
    }

    pub fn format(&self) -> Format {
        self.file.format()
    }

    pub fn process_name(&self) -> Option<&str> {
        self.file.process()?.name.as_deref()
    }

    pub fn visible(&self) -> impl Iterator<Item = &Act<'a>> {
        self.acts.iter().filter(|it| !it.is_silent)
    }

    /// Whether some of its steps have been left out.
    pub fn is_cut(&self) -> bool {
        matches!(&self.form, Form::System(exact) if exact.is_cut())
    }

    pub fn labelled(&self) -> Labelled<'_> {
        let model: &dyn Model = match &self.form {
            Form::Net => self.file.net(),
            Form::System(exact) => &**exact,
            Form::Process(process) => &process.network,
        };
        Labelled::new(model, |step| self.action(step))
    }

    /// With whether it leads to the error state.
    fn act(&self, step: Step) -> (&Act<'a>, bool) {
        let (Action(index), errs) = match self.form {
            Form::Process(_) => Action::of(step),
            _ => (Action(step.number()), false),
        };
        (&self.acts[index as usize], errs)
    }

    /// `None` if it is silent. An error always shows, or a property would allow all that it forbids.
    pub fn action(&self, step: Step) -> Option<String> {
        match self.act(step) {
            (act, true) => {
                Some(format!("{} -> {ERROR}", if act.is_silent { SILENT } else { act.name }))
            }
            (act, false) => (!act.is_silent).then(|| act.name.to_owned()),
        }
    }

    /// What the model calls a step between these states, even if it is hidden.
    pub fn step_name(&self, step: Step, from: &[u64], to: &[u64]) -> &'a str {
        match (self.act(step).0.id, &self.form) {
            (SILENT, Form::Process(process)) => process.hidden_between(from, to).unwrap_or(SILENT),
            (id, _) => id,
        }
    }

    pub fn state_text(&self, state: &[u64]) -> String {
        let of_tokens = |tokens: &[u64]| marking_text(&marked_places(self.file, tokens));
        match &self.form {
            Form::Net => of_tokens(state),
            Form::System(exact) => {
                let places = 0..self.file.net().places().len();
                of_tokens(&Vec::from_iter(places.map(|place| exact.tokens(state, place))))
            }
            Form::Process(process) => process.state_text(state),
        }
    }
}
