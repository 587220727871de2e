//! Makes guarded commands of a model: a rule for each statement of each process.
//!
//! | step | modules |
//! | --- | --- |
//! | expressions and variables | `code`, `terms`, `processes` |
//! | channels | `queues`, `messages` |
//! | statements | `actions`, `d_step`, `histories` |
//! | which rule may follow which | `rules`, `schedule`, `ample` |

mod actions;
mod ample;
mod code;
mod d_step;
mod histories;
mod messages;
mod processes;
mod queues;
mod rules;
mod schedule;
mod terms;

use ahash::AHashMap;
use stampede_engine::guarded::{
    Argument, Code, Condition, Expr, FunctionId, MOST_TURNS, Parameter, Program, Register, Site,
    Sorts,
};

pub(super) use self::histories::Note;
pub(super) use self::rules::{Choice, Origin};
use super::Promela;
use super::analysis::carriers::Carriers;
use super::analysis::independence::{Independence, Role, walk_all};
use super::analysis::liveness::Liveness;
use super::analysis::values::Values;
use super::faults::Hazard;
use super::layout::{Instance, Layout, Needs};
use super::policy::Policy;
use super::source::{ChannelId, ProctypeId, Source};
use super::term::{Builtin, Term};
use super::tokens::{Mistake, Spot};

/// The nodes of code, over all processes.
const LARGEST_CODE: usize = 1 << 24;

/// Which form of a model is made.
#[derive(Clone, Debug, Default)]
pub(super) struct Variant {
    /// What properties read.
    pub(super) watched: Vec<Term>,
    pub(super) claim: Option<ProctypeId>,
    pub(super) policy: Option<usize>,
    pub(super) checks_assertions: bool,
    /// `_nr_pr` is one more, as it is in SPIN while a claim runs.
    pub(super) counts_claim: bool,
    /// A state says whether its step has passed an `accept` label within an atomic sequence.
    pub(super) notes_acceptance: bool,
    pub(super) resets_dead_variables: bool,
    /// Steps that nobody sees are merged, and taken first.
    pub(super) reorders: bool,
    /// Each move says what it does with messages.
    pub(super) has_notes: bool,
}

/// Whose code is made.
#[derive(Clone, Copy, Default)]
struct Scope {
    process: Option<Instance>,
    is_timeout: bool,
    spot: Option<Spot>,
}

/// A function that is made when it is first called.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Helper {
    Queue(queues::Operation, Vec<ChannelId>),
    Ready,
    /// With whether `timeout` is true.
    Enabled(usize, bool),
    Outranked(usize, bool),
    Run(ProctypeId),
    Rivalled(Role, usize, Vec<ChannelId>),
    Note,
}

pub(super) struct Translator<'a> {
    model: &'a Promela,
    source: &'a Source,
    values: &'a Values,
    variant: &'a Variant,
    layout: &'a Layout,
    policy: Option<&'a Policy>,
    carriers: &'a Carriers,
    /// By process type, if dead variables are reset.
    liveness: &'a [Liveness],
    independence: Option<&'a Independence<'a>>,
    program: Program,
    hazards: Vec<(Option<Spot>, Hazard)>,
    origins: Vec<Origin>,
    /// `None` while it is being made.
    helpers: AHashMap<Helper, Option<FunctionId>>,
    registers: u32,
    size: usize,
    /// The first thing that has gone wrong. The code is of no use after it.
    failure: Option<(Option<Spot>, String)>,
}

/// What a model has been turned into.
pub(super) struct Translated {
    pub(super) layout: Layout,
    /// By site.
    pub(super) hazards: Vec<(Option<Spot>, Hazard)>,
    /// By rule.
    pub(super) origins: Vec<Origin>,
    pub(super) is_reordered: bool,
}

