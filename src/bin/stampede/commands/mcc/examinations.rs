//! The contest's examinations, as searches and checks.

use std::ops::ControlFlow;
use std::path::Path;

use stampede::{Answer, NetFile, PlaceId, Predicate, Property, Stop, Sum, Technique, Verdict};
use stampede_frontends::property::{self, Names};

use super::{Line, Sheet};
use crate::failure::Failure;
use crate::supervisor::Job;

#[derive(Clone, Copy, Debug)]
pub enum Examination {
    StateSpace,
    /// Its questions are in the file of its name.
    Formulas,
    /// One question, whose answer is `if_all_hold` unless one of some properties is violated.
    Global {
        properties: fn(&NetFile) -> Vec<Property>,
        if_all_hold: bool,
    },
}

const fn global(properties: fn(&NetFile) -> Vec<Property>, if_all_hold: bool) -> Examination {
    Examination::Global { properties, if_all_hold }
}

pub const ALL: [(&str, Examination); 13] = [
    ("StateSpace", Examination::StateSpace),
    ("ReachabilityCardinality", Examination::Formulas),
    ("ReachabilityFireability", Examination::Formulas),
    ("UpperBounds", Examination::Formulas),
    ("ReachabilityDeadlock", global(|_| vec![Property::reachable(Predicate::deadlock())], true)),
    ("OneSafe", global(one_safe, true)),
    ("QuasiLiveness", global(each_transition_fires, true)),
    ("StableMarking", global(each_place_changes, false)),
    ("Liveness", global(each_transition_is_live, true)),
    ("CTLCardinality", Examination::Formulas),
    ("CTLFireability", Examination::Formulas),
    ("LTLCardinality", Examination::Formulas),
    ("LTLFireability", Examination::Formulas),
];

/// Here and below, the contest speaks of coloured places and transitions as wholes.
fn one_safe(model: &NetFile) -> Vec<Property> {
    let is_safe = |places| Sum::of(places).at_most(1);
    vec![Property::always(Predicate::all(model.place_groups().into_iter().map(is_safe)))]
}

fn each_transition_fires(model: &NetFile) -> Vec<Property> {
    let fires = |bindings: Vec<_>| Predicate::any(bindings.into_iter().map(Predicate::fireable));
    model.transition_groups().into_iter().map(fires).map(Property::reachable).collect()
}

fn each_transition_is_live(model: &NetFile) -> Vec<Property> {
    let query = property::parse_query(&Names::in_file(model), "live()", "");
    vec![query.ok().and_then(|it| it.property).expect("every net can be asked this")]
}

fn each_place_changes(model: &NetFile) -> Vec<Property> {
    let start = model.net().initial_marking();
    let differs = |places: Vec<PlaceId>| {
        let sum = Sum::of(places);
        !sum.clone().equals(sum.value(&start))
    };
    model.place_groups().into_iter().map(differs).map(Property::reachable).collect()
}

/// Returns why some question is left unanswered.
pub fn take(
    name: &str,
    examination: Examination,
    folder: &Path,
    job: &Job<'_>,
    sheet: &Sheet,
) -> Result<Option<Stop>, Failure> {
    if job.system("examine")?.is_some()
        || job.model.program().is_some()
        || job.model.murphi().is_some()
        || job.model.promela().is_some()
    {
        return Err(job.refused("the contest's examinations are about nets"));
    }
    match examination {
        Examination::StateSpace => state_space(job, sheet),
        Examination::Formulas => formulas(&folder.join(format!("{name}.xml")), job, sheet),
        Examination::Global { properties, if_all_hold } => {
            let (mut techniques, mut is_refuted) = (Vec::new(), false);
            let note = |_, answer: &Answer| {
                is_refuted = answer.verdict() == Verdict::Violated;
                if is_refuted {
                    sheet.write(formula_line(name, truth(!if_all_hold), answer.technique()));
                    return ControlFlow::Break(());
                }
                techniques.extend(answer.technique().filter(|it| !techniques.contains(it)));
                ControlFlow::Continue(())
            };
            let check = job
                .search()
                .traces(false)
                .check_each(job.model.net(), &properties(&job.model), note)
                .map_err(|it| job.failed(it))?;
            if !is_refuted && check.stopped().is_none() {
                sheet.write(formula_line(name, truth(if_all_hold), techniques));
            }
            Ok(check.stopped().filter(|_| !is_refuted))
        }
    }
}

fn truth(value: bool) -> String {
    if value { "TRUE" } else { "FALSE" }.to_owned()
}

fn formula_line(
    question: &str,
    answer: String,
    techniques: impl IntoIterator<Item = Technique>,
) -> Line {
    let mut techniques: Vec<_> =
        techniques.into_iter().map(|it| it.name().to_uppercase().replace('-', "_")).collect();
    techniques.extend(techniques.is_empty().then(|| "TOPOLOGICAL".to_owned()));
    Line { keyword: "FORMULA", question: question.to_owned(), answer, techniques }
}

fn formulas(file: &Path, job: &Job<'_>, sheet: &Sheet) -> Result<Option<Stop>, Failure> {
    let queries = property::read_queries(&Names::in_file(&job.model), file)?;
    let (ids, properties): (Vec<_>, Vec<_>) =
        queries.into_iter().filter_map(|it| Some((it.name, it.property?))).unzip();
    let write = |index: usize, answer: &Answer| {
        let text = match (answer.value(), answer.is_unbounded()) {
            (Some(value), _) => value.to_string(),
            (_, true) => "inf".to_owned(),
            _ => truth(answer.verdict() == Verdict::Holds),
        };
        sheet.write(formula_line(&ids[index], text, answer.technique()));
        ControlFlow::Continue(())
    };
    let check = job
        .search()
        .traces(false)
        .check_each(job.model.net(), &properties, write)
        .map_err(|it| job.failed(it))?;
    Ok(check.stopped().filter(|_| check.answers().iter().any(|it| it.technique().is_none())))
}

fn state_space(job: &Job<'_>, sheet: &Sheet) -> Result<Option<Stop>, Failure> {
    let found = job.search().explore(job.model.net()).map_err(|it| job.failed(it))?;
    let processing =
        if found.workers() == 1 { "SEQUENTIAL_PROCESSING" } else { "PARALLEL_PROCESSING" };
    for (question, count) in [
        ("STATES", found.states().into()),
        ("TRANSITIONS", found.transitions().into()),
        ("MAX_TOKEN_IN_PLACE", found.max_tokens_in_place().unwrap_or_default().into()),
        ("MAX_TOKEN_PER_MARKING", found.max_tokens_in_marking().unwrap_or_default()),
    ] {
        let answer = match found.stopped() {
            None => count.to_string(),
            Some(Stop::Unbounded) => "+inf".to_owned(),
            stopped => return Ok(stopped),
        };
        let techniques = ["EXPLICIT", processing].map(str::to_owned).into();
        sheet.write(Line {
            keyword: "STATE_SPACE",
            question: question.to_owned(),
            answer,
            techniques,
        });
    }
    Ok(None)
}
