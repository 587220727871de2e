//! Software-defined networks: a controller in Murphi, between a prelude and an epilogue that are
//! generated from a topology.
//!
//! | step | modules |
//! | --- | --- |
//! | the topology | `json`, `names`, `limits`, `packet`, `topology` |
//! | what the controller may do, and so which reductions are sound | `controller`, `reductions` |
//! | the text around it | `generate`, `tables`, `library/*.m` |
//! | runs as network events | `snapshot`, `events` |

mod controller;
mod events;
mod generate;
mod json;
mod limits;
mod names;
mod packet;
mod reductions;
mod snapshot;
mod tables;
mod topology;

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stampede_engine::guarded::{Claim, Course, Fault as RunFault, MOST_TURNS, Probe, Run};

use self::controller::{Handler, Outline};
pub use self::events::Event;
use self::events::Narrator;
use self::generate::{Generator, Guide, Purpose};
use self::limits::{Limit, Limits};
pub(crate) use self::names::PRIVATE;
use self::reductions::Plan;
pub use self::reductions::Reduction;
use self::topology::Topology;
use crate::ReadError;
use crate::error::{Fault, quoted};
use crate::murphi::{self, Murphi, Question};
use crate::reader::Context;

/// What a controller is checked in.
#[derive(Clone, Debug)]
pub struct Setting {
    topology: Topology,
    without: Vec<Reduction>,
}

impl Setting {
    /// Reads a topology.
    pub fn open(path: &Path, without: &[Reduction]) -> Result<Self, ReadError> {
        let topology = Topology::open(path).map_err(|it| it.in_file(&path.to_string_lossy()))?;
        Ok(Self { topology, without: without.to_vec() })
    }
}

/// Which of the models of a network a run belongs to. A saved trace has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variant {
    without: Vec<Reduction>,
    /// In place of `MAX_SENDS`. The queues then have room for as many packets more.
    sends: Option<u8>,
}

/// What the models of one network share.
#[derive(Debug)]
struct Input {
    topology: Topology,
    controller: String,
    outline: Outline,
    constants: Vec<(String, i64)>,
    options: murphi::Options,
}

/// What a Murphi model was generated from.
#[derive(Clone, Debug)]
pub struct Network {
    input: Arc<Input>,
    variant: Variant,
    plan: Plan,
    limits: Limits,
}

pub(crate) fn read(
    controller: &str,
    setting: &Setting,
    options: murphi::Options,
    context: &mut Context<'_>,
) -> Result<Murphi, Fault> {
    let (mut topology, mut constants) = (setting.topology.clone(), Vec::new());
    for (name, value) in context.given_constants() {
        match Limit::ALL.into_iter().find(|it| it.name() == name) {
            Some(limit) => topology.limits.set(limit, Some(value)).map_err(Fault::of_file)?,
            None if names::is_reserved(name) => {
                return Err(Fault::of_file(format!("{} cannot be set", quoted(name))));
            }
            None => constants.push((name.to_owned(), value)),
        }
    }
    controller::check_words(controller)?;
    let interface = generate::interface(&topology);
    let prelude = interface + include_str!("library/outline.m");
    let sketch = murphi::read([&prelude, controller, ""], options, context)?;
    let outline = Outline::of(&sketch, controller, &topology)?;
    if topology.sources.is_empty() && !outline.has(Handler::Start) && !outline.has(Handler::Rules) {
        context
            .warnings
            .add(None, "no packet is ever sent: no client of the topology has \"sends\"");
    }
    let input = Input { topology, controller: controller.to_owned(), outline, constants, options };
    let variant = Variant { without: setting.without.clone(), sends: None };
    build(&Arc::new(input), variant, Purpose::Proof)
}