/// `add_claims` makes the conditions that are asked about.
pub(super) fn translate<T>(
    model: &Promela,
    variant: &Variant,
    add_claims: impl FnOnce(&mut Translator<'_>) -> T,
) -> Result<(Program, Translated, T), (Option<Spot>, String)> {
    let (source, values) = (&*model.source, &model.values);
    let (mut is_shared, mut has_last) = (vec![false; source.variables.len()], false);
    let mut look = |term: &Term| match term {
        Term::Remote(_) => {
            term.reference().into_iter().for_each(|it| is_shared[it.variable.0] = true)
        }
        _ => has_last |= matches!(term, Term::Builtin(Builtin::Last)),
    };
    walk_all(source, &variant.watched, &mut look);
    variant.claim.iter().for_each(|&it| source.walk_proctype(it, &mut look));
    let independence = variant
        .reorders
        .then(|| Independence::of(source, values, &variant.watched, &is_shared))
        .flatten();
    let liveness = source
        .proctype_ids()
        .filter(|_| variant.resets_dead_variables)
        .map(|it| Liveness::of(source, it, &is_shared));
    let policy = variant.policy.map(|it| &source.policies[it]);
    let carriers = &Carriers::of(source, policy);
    let Variant { claim, resets_dead_variables, has_notes, .. } = *variant;
    let form = [
        model.population.tenants.len(),
        resets_dead_variables.into(),
        independence.is_some().into(),
        has_last.into(),
        variant.counts_claim.into(),
        variant.notes_acceptance.into(),
    ];
    let extra = [claim.map(|it| it.0), variant.policy].map(|it| it.map_or(0, |it| it + 1));
    let form = Vec::from_iter(form.into_iter().chain(extra).map(|it| it.to_string())).join(" ");
    // Stored states that were packed by other ranges must be refused, not misread.
    let ranges =
        String::from_iter(values.ranges().map(|[least, most]| format!(" {least}..{most}")));
    let mut program = Program::new(
        format!("promela {form}{ranges}\0{}", model.words).as_bytes(),
        model.loop_limit.unwrap_or(MOST_TURNS),
    );
    let needs = Needs {
        claim,
        carriers,
        histories: policy.map(|it| it.states.len()),
        has_last,
        has_acceptance: variant.notes_acceptance,
        has_notes,
    };
    let layout = Layout::new(model, needs, &mut program).map_err(|it| (None, it))?;
    let mut translator = Translator {
        model,
        source,
        values,
        variant,
        layout: &layout,
        policy,
        carriers,
        liveness: &Vec::from_iter(liveness),
        independence: independence.as_ref(),
        program,
        hazards: vec![(None, Hazard::Loop)],
        origins: Vec::new(),
        helpers: AHashMap::new(),
        registers: 0,
        size: 0,
        failure: None,
    };
    let claims = add_claims(&mut translator);
    translator.add_start();
    translator.add_stages();
    let Translator { program, hazards, origins, failure, .. } = translator;
    failure.map_or(Ok(()), Err)?;
    Ok((
        program,
        Translated { layout, hazards, origins, is_reordered: independence.is_some() },
        claims,
    ))
}

impl Translator<'_> {
    fn refuse(&mut self, (spot, cause): Mistake) -> Expr {
        self.failure.get_or_insert((Some(spot), cause));
        Expr::NOTHING
    }

    /// `None` if there is a failure.
    fn added<T>(&mut self, outcome: Result<T, impl ToString>) -> Option<T> {
        outcome.map_err(|it| _ = self.failure.get_or_insert((None, it.to_string()))).ok()
    }

    /// Returns whether it is worth going on.
    fn charge(&mut self, nodes: usize) -> bool {
        self.size += nodes;
        if self.size > LARGEST_CODE {
            self.added::<()>(Err(format!(
                "the code of all processes has over {LARGEST_CODE} parts, which is the limit"
            )));
        }
        self.failure.is_none()
    }

    fn site(&mut self, scope: Scope, hazard: Hazard) -> Site {
        self.hazards.push((scope.spot, hazard));
        Site(self.hazards.len() as u32 - 1)
    }

    fn fail(&mut self, scope: Scope, hazard: Hazard) -> Expr {
        Expr::Fail(self.site(scope, hazard))
    }

    fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }

    /// Evaluates it here and now, and returns what stands for its value.
    fn hold(&mut self, value: Expr, statements: &mut Vec<Expr>) -> Expr {
        if let Expr::Number(_) | Expr::Register(_) = value {
            return value;
        }
        let register = self.register();
        statements.push(Expr::Let(register, value.into()));
        Expr::Register(register)
    }

    /// `None` if there is a failure. Its one word of local variables is for a `d_step`.
    fn code(&mut self, body: Expr) -> Option<Code> {
        self.charge(body.size()).then_some(Code { body, frame_words: 1, breaks: Sorts::NONE })
    }

    fn call(
        &mut self,
        helper: Helper,
        arguments: Vec<Expr>,
        body: impl FnOnce(&mut Self, Vec<Expr>) -> Expr,
    ) -> Expr {
        if !self.helpers.contains_key(&helper) && self.failure.is_none() {
            self.helpers.insert(helper.clone(), None);
            let outer = std::mem::take(&mut self.registers);
            let parameters = arguments.iter().map(|_| Expr::Register(self.register())).collect();
            let body = stacker::maybe_grow(1 << 20, 1 << 22, || body(self, parameters));
            self.registers = outer;
            let (function, parameters) =
                (self.program.next_function(), vec![Parameter::Value; arguments.len()]);
            let added = self.code(body).map(|it| self.program.add_function(parameters, it));
            let function = added.and_then(|it| self.added(it)).map(|()| function);
            self.helpers.insert(helper.clone(), function);
        }
        let Some(&Some(function)) = self.helpers.get(&helper) else {
            self.added::<()>(Err(
                "whether a process can move depends on itself, through `enabled` or `run`",
            ));
            return Expr::NOTHING;
        };
        Expr::Call(function, arguments.into_iter().map(Argument::Value).collect(), Site::default())
    }

    fn add_condition(&mut self, make: impl FnOnce(&mut Self) -> Expr) -> Condition {
        self.registers = 0;
        let body = make(self);
        let code = self.code(body).unwrap_or(Code {
            body: Expr::NOTHING,
            frame_words: 0,
            breaks: Sorts::NONE,
        });
        self.program.add_condition(code).expect("it has few local variables")
    }

    /// Of a property.
    pub(super) fn condition(&mut self, term: &Term, spot: Option<Spot>) -> Condition {
        self.add_condition(|this| this.value(Scope { spot, ..Scope::default() }, term))
    }

    /// Whether the last step has passed an `accept` label that no state is at.
    pub(super) fn has_accepted(&mut self) -> Condition {
        self.add_condition(|this| code::load(this.layout.accepted[0]))
    }

    /// Whether the policy has not been violated.
    pub(super) fn obeys_policy(&mut self) -> Condition {
        self.add_condition(|this| !code::load(this.layout.offence))
    }
}
