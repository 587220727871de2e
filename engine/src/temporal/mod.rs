//! Temporal properties: PSL and LTL through testers and a search for fair cycles, and CTL.
//!
//! | step | modules |
//! | --- | --- |
//! | a frontend's formula | `draft`, `sequence`, `node` |
//! | simplified, and cut into tasks | `abort`, `formula`, `facts`, `omen`, `plan` |
//! | an automaton | `duties`, `keep`, `tester`, `translate`, `automaton` |
//! | the model beside it | `kripke`, `packing`, `memory`, `gauge`, `ample`, `product` |
//! | on all workers | `survey`, `passes`, `components`, `tarjan`, `cycle`, `hunt`, `fixpoints`, `dead_ends` |
//! | on one worker each | `notebook`, `walk`, `local`, `race` |
//! | who runs when | `rounds`, `graphs`, `docket` |
//! | for monitors and games | `symbolic`, `parity` |
//! | the plain check of a trace | `run`, `truth`, `shorten` |

mod abort;
mod ample;
mod automaton;
mod components;
mod cycle;
mod dead_ends;
mod docket;
mod draft;
mod duties;
mod facts;
mod fixpoints;
mod formula;
mod gauge;
mod graphs;
mod hunt;
mod keep;
mod kripke;
mod local;
mod memory;
mod node;
mod notebook;
mod omen;
mod packing;
#[cfg(feature = "monitor")]
pub(crate) mod parity;
mod passes;
mod plan;
mod product;
mod race;
mod rounds;
mod run;
mod sequence;
mod shorten;
mod survey;
#[cfg(feature = "monitor")]
pub(crate) mod symbolic;
mod tarjan;
mod tester;
mod translate;
mod truth;
mod walk;

use std::ops::ControlFlow;

use typed_arena::Arena;

pub(crate) use self::dead_ends::dead_ends;
pub(crate) use self::draft::Temporal;
pub use self::draft::{Draft, MOST_STEPS_BACK, Scope, earlier};
pub(crate) use self::kripke::Observed;
pub use self::node::{Ref, Strength};
pub use self::run::{Fairness, Flaw, Run, Stage};
pub use self::sequence::{Sequence, TooLarge};

use self::docket::{Docket, Listener};
use self::kripke::World;
use self::packing::Packing;
use self::rounds::Rounds;
use crate::error::Halt;
use crate::search::Watch;
use crate::structure::Structure;
use crate::system::{Exact, Rule, System};
use crate::{Answer, Check, Net, Search, SearchError, Stop, Verdict};

impl Search {
    /// With a system, `net` is the one that the properties speak of.
    pub(crate) fn check_temporal(
        &self,
        system: Option<&System>,
        net: &Net,
        properties: &[&Temporal],
        mut on_answer: impl FnMut(usize, &Answer) -> ControlFlow<()>,
    ) -> Result<Check, SearchError> {
        let options = self.clone().fingerprints(false);
        let mut fairness = options.fairness.clone();
        net.fairness()
            .demands()
            .for_each(|(transition, strength)| fairness.demand(strength, [transition]));
        check_on(
            Stage::new(net, system, &fairness),
            properties,
            &Watch::start(&options),
            &mut on_answer,
        )
    }
}

pub(crate) fn check_on(
    stage: Stage<'_>,
    properties: &[&Temporal],
    watch: &Watch<'_>,
    on_answer: &mut Listener<'_>,
) -> Result<Check, SearchError> {
    // The net would not know which markings are dead.
    if stage.system.is_some_and(|it| !it.rules.iter().all(Rule::is_guarded_by_arcs)) {
        return Ok(Check::new(vec![Answer::default(); properties.len()], None, watch.elapsed()));
    }
    let (exact, nets) = (stage.system.map(Exact::as_far_as_it_goes), Arena::new());
    let mut listener = |index, answer: &Answer| on_answer(index, answer);
    let mut docket = Docket::new(stage, properties, watch, &mut listener);
    let world = match stage.model.or(exact.as_ref().map(|it| it as _)) {
        Some(model) => Ok(World::Model(model, stage.net)),
        None => Packing::new(Structure::of(stage.net, &|| watch.check().is_err()), watch)
            .map(|it| World::Net(it.into())),
    };
    docket.plan(world.as_ref().ok().and_then(World::packing).map(|it| &it.structure));
    let stopped = match world {
        Ok(world) => Rounds::new(&mut docket, world, &nets, watch)?.run()?,
        Err(Halt::Stopped(stop)) => Some(stop),
        Err(Halt::Failed(error)) => return Err(error),
    };
    let stopped = stopped.or(docket.is_dismissed.then_some(Stop::Interrupted));
    let answers = docket.finish();
    let is_partial = answers.iter().any(|it| it.verdict == Verdict::Unknown);
    Ok(Check::new(answers, stopped.filter(|_| is_partial), watch.elapsed()))
}