fn build(input: &Arc<Input>, variant: Variant, purpose: Purpose<'_>) -> Result<Murphi, Fault> {
    let Input { topology, controller, outline, constants, options } = &**input;
    let plan = Plan::new(topology, outline, &variant.without);
    let limits = variant.sends.map_or(topology.limits, |sends| topology.limits.with_sends(sends));
    let generator = Generator { topology, outline, plan: &plan, limits, purpose };
    let parts = [&generator.prelude(), &**controller, &generator.epilogue()];
    // A step may take each packet of each queue past each rule, and sort it in at each node.
    let slots = |limit| u64::from(limits[limit]);
    let queued = topology.names.len() as u64 * slots(Limit::Packets);
    let own_turns = queued * queued * (slots(Limit::Packets) + slots(Limit::Rules));
    let options = murphi::Options {
        loop_limit: options.loop_limit.or(Some(MOST_TURNS + own_turns)),
        ..*options
    };
    let model = murphi::read(parts, options, &mut Context::with_constants(constants))?;
    Ok(model.of_network(Network { input: Arc::clone(input), variant, plan, limits }))
}

impl Network {
    /// The switches and the clients.
    pub fn size(&self) -> (usize, usize) {
        (self.input.topology.switches().count(), self.input.topology.clients().count())
    }

    /// Those that the model uses.
    pub fn reductions(&self) -> Vec<Reduction> {
        self.plan.used.iter().copied().collect()
    }

    /// Why it does not use others that were wanted.
    pub fn notes(&self) -> &[String] {
        &self.plan.notes
    }

    /// Whether the model may have runs that the network has not.
    pub fn is_abstract(&self) -> bool {
        self.plan.uses(Reduction::Abstraction)
    }

    /// The most packets that the clients' traffic has in a run, unless any number is covered.
    pub fn most_sends(&self) -> Option<u8> {
        (!self.is_abstract()).then(|| self.limits[Limit::Sends])
    }

    /// The most requests at the controller, unless no switch ever has to wait for room.
    pub fn most_requests(&self) -> Option<u8> {
        Some(self.limits[Limit::Requests]).filter(|&it| usize::from(it) < self.size().0)
    }

    /// What [`Self::model`] takes to give this model again.
    pub fn variant(&self) -> &Variant {
        &self.variant
    }

    /// Another model of the same network.
    pub fn model(&self, variant: Variant) -> Result<Murphi, String> {
        build(&self.input, variant, Purpose::Proof).map_err(Fault::into_cause)
    }

    /// The network without any reduction and with so many packets sent, to look for a run in. A step
    /// that would overfill something is left out. So are the requests and commands that do not
    /// occur in the `guide`, a run of a model of this network.
    pub fn plain_model(
        &self,
        sends: u8,
        guide: Option<(&Murphi, &Run, &Course)>,
    ) -> Result<Murphi, String> {
        let guide: Option<Guide> =
            guide.map(|(model, run, course)| self.narrator(model).guide(run, course));
        let variant = Variant { without: Reduction::ALL.to_vec(), sends: Some(sends) };
        build(&self.input, variant, Purpose::Search(guide.as_ref())).map_err(Fault::into_cause)
    }

    /// What happens at the start of a run of `model`, and then at each step.
    pub fn events(&self, model: &Murphi, run: &Run, course: &Course) -> Vec<Event> {
        self.narrator(model).events(run, course)
    }

    fn narrator<'a>(&'a self, model: &'a Murphi) -> Narrator<'a> {
        Narrator { topology: &self.input.topology, plan: &self.plan, model }
    }
}

/// Whether a step has failed for lack of room or of turns, which says nothing about the controller.
pub fn is_overflow(model: &Murphi, fault: RunFault) -> bool {
    let (own_line, message) = model.explain(fault);
    fault.is_limit() || own_line.is_none() && message.contains(generate::RAISE)
}

/// Fails for a question whose answer the reductions could change.
pub(crate) fn check_question(question: &Question, probes: &[Probe]) -> Result<(), Fault> {
    let is_about_steps = |it: &Probe| matches!(it, Probe::Enabled(_) | Probe::Stuck);
    let is_kept = match &question.claim {
        Claim::NoFault(_) | Claim::Invariant(_) => true,
        claim @ Claim::Property(_, own) => {
            claim.is_invariance() && !probes[own.clone()].iter().any(is_about_steps)
        }
        _ => false,
    };
    let cause = "of a network, only `always` and `never` of the controller's variables are checked";
    let mut words = question.formula.split(|it: char| !it.is_alphanumeric() && it != '_');
    let cause = words.find_map(controller::private_name).or((!is_kept).then(|| cause.to_owned()));
    cause.map_or(Ok(()), |it| Err(Fault::of_file(it)))
}
