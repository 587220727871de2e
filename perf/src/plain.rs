//! A net with only ordinary arcs, by number: what the peers' models are written from.

use std::path::Path;

use anyhow::Result;

pub struct Place {
    pub initial: u64,
    /// No reachable marking has more tokens here.
    pub bound: u64,
}

pub struct Arc {
    pub place: usize,
    pub takes: u64,
    pub gives: u64,
}

pub struct PlainNet {
    pub places: Vec<Place>,
    pub transitions: Vec<Vec<Arc>>,
}

impl PlainNet {
    /// The inner error says why the peers cannot be given this net.
    pub fn read(path: &Path, most_tokens: u64) -> Result<Result<Self, &'static str>> {
        let net = stampede::Reader::new().open(path)?.into_net();
        let info = net.info();
        let place = |id| Place {
            initial: net.initial_tokens(id),
            bound: info.bound(id).unwrap_or(most_tokens).min(most_tokens).max(1),
        };
        let arc = |(place, takes, gives): (stampede::PlaceId, _, _)| Arc {
            place: place.index(),
            takes,
            gives,
        };
        let arcs = |id| Some(net.plain_arcs(id)?.into_iter().map(arc).collect());
        Ok(match net.transitions().map(arcs).collect::<Option<Vec<_>>>() {
            None => Err("it has inhibitor arcs, reset arcs or capacities"),
            Some(_) if most_tokens > i32::MAX as u64 => Err("its tokens do not fit Promela's int"),
            Some(transitions) if transitions.is_empty() => Err("it has no transition"),
            Some(transitions) => {
                Ok(Self { places: net.places().map(place).collect(), transitions })
            }
        })
    }
}

/// The condition under which a transition is enabled, with the language's word for "and".
pub fn guard(arcs: &[Arc], and: &str) -> String {
    let needs = arcs.iter().filter(|arc| arc.takes > 0);
    let tests: Vec<_> =
        needs.map(|Arc { place, takes, .. }| format!("p{place} >= {takes}")).collect();
    if tests.is_empty() { "true".to_owned() } else { tests.join(and) }
}

/// The statements that fire it, with the language's sign for assignment.
pub fn effect(arcs: &[Arc], assign: &str) -> String {
    let statement = |Arc { place, takes, gives }: &Arc| {
        let sign = if gives > takes { '+' } else { '-' };
        format!(" p{place} {assign} p{place} {sign} {};", gives.abs_diff(*takes))
    };
    arcs.iter().filter(|arc| arc.takes != arc.gives).map(statement).collect()
}
